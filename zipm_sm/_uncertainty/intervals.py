"""Profile likelihood intervals: the extremes of quantities over the likelihood region.

    minimise and maximise  q(x)  over the points with  loglike(x) >= top - z**2 / 2

Where the region has several pieces, an interval is therefore their hull.

1. From the best maximum, find both limits of every quantity, as one batch (`root_finder`).
2. Any point of the region that has been met, for whatever quantity, proves that its own values
   are inside. Go on from each that lies beyond a limit.
3. Search at each limit from the other end of any `trade_off`, and if the profile is rugged, from
   the points at the nearest other limits. Where a rival maximum is close to the region, search from
   the rest too, and from the rivals. Go on from any point that is above the cut-off.
4. Repeat for the limits that have moved, and try their new points at the others.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._array import Array
from .._likelihood.quantity import Quantity, all_but_slopes
from .._likelihood.reparametrised import Reparametrised
from .profile import Profile
from .root_finder import Goal, RootFinder, restart_where_higher, rough_goal, solve, traded_races

# Tuned: the limits whose points are tried at one limit, its own among them. The nearest have a race
# to themselves, and on a large table they must do.
_NEAREST, _MOST_LIMITS = 4, 24
_MOST_ROUNDS = 12
_AT_ONCE = 50  # quantities: bounds the memory of the points that they share


class Intervals(NamedTuple):
    """Limits on the working scale with axes (quantity, side), and a point next to each."""

    limits: Array
    points: Array


def limits_by_key(
    profile: Profile, quantities: Sequence[Quantity], z: float
) -> dict[tuple[float, ...], Array]:
    """Return the limits of some quantities, and of any others that have to be found with them."""
    goal = rough_goal(profile, z, finds_gaps=False)
    if profile.is_rugged and _has_close_rival(profile, goal) and not profile.is_large:
        # The limits of the parameters lead to other branches, whether they are wanted or not.
        own, keys = all_but_slopes(profile.parameters), {one.key for one in quantities}
        quantities = [*quantities, *(one for one in own if one.key not in keys)]
    limits = profile_intervals(profile, quantities, z).limits
    return {one.key: found for one, found in zip(quantities, limits, strict=True)}


def profile_intervals(profile: Profile, quantities: Sequence[Quantity], z: float) -> Intervals:
    """Return the lower and the upper limit of each quantity."""
    goal, starts = rough_goal(profile, z, finds_gaps=False), range(0, len(quantities), _AT_ONCE)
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
    moved = set(finders)  # since the last search
    for _ in range(_MOST_ROUNDS):
        trials = solve(profile, objective, finders)
        met = np.vstack([met, *(one.point for one in trials if one.loglike >= goal.cutoff)])
        if restarted := _restart_from_beyond(profile, objective, finders, met):
            moved.update(restarted)
            continue
        races = traded_races(profile, (one for one in finders if one in moved))
        races += _rugged_races(profile, objective, finders, moved) if is_rugged else []
        if not (moved := set(restart_where_higher(profile, objective, races))):
            break
    solve(profile, objective, finders)
    if profile.rough_error and not profile.likelihood.is_costly:  # a last step on the exact one
        for finder in finders:
            finder.refine(goal._replace(top=profile.top))
        solve(profile, profile.of(quantities), finders)
    limits = np.reshape([(one.root or 0.0) * one.sign for one in finders], (-1, 2))
    points = np.reshape([one.near.point for one in finders], (*limits.shape, -1))
    return Intervals(np.where(limits == practical, ends, limits), points)


def _has_close_rival(profile: Profile, goal: Goal) -> bool:
    """Tell whether another maximum, or two classes that are alike, are close to the region.

    Tuned: within twice the cut-off's drop, other branches begin to set limits.
    """
    return bool(min([profile.best.gain[0], *(goal.top - profile.loglikes[1:])]) < goal.z**2)


def _rivals(profile: Profile, goal: Goal, has_few_limits: bool) -> Array:
    """Return the starts that a limit needs besides the points at the nearest other limits."""
    if profile.parameters.has_slopes_by_class or profile.floor >= goal.cutoff:
        return profile.starts
    if _has_close_rival(profile, goal):
        return profile.starts if has_few_limits else profile.rivals
    return profile.rivals if has_few_limits else profile.maxima[:0]


def _rugged_races(
    profile: Profile, objective: Reparametrised, finders: list[RootFinder], moved: set[RootFinder]
) -> list[tuple[RootFinder, Array]]:
    """Return races at each limit, from the points that it has not tried yet."""
    rivals = _rivals(profile, finders[0].goal, has_few_limits=len(finders) <= 2 * _NEAREST)
    most = _MOST_LIMITS if len(rivals) and not profile.is_large else _NEAREST
    points = np.array([one.inside.point for one in finders])
    is_new, races = np.array([one in moved for one in finders]), []
    for one in (one for one in finders if one.root != one.end):
        order = np.argsort(-one.sign * objective.values(points, np.array([one.layer])))
        near, far = np.split(order[:most], [_NEAREST])
        if one in moved:
            races += [(one, points[near]), (one, np.vstack([points[far], rivals]))]
        else:
            races += [(one, points[rows[is_new[rows]]]) for rows in (near, far)]
    return races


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
