"""The ranges and boundaries of the parameters, and the scales on which they are handled."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .._typing import Array

# The optimiser uses this in place of a probability of 1, where derivatives would overflow.
NEARLY_ONE = 1 - 1e-12


class Kind(NamedTuple):
    """What parameters of one kind have in common."""

    range: tuple[float, float]
    link: str  # "identity", "log" or "logit": the scale of a point's column
    interval_link: str  # the scale on which an interval is symmetric
    limits: tuple[float, float]  # of a point's column, for the optimiser
    boundary: float = np.nan  # the column's value where the model becomes a smaller one
    power: float = 1.0  # Newton steps are taken in this power of the column plus a shift
    shift: float = 0.0


PI = Kind((0, 1), "logit", "logit", (-35, 35))  # beyond those a probability rounds to 1
RATE = Kind((0, np.inf), "log", "log", (-np.inf, np.inf), boundary=-np.inf)
COEF = Kind((-np.inf, np.inf), "identity", "identity", (-np.inf, np.inf))
# Probabilities and dispersions keep their own scale, so that the optimiser can land on their
# boundary.
PROBABILITY = Kind(
    (0, 1), "identity", "logit", (1 - NEARLY_ONE, NEARLY_ONE), 1.0, power=0, shift=0.1
)
# An intercept diverges under separation, and a tight limit would keep the slopes from following.
PI_WITH_COEFS = PI._replace(limits=(-1e6, 1e6))
PROBABILITY_WITH_COEFS = PI_WITH_COEFS._replace(boundary=np.inf)
DISPERSION = Kind((0, np.inf), "identity", "log", (0, 1e6), 0.0, power=0, shift=1.0)
# The optimiser reflects sigma at 0, where a limit would trap it. At 12, rates span 20 decades.
SIGMA = DISPERSION._replace(limits=(-12, 12), power=2, shift=0.05)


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


class BoxCox:
    """The scales on which the likelihood is nearly quadratic, and Newton steps are taken.

    Counts determine their mean and variance well, but the terms that make them up poorly:

        log mean             = log rate + sigma**2 / 2 + log eps + log psi
        log(1 + excess CV^2) = log(1 + alpha) + sigma**2 - log eps - log psi

    So the likelihood has ridges, which are curved in a point's columns and straight in the terms
    above. Each term is a power of one column, shifted so that its boundary stays within reach.

    Box, G. E. P. and Cox, D. R. (1964). An analysis of transformations. Journal of the Royal
    Statistical Society B 26, 211-252.

    A small step equals the change of the point, so the gradient is the same on both scales.
    """

    def __init__(self, kinds: Sequence[Kind]) -> None:
        self._columns = np.flatnonzero([kind.power != 1 for kind in kinds])
        self._power = np.array([kind.power for kind in kinds])[self._columns]
        self._shift = np.array([kind.shift for kind in kinds])[self._columns]

    def steps(self, points: Array, changes: Array) -> Array:
        """Return the steps that bring about some changes."""
        return self._mapped(special.boxcox1p, points, changes)

    def changes(self, points: Array, steps: Array) -> Array:
        """Invert `steps`. A step past where its scale ends, beyond the boundary, stops there."""
        return self._mapped(special.inv_boxcox1p, points, steps)

    def hessian(self, points: Array, gradient: Array, hessian: Array) -> Array:
        """Return the Hessian by the steps."""
        if not len(columns := self._columns):
            return hessian
        base, hessian = points[:, columns] + self._shift, hessian.copy()
        hessian[:, columns, columns] += gradient[:, columns] * (1 - self._power) / base
        return hessian

    def _mapped(self, function: np.ufunc, points: Array, values: Array) -> Array:
        if not len(columns := self._columns):
            return values
        base, values = points[:, columns] + self._shift, values.copy()
        relative = function(values[..., columns] / base, self._power)
        values[..., columns] = base * np.where(np.isnan(relative), -1, relative)
        return values
