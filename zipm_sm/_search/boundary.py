"""Putting points exactly on the boundaries that they have all but reached, and off them again."""

from __future__ import annotations

import numpy as np

from .._array import Array
from .._likelihood.likelihood import Likelihood
from .._likelihood.parameters import Parameters, width

_NEAR_ONE = 1 - 1e-10  # a climb holds a share of 1 just inside its range
_NEAR_ZERO_SIGMA = 1e-4  # a climb approaches sigma = 0 fast, but never lands on it
_FAR_APART = 7.0  # between log rates, within which none can be 0
_NO_EVENTS = 1e-4  # expected in a class: a climb towards a rate of 0 stops far below this
_NO_LOSS = 1e-6  # of log-likelihood

_INSIDE_LOG = 12.0  # a log ratio or a logit this large is as good as infinite, but can move
_GENTLE = 3.0  # logits per standard deviation, at which a threshold can still move
INSIDE_SHARE = 0.97  # EM cannot leave a share of 1
INSIDE_SIGMA = 0.05  # nor has sigma a slope at 0


def settle(likelihood: Likelihood, points: Array, table: Array | None = None) -> Array:
    """Put points on the boundaries that they have all but reached."""
    parameters = likelihood.parameters
    near = (parameters.boundary == 1) & (points > _NEAR_ONE)
    near[:, parameters.sigma] = points[:, parameters.sigma] < _NEAR_ZERO_SIGMA
    near[:, parameters.rates] = _without_events(likelihood, points, table)
    if parameters.scale.eps.names:  # on the logit scale a climb only heads for eps = 1
        near[:, parameters.eps] = _without_losses(likelihood, points, table)
        points = points.copy()
        points[near[:, parameters.eps].all(axis=1), parameters.eps_slopes] = 0
    return np.where(near, parameters.boundary, points)


def _without_events(likelihood: Likelihood, points: Array, table: Array | None) -> Array | bool:
    """Tell which classes give only zeros. One with its own scatter can do so at any rate."""
    parameters = likelihood.parameters
    rates = points[:, parameters.rates]
    if not (parameters.family.by_class or (np.ptp(rates, axis=1) > _FAR_APART).any()):
        return False
    _, gradient, events = likelihood.score(points, table)
    expected = events - gradient[:, parameters.rates]
    return (events < _NO_EVENTS) & (expected < _NO_EVENTS)


def _without_losses(likelihood: Likelihood, points: Array, table: Array | None) -> Array:
    """Tell for each column of eps where the log-likelihood is as high with every count kept."""
    parameters, least = likelihood.parameters, likelihood.loglike(points, table) - _NO_LOSS
    columns = parameters.identity[parameters.eps] == 1
    heights = [likelihood.loglike(np.where(one, np.inf, points), table) for one in columns]
    return (np.array(heights) > least).T


def restartable(parameters: Parameters, points: Array) -> Array:
    """Move infinite values just inside their range, from where a climb can leave them."""
    points = points.copy()
    rates = points[..., parameters.rates]
    floor = rates.max(axis=-1, keepdims=True) - _INSIDE_LOG
    points[..., parameters.rates] = np.where(np.isneginf(rates), floor, rates)
    return np.where(np.isposinf(points), _INSIDE_LOG, points)


def gentle(parameters: Parameters, points: Array) -> Array:
    """Turn each step in pi or eps into a curve with the same middle."""
    points = points.copy()
    for intercept, slopes in logistic_parts(parameters):
        steepest = np.abs(points[..., slopes]).max(axis=-1, keepdims=True)
        points[..., np.r_[intercept, slopes]] /= np.maximum(steepest / _GENTLE, 1)
    return points


def loosened(parameters: Parameters, points: Array) -> Array:
    """Move well off every boundary and threshold, for a start that may belong elsewhere."""
    points = gentle(parameters, restartable(parameters, points))
    for block in (parameters.eps, parameters.psi):
        share = parameters.share(points, block)
        parameters.set_share(points, block, np.minimum(share, INSIDE_SHARE))
    points[..., parameters.sigma] = np.maximum(points[..., parameters.sigma], INSIDE_SIGMA)
    return points


def logistic_parts(parameters: Parameters) -> list[tuple[slice, slice]]:
    """Return the intercepts and slopes of pi and of eps, as far as they have covariates."""
    parts = (parameters.pi, parameters.pi_slopes), (parameters.eps, parameters.eps_slopes)
    return [part for part in parts if width(part[1])]
