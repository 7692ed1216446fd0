"""The words that go with a table of several models, or of several designs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from .check_words import listed

LADDER_KEY = (
    "alpha is negative binomial scatter, sigma a group effect, and psi empty groups. gain is the "
    "log-likelihood above one class with the same scatter. A model without the scatter that the "
    "counts have shows a large gain and a narrow set, and both mislead."
)
FOCAL_CHANGES = (
    "The rows do not agree on which class is rarer, so they call different classes focal, and "
    'theta is above 1 in some and below it in others. To compare them, fit with focal="high".'
)
NO_EMPTY_GROUPS = (
    "Models with empty groups are left out: with one count in each group, an empty group cannot "
    "be told from a lost count."
)
CLASS_KEY = (
    "k is the number of parameters. BIC(g) counts the groups in place of the counts, and ICL adds "
    "to BIC for classes that overlap. entropy is 1 if every group's class is certain, and 0 if "
    "none leans. least is the share of the smallest class."
)
CLASSES_FOR_SCATTER = (
    "These models lack some scatter, for which further classes stand in. The choice allows for "
    "it, and so does the table of widen().compare_classes()."
)
DOUBTFUL_PILOT = (
    "The pilot does not show two classes, so its rates may be far off. Plan for others too, by "
    "passing mu= or nu=."
)


def last_row(name: str, is_widest: bool, verdict: str) -> str:
    """Say which row of a comparison counts, and what it supports."""
    which = "which is widen()" if is_widest else name
    return f"Go by the last row, {which}: it allows for all the scatter of the others. {verdict}"


def left_out(number: int, covariates: Sequence[str]) -> str:
    """Say that covariates have the names of wider models' parameters."""
    return (
        f"{number} models are left out, as a covariate has the name of their parameter "
        f"{listed(covariates)}. Rename it to see them."
    )


def arbitrary(models: Sequence[str]) -> str:
    """Name the fits whose theta the data does not determine."""
    return f"The data does not determine theta, whose value is arbitrary, in: {'; '.join(models)}."


def not_converged(models: Sequence[str]) -> str:
    """Name the fits of a comparison that cannot be trusted."""
    return f"These fits did not converge, and cannot be trusted: {'; '.join(models)}."


def class_choice(chosen: int, is_widest: bool, stopped_short: bool) -> str:
    """Say how many classes the counts show, and which call comes next."""
    text = f"The counts show {'more than ' * stopped_short}{chosen} class{'es' * (chosen > 1)}"
    if stopped_short:
        text += ". That is the most that were tried, so raise max_classes, or see"
    else:
        text += ": see"
    text += f" results[{chosen}]{'' if is_widest else '.widen()'}.conclusion()."
    return f"{text} AIC and BIC can prefer more, as classes also fit the shape of one."


def idle_classes(numbers: Sequence[int]) -> str:
    """Name the fits whose last class adds nothing."""
    return (
        f"With {listed(list(map(str, numbers)))} classes, one is empty or equals another, so the "
        "entropy and the least share there mean nothing."
    )


def plan_truth(truth: Mapping[str, Sequence[float]], model: str, exposures: bool) -> str:
    """Say what a plan assumed. A parameter has one value, or the focal class's and the other's."""
    values = ", ".join(
        f"{name} = {' and '.join(f'{value:.3g}' for value in own)}" for name, own in truth.items()
    )
    text = f"The truth is {values}, with rates per visit. Each table is fitted by {model}."
    if exposures:
        text += " Sites and visits take their exposures from the pilot's."
    return text


def plan_key(nrep: int) -> str:
    """Explain the columns of a plan."""
    return (
        f"Each design is {nrep} tables, with Monte Carlo errors in brackets. "
        "two_classes is the share that show two classes without a note, and one_piece the share "
        "whose 95% profile set is one bounded interval. width is the median of its upper over its "
        "lower limit, and classified the share of sites put in the right class."
    )


def undetermined_pilot(names: Sequence[str]) -> str:
    """Say that a plan rests on values that its pilot does not determine."""
    return (
        f"The pilot does not determine {listed(names)}, so this plan rests on an arbitrary value. "
        f"Pass {listed([f'{name}=' for name in names])} with what you expect."
    )
