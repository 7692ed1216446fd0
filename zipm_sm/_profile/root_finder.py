"""A safeguarded Newton iteration for one limit of a profile likelihood interval.

    solve  r(t) = z,  where  r(t) = sqrt(2 (top - profile(t)))

The root of the deviance r is nearly linear in t, so Newton's method needs few steps.

1. From a point inside the interval, aim where a parabola through it meets the cut-off.
2. Keep a bracket: the furthest trial inside, and the nearest outside.
3. Take Newton's step if it stays in the bracket and is not too long. Otherwise bisect.
4. Stop at the root, at the end of the range, or where the bracket closes on a jump of the profile.
   The jump is checked from the inside, as a long step may merely have fallen to a lower branch.

Press, W. H., Teukolsky, S. A., Vetterling, W. T. and Flannery, B. P. (2007). Numerical Recipes,
3rd edition, section 9.4.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .maximiser import Trial

_NO_WIDTH = 1e-7  # tuned: a bracket this narrow holds a jump from one local maximum to another
_USUAL_REACH = 3.0  # a choice: few limits are further than this from a finite estimate
_SHORT_STEP = 0.4  # tuned: in log theta, or as a fraction of it, so as not to pass over a gap


class Goal(NamedTuple):
    """The level and the tolerance of the limits that are sought."""

    top: float
    z: float
    tol: float  # in z. The last Newton step is taken unchecked, and leaves about its square.

    @property
    def cutoff(self) -> float:
        """The log-likelihood at a limit."""
        return self.top - self.z**2 / 2


class RootFinder:
    """The search for one limit. Positions are values of the quantity times `sign`, so they rise.

    Parameters
    ----------
    layer, sign
        The number of the quantity, and -1 for its lower limit or 1 for its upper one.
    origin
        A trial inside the interval.
    end
        The position at which the search stops.
    stops_at_gaps
        Whether the nearest crossing of the cut-off is wanted, and not the furthest.

    Attributes
    ----------
    guess, near
        Where to try next, and the trial to start from there.
    inside
        The furthest trial above the cut-off.
    root
        The position of the limit, or NaN until it is found.
    """

    def __init__(
        self, goal: Goal, layer: int, sign: int, origin: Trial, end: float, stops_at_gaps: bool
    ) -> None:
        self.goal, self.layer, self.sign, self.end = goal, layer, sign, end
        self.origin, self.stops_at_gaps = min(origin.value * sign, end), stops_at_gaps
        self.guess: float = self.origin
        self.restart(origin)

    def restart(self, inside: Trial) -> None:
        """Go on from a trial that is above the cut-off."""
        self.inside = self.near = inside
        self._low, self._high = inside.value * self.sign, math.inf
        self.root = self.end if self._low >= self.end else math.nan
        room, descent = max(inside.loglike - self.goal.cutoff, 0), -inside.derivative * self.sign
        discriminant = descent**2 - 2 * inside.curvature * room
        divisor = descent + math.sqrt(discriminant) if discriminant > 0 else 0
        self._aim(self._low + (2 * room / divisor if divisor > 0 else math.inf))

    def refine(self, goal: Goal) -> None:
        """Go on from the root that was found, towards a stricter goal."""
        if self.root < self.end and not self._has_jumped:
            self.goal, self.guess, self.root = goal, self.root, math.nan
            self._low, self._high = self.origin, math.inf

    def update(self, trial: Trial) -> None:
        """Take the profile at the guess, and stop or guess again."""
        top, z, tol = self.goal
        r, descent = math.sqrt(2 * max(top - trial.loglike, 0)), -trial.derivative * self.sign
        step = (z - r) * r / descent if descent > 0 and r > 0 else math.nan
        was_from_inside = self.near is self.inside
        if r <= z:
            self.inside, self._low = trial, self.guess
            self._high = self._high if self._low < self._high else math.inf
        else:
            self._high = self.guess
        self.near = trial if r <= z + 1 and descent > 0 else self.inside

        if self._low >= self.end:
            self.root = self.end
        elif abs(r - z) < tol and abs(step) < tol * (2 * self.scale_at(self.guess) + tol):
            self.root = min(self.guess + step, self.end)
        elif self._has_jumped and r > z and was_from_inside:
            self.root = self._low
        elif self._has_jumped:
            self.guess, self.near = self._high, self.inside
        else:
            self._aim(self.guess + step)

    def scale_at(self, position: float) -> float:
        """Return the length that tolerances are relative to: the distance from the estimate.

        Under separation the estimate is as good as infinite, and the position itself must do.
        """
        return min(position - self.origin, _USUAL_REACH + abs(position))

    @property
    def _has_jumped(self) -> bool:
        """Whether the profile has passed from one local maximum to another at the limit."""
        return self._high - self._low < max(_NO_WIDTH, self.goal.tol**2 * self.scale_at(self._low))

    def _aim(self, wanted: float) -> None:
        if not self._low < wanted < self._high:
            wanted = (self._low + self._high) / 2
        if self.stops_at_gaps:
            longest = _SHORT_STEP * max(abs(self._low), 1)
        else:
            longest = max(3 * (self._low - self.origin), 1)
        self.guess = min(wanted, self._low + longest, self.end)
