"""Checking a fit by eye: quantile residuals, and their plots."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype
from scipy import special, stats

from .._arguments import generator
from .._checks.residuals import pit
from .._fit.fit import Fit
from .._input.columns import column
from .._input.dataset import Dataset
from .._likelihood.counts import fair_sample
from .._present import residual_plots
from .._typing import Array
from .effect import MOST_DOTS, covariate

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def quantile_residuals(fit: Fit, rng: Any) -> Any:
    """Return a residual for each row, at a random place within its count's jump."""
    found = pit(fit.working, fit.point)
    values = found.normal_scores(generator(rng).random(len(found.at)))
    return pd.Series(values, fit.spec.dataset.index) if fit.spec.layout.from_pandas else values


def plot(fit: Fit, ax: Axes | None, against: Any, rng: Any) -> Figure:
    """Plot the residuals against normal quantiles, or against a column."""
    rng, working = generator(rng), fit.working
    across = None if against is None else _column(fit, against)
    rows = _occurrences(working.counts.count_weights, len(working.counts.count))
    found = pit(working, fit.point).take(rows)
    residuals = found.normal_scores(rng.random(len(rows)))
    if across is None:
        return _normal_plot(ax, np.sort(residuals))
    shown = fair_sample(len(rows), MOST_DOTS)
    return residual_plots.against(ax, across.iloc[rows], residuals, shown)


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
    return residual_plots.normal(ax, special.ndtri((ranks - 0.5) / size), ordered[ranks - 1], band)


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
