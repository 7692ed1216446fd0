"""A shortcut for the paper's own setting: Poisson counts that fall into two clear clusters.

The best cut of the ranking is then next to the only maximum that can matter, and is the one
start. Without this, a fit of a small table would take half as long again.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from .._likelihood.counts import Array
from .._likelihood.family import Family
from .._likelihood.likelihood import Likelihood
from .._likelihood.parameters import Parameters

_SCATTER = 6.0  # the deviance within the clusters may exceed its mean by this many root groups
_LEAD = 10.0  # and must be this far below half the deviance between them
_APART = 2.0  # root totals, whose standard deviation is 1/2: the clusters are 4 of those apart
_LEAST_COUNT = 4.0  # the mean of the low cluster: above it, nearly all zeros are lost counts


def clear_start(likelihood: Likelihood) -> Array | None:
    """Return the one start that is needed, if the best cut settles a single table."""
    parameters, stats = likelihood.parameters, likelihood.stats
    if not _is_the_papers(parameters) or len(stats.blocks) > 1:
        return None
    block = stats.blocks[0]
    weight = block.weight.ravel()
    total = block.total.ravel()
    kept = block.kept.number.ravel()
    if len(total) < 2 or not kept.all():
        return None
    exposure = (block.kept.number * block.kept.exposure).ravel()
    rate = total / exposure
    low = (weight * np.array([np.ones(len(total)), total, exposure, kept]))[:, rate.argsort()]
    low = low.cumsum(axis=1)
    whole, sides = low[:, -1], np.array([low[:, -1:] - low[:, :-1], low[:, :-1]]).swapaxes(0, 1)
    with np.errstate(all="ignore"):
        by_rates = special.xlogy(sides[1], sides[1] / sides[2]).sum(axis=0)
        cut = (by_rates + (sides[0] * np.log(sides[0])).sum(axis=0)).argmax()
        groups, events, exposed, n_kept = sides[..., cut]
        rates, pooled = events / exposed, whole[1] / whole[2]
        within = 2 * (special.xlogy(weight * total, rate).sum() - by_rates[cut])
    between = 2 * (by_rates[cut] - whole[1] * np.log(pooled))
    if not (
        within < min(whole[0] + _SCATTER * whole[0] ** 0.5, between / 2 - _LEAD)
        and (rates[0] ** 0.5 - rates[1] ** 0.5) * exposure.min() ** 0.5 > _APART
        and events[1] > _LEAST_COUNT * n_kept[1]
    ):
        return None
    point = np.zeros(parameters.size)
    point[parameters.pi] = np.log(groups[0] / groups[1])
    point[parameters.rates] = np.log(rates)
    positive = -np.expm1(-events / n_kept) @ groups / whole[0]  # of the counts that were kept
    point[parameters.eps] = whole[3] / stats.totals.counts[0] / positive
    return point


def _is_the_papers(parameters: Parameters) -> bool:
    family = parameters.family
    return family == Family(inflated=family.inflated) and not parameters.n_slopes
