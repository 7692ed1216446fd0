"""The covariance that a fit was asked for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._inference import covariance as cov
from .._inference.influence import least_support, leverage
from .._input.clusters import read_clusters
from .estimate import Estimate
from .specification import Specification


class Errors(NamedTuple):
    """How standard errors are to be found."""

    cov_type: str = "nonrobust"
    cov_kwds: Mapping[str, Any] | None = None
    use_t: bool = False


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
