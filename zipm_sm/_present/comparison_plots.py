"""Plots of several models, or of several designs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .axes import BLUE, ORANGE, Array, axes_of, legend_above, pyplot, theta_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_PLAN_LABELS = {
    "two_classes": "share that show two classes",
    "one_piece": "share with one bounded interval",
    "width": "median upper / lower limit, if bounded",
    "classified": "share of sites classified rightly",
}


def ladder(
    ax: Axes | None,
    names: Sequence[str],
    theta: Array,
    sets: Sequence[Sequence[tuple[float, float]]],
) -> Figure:
    """Draw each model's theta and set. An arrow marks an end that is 0 or infinite."""
    figure, ax = axes_of(ax)
    marks = np.concatenate([theta, *map(np.ravel, sets)])
    marks = marks[(marks > 0) & np.isfinite(marks)]
    left, right = (marks.min(), marks.max()) if len(marks) else (1, 1)
    margin = max(right / left, 2) ** 0.1
    left, right = left / margin, right * margin
    for row, (value, pieces) in enumerate(zip(theta, sets, strict=True)):
        colour = ORANGE if row == len(names) - 1 else BLUE
        for piece in pieces:
            ax.plot(np.clip(piece, left, right), [row, row], color=colour, lw=2)
        for is_open, place, arrow in (
            (pieces[0][0] == 0, left, "<"),
            (pieces[-1][1] == np.inf, right, ">"),
        ):
            if is_open:
                ax.plot(place, row, arrow, color=colour, clip_on=False)
        if left <= value <= right:
            ax.plot(value, row, "o", color=colour, mec="white", ms=8)
    ax.set_yticks(range(len(names)), [_in_lines(name) for name in names], fontsize="small")
    ax.set_ylim(len(names) - 0.5, -0.5)
    theta_axis(ax, left, right)
    ax.set_xlabel(f"{ax.get_xlabel()}, with its 95% profile set")
    return figure


def _in_lines(name: str) -> str:
    return name.replace(" + ", "\n+ ", 1) if len(name) > 36 else name


def plan(axes: Sequence[Axes] | None, lines: Mapping[str, Mapping[str, Array]]) -> Figure:
    """Draw a panel for each figure of a plan. Each line has the columns of the plan's table."""
    if axes is None:
        axes = list(pyplot().subplots(2, 2, figsize=(9, 6.5), layout="constrained")[1].ravel())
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
    legend_above(axes[0])
    figure: Any = axes[0].figure
    return figure
