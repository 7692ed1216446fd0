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
    return f"{text} that theta differs from 1." if labelled else f"{text} two classes."


def fewer_peaks(n_classes: int) -> str:
    """Say that some of the classes may only be the shape of another."""
    return (
        f"The distribution of the groups' rates does not need {NUMBERS[n_classes]} peaks, so this "
        f"fit does not show {NUMBERS[n_classes]} classes. Without a clear dip between the peaks, "
        "counts alone cannot tell classes that overlap from one class whose rates are skewed."
    )


def not_lognormal(n_classes: int) -> str:
    """Say that the rates within the classes have another distribution than the model's."""
    if n_classes == 1:
        return (
            "The groups' rates are not lognormal: they may be one class of another shape, or "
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


def more_classes(n_classes: int, shown: int, outliers: Sequence[str]) -> str:
    """Say that the counts show more classes. Saved fits may have counted outliers as one."""
    text = f"The distribution of the groups' rates needs {NUMBERS[shown]} peaks"
    if n_classes == 2:
        text += ", so theta may not be the ratio of two real classes"
    return f"{text}. {outlying_groups(outliers)}" if outliers else f"{text}."


def outlying_groups(groups: Sequence[str]) -> str:
    """Name the groups that belong to no class."""
    if len(groups) == 1:
        return f"Group {groups[0]} is an outlier, far from the others: check its counts."
    return (
        f"Groups {listed(groups)} are outliers, far from the others and too few to form a class: "
        "check their counts."
    )


def small_class(groups: Sequence[str]) -> str:
    """Say that one of the fit's classes is too small to have a rate."""
    names = f"group {groups[0]}" if len(groups) == 1 else f"groups {listed(groups)}"
    return (
        f"One class of this fit is only {names}. One or two groups cannot be told from outliers, "
        "so there is no ratio to report."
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
    return f"{text}. No further class and no misfit of the counts was found."
