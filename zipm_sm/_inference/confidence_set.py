"""The values of log theta at which the profile is within ``z**2 / 2`` of its top.

From each anchor above that cut-off, a walker follows the profile outwards in either direction
until it meets the cut-off. Other starts are then tried at that theta, and if one of them is
higher, the walk goes on from it. The set is the union of the stretches walked.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._likelihood.counts import Array
from .covariance import model_based
from .profile import Effort, Profile

Pieces = list[tuple[float, float]]

_MOST_ROUNDS = 200
_CLOSE_ENOUGH = 1e-3  # in z; the Newton step that follows leaves about the square of it
_NO_WIDTH = 1e-7  # a bracket this narrow holds a jump from one local maximum to another
_LONGEST_STEP = 0.4  # of log theta, or of its size beyond 1: a longer one could pass over a dip
_OVERLAP = 1e-6


@dataclass
class _Walker:
    """A walk in one direction. Places are values of log theta, times that direction."""

    direction: float
    origin: float
    limit: float  # where the walk ends if it is still above the cut-off
    inside: float
    inside_point: Array
    last_point: Array
    guess: float
    outside: float = np.inf
    end: float | None = None

    def aim(self, wanted: float) -> None:
        """Take a guess if it is in the bracket and near enough, and otherwise a safe place."""
        furthest = min(self.inside + _LONGEST_STEP * max(abs(self.inside), 1), self.limit)
        if not self.inside < wanted < self.outside:
            wanted = (self.inside + self.outside) / 2
        self.guess = min(wanted, furthest)

    def learn(self, loglike: float, slope: float, point: Array, top: float, z: float) -> None:
        """Take the profile at the guess, and end or aim again.

        The next guess is a Newton step on the root of the deviance, which is nearly linear.
        """
        root, descent = np.sqrt(2 * max(top - loglike, 0)), -slope * self.direction
        newton = self.guess + (z - root) * root / descent if descent > 0 else np.nan
        self.last_point = point
        if root <= z:
            self.inside, self.inside_point = self.guess, point
        else:
            self.outside = self.guess
        if self.inside >= self.limit:
            self.end = self.limit
        elif abs(root - z) < _CLOSE_ENOUGH and abs(newton - self.guess) < _CLOSE_ENOUGH:
            self.end = min(newton, self.limit)
        elif self.outside - self.inside < _NO_WIDTH:
            self.end = self.inside
        else:
            self.aim(newton)

    def go_on(self, point: Array) -> None:
        """Resume from a point above the cut-off at the end that was found."""
        assert self.end is not None
        self.inside, self.inside_point, self.last_point = self.end, point, point
        self.outside, self.end = np.inf, None
        self.aim(self.inside + _LONGEST_STEP / 8)


def confidence_set(profile: Profile, z: float) -> Pieces:
    """Return the pieces in order. One may reach the end of theta's range."""
    if profile.top - profile.floor <= z * z / 2:  # as a class empties, any theta fits that well
        return [profile.range]
    top, walkers = profile.top, _walkers(profile, z)
    unchecked = list(walkers)
    for _ in range(_MOST_ROUNDS):
        if walking := [walker for walker in walkers if walker.end is None]:
            near = np.array([[walker.inside_point, walker.last_point] for walker in walking])
            places = np.array([walker.guess * walker.direction for walker in walking])
            found = profile.curve(places, Effort.NEAR, near)
            for i, walker in enumerate(walking):
                walker.learn(found.loglike[i], found.slope[i], found.points[i], top, z)
        elif not (unchecked := _resumed(profile, unchecked, top - z * z / 2)):
            break
    return _union(profile, walkers)


def _walkers(profile: Profile, z: float) -> list[_Walker]:
    """Return two walkers for each anchor above the cut-off. Each stops at the next anchor."""
    parameters, room = profile.parameters, profile.heights - (profile.top - z * z / 2)
    anchors, room = profile.anchors[room >= 0], room[room >= 0]
    places = parameters.log_theta(anchors).clip(-profile.far, profile.far)
    hessians, walkers = profile.likelihood.derivatives(anchors).hessian, []
    for anchor, place, height, hessian in zip(anchors, places, room, hessians, strict=True):
        covariance = model_based(profile.likelihood, anchor, hessian)
        reach = np.sqrt(2 * height * covariance.variance(parameters.theta_contrast))
        for direction, bound in zip((-1.0, 1.0), profile.range, strict=True):
            origin, others = place * direction, places * direction
            limit = min(bound * direction, profile.far, *others[others > origin])
            walker = _Walker(direction, origin, limit, origin, anchor, anchor, origin)
            if origin < 0 <= limit and profile.dips_at_one:
                walker.outside = 0.0
            walker.aim(origin + reach)
            walkers.append(walker)
    return walkers


def _resumed(profile: Profile, walkers: list[_Walker], cutoff: float) -> list[_Walker]:
    """Try more starts where walks ended, and return the walkers that those send further."""
    ended = [w for w in walkers if w.end is not None and w.end < w.limit]
    if not profile.is_weak:  # a jump is a sign of another maximum even so
        ended = [walker for walker in ended if walker.outside - walker.inside < _NO_WIDTH]
    if not ended:
        return []
    places = np.array([(walker.end or 0.0) * walker.direction for walker in ended])
    near = np.array([[walker.inside_point] for walker in ended])
    found = profile.curve(places, profile.effort_near_top, near)
    higher = found.loglike > cutoff + _CLOSE_ENOUGH / 10
    resumed = [walker for walker, is_higher in zip(ended, higher, strict=True) if is_higher]
    for walker, point in zip(resumed, found.points[higher], strict=True):
        walker.go_on(point)
    return resumed


def _union(profile: Profile, walkers: list[_Walker]) -> Pieces:
    stretches = []
    for walker in walkers:
        end = walker.inside if walker.end is None else walker.end
        end = np.inf if end >= profile.far else end
        stretches.append(sorted((walker.origin * walker.direction, end * walker.direction)))
    pieces: Pieces = []
    for low, high in sorted(stretches):
        if pieces and low <= pieces[-1][1] + _OVERLAP:
            low, high = pieces[-1][0], max(high, pieces.pop()[1])
        pieces.append((float(low), float(high)))
    return pieces
