"""The profile likelihood set of log theta, which may have several pieces.

    the set = all t with  profile(t) >= top - z**2 / 2

1. Every piece holds a local maximum. From the highest one that no piece holds yet, find the
   limit on either side (`root_finder`).
2. Search at those limits from the other end of any `trade_off`, and where another maximum may take
   over, from all starts. Go on from any point that is above the cut-off.
3. Repeat until every maximum above the cut-off is in a piece. The set is their union.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from .._array import Array
from .._likelihood.quantity import of_ratio
from .._likelihood.reparametrised import Reparametrised
from .profile import Profile, Trial, predicted
from .root_finder import Goal, RootFinder, restart_where_higher, rough_goal, solve, traded_races

Pieces = list[tuple[float, float]]

_TOL, _COSTLY_TOL = 1e-3, 0.02  # in z: a limit is right to about the square of it
_SKETCH_STEP, _FINE_STEP = 6, 2  # tuned: values for each trial of a sketch; and where it has kinks
_MOST_ROUNDS = 30  # a guard, on the searches at a limit that each find a higher branch
_WORTH_PASSING_ON = 1e-3  # a gain in log-likelihood


class ThetaSet(NamedTuple):
    """A confidence set of log theta, and the path of the trials that found it."""

    pieces: Pieces
    path: list[Trial]


class ThetaProfile:
    """The profile of log theta."""

    def __init__(self, profile: Profile) -> None:
        self.profile, theta = profile, of_ratio(profile.parameters, 0, 1)
        self._objective, self._rough = profile.of([theta]), profile.of([theta], rough=True)
        self.range, self._practical = profile.ends(theta)
        self._sets: dict[float, ThetaSet] = {}

    def confidence_set(self, z: float) -> ThetaSet:
        """Return the pieces in order. One may reach the end of theta's range."""
        if z in self._sets:
            return self._sets[z]
        goal = Goal(self.profile.top, z, _TOL, finds_gaps=True)
        if not self.profile.likelihood.is_costly:
            finders, path = self._find_limits(self._objective, goal, checked=True)
        else:  # only the last step or two need the exact likelihood
            finders, path = self._find_limits(
                self._rough, rough_goal(self.profile, z, True), checked=True
            )
            limits = np.ravel(self._union(finders))
            for finder in finders:
                if (finder.root or 0.0) * finder.sign in limits:
                    finder.refine(goal._replace(tol=_COSTLY_TOL))
            path += solve(self.profile, self._objective, finders)
        self._sets[z] = self._as_set(finders, path)
        return self._sets[z]

    def rough_set(self, z: float) -> ThetaSet:
        """Return the pieces to about two digits, from the local maxima alone."""
        finders, path = self._find_limits(
            self._rough, rough_goal(self.profile, z, True), checked=False
        )
        return self._as_set(finders, path)

    def loglike(self, log_theta: Array, path: list[Trial], thorough: bool = True) -> Array:
        """Return the profile; minus infinity on a side of 1 that the focal class rules out.

        Each value starts from the tangents of a `path`'s two trials on either side of it.
        Near the top that is all that is needed, and the search need not be `thorough`.
        """
        allowed = (log_theta >= self.range[0]) & (log_theta <= self.range[1])
        loglike = np.full(len(log_theta), -np.inf)
        if not allowed.any():
            return loglike
        values = np.clip(log_theta[allowed], *2 * self._practical)
        values, which = np.unique(values, return_inverse=True)
        starts = self._starts(values, path, thorough)
        found = self._passed_on(self._search(values, starts))
        loglike[allowed] = np.maximum(found, self.profile.floor)[which]
        return loglike

    def sketch(self, log_theta: Array, path: list[Trial]) -> tuple[Array, Array]:
        """Return some of these rising values and the profile there, from a few rough trials.

        A smooth profile is interpolated between them. A rugged one may have kinks, and is not.
        """
        profile = self.profile
        is_fine = profile.is_rugged and not profile.likelihood.is_costly
        knots = np.union1d(log_theta[:: _FINE_STEP if is_fine else _SKETCH_STEP], log_theta[-1])
        layer = np.zeros(len(knots), np.intp)
        if profile.is_rugged:  # the nearest trial may be on a lower branch
            starts = self._starts(knots, path, thorough=is_fine)
            trials = profile.search(self._rough, layer, knots, starts, _TOL)
            return knots, np.clip([trial.loglike for trial in trials], profile.floor, profile.top)
        known = np.array([trial.value for trial in path])
        near = [path[i] for i in np.abs(knots[:, None] - known).argmin(axis=1)]
        trials = profile.follow(self._rough, layer, knots, near, _COSTLY_TOL)
        _, loglike, derivative = np.array([trial[:3] for trial in trials]).T
        curve = CubicHermiteSpline(knots, loglike, derivative)(log_theta)
        return log_theta, curve.clip(profile.floor, profile.top)

    def _starts(self, values: Array, path: list[Trial], thorough: bool) -> Array:
        """Return points with axes (value, start): from the trials next to each, and the maxima."""
        path = sorted(path, key=lambda trial: trial.value)
        sides = np.searchsorted([trial.value for trial in path], values)[:, None] + [-2, -1, 0, 1]
        near = [path[i] for i in sides.clip(0, len(path) - 1).ravel()]
        layer = np.zeros(len(near), np.intp)
        starts = predicted(self._objective, layer, values.repeat(4), near)
        starts = self._objective.to_points(starts, layer).reshape(len(values), 4, -1)
        others = self.profile.starts if thorough else self.profile.maxima[:1]
        return np.hstack([starts, np.broadcast_to(others, (len(values), *others.shape))])

    def _search(self, values: Array, starts: Array) -> list[Trial]:
        layer = np.zeros(len(values), np.intp)
        return self.profile.search(self._objective, layer, values, starts, _TOL**2 / 10)

    def _passed_on(self, trials: list[Trial]) -> Array:
        """Let each trial start again from its neighbours, for as long as one gains by it."""
        values, loglike = np.array([trial[:2] for trial in trials]).T
        points, last = np.array([trial.point for trial in trials]), len(trials) - 1
        rows = np.arange(len(trials) if last and not self.profile.likelihood.is_costly else 0)
        while len(rows):
            sides = (rows[:, None] + [-1, 1]).clip(0, last)
            again = self._search(values[rows], points[sides])
            gains = [trial.loglike for trial in again] > loglike[rows] + _WORTH_PASSING_ON
            for i in np.flatnonzero(gains):
                loglike[rows[i]], points[rows[i]] = again[i].loglike, again[i].point
            rows = np.unique(sides[gains])
        return loglike

    def _find_limits(
        self, objective: Reparametrised, goal: Goal, checked: bool
    ) -> tuple[list[RootFinder], list[Trial]]:
        """Return finders at each limit, and their trials. Where the set is all theta, none."""
        profile = self.profile
        near = profile.maxima[profile.loglikes >= goal.cutoff - 2 * profile.rough_error]
        path = profile.trials_at(objective, near, np.zeros(len(near), np.intp))
        if profile.floor >= goal.cutoff:  # as a class empties, any theta fits that well
            return [], path
        origins = sorted((m for m in path if m.loglike >= goal.cutoff), key=lambda m: -m.loglike)
        finders: list[RootFinder] = []
        while going := self._new_finders(goal, origins, self._union(finders)):
            finders += going
            batch = going
            for rounds_left in reversed(range(_MOST_ROUNDS)):
                path += solve(profile, objective, going)
                if not (going and checked and rounds_left):
                    break
                races = traded_races(profile, going)
                if doubtful := [one for one in batch if self._is_doubtful(one, origins)]:
                    # A maximum that is found at one limit may move the others too.
                    starts = np.vstack([profile.starts, *(one.inside.point for one in batch)])
                    races += [(one, starts) for one in doubtful]
                going = restart_where_higher(profile, self._rough, races)
        return finders, path

    def _new_finders(self, goal: Goal, origins: list[Trial], covered: Pieces) -> list[RootFinder]:
        """Return two finders for each maximum that is neither covered nor expected to be."""
        family, scale = self.profile.parameters.family, self.profile.parameters.scale
        # Two classes that differ in nothing but their rates are one at theta = 1.
        dips_at_one = not (family.labels or scale.theta.names or family.by_class)
        finders, expected = [], list(covered)
        for origin in origins:
            if any(low <= origin.value <= high for low, high in expected):
                continue
            for sign, end in zip((-1, 1), self._practical, strict=True):
                here, ahead = origin.value * sign, np.ravel(covered) * sign
                end = min([end * sign, *ahead[ahead > here]])
                outside = 0.0 if dips_at_one and here < 0 <= end else np.inf
                finders.append(RootFinder(goal, 0, sign, origin, end, outside))
            reach = np.sqrt(2 * (origin.loglike - goal.cutoff) / max(-origin.curvature, 1e-12))
            if reach > 1 or self.profile.likelihood.is_costly:  # see first how far this one goes
                break
            expected.append((origin.value - reach, origin.value + reach))
        return finders

    def _is_doubtful(self, finder: RootFinder, origins: list[Trial]) -> bool:
        """Tell whether another maximum than the one followed may be the higher at a limit."""
        if finder.root is None or finder.root >= finder.end:
            return False
        distances = np.abs([origin.value * finder.sign - finder.origin for origin in origins])
        has_rival = (distances < 2 * (finder.root - finder.origin)).sum() > 1
        return bool(self.profile.is_rugged or finder.has_jumped or has_rival)

    def _as_set(self, finders: list[RootFinder], path: list[Trial]) -> ThetaSet:
        return ThetaSet(self._union(finders) or [(self.range[0], self.range[1])], path)

    def _union(self, finders: list[RootFinder]) -> Pieces:
        stretches = []
        for finder in finders:
            side, root = int(finder.sign > 0), (finder.root or 0.0) * finder.sign
            root = self.range[side] if root == self._practical[side] else root
            stretches.append(sorted((finder.origin * finder.sign, root)))
        pieces: Pieces = []
        for low, high in sorted(stretches):
            if pieces and low <= pieces[-1][1] + _TOL**2:
                low, high = pieces[-1][0], max(high, pieces.pop()[1])
            pieces.append((float(low), float(high)))
        return pieces
