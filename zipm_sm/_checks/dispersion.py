"""How much more the counts scatter than the fitted model allows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._likelihood.law import CountLaw
from .._likelihood.working_model import WorkingModel
from .._typing import Array

_BEYOND_CHANCE = 3.0  # standard deviations: passed by one table in 700
MATTERS = 1.1  # a ratio of variances below this widens an interval by under 5%
_LEAST_MEAN = 1e-30


class Dispersion(NamedTuple):
    """A standardised excess of scatter, and the ratio to the model's variance that it implies."""

    statistic: float
    ratio: float

    @property
    def is_clear(self) -> bool:
        """Whether the excess is both beyond chance and large enough to matter."""
        return self.statistic > _BEYOND_CHANCE and self.ratio > MATTERS


def dispersion(working: WorkingModel, point: Array) -> Dispersion:
    """Sum each count's excess of squared residual over the classes, by class probability.

    For Poisson counts this is the score against negative binomial noise, with a weight that
    keeps tiny means from dominating. Under zero inflation only the positive counts enter,
    centred and scaled by their moments given that, so lost counts do not pass for scatter.
    """
    counts, law, fitted = working.counts, working.family.law, working.distribution(point)
    used = counts.count > 0 if working.family.inflated else slice(None)
    means, shape = fitted.stacked("median"), fitted.stacked("shape")
    if working.family.group_effect:
        means = means * counts.by_count(working.effect_factors(point))
    count, mean = counts.count[used], np.maximum(means[:, used], _LEAST_MEAN)
    variance = law.variance(mean, shape)
    excess, spread = _excess(law, count, mean, shape, working.family.inflated)
    members = working.occupied_probs(point) * counts.group_weights
    weight = counts.by_count(members)[:, used] / (1 + variance)
    total = (weight * excess).sum()
    statistic = total / np.sqrt((weight * spread / (1 + variance)).sum())
    return Dispersion(float(statistic), float(1 + total / (weight * variance).sum()))


def _excess(
    law: CountLaw, count: Array, mean: Array, shape: Array, positive_only: bool
) -> tuple[Array, Array]:
    """Return the law's orthogonal polynomial of degree 2 at each count, and its variance."""
    variance, at_zero = law.variance(mean, shape), law.factorial_moment(2, mean, shape)
    residual = count - mean
    excess = residual * (residual - 2 * variance / mean + 1) - variance
    spread = 2 * at_zero * (variance / mean) ** 2
    if not positive_only:
        return excess, spread
    log_zero = law.log_zero(mean, shape, ()).value
    positive = -np.expm1(log_zero)
    centre = -at_zero * np.exp(log_zero) / positive
    return excess - centre, spread / positive + centre * at_zero - centre**2
