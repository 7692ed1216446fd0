"""A weighted sample of groups that stands in for a large table while starts are tried."""

from __future__ import annotations

import numpy as np

from .._array import Array
from .._likelihood.counts import Counts
from .._likelihood.working_model import WorkingModel
from .cuts import signed_deviance

_GROUPS = 250  # tuned: enough to show the shape of two classes
_COUNTS = 4000  # tuned: small groups say little each, so take at least this many counts
_EXTREMES = 10  # tuned: at each end, taken one by one, as they may be a class by themselves
_WORTH_IT = 3  # tuned: times the sample that a table must be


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
    chosen, weight = (
        order[(edges[:-1] + edges[1:]) // 2],
        np.diff(edges).astype(float),
    )
    if counts.weight is not None:
        weight = np.add.reduceat(counts.weight[order], edges[:-1])
    return counts.take_groups(chosen, weight)


def _deviances(counts: Counts, inflated: bool) -> Array:
    """Return how far each group lies from one common rate. Lost zeros are not held against it."""
    total, exposure = counts.by_group(counts.count), counts.by_group(counts.exposed())
    if inflated and counts.group is not None:
        kept = counts.by_group(counts.exposed(counts.count > 0))
        exposure = np.where(total > 0, kept, exposure)
    return signed_deviance(total, exposure * (total.sum() / exposure.sum()))
