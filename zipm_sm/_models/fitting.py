"""The options of ``fit`` that all three models take: statsmodels' habits, and the covariance."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._core.counts import Array
from .._core.covariance import Covariance, sandwich
from .._input import columns as col
from .._input.groups import absent, encode, key_columns
from .._options import choice, refuse_keywords

_MOST_LEVERAGE = 0.75  # a unit that is a class by itself has leverage 1, and a score of 0
_SIGNATURE = ("start_params", "method", "maxiter", "tol", "n_starts", "cov_type", "cov_kwds")
# These steer statsmodels' own optimisers and their output; here they change nothing.
_HABITS = ("full_output", "retall", "skip_hessian", "gtol", "pgtol", "xtol", "ftol", "maxfun")


def check_keywords(given: Mapping[str, Any]) -> None:
    """Refuse a keyword that ``fit`` does not know, and a callback."""
    known = (*_SIGNATURE, "use_t", "disp", "warn_convergence", "callback", *_HABITS)
    refuse_keywords("fit", given, known)
    if given.get("callback") is not None:
        raise ValueError(
            "callback does not apply, as all starts advance together. The path of the best one "
            "is in mle_retvals['llf_trace']."
        )


def covariance_type(cov_type: Any, cov_kwds: Mapping[str, Any] | None) -> str:
    """Return the type of covariance, once it and its options are known to be valid."""
    cov_type = choice("cov_type", cov_type, ("nonrobust", "robust", "HC0", "cluster"))
    if cov_type == "cluster":
        refuse_keywords("cov_kwds", cov_kwds or {}, ("groups", "use_correction"))
        if "groups" not in (cov_kwds or {}):
            raise ValueError("cov_type='cluster' needs cov_kwds={'groups': the clusters}.")
    elif cov_kwds:
        raise ValueError(f"cov_kwds applies to cov_type='cluster' only, not to {cov_type!r}.")
    return cov_type


def covariance(
    model: Any, point: Array, cov_type: str, cov_kwds: Mapping[str, Any] | None
) -> tuple[Covariance, int]:
    """Return the covariance of a point, and how many independent units it rests on."""
    bread = model._model_based(point)
    if cov_type == "nonrobust":
        return bread, model._n_units
    scores = model._unit_scores(point)
    if cov_type == "robust":
        scores = scores / (1 - np.minimum(model._leverage(point), _MOST_LEVERAGE))
    elif cov_kwds:
        cluster = _clusters(model, cov_kwds["groups"])
        scores = np.array([np.bincount(cluster, row) for row in scores])
        if cov_kwds.get("use_correction", True):  # statsmodels' factor
            size, nobs = scores.shape[1], model._layout.nobs
            scores *= np.sqrt(size / (size - 1) * (nobs - 1) / max(model.df_resid, 1))
    return sandwich(bread, scores), scores.shape[1]


def _clusters(model: Any, given: Any) -> Array:
    """Return the cluster of each unit, from a label for each count or for each group."""
    dataset, role = model._dataset, "cov_kwds['groups']"
    group = dataset.group if model._unit == "groups" else None
    if isinstance(given, str):
        raise ValueError(f"{role} must be the labels themselves, such as data[{given!r}].")
    given = col.to_pandas(given)
    by_group = group is not None and np.shape(given)[:1] == (model._n_units,) != group.shape
    index = dataset.group_labels if by_group else dataset.index
    if not by_group and not model._layout.labelled and isinstance(given, pd.Series | pd.DataFrame):
        given = given.to_numpy()  # the data had no index to align with
    keys = key_columns(given, index, role)
    for key in keys:
        if absent(key).any():
            key.refuse(absent(key), "every row needs a cluster")
    cluster, labels = encode(keys)
    if len(labels) < 2:
        raise ValueError(f"{role} has a single cluster. A sandwich needs many.")
    if group is None or by_group:
        return cluster
    of_group = cluster[np.unique(group, return_index=True)[1]]
    if (split := of_group[group] != cluster).any():
        name = col.plain(dataset.group_labels[group[split.argmax()]])
        keys[0].refuse(split, f"that splits group {name!r}; clusters must be made of whole groups")
    return of_group
