"""Which notes a fit needs for its boundaries, its covariance and its data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._exceptions import warn
from .._likelihood.law import POISSON
from .._text import listed
from .._typing import Array
from .covariance import parting_directions
from .fit import Fit

WEAK_STATISTIC = 3.8414588206941254  # chi-square(1) at 95%: below it the profile set is everything
_FEW_UNITS = 10  # below this a sandwich is noticeably too small
_SEPARATING = 15.0  # logits for one standard deviation of a covariate: no real effect is so steep
_EXTREME_LOG_RATE = 340  # the square of such a rate, in its variance, is out of range
_BOUNDARIES = {
    "eps": ("the zeros without lost counts", 1, "{} fit"),
    "alpha": ("the scatter without alpha", 0, "{} fit"),
    "sigma": ("the differences between groups without sigma", 0, "fit without group_effect"),
    "psi": ("the groups of zeros without empty ones", 1, "fit without empty_groups"),
}

_DROPPED = {
    "missing": ("row", "dropped for missing values"),
    "unexposed": ("row", "dropped for having exposure 0 and count 0"),
    "weightless": ("row", "dropped for having weight 0"),
    "empty": ("empty cell", "dropped as visits not made"),
}

_DETECTIONS = (
    "Every count is 0 or 1. If these are detections rather than counts, this model does not "
    "apply: use an occupancy model."
)
_NO_ZEROS = (
    "The table has no zero at all. If rows with a count of 0 were left out, put them back: "
    "without them the rates and theta are biased."
)
_SEE_CONCLUSION = "conclusion() has the next step."
_ONE_CLASS = (
    "One class fits as well as two, so theta is not identified, and neither is pi. mu and nu "
    "both show the common rate, pi = 0.5 and theta = 1 only fill the place, and none of them has "
    "a standard error."
)
_NEAREST_MAXIMUM = "This is the maximum nearest to start_params; fit() alone may find a better."
_EXTREME_RATES = (
    "With all covariates at 0 the rates are so extreme that they or their variances overflow "
    "or round to 0. Ratios and coefficients are not affected. Centre the covariates to get "
    "usable rates."
)
NOT_CONVERGED = (
    "The fit did not converge, so neither the estimates nor their standard errors can be "
    "trusted. Raise maxiter, or try other start_params."
)


def classes_are_weak(fit: Fit) -> bool:
    """Tell whether one class fewer fits so well that no ratio of rates is excluded."""
    parameters = fit.parameters
    return parameters.can_reorder and parameters.n_classes > 1 and 2 * fit.gain < WEAK_STATISTIC


def warn_of(fit: Fit, of_extra_terms: bool = True) -> None:
    """Give a new fit's one warning, if it needs any. Boundaries of the scatter may be left out."""
    if not fit.converged:
        warn(NOT_CONVERGED, ConvergenceWarning)
    elif found := boundaries(fit, of_extra_terms):
        warn(" ".join(found + [_SEE_CONCLUSION] * classes_are_weak(fit)))


def boundaries(fit: Fit, of_extra_terms: bool = True) -> list[str]:
    """Explain each boundary that a fit has reached, and each standard error that is missing."""
    scatter = _term_boundaries(fit) if of_extra_terms else []
    return [*_weak_classes(fit), *scatter, *_zero_rates(fit), *_undetermined(fit)]


def _weak_classes(fit: Fit) -> list[str]:
    if not classes_are_weak(fit):
        return []
    parameters, statistic = fit.parameters, 2 * fit.gain
    pairs, names = parameters.coincident(fit.point), parameters.class_names
    if parameters.n_classes == 2:
        text = _ONE_CLASS if pairs else _say_weak_classes(statistic)
    elif pairs:
        text = _say_coincident_classes([(names[a], names[b]) for a, b in pairs], len(names))
    else:
        text = _say_weak_last_class(statistic, len(names))
    is_local = fit.settings.start_params is not None
    return [f"{text} {_NEAREST_MAXIMUM}" if is_local else text]


def _term_boundaries(fit: Fit) -> list[str]:
    parameters = fit.parameters
    family = fit.spec.family
    held = fit.covariance.held.copy()
    held[parameters.rates] = False
    names = [parameters.names[i] for i in np.flatnonzero(held)]
    if names and family.by_class:
        values = parameters.to_params(fit.point)[held]
        return [_say_classes_on_boundary(dict(zip(names, values, strict=True)))]
    if not names:
        return []
    without = {"eps": replace(family, inflated=False), "alpha": replace(family, law=POISSON)}
    return [_say_on_boundary(name, without.get(name, family).model_name) for name in names]


