"""Maximising the likelihood with one quantity held fixed, which gives a point of its profile.

    profile(t) = maximum of loglike(x) over the points with q(x) = t, whose classes are in order

`Reparametrised` makes q a column of the point, so that the optimiser of the fit can hold it. The
maximum is then found in one of two ways:

1. Next to a known point of the profile, one run from the tangent there is enough (`follow`).
2. Elsewhere, several starts are moved to q = t, and race (`search`).

Venzon, D. J. and Moolgavkar, S. H. (1988). A method for computing profile-likelihood-based
confidence intervals. Applied Statistics 37, 87-94.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._likelihood.likelihood import APPROX_TOL, Derivatives, Likelihood
from .._likelihood.quantity import Quantity, Reparametrised
from .._likelihood.working_model import WorkingModel
from .._search.boundary import AT_LIMIT, Constraints, unconstrained
from .._search.optimiser import NO_EM, Optimiser
from .._search.racing import Race, best_of
from .._search.search import on_a_subsample
from .._search.starts import LARGE
from .._typing import Array

WEAK_GAIN = 25.0  # tuned: a last class that gains less lets a profile have several branches
_SLIGHT_GAIN = 3.0  # a choice: a little more than the depth of a 95% likelihood region

_LIKELIEST = 4  # tuned: the starts of a race that take a first step, however slow steps are
# Tuned: with a random intercept, the work of the first step from all starts; and that where a
# profile has many branches.
_WORK, _MORE_WORK = 20_000, 80_000
# Derived: logits below the proportion of one group, where a class costs 1e-4 to keep.
_EMPTY_CLASS = 9.0
_RIDGE = 1e-2  # tuned: curvature added for a tangent, so that flat directions do not send it far
# More patient than the fit's, as a maximum that is missed here makes an interval too narrow.
OPTIMISER = Optimiser(NO_EM, maxiter=100, tol=1e-7, race=Race(pace=0.01))
# Tuned: coefficients by class can separate the data in several ways, with plateaus between them.
_PACE_ON_PLATEAUS = 0.001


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
    def pace_to_bar(self) -> float:
        """The part of its gap to a wanted log-likelihood that a run's next step must promise."""
        return 0.5 if self.is_large else 0.05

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


