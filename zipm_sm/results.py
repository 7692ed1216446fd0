"""The classes of everything that zipm_sm returns, for type annotations and ``help()``.

None is meant to be built by hand. As in statsmodels, ``fit`` returns its results inside a
`RateResultsWrapper`, which labels their arrays and passes everything else through.
"""

from ._guide.class_ladder import ClassLadder
from ._guide.conclusion import Conclusion
from ._guide.ladder import Ladder
from ._guide.plan import Plan
from ._inference.hypotheses import ModelTest
from ._posterior.conjugate import ConjugatePosterior
from ._posterior.mile import MileResults
from ._posterior.posterior import Posterior
from ._posterior.sampled import SampledPosterior
from ._predict.margins import Margins
from ._present.summary import Summary
from ._results.base import RateResultsWrapper
from ._results.mixture import MixtureResults
from ._results.ratio import RatioResults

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
