"""The mean count per unit of exposure, as one variable at a time is moved, and its gradient.

A variable acts through each class's linear predictors. So moving it takes no new design, and the
gradient by the parameters follows from that by the predictors.
"""

from __future__ import annotations

import numpy as np

from .._fit.fit import Fit
from .._likelihood.marginal import CountDistribution, Predictors, distribution_at
from .._typing import Array
from .variables import Variables


class MeanSurface:
    """The mean of some rows, or its logarithm. `known` is as `Counts` has it."""

    def __init__(self, fit: Fit, variables: Variables, known: Array | None, logged: bool) -> None:
        self._parameters, self._point = parameters, point = fit.parameters, fit.point
        self._known, self._logged = known, logged
        self._rows = np.column_stack([np.ones(len(variables.values)), variables.values])
        columns, values = parameters.class_columns, parameters.by_class(point[None])[0]
        blocks = {"pi": columns.prior, "rate": columns.rate, "eps": columns.eps}
        blocks |= {"sigma": columns.sigma, "psi": columns.psi}
        self._blocks = {part: block for part, block in blocks.items() if block.start < block.stop}
        self._to_working = {part: self._working_map(variables, part) for part in self._blocks}
        self._slopes = {
            part: values[:, block] @ self._to_working[part].T
            for part, block in self._blocks.items()
        }
        self._slopes["rate"][:, 0] -= parameters.scale.log_unit
        self._predictors = {part: slopes @ self._rows.T for part, slopes in self._slopes.items()}

    def _working_map(self, variables: Variables, part: str) -> Array:
        """Return the map from a 1 and the variables to a 1 and a part's working covariates."""
        one = np.eye(self._rows.shape[1], 1)
        if part not in variables.to_design:
            return one
        coding = getattr(self._parameters.scale, part)
        return np.hstack([one, (variables.to_design[part] - one * coding.centre) @ coding.basis])

    def moved(self, variable: int, by: Array, weights: Array | None) -> tuple[Array, Array]:
        """Return each row's value with a variable moved, and the gradient of their weighted sum."""
        column = 1 + variable
        moved = {p: v + self._slopes[p][:, [column]] * by for p, v in self._predictors.items()}
        absent = np.empty((self._parameters.n_classes, 0))
        predictors = Predictors(moved.get("pi", absent), moved["rate"], moved.get("eps", absent))
        fitted = distribution_at(predictors, self._known, self._parameters, self._point)
        mean, gradient = fitted.mean(), np.zeros(self._parameters.size)
        if weights is not None:
            weights = weights / mean if self._logged else weights
            by_part = self._sensitivities(fitted)
            for part, block in self._blocks.items():
                by_slope = (by_part[part] * weights) @ self._rows
                by_slope[:, column] += by_part[part] @ (weights * by)
                by_value = by_slope @ self._to_working[part]
                gradient += np.tensordot(by_value, self._parameters.to_classes[:, block])
        return np.log(mean) if self._logged else mean, gradient

    def _sensitivities(self, fitted: CountDistribution) -> dict[str, Array]:
        """Return the derivative of each row's mean by each class's predictor of each part."""
        terms, eps = np.array(fitted.mean_by_class()), fitted.stacked("eps")
        return {
            "pi": terms - fitted.stacked("share") * terms.sum(axis=0),
            "rate": terms,
            "eps": terms * (1 - eps) if self._parameters.scale.eps.names else terms / eps,
            "sigma": terms * fitted.stacked("sigma"),
            "psi": terms / fitted.psi,
        }
