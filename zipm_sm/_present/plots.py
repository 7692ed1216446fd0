"""Plots. Matplotlib is imported only when one is drawn."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Array = NDArray[Any]

_FOCAL, _OTHER, _GREY = "#c2410c", "#1d4ed8", "#6b7280"
_MOST_LABELS = 40
_PLAN_LABELS = {
    "two_classes": "share that show two classes",
    "one_piece": "share with one bounded interval",
    "width": "median upper / lower limit, if bounded",
    "classified": "share of sites classified rightly",
}
_THETA = r"$\theta = \mu / \nu$"


def groups(
    ax: Axes | None,
    labels: Sequence[Any],
    rate: Array,
    prob: Array,
    fitted: Array,
    sigma: float,
    unit: str,
) -> Figure:
    """Draw each group's rate in rank order, coloured by its class probability."""
    figure, ax = _axes(ax)
    order, few = np.argsort(rate, kind="stable"), len(rate) <= _MOST_LABELS
    place = np.arange(1, len(rate) + 1)
    dots = ax.scatter(
        place,
        rate[order],
        s=40 if few else 8,
        c=prob[order],
        cmap=_class_colours(),
        vmin=0,
        vmax=1,
        zorder=3,
    )
    ax.axhline(fitted[0], color=_FOCAL, lw=1, label=f"focal class: {fitted[0]:.3g}")
    ax.axhline(fitted[1], color=_OTHER, lw=1, ls="--", label=f"other class: {fitted[1]:.3g}")
    if sigma:
        for median, colour in zip(fitted, (_FOCAL, _OTHER), strict=True):
            band = median * np.exp(1.96 * sigma * np.array([-1, 1]))
            ax.axhspan(*band, color=colour, alpha=0.1, lw=0)
    if few:
        names = [_plain(labels[i]) for i in order]
        ax.set_xticks(place, names, rotation=90, fontsize="small")
    ax.set(xlabel="group, ranked by rate", ylabel=unit)
    ax.legend(loc="upper left", title="median rate, and 95% of groups" if sigma else "fitted rate")
    figure.colorbar(dots, ax=ax, label="probability of the focal class")
    return figure


def rootogram(ax: Axes | None, edges: Array, observed: Array, expected: Array) -> Figure:
    """Hang the observed frequencies from the expected ones. Bin i is [edges[i], edges[i + 1])."""
    figure, ax = _axes(ax)
    from matplotlib.ticker import MaxNLocator

    width = np.diff(edges)
    centre, top, length = edges[:-1] + (width - 1) / 2, np.sqrt(expected), np.sqrt(observed)
    shown = np.full(len(width), 0.9 * width[-1])
    if width[-1] > 1:  # the zeros have a bar to themselves, left of the binned counts
        centre[0] = -width[-1] / 2
    ax.bar(centre, length, shown, top - length, color="#cbd5e1", ec=_GREY, lw=0.5, label="observed")
    ax.plot(centre, top, "o-", color=_FOCAL, ms=3, lw=1, label="expected")
    ax.axhline(0, color="black", lw=0.8)
    binned = f" (zeros, then bins of {width[-1]:g})" if width[-1] > 1 else ""
    ax.set(xlabel="count" + binned, ylabel="square root of frequency")
    if isinstance(locator := ax.xaxis.get_major_locator(), MaxNLocator):  # not the user's own ticks
        locator.set_params(integer=True)
    ax.use_sticky_edges = False
    ax.legend()
    return figure


def profile(
    ax: Axes | None,
    theta: Array,
    drop: Array,
    cutoff: float,
    pieces: Sequence[tuple[float, float]],
    level: str,
) -> Figure:
    """Draw the profile log-likelihood below its maximum, the cut-off and the set."""
    figure, ax = _axes(ax)
    ax.plot(theta, drop, color=_OTHER, label="profile")
    ax.axhline(cutoff, color=_GREY, ls="--", lw=1, label=f"{level} cut-off")
    for i, piece in enumerate(pieces):
        low, high = np.clip(piece, theta[0], theta[-1])
        ax.axvspan(low, high, color=_FOCAL, alpha=0.2, lw=0, label="" if i else f"{level} set")
    ax.set(ylabel="log-likelihood minus its maximum", ylim=(4 * cutoff, -1.1 * cutoff))
    _theta_axis(ax, theta)
    ax.legend(loc="upper center", ncols=3)
    return figure


