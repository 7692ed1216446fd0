"""What the checks of a fit found, in words. What to do about it is for `conclusion` to say."""

from __future__ import annotations

from dataclasses import replace

from .._checks.diagnosis import CLASS_CHECKS, SCATTER_CHECKS
from .._fit.findings import Findings
from .._likelihood.family import Family
from .._likelihood.negative_binomial import NEGATIVE_BINOMIAL
from .._present import check_words


def class_doubt(findings: Findings) -> str | None:
    """Return the first check by which a fit does not show its classes, if there is one."""
    return next((name for name in CLASS_CHECKS if findings.check(name).flagged), None)


def classes_shown(findings: Findings) -> int:
    """Return the number of classes that the counts show."""
    check = findings.check("more_classes")
    if check.size > 0:
        return int(check.size)
    return findings.fit.spec.family.n_classes + check.flagged  # format 3 did not keep the number


def unit(findings: Findings) -> str:
    """Return what the user calls a group: "group", or "row" if each count is one."""
    return "row" if findings.fit.spec.layout.group_columns == () else "group"


def first_misfit(findings: Findings, assume_classes: bool = False) -> str | None:
    """Return the flagged check that comes first. Each could cause those after it to be flagged."""
    if scatter := _missing_scatter(findings):
        return max(scatter, key=lambda name: findings.check(name).statistic)
    later = ["more_classes", "outliers", "unlike_classes", "fit"]
    if assume_classes:
        later.remove("more_classes")
    if findings.is_widest() or class_doubt(findings):
        later.remove("unlike_classes")
    return next((name for name in later if findings.check(name).flagged), None)


def finding(findings: Findings, name: str) -> str:
    """Say what a flagged check found."""
    family, check = findings.fit.spec.family, findings.check(name)
    with_losses = None if family.inflated else replace(family, inflated=True).model_name
    if name == "two_classes":
        return check_words.fewer_classes(
            check.statistic, family.n_classes, bool(family.labels), bool(family.by_class)
        )
    if name == "one_peak":
        return check_words.fewer_peaks(family.n_classes)
    if name == "outliers":
        return check_words.outliers(check.names, unit(findings))
    if name == "lognormal":
        return check_words.not_lognormal(family.n_classes)
    if name == "unlike_classes":
        return check_words.UNLIKE_CLASSES
    if name == "more_classes":
        text = check_words.more_classes(family.n_classes, classes_shown(findings))
        # Fits of format 4 that were saved without their data counted outliers as a class.
        return check_words.outliers(check.names, unit(findings)) if check.names else text
    if name == "fit":
        return check_words.misfit(check.way, next(iter(check.names), None), with_losses)

    missing = _missing_scatter(findings)
    model = _model_with(family, missing)
    if name == "empty_groups":
        return check_words.empty_groups(model)
    ratio, sigma = (findings.check(n).size if n in missing else None for n in SCATTER_CHECKS[:2])
    return check_words.scatter(ratio, sigma, model, with_losses if ratio else None)


def _missing_scatter(findings: Findings) -> list[str]:
    family = findings.fit.spec.family
    has = (family.law.shape_name, family.group_effect, family.empty_groups)
    lacking = [name for name, is_there in zip(SCATTER_CHECKS, has, strict=True) if not is_there]
    return [name for name in lacking if findings.check(name).flagged]


def _model_with(family: Family, missing: list[str]) -> str:
    """Name the model that has the missing scatter too."""
    law = NEGATIVE_BINOMIAL if "dispersion" in missing else family.law
    wanted = [name for name in SCATTER_CHECKS[1:] if getattr(family, name) or name in missing]
    options = ", ".join(f"{name}=True" for name in wanted)
    return replace(family, law=law).model_name + (f" with {options}" if options else "")
