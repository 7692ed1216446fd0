"""The maximum integrated likelihood estimate (MILE) of theta."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import optimize

from .._arguments import normal_quantile
from .._typing import Array
from .conjugate import KnownClasses
from .integrated import IntegratedLikelihood
from .prior import Prior, checked, gamma_parameters

FAR = 40.0  # log theta at which the integrated likelihood has reached its limit


class Peak(NamedTuple):
    """The top of an integrated likelihood."""

    log_theta: float
    information: float  # minus its curvature; NaN at an end of theta's range
    llf: float
    rivals: Array  # values of log theta that a 95% likelihood interval would hold


def known_classes_peak(classes: KnownClasses, prior: Prior | None) -> Peak:
    """Return the peak for known classes, which has a closed form."""
    shape, rate = gamma_parameters(checked(prior), classes.mean_rate)
    focal, other = classes.events[0], classes.events[1] + shape
    with np.errstate(divide="ignore"):
        ratio = np.log((classes.exposure[1] + rate) / classes.exposure[0] * focal / other)
    llf = classes.integrated_loglike(np.array([ratio]), prior)[0]
    return Peak(ratio, focal * other / (focal + other), llf, np.empty(0))


def maximise(integrated: IntegratedLikelihood) -> Peak:
    """Scan log theta, refine every peak that could be the highest, and measure its curvature."""
    target = integrated.target
    low, high = np.log(np.clip(target.theta_range, np.exp(-FAR), np.exp(FAR)))
    near = target.parameters.log_theta(target.maxima())[:, None]
    near = near + integrated.step * np.array([-12, -4, 0, 4, 12])
    ratios = np.concatenate([near.ravel(), np.sinh(np.linspace(-3.2, 3.2, 29)), [low, high]])
    ratios = np.unique(np.clip(ratios, low, high).round(12))
    values = integrated(ratios, margin=25)

    padded = np.pad(values, 1, constant_values=-np.inf)
    is_peak = (values >= padded[:-2]) & (values >= padded[2:]) & np.isfinite(values)
    peaks = []
    for i in np.flatnonzero(is_peak)[np.argsort(-values[is_peak])][:4]:
        bounds = ratios[max(i - 1, 0)], ratios[min(i + 1, len(ratios) - 1)]
        found = optimize.minimize_scalar(
            lambda ratio: -integrated(np.array([ratio]))[0],
            bounds=bounds,
            method="bounded",
            options={"xatol": 1e-3 * integrated.step},
        )
        peaks.append(max((-found.fun, found.x), (values[i], ratios[i])))
    top, ratio = max(peaks)
    information = np.nan
    if values[0] > top - 1e-6 or values[-1] > top - 1e-6:
        end = low if values[0] >= values[-1] else high
        ratio = end * np.inf if end else 0.0
    else:
        information = _curvature(integrated, ratio, top, min(ratio - low, high - ratio))
    log_density, places = np.hstack([np.transpose(peaks), [values, ratios]])
    rivals = places[log_density > top - normal_quantile(0.05) ** 2 / 2]
    return Peak(ratio, information, top, rivals)


def _curvature(integrated: IntegratedLikelihood, ratio: float, top: float, room: float) -> float:
    """Take a second difference, widening its step until the quadrature's error is lost in it."""
    step = min(integrated.step / 2, room)
    for _ in range(20):
        drop = 2 * top - integrated(ratio + np.array([-step, step])).sum()
        if drop > 2e-3 or 2 * step > min(room, 1):
            break
        step *= 2
    return float(drop / step**2)
