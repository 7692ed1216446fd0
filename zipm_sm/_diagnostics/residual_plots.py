"""Plots of the quantile residuals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype
from scipy import special, stats

from .._arguments import generator
from .._fit.fit import Fit
from .._input.columns import column
from .._input.dataset import Dataset
from .._likelihood.counts import fair_sample
from .._plotting import BLUE, GREY, ORANGE, axes_of, label_of, legend_above
from .._predict.effect_plot import MOST_DOTS, covariate
from .._typing import Array
from .residuals import pit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_STRETCHES = 8  # along a numeric column, in each of which the residuals' quartiles are drawn
_MOST_LEVELS = 40
_QUARTILE = 0.6745


def plot_residuals(fit: Fit, ax: Axes | None, against: Any, rng: Any) -> Figure:
    """Plot the residuals against normal quantiles, or against a column."""
    rng, working = generator(rng), fit.working
    across = None if against is None else _column(fit, against)
    rows = _occurrences(working.counts.count_weights, len(working.counts.count))
    found = pit(working, fit.point).take(rows)
    residuals = found.normal_scores(rng.random(len(rows)))
    if across is None:
        return _normal_plot(ax, np.sort(residuals))
    shown = fair_sample(len(rows), MOST_DOTS)
    return _draw_against(ax, across.iloc[rows], residuals, shown)


def _occurrences(weights: Array | None, size: int) -> Array:
    """Return each row as often as it occurs, or a fair sample of all that."""
    if weights is None:
        return np.arange(size)
    most = max(size, 4 * MOST_DOTS)
    if weights.sum() <= most:
        return np.arange(size).repeat(weights.astype(np.intp))
    return np.random.default_rng(0).choice(size, most, p=weights / weights.sum())


def _normal_plot(ax: Axes | None, ordered: Array) -> Figure:
    """Draw some of the ranks, evenly on the normal scale, with a pointwise 95% band."""
    size = len(ordered)
    ranks = np.arange(1, size + 1)
    if size > MOST_DOTS:
        reach = special.ndtri(1 - 0.5 / size)
        shares = special.ndtr(np.linspace(-reach, reach, MOST_DOTS))
        ranks = np.unique(np.ceil(size * shares)).astype(np.intp)
    band = special.ndtri(stats.beta.ppf([[0.025], [0.975]], ranks, size + 1 - ranks))
    return _draw_normal(ax, special.ndtri((ranks - 0.5) / size), ordered[ranks - 1], band)


def _column(fit: Fit, against: Any) -> pd.Series:
    spec = fit.spec
    if not isinstance(against, str):
        given = column(against, "against", spec.dataset.index)
        values = pd.Series(given.values, name=given.name or "value")
    elif against == "fitted":
        values = pd.Series(spec.working.distribution(fit.point).mean(), name="fitted value")
    elif against in (others := _other_columns(spec.dataset)):
        values = pd.Series(others[against], name=against)
    else:
        hint = "For any other column, pass its values."
        values = covariate(spec, against, spec.layout.names, f"no column that the fit used. {hint}")
    if isinstance(values.dtype, pd.PeriodDtype):
        return values.dt.to_timestamp()
    return pd.to_datetime(values) if infer_dtype(values) in ("date", "datetime") else values


def _other_columns(rows: Dataset) -> dict[Any, Any]:
    """Return the columns besides the covariates, by their own names and by their roles."""
    layout = rows.layout
    found: dict[Any, Any] = {layout.endog_name: rows.count}
    labels = rows.by_count(rows.labels)
    if labels is not None:
        focal, other = layout.class_names or ("focal", "other")
        labels = np.select([labels == 1, labels == 0], [focal, other], "not known")
    roles = {"exposure": rows.exposure, "offset": rows.offset, "labels": labels}
    names = {**layout.sources, "freq_weights": layout.weights_name}
    for role, values in {**roles, "freq_weights": rows.by_count(rows.weights)}.items():
        if values is not None:
            found |= {role: values, names[role]: values}
    for name in layout.group_columns or ():
        found[name] = rows.group_labels.get_level_values(name)[rows.group]
    return found


def _draw_normal(ax: Axes | None, expected: Array, residuals: Array, band: Array) -> Figure:
    """Draw ordered residuals against normal quantiles."""
    figure, ax = axes_of(ax)
    ax.fill_between(expected, *band, color=GREY, alpha=0.25, lw=0, label="pointwise 95% band")
    ax.plot(expected, expected, color=GREY, lw=1)
    ax.scatter(expected, residuals, 10, color=BLUE, lw=0, zorder=3, label="counts")
    ax.set(xlabel="normal quantile", ylabel="quantile residual")
    legend_above(ax)
    return figure


def _draw_against(ax: Axes | None, column: pd.Series, residuals: Array, shown: Array) -> Figure:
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
