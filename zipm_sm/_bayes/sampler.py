"""Metropolis-Hastings on the posterior, with the latent variables of the groups summed out.

Every proposal is drawn afresh from a mixture that has components at all the modes. So each step
can move between theta and 1/theta, and the acceptance ratio weighs the modes exactly. It also
lets all proposals be evaluated in one batch.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from .._search.boundary import loosened
from .._search.search import default_search
from .._typing import Array
from .target import States

_WARM_UP = 25  # draws; the chain forgets its start at the first proposal that it accepts
_CHEAP = 500  # the work for one point below which the sampler can afford more draws

_DEGREES = 7.0  # heavy enough in the tails for a logit or a logarithm near its boundary
_EM_STEPS = 3
_INERTIA = 3.0  # draws for each parameter that a component's old shape counts for
_LEAST_SHARE = 0.03  # of the weight is spread evenly, for modes whose mass was underestimated
_WIDE_SHARE, _WIDER = 0.06, 2.5  # wider copies of the components guard the tails

_ALONG_THE_PRIOR = np.array([0.01, 0.08, 0.25, 0.45, 0.55, 0.75, 0.92, 0.99])  # quantiles of theta
_NEWTON_STEPS = 12
_SETTLED = 0.05  # what is left to gain in log density; the proposal adapts further anyway
_LONGEST_STEP = 1.5
_DIFFERENCE = 1e-4
_LEAST_PRECISION = 0.2  # no column of a state is as vague as this under the priors
_NEGLIGIBLE = 14.0  # log mass below the largest
_MOST_COMPONENTS = 14


class _Budget(NamedTuple):
    """The amount of work that the sampler does."""

    draws: int  # in a round of adaptation
    efficiencies: list[float]  # that are good enough after each round
    per_draw: float  # effective proposals for each draw that is kept
    thinning: tuple[int, int]


_LAVISH = _Budget(2000, [1, 1, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1], 2.0, (4, 20))
_THRIFTY = _Budget(500, [1, 0.4, 0.3, 0.25, 0.2, 0.15, 0.15, 0.1, 0.1, 0.05], 0.25, (1, 8))


def run(space: States, draws: int, chains: int, rng: np.random.Generator) -> Array:
    """Return points with axes (chain, draw, parameter)."""
    likelihood = space.target.likelihood
    is_cheap = likelihood.work < _CHEAP and not likelihood.parameters.family.group_effect
    budget = _LAVISH if is_cheap else _THRIFTY
    with np.errstate(all="ignore"):
        first = first_proposal(space)
        proposal, efficiency = adapt(
            space.log_posterior, first, budget.draws, budget.efficiencies, rng
        )
        thinning = int(np.clip(np.ceil(budget.per_draw / efficiency), *budget.thinning))
        steps = (_WARM_UP + draws) * thinning
        kept = []
        for _ in range(chains):
            states = proposal.draw(steps, rng)
            log_ratio = space.log_posterior(states) - proposal.log_density(states)
            visited = _accept(log_ratio, np.log(rng.random(steps)))
            kept.append(space.points(states[visited[::thinning][_WARM_UP:]]))
    return np.array(kept)


def _accept(log_ratio: Array, log_uniform: Array) -> Array:
    """Return which proposal the chain is at after each step."""
    visited, at, current = [], 0, -np.inf
    for i, (offered, luck) in enumerate(zip(log_ratio.tolist(), log_uniform.tolist(), strict=True)):
        if offered > current + luck:
            at, current = i, offered
        visited.append(at)
    return np.array(visited)


@dataclass(frozen=True)
class Proposal:
    """Components with their centres, scale matrices and weights."""

    centres: Array
    spreads: Array
    weights: Array

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Draw from the mixture."""
        component = rng.choice(len(self.weights), size, p=self.weights)
        values = rng.standard_normal((size, self.centres.shape[1]))
        values *= np.sqrt(_DEGREES / rng.chisquare(_DEGREES, (size, 1)))
        for i, factor in enumerate(np.linalg.cholesky(self.spreads)):
            values[component == i] = self.centres[i] + values[component == i] @ factor.T
        return values

    def log_density(self, values: Array) -> Array:
        """Return the log density, up to a constant."""
        return special.logsumexp(self._by_component(values)[0], axis=0)

    def _by_component(self, values: Array) -> tuple[Array, Array]:
        """Return each component's weighted log density, and the squared distances from it."""
        factors = np.linalg.cholesky(self.spreads)
        pairs = zip(self.centres, np.linalg.inv(factors), strict=True)
        squares = np.array(
            [(((values - centre) @ inverse.T) ** 2).sum(axis=1) for centre, inverse in pairs]
        )
        log_density = np.log(self.weights) - np.log(factors.diagonal(axis1=1, axis2=2)).sum(axis=1)
        power = (_DEGREES + values.shape[1]) / 2
        return log_density[:, None] - power * np.log1p(squares / _DEGREES), squares

    def fitted(self, values: Array, weights: Array) -> Proposal:
        """Take an EM step towards draws whose weights add up to their effective number."""
        log_density, squares = self._by_component(values)
        size = values.shape[1]
        share = special.softmax(log_density, axis=0) * weights
        pull, inertia = share * (_DEGREES + size) / (_DEGREES + squares), _INERTIA * size
        centres = (pull @ values + self.centres) / (pull.sum(axis=1) + 1)[:, None]
        spreads = inertia * self.spreads
        for spread, centre, row in zip(spreads, centres, pull, strict=True):
            spread += ((values - centre).T * row) @ (values - centre)
        mass = share.sum(axis=1)
        weights = (1 - _LEAST_SHARE) * mass / mass.sum() + _LEAST_SHARE / len(mass)
        return Proposal(centres, spreads / (mass + inertia)[:, None, None], weights)

    def guarded(self) -> Proposal:
        """Return the mixture with wider copies of its components."""
        return Proposal(
            np.vstack([self.centres] * 2),
            np.vstack([self.spreads, _WIDER**2 * self.spreads]),
            np.append((1 - _WIDE_SHARE) * self.weights, _WIDE_SHARE * self.weights),
        )


