"""The marginal distribution of the counts: moments, probabilities, draws."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from .._caching import cached_property
from .._typing import Array
from . import quadrature
from .blocks import NODE
from .counts import Counts
from .law import MEAN, TINY, CountLaw, saturated
from .parameters import Parameters

_LARGEST_MEAN = 1e18  # NumPy draws no Poisson count beyond it
_TAIL_REACH = 6.0  # in u: the normal density holds 2e-9 beyond it
_MOST_TAIL_NODES = 1000  # a tail that is sharper than their step is off by under 0.25%
_AT_ONCE = 2**14  # probabilities integrated together: bounds memory


class Hidden(NamedTuple):
    """The latent variables of each group, or of the group of each count."""

    member: Array  # the class
    u: Array  # the random intercept, in standard deviations
    is_occupied: Array

    def take(self, positions: Array) -> Hidden:
        """Return the states at some positions, which may recur."""
        return Hidden(*(values[positions] for values in self))


@dataclass(frozen=True)
class ClassCounts:
    """One class: how likely it is, and the counts of its occupied groups that are kept."""

    law: CountLaw
    share: Array
    eps: Array
    median: Array  # the mean count of a median group
    shape: Array = field(default_factory=lambda: np.zeros(()))
    sigma: float = 0.0

    def factorial_moment(self, order: int) -> Array:
        """Return the mean of ``n (n - 1) ... (n - order + 1)``, for an order of 1 or more."""
        factor = np.exp((order * self.sigma) ** 2 / 2)
        return self.law.factorial_moment(order, self.median, self.shape) * factor

    def variance(self) -> Array:
        """Return the variance: within a group, and between the groups."""
        mean = self.factorial_moment(1)
        between = np.expm1(self.sigma**2) * self.law.factorial_moment(2, mean, self.shape)
        return self.law.variance(mean, self.shape) + between

    def log_probability(self, count: Array) -> Array:
        """Return the log-probability of a count."""
        count = np.asarray(count, float)
        constant = saturated(count) + self._shape_term(count)
        if self.sigma:
            arrays = np.broadcast_arrays(count, self.median, self.shape)
            pieces = range(_AT_ONCE, arrays[0].size, _AT_ONCE)
            split = (np.split(values.ravel(), pieces) for values in arrays)
            value = np.concatenate(list(map(self._integrated, *split))).reshape(arrays[0].shape)
        else:
            value = self.law.log_prob(count, self.median, self.shape, ()).value
        return np.where((self.median == 0) & (count > 0), -np.inf, value + constant)

    def tail(self, count: Array, upper: bool) -> Array:
        """Return the probability of more than a count, or else of at most that count."""
        law, shape = self.law, self.shape
        if not self.sigma:
            return law.tail(count, self.median, shape, upper)
        # The tail turns from 0 to 1 over one standard deviation of the log count.
        largest = np.max(count) + 1.0
        sharpness = np.max(self.sigma * largest / np.sqrt(law.variance(largest, shape)))
        size = min(int(2 * _TAIL_REACH * (1.5 + sharpness + 2 * self.sigma)), _MOST_TAIL_NODES)
        u = np.linspace(-_TAIL_REACH, _TAIL_REACH, size)
        tails = (law.tail(count, self.median * f, shape, upper) for f in np.exp(self.sigma * u))
        return _total(map(np.multiply, special.softmax(-u * u / 2), tails))

    def _shape_term(self, count: Array) -> Array | float:
        if not self.law.shape_name:
            return 0.0
        count, shape = np.broadcast_arrays(count, self.shape)
        term = np.zeros(count.shape)
        for value in np.unique(self.shape):
            chosen = shape == value
            term[chosen] = self.law.shape_term(count[chosen], np.array([[value]])).value[0]
        return term

    def _integrated(self, count: Array, mean: Array, shape: Array) -> Array:
        """Average `log_prob` over the random intercept, for flat arrays."""

        def at_effect(effect: Array) -> tuple[Array, Array, Array]:
            found = self.law.log_prob(count, mean, shape, (MEAN,), effect)
            return found.value, found.first[MEAN], found.second[MEAN, MEAN]

        sigma = np.full((1, 1, 1, 1, 1), self.sigma)
        u, log_weight = quadrature.adapt(at_effect, sigma, count, mean + TINY)
        value, _, _ = at_effect(quadrature.effect_at(sigma, u))
        return special.logsumexp(value + log_weight, axis=NODE).ravel()


@dataclass(frozen=True)
class CountDistribution:
    """The distribution of each of some counts: a mixture of the classes, and of zeros."""

    classes: tuple[ClassCounts, ...]
    psi: float = 1.0

    @property
    def law(self) -> CountLaw:
        """The law of a count, given all latent variables."""
        return self.classes[0].law

    def stacked(self, name: str) -> Array:
        """Return a field of every class, with axes (class, row). One value stands for all rows."""
        if name not in self._stacks:  # a bootstrap asks at every draw
            rows = (np.ravel(getattr(one, name)) for one in self.classes)
            self._stacks[name] = np.array(np.broadcast_arrays(*rows))
        return self._stacks[name]

    @cached_property
    def _stacks(self) -> dict[str, Array]:
        return {}

    def exposed(self, exposure: Array) -> CountDistribution:
        """Return the distribution with every mean multiplied by an exposure."""
        classes = tuple(replace(one, median=one.median * exposure) for one in self.classes)
        return replace(self, classes=classes)

    def given(self, k: int) -> CountDistribution:
        """Return the distribution in one class."""
        return replace(self, classes=(replace(self.classes[k], share=np.ones(())),))

    def _recorded(self, one: ClassCounts) -> Array:
        """Return the probability that a count is from an occupied group of a class, and is kept."""
        return one.share * one.eps * self.psi

    @property
    def _unrecorded(self) -> Array:
        return _total(one.share * (1 - one.eps * self.psi) for one in self.classes)

    def lost(self) -> Array:
        """Return the probability that a count is lost, if its group is occupied."""
        first, *others = self.classes  # with a common eps, pi need not be known
        gaps = ((one.share, first.eps - one.eps) for one in others)
        return 1 - first.eps + _total(np.where(gap == 0, 0, share * gap) for share, gap in gaps)

    def mean_by_class(self) -> list[Array]:
        """Return each class's part of the mean."""
        return [self._recorded(one) * one.factorial_moment(1) for one in self.classes]

    def mean(self) -> Array:
        """Return the mean."""
        return _total(self.mean_by_class())

    def factorial_moment(self, order: int) -> Array:
        """Return the mean of ``n (n - 1) ... (n - order + 1)``, for an order of 1 or more."""
        return _total(self._recorded(one) * one.factorial_moment(order) for one in self.classes)

    def variance(self) -> Array:
        """Return the variance, as the mean squared distance of each class and of the zeros."""
        mean = self.mean()
        return self._unrecorded * mean**2 + _total(
            self._recorded(one) * (one.variance() + (one.factorial_moment(1) - mean) ** 2)
            for one in self.classes
        )

    def log_probability(self, count: Array) -> Array:
        """Return the log-probability of a count."""
        with np.errstate(all="ignore"):
            total = np.log(np.where(count == 0, self._unrecorded, 0))
            for one in self.classes:
                from_class = np.log(self._recorded(one)) + one.log_probability(count)
                total = np.logaddexp(total, from_class)
        return total

    def probability(self, count: Array) -> Array:
        """Return the probability of a count."""
        return np.exp(self.log_probability(count))

    def tail(self, count: Array, upper: bool = True) -> Array:
        """Return the probability of more than a count, or else of at most that count."""
        recorded = _total(self._recorded(one) * one.tail(count, upper) for one in self.classes)
        return recorded if upper else self._unrecorded + recorded

    def draw(self, rng: np.random.Generator, frame: Counts) -> tuple[Array, Array]:
        """Draw every count of a table, and its class. A group shares its latent variables."""
        n_groups = frame.n_groups
        luck = frame.by_count(rng.random(n_groups))
        drawn = (luck >= self.stacked("share").cumsum(axis=0)[:-1]).sum(axis=0)
        is_recorded = rng.random(len(drawn)) < self._of_class("eps", drawn)
        u = np.zeros(len(drawn))
        if self.stacked("sigma").any():
            u = frame.by_count(rng.standard_normal(n_groups))
        if self.psi < 1:
            is_recorded &= frame.by_count(rng.random(n_groups) < self.psi)
        return self._draw_before_losses(rng, drawn, u) * is_recorded, drawn

    def draw_given(self, rng: np.random.Generator, hidden: Hidden) -> Array:
        """Draw counts, given the latent variables of the group of each."""
        is_kept = rng.random(len(hidden.member)) < self._of_class("eps", hidden.member)
        return self._draw_before_losses(rng, hidden.member, hidden.u) * is_kept * hidden.is_occupied

    def _draw_before_losses(self, rng: np.random.Generator, member: Array, u: Array) -> Array:
        mean = self._of_class("median", member)
        if self.stacked("sigma").any():
            mean = mean * np.exp(self._of_class("sigma", member) * u)
        if mean.max() > _LARGEST_MEAN:
            raise ValueError(f"Counts cannot be drawn: a class has a mean of {mean.max():.3g}.")
        return self.law.draw(rng, mean, self._of_class("shape", member))

    def _of_class(self, name: str, member: Array) -> Array:
        """Return for each count the value of a field in its class."""
        values = self.stacked(name)
        return values[:, 0][member] if values.shape[1] == 1 else np.choose(member, values)


