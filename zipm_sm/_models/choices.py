"""From a mixture's options to the member of the family that they ask for."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._arguments import FOCAL, choice, flag, warn_if_unused, whole_number
from .._likelihood.family import MOST_CLASSES, Family, Labels
from .._likelihood.law import CountLaw

_TO_GET = {
    "eps": "ZIPM or ZINBM",
    "alpha": "ZINBM or NegativeBinomialMixture",
    "sigma": "group_effect=True",
}


class Options(NamedTuple):
    """The options as they were given."""

    group_effect: Any
    empty_groups: Any
    has_labels: bool
    labelled: Any
    by_class: Any
    n_classes: Any

    def family(self, law: CountLaw, inflated: bool) -> Family:
        """Return the family, once the options are known to be valid together."""
        effect = flag("group_effect", self.group_effect)
        empty = flag("empty_groups", self.empty_groups)
        n_classes = whole_number("n_classes", self.n_classes, 1, MOST_CLASSES)
        if self.has_labels and n_classes != 2:
            raise ValueError(
                f"labels tell the focal class from the other, so they need two classes, not "
                f"{n_classes}. Leave them out, and compare the classes with rate_ratios()."
            )
        family = Family(law, inflated, effect, empty, self._labels())
        family = replace(family, by_class=self._by_class(family), n_classes=n_classes)
        if not family.by_class:
            reason = "in a model with one class, or with none of eps, alpha and sigma"
            warn_if_unused(reason, by_class=bool(self.by_class))
        return family

    def _labels(self) -> Labels | None:
        sampled = choice("labelled", self.labelled, ("sample", "reference")) == "sample"
        if self.has_labels:
            return "sample" if sampled else "reference"
        if not sampled:
            raise ValueError('labelled="reference" says how labels were found. Pass labels=.')
        return None

    def _by_class(self, family: Family) -> tuple[str, ...]:
        if isinstance(self.by_class, bool | np.bool_):
            return family.may_go_by_class if self.by_class else ()
        given = self.by_class if isinstance(self.by_class, list | tuple | set) else [self.by_class]
        names = tuple(choice("Each name in by_class", name, list(_TO_GET)) for name in given)
        for name in (name for name in names if name not in family.may_go_by_class):
            raise ValueError(f"by_class names {name}, which this model lacks. Use {_TO_GET[name]}.")
        return names


def focal_rule(focal: Any, family: Family) -> str:
    """Return what says which class is focal. With labels, `focal` is theirs to read."""
    if family.labels:
        return "labels"
    if focal is not None and family.n_classes != 2:
        raise ValueError(
            f"focal picks one of two classes, and n_classes is {family.n_classes}. Leave it out: "
            "the classes are numbered by rising rate."
        )
    return "rare" if focal is None else choice("focal", focal, FOCAL)
