"""Deterministic starting points, drawn from the data.

A start for some number of classes splits one class of a point with one fewer, at a *base* as
`cuts` defines it. The halves may differ in their rates, in where they lie along a covariate of
pi, or in anything else of which each class has its own.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from .._array import Array
from .._likelihood.likelihood import Likelihood
from .._likelihood.parameters import Parameters, width
from .boundary import INSIDE_SHARE, INSIDE_SIGMA, loosened
from .cuts import (
    LOST_BY_DEVIANCE,
    LOST_BY_RATE,
    REAL_BY_DEVIANCE,
    REAL_BY_RATE,
    ZEROS_ARE_REAL,
    Cuts,
    Sides,
    all_cuts,
)

# Each start takes the best cut of one ranking among those that put between two shares of the
# groups into the low class. The best of all cuts come first. Overlapping classes need the rest,
# as taking their members as known favours a lopsided cut.
_STRETCHES = np.array(
    [
        (LOST_BY_RATE, 0, 1),
        (REAL_BY_RATE, 0, 1),
        (LOST_BY_DEVIANCE, 0, 1),
        (LOST_BY_RATE, 0.45, 0.55),
        (LOST_BY_DEVIANCE, 1, 1),  # the one most extreme group
        (REAL_BY_DEVIANCE, 0, 0),
        (LOST_BY_RATE, 0.7, 0.85),
        (REAL_BY_RATE, 0.15, 0.3),
        (LOST_BY_DEVIANCE, 0, 0),
        (REAL_BY_RATE, 0.55, 0.7),
        (LOST_BY_RATE, 0.15, 0.3),
        (LOST_BY_RATE, 0.85, 0.95),
        (REAL_BY_DEVIANCE, 1, 1),
        (REAL_BY_RATE, 0.3, 0.45),
        (REAL_BY_DEVIANCE, 0.03, 0.15),
        (LOST_BY_RATE, 1, 1),
    ]
)
N_BEST_CUTS = 6  # the first of those: the best cuts, the middle, and a group at either end
N_USUAL = len(_STRETCHES)

_PRIOR_EVENTS = 0.1  # given to a class without any, whose rate would be 0 and could not move
_LEAST_GAP = 0.1  # between the log rates, as equal ones would never separate
_CLUMP_PLACES, _CLUMP_LOGIT = (-0.5, 0.5), -1.5  # in sigmas from the wide class; and against it
_FIRST_SCATTER = 0.3  # alpha and sigma for a fit of one class: what real counts often have


class _Recipe(NamedTuple):
    """For each start: which base it ranks the groups at, how, and where it may cut."""

    base: Array
    ranking: Array
    least: Array
    most: Array


def one_class_start(likelihood: Likelihood) -> Array:
    """Return a point with equal rates for each table, from the counts that were kept."""
    parameters, stats = likelihood.parameters, likelihood.stats
    n_kept, exposure, silent = np.zeros((3, stats.n_tables))
    for block in stats.blocks:
        kept = block.weight * block.kept.number
        n_kept += np.add.reduce(kept, (1, 2, 3, 4))
        exposure += np.add.reduce(kept * block.kept.exposure, (1, 2, 3, 4))
        if parameters.family.empty_groups:
            silent += np.add.reduce(block.weight * (block.total == 0), (1, 2, 3, 4))
    points = np.zeros((stats.n_tables, parameters.size))
    mean, psi = stats.totals.events / n_kept, 1 - silent / stats.totals.groups / 2
    if parameters.family.inflated:
        positive = np.maximum(mean, 1.025)  # a Poisson count's is m / (1 - exp(-m)), above 1
        mean = positive + special.lambertw(-positive * np.exp(-positive)).real
        eps = n_kept / stats.totals.counts / -np.expm1(-mean) / psi
        parameters.set_share(points, parameters.eps, np.minimum(eps, INSIDE_SHARE)[:, None])
    points[:, parameters.rates] = np.log(mean * n_kept / exposure)[:, None]
    points[:, parameters.psi] = np.minimum(psi, INSIDE_SHARE)[:, None]
    points[:, parameters.shape] = points[:, parameters.sigma] = _FIRST_SCATTER
    return points


def bases_from(parameters: Parameters, points: Array) -> Array:
    """Return a base for each class of some points with one class fewer, class by class."""
    classes = range(parameters.n_classes - 1)
    orders = ([k, k, *(other for other in classes if other != k)] for k in classes)
    return np.vstack([parameters.adopt(points, parameters.fewer, order) for order in orders])


def cut_starts(likelihood: Likelihood, bases: Array, number: int) -> Array:
    """Return starts with axes (base, start, parameter) that cut a ranking by rate.

    Starts beyond the usual ones cut anywhere. A covariate can stand in for the class, so they
    also rank the groups at other slopes.
    """
    parameters, n_bases = likelihood.parameters, len(bases)
    ranking, least, most = _STRETCHES[:number].T
    n_more = max(number - N_USUAL, 0)
    variants = bases[:, None]
    variant = np.zeros(number, np.intp)
    if n_more:
        spread = spread_points(n_more, 3 + parameters.n_slopes)
        ranking = np.append(ranking, 4 * spread[:, 1] // 1)
        least, most = np.append(least, spread[:, 0]), np.append(most, spread[:, 0])
    if n_more and parameters.n_slopes:
        variants = np.repeat(variants, 1 + n_more, axis=1)
        size = (spread[:, 2:3] + 0.1) / np.sqrt(parameters.n_slopes)  # of a unit covariate's effect
        variants[:, 1:, parameters.slopes] += size * special.ndtri(spread[:, 3:])
        variant[N_USUAL:] = np.arange(1, 1 + n_more)
    base = variants.shape[1] * np.arange(n_bases)[:, None] + variant
    recipe = _Recipe(base, ranking.astype(np.intp), least, most)
    bases = np.concatenate(variants)
    with np.errstate(all="ignore"):
        sides = _choose(all_cuts(likelihood, bases), recipe)
        points = loosened(parameters, bases)[recipe.base]
        return _split(parameters, points, sides, ZEROS_ARE_REAL[recipe.ranking])


def _choose(cuts: Cuts, recipe: _Recipe) -> Sides:
    """Return each start's best cut within its stretch, or else the nearest one to it."""
    score = cuts.score[recipe.base, recipe.ranking]
    if not score.shape[-1]:  # all groups are alike
        return Sides(*np.ones((len(Sides._fields), 2, *recipe.base.shape)))
    high, low = cuts.sides.groups
    share = (low / (low + high))[recipe.base, recipe.ranking]
    outside = np.maximum(recipe.least[:, None] - share, share - recipe.most[:, None])
    outside = np.where(score > -np.inf, np.maximum(outside, 0), np.inf)
    cut = np.where(outside == outside.min(axis=-1, keepdims=True), score, -np.inf).argmax(axis=-1)
    return Sides(*(field[:, recipe.base, recipe.ranking, cut] for field in cuts.sides))


