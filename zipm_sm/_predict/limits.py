"""Estimates of quantities with their limits, by either method."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._fit import profiles
from .._fit.fit import Fit
from .._likelihood.quantity import Quantity
from .._typing import Array


class Level(NamedTuple):
    """Which limits are wanted."""

    alpha: float
    quantile: float  # for Wald's, which may be Student's
    profile: bool = False


class Estimates(NamedTuple):
    """Some quantities as the user knows them."""

    value: Array
    log_error: Array  # the standard error on the scale of the link
    lower: Array
    upper: Array


def estimates(fit: Fit, quantities: Sequence[Quantity], level: Level) -> Estimates:
    """Return rates or ratios. Wald's limits are symmetric in the logarithm."""
    point, found = fit.point, np.empty((len(quantities), 4))
    finite = np.where(np.isfinite(point), point, 0)
    for row, one in zip(found, quantities, strict=True):
        with np.errstate(invalid="ignore"):  # both rates of a ratio may be 0
            value = (
                one.linear[one.linear != 0] @ point[one.linear != 0] + one.squares @ finite**2 / 2
            )
        variance = fit.covariance.variance(one.linear + one.squares * finite)
        error = float(np.sqrt(variance)) if np.isfinite(value) else np.nan
        row[[0, 2, 3]] = one.to_user(value + level.quantile * np.array([0, -error, error]))
        row[1] = error * one.unit
    if level.profile and len(quantities):
        found[:, 2:] = profiles.profile_limits(fit, quantities, level.alpha)
    return Estimates(*found.T)
