"""The covariance that a fit was asked for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._uncertainty import covariance as cov
from .._uncertainty.influence import least_support, leverage
from .estimate import Errors, Estimate
from .specification import ModelSpec


def with_errors(spec: ModelSpec, estimate: Estimate, errors: Errors) -> Estimate:
    """Give a model-based estimate the covariance that was asked for."""
    working, point = spec.working, estimate.point
    estimate = replace(estimate, n_clusters=spec.layout.n_groups, **errors._asdict())
    if errors.cov_type == "nonrobust":
        return estimate
    if errors.cov_type == "cluster":
        return _clustered(spec, estimate)
    scores = cov.unit_scores(working, point)
    if errors.cov_type == "robust":
        scores = scores / (1 - leverage(working, point))
    covariance = cov.sandwich(estimate.covariance, scores)
    return replace(estimate, covariance=covariance, support=least_support(working, point, None))


def _clustered(spec: ModelSpec, estimate: Estimate) -> Estimate:
    working, parameters = spec.working, spec.parameters
    point, clusters = estimate.point, estimate.clusters
    if not clusters:
        raise ValueError(
            "This fit was saved without its clusters. Call fit(cov_type='cluster', cov_kwds=...) "
            "on its model again."
        )
    nobs = spec.layout.nobs
    factor = (nobs - 1) / max(nobs - parameters.size, 1) if estimate.use_correction else None
    # The copies of a group share its cluster.
    scores = cov.unit_scores(working, point) * np.sqrt(working.counts.group_weights)
    covariance = cov.clustered(estimate.covariance, scores, list(clusters), factor)
    if len(clusters) == 2:
        rates = parameters.identity[parameters.rates]
        contrasts = np.vstack([parameters.contrasts(point), rates[1:] - rates[0]])
        covariance = cov.without_negative_variances(covariance, contrasts)
    supports = (least_support(working, point, cluster) for cluster in clusters)
    return replace(
        estimate,
        covariance=covariance,
        n_clusters=min(int(cluster.max()) + 1 for cluster in clusters),
        support=min(supports, key=lambda support: support.units),
    )
