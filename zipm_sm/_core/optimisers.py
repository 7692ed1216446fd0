"""SciPy's optimisers, for those who ask for one by its statsmodels name."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize, special

from .climb import Summits, climb
from .counts import EPS, Array
from .likelihood import Terms, evaluate
from .search import Climber
from .sufficient import Statistics

_SCIPY_NAMES = {
    "bfgs": "BFGS",
    "lbfgs": "L-BFGS-B",
    "cg": "CG",
    "ncg": "Newton-CG",
    "nm": "Nelder-Mead",
    "powell": "Powell",
}
METHODS = ("em", "newton", *_SCIPY_NAMES)


def climber(method: str, maxiter: int, tol: float) -> Climber:
    """Return the way to climb for one of `METHODS`."""
    if method == "em":
        return partial(climb, maxiter=maxiter, tol=tol)
    if method == "newton":
        return partial(climb, em_steps=0, maxiter=maxiter, tol=tol)
    return partial(_climb_with_scipy, method=_SCIPY_NAMES[method], maxiter=maxiter, tol=tol)


def _climb_with_scipy(
    stats: Statistics, starts: Array, *, method: str, tied: Array, maxiter: int, **options: Any
) -> Summits:
    """Optimise with eps on the logit scale, then let Newton steps reach any edge exactly."""
    with_gradient = method not in ("Nelder-Mead", "Powell")

    def bounded(free: Array) -> Array:
        point = free.copy()
        point[EPS] = special.expit(free[EPS]) if stats.inflated else 1
        return point

    def objective(free: Array) -> Any:
        point = bounded(free)
        what = Terms.derivatives if with_gradient else Terms.loglike
        loglike, *rest = evaluate(stats, point[None], what)
        value = -loglike[0] / stats.n_counts[0] if np.isfinite(loglike[0]) else 1e100
        if not with_gradient:
            return value
        gradient = np.nan_to_num(rest[0][0])
        gradient[EPS] *= point[EPS] * (1 - point[EPS])
        return value, -gradient / stats.n_counts[0]

    ends = starts.copy()
    for row in np.flatnonzero(~tied):
        free = starts[row].copy()
        free[EPS] = special.logit(min(free[EPS], 1 - 1e-6))
        with np.errstate(all="ignore"):
            found = optimize.minimize(
                objective, free, method=method, jac=with_gradient, options={"maxiter": maxiter}
            )
        ends[row] = bounded(found.x)
    summits = climb(stats, ends, tied=tied, em_steps=0, maxiter=maxiter, **options)
    first = np.minimum(evaluate(stats, starts, Terms.loglike)[0], summits.trace[0])
    return replace(summits, trace=np.vstack([first, summits.trace]))
