"""Deterministic starts: one class from the moments, and each further class by splitting one.

1. Take a fit with one class fewer. In a *parent*, the class to be split stands twice: as the first
   two classes, with half its mixing proportion each.
2. Rank its groups by rate, and choose cuts of that ranking (`best_cuts`).
3. Give each half the rate and the proportion of its side of a cut, and part of the parent's
   dispersion.

The usual starts take the best cut within each of some stretches of the ranking. Covariates, more
classes and classes that differ in more than their rate make for more maxima. A quasi-random pool
then adds starts that cut anywhere, at other coefficients, with halves that differ in those ways
too.

Sobol, I. M. (1967). On the distribution of points in a cube and the approximate evaluation of
integrals. USSR Computational Mathematics and Mathematical Physics 7(4), 86-112.
"""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.stats import qmc

from .._likelihood.cells import CountsGivenClass
from .._likelihood.likelihood import Likelihood
from .._likelihood.parameters import Parameters, width
from .._typing import Array
from .boundary import INSIDE_PROBABILITY, INSIDE_SIGMA, loosened

N_BEST_CUTS = 6  # derived: the first of those are the best cuts, the middle, and either end

LARGE = 4000  # tuned: the work for one point, from which a table is too large for all its starts
EFFORT, _MOST_STARTS = 300_000, 128  # tuned: the work of a race's first steps; and its runs
_COEFS_DOUBLING = 8  # tuned: so many coefficients double the time of a step
_MANY_COEFS = 50  # tuned: from here the Hessians set the time, and the first few starts must do
_STEEPEST = 8.0  # tuned: the spread of the pool's coefficients on pi and eps, over that on the rate
_LEAST_GAP = 0.1  # tuned: between the log rates of the halves, as equal ones would never separate
_FIRST_DISPERSION = 0.3  # tuned: alpha and sigma for a fit of one class, as real counts often have
_WIDE_SIGMA = 2.5  # a choice: one group in ten then has under 4% of the median rate

NO_EVENTS = 0.05  # tuned: stands in for a total of 0, so that it has a rate, and one that can move
_MOST_RANKED = 20_000  # tuned: cells beyond which groups are sorted into bins instead
_BINS_PER_UNIT = 50  # tuned: a cut can then be off by 2% in the rate, which EM corrects


class Ranking(IntEnum):
    """The orders of the groups. A zero may have been lost, or be real.

    By rate, a group with little exposure can land at either end by chance. By signed deviance it
    stays in the middle.
    """

    LOST_BY_RATE, REAL_BY_RATE, LOST_BY_DEVIANCE, REAL_BY_DEVIANCE = range(4)


# Tuned: a ranking, and between which fractions of the groups its low class may lie. The best of all
# cuts come first. Overlapping classes need the rest, as a cut's score favours lopsided ones.
_STRETCHES = np.array(
    [
        (Ranking.LOST_BY_RATE, 0, 1),
        (Ranking.REAL_BY_RATE, 0, 1),
        (Ranking.LOST_BY_DEVIANCE, 0, 1),
        (Ranking.LOST_BY_RATE, 0.45, 0.55),
        (Ranking.LOST_BY_DEVIANCE, 1, 1),  # the one most extreme group
        (Ranking.REAL_BY_DEVIANCE, 0, 0),
        (Ranking.LOST_BY_RATE, 0.7, 0.85),
        (Ranking.REAL_BY_RATE, 0.15, 0.3),
        (Ranking.LOST_BY_DEVIANCE, 0, 0),
        (Ranking.REAL_BY_RATE, 0.55, 0.7),
        (Ranking.LOST_BY_RATE, 0.15, 0.3),
        (Ranking.LOST_BY_RATE, 0.85, 0.95),
        (Ranking.REAL_BY_DEVIANCE, 1, 1),
        (Ranking.REAL_BY_RATE, 0.3, 0.45),
        (Ranking.REAL_BY_DEVIANCE, 0.03, 0.15),
        (Ranking.LOST_BY_RATE, 1, 1),
    ]
)
N_USUAL = len(_STRETCHES)  # derived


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
        # Solve m / (1 - exp(-m)) = the mean of the positive counts, which must be above 1.
        positive = np.maximum(mean, 1.025)
        mean = positive + special.lambertw(-positive * np.exp(-positive)).real
        eps = n_kept / stats.totals.counts / -np.expm1(-mean) / psi
        parameters.set_probability(
            points, parameters.eps, np.minimum(eps, INSIDE_PROBABILITY)[:, None]
        )
    points[:, parameters.rates] = np.log(mean * n_kept / exposure)[:, None]
    points[:, parameters.psi] = np.minimum(psi, INSIDE_PROBABILITY)[:, None]
    points[:, parameters.shape] = points[:, parameters.sigma] = _FIRST_DISPERSION
    return points


