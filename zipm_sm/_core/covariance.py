"""The covariance of a fitted point: from the observed information, or a sandwich."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .counts import EPS, MU, NU, PI, RATES, Array, Counts
from .likelihood import Terms, evaluate, per_group
from .sufficient import Statistics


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
        return lean > 1e-4 * np.abs(contrasts).max(axis=-1)

    def variance(self, contrasts: Array) -> Array:
        """Return the variance of each row of contrasts; NaN where it is undetermined."""
        variance = np.maximum(((contrasts @ self.matrix) * contrasts).sum(axis=-1), 0)
        return np.where(self.undetermined(contrasts), np.nan, variance)


def model_based(stats: Statistics, point: Array) -> Covariance:
    """Invert the observed information."""
    hessian = evaluate(stats, point[None], Terms.derivatives)[2][0]
    # A slope that runs off to infinity stops with about this much curvature left.
    return invert(-hessian, point, 1e-6 + (1e-9 * stats.n_counts[0] if stats.n_slopes else 0))


def invert(information: Array, point: Array, least: float = 1e-6) -> Covariance:
    """Invert information over the free parameters. A direction with under `least` is flat."""
    size = len(point)
    held = np.isinf(point)
    held[EPS] |= point[EPS] == 1
    axes, flat = np.eye(size), np.empty((size, 0))
    free = ~held
    if point[MU] == point[NU]:  # one class: only the common rate moves
        axes[RATES, RATES] = np.array([[1, 1], [-1, 1]]) / np.sqrt(2)
        flat = axes[:, [PI, MU]]
        free[[PI, MU]] = False
    information = np.where(held | held[:, None], 0, information)
    if not np.isfinite(information).all():
        return Covariance(np.zeros((size, size)), held, np.eye(size))
    axes = axes[:, free]
    amount, turn = np.linalg.eigh(axes.T @ information @ axes)
    axes = axes @ turn
    weak = amount.searchsorted(least + 1e-15 * amount[-1])
    matrix = (axes[:, weak:] / amount[weak:]) @ axes[:, weak:].T
    return Covariance(matrix, held, np.concatenate([flat, axes[:, :weak]], axis=1))


def sandwich(bread: Covariance, scores: Array) -> Covariance:
    """Return the sandwich for independent scores with axes (parameter, unit)."""
    influence = bread.matrix @ np.where(bread.held[:, None], 0, scores)
    return replace(bread, matrix=influence @ influence.T)


def leverage(by_group: Statistics, counts: Counts, point: Array) -> Array:
    """Return each group's share in fixing its own class's rate.

    Fitting shrinks a group's score by about one minus this, so dividing by that undoes it, as
    HC3 does in regression. It matters most when one class has few groups.
    """
    prob = per_group(by_group, point, lambda terms: terms.class_prob)
    level = point.copy()
    level[RATES] = 0
    size = prob * counts.by_group(counts.class_means(level)[0])
    return (prob * size / size.sum(axis=1, keepdims=True)).sum(axis=0)
