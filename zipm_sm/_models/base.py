"""The base class of all models: their data, their likelihood and its derivatives, and saving."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, NoReturn, TypeVar, get_args

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from .. import _saved
from .._arguments import choice, in_order, refuse_keywords, switch
from .._exceptions import NotApplicableError, warn
from .._fit.fit import CovarianceOptions, Fit, ModelSpec
from .._input.covariates import check_parameter_names
from .._input.dataset import Data, Dataset, Labelled, check_design, check_groups, read_clusters
from .._input.terms import Terms
from .._likelihood import natural
from .._likelihood.family import Family
from .._likelihood.law import POISSON, CountLaw
from .._predict.prediction import is_design_matrix, predictor
from .._results.base import Host, RateResults, RateResultsWrapper
from .._saved import state
from .._typing import Array, CovType, Params, Which

Model = TypeVar("Model", bound="RateModel")

_COLUMNS = ("labels", "exposure", "offset", "freq_weights")
_COVARIATES = ("exog_theta", "exog_pi", "exog_eps", "theta_formula", "pi_formula", "eps_formula")
_OPTIONS = ("missing", "labelled", "group_effect", "empty_groups", "by_class", "n_classes")
# A fit reads none of these from the model's attributes, so setting one would be silently ignored.
_FIXED = frozenset(["endog", "exog", "groups", *_COLUMNS, *_COVARIATES, *_OPTIONS])
_DIFFERENCE = 1e-3  # a tool that differentiates predictions may step this far over a boundary

_SIGNATURE = ("start_params", "method", "maxiter", "tol", "n_starts", "cov_type", "cov_kwds")
# These control statsmodels' own optimisers and their output, and have no effect here.
_IGNORED = ("full_output", "retall", "skip_hessian", "gtol", "pgtol", "xtol", "ftol", "maxfun")


class RateModel(GenericLikelihoodModel):
    """A model of counts in classes that differ in their rates."""

    _law: ClassVar[CountLaw] = POISSON
    _inflated: ClassVar[bool] = False
    _public_classes: ClassVar[dict[str, type[RateModel]]] = {}
    results_class: ClassVar[type[RateResults]]

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if cls.__module__ == "zipm_sm":
            RateModel._public_classes[cls.__name__] = cls

    def _attach(
        self,
        dataset: Dataset,
        family: Family,
        focal: str = "rare",
        formula: str | None = None,
        terms: dict[str, Terms] | None = None,
    ) -> None:
        check_groups(family, dataset)
        layout, scale = dataset.layout, dataset.scale()
        check_design(family, layout)
        spec = ModelSpec(family, focal, formula, layout, scale, dataset, terms or {})
        if spec.parameters.n_coefs:
            check_parameter_names(spec.parameters.names)
        self._set_up(spec)

    def _set_up(self, spec: ModelSpec) -> None:
        self._spec, rows = spec, spec.rows
        endog = np.zeros(2) if rows is None else rows.count
        if spec.layout.from_pandas:
            endog = pd.Series(endog, None if rows is None else rows.index, copy=False)
        super().__init__(endog)
        self.k_constant = self.data.k_constant = 1
        self.data.ynames, self.data.xnames = spec.layout.endog_name, list(spec.parameters.names)
        self.formula = spec.formula
        if rows is None:
            self._remove_data()
        else:
            self.exog = self.data.exog = rows.exog
            self.exposure, self.offset = rows.exposure, rows.offset
        self._is_built = True

    def __setattr__(self, name: str, value: Any) -> None:
        # Tools such as marginaleffects note their own formula on a model built from arrays.
        is_fixed = name in _FIXED or (name == "formula" and self._spec.formula is not None)
        if is_fixed and "_is_built" in self.__dict__:
            raise AttributeError(f"{name} cannot be changed in a model. Build a new one with it.")
        object.__setattr__(self, name, value)

    @classmethod
    def _blank(cls: type[Model]) -> Model:
        """Return a model that has no data yet."""
        return cls.__new__(cls)

    def initialize(self) -> None:
        """Set the degrees of freedom. As in statsmodels, ``df_model`` leaves out one intercept."""
        self.nparams = self._spec.parameters.size
        self.df_model = float(self.nparams - 1)
        self.df_resid = float(self._spec.layout.nobs - self.nparams)

    def loglike(self, params: Params) -> float:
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
        return natural.loglike(self._spec.working, self._vector(params))

    def loglikeobs(self, params: Params) -> Array:
        """Return each group's log-likelihood, in the order of ``group_probs``.

        For `PoissonRatio`, each count is a group.

        Parameters
        ----------
        params : array_like
            As for `loglike`.

        Returns
        -------
        numpy.ndarray
        """
        return natural.group_loglikes(self._spec.working, self._vector(params))

    def score(self, params: Params) -> Array:
        """Return the gradient of the log-likelihood, in closed form.

        Parameters
        ----------
        params : array_like
            As for `loglike`. On a boundary of their range the derivative is one-sided.

        Returns
        -------
        numpy.ndarray
        """
        return natural.derivatives(self._spec.working, self._vector(params))[0]

    def score_obs(self, params: Params) -> Array:
        """Return each group's score, one row per group.

        Parameters
        ----------
        params : array_like
            As for `score`.

        Returns
        -------
        numpy.ndarray
        """
        return natural.group_scores(self._spec.working, self._vector(params))

    def hessian(self, params: Params) -> Array:
        r"""Return the Hessian of the log-likelihood, in closed form.

        Parameters
        ----------
        params : array_like
            As for `score`.

        Returns
        -------
        numpy.ndarray
            Minus the observed information.

        See Also
        --------
        score : The gradient.
        information : Minus the Hessian.

        Notes
        -----
        With :math:`q_{jk}` the probability that group j is in class k given its counts, and
        :math:`s_{jk}` and :math:`H_{jk}` the gradient and Hessian of their joint log-probability,
        Louis's identity [1]_ gives

        .. math::
            H = \sum_j \Big( \sum_k q_{jk} (H_{jk} + s_{jk} s_{jk}^T) - \bar s_j \bar s_j^T \Big),
            \qquad \bar s_j = \sum_k q_{jk} s_{jk}.

        References
        ----------
        .. [1] Louis, T. A. (1982). Finding the observed information matrix when using the EM
           algorithm. Journal of the Royal Statistical Society B 44, 226-233.

        Examples
        --------
        >>> import numpy as np
        >>> from zipm_sm import ZIPM, simulate
        >>> data = simulate(40, 10, pi=0.25, mu=10, nu=5, eps=0.7, rng=0)
        >>> model = ZIPM.from_formula("count ~ 1", data, groups="group")
        >>> results = model.fit()
        >>> covariance = np.linalg.inv(-model.hessian(results.params))
        >>> np.allclose(np.sqrt(np.diag(covariance)), results.bse)
        True
        """
        return natural.derivatives(self._spec.working, self._vector(params))[1]

    def nloglikeobs(self, params: Params) -> Array:
        """Return minus `loglikeobs`."""
        return -self.loglikeobs(params)

    def information(self, params: Params) -> Array:
        """Return the observed information, which is minus `hessian`."""
        return -self.hessian(params)

    def predict(
        self, params: Params, exog: Data | None = None, which: Which = "mean", **kwargs: Any
    ) -> Labelled:
        """Predict the mean count or another quantity, at given values of the parameters.

        Parameters
        ----------
        params : array_like
            In the order of ``exog_names``.
        exog, which, **kwargs
            As for the results' ``predict``. `exog` may also be a design matrix, with or without
            its intercept. If that comes without the exposure or offset that the fit had, the
            predictions are per unit of exposure, as in statsmodels, and a warning says so.

        Returns
        -------
        pandas.Series, pandas.DataFrame or numpy.ndarray
        """
        parameters, given = self._spec.parameters, self._vector(params)
        inside = given.clip(parameters.low, parameters.high)
        given = np.where(np.abs(given - inside) < _DIFFERENCE, inside, given)
        point = parameters.to_point(self._checked_params(given, "params"))
        if is_design_matrix(exog, self._spec):
            kwargs = {**kwargs, "transform": False}
            neutral = {"exposure": 1.0, "offset": 0.0}
            lacking = [
                r for r in neutral if r in self._spec.layout.sources and kwargs.get(r) is None
            ]
            if lacking:
                warn(
                    "The design matrix came without an exposure or offset, so these predictions "
                    "are per unit of exposure. Pass exposure= for counts."
                )
                kwargs |= {role: neutral[role] for role in lacking}
        return predictor(self._spec, exog, which, kwargs).as_given(point)

    def hessian_factor(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not applicable: the Hessian is not a weighted cross-product of ``exog``."""
        raise NotApplicableError(
            "hessian_factor does not apply: the Hessian is not a weighted cross-product of exog. "
            "Use hessian(params)."
        )

    def expandparams(self, params: Params) -> NoReturn:
        """Not applicable: parameters cannot be fixed."""
        raise NotApplicableError(
            "expandparams and reduceparams do not apply, as this model has no fixed parameters."
        )

    reduceparams = expandparams

    def _vector(self, params: Any, name: str = "params") -> Array:
        """Return parameters as an array in the model's order."""
        names = list(self._spec.parameters.names)
        params = pd.Series(params) if isinstance(params, Mapping) else params
        given = np.array(in_order(name, params, names), float)
        if given.shape != (len(names),):
            raise ValueError(
                f"{name} must be {len(names)} numbers ({', '.join(names)}), but has shape "
                f"{given.shape}."
            )
        return given

    def _checked_params(self, params: Any, name: str) -> Array:
        given, parameters = self._vector(params, name), self._spec.parameters
        if not (valid := parameters.in_range(given)).all():
            i = int(valid.argmin())
            raise ValueError(
                f"{name} has {parameters.names[i]} = {float(given[i])!r}, but it must be a "
                f"finite number from {parameters.low[i]:g} to {parameters.high[i]:g}."
            )
        return given

    def _new_results(self, fit: Fit) -> RateResults:
        return self.results_class(Host(self, self._remove_data, self._results_of_relative), fit)

    @staticmethod
    def _results_of_relative(fit: Fit) -> RateResultsWrapper:
        """Return the results of another member of the family, with a model of their own."""
        spec = fit.spec
        model = RateModel._public_classes[spec.family.model_name]._blank()
        model._set_up(spec)
        return RateResultsWrapper(model._new_results(fit))

    def _remove_data(self) -> None:
        self._spec = self._spec.without_rows()
        self.__dict__.update(dict.fromkeys(("endog", "exog", "exposure", "offset")))
        self.data.endog = self.data.exog = self.data.orig_endog = None
        self.data._cache.pop("row_labels", None)

    def __repr__(self) -> str:
        layout, names = self._spec.layout, ", ".join(self._spec.parameters.names[:12])
        return (
            f"<{type(self).__name__} of {layout.nobs} counts in {layout.n_groups} groups: {names}>"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return _saved.reduce(type(self), state.of_specification(self._spec))

    @classmethod
    def _restore(cls, saved: state.State) -> Any:
        model = cls._blank()
        model._set_up(state.to_specification(saved))
        if "estimate" not in saved:
            return model
        results = model._new_results(state.to_fit(model._spec, saved))
        return RateResultsWrapper(results) if saved["wrapped"] else results


def by_role(*columns: Any) -> dict[str, Any]:
    """Return the labels, the exposure, the offset and the frequency weights by name."""
    return dict(zip(_COLUMNS, columns, strict=True))


def check_keywords(given: Mapping[str, Any]) -> None:
    """Refuse a keyword that ``fit`` does not know, and a callback."""
    known = (*_SIGNATURE, "use_t", "em_iter", "disp", "warn_convergence", "callback", *_IGNORED)
    refuse_keywords("fit", given, known)
    if given.get("callback") is not None:
        raise ValueError(
            "callback does not apply, as all starts advance together. The path of the best one "
            "is in mle_retvals['llf_trace']."
        )


def errors(
    spec: ModelSpec, cov_type: Any, cov_kwds: Mapping[str, Any] | None, use_t: bool | None
) -> CovarianceOptions:
    """Return the options of the covariance, once they are known to be valid."""
    cov_type = choice("cov_type", cov_type, get_args(CovType))
    use_t = switch("use_t", use_t)
    if cov_type == "cluster":
        refuse_keywords("cov_kwds", cov_kwds or {}, ("groups", "use_correction"))
        if not cov_kwds or "groups" not in cov_kwds:
            raise ValueError("cov_type='cluster' needs cov_kwds={'groups': the clusters}.")
        clusters = tuple(read_clusters(spec.dataset, cov_kwds["groups"]))
        use_correction = switch("use_correction", cov_kwds.get("use_correction", True))
        return CovarianceOptions(cov_type, use_t, clusters, use_correction)
    if cov_kwds:
        raise ValueError(f"cov_kwds applies to cov_type='cluster' only, not to {cov_type!r}.")
    return CovarianceOptions(cov_type, use_t)
