"""The distribution of a count that is not a structural zero: Poisson or negative binomial."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from .._typing import Array

# What a count's log-probability depends on: its log mean, the law's shape, and eps.
MEAN, SHAPE, EPS = PREDICTORS = ("mean", "shape", "eps")

TINY = 1e-300  # stands for 0 under a logarithm
NO_EFFECT = np.zeros(())

_STIRLING_FROM = 1000  # here the series is good to 3e-12, and the direct form starts to lose more
NO_SHAPE = np.zeros(())

_SERIES_BELOW = 5e-4  # of alpha * mean, where the series and the closed forms both keep 9 digits
_SUMMED_UP_TO = 500  # past this count Stirling's series, cut after 1 / 12x, is good to 2e-11
_AS_POISSON_BELOW = 1e-30  # an alpha that no count up to the limit can tell from 0


class LogProb(NamedTuple):
    """A log-probability, with its first and second derivatives by predictor."""

    value: Array
    first: dict[str, Array]
    second: dict[tuple[str, str], Array]  # each pair once, in the order of PREDICTORS


def with_effect(mean: Array, effect: Array) -> Array:
    """Return a mean with an effect added to its logarithm."""
    return mean if effect is NO_EFFECT else mean * np.exp(effect)


@dataclass(frozen=True)
class CountLaw(ABC):
    """The distribution of a count that is not lost, given its mean and at most one shape.

    A shape is 0 or more, and at 0 the law is Poisson's. The log-probability of a count is the
    sum of three parts: `log_prob`, `shape_term`, and that of a Poisson count at its own mean.
    Only the first may involve the mean. It must be concave in the log mean, and differ from a
    linear function of the count only as Poisson's does, so that counts of one mean can be pooled.

    The argument `by` lists the predictors whose derivatives are wanted.
    """

    model_names: ClassVar[tuple[str, str]]  # of its mixtures, without and with lost counts
    shape_name: ClassVar[str | None] = None
    pools_exposure: ClassVar[bool] = False  # whether counts of different means can be pooled too
    rounding: ClassVar[float] = 0.0  # the error of the log-likelihood, for each event counted

    @abstractmethod
    def log_prob(
        self,
        count: Array,
        mean: Array,
        shape: Array,
        by: tuple[str, ...],
        effect: Array = NO_EFFECT,
    ) -> LogProb:
        """Return the part that involves the mean, to whose logarithm an effect may be added."""

    @abstractmethod
    def log_zero(self, mean: Array, shape: Array, by: tuple[str, ...]) -> LogProb:
        """Return `log_prob` for a count of 0, which is all of its log-probability."""

    def shape_term(self, count: Array, shape: Array) -> LogProb:
        """Return the part that involves the shape alone, with axes (shape, count)."""
        raise NotImplementedError

    @abstractmethod
    def variance(self, mean: Array, shape: Array) -> Array:
        """Return the variance."""

    @abstractmethod
    def factorial_moment(self, order: int, mean: Array, shape: Array) -> Array:
        """Return the mean of ``n (n - 1) ... (n - order + 1)``."""

    @abstractmethod
    def tail(self, count: Array, mean: Array, shape: Array, upper: bool) -> Array:
        """Return the probability of more than a count, or else of at most that count."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, mean: Array, shape: Array) -> Array:
        """Draw a count for each mean."""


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
        return mean

    def factorial_moment(self, order: int, mean: Array, shape: Array) -> Array:
        return mean**order

    def tail(self, count: Array, mean: Array, shape: Array, upper: bool) -> Array:
        return (special.pdtrc if upper else special.pdtr)(np.floor(count), mean)

    def draw(self, rng: np.random.Generator, mean: Array, shape: Array) -> Array:
        return np.asarray(rng.poisson(mean))


POISSON = Poisson()


def saturated(count: Array) -> Array:
    """Return the log-probability of each count under a Poisson law with that mean."""
    large = np.maximum(count, _STIRLING_FROM)
    direct = special.xlogy(count, count) - count - special.gammaln(count + 1)
    stirling = -np.log(2 * np.pi * large) / 2 - 1 / (12 * large)
    return np.where(count < _STIRLING_FROM, direct, stirling)


