"""What a fit supports. Summaries, `diagnose`, comparisons and plans all read it here.

The first of these that applies is the verdict:

1. The fit is not at the maximum: "undetermined".
2. The model is not the widest: "widen". Classes could stand in for the scatter that it lacks.
3. A check could not run, or there is a single group: "undetermined".
4. The counts show another number of classes: "more-classes" or "fewer-classes".
5. The profile set holds every theta: "undetermined".
6. The counts do not follow the model: "misfit".
7. Otherwise "report".
"""

from __future__ import annotations

import html
import textwrap
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks.diagnosis import CHECKS
from .._fit.estimate import Errors
from .._fit.findings import Findings
from .._fit.relatives import fit_and_profile
from .._fit.specification import Specification
from .._likelihood.family import MOST_CLASSES
from .._likelihood.poisson import POISSON
from .._parallel import progress
from .._present import check_words, conclusion_words, fit_words
from .._present.summary import WIDTH
from .._saved import Saved
from .._uncertainty.confidence_set import Pieces
from . import misfits, statement

LEVEL = 0.05  # one minus that of the intervals that a conclusion rests on and quotes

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

    def __repr__(self) -> str:
        return textwrap.fill(self._text, WIDTH, break_long_words=False, break_on_hyphens=False)

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self._text)}</p>"


class Verdict(NamedTuple):
    """A kind of conclusion, why, and what to do."""

    kind: str
    reasons: list[str]
    step: str

    @property
    def note(self) -> str:
        """The reasons and the step, as one note."""
        return " ".join([*self.reasons, self.step])


def conclusion(findings: Findings) -> Conclusion:
    """Return the verdict as the user sees it."""
    found = verdict(findings)
    if found.kind != "report":
        return Conclusion(found.kind, found.note)
    return Conclusion(found.kind, statement.for_a_report(findings, LEVEL))


@progress("Checking")
def verdict(findings: Findings) -> Verdict:
    """Decide what a fit supports."""
    if not findings.fit.estimate.converged:
        return Verdict("undetermined", [fit_words.NOT_CONVERGED], conclusion_words.DO_NOT_REPORT)
    found = _at_the_maximum(findings)
    if higher := findings.higher_maximum():  # which the checks or the profile may just have met
        return Verdict("undetermined", [higher], conclusion_words.DO_NOT_REPORT)
    return found


def _at_the_maximum(findings: Findings) -> Verdict:
    family = findings.fit.spec.family
    doubt, misfit = misfits.class_doubt(findings), misfits.first_misfit(findings)
    flagged = [misfit] if misfit == "more_classes" else [doubt, misfit]
    reasons = [misfits.finding(findings, name) for name in flagged if name]

    if findings.is_widest() is False:
        return Verdict("widen", reasons or [check_words.NO_MISFIT], conclusion_words.WIDEN)
    if not all(map(findings.can_check, CHECKS)):
        return Verdict("undetermined", [*reasons, check_words.NOT_RUN], conclusion_words.FIT_AGAIN)
    if findings.fit.spec.layout.n_groups == 1:
        return Verdict("undetermined", reasons, conclusion_words.SINGLE_GROUP)
    shown = int(findings.check("more_classes").size)
    if misfit == "more_classes":
        step = conclusion_words.other_number(shown, MOST_CLASSES, family.n_classes, family.labels)
        return Verdict("more-classes", reasons, step)
    if doubt and not family.labels:  # labels make the classes real, even if their rates are equal
        step = conclusion_words.other_number(shown, MOST_CLASSES, family.n_classes, None)
        outlying = findings.check("more_classes").names
        named = [check_words.outlying_groups(outlying)] if outlying else []
        return Verdict("fewer-classes", reasons[:1] + named, step)
    if family.n_classes == 2 and holds_every_theta(findings):
        return _without_a_limit(findings)
    if misfit:
        return Verdict("misfit", reasons, conclusion_words.LOOK)
    reasons.append(check_words.all_clear(family.ingredients, family.by_class))
    return Verdict("report", reasons, conclusion_words.what_to_report(family.n_classes))


def holds_every_theta(findings: Findings) -> bool:
    """Tell whether the profile set is all that the focal class allows."""
    whole = {"high": (1, np.inf), "low": (0, 1)}.get(findings.fit.spec.focal, (0, np.inf))
    return findings.confidence_set(LEVEL) == [whole]


def _without_a_limit(findings: Findings) -> Verdict:
    spec, cache = findings.fit.spec, findings.cache
    if cache.narrower is None:
        cache.narrower = _narrower(spec)
    has_silent_class = bool(findings.fit.estimate.covariance.held[spec.parameters.rates].any())
    reason = conclusion_words.every_theta(has_silent_class, spec.family.by_class)
    return Verdict("undetermined", [reason], conclusion_words.narrower(*cache.narrower))


def _narrower(spec: Specification) -> tuple[tuple[str, ...], Pieces]:
    """Return the options to give up for a set with a limit, and that set; or nothing."""
    family, given_up = spec.family, []
    for option, change in _OPTIONS.items():
        if replace(family, **change) == family:
            continue
        family = replace(family, **change)
        given_up.append(option)
        smaller = spec.relative(family)
        findings = fit_and_profile(smaller, Errors()).findings(smaller)
        if not holds_every_theta(findings):
            return tuple(given_up), findings.confidence_set(LEVEL)
    return (), []


def diagnosis_frame(findings: Findings) -> pd.DataFrame:
    """Return a row for each check. Each that is flagged ends in the verdict's one step."""
    rows = []
    for name in CHECKS:
        check, advice = findings.measured(name), ""
        if check.flagged:
            advice = f"{misfits.finding(findings, name)} {verdict(findings).step}"
        elif not findings.can_check(name):
            advice = f"{check_words.NOT_RUN} {conclusion_words.FIT_AGAIN}"
        rows.append((check.statistic, check.flagged, advice))
    return pd.DataFrame(rows, list(CHECKS), ["statistic", "flagged", "advice"])
