"""The numbers behind the plots of a fitted mixture."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage

from .._arguments import normal_quantile
from .._fit.fit import Fit
from .._fit.profiles import set_of_log_theta
from .._likelihood.marginal import ClassCounts
from .._likelihood.quantity import of_ratio
from .._present import count_plots, theta_plots
from .._search.boundary import restartable
from .._search.starts import LARGE
from .._typing import Array
from .._uncertainty import curve
from .._uncertainty.confidence_set import ThetaSet, theta_set
from .._uncertainty.profile import Profile
from .classes import class_titles

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_MOST_BARS = 40
_GRID_SIZE, _SIGMAS = 1000, 6.0  # of log means, and how far they reach into the group effect
_OPEN_END = 3.0  # of log theta, shown beyond the last crossing where the set has no end
_POINTS_PER_SPAN = 31


def groups(fit: Fit, ax: Axes | None) -> Figure:
    """Plot each group's events per unit of exposure that was not lost."""
    working, parameters = fit.working, fit.parameters
    point = restartable(parameters, fit.point)
    prob, unit = working.class_probs(point), np.exp(parameters.scale.log_unit)
    by_class = working.believed_totals(point) / np.exp(point[parameters.rates, None])
    exposure = np.maximum((prob * by_class).sum(axis=0), 1e-300) * unit
    rate = working.counts.by_group(working.counts.count) / exposure
    label = "rate, allowing for lost counts" if parameters.family.inflated else "rate"
    if parameters.scale.rate.names:
        label += ",\nat the mean of the covariates"
    fitted = np.exp(fit.point[parameters.rates]) / unit
    sigmas = np.broadcast_to(
        point[parameters.sigma] if parameters.family.group_effect else 0, len(prob)
    )
    classes = dict(zip(class_titles(parameters), zip(fitted, sigmas, strict=True), strict=True))
    return count_plots.groups(ax, fit.spec.dataset.group_labels, rate, prob, classes, label)


def rootogram(fit: Fit, ax: Axes | None) -> Figure:
    """Plot observed against expected frequencies. Zero always has a bin of its own."""
    counts, fitted = fit.working.counts, fit.working.distribution(fit.point)
    edges = _bin_edges(counts.count)
    bins = np.searchsorted(edges, counts.count, "right") - 1
    observed = np.bincount(bins, counts.count_weights, len(edges) - 1)

    weights = counts.by_count(counts.group_weights)
    above = sum(
        _expected_above(one, fitted.psi * weights, edges[1:-1] - 1) for one in fitted.classes
    )
    expected = np.maximum(-np.diff([weights.sum(), *np.ravel(above), 0]), 0)
    return count_plots.rootogram(ax, edges, observed, expected)


def _expected_above(one: ClassCounts, weights: Array, counts: Array) -> Array:
    """Return how many rows are expected to be in a class, and above each of some counts.

    The rows' log means are binned linearly on a fine grid, and smoothed by the group effect.
    """
    means, mass = np.broadcast_arrays(one.median, one.share * one.eps * weights)
    means, which = np.unique(means.clip(1e-30, 1e30), return_inverse=True)
    mass = np.bincount(which, mass)
    if one.sigma or len(means) > _GRID_SIZE:
        logged, reach = np.log(means), _SIGMAS * one.sigma + 1e-6
        grid, step = np.linspace(logged[0] - reach, logged[-1] + reach, _GRID_SIZE, retstep=True)
        cell, part = np.divmod((logged - grid[0]) / step, 1)
        cells = np.concatenate([cell, cell + 1]).astype(np.intp)
        mass = np.bincount(cells, np.concatenate([mass * (1 - part), mass * part]), _GRID_SIZE)
        mass = ndimage.gaussian_filter1d(mass, one.sigma / step + 1e-6, truncate=_SIGMAS)
        means = np.exp(grid)
    return one.law.tail(counts[:, None], means, one.shape, upper=True) @ mass


def _bin_edges(count: Array) -> Array:
    """Return a bin for each count or, if they span much, bins that widen. The last has no end."""
    beyond = count.max() + 1
    if beyond <= _MOST_BARS:
        return np.append(np.arange(beyond + 1), np.inf)
    least = count[count > 0].min()
    n_bins = int(np.clip(1.5 * np.sqrt(len(count)), 8, 24))
    widening = np.geomspace(least + 2, beyond + 2, n_bins).round() - 2
    return np.unique([0, 1, *widening[:-1], np.inf])


def profile(fit: Fit, ax: Axes | None, alpha: float) -> Figure:
    """Plot the profile over the range where it is within sight of its maximum."""
    z = normal_quantile(alpha)
    values, drop, pieces = _curve(fit.point, z, *set_of_log_theta(fit, alpha))
    level = f"{100 * (1 - alpha):g}%"
    return theta_plots.profile(ax, np.exp(values), drop, -z * z / 2, np.exp(pieces).tolist(), level)


def _curve(point: Array, z: float, profile: Profile, found: ThetaSet) -> tuple[Array, Array, Array]:
    """Return values of log theta, the profile there less its top, and the pieces of the set."""
    likelihood = profile.likelihood
    is_slow = likelihood.parameters.family.group_effect or likelihood.work > LARGE
    sets = found, theta_set(profile, 2 * z, exact=not is_slow)[0]
    pieces, wider = (np.array(one.pieces) for one in sets)
    marks = np.append(pieces, wider)
    marks = marks[np.isfinite(marks)]
    estimate = profile.parameters.log_theta(point)
    centre = estimate if np.isfinite(estimate) else 0.0
    low, high = (marks.min(), marks.max()) if len(marks) else (centre, centre)
    margin = 0.05 * (high - low)
    low -= _OPEN_END if np.isinf(wider[0, 0]) else margin
    high += _OPEN_END if np.isinf(wider[-1, 1]) else margin
    low, high = np.clip([low, high], *profile.ends(of_ratio(profile.parameters, 0, 1))[0])
    spans = np.clip([(low, high), *pieces, *wider], low, high)
    values = np.unique([np.linspace(start, stop, _POINTS_PER_SPAN) for start, stop in spans])
    path = sets[0].path + sets[1].path
    if is_slow:
        values, loglike = curve.sketch(profile, values, path)
    else:
        loglike, _ = curve.curve(profile, values, path)
    return values, loglike - profile.top, pieces