class NegativeBinomial(CountLaw):
    """Poisson counts whose means vary between visits by a gamma factor of variance alpha."""

    model_names = ("NegativeBinomialMixture", "ZINBM")
    shape_name = "alpha"
    rounding = 1e-14  # terms of count * log(count) cancel between log_prob and shape_term

    def log_prob(
        self,
        count: Array,
        mean: Array,
        shape: Array,
        by: tuple[str, ...],
        effect: Array = NO_EFFECT,
    ) -> LogProb:
        """Return the part of a count's log-probability that involves its mean."""
        zero = self.log_zero(with_effect(mean, effect), shape, by)
        alpha = np.maximum(shape, _AS_POISSON_BELOW)
        weight = 1 + alpha * count  # with which each term of a zero's enters
        log_ratio = np.log(mean / (count + (count == 0)) + TINY)
        value = weight * zero.value + count * (log_ratio + 1 + effect)
        first, second = {}, {}
        if MEAN in by:
            first[MEAN] = count + weight * zero.first[MEAN]
            second[MEAN, MEAN] = weight * zero.second[MEAN, MEAN]
        if SHAPE in by:
            first[SHAPE] = zero.first[SHAPE] + count * zero.first[MEAN]
            second[MEAN, SHAPE] = first[MEAN] * zero.first[MEAN]
            second[SHAPE, SHAPE] = zero.second[SHAPE, SHAPE] + count * zero.second[MEAN, SHAPE]
        return LogProb(value, first, second)

    def log_zero(self, mean: Array, shape: Array, by: tuple[str, ...]) -> LogProb:
        """Return ``-log(1 + alpha * mean) / alpha``."""
        alpha = np.maximum(shape, _AS_POISSON_BELOW)
        spread = alpha * mean
        inflation = 1 + spread
        value = np.log1p(spread) / -alpha
        first, second = {}, {}
        if by:
            first[MEAN] = derivative = -mean / inflation
            second[MEAN, MEAN] = derivative / inflation
        if SHAPE in by:
            second[MEAN, SHAPE] = square = derivative * derivative
            first[SHAPE] = (derivative - value) / alpha
            second[SHAPE, SHAPE] = (square - 2 * first[SHAPE]) / alpha
        if SHAPE in by and alpha.min() < _SERIES_BELOW:  # those two differences then cancel
            small, x, square = spread < _SERIES_BELOW, spread, mean * mean
            np.copyto(first[SHAPE], square * (1 / 2 - x * (2 / 3 - x * (3 / 4))), where=small)
            twice = square * mean * (x * (3 / 2 - x * (12 / 5)) - 2 / 3)
            np.copyto(second[SHAPE, SHAPE], twice, where=small)
        return LogProb(value, first, second)

    def shape_term(self, count: Array, shape: Array) -> LogProb:
        """Return the sum of ``log(1 + alpha * j)`` over j below each count."""
        summed = np.minimum(count, _SUMMED_UP_TO).astype(np.intp)
        j = np.maximum(np.arange(-1.0, summed.max(initial=0)), 0)
        derivative = j / (1 + shape * j)
        sums = np.array([np.log1p(shape * j), derivative, -derivative * derivative]).cumsum(
            axis=-1
        )[..., summed]
        large = count > _SUMMED_UP_TO
        if large.any():
            ends = self._stirling(np.append(count[large], _SUMMED_UP_TO), shape)
            sums[..., large] += ends[..., :-1] - ends[..., -1:]
        return LogProb(sums[0], {SHAPE: sums[1]}, {(SHAPE, SHAPE): sums[2]})

    def _stirling(self, count: Array, shape: Array) -> Array:
        """Return `shape_term` and its two derivatives for large counts, up to a constant."""
        zero = self.log_zero(count, shape, (MEAN, SHAPE))
        damping = 1 / (1 + shape * count)
        rest, damped = count - 0.5, count * damping
        return np.array(
            [
                rest * np.log1p(shape * count) - zero.value - count + shape * damping / 12,
                rest * damped - zero.first[SHAPE] + damping**2 / 12,
                -rest * damped**2 - zero.second[SHAPE, SHAPE] - damped * damping**2 / 6,
            ]
        )

    def variance(self, mean: Array, shape: Array) -> Array:
        return mean * (1 + shape * mean)

    def factorial_moment(self, order: int, mean: Array, shape: Array) -> Array:
        """Return Poisson's, times that moment of the gamma factor."""
        return mean**order * np.prod([1 + j * shape for j in range(order)], axis=0)

    def tail(self, count: Array, mean: Array, shape: Array, upper: bool) -> Array:
        """Return an incomplete beta function, or Poisson's tail where the two cannot differ."""
        alpha, above = np.maximum(shape, _AS_POISSON_BELOW), np.floor(count) + 1
        spread = alpha * mean
        if upper:
            beta = special.betainc(above, 1 / alpha, spread / (1 + spread))
        else:
            beta = special.betainc(1 / alpha, above, 1 / (1 + spread))
        # The beta function's argument rounds by 1e-16 / spread, and Poisson's is off by spread.
        if not np.any(is_poisson := spread < 1e-8):
            return np.asarray(beta)
        return np.where(is_poisson, POISSON.tail(count, mean, shape, upper), beta)

    def draw(self, rng: np.random.Generator, mean: Array, shape: Array) -> Array:
        if np.any(shape):
            alpha = np.maximum(shape, _AS_POISSON_BELOW)
            mean = mean * rng.gamma(1 / alpha, alpha, np.shape(mean))
        return POISSON.draw(rng, mean, shape)


NEGATIVE_BINOMIAL = NegativeBinomial()
