"""The profile likelihood: the search for the maximum, with a quantity held fixed.

    profile(t) = maximum of loglike(x) over the points with q(x) = t, whose classes are in order

1. `Reparametrised` makes q a column of the point, so the search's own optimiser can hold it.
2. Near a known point of the profile, one run from the tangent there is enough (`follow`).
3. Elsewhere the search's starts and the local maxima are moved to q = t, and race (`search`).

Every local maximum of a profile is one of the likelihood or, where the focal class is the rare
one, of the likelihood with the constraint pi = 1/2 active. Those are found first.

Venzon, D. J. and Moolgavkar, S. H. (1988). A method for computing profile-likelihood-based
confidence intervals. Applied Statistics 37, 87-94.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._array import Array
from .._caching import cached_property
from .._likelihood.likelihood import ROUGH_TOL, Derivatives
from .._likelihood.quantity import Quantity
from .._likelihood.reparametrised import Reparametrised
from .._search import boundary
from .._search.constraints import AT_LIMIT, Constraints, unconstrained
from .._search.local import NO_EM, Optimiser
from .._search.multistart import distinct, leaders
from .._search.racing import Race, best_of
from .._search.search import Problem, all_starts
from .._search.starts import LARGE, N_BEST_CUTS, N_USUAL, unique
from . import spare_class

WEAK = 25.0  # tuned: a last class that gains less than this lets a profile have any shape
_MOST_MAXIMA, _FEW = 10, 3  # tuned: the second where the likelihood is costly
_LIKELIEST = 4  # tuned: the starts of a race that take a first step, however slow steps are
_ABOVE_FLOOR = 0.01  # tuned: a run that ends lower has merely found one class fewer
_EMPTY_CLASS = 9.0  # derived: logits below one group's share, where a class costs 1e-4 to keep
_BEYOND = 22.0  # tuned: a logarithm this far past any that the data suggests acts as infinity
_LARGEST_SHAPE = 1e4  # derived: over 99% of a class's counts are then 0, whatever its rate
_EFFORT = 20_000  # tuned: with a group effect, the work of the first step from all starts
_ROUGH_ERROR = 0.03  # tuned: what the rough likelihood may be above the exact one
_ONE_WAY = 0.03  # tuned: a change of a log ratio so small that either rate may make it
_RIDGE = 1e-2  # tuned: curvature added for a tangent, so that flat directions do not send it far
# More patient than the search, as a maximum that is missed here makes a set too narrow.
_LOCATE = Optimiser(NO_EM, tol=1e-7, race=Race(pace=1e-3))
_HELD = Optimiser(NO_EM, maxiter=100, race=Race(pace=0.01))


class Trial(NamedTuple):
    """A point of a profile, with what predicts the points next to it."""

    value: float  # of the quantity
    loglike: float
    derivative: float  # of the profile, by the quantity
    curvature: float
    point: Array
    tangent: Array  # the change of the coordinates for each unit of the quantity


def predicted(objective: Reparametrised, layer: Array, values: Array, near: list[Trial]) -> Array:
    """Return the coordinates that each trial's tangent leads to, short of any wild move."""
    box_cox, identity = objective.parameters.box_cox, objective.parameters.identity
    starts = objective.to_coordinates(np.array([trial.point for trial in near]), layer)
    change = (values - [trial.value for trial in near])[:, None] * identity[objective.pivots[layer]]
    step = box_cox.steps(starts, change).sum(axis=1, keepdims=True)
    moves = np.array([trial.tangent for trial in near]) * step
    longest = np.abs(moves).max(axis=1, keepdims=True) / np.maximum(2 * np.abs(step), 1)
    return starts + box_cox.changes(starts, moves / np.maximum(longest, 1))


