"""Ratios of the classes' rates."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._exceptions import warn
from .._fit.fit import Fit
from .._fit.profiles import class_pairs
from .._input.newdata import covariates_of_theta
from .._likelihood.parameters import Parameters
from .._likelihood.quantity import of_ratio
from .._present import fit_words
from .classes import class_labels, product_index
from .limits import Estimates, Level, estimates


def theta_at(fit: Fit, newdata: Any, level: Level) -> pd.DataFrame:
    """Return theta, or the ratio of each pair of classes, at some covariates."""
    spec, covariance = fit.spec, fit.covariance
    design, index = covariates_of_theta(spec.layout, spec.terms, newdata)
    working = (design - spec.scale.theta.centre) @ spec.scale.theta.basis
    is_known, pairs = ~np.isnan(working).any(axis=1), class_pairs(spec.parameters)
    distinct, which = np.unique(working[is_known], axis=0, return_inverse=True)
    quantities = [of_ratio(spec.parameters, *pair, at=row) for row in distinct for pair in pairs]
    if any(covariance.undetermined(one.linear) for one in quantities):
        warn(fit_words.rests_on_undetermined("a theta"))
    n_fields = len(Estimates._fields)
    of_distinct = np.reshape(
        estimates(fit, quantities, level), (n_fields, len(distinct), len(pairs))
    )
    found = np.full((n_fields, len(working), len(pairs)), np.nan)
    found[:, is_known] = of_distinct[:, which.ravel()]
    if spec.parameters.n_classes != 2:
        index = product_index(index, _pair_labels(spec.parameters))
    return _frame("theta", Estimates(*found.reshape(n_fields, -1)), index)


def rate_ratios(fit: Fit, level: Level, mean: bool = False) -> pd.DataFrame:
    """Return a row for each pair of classes: theta for two, else the higher rate over the lower."""
    parameters = fit.parameters
    quantities = [of_ratio(parameters, *pair, mean) for pair in class_pairs(parameters)]
    return _frame("ratio", estimates(fit, quantities, level), _pair_labels(parameters))


def _pair_labels(parameters: Parameters) -> pd.MultiIndex:
    pairs = class_pairs(parameters)
    labels = [class_labels(parameters)[[pair[side] for pair in pairs]] for side in (0, 1)]
    return pd.MultiIndex.from_arrays(labels, names=["class", "against"])


def _frame(name: str, found: Estimates, index: pd.Index) -> pd.DataFrame:
    with np.errstate(over="ignore", invalid="ignore"):
        columns = {name: found.value, "std err": found.value * found.log_error}
    return pd.DataFrame(columns | {"ci_lower": found.lower, "ci_upper": found.upper}, index)
