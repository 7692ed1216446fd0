"""The Newton step, safeguarded by a trust region and by the limits of the parameters.

    maximise  g's + s'Hs / 2  over steps s within the radius and the limits

1. Send a parameter to its limit if its own Newton step would pass it. That constraint is active.
2. Diagonalise H over the others. Along each axis, take the gradient over the absolute curvature,
   so that saddles repel, but go no further than the radius. If that step passes a limit, make
   the limit active and repeat this once.
3. Keep the step if the likelihood has not fallen, and let the radius grow. If it has, shrink it.

Probabilities and dispersions move on `box_cox` scales, on which the likelihood's ridges are nearly
straight.

Bertsekas, D. P. (1982). Projected Newton methods for optimization problems with simple
constraints. SIAM Journal on Control and Optimization 20, 221-246. For steps 2 and 3, Nocedal, J.
and Wright, S. J. (2006). Numerical Optimization, 2nd edition, section 3.4 and chapter 4.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from .._likelihood.likelihood import Likelihood
from .._likelihood.parameters import Parameters
from .._likelihood.quantity import Reparametrised
from .._typing import Array
from .boundary import AT_LIMIT, Constraints

_LONGEST_RADIUS = 2.0  # tuned: a factor of 7 in a rate; longer steps fail more than they help
_SHRINK = 3.0  # tuned: divides the radius after a step that failed
_FLAT = 1e-13  # derived: curvature that is rounding error, in the scale where the stiffest is 1
_LARGE = 4.0  # derived: the longest step of a larger shape or coefficient is half of itself
_OFF_A_SADDLE = 0.05  # tuned: the least step along an axis that curves upwards, over the radius

Objective: TypeAlias = Likelihood | Reparametrised


class State(NamedTuple):
    """Where each run stands, and how far it trusts the quadratic model there."""

    points: Array
    loglike: Array  # minus infinity where the likelihood has no finite derivatives
    gradient: Array
    hessian: Array
    radius: Array

    def take(self, rows: Array) -> State:
        """Return the state of some runs."""
        return State(*(field[rows] for field in self))


class Step(NamedTuple):
    """Where each run would go next."""

    target: Array
    length: Array  # the largest change of a parameter
    gain: Array  # in log-likelihood, that the quadratic model promises within the `_horizon`

    def take(self, rows: Array) -> Step:
        """Return the steps of some runs."""
        return Step(*(field[rows] for field in self))


def state_at(objective: Objective, points: Array, layer: Array, radius: Array) -> State:
    """Evaluate the likelihood and its derivatives."""
    loglike, gradient, hessian = objective.derivatives(points, layer)
    broken = ~np.isfinite(loglike + np.add.reduce(hessian, (1, 2)))
    if broken.any():
        loglike[broken], gradient[broken], hessian[broken] = -np.inf, 0, 0
    return State(points, loglike, gradient, hessian, radius)


def propose(objective: Objective, state: State, constraints: Constraints) -> Step:
    """Return an uphill step. One that would run into a penalty is planned again, with it."""
    step = _within_limits(state, constraints, objective.parameters)
    if isinstance(objective, Reparametrised) and (
        ahead := objective.penalty_ahead(state.points, step.target, constraints.layer)
    ):
        state = state._replace(gradient=state.gradient + ahead[0], hessian=state.hessian + ahead[1])
        return _within_limits(state, constraints, objective.parameters)._replace(gain=step.gain)
    return step


def _within_limits(state: State, constraints: Constraints, parameters: Parameters) -> Step:
    """Return the step under the limits alone."""
    (points, _, gradient, hessian, radius), box_cox = state, parameters.box_cox
    hessian, radius = box_cox.hessian(points, gradient, hessian), radius[:, None]
    room, sigma = np.array([constraints.lower, constraints.upper]) - points, parameters.sigma
    # A sigma stops at 0. From there it may go either way, as the likelihood is even in it.
    down, sigmas = room[0, :, sigma], points[:, sigma]
    np.maximum(down, -sigmas, out=down, where=sigmas > AT_LIMIT)
    below, above = box_cox.steps(points, room)
    if (units := _units(points, parameters)) is not None:
        below, above, gradient = below / units, above / units, gradient * units
        hessian = hessian * units[:, None] * units[..., None]
    stiffness = np.abs(hessian.diagonal(axis1=1, axis2=2)) + _FLAT
    horizon = _horizon(points, parameters)

    def solved(wanted: Array, free: Array) -> tuple[Array, Array]:
        """Return the step and its gain, if those that are not free go to the limit they want."""
        to_limit = np.minimum(np.maximum(wanted, below), above) * ~free
        fixed = np.minimum(np.maximum(to_limit, -radius), radius)
        # Only stiff parameters are scaled down: flat ones scaled up would mix into every axis.
        scale, pull = free / np.sqrt(stiffness + 1), (hessian @ fixed[..., None])[..., 0]
        step, gain = _along_axes(gradient + pull, hessian, scale, radius, horizon)
        return step + fixed, gain + np.add.reduce(gradient * to_limit, 1) / 2

    alone = gradient / stiffness
    step, gain = solved(alone, free := (alone > below) & (alone < above))
    if (passes := free & ((step < below) | (step > above))).any():
        # A limit that is only on the way does not lessen what there is to gain.
        is_there = np.where(step < 0, -below, above) < AT_LIMIT
        step, rest = solved(np.where(passes, step, alone), free & ~passes)
        gain = np.where((passes & ~is_there).any(axis=1), gain, rest)
    length, step = np.maximum.reduce(np.abs(step), 1), np.maximum(step, below)
    target = points + box_cox.changes(points, step if units is None else step * units)
    return Step(constraints.clip(target, parameters), length, gain)


def _units(points: Array, parameters: Parameters) -> Array | None:
    """Return the unit of each column for the radius and the gain, or None if all of them are 1.

    A large shape is measured relative to itself. A change of 1 would gain so little that a run
    would seem to have converged, far from the maximum.
    """
    shapes = points[:, parameters.shape]
    if not shapes.size or shapes.max() <= _LARGE:
        return None
    units = np.ones_like(points)
    units[:, parameters.shape] = np.maximum(shapes / _LARGE, 1)
    return units


def _horizon(points: Array, parameters: Parameters) -> Array | float:
    """Return the radius within which a gain is counted: 1, or more where a coefficient diverges.

    Far out on a separation, a change of 1 would gain so little that a run would seem to have
    converged, although doubling the coefficients still gains much.
    """
    if not parameters.n_coefs:
        return 1.0
    largest = np.abs(points[:, parameters.coefs]).max(axis=1, keepdims=True)
    return np.maximum(largest / _LARGE, 1)


def _along_axes(
    gradient: Array, hessian: Array, scale: Array, radius: Array, horizon: Array | float
) -> tuple[Array, Array]:
    """Return the step of the free parameters, and its gain."""
    curvature, axes = np.linalg.eigh(hessian * scale[:, :, None] * scale[:, None])
    axes *= scale[:, :, None]
    along = (gradient[:, None] @ axes)[:, 0]
    unit = 1 / (np.maximum.reduce(np.abs(axes), 1) + 1e-100)  # moves no parameter by more than 1
    steepness = np.abs(along)
    distance = steepness / (np.abs(curvature) + _FLAT)
    # At sigma = 0 the gradient is 0 even where that is a minimum, and Newton's step would be too.
    upwards = np.maximum(curvature - _FLAT, 0)
    nudge = (upwards > 0) * unit * (_OFF_A_SADDLE * np.minimum(radius, 1))
    distance = np.maximum(distance, nudge)
    foreseen = np.minimum(distance, unit * horizon)
    gain = np.add.reduce(steepness * foreseen + upwards * nudge**2, 1) / 2
    step = axes @ np.copysign(np.minimum(distance, unit * radius), along)[..., None]
    return step[..., 0], gain


def advance(objective: Objective, state: State, step: Step, constraints: Constraints) -> State:
    """Take each step that does not lower the likelihood, and adjust the radii."""
    longest = _LONGEST_RADIUS * np.ravel(_horizon(state.points, objective.parameters))
    grown = np.minimum(np.maximum(state.radius, 2 * step.length), longest)
    new = state_at(objective, step.target, constraints.layer, grown)
    failed = new.loglike < state.loglike - objective.noise(state.loglike)
    if failed.any():
        shrunk = state._replace(radius=np.minimum(step.length, state.radius) / _SHRINK)
        for field, old in zip(new, shrunk, strict=True):
            field[failed] = old[failed]
    return new
