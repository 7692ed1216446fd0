"""Quantities: the functions of a point that users report, and that a profile can hold fixed."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .._typing import Array
from .likelihood import Derivatives, Likelihood
from .parameters import Parameters

_INVERSE_LINKS = {"identity": np.asarray, "log": np.exp, "logit": special.expit}

_STIFFNESS = 100.0  # of that penalty, over about the most information that a log rate has
_WORTH_SORTING = 2000  # tuned: the work of a point, from which it pays to look for repeats


class Quantity(NamedTuple):
    """A parameter, a rate, a ratio or a mixing proportion, on the working scale. At a point x it is

        q(x) = linear @ x + squares @ x**2 / 2 - log(complement @ odds(x)),

    where odds(x) has each class's odds against the baseline. Only a mean has squares, those of the
    sigmas, and only a mixing proportion of more than two classes has a complement beyond the
    baseline.
    """  # noqa: D400

    linear: Array
    squares: Array
    complement: Array
    direction: Array  # along which q rises at the rate 1, wherever it starts
    link: str  # the user's value is its inverse at ``unit * q + offset``
    unit: float = 1.0
    offset: float = 0.0

    @property
    def pivot(self) -> int:
        """The column that the quantity replaces when it is held fixed."""
        return int(np.abs(self.direction).argmax())

    @property
    def is_a_column(self) -> bool:
        """Whether it is simply its pivot."""
        return self.direction[self.pivot] == 1 and np.count_nonzero(self.linear) == 1

    @property
    def key(self) -> tuple[float, ...]:
        """A key that identifies the quantity, whatever its link and units."""
        return tuple(np.concatenate([self.linear, self.squares, self.complement]).round(9).tolist())

    def to_user(self, values: Array) -> Array:
        """Return values of q in the user's units."""
        with np.errstate(over="ignore"):
            return _INVERSE_LINKS[self.link](self.unit * values + self.offset)


def of_parameter(parameters: Parameters, column: int) -> Quantity:
    """Return one of the params."""
    if column in range(parameters.size)[parameters.pi]:
        return of_proportion(parameters, parameters.others[column - parameters.pi.start])
    is_rate = parameters.links.is_log[column]
    link = "log" if is_rate else "logit" if parameters.links.is_logit[column] else "identity"
    offset = -parameters.scale.log_unit * is_rate
    return _linear(parameters, parameters.jacobian[column], link, offset)


def of_proportion(parameters: Parameters, k: int) -> Quantity:
    """Return the mixing proportion of a class, at average covariates."""
    log_odds = parameters.against_baseline(parameters.identity, parameters.pi)[..., 0].T
    if parameters.n_classes == 2:
        return _linear(parameters, log_odds[0], "logit")._replace(unit=1.0 if k == 0 else -1.0)
    direction = -log_odds.sum(axis=0) if k == parameters.baseline else log_odds[k]
    return Quantity(log_odds[k], 0 * direction, parameters.complement[k], direction, "logit")


def of_rate(parameters: Parameters, k: int, mean: bool) -> Quantity:
    """Return a class's rate at covariates of 0: that of its median group, or its mean."""
    variance = _variance(parameters, k) * mean
    offset = -parameters.scale.log_unit
    return _linear(parameters, parameters.rate_contrasts[k], "log", offset, variance)


def of_ratio(
    parameters: Parameters, above: int, below: int, mean: bool = False, at: Array | None = None
) -> Quantity:
    """Return the ratio of two classes' rates, at average covariates or `at` working ones."""
    rates = parameters.identity[parameters.rates]
    linear = rates[above] - rates[below]
    if at is not None:
        coefs = parameters.against_baseline(parameters.identity, parameters.theta_coefs)
        linear = linear + (coefs[:, above] - coefs[:, below]) @ at
    squares = (_variance(parameters, above) - _variance(parameters, below)) * mean
    return _linear(parameters, linear, "log", squares=squares)


