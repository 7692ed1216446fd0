"""Ratios of the classes' rates."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from .._array import Array
from .._exceptions import warn
from .._fit.estimate import Fit
from .._input.newdata import covariates_of_theta
from .._present import fit_words
from .classes import class_labels


def theta_at(fit: Fit, newdata: Any, quantile: float) -> pd.DataFrame:
    """Return theta at some covariates, with its standard error and its log interval."""
    spec, covariance, point = fit.spec, fit.estimate.covariance, fit.estimate.point
    parameters = spec.parameters
    spec.need_two_classes("theta_at")
    design, index = covariates_of_theta(spec.layout, spec.terms, newdata)
    working = (design - spec.scale.theta.centre) @ spec.scale.theta.basis
    contrasts = np.tile(parameters.theta_contrast, (len(design), 1))
    contrasts[:, parameters.theta_slopes] = working
    log_theta = parameters.log_theta(point) + working @ point[parameters.theta_slopes]
    error = np.where(np.isfinite(log_theta), np.sqrt(covariance.variance(contrasts)), np.nan)
    if covariance.undetermined(contrasts).any():
        warn(fit_words.rests_on_undetermined("a theta"))
    return _with_log_interval("theta", log_theta, error, quantile, index)


def rate_ratios(fit: Fit, quantile: float) -> pd.DataFrame:
    """Return a row for each pair of classes: theta for two, else the higher rate over the lower."""
    parameters, point = fit.spec.parameters, fit.estimate.point
    pairs = list(combinations(range(parameters.n_classes), 2))
    first, second = np.array(pairs, np.intp).reshape(-1, 2).T
    above, below = (first, second) if parameters.n_classes == 2 else (second, first)
    rates, unit = point[parameters.rates], parameters.identity[parameters.rates]
    with np.errstate(invalid="ignore"):
        logged = rates[above] - rates[below]
    variance = fit.estimate.covariance.variance(unit[above] - unit[below])
    labels = class_labels(parameters)
    index = pd.MultiIndex.from_arrays([labels[above], labels[below]], names=["class", "against"])
    error = np.where(np.isfinite(logged), np.sqrt(variance), np.nan)
    return _with_log_interval("ratio", logged, error, quantile, index)


def _with_log_interval(
    name: str, logged: Array, error: Array, quantile: float, index: pd.Index
) -> pd.DataFrame:
    with np.errstate(over="ignore", invalid="ignore"):
        ratio = np.exp(logged)
        low, high = np.exp(logged + np.outer([-quantile, quantile], error))
        columns = {name: ratio, "std err": ratio * error, "ci_lower": low, "ci_upper": high}
    return pd.DataFrame(columns, index)
