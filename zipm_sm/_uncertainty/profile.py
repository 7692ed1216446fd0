"""The profile likelihood of log theta: the most that the other parameters make of each value."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from .._array import Array
from .._likelihood.likelihood import Likelihood
from .._search import boundary
from .._search.constraints import unconstrained
from .._search.local import Maxima, Optimiser
from .._search.multistart import distinct, leaders
from .._search.search import LARGE, Problem
from .._search.splits import split_starts
from .._search.starts import N_BEST_CUTS, N_USUAL

_WEAK = 25.0  # a gain over one class below this lets the profile have any shape
_MOST_ANCHORS, _FEW_ANCHORS = 10, 3  # and where the likelihood is costly
_ABOVE_FLOOR = 0.01  # a start that ends lower has merely found one class
_EMPTY_CLASS = 9.0  # pi may fall this many logits below one group's share, where a class is gone
_BEYOND = 22.0  # log theta this far past any that the data suggests acts as 0 or infinity
_ON_THE_FACE = 1e-3  # logit pi this near 0 has its mirror image within the limit too
_WORTH_PASSING_ON = 1e-3  # a gain in log-likelihood
_EFFORT = 20_000  # with a group effect, the work of the first step from all starts at one theta
# More patient than the search, as a maximum that is missed here makes a set too narrow.
_LOCATE = Optimiser(em_steps=0, tol=1e-8, pace=1e-3)
_HELD = Optimiser(maxiter=100, tol=1e-7, pace=0.01)
_FOLLOW = replace(_HELD, em_steps=0)


class Curve(NamedTuple):
    """The profile at some values of log theta."""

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
    is_rugged
        Whether a maximum that is far from every anchor may take over near the top.
    """

    def __init__(self, problem: Problem, focal: str, known_maxima: Array) -> None:
        self.likelihood, self.parameters = problem.likelihood, problem.parameters
        parameters, found, totals = self.parameters, problem.best, self.likelihood.stats.totals
        self._focal, self._sample = focal, problem.sample and problem.sample.likelihood
        self._one_class = boundary.restartable(parameters, found.fewer_points)
        self._one_group = -float(np.log(totals.groups[0]))  # logit pi for a class of one group
        self.floor = float(found.fewer_loglike[0]) if parameters.can_reorder else -np.inf
        self.top, self.best_point = float(found.loglike[0]), found.points[0]
        self.range = (0.0 if focal == "high" else -np.inf, 0.0 if focal == "low" else np.inf)

        scale, by_class = parameters.scale, parameters.family.by_class
        has_thresholds = bool(scale.pi.names or scale.eps.names) and not self._sample
        self.is_rugged = bool(found.gain[0] < _WEAK) or has_thresholds
        # A second class that has nothing of its own but its rate is none at theta = 1.
        self.dips_at_one = parameters.can_reorder and not (scale.theta.names or by_class)

        most = _FEW_ANCHORS if self.likelihood.is_costly else 2 * _MOST_ANCHORS
        near = leaders(self.likelihood, found, most, within=2 * _WEAK)
        self._find_anchors(np.vstack([known_maxima, near]))
        least = 1.0 if problem.counts.exposure is None else problem.counts.exposure.min()
        suggested = np.abs(parameters.log_theta(self.anchors)).max()
        self.far = float(max(np.log(totals.events[0] / least), suggested)) + _BEYOND

    def loglike(self, log_theta: Array, trail: Array, thorough: bool = True) -> Array:
        """Return the profile; minus infinity on a side of 1 that the focal class rules out.

        Of the points on a `trail` along the profile, the nearest on each side are starts too.
        Near the top they are all that is needed, and the search need not be `thorough`.
        """
        allowed = (log_theta >= self.range[0]) & (log_theta <= self.range[1])
        values = np.full(len(log_theta), -np.inf)
        if allowed.any():
            within = np.clip(log_theta[allowed], -2 * self.far, 2 * self.far)
            maximise = self.search if thorough else self.follow
            near = self._on_the_trail(within, trail)
            best = np.broadcast_to(self.anchors[0], (len(within), 1, near.shape[-1]))
            values[allowed] = self._smoothed(within, maximise(within, np.hstack([near, best])))
        return values

    def _on_the_trail(self, log_theta: Array, trail: Array) -> Array:
        """Return for each value the trail's nearest point on either side, and one between them."""
        trail = trail[self.parameters.log_theta(trail).argsort()]
        places = self.parameters.log_theta(trail)
        sides = (places.searchsorted(log_theta)[:, None] + [-1, 0]).clip(0, len(trail) - 1)
        between = np.column_stack([np.interp(log_theta, places, column) for column in trail.T])
        return np.hstack([trail[sides], between[:, None]])

    def _smoothed(self, log_theta: Array, curve: Curve) -> Array:
        """Let each value start from its neighbours' points, for as long as one gains by it."""
        order = log_theta.argsort()
        loglike, points = curve.loglike[order], curve.points[order]
        rows = np.arange(len(order) if len(order) > 1 and not self.likelihood.is_costly else 0)
        while len(rows):
            sides = (rows[:, None] + [-1, 1]).clip(0, len(order) - 1)
            again = self.follow(log_theta[order[rows]], points[sides])
            gains = again.loglike > loglike[rows] + _WORTH_PASSING_ON
            loglike[rows[gains]], points[rows[gains]] = again.loglike[gains], again.points[gains]
            rows = np.unique(sides[gains])
        return loglike[order.argsort()]

    def follow(self, log_theta: Array, near: Array) -> Curve:
        """Maximise at each value from some points near it, with axes (value, start)."""
        return self._curve(self._moved_by_events(near, log_theta), _FOLLOW)

    def search(self, log_theta: Array, near: Array) -> Curve:
        """Maximise at each value from those points, and from wherever else a maximum may be."""
        # Each base gives two starts: one keeps its nu, the other its mu and leaves the boundaries.
        bases, loosened = self._bases[None], boundary.loosened(self.parameters, self._bases)[None]
        others = np.hstack([self._moved(bases, log_theta, 1), self._moved(loosened, log_theta, 0)])
        if self.likelihood.is_costly and not self._sample:
            others = others[:, len(self._bases) :]
        if self._sample:  # only the best on the sample are worth all the data
            ends = self._climb_tied(self._sample, others, _HELD)
            best = np.argsort(-ends.loglike.reshape(others.shape[:2]), axis=1)[:, :2, None]
            others = np.take_along_axis(ends.points.reshape(others.shape), best, axis=1)
        starts = np.hstack([self._moved_by_events(near, log_theta), others])
        return self._curve(starts, _FOLLOW if self._sample or self.likelihood.is_costly else _HELD)

    def _curve(self, starts: Array, optimiser: Optimiser) -> Curve:
        ends = self._climb_tied(self.likelihood, starts, optimiser)
        best = ends.loglike.reshape(starts.shape[:2]).argmax(axis=1)
        points = ends.points.reshape(starts.shape)[np.arange(len(starts)), best]
        loglike, gradient, _ = self.likelihood.score(points)
        loglike = np.where(np.isnan(loglike), -np.inf, loglike)
        self._meet(points, loglike)
        above = loglike > self.floor
        slope = np.where(above, gradient[:, self.parameters.mu.start], 0)
        return Curve(np.where(above, loglike, self.floor), slope, points)

    def _climb_tied(self, likelihood: Likelihood, starts: Array, optimiser: Optimiser) -> Maxima:
        """Maximise from starts with axes (value, start), each keeping its theta."""
        parameters, pi = self.parameters, self.parameters.pi
        contest = np.arange(len(starts)).repeat(starts.shape[1])
        constraints = unconstrained(parameters, len(contest), contest)._replace(keeps_theta=True)
        constraints.lower[:, pi], constraints.upper[:, pi] = self._pi_limits
        starts = starts.reshape(len(contest), -1).copy()
        if not parameters.scale.pi.names:  # a class much smaller than one group could not grow back
            starts[:, pi] = starts[:, pi].clip(self._one_group - 1, 1 - self._one_group)
        return optimiser.within(likelihood, _EFFORT, least=2)(likelihood, starts, constraints)

    def _moved_by_events(self, points: Array, log_theta: Array) -> Array:
        """Move points to each log theta. The rate that rests on fewer events is the one to give."""
        parameters = self.parameters
        log_odds = parameters.logit_pi(points).clip(-10, 10) + parameters.log_theta(points)
        return self._moved(points, log_theta, special.expit(-log_odds)[..., None])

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
            ends = Optimiser()(self.likelihood, points[[best]], unconstrained(self.parameters, 1))
            self.best_point = ends.points[0]
            self.top = float(max(ends.loglike[0], loglike[best]))

    def _find_anchors(self, points: Array) -> None:
        parameters = self.parameters
        anchors, heights = self._climbed(boundary.restartable(parameters, points), on_face=False)
        if self._focal == "rare":
            cuts = self._cuts if self.is_rugged else anchors[:0]
            gentle = boundary.gentle(parameters, anchors)
            # A step in pi may turn, slowly, to pass through the average and part the same groups.
            steps = anchors[(gentle != anchors)[:, parameters.pi_slopes].any(axis=1)]
            starts = np.vstack([gentle, cuts, steps])
            on_face, lower = self._climbed(starts, on_face=True, n_slow=len(steps))
            mirrored = np.abs(parameters.logit_pi(anchors)) < _ON_THE_FACE
            mirrors = parameters.swap(np.vstack([anchors[mirrored], on_face]))
            anchors = np.vstack([anchors, on_face, mirrors])
            heights = np.concatenate([heights, lower, heights[mirrored], lower])
        self.anchors, self.heights = anchors, heights

    def _climbed(self, starts: Array, on_face: bool, n_slow: int = 0) -> tuple[Array, Array]:
        """Return the best distinct maxima that some starts lead to, and their heights.

        The last `n_slow` starts give way to no other.
        """
        parameters = self.parameters
        contest = np.r_[np.zeros(len(starts) - n_slow, np.intp), 1 : n_slow + 1]
        constraints = unconstrained(parameters, len(starts), contest)
        reach = 0 if on_face else -self._pi_limits[0]
        constraints.lower[:, parameters.pi], constraints.upper[:, parameters.pi] = -reach, reach
        optimiser = _FOLLOW if self.likelihood.is_costly else _LOCATE
        ends = optimiser(self.likelihood, starts, constraints)
        self._meet(ends.points, ends.loglike)
        wanted = ~ends.followed & (ends.loglike > self.floor + _ABOVE_FLOOR)
        wanted[ends.loglike.argmax()] = True
        points, loglike = ends.points[wanted], ends.loglike[wanted]
        rows = distinct(self.likelihood, points, loglike)[:_MOST_ANCHORS]
        return self._oriented(points[rows]), loglike[rows]

    def _oriented(self, points: Array) -> Array:
        if self._focal != "rare":
            return self.parameters.orient(points, self._focal)
        is_common = self.parameters.logit_pi(points) > 0
        return np.where(is_common[:, None], self.parameters.swap(points), points)

    @cached_property
    def _cuts(self) -> Array:
        """The search's own starts, or none where they would cost much."""
        if self.likelihood.work > LARGE:
            return self._one_class[:0]
        number = N_BEST_CUTS if self.parameters.family.group_effect else N_USUAL
        return np.unique(split_starts(self.likelihood, self._one_class, number), axis=0)

    @cached_property
    def _bases(self) -> Array:
        """The points from which `search` moves to any theta."""
        parameters = self.parameters
        # One class, and a second one that is a single group at either end, or half the groups.
        single = boundary.loosened(parameters, self._one_class).repeat(3, axis=0)
        single[:, parameters.pi] = np.array([[1], [0], [-1]]) * self._one_group
        if self._focal == "rare":
            inside = self.anchors[parameters.logit_pi(self.anchors) < -_ON_THE_FACE]
            mirrors = parameters.swap(np.vstack([inside, self._cuts]))
            return np.vstack([self.anchors, single[:2], self._cuts, mirrors])
        mirrors = self.anchors[:0] if self.dips_at_one else parameters.swap(self.anchors)
        return np.vstack([self.anchors, single, self._oriented(self._cuts), mirrors])
