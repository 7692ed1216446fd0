"""What the checks of a fit found, in words. What to do about it is for `conclusion` to say."""

from __future__ import annotations

from collections.abc import Sequence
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
    "narrow": "they scatter less than it allows, as under a ceiling or a fixed quota",
    "wide": "they scatter more than it allows",
    "skewed": "they are skewed in another way",
    "short tails": "their tails are shorter",
    "long tails": "their tails are longer",
    "more zeros": "they have more zeros than it allows",
    "fewer zeros": "they have fewer zeros than it expects",
}

_UNLIKE_CLASSES = (
    "The classes lose counts or scatter differently, which this model does not allow. That "
    "distorts the ratio of their rates and its interval."
)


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
    """Return the flagged check that comes first. Each could cause those after it to be flagged."""
    if scatter := _missing_terms(fit):
        return max(scatter, key=lambda name: run_check(fit, name).statistic)
    later = ["more_classes", "outliers", "unlike_classes", "fit"]
    if assume_classes:
        later.remove("more_classes")
    if fit.is_widest() or failed_class_check(fit):
        later.remove("unlike_classes")
    return next((name for name in later if run_check(fit, name).flagged), None)


def finding(fit: Fit, name: str) -> str:
    """Say what a flagged check found."""
    family, check = fit.spec.family, run_check(fit, name)
    with_losses = None if family.inflated else replace(family, inflated=True).model_name
    if name == "two_classes":
        return _say_fewer_classes(
            check.statistic, family.n_classes, bool(family.labels), bool(family.by_class)
        )
    if name == "one_peak":
        return _say_fewer_peaks(family.n_classes)
    if name == "outliers":
        return _say_outliers(check.names, unit(fit))
    if name == "lognormal":
        return not_lognormal(family.n_classes)
    if name == "unlike_classes":
        return _UNLIKE_CLASSES
    if name == "more_classes":
        text = _say_more_classes(family.n_classes, classes_shown(fit))
        # Fits of format 4 that were saved without their data counted outliers as a class.
        return _say_outliers(check.names, unit(fit)) if check.names else text
    if name == "fit":
        return _say_misfit(check.way, next(iter(check.names), None), with_losses)

    missing = _missing_terms(fit)
    model = _model_with(family, missing)
    if name == "empty_groups":
        return _say_empty_groups(model)
    ratio, sigma = (run_check(fit, n).size if n in missing else None for n in TERM_CHECKS[:2])
    return _say_scatter(ratio, sigma, model, with_losses if ratio else None)


def _missing_terms(fit: Fit) -> list[str]:
    family = fit.spec.family
    has = (family.law.shape_name, family.group_effect, family.empty_groups)
    lacking = [name for name, is_there in zip(TERM_CHECKS, has, strict=True) if not is_there]
    return [name for name in lacking if run_check(fit, name).flagged]


def _model_with(family: Family, missing: list[str]) -> str:
    """Name the model that has the missing scatter too."""
    law = NEGATIVE_BINOMIAL if "dispersion" in missing else family.law
    wanted = [name for name in TERM_CHECKS[1:] if getattr(family, name) or name in missing]
    options = ", ".join(f"{name}=True" for name in wanted)
    return replace(family, law=law).model_name + (f" with {options}" if options else "")


def _say_fewer_classes(statistic: float, n_classes: int, labelled: bool, by_class: bool) -> str:
    """Say that the fit does not show as many classes as it has."""
    fewer = "One class" if n_classes == 2 else f"{NUMBERS[n_classes - 1].capitalize()} classes"
    verb = "fits" if n_classes == 2 else "fit"
    how = "better than" if statistic < -0.05 else "about as well as"
    rival = f"{NUMBERS[n_classes]} classes with common dispersion" if by_class else "this model"
    text = (
        f"{fewer} with overdispersion and a random intercept {verb} {how} {rival} (likelihood "
        f"ratio statistic {round(statistic, 1) + 0.0:.1f})"
    )
    if labelled:
        return f"{text}."
    return f"{text}, so the counts do not show {NUMBERS[n_classes]} classes."


def _say_fewer_peaks(n_classes: int) -> str:
    """Say that some of the classes may only be the shape of another."""
    return (
        f"The distribution of the rates does not need {NUMBERS[n_classes]} peaks, so the counts "
        f"do not show {NUMBERS[n_classes]} classes. Without a clear dip between the peaks, "
        "counts alone cannot tell classes that overlap from one class whose rates are skewed."
    )


def _say_scatter(
    ratio: float | None, sigma: float | None, model: str, zeros_model: str | None
) -> str:
    """Say which scatter the fit lacks, and name the model that has it."""
    found = []
    if ratio is not None:
        found.append(f"the counts are overdispersed (about {ratio:.1f} times the model's variance)")
    if sigma is not None:
        found.append(f"rates vary between the groups of a class (sigma about {sigma:.2f})")
    text = " and ".join(found)
    text = f"{text[0].upper()}{text[1:]}, so the intervals are too narrow. {model} allows for this"
    if zeros_model:
        text += f", or {zeros_model} if lost counts are the cause"
    return f'{text}; cov_type="robust" mends only part of it.'


def _say_empty_groups(model: str) -> str:
    """Say that some groups seem unoccupied."""
    return (
        "More groups have only zeros than the model allows. If they are unoccupied, they pull a "
        f"rate down. {model} allows for this."
    )


def _say_more_classes(n_classes: int, shown: int) -> str:
    """Say that the counts show more classes than the fit has."""
    text = f"The counts show {NUMBERS[shown]} classes"
    if n_classes == 2:
        text += ", so theta may not be the ratio of two real classes"
    return f"{text}."


def _say_outliers(names: Sequence[str], unit: str) -> str:
    """Name the groups, or the rows of single counts, that belong to no class."""
    if len(names) == 1:
        return f"{unit.title()} {names[0]} is an outlier, far from the others: check it."
    return (
        f"{unit.title()}s {listed(names)} are outliers, far from the others and too few to form a "
        "class: check them."
    )


def _say_misfit(way: str, row: str | None, zeros_model: str | None) -> str:
    """Say in which way the counts do not follow the model."""
    if way == "outlier":
        return f"The count in row {row} is far larger than the model allows there: check it."
    text = f"The counts do not follow this model: {_WAYS[way]}."
    if way == "more zeros" and zeros_model:
        return f"{text} {zeros_model} allows for lost counts."
    return (
        f'{text} Estimates and intervals may be off; cov_type="robust" mends the standard errors, '
        "but no bias."
    )


def not_lognormal(n_classes: int) -> str:
    """Say that the rates within the classes have another distribution than the model's."""
    if n_classes == 1:
        return (
            "The rates are not lognormal: they may come from one class of another shape, or from "
            "classes that overlap."
        )
    return (
        "The rates within the classes are not lognormal, as the model assumes, so the intervals "
        "may be somewhat too narrow."
    )
