"""Predictions for a count of unknown class, or of a given one, with their standard errors."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.base._prediction_inference import PredictionResultsMonotonic

from .._arguments import choice, refuse_keywords
from .._fit.estimate import Fit
from .._fit.specification import Specification
from .._inference.covariance import Covariance
from .._input.covariates import PARTS
from .._input.dataset import Dataset
from .._input.newdata import covariates_of_theta, fitted_rows, new_rows, read_y_values
from .._likelihood.counts import Array, Counts
from .._likelihood.marginal import distribution_of
from .._likelihood.parameters import Parameters

KINDS = (
    "mean",
    "var",
    "prob",
    "prob-zero",
    "mean-focal",
    "mean-other",
    "mean-nonzero",
    "prob-focal",
)
_AT_ONCE = 10**6  # probabilities: bounds the memory beyond that of the result
_STEP = 1e-6  # of the central differences, in the working scale


@dataclass(frozen=True)
class Predictor:
    """One kind of prediction for some rows, as a function of the point."""

    counts: Counts
    index: pd.Index | None  # None when the answer is an array
    parameters: Parameters
    which: str
    y_values: Array

    def values(self, point: Array) -> Array:
        """Return one value per row, or for "prob" one column per count."""
        distribution = distribution_of(self.counts, self.parameters, point)
        with np.errstate(over="ignore", invalid="ignore"):
            if self.which == "prob-focal":
                return np.broadcast_to(
                    distribution.classes[0].share, self.counts.count.shape
                ).copy()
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
            pieces = np.array_split(
                self.y_values, 1 + len(self.y_values) * self.counts.n_groups // _AT_ONCE
            )
            return np.vstack([distribution.probability(piece[:, None]) for piece in pieces]).T

    def labelled(self, point: Array) -> Any:
        """Return `values` with the index of the rows, if they have one."""
        values = self.values(point)
        if self.index is None:
            return values
        if values.ndim == 1:
            return pd.Series(values, index=self.index)
        return pd.DataFrame(values, index=self.index, columns=self.y_values)

    def with_errors(
        self, point: Array, covariance: Covariance, weights: Array | None, **options: Any
    ) -> PredictionResultsMonotonic:
        """Apply the delta method on the log or logit scale, to the rows or their weighted mean."""

        def predicted(at: Array) -> Array:
            values = self.values(at)
            return np.ravel(
                values if weights is None else weights @ values / self.counts.group_weights.sum()
            )

        value = predicted(point)
        variance = covariance.variance(delta_gradient(predicted, point, covariance))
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


def is_design_matrix(exog: Any, spec: Specification) -> bool:
    """Tell whether new rows are a matrix of numbers, rather than data with named columns."""
    if isinstance(exog, pd.DataFrame):
        return "Intercept" in exog or (
            "rate" in spec.terms
            and set(exog) == set(spec.layout.covariate_names) != set(spec.terms["rate"].template)
        )
    return isinstance(exog, np.ndarray | list) and np.ndim(exog) == 2


def predictor(spec: Specification, exog: Any, which: str, options: Mapping[str, Any]) -> Predictor:
    """Read the arguments of ``predict``."""
    refuse_keywords("predict", options, (*keywords(spec), "y_values", "transform"))
    which = choice("which", which, KINDS)
    given = {name: options[name] for name in keywords(spec) if options.get(name) is not None}
    rows = _rows(spec, exog, which, given, options.get("transform", True))
    counts, y_values = rows.counts(spec.scale), np.empty(0)
    if which == "prob":
        y_values = read_y_values(options.get("y_values"), spec.layout, len(rows.count))
    index = rows.index if rows.layout.labelled else None
    return Predictor(counts, index, spec.parameters, which, y_values)


def keywords(spec: Specification) -> list[str]:
    """Return the keywords that give the columns of new rows."""
    sides = [PARTS[part].array for part in ("pi", "eps") if part in spec.layout.names]
    return ["exposure", "offset", "labels", *sides]


def _rows(
    spec: Specification, exog: Any, which: str, given: dict[str, Any], transform: bool
) -> Dataset:
    """Return the rows to predict for, with only the columns that this kind of prediction needs."""
    layout, labels = spec.layout, spec.family.labels
    if exog is None and not given:
        return fitted_rows(spec.dataset, with_labels=labels != "sample")
    in_one_class = which in ("mean-focal", "mean-other")
    unused = {"theta", "pi"} if in_one_class else {"theta"}
    if labels != "fixed" or in_one_class:
        unused.add("labels")
    if which == "prob-focal":
        unused |= {"rate", "eps", "exposure", "offset"}
    parts = [part for part in layout.names if part not in unused]
    layout = replace(layout, sources={r: c for r, c in layout.sources.items() if r not in unused})
    if exog is None and parts:  # the covariates of the fit, with another exposure
        dataset, index = spec.dataset, spec.dataset.index if layout.labelled else None
        own = {p: pd.DataFrame(dataset.designs[p], index, list(layout.names[p])) for p in parts}
        own = own if layout.labelled else {part: one.to_numpy() for part, one in own.items()}
        given = {PARTS[part].array: one for part, one in own.items()} | given
    return new_rows(layout, spec.terms if transform else {}, exog, given, parts)


def theta_at(fit: Fit, newdata: Any, quantile: float) -> pd.DataFrame:
    """Return theta at some covariates, with its standard error and its log interval."""
    spec, covariance, point = fit.spec, fit.estimate.covariance, fit.estimate.point
    parameters = spec.parameters
    design, index = covariates_of_theta(spec.layout, spec.terms, newdata)
    working = (design - spec.scale.theta.centre) @ spec.scale.theta.basis
    contrasts = np.tile(parameters.theta_contrast, (len(design), 1))
    contrasts[:, parameters.theta_slopes] = working
    log_theta = parameters.log_theta(point) + working @ point[parameters.theta_slopes]
    error = np.where(np.isfinite(log_theta), np.sqrt(covariance.variance(contrasts)), np.nan)
    with np.errstate(over="ignore", invalid="ignore"):
        theta, (low, high) = (
            np.exp(log_theta),
            np.exp(log_theta + np.outer([-quantile, quantile], error)),
        )
        columns = {"theta": theta, "std err": theta * error, "ci_lower": low, "ci_upper": high}
    return pd.DataFrame(columns, index)
