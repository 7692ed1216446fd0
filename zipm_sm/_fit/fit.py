"""A model with its data (`ModelSpec`), and the same with its estimate (`Fit`)."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, TypeVar

from .._caching import cached_property
from .._exceptions import NeedsTwoClassesError, RemovedDataError
from .._input.dataset import Dataset, Layout
from .._input.terms import Terms
from .._likelihood.counts import Scale
from .._likelihood.family import Family
from .._likelihood.parameters import Parameters, parameters_of
from .._likelihood.working_model import WorkingModel
from .._search.multistart import Search
from .._typing import Array
from .covariance import Covariance, Support

Value = TypeVar("Value")


@dataclass(frozen=True)
class ModelSpec:
    """A model and its data."""

    family: Family
    focal: str
    formula: str | None
    layout: Layout
    scale: Scale
    rows: Dataset | None  # None once the data are removed
    terms: Mapping[str, Terms]  # the formula of each part of the model that has one
    shared: WorkingModel | None = None  # `working`, if a related model has made it already

    @property
    def dataset(self) -> Dataset:
        """The rows. It is an error if they have been removed."""
        if self.rows is None:
            raise RemovedDataError(
                "This needs the data, which remove_data() has removed. Fit again."
            )
        return self.rows

    @property
    def unit(self) -> str:
        """What the independent units are called."""
        return "counts" if self.family.labels == "fixed" else "groups"

    @cached_property
    def parameters(self) -> Parameters:
        """The model's parameters."""
        return parameters_of(self.family, self.scale)

    @cached_property
    def working(self) -> WorkingModel:
        """The likelihood of the data."""
        return self.shared or WorkingModel(self.dataset.counts(self.scale), self.parameters)

    def need_two_classes(self, what: str) -> None:
        """Raise an error unless the model has exactly two classes."""
        text = f"{what} needs exactly two classes, and this model has {self.family.n_classes}"
        if self.family.n_classes == 1:
            raise NeedsTwoClassesError(
                f"{text}, so there is no ratio: rate_ratios() is empty, and class_frame() gives "
                "the rate."
            )
        if self.family.n_classes > 2:
            raise NeedsTwoClassesError(f"{text}. Use rate_ratios() and class_frame().")

    def relative(self, family: Family) -> ModelSpec:
        """Return another model of the same rows. The two share their cached results."""
        gone = {"theta", "pi"} & set(self.layout.names) if family.n_classes == 1 else set()
        working = self.working.under(family, without=gone)

        def left(parts: Mapping[str, Value]) -> dict[str, Value]:
            return {part: value for part, value in parts.items() if part not in gone}

        layout = replace(
            self.layout, names=left(self.layout.names), absorbed=left(self.layout.absorbed)
        )
        rows = replace(self.dataset, layout=layout, designs=left(self.dataset.designs))
        scale, terms = working.parameters.scale, left(self.terms)
        return ModelSpec(family, self.focal, self.formula, layout, scale, rows, terms, working)

    def without_rows(self) -> ModelSpec:
        """Return what is left when the data are removed."""
        if self.rows is None:
            return self
        terms = {part: one.shrunk() for part, one in self.terms.items()}
        return replace(self, rows=None, terms=terms, shared=None)


class Settings(NamedTuple):
    """The options of a fit."""

    optimizer: str
    start_params: Array | None = None
    maxiter: int | None = None
    tol: float | None = None
    em_iter: int | str | None = "auto"


class CovarianceOptions(NamedTuple):
    """The options of the covariance."""

    cov_type: str = "nonrobust"
    use_t: bool = False
    clusters: tuple[Array, ...] = ()  # that of each group, in one way or two
    use_correction: bool = True


@dataclass(frozen=True, eq=False)
class Fit:
    """A model with its data and its estimate. `point` and `covariance` are on the working scale.

    Attributes
    ----------
    store
        Results that need the data, such as checks and profile limits, each under a name that its
        own module chooses. They are saved with the fit and outlast ``remove_data``. Saving turns a
        named tuple into a plain one, so whoever reads an entry gives it its type again.
    """

    spec: ModelSpec
    point: Array
    llf: float
    gain: float  # log-likelihood above one class fewer; NaN for `PoissonRatio`
    converged: bool
    covariance: Covariance
    settings: Settings
    cov_type: str = "nonrobust"
    n_clusters: int = 0  # independent units behind the covariance
    use_t: bool = False
    support: Support | None = None  # for a sandwich
    clusters: tuple[Array, ...] = ()
    use_correction: bool = True
    # The iterations of EM and of Newton's method. Formats 1 to 4 did not keep them.
    iterations: tuple[int, int] | None = None
    search: Search | None = None  # it is not saved
    store: dict[str, Any] = field(default_factory=dict)

    @property
    def parameters(self) -> Parameters:
        """The model's parameters."""
        return self.spec.parameters

    @property
    def working(self) -> WorkingModel:
        """The model on the working scale, which needs the data."""
        return self.spec.working

    @property
    def has_rows(self) -> bool:
        """Whether the data are still there, so that what is not stored can be computed."""
        return self.spec.rows is not None

    @property
    def errors(self) -> CovarianceOptions:
        """How the standard errors were computed."""
        return CovarianceOptions(self.cov_type, self.use_t, self.clusters, self.use_correction)

    @property
    def aic(self) -> float:
        """Akaike's information criterion, which counts every parameter."""
        return 2 * (self.parameters.size - self.llf)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with the number of counts as the sample size."""
        return math.log(self.spec.layout.nobs) * self.parameters.size - 2 * self.llf

    def stored(self, name: str, compute: Callable[[], Any]) -> Any:
        """Return an entry of the store, and compute it first if it is not there."""
        if name not in self.store:
            self.store[name] = compute()
        return self.store[name]

    def stored_or_none(self, name: str, compute: Callable[[], Any]) -> Any:
        """Return `stored`, or None if the entry is not there and the data have been removed."""
        return self.stored(name, compute) if self.has_rows else self.store.get(name)

    def is_widest(self) -> bool | None:
        """Tell whether ``widen`` would add nothing. It is None if that was lost with the data."""
        family = self.spec.family
        return self.stored_or_none("is_widest", lambda: family.is_widest_for(self.working.counts))

    def estimate(self) -> dict[str, Any]:
        """Return the fields that describe the estimate, without the data and the later results."""
        others = ("spec", "search", "store")
        return {one.name: getattr(self, one.name) for one in fields(self) if one.name not in others}
