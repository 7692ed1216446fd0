"""The values of log theta at which the profile is within ``z**2 / 2`` of its top.

From an anchor above that cut-off, a walker follows the profile outwards in either direction
until it meets the cut-off. Other starts are then tried at that theta, and if one of them is
higher, the walk goes on from it. Anchors that no walk has passed get walkers of their own. The
set is the union of the stretches walked.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._array import Array
from .covariance import model_based
from .profile import Profile

Pieces = list[tuple[float, float]]

_MOST_ROUNDS = 300
_CLOSE_ENOUGH = 1e-3  # in z; the Newton step that follows leaves about the square of it
_NO_WIDTH = 1e-7  # a bracket this narrow holds a jump from one local maximum to another
_LONGEST_STEP = 0.4  # of log theta, or of its size beyond 1: a longer one could pass over a dip


class Walk(NamedTuple):
    """A confidence set of log theta, and points of the profile that were met on the way."""

    pieces: Pieces
    trail: Array


@dataclass
class _Walker:
    """A walk in one direction. Places are values of log theta, times that direction."""

    direction: float
    origin: float
    limit: float  # where the walk ends if it is still above the cut-off
    inside: float
    inside_point: Array
    tangent: Array  # the change of the point for each unit of place
    guess: float = np.nan
    outside: float = np.inf
    was_lost: bool = False  # whether the climb at `outside` slid off the profile, and fell
    end: float | None = None
    trail: list[Array] = field(default_factory=list)

    @property
    def starts(self) -> list[Array]:
        """The last point inside, and where it is heading."""
        return [self.inside_point, self.inside_point + self.tangent * (self.guess - self.inside)]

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
        if root <= z or descent > 0:
            self.tangent = (point - self.inside_point) / max(self.guess - self.inside, _NO_WIDTH)
        self.trail.append(point)
        if root > z:
            self.outside, self.was_lost = self.guess, not descent > 0
        else:
            self.inside, self.inside_point = self.guess, point
            if self.inside >= self.outside:
                self.outside, self.was_lost = np.inf, False
        if self.inside >= self.limit:
            self.end = self.limit
        elif abs(root - z) < _CLOSE_ENOUGH and abs(newton - self.guess) < _CLOSE_ENOUGH:
            self.end = min(newton, self.limit)
        elif self.has_jumped:
            self.end = self.inside
        elif root <= z and self.was_lost and not newton < self.outside:
            self.guess = self.outside  # no end is in sight, so try there again from this near
        else:
            self.aim(newton)

    @property
    def has_jumped(self) -> bool:
        """Whether the walk has lost the maximum that it was following."""
        return self.outside - self.inside < _NO_WIDTH

    def resume(self, loglike: float, slope: float, point: Array, top: float, z: float) -> None:
        """Go on from a point above the cut-off at the end that was found."""
        assert self.end is not None
        self.guess = self.inside = self.end
        self.inside_point, self.outside, self.was_lost, self.end = point, np.inf, False, None
        self.learn(loglike, slope, point, top, z)


def confidence_set(profile: Profile, z: float) -> Walk:
    """Return the pieces in order. One may reach the end of theta's range."""
    if profile.top - profile.floor <= z * z / 2:  # as a class empties, any theta fits that well
        return Walk([profile.range], profile.anchors)
    top = profile.top
    walkers: list[_Walker] = []
    while new := _walkers(profile, _union(profile, walkers), top - z * z / 2):
        _walk(profile, new, top, z)
        walkers += new
    trail = [point for walker in walkers for point in walker.trail]
    return Walk(_union(profile, walkers), np.vstack([profile.anchors, *trail]))


