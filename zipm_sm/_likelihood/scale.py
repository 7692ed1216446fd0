"""The working scale, in which exposures are at most 1 and covariates are uncorrelated."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._array import Array


@dataclass(frozen=True, eq=False)
class Coding:
    """Named covariates, whose working values are ``(values - centre) @ basis``."""

    names: tuple[str, ...]
    centre: Array
    basis: Array

    def working(self, values: Array | None) -> Array | None:
        """Return the working values of some rows, or None if there are no covariates."""
        return None if values is None or not self.names else (values - self.centre) @ self.basis


NO_COVARIATES = Coding((), np.empty(0), np.empty((0, 0)))


@dataclass(frozen=True)
class Scale:
    """The map from the user's units. Working exposure is theirs over ``exp(log_unit)``."""

    log_unit: float = 0.0
    rate: Coding = NO_COVARIATES
    theta: Coding = NO_COVARIATES  # some of the covariates of the rate
    pi: Coding = NO_COVARIATES
    eps: Coding = NO_COVARIATES
    theta_columns: tuple[int, ...] = ()  # where those of theta stand among those of the rate
