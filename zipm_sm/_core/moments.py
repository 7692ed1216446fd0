"""The distribution of one count whose class is not known."""

from __future__ import annotations

from scipy import stats

from .counts import Array


def mean(pi: Array, eps: Array, mu: Array, nu: Array) -> Array:
    """Return the mean, for Poisson means `mu` and `nu`."""
    return eps * (pi * mu + (1 - pi) * nu)


def variance(pi: Array, eps: Array, mu: Array, nu: Array) -> Array:
    """Return the variance: that of a Poisson count, of the class, and of being lost."""
    kept_mean = pi * mu + (1 - pi) * nu
    return eps * (kept_mean + pi * (1 - pi) * (mu - nu) ** 2 + (1 - eps) * kept_mean**2)


def probability(count: Array, pi: Array, eps: Array, mu: Array, nu: Array) -> Array:
    """Return the probability of a count."""
    kept = pi * stats.poisson.pmf(count, mu) + (1 - pi) * stats.poisson.pmf(count, nu)
    return eps * kept + (1 - eps) * (count == 0)


def survival(count: Array, pi: Array, eps: Array, mu: Array, nu: Array) -> Array:
    """Return the probability of more than a count that is not negative."""
    return eps * (pi * stats.poisson.sf(count, mu) + (1 - pi) * stats.poisson.sf(count, nu))
