"""The search for the global maximum.

1. Fit one class, roughly where that has a closed form.
2. Rank the groups there, score every cut of the ranking, and start from the best cuts.
3. Climb from all starts at once, with one class among them.

On a large table the starts first climb on a sample. What they find there is then climbed on all
the data, together with the best cuts of all the data.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._likelihood.counts import Array
from .._likelihood.likelihood import Likelihood
from .._likelihood.parameters import Parameters
from .._likelihood.table import Table
from . import edges
from .clear import clear_starts
from .climb import Climber, Maxima, best_of
from .constraints import hold_to_one_class, unconstrained
from .pilot import pilot_sample
from .starts import (
    N_ON_ALL_DATA,
    cut_starts,
    default_number,
    one_class_start,
    threshold_starts,
    trend_starts,
)

SAME_HEIGHT = 1e-7  # log-likelihoods closer than this are equal
_LARGE = 4000  # the work for one point, from which a sample is searched first
_ROUGH = Climber(tol=1e-2)  # for a fit that only supplies starts
# After a sample, a start is dropped if on all the data it trails the best by more than this for
# each group that a sampled one stands for, plus this share of the gain over one class.
_MARGIN, _MARGIN_SHARE = 15.0, 0.3
_SLOWER_WITH_SLOPES = 4.0  # a start that will win may then creep for longer
_DISTINCT_HEIGHT, _DISTINCT_THETA = 1e-6, 1e-3


@dataclass(frozen=True)
class Search:
    """The best fit of each table, and its best fit by a single class.

    Points on an edge sit exactly on it. Where two classes gain nothing, the best point is the
    one-class point.
    """

    points: Array
    loglike: Array
    converged: Array
    one_class_points: Array
    one_class_loglike: Array
    ends: Maxima  # of every start that was climbed, those with one class last
    winner: Array  # rows of the ends
    n_starts: int

    @property
    def gain(self) -> Array:
        """The log-likelihood that the second class adds."""
        return np.maximum(self.loglike - self.one_class_loglike, 0)


class Problem(Table):
    """A table under a model, which remembers its default search."""

    @cached_property
    def best(self) -> Search:
        """The default search, whatever options a fit was given."""
        return search(self)


def search(table: Table, n_starts: int | None = None, climber: Climber | None = None) -> Search:
    """Find the maximum of a table. Given `n_starts`, that many starts climb on all its data."""
    likelihood, climber = table.likelihood, climber or Climber()
    if n_starts is None and (clear := clear_starts(likelihood)):
        return contest(likelihood, *clear, climber)
    pilot = pilot_sample(table) if n_starts is None and likelihood.work > _LARGE else None
    if pilot is None:
        return search_stack(likelihood, n_starts, climber)
    return contest(likelihood, *_after_pilot(likelihood, pilot), replace(climber, em_steps=0))


def _after_pilot(likelihood: Likelihood, pilot: Table) -> tuple[Array, Array]:
    """Return the starts and the one-class point for a large table."""
    parameters, rough = likelihood.parameters, search_stack(pilot.likelihood)
    found = edges.restartable(parameters, maxima(pilot.likelihood, rough)[0])
    one_class = edges.restartable(parameters, rough.one_class_points)
    base = one_class.copy()  # the slopes and the shape are better known with two classes
    for block in (parameters.rate_slopes, parameters.shape):
        base[:, block] = found[0, block]
    cuts = _both_ways(parameters, cut_starts(likelihood, base, N_ON_ALL_DATA))
    starts = np.vstack([found, _unique(cuts[0])])
    loglike = np.nan_to_num(likelihood.loglike(starts), nan=-np.inf)
    margin = _MARGIN * likelihood.stats.totals.groups[0] / pilot.counts.n_groups
    near = loglike >= loglike.max() - margin - _MARGIN_SHARE * rough.gain[0]
    return starts[None, near], one_class


def _unique(points: Array) -> Array:
    """Leave out repeats, which arise where different rankings make the same cut."""
    return points[np.unique(points @ np.cos(range(points.shape[1])), return_index=True)[1]]


def search_stack(
    likelihood: Likelihood, n_starts: int | None = None, climber: Climber | None = None
) -> Search:
    """Find the maximum of each table of a stack, on all its data."""
    one_class = first_one_class(likelihood)
    starts = default_starts(likelihood, one_class, n_starts)
    if len(starts) == 1 and n_starts is None:
        starts = _unique(starts[0])[None]
    return contest(likelihood, starts, one_class, climber or Climber())


def search_from(likelihood: Likelihood, starts: Array, climber: Climber | None = None) -> Search:
    """Find the best of the maxima that some starts lead to, even if one class is better."""
    starts = edges.restartable(likelihood.parameters, starts)[None]
    one_class = one_class_start(likelihood)
    return contest(likelihood, starts, one_class, climber or Climber(), local=True)


def first_one_class(likelihood: Likelihood) -> Array:
    """Return a point near each table's one-class fit."""
    start = one_class_start(likelihood)
    if likelihood.parameters.has_closed_m_step:
        return start
    return fit_one_class(likelihood, start, _ROUGH).points


