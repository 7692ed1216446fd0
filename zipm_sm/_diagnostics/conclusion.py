"""The conclusion that a fit supports. Summaries, `diagnose`, comparisons and plans all use it.

The first of these that applies is the conclusion:

1. The fit is not at the maximum: "undetermined".
2. The model is not the widest: "widen". Classes could imitate the terms that it lacks.
3. A check could not run, or there is a single group: "undetermined".
4. The counts show another number of classes: "more-classes" or "fewer-classes". This does not
   apply if the user assumes the number.
5. One or two groups are outliers: "misfit".
6. A profile set contains every ratio, or a class has only one or two groups: "undetermined".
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
from .report_text import TERMS

LEVEL = limits.USUAL_ALPHA  # one minus the level of the intervals in a conclusion

# The options that a smaller model may omit, in that order, and the assumption that each one takes.
_OPTIONS: dict[str, tuple[dict[str, Any], str]] = {
    "by_class": ({"by_class": ()}, "the classes have the same zero inflation and dispersion"),
    "group_effect": ({"group_effect": False}, "rates do not vary within a class"),
    "alpha": ({"law": POISSON}, "counts are not overdispersed"),
    "empty_groups": ({"empty_groups": False}, "every group is occupied"),
}
_NOT_RUN = "This fit was saved without its data by an earlier release, so some checks cannot run."
_FIT_AGAIN = "Fit the model again."
_DO_NOT_REPORT = "Nothing should be reported from it."


@dataclass(frozen=True, repr=False)
class Conclusion(Saved):
    """The conclusion from a fit. It prints as text for a report, or as the next step to take.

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
    """The kind of a conclusion, the reasons for it, and the next step."""

    kind: str
    reasons: list[str]
    step: str

    @property
    def note(self) -> str:
        """The reasons and the step, as one note."""
        return " ".join([*self.reasons, self.step])


def conclusion(fit: Fit, assume_classes: bool, wald_limits: Array) -> Conclusion:
    """Return the decision as the user sees it. A report quotes the coefficients' `wald_limits`."""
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
        reasons = reasons or [
            "No check found a misfit, but overdispersion or differences between the classes can "
            "distort an interval even if they are too weak to detect."
        ]
        return Decision("widen", reasons, "Use widen().")
    if not all(can_check(fit, name) for name in NEEDED_CHECKS):
        return Decision("undetermined", [*reasons, _NOT_RUN], _FIT_AGAIN)
    if layout.n_groups == 1:
        step = (
            "A single group cannot show classes, or how rates vary between groups. The rate and "
            "its limits apply to that group only."
        )
        return Decision("undetermined", reasons, step)
    # Labels make the classes real, even if their rates are equal.
    if misfit == "more_classes" or (doubt and not family.labels):
        return _other_number(fit, reasons[0], has_too_few=misfit == "more_classes")
    if misfit == "outliers":
        return Decision("misfit", reasons, "See plot_groups().")
    if undetermined := _without_a_ratio(fit):
        return undetermined
    if misfit:
        return Decision("misfit", reasons, "See plot_residuals().")
    return _fit_to_report(fit, reasons)


def _fit_to_report(fit: Fit, reasons: list[str]) -> Decision:
    """Say what a fit that has passed its checks allows for, and what to report."""
    family, layout = fit.spec.family, fit.spec.layout
    text = f"This fit allows for {listed([TERMS[name] for name in family.extra_terms])}"
    if family.by_class:
        text += f", with a separate {listed(family.by_class)} for each class"
    reasons = [*reasons, f"{text}. No check in diagnose() prevents a report."]
    if run_check(fit, "lognormal").flagged:
        reasons.append(findings.finding(fit, "lognormal"))
    method = "class_frame" if family.n_classes == 1 else "rate_ratios"
    if layout.nobs == layout.n_groups:
        step = (
            f'Report {method}(method="profile", of="mean"): single counts determine a mean better '
            "than a median."
        )
    elif family.n_classes == 2:
        step = "Report theta with its profile set."
    else:
        step = f'Report {method}(method="profile").'
    return Decision("report", reasons, step)