def _zero_rates(fit: Fit) -> list[str]:
    parameters = fit.parameters
    is_zero = fit.covariance.held[parameters.rates]
    if not is_zero.any():
        return []
    if parameters.n_classes > 2:
        return [_say_zero_rates(list(compress(parameters.names[parameters.rates], is_zero)))]
    known = parameters.family.labels == "fixed"
    remedy = "the exact or the profile interval" if known else "the profile set"
    return [_say_zero_rate(bool(is_zero[0]), None if classes_are_weak(fit) else remedy)]


def theta_is_arbitrary(fit: Fit) -> bool:
    """Tell whether the likelihood is flat in theta, although the classes differ and have events."""
    parameters, covariance = fit.parameters, fit.covariance
    if parameters.n_classes != 2 or parameters.coincident(fit.point):
        return False
    has_events = not covariance.held[parameters.rates].any()
    return has_events and bool(covariance.undetermined(parameters.theta_contrast))


def _flat(fit: Fit) -> tuple[Array, Array]:
    """Tell which parameters the data do not determine, and which only as two classes coincide."""
    parameters = fit.parameters
    contrasts = parameters.contrasts(fit.point)
    of_coincident = replace(fit.covariance, flat=parting_directions(parameters, fit.point))
    explained = of_coincident.undetermined(contrasts)
    return fit.covariance.undetermined(contrasts) & ~explained, explained


def separated_parts(fit: Fit) -> list[str]:
    """Return those of "pi" and "eps" whose coefficients have run off towards infinity."""
    flat, explained = _flat(fit)
    found: list[str] = []
    for part in ("pi", "eps"):
        coefs = getattr(fit.parameters, f"{part}_coefs")
        if part not in fit.spec.layout.names or explained[coefs].any():
            continue
        steepest = np.abs(fit.point[coefs]).max()
        if steepest > _SEPARATING or (flat[coefs].any() and steepest > 1):
            found.append(part)
    return found


def _undetermined(fit: Fit) -> list[str]:
    parameters = fit.parameters
    found: list[str] = []
    if not (parameters.n_coefs or fit.covariance.flat.size):
        return found
    flat, _ = _flat(fit)
    for part in separated_parts(fit):
        share, coefs = getattr(parameters, part), getattr(parameters, f"{part}_coefs")
        found.append(_say_separation(part, parameters.names[coefs]))
        flat[share] = flat[coefs] = False
    if flat.any():
        names = [name for name, one in zip(parameters.names, flat, strict=True) if one]
        found.append(_say_undetermined(names, bool(flat[parameters.rate_coefs].any())))
    if theta_is_arbitrary(fit):
        found.append(_say_arbitrary_theta(bool(parameters.scale.theta.names)))
    if parameters.scale.rate.names:
        log_rates = np.abs(parameters.to_user(fit.point)[parameters.rates])
        if ((log_rates > _EXTREME_LOG_RATE) & (log_rates < np.inf)).any():
            found.append(_EXTREME_RATES)
    return found


def sandwich(fit: Fit) -> list[str]:
    """Describe a sandwich covariance, and say when it rests on too little."""
    unit = fit.spec.unit
    if fit.support is None:
        return []
    text, (name, units) = covariance_note(fit.cov_type, unit), fit.support
    if round(units) < _FEW_UNITS:
        unit = "clusters" if fit.cov_type == "cluster" else unit
        text += f" {_say_few_units(name, units, unit)}"
    return [text]


def data(fit: Fit) -> list[str]:
    """Say what the counts may be other than they are taken for, and which rows went."""
    layout, found = fit.spec.layout, []
    if layout.largest_count == 1:
        found.append(_DETECTIONS)
    # Only missing zeros that were real bias the rates, and where there are such, there are ones.
    if layout.smallest_count == 1 and fit.spec.family.inflated:
        found.append(_NO_ZEROS)
    return found + _say_dropped_rows(layout.dropped)


def _say_coincident_classes(pairs: Sequence[tuple[str, str]], n_classes: int) -> str:
    """Say that some classes are the same, which is also what an empty class comes to."""
    equal = listed([f"{a} and {b}" for a, b in pairs[:3]])
    return (
        f"Fewer classes fit as well as {n_classes}: a class is empty, or equals another. It is "
        f"shown as half of one, so classes {equal} are equal, and what would tell them apart has "
        "no standard error."
    )


