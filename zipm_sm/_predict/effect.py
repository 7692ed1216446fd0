"""The numbers behind the plot of each class's rate against a covariate."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._arguments import suggestion
from .._fit.estimate import Fit
from .._fit.specification import Specification
from .._likelihood.counts import Array
from .._present import plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_GRID = 60
_MOST_ROWS = 200  # over which the other covariates are averaged
_MOST_DOTS = 5000


def plot(fit: Fit, name: str, ax: Axes | None, quantile: float) -> Figure:
    """Plot the two rates with their bands, over counts adjusted for the other covariates."""
    spec, point = fit.spec, fit.estimate.point
    parameters, counts = spec.parameters, spec.problem.counts
    observed = _values(spec, name)
    is_numeric = observed.dtype.kind in "if" and observed.nunique() > 2
    is_numeric &= "rate" not in spec.terms or not spec.terms["rate"].is_wrapped(name)
    grid = (
        np.linspace(observed.min(), observed.max(), _GRID)
        if is_numeric
        else observed.drop_duplicates().sort_values()
    )
    working = spec.scale.rate.working(_average_designs(spec, name, list(grid)))
    assert working is not None  # `name` is one of the rate's covariates
    design = np.column_stack([np.ones(len(grid)), working])

    to_rates = parameters.to_classes[:, parameters.class_columns.rate]
    log_rates = parameters.by_class(point[None])[0, :, parameters.class_columns.rate] @ design.T
    log_rates -= spec.scale.log_unit
    errors = np.sqrt(fit.estimate.covariance.variance(design @ to_rates))
    curves = np.exp(log_rates + quantile * np.multiply.outer([-1, 1], errors))
    rates = np.exp(log_rates)

    # Each count, scaled from its own fitted mean to the curve of its likelier class.
    places = np.asarray(grid, float) if is_numeric else np.arange(len(grid), dtype=float)
    own = observed.to_numpy(float) if is_numeric else pd.Index(grid).get_indexer(observed) * 1.0
    prob, fitted = (
        counts.by_count(spec.problem.class_probs(point)[0]),
        spec.problem.distribution(point),
    )
    on_curve = np.where(prob > 0.5, *(np.interp(own, places, rate) for rate in rates))
    adjusted = (
        counts.count
        * on_curve
        / np.maximum(np.where(prob > 0.5, *fitted.stacked("median")), 1e-300)
    )
    shown = slice(None, None, 1 + len(own) // _MOST_DOTS)
    dots = np.array([own, adjusted, prob])[:, shown]
    return plots.effect(ax, name, None if is_numeric else list(grid), places, rates, curves, dots)


def _values(spec: Specification, name: str) -> pd.Series:
    """Return a column of the data that the rate's formula uses, or a column of exog."""
    dataset, names = spec.dataset, spec.layout.covariate_names
    frame = (
        spec.terms["rate"].template
        if "rate" in spec.terms
        else pd.DataFrame(dataset.exog, columns=names)
    )
    if name not in frame:
        hint = suggestion(name, frame) if len(frame.columns) else "The rate has none."
        raise ValueError(f"{name!r} is no covariate of the rate. {hint}")
    return frame[name]


def _average_designs(spec: Specification, name: str, grid: list[object]) -> Array:
    """Return the mean row of the design, with one covariate set to each value of a grid."""
    dataset, names = spec.dataset, list(spec.layout.covariate_names)
    weights = dataset.by_count(dataset.weights)
    assert dataset.exog is not None
    designs = np.tile(np.average(dataset.exog, 0, weights), (len(grid), 1))
    if "rate" not in spec.terms:
        designs[:, names.index(name)] = grid
        return designs
    # Some rows stand for all in the columns that change, which is exact without an interaction.
    terms, chosen = (
        spec.terms["rate"],
        np.linspace(0, len(dataset.count) - 1, _MOST_ROWS).astype(int),
    )
    chosen = np.unique(chosen)
    rows = terms.template.iloc[np.tile(chosen, len(grid))].copy()
    rows[name] = pd.Series(grid, dtype=object).repeat(len(chosen)).to_numpy()
    moved = terms.apply(rows)[names].to_numpy().reshape(len(grid), len(chosen), -1)
    changes = (moved != dataset.exog[chosen]).any(axis=(0, 1))
    return np.where(
        changes, np.average(moved, 1, None if weights is None else weights[chosen]), designs
    )
