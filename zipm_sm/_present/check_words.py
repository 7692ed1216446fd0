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


def fewer_classes(statistic: float, n_classes: int, labelled: bool) -> str:
    """Say that the fit does not show as many classes as it has."""
    value = f"(likelihood ratio statistic {statistic:.1f}"
    if n_classes > 2:
        return (
            f"Fewer classes, whose rates and scatter may vary, account for these counts {value} "
            f"against {NUMBERS[n_classes - 1]}), so this fit does not show {NUMBERS[n_classes]}."
        )
    how = "better" if statistic < 0 else "about as well"
    text = f"One class whose rate may vary fits {how} {value}), so this fit does not show"
    if labelled:
        return f"{text} that theta differs from 1."
    return f"{text} two classes. {_on_other_grounds(2)}"


def one_peak(statistic: float, n_classes: int) -> str:
    """Say that the classes may only be the shape of one."""
    return (
        "One class whose rates have a single peak accounts for these counts (likelihood ratio "
        f"statistic {statistic:.1f}). Skewed or flat-topped rates look like several classes, and "
        "without a clear dip between peaks counts alone cannot tell which it is. So this fit "
        f"does not show {NUMBERS[n_classes]} classes. {_on_other_grounds(n_classes)}"
    )


def _on_other_grounds(n_classes: int) -> str:
    what = "theta stands" if n_classes == 2 else "The ratios stand"
    return f"{what} if you know on other grounds that there are {NUMBERS[n_classes]}."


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


def more_classes(statistic: float, n_classes: int, shown: int, groups: Sequence[str]) -> str:
    """Say that more classes fit better, and name the groups of one that has only one or two."""
    extra = shown - n_classes
    text = "One more class fits" if extra == 1 else f"{NUMBERS[extra].title()} more classes fit"
    text += f" clearly better (likelihood ratio statistic {statistic:.1f})"
    if n_classes == 2:
        text += ", so theta may not be the ratio of two real classes"
    if groups:
        return f"{text}. {_only(groups)}"
    if n_classes == 1:
        return f"{text}."
    return f"{text}. A class whose rates are skewed can also be the cause."


def outlying_groups(groups: Sequence[str]) -> str:
    """Name the groups that stand apart in a fit that does not show its classes."""
    return f"A further class stands apart, however. {_only(groups)}"


def _only(groups: Sequence[str]) -> str:
    names = f"group {groups[0]}" if len(groups) == 1 else f"groups {listed(groups)}"
    return f"It is only {names}: check those counts first."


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
    return f"{text}. No further class and no misfit of the counts was found."
