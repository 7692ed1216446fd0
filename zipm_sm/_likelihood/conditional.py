"""Drawing what is hidden about each group from its posterior, given the group's own counts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._typing import Array
from .blocks import NODE
from .counts import Counts
from .e_step import EStep
from .marginal import ClassCounts, Hidden, distribution_of
from .working_model import WorkingModel

_CELLS = 100  # over the window of the quadrature, which is about 12 standard deviations wide


class GroupPosterior:
    """The posterior of each group's class, occupancy and random intercept, at one point.

    The random intercept is drawn by inverting its distribution function on a grid.
    """

    def __init__(self, working: WorkingModel, point: Array) -> None:
        self._cumulative = working.occupied_probs(point).cumsum(axis=0)
        if not working.family.empty_groups:
            self._cumulative[-1] = 1
        self._effects: dict[int, tuple[Array, Array]] = {}
        if point[working.parameters.sigma].any():
            classes = distribution_of(working.counts, working.parameters, point).classes
            for k, (low, high) in enumerate(working.by_group(point, _window)):
                if classes[k].sigma and classes[k].median.any():
                    self._effects[k] = _on_a_grid(working.counts, classes[k], low, high)

    def draw(self, rng: np.random.Generator) -> Hidden:
        """Draw one state for each group."""
        n_classes, n_groups = self._cumulative.shape
        state = (rng.random(n_groups) >= self._cumulative).sum(axis=0)
        u, (luck, within_cell) = np.zeros(n_groups), rng.random((2, n_groups))
        for k, (edges, cumulative) in self._effects.items():
            groups = np.flatnonzero(state == k)
            cell = (luck[groups] >= cumulative[:-1, groups]).sum(axis=0)
            low, high = edges[cell, groups], edges[cell + 1, groups]
            u[groups] = low + within_cell[groups] * (high - low)
        return Hidden(np.minimum(state, n_classes - 1), u, is_occupied=state < n_classes)


def _window(e_step: EStep) -> Array:
    """Return the first and the last node of the quadrature, with axes (point, class, 2, group)."""
    assert e_step.occupied.u is not None
    u = np.broadcast_to(e_step.occupied.u, e_step.occupied.node_prob.shape)
    return np.concatenate([u.min(axis=NODE), u.max(axis=NODE)], axis=2)


def _on_a_grid(counts: Counts, one: ClassCounts, low: Array, high: Array) -> tuple[Array, Array]:
    """Return the edges of the cells of u in one class, and the cumulative probabilities."""
    edges = np.linspace(low, high, _CELLS + 1)
    log_density = np.empty((_CELLS, counts.n_groups))
    with np.errstate(all="ignore"):
        for row, u in zip(log_density, (edges[:-1] + edges[1:]) / 2, strict=True):
            mean = one.median * np.exp(one.sigma * counts.by_count(u))
            if_kept = replace(one, median=mean, sigma=0.0).log_probability(counts.count)
            lost = np.log((1 - one.eps) * (counts.count == 0))
            row[:] = counts.by_group(np.logaddexp(np.log(one.eps) + if_kept, lost)) - u * u / 2
        cumulative = np.exp(log_density - log_density.max(axis=0)).cumsum(axis=0)
        return edges, cumulative / cumulative[-1]
