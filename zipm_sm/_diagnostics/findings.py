"""Running the checks of a fit, and describing what they found. `conclusion` says what to do."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._caching import cached
from .._fit.fit import Fit
from .._input.columns import plain
from .._likelihood.family import Family
from .._likelihood.law import NEGATIVE_BINOMIAL
from .._parallel import progress
from .._text import NUMBERS, listed
from .checks import CLASS_CHECKS, TERM_CHECKS, Check, Diagnosis

_WAYS = {
    "narrow": "they are underdispersed, as under a ceiling or a fixed quota",
    "wide": "they are more dispersed than it allows",
    "skewed": "their skewness differs from the model's",
    "short tails": "their tails are shorter than the model's",
    "long tails": "their tails are longer than the model's",
    "more zeros": "they have more zeros than it allows",
    "fewer zeros": "they have fewer zeros than it expects",
}


@progress("Checking")
def run_check(fit: Fit, name: str) -> Check:
    """Return one of the checks. One that can no longer be run has no statistic."""
    checks = fit.stored("checks", dict)
    if name not in checks and fit.has_rows:
        store_check(fit, name, getattr(_diagnosis(fit), name)())
    return Check(*checks.get(name, ()))


@progress("Checking")
def measured_check(fit: Fit, name: str) -> Check:
    """Return a check with its statistic, even if it could be decided without one."""
    check = run_check(fit, name)
    if name == "more_classes" and np.isnan(check.statistic) and fit.has_rows:
        statistic = _diagnosis(fit).gain_of_a_further_class()
        check = fit.store["checks"][name] = check._replace(statistic=statistic)
    return check


def store_check(fit: Fit, name: str, check: Check) -> None:
    """Store a check, with the labels of the rows or groups that it names."""
    rows = fit.spec.dataset
    labels = rows.index if name == "fit" else rows.group_labels
    names = tuple(repr(plain(labels[i])) for i in check.positions)
    fit.stored("checks", dict)[name] = check._replace(names=names)


def can_check(fit: Fit, name: str) -> bool:
    """Tell whether a check has been run, or still can be."""
    return fit.has_rows or name in fit.stored("checks", dict)


@cached
def _diagnosis(fit: Fit) -> Diagnosis:
    return Diagnosis(fit.working, fit.point)


def failed_class_check(fit: Fit) -> str | None:
    """Return the first check by which a fit does not show its classes, if there is one."""
    return next((name for name in CLASS_CHECKS if run_check(fit, name).flagged), None)


def classes_shown(fit: Fit) -> int:
    """Return the number of classes that the counts show."""
    check = run_check(fit, "more_classes")
    if check.size > 0:
        return int(check.size)
    return fit.spec.family.n_classes + check.flagged  # format 3 did not keep the number


def unit(fit: Fit) -> str:
    """Return what the user calls a group: "group", or "row" if each count is one."""
    return "row" if fit.spec.layout.group_columns == () else "group"


def first_misfit(fit: Fit, assume_classes: bool = False) -> str | None:
    """Return the first flagged check. Each can cause the later ones to be flagged too."""
    if missing := _missing_terms(fit):
        return max(missing, key=lambda name: run_check(fit, name).statistic)
    later = ["more_classes", "outliers", "unlike_classes", "fit"]
    if assume_classes:
        later.remove("more_classes")
    if fit.is_widest() or failed_class_check(fit):
        later.remove("unlike_classes")
    return next((name for name in later if run_check(fit, name).flagged), None)


def finding(fit: Fit, name: str) -> str:
    """Describe what a flagged check found."""
    n_classes, check = fit.spec.family.n_classes, run_check(fit, name)
    if name in TERM_CHECKS:
        return _missing_term(fit, name)
    if name == "two_classes":
        return _fewer_classes(fit.spec.family, check.statistic)
    if name == "one_peak":
        return (
            f"The distribution of the rates does not need {NUMBERS[n_classes]} peaks, so the "
            f"counts do not show {NUMBERS[n_classes]} classes. Without a clear dip between the "
            "peaks, counts alone cannot distinguish overlapping classes from one class whose rates "
            "are skewed."
        )
    if name == "fit":
        return _departure(fit.spec.family, check)
    if name == "lognormal" and n_classes == 1:
        return (
            "The rates are not lognormal: they may come from one class of another shape, or from "
            "classes that overlap."
        )
    if name == "lognormal":
        return (
            "The rates within the classes are not lognormal, as the model assumes, so the "
            "intervals may be somewhat too narrow."
        )
    if name == "unlike_classes":
        return (
            "The classes differ in their zero inflation or dispersion, which this model does not "
            "allow. That biases the ratio of their rates and its interval."
        )
    # Fits of format 4 that were saved without their data name outliers under "more_classes".
    if name == "more_classes" and not check.names:
        doubt = ", so theta may not be the ratio of two real classes" if n_classes == 2 else ""
        return f"The counts show {NUMBERS[classes_shown(fit)]} classes{doubt}."
    if len(check.names) == 1:
        return f"{unit(fit).title()} {check.names[0]} is an outlier, far from the others: check it."
    return (
        f"{unit(fit).title()}s {listed(check.names)} are outliers, far from the others and too few "
        "to form a class: check them."
    )


def _fewer_classes(family: Family, statistic: float) -> str:
    number = NUMBERS[family.n_classes]
    fewer = NUMBERS[family.n_classes - 1].capitalize()
    subject, verb = ("One class", "fits") if fewer == "One" else (f"{fewer} classes", "fit")
    how = "better than" if statistic < -0.05 else "about as well as"
    other = f"{number} classes with common dispersion" if family.by_class else "this model"
    text = (
        f"{subject} with overdispersion and a random intercept {verb} {how} {other} (likelihood "
        f"ratio statistic {round(statistic, 1) + 0.0:.1f})"
    )
    return f"{text}." if family.labels else f"{text}, so the counts do not show {number} classes."


def _departure(family: Family, check: Check) -> str:
    if check.way == "outlier":
        row = next(iter(check.names), None)
        return f"The count in row {row} is far larger than the model allows there: check it."
    text = f"The counts do not follow this model: {_WAYS[check.way]}."
    if check.way == "more zeros" and not family.inflated:
        return f"{text} {replace(family, inflated=True).model_name} allows for zero inflation."
    return (
        f'{text} Estimates and intervals may be wrong; cov_type="robust" corrects the standard '
        "errors, but not the estimates."
    )


def _missing_terms(fit: Fit) -> list[str]:
    family = fit.spec.family
    has = (family.law.shape_name, family.group_effect, family.empty_groups)
    lacking = [name for name, is_there in zip(TERM_CHECKS, has, strict=True) if not is_there]
    return [name for name in lacking if run_check(fit, name).flagged]


def _missing_term(fit: Fit, name: str) -> str:
    """Say which term the fit lacks, and name the model that has all the missing ones."""
    family, missing = fit.spec.family, _missing_terms(fit)
    law = NEGATIVE_BINOMIAL if "dispersion" in missing else family.law
    options = [f"{one}=True" for one in TERM_CHECKS[1:] if getattr(family, one) or one in missing]
    model = replace(family, law=law).model_name + f" with {', '.join(options)}" * bool(options)
    if name == "empty_groups":
        return (
            "More groups have only zeros than the model allows. If they are unoccupied, they bias "
            f"a rate downwards. {model} allows for this."
        )
    found, advice = [], f"{model} allows for this"
    if "dispersion" in missing:
        ratio = run_check(fit, "dispersion").size
        found.append(f"the counts are overdispersed (about {ratio:.1f} times the model's variance)")
        if not family.inflated:
            advice += (
                f", or {replace(family, inflated=True).model_name} if zero inflation is the cause"
            )
    if "group_effect" in missing:
        sigma = run_check(fit, "group_effect").size
        found.append(f"rates vary between the groups of a class (sigma about {sigma:.2f})")
    text = " and ".join(found)
    return (
        f"{text[0].upper()}{text[1:]}, so the intervals are too narrow. {advice}; "
        'cov_type="robust" corrects it only in part.'
    )
