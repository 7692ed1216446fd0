"""The plot of each class's rate against a covariate."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from .._arguments import suggestion
from .._fit.fit import Fit, ModelSpec
from .._likelihood.counts import fair_sample
from .._plotting import axes_of, class_colours, label_of, legend_above, rate_axis
from .._typing import Array, Axes, Figure
from .frames import class_titles

_GRID = 60
_MOST_ROWS = 50_000  # at all places together, over which the other covariates are averaged
MOST_DOTS = 5000


def plot_effect(fit: Fit, name: str, ax: Axes | None, quantile: float) -> Figure:
    """Plot the classes' rates with their bands, over counts adjusted for the other covariates."""
    spec, point, counts = fit.spec, fit.point, fit.working.counts
    observed = covariate(spec, name, ["rate"], "no covariate of the rate.")
    is_numeric = observed.dtype.kind in "if" and observed.nunique() > 2
    if is_numeric and not ("rate" in spec.terms and spec.terms["rate"].is_wrapped(name)):
        places = np.linspace(observed.min(), observed.max(), _GRID)
        own = observed.to_numpy(float)
        levels, grid = None, places.tolist()
    else:
        levels = grid = observed.drop_duplicates().sort_values().tolist()
        places = np.arange(len(grid), dtype=float)
        own = pd.Index(grid).get_indexer(observed) * 1.0
    rates, bands = _rates(fit, _average_designs(spec, name, grid), quantile)

    # Each count is scaled from its own fitted mean to the curve of its most likely class.
    probs = counts.by_count(spec.working.class_probs(point))
    likeliest = probs.argmax(axis=0)
    means = spec.working.distribution(point).stacked("median")
    on_curve = np.choose(likeliest, [np.interp(own, places, rate) for rate in rates])
    adjusted = counts.count * on_curve / np.maximum(np.choose(likeliest, means), 1e-300)
    shown = fair_sample(len(own), MOST_DOTS, counts.count_weights)
    across, height = own[shown], adjusted[shown]

    figure, ax = axes_of(ax)
    if levels is not None:  # add a jitter that is the same each time
        across = across + 0.15 * (np.arange(len(across)) * np.sqrt(2) % 2 - 1)
        ax.set_xticks(places, [label_of(level) for level in levels])
    colours, of_dots = class_colours(probs[:, shown])
    ax.scatter(across, height, 14 if len(across) < 1000 else 4, of_dots, alpha=0.35, lw=0)
    for k, (label, colour) in enumerate(zip(class_titles(spec.parameters), colours, strict=True)):
        if levels is None:
            ax.plot(places, rates[k], color=colour, ls=("-", "--")[k % 2], label=label)
            ax.fill_between(places, *bands[:, k], color=colour, alpha=0.2, lw=0)
        else:
            reach, beside = np.abs(bands[:, k] - rates[k]), places + 0.22 + 0.05 * k
            ax.errorbar(beside, rates[k], reach, fmt="os"[k % 2], color=colour, label=label)
    ax.set(xlabel=label_of(name), ylabel="count per unit of exposure")
    rate_axis(ax, height, rates)
    legend_above(ax, "rate of a median group, without structural zeros")
    return figure


def _rates(fit: Fit, designs: Array, quantile: float) -> tuple[Array, Array]:
    """Return each class's rate at some rows of the design, and the limits of its band."""
    parameters, working = fit.parameters, fit.spec.scale.rate.working(designs)
    assert working is not None
    design, rate = np.column_stack([np.ones(len(working)), working]), parameters.class_columns.rate
    log_rates = parameters.by_class(fit.point[None])[0, :, rate] @ design.T
    rates = np.exp(log_rates - parameters.scale.log_unit)
    rates[np.isneginf(fit.point[parameters.rates])] = 0
    errors = np.sqrt(fit.covariance.variance(design @ parameters.to_classes[:, rate]))
    with np.errstate(over="ignore", invalid="ignore"):
        return rates, rates * np.exp(quantile * np.multiply.outer([-1, 1], errors))


def covariate(spec: ModelSpec, name: str, parts: Iterable[str], refusal: str) -> pd.Series:
    """Return a column of the data that some parts' formulas use, or a column of their matrices."""
    columns: dict[str, pd.Series] = {}
    for part in parts:
        if part in spec.terms:
            columns |= dict(spec.terms[part].template.items())
        elif part in spec.dataset.designs:
            columns |= dict(
                pd.DataFrame(spec.dataset.designs[part], None, spec.layout.names[part]).items()
            )
    if name not in columns:
        raise ValueError(
            f"{name!r} is {refusal} {suggestion(name, columns) if columns else ''}".strip()
        )
    return columns[name]


def _average_designs(spec: ModelSpec, name: str, grid: list[object]) -> Array:
    """Return the mean row of the design, with one covariate set to each value of a grid."""
    dataset, names = spec.dataset, list(spec.layout.covariate_names)
    weights = dataset.by_count(dataset.weights)
    assert dataset.exog is not None
    designs = np.tile(np.average(dataset.exog, 0, weights), (len(grid), 1))
    if "rate" not in spec.terms:
        designs[:, names.index(name)] = grid
        return designs
    # Some rows stand for all in the columns that change, which is exact without an interaction.
    terms, chosen = spec.terms["rate"], fair_sample(len(dataset.count), _MOST_ROWS // len(grid))
    rows = terms.template.iloc[np.tile(chosen, len(grid))].copy()
    rows[name] = pd.Series(grid, dtype=object).repeat(len(chosen)).to_numpy()
    moved = terms.apply(rows)[names].to_numpy().reshape(len(grid), len(chosen), -1)
    changes = (moved != dataset.exog[chosen]).any(axis=(0, 1))
    average = np.average(moved, 1, None if weights is None else weights[chosen])
    return np.where(changes, average, designs)
