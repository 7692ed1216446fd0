"""Which notes a fit needs for its boundaries, its covariance and its data."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._exceptions import warn
from .._fit.fit import Fit
from .._likelihood.law import POISSON
from .._present import fit_words
from .._typing import Array
from .._uncertainty.covariance import parting_directions
from .._uncertainty.effort import Effort

WEAK_STATISTIC = 3.8414588206941254  # chi-square(1) at 95%: below it the profile set is everything
_FEW_UNITS = 10  # below this a sandwich is noticeably too small
_SEPARATING = 15.0  # logits for one standard deviation of a covariate: no real effect is so steep
_EXTREME_LOG_RATE = 340  # the square of such a rate, in its variance, is out of range


def classes_are_weak(fit: Fit) -> bool:
    """Tell whether one class fewer fits so well that no ratio of rates is excluded."""
    parameters = fit.parameters
    return parameters.can_reorder and parameters.n_classes > 1 and 2 * fit.gain < WEAK_STATISTIC


def warn_of(fit: Fit, of_scatter: bool = True) -> None:
    """Give a new fit's one warning, if it needs any. Boundaries of the scatter may be left out."""
    if not fit.converged:
        warn(fit_words.NOT_CONVERGED, ConvergenceWarning)
    elif found := boundaries(fit, of_scatter):
        warn(" ".join(found + [fit_words.SEE_CONCLUSION] * classes_are_weak(fit)))


def boundaries(fit: Fit, of_scatter: bool = True) -> list[str]:
    """Explain each boundary that a fit has reached, and each standard error that is missing."""
    scatter = _scatter_boundaries(fit) if of_scatter else []
    return [*_weak_classes(fit), *scatter, *_zero_rates(fit), *_undetermined(fit)]


def _weak_classes(fit: Fit) -> list[str]:
    if not classes_are_weak(fit):
        return []
    parameters, statistic = fit.parameters, 2 * fit.gain
    pairs, names = parameters.coincident(fit.point), parameters.class_names
    if parameters.n_classes == 2:
        text = fit_words.ONE_CLASS if pairs else fit_words.weak_classes(statistic)
    elif pairs:
        text = fit_words.coincident_classes([(names[a], names[b]) for a, b in pairs], len(names))
    else:
        text = fit_words.weak_last_class(statistic, len(names))
    is_local = fit.settings.start_params is not None
    return [f"{text} {fit_words.NEAREST_MAXIMUM}" if is_local else text]


def _scatter_boundaries(fit: Fit) -> list[str]:
    parameters = fit.parameters
    family = fit.spec.family
    held = fit.covariance.held.copy()
    held[parameters.rates] = False
    names = [parameters.names[i] for i in np.flatnonzero(held)]
    if names and family.by_class:
        values = parameters.to_params(fit.point)[held]
        return [fit_words.classes_on_boundary(dict(zip(names, values, strict=True)))]
    if not names:
        return []
    without = {"eps": replace(family, inflated=False), "alpha": replace(family, law=POISSON)}
    return [fit_words.on_boundary(name, without.get(name, family).model_name) for name in names]


def _zero_rates(fit: Fit) -> list[str]:
    parameters = fit.parameters
    is_zero = fit.covariance.held[parameters.rates]
    if not is_zero.any():
        return []
    if parameters.n_classes > 2:
        return [fit_words.zero_rates(list(compress(parameters.names[parameters.rates], is_zero)))]
    known = parameters.family.labels == "fixed"
    remedy = "the exact or the profile interval" if known else "the profile set"
    return [fit_words.zero_rate(bool(is_zero[0]), None if classes_are_weak(fit) else remedy)]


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
        slopes = getattr(fit.parameters, f"{part}_slopes")
        if part not in fit.spec.layout.names or explained[slopes].any():
            continue
        steepest = np.abs(fit.point[slopes]).max()
        if steepest > _SEPARATING or (flat[slopes].any() and steepest > 1):
            found.append(part)
    return found


def _undetermined(fit: Fit) -> list[str]:
    parameters = fit.parameters
    found: list[str] = []
    if not (parameters.n_slopes or fit.covariance.flat.size):
        return found
    flat, _ = _flat(fit)
    for part in separated_parts(fit):
        share, slopes = getattr(parameters, part), getattr(parameters, f"{part}_slopes")
        found.append(fit_words.separation(part, parameters.names[slopes]))
        flat[share] = flat[slopes] = False
    if flat.any():
        names = [name for name, one in zip(parameters.names, flat, strict=True) if one]
        found.append(fit_words.undetermined(names, bool(flat[parameters.rate_slopes].any())))
    if theta_is_arbitrary(fit):
        found.append(fit_words.arbitrary_theta(bool(parameters.scale.theta.names)))
    if parameters.scale.rate.names:
        log_rates = np.abs(parameters.to_user(fit.point)[parameters.rates])
        if ((log_rates > _EXTREME_LOG_RATE) & (log_rates < np.inf)).any():
            found.append(fit_words.EXTREME_RATES)
    return found


def many_maxima(fit: Fit, effort: Effort | None, has_profile_limits: bool) -> list[str]:
    """Say so where profile limits rest on a search that is known to fail now and then."""
    if effort is None or not effort.is_multimodal:
        return []
    is_at_risk = has_profile_limits or effort.is_large or fit.parameters.has_slopes_by_class
    return [fit_words.MANY_MAXIMA] if is_at_risk else []


def sandwich(fit: Fit) -> list[str]:
    """Describe a sandwich covariance, and say when it rests on too little."""
    unit = fit.spec.unit
    if fit.support is None:
        return []
    text, (name, units) = fit_words.covariance(fit.cov_type, unit), fit.support
    if round(units) < _FEW_UNITS:
        unit = "clusters" if fit.cov_type == "cluster" else unit
        text += f" {fit_words.few_units(name, units, unit)}"
    return [text]


def data(fit: Fit) -> list[str]:
    """Say what the counts may be other than they are taken for, and which rows went."""
    layout, found = fit.spec.layout, []
    if layout.largest_count == 1:
        found.append(fit_words.DETECTIONS)
    # Only missing zeros that were real bias the rates, and where there are such, there are ones.
    if layout.smallest_count == 1 and fit.spec.family.inflated:
        found.append(fit_words.NO_ZEROS)
    return found + fit_words.dropped_rows(layout.dropped)