def wide_start(parameters: Parameters, start: Array) -> Array:
    """Return a start again, with so large a sigma that a group can lack events by its rate."""
    wide = start.copy()
    wide[:, parameters.sigma] = _WIDE_SIGMA
    wide[:, parameters.rates] -= _WIDE_SIGMA / 2
    return wide


def affordable(likelihood: Likelihood) -> int:
    """Return how many splits a search takes."""
    parameters, family = likelihood.parameters, likelihood.parameters.family
    if parameters.n_coefs >= _MANY_COEFS or likelihood.is_costly:
        return N_BEST_CUTS
    has_many_maxima = parameters.n_coefs or family.n_classes > 2
    if family.group_effect:  # the nested model has found most maxima
        has_many_maxima = parameters.has_coefs_by_class
    most = _MOST_STARTS if has_many_maxima else N_USUAL + N_USUAL // 2 * bool(family.by_class)
    work = 2 * likelihood.work * (1 + parameters.n_coefs / _COEFS_DOUBLING)  # by EM and by Newton
    return int(np.clip(EFFORT // work, N_USUAL, most))


def split_starts(likelihood: Likelihood, fewer: Array, number: int) -> Array:
    """Return about `number` splits for each table, with axes (parent, start, parameter).

    `fewer` has points with one class fewer: one for each table of a stack, or any number for one.
    """
    parameters, classes = likelihood.parameters, range(likelihood.parameters.n_classes - 1)
    orders = ([k, k, *(other for other in classes if other != k)] for k in classes)
    parents = np.vstack([parameters.adopt(fewer, parameters.fewer, order) for order in orders])
    number = max(number * likelihood.stats.n_tables // len(parents), min(number, N_BEST_CUTS))

    n_usual = N_USUAL // 2 if parameters.family.by_class else N_USUAL  # its nested model had all
    if parameters.n_coefs or parameters.n_classes > 2:
        n_usual = min(n_usual, max(number // 3, N_BEST_CUTS))
    stretches, variants = _STRETCHES[: min(number, n_usual)], parents[:, None]
    variant = np.maximum(np.arange(number) - n_usual + 1, 0)  # at which each ranks the groups
    if number > n_usual:
        pool = _sobol(number - n_usual, 3 + parameters.size)
        spread, ranking, cut = pool[:, :3].T
        stretches = np.vstack([stretches, np.column_stack([len(Ranking) * ranking, cut, cut])])
        draws = spread[:, None] * special.ndtri(pool[:, 3:])
        variants = np.hstack([variants, _moved(parameters, parents, draws)])
    rows = variants.shape[1] * np.arange(len(parents))[:, None] + variant
    variants, ranking = np.concatenate(variants), stretches[:, 0].astype(np.intp)
    with np.errstate(all="ignore"):
        sides = best_cuts(likelihood, variants, rows, ranking, *stretches[:, 1:].T)
        starts = _split(parameters, loosened(parameters, variants)[rows], sides, ranking % 2 == 1)
    if parameters.has_unlike_classes:  # their rates may be equal, so half of the pool stays uncut
        uncut = slice((number + n_usual + 1) // 2, None)
        starts[:, uncut] = variants[rows[:, uncut]]
    if parameters.can_reorder:
        return starts
    return np.hstack([starts, parameters.swap(starts)])  # labels make that a different fit


def unique(points: Array) -> Array:
    """Leave out repeats, which arise where different rankings make the same cut."""
    return points[np.unique(points @ np.cos(range(points.shape[1])), return_index=True)[1]]


@lru_cache(maxsize=64)
def _sobol(number: int, size: int) -> Array:
    """Return points of the unit cube. The first two of the sequence are a corner and the middle."""
    return qmc.Sobol(size, scramble=False).random_base2((number + 1).bit_length())[2 : number + 2]


def _moved(parameters: Parameters, parents: Array, draws: Array) -> Array:
    """Return each parent with its coefficients, and what its first half has of its own, moved."""
    points = np.repeat(loosened(parameters, parents)[:, None], len(draws), axis=1)
    coefs = parameters.rate_coefs
    points[..., coefs] += draws[:, coefs] / np.sqrt(max(width(coefs), 1))
    for span, size in (
        (parameters.theta_coefs, 1),
        (parameters.pi_coefs, _STEEPEST),
        (parameters.pi, _STEEPEST if width(parameters.pi_coefs) else 2),
    ):
        values = parameters.against_baseline(points, span)
        values[..., 0, :] += size * draws[:, span][:, : values.shape[-1]]
        parameters.set_against_baseline(points, span, values)

    factors = np.exp(1.5 * np.tanh(2 * draws) - 0.5)  # from 0.14 to 2.7
    for span in (parameters.shape, parameters.sigma):
        if width(span) > 1:
            points[..., span] = (points[..., span] + INSIDE_SIGMA) * factors[:, span]
    if width(parameters.eps) > 1:
        shares = parameters.probability(points, parameters.eps) ** factors[:, parameters.eps]
        parameters.set_probability(points, parameters.eps, shares)
    # A steeper curve for eps gets a higher intercept, so that most counts are still kept.
    steeper = _STEEPEST * draws[:, parameters.eps_coefs]
    points[..., parameters.eps_coefs] += steeper
    points[..., parameters.eps] += 2 * np.linalg.norm(steeper, axis=1, keepdims=True)
    return points


def _split(parameters: Parameters, points: Array, sides: Sides, zeros_are_real: Array) -> Array:
    """Give the halves of some parents the two sides of a cut, the high one first."""
    groups, events, expected, not_lost = (np.moveaxis(field, 0, -1) for field in sides)
    rates, eps = _halves(parameters.rates), _halves(parameters.eps)
    # Where zeros may mark the low side, a shared eps is estimated from the high side alone.
    real = zeros_are_real[:, None]
    kept = np.fmin(not_lost / expected, INSIDE_PROBABILITY).clip(1 - INSIDE_PROBABILITY)
    kept = np.where(real, kept[..., : width(eps) or 1], 1)
    parameters.set_probability(
        points, eps, np.where(real, kept, parameters.probability(points, eps))
    )
    prior = NO_EVENTS * (events == 0) + 1e-100
    points[..., rates] += np.log((events + prior) / (kept * expected + prior))
    high, low = rates.start, rates.start + 1
    points[..., low] = np.minimum(points[..., low], points[..., high] - _LEAST_GAP)

    shares = np.maximum(groups, 0.5) / np.maximum(groups, 0.5).sum(axis=-1, keepdims=True)
    log_odds = parameters.against_baseline(points, parameters.pi)
    log_odds[..., :2, 0] += np.log(2 * shares)
    parameters.set_against_baseline(points, parameters.pi, log_odds)

    if not parameters.family.group_effect:
        points[..., _halves(parameters.shape)] /= 2
        return points
    # The variance between the halves is no longer sigma's. One group alone takes next to none.
    between = shares.prod(axis=-1) * (points[..., high] - points[..., low]) ** 2
    between = np.where(groups.min(axis=-1) > 1.5, between, 0)[..., None]
    variance = points[..., _halves(parameters.sigma)] ** 2
    sigma = np.sqrt(np.maximum(variance - between, variance / 10))
    if width(parameters.sigma) > 1:  # halves with equal sigmas come from the nested model
        sigma = sigma / np.where(shares < 0.5, 3, 1)
    points[..., _halves(parameters.sigma)] = np.maximum(sigma, INSIDE_SIGMA)
    return points


def _halves(span: slice) -> slice:
    """Return the columns of the first two classes, or the one that all share."""
    return slice(span.start, min(span.stop, span.start + 2))


class GroupTotals(NamedTuple):
    """What a ranking needs of each group, with axes (parent, reading of zeros, group)."""

    weight: Array
    total: Array
    expected: Array  # under the class that is split


class Sides(NamedTuple):
    """What cuts put into the high and the low class, along a first axis."""

    groups: Array
    events: Array
    expected: Array  # at the parent, as the ranking reads the zeros
    not_lost: Array  # the same without the zeros that seem lost


def best_cuts(
    likelihood: Likelihood, parents: Array, rows: Array, ranking: Array, least: Array, most: Array
) -> Sides:
    """Return the best cut for each start, or else the one nearest to its stretch.

    A cut's score is the log-likelihood of Poisson totals, with its two sides taken as known:

        sum over the sides of  events * log(events / expected) + groups * log(groups)

    That needs only cumulative sums along the ranking, so all cuts of a table cost as much as one.

    A start has a row of the parents, a ranking, and limits on the proportion of its low class.
    """
    blocks, size = _group_totals(likelihood, parents), likelihood.stats.size
    is_large = size > _MOST_RANKED or size * len(parents) > 100 * _MOST_RANKED
    low = (_binned(blocks, len(parents)) if is_large else _sorted(blocks))[:, rows, ranking]
    whole, low = low[..., -1:], low[..., :-1]
    if not low.size:  # all groups are alike
        return Sides(*np.ones((len(Sides._fields), 2, *rows.shape)))
    sums = np.array([np.maximum(whole - low, 0), low]).swapaxes(0, 1)
    groups, events, expected, _ = sums
    score = events * np.log((events + 1e-100) / (expected + 1e-100)) + groups * np.log(groups)
    score = score.sum(axis=0)
    share = groups[1] / groups.sum(axis=0)
    outside = np.maximum(np.maximum(least[:, None] - share, share - most[:, None]), 0)
    outside[~((groups.min(axis=0) > 0.5) & np.isfinite(score))] = np.inf
    is_allowed = (outside == outside.min(axis=-1, keepdims=True)) & (outside < np.inf)
    cut = np.where(is_allowed, score, -np.inf).argmax(axis=-1)
    return Sides(*np.take_along_axis(sums, cut[None, None, ..., None], axis=-1)[..., 0])


def _group_totals(likelihood: Likelihood, parents: Array) -> Iterator[GroupTotals]:
    """Yield each block's totals."""
    parameters = likelihood.parameters
    values = parameters.by_class(parents)[:, :1]
    for block in likelihood.stats.blocks:
        kept, zeros, believed = CountsGivenClass(block, parameters, values).expected_totals()
        expected = np.concatenate([kept + believed, kept + zeros], axis=1)[:, :, 0, 0]
        weight = block.weight
        if parameters.n_classes > 2:  # the other classes take their part of each group
            e_steps = likelihood.e_steps(block, parents, None, derivatives=False)
            weight = 2 * np.concatenate([e_step.members[:, :1] for e_step in e_steps])
        yield GroupTotals(weight[:, 0, 0], block.total[:, 0, 0], expected)


def signed_deviance(total: Array, expected: Array) -> Array:
    """Return half the Poisson deviance of totals, negative for those below their mean."""
    deviance = special.kl_div(total, expected)
    return np.negative(deviance, out=deviance, where=total < expected)


def _sorted(blocks: Iterator[GroupTotals]) -> Array:
    """Return the running sums of `Sides`, with axes (field, parent, ranking, group).

    Between groups that tie they are 0, so that no cut depends on the order of the rows.
    """
    totals = GroupTotals(*(np.concatenate(part, axis=-1) for part in zip(*blocks, strict=True)))
    values = _rankings(totals)
    order = values.argsort(axis=-1)
    parent, ranking = np.arange(len(order))[:, None, None], np.arange(len(Ranking))[:, None]
    sums = _summands(totals)[:, parent, ranking % 2, order].cumsum(axis=-1)
    sums[..., :-1] *= np.diff(values[parent, ranking, order]).round(9) > 0
    return sums


def _rankings(totals: GroupTotals) -> Array:
    """Return the value by which each ranking sorts the groups."""
    _, total, expected = totals
    nothing = NO_EVENTS * (total == 0)
    rate = np.log((total + nothing) / (expected + nothing))
    return np.concatenate([rate, np.arcsinh(signed_deviance(total, expected))], axis=1)


def _summands(totals: GroupTotals) -> Array:
    weight, total, expected = totals
    summands = np.empty((len(Sides._fields), *expected.shape))
    summands[0], summands[1], summands[2], summands[3] = 1, total, expected, expected[:, :1]
    return summands * weight


def _binned(blocks: Iterator[GroupTotals], n_parents: int) -> Array:
    """Return the same over narrow bins of each ranking, which takes no memory per group."""
    reach = 20 * _BINS_PER_UNIT  # in both directions: beyond any rate or deviance of real counts
    shape = (n_parents, 4, 2 * reach + 1)
    sums = np.zeros((len(Sides._fields), np.prod(shape)))
    first = np.arange(reach, sums.shape[1], shape[2]).reshape(-1, 4, 1)
    for totals in blocks:
        steps = np.nan_to_num(_rankings(totals) * _BINS_PER_UNIT).clip(-reach, reach)
        bins = (first + np.rint(steps).astype(np.intp)).ravel()
        for row, summand in zip(sums, _summands(totals), strict=True):
            row += np.bincount(bins, np.tile(summand, (1, 2, 1)).ravel(), len(row))
    sums = sums.reshape(-1, *shape)
    return sums[..., sums[0].any(axis=(0, 1))].cumsum(axis=-1)
