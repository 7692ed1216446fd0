"""A safeguarded Newton iteration for one limit of a profile likelihood interval.

    solve  r(t) = z,  where  r(t) = sqrt(2 (top - profile(t)))

The root of the deviance r is nearly linear in t, so Newton's method needs few steps.

1. From a point inside the interval, aim where a parabola through it meets the cut-off.
2. Keep a bracket: the furthest trial inside, and the nearest outside.
3. Take Newton's step if it stays in the bracket and is not too long. Otherwise bisect.
4. Stop at the root, at the end of the range, or where the bracket closes on a jump of the profile
   that a second try, from just inside, confirms.

Press, W. H., Teukolsky, S. A., Vetterling, W. T. and Flannery, B. P. (2007). Numerical Recipes,
3rd edition, section 9.4.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._array import Array
from .._likelihood.reparametrised import Reparametrised
from .profile import Profile, Trial
from .trade_off import n_ridges, traded

_MOST_STEPS = 200  # a guard: a smooth profile takes under ten
_ROUGH_TOL, _COSTLY_ROUGH_TOL = 0.03, 0.12  # tuned: limits are right to 0.1% or 0.5% of a width
_NO_WIDTH = 1e-7  # tuned: a bracket this narrow holds a jump from one local maximum to another
# Tuned: far outside, the profile can be so steep that Newton's steps hardly move. One that is
# shorter than this share of the bracket gives way to bisection.
_LEAST_CUT = 0.05


class Goal(NamedTuple):
    """What limits are sought."""

    top: float
    z: float
    tol: float  # in z. The last Newton step is taken unchecked, and leaves about its square.
    finds_gaps: bool  # whether steps must be short enough not to pass over a dip of the profile

    @property
    def cutoff(self) -> float:
        """The log-likelihood at a limit."""
        return self.top - self.z**2 / 2


def rough_goal(profile: Profile, z: float, finds_gaps: bool) -> Goal:
    """Return a goal for the rough likelihood. Measured from its own top, most error cancels."""
    tol = _ROUGH_TOL
    if profile.likelihood.is_costly:
        has_ridges = profile.is_rugged or n_ridges(profile.problem)  # where runs stop too soon
        tol = _COSTLY_ROUGH_TOL / 2 if has_ridges else _COSTLY_ROUGH_TOL
    return Goal(float(profile.loglikes[0]), z, tol, finds_gaps)


class RootFinder:
    """The search for one limit. Positions are values of the quantity times `sign`, so they rise.

    Attributes
    ----------
    guess, near
        Where to try next, and the trial to start from there.
    root
        The limit, once it is found.
    """

    def __init__(
        self,
        goal: Goal,
        layer: int,
        sign: int,
        origin: Trial,
        end: float,
        outside: float = math.inf,
    ) -> None:
        self.goal, self.layer, self.sign, self.end = goal, layer, sign, end
        self.origin = min(origin.value * sign, end)
        self.guess: float = self.origin
        self._retried = math.nan
        self.restart(origin, outside)

    def restart(self, inside: Trial, outside: float = math.inf) -> None:
        """Go on from a trial that is above the cut-off."""
        self.inside = self.near = inside
        self._low, self._high, self._is_doubtful = inside.value * self.sign, outside, False
        self.root: float | None = self.end if self._low >= self.end else None
        room, descent = max(inside.loglike - self.goal.cutoff, 0), -inside.derivative * self.sign
        discriminant = descent**2 - 2 * inside.curvature * room
        divisor = descent + math.sqrt(discriminant) if discriminant > 0 else 0
        self._aim(self._low + (2 * room / divisor if divisor > 0 else math.inf))

    def refine(self, goal: Goal) -> None:
        """Go on from the root that was found, towards a stricter goal."""
        if self.root is not None and self.root < self.end and not self.has_jumped:
            self.goal, self.guess, self.root = goal, self.root, None
            self._low, self._high = self.origin, math.inf

    def update(self, trial: Trial) -> None:
        """Take the profile at the guess, and stop or guess again."""
        top, z, tol, _ = self.goal
        r, descent = math.sqrt(2 * max(top - trial.loglike, 0)), -trial.derivative * self.sign
        step = (z - r) * r / descent if descent > 0 and r > 0 else math.nan
        if r <= z:
            self.inside, self._low = trial, self.guess
            self._high = math.inf if self._low >= self._high else self._high
        else:  # outside and not descending, the run has probably slid to a lower maximum
            self._high, self._is_doubtful = self.guess, not descent > 0
        self.near = trial if r <= z + 1 and descent > 0 else self.inside

        if self._low >= self.end:
            self.root = self.end
        elif abs(r - z) < tol and abs(step) < tol * (2 * (self.guess - self.origin) + tol):
            self.root = min(self.guess + step, self.end)
        elif self.has_jumped and self._retried == self._high:
            self.root = self._low
        elif self.has_jumped:  # the trial outside may only have started too far away
            self.guess, self._retried, self.near = (
                min(self._high, self.end),
                self._high,
                self.inside,
            )
        elif r <= z and self._is_doubtful and not self.guess + step < self._high:
            self.guess, self._is_doubtful = min(self._high, self._furthest), False
        elif r > z + 0.3 and -step < _LEAST_CUT * (self._high - self._low):
            self._aim(math.nan)
        else:
            self._aim(self.guess + step)

    @property
    def has_jumped(self) -> bool:
        """Whether the profile has passed from one local maximum to another at the limit."""
        return self._high - self._low < max(_NO_WIDTH, self.goal.tol**2 * (self._low - self.origin))

    @property
    def _furthest(self) -> float:
        if self.goal.finds_gaps:
            return min(self._low + 0.4 * max(abs(self._low), 1), self.end)
        return min(self._low + max(3 * (self._low - self.origin), 1), self.end)

    def _aim(self, wanted: float) -> None:
        if not self._low < wanted < self._high:
            wanted = (self._low + self._high) / 2
        self.guess = min(wanted, self._furthest)


def solve(profile: Profile, objective: Reparametrised, finders: list[RootFinder]) -> list[Trial]:
    """Take some root-finders to their roots, as one batch. Return every trial that was made."""
    trials: list[Trial] = []
    for _ in range(_MOST_STEPS):
        if not (going := [finder for finder in finders if finder.root is None]):
            return trials
        layer, values = _where(going, [finder.guess for finder in going])
        near = [finder.near for finder in going]
        trials += profile.follow(objective, layer, values, near, (2 * going[0].goal.tol) ** 2)
        for finder, trial in zip(going, trials[-len(going) :], strict=True):
            finder.update(trial)
    for finder in finders:  # where no root was found, nothing is ruled out
        finder.root = finder.end if finder.root is None else finder.root
    return trials


def traded_races(profile: Profile, finders: Iterable[RootFinder]) -> list[tuple[RootFinder, Array]]:
    """Return races at some limits, from the other end of each trade-off of alpha and sigma."""
    inner = (finder for finder in finders if finder.root != finder.end)
    return [
        (one, start[None]) for one in inner for start in traded(profile.problem, one.inside.point)
    ]


def restart_where_higher(
    profile: Profile, objective: Reparametrised, races: list[tuple[RootFinder, Array]]
) -> list[RootFinder]:
    """Race some starts against each finder's own point at its root, and restart those beaten."""
    if not (races := [race for race in races if len(race[1])]):
        return []
    finders, most = [finder for finder, _ in races], max(len(more) for _, more in races)
    goal, (layer, values) = finders[0].goal, _where(finders, [finder.root for finder in finders])
    # The own point fills each row, as the search leaves out repeats.
    starts = np.array([[finder.inside.point] * (most + 1) for finder in finders])
    for row, (_, more) in zip(starts, races, strict=True):
        row[: len(more)] = more
    found = profile.search(objective, layer, values, starts, goal.tol**2)
    margin = max(goal.tol * goal.z / 2, profile.rough_error, profile.noise)
    ranked = sorted(zip(finders, found, strict=True), key=lambda pair: pair[1].loglike)
    beaten = {finder: trial for finder, trial in ranked if trial.loglike > goal.cutoff + margin}
    for finder, trial in beaten.items():
        finder.restart(trial)
    return list(beaten)


def _where(finders: list[RootFinder], positions: Any) -> tuple[Array, Array]:
    """Return the quantity of each finder, and its value at a position."""
    layer, sign = np.array([(finder.layer, finder.sign) for finder in finders]).T
    return layer, sign * np.array(positions)
