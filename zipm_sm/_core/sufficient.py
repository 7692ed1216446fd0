"""Sufficient statistics: what the likelihood needs to know about each group.

A count is *kept* when it is known not to be lost: every positive count, and without zero
inflation every count. The other counts are the *zeros*.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from .counts import Array, Counts

BLOCK_SIZE = 2**14  # groups or counts handled at once: bounds memory, and stays in cache
_MOST_LEVELS = 96  # distinct exposures up to which zeros are tallied


@dataclass(frozen=True)
class Tally:
    """Cells that are exposure levels: how many zeros each group has at each level."""

    table: Array  # (tables, levels, groups)

    def to_groups(self, values: Array) -> Array:
        """Sum values of shape (points, 2, cells) over each group's cells."""
        return values * self.table if self.table.shape[1] == 1 else values @ self.table

    def to_cells(self, values: Array) -> Array:
        """Apply the transpose of `to_groups`."""
        return values @ self.table.transpose(0, 2, 1)


class Runs:
    """Cells that are single counts, sorted by group."""

    def __init__(self, owner: Array, n_groups: int) -> None:
        self.owner, self.n_groups = owner, n_groups
        self.starts = np.flatnonzero(np.diff(owner, prepend=-1))

    def to_groups(self, values: Array) -> Array:
        """Sum the last axis over each group's cells."""
        if len(self.starts) < len(self.owner):
            values = np.add.reduceat(values, self.starts, axis=-1)
        if len(self.starts) == self.n_groups:
            return values
        sums = np.zeros((*values.shape[:-1], self.n_groups))
        sums[..., self.owner[self.starts]] = values
        return sums

    def to_cells(self, values: Array) -> Array:
        """Apply the transpose of `to_groups`."""
        return values.take(self.owner, axis=-1)


@dataclass(frozen=True)
class Design:
    """The covariates of a block, one row per covariate."""

    kept: Runs
    kept_exposure: Array
    kept_covariates: Array
    zero_covariates: Array
    count_covariates: Array  # sum of count * covariate, by group


@dataclass(frozen=True)
class Block:
    """Some groups of one or more tables. Arrays have shape (tables, 1, groups or cells)."""

    weight: Array
    total: Array
    n_kept: Array
    kept_exposure: Array
    zeros: Tally | Runs | None
    zero_exposure: Array
    design: Design | None = None

    @cached_property
    def size(self) -> int:
        """The work that one point takes, in array elements."""
        kept = 0 if self.design is None else self.design.kept_covariates.size // 2
        return self.total.shape[-1] + self.zero_exposure.shape[-1] + kept

    def for_tables(self, table: Array) -> Block:
        """Line up one table with each point."""
        if len(self.total) == 1:
            return self
        zeros = Tally(self.zeros.table[table]) if isinstance(self.zeros, Tally) else None
        by_group = (self.weight, self.total, self.n_kept, self.kept_exposure)
        weight, total, n_kept, kept_exposure = (values[table] for values in by_group)
        return Block(weight, total, n_kept, kept_exposure, zeros, self.zero_exposure[table])


@dataclass(frozen=True)
class Statistics:
    """The sufficient statistics of one table, or of several that are fitted together."""

    blocks: tuple[Block, ...]
    inflated: bool
    n_slopes: int
    n_counts: Array  # by table, as are the next two
    n_groups: Array
    n_events: Array

    @cached_property
    def size(self) -> int:
        """The work that one point takes, in array elements."""
        return sum(block.size for block in self.blocks)

    @property
    def stackable(self) -> bool:
        """Whether `stack` can take these statistics."""
        small = len(self.blocks) == 1 and self.size <= 2000
        return small and not self.n_slopes and not isinstance(self.blocks[0].zeros, Runs)


