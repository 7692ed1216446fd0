"""Which ingredients a model has."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from .counts import Counts
from .law import CountLaw
from .poisson import POISSON

# "sample": some classes are known, and those groups were drawn like the rest. "reference": they
# were picked for their class, and say nothing of pi. "fixed": all are known, and there is no pi.
Labels = Literal["sample", "reference", "fixed"]


@dataclass(frozen=True)
class Family:
    """A member of the family of two-class models."""

    law: CountLaw = POISSON
    inflated: bool = False  # counts may be lost, and recorded as zero
    group_effect: bool = False  # log rates are normal within a class
    empty_groups: bool = False  # groups may be unoccupied, and give only zeros
    labels: Labels | None = None  # with None nothing but convention says which class is focal

    @property
    def model_name(self) -> str:
        """The name of the public class."""
        return "PoissonRatio" if self.labels == "fixed" else self.law.model_names[self.inflated]

    @property
    def option_names(self) -> list[str]:
        """The parameters that the law and the options add to the paper's."""
        options = (self.law.shape_name, self.group_effect and "sigma", self.empty_groups and "psi")
        return [name for name in options if name]

    def contains(self, other: Family) -> bool:
        """Tell whether another member is this one with some parameters on their edges."""
        return set(other.option_names) <= set(self.option_names) and other.inflated <= self.inflated

    @property
    def confounded_without_repeats(self) -> tuple[str, str] | None:
        """Two parameters that only a group with several counts can tell apart, if it has such."""
        if self.empty_groups and self.inflated:
            return "psi", "eps"
        if self.group_effect and self.law.shape_name:
            return "sigma", self.law.shape_name
        return None

    def can_be_told_from(self, counts: Counts) -> bool:
        """Tell whether the design of a table can tell all the parameters apart."""
        return counts.has_repeats or not self.confounded_without_repeats
