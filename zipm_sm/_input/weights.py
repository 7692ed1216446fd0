"""Frequency weights: how often each group occurs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from . import by_group
from .columns import Column

LARGEST_WEIGHT = 1e12


def spread_weights(weights: Column, keys: list[Column]) -> Column:
    """Give every row its group's weight, which must be a whole number from 0 to the limit."""
    values = np.nan_to_num(weights.values, posinf=np.inf, neginf=-np.inf)
    if (values < 0).any():
        weights.refuse(values < 0, "a frequency cannot be negative")
    if (values > LARGEST_WEIGHT).any():
        weights.refuse(values > LARGEST_WEIGHT, "that is above the limit of 1e12 for a frequency")
    if (fraction := ~np.isclose(values, np.round(values), 1e-14, 0)).any():
        weights.refuse(
            fraction,
            "a frequency cannot be fractional: it is the whole number of times that the group "
            "occurs. For effort use exposure=; survey weights are not supported",
        )
    weights = replace(weights, values=np.round(weights.values))
    group = by_group.numbers_of(keys)
    if (differs := by_group.disagrees(weights, group)).any():
        raise ValueError(
            f"{weights.title} varies within group {by_group.name_of(keys, differs)!r}, but a "
            "frequency is that of a whole group."
        )
    return by_group.spread(weights, group)
