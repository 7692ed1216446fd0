"""Profile likelihood limits: the extremes of quantities over the likelihood region.

    minimise and maximise  q(x)  over the points with  loglike(x) >= top - z**2 / 2

The likelihood of a mixture has several local maxima, so a profile has several branches. One driver,
`find_limits`, finds every limit:

1. Solve. Follow the present branch of each profile to the cut-off (`root_finder`).
2. Challenge. Look for a point of the region beyond each limit: among the local maxima, those of the
   `smaller_models`, all the points met so far for whatever quantity, and variants of those that
   fit as well; and then by a race at the limit from the profile's list of starts. A limit that
   has stood that race is raced again from the points of the others, which may be on new branches.
3. Restart each limit that was beaten from the point that beat it, and go back to 1.
4. Refine. If those steps used an approximate likelihood, take the last ones on the exact one.

A coefficient or a rate then has no limit on a side to which a direction of `recession` leads.

An interval is the hull of the region. For theta the gaps are found too (`theta_set`).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._likelihood.quantity import Quantity, Reparametrised, of_ratio
from .._typing import Array
from .maximiser import Trial
from .profile import Profile
from .recession import recession_cone
from .root_finder import Goal, RootFinder

_MOST_STEPS, _MOST_ROUNDS = 200, 12  # guards: a smooth profile takes under ten steps, in one round
_NEAREST = 3  # tuned: the other points that join the race at a limit
_LEAST_ROOM = 0.03  # derived: about the tolerance of a limit, in log-likelihood
_AT_ONCE = 50  # quantities: bounds the memory of the points that they share

Pieces = list[tuple[float, float]]

_TOL, _COSTLY_TOL = 1e-3, 0.02  # in z: a limit is right to about the square of it


def profile_intervals(
    profile: Profile, quantities: Sequence[Quantity], z: float
) -> tuple[Array, list[Trial]]:
    """Return limits on the working scale with axes (quantity, side), and the trials made."""
    goal, limits, trials = approx_goal(profile, z), [], []
    exact_tol = goal.tol if profile.approx_error and not profile.likelihood.is_costly else None
    for first in range(0, len(quantities), _AT_ONCE):
        batch = quantities[first : first + _AT_ONCE]
        ends, practical = np.swapaxes([profile.ends(one) for one in batch], 0, 1)
        layers = np.arange(len(batch))
        origins = profile.trials_at(profile.of(batch, True), profile.maxima[0 * layers], layers)
        finders = [
            RootFinder(goal, k, sign, origin, practical[k, side] * sign, stops_at_gaps=False)
            for k, origin in enumerate(origins)
            for side, sign in enumerate((-1, 1))
        ]
        trials += find_limits(profile, batch, finders, exact_tol)
        found = np.reshape([one.root * one.sign for one in finders], (-1, 2))
        is_at_end = (found == practical) | _without_end(profile, batch, finders).reshape(-1, 2)
        limits.append(np.where(is_at_end, ends, found))
    return np.vstack(limits), trials


def _without_end(
    profile: Profile, quantities: Sequence[Quantity], finders: list[RootFinder]
) -> Array:
    """Tell for which limits a direction of `recession` leads on from some point of the region."""
    is_endless, parameters = np.zeros(len(finders), bool), profile.parameters
    may_recede = [parameters.is_coef[one.pivot] or one.link == "log" for one in quantities]
    open_ones = [k for k, one in enumerate(finders) if one.root < one.end and may_recede[one.layer]]
    if not (parameters.has_coefs_by_class and open_ones):
        return is_endless
    cutoff = finders[0].goal.cutoff
    at_the_limits = [] if profile.effort.is_large else [one.inside.point for one in finders]
    points = np.unique(np.vstack([profile.known_above(cutoff), *at_the_limits]), axis=0)
    for point, loglike in zip(points, profile.likelihood.approx.loglike(points), strict=True):
        room = max(loglike - cutoff, _LEAST_ROOM)
        cone = recession_cone(profile.working, point, room, profile.order)
        for k in open_ones:
            linear = quantities[finders[k].layer].linear * finders[k].sign
            is_endless[k] = is_endless[k] or cone.direction_up(linear) is not None
    return is_endless


def approx_goal(profile: Profile, z: float) -> Goal:
    """Return a goal for the approximate likelihood. From its own top, most of its error cancels."""
    return Goal(float(profile.loglikes[0]), z, profile.effort.tol)


def find_limits(
    profile: Profile,
    quantities: Sequence[Quantity],
    finders: list[RootFinder],
    exact_tol: float | None,
) -> list[Trial]:
    """Take some root-finders to their limits, as one batch, and return every trial that was made.

    With an `exact_tol`, the limits are refined to that tolerance on the exact likelihood.
    """
    objective, goal = profile.of(quantities, approx=True), finders[0].goal
    known = profile.known_above(goal.cutoff)
    trials: list[Trial] = []
    unchallenged = set(finders)
    for finder, trial in _points_beyond(profile, objective, finders, known).items():
        finder.restart(trial)
    for _ in range(_MOST_ROUNDS):
        trials += _solve(profile, objective, finders)

        met = np.vstack([known, *(one.point for one in trials if one.loglike >= goal.cutoff)])
        furthest = np.vstack([known, *(one.inside.point for one in finders)])
        met = np.vstack([met, profile.variants_above(furthest, goal.cutoff)])
        beaten = _points_beyond(profile, objective, finders, met)
        if not beaten and profile.has_branches(goal.cutoff):
            race = partial(_race_at_the_limits, profile, objective, finders)
            beaten = race(unchallenged) | race(set(finders) - unchallenged, is_repeat=True)
            unchallenged = set()
            if beaten:  # they lie on new branches, which may rise above the top
                trials += profile.summits(objective, beaten.values())
        if not beaten:
            break

        for finder, trial in beaten.items():
            finder.restart(trial)
        trials += beaten.values()
        unchallenged |= set(beaten)
    trials += _solve(profile, objective, finders)

    if exact_tol is not None:
        for finder in finders:
            finder.refine(Goal(profile.top, goal.z, exact_tol))
        trials += _solve(profile, profile.of(quantities), finders)
    return trials


def _solve(profile: Profile, objective: Reparametrised, finders: list[RootFinder]) -> list[Trial]:
    """Follow the branch that each finder is on to its root, and return the trials."""
    trials: list[Trial] = []
    for _ in range(_MOST_STEPS):
        if not (going := [one for one in finders if math.isnan(one.root)]):
            return trials
        layer = np.array([one.layer for one in going])
        values = np.array([one.guess * one.sign for one in going])
        tol = (2 * going[0].goal.tol) ** 2
        found = profile.follow(objective, layer, values, [one.near for one in going], tol)
        for finder, trial in zip(going, found, strict=True):
            finder.update(trial)
        trials += found
    for finder in finders:  # where no root was found, nothing is ruled out
        finder.root = finder.end if math.isnan(finder.root) else finder.root
    return trials


def _points_beyond(
    profile: Profile, objective: Reparametrised, finders: list[RootFinder], met: Array
) -> dict[RootFinder, Trial]:
    """Return the furthest point of the region that was met beyond each limit, if there is one.

    For a limit that has not been found yet, only a point at the end of its range counts.
    """
    beaten = {}
    for finder in (one for one in finders if one.root != one.end and not one.stops_at_gaps):
        positions = objective.values(met, np.array([finder.layer])) * finder.sign
        margin = finder.goal.tol * finder.scale_at(finder.root) / 3 + 1e-9
        if positions.max() >= np.fmin(finder.root + margin, finder.end):
            beaten[finder] = met[positions.argmax()]
    if not beaten:
        return {}
    layer = np.array([finder.layer for finder in beaten])
    trials = profile.trials_at(objective, np.array(list(beaten.values())), layer)
    return dict(zip(beaten, trials, strict=True))


def _race_at_the_limits(
    profile: Profile,
    objective: Reparametrised,
    finders: list[RootFinder],
    chosen: set[RootFinder],
    is_repeat: bool = False,
) -> dict[RootFinder, Trial]:
    """Return a point above the cut-off at each chosen limit, if a race there finds one.

    The race starts from the limit's own point, from the points of other limits and of smaller
    models that come nearest to it, from the other local maxima, and from the profile's starts.
    A repeat leaves out the last two, as they have not changed.
    """
    if not (racing := [one for one in finders if one in chosen and one.root < one.end]):
        return {}
    goal, layer = racing[0].goal, np.array([one.layer for one in racing])
    inside = np.vstack([*(one.inside.point for one in finders), profile.smaller_above(goal.cutoff)])
    starts = []
    for finder in racing:
        positions = objective.values(inside, np.array([finder.layer])) * finder.sign
        nearest = inside[np.argsort(-positions)[: 1 + _NEAREST]]
        starts.append(nearest if is_repeat else np.vstack([nearest, profile.other_maxima]))
    values = np.array([one.root * one.sign for one in racing])
    race = partial(profile.search, objective, layer, values, tol=goal.tol**2)
    found = race(starts, anywhere=None if is_repeat else profile.starts)
    if not is_repeat and len(profile.starts_of_the_search):
        # In one race, these would crowd out the others.
        others = race([own[:1] for own in starts], anywhere=profile.starts_of_the_search)
        found = [max(pair, key=lambda one: one.loglike) for pair in zip(found, others, strict=True)]
    noise = float(profile.likelihood.noise(np.array(profile.top)))
    least = goal.cutoff + max(goal.tol * goal.z / 2, profile.approx_error, noise)
    return {one: trial for one, trial in zip(racing, found, strict=True) if trial.loglike > least}


class ThetaSet(NamedTuple):
    """A confidence set of log theta, and the path of the trials that found it."""

    pieces: Pieces
    path: list[Trial]


def theta_set(
    profile: Profile, z: float, exact: bool = True, mean: bool = False
) -> tuple[ThetaSet, list[Trial]]:
    """Return the profile likelihood set of log theta, and the trials that were made.

        the set = all t with  profile(t) >= top - z**2 / 2

    Every piece contains a local maximum. From the highest known point above the cut-off that is in
    no piece yet, `find_limits` finds the nearest limit on either side, until none is left.

    Unless `exact` is true, the limits are accurate to about two digits. With `mean`, the set is
    that of the ratio of the mean rates.
    """
    theta, goal = of_ratio(profile.parameters, 0, 1, mean), approx_goal(profile, z)
    exact_tol = _COSTLY_TOL if profile.likelihood.is_costly else _TOL
    ends, practical = profile.ends(theta)
    known = profile.known_above(goal.cutoff)
    origins = profile.trials_at(profile.of([theta], True), known, np.zeros(len(known), np.intp))
    path = list(origins)
    if profile.floor >= profile.top - z**2 / 2:  # as a class empties, any theta fits that well
        return ThetaSet([(float(ends[0]), float(ends[1]))], path), path

    pieces: Pieces = []
    for origin in sorted(origins, key=lambda one: -one.loglike):
        if any(low <= origin.value <= high for low, high in pieces):
            continue
        stops = np.append(practical, pieces)  # a piece that reaches another ends there
        below = max(stops[stops <= origin.value], default=practical[0])
        above = min(stops[stops >= origin.value], default=practical[1])
        lower = RootFinder(goal, 0, -1, origin, -below, stops_at_gaps=True)
        upper = RootFinder(goal, 0, 1, origin, above, stops_at_gaps=True)
        path += find_limits(profile, [theta], [lower, upper], exact_tol if exact else None)
        pieces.append((-lower.root, upper.root))
    limits = np.where(np.equal(pieces, practical), ends, pieces)
    return ThetaSet(_union(limits.tolist()), path), path


def _union(stretches: Pieces) -> Pieces:
    pieces: Pieces = []
    for low, high in sorted(stretches):
        if pieces and low <= pieces[-1][1] + _TOL**2:
            low, high = pieces[-1][0], max(high, pieces.pop()[1])
        pieces.append((low, high))
    return pieces
