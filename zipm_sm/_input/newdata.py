"""The rows to predict for."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._likelihood.counts import Array, Counts
from .._likelihood.scale import Scale
from . import columns as col
from .covariates import covariate_columns
from .dataset import Dataset, Layout, log_exposure
from .groups import class_labels
from .terms import Terms

_MOST_PROBABILITIES = 10**8


@dataclass(frozen=True)
class Rows:
    """Covariates and log exposure in the user's units; NaN where a value is missing."""

    exog: Array
    log_exposure: Array
    labels: Array | None  # 1 for the focal class, where classes are known
    index: pd.Index | None  # None when the answer is an array

    def counts(self, scale: Scale) -> Counts:
        """Return the rows in the working scale, each a group of its own, with counts of 0."""
        size = len(self.exog)
        with np.errstate(over="ignore"):
            exposure = np.exp(self.log_exposure - scale.log_unit)
        known = None if self.labels is None else 2 * self.labels - 1
        exposure = exposure if known is None else np.where(np.isnan(known), np.nan, exposure)
        return Counts(
            np.zeros(size), None, size, exposure, scale.rate.working(self.exog), known=known
        )


def fitted_rows(dataset: Dataset) -> Rows:
    """Return the rows of the fit."""
    size = dataset.layout.nobs
    exog = np.empty((size, 0)) if dataset.exog is None else dataset.exog
    index = dataset.index if dataset.layout.labelled else None
    return Rows(exog, log_exposure(size, dataset.exposure, dataset.offset), dataset.labels, index)


def fitted_covariates(dataset: Dataset) -> Any:
    """Return the design matrix of the fit, as a user would pass it."""
    if not dataset.layout.labelled:
        return dataset.exog
    return pd.DataFrame(dataset.exog, dataset.index, list(dataset.layout.covariate_names))


def read_y_values(given: Any, layout: Layout, n_rows: int) -> Array:
    """Return the counts whose probabilities are wanted: by default, 0 to the largest one fitted."""
    if given is None:
        if layout.largest_count * n_rows > _MOST_PROBABILITIES:
            raise ValueError(
                f"The counts reach {layout.largest_count}. Choose some with y_values=."
            )
        return np.arange(layout.largest_count + 1)
    values = np.atleast_1d(given)
    source = col.numbers(col.column(values, "y_values", pd.RangeIndex(len(values))))
    col.check_counts(source)
    return source.values.astype(np.int64)


def new_rows(layout: Layout, terms: Terms | None, data: Any, given: dict[str, Any]) -> Rows:
    """Read new rows. Exposure, offset and labels are `given`, or in the columns the fit named."""
    data = _table(data, terms)
    index, labelled = _index(data, *given.values())
    found = {}
    for role in {**layout.sources, **given}:
        values = given.get(role, layout.sources.get(role))
        if isinstance(values, str) and isinstance(data, pd.DataFrame):
            values = col.named_column(data, values, f"predict needs the {role} of each new row")
        elif values is None or isinstance(values, str):
            raise ValueError(
                f"The fit had {role}, so predict needs {role} for the new rows too. Pass {role}=, "
                "as one value or as one for each row."
            )
        reader = class_labels if role == "labels" else col.numbers
        source = reader(col.column(values, role, index))
        if role == "exposure":
            col.check_exposure(source)
        found[role] = source.values
    logged = log_exposure(len(index), found.get("exposure"), found.get("offset"))
    exog = _covariates(layout, terms, data, index)
    return Rows(exog, logged, found.get("labels"), index if labelled else None)


def _table(data: Any, terms: Terms | None) -> Any:
    data = col.to_pandas(data)
    if isinstance(data, pd.Series) and terms is not None and data.name not in terms.template:
        return data.to_frame().T.infer_objects()  # one row of a frame
    if isinstance(data, pd.Series):
        return data.to_frame()
    return col.as_frame(data, "The new data") if isinstance(data, dict) else data


def _index(*given: Any) -> tuple[pd.Index, bool]:
    for values in given:
        if isinstance(values, pd.Series | pd.DataFrame):
            return values.index, True
        if np.ndim(values):
            return pd.RangeIndex(len(values)), False
    return pd.RangeIndex(1), False


def _covariates(layout: Layout, terms: Terms | None, data: Any, index: pd.Index) -> Array:
    names = list(layout.covariate_names)
    if not names:
        return np.empty((len(index), 0))
    if terms is not None:
        data = terms.apply(col.as_frame(data, "The new data for a formula"))
    if isinstance(data, pd.DataFrame):
        data = data.rename(columns=str)
        unnamed = names == [f"x{i + 1}" for i in range(len(names))] and names[0] not in data
        if not unnamed:
            data = pd.concat([col.named_column(data, name, "predict") for name in names], axis=1)
    columns = covariate_columns(data, index)
    if layout.absorbed is not None and len(columns) == len(names) + 1:
        del columns[layout.absorbed]
    if len(columns) != len(names):
        raise ValueError(
            f"The new data has {len(columns)} columns, but the fit has {len(names)} covariates: "
            f"{', '.join(names)}. Pass one row for each prediction."
        )
    for source in columns:
        col.check_finite(source)
    return np.column_stack([source.values for source in columns])
