"""What to do about a check that is flagged, and the words of a comparison of models."""

from __future__ import annotations

from collections.abc import Sequence

LADDER_KEY = (
    "gain is the log-likelihood above one class with the same scatter. A model without the "
    "scatter that the counts have shows a large gain and a narrow set, and both mislead."
)


def one_class(statistic: float, labelled: bool, has_all_scatter: bool) -> str:
    """Say that the fit does not show two classes."""
    how = "better" if statistic < 0 else "about as well"
    text = f"One class whose rate varies fits {how} (likelihood ratio statistic {statistic:.1f})"
    if labelled:
        text += ", so this fit does not show that theta differs from 1."
    else:
        text += (
            ", so this fit does not show two classes. theta stands only if you know on other "
            "grounds that there are two."
        )
    return f"{text} See {'test_mixture' if has_all_scatter else 'compare_models'}()."


def scatter(ratio: float | None, sigma: float | None, call: str, zeros_model: str | None) -> str:
    """Say which scatter the model lacks, and name the call that has it."""
    found = []
    if ratio is not None:
        found.append(f"the counts are overdispersed (about {ratio:.1f} times the model's variance)")
    if sigma is not None:
        found.append(f"rates vary between the groups of a class (sigma about {sigma:.2f})")
    text = " and ".join(found)
    text = f"{text[0].upper()}{text[1:]}, so the intervals are too narrow. Fit {call}"
    if zeros_model:
        text += f", or {zeros_model} if lost counts are the cause"
    return f'{text}. cov_type="robust" mends only part of this.'


def empty_groups(call: str) -> str:
    """Say that some groups seem unoccupied."""
    return (
        "More groups have only zeros than the model allows. If they are unoccupied, they pull one "
        f"rate down and distort theta. Fit {call}."
    )


def ladder_choice(widest: str, by_aic: str, shows_two_classes: bool) -> str:
    """Say which row of a comparison to report."""
    text = f"Report the set of the widest model, {widest}: it holds its level whichever is true."
    if by_aic != widest:
        text += f" AIC prefers {by_aic}, whose set is too narrow a little more often."
    if not shows_two_classes:
        text += (
            " The widest model does not show two classes: theta stands only if you know on other "
            "grounds that there are two."
        )
    return text


def not_converged(models: Sequence[str]) -> str:
    """Name the fits of a comparison that cannot be trusted."""
    return f"These fits did not converge, and cannot be trusted: {'; '.join(models)}."


def plan_key(model: str, nrep: int) -> str:
    """Explain the columns of a plan."""
    return (
        f"Each design is {nrep} tables fitted by {model}, with Monte Carlo errors in brackets. "
        "two_classes is the share that show two classes without a note, and one_piece the share "
        "whose 95% profile set is one bounded interval. width is the median of its upper over its "
        "lower limit, and classified the share of sites put in the right class."
    )


DOUBTFUL_PILOT = (
    "The pilot does not show two classes, so its rates may be far off. Plan for others too, by "
    "passing mu= or nu=."
)
