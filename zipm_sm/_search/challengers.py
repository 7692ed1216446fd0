"""Starts that a maximum suggests: its neighbours, which no climb reaches from it."""

from __future__ import annotations

from itertools import product

import numpy as np

from .._likelihood.counts import Array
from .._likelihood.likelihood import Likelihood
from .._likelihood.parameters import Parameters, width
from .contest import N_LEADERS, Search, leaders
from .edges import logistic_parts, loosened
from .splits import affordable, bases_of_winner, split_starts, unique
from .starts import N_BEST_CUTS, set_trends
from .thresholds import loss_threshold_starts, moved_to_thresholds

_NEXT_TO_NONE = 5.0  # below the highest log rate
_NUDGES, _FEW_SLOPES = (-0.25, -0.1, 0.1, 0.25), 4
_FEW_TRENDS = 2  # that are tried where no class is that low already
_STEEP = 8.0  # a slope of the log rate, per standard deviation
_STEEPER = 8.0
_SHIFTS = (-0.4, -0.2, -0.1, 0.1, 0.2, 0.4)  # of a step, in standard deviations of its covariate


def challengers(likelihood: Likelihood, found: Search) -> Array:
    """Return the starts that a winner suggests."""
    parameters, winner = likelihood.parameters, found.ends.points[found.winner[0]]
    starts = [steeper_starts(parameters, winner)]
    if parameters.n_classes > 1:
        starts += [revived_starts(parameters, winner), nudged_starts(parameters, winner)]
        number = max(affordable(likelihood) // 3, N_BEST_CUTS)
        starts.append(split_starts(likelihood, bases_of_winner(likelihood, winner[None]), number))
    if parameters.n_classes == 2 and parameters.scale.pi.names:
        pool = np.vstack([leaders(likelihood, found, 2 * N_LEADERS), starts[-1]])
        starts.append(moved_to_thresholds(likelihood, pool, 4 * N_LEADERS))
    if parameters.n_classes > 2 and parameters.scale.pi.names:
        starts.append(shifted_starts(parameters, winner))
    if parameters.scale.eps.names:
        starts.append(loss_threshold_starts(likelihood, winner, N_LEADERS))
    return unique(np.vstack(starts))


def traded_starts(parameters: Parameters, points: Array) -> Array:
    """Return starts in which a class has its scatter all in the shape, or all in sigma."""
    starts = []
    for k, point in product(range(width(parameters.sigma)), loosened(parameters, points)):
        shape, sigma = (
            parameters.shape.start + k % width(parameters.shape),
            parameters.sigma.start + k,
        )
        rates = parameters.rates if width(parameters.sigma) == 1 else parameters.rates.start + k
        log_variance = np.log1p(point[shape]) + point[sigma] ** 2  # of the mean's random factor
        for share in (0.01, 0.9):
            start = point.copy()
            start[shape] = np.expm1(min((1 - share) * log_variance, 3))
            start[sigma] = np.sqrt(share * log_variance)
            start[rates] += (point[sigma] ** 2 - start[sigma] ** 2) / 2
            starts.append(start)
    return np.array(starts)


def nudged_starts(parameters: Parameters, point: Array) -> Array:
    """Return a point with each slope of the rate moved a little either way.

    Large counts leave no doubt of a group's class, so each way to place the groups near the cut
    has a maximum of its own. A nudge sends one across, and the slopes may then keep it there.
    """
    axes = parameters.identity[parameters.rate_slopes][:_FEW_SLOPES]
    return (point + np.multiply.outer(_NUDGES, axes)).reshape(-1, parameters.size)


def revived_starts(parameters: Parameters, point: Array) -> Array:
    """Return starts in which the lowest class has events only at one end of a trend of its own."""
    rates, starts = point[parameters.rates], []
    trends = np.eye(len(parameters.scale.theta.names))
    if np.ptp(rates) < _NEXT_TO_NONE:
        trends = trends[:_FEW_TRENDS]
    for trend, onset in product([*trends, *-trends], (0.5, 1, 1.5, 2)):
        start = loosened(parameters, point)
        start[parameters.rates.start + rates.argmin()] = rates.max() - onset * _STEEP
        slopes = parameters.against_base(start, parameters.theta_slopes)
        slopes[rates.argmin()] = slopes[rates.argmax()] + _STEEP * trend
        set_trends(parameters, start, slopes)
        starts.append(start)
    return np.reshape(starts, (-1, parameters.size))


def steeper_starts(parameters: Parameters, point: Array) -> Array:
    """Return a point with its logistic curves made steps, where another maximum often lies."""
    starts = []
    for intercept, slopes in logistic_parts(parameters):
        starts.append(point.copy())
        starts[-1][np.r_[intercept, slopes]] *= _STEEPER
    return np.reshape(starts, (-1, parameters.size))


def shifted_starts(parameters: Parameters, point: Array) -> Array:
    """Return a point with the step moved that parts one class from several others."""
    slopes, starts = parameters.against_base(point, parameters.pi_slopes), []
    steepness = np.linalg.norm(slopes - np.median(slopes, axis=0), axis=1)
    for k, shift in product(np.flatnonzero(steepness > _STEEPER), _SHIFTS):
        starts.append(point.copy())
        log_odds = parameters.against_base(point, parameters.pi)
        log_odds[k] += shift * steepness[k]
        parameters.set_against_base(starts[-1], parameters.pi, log_odds)
    return np.reshape(starts, (-1, parameters.size))
