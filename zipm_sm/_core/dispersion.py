"""How much more the counts scatter than the fitted model allows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .counts import Array, Counts
from .likelihood import per_group
from .sufficient import Statistics


class Dispersion(NamedTuple):
    """A standardised excess of scatter, and the ratio of variance to mean that it implies."""

    statistic: float
    ratio: float

    @property
    def is_clear(self) -> bool:
        """Whether the excess is both beyond chance and large enough to matter."""
        return self.statistic > 3 and self.ratio > 1.1


def dispersion(by_group: Statistics, counts: Counts, point: Array) -> Dispersion:
    """Sum ``((n - m)**2 - n) / (1 + m)`` over counts and classes, by class probability.

    This is the score against negative binomial noise, with a weight that keeps tiny means from
    dominating. Under zero inflation only the positive counts enter, centred and scaled by their
    moments given that they are positive, so lost counts do not pass for scatter.
    """
    used = counts.count > 0 if by_group.inflated else slice(None)
    prob = counts.by_count(per_group(by_group, point, lambda terms: terms.class_prob))[:, used]
    count, mean = counts.count[used], np.maximum(counts.class_means(point)[:, used], 1e-30)
    excess, variance = (count - mean) ** 2 - count, 2 * mean**2
    if by_group.inflated:
        positive = -np.expm1(-mean)
        centre = -(mean**2) * np.exp(-mean) / positive
        excess -= centre
        variance = variance / positive + centre * mean**2 - centre**2
    weight = prob / (1 + mean)
    total = (weight * excess).sum()
    statistic = total / np.sqrt((weight * variance / (1 + mean)).sum())
    return Dispersion(float(statistic), float(1 + total / (weight * mean).sum()))
