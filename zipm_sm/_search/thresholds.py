"""Starts in which covariates all but decide a group's class, or whether a count is lost.

On a small table the highest maximum is often of this kind. Each threshold is a maximum of its
own, which no climb reaches from another, so the best ones are found by sorting.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from .._array import Array
from .._likelihood.blocks import Cells
from .._likelihood.likelihood import Likelihood
from .._likelihood.parameters import Parameters, width
from .boundary import loosened
from .cuts import ZEROS_ARE_REAL, Cuts, Sides, threshold_cuts
from .starts import part_halves, reduce_scatter, set_rates, spread_points

_ACROSS_THE_GAP = 16.0  # logits between the two values on either side of a threshold
_LARGEST_LOGIT = 500.0  # at average covariates, which is within the limit of a climb
_CANDIDATES = 8  # thresholds whose likelihood is looked at, for each that is climbed from
_DIRECTIONS = 200
_FEW = 0.15  # of the groups


def split_at_thresholds(likelihood: Likelihood, base: Array, number: int) -> Array:
    """Return the best starts whose halves lie on either side of a threshold, with their rates."""
    parameters = likelihood.parameters
    directions = _directions(len(parameters.scale.pi.names))
    with np.errstate(all="ignore"):
        cuts, places = threshold_cuts(likelihood, base, directions)
        # Many directions make the same cut, with the same score.
        scores, first = np.unique(-cuts.score.round(6), return_index=True)
        tails = _in_the_tails(cuts)
        best = np.append(tails, first[np.isfinite(scores)][: _CANDIDATES * number])
        direction, reading, cut = np.unravel_index(best, cuts.score.shape)
        sides = Sides(*(field[:, direction, reading, cut] for field in cuts.sides))
        points = np.tile(loosened(parameters, base), (len(best), 1))
        set_rates(parameters, points, sides, ZEROS_ARE_REAL[reading])
        reduce_scatter(parameters, points, sides)
    around = places[direction, cut], places[direction, cut + 1]
    is_outer = np.add(*around)[:, None] > 0  # only that one is steep, or no third class is left
    _set_threshold(parameters, points, directions[direction], *around, share=1.0 * is_outer)
    return np.vstack([points[: len(tails)], _highest(likelihood, points[len(tails) :], number)])


def _in_the_tails(cuts: Cuts) -> Array:
    """Return the best cuts that leave the last group, or the last few, on either side.

    Such a class scores little until it has scatter of its own, so it is tried regardless.
    """
    best = []
    for groups in np.where(np.isfinite(cuts.score), cuts.sides.groups, np.inf):
        last = groups.min(axis=-1, keepdims=True)
        for most in (last, _FEW * cuts.sides.groups.sum(axis=0)):
            best.append(np.where(groups <= most, cuts.score, -np.inf).argmax())
    places = np.unique(best)
    return places[np.isfinite(cuts.score.flat[places])]


def moved_to_thresholds(likelihood: Likelihood, points: Array, number: int) -> Array:
    """Return the best of some points, each with the thresholds that best part off one class."""
    parameters, blocks = likelihood.parameters, likelihood.stats.blocks
    points = _without_a_curve(parameters, points)
    with np.errstate(all="ignore"):
        leanings = np.hstack(
            [
                np.vstack([e.leaning() for e in likelihood.e_steps(block, points, None, False)])
                for block in blocks
            ]
        )
    directions = _directions(len(parameters.scale.pi.names))
    directions = np.vstack([directions, -directions])
    places = directions @ np.hstack([b.pi_design[1:] for b in blocks if b.pi_design is not None])
    order = places.argsort(axis=1)
    places, found = np.take_along_axis(places, order, axis=1), []
    for point, leaning in zip(points, leanings, strict=True):
        loss = np.where(np.diff(places) > 1e-9, leaning[order].cumsum(axis=1)[:, :-1], np.inf)
        best = np.unique(loss.round(6), return_index=True)[1][:2]
        direction, cut = np.unravel_index(best, loss.shape)
        found.append(np.tile(point, (len(best), 1)))
        around = places[direction, cut], places[direction, cut + 1]
        _set_threshold(parameters, found[-1], directions[direction], *around, share=1.0)
    return _highest(likelihood, np.vstack(found), number)


def _without_a_curve(parameters: Parameters, points: Array) -> Array:
    """Put the class with the steepest curve first, and give it the mean curve of the rest."""
    points = points.copy()
    if parameters.can_reorder:
        slopes = parameters.against_baseline(points, parameters.pi_slopes)
        steepness = np.linalg.norm(slopes - np.median(slopes, axis=1, keepdims=True), axis=2)
        points = parameters.reorder(points, np.argsort(-steepness, axis=1, kind="stable"))
    for block in (parameters.pi, parameters.pi_slopes):
        values = parameters.against_baseline(points, block)
        values[:, 0] = values[:, 1:].mean(axis=1)
        parameters.set_against_baseline(points, block, values)
    return points


def _set_threshold(
    parameters: Parameters,
    points: Array,
    directions: Array,
    below: Array,
    above: Array,
    share: Array | float,
) -> None:
    """Give the first class the groups from `above` on, and the second those up to `below`."""
    intercept, steepness = _step(below, above)
    part_halves(parameters, points, parameters.pi, intercept, share)
    part_halves(parameters, points, parameters.pi_slopes, steepness * directions, share)


def _step(below: Array, above: Array) -> tuple[Array, Array]:
    """Return, as columns, the intercepts and slopes of logits that rise between two places."""
    middle = (below + above)[:, None] / 2
    shortest = (np.abs(middle) + 0.1) / _LARGEST_LOGIT
    run = np.maximum((above - below)[:, None] / _ACROSS_THE_GAP, shortest)
    return -middle / run, 1 / run


def loss_threshold_starts(likelihood: Likelihood, point: Array, number: int) -> Array:
    """Return the best starts in which counts are lost only where a covariate leaves all zeros."""
    parameters, blocks = likelihood.parameters, likelihood.stats.blocks
    directions = _directions(width(parameters.eps_slopes))
    directions = np.vstack([directions, -directions])

    def places(every: list[Cells | None]) -> Array:
        designs = [
            c.eps_design[1:, c.number[0, 0, :, 0] > 0]
            for c in every
            if c and c.eps_design is not None
        ]
        return directions @ np.hstack([np.empty((directions.shape[1], 0)), *designs])

    last_kept = places([block.kept for block in blocks]).max(axis=1)
    zeros = places([block.zeros for block in blocks])
    first_lost = zeros.min(axis=1, where=zeros > last_kept[:, None] + 1e-9, initial=np.inf)
    exists = np.isfinite(first_lost)
    intercept, steepness = _step(last_kept[exists], first_lost[exists])
    points = np.tile(point, (exists.sum(), 1))
    points[:, parameters.eps] = -intercept
    points[:, parameters.eps_slopes] = -steepness * directions[exists]
    # Directions that cut off the same zeros would all lead to one maximum.
    first = np.unique(zeros[exists] >= first_lost[exists, None], axis=0, return_index=True)[1]
    return _highest(likelihood, points[first], number)


def _highest(likelihood: Likelihood, points: Array, number: int) -> Array:
    if len(points) <= number:
        return points
    return points[np.argsort(-likelihood.ranking_loglike(points), kind="stable")[:number]]


def _directions(size: int) -> Array:
    """Return unit vectors: the axes, and if there are several, many between them."""
    between = special.ndtri(spread_points(_DIRECTIONS * (size > 1), size))
    return np.vstack([np.eye(size), between / np.linalg.norm(between, axis=1, keepdims=True)])
