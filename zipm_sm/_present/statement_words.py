"""Sentences that could go into a paper."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

from .check_words import NUMBERS, listed

_INGREDIENTS = {
    "eps": "zero inflation",
    "alpha": "overdispersion",
    "sigma": "a random intercept",
    "psi": "unoccupied groups",
}
_FOCAL = {"rare": "rarer class", "high": "higher class", "low": "lower class"}

MODEL_BASED = "Profile likelihood intervals are model-based, and do not use the sandwich."


def model(
    n_classes: int, ingredients: Sequence[str], by_class: Sequence[str], nobs: int, n_groups: int
) -> str:
    """Say what was fitted."""
    what = f"mixture of {NUMBERS[n_classes]} latent classes" if n_classes > 1 else "model"
    data = f"{nobs:,} counts" + (f" in {n_groups:,} groups" if n_groups < nobs else "")
    text = f"A negative binomial {what} was fitted to {data} by maximum likelihood."
    own = [_INGREDIENTS[name] for name in ingredients if name in by_class]
    shared = [_INGREDIENTS[name] for name in ingredients if name not in by_class]
    parts = [f"{listed(own)} by class"] * bool(own) + [listed(shared)] * bool(shared)
    return f"{text} It allows for {', and for '.join(parts)}."


def distinct_peaks(n_classes: int, statistic: float) -> str:
    """Give the evidence for classes that the peaks of the rates show."""
    return (
        f"The distribution of the rates has {NUMBERS[n_classes]} distinct peaks (nonparametric "
        f"likelihood ratio statistic {statistic:.1f} against {NUMBERS[n_classes - 1]})."
    )


def better_than_fewer(n_classes: int, statistic: float) -> str:
    """Give the evidence for classes that only the parametric fits show."""
    text = (
        f"With dispersion common to the classes, {NUMBERS[n_classes]} classes fit better than "
        f"{NUMBERS[n_classes - 1]} (likelihood ratio statistic {statistic:.1f})"
    )
    if n_classes > 2:
        return f"{text}."
    return f"{text}, and no worse than one class whose rates have a single peak of any shape."


def assumed(n_classes: int, shown: int) -> str:
    """Say that the number of classes was assumed, and what the counts say of it."""
    text = f"The number of classes was assumed to be {NUMBERS[n_classes]}"
    if shown == n_classes:
        return f"{text}, which is also the number that the counts show."
    if shown < n_classes:
        return f"{text}; the counts alone do not show more than {NUMBERS[shown]}."
    return f"{text}, although the counts show {NUMBERS[shown]}."


def one_rate(rate: float, limits: Sequence[float], sources: Collection[str], at_0: bool) -> str:
    """Give the rate of one class."""
    unit = "unit of exposure" if {"exposure", "offset"} & set(sources) else "count"
    where = ", with all covariates at 0" * at_0
    return (
        f"The rate of a median group is {_figure(rate)} per {unit}{where} "
        f"(95% profile likelihood interval {_range(*limits)})."
    )


def focal_class(focal: str, labels: Sequence[str], share: float) -> str:
    """Name the focal class, with its share."""
    name = _FOCAL.get(focal) or (f"class labelled {labels[0]!r}" if labels else "focal class")
    return f"The {name}, with {share:.0%} of the groups,"


def theta(
    focal: str, estimate: float, pieces: Sequence[tuple[float, float]], at_average: bool
) -> str:
    """Give the ratio of two classes' rates."""
    kind = "interval" if len(pieces) == 1 else "set"
    limits = f"95% profile likelihood {kind} {listed([_range(*piece) for piece in pieces])}"
    where = " at average covariates" * at_average
    text = f"{focal} has {_figure(estimate)} times the rate of the other{where} ({limits})."
    if not 0 < estimate < math.inf:
        silent = "has no events" if estimate == 0 else "has all the events"
        text = f"{focal} {silent}, so its rate over the other's has only one limit ({limits})."
    if any(low <= 1 <= high for low, high in pieces):
        text += " The counts do not show that the two rates differ."
    elif pieces[0][0] < 1 < pieces[-1][1]:
        text += " The counts cannot tell which of the two classes has the higher rate."
    return text


def plateau(low: float, high: float) -> str:
    """Say that the estimate is one of many."""
    ends = (float(f"{end:.2g}") for end in (low, high))  # they are known no better
    return f"Ratios from {_range(*ends)} fit almost equally well."


def ratio_of_means(ratio: float, low: float, high: float) -> str:
    """Give the ratio of two classes' mean rates."""
    return (
        f"That compares median groups; the ratio of the mean rates is {_figure(ratio)} "
        f"({_range(low, high)})."
    )


def shares(values: Sequence[float]) -> str:
    """Give the shares of more than two classes."""
    return f"By rising rate, they hold {listed([f'{one:.0%}' for one in values])} of the groups."


def ratios(
    rows: Sequence[tuple[int, int, float, float, float]], what: str, at_average: bool
) -> str:
    """Give the ratio of each class's rate to the next lower one's."""
    parts = [
        f"{_figure(ratio)} ({_range(low, high)}) for class {above} over class {below}"
        for above, below, ratio, low, high in rows
        if above == below + 1
    ]
    where = " at average covariates" * at_average
    return (
        f"The ratios of the {what}{where}, with 95% profile likelihood intervals, are "
        f"{listed(parts)}."
    )


def _range(low: float, high: float) -> str:
    return f"{_figure(low)} to {_figure(high)}"


def _figure(value: float) -> str:
    """Round to three digits, without an exponent where a reader expects none."""
    if math.isinf(value):
        return "infinity"
    return f"{value:,.0f}" if 999 < value < 1e9 else f"{value:.3g}"
