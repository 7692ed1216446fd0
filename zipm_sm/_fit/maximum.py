"""Making a `Fit` from the maximum that a search has found, and reporting on the search."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._parallel import progress, run
from .._search.multistart import Search, local_maxima
from .._search.optimiser import MAXITER, TOL
from .._search.search import default_search, maximum_llf
from .._typing import Array
from . import covariance
from .fit import CovarianceOptions, Fit, ModelSpec, Settings
from .standard_errors import with_covariance

_SAME_POINT = 1e-7  # a Hessian from this near the estimate is as good as its own


def fit_at_maximum(
    spec: ModelSpec, fits: Search, errors: CovarianceOptions, settings: Settings
) -> Fit:
    """Return the fit at the best point of a search."""
    parameters, last = spec.parameters, fits.runs.last.take(fits.winner)
    point = parameters.orient(fits.points[0], spec.focal)
    # The optimiser's last Hessian usually serves, which spares a small fit a seventh of its time.
    is_near = np.abs(last.points - fits.points).max() < _SAME_POINT
    if is_near and not (point == parameters.boundary).any():
        loglike, hessian = fits.loglike[0], last.hessian[0]
        if (point != fits.points[0]).any():
            order = parameters.order(fits.points[0], spec.focal)
            back = parameters.reorder(parameters.identity, order.argsort())
            hessian = back @ hessian @ back.T
    else:
        (loglike,), _, (hessian,) = spec.working.likelihood.derivatives(point[None])
    bread = covariance.model_based(spec.working.likelihood, point, hessian)
    llf, gain, converged = loglike + spec.working.constant, fits.gain[0], fits.converged[0]
    fit = Fit(spec, point, float(llf), float(gain), bool(converged), bread, settings, search=fits)
    return with_covariance(replace(fit, iterations=_iterations(fits, settings)), errors)


@progress("Fitting")
def null_loglike(fit: Fit) -> float:
    """Return the log-likelihood of the same model without covariates."""
    if not fit.parameters.n_coefs:
        return fit.llf
    family, names = fit.spec.family, fit.spec.layout.names
    return fit.stored("null_loglike", lambda: maximum_llf(fit.working.under(family, names)))


def _trace(fits: Search) -> Array:
    """Return the log-likelihood of the best start, and of each of its iterates."""
    runs, winner = fits.runs, fits.winner[0]
    trace = runs.trace[~np.isnan(runs.trace[:, winner]), winner]
    has_a_last_step = (runs.points[winner] != runs.last.points[winner]).any()
    return np.append(trace, runs.loglike[winner]) if has_a_last_step else trace


def _iterations(fits: Search, settings: Settings) -> tuple[int, int]:
    """Return how many iterations of EM and of Newton's method the best start took."""
    total = len(_trace(fits)) - 1
    before_newton = min(int(fits.runs.n_before_newton[fits.winner[0]]), total)
    return before_newton if settings.optimizer == "em" else 0, total - before_newton


@progress("Fitting")
def search_report(fit: Fit) -> dict[str, Any]:
    """Return ``mle_retvals``: the path of the best start, and the distinct maxima."""
    if "search_report" not in fit.store and fit.search:
        fit.store["search_report"] = _report_of(fit, fit.search)
    closed_form = dict.fromkeys(("iterations", "em_iterations", "newton_iterations"), 0)
    return fit.store.get("search_report") or {"converged": True, **closed_form}


def _report_of(fit: Fit, fits: Search) -> dict[str, Any]:
    spec, parameters, constant, llf = fit.spec, fit.parameters, fit.working.constant, fit.llf
    trace = _trace(fits) + constant
    if fits.runs.loglike[fits.winner[0]] >= fits.loglike[0]:
        trace[-1] = llf  # which differs by rounding, or by the move onto a boundary
    em_iterations, newton_iterations = _iterations(fits, fit.settings)
    points, loglike = local_maxima(spec.working.likelihood, fits)
    points, llfs = parameters.orient(points, spec.focal), [llf, *(loglike[1:] + constant)]
    thetas = np.full(len(points), np.nan)
    if parameters.n_classes == 2:
        thetas = np.exp(parameters.log_theta(points))
    found = zip(llfs, thetas, parameters.to_params(points), strict=True)
    return {
        "converged": bool(fits.converged[0]),
        "iterations": len(trace) - 1,
        "em_iterations": em_iterations,
        "newton_iterations": newton_iterations,
        "llf_trace": trace,
        "n_starts": len(fits.runs.points),
        "maxima": [{"llf": float(h), "theta": float(t), "params": p} for h, t, p in found],
    }


@progress("Fitting")
def fit_relative(spec: ModelSpec, errors: CovarianceOptions, found: Search | None = None) -> Fit:
    """Return the fit at the maximum of a search, by default the model's own."""
    found = found or default_search(spec.working)
    return fit_at_maximum(spec, found, errors, Settings("em", None, MAXITER, TOL))


def fit_each(
    job: Callable[[ModelSpec], Fit],
    specs: Sequence[ModelSpec],
    executor: Executor | None,
) -> list[Fit]:
    """Run a job on each model. Without an executor they share their searches."""
    if executor is None:
        return run(job, [specs], None, "Fitting", "model")
    # A formula's objects need not survive pickling, and no fit needs them.
    portable = [replace(spec, terms={}, shared=None) for spec in specs]
    outcomes = run(partial(_in_a_worker, job), [portable], executor, "Fitting", "model")
    return [Fit(spec, **found) for spec, found in zip(specs, outcomes, strict=True)]


def _in_a_worker(job: Callable[[ModelSpec], Fit], spec: ModelSpec) -> dict[str, Any]:
    """Return the fields of a fit other than its data, which the caller has already."""
    fit = job(spec)
    return {**fit.estimate(), "search": fit.search, "store": fit.store}
