"""A model and its data on the working scale: the likelihood, and the posterior of each group."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from .._caching import cached_property
from .._typing import Array
from .blocks import NODE, Statistics
from .counts import NO_COVARIATES, Counts
from .e_step import EStep
from .family import Family
from .law import SHAPE
from .likelihood import Likelihood
from .marginal import CountDistribution, distribution_of
from .parameters import Parameters, parameters_of
from .sufficient import group_constants, summarise, total_constant

_COVARIATES = {"rate": "covariates", "pi": "pi_covariates", "eps": "eps_covariates"}


class WorkingModel:
    """The counts of one table under one model. Statistics are computed when first needed."""

    def __init__(self, counts: Counts, parameters: Parameters) -> None:
        self.counts, self.parameters, self.family = counts, parameters, parameters.family
        self.omitted: frozenset[str] = frozenset()  # the parts whose covariates were taken away
        self.original = self  # the model from which `under` has made this one
        self._relatives = {(self.family, self.omitted): self}
        self._statistics: dict[tuple[Family, frozenset[str]], Statistics] = {}

    def under(self, family: Family, without: Iterable[str] = ()) -> WorkingModel:
        """Return the same counts under another model, which may lack some parts' covariates.

        Each related model is created once, and keeps its cached results.
        """
        first, lacks = self.original, self.omitted | set(without)
        if (family, lacks) not in first._relatives:
            gone = lacks if family.inflated else lacks | {"eps"}
            columns: dict[str, Any] = {_COVARIATES[part]: None for part in gone - {"theta"}}
            codings: dict[str, Any] = dict.fromkeys(gone, NO_COVARIATES)
            counts = replace(first.counts, **columns)
            scale = replace(first.parameters.scale, **codings)
            made = WorkingModel(counts, parameters_of(family, scale))
            made.original, made.omitted = first, lacks
            first._relatives[family, lacks] = made
        return first._relatives[family, lacks]

    def with_classes(self, n_classes: int) -> WorkingModel:
        """Return the same model with another number of classes."""
        return self.under(replace(self.family, n_classes=n_classes))

    @cached_property
    def fewer(self) -> WorkingModel | None:
        """The same model with one class fewer, if it has more than one."""
        return self.with_classes(self.family.n_classes - 1) if self.family.n_classes > 1 else None

    @cached_property
    def likelihood(self) -> Likelihood:
        """The likelihood, with equal groups merged."""
        first, family = self.original, self.family
        # The statistics do not depend on the classes, except for whether they share the shape.
        apart = family.by_class if family.has_shape_by_class else ()
        labels = first.family.labels
        key = Family(
            family.law, family.inflated, family.group_effect, labels=labels, by_class=apart
        )
        if (key, self.omitted) not in first._statistics:
            first._statistics[key, self.omitted] = summarise(self.counts, key)
        return Likelihood(self.parameters, first._statistics[key, self.omitted])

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
        """Return the distribution of every count."""
        counts = self.counts
        if not self.family.predicts_with_labels:
            counts = replace(counts, known=None)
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
        if self.unmerged.stats.histogram:
            loglikes += [self._shape_terms(point)[0] for point in points]
        return loglikes

    def group_scores(self, point: Array) -> Array:
        """Return the score of one occurrence of each group, with axes (parameter, group)."""
        scores = self.by_group(point, EStep.group_scores, derivatives=True)
        if self.unmerged.stats.histogram:
            scores[self.parameters.shape] += self._shape_terms(point)[1]
        return scores

    def class_probs(self, point: Array) -> Array:
        """Return the probability of each class, with axes (class, group)."""
        probs = self.by_group(point, lambda e: e.class_prob[:, :, 0, 0])
        if self.parameters.can_reorder or self.counts.known is None:
            return probs
        return np.where(self.counts.known == 0, probs, self.counts.known_classes(len(probs)))

    def occupied_probs(self, point: Array) -> Array:
        """Return the probability of being occupied and in each class, with axes (class, group)."""
        return self.by_group(
            point, lambda e: (e.class_prob * e.given_class.occupied_prob)[:, :, 0, 0]
        )

    def effect_factors(self, point: Array) -> Array:
        """Return the expected exponential of each group's random intercept, given its class."""

        def factors(e_step: EStep) -> Array:
            occupied = e_step.occupied
            return (occupied.node_prob * np.exp(occupied.effect)).sum(axis=NODE)[:, :, 0]

        return self.by_group(point, factors)

    def totals_if_kept(self, point: Array) -> Array:
        """Return each group's mean total in each class, without its expected structural zeros."""

        def totals(e_step: EStep) -> Array:
            kept, _, believed = e_step.occupied.counts.expected_totals()
            return (kept + believed)[:, :, 0, 0]

        return self.by_group(point, totals)

    def _group_constants(self) -> Array:
        return group_constants(self.counts, self.family, self.unmerged.stats)

    def _shape_terms(self, point: Array) -> tuple[Array, Array]:
        """Return each group's part of a shape term that the classes share, and its derivative."""
        term = self.family.law.shape_term(self.counts.count, point[None, self.parameters.shape])
        return self.counts.by_group(term.value[0]), self.counts.by_group(term.first[SHAPE][0])
