"""The maximum integrated likelihood estimate (MILE) of theta."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arguments import choice, normal_interval, normal_quantile
from .._bayes.mile import FAR, Peak
from .._exceptions import warn
from .._present import bayes_words
from .._present.summary import Printed, Summary, TextTable, figure, header_table, limit_headers
from .._saved import Saved

_COVERED = 4.0  # standard errors within which a rival is the same peak


@dataclass(frozen=True, repr=False)
class MileResults(Printed, Saved):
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

    __module__ = "zipm_sm.results"

    theta: float
    theta_se: float
    llf: float
    _notes: list[str]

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
        table = TextTable([row], ["", "estimate", "std err", *limit_headers(alpha)])
        return Summary([header_table("Maximum Integrated Likelihood", facts), table], self._notes)


def mile_results(peak: Peak, notes: list[str], doubts: list[str]) -> MileResults:
    """Return the results at a peak, and warn of what its interval hides and of further `doubts`."""
    theta, error = float(np.exp(peak.log_theta)), np.nan
    if peak.information > 0:
        error = float(peak.information**-0.5)
        outside = peak.rivals[np.abs(peak.rivals - peak.log_theta) > _COVERED * error]
        if np.abs(outside).max(initial=0) >= FAR - 1e-9:
            doubts = [*doubts, bayes_words.UNBOUNDED]
        elif len(outside):
            doubts = [*doubts, bayes_words.rival(np.exp(outside[0]))]
    else:
        doubts = [bayes_words.no_peak(theta)]
    if doubts:
        warn(" ".join(doubts))
    return MileResults(theta, theta * error, float(peak.llf), notes + doubts)
