"""The words that go with the numbers: in the notes of a summary, and in a fit's warning."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._core.counts import EPS, MU, NU, RATES
from .._input.dataset import Layout

WEAK_STATISTIC = 3.8414588206941254  # chi-square(1) at 95%: below it the profile set is everything
FEW_UNITS = 10

_FOCAL = {
    "rare": "rarer class",
    "high": "class with the higher rate",
    "low": "class with the lower rate",
}

NOT_CONVERGED = (
    "The fit did not converge, so neither the estimates nor their standard errors can be "
    "trusted. Raise maxiter, or try other start_params."
)
NEGATIVE_LIMIT = "The delta interval reaches below 0, where theta cannot be. Do not use it."
BOTH_SIDES = (
    "The profile set lies on both sides of 1: the data cannot tell which class is rarer, so "
    "theta and 1/theta are both plausible, and the delta and log intervals show only one. To "
    'ask how many times higher the high rate is, fit with focal="high".'
)
MODEL_BASED_PROFILE = (
    "The profile set is model-based: it assumes Poisson scatter and is not adjusted to match "
    "the standard errors. If the counts are overdispersed, report the log interval."
)


def meaning(model: Any) -> str:
    """Say what a mixture's parameters are."""
    layout = model._layout
    text = (
        f'The focal class is the {_FOCAL[model.focal]} (focal="{model.focal}"). It has rate mu '
        "and holds the share pi of the groups; the other class has rate nu."
    )
    if layout.sources or layout.covariate_names:
        text += " Rates are per unit of exposure"
        text += ", with all covariates at 0." if layout.covariate_names else "."
    if model._inflated:
        text += " eps is the share of counts kept; the rest were lost and recorded as zero."
    return text


def covariance(cov_type: str, unit: str) -> str:
    """Describe a type of covariance."""
    return {
        "nonrobust": "Standard errors come from the observed information.",
        "robust": f"Standard errors are robust: a sandwich over {unit}, corrected for leverage.",
        "HC0": f"Standard errors are a sandwich over {unit}, with no small-sample correction.",
        "cluster": f"Standard errors are a sandwich over clusters of {unit}.",
    }[cov_type]


def sandwich(results: Any, smaller_class: float) -> list[str]:
    """Describe a sandwich covariance, and say when it rests on too little."""
    estimate, unit = results._estimate, results.model._unit
    if estimate.cov_type == "nonrobust":
        return []
    text = covariance(estimate.cov_type, unit)
    if min(smaller_class, estimate.n_clusters) < FEW_UNITS - 0.5:
        few = f"the smaller class has about {smaller_class:.0f}"
        if estimate.n_clusters < smaller_class:
            few, unit = f"there are {estimate.n_clusters}", "clusters"
        text += f" That needs many {unit} in each class, and {few}, so they may be far too small."
    return [text]


def mixture_edges(results: Any) -> list[str]:
    """Explain each edge that a mixture's fit has reached."""
    point, statistic = results._estimate.point, 2 * results._estimate.gain
    found = []
    if point[MU] == point[NU]:
        found.append(
            "One class fits as well as two, so theta is not identified, and neither is pi. mu "
            "and nu both show the common rate, pi = 0.5 and theta = 1 only fill the place, and "
            "none of them has a standard error."
        )
    elif statistic < WEAK_STATISTIC:
        found.append(
            f"One class fits about as well as two (likelihood ratio statistic {statistic:.2f}), "
            "so theta is not identified by these data: the 95% profile set excludes no value, "
            "and the delta and log intervals mislead. See test_mixture()."
        )
    if found and results.mle_settings["start_params"] is not None:
        found[0] += " This is the maximum nearest to start_params; fit() alone may find a better."
    if results.model._inflated and point[EPS] == 1:
        found.append(
            "There are no excess zeros: eps is 1, on the boundary of its range, and has no "
            "standard error. The rest equals the PoissonMixture fit."
        )
    remedy = "the profile set" if statistic >= WEAK_STATISTIC else None
    return found + zero_rate(results, remedy) + _undetermined(results)


def zero_rate(results: Any, remedy: str | None) -> list[str]:
    """Explain a rate of 0, and name the interval that still gives a limit, if one does."""
    zero = np.isneginf(results._estimate.point[RATES])
    if not zero.any():
        return []
    name, theta = ("mu", "0") if zero[0] else ("nu", "infinite")
    return [
        f"One class has no events: its rate {name} is 0, on the boundary of its range, so theta "
        f"is {theta}. Neither has a standard error, and theta has no delta or log interval."
        + f" For a one-sided limit, use {remedy}."
        * bool(remedy)
    ]


def empirical_bayes(results: Any) -> list[str]:
    """Say what an empirical Bayes posterior leaves out."""
    caveat = (
        "Empirical Bayes ignores uncertainty about the classes: it takes the fitted class "
        "memberships, and which class is focal, as known. Its interval is too narrow where the "
        "classes overlap. model.fit_bayes() allows for that uncertainty."
    )
    if 2 * results._estimate.gain < WEAK_STATISTIC:
        caveat += " Here one class fits about as well as two, so the interval misleads."
    return [caveat] + [NOT_CONVERGED] * (not results.converged)


def overdispersed(ratio: float, cov_type: str, advice: str) -> str:
    """Say that the counts scatter too much, and what to do."""
    text = (
        f"The counts are overdispersed: their variance is about {ratio:.1f} times what the model "
        "allows, so intervals that assume Poisson scatter are too narrow"
    )
    if cov_type != "nonrobust":
        return text + ". The standard errors allow for that, but the estimates may be biased."
    return text + f'. Refit with cov_type="robust" and report the log interval{advice}.'


def dropped_rows(layout: Layout) -> list[str]:
    """Say how many rows went, and why."""
    reports = (
        (layout.n_missing, "row", "dropped for missing values"),
        (layout.n_unexposed, "row", "dropped for having exposure 0 and count 0"),
        (layout.n_empty, "empty cell", "dropped as visits not made"),
    )
    return [f"{n} {what}{'s were' if n > 1 else ' was'} {fate}." for n, what, fate in reports if n]


def _undetermined(results: Any) -> list[str]:
    """Explain missing standard errors that no edge accounts for."""
    model, estimate = results.model, results._estimate
    found = []
    if estimate.covariance.flat.shape[1] > 2 * (estimate.point[MU] == estimate.point[NU]):
        flat = estimate.covariance.undetermined(model._scale.jacobian)[model._columns]
        names = ", ".join(name for name, one in zip(model.exog_names, flat, strict=True) if one)
        found.append(
            f"The data does not determine {names}: the likelihood is flat there, so the values "
            "shown are arbitrary and have no standard errors."
        )
        if model._layout.covariate_names:
            found[0] += " The usual cause is a level of a covariate whose counts are all zero."
    log_rates = model._scale.to_user(estimate.point)[RATES]
    if (np.abs(log_rates[np.isfinite(log_rates)]) > 340).any():
        found.append(
            "With all covariates at 0 the rates are so extreme that mu, nu or their variances "
            "overflow or round to 0. theta and the coefficients are not affected. Centre the "
            "covariates to get usable rates."
        )
    return found
