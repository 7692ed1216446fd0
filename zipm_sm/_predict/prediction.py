"""Predictions for a count of unknown class, or of a given one, with their standard errors."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.base._prediction_inference import PredictionResultsMonotonic

from .._arguments import choice, refuse_keywords, switch, warn_if_unused
from .._exceptions import warn
from .._fit.specification import ModelSpec
from .._input.newdata import read_y_values
from .._likelihood.counts import Counts
from .._likelihood.marginal import distribution_of
from .._likelihood.parameters import Parameters
from .._present import fit_words
from .._typing import Array
from .._uncertainty.covariance import Covariance
from .classes import class_labels, product_index
from .rows import keywords, parameters_for, rows_for

KINDS = (
    "mean",
    "var",
    "prob",
    "prob-zero",
    "mean-focal",
    "mean-other",
    "mean-nonzero",
    "prob-focal",
    "prob-lost",
    "prob-class",
    "mean-class",
)
_UNUSED: dict[str, tuple[str, ...]] = {  # the columns that new rows can do without
    "mean-focal": ("pi", "labels"),
    "mean-other": ("pi", "labels"),
    "mean-class": ("pi", "labels"),
    "prob-focal": ("rate", "eps", "exposure", "offset"),
    "prob-class": ("rate", "eps", "exposure", "offset"),
    "prob-lost": ("rate", "exposure", "offset"),
}
_AT_ONCE = 10**6  # probabilities: bounds the memory beyond that of the result
_STEP = 1e-6  # of the central differences, in the working scale


@dataclass(frozen=True)
class Predictor:
    """One kind of prediction for some rows, as a function of the point."""

    counts: Counts
    index: pd.Index | None  # None when the answer is an array
    parameters: Parameters
    which: str
    columns: Any  # the counts for "prob", and the classes for "prob-class" and "mean-class"

    def values(self, point: Array) -> Array:
        """Return one value per row, or a column for each count or class."""
        if not self.counts.n_groups:
            return np.empty(0 if self.columns is None else (0, len(self.columns)))
        distribution = distribution_of(self.counts, self.parameters, point)
        with np.errstate(over="ignore", invalid="ignore"):
            if self.which == "prob-lost":
                return np.full(self.counts.count.shape, distribution.lost())
            if self.which == "prob-focal":
                return np.full(self.counts.count.shape, distribution.classes[0].share)
            if self.which == "prob-class":
                return distribution.stacked("share").T + np.zeros((self.counts.n_groups, 1))
            if self.which == "mean-class":
                return np.transpose(
                    [distribution.given(k).mean() for k in range(len(self.columns))]
                )
            if self.which in ("mean-focal", "mean-other"):
                return distribution.given(int(self.which == "mean-other")).mean()
            if self.which == "mean":
                return distribution.mean()
            if self.which == "mean-nonzero":
                return distribution.mean() / distribution.tail(np.zeros(1))
            if self.which == "var":
                return distribution.variance()
            if self.which == "prob-zero":
                return distribution.probability(np.zeros(1))
            n_pieces = 1 + len(self.columns) * self.counts.n_groups // _AT_ONCE
            pieces = np.array_split(self.columns, n_pieces)
            return np.vstack([distribution.probability(piece[:, None]) for piece in pieces]).T

    def as_given(self, point: Array) -> Any:
        """Return `values` with the index of the rows, if they have one."""
        values = self.values(point)
        if self.index is None:
            return values
        if values.ndim == 1:
            return pd.Series(values, index=self.index)
        return pd.DataFrame(values, index=self.index, columns=self.columns)

    def row_labels(self, given: Any) -> Any:
        """Return the labels of the flattened `values`, which have a row for each class if any."""
        labels = self.index if given is None else given
        if not self.which.endswith("-class"):
            return labels
        rows = pd.RangeIndex(self.counts.n_groups) if labels is None else pd.Index(labels)
        return product_index(rows, self.columns)

    def with_errors(
        self, point: Array, covariance: Covariance, weights: Array | None, **options: Any
    ) -> PredictionResultsMonotonic:
        """Apply the delta method on the log or logit scale, to the rows or their weighted mean."""

        def predicted(at: Array) -> Array:
            values = self.values(at)
            if weights is not None:
                values = weights @ values / self.counts.group_weights.sum()
            return np.ravel(values)

        value = predicted(point)
        variance = covariance.variance(delta_gradient(predicted, point, covariance))
        if (np.isnan(variance) & ~np.isnan(value)).any():
            warn(fit_words.rests_on_undetermined("a prediction"))
        is_prob = self.which.startswith("prob")
        with np.errstate(divide="ignore", invalid="ignore"):
            linked = special.logit(value) if is_prob else np.log(value)
            linked_se = np.sqrt(variance) / (value * (1 - value) if is_prob else value)
        linked_se[np.isinf(linked)] = 0
        inverse = special.expit if is_prob else np.exp
        return PredictionResultsMonotonic(value, variance, linked, linked_se, inverse, **options)


def delta_gradient(
    function: Callable[[Array], Array], point: Array, covariance: Covariance
) -> Array:
    """Return the derivative of each value of a function by the parameters that are free."""
    steps = _STEP * np.diag(~covariance.held)
    return np.transpose([function(point + h) - function(point - h) for h in steps]) / (2 * _STEP)


def predictor(
    spec: ModelSpec, exog: Any, which: str, options: Mapping[str, Any], caller: str = "predict"
) -> Predictor:
    """Read the arguments of ``predict``, or of another method that has the same."""
    refuse_keywords(caller, options, (*keywords(spec), "newdata", "y_values", "transform"))
    if options.get("newdata") is not None:
        if exog is not None:
            raise ValueError("exog and newdata are two names for one argument. Pass only one.")
        exog = options["newdata"]
    switch("transform", options.get("transform"))
    which = choice("which", which, KINDS)
    if which != "prob":
        warn_if_unused("unless which='prob'", y_values=options.get("y_values") is not None)
    if which.endswith(("focal", "other")):
        spec.need_two_classes(f"which={which!r}")
    unused = _UNUSED.get(which, ())
    if which == "prob-lost" and "eps" not in spec.family.by_class:
        unused = (*unused, "pi", "labels")
    rows = rows_for(spec, exog, options, unused)
    counts = rows.counts(spec.scale)
    columns: Any = None
    if which == "prob":
        columns = read_y_values(options.get("y_values"), spec.layout, len(rows.count))
    elif which.endswith("-class"):
        columns = class_labels(spec.parameters)
    index = rows.index if rows.layout.from_pandas else None
    return Predictor(counts, index, parameters_for(spec, options), which, columns)
