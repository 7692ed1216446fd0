"""The profile likelihood of log theta: the most that the other parameters make of each value."""

from __future__ import annotations

from dataclasses import replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._likelihood.counts import Array
from .._search import edges
from .._search.climb import Climber
from .._search.constraints import unconstrained
from .._search.contest import distinct
from .._search.search import Problem, split_starts

_WEAK = 25.0  # a gain over one class below this lets the profile have any shape
_SMALL = 2000  # the work for one point up to which the search's own starts are tried again
_MOST_ANCHORS = 5
_ABOVE_FLOOR = 0.01  # a start that ends lower has merely found one class
_EMPTY_CLASS = 9.0  # pi may fall this many logits below one group's share, where a class is gone
_BEYOND = 22.0  # log theta this far past any that the data suggests acts as 0 or infinity
_ON_THE_FACE = 1e-3  # logit pi this near 0 has its mirror image within the limit too
# More patient than the search, as a maximum that is missed here makes a set too narrow.
_LOCATE = Climber(em_steps=0, tol=1e-8, pace=1e-3)
_HELD = Climber(maxiter=100, tol=1e-8, pace=0.01)
_FOLLOW = replace(_HELD, em_steps=0)


class Effort(IntEnum):
    """Which starts are tried at each theta. Each adds to the one before."""

    NEAR = 0  # those that the caller gives
    ANCHORS = 1  # with their mirror images, and the one-class fit
    CUTS = 2  # the starts of the search


class Curve(NamedTuple):
    """The profile at some values of log theta."""

    log_theta: Array
    loglike: Array
    slope: Array
    points: Array


