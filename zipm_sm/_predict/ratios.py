"""Ratios of the classes' rates."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._exceptions import warn
from .._fit.estimate import Fit
from .._input.newdata import covariates_of_theta
from .._present import fit_words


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
    if covariance.undetermined(contrasts).any():
        warn(fit_words.rests_on_undetermined("a theta"))
    with np.errstate(over="ignore", invalid="ignore"):
        theta, (low, high) = (
            np.exp(log_theta),
            np.exp(log_theta + np.outer([-quantile, quantile], error)),
        )
        columns = {"theta": theta, "std err": theta * error, "ci_lower": low, "ci_upper": high}
    return pd.DataFrame(columns, index)
