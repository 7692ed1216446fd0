"""The step that a verdict ends in: what to report, or the one call to make next."""

from __future__ import annotations

from collections.abc import Sequence

from .check_words import NUMBERS, listed

WIDEN = "Use widen()."
SEE_GROUPS = "See plot_groups()."
LOOK = "See plot_residuals()."
DO_NOT_REPORT = "Nothing should be reported from it."
FIT_AGAIN = "Fit the model again."
SINGLE_GROUP = (
    "A single group cannot show classes, or how rates vary between groups. The rate and its limits "
    "hold for that group alone."
)

_ASSUMPTIONS = {
    "by_class": "the classes lose counts and scatter alike",
    "group_effect": "rates do not vary within a class",
    "alpha": "counts are not overdispersed",
    "empty_groups": "every group is occupied",
}


def what_to_report(n_classes: int, has_single_counts: bool) -> str:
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


def other_number(shown: int, most: int, n_classes: int, labels: str | None) -> str:
    """Name the call that fits the number of classes which the counts show."""
    if n_classes == most < shown:
        return f"No more than {NUMBERS[most]} can be fitted, so these classes only describe them."
    shown = min(shown, most)
    if labels:
        return f"Labels allow only two classes: fit n_classes={shown} without them."
    call = f"compare_classes(max_classes={shown}).results[{shown}]"
    call += ".widen()" if n_classes == 1 else ""  # one class has no by_class to pass on
    return f"For n_classes={shown}, use {call}."


def if_known(n_classes: int) -> str:
    """Name the call for a user who knows the number of classes."""
    return (
        f"If you know on other grounds that there are {NUMBERS[n_classes]} classes, see "
        "conclusion(assume_classes=True)."
    )


def no_ratio_has_a_limit(pairs: Sequence[tuple[int, int]]) -> str:
    """Say that the profile intervals of some ratios among three or more classes exclude nothing."""
    named = listed([f"class {above} to class {below}" for above, below in pairs])
    return f"The 95% profile interval holds every ratio of {named}."


def every_theta(has_silent_class: bool, by_class: Sequence[str]) -> str:
    """Say that the profile set excludes nothing, and why."""
    text = "The 95% profile set holds every theta, so there is no ratio to report."
    if has_silent_class and by_class:
        return (
            f"{text} One class has only zeros, and with its own {listed(by_class)} it could give "
            "them at any rate."
        )
    return (
        f"{text} The other parameters can make up for any ratio of the rates, as where a class "
        "has few groups or few events."
    )


def narrower(given_up: Sequence[str], pieces: Sequence[tuple[float, float]]) -> str:
    """Name the smaller model that gives theta a limit, or say that none does."""
    if not given_up:
        return "No model with less scatter gives a limit either."
    limits = listed([f"({low:.3g}, {high:.3g})" for low, high in pieces])
    return (
        f"If you can assume that {listed([_ASSUMPTIONS[one] for one in given_up])}, the same "
        f"model without {listed(given_up)} gives the set {limits}."
    )
