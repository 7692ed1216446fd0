"""The Newton step, safeguarded by a trust region and by the limits of the parameters."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._array import Array
from .._likelihood.likelihood import Likelihood
from .._likelihood.parameters import Parameters
from .constraints import Constraints

_LONGEST_RADIUS = 2.0  # a factor of 7 in a rate; longer steps fail more often than they help
_GROWTH = 0.5
_SHRINK = 3.0  # divides the radius after a step that failed
_FLAT = 1e-13  # curvature that is rounding error, in the scale where the stiffest is 1
_AT_LIMIT = 1e-9
_OFF_A_SADDLE = 0.05  # the least step along an axis that curves upwards, as a share of the radius


class State(NamedTuple):
    """Where each optimiser stands, and how far it trusts the quadratic model there."""

    points: Array
    loglike: Array  # minus infinity where the likelihood has no finite derivatives
    gradient: Array
    hessian: Array
    radius: Array

    def take(self, rows: Array) -> State:
        """Return the state of some climbers."""
        return State(*(field[rows] for field in self))


class Step(NamedTuple):
    """Where each optimiser would go next."""

    target: Array
    length: Array  # the largest change of a parameter
    gain: Array  # in log-likelihood, that the quadratic model promises within a radius of 1

    def take(self, rows: Array) -> Step:
        """Return the steps of some climbers."""
        return Step(*(field[rows] for field in self))


def state_at(likelihood: Likelihood, points: Array, table: Array, radius: Array) -> State:
    """Evaluate the likelihood and its derivatives."""
    loglike, gradient, hessian = likelihood.derivatives(points, table)
    broken = ~np.isfinite(loglike + np.add.reduce(hessian, (1, 2)))
    if broken.any():
        loglike[broken], gradient[broken], hessian[broken] = -np.inf, 0, 0
    return State(points, loglike, gradient, hessian, radius)


def propose(state: State, constraints: Constraints, parameters: Parameters) -> Step:
    """Return an uphill step that is at most the radius long on each axis of curvature.

    A parameter that its own Newton step would carry past a limit goes to that limit, and the
    others are solved for without it. So does one at a limit that the others would push past it.
    """
    points, _, gradient, hessian, radius = state
    below, above = constraints.lower - points, constraints.upper - points
    if constraints.keeps_theta:
        gradient, hessian = gradient @ parameters.tie, parameters.tie.T @ hessian @ parameters.tie
        below[:, parameters.mu] = 0

    stiffness = np.abs(hessian.diagonal(axis1=1, axis2=2)) + _FLAT
    alone = gradient / stiffness
    free = (alone > below) & (alone < above)
    to_limit = np.minimum(np.maximum(alone, below), above) * ~free
    # Only stiff parameters are scaled down: scaling flat ones up would mix them into every axis.
    scale = free / np.sqrt(stiffness + 1)
    step, gain = _along_axes(gradient, hessian, scale, radius[:, None])
    pushed = ((step < 0) & (below > -_AT_LIMIT)) | ((step > 0) & (above < _AT_LIMIT))
    if (pushed := pushed & free).any():
        step, gain = _along_axes(gradient, hessian, scale * ~pushed, radius[:, None])
    step += np.minimum(np.maximum(to_limit, -radius[:, None]), radius[:, None])
    gain += np.add.reduce(gradient * to_limit, 1) / 2
    if constraints.keeps_theta:
        step = step @ parameters.tie.T
    target = constraints.clip(points + step, parameters)
    return Step(target, np.maximum.reduce(np.abs(step), 1), gain)


def _along_axes(
    gradient: Array, hessian: Array, scale: Array, radius: Array
) -> tuple[Array, Array]:
    """Return the step and its gain. Curvature enters by its absolute value, so saddles repel."""
    curvature, axes = np.linalg.eigh(hessian * scale[:, :, None] * scale[:, None])
    axes *= scale[:, :, None]
    slope = (gradient[:, None] @ axes)[:, 0]
    unit = 1 / (np.maximum.reduce(np.abs(axes), 1) + 1e-100)  # moves no parameter by more than 1
    steepness = np.abs(slope)
    distance = steepness / (np.abs(curvature) + _FLAT)
    # At sigma = 0 the slope is 0 even where that is a minimum, and Newton's step would be too.
    upwards = np.maximum(curvature - _FLAT, 0)
    nudge = (upwards > 0) * unit * (_OFF_A_SADDLE * np.minimum(radius, 1))
    distance = np.maximum(distance, nudge)
    gain = np.add.reduce(steepness * np.minimum(distance, unit) + upwards * nudge**2, 1) / 2
    step = axes @ np.copysign(np.minimum(distance, unit * radius), slope)[..., None]
    return step[..., 0], gain


def advance(likelihood: Likelihood, state: State, step: Step, constraints: Constraints) -> State:
    """Take each step that does not lower the likelihood, and adjust the radii."""
    parameters, longest = likelihood.parameters, np.asarray(_LONGEST_RADIUS)
    if parameters.n_slopes:  # one that runs off to infinity may grow by a share of itself
        steepest = np.abs(state.points[:, parameters.slopes]).max(axis=1)
        longest = np.maximum(longest, _GROWTH * steepest)
    grown = np.minimum(np.maximum(state.radius, 2 * step.length), longest)
    new = state_at(likelihood, step.target, constraints.layer, grown)
    failed = new.loglike < state.loglike - likelihood.noise(state.loglike)
    if failed.any():
        shrunk = state._replace(radius=np.minimum(step.length, state.radius) / _SHRINK)
        for field, old in zip(new, shrunk, strict=True):
            field[failed] = old[failed]
    return new
