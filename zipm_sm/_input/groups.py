"""The labels that name the groups."""

from __future__ import annotations

import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from .._array import Array
from .._exceptions import warn
from .columns import Column, align, column, plain
from .foreign import to_pandas


def key_columns(groups: Any, index: pd.Index, role: str = "groups") -> list[Column]:
    """Return the one or more columns that together name each row's group."""
    groups = to_pandas(groups)
    if isinstance(groups, pd.MultiIndex):
        groups = align(groups, index, role).to_frame().set_axis(index)
    elif isinstance(groups, np.ndarray) and groups.ndim == 2:
        groups = pd.DataFrame(align(groups, index, role), index=index)
    elif (
        isinstance(groups, list | tuple)
        and groups
        and isinstance(to_pandas(groups[0]), pd.Series | np.ndarray)
    ):
        return [column(part, role, index) for part in groups]
    if isinstance(groups, pd.DataFrame):
        return [column(groups.iloc[:, i], role, index) for i in range(groups.shape[1])]
    return [column(groups, role, index)]


def absent(key: Column) -> Array:
    """Tell which rows have no label: a missing value, or blank text."""
    missing = np.asarray(pd.isna(key.values))
    if getattr(key.values.dtype, "kind", "O") in "OU":
        codes, labels = pd.factorize(key.values)
        blank = [isinstance(label, str) and not label.strip() for label in labels]
        missing = missing | np.array([*blank, False])[codes]
    return missing


def encode(keys: list[Column]) -> tuple[Array, pd.Index]:
    """Return each row's group number, and the labels in sorted order."""
    codes, levels = zip(*(_factorise(key) for key in keys), strict=True)
    if len(keys) == 1:
        return codes[0], levels[0]
    combined = codes[0]
    for more, level in zip(codes[1:], levels[1:], strict=True):
        _, first, combined = np.unique(
            combined * len(level) + more, return_index=True, return_inverse=True
        )
    labels = [level[code[first]] for code, level in zip(codes, levels, strict=True)]
    return combined, pd.MultiIndex.from_arrays(labels)


def is_name(value: Any, frame: pd.DataFrame) -> bool:
    """Tell whether an argument names a column, rather than holding values."""
    return isinstance(value, str) or (isinstance(value, tuple) and value in list(frame.columns))


def group_parts(groups: Any, frame: pd.DataFrame) -> list[Any]:
    """Split `groups` into single columns, each a name or values."""
    groups = to_pandas(groups)
    if is_name(groups, frame):
        return [groups]
    if isinstance(groups, list | tuple) and len(groups):
        known = [*frame.columns, *frame.index.names]
        if all(isinstance(part, str) for part in groups):
            few = len(groups) < min(len(frame), 6)
            return list(groups) if few or all(part in known for part in groups) else [groups]
        parts = [to_pandas(part) for part in groups]
        if all(isinstance(part, str | pd.Series | np.ndarray) for part in parts):
            return parts
    if isinstance(groups, pd.DataFrame):
        return [groups.iloc[:, i] for i in range(groups.shape[1])]
    if isinstance(groups, pd.MultiIndex | np.ndarray) and len(groups) == len(frame):
        return [key.values for key in key_columns(groups, frame.index)]
    return [groups]


def _factorise(key: Column) -> tuple[Array, pd.Index]:
    if isinstance(key.values.dtype, np.dtype) and key.values.dtype.kind == "i":
        numbers = np.asarray(key.values)
        if numbers.min() >= 0 and numbers.max() <= len(numbers):  # marking beats hashing
            present = np.zeros(numbers.max() + 1, bool)
            present[numbers] = True
            if present.all():
                return numbers.astype(np.intp), pd.RangeIndex(len(present), name=key.name)
            return (present.cumsum() - 1)[numbers], pd.Index(present.nonzero()[0], name=key.name)
    try:
        codes, labels = pd.factorize(key.values, sort=True)
    except TypeError:  # labels of types that have no order between them
        codes, labels = pd.factorize(key.values)
    if getattr(labels.dtype, "kind", "O") in "OU":
        labels = np.asarray(labels, object)
        _warn_of_near_twins(key, labels, codes)
    return codes, pd.Index(labels, name=key.name, tupleize_cols=False)


def _appearance(label: Any) -> str:
    text = "".join(unicodedata.normalize("NFKC", str(label)).casefold().split())
    return text if text.isprintable() else "".join(filter(str.isprintable, text))


def _warn_of_near_twins(key: Column, labels: Array, codes: Array) -> None:
    seen: dict[str, int] = {}
    for i, label in enumerate(labels):
        twin = seen.setdefault(_appearance(label), i)
        if twin != i:
            first, second = (
                f"{plain(labels[k])!r} (row {plain(key.index[(codes == k).argmax()])!r})"
                for k in (twin, i)
            )
            warn(
                f"{key.title} has the labels {first} and {second}, which differ only in case, "
                "spaces, unseen characters or type. They are taken as different groups; if they "
                "are one, clean the column first."
            )
            return
