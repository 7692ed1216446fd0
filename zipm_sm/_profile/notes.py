"""The notes that go with profile likelihood limits."""

from __future__ import annotations

import math

from .._fit.fit import Fit
from .._fit.notes import classes_are_weak
from .._search.separations import is_separated
from .._text import listed
from . import limits
from .curve import PLATEAU_DROP, Plateau
from .intervals import Pieces
from .maximiser import WEAK_GAIN

NO_PROFILE = "The data were removed, so there are no profile limits at this level."
WALD_LIMITS = (
    "The limits of the parameters are Wald limits. In a model with this many terms their coverage "
    'is too low, especially near a boundary. Report those of conf_int(method="profile").'
)
UNDER_A_SANDWICH = (
    "Profile likelihood limits are model-based: they assume that the model's variance is correct, "
    "and do not use the sandwich covariance."
)
# For each parameter that can make up for theta: how it does so, and the assumption that stops it.
_TRADE_OFFS = {
    "eps": ("a class's zeros may be structural or due to a low rate", "zero inflation"),
    "alpha": ("a class's zeros may be due to overdispersion or to a low rate", "overdispersion"),
    "sigma": ("a class may be wide, or narrow and further away", "variation between groups"),
}


def of_the_set(fit: Fit, pieces: Pieces) -> list[str]:
    """Explain a profile set of theta that includes 1, lies on both sides of 1, or is flat."""
    found = []
    if not classes_are_weak(fit) and pieces != [(0, math.inf)]:
        has_trends = "theta" in fit.spec.layout.names
        others = [*fit.spec.family.by_class, *["their coefficients"] * has_trends]
        if others and any(low <= 1 <= high for low, high in pieces):
            found.append(
                "The profile set includes 1, so the data do not show that the median rates differ"
                f"{' at average covariates' * has_trends}. In this model the classes also differ "
                f"in {listed(others)}."
            )
        elif fit.spec.focal == "rare" and pieces[0][0] < 1 < pieces[-1][1]:
            found.append(
                "The profile set lies on both sides of 1: the data cannot tell which class is "
                "rarer, so theta and 1/theta are both plausible, and the delta and log intervals "
                'show only one. For the ratio of the higher rate to the lower, use focal="high".'
            )
        if flat := limits.plateau(fit):
            found.append(_plateau(flat))
    if fit.cov_type != "nonrobust":
        found.append(f"{UNDER_A_SANDWICH} The log interval does.")
    return found


def _plateau(flat: Plateau) -> str:
    end = f"to {flat.high:.2g}" if flat.high < 100 else f"to {flat.high:.0f}"
    text = (
        f"The profile log-likelihood is within {PLATEAU_DROP} of its maximum from {flat.low:.2g} "
        f"{'upwards' if math.isinf(flat.high) else end}, so the estimate is poorly determined"
    )
    if not flat.cause:
        return f"{text}. More groups, or labels for some, would narrow the set."
    reason, term = _TRADE_OFFS[flat.cause]
    return (
        f"{text}: {reason}. Assuming the same {term} in both classes, by leaving {flat.cause} out "
        "of by_class, would narrow the set."
    )


def of_the_limits(fit: Fit) -> str:
    """Say which of a summary's limits are profile limits."""
    text = 'The limits are those of conf_int(method="profile").'
    if fit.parameters.n_coefs:
        text += " The coefficients have Wald limits instead, which agree with their z-tests."
    if fit.parameters.n_classes == 2:
        text += (
            " The delta and log intervals of theta are Wald intervals, and are often too narrow."
        )
    return text


def many_maxima(fit: Fit, has_set: bool, has_profile_limits: bool) -> list[str]:
    """Warn of local maxima, where the search behind the limits is known to fail occasionally.

    A summary that shows no profile judges by the fit alone, for the limits that may be asked for.
    """
    parameters, family, layout = fit.parameters, fit.spec.family, fit.spec.layout
    do_overlap = family.n_classes > 1 and fit.gain < WEAK_GAIN
    has_dispersion = family.group_effect or bool(family.law.shape_name)
    is_at_risk = parameters.has_unlike_classes or family.n_classes > 2 or has_dispersion
    if has_set or has_profile_limits:
        effort = limits.effort(fit)
        is_doubtful = bool(
            effort
            and effort.is_multimodal
            and (is_at_risk or has_profile_limits or effort.is_large)
        )
    else:
        is_doubtful = (do_overlap and is_at_risk) or is_separated(parameters, fit.point)
    if is_doubtful:
        cause = "The classes overlap" if do_overlap else "Some terms are poorly known"
    elif family.law.shape_name and family.group_effect and layout.nobs <= 2 * layout.n_groups:
        cause = "One or two counts in a group can hardly tell alpha from sigma"
    else:
        return []
    return [
        f"{cause}, so the likelihood can have several local maxima. A profile limit is too narrow "
        "if the search has missed one."
    ]
