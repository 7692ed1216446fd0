"""The arrays that the core works on, and the scale that it works in.

A *point* is a row ``[logit pi, eps, log mu, log nu, *slopes]`` in the working scale, where
exposures are at most 1 and covariates are centred and uncorrelated. Most functions take a batch of
points, one per row. Without zero inflation ``eps`` keeps its column and stays at 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array: TypeAlias = NDArray[Any]

PI, EPS, MU, NU = range(4)
RATES = slice(2, 4)
SLOPES = slice(4, None)


@dataclass(frozen=True)
class Counts:
    """Valid counts in the working scale. None stands for exposure 1, or a group per count."""

    count: Array
    exposure: Array | None
    covariates: Array | None
    group: Array | None
    n_groups: int

    @property
    def n_slopes(self) -> int:
        """The number of covariate columns."""
        return 0 if self.covariates is None else self.covariates.shape[1]

    def by_group(self, values: Array) -> Array:
        """Sum one value per count over each group."""
        if self.group is None:
            return values.astype(float, copy=False)
        return np.bincount(self.group, values, self.n_groups)

    def by_count(self, values: Array) -> Array:
        """Give each count the value of its group, along the last axis."""
        return values if self.group is None else values[..., self.group]

    def exposed(self, where: Array | bool = True) -> Array:
        """Return each count's exposure where the mask holds, and 0 elsewhere."""
        exposure = 1.0 if self.exposure is None else self.exposure
        return np.broadcast_to(exposure * np.asarray(where), self.count.shape)

    def take(self, rows: Array | slice, group: Array | None, n_groups: int) -> Counts:
        """Return some of the rows, in new groups."""
        exposure = None if self.exposure is None else self.exposure[rows]
        covariates = None if self.covariates is None else self.covariates[rows]
        return Counts(self.count[rows], exposure, covariates, group, n_groups)

    def take_groups(self, chosen: Array) -> Counts:
        """Return the chosen groups in that order. One chosen twice becomes two groups."""
        if self.group is None:
            return self.take(chosen, None, len(chosen))
        wanted = np.zeros(self.n_groups, bool)
        wanted[chosen] = True
        rows = np.flatnonzero(wanted[self.group])
        rows = rows[np.argsort(self.group[rows], kind="stable")]
        sizes = np.bincount(self.group[rows], minlength=self.n_groups)
        group = np.repeat(np.arange(len(chosen)), sizes[chosen])
        shift = np.cumsum(sizes)[chosen] - np.cumsum(sizes[chosen])
        return self.take(rows[np.arange(len(group)) + shift[group]], group, len(chosen))

    def class_means(self, point: Array) -> Array:
        """Return the Poisson mean of every count in each class, with shape (2, counts)."""
        linear = 0.0 if self.covariates is None else self.covariates @ point[SLOPES]
        return np.exp(point[RATES, None] + linear) * self.exposed()


@dataclass(frozen=True)
class Scale:
    """The linear map between the user's units and the working scale.

    Working exposure is the user's divided by ``exp(log_unit)``, and working covariates are
    ``(exog - centre) @ basis``.
    """

    log_unit: float
    centre: Array
    basis: Array

    @cached_property
    def jacobian(self) -> Array:
        """The derivative of `to_user`."""
        jacobian = np.eye(4 + len(self.centre))
        jacobian[RATES, SLOPES] = -self.centre @ self.basis
        jacobian[SLOPES, SLOPES] = self.basis
        return jacobian

    def to_user(self, points: Array) -> Array:
        """Express points in the user's units, still as ``logit pi`` and log rates."""
        linked = np.array(points, float)
        linked[..., SLOPES] = points[..., SLOPES] @ self.basis.T
        linked[..., RATES] -= (self.log_unit + linked[..., SLOPES] @ self.centre)[..., None]
        return linked

    def to_params(self, points: Array) -> Array:
        """Turn points into ``[pi, eps, mu, nu, *coefficients]``."""
        params = self.to_user(points)
        params[..., PI] = special.expit(params[..., PI])
        with np.errstate(over="ignore", under="ignore"):
            params[..., RATES] = np.exp(params[..., RATES])
        return params

    def to_point(self, params: Array) -> Array:
        """Invert `to_params` for one vector."""
        point = np.array(params, float)
        point[PI] = special.logit(params[PI])
        with np.errstate(divide="ignore"):
            point[RATES] = np.log(params[RATES]) + self.log_unit + params[SLOPES] @ self.centre
        if len(self.centre):
            point[SLOPES] = np.linalg.solve(self.basis, params[SLOPES])
        return point


def swap_classes(points: Array, where: Array | bool = True) -> Array:
    """Exchange the two classes of the chosen points; the likelihood does not change."""
    if not np.any(where):
        return points
    swapped = points.copy()
    swapped[..., PI] *= -1
    swapped[..., MU], swapped[..., NU] = points[..., NU], points[..., MU]
    return np.where(np.asarray(where)[..., None], swapped, points)


def orient(points: Array, focal: str) -> Array:
    """Put the focal class first: the "rare", the "high" or the "low" one."""
    lower_first = points[..., MU] < points[..., NU]
    if focal == "rare":
        excess = special.expit(points[..., PI]) - 0.5
        return swap_classes(points, np.where(np.abs(excess) <= 1e-4, lower_first, excess > 0))
    return swap_classes(points, lower_first if focal == "high" else ~lower_first)


def log_theta(points: Array) -> Array:
    """Return the log of the ratio of the two rates."""
    return points[..., MU] - points[..., NU]
