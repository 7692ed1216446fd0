"""Plots of what is known of theta."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .axes import BLUE, GREY, ORANGE, Array, axes_of, legend_above, theta_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def profile(
    ax: Axes | None,
    theta: Array,
    drop: Array,
    cutoff: float,
    pieces: Sequence[tuple[float, float]],
    level: str,
) -> Figure:
    """Draw the profile log-likelihood below its maximum, the cut-off and the set."""
    figure, ax = axes_of(ax)
    ax.plot(theta, drop, color=BLUE, label="profile")
    ax.axhline(cutoff, color=GREY, ls="--", lw=1, label=f"{level} cut-off")
    for i, piece in enumerate(pieces):
        low, high = np.clip(piece, theta[0], theta[-1])
        ax.axvspan(low, high, color=ORANGE, alpha=0.2, lw=0, label="" if i else f"{level} set")
    ax.set(ylabel="log-likelihood minus its maximum", ylim=(4 * cutoff, -0.2 * cutoff))
    theta_axis(ax, theta[0], theta[-1])
    legend_above(ax)
    return figure


def posterior(
    ax: Axes | None, theta: Array, density: Array, prior: Array, prior_label: str = "prior"
) -> Figure:
    """Draw the prior and posterior densities of log theta."""
    figure, ax = axes_of(ax)
    ax.fill_between(theta, density, color=ORANGE, alpha=0.2, lw=0)
    ax.plot(theta, density, color=ORANGE, label="posterior")
    ax.plot(theta, prior, color=BLUE, ls="--", label=prior_label)
    ax.set(ylabel=r"density of $\log\theta$", ylim=(0, None))
    theta_axis(ax, theta[0], theta[-1])
    legend_above(ax)
    return figure
