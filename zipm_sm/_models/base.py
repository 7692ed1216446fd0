"""What the three models share: their data, their place in statsmodels, prediction and saving."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any, ClassVar, NoReturn, TypeVar

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from .. import _saved
from .._core.counts import NU, Array, Scale
from .._exceptions import NotApplicableError
from .._input import columns as col
from .._input.covariates import RESERVED_NAMES
from .._input.dataset import Dataset, Layout
from .._input.newdata import Rows, fitted_rows, new_rows
from .._input.terms import Terms
from .._options import choice, refuse_keywords
from .._results.base import RateResultsWrapper
from .._results.estimate import Estimate
from .._results.prediction import KINDS, Predictor

Model = TypeVar("Model", bound="RateModel")

_MOST_PROBABILITIES = 10**8


class RateModel(GenericLikelihoodModel):
    """A model of counts in two classes with rates ``mu`` and ``nu``."""

    _own_columns: ClassVar[tuple[int, ...]]  # which of pi, eps, mu and nu it has
    _unit: ClassVar[str]  # what its independent units are called
    _option_names: ClassVar[tuple[str, ...]]  # attributes that are saved with it
    _predict_keywords: ClassVar[tuple[str, ...]] = ("exposure", "offset", "y_values", "transform")
    results_class: ClassVar[Any]

    def _attach(self, dataset: Dataset, terms: Terms | None = None) -> None:
        self._set_up(dataset.layout, dataset.scale(), dataset, terms)

    def _set_up(
        self, layout: Layout, scale: Scale, dataset: Dataset | None, terms: Terms | None
    ) -> None:
        self._layout, self._scale, self._rows, self._terms = layout, scale, dataset, terms
        slopes = range(NU + 1, NU + 1 + len(layout.covariate_names))
        self._columns = np.array([*self._own_columns, *slopes])
        endog = np.zeros(2) if dataset is None else dataset.count
        if layout.labelled:
            endog = pd.Series(endog, None if dataset is None else dataset.index, copy=False)
        super().__init__(endog)
        self.k_constant = self.data.k_constant = 1
        self.data.ynames = layout.endog_name
        self.data.xnames = [RESERVED_NAMES[i] for i in self._own_columns]
        self.data.xnames += layout.covariate_names
        if dataset is None:
            self._remove_data()
        else:
            self.exog = self.data.exog = dataset.exog
            self.exposure, self.offset = dataset.exposure, dataset.offset

    @classmethod
    def _blank(cls: type[Model], **options: Any) -> Model:
        """Return a model with its options and no data yet."""
        model = cls.__new__(cls)
        model.__dict__.update(options)
        return model

    @property
    def _dataset(self) -> Dataset:
        if self._rows is None:
            raise ValueError("This needs the data, which remove_data() has removed. Fit again.")
        return self._rows

    def initialize(self) -> None:
        """Set the degrees of freedom. As in statsmodels, ``df_model`` leaves out one intercept."""
        self.nparams = len(self._columns)
        self.df_model = float(self.nparams - 1)
        self.df_resid = float(self._layout.nobs - self.nparams)

    def nloglikeobs(self, params: Any) -> Array:
        """Return minus `loglikeobs`."""
        return -self.loglikeobs(params)

    def information(self, params: Any) -> Array:
        """Return the observed information, which is minus `hessian`."""
        return -self.hessian(params)

    def predict(self, params: Any, exog: Any = None, which: str = "mean", **kwargs: Any) -> Any:
        """Predict counts at any parameters.

        Parameters
        ----------
        params : array_like
            In the order of ``exog_names``.
        exog, which, **kwargs
            As for the results' ``predict``.

        Returns
        -------
        pandas.Series, pandas.DataFrame or numpy.ndarray
        """
        point = self._scale.to_point(self._checked_params(params, "params"))
        return self._predictor(exog, which, kwargs).labelled(point)

    def hessian_factor(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not applicable: the Hessian is not a weighted cross-product of ``exog``."""
        raise NotApplicableError(
            "hessian_factor does not apply: the Hessian is no weighted cross-product of exog. "
            "Use hessian(params)."
        )

    def expandparams(self, params: Any) -> NoReturn:
        """Not applicable: parameters cannot be fixed."""
        raise NotApplicableError(
            "expandparams and reduceparams do not apply, as this model has no fixed parameters."
        )

    reduceparams = expandparams

    def _full_params(self, params: Any, name: str = "params") -> Array:
        """Return ``[pi, eps, mu, nu, *coefficients]``, with fillers for those not in the model."""
        names = self.exog_names
        if isinstance(params, pd.Series) and set(params.index) == set(names):
            params = params[names]
        given = np.asarray(params, float)
        if given.shape != (len(names),):
            raise ValueError(
                f"{name} must be {len(names)} numbers ({', '.join(names)}), but has shape "
                f"{given.shape}."
            )
        full = np.ones(self._columns[-1] + 1)
        full[0], full[self._columns] = 0.5, given
        return full

    def _checked_params(self, params: Any, name: str) -> Array:
        full = self._full_params(params, name)
        for position, label in zip(self._columns, self.exog_names, strict=True):
            low, high = (-np.inf if position > NU else 0), (1 if position < 2 else np.inf)
            if not (low <= full[position] <= high and np.isfinite(full[position])):
                raise ValueError(
                    f"{name} has {label} = {full[position]:g}, but it must be a finite number "
                    f"from {low} to {high}."
                )
        return full

    def _predictor(self, exog: Any, which: str, options: Mapping[str, Any]) -> Predictor:
        refuse_keywords("predict", options, self._predict_keywords)
        which = choice("which", which, KINDS)
        roles = ("exposure", "offset", "labels")
        given = {role: options[role] for role in roles if options.get(role) is not None}
        if exog is None and not given:
            rows = fitted_rows(self._dataset)
        else:
            terms = self._terms if options.get("transform", True) else None
            if exog is None and self._layout.covariate_names:
                exog, terms = self._fitted_covariates(), None
            rows = new_rows(self._layout, terms, exog, given)
        y_values = self._y_values(options.get("y_values"), rows) if which == "prob" else np.empty(0)
        return Predictor(rows, self._scale, which, y_values)

    def _fitted_covariates(self) -> Any:
        dataset, names = self._dataset, list(self._layout.covariate_names)
        if not self._layout.labelled:
            return dataset.exog
        return pd.DataFrame(dataset.exog, dataset.index, names)

    def _y_values(self, given: Any, rows: Rows) -> Array:
        if given is None:
            largest = self._layout.largest_count
            if largest * len(rows.exog) > _MOST_PROBABILITIES:
                raise ValueError(f"The counts reach {largest}. Choose some with y_values=.")
            return np.arange(largest + 1)
        values = np.atleast_1d(given)
        source = col.numbers(col.column(values, "y_values", pd.RangeIndex(len(values))))
        col.check_counts(source)
        return source.values.astype(np.int64)

    def _remove_data(self) -> None:
        if self._rows is not None and self._terms is not None:
            self._terms = self._terms.shrunk()
        self._rows = self.endog = self.exog = self.exposure = self.offset = None
        self.data.endog = self.data.exog = self.data.orig_endog = None
        self.data._cache.pop("row_labels", None)
        self.__dict__.pop("_likelihood", None)

    def __reduce__(self) -> tuple[Any, ...]:
        return _saved.reduce(type(self), self._state())

    def _state(self) -> dict[str, Any]:
        """Return what is saved. The names in it are part of the format."""
        terms, rows = self._terms, self._rows
        namespace = _saved.pack_namespace(terms.namespace) if terms else None
        return {
            "options": {name: getattr(self, name) for name in self._option_names},
            "layout": vars(self._layout),
            "scale": asdict(self._scale),
            "rows": rows and {**vars(rows), "layout": None},
            "terms": terms and (terms.text, terms.engine, terms.template, namespace),
        }

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Any:
        layout = Layout(**state["layout"])
        dataset = state["rows"] and replace(Dataset(**state["rows"]), layout=layout)
        terms = None
        if state["terms"]:
            text, engine, template, namespace = state["terms"]
            terms = Terms(text, engine, template, _saved.unpack_namespace(namespace))
        model = cls._blank(**state["options"])
        model._set_up(layout, Scale(**state["scale"]), dataset, terms)
        if "estimate" not in state:
            return model
        results = cls.results_class(model, Estimate.from_state(state["estimate"]))
        return RateResultsWrapper(results) if state["wrapped"] else results
