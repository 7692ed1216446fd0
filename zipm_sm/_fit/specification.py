"""What was asked: a model and its data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from .._input.dataset import Dataset, Layout
from .._input.terms import Terms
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
