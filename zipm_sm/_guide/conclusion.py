"""What a fit supports. Summaries, `diagnose`, comparisons and plans all read it here.

The first of these that applies is the verdict:

1. The fit is not at the maximum: "undetermined".
2. The model is not the widest: "widen". Classes could stand in for the scatter that it lacks.
3. A check could not run, or there is a single group: "undetermined".
4. The counts show another number of classes: "more-classes" or "fewer-classes". This does not
   apply if the user assumes the number.
5. One or two groups are outliers: "misfit".
6. A profile set holds every ratio, or a class has only one or two groups: "undetermined".
7. The counts do not follow the model: "misfit".
8. Otherwise "report".
"""

from __future__ import annotations

import html
import textwrap
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._arguments import normal_quantile
from .._checks.diagnosis import CHECKS, NEEDED_CHECKS
from .._fit import profiles
from .._fit.fit import Errors, Fit
from .._fit.profiles import Top
from .._fit.relatives import fit_and_profile
from .._fit.specification import ModelSpec
from .._likelihood.family import MOST_CLASSES
from .._likelihood.law import POISSON
from .._parallel import progress
from .._predict.limits import Level
from .._predict.ratios import rate_ratios
from .._present import check_words, conclusion_words, fit_words
from .._present.summary import WIDTH, TextTable
from .._saved import Saved
from .._typing import Array
from .._uncertainty.confidence_set import Pieces
from . import misfits, statement
from .misfits import can_check, measured_check, run_check

LEVEL = (
    profiles.USUAL_ALPHA
)  # one minus that of the intervals that a conclusion rests on and quotes

# The options that a smaller model may do without, in the order in which they are given up.
_OPTIONS: dict[str, dict[str, Any]] = {
    "by_class": {"by_class": ()},
    "group_effect": {"group_effect": False},
    "alpha": {"law": POISSON},
    "empty_groups": {"empty_groups": False},
}


@dataclass(frozen=True, repr=False)
class Conclusion(Saved):
    """What a fit supports. It prints as sentences for a report, or as the call to make next.

    Attributes
    ----------
    kind : str
        "report", "widen", "fewer-classes", "more-classes", "misfit" or "undetermined".
    """

    __module__ = "zipm_sm.results"

    kind: str
    _text: str
    _table: list[list[str]] = field(default_factory=list, hash=False)  # the first row is its header

    def __repr__(self) -> str:
        text = textwrap.fill(self._text, WIDTH, break_long_words=False, break_on_hyphens=False)
        return f"{text}\n\n{self._as_table().as_text()}" if self._table else text

    def _repr_html_(self) -> str:
        text = f"<p>{html.escape(self._text)}</p>"
        return f"{text}\n{self._as_table().as_html()}" if self._table else text

    def _as_table(self) -> TextTable:
        return TextTable(self._table[1:], self._table[0])


class Verdict(NamedTuple):
    """A kind of conclusion, why, and what to do."""

    kind: str
    reasons: list[str]
    step: str

    @property
    def note(self) -> str:
        """The reasons and the step, as one note."""
        return " ".join([*self.reasons, self.step])


def conclusion(fit: Fit, assume_classes: bool, wald_limits: Array) -> Conclusion:
    """Return the verdict as the user sees it. A report quotes the coefficients' `wald_limits`."""
    found = verdict(fit, assume_classes)
    # A report is checked against all that a summary would profile, so the two cannot disagree.
    top = profiles.higher_maximum(fit, of_set=True, of_limits=found.kind == "report")
    found = verdict(fit, assume_classes, top) if top else found
    if found.kind != "report":
        return Conclusion(found.kind, found.note)
    text, table = statement.for_a_report(fit, LEVEL, assume_classes, wald_limits)
    return Conclusion(found.kind, text, table)


@progress("Checking")
def verdict(fit: Fit, assume_classes: bool = False, top: Top | None = None) -> Verdict:
    """Decide what a fit supports.

    With `assume_classes`, its number of classes is taken as true. `top` is a higher maximum that
    the caller has met.
    """
    if not fit.converged:
        return Verdict("undetermined", [fit_words.NOT_CONVERGED], conclusion_words.DO_NOT_REPORT)
    top = top or profiles.higher_maximum(fit, of_set=bool(fit.is_widest()), of_limits=False)
    if top:
        reason = fit_words.higher_maximum(*top)
        return Verdict("undetermined", [reason], conclusion_words.DO_NOT_REPORT)
    return _at_the_maximum(fit, assume_classes)


