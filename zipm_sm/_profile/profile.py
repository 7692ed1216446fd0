"""The profile likelihood: the maximum of the likelihood with one quantity held fixed.

    profile(t) = maximum of loglike(x) over the points with q(x) = t, whose classes are in order

`Reparametrised` makes q a column of the point, so that the optimiser of the fit can hold it. The
maximum is then found in one of two ways:

1. Next to a known point of the profile, one run from the tangent there is enough (`follow`).
2. Elsewhere, several starts are moved to q = t, and race (`search`).

`intervals` finds limits with these two methods. Either may find a point above the maximum that the
profile is measured from. `from_the_top` then starts the work again from there.

Venzon, D. J. and Moolgavkar, S. H. (1988). A method for computing profile-likelihood-based
confidence intervals. Applied Statistics 37, 87-94.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from .._caching import cached_property
from .._likelihood.likelihood import APPROX_TOL, Derivatives, Likelihood
from .._likelihood.quantity import Quantity, Reparametrised
from .._likelihood.working_model import WorkingModel
from .._search import boundary
from .._search.boundary import AT_LIMIT, Constraints, unconstrained
from .._search.multistart import distinct, leaders
from .._search.optimiser import NO_EM, Optimiser
from .._search.racing import Race, best_of
from .._search.search import approx_search, default_search, on_a_subsample, search_from
from .._search.starts import LARGE
from .._typing import Array

WEAK_GAIN = 25.0  # tuned: a last class that gains less lets a profile have several branches

_MOST_MAXIMA = 10
_LIKELIEST = 4  # tuned: the starts of a race that take a first step, however slow steps are
_WORK = 20_000  # tuned: with a random intercept, the work of the first step from all starts
_ABOVE_FLOOR = 0.01  # tuned: a run that ends lower has merely found one class fewer
# Derived: logits below the proportion of one group, where a class costs 1e-4 to keep.
_EMPTY_CLASS = 9.0
_BEYOND = 22.0  # tuned: a logarithm this far past any that the data suggest acts as infinity
_LARGEST_SHAPE = 1e4  # derived: over 99% of a class's counts are then 0, whatever its rate
_APPROX_ERROR = 0.03  # tuned: by which the approximate likelihood may be above the exact one
_RIDGE = 1e-2  # tuned: curvature added for a tangent, so that flat directions do not send it far
# More patient than the fit's, as a maximum that is missed here makes an interval too narrow.
_OPTIMISER = Optimiser(NO_EM, maxiter=100, tol=1e-7, race=Race(pace=0.01))

Result = TypeVar("Result")


class Effort(NamedTuple):
    """How thoroughly a profile is searched. The notes of a summary use this too.

    Attributes
    ----------
    is_multimodal
        Whether the classes overlap so much that a profile may pass from one local maximum to
        another. Only then is each limit challenged from the whole list of starts.
    is_large
        Whether the likelihood is so slow to evaluate that a race takes only its most likely starts,
        and limits are found to about 0.5% of the interval's width and not 0.1%.
    """

    is_multimodal: bool
    is_large: bool

    @property
    def n_maxima(self) -> int:
        """The most local maxima of the search that the profile starts from."""
        return 4 if self.is_large else 20

    @property
    def tol(self) -> float:
        """The tolerance of a limit on the approximate likelihood, in standard errors."""
        return 0.1 if self.is_large else 0.03


def effort_for(likelihood: Likelihood, gain: float) -> Effort:
    """Return the effort for a model whose last class gains so much log-likelihood."""
    return Effort(
        is_multimodal=bool(likelihood.parameters.n_classes > 1 and gain < WEAK_GAIN),
        is_large=bool(likelihood.is_costly or likelihood.stats.size > LARGE),
    )


class Trial(NamedTuple):
    """A point of a profile, with what predicts the points next to it."""

    value: float  # of the quantity
    loglike: float
    derivative: float  # of the profile, by the quantity
    curvature: float
    point: Array
    tangent: Array  # the change of the coordinates for each unit of the quantity


def from_the_top(
    profile: Profile, work: Callable[[Profile], tuple[Result, list[Trial]]]
) -> tuple[Profile, Result]:
    """Do some work that returns its trials, and do it again from any higher maximum among them."""
    while True:
        result, trials = work(profile)
        higher = profile.higher_maximum(trials)
        if higher is None:
            return profile, result
        profile = Profile(profile.working, profile.focal, [profile.best, higher])


class Profile:
    """The profiles of one table. It does not change once it is made.

    They are measured from the best maximum of the default search, or from a higher one among some
    `known` points.

    Attributes
    ----------
    best, top
        That maximum, and its log-likelihood without the constant.
    floor
        The limit of the log-likelihood as one class becomes empty.
    maxima, loglikes
        The local maxima with their classes in order, the best first. Their log-likelihoods are
        those of the approximate likelihood, if the model has one.
    """

    def __init__(self, working: WorkingModel, focal: str, known: Sequence[Array] = ()) -> None:
        self.working, self.focal = working, focal
        self.likelihood = likelihood = working.likelihood
        self.parameters = parameters = working.parameters
        self._may_empty = parameters.can_reorder and parameters.n_classes > 1
        self._is_rare = self._may_empty and parameters.n_classes == 2 and focal == "rare"
        self.approx_error = _APPROX_ERROR * (likelihood.approx is not likelihood)

        searched = default_search(working)
        self.best, self.top = searched.points[0], float(searched.loglike[0])
        for point in known:
            if likelihood.is_higher(loglike := likelihood.loglike(point[None])[0], self.top):
                self.best, self.top = point, float(loglike)
        self.floor = float(searched.fewer_loglike[0]) if self._may_empty else -np.inf
        self.effort = effort_for(likelihood, self.top - searched.fewer_loglike[0])

        near = leaders(likelihood, searched, self.effort.n_maxima, within=2 * WEAK_GAIN)
        starts = boundary.restartable(parameters, np.vstack([self.best, near]))
        self.maxima, self.loglikes = self._local_maxima(starts)
        if not self.approx_error:  # under huge weights, rounding alone can put the best above these
            self.top = min(self.top, float(self.loglikes[0]))

    @cached_property
    def starts(self) -> Array:
        """The one list of points from which another branch of a profile is sought.

        They are the other local maxima, and the fit with one class fewer beside a class of one
        group. With two classes, the best maximum also comes with its classes exchanged.
        """
        starts = [self.maxima[1:][self.loglikes[1:] > self.top - WEAK_GAIN / 2]]
        if self.parameters.n_classes > 1:
            starts.append(self._oriented(_with_a_small_class(self.working)))
        if self.parameters.n_classes == 2 and self.parameters.can_reorder:
            starts.append(self.parameters.swap(self.maxima[:1]))
        return np.vstack(starts)

    def of(self, quantities: Sequence[Quantity], approx: bool = False) -> Reparametrised:
        """Return the likelihood under some quantities, with the order that its rates must keep."""
        likelihood = self.likelihood.approx if approx else self.likelihood
        if not self._may_empty or self._is_rare:
            return Reparametrised(likelihood, quantities)
        gaps = np.diff(self.parameters.identity[self.parameters.rates], axis=0)
        is_falling = self.parameters.n_classes == 2 and self.focal == "high"
        return Reparametrised(likelihood, quantities, -gaps if is_falling else gaps)

    def ends(self, quantity: Quantity) -> tuple[Array, Array]:
        """Return the two ends of a quantity's range, and the finite values that stand for them."""
        parameters, pivot, objective = self.parameters, quantity.pivot, self.of([quantity])
        if quantity.is_a_column and parameters.low[pivot] == 0 and quantity.link == "identity":
            # A probability or a dispersion.
            ends = np.array([parameters.low[pivot], parameters.high[pivot]])
            largest = min(parameters.upper[pivot], _LARGEST_SHAPE)
            return ends, ends.clip(parameters.lower[pivot], largest)

        reached = np.abs(objective.values(self.maxima, np.zeros(1, np.intp))).max()
        far = max(self._largest_log_ratio, reached) + _BEYOND
        ends, practical = np.array([-np.inf, np.inf]), np.array([-far, far])
        if pivot in range(parameters.size)[parameters.pi]:
            practical = practical.clip(self._least_log_odds, -self._least_log_odds)
            sign = -int(np.sign(quantity.linear[pivot])) if self._is_rare else 0
        else:
            sign = objective.sign(0)
        if sign:  # the order of the classes keeps the quantity on one side of 0
            ends[int(sign < 0)] = practical[int(sign < 0)] = 0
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
        self,
        objective: Reparametrised,
        layer: Array,
        values: Array,
        points: Sequence[Array],
        tol: float,
    ) -> list[Trial]:
        """Maximise at each value, from its own array of points, which may lie anywhere."""
        race = np.arange(len(values)).repeat([len(own) for own in points])
        starts = objective.to_coordinates(np.vstack(points), layer[race])
        starts[np.arange(len(race)), objective.pivots[layer[race]]] = values[race]
        if self.effort.is_large:
            chosen = self._likeliest(objective.to_points(starts, layer[race]), race)
            race, starts = race[chosen], starts[chosen]
        return self._race(objective, layer, values, starts, race, tol)

    def higher_maximum(self, trials: Sequence[Trial]) -> Array | None:
        """Return a maximum above the top, if a trial or one of the local maxima leads to one."""
        points = np.vstack([self.maxima, *(trial.point for trial in trials)])
        loglike = np.append(self.loglikes, [trial.loglike for trial in trials])
        if not self.likelihood.is_higher(loglike.max() - self.approx_error, self.top):
            return None
        found = search_from(self.working, points[[loglike.argmax()]])
        (old_top,) = self.likelihood.loglike(self.best[None])
        return found.points[0] if self.likelihood.is_higher(found.loglike[0], old_top) else None

    # Maximising with the quantity held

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
        constraints = self._constraints(race, layer[race])
        constraints.hold(np.arange(len(race)), objective.pivots[layer[race]], values[race])
        tol = tol if objective.likelihood is self.likelihood else max(tol, APPROX_TOL)
        optimiser = replace(_OPTIMISER, tol=tol).within(self.likelihood, _WORK, least=_LIKELIEST)
        runs = optimiser.newton(objective, constraints.clip(starts, self.parameters), constraints)
        best = best_of(race, runs.loglike)
        last = runs.last.take(best)
        found = Derivatives(runs.loglike[best], last.gradient, last.hessian)
        return self._trials(objective, runs.points[best], found, layer)

    def _trials(
        self, objective: Reparametrised, coordinates: Array, found: Derivatives, layer: Array
    ) -> list[Trial]:
        """Work out the tangents, along which the gradient in the free columns stays 0."""
        rows, pivots = np.arange(len(layer)), objective.pivots[layer]
        lower, upper, *_ = self._constraints(layer, layer)
        is_free = (coordinates > lower + AT_LIMIT) & (coordinates < upper - AT_LIMIT)
        is_free[rows, pivots] = False

        hessian = np.nan_to_num(found.hessian, posinf=0, neginf=0)
        amount, axes = np.linalg.eigh(hessian * is_free[:, None] * is_free[..., None])
        pull = (hessian[rows, pivots] * is_free)[:, None] @ axes
        tangents = (pull / (np.abs(amount[:, None]) + _RIDGE) @ axes.swapaxes(1, 2))[:, 0] * is_free
        tangents += self.parameters.identity[pivots]

        values, points = coordinates[rows, pivots], objective.to_points(coordinates, layer)
        derivatives = (found.gradient * tangents).sum(axis=1)
        curvatures = (hessian[rows, pivots] * tangents).sum(axis=1)
        numbers = (one.tolist() for one in (values, found.loglike, derivatives, curvatures))
        return list(map(Trial, *numbers, points, tangents))

    def _likeliest(self, points: Array, race: Array) -> Array:
        """Return the rows of the few points of each race that begin highest on a subsample."""
        likelihood = (on_a_subsample(self.working) or self.working).likelihood
        loglike = np.zeros(len(race))
        if (is_crowded := np.bincount(race)[race] > _LIKELIEST).any():
            loglike[is_crowded] = likelihood.approx.ranking_loglike(points[is_crowded])
        order = np.lexsort((-loglike, race))
        rank = np.arange(len(race)) - np.searchsorted(race[order], race[order])
        return order[rank < _LIKELIEST]

    def _constraints(self, race: Array, layer: Array | None = None) -> Constraints:
        constraints, pi = unconstrained(self.parameters, len(race), race, layer), self.parameters.pi
        constraints.lower[:, pi] = self._least_log_odds
        constraints.upper[:, pi] = 0.0 if self._is_rare else -self._least_log_odds
        return constraints

    @property
    def _least_log_odds(self) -> float:
        """The log odds at which a class is as good as empty."""
        if self.parameters.scale.pi.names:  # at average covariates, pi need not be any group's
            return float(self.parameters.lower[self.parameters.pi.start])
        return -float(np.log(self.likelihood.stats.totals.groups[0])) - _EMPTY_CLASS

    @cached_property
    def _largest_log_ratio(self) -> float:
        exposure = self.working.counts.exposure
        least = 1.0 if exposure is None else exposure.min()
        return float(np.log(self.likelihood.stats.totals.events[0] / least))

    # The local maxima

    def _local_maxima(self, starts: Array) -> tuple[Array, Array]:
        """Return the local maxima of the likelihood, which are those of any profile too.

        Where the focal class is the rare one, the constraint pi <= 1/2 adds maxima at pi = 1/2.
        """
        maxima, loglikes = self._maximised(starts, at_one_half=False)
        if not self._is_rare:
            return maxima, loglikes
        even, lower = self._maximised(maxima, at_one_half=True)
        maxima = np.vstack([maxima, even, self.parameters.swap(even)])  # either class is rare there
        return maxima, np.concatenate([loglikes, lower, lower])

    def _maximised(self, starts: Array, at_one_half: bool) -> tuple[Array, Array]:
        """Return the best distinct maxima that some starts lead to, and their log-likelihoods."""
        constraints = self._constraints(np.zeros(len(starts), np.intp))
        constraints.upper[:, self.parameters.pi] = -self._least_log_odds
        if at_one_half:
            constraints.hold(slice(None), self.parameters.pi, 0.0)
        tol = APPROX_TOL if self.approx_error else _OPTIMISER.tol
        race = _OPTIMISER.race._replace(bar=self.top - WEAK_GAIN / 2)
        runs = replace(_OPTIMISER, tol=tol, race=race)(self.likelihood.approx, starts, constraints)
        wanted = ~runs.followed & (runs.loglike > self.floor + _ABOVE_FLOOR)
        wanted[runs.loglike.argmax()] = True
        points, loglike = runs.points[wanted], runs.loglike[wanted]
        rows = distinct(self.likelihood, points, loglike)[:_MOST_MAXIMA]
        return self._oriented(points[rows]), loglike[rows]

    def _oriented(self, points: Array) -> Array:
        if not self._is_rare:
            return self.parameters.orient(points, self.focal)
        is_common = points[:, self.parameters.pi.start] > 0
        return np.where(is_common[:, None], self.parameters.swap(points), points)


