"""Plots of the counts beside the fit: the rates of the groups, and the rootogram."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import ndimage

from .._fit.fit import Fit
from .._likelihood.marginal import ClassCounts
from .._plotting import GREY, ORANGE, axes_of, class_colours, label_of, legend_above, rate_axis
from .._predict.frames import class_titles
from .._search.boundary import restartable
from .._typing import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_MOST_BARS = 40
_GRID_SIZE, _SIGMAS = 1000, 6.0  # of log means, and how far they reach into the group effect


_MOST_LABELS = 40


def plot_groups(fit: Fit, ax: Axes | None) -> Figure:
    """Plot each group's events per unit of exposure that was not lost."""
    working, parameters = fit.working, fit.parameters
    point = restartable(parameters, fit.point)
    prob, unit = working.class_probs(point), np.exp(parameters.scale.log_unit)
    by_class = working.totals_if_kept(point) / np.exp(point[parameters.rates, None])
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
    return _draw_groups(ax, fit.spec.dataset.group_labels, rate, prob, classes, label)


def plot_rootogram(fit: Fit, ax: Axes | None) -> Figure:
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
    return _draw_rootogram(ax, edges, observed, expected)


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


def _draw_groups(
    ax: Axes | None,
    labels: Sequence[Any],
    rate: Array,
    probs: Array,
    classes: Mapping[str, tuple[float, float]],
    unit: str,
) -> Figure:
    """Draw each group's rate in rank order. `classes` has the rate and the sigma of each."""
    figure, ax = axes_of(ax)
    order, few = np.argsort(rate, kind="stable"), len(rate) <= _MOST_LABELS
    place = np.arange(1, len(rate) + 1)
    colours, of_dots = class_colours(probs[:, order])
    ax.scatter(place, rate[order], s=40 if few else 8, c=of_dots, zorder=3)
    for (name, (median, sigma)), colour in zip(classes.items(), colours, strict=True):
        ax.axhline(median, color=colour, lw=1, label=f"{name}: {median:.3g}")
        if sigma:
            factor = np.exp(1.96 * sigma)
            ax.axhspan(median / factor, median * factor, color=colour, alpha=0.1, lw=0)
    if few:
        ax.set_xticks(place, [label_of(labels[i]) for i in order], rotation=90, fontsize="small")
    ax.set(xlabel="group, ranked by rate", ylabel=unit)
    medians, sigmas = np.transpose(list(classes.values()))
    rate_axis(ax, rate, medians)
    title = "median rate, and 95% of groups" if sigmas.any() else "fitted rate"
    legend_above(ax, title + "; grey groups could be in another class" * (len(classes) > 1))
    return figure


def _draw_rootogram(ax: Axes | None, edges: Array, observed: Array, expected: Array) -> Figure:
    """Hang the observed frequencies from the expected ones. Bin i is [edges[i], edges[i + 1])."""
    figure, ax = axes_of(ax)
    from matplotlib.ticker import MaxNLocator

    place, top, length = np.arange(len(observed)), np.sqrt(expected), np.sqrt(observed)
    ax.bar(place, length, 0.9, top - length, color="#cbd5e1", ec=GREY, lw=0.5, label="observed")
    ax.plot(place, top, "o-", color=ORANGE, ms=3, lw=1, label="expected")
    ax.axhline(0, color="black", lw=0.8)
    is_binned = (np.diff(edges[:-1]) > 1).any()
    ax.set(
        xlabel="count, in bins that widen" if is_binned else "count",
        ylabel="square root of frequency",
    )
    if is_binned:
        ax.set_xticks(
            place, [_bin_name(*ends) for ends in pairwise(edges)], rotation=90, fontsize="small"
        )
    elif isinstance(locator := ax.xaxis.get_major_locator(), MaxNLocator):  # not the user's own
        locator.set_params(integer=True)
    ax.use_sticky_edges = False
    legend_above(ax)
    return figure


def _bin_name(low: float, beyond: float) -> str:
    if beyond == np.inf:
        return f"{low:.0f}+"
    return f"{low:.0f}" if beyond == low + 1 else f"{low:.0f}-{beyond - 1:.0f}"
