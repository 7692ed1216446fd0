"""Metropolis-Hastings on the posterior with the classes and lost counts summed out.

Every proposal is drawn afresh from a mixture that has components at all the modes. So each step
can move between theta and 1/theta, and the acceptance ratio weighs the modes exactly. It also
lets all proposals be evaluated in one batch.

A *state* is ``[position of pi in its range as a logit, log theta, log nu]``, then ``logit eps``.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from .._likelihood.counts import Array
from .proposal import adapt
from .target import Target

_WARM_UP = 100  # draws
_COMPONENTS = 16
_SHARES = np.array([0.002, 0.03, 0.12, 0.25, 0.4, 0.6, 0.75, 0.88, 0.97, 0.998])


def run(target: Target, draws: int, chains: int, rng: np.random.Generator) -> Array:
    """Return points with axes (chain, draw, parameter)."""
    with np.errstate(all="ignore"):
        proposal, efficiency = adapt(lambda x: _log_posterior(target, x), *_modes(target), rng)
        thinning = int(np.clip(2 / efficiency, 4, 20))
        steps = (_WARM_UP + draws) * thinning
        kept = []
        for _ in range(chains):
            states = proposal.draw(steps, rng)
            log_ratio = _log_posterior(target, states) - proposal.log_density(states)
            visited = _accept(log_ratio, np.log(rng.random(steps)))
            kept.append(_points(target, states[visited[::thinning][_WARM_UP:]]))
    return np.array(kept)


def _accept(log_ratio: Array, log_uniform: Array) -> Array:
    """Return which proposal the chain is at after each step."""
    visited, at, current = [], 0, -np.inf
    for i, (offered, luck) in enumerate(zip(log_ratio.tolist(), log_uniform.tolist(), strict=True)):
        if offered > current + luck:
            at, current = i, offered
        visited.append(at)
    return np.array(visited)


def _pi(target: Target, states: Array) -> Array:
    return target.pi.low + (target.pi.high - target.pi.low) * special.expit(states[:, 0])


def _points(target: Target, states: Array) -> Array:
    parameters = target.parameters
    points = np.ones((len(states), parameters.size))
    points[:, parameters.pi] = special.logit(_pi(target, states))[:, None]
    points[:, parameters.rates] = states[:, 2:3] + states[:, 1:2] * [1, 0]
    points[:, parameters.eps] = special.expit(states[:, 3:])
    return points


def _log_posterior(target: Target, states: Array) -> Array:
    density = target.likelihood.loglike(_points(target, states))
    density += target.pi.logpdf(_pi(target, states))
    density += special.log_expit(states[:, 0]) + special.log_expit(-states[:, 0])
    density += target.theta.logpdf(np.exp(states[:, 1])) + states[:, 1]
    density += target.log_nu_density(states[:, 2])
    if target.inflated:
        density += target.logit_eps_density(states[:, 3])
    return np.where(np.isfinite(density), density, -np.inf)


def _modes(target: Target) -> tuple[Array, Array]:
    """Return first centres and covariances: along the prior of theta, and at the data's modes."""
    parameters = target.parameters
    by_prior = np.log(target.theta.quantiles(_SHARES))
    width = (by_prior[6] - by_prior[3]) / 2
    ends = np.log([target.theta.low, target.theta.high]) + 1e-3 * width * np.array([1, -1])
    by_data = np.clip(parameters.log_theta(target.anchors), *ends)
    between = np.linspace(by_data[:2], np.median(by_prior), 5)[1:-1]  # where the two conflict
    ratios = np.unique(np.concatenate([by_prior, by_data, between.ravel()]))
    points, heights = target.ridge(ratios)
    heights = (heights + (target.theta.logpdf(np.exp(ratios)) + ratios)[:, None]).ravel()
    points = points.reshape(-1, parameters.size)

    # Spreads start from what the information would be if the classes were known.
    events = target.likelihood.slope(points).events
    pi, eps = (parameters.share(points, one)[:, 0] for one in (parameters.pi, parameters.eps))
    below, above = pi - target.pi.low, target.pi.high - pi
    slope = below * above / (below + above)
    states = np.column_stack(
        [np.log(below / above), parameters.log_theta(points), points[:, parameters.nu]]
    )
    precision = np.zeros((len(points), 4, 4))
    precision[:, 0, 0] = target.totals.groups * slope**2 / (pi * (1 - pi)) + 0.4
    precision[:, 1:3, 1:3] = events[:, :1, None] + np.diag([width**-2, target.shape])
    precision[:, 2, 2] += events[:, 1]
    precision[:, 3, 3] = (target.totals.counts + sum(target.prior.eps)) * eps * (1 - eps) / 2 + 0.1
    if target.inflated:
        states = np.column_stack([states, special.logit(eps)])
    precision = precision[:, : states.shape[1], : states.shape[1]]

    # Take the highest in turn, passing over any that one already taken covers.
    left = heights > np.nanmax(heights) - 40
    chosen: list[int] = []
    while left.any() and len(chosen) < _COMPONENTS:
        best = np.where(left, heights, -np.inf).argmax()
        apart = states - states[best]
        left &= ((apart @ precision[best]) * apart).sum(axis=1) > 1
        chosen.append(int(best))
    chosen += chosen[:2] * 2  # spare components, to take up skew at the main modes
    return states[chosen], np.linalg.inv(precision[chosen])
