"""Putting points exactly on the edges that they have all but reached, and taking them off again."""

from __future__ import annotations

import numpy as np

from .._likelihood.counts import Array
from .._likelihood.likelihood import Likelihood
from .._likelihood.parameters import Parameters

_NEAR_ONE = 1 - 1e-10  # a climb holds a share of 1 just inside its range
_NEAR_ZERO_SIGMA = 1e-4  # a climb approaches sigma = 0 fast, but never lands on it
_FAR_APART = 7.0  # log theta within which neither rate can be 0
_NO_EVENTS = 1e-4  # expected in a class: a climb towards a rate of 0 stops far below this
_NO_GROUPS = 1e-6  # expected in a class, likewise
_SAME_RATE = 1e-7
_NO_LOSS = 1e-6  # of log-likelihood

_INSIDE_LOG = 12.0  # a log ratio or a logit this large is as good as infinite, but can move
INSIDE_SHARE = 0.97  # EM cannot leave a share of 1
INSIDE_SIGMA = 0.05  # nor has sigma a slope at 0


def settle(likelihood: Likelihood, points: Array, table: Array | None = None) -> Array:
    """Put points on the edges that they have all but reached."""
    parameters = likelihood.parameters
    edges = parameters.edges
    near = (edges == 1) & (points > _NEAR_ONE)
    if parameters.family.group_effect:
        near[:, parameters.sigma] = points[:, parameters.sigma] < _NEAR_ZERO_SIGMA
    if parameters.scale.eps.names:  # on the logit scale a climb only heads for eps = 1
        near[:, parameters.eps] = _costs_nothing(likelihood, points, table)[:, None]
        points = points.copy()
        points[:, parameters.eps_slopes] *= ~near[:, parameters.eps]
    if (np.abs(parameters.log_theta(points)) > _FAR_APART).any():
        _, gradient, events = likelihood.slope(points, table)
        rates, expected = points[:, parameters.rates], events - gradient[:, parameters.rates]
        idle = (events < _NO_EVENTS) & (expected < _NO_EVENTS)
        near[:, parameters.rates] = idle & (rates < rates.max(axis=1, keepdims=True))
    return np.where(near, edges, points)


def _costs_nothing(likelihood: Likelihood, points: Array, table: Array | None) -> Array:
    """Tell where the log-likelihood is as high with every count kept."""
    kept = points.copy()
    kept[:, likelihood.parameters.eps] = np.inf
    return likelihood.loglike(kept, table) > likelihood.loglike(points, table) - _NO_LOSS


def restartable(parameters: Parameters, points: Array) -> Array:
    """Move infinite values just inside their range, from where a climb can leave them."""
    points = points.copy()
    rates = points[..., parameters.rates]
    floor = rates.max(axis=-1, keepdims=True) - _INSIDE_LOG
    points[..., parameters.rates] = np.where(np.isneginf(rates), floor, rates)
    return np.where(np.isposinf(points), _INSIDE_LOG, points)


def loosened(parameters: Parameters, points: Array) -> Array:
    """Move the shares and sigma well off their edges, for a start that may belong elsewhere."""
    points = restartable(parameters, points)
    for block in (parameters.eps, parameters.psi):
        share = parameters.share(points, block)
        parameters.set_share(points, block, np.minimum(share, INSIDE_SHARE))
    points[..., parameters.sigma] = np.maximum(points[..., parameters.sigma], INSIDE_SIGMA)
    return points


def collapsed(likelihood: Likelihood, points: Array) -> Array:
    """Tell which points have, in effect, one class."""
    parameters = likelihood.parameters
    alike = np.abs(parameters.log_theta(points)) < _SAME_RATE
    if parameters.scale.theta.names:
        alike &= np.abs(points[:, parameters.theta_slopes]).max(axis=1) < _SAME_RATE
    if not parameters.can_swap or parameters.scale.pi.names:
        return alike
    one_is_empty = np.log(likelihood.stats.totals.groups.max() / _NO_GROUPS)
    return alike | (np.abs(parameters.logit_pi(points)) > one_is_empty)


def as_one_class(parameters: Parameters, points: Array) -> Array:
    """Give both classes of collapsed points the values of the one that holds the groups."""
    points = points.copy()
    if parameters.can_swap:
        points = parameters.swap(points, parameters.logit_pi(points) > 0)
        points[:, parameters.pi] = points[:, parameters.pi_slopes] = 0
    points[:, parameters.mu], points[:, parameters.theta_slopes] = points[:, parameters.nu], 0
    return points