def _variance(parameters: Parameters, k: int) -> Array:
    """Return a row that picks the sigma of a class, if it has one."""
    return parameters.to_classes[k, parameters.class_columns.sigma].sum(axis=0)


def _linear(
    parameters: Parameters,
    linear: Array,
    link: str,
    offset: float = 0.0,
    squares: Array | float = 0.0,
) -> Quantity:
    """Return a quantity without a complement, scaled so that its largest coefficient is 1 or -1."""
    pivot = np.abs(linear).argmax()
    unit = float(np.abs(linear[pivot]))
    direction = parameters.identity[pivot] * np.sign(linear[pivot])
    baseline = np.eye(parameters.n_classes)[parameters.baseline]
    squares = squares * np.ones(parameters.size)
    return Quantity(linear / unit, squares / unit, baseline, direction, link, unit, offset)


def all_but_coefs(parameters: Parameters) -> list[Quantity]:
    """Return the parameters other than the coefficients, as quantities."""
    return [of_parameter(parameters, i) for i in np.flatnonzero(~parameters.is_coef).tolist()]


class Reparametrised:
    """The likelihood in coordinates of which one is a quantity, so that it can be held fixed.

    A quantity q rises at the rate 1 along its direction d. Let y be a point whose pivot column p
    holds q, and y0 the same with that column at 0. Then

        x(y) = y0 + (y[p] - q(y0)) d

    has ``q(x) = y[p]`` exactly, and the chain rule gives the derivatives by y. A profile is then an
    ordinary maximum with one column fixed, and the gradient in that column is the profile's own.

    Classes keep the order of their rates by a quadratic penalty on any gap that is below 0.

    `gaps` has a row for each difference of log rates that may not be negative. The argument `layer`
    says which of the `quantities` each point is for.
    """

    def __init__(
        self, likelihood: Likelihood, quantities: Sequence[Quantity], gaps: Array | None = None
    ) -> None:
        self.likelihood = likelihood
        self.parameters = likelihood.parameters
        self.noise = likelihood.noise
        parameters = self.parameters
        self.pivots = np.array([one.pivot for one in quantities])
        self.linear, self._squares, self._complement, self._direction = (
            np.array([one[field] for one in quantities]) for field in range(4)
        )
        self._at_pivot = parameters.identity[self.pivots]
        self._to_log_odds = parameters.against_baseline(parameters.identity, parameters.pi).sum(-1)
        self._has_complement = bool((self._complement.sum(axis=1) > 1).any())
        self._gaps = np.empty((0, parameters.size)) if gaps is None else gaps

    def values(self, points: Array, layer: Array) -> Array:
        """Return the quantity at each point."""
        terms = (self.linear[layer] + self._squares[layer] * points / 2) * points
        if not self._has_complement:
            return terms.sum(axis=-1)
        return terms.sum(axis=-1) - np.logaddexp.reduce(self._log_odds(points, layer), axis=-1)

    def sign(self, layer: int) -> int:
        """Return the sign that the order of the classes gives a quantity, or 0 if it gives none."""
        linear, gaps = self.linear[layer], self._gaps
        if not len(gaps) or self._squares[layer].any():
            return 0
        weights = np.linalg.lstsq(gaps.T, linear, rcond=None)[0]
        return int(np.sign(weights.sum())) if np.allclose(weights @ gaps, linear) else 0

    def to_points(self, coordinates: Array, layer: Array) -> Array:
        """Return x(y)."""
        at_pivot = coordinates * self._at_pivot[layer]
        rest = coordinates - at_pivot
        missing = at_pivot.sum(axis=-1) - self.values(rest, layer)
        return rest + missing[..., None] * self._direction[layer]

    def to_coordinates(self, points: Array, layer: Array) -> Array:
        """Invert `to_points`."""
        direction, at_pivot = self._direction[layer], self._at_pivot[layer]
        rest = points - (points * at_pivot * direction).sum(axis=-1, keepdims=True) * direction
        return rest + self.values(points, layer)[..., None] * at_pivot

    def derivatives(self, coordinates: Array, layer: Array) -> Derivatives:
        """Return the log-likelihood, with its gradient and Hessian by the coordinates."""
        points = self.to_points(coordinates, layer)
        if self.likelihood.work >= _WORTH_SORTING:
            return self.derivatives_at(points, layer)
        return self._chain_rule(self.likelihood.derivatives(points), points, layer)

    def derivatives_at(self, points: Array, layer: Array) -> Derivatives:
        """Return the same at points of the model. Those that repeat are evaluated once."""
        distinct, which = np.unique(points, axis=0, return_inverse=True)
        found = (one[which.ravel()] for one in self.likelihood.derivatives(distinct))
        return self._chain_rule(Derivatives(*found), points, layer)

    def _chain_rule(self, by_points: Derivatives, points: Array, layer: Array) -> Derivatives:
        """Turn derivatives by x into those by y, and apply the penalty."""
        loglike, gradient, hessian = by_points
        if (excess := np.minimum(points @ self._gaps.T, 0)).any():
            penalty = self._penalty(excess, self._gaps * (excess < 0)[..., None])
            loglike, gradient, hessian = map(np.add, by_points, penalty)
        jacobian, second = self._derivatives_of_x(points, layer)
        along = (gradient * self._direction[layer]).sum(axis=1)[:, None, None]
        hessian = jacobian.swapaxes(1, 2) @ hessian @ jacobian - along * second
        return Derivatives(loglike, (gradient[:, None] @ jacobian)[:, 0], hessian)

    def penalty_ahead(self, coordinates: Array, targets: Array, layer: Array) -> tuple[Array, ...]:
        """Return the gradient and Hessian of the penalty on any gaps that steps would close.

        They are those of its parabola, continued back to where the steps begin.
        """
        if not len(self._gaps):
            return ()
        points = self.to_points(np.array([coordinates, targets]), layer)
        before, after = points @ self._gaps.T
        if not (closes := (before >= 0) & (after < 0)).any():
            return ()
        jacobian, _ = self._derivatives_of_x(points[0], layer)
        return self._penalty(before, self._gaps @ jacobian * closes[..., None])[1:]

    def _derivatives_of_x(self, points: Array, layer: Array) -> tuple[Array, Array]:
        """Return the Jacobian of x(y), and the Hessian of q(y0)."""
        identity, at_pivot = self.parameters.identity, self._at_pivot[layer]
        first = self.linear[layer] + self._squares[layer] * points
        second = self._squares[layer][:, None] * identity
        if self._has_complement:
            shares = special.softmax(self._log_odds(points, layer), axis=1) @ self._to_log_odds.T
            first = first - shares
            second = second - shares[:, None] * (identity - shares[..., None])
        rest = 1 - at_pivot
        along = self._direction[layer][..., None] * (at_pivot - first * rest)[:, None]
        return identity * rest[:, None] + along, second * rest[:, None] * rest[..., None]

    def _log_odds(self, points: Array, layer: Array) -> Array:
        """Return those of the classes in a quantity's complement, and minus infinity for others."""
        return np.where(self._complement[layer], points @ self._to_log_odds, -np.inf)

    def _penalty(self, gaps: Array, normals: Array) -> Derivatives:
        """Return minus the penalty on some gaps, whose gradients are `normals`."""
        totals = self.likelihood.stats.totals
        information = min(totals.events[0], 100 * totals.groups[0])  # the second for sigma = 0.1
        stiffness = _STIFFNESS * information
        return Derivatives(
            -stiffness * (gaps**2).sum(axis=1) / 2,
            -stiffness * (gaps[:, None] @ normals)[:, 0],
            -stiffness * normals.swapaxes(1, 2) @ normals,
        )
