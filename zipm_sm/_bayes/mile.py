"""The maximum integrated likelihood estimate (MILE) of theta."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import optimize

from .._core.counts import Array, log_theta
from .._exceptions import warn
from .._options import choice, normal_interval, normal_quantile
from .._present.summary import Summary, Table, figure, header_table, limit_headers
from .conjugate import KnownClasses
from .integrated import IntegratedLikelihood
from .prior import Prior, checked, gamma_parameters

_FAR = 40.0  # log theta at which the integrated likelihood has reached its limit


@dataclass(frozen=True)
class MileResults:
    """The theta that maximises the integrated likelihood.

    Attributes
    ----------
    theta : float
        The estimate.
    theta_se : float
        Its standard error, from the observed curvature; NaN where `summary` says it has none.
    llf : float
        The integrated log-likelihood there.
    """

    theta: float
    theta_se: float
    llf: float
    _notes: list[str] = field(repr=False)

    def theta_conf_int(self, alpha: float = 0.05, method: str = "log") -> tuple[float, float]:
        """Return a normal-theory interval around the estimate.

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
        """Summarise the estimate, with notes on the priors and on what to trust.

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
        table = Table([row], ["", "estimate", "std err", *limit_headers(alpha)])
        return Summary([header_table("Maximum Integrated Likelihood", facts), table], self._notes)


def known_classes_mile(classes: KnownClasses, prior: Prior | None) -> MileResults:
    """Return the MILE for known classes."""
    shape, rate = gamma_parameters(checked(prior), classes.mean_rate)
    focal, other = classes.events[0], classes.events[1] + shape
    with np.errstate(divide="ignore"):
        ratio = np.log((classes.exposure[1] + rate) / classes.exposure[0] * focal / other)
    llf = classes.integrated_loglike(np.array([ratio]), prior)[0]
    note = f"The prior on nu is gamma with shape {shape:g} and rate {rate:.4g}."
    doubts = []
    if not classes.events[1]:
        doubts.append("The other class has no events, so the prior on nu alone keeps theta finite.")
    return _results(ratio, focal * other / (focal + other), llf, [note], doubts)


def maximise(integrated: IntegratedLikelihood) -> MileResults:
    """Scan log theta, refine every peak that could be the highest, and measure its curvature."""
    target = integrated.target
    low, high = np.log(np.clip(target.theta_range, np.exp(-_FAR), np.exp(_FAR)))
    near = log_theta(target.anchors)[:, None] + integrated.step * np.array([-12, -4, 0, 4, 12])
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
    heights, places = np.hstack([np.transpose(peaks), [values, ratios]])
    rivals = places[heights > top - normal_quantile(0.05) ** 2 / 2]
    return _results(ratio, information, top, target.notes(), _doubts(ratio, information, rivals))


def _curvature(integrated: IntegratedLikelihood, ratio: float, top: float, room: float) -> float:
    """Take a second difference, widening its step until the quadrature's error is lost in it."""
    step = min(integrated.step / 2, room)
    for _ in range(20):
        drop = 2 * top - integrated(ratio + np.array([-step, step])).sum()
        if drop > 2e-3 or 2 * step > min(room, 1):
            break
        step *= 2
    return float(drop / step**2)


def _doubts(ratio: float, information: float, rivals: Array) -> list[str]:
    """Say when the interval hides other values that fit as well."""
    if not information > 0:
        return []
    outside = rivals[np.abs(rivals - ratio) > 4 / np.sqrt(information)]
    if np.abs(outside).max(initial=0) >= _FAR - 1e-9:
        return [
            "The integrated likelihood stays near its maximum as theta goes to 0 or infinity, so "
            "the data does not bound theta and the interval is too narrow. Use fit_bayes()."
        ]
    if len(outside):
        return [
            f"The integrated likelihood is nearly as high at theta = {np.exp(outside[0]):.3g}, "
            "which the interval leaves out. fit_bayes() weighs both; if the data cannot tell "
            'which class is rarer, see also focal="high".'
        ]
    return []


def _results(
    ratio: float, information: float, llf: float, notes: list[str], doubts: list[str]
) -> MileResults:
    theta = float(np.exp(ratio))
    if not information > 0:
        doubts = [
            f"The integrated likelihood has no peak inside theta's range: it is highest at "
            f"{theta:g}, so there is no standard error or interval."
        ]
    if doubts:
        warn(" ".join(doubts))
    error = theta / float(np.sqrt(information)) if information > 0 else np.nan
    return MileResults(theta, error, float(llf), notes + doubts)
