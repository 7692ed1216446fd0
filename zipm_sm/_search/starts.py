"""Deterministic starting points, drawn from the data."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from .._likelihood.counts import Array
from .._likelihood.likelihood import Likelihood
from .._likelihood.parameters import Parameters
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
from .edges import INSIDE_SHARE, INSIDE_SIGMA, loosened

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
N_ON_ALL_DATA = 6  # the first of those: the best cuts, the middle, and a group at either end
_WORK_WITH_SLOPES = 100_000  # cells times starts that a default search with covariates may take
_MOST_WITH_SLOPES = 72

_THRESHOLDS, _STEEP = (-1.5, -0.5, 0.5, 1.5), 8.0  # in and per standard deviation of a covariate
_MOST_THRESHOLD_COLUMNS = 3
_MANY_SLOPES = 50  # from here the Hessians set the time, and the first few starts must do

_PRIOR_EVENTS = 0.1  # given to a class without any, whose rate would be 0 and could not move
_LEAST_GAP = 0.1  # between the log rates, as equal ones would never separate
_FIRST_SCATTER = 0.3  # alpha and sigma for a fit of one class: what real counts often have


class _Recipe(NamedTuple):
    """For each start: which base it ranks the groups at, how, and where it may cut."""

    base: Array
    ranking: Array
    least: Array
    most: Array


def default_number(likelihood: Likelihood) -> int:
    """Return how many starts a search takes. Covariates make for many more maxima."""
    if not likelihood.parameters.n_slopes:
        return len(_STRETCHES)
    if likelihood.parameters.n_slopes >= _MANY_SLOPES:
        return N_ON_ALL_DATA
    return int(np.clip(_WORK_WITH_SLOPES // likelihood.work, len(_STRETCHES), _MOST_WITH_SLOPES))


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
        # A positive Poisson count has the mean m / (1 - exp(-m)); this inverts that to within 2%.
        mean = np.maximum(mean * -np.expm1(-(mean - 1) * (1 + 1 / mean**0.9)), 0.05)
        eps = n_kept / stats.totals.counts / -np.expm1(-mean) / psi
        parameters.set_share(points, parameters.eps, np.minimum(eps, INSIDE_SHARE)[:, None])
    points[:, parameters.rates] = np.log(mean * n_kept / exposure)[:, None]
    points[:, parameters.psi] = np.minimum(psi, INSIDE_SHARE)[:, None]
    points[:, parameters.shape] = points[:, parameters.sigma] = _FIRST_SCATTER
    return points


def cut_starts(likelihood: Likelihood, one_class: Array, number: int) -> Array:
    """Return starts with axes (table, start, parameter), around each table's one-class point.

    Starts beyond the usual ones cut anywhere. A covariate can stand in for the class, so they
    also rank the groups at other slopes.
    """
    parameters, n_tables = likelihood.parameters, len(one_class)
    usual, n_more = _STRETCHES[:number], max(number - len(_STRETCHES), 0)
    ranking, least, most = usual.T
    bases, base = one_class, np.zeros(number, np.intp)
    if n_more:
        spread = _spread(n_more, 3 + parameters.n_slopes)
        ranking = np.append(ranking, 4 * spread[:, 1] // 1)
        least, most = np.append(least, spread[:, 0]), np.append(most, spread[:, 0])
    if n_more and parameters.n_slopes:
        bases = np.repeat(one_class, 1 + n_more, axis=0)
        width = (spread[:, 2:3] + 0.1) / np.sqrt(
            parameters.n_slopes
        )  # of a unit covariate's effect
        bases[1:, parameters.slopes] += width * special.ndtri(spread[:, 3:])
        base[len(usual) :] = np.arange(1, len(bases))
    recipe = _Recipe(np.arange(n_tables)[:, None] + base, ranking.astype(np.intp), least, most)
    with np.errstate(all="ignore"):
        sides = _choose(all_cuts(likelihood, bases), recipe)
        points = loosened(parameters, bases)[recipe.base]
        return _from_sides(parameters, points, sides, ZEROS_ARE_REAL[recipe.ranking])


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


def _from_sides(parameters: Parameters, points: Array, sides: Sides, real: Array) -> Array:
    """Give one-class points the two classes of a cut, the high one first."""
    groups, events, expected, not_lost = sides
    # Where zeros may mark the low class, the high class alone tells how many counts are lost.
    kept = np.where(real, np.minimum(not_lost[0] / expected[0], INSIDE_SHARE), 1)
    eps = np.where(real[:, None], kept[..., None], parameters.share(points, parameters.eps))
    parameters.set_share(points, parameters.eps, eps)
    prior = _PRIOR_EVENTS * (events == 0) + 1e-100
    high, low = np.log((events + prior) / (kept * expected + prior))
    low = np.minimum(low, high - _LEAST_GAP)
    log_odds = np.log(np.maximum(groups[0], 0.5) / np.maximum(groups[1], 0.5))
    points[..., parameters.mu] = points[..., parameters.nu] + high[..., None]
    points[..., parameters.nu] += low[..., None]
    points[..., parameters.pi] = log_odds[..., None]
    if parameters.family.group_effect:
        # The classes take over part of the variance between groups, and at most nine tenths.
        between = (special.expit(log_odds) * special.expit(-log_odds) * (high - low) ** 2)[
            ..., None
        ]
        between *= (groups.min(axis=0) > 1.5)[..., None]  # one group takes over next to none
        variance = points[..., parameters.sigma] ** 2
        sigma = np.sqrt(np.maximum(variance - between, variance / 10))
        points[..., parameters.sigma] = np.maximum(sigma, INSIDE_SIGMA)
    else:
        points[..., parameters.shape] /= 2
    return points


def trend_starts(parameters: Parameters, one_class: Array) -> Array:
    """Return starts whose classes have one mean rate, and opposite trends in one covariate."""
    columns = np.arange(parameters.size)[parameters.theta_slopes]
    points = np.repeat(loosened(parameters, one_class)[:1], len(columns), axis=0)
    points[np.arange(len(columns)), columns] = 1  # half a unit each way, for a unit covariate
    points[:, parameters.pi] = 0
    slopes = parameters.rate_slopes  # swapping gives the focal slopes; put the fit's halfway
    points[:, slopes] -= (parameters.swap(points)[:, slopes] - points[:, slopes]) / 2
    return points


def threshold_starts(parameters: Parameters, one_class: Array) -> Array:
    """Return starts in which one covariate of pi all but decides the class, at some thresholds."""
    columns = np.arange(parameters.size)[parameters.pi_slopes][:_MOST_THRESHOLD_COLUMNS]
    column, threshold = (grid.ravel() for grid in np.meshgrid(columns, _THRESHOLDS))
    points = np.repeat(loosened(parameters, one_class)[:1], len(column), axis=0)
    points[np.arange(len(column)), column] = _STEEP
    points[:, parameters.pi] = -_STEEP * threshold[:, None]
    return points


def _spread(number: int, size: int) -> Array:
    """Return evenly spread points of the unit cube: multiples of powers of an irrational."""
    root = 2.0
    for _ in range(30):  # converges to the root of x ** (size + 1) = x + 1
        root = (1 + root) ** (1 / (size + 1))
    return (0.5 + np.arange(1, number + 1)[:, None] * root ** -np.arange(1.0, size + 1)) % 1
