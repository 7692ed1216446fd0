"""A mixture of multivariate t distributions that learns the shape of a posterior."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._typing import Array

_DEGREES = 7.0  # heavy enough in the tails for a logit or a logarithm near its boundary
_EM_STEPS = 3
_INERTIA = 3.0  # draws for each parameter that a component's old shape counts for
_LEAST_SHARE = 0.03  # of the weight is spread evenly, for modes whose mass was underestimated
_WIDE_SHARE, _WIDER = 0.06, 2.5  # wider copies of the components guard the tails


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
