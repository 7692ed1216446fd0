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
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._arguments import normal_quantile
from .._fit import notes
from .._fit.fit import CovarianceOptions, Fit, ModelSpec
from .._likelihood.family import MOST_CLASSES
from .._likelihood.law import POISSON
from .._parallel import progress
from .._predict.frames import Level, rate_ratios
from .._profile import limits
from .._profile.intervals import Pieces
from .._profile.limits import Top, fit_and_profile
from .._saved import Saved
from .._text import NUMBERS, WIDTH, TextTable, listed
from .._typing import Array
from . import findings, report
from .checks import CHECKS, NEEDED_CHECKS
from .findings import can_check, measured_check, run_check

LEVEL = limits.USUAL_ALPHA  # one minus that of the intervals that a conclusion rests on and quotes

# The options that a smaller model may do without, in the order in which they are given up.
_OPTIONS: dict[str, dict[str, Any]] = {
    "by_class": {"by_class": ()},
    "group_effect": {"group_effect": False},
    "alpha": {"law": POISSON},
    "empty_groups": {"empty_groups": False},
}
_ALLOWED = {
    "eps": "lost counts",
    "alpha": "scatter between visits",
    "sigma": "scatter between groups",
    "psi": "empty groups",
}
_NO_MISFIT = (
    "No check found a misfit, but scatter or differences between classes that are too slight to "
    "detect can distort an interval."
)
_NOT_RUN = (
    "This fit was saved without its data by an earlier release, so some checks have not run, and "
    "cannot."
)

_WIDEN = "Use widen()."
_SEE_GROUPS = "See plot_groups()."
_LOOK = "See plot_residuals()."
_DO_NOT_REPORT = "Nothing should be reported from it."
_FIT_AGAIN = "Fit the model again."
_SINGLE_GROUP = (
    "A single group cannot show classes, or how rates vary between groups. The rate and its limits "
    "hold for that group alone."
)

