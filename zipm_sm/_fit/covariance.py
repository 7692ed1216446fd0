"""The covariance of a fitted point: from the observed information, or a sandwich."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._likelihood.likelihood import Likelihood
from .._likelihood.parameters import Parameters
from .._likelihood.working_model import WorkingModel
from .._typing import Array

_LEAST_INFORMATION = 1e-6  # a direction with less is flat: its standard error would be 1,000
_LEFT_PER_COUNT = 1e-9  # the curvature at which a coefficient that diverges stops
_LEAN = 1e-4  # towards a flat direction, beyond which a contrast is undetermined


@dataclass(frozen=True)
class Covariance:
    """A covariance in the working scale, with the directions that it does not cover."""

    matrix: Array
    held: Array  # parameters that sit on a boundary and are taken as known
    flat: Array  # columns: directions that the data do not determine

    def undetermined(self, contrasts: Array) -> Array:
        """Tell which rows of contrasts move along a flat direction."""
        if not self.flat.size:
            return np.zeros(contrasts.shape[:-1], bool)
        lean = np.abs(contrasts @ self.flat).max(axis=-1)
        return lean > _LEAN * np.abs(contrasts).max(axis=-1)

    def variance(self, contrasts: Array) -> Array:
        """Return the variance of each row of contrasts; NaN where it is undetermined."""
        variance = np.maximum(((contrasts @ self.matrix) * contrasts).sum(axis=-1), 0)
        if not self.flat.size:
            return variance
        return np.where(self.undetermined(contrasts), np.nan, variance)


def model_based(likelihood: Likelihood, point: Array, hessian: Array | None = None) -> Covariance:
    """Invert the observed information, which is minus the Hessian if that is at hand."""
    if hessian is None:
        hessian = likelihood.derivatives(point[None]).hessian[0]
    least = _LEAST_INFORMATION
    if likelihood.parameters.n_coefs:
        least += _LEFT_PER_COUNT * likelihood.stats.totals.counts[0]
    return invert(-hessian, likelihood.parameters, point, least)


def invert(
    information: Array, parameters: Parameters, point: Array, least: float = _LEAST_INFORMATION
) -> Covariance:
    """Invert information over the free parameters. A direction with under `least` is flat."""
    size, held = parameters.size, point == parameters.boundary
    if held.any():
        information = np.where(held | held[:, None], 0, information)
    if not np.isfinite(information).all():
        return Covariance(np.zeros((size, size)), held, np.eye(size))
    apart = parting_directions(parameters, point)
    free = parameters.identity[:, ~held]
    if apart.size:  # classes that are alike move as one
        free = linalg.null_space(np.vstack([apart.T, parameters.identity[held]]))
    amount, turn = np.linalg.eigh(free.T @ information @ free)
    free = free @ turn
    weak = amount.searchsorted(least + 1e-15 * amount[-1])
    matrix = (free[:, weak:] / amount[weak:]) @ free[:, weak:].T
    return Covariance(matrix, held, np.concatenate([apart, free[:, :weak]], axis=1))


def parting_directions(parameters: Parameters, point: Array) -> Array:
    """Return, as columns, the directions that would separate classes which are exactly alike."""
    changes = []
    for a, b in parameters.coincident(point) if parameters.can_reorder else ():
        order = np.arange(parameters.n_classes)
        order[[a, b]] = b, a
        changes.append(parameters.identity - parameters.reorder(parameters.identity, order))
    if not changes:
        return np.empty((parameters.size, 0))
    directions = np.vstack(changes)
    directions[:, parameters.rate_coefs] = 0  # they only make up for a change of baseline
    return linalg.orth(directions.T)


def unit_scores(working: WorkingModel, point: Array) -> Array:
    """Return scores whose outer product is that of all occurrences of the groups."""
    held = point == working.parameters.boundary
    scores = np.where(held[:, None], 0, working.group_scores(point))
    return scores * np.sqrt(working.counts.group_weights)


def sandwich(bread: Covariance, scores: Array) -> Covariance:
    """Return the sandwich for independent scores with axes (parameter, unit)."""
    influence = bread.matrix @ scores
    return replace(bread, matrix=influence @ influence.T)


def clustered(
    bread: Covariance, scores: Array, clusters: list[Array], factor: float | None
) -> Covariance:
    """Return the sandwich over one way of clustering, or two, with an optional correction.

    Two ways add up, less their intersection, which they both count. `factor` is the part of
    statsmodels' correction that does not depend on the number of clusters.
    """
    signed = [(1, cluster) for cluster in clusters]
    if len(clusters) == 2:
        both = clusters[0] * (clusters[1].max() + 1) + clusters[1]
        signed.append((-1, np.unique(both, return_inverse=True)[1]))
    matrix = np.zeros_like(bread.matrix)
    for sign, cluster in signed:
        sums = np.array([np.bincount(cluster, row) for row in scores])
        size = cluster.max() + 1
        correction = 1 if factor is None else factor * size / (size - 1)
        matrix += sign * correction * sandwich(bread, sums).matrix
    return replace(bread, matrix=matrix)


def without_negative_variances(covariance: Covariance, contrasts: Array) -> Covariance:
    """Drop the negative part of a two-way sandwich, if it outweighs the rest in some contrast."""
    if (((contrasts @ covariance.matrix) * contrasts).sum(axis=1) >= 0).all():
        return covariance
    amount, axes = np.linalg.eigh(covariance.matrix)
    return replace(covariance, matrix=axes * np.maximum(amount, 0) @ axes.T)


class Support(NamedTuple):
    """The estimate that depends on the fewest units, and their effective number."""

    name: str
    units: float
