"""What the results of all three models share beyond inference: prediction, tables and saving."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, NoReturn

import numpy as np
import pandas as pd
from statsmodels.base.wrapper import ResultsWrapper

from .. import _saved
from .._core.counts import NU, Array
from .._exceptions import NotApplicableError
from .._input.columns import column, numbers
from .._present.summary import Summary, Table, figure, header_table, limit_headers
from . import notes
from .estimate import Estimate
from .inference import Inference

IntervalRows = list[tuple[str, tuple[float, float]]]


class RateResults(Inference):
    """The results of a model with two rates."""

    def __init__(self, model: Any, estimate: Estimate) -> None:
        super().__init__(model, estimate)
        self.mle_retvals, self.mle_settings = estimate.retvals, estimate.settings
        self.converged = bool(estimate.retvals["converged"])
        self.cov_kwds = {"description": notes.covariance(estimate.cov_type, model._unit)}

    @property
    def endog(self) -> Array | None:
        """The counts; None after `remove_data`."""
        return self.model.endog

    @property
    def exog(self) -> Array | None:
        """The covariates without a constant; None if there are none, or after `remove_data`."""
        return self.model.exog

    @cached_property
    def fittedvalues(self) -> Any:
        """The mean of each count, as `predict` gives it."""
        return self.predict()

    @cached_property
    def resid(self) -> Any:
        """The counts minus `fittedvalues`."""
        return self.model._dataset.count - self.fittedvalues

    @cached_property
    def resid_pearson(self) -> Any:
        """The residuals divided by the standard deviation of each count."""
        return self.resid / np.sqrt(np.maximum(self.predict(which="var"), 1e-300))

    def predict(
        self, exog: Any = None, which: str = "mean", *, newdata: Any = None, **kwargs: Any
    ) -> Any:
        """Predict counts. In a mixture the class of their group is taken as unknown.

        Parameters
        ----------
        exog : DataFrame or array_like, optional
            New rows. For a formula, a frame with the columns that it uses. The default is the
            rows of the fit.
        which : {"mean", "var", "prob", "prob-zero"}, default "mean"
            The mean, the variance, the probability of each count in `y_values`, or that of 0.
        newdata : DataFrame or array_like, optional
            Another name for `exog`.
        **kwargs
            ``exposure`` and ``offset`` (and ``labels`` for known classes) for the new rows: a
            number, values or a column name. They default to the columns that the fit named,
            and are required if the fit had them in another form. ``y_values`` are the counts
            for "prob", by default 0 to the largest one fitted. ``transform=False`` says that
            `exog` is already a design matrix.

        Returns
        -------
        pandas.Series, pandas.DataFrame or numpy.ndarray
            NaN for a row with a missing value.
        """
        if exog is not None and newdata is not None:
            raise ValueError("exog and newdata are two names for one argument. Pass only one.")
        predictor = self.model._predictor(exog if newdata is None else newdata, which, kwargs)
        return predictor.labelled(self._estimate.point)

    def get_prediction(
        self,
        exog: Any = None,
        which: str = "mean",
        transform: bool = True,
        row_labels: Any = None,
        average: bool = False,
        agg_weights: Any = None,
        **kwargs: Any,
    ) -> Any:
        """Predict, with delta-method standard errors and intervals that stay in range.

        Parameters
        ----------
        exog, which, transform, **kwargs
            As for `predict`. "prob" needs ``average=True`` or a single value in ``y_values``.
        row_labels : array_like, optional
            Labels for the rows of the result.
        average : bool, default False
            Predict the mean over the rows.
        agg_weights : array_like, optional
            Weights for that mean.

        Returns
        -------
        statsmodels prediction results
            With ``predicted``, ``se``, ``conf_int()`` and ``summary_frame()``.
        """
        predictor = self.model._predictor(exog, which, {**kwargs, "transform": transform})
        labels, weights = predictor.rows.index, None
        if average:
            rows = pd.RangeIndex(len(predictor.rows.exog)) if labels is None else labels
            given = 1.0 if agg_weights is None else agg_weights
            weights = numbers(column(given, "agg_weights", rows)).values
            labels = predictor.y_values if predictor.which == "prob" else None
        elif predictor.which == "prob" and len(predictor.y_values) > 1:
            raise ValueError("which='prob' needs average=True, or one count in y_values.")
        return predictor.with_errors(
            self._estimate.point,
            self._estimate.covariance,
            weights,
            row_labels=labels if row_labels is None else row_labels,
            dist="t" if self.use_t else "norm",
            df=getattr(self, "df_resid_inference", self.df_resid),
        )

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the parameters and theta as a table.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the level of the intervals.

        Returns
        -------
        pandas.DataFrame
            The columns ``coef``, ``std err``, ``z``, ``P>|z|``, ``ci_lower`` and ``ci_upper``.
            Only covariates have a test. The last row is theta, with its default interval.
        """
        table = np.column_stack(
            [self.params, self.bse, self.tvalues, self.pvalues, np.asarray(self.conf_int(alpha))]
        )
        theta = [self.theta, self.theta_se, np.nan, np.nan, *self.theta_conf_int(alpha)]
        letter = "t" if self.use_t else "z"
        columns = ["coef", "std err", letter, f"P>|{letter}|", "ci_lower", "ci_upper"]
        return pd.DataFrame([*table, theta], [*self.model.exog_names, "theta"], columns)

    def remove_data(self) -> None:
        """Drop the rows from this result and its model, to make a saved file small.

        Estimates, `summary` and predictions for new data remain. What needs the rows then raises
        an error that says so.
        """
        if self.model.endog is not None:
            self.summary()  # works out what it needs from the rows, and keeps that
        self.model._remove_data()
        self._cache = {}
        for name in ("fittedvalues", "resid", "resid_pearson", "group_probs", "_profile"):
            self.__dict__.pop(name, None)

    def initialize(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not applicable: results are made by ``fit`` and do not change."""
        raise NotApplicableError("Results cannot be given other parameters. Call fit() again.")

    def get_nlfun(self, fun: Any = None) -> NoReturn:
        """Not applicable: statsmodels leaves this unimplemented."""
        raise NotApplicableError(
            "get_nlfun is a placeholder in statsmodels and does not apply. For mu / nu use "
            "theta_conf_int, and for predictions get_prediction."
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return self._reduce(wrapped=False)

    def _reduce(self, wrapped: bool) -> tuple[Any, ...]:
        estimate = {**self._estimate.state(), "use_t": self.use_t}
        state = {**self.model._state(), "estimate": estimate, "wrapped": wrapped}
        return _saved.reduce(type(self.model), state)

    def _finding(self, key: Any, work: Callable[[], Any]) -> Any:
        """Return something worked out from the rows, and keep it for when they are gone."""
        findings = self._estimate.findings
        if key not in findings:
            findings[key] = work()
        return findings[key]

    def _has_finding(self, key: Any) -> bool:
        return self.model.endog is not None or key in self._estimate.findings

    def _summary(
        self,
        names: tuple[Any, Any, Any],
        alpha: float,
        facts: list[tuple[str, object]],
        intervals: IntervalRows,
        remarks: list[str],
    ) -> Summary:
        """Assemble the three tables. `names` are the user's yname, xname and title."""
        yname, xname, title = names
        model = self.model
        if xname is not None and len(xname) != len(self.params):
            raise ValueError(f"xname has {len(xname)} names for {len(self.params)} parameters.")
        header = header_table(
            str(title or f"{type(model).__name__} Results"),
            [
                ("Dep. Variable", model.endog_names if yname is None else yname),
                ("Model", type(model).__name__),
                *facts,
                ("Covariance Type", self.cov_type),
                ("No. Observations", self.nobs),
                ("Df Residuals", int(self.df_resid)),
                ("Df Model", int(self.df_model)),
                ("Log-Likelihood", f"{self.llf:.3f}"),
                ("AIC", f"{self.aic:.3f}"),
                ("BIC", f"{self.bic:.3f}"),
            ],
        )
        frame = self.summary_frame(alpha)
        tested = model._columns[-1] > NU
        rows = []
        for i, name in enumerate(model.exog_names if xname is None else xname):
            coef, error, z, p, low, high = frame.to_numpy()[i]
            test = ["--" if np.isnan(value) else f"{value:.3f}" for value in (z, p)]
            test = (test if model._columns[i] > NU else ["", ""]) * int(tested)
            rows.append([str(name), figure(coef), figure(error), *test, figure(low), figure(high)])
        limits = limit_headers(alpha)
        parameters = Table(rows, ["", *frame.columns[: 2 + 2 * tested], *limits])
        rows = [[label, "", "", figure(low), figure(high)] for label, (low, high) in intervals]
        rows[0][1:3] = figure(self.theta), figure(self.theta_se)
        theta = Table(rows, ["theta = mu / nu", "estimate", "std err", *limits])
        remarks = remarks + [notes.NEGATIVE_LIMIT] * (dict(intervals)["delta"][0] < 0)
        remarks += notes.dropped_rows(model._layout)
        return Summary([header, parameters, theta], remarks)


class RateResultsWrapper(ResultsWrapper):
    """Labels the arrays of a result when the data came as pandas objects."""

    _wrap_attrs: ClassVar[dict[str, str]] = {
        **dict.fromkeys(("params", "bse", "tvalues", "pvalues", "bsejac", "bsejhj"), "columns"),
        **dict.fromkeys(("normalized_cov_params", "cov_params_default", "covjac", "covjhj"), "cov"),
    }

    def __reduce__(self) -> tuple[Any, ...]:
        own = {key: value for key, value in vars(self).items() if not key.startswith("_")}
        return *self._results._reduce(wrapped=True), own or None
