"""The results of `PoissonRatio`."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple, NoReturn, get_args

import numpy as np
from scipy import optimize, special, stats
from statsmodels.stats.proportion import proportion_confint

from .._arguments import choice, normal_quantile, tail
from .._bayes.conjugate import ConjugatePosterior, known_classes
from .._bayes.prior import Prior
from .._diagnostics.goodness_of_fit import Dispersion, advice_for
from .._exceptions import NotApplicableError, warn
from .._fit import notes
from .._fit.notes import labelled_class
from .._summary import Content
from .._text import Summary
from .._typing import Array
from .base import RateResults

_FEW_EVENTS = 5  # in a class: the arcsine interval misses far too often below this
_Method = Literal["delta", "log", "arcsine", "exact", "profile"]
_METHODS = get_args(_Method)


class ClassTotals(NamedTuple):
    """The size of each class, where all are known."""

    events: Array
    exposure: Array
    counts: Array


class RatioResults(RateResults):
    """The results of a fit with known classes.

    Attributes
    ----------
    params
        ``mu``, the rate of the focal class, and ``nu``, that of the other.
    theta, theta_se : float
        The ratio ``mu / nu`` and its standard error.
    """

    __module__ = "zipm_sm.results"

    def theta_conf_int(
        self, alpha: float = 0.05, method: _Method | None = None
    ) -> tuple[float, float]:
        """Return a confidence interval for theta.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the level.
        method : {"arcsine", "delta", "log", "exact", "profile"}, optional
            "delta" and "log" use `theta_se` and follow ``cov_type``. The others assume that the
            focal class's part of the total count is binomial: "arcsine" stabilises its variance,
            "exact" is Clopper and Pearson's, and "profile" inverts the likelihood ratio. The
            default is "arcsine", or under a sandwich "log".

        Returns
        -------
        low, high : float
            If a class has no events, one end is 0 or infinite, and "delta" and "log" give NaN.

        Warns
        -----
        ZIPMWarning
            For "arcsine", if a class has fewer than 5 events.
        """
        default: _Method = "arcsine" if self.cov_type == "nonrobust" else "log"
        method = default if method is None else choice("method", method, _METHODS)
        if method == "arcsine" and self._few_events():
            warn(self._few_events()[0])
        return self._interval(alpha, method)

    @property
    def _totals(self) -> ClassTotals:
        return ClassTotals(*self._fit.store["totals"])

    def _few_events(self) -> list[str]:
        least = int(self._totals.events.min())
        if least >= _FEW_EVENTS:
            return []
        return [
            f"One class has only {least} event{'' if least == 1 else 's'}, and with so few the "
            'arcsine interval is often too narrow. Use theta_conf_int(method="exact").'
        ]

    def _interval(self, alpha: float, method: str) -> tuple[float, float]:
        if method in ("delta", "log"):
            return self._normal_interval(alpha, method)
        events, exposure, _ = self._totals
        # The upper limit of each class's odds is the inverse of the other's lower limit.
        low, inverse = (_lower_odds(pair, alpha, method) for pair in (events, events[::-1]))
        factor = float(exposure[1] / exposure[0])
        return factor * low, factor / inverse if inverse else np.inf

    def posterior(
        self, a: float = 0, b: float = 0, prior: Prior | None = None
    ) -> ConjugatePosterior:
        """Return the conjugate posterior of theta, a scaled beta prime distribution.

        Parameters
        ----------
        a, b : float, default 0
            The shapes of theta's conjugate prior. Both 0 gives the improper prior ``1 / theta``.
        prior : Prior, optional
            Its gamma prior on ``nu`` is used.

        Returns
        -------
        ConjugatePosterior
        """
        return ConjugatePosterior(known_classes(self._fit.working), a, b, prior)

    def bootstrap(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not applicable: with known classes there is an exact interval."""
        raise NotApplicableError(
            "bootstrap does not apply to known classes: theta_conf_int(method='exact') needs no "
            "resampling, and fit(cov_type='robust') allows for overdispersion."
        )

    def summary(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """Summarise the fit: the two rates, theta's intervals, and notes on their reliability.

        Parameters
        ----------
        yname, xname, title : optional
            Other names for the counts, the parameters and the summary.
        alpha : float, default 0.05
            One minus the level of the intervals.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """
        said = [
            "The classes are known. The focal class is the "
            f"{labelled_class(self._fit.spec.layout.class_names)}. It has rate mu, and the other "
            "has rate nu. Rates are per unit of exposure.",
            *notes.boundaries(self._fit),
        ]
        if excess := self._fit.stored_or_none("dispersion", self._pearson):
            said += Dispersion(*excess).notes(advice_for(self.cov_type))
        said += self._few_events() + notes.sandwich(self._fit)
        mark = "" if self.cov_type == "nonrobust" else " (model-based)"
        intervals = [
            (name if name in ("delta", "log") else name + mark, self._interval(alpha, name))
            for name in _METHODS
        ]
        facts: list[tuple[str, object]] = [("Method", "MLE")]
        facts += zip(("Focal Events", "Other Events"), map(int, self._totals.events), strict=True)
        content = Content(facts, intervals, said)
        return self._summary(content, (yname, xname, title), alpha)

    def _pearson(self) -> tuple[float, float]:
        """Return the normal score of Pearson's statistic, and the dispersion ratio."""
        degrees = float((self._totals.counts - 1)[self._totals.events > 0].sum())
        if not degrees:
            return 0.0, 1.0
        pearson = self._fit.working.counts.total(np.asarray(self.resid_pearson) ** 2)
        return float(-special.ndtri(stats.chi2.sf(pearson, degrees))), pearson / degrees


def _lower_odds(events: Array, alpha: float, method: str) -> float:
    """Return the lower limit of the odds that an event is in the first class."""
    z, (first, second), total = normal_quantile(alpha), events, events.sum()
    if not first:
        return 0.0
    if method == "exact":
        share = proportion_confint(int(first), int(total), 2 * tail(alpha), method="beta")[0]
        return float(share / (1 - share))
    if method == "arcsine":
        angle = np.arctan2(np.sqrt(first), np.sqrt(second)) - z / (2 * np.sqrt(total))
        return float(np.tan(max(angle, 0)) ** 2)

    def excess(log_odds: float) -> float:
        expected = total * special.expit([log_odds, -log_odds])
        return float(2 * special.kl_div(events, expected).sum() - z * z)

    best = np.log(first / second) if second else np.log(total) + 60
    return float(np.exp(optimize.brentq(excess, -700, best, xtol=1e-13, maxiter=500)))