_ASSUMPTIONS = {
    "by_class": "the classes lose counts and scatter alike",
    "group_effect": "rates do not vary within a class",
    "alpha": "counts are not overdispersed",
    "empty_groups": "every group is occupied",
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


class Decision(NamedTuple):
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
    found = decide(fit, assume_classes)
    # A report is checked against all that a summary would profile, so the two cannot disagree.
    top = limits.higher_maximum(fit, of_set=True, of_limits=found.kind == "report")
    found = decide(fit, assume_classes, top) if top else found
    if found.kind != "report":
        return Conclusion(found.kind, found.note)
    text, table = report.for_a_report(fit, LEVEL, assume_classes, wald_limits)
    return Conclusion(found.kind, text, table)


@progress("Checking")
def decide(fit: Fit, assume_classes: bool = False, top: Top | None = None) -> Decision:
    """Decide what a fit supports.

    With `assume_classes`, its number of classes is taken as true. `top` is a higher maximum that
    the caller has met.
    """
    if not fit.converged:
        return Decision("undetermined", [notes.NOT_CONVERGED], _DO_NOT_REPORT)
    top = top or limits.higher_maximum(fit, of_set=bool(fit.is_widest()), of_limits=False)
    if top:
        reason = limits.higher_maximum_note(*top)
        return Decision("undetermined", [reason], _DO_NOT_REPORT)
    return _at_the_maximum(fit, assume_classes)


def _at_the_maximum(fit: Fit, assume_classes: bool) -> Decision:
    family, layout = fit.spec.family, fit.spec.layout
    doubt = None if assume_classes else findings.failed_class_check(fit)
    misfit = findings.first_misfit(fit, assume_classes)
    flagged = [misfit] if misfit == "more_classes" else [doubt, misfit]
    reasons = [findings.finding(fit, name) for name in flagged if name]

    if fit.is_widest() is False:
        return Decision("widen", reasons or [_NO_MISFIT], _WIDEN)
    if not all(can_check(fit, name) for name in NEEDED_CHECKS):
        return Decision("undetermined", [*reasons, _NOT_RUN], _FIT_AGAIN)
    if layout.n_groups == 1:
        return Decision("undetermined", reasons, _SINGLE_GROUP)
    # Labels make the classes real, even if their rates are equal.
    if misfit == "more_classes" or (doubt and not family.labels):
        return _other_number(fit, reasons[0], has_too_few=misfit == "more_classes")
    if misfit == "outliers":
        return Decision("misfit", reasons, _SEE_GROUPS)
    if undetermined := _without_a_ratio(fit):
        return undetermined
    if misfit:
        return Decision("misfit", reasons, _LOOK)
    reasons.append(_say_all_clear(family.extra_terms, family.by_class))
    if run_check(fit, "lognormal").flagged:
        reasons.append(findings.not_lognormal(family.n_classes))
    step = _say_what_to_report(family.n_classes, layout.nobs == layout.n_groups)
    return Decision("report", reasons, step)


def _other_number(fit: Fit, reason: str, has_too_few: bool) -> Decision:
    """Return the verdict on a fit whose number of classes is not the one that is shown."""
    family, shown, reasons = fit.spec.family, findings.classes_shown(fit), [reason]
    if run_check(fit, "outliers").flagged:
        reasons.append(findings.finding(fit, "outliers"))
    step = _say_other_number(shown, MOST_CLASSES, family.n_classes, family.labels)
    if has_too_few:
        return Decision("more-classes", reasons, step)
    return Decision("fewer-classes", reasons, f"{_say_if_known(family.n_classes)} {step}")


def _without_a_ratio(fit: Fit) -> Decision | None:
    """Return the verdict on a fit of several classes that has no ratio to report."""
    n_classes = fit.spec.family.n_classes
    if n_classes == 2 and holds_every_theta(fit):
        return _without_a_limit(fit)
    if groups := run_check(fit, "small_class").names:
        reason = _say_small_class(groups, findings.unit(fit))
        return Decision("undetermined", [reason], _SEE_GROUPS)
    if n_classes > 2 and findings.failed_class_check(fit):
        ratios = rate_ratios(fit, Level(LEVEL, normal_quantile(LEVEL), profile=True))
        if pairs := ratios.index[(ratios["ci_lower"] <= 1) & np.isinf(ratios["ci_upper"])].tolist():
            reason = _say_no_ratio_has_a_limit(pairs)
            return Decision("undetermined", [reason], _DO_NOT_REPORT)
    return None


def holds_every_theta(fit: Fit) -> bool:
    """Tell whether the profile set is all that the focal class allows."""
    whole = {"high": (1, np.inf), "low": (0, 1)}.get(fit.spec.focal, (0, np.inf))
    return limits.confidence_set(fit, LEVEL) == [whole]


def _without_a_limit(fit: Fit) -> Decision:
    spec, narrower = fit.spec, fit.stored("narrower", lambda: _narrower(fit.spec))
    has_class_of_zeros = bool(fit.covariance.held[spec.parameters.rates].any())
    reason = _say_every_theta(has_class_of_zeros, spec.family.by_class)
    return Decision("undetermined", [reason], _say_narrower(*narrower))


def _narrower(spec: ModelSpec) -> tuple[tuple[str, ...], Pieces]:
    """Return the options to give up for a set with a limit, and that set; or nothing."""
    family, given_up = spec.family, []
    for option, change in _OPTIONS.items():
        if replace(family, **change) == family:
            continue
        family = replace(family, **change)
        given_up.append(option)
        smaller = spec.relative(family)
        fit = fit_and_profile(smaller, CovarianceOptions())
        if not holds_every_theta(fit):
            return tuple(given_up), limits.confidence_set(fit, LEVEL)
    return (), []


def diagnosis_frame(fit: Fit) -> pd.DataFrame:
    """Return a row for each check. The advice of one that fails ends in the verdict's step."""
    rows = []
    for name in CHECKS:
        check, advice = measured_check(fit, name), ""
        if check.flagged and name == "lognormal":  # which alone does not stand in a report's way
            advice = findings.finding(fit, name)
        elif check.flagged:
            advice = f"{findings.finding(fit, name)} {decide(fit).step}"
        elif not can_check(fit, name):
            advice = f"{_NOT_RUN} {_FIT_AGAIN}"
        rows.append((check.statistic, check.flagged, advice))
    return pd.DataFrame(rows, list(CHECKS), ["statistic", "flagged", "advice"])


def _say_small_class(names: Sequence[str], unit: str) -> str:
    """Say that one of the fit's classes is too small to have a rate."""
    return (
        f"One class of this fit is only {unit}{'s' * (len(names) > 1)} {listed(names)}. So small a "
        "class cannot be told from outliers, so there is no ratio to report."
    )


def _say_all_clear(extra_terms: Sequence[str], by_class: Sequence[str]) -> str:
    """Say what the widest fit allows for, and what was checked."""
    text = f"This fit allows for {listed([_ALLOWED[name] for name in extra_terms])}"
    if by_class:
        text += f", with each class's own {listed(by_class)}"
    return f"{text}. No check in diagnose() stands in the way of a report."


def _say_what_to_report(n_classes: int, has_single_counts: bool) -> str:
    """Name what a fit that has passed its checks may report."""
    method = "class_frame" if n_classes == 1 else "rate_ratios"
    if has_single_counts:
        return (
            f'Report {method}(method="profile", of="mean"): single counts determine a mean better '
            "than a median."
        )
    if n_classes == 2:
        return "Report theta with its profile set."
    return f'Report {method}(method="profile").'


def _say_other_number(shown: int, most: int, n_classes: int, labels: str | None) -> str:
    """Name the call that fits the number of classes which the counts show."""
    if n_classes == most < shown:
        return f"No more than {NUMBERS[most]} can be fitted, so these classes only describe them."
    shown = min(shown, most)
    if labels:
        return f"Labels allow only two classes: fit n_classes={shown} without them."
    call = f"compare_classes(max_classes={shown}).results[{shown}]"
    call += ".widen()" if n_classes == 1 else ""  # one class has no by_class to pass on
    return f"For n_classes={shown}, use {call}."


def _say_if_known(n_classes: int) -> str:
    """Name the call for a user who knows the number of classes."""
    return (
        f"If you know on other grounds that there are {NUMBERS[n_classes]} classes, see "
        "conclusion(assume_classes=True)."
    )


def _say_no_ratio_has_a_limit(pairs: Sequence[tuple[int, int]]) -> str:
    """Say that the profile intervals of some ratios among three or more classes exclude nothing."""
    named = listed([f"class {above} to class {below}" for above, below in pairs])
    return f"The 95% profile interval holds every ratio of {named}."


def _say_every_theta(has_class_of_zeros: bool, by_class: Sequence[str]) -> str:
    """Say that the profile set excludes nothing, and why."""
    text = "The 95% profile set holds every theta, so there is no ratio to report."
    if has_class_of_zeros and by_class:
        return (
            f"{text} One class has only zeros, and with its own {listed(by_class)} it could give "
            "them at any rate."
        )
    return (
        f"{text} The other parameters can make up for any ratio of the rates, as where a class "
        "has few groups or few events."
    )


def _say_narrower(given_up: Sequence[str], pieces: Sequence[tuple[float, float]]) -> str:
    """Name the smaller model that gives theta a limit, or say that none does."""
    if not given_up:
        return "No model with less scatter gives a limit either."
    limits = listed([f"({low:.3g}, {high:.3g})" for low, high in pieces])
    return (
        f"If you can assume that {listed([_ASSUMPTIONS[one] for one in given_up])}, the same "
        f"model without {listed(given_up)} gives the set {limits}."
    )
