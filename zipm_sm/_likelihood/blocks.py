"""The sufficient statistics of a table, as the likelihood reads them.

A count is *kept* when it is known not to be lost: every positive count, and without zero
inflation every count. The others are the *zeros*. A *cell* stands for one or more counts of a
group that the likelihood need not tell apart, and a *block* holds the cells of some groups.

Arrays here and in the likelihood have the axes (table or point, class, cell, node, group), with
length 1 where nothing varies. Groups with fewer cells are padded with cells of no counts.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._caching import cached_property
from .._typing import Array

CLASS, CELL, NODE, GROUP = 1, 2, 3, 4  # the axes after the first

UNDERFLOW = -700.0  # exp is slow below this, and gives next to nothing

add_up = np.add.reduce  # skips the Python layer of ndarray.sum, which shows on small tables


class Cells(NamedTuple):
    """The kept counts of a block, or its zeros."""

    number: Array  # of counts in the cell
    mean_count: Array
    exposure: Array  # their mean exposure
    # With axes (column, cell, group), the first column being ones; None without covariates:
    rate_design: Array | None = None
    eps_design: Array | None = None


class Histogram(NamedTuple):
    """How often each count occurs, for a law with a shape."""

    counts: Array
    frequency: Any  # with axes (table, count); in a block it is sparse, with axes (group, count)


class Block(NamedTuple):
    """Some groups of one table, or all the groups of several."""

    weight: Array  # how many times each group occurs
    total: Array  # its events
    kept: Cells
    zeros: Cells | None
    known: Array | None = None
    pi_design: Array | None = None  # with axes (column, group)
    histogram: Histogram | None = None  # where the shape goes by class
    has_single_counts: bool = False  # whether each group is one count, which has covariates

    @property
    def size(self) -> int:
        """The number of cells, which measures the work of evaluating one point."""
        return sum(cells.number[0].size for cells in (self.kept, self.zeros) if cells)

    def for_layers(self, layer: Array) -> Block:
        """Line up one table with each point."""
        kept, zeros = (c and Cells(*(v[layer] for v in c[:3])) for c in (self.kept, self.zeros))
        assert kept is not None
        known = None if self.known is None else self.known[layer]
        return Block(self.weight[layer], self.total[layer], kept, zeros, known)


class Totals(NamedTuple):
    """The size of each table, with every group as often as it occurs."""

    counts: Array
    groups: Array
    events: Array
    sampled_groups: Array  # those that are informative about pi


@dataclass(frozen=True)
class Statistics:
    """The statistics of one table, or of several that are fitted together."""

    blocks: tuple[Block, ...]
    totals: Totals
    histogram: Histogram | None  # where the classes share the shape
    order: Array | None = None  # the groups as the blocks have them, if they were reordered
    merged: bool = False  # whether equal groups have become one

    @cached_property
    def size(self) -> int:
        """The number of cells in one table."""
        return sum(block.size for block in self.blocks)

    @property
    def n_tables(self) -> int:
        """The number of tables."""
        return len(self.totals.counts)

    @property
    def stackable(self) -> bool:
        """Whether `stack` can take these statistics."""
        block = self.blocks[0]
        extras = (block.pi_design, block.kept.rate_design, block.kept.eps_design, block.histogram)
        return len(self.blocks) == 1 and all(extra is None for extra in extras)


def stack(tables: Sequence[Statistics]) -> Statistics:
    """Join stackable tables, padding the shorter ones with groups of weight 0."""
    if len(tables) == 1:
        return tables[0]
    blocks = [table.blocks[0] for table in tables]
    known = [block.known for block in blocks if block.known is not None]
    block = Block(
        _padded([block.weight for block in blocks]),
        _padded([block.total for block in blocks]),
        _stacked_cells([block.kept for block in blocks]),
        _stacked_cells([b.zeros for b in blocks]) if any(b.zeros for b in blocks) else None,
        _padded(known) if known else None,
    )
    totals = Totals(*np.hstack([table.totals for table in tables]))
    histograms = [table.histogram for table in tables if table.histogram]
    return Statistics((block,), totals, _joined(histograms) if histograms else None, merged=True)


def _stacked_cells(tables: Sequence[Cells | None]) -> Cells:
    nothing = np.zeros((1, 1, 1, 1, 1))
    given = [cells or Cells(nothing, nothing, nothing) for cells in tables]
    exposures = [cells.exposure for cells in given]
    if any(exposure.shape[GROUP] > 1 for exposure in exposures):
        exposures = [np.broadcast_to(cells.exposure, cells.number.shape) for cells in given]
    numbers, counts = [cells.number for cells in given], [cells.mean_count for cells in given]
    return Cells(_padded(numbers), _padded(counts), _padded(exposures))


def _padded(arrays: Sequence[Array]) -> Array:
    n_cells, n_groups = (max(array.shape[axis] for array in arrays) for axis in (CELL, GROUP))
    padded = np.zeros((len(arrays), 1, n_cells, 1, n_groups))
    for target, array in zip(padded, arrays, strict=True):
        target[:, : array.shape[CELL], :, : array.shape[GROUP]] = array[0]
    return padded


def _joined(histograms: Sequence[Histogram]) -> Histogram:
    counts = np.unique(np.concatenate([one.counts for one in histograms]))
    frequency = np.zeros((len(histograms), len(counts)))
    for row, one in zip(frequency, histograms, strict=True):
        row[counts.searchsorted(one.counts)] = one.frequency[0]
    return Histogram(counts, frequency)


def mix(joint: Array, axis: int) -> tuple[Array, Array]:
    """Return the log of the sum of exp(joint) along an axis, and each term's fraction of it."""
    if joint.shape[axis] == 1:
        return joint, np.ones(joint.shape)
    top = np.maximum.reduce(joint, axis, keepdims=True)
    terms = np.exp(np.maximum(joint - top, UNDERFLOW))
    total = add_up(terms, axis, keepdims=True)
    return top + np.log(total), terms / total


