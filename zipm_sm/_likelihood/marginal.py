"""The distribution of counts whose hidden labels are not known: moments, probabilities, draws."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from . import quadrature
from .blocks import NODE
from .counts import Array, Counts
from .law import MEAN, TINY, CountLaw
from .parameters import Parameters
from .poisson import saturated

_LARGEST_MEAN = 1e18  # NumPy draws no Poisson count beyond it
_TAIL_REACH = 6.0  # in u: the normal density holds 2e-9 beyond it
_MOST_TAIL_NODES = 1000  # a tail that is sharper than their step is off by under 0.25%
_AT_ONCE = 2**14  # probabilities integrated together: bounds memory


@dataclass(frozen=True)
class CountDistribution:
    """The distribution of each of some counts. `mu` and `nu` are the means of a median group."""

    law: CountLaw
    pi: Array
    eps: Array
    mu: Array
    nu: Array
    shape: Array = field(default_factory=lambda: np.zeros(()))
    sigma: float = 0.0
    psi: float = 1.0

    @property
    def recorded(self) -> Array:
        """The chance that a count comes from an occupied group and is kept."""
        return self.eps * self.psi

    def factorial_moment(self, order: int) -> Array:
        """Return the mean of ``n (n - 1) ... (n - order + 1)``, for an order of 1 or more."""
        focal, other = (self.law.factorial_moment(order, m, self.shape) for m in (self.mu, self.nu))
        return self.recorded * self._mixed(focal, other) * np.exp((order * self.sigma) ** 2 / 2)

    def mean(self) -> Array:
        """Return the mean."""
        return self.factorial_moment(1)

    def variance(self) -> Array:
        """Return the variance: within a class, between the classes, and from being recorded."""
        mu, nu = (mean * np.exp(self.sigma**2 / 2) for mean in (self.mu, self.nu))
        within = (
            self.law.variance(mean, self.shape)
            + np.expm1(self.sigma**2) * self.law.factorial_moment(2, mean, self.shape)
            for mean in (mu, nu)
        )
        between = self.pi * (1 - self.pi) * (mu - nu) ** 2
        unrecorded = (1 - self.recorded) * self._mixed(mu, nu) ** 2
        return self.recorded * (self._mixed(*within) + between + unrecorded)

    def log_probability(self, count: Array) -> Array:
        """Return the log-probability of a count."""
        with np.errstate(all="ignore"):
            focal = np.log(self.pi) + self._log_prob_in_class(count, self.mu)
            other = np.log1p(-self.pi) + self._log_prob_in_class(count, self.nu)
            recorded = np.log(self.recorded) + np.logaddexp(focal, other)
            return np.logaddexp(recorded, np.log(np.where(count == 0, 1 - self.recorded, 0)))

    def probability(self, count: Array) -> Array:
        """Return the probability of a count."""
        return np.exp(self.log_probability(count))

    def tail(self, count: Array, upper: bool = True) -> Array:
        """Return the probability of more than a count, or else of at most that count."""
        tails = (self._tail_in_class(count, mean, upper) for mean in (self.mu, self.nu))
        recorded = self.recorded * self._mixed(*tails)
        return recorded if upper else 1 - self.recorded + recorded

    def draw(self, rng: np.random.Generator, frame: Counts) -> tuple[Array, Array]:
        """Draw every count of a table, and say which are focal. A group shares its labels."""
        n_groups = frame.n_groups
        focal = frame.by_count(rng.random(n_groups)) < self.pi
        recorded = rng.random(len(focal)) < self.eps
        mean = np.where(focal, self.mu, self.nu)
        if self.sigma:
            mean = mean * frame.by_count(rng.lognormal(0, self.sigma, n_groups))
        if self.psi < 1:
            recorded &= frame.by_count(rng.random(n_groups) < self.psi)
        if mean.max() > _LARGEST_MEAN:
            raise ValueError(f"Counts cannot be drawn: a class has a mean of {mean.max():.3g}.")
        return self.law.draw(rng, mean, self.shape) * recorded, focal

    def _mixed(self, focal: Array, other: Array) -> Array:
        return self.pi * focal + (1 - self.pi) * other

    def _log_prob_in_class(self, count: Array, mean: Array) -> Array:
        count = np.asarray(count, float)
        constant = saturated(count) + self._shape_term(count)
        if self.sigma:
            count, mean = np.broadcast_arrays(count, mean)
            pieces = range(_AT_ONCE, count.size, _AT_ONCE)
            split = (np.split(values.ravel(), pieces) for values in (count, mean))
            value = np.concatenate(list(map(self._integrated, *split))).reshape(count.shape)
        else:
            value = self.law.log_prob(count, mean, self.shape, ()).value
        return np.where((mean == 0) & (count > 0), -np.inf, value + constant)

    def _shape_term(self, count: Array) -> Array | float:
        if not self.law.shape_name:
            return 0.0
        count, shape = np.broadcast_arrays(count, self.shape)
        term = np.zeros(count.shape)
        for value in np.unique(self.shape):
            chosen = shape == value
            term[chosen] = self.law.shape_term(count[chosen], np.array([[value]])).value[0]
        return term

    def _integrated(self, count: Array, mean: Array) -> Array:
        """Average `log_prob` over the group effect, for flat arrays."""

        def at_effect(effect: Array) -> tuple[Array, Array, Array]:
            found = self.law.log_prob(count, mean * np.exp(effect), self.shape, (MEAN,))
            return found.value, found.first[MEAN], found.second[MEAN, MEAN]

        sigma = np.full((1, 1, 1, 1, 1), self.sigma)
        u, log_weight = quadrature.adapt(at_effect, sigma, count, mean + TINY)
        return special.logsumexp(at_effect(sigma * u)[0] + log_weight, axis=NODE).ravel()

    def _tail_in_class(self, count: Array, mean: Array, upper: bool) -> Array:
        if not self.sigma:
            return self.law.tail(count, mean, self.shape, upper)
        # The tail turns from 0 to 1 over one standard deviation of the log count.
        edge = np.max(count) + 1.0
        sharpness = np.max(self.sigma * edge / np.sqrt(self.law.variance(edge, self.shape)))
        size = min(int(2 * _TAIL_REACH * (1.5 + sharpness + 2 * self.sigma)), _MOST_TAIL_NODES)
        u = np.linspace(-_TAIL_REACH, _TAIL_REACH, size)
        tails = (self.law.tail(count, mean * f, self.shape, upper) for f in np.exp(self.sigma * u))
        return np.asarray(sum(map(np.multiply, special.softmax(-u * u / 2), tails)))


def distribution_of(rows: Counts, parameters: Parameters, point: Array) -> CountDistribution:
    """Return the distribution of the count in each row. A class that is known is used."""
    values, columns = parameters.by_class(point[None])[0], parameters.class_columns

    def linear(coefficients: Array, covariates: Array | None) -> Array:
        if covariates is None:
            return coefficients[..., :1]
        return coefficients[..., :1] + coefficients[..., 1:] @ covariates.T

    with np.errstate(over="ignore", invalid="ignore"):
        means = np.exp(linear(values[:, columns.rate], rows.covariates)) * rows.exposed()
        mu, nu = means * ~np.isneginf(point[parameters.rates, None])
    eps = parameters.share(point, parameters.eps)
    if rows.eps_covariates is not None:
        eps = special.expit(linear(values[0, columns.eps], rows.eps_covariates))
    pi = np.full(rows.n_groups, np.nan)
    if parameters.family.labels != "fixed":
        pi[:] = special.expit(linear(values[0, columns.prior], rows.pi_covariates))
    if rows.known is not None:
        pi = np.where(rows.known == 0, pi, rows.known > 0)
    return CountDistribution(
        parameters.family.law,
        rows.by_count(pi),
        eps,
        mu,
        nu,
        np.asarray(point[parameters.shape].sum()),
        float(point[parameters.sigma].sum()),
        float(parameters.share(point, parameters.psi)[0]),
    )
