"""The numbers behind the plots of a fitted mixture."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from .._core import moments
from .._core.counts import EPS, PI, RATES, Array, Counts
from .._core.likelihood import Terms, per_group
from .._options import normal_quantile
from .._present import plots

_MOST_BARS = 50


def groups(results: Any, ax: Any) -> Any:
    """Plot each group's events per unit of exposure that was not lost."""
    model, point = results.model, results._estimate.point
    counts, unit = model._likelihood.counts, np.exp(model._scale.log_unit)
    exposure = per_group(model._likelihood.by_group, point, Terms.group_exposure)
    rate = counts.by_group(counts.count) / np.maximum(exposure, 1e-300) / unit
    label = "rate" + ", allowing for lost counts" * model._inflated
    label += ",\nat the mean of the covariates" * bool(counts.n_slopes)
    prob = results.group_probs
    return plots.groups(ax, prob.index, rate, prob.to_numpy(), np.exp(point[RATES]) / unit, label)


def rootogram(counts: Counts, point: Array, ax: Any) -> Any:
    """Plot observed against expected frequencies. Zero always has a bin of its own."""
    last = int(counts.count.max()) + 1
    width = -(-last // _MOST_BARS)
    edges = np.append(0, np.arange(1, last + width + 1, width))
    observed = np.bincount(np.searchsorted(edges, counts.count, "right") - 1, None, len(edges) - 1)
    means = counts.class_means(point)
    _, first, repeats = np.unique(means.sum(axis=0), return_index=True, return_counts=True)
    model = special.expit(point[PI]), point[EPS], *means[:, first]
    above = [moments.survival(edge - 1, *model) @ repeats for edge in edges[1:]]
    return plots.rootogram(
        ax, edges, observed, np.maximum(-np.diff([len(counts.count), *above]), 0)
    )


def profile(results: Any, ax: Any, alpha: float) -> Any:
    """Plot the profile over the range where it is within sight of its maximum."""
    curve, focal, z = results._profile, results.model.focal, normal_quantile(alpha)
    pieces, wider = (np.array(curve.pieces(reach, focal)) for reach in (z, 2 * z))
    marks = np.append(pieces, wider)
    marks = marks[np.isfinite(marks)]
    centre = np.log(results.theta) if 0 < results.theta < np.inf else 0.0
    low, high = (marks.min(), marks.max()) if len(marks) else (centre, centre)
    margin = 0.05 * (high - low)
    low -= 3 if np.isinf(wider[0, 0]) else margin
    high += 3 if np.isinf(wider[-1, 1]) else margin
    low, high = (
        (max(low, 0) if focal == "high" else low),
        (min(high, 0) if focal == "low" else high),
    )
    spans = np.clip([(low, high), *pieces, *wider], low, high)
    ratios = np.unique([np.linspace(start, stop, 31) for start, stop in spans])
    drop = curve.loglike(ratios, focal, curve.effort) - curve.top
    level = f"{100 * (1 - alpha):g}%"
    return plots.profile(ax, np.exp(ratios), drop, -z * z / 2, np.exp(pieces).tolist(), level)