def _say_weak_last_class(statistic: float, n_classes: int) -> str:
    """Say that the last of more than two classes gains next to nothing."""
    return (
        f"{n_classes - 1} classes fit about as well as {n_classes} (likelihood ratio statistic "
        f"{statistic:.2f}), so the standard errors and the ratios of the rates mislead."
    )


def _say_classes_on_boundary(values: Mapping[str, float]) -> str:
    """Explain parameters of single classes that are on the boundary."""
    found = listed([f"{name} is {value:g}" for name, value in values.items()])
    return f"On the boundary of its range, with no standard error: {found}. That is no fault."


def _say_zero_rates(names: Sequence[str]) -> str:
    """Explain a rate of 0 among more than two classes."""
    return (
        f"A class has no events: {listed(names)} is 0, on the boundary of its range. Neither it "
        "nor a ratio with it has a standard error."
    )


def _say_few_units(name: str, number: float, unit: str) -> str:
    """Say that a sandwich rests on too little."""
    return (
        f"That needs many {unit} behind each estimate, and {name} rests in effect on about "
        f"{number:.0f}, so they may be far too small."
    )


def _say_weak_classes(statistic: float) -> str:
    """Say that the second class gains too little to bound theta."""
    return (
        f"One class fits about as well as two (likelihood ratio statistic {statistic:.2f}), so "
        "theta is not identified by these data: the 95% profile set excludes no value, and the "
        "delta and log intervals mislead."
    )


def _say_on_boundary(name: str, smaller_model: str) -> str:
    """Explain a parameter whose value makes the model a smaller one."""
    finding, value, rest = _BOUNDARIES[name]
    return (
        f"The model accounts for {finding}: {name} is {value}, on the boundary of its range, and "
        f"has no standard error. The rest equals the {rest.format(smaller_model)}."
    )


def _say_zero_rate(is_focal: bool, remedy: str | None) -> str:
    """Explain a rate of 0, and name the interval that still gives a limit, if one does."""
    name, theta = ("mu", "0") if is_focal else ("nu", "infinite")
    text = (
        f"One class has no events: its rate {name} is 0, on the boundary of its range, so theta "
        f"is {theta}. Neither has a standard error, and theta has no delta or log interval."
    )
    return f"{text} If the counts give a one-sided limit, {remedy} has it." if remedy else text


def _say_arbitrary_theta(has_coefs: bool) -> str:
    """Say that theta is among what the data does not determine."""
    text = "The data does not determine theta: its value is arbitrary, so use only the profile set."
    if has_coefs:
        text += " It is the ratio at average covariates, and theta_at() may give it at others."
    return text


def _say_undetermined(names: Sequence[str], has_covariates: bool) -> str:
    """Explain missing standard errors that no boundary accounts for."""
    text = (
        f"The data does not determine {', '.join(names)}: the likelihood is flat there, so the "
        "values shown are arbitrary and have no standard errors."
    )
    if has_covariates:
        text += " The usual cause is a level of a covariate whose counts are all zero."
    return text


def _say_dropped_rows(dropped: Mapping[str, int]) -> list[str]:
    """Say how many rows went, and why."""
    reports = ((dropped.get(reason), *words) for reason, words in _DROPPED.items())
    return [f"{n} {what}{'s were' if n > 1 else ' was'} {fate}." for n, what, fate in reports if n]


def _say_separation(part: str, names: Sequence[str]) -> str:
    """Explain coefficients that have run off towards infinity."""
    sides = "the classes" if part == "pi" else "lost counts from kept ones"
    return (
        f"The covariates of {part} separate {sides} perfectly, or nearly so. {', '.join(names)} "
        f"then cannot be estimated, nor can {part}: do not use their values or standard errors."
    )


def covariance_note(cov_type: str, unit: str) -> str:
    """Describe a type of covariance."""
    return {
        "nonrobust": "Standard errors come from the observed information.",
        "robust": f"Standard errors are robust: a sandwich over {unit}, corrected for leverage.",
        "HC0": f"Standard errors are a sandwich over {unit}, with no small-sample correction.",
        "cluster": f"Standard errors are a sandwich over clusters of {unit}.",
    }[cov_type]


def rests_on_undetermined(what: str) -> str:
    """Explain a result that has no standard error."""
    return (
        f"Where {what} has no standard error, it rests on a parameter that the data does not "
        "determine, and its value is arbitrary."
    )


def labelled_class(labels: Sequence[str]) -> str:
    return f"class labelled {labels[0]!r}" if labels else "class whose labels are true"
