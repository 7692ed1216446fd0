"""The number of classes that the counts show: one rule, for every fit and comparison.

Counts cannot tell two overlapping classes from one class whose rates are skewed. They can show a
dip in the distribution of the groups' log rates. So a K-th class is shown if K classes fit better
than K - 1 peaks of any shape, in either of two ways:

1. K peaks of any shape gain more than a cut-off, which grows with the logarithm of the number of
   groups as Schwarz's criterion does.
2. K lognormal classes beat K - 1 lognormal classes, and fit about as well as K - 1 peaks of any
   shape, which have far more freedom. Narrow classes of few groups need this parametric power.

One or two groups that stand apart are `outliers`. They are set aside, and the rest is counted.

Statistics are twice a difference of log-likelihoods. Chi-square does not apply to them, and the
cut-offs were set by simulation on the designs `TUNED` in tests/shapes.py.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from .._caching import cached
from .._likelihood.counts import Coding, Counts, Scale
from .._likelihood.family import MOST_CLASSES, Family
from .._likelihood.law import NEGATIVE_BINOMIAL
from .._likelihood.parameters import parameters_of
from .._likelihood.working_model import WorkingModel
from .._search.search import search_for_a_check
from .._typing import Array
from .rate_grid import GroupRates, RateGrid

_PER_PEAK = 1.8  # times the logarithm of the number of groups
_FEW_GROUPS = 40  # below this number, the gain of a spurious peak no longer falls
_SECOND_CLASS, _FURTHER_CLASS = 7.0, 9.0  # of lognormal classes over one fewer
_PER_COEFFICIENT = 2.5  # more for each coefficient that only that class has
# A second peak, or a further one, that misses its cut-off by less may be confirmed by lognormal
# classes.
_SECOND_NEAR_MISS, _NEAR_MISS = 4.0, 5.0
_TIE = 0.25  # a second peak that gains less is not there at all
_SHORTFALL = 6.0  # by which three or more lognormal classes may fall short of one peak fewer

_MOST_GROUPS = 2
# A gap must be wider than this many standard deviations of the class beside it, which even long
# tails seldom leave. In a small class it must pass Student's t at this level too.
_LEAST_GAP, _LEVEL = 4.0, 0.001


class Shown(NamedTuple):
    """A number of classes, and the positions of the groups that belong to none of them."""

    n_classes: int
    outliers: tuple[int, ...] = ()


def with_all_dispersion(family: Family) -> Family:
    """Return a model with alpha and sigma, which its classes share."""
    return replace(family, law=NEGATIVE_BINOMIAL, group_effect=True, by_class=())


def cutoff(n_classes: int, n_coefs: int) -> float:
    """Return what the last of so many lognormal classes must gain, given its own coefficients."""
    return (_SECOND_CLASS if n_classes == 2 else _FURTHER_CLASS) + _PER_COEFFICIENT * n_coefs


def llf_of(working: WorkingModel) -> float:
    """Return the log-likelihood of a model's best fit, as nearly as a check needs it."""
    return float(search_for_a_check(working).loglike[0]) + working.constant


