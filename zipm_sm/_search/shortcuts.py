"""Shortcuts of the search: one start for two clear clusters, and a subsample for a large table.

With two clear clusters, the best cut of the ranking is next to the only maximum that can matter,
and is the one start. The fit of one class is then needed only for its log-likelihood, and often has
a closed form. Without this, a fit of a small table would take nearly twice as long.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from .._likelihood.counts import Counts
from .._likelihood.family import Family
from .._likelihood.likelihood import Likelihood
from .._likelihood.parameters import Parameters
from .._likelihood.working_model import WorkingModel
from .._typing import Array
from .boundary import INSIDE_PROBABILITY
from .starts import one_class_start, signed_deviance

_EXCESS = 6.0  # tuned: the deviance within clusters may pass its mean by so many root groups
_LEAD = 10.0  # tuned: and must be this far below half the deviance between them
_APART = 2.0  # tuned: between root totals, which is four of their standard deviations
_LEAST_COUNT = 4.0  # derived: above this mean, under 2% of real counts are 0

_GROUPS = 250  # tuned: enough to show the shape of two classes
_COUNTS = 4000  # tuned: small groups say little each, so take at least this many counts
_EXTREMES = 10  # tuned: at each end, taken one by one, as they may be a class by themselves
_WORTH_IT = 3  # tuned: times the sample that a table must be


class _Sums(NamedTuple):
    """Sums over some groups."""

    groups: Array
    events: Array
    exposure: Array  # of the counts that were kept
    n_kept: Array


def clear_start(likelihood: Likelihood) -> Array | None:
    """Return the one start that is needed, if the best cut settles a single table."""
    parameters, stats = likelihood.parameters, likelihood.stats
    if not _is_the_papers(parameters) or len(stats.blocks) > 1:
        return None
    block = stats.blocks[0]
    total, n_kept = block.total.ravel(), block.kept.number.ravel()
    if len(total) < 2 or not n_kept.all():
        return None
    exposure = (block.kept.number * block.kept.exposure).ravel()
    each = _Sums(*block.weight.ravel() * np.array([np.ones(len(total)), total, exposure, n_kept]))
    with np.errstate(all="ignore"):  # a side's exposure may round to 0 beside the other's
        whole, sides = _best_cut(each)
        is_clear = _is_clear(each, whole, sides, exposure.min())
    if not is_clear:
        return None

    point = np.zeros(parameters.size)
    point[parameters.pi] = np.log(sides.groups[0] / sides.groups[1])
    point[parameters.rates] = np.log(sides.events / sides.exposure)
    positive = -np.expm1(-sides.events / sides.n_kept) @ sides.groups / whole.groups
    point[parameters.eps] = whole.n_kept / stats.totals.counts[0] / positive
    return point


def one_class_maximum(likelihood: Likelihood) -> Array | None:
    """Return the fit of one class to a clear table, if the moments give it exactly."""
    parameters, zeros = likelihood.parameters, likelihood.stats.blocks[0].zeros
    if parameters.family.inflated and (zeros is None or zeros.exposure.size > 1):
        return None
    points = one_class_start(likelihood)
    return points if (points[:, parameters.eps] < INSIDE_PROBABILITY).all() else None


def _best_cut(each: _Sums) -> tuple[_Sums, _Sums]:
    """Return the sums over all groups, and over the high and the low side of the best cut."""
    running = np.array(each)[:, (each.events / each.exposure).argsort()].cumsum(axis=1)
    whole, low = running[:, -1:], running[:, :-1]
    cuts = np.array([whole - low, low]).swapaxes(0, 1)
    sides = _Sums(*cuts)
    score = _loglike(sides) + special.xlogy(sides.groups, sides.groups)
    return _Sums(*whole[:, 0]), _Sums(*cuts[..., score.sum(axis=0).argmax()])


def _is_clear(each: _Sums, whole: _Sums, sides: _Sums, least_exposure: float) -> bool:
    """Tell whether two sides are far apart, and no wider than Poisson noise."""
    at_the_cut = _loglike(sides).sum()
    within = 2 * (_loglike(each).sum() - at_the_cut)
    between = 2 * (at_the_cut - _loglike(whole))
    high, low = np.sqrt(sides.events / sides.exposure * least_exposure)
    return bool(
        within < whole.groups + _EXCESS * np.sqrt(whole.groups)
        and within < between / 2 - _LEAD
        and high - low > _APART
        and sides.events[1] > _LEAST_COUNT * sides.n_kept[1]
    )


def _loglike(sums: _Sums) -> Array:
    """Return the Poisson log-likelihood at each sum's own rate, less what no cut changes."""
    return special.xlogy(sums.events, sums.events / sums.exposure)


def _is_the_papers(parameters: Parameters) -> bool:
    family = parameters.family
    return family == Family(inflated=family.inflated) and not parameters.n_coefs


def subsample(working: WorkingModel) -> Counts | None:
    """Return the extreme groups and an even selection of the rest, or None for a small table."""
    counts = working.counts
    wanted = max(_GROUPS, _COUNTS * counts.n_groups // len(counts.count))
    if counts.n_groups < _WORTH_IT * wanted:
        return None
    order = np.argsort(_deviances(counts, working.family.inflated))
    ends = np.arange(_EXTREMES)
    inner = np.linspace(_EXTREMES, counts.n_groups - _EXTREMES, wanted + 1).astype(int)
    edges = np.concatenate([ends, inner, counts.n_groups - ends[::-1]])
    chosen = order[(edges[:-1] + edges[1:]) // 2]
    weight = np.diff(edges).astype(float)
    if counts.weight is not None:
        weight = np.add.reduceat(counts.weight[order], edges[:-1])
    return counts.take_groups(chosen, weight)


def _deviances(counts: Counts, inflated: bool) -> Array:
    """Return how far each group lies from one common rate. Likely structural zeros are ignored."""
    total, exposure = counts.by_group(counts.count), counts.by_group(counts.exposed())
    if inflated and counts.group is not None:
        kept = counts.by_group(counts.exposed(counts.count > 0))
        exposure = np.where(total > 0, kept, exposure)
    return signed_deviance(total, exposure * (total.sum() / exposure.sum()))
