"""What the summary of a fit shows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._fit.estimate import Fit
from .._fit.findings import Findings
from .._parallel import progress
from .._present import fit_words
from .._present.summary import Summary, TextTable, figure, header_table, limit_headers
from . import caveats
from .conclusion import verdict

Interval = tuple[float, float]


class Names(NamedTuple):
    """The user's own names for the counts, the parameters and the summary."""

    yname: str | None
    xname: list[str] | None
    title: str | None


@dataclass
class Content:
    """What one kind of model adds to a summary."""

    facts: list[tuple[str, object]]
    intervals: list[tuple[str, Interval]]
    notes: list[str]
    closing_note: str | None = None


@progress("Checking")
def mixture_content(
    findings: Findings, normal: dict[str, Interval], alpha: float, profile: bool
) -> Content:
    """Return a mixture's facts, theta's intervals after the `normal` ones, and the notes."""
    fit = findings.fit
    spec, estimate = fit.spec, fit.estimate
    layout, family, method = spec.layout, spec.family, estimate.settings.optimizer
    facts: list[tuple[str, object]] = [
        ("Method", "EM" if method == "em" else method),
        ("Converged", estimate.converged),
        ("Focal Class", spec.focal) if family.n_classes == 2 else ("No. Classes", family.n_classes),
        ("No. Groups", layout.n_groups),
    ]
    classes = fit_words.meaning_of_classes(family.n_classes, spec.focal, layout.class_names)
    further = ["eps"] * family.inflated + family.option_names
    rest = fit_words.meaning_of_the_rest(further, layout.sources, layout.names, family.n_classes)
    meaning = f"{classes} {rest}"
    said = [meaning, fit_words.REFERENCE] if spec.family.labels == "reference" else [meaning]
    content = Content(facts, list(normal.items()), said + caveats.boundaries(fit))

    if profile and family.n_classes == 2:
        _add_profile(content, findings, alpha)
    content.closing_note = verdict(findings).note
    scatter = findings.cache.dispersion
    if not findings.can_check("dispersion") and scatter and scatter.is_clear:
        # Format 1 kept no more than this of a fit without its data.
        advice = fit_words.against_scatter(estimate.cov_type)
        content.notes.append(fit_words.overdispersed(scatter.ratio, advice))
    content.notes += caveats.sandwich(fit)
    return content


def _add_profile(content: Content, findings: Findings, alpha: float) -> None:
    if not (findings.has_rows or alpha in findings.cache.sets):
        content.notes.append(fit_words.NO_PROFILE)
        return
    pieces, robust = findings.confidence_set(alpha), findings.fit.estimate.cov_type != "nonrobust"
    label = "profile (model-based)" if robust else "profile"
    content.intervals += [("and" if i else label, piece) for i, piece in enumerate(pieces)]
    has_classes = not caveats.classes_are_weak(findings.fit) and pieces != [(0, np.inf)]
    spec = findings.fit.spec
    if has_classes and spec.family.by_class and any(low <= 1 <= high for low, high in pieces):
        content.notes.append(fit_words.INCLUDES_ONE)
    elif has_classes and spec.focal == "rare" and pieces[0][0] < 1 < pieces[-1][1]:
        content.notes.append(fit_words.BOTH_SIDES)
    if robust:
        content.notes.append(fit_words.MODEL_BASED_PROFILE)


def summary(
    fit: Fit,
    model_name: str,
    frame: pd.DataFrame,
    ratios: list[TextTable],
    content: Content,
    names: Names,
    alpha: float,
) -> Summary:
    """Assemble the tables and notes. `frame` has the parameters' rows of ``summary_frame``."""
    layout, estimate, size = fit.spec.layout, fit.estimate, fit.spec.parameters.size
    if names.xname is not None and len(names.xname) != size:
        raise ValueError(f"xname has {len(names.xname)} names for {size} parameters.")
    header = header_table(
        str(names.title or f"{model_name} Results"),
        [
            ("Dep. Variable", layout.endog_name if names.yname is None else names.yname),
            ("Model", model_name),
            *content.facts,
            ("Covariance Type", estimate.cov_type),
            ("No. Observations", layout.nobs),
            ("Df Residuals", layout.nobs - size),
            ("Df Model", size - 1),
            ("Log-Likelihood", f"{estimate.llf:.3f}"),
            ("AIC", f"{fit.aic:.3f}"),
            ("BIC", f"{fit.bic:.3f}"),
        ],
    )
    said = list(content.notes)
    if dict(content.intervals).get("delta", (0, 0))[0] < 0:
        said.append(fit_words.NEGATIVE_LIMIT)
    said += caveats.data(fit)
    if content.closing_note:
        said.append(content.closing_note)
    return Summary([header, *_parameter_tables(fit, frame, names.xname, alpha), *ratios], said)


def theta_table(theta: float, error: float, content: Content, alpha: float) -> TextTable:
    """Lay out theta with each of its intervals."""
    rows = [[label, "", "", figure(low), figure(high)] for label, (low, high) in content.intervals]
    rows[0][1:3] = figure(theta), figure(error)
    return TextTable(rows, ["theta = mu / nu", "estimate", "std err", *limit_headers(alpha)])


def ratio_table(ratios: pd.DataFrame, alpha: float) -> TextTable:
    """Lay out the ratio of each pair of rates, with its log interval."""
    rows = [[f"rate[{a}] / rate[{b}]", *map(figure, row)] for (a, b), row in ratios.iterrows()]
    return TextTable(rows, ["ratio", "estimate", "std err", *limit_headers(alpha)])


def brief(fit: Fit, model_name: str, estimates: dict[str, tuple[float, float]]) -> Summary:
    """Return what a result shows of itself: only what the fit has already worked out."""
    rows = [[name, figure(value), figure(error)] for name, (value, error) in estimates.items()]
    said = [] if fit.estimate.converged else [fit_words.NOT_CONVERGED]
    said += [*caveats.boundaries(fit), fit_words.SEE_SUMMARY]
    title = f"{model_name} Results, log-likelihood {fit.estimate.llf:.3f}"
    return Summary([TextTable(rows, ["", "coef", "std err"], title)], said)


def _parameter_tables(
    fit: Fit, frame: pd.DataFrame, xname: list[str] | None, alpha: float
) -> list[TextTable]:
    """Return one table, or one for each part where more than the rate has covariates."""
    parameters, rows = fit.spec.parameters, []
    for i, name in enumerate(parameters.names if xname is None else xname):
        coef, error, z, p, low, high = frame.to_numpy()[i]
        test = ["", ""] if parameters.n_slopes else []
        if parameters.is_slope[i]:
            test = ["--" if np.isnan(value) else f"{value:.3f}" for value in (z, p)]
        rows.append([str(name), figure(coef), figure(error), *test, figure(low), figure(high)])
    headers = [*frame.columns[: 4 if parameters.n_slopes else 2], *limit_headers(alpha)]
    if not set(fit.spec.layout.names) - {"rate"}:
        return [TextTable(rows, ["", *headers])]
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
        TextTable([row[:3] + row[5:] for row in rest], ["", *headers[:2], *headers[4:]]),
        *slopes,
    ]
