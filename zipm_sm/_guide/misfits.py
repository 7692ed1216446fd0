"""The checks of a fit as a frame, and the one or two of them that its summary names."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from .._fit.findings import Findings
from .._fit.specification import Specification
from .._inference.diagnosis import CHECKS, SCATTER_CHECKS
from .._likelihood.family import Family
from .._likelihood.negative_binomial import NEGATIVE_BINOMIAL
from .._present import check_words


def frame(findings: Findings) -> pd.DataFrame:
    """Return a row for each check."""
    rows = [(*findings.check(name)[:2], advice(findings, name)) for name in CHECKS]
    return pd.DataFrame(rows, list(CHECKS), ["statistic", "flagged", "advice"])


def summary_notes(findings: Findings, doubted_already: bool) -> list[str]:
    """Return any doubt about the classes and the misfit to mend first, or else what was checked."""
    misfit, doubt = first_misfit(findings), advice(findings, "two_classes")
    said = [doubt] if doubt and not doubted_already and misfit != "more_classes" else []
    if misfit:
        return [*said, advice(findings, misfit)]
    if doubt or doubted_already or "fit" not in findings.kept.checks:
        return said
    family = findings.fit.spec.family
    if not _is_widest(findings.fit.spec):
        return [check_words.WIDEN]
    ingredients = ["eps"] * family.inflated + family.option_names
    return [check_words.all_clear(ingredients, family.by_class, family.n_classes)]


def first_misfit(findings: Findings) -> str | None:
    """Return the flagged check that comes first. Each could cause those after it to be flagged."""
    if scatter := _missing_scatter(findings):
        return max(scatter, key=lambda name: findings.check(name).statistic)
    later = ["more_classes", "unlike_classes", "fit"]
    if _is_widest(findings.fit.spec) or findings.check("two_classes").flagged:
        later.remove("unlike_classes")
    return next((name for name in later if findings.check(name).flagged), None)


def advice(findings: Findings, name: str) -> str:
    """Return what to do about a check, or nothing if it is not flagged."""
    spec, check = findings.fit.spec, findings.check(name)
    family = spec.family
    with_losses = None if family.inflated else replace(family, inflated=True).model_name
    if not check.flagged:
        return ""
    if name == "two_classes":
        labelled = bool(family.labels)
        return check_words.fewer_classes(
            check.statistic, family.n_classes, labelled, _is_widest(spec)
        )
    if name == "unlike_classes":
        return check_words.UNLIKE_CLASSES
    if name == "more_classes":
        return check_words.more_classes(check.statistic, family.n_classes, check.names)
    if name == "fit":
        return check_words.misfit(check.way, next(iter(check.names), None), with_losses)

    missing = _missing_scatter(findings)
    call = _call(family, missing)
    if name == "empty_groups":
        return check_words.empty_groups(call)
    ratio, sigma = (findings.check(n).size if n in missing else None for n in SCATTER_CHECKS[:2])
    return check_words.scatter(ratio, sigma, call, with_losses if ratio else None)


def _missing_scatter(findings: Findings) -> list[str]:
    family = findings.fit.spec.family
    has = (family.law.shape_name, family.group_effect, family.empty_groups)
    lacking = [name for name, is_there in zip(SCATTER_CHECKS, has, strict=True) if not is_there]
    return [name for name in lacking if findings.check(name).flagged]


def _is_widest(spec: Specification) -> bool:
    """Tell whether ``widen`` would change nothing but, perhaps, add empty groups."""
    family = spec.family
    if not (family.law.shape_name and family.group_effect):
        return False
    shared = set(family.may_go_by_class) - set(family.by_class)
    return not shared or (shared == {"eps"} and spec.layout.nobs == spec.layout.n_groups)


def _call(family: Family, missing: list[str]) -> str:
    """Name the model that has the missing scatter too."""
    law = NEGATIVE_BINOMIAL if "dispersion" in missing else family.law
    wanted = [name for name in SCATTER_CHECKS[1:] if getattr(family, name) or name in missing]
    options = ", ".join(f"{name}=True" for name in wanted)
    return replace(family, law=law).model_name + (f" with {options}" if options else "")
