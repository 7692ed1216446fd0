"""The covariance that a fit was asked for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .covariance import (
    Covariance,
    clustered,
    model_based,
    sandwich,
    unit_scores,
    without_negative_variances,
)
from .fit import CovarianceOptions, Fit
from .influence import least_support, leverage


def with_covariance(fit: Fit, errors: CovarianceOptions) -> Fit:
    """Give a model-based fit the covariance that was asked for."""
    working, point = fit.working, fit.point
    fit = replace(fit, n_clusters=fit.spec.layout.n_groups, **errors._asdict())
    if errors.cov_type == "nonrobust":
        return fit
    if errors.cov_type == "cluster":
        return _clustered(fit)
    scores = unit_scores(working, point)
    if errors.cov_type == "robust":
        scores = scores / (1 - leverage(working, point))
    covariance = sandwich(fit.covariance, scores)
    return replace(fit, covariance=covariance, support=least_support(working, point, None))


def _clustered(fit: Fit) -> Fit:
    working, parameters = fit.working, fit.parameters
    point, clusters = fit.point, fit.clusters
    if not clusters:
        raise ValueError(
            "This fit was saved without its clusters. Call fit(cov_type='cluster', cov_kwds=...) "
            "on its model again."
        )
    nobs = fit.spec.layout.nobs
    factor = (nobs - 1) / max(nobs - parameters.size, 1) if fit.use_correction else None
    # The copies of a group share its cluster.
    scores = unit_scores(working, point) * np.sqrt(working.counts.group_weights)
    covariance = clustered(fit.covariance, scores, list(clusters), factor)
    if len(clusters) == 2:
        rates = parameters.identity[parameters.rates]
        contrasts = np.vstack([parameters.contrasts(point), rates[1:] - rates[0]])
        covariance = without_negative_variances(covariance, contrasts)
    supports = (least_support(working, point, cluster) for cluster in clusters)
    return replace(
        fit,
        covariance=covariance,
        n_clusters=min(int(cluster.max()) + 1 for cluster in clusters),
        support=min(supports, key=lambda support: support.units),
    )


def model_based_covariance(fit: Fit) -> Covariance:
    """Return the inverse of the observed information, whatever covariance the fit has."""
    if fit.cov_type == "nonrobust":
        return fit.covariance
    found = fit.stored("model_based", lambda: vars(model_based(fit.working.likelihood, fit.point)))
    return Covariance(**found)
