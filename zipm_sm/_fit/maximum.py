"""From a search to the estimate at its maximum, and to the report of how it went."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._search.multistart import Search, local_maxima
from .._uncertainty import covariance as cov
from .estimate import Errors, Estimate, Settings
from .specification import Specification
from .standard_errors import with_errors

_SAME_POINT = 1e-7  # a Hessian from this near the estimate is as good as its own


def searched_estimate(
    spec: Specification, fits: Search, errors: Errors, settings: Settings
) -> Estimate:
    """Return the estimate at the best point of a search."""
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
        (loglike,), _, (hessian,) = spec.problem.likelihood.derivatives(point[None])
    bread = cov.model_based(spec.problem.likelihood, point, hessian)
    llf, gain, converged = loglike + spec.problem.constant, fits.gain[0], fits.converged[0]
    estimate = Estimate(point, float(llf), float(gain), bool(converged), bread, settings)
    return with_errors(spec, estimate, errors)


def search_report(spec: Specification, fits: Search, llf: float) -> dict[str, Any]:
    """Return ``mle_retvals``: the path of the best start, and the distinct maxima."""
    parameters, constant = spec.parameters, spec.problem.constant
    trace = fits.runs.trace[:, fits.winner[0]]
    trace = trace[~np.isnan(trace)] + constant
    if fits.runs.loglike[fits.winner[0]] >= fits.loglike[0]:
        trace[-1] = llf  # after the last short step
    points, loglike = local_maxima(spec.problem.likelihood, fits)
    points, llfs = parameters.orient(points, spec.focal), [llf, *(loglike[1:] + constant)]
    thetas = np.full(len(points), np.nan)
    if parameters.n_classes == 2:
        thetas = np.exp(parameters.log_theta(points))
    found = zip(llfs, thetas, parameters.to_params(points), strict=True)
    return {
        "converged": bool(fits.converged[0]),
        "iterations": len(trace) - 1,
        "llf_trace": trace,
        "n_starts": len(fits.runs.points),
        "maxima": [{"llf": float(h), "theta": float(t), "params": p} for h, t, p in found],
    }