def summarise(
    counts: Counts, inflated: bool, *, merge: bool = True, weight: Array | None = None
) -> Statistics:
    """Reduce counts to their sufficient statistics.

    With `merge`, groups that the likelihood cannot tell apart become one with a weight.
    Otherwise the groups keep their order. `weight` counts each group that many times.
    """
    levels = _exposure_levels(counts) if counts.covariates is None else None
    if merge and weight is None and levels is not None and counts.n_groups == len(counts.count):
        counts, weight = _merge_single_counts(counts, levels)
    if weight is None:
        weight = np.broadcast_to(1.0, counts.n_groups)
        n_counts, n_events = float(len(counts.count)), counts.count.sum()
    else:
        by_count = counts.by_count(weight)
        n_counts, n_events = by_count.sum(), by_count @ counts.count
    if not inflated and counts.covariates is None:
        levels = np.empty(0)
    room = max(2 * len(counts.count), 8 * BLOCK_SIZE)
    if levels is not None and counts.n_groups * (len(levels) + 3) <= room:
        blocks = _tallied_blocks(counts, levels, weight, merge)
    else:
        blocks = (_listed_block(part, inflated, weight[span]) for part, span in _parts(counts))
    totals = np.array([[n_counts], [weight.sum()], [n_events]])
    return Statistics(tuple(blocks), inflated, counts.n_slopes, *totals)


def stack(tables: Sequence[Statistics]) -> Statistics:
    """Join stackable tables, padding the shorter ones with groups of weight 0."""
    if len(tables) == 1:
        return tables[0]
    blocks = [table.blocks[0] for table in tables]
    tallies = [block.zeros.table for block in blocks if isinstance(block.zeros, Tally)]
    weight, total, n_kept, kept_exposure, zero_exposure = (
        _padded([getattr(block, name) for block in blocks])
        for name in ("weight", "total", "n_kept", "kept_exposure", "zero_exposure")
    )
    zeros = Tally(_padded(tallies)) if tallies else None
    block = Block(weight, total, n_kept, kept_exposure, zeros, zero_exposure)
    totals = np.hstack([(table.n_counts, table.n_groups, table.n_events) for table in tables])
    return replace(
        tables[0], blocks=(block,), n_counts=totals[0], n_groups=totals[1], n_events=totals[2]
    )


def group_constants(counts: Counts, inflated: bool) -> Array:
    """Return the part of each group's log-likelihood that no parameter touches.

    It is the Poisson log-likelihood of the kept counts at the group's own rate. The rest is then
    a deviance, and no large terms cancel however large the counts are.
    """
    count = counts.count
    exposure = counts.exposed(count > 0 if inflated else True)
    mean = counts.by_count(_own_rates(counts, exposure)) * exposure
    base = np.maximum(count, 1)
    mean /= base
    terms = special.xlogy(count, mean)
    mean -= count > 0
    terms -= base * mean
    large = count >= 1000
    terms += _saturated_table()[np.where(large, 0, count).astype(np.intp)]
    terms[large] -= np.log(2 * np.pi * count[large]) / 2 + 1 / (12 * count[large])  # Stirling
    return counts.by_group(terms)


def total_constant(counts: Counts, stats: Statistics) -> float:
    """Return the sum of `group_constants`, by a shortcut where the counts are small."""
    if counts.count.max() >= 10_000:
        return sum(group_constants(part, stats.inflated).sum() for part, _ in _parts(counts))
    frequency = np.bincount(counts.count.astype(np.intp))
    constant = -frequency @ special.gammaln(np.arange(1, len(frequency) + 1))
    if counts.exposure is not None:
        constant += counts.count @ np.log(counts.exposure)
    for block in stats.blocks:
        rate = block.total / (block.kept_exposure + (block.total == 0))
        constant += (block.weight * (special.xlogy(block.total, rate) - block.total)).sum()
    return float(constant)


def _own_rates(counts: Counts, exposure: Array) -> Array:
    total = counts.by_group(counts.count)
    return total / (counts.by_group(exposure) + (total == 0))


def _saturated_table() -> Array:
    count = np.arange(1000)
    return special.xlogy(count, count) - count - special.gammaln(count + 1)


def _exposure_levels(counts: Counts) -> Array | None:
    if counts.exposure is None:
        return np.ones(1)
    if len(np.unique(counts.exposure[:2000])) > _MOST_LEVELS:
        return None
    levels = np.unique(counts.exposure)
    return levels if len(levels) <= _MOST_LEVELS else None


def _merge_single_counts(counts: Counts, levels: Array) -> tuple[Counts, Array]:
    key = counts.count * len(levels)
    if counts.exposure is not None:
        key += np.searchsorted(levels, counts.exposure)
    key, weight = np.unique(key, return_counts=True)
    count, level = np.divmod(key, len(levels))
    return Counts(count, levels[level.astype(np.intp)], None, None, len(key)), weight.astype(float)


