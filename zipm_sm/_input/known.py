"""What the user knows of whole groups: their classes, and how often each occurs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from .._likelihood.counts import Array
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
    """Give every row its group's label, which may stand on any one of them."""
    if not keys:
        return labels
    low, high = _ends(labels.values, keys)
    if (low < high).any():
        raise ValueError(
            f"{labels.title} is both true and false in group {_group_of(low < high, keys)!r}. All "
            "counts of a group share one class."
        )
    return replace(labels, values=low)


def check_weights(weights: Column, keys: list[Column]) -> None:
    """Refuse anything but whole numbers from 0 to the limit, one for each group."""
    values = np.nan_to_num(weights.values, posinf=np.inf, neginf=-np.inf)
    if (values < 0).any():
        weights.refuse(values < 0, "a frequency cannot be negative")
    if (values > LARGEST_WEIGHT).any():
        weights.refuse(values > LARGEST_WEIGHT, "that is above the limit of 1e12 for a frequency")
    if (fraction := values != np.floor(values)).any():
        weights.refuse(
            fraction,
            "a frequency cannot be fractional: it is the whole number of times that the group "
            "occurs. For effort use exposure=; survey weights are not supported",
        )
    if keys and (varies := np.less(*_ends(weights.values, keys))).any():
        raise ValueError(
            f"{weights.title} varies within group {_group_of(varies, keys)!r}, but a frequency is "
            "that of a whole group."
        )


def _ends(values: Array, keys: list[Column]) -> tuple[Array, Array]:
    """Return the least and the largest value of each row's group, before any row is dropped."""
    by = [pd.factorize(key.values)[0] for key in keys]
    grouped = pd.Series(np.where(np.min(by, axis=0) < 0, np.nan, values)).groupby(by)
    return grouped.transform("min").to_numpy(), grouped.transform("max").to_numpy()


def _group_of(rows: Array, keys: list[Column]) -> object:
    name = tuple(plain(pd.Series(key.values).iloc[rows.argmax()]) for key in keys)
    return name[0] if len(name) == 1 else name


def check_constant(source: Column, group: Array | None, names: pd.Index) -> None:
    """Refuse a covariate of pi that varies within a group."""
    if group is None:
        return
    if (differs := one_per_group(source.values, group)[group] != source.values).any():
        source.refuse(
            differs,
            f"it varies within group {plain(names[group[differs.argmax()]])!r}. A covariate of pi "
            "must be constant within a group, which has one class",
        )


def one_per_group(values: Array, group: Array | None) -> Array:
    """Return the first row of each group."""
    return values if group is None else values[np.unique(group, return_index=True)[1]]


def check_labels(labels: Column) -> None:
    """Refuse labels that say nothing, or that leave one class without a group."""
    if np.isnan(labels.values).all():
        raise ValueError(f"{labels.title} is missing in every row that is used. Leave labels out.")
    if labels.values.min() == labels.values.max():
        raise ValueError(
            f"{labels.title} is {bool(labels.values[0])} in every row, so there is a single "
            "class. A ratio needs counts from both."
        )
