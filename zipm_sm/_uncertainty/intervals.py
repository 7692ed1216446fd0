"""Profile likelihood intervals: the extremes of quantities over the likelihood region.

    minimise and maximise  q(x)  over the points with  loglike(x) >= top - z**2 / 2

Where the region has several pieces, an interval is therefore their hull.

1. From the best maximum, find both limits of every quantity, as one batch (`root_finder`).
2. Any point of the region that has been met, for whatever quantity, proves that its own values
   are inside. Go on from each that lies beyond a limit.
3. If the profile is rugged, search at each limit from the other maxima and the other limits. Go
   on from any point that is above the cut-off. Once there is one, with slopes by class, or where
   one class fewer is within the region, search from all of the search's starts too.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._array import Array
from .._likelihood.quantity import Quantity
from .._likelihood.reparametrised import Reparametrised
from .profile import Profile
from .root_finder import Goal, RootFinder, restart_where_higher, rough_goal, solve

_OTHER_LIMITS = 4  # tuned: whose points are tried at a limit, its own among them
_MOST_ROUNDS = 12
_AT_ONCE = 50  # quantities: bounds the memory of the points that they share


class Intervals(NamedTuple):
    """Limits on the working scale with axes (quantity, side), and a point next to each."""

    limits: Array
    points: Array


def profile_intervals(profile: Profile, quantities: Sequence[Quantity], z: float) -> Intervals:
    """Return the lower and the upper limit of each quantity."""
    goal = rough_goal(profile, z, finds_gaps=False)
    starts = range(0, len(quantities), _AT_ONCE)
    batches = [_limits(profile, quantities[i : i + _AT_ONCE], goal) for i in starts]
    return Intervals(*map(np.concatenate, zip(*batches, strict=True)))


def _limits(profile: Profile, quantities: Sequence[Quantity], goal: Goal) -> Intervals:
    objective, layers = profile.of(quantities, rough=True), np.arange(len(quantities))
    ends, practical = np.array([profile.ends(one) for one in quantities]).swapaxes(0, 1)
    origins = profile.trials_at(objective, profile.maxima[[0] * len(layers)], layers)
    finders = [
        RootFinder(goal, layer, sign, origin, practical[layer, side] * sign)
        for layer, origin in enumerate(origins)
        for side, sign in enumerate((-1, 1))
    ]
    met = profile.maxima[profile.loglikes >= goal.cutoff]
    if profile.floor >= goal.cutoff:
        met = np.vstack([met, profile.with_an_idle_class(goal.cutoff)])
    is_rugged = profile.is_rugged or len(met) > 1
    is_thorough = profile.parameters.has_slopes_by_class or profile.floor >= goal.cutoff
    for _ in range(_MOST_ROUNDS):
        trials = solve(profile, objective, finders)
        met = np.vstack([met, *(one.point for one in trials if one.loglike >= goal.cutoff)])
        if _restart_from_beyond(profile, objective, finders, met):
            continue
        if not (is_rugged and _restart_where_higher(profile, objective, finders, is_thorough)):
            break
        is_thorough, is_rugged = True, not profile.is_large  # a large table is checked once
    solve(profile, objective, finders)
    if profile.rough_error and not profile.likelihood.is_costly:  # a last step on the exact one
        for finder in finders:
            finder.refine(goal._replace(top=profile.top))
        solve(profile, profile.of(quantities), finders)
    limits = np.reshape([(one.root or 0.0) * one.sign for one in finders], (-1, 2))
    points = np.reshape([one.near.point for one in finders], (*limits.shape, -1))
    return Intervals(np.where(limits == practical, ends, limits), points)


def _restart_where_higher(
    profile: Profile, objective: Reparametrised, finders: list[RootFinder], is_thorough: bool
) -> list[RootFinder]:
    """Search at each limit from the rivals, and from the other limits that come nearest to it."""
    doubtful = [one for one in finders if one.root != one.end]
    at_limits = np.array([one.inside.point for one in finders])
    layer, sign = np.array([(one.layer, one.sign) for one in doubtful], np.intp).reshape(-1, 2).T
    order = np.argsort(-sign * objective.values(at_limits[:, None], layer), axis=0)
    rivals = profile.starts if is_thorough else profile.rivals
    rivals = np.broadcast_to(rivals, (len(doubtful), *rivals.shape))
    starts = np.hstack([at_limits[order[:_OTHER_LIMITS].T], rivals])
    return restart_where_higher(profile, objective, doubtful, starts)


def _restart_from_beyond(
    profile: Profile, objective: Reparametrised, finders: list[RootFinder], met: Array
) -> list[RootFinder]:
    """Restart each finder from the furthest point of the region, if that is beyond its root."""
    layer, sign, origin, root = np.array([(f.layer, f.sign, f.origin, f.root) for f in finders]).T
    layer = layer.astype(np.intp)
    positions = objective.values(met[:, None], layer) * sign
    is_beaten = positions.max(axis=0) > root + finders[0].goal.tol * (root - origin) / 3 + 1e-9
    rows = np.flatnonzero(is_beaten & (root < [finder.end for finder in finders]))
    if len(rows):
        furthest = profile.trials_at(objective, met[positions.argmax(axis=0)[rows]], layer[rows])
        for row, trial in zip(rows, furthest, strict=True):
            finders[row].restart(trial)
    return [finders[row] for row in rows]
