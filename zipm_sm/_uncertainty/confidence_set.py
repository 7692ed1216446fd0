"""The profile likelihood set of log theta, which may have several pieces.

    the set = all t with  profile(t) >= top - z**2 / 2

Every piece holds a local maximum. So from the highest maximum that no piece holds yet, the driver
of `intervals` finds the nearest limit on either side, until each maximum above the cut-off is in
one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._likelihood.quantity import of_ratio
from .intervals import find_limits, rough_goal
from .profile import Profile, Trial
from .root_finder import RootFinder

Pieces = list[tuple[float, float]]

_TOL, _COSTLY_TOL = 1e-3, 0.02  # in z: a limit is right to about the square of it


class ThetaSet(NamedTuple):
    """A confidence set of log theta, and the path of the trials that found it."""

    pieces: Pieces
    path: list[Trial]


def theta_set(profile: Profile, z: float, exact: bool = True) -> tuple[ThetaSet, list[Trial]]:
    """Return the pieces in order, which may reach the ends of theta's range, and the trials made.

    Unless they are to be `exact`, they are right to about two digits.
    """
    theta, goal = of_ratio(profile.parameters, 0, 1), rough_goal(profile, z)
    exact_tol = _COSTLY_TOL if profile.likelihood.is_costly else _TOL
    ends, practical = profile.ends(theta)
    maxima = profile.maxima[profile.loglikes >= goal.cutoff]
    origins = profile.trials_at(profile.of([theta], True), maxima, np.zeros(len(maxima), np.intp))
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
