"""Reducing counts to blocks of sufficient statistics. This is what makes a fit fast.

Without covariates on the counts, those of one group and one exposure make one cell. Under a law
that pools exposure, which is Poisson's fast path, so do all its kept counts. Groups whose cells
agree then become one group with a weight.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import sparse, special

from .._typing import Array
from .blocks import Block, Cells, Histogram, Statistics, Totals
from .counts import Counts, runs
from .family import Family
from .interpolation import is_smooth, worth_interpolating
from .law import NO_SHAPE, POISSON, saturated

BLOCK_SIZE = 2**14  # cells handled at once: bounds memory, and stays in cache
_FEW_GROUPS = 50  # merging so few would take longer than it saves
_MOST_LEVELS = 96  # distinct exposures up to which counts are tallied by exposure
_FIRST_LOOK = 2000  # exposures that are enough to see that there are more levels than that
_SMALL_COUNT = 10_000  # below it, terms of count * log(count) can cancel without harm


def block_size(family: Family) -> int:
    """Return the number of cells in one block, allowing for the nodes of the quadrature."""
    return BLOCK_SIZE // 4 if family.group_effect else BLOCK_SIZE


def summarise(counts: Counts, family: Family, *, merge: bool = True) -> Statistics:
    """Reduce counts to their sufficient statistics. With `merge`, equal groups become one."""
    levels, merge = _exposure_levels(counts, family), merge and counts.n_groups > _FEW_GROUPS
    merged = merge and levels is not None and _can_merge_counts(counts)
    if merged and levels is not None:
        counts = _merge_counts(counts, levels)
    if levels is None or not _tally_is_compact(counts, family, levels):
        order, parts = _parts(counts, family)
        blocks = [_listed_block(part, family) for part in parts]
    else:
        # With a shape by class, groups that agree in their sums can still differ.
        merge = merge and not family.has_shape_by_class
        order, blocks = None, list(_tallied_blocks(counts, family, levels, merge))
        merged = merged or merge
    histogram = None
    if family.has_shape_by_class:
        blocks = _with_histograms(blocks, counts, order)
    elif family.law.shape_name:
        histogram = _histogram(counts)
    return Statistics(tuple(blocks), _totals(counts, family), histogram, order, merged)


def group_constants(counts: Counts, family: Family, stats: Statistics) -> Array:
    """Return what unmerged statistics leave out of each group's log-likelihood.

    It is the Poisson log-likelihood of the kept counts at their cell's own rate.
    """
    count = counts.count
    constants = saturated(count)
    cell = _cell_of_count(counts, family, stats)
    if cell is not None:
        exposure = counts.exposed(_is_kept(counts, family))
        total = np.bincount(cell, count)
        rate = total / (np.bincount(cell, exposure) + (total == 0))
        constants += POISSON.log_prob(count, rate[cell] * exposure, NO_SHAPE, ()).value
    return counts.by_group(constants)


def total_constant(counts: Counts, stats: Statistics) -> float | None:
    """Return the sum of `group_constants` by a shortcut, or None if counts are too large for it."""
    if counts.count.max() >= _SMALL_COUNT:
        return None
    frequency = np.bincount(counts.count.astype(np.intp), counts.count_weights)
    constant = -frequency @ special.gammaln(np.arange(1, len(frequency) + 1))
    if counts.exposure is not None:
        constant += counts.total(counts.count * np.log(counts.exposure))
    for block in stats.blocks:
        number, count, exposure = block.kept[:3]
        own = special.xlogy(count, count / (exposure + (count == 0))) - count
        constant += (block.weight * number * own).sum()
    return float(constant)


def _cell_of_count(counts: Counts, family: Family, stats: Statistics) -> Array | None:
    """Return a number for each count's cell, or None where every count is a cell."""
    if counts.group is None or _has_covariates(counts):
        return None
    if family.law.pools_exposure:
        return counts.group
    if stats.order is not None:
        return None
    levels, level = np.unique(counts.exposed(), return_inverse=True)
    return 2 * (counts.group * len(levels) + level) + _is_kept(counts, family)


def _has_covariates(counts: Counts) -> bool:
    return counts.covariates is not None or counts.eps_covariates is not None


def _is_kept(counts: Counts, family: Family) -> Array:
    return counts.count > 0 if family.inflated else np.ones(len(counts.count), bool)


def _totals(counts: Counts, family: Family) -> Totals:
    weight = counts.weight
    n_groups = counts.n_groups if weight is None else weight.sum()
    n_counts = len(counts.count) if weight is None else counts.by_count(weight).sum()
    sampled = n_groups
    if counts.known is not None and family.labels != "sample":
        sampled = counts.group_weights @ (counts.known == 0)
    return Totals(*np.array([[n_counts], [n_groups], [counts.total(counts.count)], [sampled]]))


def _histogram(counts: Counts) -> Histogram:
    if counts.count.max() < _SMALL_COUNT:
        frequency = np.bincount(counts.count.astype(np.intp), counts.count_weights)
        values = np.flatnonzero(frequency)
        return Histogram(values.astype(float), frequency[None, values])
    distinct, which = np.unique(counts.count, return_inverse=True)
    return Histogram(distinct, np.bincount(which, counts.count_weights)[None])


