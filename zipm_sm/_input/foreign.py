"""Polars and Arrow objects as pandas ones. They have no row labels, so they go by position."""

from __future__ import annotations

import re
from collections.abc import Container, Iterable
from typing import Any

import numpy as np
import pandas as pd

_BY_POSITION = "(position)"  # the name of an index that only stands for the order of the rows


def goes_by_position(index: pd.Index) -> bool:
    """Tell whether an index was made up here, and so must never be aligned by."""
    return index.name == _BY_POSITION


def unmarked(index: pd.Index) -> pd.Index:
    """Return an index as results may show it."""
    return index.rename(None) if goes_by_position(index) else index


class Mentioned:
    """The names that occur anywhere in some texts: all that a formula can use, and a few more."""

    def __init__(self, texts: Iterable[object]) -> None:
        self._text = "\n".join(map(str, texts))

    def __contains__(self, name: object) -> bool:
        return bool(re.search(rf"(?<!\w){re.escape(str(name))}(?!\w)", self._text))


def to_pandas(data: Any, wanted: Container[Any] | None = None) -> Any:
    """Convert a polars or Arrow object, and leave anything else as it is.

    Of a table, only the `wanted` columns get their values. The rest keep their names, for hints.
    """
    library = type(data).__module__.partition(".")[0]
    if library not in ("polars", "pyarrow"):
        return data
    if hasattr(data, "collect"):
        data = data.collect()
    index, convert = pd.RangeIndex(len(data), name=_BY_POSITION), _from_polars
    if library == "pyarrow":
        convert = _from_arrow
    if not hasattr(data, "schema"):
        return convert(data).set_axis(index).rename(getattr(data, "name", None) or None)
    names = data.columns if library == "polars" else data.schema.names
    saved = (getattr(data.schema, "pandas_metadata", None) or {}).get("index_columns", [])
    if saved := [name for name in saved if name in names]:  # the labels of a pandas frame
        index = data.select(saved).to_pandas().index
    columns = {
        name: convert(data[name]).array if wanted is None or name in wanted else np.int8(0)
        for name in names
        if name not in saved
    }
    return pd.DataFrame(columns, index)


def _from_arrow(values: Any) -> pd.Series:
    return values.to_pandas(integer_object_nulls=True)  # floats would merge long IDs


def _from_polars(values: Any) -> pd.Series:
    """Convert a column. Polars' own ``to_pandas`` needs Arrow, which need not be installed."""
    dtype = values.dtype
    if dtype.is_integer() and values.null_count():
        missing = values.is_null().to_numpy()
        return pd.Series(pd.arrays.IntegerArray(values.fill_null(0).to_numpy(), missing))
    if dtype.is_nested():
        return pd.Series(values.to_list(), dtype=object)
    converted = pd.Series(values.to_numpy())
    if zone := getattr(dtype, "time_zone", None):
        return converted.dt.tz_localize("UTC").dt.tz_convert(zone)
    if str(dtype).startswith("Enum"):
        return converted.astype(pd.CategoricalDtype(dtype.categories.to_list()))
    return converted
