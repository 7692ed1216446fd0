"""The numbers behind the plots of a fitted mixture."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._arguments import normal_quantile
from .._array import Array
from .._fit.estimate import Fit
from .._fit.findings import Findings
from .._present import count_plots, theta_plots
from .._search.boundary import restartable
from .._uncertainty.confidence_set import ThetaProfile
from .classes import class_titles

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_BARS = 40
_OPEN_END = 3.0  # of log theta, shown beyond the last crossing where the set has no end
_POINTS_PER_SPAN = 31


def groups(fit: Fit, ax: Axes | None) -> Figure:
    """Plot each group's events per unit of exposure that was not lost."""
    problem, parameters = fit.spec.problem, fit.spec.parameters
    point = restartable(parameters, fit.estimate.point)
    prob, unit = problem.class_probs(point), np.exp(parameters.scale.log_unit)
    by_class = problem.believed_totals(point) / np.exp(point[parameters.rates, None])
    exposure = np.maximum((prob * by_class).sum(axis=0), 1e-300) * unit
    rate = problem.counts.by_group(problem.counts.count) / exposure
    label = "rate, allowing for lost counts" if parameters.family.inflated else "rate"
    if parameters.scale.rate.names:
        label += ",\nat the mean of the covariates"
    fitted = np.exp(fit.estimate.point[parameters.rates]) / unit
    sigmas = np.broadcast_to(
        point[parameters.sigma] if parameters.family.group_effect else 0, len(prob)
    )
    classes = dict(zip(class_titles(parameters), zip(fitted, sigmas, strict=True), strict=True))
    return count_plots.groups(ax, fit.spec.dataset.group_labels, rate, prob, classes, label)


def rootogram(fit: Fit, ax: Axes | None) -> Figure:
    """Plot observed against expected frequencies. Zero always has a bin of its own."""
    counts, fitted = fit.spec.problem.counts, fit.spec.problem.distribution(fit.estimate.point)
    edges = _bin_on_boundary(counts.count)
    bins = np.searchsorted(edges, counts.count, "right") - 1
    observed = np.bincount(bins, counts.count_weights, len(edges) - 1)

    by_count = np.vstack(np.broadcast_arrays(*map(fitted.stacked, ("share", "eps", "median"))))
    key = np.log(np.arange(len(by_count)) + np.pi) @ by_count  # equal rows are worked out once
    _, first, which = np.unique(key, return_index=True, return_inverse=True)
    repeats = np.bincount(which, counts.count_weights)
    distinct = fitted.take(first)
    above = [distinct.tail(edge - 1) @ repeats for edge in edges[1:-1]]
    expected = np.maximum(-np.diff([repeats.sum(), *above, 0]), 0)
    return count_plots.rootogram(ax, edges, observed, expected)


def _bin_on_boundary(count: Array) -> Array:
    """Return a bin for each count or, if they span much, bins that widen. The last has no end."""
    beyond = count.max() + 1
    if beyond <= _MOST_BARS:
        return np.append(np.arange(beyond + 1), np.inf)
    least = count[count > 0].min()
    n_bins = int(np.clip(1.5 * np.sqrt(len(count)), 8, 24))
    widening = np.geomspace(least + 2, beyond + 2, n_bins).round() - 2
    return np.unique([0, 1, *widening[:-1], np.inf])


def profile(findings: Findings, ax: Axes | None, alpha: float) -> Figure:
    """Plot the profile over the range where it is within sight of its maximum."""
    z = normal_quantile(alpha)
    values, drop, pieces = findings.on_theta(partial(_curve, findings.fit.estimate.point, z))
    level = f"{100 * (1 - alpha):g}%"
    return theta_plots.profile(ax, np.exp(values), drop, -z * z / 2, np.exp(pieces).tolist(), level)


def _curve(point: Array, z: float, theta: ThetaProfile) -> tuple[Array, Array, Array]:
    """Return values of log theta, the profile there less its top, and the pieces of the set."""
    sets = theta.confidence_set(z), theta.confidence_set(2 * z)
    pieces, wider = (np.array(one.pieces) for one in sets)
    marks = np.append(pieces, wider)
    marks = marks[np.isfinite(marks)]
    estimate = theta.profile.parameters.log_theta(point)
    centre = estimate if np.isfinite(estimate) else 0.0
    low, high = (marks.min(), marks.max()) if len(marks) else (centre, centre)
    margin = 0.05 * (high - low)
    low -= _OPEN_END if np.isinf(wider[0, 0]) else margin
    high += _OPEN_END if np.isinf(wider[-1, 1]) else margin
    low, high = np.clip([low, high], *theta.range)
    spans = np.clip([(low, high), *pieces, *wider], low, high)
    values = np.unique([np.linspace(start, stop, _POINTS_PER_SPAN) for start, stop in spans])
    loglike = theta.loglike(values, sets[0].path + sets[1].path, thorough=False)
    return values, loglike - theta.profile.top, pieces
