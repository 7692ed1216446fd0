"""The profile likelihoods of one table: the maximum that they are measured from, and its rivals.

A `Profile` knows the local maxima of the likelihood and those of its smaller models, and
`intervals` finds limits from them. Any such work may find a point above the best maximum.
`from_the_top` then starts the work again from there.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from .._caching import cached_property
from .._likelihood.likelihood import APPROX_TOL
from .._likelihood.quantity import Quantity, Reparametrised
from .._likelihood.working_model import WorkingModel
from .._search import boundary
from .._search.multistart import distinct, leaders
from .._search.search import all_starts, default_search, search_from
from .._search.separations import (
    gentler,
    is_separated,
    off_the_plateau,
    one_for_each_plateau,
    separating_starts,
    zero_separating_starts,
)
from .._search.starts import N_BEST_CUTS, unique
from .._typing import Array
from .maximiser import OPTIMISER, WEAK_GAIN, Maximiser, Trial
from .silent_class import AS_SILENT, at_other_rates
from .smaller_models import NEAR, exchanged, smaller_maxima
from .spare_class import with_a_small_class

_MOST_MAXIMA = 10
_FEW_GROUPS = 200  # a choice: among more, one that changes its class hardly moves a limit
_RIVALS = 3  # a choice: the other maxima whose classes are separated as well
_ABOVE_FLOOR = 0.01  # tuned: a run that ends lower has merely found one class fewer
_BEYOND = 22.0  # tuned: a logarithm this far past any that the data suggest acts as infinity
_LARGEST_SHAPE = 1e4  # derived: over 99% of a class's counts are then 0, whatever its rate
_RAISED = 2.5  # a choice: so far below the highest, the log rate of a silent class starts again
_APPROX_ERROR = 0.03  # tuned: by which the approximate likelihood may be above the exact one
_CLOSE = 0.2  # tuned: the reach of the race for local maxima, as a longer one merges distinct ones

Result = TypeVar("Result")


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


class Profile(Maximiser):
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
        Those that exist only because of that order come last.
    smaller
        The maxima of the `smaller_models`.
    """

    def __init__(self, working: WorkingModel, focal: str, known: Sequence[Array] = ()) -> None:
        likelihood, parameters = working.likelihood, working.parameters
        self.approx_error = _APPROX_ERROR * (likelihood.approx is not likelihood)

        searched = default_search(working)
        self.best, self.top = searched.points[0], float(searched.loglike[0])
        for point in known:
            if likelihood.is_higher(loglike := likelihood.loglike(point[None])[0], self.top):
                self.best, self.top = point, float(loglike)
        fewer = float(searched.fewer_loglike[0])
        super().__init__(working, focal, self.top - fewer)
        self.floor = fewer if self._may_empty else -np.inf

        near = leaders(likelihood, searched, self.effort.n_maxima, within=2 * WEAK_GAIN)
        starts = boundary.restartable(parameters, np.vstack([self.best, near]))
        starts = np.vstack([starts, zero_separating_starts(working, starts[0])])
        if self.effort.is_multimodal:
            starts = np.vstack([starts, separating_starts(working, starts[0])])
        self.maxima, self.loglikes = self._maximised(starts)
        if self.effort.is_multimodal and len(further := self._further_separations()):
            self.maxima, self.loglikes = self._maximised(np.vstack([self.maxima, further]))
        self.smaller = smaller_maxima(self, self.maxima, self.loglikes)
        if len(released := self.smaller_above(self.loglikes[0] - NEAR)):
            self.maxima, self.loglikes = self._maximised(np.vstack([self.maxima, released]))
        self._n_free = len(self.maxima)
        points, loglikes = self._at_even_proportions() if self._is_rare else self._at_equal_rates()
        self.maxima = np.vstack([self.maxima, points])
        self.loglikes = np.append(self.loglikes, loglikes)
        if not self.approx_error:  # under huge weights, rounding alone can put the best above these
            self.top = min(self.top, float(self.loglikes[0]))

    def has_rivals(self, cutoff: float) -> bool:
        """Tell whether the likelihood may have local maxima above a cut-off, besides the best."""
        # A profile does not leave the plateau of a separation by itself.
        is_doubtful = self.effort.is_multimodal or is_separated(self.parameters, self.maxima[0])
        return is_doubtful or bool((self.loglikes[1 : self._n_free] >= cutoff).any())

    def has_branches(self, cutoff: float) -> bool:
        """Tell whether a profile may pass to another branch above a cut-off.

        It may where the likelihood has rivals, or maxima that the order of the classes adds. In a
        small table it may even though the classes are clear. Towards a limit, a class can take
        over one of few groups if it has a dispersion or a trend of its own, and a class without
        events can take a few.
        """
        has_few_groups = self.working.counts.n_groups <= _FEW_GROUPS
        is_unlike = self.parameters.has_unlike_classes and has_few_groups
        if (is_unlike or self._has_a_silent_class) and not self.effort.is_large:
            return True
        return self.has_rivals(cutoff) or bool((self.loglikes >= cutoff).sum() > 1)

    @property
    def _has_a_silent_class(self) -> bool:
        return bool(np.ptp(self.maxima[0, self.parameters.rates]) > AS_SILENT)

    def smaller_above(self, cutoff: float) -> Array:
        """Return the maxima of the smaller models that lie in a likelihood region."""
        return self.smaller.points[self.smaller.loglikes >= cutoff]

    def known_above(self, cutoff: float) -> Array:
        """Return those and the local maxima that do."""
        return np.vstack([self.maxima[self.loglikes >= cutoff], self.smaller_above(cutoff)])

    def variants_above(self, points: Array, cutoff: float) -> Array:
        """Return the points of a likelihood region that fit much as these do, but lie far away.

        They have the same separations with gentler slopes, or a silent class at another rate.
        """
        points = np.unique(points, axis=0)
        moved = self.oriented(at_other_rates(self.parameters, points))
        points = np.vstack([gentler(self.parameters, points), moved])
        if not len(points):
            return points
        return points[self.likelihood.approx.loglike(points) >= cutoff]

    @property
    def other_maxima(self) -> Array:
        """The local maxima from which another branch of a profile is sought."""
        return self.maxima[1:][self.loglikes[1:] > self.top - WEAK_GAIN / 2]

    @cached_property
    def starts(self) -> Array:
        """The points from which one is sought by changing the quantity alone.

        They are the fit with one class fewer beside a class of one group, and the best maximum with
        two adjacent classes exchanged. On a plateau a tangent leads astray, so each separated
        maximum is there too, as it is and with gentle slopes. A rate near 0 is as flat on the log
        scale as a separation is, so the best maximum has it raised.
        """
        starts = [self.oriented(with_a_small_class(self.working))]
        if self.parameters.can_reorder:
            copies = self.maxima[:1].repeat(self.parameters.n_classes - 1, axis=0)
            starts.append(exchanged(self.parameters, copies))
        maxima = np.vstack([self.maxima[:1], self.other_maxima])
        separated = maxima[[is_separated(self.parameters, one) for one in maxima]]
        starts += [separated, off_the_plateau(self.parameters, separated)]
        if self._has_a_silent_class:
            rates = self.maxima[:1, self.parameters.rates]
            starts.append(self.maxima[:1].copy())
            starts[-1][:, self.parameters.rates] = np.maximum(rates, rates.max() - _RAISED)
        return np.vstack(starts)

    @cached_property
    def starts_of_the_search(self) -> Array:
        """The first starts of the fit's own search, where a profile has most branches.

        A start that led to the best maximum there may lead to another branch at a limit.
        """
        if not self.has_many_branches:
            return self.maxima[:0]
        starts = unique(all_starts(self.working, N_BEST_CUTS))
        return self.oriented(boundary.restartable(self.parameters, starts))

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
        if quantity.link == "logit":
            practical = practical.clip(-_BEYOND, _BEYOND)
        if pivot in range(parameters.size)[parameters.pi]:
            practical = practical.clip(self.least_log_odds, -self.least_log_odds)
            sign = -int(np.sign(quantity.linear[pivot])) if self._is_rare else 0
        else:
            sign = objective.sign(0)
        if sign:  # the order of the classes keeps the quantity on one side of 0
            ends[int(sign < 0)] = practical[int(sign < 0)] = 0
        return ends, practical

    def summits(self, objective: Reparametrised, trials: Iterable[Trial]) -> list[Trial]:
        """Return the local maxima that some trials lead to, as trials of the first quantity."""
        points, _ = self._maximised(np.array([trial.point for trial in trials]))
        return self.trials_at(objective, points, np.zeros(len(points), np.intp))

    def higher_maximum(self, trials: Sequence[Trial]) -> Array | None:
        """Return a maximum above the top, if a trial or one of the local maxima leads to one."""
        points = np.vstack([self.maxima, *(trial.point for trial in trials)])
        loglike = np.append(self.loglikes, [trial.loglike for trial in trials])
        if not self.likelihood.is_higher(loglike.max() - self.approx_error, self.top):
            return None
        found = search_from(self.working, points[[loglike.argmax()]])
        (old_top,) = self.likelihood.loglike(self.best[None])
        return found.points[0] if self.likelihood.is_higher(found.loglike[0], old_top) else None

    @cached_property
    def _largest_log_ratio(self) -> float:
        exposure = self.working.counts.exposure
        least = 1.0 if exposure is None else exposure.min()
        return float(np.log(self.likelihood.stats.totals.events[0] / least))

    # The local maxima

    def _further_separations(self) -> Array:
        """Return the separations of the classes of the next maxima, and of a very small class."""
        if not self.parameters.scale.pi.names:
            return self.maxima[:0]
        rivals = self.maxima[1:][self.loglikes[1:] >= self.loglikes[0] - NEAR][:_RIVALS]
        points = np.vstack([rivals, with_a_small_class(self.working)])
        loose = boundary.loosened(self.parameters, points)
        return np.vstack([separating_starts(self.working, one) for one in loose])

    def _at_even_proportions(self) -> tuple[Array, Array]:
        """Return the local maxima that the constraint pi <= 1/2 adds at pi = 1/2."""
        even, loglikes = self._maximised(self.maxima, at_one_half=True)
        swapped = self.parameters.swap(even)  # either class is rare there
        return np.vstack([even, swapped]), np.tile(loglikes, 2)

    def _at_equal_rates(self) -> tuple[Array, Array]:
        """Return those that the order of the rates adds, where two classes change places."""
        points, loglikes, is_exchanged = self.smaller
        wanted = is_exchanged & (loglikes >= self.loglikes[0] - NEAR)
        return points[wanted], loglikes[wanted]

    def _maximised(self, starts: Array, at_one_half: bool = False) -> tuple[Array, Array]:
        """Return the best distinct maxima that some starts lead to, and their log-likelihoods."""
        constraints = self._constraints(np.zeros(len(starts), np.intp))
        constraints.upper[:, self.parameters.pi] = -self.least_log_odds
        if at_one_half:
            constraints.hold(slice(None), self.parameters.pi, 0.0)
        tol = APPROX_TOL if self.approx_error else OPTIMISER.tol
        race = self._rules._replace(reach=_CLOSE, bar=self.top - WEAK_GAIN / 2)
        runs = replace(OPTIMISER, tol=tol, race=race)(self.likelihood.approx, starts, constraints)
        wanted = ~runs.followed & (runs.loglike > self.floor + _ABOVE_FLOOR)
        wanted[runs.loglike.argmax()] = True
        points, loglike = runs.points[wanted], runs.loglike[wanted]
        rows = distinct(self.likelihood, points, loglike)
        if self.parameters.can_separate:
            rows = rows[one_for_each_plateau(self.parameters, self.oriented(points[rows]))]
        return self.oriented(points[rows[:_MOST_MAXIMA]]), loglike[rows[:_MOST_MAXIMA]]
