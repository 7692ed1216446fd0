"""The kinds of parameter: their ranges, their boundaries, and the links that free them of both."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from .._array import Array

NEARLY_ONE = (
    1 - 1e-12
)  # stands for a share of 1 for the optimiser, where derivatives would overflow


class Kind(NamedTuple):
    """What parameters of one kind have in common."""

    range: tuple[float, float]
    link: str  # "identity", "log" or "logit": the scale of a point's column
    interval_link: str  # the scale on which an interval is symmetric
    limits: tuple[float, float]  # of a point's column, for the optimiser
    boundary: float = np.nan  # the column's value where the model becomes a smaller one
    power: float = 1.0  # Newton steps are taken in this power of the column plus a shift
    shift: float = 0.0


PI = Kind((0, 1), "logit", "logit", (-35, 35))  # past those a share rounds to 1
RATE = Kind((0, np.inf), "log", "log", (-np.inf, np.inf), boundary=-np.inf)
SLOPE = Kind((-np.inf, np.inf), "identity", "identity", (-np.inf, np.inf))
# Shares and scatter keep their own scale, so that the optimiser can land on their boundary.
SHARE = Kind((0, 1), "identity", "logit", (1 - NEARLY_ONE, NEARLY_ONE), 1.0, power=0, shift=0.1)
PI_WITH_SLOPES = PI._replace(limits=(-600, 600))  # where covariates separate, it runs with them
SHARE_WITH_SLOPES = PI_WITH_SLOPES._replace(boundary=np.inf)
SCATTER = Kind((0, np.inf), "identity", "log", (0, 1e6), 0.0, power=0, shift=1.0)
# The optimiser reflects sigma at 0, where a limit would trap it. At 12, rates span 20 decades.
SIGMA = SCATTER._replace(limits=(-12, 12), power=2, shift=0.05)


class Links:
    """A link for each column: "log", "logit", or any other word for none."""

    def __init__(self, names: Array) -> None:
        self.is_log, self.is_logit = names == "log", names == "logit"

    def __call__(self, values: Array) -> Array:
        """Return the linked values."""
        with np.errstate(all="ignore"):
            return self._choose(np.log(values), special.logit(values), values)

    def inverse(self, linked: Array) -> Array:
        """Return the values."""
        with np.errstate(all="ignore"):
            return self._choose(np.exp(linked), special.expit(linked), linked)

    def derivatives(self, values: Array) -> Array:
        """Return the derivative of each value by its linked value."""
        with np.errstate(all="ignore"):
            return self._choose(values, values * (1 - values), 1.0)

    def bends(self, values: Array) -> Array:
        """Return each link's second derivative, as a multiple of its first one squared."""
        return self._choose(-1.0, 2 * values - 1, 0.0)

    def _choose(self, log: Array | float, logit: Array, neither: Array | float) -> Array:
        return np.where(self.is_log, log, np.where(self.is_logit, logit, neither))