class Profile:
    """The profile likelihood of one table, for one meaning of the focal class.

    Every piece of a confidence set holds a local maximum of the profile. That is a local maximum
    of the likelihood or, where the focal class is the rare one, of the face ``pi = 1/2``. These
    *anchors* are found first, so that no piece is missed for being narrow.

    Attributes
    ----------
    top, best_point
        The highest log-likelihood met so far, and where.
    floor
        What any theta reaches as one class empties: the one-class fit, unless labels prevent it.
    """

    def __init__(self, problem: Problem, focal: str, known_maxima: Array) -> None:
        self.likelihood, self.parameters = problem.likelihood, problem.parameters
        parameters, fits, totals = self.parameters, problem.best, self.likelihood.stats.totals
        self._focal = focal
        self._one_class = fits.fewer_points
        self.floor = float(fits.fewer_loglike[0]) if parameters.can_reorder else -np.inf
        self.top, self.best_point = float(fits.loglike[0]), fits.points[0]
        self.is_weak = bool(fits.gain[0] < _WEAK)
        self._is_small = self.likelihood.work < _SMALL
        self._one_group = -float(np.log(totals.groups[0]))  # logit pi for a class of one group

        # Without slopes of its own or labels, a second class at theta = 1 is no second class.
        self.dips_at_one = parameters.can_reorder and not parameters.scale.theta.names

        near = (fits.ends.loglike > self.top - 2 * _WEAK) & ~fits.ends.followed
        self._find_anchors(np.vstack([fits.points, known_maxima, fits.ends.points[near]]))
        least = 1.0 if problem.counts.exposure is None else problem.counts.exposure.min()
        suggested = np.abs(parameters.log_theta(self.anchors)).max()
        self.far = float(max(np.log(totals.events[0] / least), suggested)) + _BEYOND
        self.range = (
            0.0 if self._focal == "high" else -np.inf,
            0.0 if self._focal == "low" else np.inf,
        )

    @property
    def effort_near_top(self) -> Effort:
        """What a confidence set needs. Far below the top, other maxima may take over."""
        return Effort.CUTS if self.is_weak and self.parameters.n_slopes else Effort.ANCHORS

    def loglike(self, log_theta: Array, effort: Effort = Effort.CUTS) -> Array:
        """Return the profile; minus infinity on a side of 1 that the focal class rules out."""
        allowed = (log_theta >= self.range[0]) & (log_theta <= self.range[1])
        values = np.full(len(log_theta), -np.inf)
        if allowed.any():
            within = np.clip(log_theta[allowed], -2 * self.far, 2 * self.far)
            values[allowed] = self.curve(within, effort).loglike
        return values

    def curve(self, log_theta: Array, effort: Effort, near: Array | None = None) -> Curve:
        """Maximise at each value. `near` has further starts for each, along its second axis."""
        parameters = self.parameters
        given = []
        if near is not None:  # the rate that rests on fewer events is the one to give
            events = self.likelihood.slope(near.reshape(-1, parameters.size)).events + 1e-3
            share = (events[:, 1] / events.sum(axis=1)).reshape(*near.shape[:2], 1)
            given.append(self._moved(near, log_theta, share))
        if effort > Effort.NEAR:
            # Each base gives two starts: one keeps its nu, the other its mu and leaves the edges.
            bases = self._bases(effort)[None]
            given += [self._moved(bases, log_theta, share=1.0)]
            given += [self._moved(edges.loosened(parameters, bases), log_theta, share=0.0)]
        starts = np.concatenate(given, axis=1)
        room = 1 - self._one_group  # a class much smaller than one group could not grow back
        starts[..., parameters.pi] = starts[..., parameters.pi].clip(-room, room)

        width = starts.shape[1]
        contest = np.arange(len(log_theta)).repeat(width)
        constraints = unconstrained(parameters, len(contest), contest)._replace(keeps_theta=True)
        constraints.lower[:, parameters.pi], constraints.upper[:, parameters.pi] = self._pi_limits
        climber = _FOLLOW if effort == Effort.NEAR else _HELD
        ends = climber(self.likelihood, starts.reshape(len(contest), -1), constraints)
        best = ends.loglike.reshape(-1, width).argmax(axis=1) + np.arange(len(log_theta)) * width
        points = ends.points[best]
        loglike, gradient, _ = self.likelihood.slope(points)
        loglike = np.where(np.isnan(loglike), -np.inf, loglike)
        self._meet(points, loglike)
        above = loglike > self.floor
        slope = np.where(above, gradient[:, parameters.mu.start], 0)
        return Curve(log_theta, np.where(above, loglike, self.floor), slope, points)

    def _moved(self, bases: Array, log_theta: Array, share: Array | float) -> Array:
        """Move points with axes (value, start) to each log theta. mu makes `share` of the move."""
        parameters = self.parameters
        change = (log_theta[:, None] - parameters.log_theta(bases))[..., None]
        moved = np.broadcast_to(bases, (len(log_theta), *bases.shape[1:])).copy()
        moved[..., parameters.mu] += share * change
        moved[..., parameters.nu] -= (1 - share) * change
        return moved

    @property
    def _pi_limits(self) -> tuple[float, float]:
        lowest = self._one_group - _EMPTY_CLASS
        if self.parameters.scale.pi.names:  # at average covariates, pi need not be any group's
            lowest = self.parameters.lower[self.parameters.pi.start]
        return lowest, 0.0 if self._focal == "rare" else -lowest

    def _meet(self, points: Array, loglike: Array) -> None:
        """Take note of a point above the top, and of the maximum that it leads to."""
        best = loglike.argmax()
        if loglike[best] > self.top + 1e-6 + self.likelihood.noise(loglike[best]):
            ends = Climber()(self.likelihood, points[[best]], unconstrained(self.parameters, 1))
            self.best_point = ends.points[0]
            self.top = float(max(ends.loglike[0], loglike[best]))

    def _find_anchors(self, points: Array) -> None:
        parameters = self.parameters
        anchors, heights = self._climbed(edges.restartable(parameters, points), on_face=False)
        if self._focal == "rare":
            cuts = self._cuts if self.is_weak else self._one_class[:0]
            on_face, lower = self._climbed(np.vstack([anchors, cuts]), on_face=True)
            mirrored = np.abs(parameters.logit_pi(anchors)) < _ON_THE_FACE
            mirrors = parameters.swap(np.vstack([anchors[mirrored], on_face]))
            anchors = np.vstack([anchors, on_face, mirrors])
            heights = np.concatenate([heights, lower, heights[mirrored], lower])
        self.anchors, self.heights = anchors, heights

    def _climbed(self, starts: Array, on_face: bool) -> tuple[Array, Array]:
        """Return the best distinct maxima that some starts lead to, and their heights."""
        parameters = self.parameters
        constraints = unconstrained(parameters, len(starts), np.zeros(len(starts), np.intp))
        reach = 0 if on_face else -self._pi_limits[0]
        constraints.lower[:, parameters.pi], constraints.upper[:, parameters.pi] = -reach, reach
        ends = _LOCATE(self.likelihood, starts, constraints)
        self._meet(ends.points, ends.loglike)
        wanted = ~ends.followed & (ends.loglike > self.floor + _ABOVE_FLOOR)
        wanted[ends.loglike.argmax()] = True
        points, loglike = ends.points[wanted], ends.loglike[wanted]
        rows = distinct(self.likelihood, points, loglike)[:_MOST_ANCHORS]
        return self._oriented(points[rows]), loglike[rows]

    def _oriented(self, points: Array) -> Array:
        if self._focal == "rare":
            is_common = self.parameters.logit_pi(points) > 0
            return np.where(is_common[:, None], self.parameters.swap(points), points)
        return self.parameters.orient(points, self._focal)

    @cached_property
    def _cuts(self) -> Array:
        """The search's own starts, or none where they would cost much."""
        if not self._is_small:
            return self._one_class[:0]
        one_class = edges.restartable(self.parameters, self._one_class)
        number = 24 if self.parameters.n_slopes else 12
        return np.unique(split_starts(self.likelihood, one_class, number), axis=0)

    def _bases(self, effort: Effort) -> Array:
        parameters = self.parameters
        # One class, and a second one that is a single group at either end, or half the groups.
        single = edges.loosened(parameters, self._one_class).repeat(3, axis=0)
        single[:, parameters.pi] = np.array([[1], [0], [-1]]) * self._one_group
        bases = [self.anchors, single[:2] if self._focal == "rare" else single]
        if self._focal == "rare":
            inside = parameters.logit_pi(self.anchors) < -_ON_THE_FACE
            bases.append(parameters.swap(self.anchors[inside]))
        elif parameters.scale.theta.names:
            bases.append(parameters.swap(self.anchors))
        if effort == Effort.CUTS:
            cuts = self._cuts
            if self._focal == "rare":
                cuts = np.vstack([cuts, parameters.swap(cuts)])
            bases.append(cuts if self._focal == "rare" else self._oriented(cuts))
        return np.vstack(bases)
