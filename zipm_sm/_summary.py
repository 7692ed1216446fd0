"""The summary of a fit: its tables, and the order of its notes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ._diagnostics.conclusion import decide
from ._diagnostics.findings import can_check
from ._diagnostics.goodness_of_fit import Dispersion, advice_for
from ._fit import notes
from ._fit.fit import Fit
from ._fit.notes import labelled_class
from ._likelihood.quantity import all_but_coefs
from ._parallel import progress
from ._predict.frames import Level, class_params, rate_ratios
from ._predict.variables import design_of
from ._profile import limits
from ._profile import notes as profile_notes
from ._profile.notes import NO_PROFILE
from ._text import Summary, TextTable, figure, header_table, limit_headers, listed

Interval = tuple[float, float]
Names = tuple[str | None, list[str] | None, str | None]  # the user's yname, xname and title

_NEAR_THE_AVERAGE = 0.5  # in standard deviations of the covariates
_FOCAL = {
    "rare": 'rarer class (focal="rare")',
    "high": 'class with the higher rate (focal="high")',
    "low": 'class with the lower rate (focal="low")',
}
_MEANINGS = {
    "eps": "With probability 1 - eps a count is lost and recorded as zero (a structural zero).",
    "alpha": "alpha is the overdispersion: a count with mean m has variance m + alpha m^2.",
    "sigma": "sigma is the standard deviation of log rates within a class; rates are medians.",
    "psi": "psi is the probability that a group is occupied; the rest refers to occupied groups.",
}


@dataclass
class Content:
    """What one kind of model adds to a summary."""

    facts: list[tuple[str, object]]
    intervals: list[tuple[str, Interval]]
    notes: list[str]
    closing_note: str | None = None
    has_profile_limits: bool = False  # for all parameters except the coefficients


@progress("Checking")
def mixture_content(fit: Fit, normal: dict[str, Interval], alpha: float, profile: bool) -> Content:
    """Return a mixture's facts, theta's intervals after the `normal` ones, and the notes."""
    spec = fit.spec
    layout, family = spec.layout, spec.family
    facts: list[tuple[str, object]] = [
        ("Method", _method(fit)),
        ("Converged", fit.converged),
        ("Focal Class", spec.focal) if family.n_classes == 2 else ("No. Classes", family.n_classes),
        ("No. Groups", layout.n_groups),
    ]
    said = [_meaning_of_the_parameters(fit)]
    if family.labels == "reference":
        said.append(
            "The labelled groups were chosen for their class, so pi is estimated from the others."
        )
    content = Content(facts, list(normal.items()), said + notes.boundaries(fit))
    if profile:
        _add_profile(content, fit, alpha)
    if fit.is_widest() and not content.has_profile_limits:
        content.notes.append(profile_notes.WALD_LIMITS)
    top = limits.higher_maximum(fit, alpha, of_set=profile, of_limits=content.has_profile_limits)
    content.closing_note = decide(fit, top=top).note
    if not can_check(fit, "dispersion") and "dispersion" in fit.store:
        # Format 1 kept no other check of a fit without its data.
        content.notes += Dispersion(*fit.store["dispersion"]).notes(advice_for(fit.cov_type))
    content.notes += notes.sandwich(fit)
    return content


def _meaning_of_the_parameters(fit: Fit) -> str:
    family, layout, focal = fit.spec.family, fit.spec.layout, fit.spec.focal
    if family.n_classes == 1:
        said = ["All groups are in one class."]
    elif family.n_classes == 2:
        said = [
            f"The focal class is the {_FOCAL.get(focal) or labelled_class(layout.class_names)}. It "
            "has rate mu and mixing proportion pi; the other class has rate nu."
        ]
    else:
        said = [
            "The classes are numbered by increasing rate. Class k has the mixing proportion pi[k], "
            "and class 1 has the remainder."
        ]
    if "rate" in layout.names:
        said.append("Rates are per unit of exposure, with all covariates at 0.")
    elif "exposure" in layout.sources or "offset" in layout.sources:
        said.append("Rates are per unit of exposure.")
    if "theta" in layout.names:
        rule = (
            "mu is nu times theta"
            if family.n_classes == 2
            else "rate[k] is rate[1] times their ratio"
        )
        said.append(
            f"However, {rule} at average covariates, which is not that class's own rate at 0. "
            "For that rate, see class_frame() or class_params()."
        )
    said += [_MEANINGS[name] for name in family.extra_terms]
    if parts := [part for part in ("pi", "eps", "theta") if part in layout.names]:
        said.append(f"{listed(parts)} {'are' if parts[1:] else 'is'} at average covariates.")
    if "theta" in layout.names and fit.stored_or_none(
        "no_average_row", lambda: _no_average_row(fit)
    ):
        said.append(
            "No row of the data lies at the averages of the columns of theta, so the ratio there "
            "may be far from any that occurs. Use theta_at() or plot_effect()."
        )
    return " ".join(said)


def _no_average_row(fit: Fit) -> bool:
    design = fit.spec.scale.theta.working(design_of(fit.spec, "theta"))
    assert design is not None
    return bool(np.linalg.norm(design, axis=1).min() > _NEAR_THE_AVERAGE)


def _add_profile(content: Content, fit: Fit, alpha: float) -> None:
    """Add theta's profile set, and for the widest model the profile limits of the parameters."""
    has_set = limits.can_find_set(fit, alpha)
    if has_set:
        pieces = limits.confidence_set(fit, alpha)
        label = "profile" if fit.cov_type == "nonrobust" else "profile (model-based)"
        content.intervals += [("and" if i else label, piece) for i, piece in enumerate(pieces)]
        content.notes += profile_notes.of_the_set(fit, pieces)
    elif fit.parameters.n_classes == 2:
        content.notes.append(NO_PROFILE)
    if fit.is_widest() and fit.cov_type == "nonrobust":
        content.has_profile_limits = limits.can_profile(fit, limits.of_a_summary(fit), alpha)
        if content.has_profile_limits:
            content.facts.append(("Limits", "profile likelihood"))
            content.notes.append(profile_notes.of_the_limits(fit))
        elif NO_PROFILE not in content.notes:
            content.notes.append(NO_PROFILE)
    content.notes += profile_notes.many_maxima(fit, has_set, content.has_profile_limits)