def _with_histograms(blocks: list[Block], counts: Counts, order: Array | None) -> list[Block]:
    """Give each block the histogram of each of its groups."""
    distinct, which = np.unique(counts.count, return_inverse=True)
    group = counts.by_count(np.arange(counts.n_groups))
    frequency = sparse.csr_matrix((np.ones(len(group)), (group, which)))
    frequency = frequency if order is None else frequency[order]
    found, start = [], 0
    for block in blocks:
        own = frequency[start : start + block.weight.size]
        used, column = np.unique(own.indices, return_inverse=True)
        own = sparse.csr_matrix((own.data, column, own.indptr))
        found.append(block._replace(histogram=Histogram(distinct[used], own)))
        start += block.weight.size
    return found


# Cells that are levels of exposure


def _exposure_levels(counts: Counts, family: Family) -> Array | None:
    """Return the exposures by which to tally counts, or None if they cannot be tallied."""
    if _has_covariates(counts):
        return None
    if counts.exposure is None:
        return np.ones(1)
    if len(np.unique(counts.exposure[:_FIRST_LOOK])) <= _MOST_LEVELS:
        levels = np.unique(counts.exposure)
        if len(levels) <= _MOST_LEVELS:
            return levels
    return np.empty(0) if family.law.pools_exposure and not family.inflated else None


def _tally_is_compact(counts: Counts, family: Family, levels: Array) -> bool:
    """Tell whether a cell for every group and level is less work than one for every count."""
    if family.law.pools_exposure and not family.inflated:
        return True
    # Groups share the probabilities at a level, which makes its cells cheap, unless each group
    # has an effect of its own.
    room = len(counts.count) if family.group_effect else max(2 * len(counts.count), 4 * BLOCK_SIZE)
    return counts.n_groups * len(levels) <= room


def _can_merge_counts(counts: Counts) -> bool:
    by_group = (counts.weight, counts.known, counts.pi_covariates)
    return counts.n_groups == len(counts.count) and all(values is None for values in by_group)


def _merge_counts(counts: Counts, levels: Array) -> Counts:
    """Merge groups of one count each, before anything is stored for each of them."""
    if not len(levels):
        return counts
    key = counts.count * len(levels)
    if counts.exposure is not None:
        key += np.searchsorted(levels, counts.exposure)
    key, weight = np.unique(key, return_counts=True)
    count, level = np.divmod(key, len(levels))
    return Counts(count, None, len(key), levels[level.astype(np.intp)], weight=weight.astype(float))


def _tallied_blocks(counts: Counts, family: Family, levels: Array, merge: bool) -> Iterator[Block]:
    """Yield blocks in which the cells are levels of exposure."""
    kept, pooled = _is_kept(counts, family), family.law.pools_exposure
    cell = np.arange(counts.n_groups) if counts.group is None else counts.group
    if len(levels) > 1 and (family.inflated or not pooled):
        cell = cell + counts.n_groups * np.searchsorted(levels, counts.exposed())

    def by_level(values: Array) -> Array:
        if len(levels) == 1:
            return counts.by_group(values)[None]
        return np.bincount(cell, values, len(levels) * counts.n_groups).reshape(len(levels), -1)

    tally = (lambda values: counts.by_group(values)[None]) if pooled else by_level
    rows = {"number": tally(kept), "total": tally(counts.count)}
    if pooled and counts.exposure is not None:
        rows["exposure"] = tally(counts.exposed(kept))
    if family.inflated:
        rows["zeros"] = by_level(~kept)
    if counts.known is not None:
        rows["known"] = counts.known[None]
    if counts.pi_covariates is not None:
        rows["pi"] = counts.pi_covariates.T
    weight = counts.group_weights
    if merge and counts.n_groups < max(len(counts.count), BLOCK_SIZE):
        first, weight = _equal_columns(np.concatenate(list(rows.values())), weight)
        rows = {name: values[:, first] for name, values in rows.items()}

    shared = levels[None, None, :, None, None]
    n_cells = len(rows["number"]) + len(rows.get("zeros", ()))
    step = block_size(family) // n_cells
    for start in range(0, len(weight), step):
        span = slice(start, start + step)
        part = {name: _as_cells(values[:, span]) for name, values in rows.items()}
        number, total = part["number"], part["total"]
        divisor = np.maximum(number, 1)
        exposure = part["exposure"] / divisor if "exposure" in part else shared
        yield Block(
            _as_cells(weight[None, span]),
            total if pooled else total.sum(axis=2, keepdims=True),
            Cells(number, total / divisor, exposure),
            Cells(part["zeros"], np.zeros_like(shared), shared) if family.inflated else None,
            part.get("known"),
            _with_ones(rows["pi"][:, span]) if "pi" in rows else None,
        )


