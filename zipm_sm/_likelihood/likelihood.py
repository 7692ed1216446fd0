"""The log-likelihood: its value, score and Hessian at a batch of points."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._caching import cached_property
from .._typing import Array
from . import quadrature
from .blocks import Block, Statistics
from .e_step import EStep
from .interpolation import Grid, InterpolatedEStep, grid_of, is_smooth
from .law import SHAPE, LogProb
from .occupied import OccupiedGroups
from .parameters import Parameters
from .sufficient import BLOCK_SIZE

SAME_LOGLIKE = 1e-4  # along a flat ridge, runs to one maximum can end this far apart
APPROX_TOL = 1e-3  # the gain below which `Likelihood.approximate` is too inexact to guide a step
_APPROX_ERROR = 0.02  # about the most that all the groups' errors add up to, in that likelihood
_USUAL_NODES = 16  # of the quadrature, for judging the work in advance
_ROUNDING = 2e-15  # of a sum of many terms, relative to its size
_COSTLY = 30_000  # cells times nodes, at which one point takes some 20 ms
_INTERPOLATED_AT_ONCE = 6  # points, whose arrays stay in cache

Sums = Callable[[EStep], tuple[Array, ...]]  # each with a first axis of points

# This is called at every evaluation, to update a progress bar.
WATCHER: ContextVar[Callable[[], object] | None] = ContextVar("watcher", default=None)


class Score(NamedTuple):
    """What an EM step needs."""

    loglike: Array
    gradient: Array
    events: Array  # expected, by class


class Derivatives(NamedTuple):
    """What a Newton step needs."""

    loglike: Array
    gradient: Array
    hessian: Array


@dataclass(frozen=True)
class Likelihood:
    """The log-likelihood of one table or of a stack of them, less a constant for each.

    The argument `layer` says which table of a stack each point is for.
    """

    parameters: Parameters
    stats: Statistics
    is_approx: bool = False

    @cached_property
    def rule(self) -> quadrature.Rule:
        """The quadrature rule. The errors of an approximate one add up to about 0.02."""
        depth = float(np.log(self.stats.totals.groups.max() / _APPROX_ERROR))
        if not self.is_approx or depth >= quadrature.DEPTH:
            return quadrature.Rule(*[max(depth, quadrature.DEPTH)] * 2)
        # The errors of the nodes' spacing have either sign, so their squares add up. Most groups
        # get more nodes than they need and have a third of the error, but the heaviest may not.
        weights = np.concatenate([block.weight.ravel() for block in self.stats.blocks])
        spread = max(float(np.linalg.norm(weights)) / 3, weights.max())
        return quadrature.Rule(depth, float(np.log(spread / _APPROX_ERROR)))

    @cached_property
    def work(self) -> int:
        """The work of evaluating one point, in cells."""
        return self.stats.size * self._nodes

    @cached_property
    def approx(self) -> Likelihood:
        """An approximation to within about 0.02, by fewer nodes or by interpolation."""
        if not is_smooth(self.parameters.family):
            return self
        approx = replace(self, is_approx=True)
        has_fewer_nodes = self.parameters.family.group_effect and approx.rule.is_approx
        return approx if has_fewer_nodes or any(approx._grids) else self

    @property
    def is_costly(self) -> bool:
        """Whether quadrature makes a point so slow that only the best starts can be tried."""
        return self.parameters.family.group_effect and self.work > _COSTLY

    def noise(self, loglike: Array) -> Array:
        """Return the least difference between log-likelihoods that is not numerical error."""
        return _ROUNDING * np.minimum(np.abs(loglike), 1e300) + self._noise_floor  # never infinite

    def margin(self, loglike: Array) -> Array:
        """Return by how much one maximum must beat another to count as higher."""
        return SAME_LOGLIKE + 10 * self.noise(loglike)

    def is_higher(self, loglike: Any, other: Any) -> Array:
        """Tell where one log-likelihood is above another by that margin."""
        return np.asarray(loglike > other + self.margin(other))

    @cached_property
    def _noise_floor(self) -> float:
        family, totals = self.parameters.family, self.stats.totals
        floor = 10 * _ROUNDING + family.law.rounding * totals.events.max()
        if self.is_approx:  # between points that are near, most of its error cancels
            return float(floor + _APPROX_ERROR / 4)
        quadrature_error = 2 * np.exp(-self.rule.depth) * totals.groups.max()
        return float(floor + family.group_effect * quadrature_error)

    def loglike(self, points: Array, layer: Array | None = None) -> Array:
        """Return the log-likelihood of each point."""
        (loglike,) = self.summed(points, lambda e: (e.total(),), layer)
        shape_term = self.shared_shape_term(points, layer)
        return loglike if shape_term is None else loglike + shape_term.value

    def ranking_loglike(self, points: Array) -> Array:
        """Return `loglike` to rank points by: minus infinity for one that has none."""
        return np.fmax(self.loglike(points), -np.inf)

    def score(self, points: Array, layer: Array | None = None) -> Score:
        """Return the log-likelihood, its gradient, and the events expected in each class."""
        found = Score(*self.summed(points, _score, layer, derivatives=True))
        if shape_term := self.shared_shape_term(points, layer):
            found.loglike[:] += shape_term.value
            found.gradient[:, self.parameters.shape] += shape_term.first[SHAPE][:, None]
        return found

    def derivatives(self, points: Array, layer: Array | None = None) -> Derivatives:
        """Return the log-likelihood, its gradient and its Hessian."""
        found = Derivatives(*self.summed(points, _derivatives, layer, derivatives=True))
        if shape_term := self.shared_shape_term(points, layer):
            shape = self.parameters.shape
            found.loglike[:] += shape_term.value
            found.gradient[:, shape] += shape_term.first[SHAPE][:, None]
            found.hessian[:, shape, shape] += shape_term.second[SHAPE, SHAPE][:, None, None]
        return found

    def given_values(self, values: Array) -> Array:
        """Return each occupied group's log-likelihood in classes with any values of their own.

        `values` has the axes (class, value), as one point of `Parameters.by_class` has, and any
        number of classes. The result has the axes (class, group), with the groups block by block.
        A shape term that the classes share is left out.
        """
        _keep_freed_memory()
        by_block = []
        for block in self.stats.blocks:
            at_once = max(4 * BLOCK_SIZE // (block.size * self._nodes), 1)
            with np.errstate(all="ignore"):
                batches = [
                    OccupiedGroups(block, self.parameters, batch[None], self.rule, False).loglike
                    for batch in np.split(values, range(at_once, len(values), at_once))
                ]
            by_block.append(np.hstack(batches)[0, :, 0, 0])
        return np.hstack(by_block)

    def summed(
        self,
        points: Array,
        what: Sums,
        layer: Array | None = None,
        derivatives: bool = False,
    ) -> tuple[Array, ...]:
        """Sum what each block's E-step gives for each point."""
        if watcher := WATCHER.get():
            watcher()
        sums: tuple[Array, ...] = ()
        with np.errstate(all="ignore"):
            for block, grid in zip(self.stats.blocks, self._grids, strict=True):
                if grid:
                    found = self._interpolated(block, grid, points, what, derivatives)
                else:
                    found = _joined(map(what, self.e_steps(block, points, layer, derivatives)))
                sums = tuple(map(np.add, sums, found)) if sums else found
        return sums

    def e_steps(
        self, block: Block, points: Array, layer: Array | None, derivatives: bool
    ) -> Iterator[EStep]:
        """Take the points in batches that stay in cache."""
        size = self.stats.size if len(self.stats.blocks) == 1 else block.size
        room = BLOCK_SIZE
        if self._nodes > 1:  # quadrature shares more work between the points
            room *= 8 if self.rule.is_approx else 4
        step = max(room // (size * self._nodes), 1)
        if size * self._nodes * len(points) > BLOCK_SIZE // 2:
            _keep_freed_memory()
        stacked = layer is not None and self.stats.n_tables > 1
        for start in range(0, len(points), step):
            span = slice(start, start + step)
            own = block.for_layers(layer[span]) if stacked and layer is not None else block
            yield EStep(own, self.parameters, points[span], self.rule, derivatives)

    @cached_property
    def _grids(self) -> list[Grid | None]:
        blocks = self.stats.blocks
        return [grid_of(block, self.parameters) if self.is_approx else None for block in blocks]

    def _interpolated(
        self, block: Block, grid: Grid, points: Array, what: Sums, derivatives: bool
    ) -> tuple[Array, ...]:
        """Return a block's sums by interpolation, but the plain ones where that is too far off."""
        _keep_freed_memory()
        # The errors of an approximate rule would not cancel between the few groups of a grid.
        rule, pieces = quadrature.Rule(*[self.rule.depth + 1] * 2), []
        tolerance = _APPROX_ERROR * block.size / self.stats.size  # the errors of blocks may add up
        for batch in np.array_split(points, -(-len(points) // _INTERPOLATED_AT_ONCE)):
            e_step = InterpolatedEStep(grid, self.parameters, batch, rule, derivatives)
            pieces.append(what(e_step))
            if (is_off := ~(e_step.error() < tolerance)).any():
                plain = _joined(map(what, self.e_steps(block, batch[is_off], None, derivatives)))
                for ours, theirs in zip(pieces[-1], plain, strict=True):
                    ours[is_off] = theirs
        return _joined(pieces)

    @property
    def _nodes(self) -> int:
        return _USUAL_NODES if self.parameters.family.group_effect else 1

    def shared_shape_term(self, points: Array, layer: Array | None) -> LogProb | None:
        """Sum the part that involves no mean, for which a histogram of the counts is enough."""
        if self.stats.histogram is None:
            return None
        counts, frequency = self.stats.histogram
        frequency = frequency if layer is None else frequency[layer]
        with np.errstate(all="ignore"):
            term = self.parameters.family.law.shape_term(counts, points[:, self.parameters.shape])
        value, first, second = (
            (by_count * frequency).sum(axis=1)
            for by_count in (term.value, term.first[SHAPE], term.second[SHAPE, SHAPE])
        )
        return LogProb(value, {SHAPE: first}, {(SHAPE, SHAPE): second})


@cache
def _keep_freed_memory() -> None:
    """Free one large array, which is never written to, before the first large evaluation.

    glibc hands memory back to the system whenever a block's arrays are freed, and getting it again
    doubles the time. Once it has seen a larger array freed, it keeps that much.
    """
    np.empty(3_500_000)


def _joined(batches: Iterable[tuple[Array, ...]]) -> tuple[Array, ...]:
    first, *rest = batches
    return tuple(map(np.concatenate, zip(first, *rest, strict=True))) if rest else first


def _score(e_step: EStep) -> tuple[Array, ...]:
    return e_step.total(), e_step.gradient(), e_step.events()


def _derivatives(e_step: EStep) -> tuple[Array, ...]:
    return e_step.total(), e_step.gradient(), e_step.hessian()
