"""The arrays of one table, and the working scale that they are on.

On the working scale, exposures are at most 1 and covariates are centred and uncorrelated.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._caching import cached_property
from .._typing import Array


@dataclass(frozen=True)
class Counts:
    """Valid counts and what is known of them. None stands for a column that is absent."""

    count: Array
    group: Array | None  # None makes every count a group of its own
    n_groups: int
    # One row per count:
    exposure: Array | None = None
    covariates: Array | None = None
    eps_covariates: Array | None = None
    # One row per group:
    weight: Array | None = None  # how many times the group occurs
    known: Array | None = None  # the class, counted from 1, or 0 if it is hidden
    pi_covariates: Array | None = None

    @property
    def group_weights(self) -> Array:
        """How many times each group occurs."""
        return np.ones(self.n_groups) if self.weight is None else self.weight

    @property
    def count_weights(self) -> Array | None:
        """How many times each count occurs, or None for once each."""
        return None if self.weight is None else self.by_count(self.weight)

    @property
    def has_repeats(self) -> bool:
        """Whether some group has two counts or more."""
        return len(self.count) > self.n_groups

    @property
    def has_groups_of_zeros(self) -> bool:
        """Whether some group has only zeros."""
        return not self.by_group(self.count).all()

    def known_classes(self, n_classes: int) -> Array:
        """Tell which groups are known to be in each class, with axes (class, group)."""
        known = np.zeros(self.n_groups) if self.known is None else self.known
        return known == np.arange(1, n_classes + 1)[:, None]

    def total(self, values: Array) -> float:
        """Sum one value per count over the table, each as often as it occurs."""
        weights = self.count_weights
        return float(values.sum() if weights is None else values @ weights)

    def by_group(self, values: Array) -> Array:
        """Sum one value per count over each group."""
        if self.group is None:
            return values.astype(float, copy=False)
        if self._firsts is not None:
            return np.add.reduceat(values.astype(float, copy=False), self._firsts)
        return np.bincount(self.group, values, self.n_groups)

    @cached_property
    def _firsts(self) -> Array | None:
        """Where each group begins, if they come in order. Sums then take a fifth of the time."""
        assert self.group is not None
        firsts = np.append(0, np.flatnonzero(self.group[1:] != self.group[:-1]) + 1)
        return firsts if np.array_equal(self.group[firsts], np.arange(self.n_groups)) else None

    def by_count(self, values: Array) -> Array:
        """Give each count the value of its group, along the last axis."""
        return values if self.group is None else values[..., self.group]

    def exposed(self, where: Array | bool = True) -> Array:
        """Return each count's exposure where the mask holds, and 0 elsewhere."""
        exposure = 1.0 if self.exposure is None else self.exposure
        return np.broadcast_to(exposure if where is True else exposure * where, self.count.shape)

    def take(self, rows: Array, groups: Array, group: Array | None) -> Counts:
        """Return some rows, which make up these groups. `group` numbers them again."""
        return Counts(
            self.count[rows],
            group,
            len(groups),
            *(_take(v, rows) for v in (self.exposure, self.covariates, self.eps_covariates)),
            *(_take(v, groups) for v in (self.weight, self.known, self.pi_covariates)),
        )

    def resample(self, rng: np.random.Generator) -> Counts:
        """Draw as many groups as occur, with replacement."""
        if self.weight is None:
            return self.take_groups(rng.integers(self.n_groups, size=self.n_groups))
        drawn = rng.multinomial(int(self.weight.sum()), self.weight / self.weight.sum())
        return self.take_groups(drawn.nonzero()[0], drawn[drawn > 0].astype(float))

    def take_groups(self, chosen: Array, weight: Array | None = None) -> Counts:
        """Return the chosen groups in that order, with new weights. A group may recur."""
        if self.group is None:
            return replace(self.take(chosen, chosen, None), weight=weight)
        wanted = np.zeros(self.n_groups, bool)
        wanted[chosen] = True
        rows = np.flatnonzero(wanted[self.group])
        rows = rows[np.argsort(self.group[rows], kind="stable")]
        sizes = np.bincount(self.group[rows], minlength=self.n_groups)
        positions, group = runs((np.cumsum(sizes) - sizes)[chosen], sizes[chosen])
        return replace(self.take(rows[positions], chosen, group), weight=weight)


def runs(firsts: Array, lengths: Array) -> tuple[Array, Array]:
    """Return the positions in runs of these firsts and lengths, and the run that each is in."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return np.arange(len(run)) + (firsts - np.cumsum(lengths) + lengths)[run], run


def _take(values: Array | None, rows: Array) -> Array | None:
    return None if values is None else values[rows]


def fair_sample(size: int, most: int, weights: Array | None = None) -> Array:
    """Return up to `most` positions, always the same. Every k-th could miss a repeating pattern."""
    if size <= most:
        return np.arange(size)
    chances = None if weights is None else weights / weights.sum()
    return np.sort(np.random.default_rng(0).choice(size, most, weights is not None, chances))


@dataclass(frozen=True, eq=False)
class Coding:
    """Named covariates, whose working values are ``(values - centre) @ basis``."""

    names: tuple[str, ...]
    centre: Array
    basis: Array

    def working(self, values: Array | None) -> Array | None:
        """Return the working values of some rows, or None if there are no covariates."""
        return None if values is None or not self.names else (values - self.centre) @ self.basis


NO_COVARIATES = Coding((), np.empty(0), np.empty((0, 0)))


@dataclass(frozen=True)
class Scale:
    """The map from the user's units. Working exposure is theirs over ``exp(log_unit)``."""

    log_unit: float = 0.0
    rate: Coding = NO_COVARIATES
    theta: Coding = NO_COVARIATES  # some of the covariates of the rate
    pi: Coding = NO_COVARIATES
    eps: Coding = NO_COVARIATES
    theta_columns: tuple[int, ...] = ()  # where those of theta stand among those of the rate
