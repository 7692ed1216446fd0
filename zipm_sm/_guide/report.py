"""What the summary of a fit shows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._checks.dispersion import Dispersion
from .._fit import profiles
from .._fit.fit import Fit
from .._parallel import progress
from .._predict.limits import Level
from .._present import fit_words
from .._present.summary import Summary, TextTable, figure, header_table
from .._uncertainty.curve import PLATEAU_DROP
from . import caveats, tables
from .conclusion import verdict
from .misfits import can_check
from .tables import Interval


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
    classes = fit_words.meaning_of_classes(family.n_classes, spec.focal, layout.class_names)
    further = family.ingredients
    rest = fit_words.meaning_of_the_rest(further, layout.sources, layout.names, family.n_classes)
    meaning = f"{classes} {rest}"
    said = [meaning, fit_words.REFERENCE] if spec.family.labels == "reference" else [meaning]
    content = Content(facts, list(normal.items()), said + caveats.boundaries(fit))

    if profile and family.n_classes == 2:
        _add_profile(content, fit, alpha)
    if profile and fit.is_widest() and fit.cov_type == "nonrobust":
        _add_profile_limits(content, fit, alpha)
    if content.has_profile_limits or len(content.intervals) > len(normal):
        effort = profiles.effort(fit)
        content.notes += caveats.many_maxima(fit, effort, content.has_profile_limits)
    if fit.is_widest() and not content.has_profile_limits:
        content.notes.append(fit_words.WALD_LIMITS)
    top = profiles.higher_maximum(fit, alpha, of_set=profile, of_limits=content.has_profile_limits)
    content.closing_note = verdict(fit, top=top).note
    scatter = Dispersion(*fit.store["dispersion"]) if "dispersion" in fit.store else None
    if not can_check(fit, "dispersion") and scatter and scatter.is_clear:
        # Format 1 kept no more than this of a fit without its data.
        advice = fit_words.against_scatter(fit.cov_type)
        content.notes.append(fit_words.overdispersed(scatter.ratio, advice))
    content.notes += caveats.sandwich(fit)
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
        content.notes.append(fit_words.NO_PROFILE)
        return
    pieces, robust = (
        profiles.confidence_set(fit, alpha),
        fit.cov_type != "nonrobust",
    )
    label = "profile (model-based)" if robust else "profile"
    content.intervals += [("and" if i else label, piece) for i, piece in enumerate(pieces)]
    has_classes = not caveats.classes_are_weak(fit) and pieces != [(0, np.inf)]
    spec = fit.spec
    if has_classes and spec.family.by_class and any(low <= 1 <= high for low, high in pieces):
        content.notes.append(fit_words.INCLUDES_ONE)
    elif has_classes and spec.focal == "rare" and pieces[0][0] < 1 < pieces[-1][1]:
        content.notes.append(fit_words.BOTH_SIDES)
    if has_classes and (flat := profiles.plateau(fit)):
        content.notes.append(fit_words.plateau(PLATEAU_DROP, *flat))
    if robust:
        content.notes.append(fit_words.MODEL_BASED_PROFILE)


def _add_profile_limits(content: Content, fit: Fit, alpha: float) -> None:
    """Have the summary show profile limits, if they can be had."""
    parameters = fit.parameters
    quantities = profiles.of_a_summary(fit)
    if not profiles.can_profile(fit, quantities, alpha):
        content.notes += [fit_words.NO_PROFILE] * (fit_words.NO_PROFILE not in content.notes)
        return
    content.has_profile_limits = True
    content.facts.append(("Limits", "profile likelihood"))
    content.notes.append(fit_words.profile_limits(bool(parameters.n_slopes), parameters.n_classes))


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
    if profiles.means_differ(fit):
        said.append(fit_words.MEANS)
    if dict(content.intervals).get("delta", (0, 0))[0] < 0:
        said.append(fit_words.NEGATIVE_LIMIT)
    said += caveats.data(fit)
    if content.closing_note:
        said.append(content.closing_note)
    parameters = tables.of_parameters(fit, frame, names.xname, level)
    return Summary([header, *parameters, *tables.of_ratios(fit, content.intervals, level)], said)


def brief(fit: Fit, model_name: str, estimates: dict[str, tuple[float, float]]) -> Summary:
    """Return what a result shows of itself: only what the fit has already worked out."""
    rows = [[name, figure(value), figure(error)] for name, (value, error) in estimates.items()]
    said = [] if fit.converged else [fit_words.NOT_CONVERGED]
    said += [*caveats.boundaries(fit), fit_words.SEE_SUMMARY]
    title = f"{model_name} Results, log-likelihood {fit.llf:.3f}"
    return Summary([TextTable(rows, ["", "coef", "std err"], title)], said)
