"""The one likelihood: its value, the E-step, the score and the observed information.

Values leave out `sufficient.group_constants`. Derivatives are with respect to the columns of a
point. Arrays have axes (point, class, group or cell), the first class being that of ``mu``.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from .counts import EPS, MU, NU, PI, RATES, SLOPES, Array
from .sufficient import BLOCK_SIZE, Block, Statistics

_SIGNS = np.array([[1.0], [-1.0]])
_TINY = 1e-100  # keeps logarithms and ratios finite on the edges of the parameter space


class Terms:
    """The E-step of one block at a batch of points, and all that follows from it."""

    def __init__(self, block: Block, points: Array) -> None:
        self.block = block
        self.eps = eps = points[:, EPS, None, None]
        self.log_prior = special.log_expit(_SIGNS * points[:, PI, None, None])
        self.kept_exposure, self.zero_exposure = block.kept_exposure, block.zero_exposure
        self.rate = np.exp(points[:, RATES, None])
        self.shared = block.n_kept * np.log(eps)  # the terms that both classes have
        if block.design is not None:
            self._apply_slopes(points[:, SLOPES])

        # The kept counts give total * log(mean / total) - (mean - total).
        total = block.total
        base = np.maximum(total, 1.0)
        ratio = self.rate * (self.kept_exposure / base)
        joint = total * np.log(ratio + 1e-300)
        ratio -= total / base
        ratio *= base
        joint -= ratio
        joint += self.log_prior
        if block.zeros is not None:
            self.zero_mean = self.rate * self.zero_exposure
            self.poisson_zero = np.exp(-self.zero_mean)
            kept_zero = eps * self.poisson_zero
            self.zero_prob = kept_zero + (1.0 - eps + _TINY)
            self.kept_prob = kept_zero / self.zero_prob
            joint += block.zeros.to_groups(np.log(self.zero_prob))

        top = np.maximum(joint[:, :1], joint[:, 1:])
        joint -= top
        self.class_prob = np.exp(np.maximum(joint, -700.0, out=joint), out=joint)
        norm = joint[:, :1] + joint[:, 1:]
        self.class_prob /= norm
        self.by_group = top + np.log(norm) + self.shared

    def _apply_slopes(self, slopes: Array) -> None:
        block, design = self.block, self.block.design
        assert design is not None
        self.kept_cells = design.kept_exposure * np.exp(slopes @ design.kept_covariates)
        self.kept_exposure = design.kept.to_groups(self.kept_cells)[:, None]
        self.zero_exposure = block.zero_exposure * np.exp(slopes @ design.zero_covariates)[:, None]
        empty = block.total == 0
        growth = np.log((self.kept_exposure + empty) / (block.kept_exposure + empty))
        self.shared += (slopes @ design.count_covariates)[:, None] - block.total * growth

    def loglike(self) -> tuple[Array]:
        """Return the log-likelihood of each point."""
        return (_dot(self.by_group, self.block.weight)[:, 0],)

    def expectations(self) -> tuple[Array, ...]:
        """Return the log-likelihood and the expected complete-data statistics.

        Those are, by class, the groups, the events and the exposure under counts that were
        not lost, and then the number of such counts.
        """
        block = self.block
        members = self.class_prob * block.weight
        exposure = _dot(members, self.kept_exposure)
        kept = _dot(members, block.n_kept)
        if block.zeros is not None:
            kept_zeros = block.zeros.to_cells(members) * self.kept_prob
            exposure += _dot(kept_zeros, self.zero_exposure)
            kept += _total(kept_zeros)
        return *self.loglike(), _total(members), _dot(members, block.total), exposure, _total(kept)

    def group_exposure(self) -> Array:
        """Return each group's expected exposure under counts that were not lost."""
        exposure = self.kept_exposure
        if self.block.zeros is not None:
            exposure = exposure + self.block.zeros.to_groups(self.kept_prob * self.zero_exposure)
        return (self.class_prob * exposure).sum(axis=1)

    def group_scores(self) -> Array:
        """Return each group's score, with axes (point, parameter, group)."""
        by_eps, by_rate, by_slopes = self._class_scores()
        prob = self.class_prob
        rows = [prob[:, :1] - np.exp(self.log_prior[:, :1])]
        rows += [(prob * by_eps).sum(axis=1, keepdims=True), prob * by_rate]
        if by_slopes is not None:
            rows.append((prob[:, :, None] * by_slopes).sum(axis=1))
        return np.concatenate(rows, axis=1)

    def derivatives(self) -> tuple[Array, ...]:
        """Return the log-likelihood, its gradient and its Hessian (Louis's identity)."""
        block, prob = self.block, self.class_prob
        members = prob * block.weight
        by_eps, by_rate, by_slopes = self._class_scores()
        size = 4 if by_slopes is None else 4 + by_slopes.shape[2]

        # Not knowing the class adds q (1 - q) d d', where d is the gap between class scores.
        gap = np.empty((len(prob), size, prob.shape[2]))
        gap[:, PI] = 1
        gap[:, EPS] = by_eps[:, 0] - by_eps[:, -1]
        gap[:, RATES] = by_rate * _SIGNS
        gradient = np.empty((len(prob), size))
        if by_slopes is not None:
            gap[:, SLOPES] = by_slopes[:, 0] - by_slopes[:, 1]
            gradient[:, SLOPES] = (by_slopes @ members[..., None]).sum(axis=(1, 3))
        hessian = (gap * (members[:, :1] * prob[:, 1:])) @ gap.transpose(0, 2, 1)

        groups, prior = _total(members), np.exp(self.log_prior[..., 0])
        gradient[:, PI] = groups[:, 0] * prior[:, 1] - groups[:, 1] * prior[:, 0]
        gradient[:, EPS] = _total(_dot(members, by_eps))
        gradient[:, RATES] = _dot(members, by_rate)
        hessian[:, PI, PI] -= _total(groups) * prior[:, 0] * prior[:, 1]
        self._add_class_curvature(hessian, members)
        return *self.loglike(), gradient, hessian

    def _class_scores(self) -> tuple[Array, Array, Array | None]:
        """Differentiate each group's log-likelihood within each class."""
        block, design = self.block, self.block.design
        by_eps = block.n_kept / self.eps
        by_rate = block.total - self.rate * self.kept_exposure
        by_slopes = None
        if design is not None:
            moment = design.kept.to_groups(self.kept_cells[:, None] * design.kept_covariates)
            by_slopes = design.count_covariates - self.rate[..., None] * moment[:, None]
        if block.zeros is not None:
            self.zero_by_eps = (self.poisson_zero - 1) / self.zero_prob
            self.kept_mean = self.kept_prob * self.zero_mean
            by_eps = by_eps + block.zeros.to_groups(self.zero_by_eps)
            by_rate -= block.zeros.to_groups(self.kept_mean)
            if design is not None:
                moment = self.kept_mean[:, :, None] * design.zero_covariates
                by_slopes = by_slopes - block.zeros.to_groups(moment)
        return by_eps, by_rate, by_slopes

    def _add_class_curvature(self, hessian: Array, members: Array) -> None:
        """Add the Hessians within the classes, weighted by their expected members."""
        block, design = self.block, self.block.design
        by_rate = -self.rate[..., 0] * _dot(members, self.kept_exposure)
        hessian[:, EPS, EPS] -= _dot(block.weight, block.n_kept)[:, 0] / self.eps[:, 0, 0] ** 2
        if design is not None:
            cells = design.kept.to_cells(members * -self.rate) * self.kept_cells[:, None]
            _add_slope_curvature(hessian, cells, design.kept_covariates)
        if block.zeros is not None:
            zeros = block.zeros.to_cells(members)
            cells = zeros * self.kept_mean
            cross = cells / (-self.eps * self.zero_prob)
            cells *= self.zero_mean - self.kept_mean - 1
            by_rate += _total(cells)
            hessian[:, EPS, EPS] -= _total(_dot(zeros, self.zero_by_eps**2))
            hessian[:, EPS, RATES] += _total(cross)
            if design is not None:
                _add_slope_curvature(hessian, cells, design.zero_covariates)
                hessian[:, EPS, SLOPES] += cross.sum(axis=1) @ design.zero_covariates.T
            hessian[:, :, EPS] = hessian[:, EPS]
        hessian[:, MU, MU] += by_rate[:, 0]
        hessian[:, NU, NU] += by_rate[:, 1]