def predicted(objective: Reparametrised, layer: Array, values: Array, near: list[Trial]) -> Array:
    """Return the coordinates that each trial's tangent leads to, short of any very long move."""
    box_cox, identity = objective.parameters.box_cox, objective.parameters.identity
    starts = objective.to_coordinates(np.array([trial.point for trial in near]), layer)
    change = (values - [trial.value for trial in near])[:, None] * identity[objective.pivots[layer]]
    step = box_cox.steps(starts, change).sum(axis=1, keepdims=True)
    moves = np.array([trial.tangent for trial in near]) * step
    longest = np.abs(moves).max(axis=1, keepdims=True) / np.maximum(2 * np.abs(step), 1)
    return starts + box_cox.changes(starts, moves / np.maximum(longest, 1))


def _with_a_small_class(working: WorkingModel) -> Array:
    """Return the fit with one class fewer, and a class of one group just beside each of its own."""
    parameters, points = working.parameters, []
    assert working.fewer is not None
    fewer = approx_search(working.fewer).points[0]
    n_groups = working.likelihood.stats.totals.groups[0]
    for k in range(parameters.n_classes - 1):
        point = parameters.adopt(fewer, parameters.fewer, [k, *range(parameters.n_classes - 1)])
        log_odds = parameters.against_baseline(point, parameters.pi)
        log_odds[k + 1] += np.log(2)  # the copy of class k had taken half of its proportion
        log_odds[0] = np.logaddexp.reduce(log_odds[1:]) - np.log(n_groups)
        parameters.set_against_baseline(point, parameters.pi, log_odds)
        points += [point + gap * parameters.identity[parameters.rates.start] for gap in (-0.1, 0.1)]
    return boundary.restartable(parameters, np.array(points))