def _method(fit: Fit) -> str:
    """Name the algorithms that led from the best start to the estimate."""
    optimizer = fit.settings.optimizer
    # Releases that did not count them took one EM step, and then Newton steps.
    n_em, n_newton = fit.iterations or (optimizer == "em", True)
    names = [] if optimizer in ("em", "newton") else [optimizer]
    names += ["EM"] * bool(n_em) + ["Newton"] * bool(n_newton)
    return ", ".join(names) or "start values"


def summary(
    fit: Fit, model_name: str, frame: pd.DataFrame, content: Content, level: Level, names: Names
) -> Summary:
    """Assemble the tables and notes. `frame` has the parameters' rows of ``summary_frame``."""
    yname, xname, title = names
    level = level._replace(profile=content.has_profile_limits)
    layout, size = fit.spec.layout, fit.parameters.size
    if xname is not None and len(xname) != size:
        raise ValueError(f"xname has {len(xname)} names for {size} parameters.")
    header = header_table(
        str(title or f"{model_name} Results"),
        [
            ("Dep. Variable", layout.endog_name if yname is None else yname),
            ("Model", model_name),
            *content.facts,
            ("Covariance Type", fit.cov_type),
            ("No. Observations", layout.nobs),
            ("Df Residuals", layout.nobs - size),
            ("Df Model", size - 1),
            ("Log-Likelihood", f"{fit.llf:.3f}"),
            ("AIC", f"{fit.aic:.3f}"),
            ("BIC", f"{fit.bic:.3f}"),
        ],
    )
    said = list(content.notes)
    if limits.means_differ(fit):
        said.append(
            "sigma differs by class, so the ratio of the mean rates differs from that of the "
            'median rates. Both are shown; see rate_ratios(of="mean").'
        )
    if dict(content.intervals).get("delta", (0, 0))[0] < 0:
        said.append("The delta interval extends below 0, where theta cannot be. Do not use it.")
    said += notes.data(fit)
    if content.closing_note:
        said.append(content.closing_note)
    parameters = _parameter_tables(fit, frame, xname, level)
    ratios = _ratio_tables(fit, content.intervals, level)
    return Summary([header, *parameters, *ratios, *_class_tables(fit, level)], said)


