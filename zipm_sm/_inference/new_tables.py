"""Drawing a new table with the design of an old one, however often its groups occur."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from .._likelihood.counts import Counts
from .._likelihood.law import CountLaw
from .._likelihood.marginal import CountDistribution
from .._likelihood.working_model import WorkingModel
from .._typing import Array

MOST_WRITTEN_OUT = 20_000  # counts up to which groups that recur are simply repeated
_MOST_HISTORIES = 3_000_000
_EFFECTS = np.linspace(-6, 6, 241)  # a grid for the standardised random intercept
_FAR_TAIL = 60.0  # standard deviations, and as many counts, beyond which nothing is drawn


class _Lots(NamedTuple):
    """Sets of groups that are alike so far."""

    source: Array  # the group of the design that they are copies of
    weight: Array
    member: Array  # their class
    factor: Array  # on the class's rate: from the random intercept, or 0 for an unoccupied group

    def split(self, parent: Array, weight: Array) -> _Lots:
        """Return parts of the lots, given the lot that each is from."""
        return _Lots(*(field[parent] for field in self))._replace(weight=weight)


def draw_tables(
    rng: np.random.Generator, working: WorkingModel, point: Array, number: int
) -> list[Counts]:
    """Draw tables at a point. A label that was sampled becomes that of the class drawn."""
    design = working.counts
    if design.weight is not None:
        if design.total(np.ones(len(design.count))) > MOST_WRITTEN_OUT:
            return [_draw_histories(rng, working, point) for _ in range(number)]
        design = design.take_groups(np.arange(design.n_groups).repeat(design.weight.astype(int)))
    fitted = WorkingModel(design, working.parameters).distribution(point)
    return [_as_table(design, *fitted.draw(rng, design)) for _ in range(number)]


def _as_table(design: Counts, count: Array, drawn: Array) -> Counts:
    of_group = np.empty(design.n_groups, np.intp)
    of_group[design.by_count(np.arange(design.n_groups))] = drawn
    return _relabelled(replace(design, count=count.astype(float)), of_group)


def _relabelled(counts: Counts, member: Array) -> Counts:
    if counts.known is None:
        return counts
    return replace(counts, known=(counts.known > 0) * (member + 1.0))


def _draw_histories(rng: np.random.Generator, working: WorkingModel, point: Array) -> Counts:
    """Split each group's weight by class, effect and then one count after the other."""
    design = _distinct_designs(working.counts)
    fitted = WorkingModel(design, working.parameters).distribution(point)
    sizes = design.by_group(np.ones(len(design.count))).astype(np.intp)
    firsts = np.cumsum(sizes) - sizes
    shares, kept, medians = np.broadcast_arrays(*map(fitted.stacked, ("share", "eps", "median")))
    lots = _hidden_labels(rng, design.group_weights.astype(np.int64), shares[:, firsts], fitted)
    history = np.zeros((len(lots.source), sizes.max()))
    for visit in range(sizes.max()):
        made = visit < sizes[lots.source]
        row = firsts[lots.source] + visit * made
        mean, eps = medians[lots.member, row] * lots.factor * made, kept[lots.member, row]
        shape = fitted.stacked("shape")[lots.member, 0]
        parent, weight, count = _split_by_count(rng, lots.weight, fitted.law, mean, shape, eps)
        lots, history = lots.split(parent, weight), history[parent]
        history[:, visit] = count

    # Lots that differ only in their latent variables are one group.
    shown = lots.member * (design.known is not None)
    _, first, which = np.unique(np.column_stack([lots.source, shown, history]), True, True, axis=0)
    weight = np.bincount(which.ravel(), lots.weight)
    lots, history = lots.split(first, weight), history[first]
    count = history[np.arange(sizes.max()) < sizes[lots.source, None]]
    return _relabelled(replace(design.take_groups(lots.source, weight), count=count), lots.member)


def _distinct_designs(counts: Counts) -> Counts:
    """Merge groups that differ in nothing but their counts, and sort the rows by group."""

    def generic(*columns: Array | None) -> Array:
        matrix = np.column_stack([one for one in columns if one is not None])
        return np.cos(matrix @ np.sqrt(np.arange(2, matrix.shape[1] + 2)))

    rows = generic(counts.exposed(), counts.covariates, counts.eps_covariates)
    key = generic(counts.by_group(rows), counts.known, counts.pi_covariates)
    _, first, which = np.unique(key, return_index=True, return_inverse=True)
    return counts.take_groups(first, np.bincount(which, counts.group_weights))


def _hidden_labels(
    rng: np.random.Generator, weight: Array, shares: Array, fitted: CountDistribution
) -> _Lots:
    sigma = fitted.stacked("sigma")
    u = _EFFECTS if sigma.any() else np.zeros(1)
    factors = np.insert(np.exp(sigma * u), 0, 0, axis=1)
    chances = np.append(1 - fitted.psi, fitted.psi * special.softmax(-u * u / 2))
    drawn = rng.multinomial(rng.multinomial(weight, shares.T), chances)
    source, member, effect = drawn.nonzero()
    return _Lots(source, drawn[drawn > 0], member, factors[member, effect])


def _split_by_count(
    rng: np.random.Generator, weight: Array, law: CountLaw, mean: Array, shape: Array, eps: Array
) -> tuple[Array, Array, Array]:
    """Return the lot, weight and count of each part. Ranges of counts are halved in turn."""
    parent: Array = np.arange(len(weight))
    low: Array = np.full(len(weight), -1.0)
    high = np.ceil(mean + _FAR_TAIL * (np.sqrt(law.variance(mean, shape)) + (mean > 0)))
    above_low, above_high = np.ones(len(weight)), np.zeros(len(weight))
    while (high - low > 1).any():
        middle = np.ceil((low + high) / 2)
        above = eps[parent] * law.tail(middle, mean[parent], shape[parent], upper=True)
        above = np.where(middle == high, above_high, above)
        upper = rng.binomial(weight, np.clip((above - above_high) / (above_low - above_high), 0, 1))
        halves = [
            (parent, parent),
            (weight - upper, upper),
            (low, middle),
            (middle, high),
            (above_low, above),
            (above, above_high),
        ]
        used = np.concatenate(halves[1]) > 0
        if used.sum() > _MOST_HISTORIES:
            raise ValueError(
                "A table with these freq_weights cannot be simulated: it would have over 3 "
                'million different groups. A bootstrap with kind="groups" has no such limit.'
            )
        parent, weight, low, high, above_low, above_high = (np.concatenate(h)[used] for h in halves)
    return parent, weight, high
