"""The classes of everything that zipm_sm returns, for type annotations and ``help()``.

None is meant to be built by hand. As in statsmodels, ``fit`` returns its results inside a
`RateResultsWrapper`, which labels their arrays and passes everything else through.
"""

from ._bayes.conjugate import ConjugatePosterior
from ._bayes.mile import MileResults
from ._bayes.posterior import Posterior
from ._bayes.sampled import SampledPosterior
from ._diagnostics.class_comparison import ClassLadder
from ._diagnostics.conclusion import Conclusion
from ._diagnostics.model_comparison import Ladder
from ._inference.hypotheses import ModelTest
from ._planning.plan import Plan
from ._predict.margins import Margins
from ._results.base import RateResultsWrapper
from ._results.mixture import MixtureResults
from ._results.ratio import RatioResults
from ._text import Summary

__all__ = [
    "ClassLadder",
    "Conclusion",
    "ConjugatePosterior",
    "Ladder",
    "Margins",
    "MileResults",
    "MixtureResults",
    "ModelTest",
    "Plan",
    "Posterior",
    "RateResultsWrapper",
    "RatioResults",
    "SampledPosterior",
    "Summary",
]
