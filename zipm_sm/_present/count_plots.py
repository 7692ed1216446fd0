"""Plots of the counts beside the fit: by group, by their size, and against a covariate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .axes import GREY, ORANGE, Array, axes_of, class_colours, label_of, legend_above, rate_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_MOST_LABELS = 40


def groups(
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


def rootogram(ax: Axes | None, edges: Array, observed: Array, expected: Array) -> Figure:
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


class Curves(NamedTuple):
    """Each class's rate along a covariate. A factor has `levels`, which stand at 0, 1 and so on."""

    classes: Sequence[str]
    levels: Sequence[Any] | None
    places: Array
    rates: Array  # (class, place)
    bands: Array  # (end, class, place)


def effect(
    ax: Axes | None, name: str, curves: Curves, across: Array, height: Array, probs: Array
) -> Figure:
    """Draw each class's rate and band, over dots with their probabilities by (class, dot)."""
    figure, ax = axes_of(ax)
    classes, levels, places, rates, bands = curves
    if levels is not None:  # spread the dots out, the same way each time
        across = across + 0.15 * (np.arange(len(across)) * np.sqrt(2) % 2 - 1)
        ax.set_xticks(places, [label_of(level) for level in levels])
    colours, of_dots = class_colours(probs)
    ax.scatter(across, height, 14 if len(across) < 1000 else 4, of_dots, alpha=0.35, lw=0)
    for k, (label, colour) in enumerate(zip(classes, colours, strict=True)):
        if levels is None:
            ax.plot(places, rates[k], color=colour, ls=("-", "--")[k % 2], label=label)
            ax.fill_between(places, *bands[:, k], color=colour, alpha=0.2, lw=0)
        else:
            reach, beside = np.abs(bands[:, k] - rates[k]), places + 0.22 + 0.05 * k
            ax.errorbar(beside, rates[k], reach, fmt="os"[k % 2], color=colour, label=label)
    ax.set(xlabel=label_of(name), ylabel="count per unit of exposure")
    rate_axis(ax, height, rates)
    legend_above(ax, "rate of a median group, with no count lost")
    return figure
