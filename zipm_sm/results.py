"""The classes of everything that zipm_sm returns, for type annotations and ``help()``.

None is meant to be built by hand. As in statsmodels, ``fit`` returns its results inside a
`ResultsWrapper`, which labels their arrays and passes everything else through.
"""

from ._predict.margins import Margins

__all__ = ["Margins"]
