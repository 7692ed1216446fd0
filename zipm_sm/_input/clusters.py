"""The clusters of a sandwich covariance."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._array import Array
from . import columns as col
from .by_group import one_per_group, spread
from .dataset import Dataset
from .foreign import to_pandas
from .groups import absent, encode, key_columns

_ROLE = "cov_kwds['groups']"


def read_clusters(dataset: Dataset, given: Any) -> list[Array]:
    """Return each group's cluster in one or two ways, from labels for the counts or the groups."""
    group = dataset.group
    if isinstance(given, str):
        raise ValueError(f"{_ROLE} must be the labels themselves, such as data[{given!r}].")
    given = to_pandas(given)
    n_groups = len(dataset.group_labels)
    is_pair = isinstance(given, list | tuple) and len(given) and np.ndim(given[0])
    length = np.shape(given[0] if is_pair and len(given) == 2 else given)[:1]
    by_group = group is not None and length == (n_groups,) != group.shape
    index = dataset.group_labels if by_group else dataset.index
    if (
        not by_group
        and not dataset.layout.from_pandas
        and isinstance(given, pd.Series | pd.DataFrame)
    ):
        given = given.to_numpy()  # the data had no index to align with
    keys = key_columns(given, index, _ROLE)
    keys = keys if by_group else [spread(key, group) for key in keys]
    for key in keys:
        if absent(key).any():
            key.refuse(absent(key), "every row needs a cluster")
    if len(keys) > 2:
        raise ValueError(f"{_ROLE} has {len(keys)} columns. Clustering can be one-way or two-way.")
    return [_of_groups(key, None if by_group else group, dataset.group_labels) for key in keys]


def _of_groups(key: col.Column, group: Array | None, names: pd.Index) -> Array:
    cluster, labels = encode([key])
    if len(labels) < 2:
        raise ValueError(f"{_ROLE} has a single cluster. A sandwich needs many.")
    of_group = one_per_group(cluster, group)
    if group is not None and (split := of_group[group] != cluster).any():
        name = col.plain(names[group[split.argmax()]])
        key.refuse(split, f"that splits group {name!r}; clusters must be made of whole groups")
    return of_group