def contrast_starts(parameters: Parameters, base: Array) -> Array:
    """Return starts whose halves overlap, and differ in one trend or one kind of scatter."""
    base, starts = loosened(parameters, base), []
    for trend in np.eye(len(parameters.scale.theta.names)):
        starts.append(base.copy())
        part_halves(parameters, starts[-1], parameters.theta_slopes, trend)
    if width(parameters.eps) > 1:
        starts.append(base.copy())
        shares = parameters.share(base, parameters.eps)[0] ** np.array([0.2, 2])
        parameters.set_share(starts[-1], _halves(parameters.eps), shares)
    for block in (parameters.shape, parameters.sigma):
        if width(block) > 1:
            starts.append(base.copy())
            starts[-1][_halves(block)] = base[block.start] * np.array([2, 0.3]) + [0.1, 0]
    return np.reshape([*starts, *_clumps(parameters, base)], (-1, parameters.size))


def _clumps(parameters: Parameters, base: Array) -> Iterator[Array]:
    """Yield starts in which a small class with next to no scatter lies inside a wide one."""
    for place in _CLUMP_PLACES if width(parameters.sigma) > 1 else ():
        start = base.copy()
        start[parameters.rates.start] += place * base[parameters.sigma.start]
        start[parameters.sigma.start] = INSIDE_SIGMA
        part_halves(parameters, start, parameters.pi, np.array([_CLUMP_LOGIT]))
        yield start


