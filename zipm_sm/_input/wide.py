"""From a table of visits by groups to a dataset."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._arguments import choice
from .._typing import Array
from . import columns as col
from . import suspicions
from .arrays import read
from .columns import goes_by_position, to_pandas, unmarked
from .dataset import Dataset


def read_wide(table: Any, groups: Any, extras: Mapping[str, Any], focal: Any) -> Dataset:
    """Validate a wide table. An empty cell is a visit that was not made."""
    groups, table = choice("groups", groups, ("columns", "rows")), to_pandas(table)
    counts, extras, cells = long_form(table, groups, extras)
    dataset = read(counts, {}, extras, focal=focal, is_long=False)
    names = [axis.to_flat_index().name for axis in _as_table(table, "").axes]
    dataset = replace(dataset, index=dataset.index.set_names(names))
    dropped = {**dataset.layout.dropped, "empty": int(np.isnan(cells).sum())}
    from_pandas = isinstance(table, pd.DataFrame)
    return dataset.with_layout(
        endog_name="count", from_pandas=from_pandas, wide=groups, dropped=dropped
    )


def long_form(
    table: Any, groups: str, extras: Mapping[str, Any]
) -> tuple[pd.Series, dict[str, Any], Array]:
    """Return the counts that were made, their groups and other columns, and all the cells."""
    in_columns, table = groups == "columns", _as_table(to_pandas(table), "The wide table")
    if not len(table.columns):
        raise ValueError("The wide table has no columns. If it came from a file, check sep=.")
    cells = _cells(table, "endog")
    across = table.columns if in_columns else table.index
    made = ~np.isnan(cells)
    occupied = across[made.any(axis=0 if in_columns else 1)]
    if occupied.has_duplicates:
        raise ValueError(
            f"The wide table has the group {col.plain(occupied[occupied.duplicated()][0])!r} "
            f"twice among its {groups}. Give each group one label of its own."
        )
    if not suspicions.warn_of_wide_totals(table, cells):
        suspicions.warn_of_strays(table, cells, in_columns, extras.get("exposure") is not None)

    row, column = np.nonzero(made)
    flat = [axis.to_flat_index() for axis in (table.index, table.columns)]
    index = pd.MultiIndex.from_arrays([flat[0][row], flat[1][column]], names=col.WIDE_LEVELS)
    position = column if in_columns else row
    members = across[position]
    long = {"groups": members if isinstance(members, pd.MultiIndex) else pd.Series(members, index)}
    if (exposure := extras.get("exposure")) is not None:
        long["exposure"] = exposure
    if exposure is not None and np.ndim(to_pandas(exposure)):
        long["exposure"] = exposure = _exposure(exposure, table, in_columns)[made]
        if np.isnan(exposure).any():
            problem = "there is a count for that visit, so its exposure is needed"
            col.Column(exposure, "exposure", None, index).refuse(np.isnan(exposure), problem)
    for role in ("labels", "freq_weights"):
        if extras.get(role) is not None:
            by_group = pd.Series(col.column(extras[role], f"{role} (one per group)", across).values)
            long[role] = by_group.iloc[position].set_axis(index)
    return pd.Series(cells[made], index=index), long, cells


def _as_table(table: Any, role: str) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table if role == "exposure" else table.set_axis(unmarked(table.index))
    if np.ma.isMaskedArray(table):
        table = np.ma.filled(table.astype(float), np.nan)
    if np.ndim(table) != 2:
        raise ValueError(f"{role} must have two dimensions, but has shape {np.shape(table)}.")
    return pd.DataFrame(table)


def _cells(table: pd.DataFrame, role: str) -> Array:
    if all(isinstance(dtype, np.dtype) and dtype.kind in "iuf" for dtype in set(table.dtypes)):
        return table.to_numpy(float)
    cells = np.empty(table.shape)
    for i, (name, values) in enumerate(table.items()):
        source = col.Column(values, role, name, table.index)
        present = values.notna().to_numpy()
        if present.any() and all(col.parse_number(v) is None for v in values[present]):
            source.refuse(
                present,
                "a wide table holds only numbers, and this column is text. If it labels the rows, "
                f"use table.set_index({name!r}) or read_csv(..., index_col={i})",
            )
        cells[:, i] = col.numbers(source).values
    return cells


def _exposure(exposure: Any, table: pd.DataFrame, in_columns: bool) -> Array:
    """Return an exposure for every cell, from one per visit, per group or per cell."""
    exposure = to_pandas(exposure)
    visits, across = table.axes if in_columns else table.axes[::-1]
    if np.ndim(exposure) == 2 and np.shape(exposure) not in ((len(visits), 1), (len(across), 1)):
        if isinstance(exposure, pd.DataFrame):
            exposure = col.align(exposure, table.index, "exposure")
            exposure = col.align(exposure.T, table.columns, "exposure's header").T
        elif np.shape(exposure) != table.shape:
            raise ValueError(
                f"exposure has shape {np.shape(exposure)}, but the table has shape {table.shape}."
            )
        return _cells(_as_table(exposure, "exposure"), "exposure")
    exposure = col.vector(exposure, "exposure")
    per_group = len(exposure) == len(across) != len(visits)
    if isinstance(exposure, pd.Series) and not goes_by_position(exposure.index):
        fits_visits, fits_groups = (axis.isin(exposure.index).all() for axis in (visits, across))
        if fits_visits and fits_groups:  # numbers, most likely: the name or the length decides
            per_group |= (
                exposure.index.name is not None
                and exposure.index.name == across.name != visits.name
            )
        elif fits_visits or fits_groups:
            per_group = fits_groups
    role = "exposure (one per group)" if per_group else "exposure (one per visit, or per group)"
    values = col.numbers(col.column(exposure, role, across if per_group else visits)).values
    return np.broadcast_to(values[:, None] if in_columns != per_group else values, table.shape)
