"""Starts that a maximum suggests: its neighbours, which no climb reaches from it."""

from __future__ import annotations

from itertools import product

import numpy as np

from .._array import Array
from .._likelihood.likelihood import Likelihood
from .._likelihood.parameters import Parameters, width
from .boundary import logistic_parts, loosened
from .multistart import N_LEADERS, Search, leaders
from .splits import affordable, bases_of_winner, has_many_maxima, split_starts
from .starts import N_BEST_CUTS, set_trends
from .thresholds import loss_threshold_starts, moved_to_thresholds

_NUDGES = (-0.25, -0.1, 0.1, 0.25)
_MOST_AXES = 4  # the slopes that are nudged, and the trends that are made steep
_STEEP = 8.0  # a slope of the log rate, per standard deviation
_STEEPER = 8.0  # times a logistic curve's slopes, which makes it a step


def challengers(likelihood: Likelihood, found: Search, is_sample: bool) -> list[Array]:
    """Return the starts that the best maxima suggest. A plain model has none."""
    parameters, winner = likelihood.parameters, found.ends.points[found.winner[0]]
    starts = [_steeper(winner, *part) for part in logistic_parts(parameters)]
    if has_many_maxima(parameters):
        number = max(affordable(likelihood) // 3, N_BEST_CUTS)
        splits = split_starts(likelihood, bases_of_winner(parameters, winner), number)
        starts += [splits, _revived(parameters, winner)]
        if not is_sample:  # all the data would have other groups next to the cut
            starts.append(_nudged(parameters, winner))
        if parameters.scale.pi.names:
            pool = np.vstack([leaders(likelihood, found, 2 * N_LEADERS), splits])
            starts.append(moved_to_thresholds(likelihood, pool, 4 * N_LEADERS))
    if parameters.scale.eps.names:
        starts.append(loss_threshold_starts(likelihood, winner, N_LEADERS))
    return starts


def traded_scatter(likelihood: Likelihood, found: Search) -> list[Array]:
    """Return the best maxima with a class's scatter all in the shape, or all in sigma.

    Where counts are single the two stand in for each other, and each way is a maximum.
    """
    parameters, totals = likelihood.parameters, likelihood.stats.totals
    has_both = width(parameters.shape) and width(parameters.sigma)
    if not has_both or parameters.n_classes == 1 or totals.groups[0] < totals.counts[0]:
        return []
    points = leaders(likelihood, found, 2 * N_LEADERS)
    starts = []
    for k, point in product(range(width(parameters.sigma)), loosened(parameters, points)):
        shape = parameters.shape.start + k % width(parameters.shape)
        sigma = parameters.sigma.start + k
        rates = parameters.rates if width(parameters.sigma) == 1 else parameters.rates.start + k
        log_variance = np.log1p(point[shape]) + point[sigma] ** 2  # of the mean's random factor
        for share in (0.01, 0.9):
            start = point.copy()
            start[shape] = np.expm1(min((1 - share) * log_variance, 3))
            start[sigma] = np.sqrt(share * log_variance)
            start[rates] += (point[sigma] ** 2 - start[sigma] ** 2) / 2
            starts.append(start)
    return starts


def _nudged(parameters: Parameters, point: Array) -> Array:
    """Return a point with each slope of the rate moved a little either way.

    Large counts leave no doubt of a group's class, so each way to place the groups near the cut
    has a maximum of its own. A nudge sends one across, and the slopes may then keep it there.
    """
    axes = parameters.identity[parameters.rate_slopes][:_MOST_AXES]
    return (point + np.multiply.outer(_NUDGES, axes)).reshape(-1, parameters.size)


def _revived(parameters: Parameters, point: Array) -> Array:
    """Return starts in which the lowest class has events only at one end of a trend of its own."""
    rates, starts = point[parameters.rates], []
    trends = np.eye(len(parameters.scale.theta.names))[:_MOST_AXES]
    for trend, onset in product([*trends, *-trends], (0.5, 1, 1.5, 2)):
        start = loosened(parameters, point)
        start[parameters.rates.start + rates.argmin()] = rates.max() - onset * _STEEP
        slopes = parameters.against_baseline(start, parameters.theta_slopes)
        slopes[rates.argmin()] = slopes[rates.argmax()] + _STEEP * trend
        set_trends(parameters, start, slopes)
        starts.append(start)
    return np.reshape(starts, (-1, parameters.size))


def _steeper(point: Array, intercept: slice, slopes: slice) -> Array:
    """Return a point with a logistic curve made a step, where another maximum often lies."""
    start = point.copy()
    start[np.r_[intercept, slopes]] *= _STEEPER
    return start
