"""The number of classes that the counts show: one rule, for every fit and comparison.

Going up from one class, a number becomes the *leader* if its best fit

1. beats one class fewer, and the leader so far, by a cut-off for each class that it adds;
2. beats one class fewer that may differ in their losses and scatter;
3. beats one class whose rates have a single peak of any shape.

The number shown is the last leader. Classes share their scatter in these fits, because unlike
ones can mimic a single skewed class. Several classes may be clear where one fewer is not, so the
walk goes on past a number that fails, for as long as a nonparametric fit leaves room for a winner.
That fit bounds what any number can gain, so most tables need no fit of a further class at all.

Statistics are twice a difference of log-likelihoods. Chi-square does not apply to them.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

from .._likelihood.family import MOST_CLASSES, Family
from .._likelihood.negative_binomial import NEGATIVE_BINOMIAL
from .._search.search import Problem
from . import rate_grid
from .rate_grid import FreeShapes

# Tuned by simulation, so that 1 to 4% of tables pass each by chance.
_SECOND_CLASS, _FURTHER_CLASS = 7.0, 9.0
_PER_SLOPE = 2.5  # more for each slope that only that class has
_OVER_UNLIKE = 2.0
# Two classes need only equal one peak, which has the more freedom. Three must beat it by the
# first of these, and each further class adds the second.
_THREE_OVER_ONE_PEAK, _MORE_OVER_ONE_PEAK = 2.0, 3.5
_HELD_BACK = 1.0  # what classes may gain over a nonparametric fit, in which the rest is held
_ALWAYS_TRIED = 3  # classes: three evenly spaced ones often look no more like two than like one

_FREE_SHAPES: WeakKeyDictionary[Problem, FreeShapes] = WeakKeyDictionary()  # of each fit, once


def with_all_scatter(family: Family) -> Family:
    """Return a model with alpha and sigma, which its classes share."""
    return replace(family, law=NEGATIVE_BINOMIAL, group_effect=True, by_class=())


def cutoff(n_classes: int, n_slopes: int) -> float:
    """Return what the last of so many classes must gain, if it has so many slopes of its own."""
    return (_SECOND_CLASS if n_classes == 2 else _FURTHER_CLASS) + _PER_SLOPE * n_slopes


def llf_of(problem: Problem) -> float:
    """Return the log-likelihood of a model's best fit, as nearly as a check needs it."""
    return float(problem.for_a_check.loglike[0]) + problem.constant


