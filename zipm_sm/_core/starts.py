"""Deterministic starting points, drawn from the data."""

from __future__ import annotations

import numpy as np
from scipy import special

from .counts import EPS, MU, NU, PI, RATES, SLOPES, Array, Counts
from .likelihood import Terms
from .sufficient import Statistics

# Each start ranks the groups by rate and gives this share of them to the low class; 0 and 1 mean
# the one most extreme group. The flag says whether zeros are taken at face value, or as lost.
_SPLITS = np.array(
    [
        (0.5, 0), (1, 0), (0, 1), (0.8, 0), (0.2, 1), (0, 0), (0.6, 1),
        (0.2, 0), (0.93, 0), (1, 1), (0.07, 1), (0.35, 1),
    ]
)  # fmt: skip
_PILOT_GROUPS = 250
_PILOT_COUNTS = 6000
_PILOT_EXTREMES = 10


def default_number(stats: Statistics) -> int:
    """Return how many starts a search takes. Covariates make for many more maxima."""
    if stats.n_slopes:
        return int(np.clip(100_000 // stats.size, len(_SPLITS), 72))
    return len(_SPLITS) if stats.size < 300 else 7


def one_class_start(stats: Statistics) -> Array:
    """Return a start with equal rates for each table."""
    points = np.zeros((len(stats.n_counts), 4 + stats.n_slopes))
    n_kept, exposure = (
        sum((block.weight * getattr(block, name)).sum(axis=(1, 2)) for block in stats.blocks)
        for name in ("n_kept", "kept_exposure")
    )
    # A positive count has mean m / (1 - exp(-m)); this inverts that to within 2%.
    mean = stats.n_events / n_kept
    if stats.inflated:
        mean = np.maximum(mean * -np.expm1(-(mean - 1) * (1 + 1 / mean**0.9)), 0.05)
    points[:, EPS] = np.minimum(n_kept / stats.n_counts / -np.expm1(-mean), 0.95)
    points[:, RATES] = np.log(mean * n_kept / exposure)[:, None]
    return points


def best_split(stats: Statistics) -> tuple[Array, Array]:
    """Compare every cut of the groups ranked by rate, and tell for which tables that settles it.

    It does when the best cut leaves two clusters that are far apart, each no wider than Poisson
    noise, with rates so high that zeros say little. No other maximum can then compete. The
    starts have axes (table, start, parameter): that cut, and one class.
    """
    block, size = stats.blocks[0], len(stats.n_counts)
    starts = np.zeros((size, 2, 4))
    if stats.n_slopes or len(stats.blocks) > 1 or block.total.shape[-1] < 2:
        return starts, np.zeros(size, bool)
    weight, total, exposure = block.weight[:, 0], block.total[:, 0], block.kept_exposure[:, 0]
    tables, rate = np.arange(size), total / (exposure + 1e-300)
    sums = np.array([weight, weight * total, weight * exposure, weight * block.n_kept[:, 0]])
    low = sums[:, tables[:, None], rate.argsort(axis=1)].cumsum(axis=2)
    sides = np.array([low[..., -1:] - low[..., :-1], low[..., :-1]]) + 1e-200
    groups, events, exposed = sides[:, 0], sides[:, 1], sides[:, 2]
    by_rates = (events * np.log(events / exposed)).sum(axis=0)
    cut = (by_rates + (groups * np.log(groups)).sum(axis=0)).argmax(axis=1)
    groups, events, exposed, n_kept = sides[:, :, tables, cut].transpose(1, 0, 2)

    rates, pooled = events / exposed, np.log(stats.n_events / low[2, :, -1])
    within = 2 * (special.xlogy(sums[1], rate).sum(axis=1) - by_rates[tables, cut])
    between = 2 * (by_rates[tables, cut] - stats.n_events * pooled)
    least = np.where(weight > 0, exposure, np.inf).min(axis=1)
    clear = within < np.minimum(stats.n_groups + 6 * np.sqrt(stats.n_groups), between / 2 - 10)
    clear &= (np.sqrt(rates[0]) - np.sqrt(rates[1])) * np.sqrt(least) > 1.75  # 3.5 errors apart
    clear &= (events[1] > 3 * n_kept[1]) & (groups.min(axis=0) > 0.5)
    starts[:, 0, PI], starts[:, 0, RATES] = np.log(groups[0] / groups[1]), np.log(rates).T
    starts[:, 1, RATES] = pooled[:, None]
    starts[..., EPS] = (low[3, :, -1] / stats.n_counts)[:, None]
    return starts, clear


def split_starts(stats: Statistics, one_class: Array, number: int, mild: bool) -> Array:
    """Return starts with axes (table, start, parameter) around each table's one-class point.

    `mild` starts have no tiny class and no tiny rate. With many groups they converge in half
    the steps, but can pass over a tiny class that gains next to nothing.
    """
    spread = _spread(max(number - len(_SPLITS), 0), 2 + stats.n_slopes)
    share = np.append(_SPLITS[:number, 0], spread[:, 0])
    face_value = np.append(_SPLITS[:number, 1], spread[:, 1] > 0.5).astype(int) * stats.inflated
    by_surprise = (share % 1 == 0) & (np.arange(number) < 3)
    points = np.repeat(one_class[:, None], number, axis=1)
    if stats.n_slopes:
        # A covariate can stand in for the class, so later starts try other slopes too.
        width = 2.0 * spread[:, 1:2] % 1 + 0.1
        shift = width * special.ndtri(spread[:, 2:]) / np.sqrt(stats.n_slopes)
        points[0, len(_SPLITS) :, SLOPES] += shift
        bases = points[0]
    else:
        bases = one_class
    weight, total, kept, zero, doubt = _group_totals(stats, bases, len(one_class))
    exposure = kept + zero * np.where(face_value[:, None], 1, doubt)
    typical = np.exp(one_class[:, None, NU, None])

    # A single extreme group is chosen for how surprising its total is; otherwise rates decide.
    expected = typical * exposure
    surprise = np.copysign(special.kl_div(total, expected), total - expected)
    rate = (total + 0.3 * (total == 0)) / (expected + 0.3 * (total == 0))
    order = np.argsort(np.where(by_surprise[:, None], surprise, rate), axis=-1)
    ranked = np.take_along_axis(np.broadcast_to(weight, order.shape), order, axis=-1)
    n_groups = stats.n_groups[:, None]
    n_low = np.minimum(np.maximum(np.round(share * n_groups), 1), n_groups - 1)
    taken = np.clip(n_low[..., None] - ranked.cumsum(axis=-1) + ranked, 0, ranked)
    low = np.empty_like(taken)
    np.put_along_axis(low, order, taken, axis=-1)
    for column, members in ((MU, weight - low), (NU, low)):
        events, exposed = (members * total).sum(axis=-1), (members * exposure).sum(axis=-1)
        guess = 0.1 * (events == 0)
        points[..., column] = np.log((events + guess) / (exposed + guess / typical[..., 0]))
    points[..., PI] = np.log((n_groups - n_low) / n_low)
    if mild:
        # EM shrinks a class or a rate in a few steps, but takes many to grow one back.
        per_count = (weight * (kept + zero)).sum(axis=-1) / stats.n_counts[:, None]
        least = np.minimum(0.3 * typical[..., 0], 0.7 / per_count)
        points[..., NU] = np.maximum(points[..., NU], np.log(least))
        points[..., PI] = np.clip(points[..., PI], -2.5, 2.5)
    # A class of zeros alone has no rate of its own, and equal rates would never separate.
    points[..., NU] = np.minimum(points[..., NU], points[..., MU] - 0.1)
    points[..., EPS] = np.where(face_value, 0.97, np.minimum(points[..., EPS], 0.97))
    return points


def pilot_sample(counts: Counts) -> tuple[Counts, Array] | None:
    """Return a weighted sample of groups that stands in for a large table, or None.

    The groups are ranked by rate. It holds those at both ends, which may be a class by
    themselves, and an even selection of the rest.
    """
    wanted = max(_PILOT_GROUPS, _PILOT_COUNTS * counts.n_groups // len(counts.count))
    if counts.n_groups < 3 * wanted:
        return None
    rate = counts.by_group(counts.count) + 0.3
    rate /= counts.by_group(counts.exposed()) + 0.3
    ends = np.arange(_PILOT_EXTREMES)
    inner = np.linspace(_PILOT_EXTREMES, counts.n_groups - _PILOT_EXTREMES, wanted + 1)
    edges = np.concatenate([ends, inner.astype(int), counts.n_groups - ends[::-1]])
    chosen = np.argsort(rate)[(edges[:-1] + edges[1:]) // 2]
    return counts.take_groups(chosen), np.diff(edges).astype(float)


def _group_totals(stats: Statistics, points: Array, n_tables: int) -> list[Array]:
    """Return by group: weight, events, kept and zero exposure, and the latter's share not lost."""
    parts = []
    for block in stats.blocks:
        terms = Terms(block, points)
        zero = believed = np.zeros(block.total.shape)
        if block.zeros is not None:
            zero = block.zeros.to_groups(terms.zero_exposure)
            believed = block.zeros.to_groups(terms.zero_exposure * terms.kept_prob[:, :1])
        doubt = believed / (zero + 1e-300)
        parts.append((block.weight, block.total, terms.kept_exposure, zero, doubt))
    joined = [np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)]
    return [array.reshape(n_tables, -1, array.shape[-1]) for array in joined]


def _spread(number: int, size: int) -> Array:
    """Return evenly spread points of the unit cube: multiples of powers of an irrational."""
    if not number:
        return np.empty((0, size))
    root = 2.0
    for _ in range(30):
        root = (1 + root) ** (1 / (size + 1))
    return (0.5 + np.arange(1, number + 1)[:, None] * root ** -np.arange(1.0, size + 1)) % 1
