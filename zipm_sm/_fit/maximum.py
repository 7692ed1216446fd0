"""From a specification to an estimate: the search, and the covariance that was asked for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._inference import covariance as cov
from .._inference.influence import least_support, leverage
from .._input.clusters import read_clusters
from .._search.search import Fits, maxima
from .estimate import Estimate, Settings, Specification

_SAME_POINT = 1e-7  # a Hessian from this near the estimate is as good as its own


class Errors(NamedTuple):
    """How standard errors are to be found."""

    cov_type: str = "nonrobust"
    cov_kwds: Mapping[str, Any] | None = None
    use_t: bool = False


def searched_estimate(
    spec: Specification, fits: Fits, errors: Errors, settings: Settings
) -> Estimate:
    """Return the estimate at the best point of a search."""
    parameters, last = spec.parameters, fits.ends.last
    point = parameters.orient(fits.points[0], spec.focal)
    # The climb's last Hessian usually serves, which spares a small fit a seventh of its time.
    apart = np.abs(last.points - fits.points[0]).max(axis=1)
    if apart.min() < _SAME_POINT and not (point == parameters.edges).any():
        loglike, hessian = fits.loglike[0], last.hessian[apart.argmin()]
        if (point != fits.points[0]).any():
            hessian = parameters.swap(parameters.swap(hessian).T)
    else:
        (loglike,), _, (hessian,) = spec.problem.likelihood.derivatives(point[None])
    bread = cov.model_based(spec.problem.likelihood, point, hessian)
    llf, gain, converged = loglike + spec.problem.constant, fits.gain[0], fits.converged[0]
    estimate = Estimate(point, float(llf), float(gain), bool(converged), bread, settings)
    return with_errors(spec, estimate, errors)


def with_errors(spec: Specification, estimate: Estimate, errors: Errors) -> Estimate:
    """Give a model-based estimate the covariance that was asked for."""
    problem, layout, point, bread = spec.problem, spec.layout, estimate.point, estimate.covariance
    estimate = replace(
        estimate, cov_type=errors.cov_type, n_clusters=layout.n_groups, use_t=errors.use_t
    )
    if errors.cov_type == "nonrobust":
        return estimate
    scores = cov.unit_scores(problem, point)
    if errors.cov_type == "robust":
        scores = scores / (1 - leverage(problem, point))
    if not errors.cov_kwds:
        support = least_support(problem, point, None)
        return replace(estimate, covariance=cov.sandwich(bread, scores), support=support)

    clusters, factor = read_clusters(spec.dataset, errors.cov_kwds["groups"]), None
    if errors.cov_kwds.get("use_correction", True):
        factor = (layout.nobs - 1) / max(layout.nobs - spec.parameters.size, 1)
    scores = scores * np.sqrt(problem.counts.group_weights)  # copies of a group share its cluster
    covariance = cov.clustered(bread, scores, clusters, factor)
    if len(clusters) == 2:
        contrasts = np.vstack([spec.parameters.jacobian, spec.parameters.theta_contrast])
        covariance = cov.without_negative_variances(covariance, contrasts)
    return replace(
        estimate,
        covariance=covariance,
        n_clusters=min(int(cluster.max()) + 1 for cluster in clusters),
        support=min(
            (least_support(problem, point, c) for c in clusters), key=lambda one: one.units
        ),
    )


def search_report(spec: Specification, fits: Fits, llf: float) -> dict[str, Any]:
    """Return ``mle_retvals``: the path of the best start, and the distinct maxima."""
    parameters, constant = spec.parameters, spec.problem.constant
    trace = fits.ends.trace[:, fits.winner[0]]
    trace = trace[~np.isnan(trace)] + constant
    if fits.ends.loglike[fits.winner[0]] >= fits.loglike[0]:
        trace[-1] = llf  # after the last short step
    points, loglike = maxima(spec.problem.likelihood, fits)
    points, heights = parameters.orient(points, spec.focal), [llf, *(loglike[1:] + constant)]
    thetas = np.exp(parameters.log_theta(points))
    found = zip(heights, thetas, parameters.to_params(points), strict=True)
    return {
        "converged": bool(fits.converged[0]),
        "iterations": len(trace) - 1,
        "llf_trace": trace,
        "n_starts": fits.n_starts,
        "maxima": [{"llf": float(h), "theta": float(t), "params": p} for h, t, p in found],
    }