def adapt(
    log_target: Callable[[Array], Array],
    proposal: Proposal,
    draws: int,
    wanted: list[float],
    rng: np.random.Generator,
) -> tuple[Proposal, float]:
    """Fit a proposal by rounds of importance sampling, and return it with its efficiency.

    It stops at the first round that reaches its `wanted` efficiency. Every round learns from all
    draws so far, weighted against the average of the proposals so far.
    """
    used: list[Proposal] = []
    values, log_density = np.empty((0, proposal.centres.shape[1])), np.empty(0)
    for enough in wanted:
        used.append(proposal.guarded())
        new = used[-1].draw(draws, rng)
        values, log_density = np.vstack([values, new]), np.append(log_density, log_target(new))
        densities = np.array([one.log_density(values) for one in used])
        efficiency = _effective_number(log_density[-draws:] - densities[-1, -draws:]) / draws
        log_weights = log_density - special.logsumexp(densities, axis=0)
        # Capping the largest weights keeps a component from collapsing onto one draw.
        cap = np.sort(log_weights)[-int(np.sqrt(len(values)) / 3)]
        capped = np.minimum(log_weights, cap) if np.isfinite(cap) else log_weights
        weights = special.softmax(capped) * _effective_number(capped)
        for _ in range(_EM_STEPS):
            proposal = proposal.fitted(values, weights)
        if efficiency >= enough:
            break
    return proposal.guarded(), efficiency


def _effective_number(log_weights: Array) -> float:
    return float(1 / (special.softmax(log_weights) ** 2).sum())


def first_proposal(space: States) -> Proposal:
    """Return a mixture of Laplace approximations, weighted by their masses."""
    starts, spacing = _starts(space)
    states, log_density, precision = _maximise(space, starts, spacing)
    log_mass = log_density - np.linalg.slogdet(precision)[1] / 2
    # Take the modes in order of mass, and skip any that an earlier one covers.
    left = log_mass > log_mass.max() - _NEGLIGIBLE
    chosen: list[int] = []
    while left.any() and len(chosen) < _MOST_COMPONENTS:
        best = int(np.where(left, log_mass, -np.inf).argmax())
        apart = states - states[best]
        left &= ((apart @ precision[best]) * apart).sum(axis=1) > 0.5
        chosen.append(best)
    weights = special.softmax(log_mass[chosen] / 2)  # flattened, as these masses are approximate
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
