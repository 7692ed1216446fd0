"""Quick checks of a fit against the wider family, by likelihood ratios."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from .._likelihood.counts import Array, Counts
from .._likelihood.family import Family
from .._likelihood.negative_binomial import NEGATIVE_BINOMIAL
from .._likelihood.table import Table
from .._search import edges
from .._search.climb import Climber
from .._search.constraints import unconstrained
from .._search.contest import with_a_twin
from .._search.search import Problem
from .dispersion import MATTERS

# Cut-offs for twice the gain in log-likelihood. Chi-square does not apply to the first, which was
# found by simulation: 1 to 4% of tables with one class pass it.
_TWO_CLASSES = 7.0
_PER_SLOPE = 2.5  # more for each slope that only a second class has
_DISPERSION = 9.0  # 3 standard deviations
_GROUP_EFFECT = 3.84  # passed by at most 2.5% without one; a small sigma already costs coverage
_EMPTY_GROUPS = 5.41  # passed by at most 1% without any

_MOST_CELLS = 10_000  # of a larger table, evenly spaced groups of about this size are checked
_FIRST_ALPHA, _FIRST_SIGMA = 0.05, 0.1  # a fit without them leaves little for them to explain
_CLIMBER = Climber(maxiter=100, tol=1e-4)


class Check(NamedTuple):
    """A likelihood ratio statistic, NaN where the design allows none, and what to make of it."""

    statistic: float
    flagged: bool
    size: float = np.nan  # the ratio of variances, or sigma, that the wider model finds


class Diagnosis(NamedTuple):
    """The checks of one fit."""

    two_classes: Check  # flagged where one class with varying rates fits as well
    dispersion: Check
    group_effect: Check
    empty_groups: Check


def diagnose(problem: Problem, point: Array) -> Diagnosis:
    """Check a fit. An ingredient that its model has is measured, and never flagged."""
    wide = problem.under(_with_all_scatter(problem))
    sample, start = _sample(wide), wide.parameters.adopt(point[None], problem.parameters)
    points, (both, no_alpha, no_sigma, neither) = _climb_from(sample, start)
    one_class = _one_class(sample)
    gains = 2 * np.maximum(max(both, one_class) - np.array([no_alpha, no_sigma, neither]), 0)
    visits, groups = _scatter_checks(problem, wide, points[0], gains.round(4))
    two_classes = check_two_classes(problem, point)
    return Diagnosis(two_classes, visits, groups, _empty_groups(problem))


def check_two_classes(problem: Problem, point: Array) -> Check:
    """Compare a fit with one class that has all the scatter."""
    wide = problem.under(_with_all_scatter(problem))
    own = problem.likelihood.loglike(point[None])[0] + problem.constant
    lead = float(2 * (own - _one_class(wide) - wide.constant))
    return Check(lead, lead < _two_class_cutoff(problem))


def _one_class(problem: Problem) -> float:
    return float(with_a_twin(problem.likelihood, problem.with_classes(1).best)[1][0])


def _with_all_scatter(problem: Problem) -> Family:
    return replace(problem.family, law=NEGATIVE_BINOMIAL, group_effect=True)


def _sample(table: Problem) -> Problem:
    step = table.likelihood.stats.size // _MOST_CELLS
    chosen = np.arange(0, table.counts.n_groups, max(step, 1))
    if step < 2 or len(chosen) < 100 or not table.counts.by_group(table.counts.count)[chosen].any():
        return table
    weight = None if table.counts.weight is None else table.counts.weight[chosen]
    return Problem(table.counts.take_groups(chosen, weight), table.parameters)


def _climb_from(table: Table, start: Array) -> tuple[Array, Array]:
    """Climb from a start: with all scatter, no alpha, no sigma and neither."""
    parameters = table.parameters
    start = edges.restartable(parameters, start)
    start[:, parameters.shape] = np.maximum(start[:, parameters.shape], _FIRST_ALPHA)
    start[:, parameters.sigma] = np.maximum(start[:, parameters.sigma], _FIRST_SIGMA)
    starts = start.repeat(4, axis=0)
    constraints = unconstrained(parameters, len(starts))
    constraints.hold(np.array([1, 3]), parameters.shape, 0)
    constraints.hold(np.array([2, 3]), parameters.sigma, 0)
    ends = _CLIMBER(table.likelihood, starts, constraints)
    return ends.points, ends.loglike


def _two_class_cutoff(problem: Problem) -> float:
    scale, known = problem.parameters.scale, problem.counts.known
    if known is not None and known.all():  # an ordinary test of theta = 1
        return float(stats.chi2.isf(0.05, 1 + len(scale.theta.names)))
    n_slopes = len(scale.theta.names) + (len(scale.pi.names) if known is None else 0)
    return _TWO_CLASSES + _PER_SLOPE * n_slopes


def _scatter_checks(problem: Problem, wide: Table, point: Array, gains: Array) -> list[Check]:
    """Judge each kind of scatter given the other, as either can pass for the other alone."""
    family, parameters, counts = problem.family, wide.parameters, problem.counts
    alpha, sigma = (float(point[block].sum()) for block in (parameters.shape, parameters.sigma))
    events = counts.total(counts.count)
    ratio = 1 + alpha * events / counts.total(counts.count > 0)
    between = 1 + sigma**2 * events / counts.group_weights.sum() / ratio
    lacks = np.array([not family.law.shape_name, not family.group_effect])
    matters = lacks & (np.array([ratio, between]) > MATTERS)
    flagged = matters & (gains[:2] > [_DISPERSION, _GROUP_EFFECT])
    if lacks.all() and not flagged.any() and gains[2] > _DISPERSION + _GROUP_EFFECT:
        flagged = matters & (gains[:2] == gains[:2].max())  # too few counts to say which it is
    has = (wide.family.law.shape_name, wide.family.group_effect)
    found = zip(
        np.where(list(map(bool, has)), gains[:2], np.nan), flagged, (ratio, sigma), strict=True
    )
    return [Check(float(gain), bool(flag), size) for gain, flag, size in found]


def _empty_groups(problem: Problem) -> Check:
    if not replace(problem.family, empty_groups=True).can_be_told_from(problem.counts):
        return Check(np.nan, False)
    if not has_silent_groups(problem.counts):
        return Check(0.0, False)
    statistic = edge_statistic(problem, "empty_groups")
    return Check(statistic, statistic > _EMPTY_GROUPS and not problem.family.empty_groups)


def has_silent_groups(counts: Counts) -> bool:
    """Tell whether some group has only zeros."""
    return not counts.by_group(counts.count).all()


def edge_statistic(problem: Problem, option: str) -> float:
    """Return twice what one option of the family adds to the best log-likelihood."""
    family = problem.family
    wider, smaller = (problem.under(replace(family, **{option: on})) for on in (True, False))  # type: ignore[arg-type]
    full, null = (one.best.loglike + one.constant for one in (wider, smaller))
    gain = float((full - null)[0])
    return 2 * gain if gain > 1e-7 + 50 * float(wider.likelihood.noise(null)[0]) else 0.0