class ClassNumber:
    """The fits of one table with each number of classes. Labels play no part in them."""

    def __init__(self, problem: Problem, family: Family) -> None:
        self._problem, self._family = problem, replace(family, by_class=(), labels=None)

    def fit_of(self, n_classes: int) -> Problem:
        """Return the model with so many classes."""
        return self._problem.under(replace(self._family, n_classes=n_classes))

    def gain(self, n_classes: int, fewer: int) -> float:
        """Return the statistic of one number of classes against a smaller one."""
        return 2 * (llf_of(self.fit_of(n_classes)) - llf_of(self.fit_of(fewer)))

    def shown(self, tried: int, enough: int = MOST_CLASSES + 1) -> int:
        """Return the last leader, or the first that is `enough`. Up to `tried`, all are due.

        It may be one more than a user can fit.
        """
        leader, n_groups = 1, int(self._problem.counts.group_weights.sum())
        for n_classes in range(2, min(MOST_CLASSES + 1, n_groups) + 1):
            is_due = n_classes <= max(tried, _ALWAYS_TRIED, leader + 1)
            if leader >= enough or self._is_out_of_reach(n_classes, leader):
                break
            if not (is_due or self._has_room(n_classes, leader)):
                break
            leader = n_classes if self._leads(n_classes, leader) else leader
        return leader

    def beats_fewer(self, n_classes: int) -> bool:
        """Tell whether a number meets the first two conditions."""
        leader = 1
        for fewer in range(2, n_classes):
            leader = fewer if self._leads(fewer, leader) else leader
        return self._beats_fewer(n_classes, leader)

    def gains_by_one_more(self, n_classes: int) -> bool:
        """Tell whether a further class passes its cut-off, whatever the other conditions say."""
        more = n_classes + 1
        if more > self._problem.counts.n_groups or self._is_out_of_reach(more, n_classes):
            return False
        return llf_of(self.fit_of(more)) > self._to_beat(n_classes, more)

    def over_one_peak(self, n_classes: int) -> float:
        """Return the statistic against one class with a single peak."""
        return 2 * (llf_of(self.fit_of(n_classes)) - self._free(n_classes).unimodal)

    def beats_one_peak(self, n_classes: int) -> bool:
        """Tell whether a number meets the third condition."""
        return self.over_one_peak(n_classes) > self._one_peak_cutoff(n_classes)

    def _leads(self, n_classes: int, leader: int) -> bool:
        return self._beats_fewer(n_classes, leader) and self.beats_one_peak(n_classes)

    def _beats_fewer(self, n_classes: int, leader: int) -> bool:
        llf, fewer = llf_of(self.fit_of(n_classes)), n_classes - 1
        if any(llf < self._to_beat(rival, n_classes) for rival in (fewer, leader)):
            return False
        unlike = self._problem.under(self.fit_of(fewer).family.apart_for(self._problem.counts))
        return 2 * (llf - llf_of(unlike)) > _OVER_UNLIKE

    def _to_beat(self, rival: int, n_classes: int) -> float:
        """Return the log-likelihood that so many classes need, to beat a smaller number."""
        scale = self._problem.parameters.scale
        n_slopes = len(scale.theta.names) + len(scale.pi.names)
        lead = sum(cutoff(n, n_slopes) for n in range(rival + 1, n_classes + 1))
        return llf_of(self._one_class if rival == 1 else self.fit_of(rival)) + lead / 2

    def _one_peak_cutoff(self, n_classes: int) -> float:
        n_slopes = len(self._problem.parameters.scale.theta.names) * (n_classes - 1)
        lead = _THREE_OVER_ONE_PEAK + _MORE_OVER_ONE_PEAK * (n_classes - 3) if n_classes > 2 else 0
        return lead + _PER_SLOPE * n_slopes

    def _is_out_of_reach(self, n_classes: int, leader: int) -> bool:
        """Tell whether not even rates of any distribution gain enough, which spares the fit."""
        scale = self._problem.parameters.scale
        if n_classes == 2 or scale.theta.names or scale.pi.names:
            return False
        to_beat = max(self._to_beat(rival, n_classes) for rival in (n_classes - 1, leader))
        return 2 * (to_beat - self._free(n_classes - 1).unrestricted) > _HELD_BACK

    def _has_room(self, n_classes: int, leader: int) -> bool:
        """Tell whether a number could win, if it fitted as well as rates of any distribution."""
        if n_classes > MOST_CLASSES:
            return False
        free = self._free(n_classes - 1)
        beats_one_peak = 2 * (free.discounted - free.unimodal) > self._one_peak_cutoff(n_classes)
        return beats_one_peak and free.discounted > self._to_beat(leader, n_classes)

    @cached_property
    def _one_class(self) -> Problem:
        return self._problem.under(replace(with_all_scatter(self._family), n_classes=1))

    def _free(self, n_classes: int) -> FreeShapes:
        """Return the nonparametric fits, with the rest as one class or so many classes have it."""
        problem = self._one_class if n_classes == 1 else self.fit_of(n_classes)
        if problem not in _FREE_SHAPES:
            _FREE_SHAPES[problem] = (
                rate_grid.from_one_class(problem)
                if n_classes == 1
                else rate_grid.from_classes(problem).or_better(self._free(1))
            )
        return _FREE_SHAPES[problem]
