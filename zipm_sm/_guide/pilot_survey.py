"""What a pilot's fit says of the survey that is to follow it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._fit.fit import Fit
from .._likelihood.counts import Counts
from .._likelihood.marginal import distribution_of
from .._typing import Array


def truth_of(fit: Fit) -> dict[str, Any]:
    """Return the arguments of ``plan_survey``: averages over the pilot's sites and visits."""
    spec, point = fit.spec, fit.point
    spec.need_two_classes("plan_survey")
    if spec.parameters.coincident(point):
        raise ValueError(
            "The pilot has one class only, so it gives no rates to plan for. Pass those that you "
            "expect to zipm_sm.plan_survey."
        )
    truth: dict[str, Any] = _averages(fit, point)
    by_rate = "high" if truth["mu"] > truth["nu"] else "low"
    return truth | {"focal": spec.focal if spec.parameters.can_reorder else by_rate}


def undetermined(fit: Fit) -> list[str]:
    """Return the parts of that truth which move where the pilot's likelihood is flat."""
    point, truth = fit.point, _averages(fit, fit.point)
    nudged = [_averages(fit, point + 1e-3 * direction) for direction in fit.covariance.flat.T]
    return [
        name
        for name in truth
        if any(not np.allclose(one[name], truth[name], 1e-5, 1e-6) for one in nudged)
    ]


def _averages(fit: Fit, point: Array) -> dict[str, Any]:
    counts = fit.working.counts
    fitted = distribution_of(replace(counts, known=None), fit.parameters, point)
    of_rows = counts.by_count(counts.group_weights)
    of_sites = of_rows / counts.by_count(counts.by_group(np.ones(len(of_rows))))

    def mean(name: str, weights: Array) -> list[float]:
        return np.average(fitted.stacked(name) + 0 * weights, 1, weights).tolist()

    (pi, _), (mu, nu) = mean("share", of_sites), mean("median", of_rows)
    alpha, sigma = (fitted.stacked(name)[:, 0].tolist() for name in ("shape", "sigma"))
    eps = np.minimum(mean("eps", of_rows), 1).tolist()
    return {
        "pi": min(pi, 1),
        "mu": mu,
        "nu": nu,
        "eps": eps,
        "alpha": alpha,
        "sigma": sigma,
        "psi": fitted.psi,
    }


def exposures(fit: Fit) -> Counts | None:
    """Return the pilot's design with exposures whose mean is 1, or None if they are all alike."""
    counts = fit.working.counts
    if counts.exposure is None or not np.ptp(counts.exposure):
        return None
    relative = counts.exposure / np.average(counts.exposure, weights=counts.count_weights)
    return Counts(counts.count, counts.group, counts.n_groups, relative, weight=counts.weight)
