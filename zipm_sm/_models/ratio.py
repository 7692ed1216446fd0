"""`PoissonRatio`: two classes that are known."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from .._bayes.conjugate import KnownClasses
from .._bayes.mile import MileResults, known_classes_mile
from .._bayes.prior import Prior
from .._core import optimisers
from .._core.counts import MU, NU, RATES, Array
from .._core.covariance import Covariance
from .._core.sufficient import group_constants
from .._exceptions import NotApplicableError, warn
from .._input.dataset import read
from .._input.formula import caller_namespace, read_formula
from .._options import choice, log_ratios, refuse_keywords, shaped_like
from .._results.base import RateResultsWrapper
from .._results.estimate import Estimate
from .._results.ratio import RatioResults
from . import fitting
from .base import RateModel

_KEYWORDS = ("labels", "exposure", "offset", "missing")
_NEEDS_LABELS = "PoissonRatio needs labels=, true for the focal class. For hidden classes use ZIPM."


class PoissonRatio(RateModel):
    """Poisson counts in two known classes, with rates ``mu`` and ``nu``.

    Parameters
    ----------
    endog : array_like
        The counts: whole numbers from 0 to 1e9.
    labels : array_like of bool
        True (or 1) for the focal class, which has rate ``mu``.
    exposure : array_like, optional
        Multiplies each count's mean. A row with exposure 0 and count 0 is dropped.
    offset : array_like, optional
        Is added to each count's log mean.
    missing : {"none", "drop", "raise"}, default "none"
        "drop" leaves out rows with a missing value. Otherwise one is an error.
    """

    __module__ = "zipm_sm"
    _own_columns = (MU, NU)
    _unit = "counts"
    _option_names = ("formula",)
    _predict_keywords = (*RateModel._predict_keywords, "labels")
    results_class = RatioResults

    def __init__(
        self,
        endog: Any,
        labels: Any,
        exposure: Any = None,
        offset: Any = None,
        missing: str = "none",
        **kwargs: Any,
    ) -> None:
        refuse_keywords("PoissonRatio", kwargs, _KEYWORDS)
        if labels is None:
            raise ValueError(_NEEDS_LABELS)
        self.formula = None
        self._attach(read(endog, labels=labels, exposure=exposure, offset=offset, missing=missing))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        labels: Any = None,
        exposure: Any = None,
        offset: Any = None,
        missing: str = "drop",
        eval_env: Any = None,
        **kwargs: Any,
    ) -> PoissonRatio:
        """Build the model from a formula without covariates and a long table.

        Parameters
        ----------
        formula : str
            Such as ``"count ~ 1"``.
        data, subset, exposure, offset, missing, eval_env, **kwargs
            As for `ZIPM.from_formula`.
        labels : str or array_like
            A column name, or values, true for the focal class.

        Returns
        -------
        PoissonRatio
        """
        refuse_keywords("from_formula", kwargs, (*_KEYWORDS, "subset", "eval_env"))
        if labels is None:
            raise ValueError(_NEEDS_LABELS)
        extras = {"labels": labels, "exposure": exposure, "offset": offset}
        visible = caller_namespace(eval_env)
        dataset, terms = read_formula(formula, data, visible, extras, missing, subset, None)
        if names := dataset.layout.covariate_names:
            raise NotApplicableError(
                f"PoissonRatio cannot take covariates, and the formula has {', '.join(names[:5])}. "
                "With known classes and covariates, use statsmodels' Poisson regression."
            )
        model = cls._blank(formula=formula)
        model._attach(dataset, terms)
        return model

    def loglikeobs(self, params: Any) -> Array:
        """Return each count's log-likelihood.

        Parameters
        ----------
        params : array_like
            ``mu`` and ``nu``.

        Returns
        -------
        numpy.ndarray
            Minus infinity if a rate is negative.
        """
        rates, (events, exposure) = self._full_params(params)[RATES], self._by_class()
        if not (rates >= 0).all():
            return np.full(events.shape[1], -np.inf)
        count, mean = self._dataset.count, rates @ exposure
        # The value at a mean equal to the count, less the deviance: exact for large counts too.
        alone = replace(self._dataset.counts(self._scale), group=None, n_groups=len(count))
        ratio = mean / np.maximum(count, 1)
        deviance = np.maximum(count, 1) * (ratio - (count > 0)) - special.xlogy(count, ratio)
        return group_constants(alone, inflated=False) - deviance

    def score_obs(self, params: Any) -> Array:
        """Return each count's score, one row per count.

        Parameters
        ----------
        params : array_like
            ``mu`` and ``nu``.

        Returns
        -------
        numpy.ndarray
        """
        rates, (events, exposure) = self._checked_params(params, "params")[RATES], self._by_class()
        return (_quotient(events, rates[:, None]) - exposure).T

    def score(self, params: Any) -> Array:
        """Return the gradient of the log-likelihood.

        Parameters
        ----------
        params : array_like
            ``mu`` and ``nu``.

        Returns
        -------
        numpy.ndarray
        """
        return self.score_obs(params).sum(axis=0)

    def hessian(self, params: Any) -> Array:
        """Return the Hessian of the log-likelihood.

        Parameters
        ----------
        params : array_like
            ``mu`` and ``nu``.

        Returns
        -------
        numpy.ndarray
        """
        rates = self._checked_params(params, "params")[RATES]
        return np.diag(-_quotient(self._classes().events, rates**2))

    def fit(
        self,
        start_params: Any = None,
        method: str = "newton",
        maxiter: int | None = None,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        **kwargs: Any,
    ) -> RatioResults:
        """Estimate each rate as its class's events over its exposure.

        Parameters
        ----------
        start_params, method, maxiter, **kwargs
            Accepted as for `ZIPM.fit`. They have no effect, as the maximum is in closed form.
        cov_type, cov_kwds, use_t
            As for `ZIPM.fit`, with single counts in place of groups.

        Returns
        -------
        RatioResults

        Warns
        -----
        ZIPMWarning
            If a class has no events.
        """
        fitting.check_keywords(kwargs)
        choice("method", method, optimisers.METHODS)
        cov_type = fitting.covariance_type(cov_type, cov_kwds)
        events, exposure, _ = self._classes()
        point = self._scale.to_point(self._full_params(events / exposure))
        cov, n_clusters = fitting.covariance(self, point, cov_type, cov_kwds)
        sizes = (self._by_class()[1] > 0).sum(axis=1)
        estimate = Estimate(
            point,
            float(self.loglike(events / exposure)),
            np.nan,
            cov,
            cov_type,
            n_clusters,
            bool(use_t),
            retvals={"converged": True, "iterations": 0},
            settings={"optimizer": "closed form"},
            findings={"events": events, "exposure": exposure, "sizes": sizes},
        )
        results = RatioResults(self, estimate)
        if edges := results._edges():
            warn(" ".join(edges))
        return RateResultsWrapper(results)

    def integrated_loglike(self, theta: Any, prior: Prior | None = None) -> Any:
        """Return the log-likelihood of theta with ``nu`` integrated out.

        Parameters
        ----------
        theta : float or array_like
            Finite ratios, 0 or more.
        prior : Prior, optional
            Its gamma prior on ``nu`` is used.

        Returns
        -------
        float or numpy.ndarray
            The log probability of the two classes' totals, a bivariate negative binomial.
        """
        return shaped_like(theta, self._classes().integrated_loglike(log_ratios(theta), prior))

    def fit_mile(self, prior: Prior | None = None) -> MileResults:
        """Find the theta that maximises `integrated_loglike`, in closed form.

        Parameters
        ----------
        prior : Prior, optional
            Its gamma prior on ``nu`` is used.

        Returns
        -------
        MileResults
            With ``theta``, ``theta_se``, ``theta_conf_int()`` and ``summary()``.
        """
        return known_classes_mile(self._classes(), prior)

    @property
    def _n_units(self) -> int:
        return self._layout.nobs

    def _by_class(self) -> tuple[Array, Array]:
        """Return events and exposure, in the user's units, with axes (class, count)."""
        dataset = self._dataset
        member = dataset.group == np.array([[1], [0]])
        exposure = 1.0 if dataset.exposure is None else dataset.exposure
        exposure = exposure if dataset.offset is None else exposure * np.exp(dataset.offset)
        return member * dataset.count, np.asarray(member * exposure)

    def _classes(self) -> KnownClasses:
        events, exposure = (values.sum(axis=1) for values in self._by_class())
        return KnownClasses(events, exposure, float(events.sum() / exposure.sum()))

    def _model_based(self, point: Array) -> Covariance:
        events = self._classes().events
        variance = np.append([0, 0], _quotient(events > 0, events))
        return Covariance(np.diag(variance), variance == 0, np.empty((4, 0)))

    def _unit_scores(self, point: Array) -> Array:
        events, exposure = self._by_class()
        scores = events - self._scale.to_params(point)[RATES, None] * exposure
        return np.vstack([np.zeros_like(scores), scores])

    def _leverage(self, point: Array) -> Array:
        exposure = self._by_class()[1]
        return (exposure / exposure.sum(axis=1, keepdims=True)).sum(axis=0)


def _quotient(numerator: Array, denominator: Array) -> Array:
    """Divide, with 0 wherever the numerator is 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(numerator == 0, 0.0, numerator / denominator)
