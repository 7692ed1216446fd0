"""Standard errors and intervals of the parameters and of theta, for every model."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModel, GenericLikelihoodModelResults
from statsmodels.stats.contrast import ContrastResults, MultiCompResult, WaldTestResults

from .._arguments import (
    choice,
    in_order,
    normal_interval,
    normal_quantile,
    suggestion,
    switch,
    tail,
    warn_if_unused,
)
from .._caching import cached_property
from .._exceptions import NotApplicableError, warn
from .._fit import covariance
from .._fit.covariance import Covariance, invert, unit_scores
from .._fit.fit import Fit
from .._fit.standard_errors import model_based_covariance
from .._inference import wald
from .._input.dataset import Labelled
from .._likelihood.quantity import of_parameter
from .._predict.frames import Level
from .._profile.limits import profile_limits
from .._profile.notes import UNDER_A_SANDWICH
from .._typing import Array, ArrayLike, Selection


class Inference(GenericLikelihoodModelResults):
    """The part of the results that follows from the estimate and its covariance.

    It is computed on the working scale, so theta stays exact even if the user's units push a rate
    or its variance out of floating-point range.
    """

    def __init__(self, model: GenericLikelihoodModel, fit: Fit) -> None:
        # The inherited constructor needs the data, which a saved result may not have.
        self.model, self._fit = model, fit
        self._parameters = fit.parameters
        self._cache: dict[str, Any] = {}
        size = fit.parameters.size
        self.params = self._parameters.to_params(fit.point)
        self.nobs, self.k_constant = fit.spec.layout.nobs, 1
        self.df_model, self.df_resid = float(size - 1), float(self.nobs - size)
        self.scale, self.use_t, self.cov_type = 1.0, fit.use_t, fit.cov_type
        if fit.cov_type != "nonrobust":
            self.df_resid_inference = fit.n_clusters - 1

    @property
    def llf(self) -> float:
        """The log-likelihood, with all its constants."""
        return self._fit.llf

    @property
    def theta(self) -> float:
        """The ratio ``mu / nu`` of the focal class's rate to the other's."""
        self._fit.spec.need_two_classes("theta")
        return float(np.exp(self._parameters.log_theta(self._fit.point)))

    @cached_property
    def theta_se(self) -> float:
        """The delta-method standard error of theta; NaN where `summary` says it has none."""
        self._fit.spec.need_two_classes("theta_se")
        covariance = self._fit.covariance
        if covariance.held[self._parameters.rates].any():
            return np.nan
        return self.theta * float(np.sqrt(covariance.variance(self._parameters.theta_contrast)))

    @cached_property
    def bse(self) -> Array:
        """The standard errors; NaN for a parameter on its boundary, or not identified."""
        return self._standard_errors(self._fit.covariance)

    @cached_property
    def tvalues(self) -> Array:
        """The z statistics of the covariates; NaN for the rest, for which 0 is not of interest."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self._parameters.is_coef, self.params / self.bse, np.nan)

    @cached_property
    def cov_params_default(self) -> Array:
        """The covariance of the parameters, of the type that the fit asked for."""
        return self._natural(self._fit.covariance)

    @cached_property
    def normalized_cov_params(self) -> Array | None:
        """The inverse of the observed information; None if it was removed with the data."""
        if self.cov_type == "nonrobust" or self._fit.has_rows or "model_based" in self._fit.store:
            return self._natural(model_based_covariance(self._fit))
        return None

    @cached_property
    def covjac(self) -> Array:
        """The inverse of the outer product of the groups' scores."""
        return self._natural(self._outer_product)

    @cached_property
    def bsejac(self) -> Array:
        """The standard errors from `covjac`."""
        return self._standard_errors(self._outer_product)

    @cached_property
    def covjhj(self) -> Array:
        """The sandwich covariance over groups, with no small-sample correction."""
        return self._natural(self._sandwich)

    @cached_property
    def bsejhj(self) -> Array:
        """The standard errors from `covjhj`."""
        return self._standard_errors(self._sandwich)

    def cov_params(
        self,
        r_matrix: ArrayLike | None = None,
        column: Selection | None = None,
        scale: float | None = None,
        cov_p: ArrayLike | None = None,
        other: ArrayLike | None = None,
    ) -> Labelled:
        """Return the covariance of the parameters, or of linear combinations of them.

        Parameters
        ----------
        r_matrix, other : array_like, optional
            Return ``r_matrix @ cov @ other.T``; `other` defaults to `r_matrix`.
        column : int, str or list of them, optional
            Return the covariance of these parameters only.
        scale : float, optional
            Multiply the covariance by this.
        cov_p : array_like, optional
            Use this covariance in place of the fit's.

        Returns
        -------
        pandas.DataFrame or numpy.ndarray
            NaN wherever a parameter without a standard error takes part.
        """
        cov = np.array(self.cov_params_default if cov_p is None else cov_p, float)
        r_matrix, other = self._by_name(r_matrix), self._by_name(other)
        cov *= 1 if scale is None else scale
        rows = np.arange(len(cov)) if column is None else self._positions("column", column)
        wanted = None if column is None else rows.reshape(np.shape(column))
        chosen = super().cov_params(r_matrix, wanted, cov_p=np.nan_to_num(cov), other=other)
        if r_matrix is not None:  # a NaN must not spread to combinations that leave it out
            left = np.abs(np.asarray(r_matrix, float))
            right = left if other is None else np.abs(np.asarray(other, float))
            return np.where(left @ np.isnan(cov) @ right.T, np.nan, chosen)[()]
        if column is not None and not np.ndim(column):
            return cov[wanted, wanted]
        return self._as_given(cov[np.ix_(rows, rows)], rows, square=True)

    def conf_int(
        self,
        alpha: float = 0.05,
        cols: Selection | None = None,
        method: Literal["link", "wald", "profile"] = "link",
    ) -> Labelled:
        """Return confidence intervals for the parameters.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the level.
        cols : list of int or str, optional
            The parameters to return. The default is all.
        method : {"link", "wald", "profile"}, default "link"
            "link" works on the logit scale for ``pi`` and ``eps`` and on the log scale for the
            rates, so no limit is impossible. "wald" is the estimate plus or minus a multiple of the
            standard error, which is also what covariates get under "link". "profile" is the profile
            likelihood interval, which exists on a boundary too. For a fit from `widen`, use profile
            intervals for everything except the coefficients.

        Returns
        -------
        pandas.DataFrame or numpy.ndarray
            The lower and upper limits; NaN for a parameter without a standard error, except with
            "profile". Profile limits may be the ends of the range. If the likelihood region has
            several pieces, the interval covers them all.

        Warns
        -----
        ZIPMWarning
            For "profile" under a sandwich, as a profile is model-based.

        See Also
        --------
        class_frame : Limits for each class's mixing proportion and rate.
        rate_ratios : Limits for the ratios of the rates.

        Notes
        -----
        Profile limits [1]_ are the smallest and the largest value of a parameter among the points
        whose log-likelihood is within half the chi-square(1) quantile of the maximum. The classes
        keep their order there. Limits are cached, so asking again costs nothing.

        References
        ----------
        .. [1] Venzon, D. J. and Moolgavkar, S. H. (1988). A method for computing
           profile-likelihood-based confidence intervals. Applied Statistics 37, 87-94.

        Examples
        --------
        >>> from zipm_sm import ZIPM, simulate
        >>> data = simulate(40, 10, pi=0.25, mu=10, nu=5, eps=0.7, rng=0)
        >>> results = ZIPM.from_formula("count ~ 1", data, groups="group").fit()
        >>> results.conf_int(method="profile").round(2)
                0      1
        pi   0.10   0.36
        eps  0.59   0.69
        mu   8.88  10.75
        nu   4.54   5.19
        """
        method = choice("method", method, ("link", "wald", "profile"))
        quantile, fit = self._quantile(alpha), self._fit
        rows = np.arange(len(self.params))
        rows = rows if cols is None else rows[self._positions("cols", cols)]
        if method == "profile":
            self._warn_if_robust()
            quantities = [of_parameter(self._parameters, row) for row in rows.tolist()]
            return self._as_given(profile_limits(self._fit, quantities, alpha), rows)
        if method == "wald":
            limits = self.params[:, None] + self.bse[:, None] * [-quantile, quantile]
        else:
            reach = quantile * self._linked_errors(fit.covariance)
            limits = self._parameters.intervals(fit.point, reach)
        return self._as_given(limits[rows], rows)

    def t_test(
        self, r_matrix: ArrayLike | tuple[ArrayLike, ArrayLike], *args: Any, **kwargs: Any
    ) -> ContrastResults:
        """Test linear hypotheses one by one, as in statsmodels. Labels are matched by name."""
        return super().t_test(self._by_name(r_matrix), *args, **kwargs)

    def wald_test(
        self, r_matrix: ArrayLike | tuple[ArrayLike, ArrayLike], *args: Any, **kwargs: Any
    ) -> ContrastResults:
        """Test linear hypotheses together, as in statsmodels. Labels are matched by name."""
        return super().wald_test(self._by_name(r_matrix), *args, **kwargs)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, ArrayLike]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """Test, for each term of the covariates, that all its coefficients are 0.

        With more than two classes, a term of ``pi_formula`` or ``theta_formula`` has a joint test
        over all classes, and then one for each class against the first.

        Parameters
        ----------
        skip_single : bool, default False
            Leave out terms of one column.
        extra_constraints : list of (str, array_like), optional
            Further named constraints to test.
        combine_terms : list of str, optional
            For each string, test together all the terms whose name contains it.
        scalar : bool
            Accepted as in statsmodels. The statistics are always scalars.

        Returns
        -------
        statsmodels.stats.contrast.WaldTestResults
        """
        warn_if_unused("here, as the statistics are always scalars", scalar=scalar is False)
        skip_single = switch("skip_single", skip_single)
        extra, combine = list(extra_constraints or []), list(combine_terms or [])
        return wald.term_tests(self, self._fit.spec, skip_single, extra, combine)

    def t_test_pairwise(
        self,
        term_name: str,
        method: str | Sequence[str] = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence[str] | None = None,
    ) -> MultiCompResult:
        """Compare the levels of a categorical covariate in pairs.

        Parameters
        ----------
        term_name : str
            The term, as the formula writes it.
        method : str or list of str, default "hs"
            The correction for multiple tests, as in statsmodels' ``multipletests``.
        alpha : float, default 0.05
            The level of the tests.
        factor_labels : list of str, optional
            Other names for the levels.

        Returns
        -------
        statsmodels.stats.contrast.MultiCompResult
        """
        return wald.pairwise_tests(self, self._fit.spec, term_name, method, alpha, factor_labels)

    def _normal_interval(self, alpha: float, method: str) -> tuple[float, float]:
        return normal_interval(self.theta, self._quantile(alpha) * self.theta_se, method)

    def _warn_if_robust(self) -> None:
        if self.cov_type != "nonrobust":
            warn(UNDER_A_SANDWICH)

    def _read_level(self, alpha: float, method: str) -> Level:
        if is_profile := choice("method", method, ("wald", "profile")) == "profile":
            self._warn_if_robust()
        return Level(alpha, self._quantile(alpha), is_profile)

    @property
    def _df_inference(self) -> float:
        return getattr(self, "df_resid_inference", self.df_resid)

    def _quantile(self, alpha: float) -> float:
        if self.use_t:
            return float(stats.t.isf(tail(alpha), self._df_inference))
        return normal_quantile(alpha)

    @cached_property
    def _sandwich(self) -> Covariance:
        scores = covariance.unit_scores(self._fit.working, self._fit.point)
        return covariance.sandwich(model_based_covariance(self._fit), scores)

    @cached_property
    def _outer_product(self) -> Covariance:
        scores = unit_scores(self._fit.working, self._fit.point)
        covariance = invert(scores @ scores.T, self._parameters, self._fit.point)
        if covariance.flat.shape[1] > model_based_covariance(self._fit).flat.shape[1]:
            raise NotApplicableError(
                "covjac does not exist here: the groups' scores are too few or too alike for "
                "their outer product to be inverted. Use cov_params()."
            )
        return covariance

    def _linked_errors(self, covariance: Covariance) -> Array:
        variance = covariance.variance(self._parameters.contrasts(self._fit.point))
        return np.where(covariance.held, np.nan, np.sqrt(variance))

    def _link_derivatives(self) -> Array:
        """Return NaN for a rate that the user's units push out of floating-point range."""
        derivatives = self._parameters.links.derivatives(self.params)
        return np.where((derivatives > 0) & (derivatives < np.inf), derivatives, np.nan)

    def _standard_errors(self, covariance: Covariance) -> Array:
        with np.errstate(over="ignore"):
            return self._linked_errors(covariance) * self._link_derivatives()

    def _natural(self, covariance: Covariance) -> Array:
        jacobian = self._parameters.contrasts(self._fit.point)
        derivatives = np.where(
            np.isnan(self._linked_errors(covariance)), np.nan, self._link_derivatives()
        )
        with np.errstate(over="ignore"):
            return jacobian @ covariance.matrix @ jacobian.T * derivatives * derivatives[:, None]

    def _by_name(self, matrix: Any) -> Any:
        if isinstance(matrix, tuple) and len(matrix) == 2 and np.ndim(matrix[0]):
            return self._by_name(matrix[0]), matrix[1]
        if isinstance(matrix, pd.Series | pd.DataFrame):
            return in_order("r_matrix", matrix, self._parameters.names).to_numpy()
        return matrix

    def _positions(self, argument: str, wanted: Any) -> Array:
        """Return the positions of parameters that are given by name, by position or by a mask."""
        names = self._parameters.names
        wanted = list(wanted) if np.ndim(wanted) else [wanted]
        if len(wanted) == len(names) and np.asarray(wanted).dtype == bool:
            return np.flatnonzero(wanted)
        for one in wanted:
            if isinstance(one, str) and one not in names:
                raise ValueError(f"There is no parameter {str(one)!r}. {suggestion(one, names)}")
            is_whole = isinstance(one, Integral) and not isinstance(one, bool)
            if not (isinstance(one, str) or (is_whole and -len(names) <= one < len(names))):
                raise ValueError(
                    f"{argument} must hold names of parameters, or positions from 0 to "
                    f"{len(names) - 1}, not {one!r}."
                )
        return np.array([names.index(one) if isinstance(one, str) else one for one in wanted], int)

    def _as_given(self, values: Array, rows: Array, square: bool = False) -> Any:
        if not self._fit.spec.layout.from_pandas:
            return values
        names = [self._parameters.names[row] for row in rows]
        return pd.DataFrame(values, index=names, columns=names if square else None)
