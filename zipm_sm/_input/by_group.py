"""Columns that belong to a whole group: labels, weights, clusters and the covariates of pi.

All are read alike. A value may stand on any rows of its group, and rows that differ by no more
than rounding agree.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from .._array import Array
from .columns import Column, plain
from .groups import absent

_ROUNDING = 1e-13  # relative to the largest value of a column


def numbers_of(keys: list[Column]) -> Array | None:
    """Return a number for each row's group, or -1 where it has none. None means no groups."""
    if not keys:
        return None
    group = np.zeros(len(keys[0].index), np.intp)
    for key in keys:
        codes, labels = pd.factorize(key.values)
        group = pd.factorize(group * (len(labels) + 1) + codes + 1)[0]
    return np.where(np.any([absent(key) for key in keys], axis=0), -1, group)


def _donors(source: Column, group: Array) -> Array:
    """Return for each row the first of its group that has a value, or else the row itself."""
    rows = np.flatnonzero(~absent(source) & (group >= 0))[::-1]
    first = np.full(group.max(initial=0) + 2, -1)
    first[group[rows]] = rows
    return np.where(first[group] < 0, np.arange(len(group)), first[group])


def disagrees(source: Column, group: Array | None) -> Array:
    """Tell which rows have a value other than the first one of their group."""
    if group is None:
        return np.zeros(len(source.index), bool)
    values, donors = pd.Series(source.values), _donors(source, group)
    if getattr(values.dtype, "kind", "O") == "f":
        numbers = values.to_numpy(float, na_value=np.nan)
        room = _ROUNDING * np.abs(numbers).max(where=np.isfinite(numbers), initial=0)
        return ~np.isclose(numbers, numbers[donors], 0, room) & ~np.isnan(numbers)
    codes = pd.factorize(values)[0]
    return (codes != codes[donors]) & ~absent(source)


def spread(source: Column, group: Array | None) -> Column:
    """Give rows without a value that of their group. A column that varies is left as it is."""
    if group is None or not absent(source).any() or disagrees(source, group).any():
        return source
    rows = np.where(absent(source), _donors(source, group), np.arange(len(group)))
    if isinstance(source.values, pd.Series):
        return replace(source, values=source.values.iloc[rows].set_axis(source.values.index))
    return replace(source, values=source.values[rows])


def name_of(keys: list[Column], rows: Array) -> object:
    """Return the group of the first row where a mask is true."""
    name = tuple(plain(pd.Series(key.values).iloc[rows.argmax()]) for key in keys)
    return name[0] if len(name) == 1 else name


def one_per_group(values: Array, group: Array | None) -> Array:
    """Return the first row of each group."""
    return values if group is None else values[np.unique(group, return_index=True)[1]]


def check_constant(source: Column, group: Array | None, names: pd.Index) -> None:
    """Refuse a covariate of pi that varies within a group."""
    if group is None:
        return
    if (differs := disagrees(source, group)).any():
        source.refuse(
            differs,
            f"it varies within group {plain(names[group[differs.argmax()]])!r}. A covariate of pi "
            "must be constant within a group, which has one class",
        )
