"""The terms that a model has."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

from .counts import Counts
from .law import NEGATIVE_BINOMIAL, POISSON, CountLaw

# "sample": some classes are known, and those groups were drawn like the rest. "reference": they
# were chosen for their class, and carry no information on pi. "fixed": all are known, and there is
# no pi.
Labels = Literal["sample", "reference", "fixed"]

MOST_CLASSES = 6


@dataclass(frozen=True)
class Family:
    """A member of the family of mixtures."""

    law: CountLaw = POISSON
    inflated: bool = False  # counts may be lost, and recorded as zero
    group_effect: bool = False  # log rates are normal within a class
    empty_groups: bool = False  # groups may be unoccupied, and give only zeros
    labels: Labels | None = None  # with None, the order of the classes is a convention
    n_classes: int = 2
    by_class: tuple[str, ...] = ()  # the parameters, besides the rate, that differ by class

    def __post_init__(self) -> None:
        # Options that cannot apply are dropped, so that equal models compare equal.
        own = [name for name in self.may_go_by_class if name in self.by_class]
        object.__setattr__(self, "by_class", tuple(own))
        if self.n_classes != 2:
            object.__setattr__(self, "labels", None)

    @property
    def model_name(self) -> str:
        """The name of the public class."""
        return "PoissonRatio" if self.labels == "fixed" else self.law.model_names[self.inflated]

    @property
    def extra_terms(self) -> list[str]:
        """The names of the parameters that it adds to a Poisson mixture."""
        return ["eps"] * self.inflated + self.option_names

    @property
    def option_names(self) -> list[str]:
        """The parameters that the law and the options add to the paper's."""
        options = (self.law.shape_name, self.group_effect and "sigma", self.empty_groups and "psi")
        return [name for name in options if name]

    @property
    def may_go_by_class(self) -> tuple[str, ...]:
        """The parameters of this model in which classes could differ."""
        names = (self.inflated and "eps", self.law.shape_name, self.group_effect and "sigma")
        return tuple(name for name in names if name and self.n_classes > 1)

    @property
    def has_shape_by_class(self) -> bool:
        """Whether each class has its own value of the law's shape."""
        return self.law.shape_name in self.by_class

    @property
    def predicts_with_labels(self) -> bool:
        """Whether a row's label is given, like a covariate, rather than part of what is predicted.

        It is for reference groups and for fixed classes, whose labels the model does not explain.
        """
        return self.labels in ("reference", "fixed")

    def contains(self, other: Family) -> bool:
        """Tell whether another member is this one with some parameters on boundaries, or equal."""
        return (
            set(other.option_names) <= set(self.option_names)
            and set(other.by_class) <= set(self.by_class)
            and other.inflated <= self.inflated
            and other.n_classes == self.n_classes
        )

    @property
    def confounded_without_repeats(self) -> tuple[str, str] | None:
        """Two of its parameters that are confounded unless some group has several counts.

        alpha and sigma are not such a pair. Single counts distinguish them poorly, but still
        determine a class's mean, and both are needed to allow for gamma and lognormal classes.
        """
        if self.empty_groups and self.inflated:
            return "psi", "eps"
        if "eps" in self.by_class and not self.labels:  # only their product is identified
            return "a class's eps", "its mixing proportion"
        return None

    def is_identified_by(self, counts: Counts) -> bool:
        """Tell whether the design of a table identifies all the parameters."""
        return counts.has_repeats or not self.confounded_without_repeats

    def widest_for(self, counts: Counts) -> Family:
        """Return the member with every dispersion term that a table can identify, by class."""
        shared = replace(self, law=NEGATIVE_BINOMIAL, group_effect=True, by_class=())
        with_empty = replace(shared, empty_groups=True)
        if counts.has_groups_of_zeros and with_empty.is_identified_by(counts):
            shared = with_empty
        return shared.apart_for(counts)

    def is_widest_for(self, counts: Counts) -> bool:
        """Tell whether `widest_for` would add nothing to this member."""
        return self.contains(self.widest_for(counts))

    def apart_for(self, counts: Counts) -> Family:
        """Return this member, with every parameter by class that a table can identify so."""
        names = self.may_go_by_class
        own = [name for name in names if replace(self, by_class=(name,)).is_identified_by(counts)]
        return replace(self, by_class=tuple(own))
