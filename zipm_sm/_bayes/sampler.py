"""Metropolis-Hastings on the posterior, with everything hidden about the groups summed out.

Every proposal is drawn afresh from a mixture that has components at all the modes. So each step
can move between theta and 1/theta, and the acceptance ratio weighs the modes exactly. It also
lets all proposals be evaluated in one batch.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array
from .modes import first_proposal
from .proposal import adapt
from .states import States

_WARM_UP = 25  # draws; the chain forgets its start at the first proposal that it accepts
_CHEAP = 500  # the work for one point below which the sampler can afford to be lavish


class _Budget(NamedTuple):
    """How much the sampler spends."""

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
