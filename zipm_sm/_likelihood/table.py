"""One table's likelihood with its constants, and what it says of each group."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from .blocks import NODE
from .counts import Array, Counts
from .family import Family
from .hidden import EStep
from .law import SHAPE
from .likelihood import Likelihood
from .marginal import CountDistribution, distribution_of
from .parameters import Parameters, parameters_of
from .scale import NO_COVARIATES, Scale
from .sufficient import group_constants, summarise, total_constant

Self = TypeVar("Self", bound="Table")


class Table:
    """The counts of one table under one model. Statistics are computed when first needed."""

    def __init__(self, counts: Counts, parameters: Parameters) -> None:
        self.counts, self.parameters, self.family = counts, parameters, parameters.family
        self._relatives = {self.family: self}

    def under(self: Self, family: Family) -> Self:
        """Return the same counts under another member of the family."""
        if family not in self._relatives:
            counts, scale = self.counts, self.parameters.scale
            if not family.inflated:
                counts = replace(counts, eps_covariates=None)
                scale = replace(scale, eps=NO_COVARIATES)
            self._relatives[family] = type(self)(counts, parameters_of(family, scale))
        relative = self._relatives[family]
        assert isinstance(relative, type(self))
        return relative

    def without_covariates(self: Self) -> Self:
        """Return the same counts under the same family, with no slopes on any part."""
        counts = replace(self.counts, covariates=None, eps_covariates=None, pi_covariates=None)
        return type(self)(counts, parameters_of(self.family, Scale(self.parameters.scale.log_unit)))

    @cached_property
    def likelihood(self) -> Likelihood:
        """The likelihood, with equal groups merged."""
        return Likelihood(self.parameters, summarise(self.counts, self.family))

    @cached_property
    def constant(self) -> float:
        """What `likelihood` leaves out."""
        constant = total_constant(self.counts, self.likelihood.stats)
        if constant is None:
            # Merging may change which counts are pooled, but only in groups of one count.
            return float(self._group_constants() @ self.counts.group_weights)
        return constant

    @cached_property
    def unmerged(self) -> Likelihood:
        """The likelihood, with every group on its own."""
        if not self.likelihood.stats.merged:
            return self.likelihood
        return Likelihood(self.parameters, summarise(self.counts, self.family, merge=False))

    @property
    def mean_rate(self) -> float:
        """The total count over the total exposure, in the user's units."""
        counts, unit = self.counts, np.exp(self.parameters.scale.log_unit)
        return float(counts.total(counts.count) / counts.total(counts.exposed()) / unit)

    def distribution(self, point: Array) -> CountDistribution:
        """Return the distribution of every count. A sampled label is part of the outcome."""
        counts = replace(self.counts, known=None) if self.family.labels == "sample" else self.counts
        return distribution_of(counts, self.parameters, point)

    def at_points(
        self, points: Array, what: Callable[[EStep], Array], derivatives: bool = False
    ) -> Array:
        """Collect an array with a first axis of points and a last of groups from every block."""
        likelihood, by_block = self.unmerged, []
        with np.errstate(all="ignore"):
            for block in likelihood.stats.blocks:
                e_steps = likelihood.e_steps(block, points, None, derivatives)
                by_block.append(np.concatenate([what(e_step) for e_step in e_steps]))
        values = np.concatenate(by_block, axis=-1)
        order = self.unmerged.stats.order
        if order is None:
            return values
        ordered = np.empty_like(values)
        ordered[..., order] = values
        return ordered

    def by_group(
        self, point: Array, what: Callable[[EStep], Array], derivatives: bool = False
    ) -> Array:
        """Return `at_points` for one point."""
        return self.at_points(point[None], what, derivatives)[0]

    def group_loglikes(self, points: Array) -> Array:
        """Return the log-likelihood of one occurrence of each group, with axes (point, group)."""
        loglikes = self.at_points(points, lambda e: e.loglike[:, 0, 0, 0]) + self._group_constants()
        if self.family.law.shape_name:
            loglikes += [self._shape_terms(point)[0] for point in points]
        return loglikes

    def group_scores(self, point: Array) -> Array:
        """Return the score of one occurrence of each group, with axes (parameter, group)."""
        scores = self.by_group(point, EStep.group_scores, derivatives=True)
        if self.family.law.shape_name:
            scores[self.parameters.shape] += self._shape_terms(point)[1]
        return scores

    def class_probs(self, point: Array) -> Array:
        """Return the probability of each class, with axes (class, group)."""
        probs = self.by_group(point, lambda e: e.class_prob[:, :, 0, 0])
        known = self.counts.known
        return probs if known is None else np.where(known == 0, probs, [known > 0, known < 0])

    def occupied_probs(self, point: Array) -> Array:
        """Return the probability of being occupied and in each class, with axes (class, group)."""
        return self.by_group(point, lambda e: _occupied(e)[:, :, 0, 0])

    def effect_factors(self, point: Array) -> Array:
        """Return the expected factor that a group's effect puts on its rate, given its class."""

        def factors(e_step: EStep) -> Array:
            if e_step.node_prob is None:
                return np.ones_like(e_step.class_prob[:, :, 0, 0])
            return (e_step.node_prob * e_step.effect_factor).sum(axis=NODE)[:, :, 0]

        return self.by_group(point, factors)

    def believed_totals(self, point: Array) -> Array:
        """Return the mean total that each class gives the counts of a group that were not lost."""

        def totals(e_step: EStep) -> Array:
            kept, _, believed = e_step.counts.expected_totals()
            return (kept + believed)[:, :, 0, 0]

        return self.by_group(point, totals)

    def _group_constants(self) -> Array:
        return group_constants(self.counts, self.family, self.unmerged.stats)

    def _shape_terms(self, point: Array) -> tuple[Array, Array]:
        """Return the law's shape term of each group, and its derivative."""
        term = self.family.law.shape_term(self.counts.count, point[None, self.parameters.shape])
        return self.counts.by_group(term.value[0]), self.counts.by_group(term.first[SHAPE][0])


def _occupied(e_step: EStep) -> Array:
    occupied = e_step.occupied_prob
    return e_step.class_prob if occupied is None else e_step.class_prob * occupied
