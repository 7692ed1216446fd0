"""`PoissonMixture` and `ZIPM`: two classes that nobody can tell apart."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._bayes.integrated import IntegratedLikelihood
from .._bayes.mcmc import SampledPosterior, sample
from .._bayes.mile import MileResults, maximise
from .._bayes.prior import Prior
from .._bayes.target import Target
from .._core import climb, covariance, optimisers
from .._core.counts import EPS, MU, NU, PI, Array, log_theta, orient
from .._core.likelihood import Terms, per_group
from .._core.natural import Likelihood
from .._core.search import Fits, maxima, restartable, search
from .._exceptions import NotApplicableError, warn
from .._input.dataset import read
from .._input.formula import caller_namespace, read_formula
from .._input.wide import read_wide
from .._options import choice, log_ratios, number, refuse_keywords, shaped_like, whole_number
from .._results import notes
from .._results.base import RateResultsWrapper
from .._results.estimate import Estimate
from .._results.mixture import MixtureResults
from . import fitting
from .base import RateModel

_FOCAL = ("rare", "high", "low")
_KEYWORDS = ("groups", "exposure", "offset", "missing", "focal")

_PARAMETERS = """
    Parameters
    ----------
    endog : array_like
        The counts: whole numbers from 0 to 1e9.
    exog : array_like, optional
        Up to 500 covariates, which act on the log rate of both classes. ``mu`` and ``nu`` are
        the intercepts, so a constant column is absorbed.
    groups : array_like or DataFrame, optional
        Each count's group, in one or several columns. All counts of a group share one class.
        By default every count is a group of its own.
    exposure : array_like, optional
        Multiplies each count's mean. A row with exposure 0 and count 0 is dropped.
    offset : array_like, optional
        Is added to each count's log mean.
    missing : {"none", "drop", "raise"}, default "none"
        "drop" leaves out rows with a missing value. Otherwise one is an error.
    focal : {"rare", "high", "low"}, default "rare"
        Which class has rate ``mu``: the rarer one (the higher rate when ``pi`` is within 1e-4
        of 1/2), the one with the higher rate, or the one with the lower.

    See Also
    --------
    from_formula : Build the model from a long table.
    from_wide : Build the model from a table of visits by groups.
    """


class Mixture(RateModel):
    """A mixture of two Poisson classes, with or without lost counts."""

    _inflated: ClassVar[bool]
    _unit = "groups"
    _option_names = ("focal", "formula")
    results_class = MixtureResults

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        groups: Any = None,
        exposure: Any = None,
        offset: Any = None,
        missing: str = "none",
        focal: str = "rare",
        **kwargs: Any,
    ) -> None:
        refuse_keywords(type(self).__name__, kwargs, ("exog", *_KEYWORDS))
        self.focal, self.formula = choice("focal", focal, _FOCAL), None
        self._attach(
            read(endog, exog, groups=groups, exposure=exposure, offset=offset, missing=missing)
        )

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        drop_cols: Any = None,
        *,
        groups: Any = None,
        exposure: Any = None,
        offset: Any = None,
        missing: str = "drop",
        focal: str = "rare",
        eval_env: Any = None,
        **kwargs: Any,
    ) -> Mixture:
        """Build the model from a formula and a long table.

        Parameters
        ----------
        formula : str
            Such as ``"count ~ 1"`` or ``"count ~ temp + C(observer)"``.
        data : DataFrame
            A pandas or polars frame, or a dict of columns, with one row per count.
        subset : array_like, optional
            A boolean mask, or the labels of the rows to use.
        drop_cols : list of str, optional
            Columns of the design matrix to leave out.
        groups, exposure, offset : str or array_like, optional
            Column names or values. `groups` may be a list of column names.
        missing : {"drop", "raise", "none"}, default "drop"
            As in statsmodels' formulas, rows with a missing value in a column that is used are
            dropped by default. The summary says how many.
        focal : {"rare", "high", "low"}, default "rare"
            Which class has rate ``mu``.
        eval_env : int or dict, optional
            Where the formula's other names are looked up. The default is the caller's namespace.
        **kwargs
            None is known; an error suggests the nearest keyword.

        Returns
        -------
        The model.
        """
        refuse_keywords("from_formula", kwargs, (*_KEYWORDS, "subset", "drop_cols", "eval_env"))
        model = cls._blank(focal=choice("focal", focal, _FOCAL), formula=formula)
        extras = {"groups": groups, "exposure": exposure, "offset": offset}
        visible = caller_namespace(eval_env)
        model._attach(*read_formula(formula, data, visible, extras, missing, subset, drop_cols))
        return model

    @classmethod
    def from_wide(
        cls, table: Any, groups: str, exposure: Any = None, focal: str = "rare", **kwargs: Any
    ) -> Mixture:
        """Build the model from a table of visits by groups.

        Parameters
        ----------
        table : DataFrame or array_like
            Counts only, with the labels in the index and the header. An empty cell is a visit
            that was not made, never a zero.
        groups : {"columns", "rows"}
            Which way the groups run.
        exposure : float or array_like, optional
            One value per visit, or a table with one per cell.
        focal : {"rare", "high", "low"}, default "rare"
            Which class has rate ``mu``.
        **kwargs
            None is known; an error suggests the nearest keyword.

        Returns
        -------
        The model.
        """
        refuse_keywords("from_wide", kwargs, ("groups", "exposure", "focal"))
        model = cls._blank(focal=choice("focal", focal, _FOCAL), formula=None)
        model._attach(read_wide(table, groups, exposure))
        return model

    def loglike(self, params: Any) -> float:
        """Return the log-likelihood.

        Parameters
        ----------
        params : array_like
            In the order of ``exog_names``, on the natural scale.

        Returns
        -------
        float
            With all constants; minus infinity outside the parameters' ranges.
        """
        return self._likelihood.loglike(self._full_params(params))

    def loglikeobs(self, params: Any) -> Array:
        """Return each group's log-likelihood, in the order of ``group_probs``.

        Parameters
        ----------
        params : array_like
            As for `loglike`.

        Returns
        -------
        numpy.ndarray
        """
        return self._likelihood.group_loglikes(self._full_params(params))

    def score(self, params: Any) -> Array:
        """Return the gradient of the log-likelihood, in closed form.

        Parameters
        ----------
        params : array_like
            As for `loglike`. On an edge of their range the derivative is one-sided.

        Returns
        -------
        numpy.ndarray
        """
        return self._likelihood.derivatives(self._full_params(params))[0][self._columns]

    def score_obs(self, params: Any) -> Array:
        """Return each group's score, one row per group.

        Parameters
        ----------
        params : array_like
            As for `score`.

        Returns
        -------
        numpy.ndarray
        """
        return self._likelihood.group_scores(self._full_params(params))[:, self._columns]

    def hessian(self, params: Any) -> Array:
        """Return the Hessian of the log-likelihood, in closed form.

        Parameters
        ----------
        params : array_like
            As for `score`.

        Returns
        -------
        numpy.ndarray
            Minus the observed information.
        """
        hessian = self._likelihood.derivatives(self._full_params(params))[1]
        return hessian[np.ix_(self._columns, self._columns)]

    def fit(
        self,
        start_params: Any = None,
        method: str = "em",
        maxiter: int = climb.MAXITER,
        tol: float = climb.TOL,
        n_starts: int | None = None,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        **kwargs: Any,
    ) -> MixtureResults:
        """Find the maximum of the likelihood, from several deterministic starts.

        Parameters
        ----------
        start_params : array_like, optional
            Start here alone, and return the maximum that it leads to.
        method : str, default "em"
            "em" takes EM steps and finishes with safeguarded Newton steps; "newton" takes only
            the latter. "bfgs", "lbfgs", "cg", "ncg", "nm" and "powell" run that SciPy optimiser
            from each start in place of EM. All keep the parameters in their ranges.
        maxiter : int, default 500
            The most iterations for each start.
        tol : float, default 1e-10
            Stop when less than this is left to gain in log-likelihood.
        n_starts : int, optional
            The number of starts. The default is 7 to 12, and up to 72 with covariates. Where
            one way of splitting the groups is clearly the best of all, that alone is started.
        cov_type : {"nonrobust", "robust", "HC0", "cluster"}, default "nonrobust"
            The observed information, or a sandwich over groups: corrected for leverage,
            uncorrected, or over clusters of whole groups.
        cov_kwds : dict, optional
            For "cluster": ``groups``, a label per count or per group, and ``use_correction``.
        use_t : bool, optional
            Use Student's t in place of the normal distribution.
        **kwargs
            ``disp=True`` prints a line on the outcome, and ``warn_convergence=False`` silences
            that warning. statsmodels' other optimiser settings are accepted and have no effect.

        Returns
        -------
        MixtureResults

        Warns
        -----
        ZIPMWarning
            Once, if the fit is on an edge or theta is not identified.
        ConvergenceWarning
            If the best start did not converge.
        """
        fitting.check_keywords(kwargs)
        cov_type = fitting.covariance_type(cov_type, cov_kwds)
        method = choice("method", method, optimisers.METHODS)
        maxiter, tol = whole_number("maxiter", maxiter, 0), number("tol", tol)
        n_starts = None if n_starts is None else whole_number("n_starts", n_starts, 1)
        start = None if start_params is None else self._checked_params(start_params, "start_params")
        likelihood = self._likelihood
        fits = search(
            likelihood.stats,
            likelihood.counts,
            start=None if start is None else self._start_point(start),
            n_starts=n_starts,
            climber=optimisers.climber(method, maxiter, tol),
        )
        point = orient(fits.points[0], self.focal)
        cov, n_clusters = fitting.covariance(self, point, cov_type, cov_kwds)
        given = None if start is None else start[self._columns]
        settings = {"optimizer": method, "start_params": given, "maxiter": maxiter, "tol": tol}
        llf, gain = float(fits.loglike[0] + likelihood.constant), float(fits.gain[0])
        retvals = self._retvals(fits)
        results = MixtureResults(
            self,
            Estimate(point, llf, gain, cov, cov_type, n_clusters, bool(use_t), retvals, settings),
        )
        if kwargs.get("disp"):
            outcome = "Converged" if results.converged else "Did not converge"
            print(f"{outcome} in {retvals['iterations']} iterations; log-likelihood {llf:.6f}")
        if not results.converged:
            if kwargs.get("warn_convergence", True):
                warn(notes.NOT_CONVERGED, ConvergenceWarning)
        elif edges := notes.mixture_edges(results):
            warn(" ".join(edges))
        return RateResultsWrapper(results)

    def integrated_loglike(self, theta: Any, prior: Prior | None = None) -> Any:
        """Return the log-likelihood of theta with ``pi``, ``eps`` and ``nu`` integrated out.

        Parameters
        ----------
        theta : float or array_like
            Finite ratios, 0 or more.
        prior : Prior, optional
            The priors to integrate over. That on theta plays no part.

        Returns
        -------
        float or numpy.ndarray
            With all constants, by quadrature. For ``focal="high"`` and "low" it is minus
            infinity on the wrong side of 1.
        """
        integrated = IntegratedLikelihood(self._target("integrated_loglike", prior))
        return shaped_like(theta, integrated(log_ratios(theta)))

    def fit_mile(self, prior: Prior | None = None) -> MileResults:
        """Find the theta that maximises `integrated_loglike`.

        Parameters
        ----------
        prior : Prior, optional
            The priors to integrate over. That on theta plays no part.

        Returns
        -------
        MileResults
            With ``theta``, ``theta_se``, ``theta_conf_int()`` and ``summary()``.
        """
        return maximise(IntegratedLikelihood(self._target("fit_mile", prior)))

    def fit_bayes(
        self, prior: Prior | None = None, draws: int = 1000, chains: int = 4, rng: Any = None
    ) -> SampledPosterior:
        """Sample the posterior by Markov chain Monte Carlo.

        Parameters
        ----------
        prior : Prior, optional
            The default is ``Prior()``.
        draws : int, default 1000
            The draws kept from each chain, after its warm-up.
        chains : int, default 4
            The number of chains.
        rng : int or numpy.random.Generator, optional
            The source of randomness.

        Returns
        -------
        SampledPosterior

        Warns
        -----
        ZIPMWarning
            If R-hat or the effective sample size is poor.
        """
        draws, chains = whole_number("draws", draws, 4), whole_number("chains", chains, 1)
        target = self._target("fit_bayes", prior)
        return sample(target, self._dataset.group_labels, draws, chains, rng)

    @cached_property
    def _likelihood(self) -> Likelihood:
        return Likelihood(self._dataset.counts(self._scale), self._scale, self._inflated)

    @property
    def _n_units(self) -> int:
        return self._layout.n_groups

    def _model_based(self, point: Array) -> covariance.Covariance:
        return covariance.model_based(self._likelihood.stats, point)

    def _unit_scores(self, point: Array) -> Array:
        return per_group(self._likelihood.by_group, point, Terms.group_scores)

    def _leverage(self, point: Array) -> Array:
        return covariance.leverage(self._likelihood.by_group, self._likelihood.counts, point)

    def _start_point(self, params: Array) -> Array:
        if not (0 < params[PI] < 1 and params[EPS] > 0 and max(params[MU], params[NU]) > 0):
            raise ValueError(
                "start_params must have pi strictly between 0 and 1, eps above 0, and at least "
                "one rate above 0."
            )
        return restartable(self._scale.to_point(params))

    def _retvals(self, fits: Fits) -> dict[str, Any]:
        constant = self._likelihood.constant
        trace = fits.summits.trace[:, fits.winner[0]]
        trace = trace[~np.isnan(trace)] + constant
        trace[-1] = fits.summits.loglike[fits.winner[0]] + constant  # after the last short step
        points, heights = maxima(self._likelihood.stats, fits)
        points = orient(points, self.focal)
        params = self._scale.to_params(points)[:, self._columns]
        found = zip(heights + constant, np.exp(log_theta(points)), params, strict=True)
        return {
            "converged": bool(fits.converged[0]),
            "iterations": len(trace) - 1,
            "llf_trace": trace,
            "n_starts": len(fits.summits.points) - 1,
            "maxima": [{"llf": float(h), "theta": float(t), "params": p} for h, t, p in found],
        }

    def _refuse_covariates(self, method: str) -> None:
        if names := self._layout.covariate_names:
            raise NotApplicableError(
                f"{method} cannot take covariates, and this model has {', '.join(names[:5])}. Use "
                "fit(), or leave them out, or pass their known effect as offset=."
            )

    def _target(self, method: str, prior: Prior | None) -> Target:
        self._refuse_covariates(method)
        return Target(self._likelihood, prior, self.focal)


class PoissonMixture(Mixture):
    __doc__ = f"""Counts from groups in two hidden Poisson classes.

    A group is in the focal class, with rate ``mu``, with probability ``pi``, and otherwise has
    rate ``nu``. The target is ``theta = mu / nu``.
    {_PARAMETERS}"""
    __module__ = "zipm_sm"
    _inflated = False
    _own_columns = (PI, MU, NU)


class ZIPM(Mixture):
    __doc__ = f"""A zero-inflated Poisson mixture: two hidden classes, and counts lost as zeros.

    A group is in the focal class, with rate ``mu``, with probability ``pi``, and otherwise has
    rate ``nu``. Each count is kept with probability ``eps`` and otherwise recorded as 0. The
    target is ``theta = mu / nu``.
    {_PARAMETERS}"""
    __module__ = "zipm_sm"
    _inflated = True
    _own_columns = (PI, EPS, MU, NU)
