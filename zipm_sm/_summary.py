"""What the summary of a fit shows."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ._diagnostics import goodness_of_fit
from ._diagnostics.conclusion import decide
from ._diagnostics.findings import can_check
from ._diagnostics.goodness_of_fit import Dispersion
from ._fit import notes
from ._fit.fit import Fit
from ._fit.notes import labelled_class
from ._likelihood.quantity import all_but_coefs
from ._parallel import progress
from ._predict.frames import Level, rate_ratios
from ._profile import limits
from ._profile.curve import PLATEAU_DROP
from ._profile.limits import profile_limits
from ._profile.profile import Effort
from ._text import Summary, TextTable, figure, header_table, limit_headers, listed

Interval = tuple[float, float]

_FOCAL = {
    "rare": 'rarer class (focal="rare")',
    "high": 'class with the higher rate (focal="high")',
    "low": 'class with the lower rate (focal="low")',
}
_MEANINGS = {
    "eps": "eps is the share of counts kept; the rest were lost and recorded as zero.",
    "alpha": "alpha is the scatter from visit to visit: a mean m has variance m + alpha m^2.",
    "sigma": "sigma is the standard deviation of log rates within a class; rates are medians.",
    "psi": "psi is the share of groups that are occupied; the rest describes those.",
}
_RATES_UNDER_THETA_FORMULA = (
    "But mu is nu times theta at average covariates, which is not the focal class's rate at 0; "
    "class_frame() has that.",
    "But rate[k] is rate[1] times their ratio at average covariates, which is not class k's rate "
    "at 0; class_frame() has that.",
)

_TRADED = {
    "eps": ("a class's zeros may be lost counts or a low rate", "lose counts"),
    "alpha": ("a class's zeros may be its scatter or a low rate", "scatter between visits"),
    "sigma": ("a class may be wide, or narrow and further off", "vary between groups"),
}
_SEE_SUMMARY = "summary() has the intervals, and the checks that say whether to trust this fit."
_REFERENCE = "The labelled groups were picked for their class, so pi rests on the others alone."
_NEGATIVE_LIMIT = "The delta interval reaches below 0, where theta cannot be. Do not use it."
_INCLUDES_ONE = (
    "The profile set includes 1: the classes may differ in their scatter or their losses alone, "
    "and the data do not show that their median rates differ."
)
_BOTH_SIDES = (
    "The profile set lies on both sides of 1: the data cannot tell which class is rarer, so "
    "theta and 1/theta are both plausible, and the delta and log intervals show only one. To "
    'ask how many times higher the high rate is, fit with focal="high".'
)
_MODEL_BASED_PROFILE = (
    "The profile set is model-based: it assumes the model's own scatter and is not adjusted to "
    "match the standard errors. The log interval is."
)
_NO_PROFILE = "The data was removed, so there are no profile limits at this level."
_MEANS = (
    "sigma differs by class, so the ratio of the mean rates is not that of the median groups. "
    'Both are shown; see rate_ratios(of="mean").'
)
_WALD_LIMITS = (
    "The parameters' limits are Wald's. In a model as wide as this they cover too seldom, above "
    'all near a boundary; conf_int(method="profile") has limits to report.'
)


_MANY_MAXIMA = (
    "The classes overlap, so the likelihood can have several local maxima. A profile limit is too "
    "narrow if the search has missed one."
)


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
    has_profile_limits: bool = False  # for all but the slopes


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
    classes = _say_meaning_of_classes(family.n_classes, spec.focal, layout.class_names)
    further = family.extra_terms
    rest = _say_meaning_of_the_rest(further, layout.sources, layout.names, family.n_classes)
    meaning = f"{classes} {rest}"
    said = [meaning, _REFERENCE] if spec.family.labels == "reference" else [meaning]
    content = Content(facts, list(normal.items()), said + notes.boundaries(fit))

    if profile and family.n_classes == 2:
        _add_profile(content, fit, alpha)
    if profile and fit.is_widest() and fit.cov_type == "nonrobust":
        _add_profile_limits(content, fit, alpha)
    if content.has_profile_limits or len(content.intervals) > len(normal):
        effort = limits.effort(fit)
        content.notes += many_maxima(fit, effort, content.has_profile_limits)
    if fit.is_widest() and not content.has_profile_limits:
        content.notes.append(_WALD_LIMITS)
    top = limits.higher_maximum(fit, alpha, of_set=profile, of_limits=content.has_profile_limits)
    content.closing_note = decide(fit, top=top).note
    scatter = Dispersion(*fit.store["dispersion"]) if "dispersion" in fit.store else None
    if not can_check(fit, "dispersion") and scatter and scatter.is_clear:
        # Format 1 kept no more than this of a fit without its data.
        advice = goodness_of_fit.overdispersion_advice(fit.cov_type)
        content.notes.append(goodness_of_fit.overdispersed(scatter.ratio, advice))
    content.notes += notes.sandwich(fit)
    return content


def _method(fit: Fit) -> str:
    """Name the algorithms that led from the best start to the estimate."""
    optimizer = fit.settings.optimizer
    # Releases that did not count them took one EM step, and then Newton steps.
    n_em, n_newton = fit.iterations or (optimizer == "em", True)
    names = [] if optimizer in ("em", "newton") else [optimizer]
    names += ["EM"] * bool(n_em) + ["Newton"] * bool(n_newton)
    return ", ".join(names) or "start values"


def _add_profile(content: Content, fit: Fit, alpha: float) -> None:
    if not (fit.has_rows or alpha in fit.stored("sets", dict)):
        content.notes.append(_NO_PROFILE)
        return
    pieces = limits.confidence_set(fit, alpha)
    robust = fit.cov_type != "nonrobust"
    label = "profile (model-based)" if robust else "profile"
    content.intervals += [("and" if i else label, piece) for i, piece in enumerate(pieces)]
    has_classes = not notes.classes_are_weak(fit) and pieces != [(0, np.inf)]
    spec = fit.spec
    if has_classes and spec.family.by_class and any(low <= 1 <= high for low, high in pieces):
        content.notes.append(_INCLUDES_ONE)
    elif has_classes and spec.focal == "rare" and pieces[0][0] < 1 < pieces[-1][1]:
        content.notes.append(_BOTH_SIDES)
    if has_classes and (flat := limits.plateau(fit)):
        content.notes.append(_say_plateau(PLATEAU_DROP, *flat))
    if robust:
        content.notes.append(_MODEL_BASED_PROFILE)


def _add_profile_limits(content: Content, fit: Fit, alpha: float) -> None:
    """Have the summary show profile limits, if they can be had."""
    parameters = fit.parameters
    quantities = limits.of_a_summary(fit)
    if not limits.can_profile(fit, quantities, alpha):
        content.notes += [_NO_PROFILE] * (_NO_PROFILE not in content.notes)
        return
    content.has_profile_limits = True
    content.facts.append(("Limits", "profile likelihood"))
    content.notes.append(_say_profile_limits(bool(parameters.n_coefs), parameters.n_classes))


def summary(
    fit: Fit,
    model_name: str,
    frame: pd.DataFrame,
    content: Content,
    names: Names,
    level: Level,
) -> Summary:
    """Assemble the tables and notes. `frame` has the parameters' rows of ``summary_frame``."""
    level = level._replace(profile=content.has_profile_limits)
    layout, size = fit.spec.layout, fit.parameters.size
    if names.xname is not None and len(names.xname) != size:
        raise ValueError(f"xname has {len(names.xname)} names for {size} parameters.")
    header = header_table(
        str(names.title or f"{model_name} Results"),
        [
            ("Dep. Variable", layout.endog_name if names.yname is None else names.yname),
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
        said.append(_MEANS)
    if dict(content.intervals).get("delta", (0, 0))[0] < 0:
        said.append(_NEGATIVE_LIMIT)
    said += notes.data(fit)
    if content.closing_note:
        said.append(content.closing_note)
    parameters = _parameter_tables(fit, frame, names.xname, level)
    return Summary([header, *parameters, *_ratio_tables(fit, content.intervals, level)], said)


def brief(fit: Fit, model_name: str, estimates: dict[str, tuple[float, float]]) -> Summary:
    """Return what a result shows of itself: only what the fit has already worked out."""
    rows = [[name, figure(value), figure(error)] for name, (value, error) in estimates.items()]
    said = [] if fit.converged else [notes.NOT_CONVERGED]
    said += [*notes.boundaries(fit), _SEE_SUMMARY]
    title = f"{model_name} Results, log-likelihood {fit.llf:.3f}"
    return Summary([TextTable(rows, ["", "coef", "std err"], title)], said)


def _parameter_tables(
    fit: Fit, frame: pd.DataFrame, xname: list[str] | None, level: Level
) -> list[TextTable]:
    """Return one table, or one for each part where more than the rate has covariates."""
    alpha, values = level.alpha, frame.to_numpy().copy()
    parameters, rows, corner = fit.parameters, [], "profile limits" * level.profile
    if level.profile:
        limits = profile_limits(fit, all_but_coefs(parameters), alpha)
        values[~parameters.is_coef, -2:] = limits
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


def _ratio_tables(fit: Fit, intervals: list[tuple[str, Interval]], level: Level) -> list[TextTable]:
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
    if limits.means_differ(fit):
        ratios = rate_ratios(fit, level, mean=True).iterrows()
        rows = [[f"{a} / {b}", *map(figure, row)] for (a, b), row in ratios]
        found.append(TextTable(rows, [f"ratio of means, {method}", *headers]))
    return found


def _say_meaning_of_classes(n_classes: int, focal: str, labels: Sequence[str]) -> str:
    """Say what the shares and rates of a mixture are."""
    if n_classes == 1:
        return "All groups are in one class."
    if n_classes > 2:
        return (
            "The classes are numbered by rising rate. Class k has the mixing proportion pi[k], "
            "and class 1 the rest."
        )
    return (
        f"The focal class is the {_FOCAL.get(focal) or labelled_class(labels)}. It has rate mu and "
        "mixing proportion pi; the other class has rate nu."
    )


def _say_meaning_of_the_rest(
    names: Sequence[str], sources: Collection[str], parts: Collection[str], n_classes: int
) -> str:
    """Say what rates are measured by, and what further parameters are. `parts` have covariates."""
    sentences = []
    if "exposure" in sources or "offset" in sources or "rate" in parts:
        text = "Rates are per unit of exposure" + ", with all covariates at 0" * ("rate" in parts)
        sentences.append(f"{text}.")
    if "theta" in parts:
        sentences.append(_RATES_UNDER_THETA_FORMULA[n_classes > 2])
    sentences += [_MEANINGS[name] for name in names]
    if sides := [part for part in ("pi", "eps", "theta") if part in parts]:
        sentences.append(f"{listed(sides)} {'are' if sides[1:] else 'is'} at average covariates.")
    return " ".join(sentences)


def _say_profile_limits(has_coefs: bool, n_classes: int) -> str:
    """Say which limits are whose."""
    text = 'The limits are those of conf_int(method="profile")'
    text += ", but the slopes have Wald's, which agree with their z-tests." if has_coefs else "."
    if n_classes == 2:
        text += " The delta and log intervals of theta are Wald's, and are often too narrow."
    return text


def _say_plateau(drop: float, low: float, high: float, cause: str) -> str:
    """Say that the estimate of theta means little, and what would narrow its set."""
    stretch = f"from {low:.2g} to {high:.2g}" if high < 100 else f"from {low:.2g} to {high:.0f}"
    stretch = f"from {low:.2g} upwards" if math.isinf(high) else stretch
    text = f"The profile is within {drop} of its top {stretch}, so the estimate means little"
    if not cause:
        return f"{text}. More groups, or labels for some, would narrow the set."
    why, assumption = _TRADED[cause]
    return (
        f"{text}: {why}. Assuming that the classes {assumption} alike, by leaving {cause} out of "
        "by_class, would narrow the set."
    )


def many_maxima(fit: Fit, effort: Effort | None, has_profile_limits: bool) -> list[str]:
    """Say so where profile limits rest on a search that is known to fail now and then."""
    if effort is None or not effort.is_multimodal:
        return []
    is_at_risk = has_profile_limits or effort.is_large or fit.parameters.has_coefs_by_class
    return [_MANY_MAXIMA] if is_at_risk else []