def _total(terms: Iterable[Array]) -> Array:
    return np.asarray(sum(terms))


@dataclass(frozen=True)
class Predictors:
    """The parts of a model that covariates act on, each with axes (class, row)."""

    log_odds: Array
    log_mean: Array
    eps: Array  # a logit, if it has covariates


def distribution_of(rows: Counts, parameters: Parameters, point: Array) -> CountDistribution:
    """Return the distribution of the count in each row. A class that is known is used."""
    values, columns = parameters.by_class(point[None])[0], parameters.class_columns

    def linear(coefficients: Array, covariates: Array | None) -> Array:
        if covariates is None or not coefficients.size:
            return coefficients[:, :1]
        return coefficients[:, :1] + coefficients[:, 1:] @ covariates.T

    log_odds = linear(values[:, columns.prior], rows.pi_covariates)
    log_odds = rows.by_count(log_odds) if log_odds.shape[1] > 1 else log_odds
    with np.errstate(divide="ignore"):
        log_mean = linear(values[:, columns.rate], rows.covariates) + np.log(rows.exposed())
    predictors = Predictors(log_odds, log_mean, linear(values[:, columns.eps], rows.eps_covariates))
    known = None if rows.known is None else rows.by_count(rows.known)
    return distribution_at(predictors, known, parameters, point)


