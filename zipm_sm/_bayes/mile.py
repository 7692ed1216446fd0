"""The maximum integrated likelihood estimate (MILE) of theta."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import optimize

from .._arguments import choice, normal_interval, normal_quantile
from .._exceptions import warn
from .._saved import Saved
from .._text import Printed, Summary, TextTable, figure, header_table, limit_headers
from .._typing import Array
from .conjugate import KnownClasses
from .integrated import IntegratedLikelihood
from .prior import Prior, checked, gamma_parameters

FAR = 40.0  # log theta at which the integrated likelihood has reached its limit

_COVERED = 4.0  # standard errors within which a competing maximum is the same peak


class Peak(NamedTuple):
    """The maximum of an integrated likelihood."""

    log_theta: float
    information: float  # minus its curvature; NaN at an end of theta's range
    llf: float
    plausible: Array  # values of log theta that a 95% likelihood interval would contain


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
    plausible = places[log_density > top - normal_quantile(0.05) ** 2 / 2]
    return Peak(ratio, information, top, plausible)


def _curvature(integrated: IntegratedLikelihood, ratio: float, top: float, room: float) -> float:
    """Take a second difference, widening its step until the quadrature's error is negligible."""
    step = min(integrated.step / 2, room)
    for _ in range(20):
        drop = 2 * top - integrated(ratio + np.array([-step, step])).sum()
        if drop > 2e-3 or 2 * step > min(room, 1):
            break
        step *= 2
    return float(drop / step**2)


@dataclass(frozen=True, repr=False)
class MileResults(Printed, Saved):
    """The maximum integrated likelihood estimate of theta.

    Attributes
    ----------
    theta : float
        The estimate.
    theta_se : float
        Its standard error, from the observed curvature; NaN where `summary` says it has none.
    llf : float
        The integrated log-likelihood there.
    """

    __module__ = "zipm_sm.results"

    theta: float
    theta_se: float
    llf: float
    _notes: list[str]

    def theta_conf_int(
        self, alpha: float = 0.05, method: Literal["log", "delta"] = "log"
    ) -> tuple[float, float]:
        """Return a Wald confidence interval for theta.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the level.
        method : {"log", "delta"}, default "log"
            Symmetric in log theta, or in theta.

        Returns
        -------
        low, high : float
        """
        method = choice("method", method, ("log", "delta"))
        return normal_interval(self.theta, normal_quantile(alpha) * self.theta_se, method)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Summarise the estimate, with notes on the priors and on its reliability.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the level of the interval, which is the "log" one.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        facts = [("Interval", "log"), ("Log-Likelihood", f"{self.llf:.3f}")]
        row = ["theta", *map(figure, (self.theta, self.theta_se, *self.theta_conf_int(alpha)))]
        table = TextTable([row], ["", "estimate", "std err", *limit_headers(alpha)])
        return Summary([header_table("Maximum Integrated Likelihood", facts), table], self._notes)


def mile_results(peak: Peak, notes: list[str], cautions: list[str]) -> MileResults:
    """Return the results at a peak. Warn of what its interval omits, and of other `cautions`."""
    theta, error, cautions = float(np.exp(peak.log_theta)), np.nan, list(cautions)
    if peak.information > 0:
        error = float(peak.information**-0.5)
        outside = peak.plausible[np.abs(peak.plausible - peak.log_theta) > _COVERED * error]
        if np.abs(outside).max(initial=0) >= FAR - 1e-9:
            cautions.append(
                "The integrated likelihood stays near its maximum as theta goes to 0 or infinity, "
                "so the data do not bound theta and the interval is too narrow. Use fit_bayes()."
            )
        elif len(outside):
            cautions.append(
                f"The integrated likelihood is nearly as high at theta = {np.exp(outside[0]):.3g}, "
                "which the interval leaves out. fit_bayes() allows for both values. If the data "
                'cannot tell which class is rarer, see also focal="high".'
            )
    else:
        cautions = [
            "The integrated likelihood has no peak inside theta's range: it is highest at "
            f"{theta:g}, so there is no standard error or interval."
        ]
    if cautions:
        warn(" ".join(cautions))
    return MileResults(theta, theta * error, float(peak.llf), notes + cautions)
