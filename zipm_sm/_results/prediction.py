"""Predictions for a count of unknown class, or of a given one, with their standard errors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.base._prediction_inference import PredictionResultsMonotonic

from .._inference.covariance import Covariance
from .._input.newdata import Rows, fitted_covariates, fitted_rows, new_rows, read_y_values
from .._likelihood.counts import Array, Counts
from .._likelihood.distribution import distribution_of
from .._likelihood.parameters import Parameters
from .._options import choice, refuse_keywords
from .fit import Specification

KINDS = ("mean", "var", "prob", "prob-zero")
_ROLES = ("exposure", "offset", "labels")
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
            if self.which == "mean":
                return distribution.mean()
            if self.which == "var":
                return distribution.variance()
            counts = self.y_values[:, None] if self.which == "prob" else np.zeros(1)
            return distribution.probability(counts).T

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
            return np.ravel(values if weights is None else np.average(values, 0, weights))

        value = predicted(point)
        steps = _STEP * np.diag(~covariance.held)
        gradient = np.transpose([predicted(point + h) - predicted(point - h) for h in steps])
        variance = covariance.variance(gradient / (2 * _STEP))
        is_prob = self.which.startswith("prob")
        with np.errstate(divide="ignore", invalid="ignore"):
            linked = special.logit(value) if is_prob else np.log(value)
            linked_se = np.sqrt(variance) / (value * (1 - value) if is_prob else value)
        linked_se[np.isinf(linked)] = 0
        inverse = special.expit if is_prob else np.exp
        return PredictionResultsMonotonic(value, variance, linked, linked_se, inverse, **options)


def predictor(spec: Specification, exog: Any, which: str, options: Mapping[str, Any]) -> Predictor:
    """Read the arguments of ``predict``."""
    roles = _ROLES if spec.family.labels == "fixed" else _ROLES[:-1]
    refuse_keywords("predict", options, (*roles, "y_values", "transform"))
    which = choice("which", which, KINDS)
    rows = _rows(spec, exog, options)
    y_values = np.empty(0)
    if which == "prob":
        y_values = read_y_values(options.get("y_values"), spec.layout, len(rows.exog))
    return Predictor(rows.counts(spec.scale), rows.index, spec.parameters, which, y_values)


def _rows(spec: Specification, exog: Any, options: Mapping[str, Any]) -> Rows:
    given = {role: options[role] for role in _ROLES if options.get(role) is not None}
    if exog is None and not given:
        return fitted_rows(spec.dataset)
    terms = spec.terms.get("rate") if options.get("transform", True) else None
    if exog is None and spec.layout.covariate_names:
        exog, terms = fitted_covariates(spec.dataset), None
    return new_rows(spec.layout, terms, exog, given)