class ClassNumber:
    """The fits of one table with each number of peaks, and with each number of lognormal classes.

    The peaks take the coefficients, alpha and eps from the fit of two classes, so the result does
    not depend on the number of classes in `family`.
    """

    def __init__(self, working: WorkingModel, family: Family) -> None:
        two = replace(family, n_classes=2)
        if family.is_widest_for(working.counts):
            two = two.apart_for(working.counts)
        self._two_classes = working.under(two)
        self._n_groups = float(working.counts.group_weights.sum())

    @cached
    def shown(self) -> Shown:
        """The number of classes that the counts show. It may be one more than a user can fit."""
        n_classes = self._n_peaks_needed()
        groups = beyond_a_gap(self._grid().observed, self._two_classes.counts, n_classes)
        fit = self._two_classes if n_classes == 2 else self._lognormal(n_classes)
        if not groups and n_classes > 1 and not fit.family.labels:
            groups = small_class(fit, search_for_a_check(fit).points[0])
        return self._without(groups) if groups else Shown(n_classes)

    @property
    def peak_cutoff(self) -> float:
        """What a further peak must gain to show a class by itself."""
        return _PER_PEAK * float(np.log(max(self._n_groups, _FEW_GROUPS)))

    def llf_of_peaks(self, n_peaks: int) -> float:
        """Return the log-likelihood of so many classes that have one peak of any shape each."""
        llf = self._grid().mixing.with_peaks(n_peaks).loglike
        # Two classes may distort the other parameters in their favour, so a single peak also gets
        # those of one class. Single counts have none but the common coefficients.
        if n_peaks == 1 and (self._two_classes.counts.has_repeats or self._n_own_coefs):
            return max(llf, self._one_peak_at_one_class())
        return llf

    def gain_of_peaks(self, n_peaks: int, fewer: int) -> float:
        """Return the statistic of a number of peaks against a smaller one."""
        return 2 * (self.llf_of_peaks(n_peaks) - self.llf_of_peaks(fewer))

    def gain_of_classes(self, n_classes: int, fewer: int) -> float:
        """Return the statistic of a number of lognormal classes against a smaller one."""
        return 2 * (llf_of(self._lognormal(n_classes)) - llf_of(self._lognormal(fewer)))

    def _n_peaks_needed(self) -> int:
        """Go up from one class, and look one number ahead: three may be clear where two are not.

        Many evenly spaced classes resemble a single wide one until nearly all are fitted, so the
        search also goes on for as long as each further peak passes its cut-off.
        """
        if self._n_groups < 2:
            return 1
        shown = 2 if self._two_classes.family.labels or self._needs_a_second_class() else 1
        for n_classes in range(3, min(MOST_CLASSES + 1, int(self._n_groups)) + 1):
            last = n_classes - 1
            if not self._has_room_beyond(shown):
                break
            if last > shown + 1 and self.gain_of_peaks(last, last - 1) <= self.peak_cutoff:
                break
            if self._needs_a_further_class(n_classes, shown):
                shown = n_classes
        return shown

    def _needs_a_second_class(self) -> bool:
        gain = self.gain_of_peaks(2, 1)
        if gain > self.peak_cutoff:
            return True
        if gain < _TIE and not self._n_own_coefs:
            return False
        shared = llf_of(self._lognormal(2))
        if 2 * (shared - llf_of(self._one_class)) < cutoff(2, self._n_own_coefs):
            return False
        is_near_miss = gain > self.peak_cutoff - _SECOND_NEAR_MISS and not self._n_own_coefs
        if is_near_miss and llf_of(self._two_classes) > self.llf_of_peaks(1):
            return True
        # Classes that share their dispersion cannot imitate a skewed class, and need no near miss.
        margin = _PER_COEFFICIENT * len(self._two_classes.parameters.scale.theta.names)
        return all(2 * (shared - llf) > margin for llf in self._single_peaks())

    def _needs_a_further_class(self, n_classes: int, shown: int) -> bool:
        """Tell whether the last of three or more classes is needed, given those that are shown."""
        fewer = n_classes - 1
        if fewer > shown and self.gain_of_peaks(n_classes, shown) < self.peak_cutoff:
            return False
        excess = self.gain_of_peaks(n_classes, fewer) - self.peak_cutoff
        # Coefficients by class would give lognormal classes an advantage over any peaks.
        if excess <= (0 if self._n_own_coefs else -_NEAR_MISS):
            return False
        if self.gain_of_classes(n_classes, fewer) < cutoff(n_classes, self._n_own_coefs):
            return False
        shortfall = 2 * (self.llf_of_peaks(fewer) - llf_of(self._lognormal(n_classes)))
        return excess > 0 or shortfall < _SHORTFALL

    def _single_peaks(self) -> Iterator[float]:
        """Yield the log-likelihoods of a single peak that two classes of equal dispersion face."""
        one_class, two = self._one_class, self._lognormal(2)
        yield self._one_peak_at_one_class()
        point = search_for_a_check(two).points[0]
        largest = int(two.parameters.proportions(point).argmax())
        alone = two.with_classes(1)
        yield _one_peak(alone, alone.parameters.adopt(point, two.parameters, [largest]))
        if one_class.counts.pi_covariates is not None:
            moved = _with_pi_covariates_on_the_rate(one_class)
            yield _one_peak(moved, search_for_a_check(moved).points[0])

    def _has_room_beyond(self, n_peaks: int) -> bool:
        """Tell whether rates of any distribution gain enough for further peaks to matter."""
        most = 2 * (self._grid().mixing.unrestricted().loglike - self.llf_of_peaks(n_peaks))
        return most > self.peak_cutoff - _NEAR_MISS

    def _without(self, groups: tuple[int, ...]) -> Shown:
        """Return what the counts show once some groups are set aside."""
        whole = self._two_classes
        rest = np.delete(np.arange(whole.counts.n_groups), groups)
        weight = None if whole.counts.weight is None else whole.counts.weight[rest]
        counts = whole.counts.take_groups(rest, weight)
        if len(rest) < 3 or not counts.count.any():
            return Shown(1, groups)
        n_classes, further = ClassNumber(
            WorkingModel(counts, whole.parameters), whole.family
        ).shown()
        return Shown(n_classes, tuple(sorted([*groups, *rest[list(further)].tolist()])))

    @property
    def _n_own_coefs(self) -> int:
        scale = self._two_classes.parameters.scale
        return len(scale.theta.names) + len(scale.pi.names)

    def _lognormal(self, n_classes: int) -> WorkingModel:
        """Return the model without labels whose classes share their dispersion.

        Classes that differ in their dispersion can imitate one that is skewed.
        """
        family = replace(self._two_classes.family, n_classes=n_classes, by_class=(), labels=None)
        return self._two_classes.under(family)

    @property
    def _one_class(self) -> WorkingModel:
        family = with_all_dispersion(self._two_classes.family)
        return self._two_classes.under(replace(family, n_classes=1))

    @cached
    def _grid(self) -> RateGrid:
        return RateGrid(self._two_classes, search_for_a_check(self._two_classes).points[0])

    @cached
    def _one_peak_at_one_class(self) -> float:
        """The log-likelihood of a single peak, with the other parameters of one class."""
        return _one_peak(self._one_class, search_for_a_check(self._one_class).points[0])