def _at_the_maximum(fit: Fit, assume_classes: bool) -> Verdict:
    family, layout = fit.spec.family, fit.spec.layout
    doubt = None if assume_classes else misfits.class_doubt(fit)
    misfit = misfits.first_misfit(fit, assume_classes)
    flagged = [misfit] if misfit == "more_classes" else [doubt, misfit]
    reasons = [misfits.finding(fit, name) for name in flagged if name]

    if fit.is_widest() is False:
        return Verdict("widen", reasons or [check_words.NO_MISFIT], conclusion_words.WIDEN)
    if not all(can_check(fit, name) for name in NEEDED_CHECKS):
        return Verdict("undetermined", [*reasons, check_words.NOT_RUN], conclusion_words.FIT_AGAIN)
    if layout.n_groups == 1:
        return Verdict("undetermined", reasons, conclusion_words.SINGLE_GROUP)
    # Labels make the classes real, even if their rates are equal.
    if misfit == "more_classes" or (doubt and not family.labels):
        return _other_number(fit, reasons[0], has_too_few=misfit == "more_classes")
    if misfit == "outliers":
        return Verdict("misfit", reasons, conclusion_words.SEE_GROUPS)
    if undetermined := _without_a_ratio(fit):
        return undetermined
    if misfit:
        return Verdict("misfit", reasons, conclusion_words.LOOK)
    reasons.append(check_words.all_clear(family.ingredients, family.by_class))
    if run_check(fit, "lognormal").flagged:
        reasons.append(check_words.not_lognormal(family.n_classes))
    step = conclusion_words.what_to_report(family.n_classes, layout.nobs == layout.n_groups)
    return Verdict("report", reasons, step)


def _other_number(fit: Fit, reason: str, has_too_few: bool) -> Verdict:
    """Return the verdict on a fit whose number of classes is not the one that is shown."""
    family, shown, reasons = fit.spec.family, misfits.classes_shown(fit), [reason]
    if run_check(fit, "outliers").flagged:
        reasons.append(misfits.finding(fit, "outliers"))
    step = conclusion_words.other_number(shown, MOST_CLASSES, family.n_classes, family.labels)
    if has_too_few:
        return Verdict("more-classes", reasons, step)
    return Verdict(
        "fewer-classes", reasons, f"{conclusion_words.if_known(family.n_classes)} {step}"
    )


def _without_a_ratio(fit: Fit) -> Verdict | None:
    """Return the verdict on a fit of several classes that has no ratio to report."""
    n_classes = fit.spec.family.n_classes
    if n_classes == 2 and holds_every_theta(fit):
        return _without_a_limit(fit)
    if groups := run_check(fit, "small_class").names:
        reason = check_words.small_class(groups, misfits.unit(fit))
        return Verdict("undetermined", [reason], conclusion_words.SEE_GROUPS)
    if n_classes > 2 and misfits.class_doubt(fit):
        ratios = rate_ratios(fit, Level(LEVEL, normal_quantile(LEVEL), profile=True))
        if pairs := ratios.index[(ratios["ci_lower"] <= 1) & np.isinf(ratios["ci_upper"])].tolist():
            reason = conclusion_words.no_ratio_has_a_limit(pairs)
            return Verdict("undetermined", [reason], conclusion_words.DO_NOT_REPORT)
    return None


def holds_every_theta(fit: Fit) -> bool:
    """Tell whether the profile set is all that the focal class allows."""
    whole = {"high": (1, np.inf), "low": (0, 1)}.get(fit.spec.focal, (0, np.inf))
    return profiles.confidence_set(fit, LEVEL) == [whole]


def _without_a_limit(fit: Fit) -> Verdict:
    spec, narrower = fit.spec, fit.stored("narrower", lambda: _narrower(fit.spec))
    has_silent_class = bool(fit.covariance.held[spec.parameters.rates].any())
    reason = conclusion_words.every_theta(has_silent_class, spec.family.by_class)
    return Verdict("undetermined", [reason], conclusion_words.narrower(*narrower))


def _narrower(spec: ModelSpec) -> tuple[tuple[str, ...], Pieces]:
    """Return the options to give up for a set with a limit, and that set; or nothing."""
    family, given_up = spec.family, []
    for option, change in _OPTIONS.items():
        if replace(family, **change) == family:
            continue
        family = replace(family, **change)
        given_up.append(option)
        smaller = spec.relative(family)
        fit = fit_and_profile(smaller, Errors())
        if not holds_every_theta(fit):
            return tuple(given_up), profiles.confidence_set(fit, LEVEL)
    return (), []


def diagnosis_frame(fit: Fit) -> pd.DataFrame:
    """Return a row for each check. The advice of one that fails ends in the verdict's step."""
    rows = []
    for name in CHECKS:
        check, advice = measured_check(fit, name), ""
        if check.flagged and name == "lognormal":  # which alone does not stand in a report's way
            advice = misfits.finding(fit, name)
        elif check.flagged:
            advice = f"{misfits.finding(fit, name)} {verdict(fit).step}"
        elif not can_check(fit, name):
            advice = f"{check_words.NOT_RUN} {conclusion_words.FIT_AGAIN}"
        rows.append((check.statistic, check.flagged, advice))
    return pd.DataFrame(rows, list(CHECKS), ["statistic", "flagged", "advice"])
