"""The fitted problem that results hold: what was asked, and what was found. Neither changes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from .._inference.covariance import Covariance
from .._inference.influence import Support
from .._input.dataset import Dataset, Layout
from .._input.terms import Terms
from .._likelihood.counts import Array
from .._likelihood.family import Family
from .._likelihood.parameters import Parameters, parameters_of
from .._likelihood.scale import Scale
from .._search.search import Problem


@dataclass(frozen=True)
class Specification:
    """A model and its data."""

    family: Family
    focal: str
    formula: str | None
    layout: Layout
    scale: Scale
    rows: Dataset | None  # None once the data is removed
    terms: Mapping[str, Terms]  # the formula of each part of the model that has one

    @property
    def dataset(self) -> Dataset:
        """The rows, for what cannot do without them."""
        if self.rows is None:
            raise ValueError("This needs the data, which remove_data() has removed. Fit again.")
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
    def problem(self) -> Problem:
        """The likelihood of the data."""
        return Problem(self.dataset.counts(self.scale), self.parameters)

    def without_rows(self) -> Specification:
        """Return what is left when the data is removed."""
        if self.rows is None:
            return self
        return replace(self, rows=None, terms={p: t.shrunk() for p, t in self.terms.items()})


class Settings(NamedTuple):
    """The options of a fit."""

    optimizer: str
    start_params: Array | None = None
    maxiter: int | None = None
    tol: float | None = None


@dataclass(frozen=True)
class Estimate:
    """A fitted point in the working scale."""

    point: Array
    llf: float
    gain: float  # log-likelihood above one class; NaN for `PoissonRatio`
    converged: bool
    covariance: Covariance
    settings: Settings
    cov_type: str = "nonrobust"
    n_clusters: int = 0  # independent units behind the covariance
    use_t: bool = False
    support: Support | None = None  # for a sandwich


@dataclass(frozen=True)
class Fit:
    """A model, its data and its estimate."""

    spec: Specification
    estimate: Estimate

    @property
    def aic(self) -> float:
        """Akaike's criterion, charging for every parameter."""
        return 2 * (self.spec.parameters.size - self.estimate.llf)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with the number of counts for the size of the sample."""
        return math.log(self.spec.layout.nobs) * self.spec.parameters.size - 2 * self.estimate.llf
