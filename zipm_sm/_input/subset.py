"""The rows that ``subset`` selects, and the same rows of everything that goes with the data."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._array import Array
from .._exceptions import warn
from . import columns as col
from .foreign import goes_by_position
from .groups import is_name


class Selection:
    """The rows of ``frame.loc[subset]``: in that order, and with its repeats."""

    def __init__(self, frame: pd.DataFrame, subset: Any) -> None:
        self.frame, self._rows = frame, _positions(subset, frame.index)
        self.index = frame.index[self._rows]

    def pick(self, values: Any, role: str) -> Any:
        """Return the selected rows of a column, given by name or by value."""
        frame, index = self.frame, self.index
        if is_name(values, frame):
            return col.named_column(frame, values, role).iloc[self._rows]
        if np.isscalar(values):
            return values
        values = col.vector(values, role)
        is_series = isinstance(values, pd.Series)
        if is_series and not (goes_by_position(values.index) or goes_by_position(index)):
            if values.index.equals(frame.index):
                return values.iloc[self._rows]
            if self.covers(values) and frame.index.is_unique and not values.index.equals(index):
                return values.loc[index]
            return col.align(values, index, role)
        if len(values) != len(index):
            values = col.align(values, frame.index, role)
            values = values.iloc[self._rows] if is_series else values[self._rows]
        elif len(index) == len(frame) and (np.diff(np.arange(len(frame))[self._rows]) != 1).any():
            warn(
                f"{role} is as long as both the data and the subset. As in statsmodels, it is "
                "taken to be in the order of the subset. Pass a column name to be sure."
            )
        return col.align(values, index, role)

    def covers(self, values: pd.Series) -> bool:
        """Tell whether a Series has one value for each selected row, by its labels."""
        return values.index.is_unique and bool(self.index.isin(values.index).all())


def _positions(subset: Any, index: pd.Index) -> Array | slice:
    if subset is None:
        return slice(None)
    if isinstance(subset, str):
        raise ValueError(f"subset must be a mask or row labels. Try data.eval({subset!r}).")
    positions = pd.Series(np.arange(len(index)), index=index)
    if isinstance(subset, slice):
        return positions.loc[subset].to_numpy()
    subset = col.vector(subset, "subset")
    if pd.api.types.infer_dtype(subset, skipna=True) == "boolean":
        mask = col.numbers(col.column(subset, "subset", index), flags=True).values
        return np.flatnonzero(mask == 1)
    labels = pd.Index(list(subset))
    if (unknown := ~labels.isin(index)).any():
        raise ValueError(f"subset has {col.plain(labels[unknown][0])!r}, which is no row label.")
    return positions.loc[labels].to_numpy()