def _other_number(fit: Fit, reason: str, has_too_few: bool) -> Decision:
    """Decide on a fit whose number of classes is not the one that the counts show."""
    family, shown, reasons = fit.spec.family, findings.classes_shown(fit), [reason]
    if run_check(fit, "outliers").flagged:
        reasons.append(findings.finding(fit, "outliers"))
    wanted = min(shown, MOST_CLASSES)
    if family.n_classes == MOST_CLASSES < shown:
        step = f"No more than {NUMBERS[wanted]} can be fitted, so this fit is only descriptive."
    elif family.labels:
        step = f"Labels allow only two classes: fit n_classes={wanted} without them."
    else:
        call = f"compare_classes(max_classes={wanted}).results[{wanted}]"
        call += ".widen()" if family.n_classes == 1 else ""  # one class has no by_class to pass on
        step = f"For n_classes={wanted}, use {call}."
    if has_too_few:
        return Decision("more-classes", reasons, step)
    step = (
        f"If you know on other grounds that there are {NUMBERS[family.n_classes]} classes, see "
        f"conclusion(assume_classes=True). {step}"
    )
    return Decision("fewer-classes", reasons, step)


def _without_a_ratio(fit: Fit) -> Decision | None:
    """Decide on a fit of several classes, if it has no ratio to report."""
    n_classes = fit.spec.family.n_classes
    if n_classes == 2 and holds_every_theta(fit):
        return _without_a_limit(fit)
    if groups := run_check(fit, "small_class").names:
        reason = (
            f"One class of this fit is only {findings.unit(fit)}{'s' * (len(groups) > 1)} "
            f"{listed(groups)}. Such a small class cannot be distinguished from outliers, so there "
            "is no ratio to report."
        )
        return Decision("undetermined", [reason], "See plot_groups().")
    if n_classes > 2 and findings.failed_class_check(fit):
        ratios = rate_ratios(fit, Level(LEVEL, normal_quantile(LEVEL), profile=True))
        if pairs := ratios.index[(ratios["ci_lower"] <= 1) & np.isinf(ratios["ci_upper"])].tolist():
            named = listed([f"class {above} to class {below}" for above, below in pairs])
            reason = f"The 95% profile interval contains every ratio of {named}."
            return Decision("undetermined", [reason], _DO_NOT_REPORT)
    return None


def holds_every_theta(fit: Fit) -> bool:
    """Tell whether the profile set is all that the focal class allows."""
    whole = {"high": (1, np.inf), "low": (0, 1)}.get(fit.spec.focal, (0, np.inf))
    return limits.confidence_set(fit, LEVEL) == [whole]


def _without_a_limit(fit: Fit) -> Decision:
    """Say why the profile set excludes nothing, and name a smaller model that bounds theta."""
    reason = "The 95% profile set contains every theta, so there is no ratio to report."
    if fit.covariance.held[fit.parameters.rates].any() and (own := fit.spec.family.by_class):
        reason += (
            f" One class has only zeros, and with its own {listed(own)} it could produce them at "
            "any rate."
        )
    else:
        reason += (
            " The other parameters can compensate for any ratio of the rates, as happens when a "
            "class has few groups or few events."
        )
    omitted, pieces = fit.stored("narrower", lambda: _narrower(fit.spec))
    if not omitted:
        return Decision("undetermined", [reason], "No model with fewer terms gives a limit either.")
    step = (
        f"If you can assume that {listed([_OPTIONS[one][1] for one in omitted])}, the same model "
        f"without {listed(omitted)} gives the set "
        f"{listed([f'({low:.3g}, {high:.3g})' for low, high in pieces])}."
    )
    return Decision("undetermined", [reason], step)


def _narrower(spec: ModelSpec) -> tuple[tuple[str, ...], Pieces]:
    """Return the options to omit for a set with a limit, and that set. Both may be empty."""
    family, omitted = spec.family, []
    for option, (change, _) in _OPTIONS.items():
        if replace(family, **change) == family:
            continue
        family = replace(family, **change)
        omitted.append(option)
        fit = fit_and_profile(spec.relative(family), CovarianceOptions())
        if not holds_every_theta(fit):
            return tuple(omitted), limits.confidence_set(fit, LEVEL)
    return (), []


def diagnosis_frame(fit: Fit) -> pd.DataFrame:
    """Return a row for each check. The advice of one that fails ends in the next step."""
    rows = []
    for name in CHECKS:
        check, advice = measured_check(fit, name), ""
        if check.flagged and name == "lognormal":  # this alone does not prevent a report
            advice = findings.finding(fit, name)
        elif check.flagged:
            advice = f"{findings.finding(fit, name)} {decide(fit).step}"
        elif not can_check(fit, name):
            advice = f"{_NOT_RUN} {_FIT_AGAIN}"
        rows.append((check.statistic, check.flagged, advice))
    return pd.DataFrame(rows, list(CHECKS), ["statistic", "flagged", "advice"])