def _tallied_blocks(counts: Counts, levels: Array, weight: Array, merge: bool) -> Iterator[Block]:
    """Yield blocks whose zeros are tallied by level. No levels means no zero inflation."""
    n_groups, n_levels = counts.n_groups, len(levels)
    kept = counts.count > 0 if n_levels else np.ones(len(counts.count), bool)
    columns = np.empty((3 + n_levels, n_groups))
    columns[0] = counts.by_group(counts.count)
    columns[1] = counts.by_group(kept)
    columns[2] = columns[1] if counts.exposure is None else counts.by_group(counts.exposed(kept))
    if n_levels:
        rows = np.flatnonzero(~kept)
        cell = rows if counts.group is None else counts.group[rows]
        if counts.exposure is not None:
            cell = cell + n_groups * np.searchsorted(levels, counts.exposure[rows])
        columns[3:] = np.bincount(cell, minlength=n_levels * n_groups).reshape(n_levels, -1)
    if merge:
        # Sorting by any generic projection brings equal columns together.
        order = np.argsort(np.exp(-np.sqrt(np.arange(len(columns)))) @ columns)
        columns = columns[:, order]
        first = np.flatnonzero(np.append(True, (columns[:, 1:] != columns[:, :-1]).any(axis=0)))
        columns, weight = columns[:, first], np.add.reduceat(weight[order], first)
    for start in range(0, len(weight), BLOCK_SIZE):
        span = slice(start, start + BLOCK_SIZE)
        part = np.ascontiguousarray(columns[None, :, span])
        zeros = Tally(part[:, 3:]) if n_levels else None
        by_group = (weight[None, None, span], part[:, :1], part[:, 1:2], part[:, 2:3])
        yield Block(*by_group, zeros, levels[None, None])


def _parts(counts: Counts) -> Iterator[tuple[Counts, slice]]:
    """Cut the counts into runs of whole groups, each sorted by group."""
    if counts.group is None:
        for start in range(0, counts.n_groups, BLOCK_SIZE):
            span = slice(start, min(start + BLOCK_SIZE, counts.n_groups))
            yield counts.take(span, None, span.stop - start), span
        return
    order = np.argsort(counts.group, kind="stable")
    firsts = np.unique(counts.group[order[::BLOCK_SIZE]])
    edges = np.append(firsts, counts.n_groups)
    row_edges = np.append(0, np.cumsum(np.bincount(counts.group)))[edges]
    for i in range(len(firsts)):
        rows = order[row_edges[i] : row_edges[i + 1]]
        part = counts.take(rows, counts.group[rows] - edges[i], int(edges[i + 1] - edges[i]))
        yield part, slice(edges[i], edges[i + 1])


def _listed_block(counts: Counts, inflated: bool, weight: Array) -> Block:
    """Build a block in which every count is a cell of its own."""
    owner = np.arange(counts.n_groups) if counts.group is None else counts.group
    kept = counts.count > 0 if inflated else np.ones(len(owner), bool)
    exposure = counts.exposed()
    design = None
    if counts.covariates is not None:
        covariates = counts.covariates.T
        design = Design(
            Runs(owner[kept], counts.n_groups),
            exposure[kept],
            np.ascontiguousarray(covariates[:, kept]),
            np.ascontiguousarray(covariates[:, ~kept]),
            Runs(owner, counts.n_groups).to_groups(covariates * counts.count),
        )
    total, n_kept, kept_exposure = (
        counts.by_group(values)[None, None] for values in (counts.count, kept, exposure * kept)
    )
    zeros = None if kept.all() else Runs(owner[~kept], counts.n_groups)
    zero_exposure = exposure[None, None, ~kept]
    return Block(weight[None, None], total, n_kept, kept_exposure, zeros, zero_exposure, design)


def _padded(arrays: Sequence[Array]) -> Array:
    shape = np.max([array.shape[1:] for array in arrays], axis=0)
    padded = np.zeros((len(arrays), *shape))
    for target, array in zip(padded, arrays, strict=True):
        target[: array.shape[1], : array.shape[2]] = array[0]
    return padded