def _split(parameters: Parameters, points: Array, sides: Sides, real: Array) -> Array:
    """Give the halves of some bases the two sides of a cut, the high one first."""
    set_rates(parameters, points, sides, real)
    high, low = parameters.rates.start, parameters.rates.start + 1
    points[..., low] = np.minimum(points[..., low], points[..., high] - _LEAST_GAP)
    _set_shares(parameters, points, sides)
    reduce_scatter(parameters, points, sides)
    return points


def set_rates(parameters: Parameters, points: Array, sides: Sides, real: Array) -> None:
    """Move each half's rate to that of its side, for rankings whose zeros are `real` or not."""
    _, events, expected, not_lost = sides
    # Where zeros may mark the low side, the high side alone tells how many counts are lost.
    kept = np.where(real, np.minimum(not_lost[0] / expected[0], INSIDE_SHARE), 1)
    eps = _halves(parameters.eps)
    shares = np.where(real[:, None], kept[..., None], parameters.share(points, eps))
    parameters.set_share(points, eps, shares)
    prior = _PRIOR_EVENTS * (events == 0) + 1e-100
    moves = np.log((events + prior) / (kept * expected + prior))
    points[..., _halves(parameters.rates)] += np.moveaxis(moves, 0, -1)


def _set_shares(parameters: Parameters, points: Array, sides: Sides) -> None:
    groups = np.moveaxis(np.maximum(sides.groups, 0.5), 0, -1)
    log_odds = parameters.against_baseline(points, parameters.pi)
    log_odds[..., :2, 0] += np.log(groups / groups.mean(axis=-1, keepdims=True))
    parameters.set_against_baseline(points, parameters.pi, log_odds)


def reduce_scatter(parameters: Parameters, points: Array, sides: Sides) -> None:
    """Let the halves take over part of the scatter that one class needed."""
    if not parameters.family.group_effect:
        points[..., _halves(parameters.shape)] /= 2
        return
    shares = sides.groups / sides.groups.sum(axis=0)
    gap = np.diff(points[..., _halves(parameters.rates)])
    is_class = sides.groups.min(axis=0) > 1.5  # one group takes over next to none
    between = np.where(is_class, shares[0] * shares[1], 0)[..., None] * gap**2
    variance = points[..., _halves(parameters.sigma)] ** 2
    sigma = np.sqrt(np.maximum(variance - between, variance / 10))
    if width(parameters.sigma) > 1:  # halves that are alike come from the model that shares it
        sigma = sigma / np.where(np.moveaxis(shares, 0, -1) < 0.5, 3, 1)
    points[..., _halves(parameters.sigma)] = np.maximum(sigma, INSIDE_SIGMA)


def part_halves(
    parameters: Parameters, points: Array, block: slice, gap: Array, share: Array | float = 0.5
) -> None:
    """Move the halves apart, in a block that is against the base class. The first moves `share`."""
    values = parameters.against_baseline(points, block)
    values[..., 0, :] += share * gap
    values[..., 1, :] -= (1 - share) * gap
    if block == parameters.theta_slopes:
        set_trends(parameters, points, values)
    else:
        parameters.set_against_baseline(points, block, values)


def set_trends(parameters: Parameters, points: Array, slopes: Array) -> None:
    """Set each class's own slopes. Those of the base class go into the rate's."""
    points[..., parameters.rate_slopes] += (
        slopes[..., parameters.baseline, :] @ parameters.theta_to_rate.T
    )
    parameters.set_against_baseline(points, parameters.theta_slopes, slopes)


def _halves(block: slice) -> slice:
    """Return the columns of the first two classes, or the one that all share."""
    return slice(block.start, min(block.stop, block.start + 2))


def spread_points(number: int, size: int) -> Array:
    """Return evenly spread points of the unit cube: multiples of powers of an irrational."""
    root = 2.0
    for _ in range(30):  # converges to the root of x ** (size + 1) = x + 1
        root = (1 + root) ** (1 / (size + 1))
    return (0.5 + np.arange(1, number + 1)[:, None] * root ** -np.arange(1.0, size + 1)) % 1
