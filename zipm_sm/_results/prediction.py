"""Predictions for a count of unknown class, or of a given one, with their standard errors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.base._prediction_inference import PredictionResultsMonotonic

from .._core import moments
from .._core.counts import EPS, PI, RATES, SLOPES, Array, Scale
from .._core.covariance import Covariance
from .._input.newdata import Rows

KINDS = ("mean", "var", "prob", "prob-zero")


@dataclass(frozen=True)
class Predictor:
    """One kind of prediction for some rows, as a function of the point."""

    rows: Rows
    scale: Scale
    which: str
    y_values: Array

    def values(self, point: Array) -> Array:
        """Return one value per row, or for "prob" one column per count."""
        linear = (self.rows.exog - self.scale.centre) @ (self.scale.basis @ point[SLOPES])
        with np.errstate(over="ignore", invalid="ignore"):
            linear += self.rows.log_exposure - self.scale.log_unit
            mu, nu = np.exp(point[RATES, None] + linear)
            pi = special.expit(point[PI]) if self.rows.labels is None else self.rows.labels
            if self.which in ("mean", "var"):
                moment = moments.mean if self.which == "mean" else moments.variance
                return moment(pi, point[EPS], mu, nu)
            counts = self.y_values[:, None] if self.which == "prob" else np.zeros(1)
            return moments.probability(counts, pi, point[EPS], mu, nu).T

    def labelled(self, point: Array) -> Any:
        """Return `values` with the index of the rows, if they have one."""
        values, index = self.values(point), self.rows.index
        if index is None:
            return values
        if values.ndim == 1:
            return pd.Series(values, index=index)
        return pd.DataFrame(values, index=index, columns=self.y_values)

    def with_errors(
        self, point: Array, covariance: Covariance, weights: Array | None, **options: Any
    ) -> PredictionResultsMonotonic:
        """Apply the delta method on the log or logit scale, to the rows or their weighted mean."""

        def predicted(at: Array) -> Array:
            values = self.values(at)
            return np.ravel(values if weights is None else np.average(values, 0, weights))

        value = predicted(point)
        steps = 1e-6 * np.eye(len(point))
        gradient = np.transpose([predicted(point + h) - predicted(point - h) for h in steps]) / 2e-6
        variance = covariance.variance(gradient)
        is_prob = self.which.startswith("prob")
        with np.errstate(divide="ignore", invalid="ignore"):
            linked = special.logit(value) if is_prob else np.log(value)
            linked_se = np.sqrt(variance) / (value * (1 - value * is_prob))
        linked_se[np.isinf(linked)] = 0
        inverse = special.expit if is_prob else np.exp
        return PredictionResultsMonotonic(value, variance, linked, linked_se, inverse, **options)
