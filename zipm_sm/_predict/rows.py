"""Which rows a prediction is for. Whatever predicts comes here, so all see the same rows.

Without new data they are the rows of the fit, with their weights, and keywords replace columns.
A row's label is used if it is passed as ``labels=``, or if `Family.predicts_with_labels`.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._fit.specification import ModelSpec
from .._input.covariates import PARTS
from .._input.dataset import Dataset
from .._input.newdata import fitted_rows, new_rows
from .._likelihood.parameters import Parameters, parameters_of


def rows_for(
    spec: ModelSpec,
    exog: Any = None,
    options: Mapping[str, Any] | None = None,
    unused: Collection[str] = (),
) -> Dataset:
    """Return the rows that ``predict``'s arguments ask for. New ones need no `unused` column."""
    options, layout, with_labels = options or {}, spec.layout, spec.family.predicts_with_labels
    given = {name: options[name] for name in keywords(spec) if options.get(name) is not None}
    unused = {"theta", *unused} if with_labels else {"theta", "labels", *unused}
    parts = [part for part in layout.names if part not in unused]
    sources = {role: name for role, name in layout.sources.items() if role not in unused}
    if exog is None and not _are_rows_by_themselves(spec, given, parts, sources):
        return fitted_rows(spec.dataset, given, with_labels)

    if spec.family.labels == "fixed" and "labels" in sources:  # no share can stand in for them
        given.setdefault("labels", sources["labels"])
    terms = spec.terms if options.get("transform", True) else {}
    return new_rows(replace(layout, sources=sources), terms, exog, given, parts)


def parameters_for(spec: ModelSpec, options: Mapping[str, Any]) -> Parameters:
    """Return the fit's parameters, in a model that reads any ``labels`` among the options."""
    if options.get("labels") is None or spec.family.labels:
        return spec.parameters
    spec.need_two_classes("labels=")
    return parameters_of(replace(spec.family, labels="sample"), spec.scale)


def _are_rows_by_themselves(
    spec: ModelSpec, given: Mapping[str, Any], parts: list[str], sources: Collection[str]
) -> bool:
    """Tell whether keywords make up new rows, as ``exposure=[1, 2]`` does without covariates."""
    if not given or any(PARTS[part].array not in given for part in parts):
        return False
    columns = [one for one in given.values() if np.ndim(one)]
    if spec.rows is None or not columns:
        return spec.rows is None or set(sources) <= set(given)
    return not all(_lines_up(one, spec.rows) for one in columns)


def _lines_up(values: Any, dataset: Dataset) -> bool:
    """Tell whether a column has one value for each row of the fit."""
    if len(values) != len(dataset.count):
        return False
    by_index = dataset.layout.from_pandas and isinstance(values, pd.Series | pd.DataFrame)
    return not by_index or bool(dataset.index.isin(values.index).all())


def is_design_matrix(exog: Any, spec: ModelSpec) -> bool:
    """Tell whether new rows are a matrix of numbers, rather than data with named columns."""
    if isinstance(exog, pd.DataFrame):
        return "Intercept" in exog or (
            "rate" in spec.terms
            and set(exog) == set(spec.layout.covariate_names) != set(spec.terms["rate"].template)
        )
    return isinstance(exog, np.ndarray | list) and np.ndim(exog) == 2


def keywords(spec: ModelSpec) -> list[str]:
    """Return the keywords that give the columns of new rows."""
    sides = [PARTS[part].array for part in ("pi", "eps") if part in spec.layout.names]
    return ["exposure", "offset", "labels", *sides]
