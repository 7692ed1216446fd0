"""The covariance of a fitted point: from the observed information, or a sandwich."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._likelihood.counts import Array
from .._likelihood.likelihood import Likelihood
from .._likelihood.parameters import Parameters
from .._likelihood.table import Table

_LEAST_INFORMATION = 1e-6  # a direction with less is flat: its standard error would be 1,000
_LEFT_PER_COUNT = 1e-9  # the curvature at which a slope that runs off to infinity stops
_LEAN = 1e-4  # towards a flat direction, beyond which a contrast is undetermined
_MOST_LEVERAGE = 0.75  # a unit that is a class by itself has leverage 1, and a score of 0


@dataclass(frozen=True)
class Covariance:
    """A covariance in the working scale, with what it cannot speak for."""

    matrix: Array
    held: Array  # parameters that sit on an edge and are taken as known
    flat: Array  # columns: directions that the data does not determine

    def undetermined(self, contrasts: Array) -> Array:
        """Tell which rows of contrasts move along a flat direction."""
        if not self.flat.size:
            return np.zeros(contrasts.shape[:-1], bool)
        lean = np.abs(contrasts @ self.flat).max(axis=-1)
        return lean > _LEAN * np.abs(contrasts).max(axis=-1)

    def variance(self, contrasts: Array) -> Array:
        """Return the variance of each row of contrasts; NaN where it is undetermined."""
        variance = np.maximum(((contrasts @ self.matrix) * contrasts).sum(axis=-1), 0)
        return (
            np.where(self.undetermined(contrasts), np.nan, variance) if self.flat.size else variance
        )


def model_based(likelihood: Likelihood, point: Array, hessian: Array | None = None) -> Covariance:
    """Invert the observed information, which is minus the Hessian if that is at hand."""
    if hessian is None:
        hessian = likelihood.derivatives(point[None]).hessian[0]
    least = _LEAST_INFORMATION
    if likelihood.parameters.n_slopes:
        least += _LEFT_PER_COUNT * likelihood.stats.totals.counts[0]
    return invert(-hessian, likelihood.parameters, point, least)


def invert(
    information: Array, parameters: Parameters, point: Array, least: float = _LEAST_INFORMATION
) -> Covariance:
    """Invert information over the free parameters. A direction with under `least` is flat."""
    size, held = parameters.size, point == parameters.edges
    axes, fixed = np.eye(size), np.zeros(size, bool)
    if parameters.can_swap and parameters.is_one_class(point):  # only the common rate moves
        axes[parameters.rates, parameters.rates] = np.array([[1, 1], [-1, 1]]) / np.sqrt(2)
        fixed = parameters.of_second_class
    if held.any():
        information = np.where(held | held[:, None], 0, information)
    if not np.isfinite(information).all():
        return Covariance(np.zeros((size, size)), held, np.eye(size))
    free = axes[:, ~(held | fixed)]
    amount, turn = np.linalg.eigh(free.T @ information @ free)
    free = free @ turn
    weak = amount.searchsorted(least + 1e-15 * amount[-1])
    matrix = (free[:, weak:] / amount[weak:]) @ free[:, weak:].T
    return Covariance(matrix, held, np.concatenate([axes[:, fixed], free[:, :weak]], axis=1))


def unit_scores(table: Table, point: Array) -> Array:
    """Return scores whose outer product is that of all occurrences of the groups."""
    held = point == table.parameters.edges
    scores = np.where(held[:, None], 0, table.group_scores(point))
    return scores * np.sqrt(table.counts.group_weights)


def sandwich(bread: Covariance, scores: Array) -> Covariance:
    """Return the sandwich for independent scores with axes (parameter, unit)."""
    influence = bread.matrix @ scores
    return replace(bread, matrix=influence @ influence.T)


def corrected_scores(table: Table, point: Array) -> Array:
    """Return `unit_scores`, each divided by one minus the group's share of its class.

    Fitting shrinks a group's score by about that, so this undoes it, as HC3 does in regression.
    """
    prob, level = table.class_probs(point), point.copy()
    level[table.parameters.rates] = 0
    size = prob * table.counts.by_group(table.distribution(level).nu)
    leverage = (prob * size / (size @ table.counts.group_weights)[:, None]).sum(axis=0)
    return unit_scores(table, point) / (1 - np.minimum(leverage, _MOST_LEVERAGE))
