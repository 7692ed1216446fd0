"""The Poisson law."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._array import Array
from .law import MEAN, NO_EFFECT, TINY, CountLaw, LogProb, with_effect

_STIRLING_FROM = 1000  # here the series is good to 3e-12, and the direct form starts to lose more


class Poisson(CountLaw):
    """Counts whose variance is their mean."""

    model_names = ("PoissonMixture", "ZIPM")
    pools_exposure = True

    def log_prob(
        self,
        count: Array,
        mean: Array,
        shape: Array,
        by: tuple[str, ...],
        effect: Array = NO_EFFECT,
    ) -> LogProb:
        """Return minus half the deviance, in which no large terms cancel."""
        base, mean = count + (count == 0), with_effect(mean, effect)
        ratio = mean / base
        value = count * np.log(ratio + TINY) - base * (ratio - np.sign(count))
        if not by:
            return LogProb(value, {}, {})
        return LogProb(value, {MEAN: count - mean}, {(MEAN, MEAN): -mean})

    def log_zero(self, mean: Array, shape: Array, by: tuple[str, ...]) -> LogProb:
        """Return minus the mean, which is also each derivative."""
        value = -mean
        return LogProb(value, {MEAN: value}, {(MEAN, MEAN): value})

    def variance(self, mean: Array, shape: Array) -> Array:
        """Return the mean."""
        return mean

    def factorial_moment(self, order: int, mean: Array, shape: Array) -> Array:
        """Return a power of the mean."""
        return mean**order

    def tail(self, count: Array, mean: Array, shape: Array, upper: bool) -> Array:
        """Return an incomplete gamma function."""
        return (special.pdtrc if upper else special.pdtr)(np.floor(count), mean)

    def draw(self, rng: np.random.Generator, mean: Array, shape: Array) -> Array:
        """Draw a count for each mean."""
        return np.asarray(rng.poisson(mean))


POISSON = Poisson()
NO_SHAPE = np.zeros(())


def saturated(count: Array) -> Array:
    """Return the log-probability of each count under a Poisson law with that mean."""
    large = np.maximum(count, _STIRLING_FROM)
    direct = special.xlogy(count, count) - count - special.gammaln(count + 1)
    stirling = -np.log(2 * np.pi * large) / 2 - 1 / (12 * large)
    return np.where(count < _STIRLING_FROM, direct, stirling)
