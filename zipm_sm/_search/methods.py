"""The methods that `fit` offers. SciPy's are for those who ask by statsmodels' names."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

from .._array import Array
from .._likelihood.likelihood import Likelihood
from .constraints import Constraints
from .em import EM, Iterates
from .local import NO_EM, Optimiser

_SCIPY_NAMES = {
    "bfgs": "BFGS",
    "lbfgs": "L-BFGS-B",
    "cg": "CG",
    "ncg": "Newton-CG",
    "nm": "Nelder-Mead",
    "powell": "Powell",
}
METHODS = ("em", "newton", *_SCIPY_NAMES)


def optimiser(method: str, em: EM, maxiter: int, tol: float) -> Optimiser:
    """Return the optimiser for one of `METHODS`."""
    if method == "em":
        return Optimiser(em, maxiter, tol)
    if method == "newton":
        return Optimiser(NO_EM, maxiter, tol)
    return _ScipyOptimiser(NO_EM, maxiter, tol, method=_SCIPY_NAMES[method])


@dataclass(frozen=True)
class _ScipyOptimiser(Optimiser):
    """Runs a SciPy optimiser in place of EM. Newton steps then reach or leave any boundary."""

    method: str = "BFGS"

    def _approach(
        self, likelihood: Likelihood, starts: Array, constraints: Constraints
    ) -> Iterates:
        ends = np.array([self._optimise(likelihood, start) for start in starts])
        ends = constraints.clip(ends, likelihood.parameters)
        return Iterates(ends, likelihood.loglike(starts)[None], np.zeros(len(ends), bool))

    def _optimise(self, likelihood: Likelihood, start: Array) -> Array:
        """Optimise with every parameter that has a limit mapped to the whole line."""
        parameters, n_counts = likelihood.parameters, likelihood.stats.totals.counts[0]
        is_share, is_scatter = parameters.boundary == 1, parameters.boundary == 0
        with_gradient = self.method not in ("Nelder-Mead", "Powell")

        def point_at(free: Array) -> Array:
            point = np.where(is_share, special.expit(free), np.where(is_scatter, free**2, free))
            return np.clip(point, parameters.lower, parameters.upper)

        def objective(free: Array) -> Any:
            point = point_at(free)
            loglike, gradient, _ = likelihood.score(point[None])
            value = -loglike[0] / n_counts if np.isfinite(loglike[0]) else 1e100
            chain = np.where(is_share, point * (1 - point), np.where(is_scatter, 2 * free, 1))
            derivative = -np.nan_to_num(gradient[0]) * chain / n_counts
            return (value, derivative) if with_gradient else value

        free = np.where(is_scatter, np.sqrt(np.abs(start)), start)
        free = np.where(is_share, special.logit(start), free)
        options = {"maxiter": self.maxiter}
        found = optimize.minimize(
            objective, free, method=self.method, jac=with_gradient, options=options
        )
        return point_at(found.x)
