"""A mixture of multivariate t distributions that learns the shape of a posterior."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._likelihood.counts import Array

_DEGREES = 5.0
_DRAWS = 250  # for each component in each round of adaptation
_ELITE = 25  # the least number of draws that a component learns from
_ROUNDS = (5, 30)


@dataclass(frozen=True)
class Proposal:
    """Components with their centres, Cholesky factors and weights."""

    centres: Array
    factors: Array
    weights: Array

    def draw_from(self, components: Array, rng: np.random.Generator) -> Array:
        """Draw once from each of these components."""
        size = len(components)
        noise = rng.standard_normal((size, self.centres.shape[1], 1))
        noise *= np.sqrt(_DEGREES / rng.chisquare(_DEGREES, (size, 1, 1)))
        return self.centres[components] + (self.factors[components] @ noise)[..., 0]

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Draw from the mixture."""
        return self.draw_from(rng.choice(len(self.weights), size, p=self.weights), rng)

    def log_density(self, values: Array) -> Array:
        """Return the log density, up to a constant."""
        power = -(_DEGREES + values.shape[1]) / 2
        heights = self.weights / self.factors.diagonal(axis1=1, axis2=2).prod(axis=1)
        total = np.zeros(len(values))
        inverses = np.linalg.inv(self.factors)
        for centre, inverse, height in zip(self.centres, inverses, heights, strict=True):
            standard = (values - centre) @ inverse.T
            total += height * (1 + np.einsum("ij,ij->i", standard, standard) / _DEGREES) ** power
        return np.log(total)


def adapt(
    log_target: Callable[[Array], Array], centres: Array, spreads: Array, rng: np.random.Generator
) -> tuple[Proposal, float]:
    """Fit a proposal by importance sampling, and return it with its efficiency.

    Each component learns from its own draws only, so one at a minor mode is not starved before
    it has found that mode's shape. The mixture weights are set last, from the mass each found.
    """
    number, size = centres.shape
    even, settled = np.full(number, 1 / number), 0
    for round_ in range(_ROUNDS[1]):
        proposal = Proposal(centres, np.linalg.cholesky(spreads), even)
        values = proposal.draw_from(np.repeat(np.arange(number), _DRAWS), rng)
        log_ratio = (log_target(values) - proposal.log_density(values)).reshape(number, _DRAWS)
        log_ratio = np.maximum(log_ratio, -1e300)
        mass = special.softmax(special.logsumexp(log_ratio, axis=1))
        own = special.softmax(log_ratio, axis=1)
        efficiency = 1 / (_DRAWS * mass @ (own**2).sum(axis=1))
        settled += efficiency > 0.25
        if round_ >= _ROUNDS[0] and settled >= 3:
            break
        # Capping the largest weights keeps a component from collapsing onto one draw.
        cap = np.sort(log_ratio, axis=1)[:, -_ELITE, None]
        capped = special.softmax(np.minimum(log_ratio, cap), axis=1)
        own = np.where((own**2).sum(axis=1, keepdims=True) < 1 / _ELITE, capped, own)
        values = values.reshape(number, _DRAWS, size)
        moved = (own[:, None] @ values)[:, 0]
        apart = values - (moved + centres)[:, None] / 2  # keeps the spread while still travelling
        spreads = 0.65 * (apart.transpose(0, 2, 1) * own[:, None]) @ apart + 0.2 * spreads
        centres = moved

    # Wider copies guard the tails, and a floor guards modes whose mass was underestimated.
    weights = 0.96 * mass + 0.04 * even
    return Proposal(
        np.vstack([proposal.centres] * 2),
        np.vstack([proposal.factors, 3 * proposal.factors]),
        np.append(0.9 * weights, 0.1 * weights),
    ), float(efficiency)