def distribution_at(
    predictors: Predictors, known: Array | None, parameters: Parameters, point: Array
) -> CountDistribution:
    """Return the distribution of rows with these predictors. The point gives what else it needs."""
    values, columns = parameters.by_class(point[None])[0], parameters.class_columns
    family, n_classes = parameters.family, parameters.n_classes
    with np.errstate(over="ignore", invalid="ignore"):
        medians = np.exp(predictors.log_mean) * ~np.isneginf(point[parameters.rates, None])
    eps = predictors.eps if family.inflated else np.ones((n_classes, 1))
    if parameters.scale.eps.names:
        eps = special.expit(eps)
    if parameters.has_pi:
        shares = special.softmax(predictors.log_odds, axis=0)
    else:
        shares = np.full((n_classes, 1), 1.0 if n_classes == 1 else np.nan)
    if known is not None and family.labels:
        shares = np.where(known == 0, shares, known == np.arange(1, n_classes + 1)[:, None])
    shape, sigma = (values[:, block].sum(axis=1) for block in (columns.shape, columns.sigma))
    classes = (
        ClassCounts(family.law, shares[k], eps[k], medians[k], shape[k], float(sigma[k]))
        for k in range(n_classes)
    )
    (psi,) = parameters.probability(point, parameters.psi)
    return CountDistribution(tuple(classes), float(psi))
