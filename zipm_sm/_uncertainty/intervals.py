"""Profile likelihood intervals: the extremes of quantities over the likelihood region.

    minimise and maximise  q(x)  over the points with  loglike(x) >= top - z**2 / 2

Where the region has several pieces, an interval is therefore their hull.

1. From the best maximum, find both limits of every quantity, as one batch (`root_finder`).
2. Any point of the region that has been met, for whatever quantity, proves that its own values
   are inside. Go on from each that lies beyond a limit.
3. Search at each limit from the other maxima and, if the profile is rugged, from the search's
   starts. Go on from any point that is above the cut-off.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._array import Array
from .._likelihood.quantity import Quantity
from .._likelihood.reparametrised import Reparametrised
from .._search.starts import LARGE
from .profile import Profile
from .root_finder import Goal, RootFinder, restart_where_higher, rough_goal, solve

_MOST_STARTS = 20  # tuned: with a group effect, those tried at each limit of a rugged profile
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
        met = np.vstack([met, profile.with_an_empty_class()])
    rivals, unchecked = met[1:], finders
    if (profile.is_rugged or len(rivals)) and profile.likelihood.work <= LARGE:
        skipped = len(profile.starts) // _MOST_STARTS * profile.parameters.family.group_effect
        rivals = np.vstack([rivals, profile.starts[:: 1 + skipped]])
    for _ in range(_MOST_ROUNDS):
        trials = solve(profile, objective, finders)
        met = np.vstack([met, *(one.point for one in trials if one.loglike >= goal.cutoff)])
        moved = _restart_from_beyond(profile, objective, finders, met)
        if not moved:
            doubtful = [one for one in unchecked if one.root != one.end]
            moved = restart_where_higher(profile, objective, doubtful, rivals)
            unchecked = moved
        if not moved:
            break
    solve(profile, objective, finders)
    limits = np.reshape([(one.root or 0.0) * one.sign for one in finders], (-1, 2))
    points = np.reshape([one.near.point for one in finders], (*limits.shape, -1))
    return Intervals(np.where(limits == practical, ends, limits), points)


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
