"""What a count law must provide."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from .._array import Array

# What a count's log-probability depends on: its log mean, the law's shape, and eps.
MEAN, SHAPE, EPS = PREDICTORS = ("mean", "shape", "eps")

TINY = 1e-300  # stands for 0 under a logarithm
NO_EFFECT = np.zeros(())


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