class Maximiser:
    """Maximises the likelihood of one table under constraints, with its classes kept in order.

    Attributes
    ----------
    orders_by_rate
        Whether that is the order of their rates, and not that of their sizes or their labels.
    has_many_branches
        Whether the profiles of a small table have the most branches, and need the widest races.
        That is so with more than two classes, coefficients by class or labels, and where the last
        class gains so little that any split of the others may lie in a likelihood region.
    """

    def __init__(self, working: WorkingModel, focal: str, gain: float) -> None:
        self.working, self.focal, self.likelihood = working, focal, working.likelihood
        self.parameters = parameters = working.parameters
        self.effort = effort_for(self.likelihood, gain)
        is_plain = parameters.can_reorder and not parameters.has_coefs_by_class
        is_plain = is_plain and parameters.n_classes <= 2 and gain >= _SLIGHT_GAIN
        self.has_many_branches = not (is_plain or self.effort.is_large)
        self._may_empty = parameters.can_reorder and parameters.n_classes > 1
        self._is_rare = self._may_empty and parameters.n_classes == 2 and focal == "rare"
        self.orders_by_rate = self._may_empty and not self._is_rare

    def of(self, quantities: Sequence[Quantity], approx: bool = False) -> Reparametrised:
        """Return the likelihood under some quantities, with the order that its rates must keep."""
        likelihood = self.likelihood.approx if approx else self.likelihood
        return Reparametrised(likelihood, quantities, self._gaps)

    @property
    def _gaps(self) -> Array:
        """A row for each difference of log rates that the order of the classes keeps positive."""
        if not self.orders_by_rate:
            return self.parameters.identity[:0]
        gaps = np.diff(self.parameters.identity[self.parameters.rates], axis=0)
        return -gaps if self.parameters.n_classes == 2 and self.focal == "high" else gaps

    @property
    def order(self) -> Array:
        """A row for each linear function that the order of the classes keeps positive."""
        return -self.parameters.identity[self.parameters.pi] if self._is_rare else self._gaps

    def oriented(self, points: Array) -> Array:
        """Put the classes of some points in the order that the profiles keep."""
        if not self._is_rare:
            return self.parameters.orient(points, self.focal)
        is_common = points[:, self.parameters.pi.start] > 0
        return np.where(is_common[:, None], self.parameters.swap(points), points)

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
        *,
        anywhere: Array | None = None,
        bar: float = -np.inf,
    ) -> list[Trial]:
        """Maximise at each value, from its own array of points and from some that all share.

        Its own points are maxima under some constraint, and move to the value along their tangents.
        Those from `anywhere` change in the quantity alone. A run that will not reach the
        log-likelihood `bar` is given up.
        """
        shared = points[0][:0] if anywhere is None else anywhere
        origins = np.vstack([one for own in points for one in (own, shared)])
        is_own = np.concatenate([np.arange(len(own) + len(shared)) < len(own) for own in points])
        race: Array = np.arange(len(values)).repeat([len(own) + len(shared) for own in points])
        starts = objective.to_coordinates(origins, layer[race])
        starts[np.arange(len(race)), objective.pivots[layer[race]]] = values[race]
        if self.effort.is_large:
            chosen = self._likeliest(objective.to_points(starts, layer[race]), race)
            origins, is_own, race, starts = (one[chosen] for one in (origins, is_own, race, starts))
        if len(of := race[is_own]):
            near = self.trials_at(objective, origins[is_own], layer[of])
            starts[is_own] = predicted(objective, layer[of], values[of], near)
        return self._race(objective, layer, values, starts, race, tol, bar)

    def _race(
        self,
        objective: Reparametrised,
        layer: Array,
        values: Array,
        starts: Array,
        race: Array,
        tol: float,
        bar: float = -np.inf,
    ) -> list[Trial]:
        """Return the best run at each value. `race` says which value each start is for."""
        constraints = self._constraints(race, layer[race])
        constraints.hold(np.arange(len(race)), objective.pivots[layer[race]], values[race])
        tol = tol if objective.likelihood is self.likelihood else max(tol, APPROX_TOL)
        rules = self._rules._replace(bar=bar, pace_to_bar=self.effort.pace_to_bar)
        optimiser = replace(OPTIMISER, tol=tol, race=rules)
        work = _MORE_WORK if self.has_many_branches else _WORK
        optimiser = optimiser.within(self.likelihood, work, least=_LIKELIEST)
        runs = optimiser.newton(objective, constraints.clip(starts, self.parameters), constraints)
        best = best_of(race, runs.loglike)
        last = runs.last.take(best)
        found = Derivatives(runs.loglike[best], last.gradient, last.hessian)
        return self._trials(objective, runs.points[best], found, layer)

    @property
    def _rules(self) -> Race:
        race = OPTIMISER.race
        return race._replace(pace=_PACE_ON_PLATEAUS) if self.parameters.has_coefs_by_class else race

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
        constraints.lower[:, pi] = self.least_log_odds
        constraints.upper[:, pi] = 0.0 if self._is_rare else -self.least_log_odds
        return constraints

    @property
    def least_log_odds(self) -> float:
        """The log odds at which a class is as good as empty."""
        if self.parameters.scale.pi.names:  # at average covariates, pi need not be any group's
            return float(self.parameters.lower[self.parameters.pi.start])
        return -float(np.log(self.likelihood.stats.totals.groups[0])) - _EMPTY_CLASS


def predicted(objective: Reparametrised, layer: Array, values: Array, near: list[Trial]) -> Array:
    """Return the coordinates that each trial's tangent leads to, short of any very long move."""
    box_cox, identity = objective.parameters.box_cox, objective.parameters.identity
    starts = objective.to_coordinates(np.array([trial.point for trial in near]), layer)
    change = (values - [trial.value for trial in near])[:, None] * identity[objective.pivots[layer]]
    step = box_cox.steps(starts, change).sum(axis=1, keepdims=True)
    moves = np.array([trial.tangent for trial in near]) * step
    longest = np.abs(moves).max(axis=1, keepdims=True) / np.maximum(2 * np.abs(step), 1)
    with np.errstate(over="ignore"):  # a dispersion that overflows is brought back to its limit
        return starts + box_cox.changes(starts, moves / np.maximum(longest, 1))
