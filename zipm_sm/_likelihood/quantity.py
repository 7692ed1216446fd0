"""Quantities: the functions of a point that users report, and that a profile can hold fixed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from .._array import Array
from .parameters import Parameters

_INVERSE_LINKS = {"identity": np.asarray, "log": np.exp, "logit": special.expit}


class Quantity(NamedTuple):
    """A parameter, a rate, a ratio or a share, on the working scale. At a point x it is

        q(x) = linear @ x + squares @ x**2 / 2 - log(rivals @ odds(x)),

    where odds(x) has each class's odds against the baseline. Only a mean has squares, those of
    the sigmas, and only a share among more than two classes has rivals other than the baseline.
    """  # noqa: D400

    linear: Array
    squares: Array
    rivals: Array
    direction: Array  # along which q rises at the rate 1, wherever it starts
    link: str  # the user's value is its inverse at ``unit * q + offset``
    unit: float = 1.0
    offset: float = 0.0

    @property
    def pivot(self) -> int:
        """The column that gives way to the quantity, when that is held fixed."""
        return int(np.abs(self.direction).argmax())

    @property
    def is_a_column(self) -> bool:
        """Whether it is simply its pivot."""
        return self.direction[self.pivot] == 1 and np.count_nonzero(self.linear) == 1

    @property
    def key(self) -> tuple[float, ...]:
        """What tells it from other quantities, whatever its link and units."""
        return tuple(np.concatenate([self.linear, self.squares, self.rivals]).round(9).tolist())

    def to_user(self, values: Array) -> Array:
        """Return values of q as the user knows them."""
        with np.errstate(over="ignore"):
            return _INVERSE_LINKS[self.link](self.unit * values + self.offset)


def of_parameter(parameters: Parameters, column: int) -> Quantity:
    """Return one of the params."""
    if column in range(parameters.size)[parameters.pi]:
        return of_share(parameters, parameters.others[column - parameters.pi.start])
    is_rate = parameters.links.is_log[column]
    link = "log" if is_rate else "logit" if parameters.links.is_logit[column] else "identity"
    offset = -parameters.scale.log_unit * is_rate
    return _linear(parameters, parameters.jacobian[column], link, offset)


def of_share(parameters: Parameters, k: int) -> Quantity:
    """Return the share of a class, at average covariates."""
    log_odds = parameters.against_baseline(parameters.identity, parameters.pi)[..., 0].T
    if parameters.n_classes == 2:
        return _linear(parameters, log_odds[0], "logit")._replace(unit=1.0 if k == 0 else -1.0)
    direction = -log_odds.sum(axis=0) if k == parameters.baseline else log_odds[k]
    return Quantity(log_odds[k], 0 * direction, parameters.rivals[k], direction, "logit")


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
        slopes = parameters.against_baseline(parameters.identity, parameters.theta_slopes)
        linear = linear + (slopes[:, above] - slopes[:, below]) @ at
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
    """Return a quantity without rivals, scaled so that its largest coefficient is 1 or -1."""
    pivot = np.abs(linear).argmax()
    unit = float(np.abs(linear[pivot]))
    direction = parameters.identity[pivot] * np.sign(linear[pivot])
    baseline = np.eye(parameters.n_classes)[parameters.baseline]
    squares = squares * np.ones(parameters.size)
    return Quantity(linear / unit, squares / unit, baseline, direction, link, unit, offset)


def all_but_slopes(parameters: Parameters) -> list[Quantity]:
    """Return the parameters that are no slopes, for which a summary shows profile limits."""
    return [of_parameter(parameters, i) for i in np.flatnonzero(~parameters.is_slope).tolist()]
