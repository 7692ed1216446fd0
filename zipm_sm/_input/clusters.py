"""The clusters of a sandwich covariance."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._likelihood.counts import Array
from . import columns as col
from .dataset import Dataset
from .groups import absent, encode, key_columns
from .known import one_per_group

_ROLE = "cov_kwds['groups']"


def read_clusters(dataset: Dataset, given: Any) -> Array:
    """Return the cluster of each group, from a label for each count or for each group."""
    group = dataset.group
    if isinstance(given, str):
        raise ValueError(f"{_ROLE} must be the labels themselves, such as data[{given!r}].")
    given = col.to_pandas(given)
    n_groups = len(dataset.group_labels)
    by_group = group is not None and np.shape(given)[:1] == (n_groups,) != group.shape
    index = dataset.group_labels if by_group else dataset.index
    if not by_group and not dataset.layout.labelled and isinstance(given, pd.Series | pd.DataFrame):
        given = given.to_numpy()  # the data had no index to align with
    keys = key_columns(given, index, _ROLE)
    for key in keys:
        if absent(key).any():
            key.refuse(absent(key), "every row needs a cluster")
    cluster, labels = encode(keys)
    if len(labels) < 2:
        raise ValueError(f"{_ROLE} has a single cluster. A sandwich needs many.")
    if group is None or by_group:
        return cluster
    of_group = one_per_group(cluster, group)
    if (split := of_group[group] != cluster).any():
        name = col.plain(dataset.group_labels[group[split.argmax()]])
        keys[0].refuse(split, f"that splits group {name!r}; clusters must be made of whole groups")
    return of_group