def fit_one_class(likelihood: Likelihood, starts: Array, climber: Climber) -> Maxima:
    """Climb with the classes kept alike, from one start for each table."""
    constraints = unconstrained(likelihood.parameters, len(starts), table=np.arange(len(starts)))
    hold_to_one_class(constraints, likelihood.parameters, slice(None))
    return climber(likelihood, starts, constraints)


def default_starts(likelihood: Likelihood, one_class: Array, number: int | None = None) -> Array:
    """Return starts with axes (table, start, parameter)."""
    parameters = likelihood.parameters
    starts = cut_starts(likelihood, one_class, number or default_number(likelihood))
    if parameters.scale.theta.names:
        starts = np.concatenate([starts, trend_starts(parameters, one_class)[None]], axis=1)
    if parameters.scale.pi.names:
        starts = np.concatenate([starts, threshold_starts(parameters, one_class)[None]], axis=1)
    return _both_ways(parameters, starts)


def _both_ways(parameters: Parameters, starts: Array) -> Array:
    """Add each start's mirror image, where labels make that a different fit."""
    if parameters.can_swap:
        return starts
    return np.concatenate([starts, parameters.swap(starts)], axis=1)


def contest(
    likelihood: Likelihood,
    starts: Array,
    one_class: Array,
    climber: Climber,
    local: bool = False,
) -> Search:
    """Climb from each table's starts and from its one-class point, and pick the best."""
    parameters, (n_tables, width, size) = likelihood.parameters, starts.shape
    tables = np.arange(n_tables)
    table = np.concatenate([tables.repeat(width), tables])
    rivals = np.concatenate([tables.repeat(width), n_tables + tables])
    constraints = unconstrained(parameters, len(table), rivals, table)
    hold_to_one_class(constraints, parameters, slice(n_tables * width, None))

    points = np.concatenate([starts.reshape(-1, size), one_class])
    if parameters.n_slopes:
        climber = replace(climber, pace=climber.pace / _SLOWER_WITH_SLOPES)
    ends = climber(likelihood, points, constraints)

    merit = ends.loglike + SAME_HEIGHT * ends.converged
    winner = best_of(rivals, merit)[:n_tables]
    flat = edges.collapsed(likelihood, ends.points) & ends.converged | constraints.tied
    merit = np.where(flat, ends.loglike + SAME_HEIGHT * constraints.tied, -np.inf)
    single = best_of(table, merit)
    gain = ends.loglike[winner] - ends.loglike[single]
    no_gain = (np.abs(gain) if local else gain) < SAME_HEIGHT + likelihood.noise(merit[single])
    chosen = np.where(no_gain, single, winner)

    both = np.concatenate(
        [ends.points[winner], edges.as_one_class(parameters, ends.points[single])]
    )
    two, one = edges.settle(likelihood, both, np.concatenate([tables, tables])).reshape(2, -1, size)
    return Search(
        np.where(no_gain[:, None], one, two),
        ends.loglike[chosen],
        ends.converged[chosen] & ends.converged[winner],
        one,
        ends.loglike[single],
        ends,
        winner if local else chosen,
        width,
    )


def maxima(likelihood: Likelihood, fits: Search) -> tuple[Array, Array]:
    """Return the distinct maxima of a single table and their log-likelihoods, best first.

    Starts that gave way to the best one are climbed to their own ends first.
    """
    ends, parameters = fits.ends, likelihood.parameters
    others = np.flatnonzero(np.isfinite(ends.loglike[:-1]) & ~ends.followed[:-1])
    others = others[others != fits.winner[0]]
    if not len(others):
        return fits.points, fits.loglike
    points, loglike, converged, *_ = Climber(em_steps=0)(
        likelihood, ends.points[others], unconstrained(parameters, len(others))
    )
    lower = loglike < fits.loglike[0] - _DISTINCT_HEIGHT - likelihood.noise(loglike)
    keep = np.flatnonzero(converged & lower & ~edges.collapsed(likelihood, points))
    if not len(keep):
        return fits.points, fits.loglike
    rows = keep[distinct(likelihood, points[keep], loglike[keep])]
    found = np.vstack([fits.points, edges.settle(likelihood, points[rows])])
    return found, np.append(fits.loglike, loglike[rows])


def distinct(likelihood: Likelihood, points: Array, loglike: Array) -> Array:
    """Return the rows of the distinct maxima, best first. A mirror image is the same maximum."""
    order = np.argsort(-loglike, kind="stable")
    heights, log_theta = loglike[order], likelihood.parameters.log_theta(points[order])
    apart = np.tanh((np.abs(log_theta) if likelihood.parameters.can_swap else log_theta) / 2)
    new = -np.diff(heights) > _DISTINCT_HEIGHT + 500 * likelihood.noise(heights[1:])
    return order[np.append(True, new | (np.abs(np.diff(apart)) > _DISTINCT_THETA))]
