"""The tables of a summary: its parameters, and the ratios of its classes' rates."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._fit import profiles
from .._fit.fit import Fit
from .._likelihood.quantity import all_but_slopes
from .._predict.limits import Level
from .._predict.ratios import rate_ratios
from .._present.summary import TextTable, figure, limit_headers

Interval = tuple[float, float]


def of_parameters(
    fit: Fit, frame: pd.DataFrame, xname: list[str] | None, level: Level
) -> list[TextTable]:
    """Return one table, or one for each part where more than the rate has covariates."""
    alpha, values = level.alpha, frame.to_numpy().copy()
    parameters, rows, corner = fit.parameters, [], "profile limits" * level.profile
    if level.profile:
        limits = profiles.profile_limits(fit, all_but_slopes(parameters), alpha)
        values[~parameters.is_slope, -2:] = limits
    for i, name in enumerate(parameters.names if xname is None else xname):
        coef, error, z, p, low, high = values[i]
        test = ["", ""] if parameters.n_slopes else []
        if parameters.is_slope[i]:
            test = ["--" if np.isnan(value) else f"{value:.3f}" for value in (z, p)]
        rows.append([str(name), figure(coef), figure(error), *test, figure(low), figure(high)])
    headers = [*frame.columns[: 4 if parameters.n_slopes else 2], *limit_headers(alpha)]
    if not set(fit.spec.layout.names) - {"rate"}:
        return [TextTable(rows, ["" if parameters.n_slopes else corner, *headers])]
    rest = [row for row, is_slope in zip(rows, parameters.is_slope, strict=True) if not is_slope]
    parts = {
        "log rate": rows[parameters.rate_slopes],
        "log theta": rows[parameters.theta_slopes],
        "logit pi": rows[parameters.pi_slopes],
        "logit eps": rows[parameters.eps_slopes],
    }
    slopes = [
        TextTable(part, [f"Effects on {name}", *headers]) for name, part in parts.items() if part
    ]
    return [
        TextTable([row[:3] + row[5:] for row in rest], [corner, *headers[:2], *headers[4:]]),
        *slopes,
    ]


def of_ratios(fit: Fit, intervals: list[tuple[str, Interval]], level: Level) -> list[TextTable]:
    """Return theta with its `intervals`, or each pair's ratio; and those of means that differ."""
    n_classes, method = fit.spec.family.n_classes, "profile" if level.profile else "log"
    headers, found = ["estimate", "std err", *limit_headers(level.alpha)], []
    if n_classes == 2:
        ratio, error, *_ = rate_ratios(fit, level._replace(profile=False)).iloc[0]
        rows = [[label, "", "", *map(figure, limits)] for label, limits in intervals]
        rows[0][1:3] = figure(ratio), figure(error)
        found.append(TextTable(rows, ["theta = mu / nu", *headers]))
    elif n_classes > 2:
        ratios = rate_ratios(fit, level).iterrows()
        rows = [[f"rate[{a}] / rate[{b}]", *map(figure, row)] for (a, b), row in ratios]
        found.append(TextTable(rows, [f"ratio, {method} limits", *headers]))
    if profiles.means_differ(fit):
        ratios = rate_ratios(fit, level, mean=True).iterrows()
        rows = [[f"{a} / {b}", *map(figure, row)] for (a, b), row in ratios]
        found.append(TextTable(rows, [f"ratio of means, {method}", *headers]))
    return found
