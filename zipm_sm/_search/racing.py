"""Racing of short runs: giving up the starts that will not win, before they have converged.

Of the runs in one *race* only the best is wanted. After each iteration, a run that is behind the
leader gives way if

1. its next step ends next to the leader, so that it would only find the same maximum;
2. that step promises too small a part of the gap, as at a lower maximum or on a plateau; or
3. steps are costly, and it is not among the most promising, whose number halves every two steps.

Biernacki, C., Celeux, G. and Govaert, G. (2003). Choosing starting values for the EM algorithm for
getting the highest likelihood in multivariate Gaussian mixture models. Computational Statistics
and Data Analysis 41, 561-575. Rule 3 is successive halving: Jamieson, K. and Talwalkar, A. (2016).
Non-stochastic best arm identification and hyperparameter optimization. AISTATS, 240-248.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._array import Array
from .newton import Step

_NEXT_TO = 0.6  # tuned: the distance from the leader, as a share of the step's length
_LEAST_GAIN = 1e-5  # tuned: a run that trails is not worth finishing for less
_FINALISTS = 0.2  # tuned: the share of the field at which halving stops


class Race(NamedTuple):
    """When runs give way."""

    pace: float = 0.06  # tuned: the part of the gap in rule 2
    field: float = np.inf  # the runs of a race that may take a first step

    def losers(
        self, iteration: int, races: Array, step: Step, gap: Array, leader_target: Array
    ) -> tuple[Array, Array]:
        """Tell which runs give way, and which of those only follow the leader, `gap` ahead."""
        follows = np.maximum.reduce(np.abs(step.target - leader_target), 1) < _NEXT_TO * step.length
        loses = follows | (step.gain < self.pace * gap + _LEAST_GAIN)
        room = self.field * max(0.5 ** (iteration / 2), _FINALISTS)
        if len(races) > room:
            promise = np.where(loses & (gap > 0), -np.inf, step.gain - gap)
            loses |= ((races[:, None] == races) & (promise > promise[:, None])).sum(axis=1) >= room
        return loses & (gap > 0), follows & (gap > 0)


def best_of(races: Array, loglike: Array) -> Array:
    """Return the row of the highest log-likelihood in each race. They are numbered from 0."""
    order = np.argsort(loglike, kind="stable")
    best = np.zeros(races.max() + 1, np.intp)
    best[races[order]] = order  # the last to be written is the highest
    return best
