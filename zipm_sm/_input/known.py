"""What the user knows of whole groups: their classes, and how often each occurs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from .._likelihood.counts import Array
from . import by_group
from .columns import Column, plain

LARGEST_WEIGHT = 1e12


def class_labels(labels: Column) -> Column:
    """Return labels as 1.0 for the focal class, 0.0 for the other and NaN where missing."""
    codes, cells = pd.factorize(labels.values)
    blank = [isinstance(cell, str) and not cell.strip() for cell in cells]
    valid = [
        b or (not isinstance(c, str) and c in (0, 1)) for c, b in zip(cells, blank, strict=True)
    ]
    if not all(valid):
        shown = [plain(cell) for cell, is_blank in zip(cells, blank, strict=True) if not is_blank]
        shown.sort(key=lambda cell: str(cell).casefold() not in ("true", "yes", "y", "1", "t"))
        pairs = ", ".join(f"{cell!r}: {i == 0}" for i, cell in enumerate(shown[:4]))
        source = "labels" if labels.name is None else f"data[{labels.name!r}]"
        labels.refuse(
            ~np.array([*valid, True])[codes],
            "labels must be true for the focal class, false for the other, and missing where the "
            f"class is not known. Convert them with {source}.map({{{pairs}}})",
        )
    numbers = [np.nan if is_blank else cell for cell, is_blank in zip(cells, blank, strict=True)]
    return replace(labels, values=np.array([*numbers, np.nan], float)[codes])


def spread_labels(labels: Column, keys: list[Column]) -> Column:
    """Give every row its group's label."""
    group = by_group.numbers_of(keys)
    if (differs := by_group.disagrees(labels, group)).any():
        raise ValueError(
            f"{labels.title} is both true and false in group {by_group.name_of(keys, differs)!r}. "
            "All counts of a group share one class."
        )
    return by_group.spread(labels, group)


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
    weights, group = replace(weights, values=np.round(weights.values)), by_group.numbers_of(keys)
    if (differs := by_group.disagrees(weights, group)).any():
        raise ValueError(
            f"{weights.title} varies within group {by_group.name_of(keys, differs)!r}, but a "
            "frequency is that of a whole group."
        )
    return by_group.spread(weights, group)


def check_constant(source: Column, group: Array | None, names: pd.Index) -> None:
    """Refuse a covariate of pi that varies within a group."""
    if group is None:
        return
    if (differs := by_group.disagrees(source, group)).any():
        source.refuse(
            differs,
            f"it varies within group {plain(names[group[differs.argmax()]])!r}. A covariate of pi "
            "must be constant within a group, which has one class",
        )


def check_labels(labels: Column) -> None:
    """Refuse labels that say nothing, or that leave one class without a group."""
    if np.isnan(labels.values).all():
        raise ValueError(f"{labels.title} is missing in every row that is used. Leave labels out.")
    if labels.values.min() == labels.values.max():
        raise ValueError(
            f"{labels.title} is {bool(labels.values[0])} in every row, so there is a single "
            "class. A ratio needs counts from both."
        )
