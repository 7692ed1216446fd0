"""Plots of residuals that are standard normal under the model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .axes import BLUE, GREY, ORANGE, Array, axes_of, label_of, legend_above

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_STRETCHES = 8  # along a numeric column, in each of which the residuals' quartiles are drawn
_MOST_LEVELS = 40
_QUARTILE = 0.6745


def normal(ax: Axes | None, expected: Array, residuals: Array, band: Array) -> Figure:
    """Draw ordered residuals against normal quantiles."""
    figure, ax = axes_of(ax)
    ax.fill_between(expected, *band, color=GREY, alpha=0.25, lw=0, label="pointwise 95% band")
    ax.plot(expected, expected, color=GREY, lw=1)
    ax.scatter(expected, residuals, 10, color=BLUE, lw=0, zorder=3, label="counts")
    ax.set(xlabel="normal quantile", ylabel="quantile residual")
    legend_above(ax)
    return figure


def against(ax: Axes | None, column: pd.Series, residuals: Array, shown: Array) -> Figure:
    """Draw some residuals against a column, with the quartiles of all and those expected."""
    figure, ax = axes_of(ax)
    kind = getattr(column.dtype, "kind", "O")
    if kind in "iufM" and column.nunique() > _STRETCHES:
        across = _dates(ax, column) if kind == "M" else _numbers(ax, column)
        stretch, jitter = pd.qcut(across, _STRETCHES, labels=False, duplicates="drop"), 0.0
    else:
        stretch, levels = pd.factorize(column, sort=True)
        across, jitter = np.where(stretch < 0, np.nan, stretch), 0.15
        if len(levels) <= _MOST_LEVELS:
            names = levels.astype(str) if kind == "M" else list(map(_level_name, levels))
            ax.set_xticks(range(len(levels)), names, rotation=90 * (len(levels) > _STRETCHES))
    spread = jitter * (shown * np.sqrt(2) % 2 - 1)
    ax.scatter(across[shown] + spread, residuals[shown], 10, color=BLUE, alpha=0.3, lw=0)
    grouped = pd.DataFrame({"across": across, "residual": residuals}).groupby(stretch)
    for share, expected in ((0.25, -_QUARTILE), (0.5, 0), (0.75, _QUARTILE)):
        labels = ("quartiles of the residuals", "expected") if share == 0.5 else ("", "")
        found = grouped["residual"].quantile(share)
        ax.plot(grouped["across"].median(), found, "o-", color=ORANGE, ms=3, lw=1, label=labels[0])
        ax.axhline(expected, color=GREY, ls="--", lw=1, label=labels[1])
    ax.set(xlabel=label_of(column.name), ylabel="quantile residual")
    legend_above(ax)
    return figure


def _numbers(ax: Axes, column: pd.Series) -> Array:
    """Return the values. Whole ones, such as years, get whole ticks that are written out."""
    values = column.to_numpy(float, na_value=np.nan)
    if not (values % 1 > 0).any():
        ax.locator_params(axis="x", integer=True)
        ax.ticklabel_format(axis="x", useOffset=False)
    return np.asarray(values)


def _dates(ax: Axes, column: pd.Series) -> Array:
    """Return the dates as matplotlib's numbers, on an axis that names them."""
    from matplotlib import dates

    locator = dates.AutoDateLocator()
    ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    return np.asarray(dates.date2num(column.dt.tz_localize(None).to_numpy()))


def _level_name(level: object) -> str:
    if not isinstance(level, float):
        return label_of(level)
    return f"{level:.0f}" if level.is_integer() else f"{level:.6g}"