def brief(fit: Fit, model_name: str, estimates: dict[str, tuple[float, float]]) -> Summary:
    """Return the short form that results print as. It needs no further computation."""
    rows = [[name, figure(value), figure(error)] for name, (value, error) in estimates.items()]
    said = [] if fit.converged else [notes.NOT_CONVERGED]
    said += [*notes.boundaries(fit), "See summary() for the intervals and the model checks."]
    title = f"{model_name} Results, log-likelihood {fit.llf:.3f}"
    return Summary([TextTable(rows, ["", "coef", "std err"], title)], said)


def _parameter_tables(
    fit: Fit, frame: pd.DataFrame, xname: list[str] | None, level: Level
) -> list[TextTable]:
    """Return one table, or one for each part where more than the rate has covariates."""
    alpha, values = level.alpha, frame.to_numpy().copy()
    parameters, rows, corner = fit.parameters, [], "profile limits" * level.profile
    if level.profile:
        found = limits.profile_limits(fit, all_but_coefs(parameters), alpha)
        values[~parameters.is_coef, -2:] = found
    for i, name in enumerate(parameters.names if xname is None else xname):
        coef, error, z, p, low, high = values[i]
        test = ["", ""] if parameters.n_coefs else []
        if parameters.is_coef[i]:
            test = ["--" if np.isnan(value) else f"{value:.3f}" for value in (z, p)]
        rows.append([str(name), figure(coef), figure(error), *test, figure(low), figure(high)])
    headers = [*frame.columns[: 4 if parameters.n_coefs else 2], *limit_headers(alpha)]
    if not set(fit.spec.layout.names) - {"rate"}:
        return [TextTable(rows, ["" if parameters.n_coefs else corner, *headers])]
    rest = [row for row, is_coef in zip(rows, parameters.is_coef, strict=True) if not is_coef]
    parts = {
        "log rate": rows[parameters.rate_coefs],
        "log theta": rows[parameters.theta_coefs],
        "logit pi": rows[parameters.pi_coefs],
        "logit eps": rows[parameters.eps_coefs],
    }
    coefs = [
        TextTable(part, [f"Effects on {name}", *headers]) for name, part in parts.items() if part
    ]
    return [
        TextTable([row[:3] + row[5:] for row in rest], [corner, *headers[:2], *headers[4:]]),
        *coefs,
    ]


def _class_tables(fit: Fit, level: Level) -> list[TextTable]:
    """Return the table of the coefficients in which the classes differ, if there are any."""
    layout = fit.spec.layout
    if "theta" not in layout.names:
        return []
    own = {"Intercept", *(layout.covariate_names[column] for column in layout.theta_columns)}
    rows = [
        [f"{name}: {term}", *map(figure, row)]
        for (name, term), row in class_params(fit, level).iterrows()
        if term in own
    ]
    return [
        TextTable(rows, ["Log rate of each class", "coef", "std err", *limit_headers(level.alpha)])
    ]


def _ratio_tables(fit: Fit, intervals: list[tuple[str, Interval]], level: Level) -> list[TextTable]:
    """Return the tables of theta or of all rate ratios, and of any different ratios of means."""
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
    if limits.means_differ(fit):
        ratios = rate_ratios(fit, level, mean=True).iterrows()
        rows = [[f"{a} / {b}", *map(figure, row)] for (a, b), row in ratios]
        found.append(TextTable(rows, [f"ratio of means, {method}", *headers]))
    return found
