"""The distributions of a single count, as SciPy discrete distributions.

Each has ``pmf``, ``logpmf``, ``cdf``, ``sf``, ``ppf``, ``rvs``, ``stats`` and the rest of
`scipy.stats.rv_discrete`, broadcasts its arguments, and can be frozen by calling it. Here ``mu``
and ``nu`` are the means of the classes: multiply a rate by the exposure.

zipm(pi, eps, mu, nu)
    A count from a zero-inflated Poisson mixture.
poisson_mixture(pi, mu, nu)
    The same with ``eps = 1``.
zinbm(pi, eps, mu, nu, alpha), negative_binomial_mixture(pi, mu, nu, alpha)
    Those two with negative binomial counts, whose variance at a mean m is ``m + alpha * m**2``.
zipm_nonzero(pi, mu, nu)
    A ZIPM count given that it is not zero, which does not depend on ``eps``.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._likelihood.marginal import CountDistribution
from .._typing import Array, ArrayLike
from ._scipy_adapter import MixedCounts, NegativeBinomialCounts, two_classes

__all__ = [
    "negative_binomial_mixture",
    "nonzero_weight",
    "poisson_mixture",
    "zinbm",
    "zipm",
    "zipm_nonzero",
]


def nonzero_weight(pi: ArrayLike, mu: ArrayLike, nu: ArrayLike) -> float | Array:
    """Return the probability of the focal class, given that a count is not zero.

    With this weight, and not with `pi`, `zipm_nonzero` is a mixture of two zero-truncated
    Poisson distributions (statsmodels' ``truncatedpoisson`` with truncation 0).

    Parameters
    ----------
    pi : array_like
        The probability of the focal class.
    mu, nu : array_like
        The Poisson means of the focal and the other class.

    Returns
    -------
    float or numpy.ndarray
    """
    pi, mu, nu = np.array(np.broadcast_arrays(pi, mu, nu), float)
    if not zipm_nonzero._argcheck(pi, mu, nu).all():
        raise ValueError(
            "pi must lie in [0, 1], the means must be finite and not negative, and a positive "
            "count must be possible."
        )
    return pi * -np.expm1(-mu) / _positive_chance(pi, mu, nu)


def _positive_chance(pi: Array, mu: Array, nu: Array) -> Array:
    return -pi * np.expm1(-mu) - (1 - pi) * np.expm1(-nu)


class _Nonzero(MixedCounts):
    """A ZIPM count given that it is not zero, with shapes ``pi``, ``mu`` and ``nu``."""

    def _model(self, *shapes: Array) -> CountDistribution:
        # This eps, above 1, is the one that leaves nothing for 0.
        pi, mu, nu = (np.asarray(shape, float) for shape in shapes)
        return two_classes(self._law, pi, 1 / _positive_chance(pi, mu, nu), mu, nu, np.zeros(()))

    def _argcheck(self, *shapes: Array) -> Array:
        pi, mu, nu = shapes
        return super()._argcheck(*shapes) & (pi * mu + (1 - pi) * nu > 0)

    def _cdf(self, count: Array, *shapes: Array) -> Array:
        above = self._sf(count, *shapes)
        rare = self._model(*shapes).classes[0].eps > 2  # then 1 - eps would cancel most digits
        return np.clip(np.where(rare, 1 - above, super()._cdf(count, *shapes)), 0, 1)

    def _rvs(self, *shapes: Array, size: Any = None, random_state: Any = None) -> Array:
        # One event falls at a time that is exponential given that it comes; the rest follow it.
        pi, mu, nu = (np.asarray(shape, float) for shape in shapes)
        mean = np.where(random_state.random(size) < nonzero_weight(pi, mu, nu), mu, nu)
        left = mean + np.log1p(random_state.random(size) * np.expm1(-mean))
        return 1 + random_state.poisson(np.maximum(left, 0), size)


zipm = MixedCounts(name="zipm", shapes="pi, eps, mu, nu")
poisson_mixture = MixedCounts(name="poisson_mixture", shapes="pi, mu, nu")
zinbm = NegativeBinomialCounts(name="zinbm", shapes="pi, eps, mu, nu, alpha")
negative_binomial_mixture = NegativeBinomialCounts(
    name="negative_binomial_mixture", shapes="pi, mu, nu, alpha"
)
zipm_nonzero = _Nonzero(a=1, name="zipm_nonzero", shapes="pi, mu, nu")
