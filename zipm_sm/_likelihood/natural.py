"""The likelihood and its derivatives by ``params``, the numbers that the user sees."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .parameters import Parameters
from .working_model import WorkingModel

_NUDGE = 1e-9  # derivatives where a link is infinite are taken this far inside the range
_EPS_NUDGE = 1e-10
_STEEP = 1e4  # a derivative in eps beyond which that nudge would show in the result


class _Chain(NamedTuple):
    """A point, and what the chain rule needs to get from it to params."""

    params: Array
    point: Array
    to_user: Array  # turns a gradient by the point into one by the linked user's values
    derivative: Array  # of those values by the params, as a matrix


def loglike(working: WorkingModel, params: Array) -> float:
    """Return the log-likelihood."""
    if not _allows_events(working.parameters, params):
        return -np.inf
    exact, point = _without_unused_inflation(working, params)
    return float(exact.likelihood.loglike(point[None])[0]) + exact.constant


def group_loglikes(working: WorkingModel, params: Array) -> Array:
    """Return each group's part of the log-likelihood."""
    counts = working.counts
    if not working.parameters.in_range(params).all():
        return np.full(counts.n_groups, -np.inf)
    if not _allows_events(working.parameters, params):
        return np.where(counts.by_group(counts.count) > 0, -np.inf, 0.0)
    exact, point = _without_unused_inflation(working, params)
    return exact.group_loglikes(point[None])[0] * counts.group_weights


def derivatives(working: WorkingModel, params: Array) -> tuple[Array, Array]:
    """Return the score and the Hessian, by the chain rule from those of `e_step.EStep`."""
    parameters, eps = working.parameters, working.parameters.eps
    params, point, to_user, derivative = _chain(parameters, params)
    found = working.likelihood.derivatives(point[None])
    is_gentle = np.abs(found.gradient[0, eps]) < _STEEP
    on_boundary = (point[eps] == parameters.boundary[eps]) & is_gentle
    if on_boundary.any():  # there, terms of size exp(mean) cancel
        point[eps] -= _EPS_NUDGE * on_boundary
        found = working.likelihood.derivatives(point[None])
    with np.errstate(all="ignore"):
        linked, curvature = found.gradient[0] @ to_user, to_user.T @ found.hessian[0] @ to_user
        hessian = derivative.T @ curvature @ derivative + _bend(parameters, params, linked)
        return linked @ derivative, hessian


def group_scores(working: WorkingModel, params: Array) -> Array:
    """Return each group's part of the score, one row per group."""
    chain = _chain(working.parameters, params)
    scores = working.group_scores(chain.point) * working.counts.group_weights
    return scores.T @ chain.to_user @ chain.derivative


def _without_unused_inflation(working: WorkingModel, params: Array) -> tuple[WorkingModel, Array]:
    """Drop the zero inflation at eps = 1, where the probability of a zero could underflow."""
    parameters = working.parameters
    point = parameters.to_point(params)
    if not working.family.inflated or (params[parameters.eps] < 1).any():
        return working, point
    smaller = working.under(replace(working.family, inflated=False))
    return smaller, smaller.parameters.adopt(point, parameters)


def _chain(parameters: Parameters, params: Array) -> _Chain:
    if not _allows_events(parameters, params):
        raise ValueError(
            "The log-likelihood has no derivative at these parameters: probabilities must lie in "
            "[0, 1], rates, alpha and sigma cannot be negative, and a positive count must be "
            "possible."
        )
    inside = np.abs(params - _NUDGE)
    inside[parameters.rates] = _NUDGE * params[parameters.rates].max()
    params, pi = np.where(parameters.links.derivatives(params) == 0, inside, params), parameters.pi
    if params[pi].sum() >= 1:
        params[pi] *= 1 - _NUDGE
    derivative = np.diag(1 / parameters.links.derivatives(params))
    derivative[pi, pi] = np.diag(1 / params[pi]) + 1 / (1 - params[pi].sum())
    to_user = np.linalg.inv(parameters.jacobian)
    return _Chain(params, parameters.to_point(params), to_user, derivative)


def _bend(parameters: Parameters, params: Array, gradient: Array) -> Array:
    """Return what the curvature of the links adds to the Hessian, given the gradient by them."""
    links, pi = parameters.links, parameters.pi
    bend = np.diag(gradient * links.bends(params) / links.derivatives(params) ** 2)
    of_baseline = gradient[pi].sum() / (1 - params[pi].sum()) ** 2
    bend[pi, pi] = of_baseline - np.diag(gradient[pi] / params[pi] ** 2)
    return bend


def _allows_events(parameters: Parameters, params: Array) -> bool:
    """Tell whether the parameters are in range, and make a positive count possible."""
    if not parameters.in_range(params).all():
        return False
    has_events = params[parameters.rates] > 0
    if parameters.family.inflated:
        has_events &= params[parameters.eps] > 0
    if parameters.can_reorder:
        shares = params[parameters.pi]
        has_events &= np.insert(shares, parameters.baseline, 1 - shares.sum()) > 0
    return bool(has_events.any() and params[parameters.psi].all())