def _walkers(profile: Profile, covered: Pieces, cutoff: float) -> list[_Walker]:
    """Return two walkers for each anchor above the cut-off that no other walk is to pass."""
    parameters, walkers, expected = profile.parameters, [], list(covered)
    places = parameters.log_theta(profile.anchors).clip(-profile.far, profile.far)
    for i in np.argsort(-profile.heights, kind="stable"):
        anchor, place, room = profile.anchors[i], places[i], profile.heights[i] - cutoff
        if room < 0 or any(low <= place <= high for low, high in expected):
            continue
        covariance = model_based(profile.likelihood, anchor)
        variance = float(covariance.variance(parameters.theta_contrast))
        with_theta = covariance.matrix @ parameters.theta_contrast
        tangent = np.nan_to_num(with_theta / (variance or np.nan))
        reach = np.sqrt(2 * room * variance)
        for direction, bound in zip((-1.0, 1.0), profile.range, strict=True):
            origin, ahead = place * direction, np.ravel(covered) * direction
            limit = min(bound * direction, profile.far, *ahead[ahead > origin])
            walker = _Walker(direction, origin, limit, origin, anchor, tangent * direction)
            if origin < 0 <= limit and profile.dips_at_one:
                walker.outside = 0.0
            walker.aim(origin + reach)
            walkers.append(walker)
        if not reach < 1 or profile.likelihood.is_costly:  # see first how far this walk goes
            break
        expected.append((place - reach, place + reach))
    return walkers


def _walk(profile: Profile, walkers: list[_Walker], top: float, z: float) -> None:
    """Take all walkers to their ends.

    A maximum that is found at one end may move the others, so they share what they find, unless
    that is costly.
    """
    unchecked, together = walkers, not profile.likelihood.is_costly
    for _ in range(_MOST_ROUNDS):
        if walking := [walker for walker in walkers if walker.end is None]:
            places = np.array([walker.guess * walker.direction for walker in walking])
            found = profile.follow(places, np.array([walker.starts for walker in walking]))
            for walker, loglike, slope, point in zip(walking, *found, strict=True):
                walker.learn(loglike, slope, point, top, z)
        elif not (unchecked := _resumed(profile, unchecked, top, z, together)):
            return
        elif together:
            unchecked = walkers


def _resumed(
    profile: Profile, walkers: list[_Walker], top: float, z: float, together: bool
) -> list[_Walker]:
    """Try more starts where walks ended, and return the walkers that those send further."""
    ended = [w for w in walkers if w.end is not None and w.end < w.limit]
    doubtful = [
        w
        for w in ended
        if profile.is_rugged or w.has_jumped or _has_rival(profile, w, top - z * z / 2)
    ]
    if not doubtful:
        return []
    places = np.array([(walker.end or 0.0) * walker.direction for walker in doubtful])
    near = np.array([[w.inside_point] for w in doubtful])
    if together:
        near = near.swapaxes(0, 1).repeat(len(doubtful), axis=0)
    found, resumed = profile.search(places, near), []
    for walker, loglike, slope, point in zip(doubtful, *found, strict=True):
        if loglike > top - z * z / 2 + _CLOSE_ENOUGH * z:
            walker.resume(loglike, slope, point, top, z)
            resumed.append(walker)
    return resumed


def _has_rival(profile: Profile, walker: _Walker, cutoff: float) -> bool:
    """Tell whether a walk has passed another anchor above the cut-off, which may reach further."""
    high_enough = profile.anchors[profile.heights > cutoff]
    places = profile.parameters.log_theta(high_enough) * walker.direction
    return bool((np.abs(places - walker.origin) < 2 * (walker.inside - walker.origin)).sum() > 1)


def _union(profile: Profile, walkers: list[_Walker]) -> Pieces:
    stretches = []
    for walker in walkers:
        end = walker.limit if walker.end is None else walker.end  # no end found: rule nothing out
        end = np.inf if end >= profile.far else end
        stretches.append(sorted((walker.origin * walker.direction, end * walker.direction)))
    pieces: Pieces = []
    for low, high in sorted(stretches):
        if pieces and low <= pieces[-1][1] + _NO_WIDTH:
            low, high = pieces[-1][0], max(high, pieces.pop()[1])
        pieces.append((float(low), float(high)))
    return pieces
