"""What the checks of a fit found."""

from __future__ import annotations

from collections.abc import Sequence

_WAYS = {
    "narrow": "they scatter less than it allows, as under a ceiling or a fixed quota",
    "wide": "they scatter more than it allows",
    "skewed": "they are skewed in another way",
    "short tails": "their tails are shorter",
    "long tails": "their tails are longer",
    "more zeros": "they have more zeros than it allows",
    "fewer zeros": "they have fewer zeros than it expects",
}
_ALLOWED = {
    "eps": "lost counts",
    "alpha": "scatter between visits",
    "sigma": "scatter between groups",
    "psi": "empty groups",
}

NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven")

UNLIKE_CLASSES = (
    "The classes lose counts or scatter differently, which this model does not allow. That "
    "distorts the ratio of their rates and its interval."
)
NO_MISFIT = (
    "No check found a misfit, but scatter or differences between classes that are too slight to "
    "detect can distort an interval."
)
NOT_RUN = (
    "This fit was saved without its data by an earlier release, so some checks have not run, and "
    "cannot."
)


def listed(words: Sequence[str]) -> str:
    """Join words with commas and an "and"."""
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)


def fewer_classes(statistic: float, n_classes: int, labelled: bool, by_class: bool) -> str:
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


def fewer_peaks(n_classes: int) -> str:
    """Say that some of the classes may only be the shape of another."""
    return (
        f"The distribution of the rates does not need {NUMBERS[n_classes]} peaks, so the counts "
        f"do not show {NUMBERS[n_classes]} classes. Without a clear dip between the peaks, "
        "counts alone cannot tell classes that overlap from one class whose rates are skewed."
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


def scatter(ratio: float | None, sigma: float | None, model: str, zeros_model: str | None) -> str:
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


def empty_groups(model: str) -> str:
    """Say that some groups seem unoccupied."""
    return (
        "More groups have only zeros than the model allows. If they are unoccupied, they pull a "
        f"rate down. {model} allows for this."
    )


def more_classes(n_classes: int, shown: int) -> str:
    """Say that the counts show more classes than the fit has."""
    text = f"The counts show {NUMBERS[shown]} classes"
    if n_classes == 2:
        text += ", so theta may not be the ratio of two real classes"
    return f"{text}."


def outliers(names: Sequence[str], unit: str) -> str:
    """Name the groups, or the rows of single counts, that belong to no class."""
    if len(names) == 1:
        return f"{unit.title()} {names[0]} is an outlier, far from the others: check it."
    return (
        f"{unit.title()}s {listed(names)} are outliers, far from the others and too few to form a "
        "class: check them."
    )


def small_class(names: Sequence[str], unit: str) -> str:
    """Say that one of the fit's classes is too small to have a rate."""
    return (
        f"One class of this fit is only {unit}{'s' * (len(names) > 1)} {listed(names)}. So small a "
        "class cannot be told from outliers, so there is no ratio to report."
    )


def misfit(way: str, row: str | None, zeros_model: str | None) -> str:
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


def all_clear(ingredients: Sequence[str], by_class: Sequence[str]) -> str:
    """Say what the widest fit allows for, and what was checked."""
    text = f"This fit allows for {listed([_ALLOWED[name] for name in ingredients])}"
    if by_class:
        text += f", with each class's own {listed(by_class)}"
    return f"{text}. No check in diagnose() stands in the way of a report."
