"""What the checks of a fit found, in words. What to do about it is for `conclusion` to say."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._caching import cached
from .._checks.diagnosis import CLASS_CHECKS, SCATTER_CHECKS, Check, Diagnosis
from .._fit.fit import Fit
from .._input.columns import plain
from .._likelihood.family import Family
from .._likelihood.law import NEGATIVE_BINOMIAL
from .._parallel import progress
from .._present import check_words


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
    names = tuple(repr(plain(labels[i])) for i in check.culprits)
    fit.stored("checks", dict)[name] = check._replace(names=names)


def can_check(fit: Fit, name: str) -> bool:
    """Tell whether a check has been run, or still can be."""
    return fit.has_rows or name in fit.stored("checks", dict)


@cached
def _diagnosis(fit: Fit) -> Diagnosis:
    return Diagnosis(fit.working, fit.point)


def class_doubt(fit: Fit) -> str | None:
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
    if scatter := _missing_scatter(fit):
        return max(scatter, key=lambda name: run_check(fit, name).statistic)
    later = ["more_classes", "outliers", "unlike_classes", "fit"]
    if assume_classes:
        later.remove("more_classes")
    if fit.is_widest() or class_doubt(fit):
        later.remove("unlike_classes")
    return next((name for name in later if run_check(fit, name).flagged), None)


def finding(fit: Fit, name: str) -> str:
    """Say what a flagged check found."""
    family, check = fit.spec.family, run_check(fit, name)
    with_losses = None if family.inflated else replace(family, inflated=True).model_name
    if name == "two_classes":
        return check_words.fewer_classes(
            check.statistic, family.n_classes, bool(family.labels), bool(family.by_class)
        )
    if name == "one_peak":
        return check_words.fewer_peaks(family.n_classes)
    if name == "outliers":
        return check_words.outliers(check.names, unit(fit))
    if name == "lognormal":
        return check_words.not_lognormal(family.n_classes)
    if name == "unlike_classes":
        return check_words.UNLIKE_CLASSES
    if name == "more_classes":
        text = check_words.more_classes(family.n_classes, classes_shown(fit))
        # Fits of format 4 that were saved without their data counted outliers as a class.
        return check_words.outliers(check.names, unit(fit)) if check.names else text
    if name == "fit":
        return check_words.misfit(check.way, next(iter(check.names), None), with_losses)

    missing = _missing_scatter(fit)
    model = _model_with(family, missing)
    if name == "empty_groups":
        return check_words.empty_groups(model)
    ratio, sigma = (run_check(fit, n).size if n in missing else None for n in SCATTER_CHECKS[:2])
    return check_words.scatter(ratio, sigma, model, with_losses if ratio else None)


def _missing_scatter(fit: Fit) -> list[str]:
    family = fit.spec.family
    has = (family.law.shape_name, family.group_effect, family.empty_groups)
    lacking = [name for name, is_there in zip(SCATTER_CHECKS, has, strict=True) if not is_there]
    return [name for name in lacking if run_check(fit, name).flagged]


def _model_with(family: Family, missing: list[str]) -> str:
    """Name the model that has the missing scatter too."""
    law = NEGATIVE_BINOMIAL if "dispersion" in missing else family.law
    wanted = [name for name in SCATTER_CHECKS[1:] if getattr(family, name) or name in missing]
    options = ", ".join(f"{name}=True" for name in wanted)
    return replace(family, law=law).model_name + (f" with {options}" if options else "")