def posterior(
    ax: Axes | None, theta: Array, density: Array, prior: Array, prior_label: str = "prior"
) -> Figure:
    """Draw the prior and posterior densities of log theta."""
    figure, ax = _axes(ax)
    ax.fill_between(theta, density, color=_FOCAL, alpha=0.2, lw=0)
    ax.plot(theta, density, color=_FOCAL, label="posterior")
    ax.plot(theta, prior, color=_OTHER, ls="--", label=prior_label)
    ax.set(ylabel=r"density of $\log\theta$", ylim=(0, None))
    _theta_axis(ax, theta)
    ax.legend()
    return figure


def effect(
    ax: Axes | None,
    name: str,
    levels: Sequence[Any] | None,
    places: Array,
    rates: Array,
    bands: Array,
    dots: Array,
) -> Figure:
    """Draw each class's rate and band. The rows of `dots` are place, rate and class probability."""
    figure, ax = _axes(ax)
    across, height, prob = dots
    if levels is not None:  # spread the dots out, the same way each time
        across = across + 0.15 * np.sin(np.arange(len(across)) * 2.4)
        ax.set_xticks(places, [_plain(level) for level in levels])
    size = 14 if len(across) < 1000 else 4
    ax.scatter(across, height, size, prob, cmap=_class_colours(), vmin=0, vmax=1, alpha=0.35, lw=0)
    for i, (label, colour) in enumerate((("focal class", _FOCAL), ("other class", _OTHER))):
        if levels is None:
            ax.plot(places, rates[i], color=colour, ls=("-", "--")[i], label=label)
            ax.fill_between(places, *bands[:, i], color=colour, alpha=0.2, lw=0)
        else:
            reach = np.abs(bands[:, i] - rates[i])
            ax.errorbar(places + 0.25, rates[i], reach, fmt="os"[i], color=colour, label=label)
    top = 1.1 * max(np.quantile(height, 0.995), np.nanmax(rates))
    ax.set(xlabel=_plain(name), ylabel="rate", ylim=(-0.02 * top, top))
    ax.legend()
    return figure


def plan(axes: Sequence[Axes] | None, lines: Mapping[str, Mapping[str, Array]]) -> Figure:
    """Draw a panel for each figure of a plan. Each line has the columns of the plan's table."""
    if axes is None:
        axes = list(_pyplot().subplots(2, 2, figsize=(9, 6.5), layout="constrained")[1].ravel())
    if len(axes) != len(_PLAN_LABELS):
        raise ValueError(f"A plan has {len(_PLAN_LABELS)} panels, and axes has {len(axes)}.")
    for ax, (name, label) in zip(axes, _PLAN_LABELS.items(), strict=True):
        for line, columns in lines.items():
            values, errors = (
                np.where(np.isinf(v), np.nan, v) for v in (columns[name], columns[f"{name}_se"])
            )
            ax.errorbar(
                columns["n_groups"], values, np.nan_to_num(errors), fmt="o-", ms=4, label=line
            )
        ax.set(xlabel="sites", ylabel=label)
        ax.set_xticks(np.unique(columns["n_groups"]))
        ax.set(ylim=(1, None) if name == "width" else (-0.02, 1.02))
    axes[0].legend()
    figure: Any = axes[0].figure
    return figure


def _class_colours() -> Any:
    from matplotlib.colors import LinearSegmentedColormap

    return LinearSegmentedColormap.from_list("class", [_OTHER, "#c4c4c4", _FOCAL])


def _plain(label: Any) -> str:
    return str(label).replace("$", r"\$")


def _theta_axis(ax: Axes, theta: Array) -> None:
    from matplotlib import ticker

    ax.set(xscale="log", xlabel=_THETA, xlim=(theta[0], theta[-1]))
    span = theta[-1] / theta[0]
    if span < 8:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(7))
    elif span < 2000:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    ax.xaxis.set_minor_locator(ticker.NullLocator())


def _axes(ax: Axes | None) -> tuple[Any, Axes]:
    if ax is not None:
        return ax.figure, ax
    return _pyplot().subplots(layout="constrained")


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install it, or install zipm_sm with its extra 'plot'."
        ) from error
    return pyplot
