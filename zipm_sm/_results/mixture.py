"""The results of `PoissonMixture` and `ZIPM`."""

from __future__ import annotations

from concurrent.futures import Executor
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._bayes.conjugate import ConjugatePosterior, KnownClasses
from .._bayes.prior import Prior
from .._core.counts import MU, NU, Array, log_theta, orient
from .._core.dispersion import Dispersion, dispersion
from .._core.likelihood import Terms, evaluate, per_group
from .._core.profile import Profile
from .._core.resample import Resampler
from .._exceptions import warn
from .._options import choice, log_ratios, normal_quantile, refuse_keywords, shaped_like, tail
from .._parallel import replicate
from .._present.summary import Summary
from . import checks, figures, notes
from .base import RateResults
from .report import mixture_summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class MixtureResults(RateResults):
    """The results of a fit with hidden classes.

    Attributes
    ----------
    params
        ``pi``, ``eps`` (for `ZIPM`), ``mu``, ``nu``, and then the covariates' coefficients.
    theta, theta_se : float
        The ratio ``mu / nu`` and its standard error.
    nobs, n_groups : int
        The numbers of counts and of groups.
    converged : bool
        Whether the best start converged.
    mle_retvals : dict
        ``converged``, ``iterations``, ``llf_trace`` (the log-likelihood after each iteration of
        the best start), ``n_starts``, and ``maxima``: the distinct maxima found, best first,
        each a dict of ``llf``, ``theta`` and ``params``.
    """

    @property
    def n_groups(self) -> int:
        """The number of groups."""
        return self.model._layout.n_groups

    @cached_property
    def group_probs(self) -> pd.Series:
        """The probability that each group is in the focal class, given its counts."""
        by_group = self.model._likelihood.by_group
        prob = per_group(by_group, self._estimate.point, lambda terms: terms.class_prob[:, 0])
        return pd.Series(prob, index=self.model._dataset.group_labels, name="focal_prob")

    @property
    def bootstrap_results(self) -> Array:
        """The parameters of each replicate of the last `bootstrap`."""
        if "bootstrap" not in self._estimate.findings:
            raise AttributeError("bootstrap_results exists once bootstrap() has run.")
        return self._estimate.findings["bootstrap"]

    def theta_conf_int(
        self,
        alpha: float = 0.05,
        method: str = "delta",
        *,
        nrep: int = 999,
        kind: str = "parametric",
        rng: Any = None,
        executor: Executor | None = None,
    ) -> tuple[float, float]:
        """Return a confidence interval for theta.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the level.
        method : {"delta", "log", "profile", "bootstrap"}, default "delta"
            "delta" is theta plus or minus a multiple of `theta_se`, and "log" is the same for
            log theta; both follow ``cov_type``. "profile" is the hull of `theta_conf_set`.
            "bootstrap" is the percentile interval; a replicate in which one class fits as well
            as two counts as lying beyond both ends.
        nrep, kind, rng, executor
            For "bootstrap", as in `bootstrap`.

        Returns
        -------
        low, high : float
            NaN for "delta" and "log" where `theta_se` is.
        """
        method = choice("method", method, ("delta", "log", "profile", "bootstrap"))
        if method == "profile":
            pieces = self.theta_conf_set(alpha)
            return pieces[0][0], pieces[-1][1]
        if method != "bootstrap":
            return self._normal_interval(alpha, method)
        share = tail(alpha)
        ratios = log_theta(self._replicates(nrep, kind, rng, executor))
        ratios = ratios[~np.isnan(ratios)]
        rank = max(int(share * (len(ratios) + 1) + 1e-9), 1)
        least = 0 if self.model.focal == "high" else -np.inf
        most = 0 if self.model.focal == "low" else np.inf
        low = np.sort(np.where(ratios == 0, least, ratios))[rank - 1]
        high = np.sort(np.where(ratios == 0, most, ratios))[-rank]
        return float(np.exp(low)), float(np.exp(high))

    def theta_conf_set(self, alpha: float = 0.05) -> list[tuple[float, float]]:
        """Return the profile-likelihood confidence set for theta.

        It holds every theta whose profile log-likelihood is within half the chi-square(1)
        quantile of the global maximum. It is model-based whatever ``cov_type`` is.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the level.

        Returns
        -------
        list of (low, high)
            The pieces in order. A piece may reach 0 or infinity.
        """
        z = normal_quantile(alpha)

        def work() -> list[tuple[float, float]]:
            pieces = np.exp(self._profile.pieces(z, self.model.focal))
            self._estimate.findings["top"] = self._profile.top + self.model._likelihood.constant
            return [(low, high) for low, high in pieces.tolist()]

        return list(self._finding(("set", alpha), work))

    def profile_loglike(self, theta: Any) -> Any:
        """Return the largest log-likelihood that a value of theta allows.

        Parameters
        ----------
        theta : float or array_like
            Ratios from 0 to infinity.

        Returns
        -------
        float or numpy.ndarray
            For ``focal="rare"`` the maximum is over ``pi <= 1/2``. For "high" and "low" it is
            minus infinity on the wrong side of 1.
        """
        values = self._profile.loglike(log_ratios(theta), self.model.focal)
        return shaped_like(theta, values + self.model._likelihood.constant)

    def bootstrap(
        self,
        nrep: int = 100,
        kind: str = "parametric",
        rng: Any = None,
        executor: Executor | None = None,
        **kwargs: Any,
    ) -> tuple[Array, Array, Array]:
        """Refit the model to resampled tables.

        Parameters
        ----------
        nrep : int, default 100
            The number of replicates.
        kind : {"parametric", "groups"}, default "parametric"
            Draw classes and counts from the fitted model, or whole groups with replacement.
        rng : int or numpy.random.Generator, optional
            The source of randomness.
        executor : concurrent.futures.Executor, optional
            Runs the replicates in parallel. The numbers are the same without it.
        **kwargs
            statsmodels' ``store``; its ``method`` and ``disp`` are accepted and have no effect.

        Returns
        -------
        mean, std : numpy.ndarray
            Of each parameter, over the replicates that could be fitted.
        results : numpy.ndarray
            One row of parameters per replicate. A failed one is a row of NaN, and a warning
            gives their number.
        """
        refuse_keywords("bootstrap", kwargs, ("nrep", "kind", "rng", "store", "method", "disp"))
        points = self._replicates(nrep, kind, rng, executor)
        params = self.model._scale.to_params(points)[:, self.model._columns]
        if kwargs.get("store", True):
            self._estimate.findings["bootstrap"] = params
        with np.errstate(over="ignore", invalid="ignore"):
            return np.nanmean(params, axis=0), np.nanstd(params, axis=0), params

    def test_mixture(
        self, nrep: int = 499, rng: Any = None, executor: Executor | None = None
    ) -> checks.ModelTest:
        """Test one class against two, by a parametric bootstrap of the likelihood ratio.

        Parameters
        ----------
        nrep, rng, executor
            As in `bootstrap`.

        Returns
        -------
        ModelTest
            With ``statistic`` and ``pvalue``. Overdispersion also makes this test reject.
        """
        return checks.mixture(self.model._likelihood, nrep, rng, executor)

    def test_zero_inflation(self) -> checks.ModelTest:
        """Test ``eps = 1``: `PoissonMixture` against `ZIPM`, whichever of them was fitted.

        Returns
        -------
        ModelTest
            With ``statistic`` and ``pvalue``. As 1 is the edge of the range, the likelihood
            ratio is referred to an equal mixture of 0 and chi-square(1).
        """
        return checks.zero_inflation(self.model._likelihood)

    def test_dispersion(
        self, nrep: int = 499, rng: Any = None, executor: Executor | None = None
    ) -> checks.ModelTest:
        """Test for more scatter than the fitted model allows, by a parametric bootstrap.

        Parameters
        ----------
        nrep, rng, executor
            As in `bootstrap`.

        Returns
        -------
        ModelTest
            With ``statistic``, a standardised excess of squared residuals, and ``pvalue``.
        """
        likelihood, point = self.model._likelihood, self._estimate.point
        return checks.overdispersion(likelihood, point, self._dispersion()[0], nrep, rng, executor)

    def empirical_bayes(
        self, a: float = 0, b: float = 0, prior: Prior | None = None
    ) -> ConjugatePosterior:
        """Return the conjugate posterior of theta, taking the last E-step as known classes.

        It ignores uncertainty about the classes, so its interval is too narrow where they
        overlap. ``model.fit_bayes`` does not.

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
        model, point = self.model, self._estimate.point
        model._refuse_covariates("empirical_bayes")
        if point[MU] == point[NU]:
            raise ValueError(
                "One class fits as well as two, so theta is not identified and there are no "
                "classes for empirical Bayes to take as known. Use model.fit_bayes()."
            )
        _, _, events, exposure, _ = evaluate(
            model._likelihood.stats, point[None], Terms.expectations
        )
        events = np.where(np.isneginf(point[[MU, NU]]), 0, events[0])
        exposure = exposure[0] * np.exp(model._scale.log_unit)
        classes = KnownClasses(events, exposure, model._likelihood.mean_rate)
        return ConjugatePosterior(classes, a, b, prior, caveats=notes.empirical_bayes(self))

    def plot_groups(self, ax: Axes | None = None) -> Figure:
        """Plot each group's rate, coloured by its class probability, and the two fitted rates.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return figures.groups(self, ax)

    def plot_rootogram(self, ax: Axes | None = None) -> Figure:
        """Plot observed against expected frequencies. The bars of a good fit end near 0.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return figures.rootogram(self.model._likelihood.counts, self._estimate.point, ax)

    def plot_profile(self, ax: Axes | None = None, alpha: float = 0.05) -> Figure:
        """Plot theta's profile log-likelihood on a log axis, with the cut-off and the set.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.
        alpha : float, default 0.05
            One minus the level of the set.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return figures.profile(self, ax, alpha)

    def summary(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        profile: bool = True,
    ) -> Summary:
        """Summarise the fit: the parameters, theta's intervals, and notes on what to trust.

        Parameters
        ----------
        yname, xname, title : optional
            Other names for the counts, the parameters and the summary.
        alpha : float, default 0.05
            One minus the level of the intervals.
        profile : bool, default True
            Work out and show the profile set.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """
        return mixture_summary(self, (yname, xname, title), alpha, profile)

    @cached_property
    def _profile(self) -> Profile:
        return Profile(self.model._likelihood, self._estimate.point)

    def _dispersion(self) -> Dispersion:
        def work() -> tuple[float, ...]:
            likelihood = self.model._likelihood
            return tuple(dispersion(likelihood.by_group, likelihood.counts, self._estimate.point))

        return Dispersion(*self._finding("dispersion", work))

    def _replicates(self, nrep: int, kind: str, rng: Any, executor: Executor | None) -> Array:
        parametric = choice("kind", kind, ("parametric", "groups")) == "parametric"
        point = self._estimate.point if parametric else None
        job = Resampler(self.model._likelihood.counts, self.model._inflated, point)
        found = replicate(job, nrep, rng, executor)
        checks.count_failures(found.gain)
        if (single := int((found.gain == 0).sum())) > 0.01 * nrep:
            warn(
                f"In {single} of {nrep} replicates one class fits as well as two, so theta and pi "
                "are not identified in them."
            )
        return orient(found.points, self.model.focal)
