"""A first picture of the posterior: normal curves at its modes, and along its ridge in theta."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._search.boundary import loosened
from .._search.search import default_search
from .._typing import Array
from .proposal import Proposal
from .states import States

_ALONG_THE_PRIOR = np.array([0.01, 0.08, 0.25, 0.45, 0.55, 0.75, 0.92, 0.99])  # quantiles of theta
_NEWTON_STEPS = 12
_SETTLED = 0.05  # what is left to gain in log density; the proposal adapts further anyway
_LONGEST_STEP = 1.5
_DIFFERENCE = 1e-4
_LEAST_PRECISION = 0.2  # no column of a state is as vague as this under the priors
_NEGLIGIBLE = 14.0  # log mass below the largest
_MOST_COMPONENTS = 14


def first_proposal(space: States) -> Proposal:
    """Return a mixture of Laplace approximations, weighted by their masses."""
    starts, spacing = _starts(space)
    states, log_density, precision = _maximise(space, starts, spacing)
    log_mass = log_density - np.linalg.slogdet(precision)[1] / 2
    # Take the heaviest in turn, passing over any that one already taken covers.
    left = log_mass > log_mass.max() - _NEGLIGIBLE
    chosen: list[int] = []
    while left.any() and len(chosen) < _MOST_COMPONENTS:
        best = int(np.where(left, log_mass, -np.inf).argmax())
        apart = states - states[best]
        left &= ((apart @ precision[best]) * apart).sum(axis=1) > 0.5
        chosen.append(best)
    weights = special.softmax(log_mass[chosen] / 2)  # flattened, as these masses are rough
    return Proposal(states[chosen], np.linalg.inv(precision[chosen]), weights)


def _starts(space: States) -> tuple[Array, Array]:
    """Return starts, and for those that keep their theta the distance to their neighbours.

    The free ones are the likelihood's maxima. The others have one class hold most of the groups,
    at values of theta across its prior: that is where the mass goes if the classes are weak.
    """
    target, parameters = space.target, space.parameters
    maxima = loosened(parameters, target.maxima())
    ratios = np.log(target.theta.quantiles(_ALONG_THE_PRIOR))
    held = np.repeat(
        loosened(parameters, default_search(target.working).fewer_points), 2 * len(ratios), 0
    )
    states = space.of_points(np.vstack([maxima, held]))
    ridge = states[len(maxima) :]
    ridge[:, parameters.mu.start] = ratios.repeat(2)
    ridge[:, parameters.pi.start] = np.tile([-2.0, 2.0], len(ratios))
    return states, np.append(np.full(len(maxima), np.inf), np.gradient(ratios).repeat(2))


def _maximise(space: States, states: Array, spacing: Array) -> tuple[Array, Array, Array]:
    """Take damped Newton steps. Return the states, their log densities and the precision there."""
    column = space.parameters.mu.start
    log_density, gradient, precision = _derivatives(space, states)
    reach = np.full(len(states), _LONGEST_STEP)
    for _ in range(_NEWTON_STEPS):
        stiff = precision.copy()
        stiff[:, column, column] += 1e12 * np.isfinite(spacing)
        step = np.linalg.solve(stiff, gradient[..., None])[..., 0]
        gain = (step * gradient).sum(axis=1) / 2
        hopeful = log_density + 3 * gain > log_density.max() - 2 * _NEGLIGIBLE
        rows = np.flatnonzero((gain > _SETTLED) & hopeful)
        if not len(rows):
            break
        length = np.abs(step[rows]).max(axis=1)
        trial = states[rows] + step[rows] * np.minimum(reach[rows] / length, 1)[:, None]
        found = _derivatives(space, trial)
        better = found[0] > log_density[rows]
        reach[rows] = np.where(better, _LONGEST_STEP, np.minimum(reach[rows], length) / 3)
        for old, new in zip(
            (states, log_density, gradient, precision), (trial, *found), strict=True
        ):
            old[rows[better]] = new[better]
    precision[:, column, column] += (2 / spacing) ** 2 + gradient[:, column] ** 2
    return states, log_density, precision


def _derivatives(space: States, states: Array) -> tuple[Array, Array, Array]:
    """Return the log posterior, its gradient, and a positive definite form of its curvature."""
    number, size = states.shape
    moves = _DIFFERENCE * np.vstack([np.eye(size), -np.eye(size)])
    around = (states[:, None] + moves).reshape(-1, size)
    ahead, behind = space.points(around).reshape(number, 2, size, size).swapaxes(0, 1)
    chain = (ahead - behind) / (2 * _DIFFERENCE)
    prior = space.log_prior(states)
    above, below = space.log_prior(around).reshape(number, 2, -1).swapaxes(0, 1)
    loglike, score, hessian = space.target.likelihood.derivatives(space.points(states))

    gradient = (chain @ score[..., None])[..., 0] + (above - below) / (2 * _DIFFERENCE)
    curvature = chain @ hessian @ chain.swapaxes(1, 2)
    bend = ((ahead + behind - 2 * space.points(states)[:, None]) @ score[..., None])[..., 0]
    second_difference = bend + above + below - 2 * prior[:, None]
    curvature[:, range(size), range(size)] += second_difference / _DIFFERENCE**2
    gradient, curvature = (np.where(np.isfinite(one), one, 0) for one in (gradient, curvature))
    amount, axes = np.linalg.eigh(curvature)
    amount = np.maximum(np.abs(amount), _LEAST_PRECISION)
    log_density = np.where(np.isfinite(loglike + prior), loglike + prior, -np.inf)
    return log_density, gradient, (axes * amount[:, None]) @ axes.swapaxes(1, 2)
