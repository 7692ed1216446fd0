"""What the checks of a fit found, and what to call next."""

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

UNLIKE_CLASSES = (
    "The classes lose counts or scatter differently, which this model does not allow. That "
    "distorts the ratio of their rates and its interval. Use widen()."
)
WIDEN = (
    "No check found a misfit, but differences between the classes that are too slight to detect "
    "can distort an interval. widen() allows for them."
)


def listed(words: Sequence[str]) -> str:
    """Join words with commas and an "and"."""
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)


def fewer_classes(statistic: float, n_classes: int, labelled: bool, is_widest: bool) -> str:
    """Say that the fit does not show as many classes as it has."""
    how = "better" if statistic < 0 else "about as well"
    fits = f"{how} (likelihood ratio statistic {statistic:.1f}), so this fit does not show"
    if n_classes > 2:
        return (
            f"{n_classes - 1} classes whose rates vary fit {fits} {n_classes} classes. Fit "
            f"n_classes={n_classes - 1}, or see compare_classes()."
        )
    text = f"One class whose rate varies fits {fits}"
    if labelled:
        text += " that theta differs from 1."
    else:
        text += (
            " two classes. theta stands only if you know on other grounds that there are two; "
            "otherwise fit n_classes=1."
        )
    return text if is_widest else f"{text} See widen()."


def scatter(ratio: float | None, sigma: float | None, call: str, zeros_model: str | None) -> str:
    """Say which scatter the model lacks, and name the call that has it."""
    found = []
    if ratio is not None:
        found.append(f"the counts are overdispersed (about {ratio:.1f} times the model's variance)")
    if sigma is not None:
        found.append(f"rates vary between the groups of a class (sigma about {sigma:.2f})")
    text = " and ".join(found)
    text = (
        f"{text[0].upper()}{text[1:]}, so the intervals are too narrow. Use widen(), or fit {call}"
    )
    if zeros_model:
        text += f", or {zeros_model} if lost counts are the cause"
    return f'{text}. cov_type="robust" mends only part of this.'


def empty_groups(call: str) -> str:
    """Say that some groups seem unoccupied."""
    return (
        "More groups have only zeros than the model allows. If they are unoccupied, they pull one "
        f"rate down. Use widen(), or fit {call}."
    )


def more_classes(statistic: float, n_classes: int, groups: Sequence[str]) -> str:
    """Say that one more class fits better, and name its groups if they are one or two."""
    text = f"One more class fits clearly better (likelihood ratio statistic {statistic:.1f})"
    if n_classes == 2:
        text += ", so theta is not the ratio of two real classes"
    if groups:
        names = f"group {groups[0]}" if len(groups) == 1 else f"groups {listed(groups)}"
        return (
            f"{text}. It is only {names}: check those counts, then refit without them or see "
            "compare_classes()."
        )
    return (
        f"{text}. See compare_classes(), and fit n_classes={n_classes + 1} for its rate_ratios()."
    )


def misfit(way: str, row: str | None, zeros_model: str | None) -> str:
    """Say in which way the counts do not follow the model."""
    if way == "outlier":
        return (
            f"The count in row {row} is far larger than the rest of its group and the model "
            "allow. Check it, and see plot_residuals()."
        )
    text = f"The counts do not follow this model: {_WAYS[way]}."
    if way == "more zeros" and zeros_model:
        return f"{text} Fit {zeros_model}, and see plot_rootogram()."
    return (
        f"{text} Estimates and intervals may be off. See plot_residuals(); "
        'cov_type="robust" mends the standard errors, but no bias.'
    )


def all_clear(ingredients: Sequence[str], by_class: Sequence[str], n_classes: int) -> str:
    """Say what the widest fit allows for, and what was checked."""
    text = f"This fit allows for {listed([_ALLOWED[name] for name in ingredients])}"
    if by_class:
        text += f", with each class's own {listed(by_class)}"
    counts = "No further class and no misfit of the counts was found."
    report = {1: "", 2: " Report theta with its profile set."}.get(
        n_classes, " Report rate_ratios()."
    )
    return f"{text}. {counts}{report}"