def _equal_columns(matrix: Array, weight: Array) -> tuple[Array, Array]:
    """Return one column of each set of equal ones, and the weight of the set."""
    # Sorting by any generic projection brings equal columns together.
    order = np.argsort(np.exp(-np.sqrt(np.arange(len(matrix)))) @ matrix)
    matrix = matrix[:, order]
    is_first = np.ones(len(order), bool)
    is_first[1:] = (matrix[:, 1:] != matrix[:, :-1]).any(axis=0)
    first = is_first.nonzero()[0]
    return order[first], np.add.reduceat(weight[order], first)


# Cells that are single counts


def _parts(counts: Counts, family: Family) -> tuple[Array, Iterator[Counts]]:
    """Cut the table into parts whose groups are alike in size, so that padding wastes little."""
    kept, most = _is_kept(counts, family), block_size(family)
    if counts.group is None:
        # Like counts need like quadrature. As bytes they sort in linear time.
        order = np.argsort(np.minimum(counts.count, 255).astype(np.uint8), kind="stable")
        most = min(most, BLOCK_SIZE // 2)  # a group takes as much memory as its one cell
        # A part with both zeros and kept counts pads every group. Frequent values are interpolated.
        cuts = {0, len(order), (~kept).sum() * (len(order) > most)}
        cuts.add(worth_interpolating(counts.count[order]) if is_smooth(family) else 0)
        stretches = (order[start:stop] for start, stop in pairwise(sorted(cuts)))
        pieces = (
            rows for one in stretches for rows in np.array_split(one, round(len(one) / most) or 1)
        )
        return order, (counts.take(rows, rows, None) for rows in pieces)
    sizes = np.bincount(counts.group)
    n_kept = counts.by_group(kept).astype(np.intp)
    order = np.lexsort((counts.by_group(counts.count), n_kept, sizes))
    by_group = np.argsort(counts.group, kind="stable")
    firsts = np.cumsum(sizes) - sizes
    overhead = most // 16  # tuned: a block of its own costs about as much as so many cells

    def parts() -> Iterator[Counts]:
        start = 0
        while start < len(order):
            ahead = order[start : start + most]
            cells = np.maximum.accumulate([n_kept[ahead], (sizes - n_kept)[ahead]], axis=1)
            padded = cells.sum(axis=0) * np.arange(1, len(ahead) + 1)
            real = sizes[ahead].cumsum()
            number = max(int(((padded <= most) & (padded - real <= 2 * overhead)).sum()), 1)
            if start + number < len(order):  # end where the work for each count is least
                number = int(((overhead + padded) / real)[:number].argmin()) + 1
            groups = order[start : start + number]
            positions, group = runs(firsts[groups], sizes[groups])
            yield counts.take(by_group[positions], groups, group)
            start += len(groups)

    return order, parts()


def _listed_block(counts: Counts, family: Family) -> Block:
    """Build a block from counts that are sorted by group."""
    kept = _is_kept(counts, family)
    total = _as_cells(counts.by_group(counts.count)[None])
    if counts.group is not None and family.law.pools_exposure and not _has_covariates(counts):
        number, exposure = (
            _as_cells(counts.by_group(v)[None]) for v in (kept, counts.exposed(kept))
        )
        divisor = np.maximum(number, 1)
        kept_cells = Cells(number, total / divisor, exposure / divisor)
    else:
        kept_cells = _listed_cells(counts, kept)
    return Block(
        _compact(_as_cells(counts.group_weights[None])),
        _compact(total),
        kept_cells,
        None if kept.all() else _listed_cells(counts, ~kept),
        None if counts.known is None else _as_cells(counts.known[None]),
        None if counts.pi_covariates is None else _with_ones(counts.pi_covariates.T),
        has_single_counts=counts.n_groups == len(counts.count) and _has_covariates(counts),
    )


def _listed_cells(counts: Counts, chosen: Array) -> Cells:
    """Give each chosen count a cell of its own."""
    rows = np.flatnonzero(chosen)
    group = rows if counts.group is None else counts.group[rows]
    cell = np.arange(len(rows)) - np.searchsorted(group, group)

    def laid_out(values: Array) -> Array:
        cells = np.zeros((*values.shape[1:], cell.max(initial=0) + 1, counts.n_groups))
        cells[..., cell, group] = values[rows].T
        return cells

    number, count, exposure = (
        _compact(_as_cells(laid_out(values))) for values in (chosen, counts.count, counts.exposed())
    )
    cells = Cells(number, count, exposure)
    if counts.covariates is not None:
        cells = cells._replace(rate_design=_with_ones(laid_out(counts.covariates)))
    if counts.eps_covariates is not None:
        cells = cells._replace(eps_design=_with_ones(laid_out(counts.eps_covariates)))
    return cells


def _as_cells(matrix: Array) -> Array:
    """Give a matrix of cells by groups all five axes."""
    return matrix[None, None, :, None]


def _compact(values: Array) -> Array:
    """Store a constant array as one number."""
    if values.size and values.min() == values.max():
        return np.broadcast_to(values.max(), values.shape)
    return values


def _with_ones(columns: Array) -> Array:
    return np.concatenate([np.ones((1, *columns.shape[1:])), columns])
