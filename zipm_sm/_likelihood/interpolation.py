"""The approximate likelihood of many single counts, by interpolation in the linear predictor.

Where covariates and exposure act only on the rate that all classes share, a count y enters the
log-likelihood as g(y, eta), with ``eta = x'beta + log(exposure)``. A large table has few values of
y, and g is smooth in eta. So g is only computed at the Chebyshev points e[m] of eta's range. Over
the counts i of one value, and with L for the Lagrange polynomials of those points,

    sum of g(y, eta[i])  =  sum of W[m] g(y, e[m]),  where  W[m] = sum of L[m](eta[i])

The right side is the likelihood of a small table with the weights W, which the usual E-step gives.
The coefficients act on it through W alone. The last Chebyshev coefficients of g tell the error, and
where that is too large, as between two narrow classes, the caller takes the plain path.

Trefethen, L. N. (2013). Approximation Theory and Approximation Practice. SIAM.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from .._caching import cached_property
from .._typing import Array
from .blocks import CELL, Block, Cells, Histogram
from .counts import NO_COVARIATES
from .e_step import EStep
from .family import Family
from .parameters import Parameters, parameters_of
from .quadrature import Rule

_N_POINTS = 20  # tuned: with fewer, the plain path is needed too often
_LEAST_REACH = 0.1  # tuned: half the shortest range of eta; derivatives magnify errors by it
# Tuned: the work for one value of y, and for a block, in counts on the plain path.
_PER_VALUE, _PER_BLOCK = 2 * _N_POINTS, 500

_POINTS = chebyshev.chebpts1(_N_POINTS)
# From a polynomial's values there to its Chebyshev coefficients, and to those of its derivatives:
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_POINTS, _N_POINTS - 1))
_TO_FIRST, _TO_SECOND = (chebyshev.chebder(_TO_COEFFICIENTS, order) for order in (1, 2))


class Grid(NamedTuple):
    """The single counts of a block, and the small block that stands for them."""

    design: Array  # with axes (column, count), the first column being ones
    log_exposure: Array
    weight: Array
    runs: list[slice]  # of counts that have one value
    small: Block  # each value once for each Chebyshev point
    parameters: Parameters  # of that block, which has no coefficients


def is_smooth(family: Family) -> bool:
    """Tell whether classes have dispersion. Without it they are too narrow for a polynomial."""
    return bool(family.group_effect or family.law.shape_name)


def worth_interpolating(count: Array) -> int:
    """Return how many counts, from the first on, it pays best to interpolate."""
    edges = _edges(count)
    saved = _work_saved(edges)
    return int(edges[saved.argmax()]) if saved.max() > 0 else 0


def grid_of(block: Block, parameters: Parameters) -> Grid | None:
    """Return the grid of a block, if it can be interpolated and that pays."""
    count = block.total.ravel()
    if len(count) <= _PER_BLOCK or parameters.has_coefs_by_class or block.known is not None:
        return None
    parts, edges = [cells for cells in (block.kept, block.zeros) if cells], _edges(count)
    if any(cells.number.shape[CELL] > 1 for cells in parts):
        return None
    is_single = np.all(sum(cells.number for cells in parts) == 1)
    if not is_single or _work_saved(edges)[-1] <= 0:
        return None

    # A count is in one of the parts, and has zeros in the other.
    exposure = np.sum([cells.number * cells.exposure for cells in parts], axis=0).ravel()
    design = np.ones((1 + parameters.n_coefs, len(count)))
    design[1:] = sum(cells.rate_design[1:, 0] for cells in parts if cells.rate_design is not None)
    runs = [slice(*ends) for ends in pairwise(edges)]
    small = _without_covariates(block, edges[:-1].repeat(_N_POINTS))
    rest = parameters_of(parameters.family, replace(parameters.scale, rate=NO_COVARIATES))
    return Grid(design, np.log(exposure), block.weight.ravel(), runs, small, rest)


def _edges(count: Array) -> Array:
    """Return where each run of equal counts begins, and where the last ends."""
    return np.flatnonzero(np.diff(count, prepend=-1, append=-1))


def _work_saved(edges: Array) -> Array:
    """Return what interpolating the counts up to each edge saves, in counts on the plain path."""
    return edges - _PER_VALUE * np.arange(len(edges)) - _PER_BLOCK


def _without_covariates(block: Block, groups: Array) -> Block:
    """Return some groups of a block without covariates. Their weights and exposures come later."""

    def taken(cells: Cells) -> Cells:
        count = np.broadcast_to(cells.mean_count, cells.number.shape)
        return Cells(cells.number[..., groups], count[..., groups], cells.exposure)

    histogram = block.histogram
    return block._replace(
        total=block.total[..., groups],
        kept=taken(block.kept),
        zeros=block.zeros and taken(block.zeros),
        histogram=histogram and Histogram(histogram.counts, histogram.frequency[groups]),
    )


class InterpolatedEStep(EStep):
    """The E-step of a grid's small block. Its sums over the groups are those of the whole block."""

    def __init__(
        self, grid: Grid, parameters: Parameters, points: Array, rule: Rule, derivatives: bool
    ) -> None:
        self._grid, self._coefs, self._rest = grid, parameters.rate_coefs, ~parameters.is_coef
        eta = points[:, self._coefs] @ grid.design[1:] + grid.log_exposure
        low, high = eta.min(axis=1, keepdims=True), eta.max(axis=1, keepdims=True)
        middle, self._reach = (low + high) / 2, np.maximum((high - low) / 2, _LEAST_REACH)
        self._basis = chebyshev.chebvander((eta - middle) / self._reach, _N_POINTS - 1)
        # Each Chebyshev polynomial summed over the counts, with axes (point, column, value, degree)
        design = grid.design[: None if derivatives else 1] * grid.weight
        self._sums = np.stack([design[:, run] @ self._basis[:, run] for run in grid.runs], axis=2)

        small, shape = grid.small, (len(points), 1, 1, 1, -1)
        exposure = np.tile(np.exp(middle + self._reach * _POINTS), len(grid.runs)).reshape(shape)
        small = small._replace(
            weight=(self._sums[:, 0] @ _TO_COEFFICIENTS).reshape(shape),
            kept=small.kept._replace(exposure=exposure),
            zeros=small.zeros and small.zeros._replace(exposure=exposure),
        )
        super().__init__(small, grid.parameters, points[:, self._rest], rule, derivatives)
        self._g = self.loglike.reshape(len(points), -1, _N_POINTS)

    def error(self) -> Array:
        """Return what the last two degrees add to `total`, which is more than all further ones."""
        # Their sums may be small by chance, so none is taken as less than is typical.
        firsts = [run.start for run in self._grid.runs]
        typical = np.sqrt(np.add.reduceat(self._grid.weight**2, firsts))[:, None] / 2
        sums = np.maximum(np.abs(self._sums[:, 0, :, -2:]), typical)
        return np.linalg.norm(self._g @ _TO_COEFFICIENTS[-2:].T * sums, axis=(1, 2))

    def gradient(self) -> Array:
        """Return the gradient of `total`."""
        gradient = np.empty((len(self._g), len(self._rest)))
        gradient[:, self._rest] = super().gradient()
        gradient[:, self._coefs] = (self._w_by_coefs * self.loglike[:, 0, 0]).sum(axis=2)
        return gradient

    def hessian(self) -> Array:
        """Return the Hessian of `total`."""
        grid, coefs, rest = self._grid, self._coefs, np.flatnonzero(self._rest)
        hessian = np.empty((len(self._g), len(self._rest), len(self._rest)))
        hessian[:, rest[:, None], rest] = super().hessian()
        hessian[:, coefs, rest] = cross = self._w_by_coefs @ self.group_scores().swapaxes(1, 2)
        hessian[:, rest, coefs] = cross.swapaxes(1, 2)
        second = self._g @ _TO_SECOND.T / self._reach[..., None] ** 2
        by_run = [
            self._basis[:, run, :-2] @ second[:, y, :, None] for y, run in enumerate(grid.runs)
        ]
        curvature = np.hstack(by_run).swapaxes(1, 2) * grid.weight
        hessian[:, coefs, coefs] = (curvature * grid.design[1:]) @ grid.design[1:].T
        return hessian

    @cached_property
    def _w_by_coefs(self) -> Array:
        """The derivatives of W, with axes (point, coefficient, group of the small block)."""
        by_coefs = self._sums[:, 1:, :, :-1] @ _TO_FIRST / self._reach[..., None, None]
        return by_coefs.reshape(*by_coefs.shape[:2], self.loglike.shape[-1])
