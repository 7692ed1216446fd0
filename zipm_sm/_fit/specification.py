"""What was asked: a model and its data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

from .._caching import cached_property
from .._exceptions import NeedsTwoClassesError, RemovedDataError
from .._input.dataset import Dataset, Layout
from .._input.terms import Terms
from .._likelihood.counts import Scale
from .._likelihood.family import Family
from .._likelihood.parameters import Parameters, parameters_of
from .._likelihood.working_model import WorkingModel

Value = TypeVar("Value")


@dataclass(frozen=True)
class ModelSpec:
    """A model and its data."""

    family: Family
    focal: str
    formula: str | None
    layout: Layout
    scale: Scale
    rows: Dataset | None  # None once the data is removed
    terms: Mapping[str, Terms]  # the formula of each part of the model that has one
    shared: WorkingModel | None = (
        None  # its `working`, if another model of the same rows has made that
    )

    @property
    def dataset(self) -> Dataset:
        """The rows, for what cannot do without them."""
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
        """Refuse what has no meaning for another number of classes."""
        if self.family.n_classes != 2:
            raise NeedsTwoClassesError(_say_needs_two_classes(what, self.family.n_classes))

    def relative(self, family: Family) -> ModelSpec:
        """Return another model of the same rows. The two share whatever either has worked out."""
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
        """Return what is left when the data is removed."""
        if self.rows is None:
            return self
        terms = {part: one.shrunk() for part, one in self.terms.items()}
        return replace(self, rows=None, terms=terms, shared=None)


def _say_needs_two_classes(what: str, n_classes: int) -> str:
    """Refuse what rests on theta, and say what to use in its place."""
    text = f"{what} needs exactly two classes, and this model has {n_classes}"
    if n_classes == 1:
        return (
            f"{text}, so there is no ratio: rate_ratios() is empty, and class_frame() has the rate."
        )
    return f"{text}. Use rate_ratios() and class_frame()."