def _add_slope_curvature(hessian: Array, cells: Array, covariates: Array) -> None:
    cross = cells @ covariates.T
    hessian[:, RATES, SLOPES] += cross
    hessian[:, SLOPES, RATES] += cross.transpose(0, 2, 1)
    hessian[:, SLOPES, SLOPES] += (cells.sum(axis=1)[:, None] * covariates) @ covariates.T


_total = partial(np.add.reduce, axis=-1)  # skips the Python layer of ndarray.sum
_dot = getattr(np, "vecdot", partial(np.einsum, "...k,...k->..."))  # NumPy 2 has the faster one


def evaluate(
    stats: Statistics,
    points: Array,
    what: Callable[[Terms], tuple[Array, ...]],
    table: Array | None = None,
) -> tuple[Array, ...]:
    """Sum a method of `Terms` over the blocks. `table` names each point's table in a stack."""
    with np.errstate(all="ignore"):
        sums = _in_batches(stats.blocks[0], points, what, table)
        for block in stats.blocks[1:]:
            sums = tuple(map(np.add, sums, _in_batches(block, points, what, table)))
    return sums


def _in_batches(
    block: Block, points: Array, what: Callable[[Terms], tuple[Array, ...]], table: Array | None
) -> tuple[Array, ...]:
    step = max(BLOCK_SIZE // block.size, 1)
    if len(points) <= step:
        return what(Terms(block if table is None else block.for_tables(table), points))
    spans = (slice(start, start + step) for start in range(0, len(points), step))
    pieces = [
        _in_batches(block, points[s], what, table if table is None else table[s]) for s in spans
    ]
    return tuple(np.concatenate(piece) for piece in zip(*pieces, strict=True))


def per_group(stats: Statistics, point: Array, what: Callable[[Terms], Array]) -> Array:
    """Collect an array with a last axis of groups from every block, at one point."""
    with np.errstate(all="ignore"):
        parts = [what(Terms(block, point[None]))[0] for block in stats.blocks]
    return np.concatenate(parts, axis=-1)