def _one_peak(working: WorkingModel, point: Array) -> float:
    return RateGrid(working, point).mixing.with_peaks(1).loglike


def _with_pi_covariates_on_the_rate(one_class: WorkingModel) -> WorkingModel:
    """Return a model in which the covariates of pi act on the rate instead."""
    counts, scale = one_class.counts, one_class.parameters.scale
    assert counts.pi_covariates is not None
    designs = (counts.covariates, counts.by_count(counts.pi_covariates.T).T)
    covariates = np.hstack([one for one in designs if one is not None])
    names = scale.rate.names + scale.pi.names
    rate = Coding(names, np.zeros(len(names)), np.eye(len(names)))
    parameters = parameters_of(one_class.family, Scale(scale.log_unit, rate, eps=scale.eps))
    return WorkingModel(replace(counts, covariates=covariates, pi_covariates=None), parameters)


def small_class(working: WorkingModel, point: Array) -> tuple[int, ...]:
    """Return the groups of the smallest class, if it is expected to have only one or two."""
    members = working.occupied_probs(point) * working.counts.group_weights
    smallest = members[members.sum(axis=1).argmin()]
    if round(smallest.sum()) > _MOST_GROUPS:
        return ()
    groups = np.argsort(-smallest, kind="stable")
    cumulative = working.counts.group_weights[groups].cumsum()
    number = np.searchsorted(cumulative, round(smallest.sum())) + 1
    return tuple(sorted(groups[:number].tolist()))


def beyond_a_gap(observed: GroupRates, counts: Counts, n_classes: int) -> tuple[int, ...]:
    """Return the highest and the lowest groups, where a wide gap separates them from all others.

    A long tail can hold such a group at little cost in likelihood, so it need not make a peak.
    """
    groups, log_rates, errors = observed
    weights = counts.group_weights[groups]
    found: set[int] = set()
    rising = np.argsort(log_rates, kind="stable")
    # Groups without events lie below all that are observed here, so the low end would not be one.
    for order in [rising[::-1]] if counts.has_groups_of_zeros else [rising[::-1], rising]:
        for number in range(1, min(_MOST_GROUPS + 1, len(order))):
            ends, beside = np.split(order, [number])
            # An outlier distorts a fit's classes, and can hide one, so clusters are used in their
            # place.
            for _ in range(max(n_classes - 1, 1)):
                beside = beside[: _first_cluster(log_rates[beside], weights[beside])]
            size = weights[beside].sum()
            if weights[ends].sum() > _MOST_GROUPS or size <= _MOST_GROUPS:
                continue
            variance = np.cov(log_rates[beside], fweights=weights[beside].astype(np.int64))
            noise = np.average(errors[beside] ** 2, weights=weights[beside])
            spread = np.sqrt(max(variance, noise) + errors[ends[-1]] ** 2)
            gap = abs(log_rates[ends[-1]] - log_rates[beside[0]]) / spread
            if gap > max(_LEAST_GAP, stats.t.isf(_LEVEL, size - 1)):
                found.update(groups[ends].tolist())
    return tuple(sorted(found))


def _first_cluster(values: Array, weights: Array) -> int:
    """Return the length of the first part, when sorted values are cut in two by least squares."""
    if len(values) < 2:
        return len(values)
    sums = (weights * (values - np.average(values, weights=weights))).cumsum()[:-1]
    sizes = weights.cumsum()[:-1]
    return int(np.argmax(sums**2 / (sizes * (weights.sum() - sizes)))) + 1