def covariance(scores: Array, prob: Array, weight: Array) -> Array:
    """Return the covariance of scores over the classes, summed over the groups.

    The axes are (point, class, column, group). By Welford's update, each class adds the square
    of its distance from the mean of those before it, so that nothing cancels.
    """
    mean, mass, total = scores[:, 0], prob[:, 0], np.zeros(())
    for k in range(1, scores.shape[CLASS]):
        gap, before, mass = scores[:, k] - mean, mass, mass + prob[:, k]
        total = total + (gap * (weight * prob[:, k] * (before / mass))) @ gap.swapaxes(1, 2)
        if k + 1 < scores.shape[CLASS]:
            mean = mean * (before / mass) + scores[:, k] * (prob[:, k] / mass)
    return total


def over_nodes(values: Array, weights: Array) -> Array:
    """Return the weighted sum of a value for each cell over the nodes."""
    if values.shape[NODE] == 1:
        return values * add_up(weights, NODE, keepdims=True)
    return np.einsum("...ng,...ng->...g", values, weights)[:, :, :, None]


def outer(scores: Array, weights: Array) -> Array:
    """Return the weighted sum of outer products of scores, over nodes and groups."""
    shape = (*scores.shape[:3], -1)
    return (scores * weights).reshape(shape) @ scores.reshape(shape).swapaxes(2, 3)


def cross_product(left: Array | None, weights: Array, right: Array | None) -> Array:
    """Return ``left' diag(weights) right`` for each class. None is a column of ones."""
    if left is None and right is None:
        return add_up(weights, (CELL, NODE, GROUP))[..., None, None]
    product = weights.reshape(*weights.shape[:2], 1, -1)
    if left is not None and right is not None:
        product = product * left.reshape(len(left), -1)
    design = left if right is None else right
    assert design is not None
    product = product @ design.reshape(len(design), -1).T
    return product.swapaxes(2, 3) if right is None else product
