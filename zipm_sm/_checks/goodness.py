"""Whether the counts follow the fitted distribution, and if not, in which way.

Under the model, each count's PIT value in its distribution is uniform once it is spread over its
jump. Neyman's smooth test looks at the means of Legendre polynomials of those PIT values. Averaging
each polynomial over the jump, as Czado, Gneiting and Held (2009) do, leaves nothing random.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import stats

from .._likelihood.working_model import WorkingModel
from .._typing import Array
from .residuals import Pit, pit

_BEYOND_CHANCE = 3.3  # standard deviations: passed by one table in 1,000
_MATTERS = 0.06  # a mean polynomial: that of a variance off by a tenth
_ZEROS_MATTER = 0.02  # as a share of all counts
_OUTLYING = 1e-3  # the chance that any count of the table lies so far out

# The way of each departure, by polynomial, if its mean is below 0 and if it is above.
_WAYS = {2: ("narrow", "wide"), 3: ("skewed", "skewed"), 4: ("short tails", "long tails")}


class Departure(NamedTuple):
    """One way in which counts may depart from a model."""

    way: str
    statistic: float  # the square of a standard normal one
    matters: bool
    row: int | None = None

    @property
    def is_clear(self) -> bool:
        """Whether it is both beyond chance and large enough to matter."""
        return self.statistic > _BEYOND_CHANCE**2 and self.matters


def worst_departure(working: WorkingModel, point: Array) -> Departure:
    """Return the largest departure that is clear, or else the largest."""
    counts, found = working.counts, pit(working, point)
    weights = counts.by_count(counts.group_weights)
    departures = [_of_zeros(found, counts.count == 0, weights), _outlier(found, weights)]
    # Where counts may be lost, the zeros say little of the shape.
    used = counts.count > 0 if working.family.inflated else np.ones(len(weights), bool)
    mass = np.maximum(1 - found.zero[used], 1e-12) if working.family.inflated else 1
    high = (1 - found.above[used] / mass).clip(0, 1)
    low = (high - found.at[used] / mass).clip(0, 1)
    for degree, ways in _WAYS.items():
        terms = _mean_polynomial(degree, low, high)
        mean = np.average(terms, weights=weights[used])
        statistic = (weights[used] @ terms) ** 2 / (weights[used] @ terms**2 + 1)
        departures.append(Departure(ways[int(mean > 0)], float(statistic), abs(mean) > _MATTERS))
    return max(departures, key=lambda one: (one.is_clear, one.statistic))


def _mean_polynomial(degree: int, low: Array, high: Array) -> Array:
    """Return the mean of the orthonormal Legendre polynomial between two PIT values, exactly."""
    nodes, weights = legendre.leggauss(3)
    between = (low + high - 1) + np.multiply.outer(nodes, high - low)
    return np.sqrt(2 * degree + 1) * weights / 2 @ legendre.Legendre.basis(degree)(between)


def _of_zeros(found: Pit, is_zero: Array, weights: Array) -> Departure:
    excess = weights @ (is_zero - found.zero)
    statistic = excess**2 / (weights @ (found.zero * (1 - found.zero)) + 1)
    way = "more zeros" if excess > 0 else "fewer zeros"
    return Departure(way, float(statistic), abs(excess) > _ZEROS_MATTER * weights.sum())


def _outlier(found: Pit, weights: Array) -> Departure:
    """Return the largest count for its PIT value, as the statistic with the same chance."""
    row = int((found.at + found.above).argmin())
    chance = (found.at + found.above)[row] * weights.sum()
    if chance > _OUTLYING:
        return Departure("outlier", 0.0, False)
    return Departure("outlier", float(stats.chi2.isf(max(chance, 1e-300), 1)), True, row)
