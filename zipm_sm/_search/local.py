"""The one optimiser: EM steps, then Newton steps, for a batch of starts at once."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._array import Array
from .._likelihood.likelihood import Likelihood
from . import newton
from .constraints import Constraints
from .em import em_step
from .newton import State, Step

MAXITER = 500
TOL = 1e-10

_SHORT_STEP = 1e-4  # leaves an error of about its square, so it is taken without a check
_SMALL_RADIUS = 0.1  # a step that it holds back, with next to nothing to gain, is on a flat ridge
_NO_RADIUS = 1e-12
_LENIENCY = 1e3  # on the tolerance, in those three cases
_PATIENCE = 25  # iterations that together gain next to nothing
_IDLE_PROMISE = 0.1  # a start that stalls while its step promises more than this is at no maximum
_IDLE_GAIN = 1e-5  # a start that trails is not worth finishing for less
_JOINING = 0.6  # a step that ends this share of its length from the leader only follows it
_FINALISTS = 0.2  # the share of a field that may always go on


class Maxima(NamedTuple):
    """Where each start ended, and how. One that gave way to another has not converged."""

    points: Array
    loglike: Array
    converged: Array
    followed: Array  # whether it stopped because it was only following a better one
    trace: Array  # (iteration, start); NaN once a start has stopped
    last: State  # the final evaluation, of the starts that stopped last

    def joined(self, later: Maxima) -> Maxima:
        """Return these ends followed by those of a later climb."""
        n_steps = max(len(self.trace), len(later.trace))
        trace = np.full((n_steps, len(self.points) + len(later.points)), np.nan)
        trace[: len(self.trace), : len(self.points)] = self.trace
        trace[: len(later.trace), len(self.points) :] = later.trace
        points, loglike, converged, followed = map(
            np.concatenate, zip(self[:4], later[:4], strict=True)
        )
        return Maxima(points, loglike, converged, followed, trace, later.last)


@dataclass(frozen=True)
class Optimiser:
    """A way to climb.

    A start has converged when its next Newton step would gain less than `tol`. It gives way to
    the leader of its contest when that step would close less than the share `pace` of the gap:
    it is then at a lower maximum, or creeping along the plateau where the classes are alike.

    Where steps are costly, only the most promising starts of a contest take them: `field` take
    the first, and half as many every two steps later.
    """

    em_steps: int = 1
    maxiter: int = MAXITER
    tol: float = TOL
    pace: float = 0.06
    field: float = np.inf

    def __call__(self, likelihood: Likelihood, starts: Array, constraints: Constraints) -> Maxima:
        """Climb from each start to a local maximum. No step lowers the likelihood."""
        with np.errstate(all="ignore"):
            starts = constraints.clip(starts, likelihood.parameters)
            points, trace = self._approach(likelihood, starts, constraints)
            return self._newton(likelihood, points, list(trace), constraints)

    def within(self, likelihood: Likelihood, effort: float, least: int) -> Optimiser:
        """Return a optimiser whose first step takes about so much work, given a group effect."""
        if not likelihood.parameters.family.group_effect:
            return self
        return replace(self, field=max(effort / likelihood.work, least))

    def _approach(
        self, likelihood: Likelihood, points: Array, constraints: Constraints
    ) -> tuple[Array, Array]:
        """Take the EM steps. Return the points, and the log-likelihood before each step."""
        trace = np.empty((min(self.em_steps, self.maxiter), len(points)))
        for row in trace:
            row[:], points = em_step(likelihood, points, constraints)
        return points, trace

    def _newton(
        self, likelihood: Likelihood, points: Array, trace: list[Array], constraints: Constraints
    ) -> Maxima:
        """Take Newton steps. A start that stops leaves the batch."""
        size, contests = len(points), constraints.contest
        ends, loglike = points.copy(), np.empty(size)
        converged, followed = np.zeros((2, size), bool)
        rows: Array = np.arange(size)  # of the starts that are still climbing
        state = newton.state_at(likelihood, points, constraints.layer, radius=np.ones(size))
        room = self.field
        while True:
            trace.append(np.full(size, np.nan))
            trace[-1][rows] = loglike[rows] = state.loglike
            step = newton.propose(state, constraints, likelihood.parameters)
            ends[rows] = step.target
            long_ago = trace[-_PATIENCE][rows] if len(trace) > _PATIENCE else None
            done, stuck = self._standstill(likelihood, state, step, long_ago)
            stops = done | stuck | (len(trace) > self.maxiter)
            if size > 1 and not stops.all():
                standing = np.where(converged, loglike, -np.inf)  # none leads that gave way
                standing[rows] = state.loglike
                leaders = best_of(contests, standing)[constraints.contest]
                gap = loglike[leaders] - state.loglike
                followed[rows] = follows = (gap > 0) & _heads_for(step, ends[leaders])
                stops |= follows | (step.gain < self.pace * gap + _IDLE_GAIN * (gap > 0))
                if len(rows) > room:
                    promise = np.where(stops, -np.inf, state.loglike + step.gain)
                    stops |= (gap > 0) & (_ranks(constraints.contest, promise) >= room)
                room = max(room / np.sqrt(2), _FINALISTS * self.field)
            if stops.any():
                ends[rows], loglike[rows] = self._finish(state, step)
                converged[rows] = done & (state.loglike > -np.inf)
                if stops.all():
                    return Maxima(ends, loglike, converged, followed, np.array(trace), state)
                going = (~stops).nonzero()[0]
                rows, constraints = rows[going], constraints.take(going)
                state, step = state.take(going), step.take(going)
            state = newton.advance(likelihood, state, step, constraints)

    def _standstill(
        self, likelihood: Likelihood, state: State, step: Step, long_ago: Array | None
    ) -> tuple[Array, Array]:
        """Tell which starts have converged, and which can get no further.

        One has converged if less than `tol` is left to gain, or nothing but numerical error.
        """
        stuck = (state.radius < _NO_RADIUS) | (state.loglike == -np.inf)
        tol = self.tol + stuck * likelihood.noise(state.loglike) if stuck.any() else self.tol
        is_held_back = state.radius < np.minimum(_SMALL_RADIUS, 2 * step.length)
        lenient = (step.length < _SHORT_STEP) | is_held_back
        done = step.gain < np.where(lenient, _LENIENCY * tol, self.tol)
        if long_ago is None:
            return done, stuck
        # Towards infinity, rounding promises what never comes.
        stalled = state.loglike - long_ago < _LENIENCY * self.tol
        return done | (stalled & (step.gain < _IDLE_PROMISE)), stuck | stalled

    def _finish(self, state: State, step: Step) -> tuple[Array, Array]:
        """Return where the starts end and how high, after a last step that needs no check."""
        is_short = step.length < np.minimum(_SHORT_STEP, state.radius / 2)
        last = is_short & (step.gain < _LENIENCY * self.tol)
        points = np.where(last[:, None], step.target, state.points)
        return points, state.loglike + np.where(last, step.gain, 0)


def _heads_for(step: Step, places: Array) -> Array:
    """Tell which steps end much nearer to their place than they are long."""
    return np.maximum.reduce(np.abs(step.target - places), 1) < _JOINING * step.length


def _ranks(contests: Array, values: Array) -> Array:
    """Return how many of its contest have a higher value than each start."""
    return ((contests[:, None] == contests) & (values > values[:, None])).sum(axis=1)


def best_of(contests: Array, loglike: Array) -> Array:
    """Return the row of the highest log-likelihood in each contest. They are numbered from 0."""
    order = np.argsort(loglike, kind="stable")
    best = np.zeros(contests.max() + 1, np.intp)
    best[contests[order]] = order  # the last to be written is the highest
    return best