class Profile:
    """The profiles of one table, measured from the best maximum that is known when this is made.

    A higher point that is met is offered to the problem, whose `best` is then no longer this one's.

    Attributes
    ----------
    top, floor
        The log-likelihood of the best maximum, and what is left of it as one class empties.
    maxima, loglikes
        The local maxima, with their classes in order.
    is_rugged
        Whether a profile may pass to a maximum that is far from all of those.
    is_large
        Whether a point is so slow that only the likeliest few starts can be tried.
    """

    def __init__(self, problem: Problem, focal: str, known_maxima: Sequence[Array] = ()) -> None:
        self.problem, self.focal, self.best = problem, focal, problem.best
        self.likelihood, self.parameters = problem.likelihood, problem.parameters
        parameters, scale = self.parameters, self.parameters.scale
        self._may_empty = parameters.can_reorder and parameters.n_classes > 1
        self._is_rare = self._may_empty and parameters.n_classes == 2 and focal == "rare"
        self._one_group = -float(np.log(self.likelihood.stats.totals.groups[0]))  # as log odds

        self.is_large = self.likelihood.is_costly or self.likelihood.stats.size > LARGE
        self.rough_error = _ROUGH_ERROR * (self.likelihood.rough is not self.likelihood)
        self.top = float(self.best.loglike[0])
        self.noise = float(self.likelihood.noise(self.best.loglike)[0])
        self.floor = float(self.best.fewer_loglike[0]) if self._may_empty else -np.inf
        self._may_separate = may_separate = (
            bool(scale.pi.names or scale.eps.names) and not problem.sample
        )
        self.is_rugged = (parameters.n_classes > 1 and self.best.gain[0] < WEAK) or may_separate

        most = _FEW * (1 + self.is_rugged) if self.likelihood.is_costly else 2 * _MOST_MAXIMA
        near = leaders(self.likelihood, problem.searched, most, within=2 * WEAK)
        starts = boundary.restartable(
            parameters, np.vstack([self.best.points, *known_maxima, near])
        )
        self.maxima, self.loglikes = self._local_maxima(starts)
        if not self.rough_error:  # under huge weights, rounding alone can put the best above these
            self.top = min(self.top, float(self.loglikes[0]))

    def of(self, quantities: Sequence[Quantity], rough: bool = False) -> Reparametrised:
        """Return the likelihood under some quantities, with the order that its rates must keep."""
        likelihood = self.likelihood.rough if rough else self.likelihood
        gaps = np.diff(self.parameters.identity[self.parameters.rates], axis=0)
        if not self._may_empty or self._is_rare:
            return Reparametrised(likelihood, quantities)
        is_falling = self.parameters.n_classes == 2 and self.focal == "high"
        return Reparametrised(likelihood, quantities, -gaps if is_falling else gaps)

    def ends(self, quantity: Quantity) -> tuple[Array, Array]:
        """Return the two ends of a quantity's range, and the values that stand for them."""
        parameters, pivot = self.parameters, quantity.pivot
        objective = self.of([quantity])
        reached = np.abs(objective.values(self.maxima, np.zeros(1, np.intp))).max()
        far = max(self._largest_log_ratio, reached) + _BEYOND
        ends, practical = np.array([-np.inf, np.inf]), np.array([-far, far])
        if quantity.is_a_column and parameters.low[pivot] == 0 and quantity.link == "identity":
            ends = np.array([parameters.low[pivot], parameters.high[pivot]])
            practical = ends.clip(
                parameters.lower[pivot], min(parameters.upper[pivot], _LARGEST_SHAPE)
            )
        elif pivot in range(parameters.size)[parameters.pi]:
            practical = practical.clip(self._least_log_odds, -self._least_log_odds)
            if self._is_rare:
                side = int(quantity.linear[pivot] > 0)
                ends[side] = practical[side] = 0
        elif side := objective.sign(0):
            ends[int(side < 0)] = practical[int(side < 0)] = 0
        return ends, practical

    def trials_at(self, objective: Reparametrised, points: Array, layer: Array) -> list[Trial]:
        """Return points as they stand, as trials of the quantities `layer`."""
        found = objective.derivatives_at(points, layer)
        return self._trials(objective, objective.to_coordinates(points, layer), found, layer)

    def follow(
        self, objective: Reparametrised, layer: Array, values: Array, near: list[Trial], tol: float
    ) -> list[Trial]:
        """Maximise at each value, from where the tangent at a trial near it leads."""
        starts = predicted(objective, layer, values, near)
        return self._race(objective, layer, values, starts, np.arange(len(values)), tol)

    def search(
        self, objective: Reparametrised, layer: Array, values: Array, points: Array, tol: float
    ) -> list[Trial]:
        """Maximise at each value, from points with axes (value, start) that may lie anywhere.

        A ratio can be brought to its value by either of its rates, and both ways are tried.
        """
        rows, rates = np.arange(len(layer)), self.parameters.rates
        other_rate = np.zeros((len(layer), self.parameters.size))
        other_rate[:, rates] = np.sign(objective.linear[layer, rates])
        change = values[:, None] - objective.values(points, layer[:, None])
        change *= np.abs(change) > _ONE_WAY
        starts = objective.to_coordinates(points, layer[:, None])
        starts = np.hstack([starts, starts + other_rate[:, None] * change[..., None]])
        starts[rows, :, objective.pivots[layer]] = values[:, None]
        race = rows.repeat(starts.shape[1])
        starts = unique(np.column_stack([race, np.concatenate(starts)]))
        race, starts = starts[:, 0].astype(np.intp), starts[:, 1:]
        if self.is_large:
            chosen = self._likeliest(objective.to_points(starts, layer[race]), race)
            race, starts = race[chosen], starts[chosen]
        return self._race(objective, layer, values, starts, race, tol)

    @cached_property
    def rivals(self) -> Array:
        """The points from which a second branch is most often reached."""
        near = self.maxima[self.loglikes > self.top - WEAK / 2]
        small = spare_class.small(self.problem, self._one_group)
        rivals = np.vstack([near[1:], self._oriented(small)])
        if self.parameters.n_classes != 2 or not self.parameters.can_reorder:
            return rivals
        return np.vstack([rivals, self.parameters.swap(near[:1])])

    @cached_property
    def starts(self) -> Array:
        """The points from which a maximum under any constraint is sought."""
        parameters = self.parameters
        starts = np.vstack([self.maxima[:1], self.rivals, self._search_starts])
        if parameters.n_classes != 2 or not parameters.can_reorder:
            return starts
        return np.vstack([starts, parameters.swap(starts)])

    def with_an_idle_class(self, least: float) -> Array:
        """Return points at about the `floor`, where a class is empty or only stands for zeros.

        All that an empty class has of its own can have any value. The other kind is returned only
        if its log-likelihood is so high.
        """
        empty = spare_class.small(self.problem, self._one_group - _EMPTY_CLASS)
        silent = spare_class.silent(self.problem)
        if len(silent):
            silent = silent[self.likelihood.rough.loglike(silent) >= least]
        return self._oriented(np.vstack([empty, silent]))

    def _race(
        self,
        objective: Reparametrised,
        layer: Array,
        values: Array,
        starts: Array,
        race: Array,
        tol: float,
    ) -> list[Trial]:
        """Return the best run at each value. `race` says which value each start is for."""
        # A run that heads for separation promises little at each step, and would lose any race.
        runs_alone = self._may_separate and not self.parameters.family.group_effect
        constraints = self._constraints(np.arange(len(race)) if runs_alone else race, layer[race])
        constraints.hold(np.arange(len(race)), objective.pivots[layer[race]], values[race])
        starts = constraints.clip(starts, self.parameters)
        tol = tol if objective.likelihood is self.likelihood else max(tol, ROUGH_TOL)
        effort = _EFFORT * (10 if self._may_separate else 1)  # separation takes many steps
        optimiser = replace(_HELD, tol=tol).within(self.likelihood, effort, least=_LIKELIEST)
        runs = optimiser.newton(objective, starts, constraints)
        best = best_of(race, runs.loglike)
        last = runs.last.take(best)
        found = Derivatives(runs.loglike[best], last.gradient, last.hessian)
        trials = self._trials(objective, runs.points[best], found, layer)
        self._offer(np.array([trial.point for trial in trials]), found.loglike)
        return trials

    def _offer(self, points: Array, loglike: Array) -> None:
        self.problem.offer(points, loglike - self.rough_error)

    def _trials(
        self, objective: Reparametrised, coordinates: Array, found: Derivatives, layer: Array
    ) -> list[Trial]:
        """Work out the tangents, along which the gradient in the free columns stays 0."""
        parameters, rows, pivots = self.parameters, np.arange(len(layer)), objective.pivots[layer]
        lower, upper, *_ = self._constraints(layer, layer)
        is_free = (coordinates > lower + AT_LIMIT) & (coordinates < upper - AT_LIMIT)
        is_free[rows, pivots] = False
        hessian = np.nan_to_num(found.hessian, posinf=0, neginf=0)
        amount, axes = np.linalg.eigh(hessian * is_free[:, None] * is_free[..., None])
        pull = (hessian[rows, pivots] * is_free)[:, None] @ axes
        tangents = (pull / (np.abs(amount[:, None]) + _RIDGE) @ axes.swapaxes(1, 2))[:, 0] * is_free
        tangents += parameters.identity[pivots]
        derivatives = (found.gradient * tangents).sum(axis=1)
        curvatures = (hessian[rows, pivots] * tangents).sum(axis=1)
        numbers = np.column_stack(
            [coordinates[rows, pivots], found.loglike, derivatives, curvatures]
        )
        points = objective.to_points(coordinates, layer)
        return [Trial(*row, points[i], tangents[i]) for i, row in enumerate(numbers.tolist())]  # type: ignore[call-arg]

    def _likeliest(self, points: Array, race: Array) -> Array:
        """Tell which few points of each race begin highest, judged on a subsample."""
        likelihood, loglike = (self.problem.sample or self.problem).likelihood, np.zeros(len(race))
        if (is_crowded := np.bincount(race)[race] > _LIKELIEST).any():
            loglike[is_crowded] = likelihood.rough.ranking_loglike(points[is_crowded])
        order = np.lexsort((-loglike, race))
        return order[np.arange(len(race)) - np.searchsorted(race[order], race[order]) < _LIKELIEST]

    def _constraints(self, race: Array, layer: Array | None = None) -> Constraints:
        constraints, pi = unconstrained(self.parameters, len(race), race, layer), self.parameters.pi
        constraints.lower[:, pi] = self._least_log_odds
        constraints.upper[:, pi] = 0.0 if self._is_rare else -self._least_log_odds
        return constraints

    @property
    def _least_log_odds(self) -> float:
        if self.parameters.scale.pi.names:  # at average covariates, pi need not be any group's
            return float(self.parameters.lower[self.parameters.pi.start])
        return self._one_group - _EMPTY_CLASS

    @cached_property
    def _largest_log_ratio(self) -> float:
        exposure = self.problem.counts.exposure
        least = 1.0 if exposure is None else exposure.min()
        return float(np.log(self.likelihood.stats.totals.events[0] / least))

    @cached_property
    def _search_starts(self) -> Array:
        """The search's own starts, or none where they would cost much."""
        if self.is_large:
            return self.best.points[:0]
        number = N_BEST_CUTS if self.parameters.family.group_effect else N_USUAL
        return boundary.restartable(self.parameters, unique(all_starts(self.problem, number)))

    def _local_maxima(self, starts: Array) -> tuple[Array, Array]:
        if self.is_rugged and not self.is_large:
            starts = np.vstack([starts, spare_class.narrow(self.problem, self._one_group)])
        maxima, loglikes = self._maximised(starts, even_shares=False)
        if not self._is_rare:
            return maxima, loglikes
        starts = np.vstack([maxima, self._search_starts]) if self.is_rugged else maxima
        even, lower = self._maximised(starts, even_shares=True)
        # At pi = 1/2 either class is the rare one.
        maxima = np.vstack([maxima, even, self.parameters.swap(even)])
        return maxima, np.concatenate([loglikes, lower, lower])

    def _maximised(self, starts: Array, even_shares: bool) -> tuple[Array, Array]:
        """Return the best distinct maxima that some starts lead to, and their log-likelihoods."""
        constraints = self._constraints(np.zeros(len(starts), np.intp))
        constraints.upper[:, self.parameters.pi] = -self._least_log_odds
        if even_shares:
            constraints.hold(slice(None), self.parameters.pi, 0.0)
        optimiser = _HELD if self.likelihood.is_costly else _LOCATE
        race = optimiser.race._replace(bar=self.top - WEAK / 2)
        optimiser = replace(
            optimiser, tol=ROUGH_TOL if self.rough_error else _LOCATE.tol, race=race
        )
        runs = optimiser(self.likelihood.rough, starts, constraints)
        self._offer(runs.points, runs.loglike)
        wanted = ~runs.followed & (runs.loglike > self.floor + _ABOVE_FLOOR)
        wanted[runs.loglike.argmax()] = True
        points, loglike = runs.points[wanted], runs.loglike[wanted]
        rows = distinct(self.likelihood, points, loglike)[:_MOST_MAXIMA]
        return self._oriented(points[rows]), loglike[rows]

    def _oriented(self, points: Array) -> Array:
        if not self._is_rare:
            return self.parameters.orient(points, self.focal)
        is_common = self.parameters.logit_pi(points) > 0
        return np.where(is_common[:, None], self.parameters.swap(points), points)
