"""Which ingredients a model has."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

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
