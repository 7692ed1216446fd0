"""How thoroughly a profile likelihood is searched. The summary's notes read this too."""

from __future__ import annotations

from typing import NamedTuple

from .._likelihood.likelihood import Likelihood
from .._search.starts import LARGE

WEAK_GAIN = 25.0  # tuned: a last class that gains less lets a profile have several branches


class Effort(NamedTuple):
    """What a table and its model call for, and what they can afford.

    Attributes
    ----------
    is_multimodal
        Whether the classes overlap so much that a profile may pass from one local maximum to
        another. Only then is each limit challenged from the whole list of starts.
    is_large
        Whether the likelihood is so slow to evaluate that a race takes only its likeliest starts,
        and limits are found to about 0.5% of the interval's width and not 0.1%.
    """

    is_multimodal: bool
    is_large: bool

    @property
    def n_maxima(self) -> int:
        """The most local maxima of the search that the profile starts from."""
        return 4 if self.is_large else 20

    @property
    def tol(self) -> float:
        """The tolerance of a limit on the approximate likelihood, in standard errors."""
        return 0.1 if self.is_large else 0.03


def effort_for(likelihood: Likelihood, gain: float) -> Effort:
    """Return the effort for a model whose last class gains so much log-likelihood."""
    return Effort(
        is_multimodal=bool(likelihood.parameters.n_classes > 1 and gain < WEAK_GAIN),
        is_large=bool(likelihood.is_costly or likelihood.stats.size > LARGE),
    )
