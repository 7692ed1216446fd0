"""What is worked out from the rows after a fit. It is cached, so it outlasts `remove_data`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from operator import methodcaller
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._arguments import normal_quantile
from .._array import Array
from .._caching import cached_property
from .._checks.diagnosis import Check, Diagnosis
from .._checks.dispersion import Dispersion, dispersion
from .._exceptions import warn
from .._input.columns import plain
from .._likelihood.quantity import Quantity, of_ratio
from .._parallel import progress
from .._present import fit_words
from .._search import boundary
from .._search.multistart import Search
from .._search.search import search_from
from .._uncertainty.confidence_set import Pieces, ThetaProfile
from .._uncertainty.covariance import Covariance, model_based
from .._uncertainty.intervals import limits_by_key
from .._uncertainty.plateau import Plateau, plateau
from .._uncertainty.profiler import Profiler
from .estimate import Fit
from .maximum import search_report

Result = TypeVar("Result")

_REPLICATES_TRIED = 5  # as starts on the real data, of those that fit it best


class Top(NamedTuple):
    """A maximum above the fit's."""

    llf: float
    params: list[float] | None  # format 1 did not keep them


class ClassTotals(NamedTuple):
    """The size of each class, where all are known."""

    events: Array
    exposure: Array
    counts: Array


@dataclass
class Cache:
    """The findings so far. None stands for one that has not been worked out."""

    search_report: dict[str, Any] | None = None
    model_based: Covariance | None = None
    null_loglike: float | None = None
    dispersion: Dispersion | None = None
    checks: dict[str, Check] = field(default_factory=dict)
    sets: dict[float, Pieces] = field(default_factory=dict)  # of theta, by alpha
    top: Top | None = None
    bootstrap: Array | None = None  # the params of the last one's replicates
    totals: ClassTotals | None = None
    is_widest: bool | None = None
    all_are_known: bool | None = None
    members: Array | None = None  # the rows of `Findings.members`
    # Where the set holds every theta: the options to do without for one that does not, and that.
    narrower: tuple[tuple[str, ...], Pieces] | None = None
    # Profile limits on the working scale, by alpha and the quantity's key:
    limits: dict[tuple[float, ...], tuple[float, float]] = field(default_factory=dict)
    plateau: tuple[Any, ...] | None = None  # a `Plateau` of theta's profile; empty if it has none


class Findings:
    """The findings of one fit, each worked out when it is first asked for."""

    def __init__(self, fit: Fit, cache: Cache | None = None, search: Search | None = None) -> None:
        self.fit, self.cache, self._search = fit, cache or Cache(), search

    @property
    def has_rows(self) -> bool:
        """Whether what is not cached can still be worked out."""
        return self.fit.spec.rows is not None

    @progress("Fitting")
    def search_report(self) -> dict[str, Any]:
        """Return ``mle_retvals``."""
        if self.cache.search_report is None and self._search:
            self.cache.search_report = search_report(self.fit.spec, self._search, self.fit.estimate)
        closed_form = dict.fromkeys(("iterations", "em_iterations", "newton_iterations"), 0)
        return self.cache.search_report or {"converged": True, **closed_form}

    def model_based(self) -> Covariance:
        """Return the inverse of the observed information, whatever covariance the fit has."""
        spec, estimate = self.fit.spec, self.fit.estimate
        if estimate.cov_type == "nonrobust":
            return estimate.covariance
        if self.cache.model_based is None:
            self.cache.model_based = model_based(spec.problem.likelihood, estimate.point)
        return self.cache.model_based

    @progress("Fitting")
    def null_loglike(self) -> float:
        """Return the log-likelihood of the same model without covariates."""
        spec = self.fit.spec
        if not spec.parameters.n_slopes:
            return self.fit.estimate.llf
        if self.cache.null_loglike is None:
            null = spec.problem.under(spec.family, without=spec.layout.names)
            self.cache.null_loglike = null.best_llf
        return self.cache.null_loglike

    def dispersion(self) -> Dispersion:
        """Return the excess of scatter."""
        if self.cache.dispersion is None:
            self.cache.dispersion = dispersion(self.fit.spec.problem, self.fit.estimate.point)
        return self.cache.dispersion

    @progress("Checking")
    def check(self, name: str) -> Check:
        """Return one of the checks. One that cannot run any more has no statistic."""
        if name not in self.cache.checks and self.has_rows:
            self.keep_check(name, getattr(self._diagnosis, name))
        return self.cache.checks.get(name, Check())

    @progress("Checking")
    def measured(self, name: str) -> Check:
        """Return a check with its statistic, even if it could be decided without one."""
        check = self.check(name)
        if name == "more_classes" and np.isnan(check.statistic) and self.has_rows:
            statistic = self._diagnosis.gain_of_a_further_class
            check = self.cache.checks[name] = check._replace(statistic=statistic)
        return check

    def keep_check(self, name: str, check: Check) -> None:
        """Keep a check, with the labels of the rows or groups that it blames."""
        rows = self.fit.spec.dataset
        labels = rows.index if name == "fit" else rows.group_labels
        names = tuple(repr(plain(labels[i])) for i in check.culprits)
        self.cache.checks[name] = check._replace(names=names)

    def can_check(self, name: str) -> bool:
        """Tell whether a check has run, or still can."""
        return self.has_rows or name in self.cache.checks

    def is_widest(self) -> bool | None:
        """Tell whether ``widen`` would add nothing; None if that went with the data."""
        if self.cache.is_widest is None and self.has_rows:
            self.cache.is_widest = self.fit.spec.family.is_widest_for(self.fit.spec.problem.counts)
        return self.cache.is_widest

    def all_are_known(self) -> bool | None:
        """Tell whether every group has a label; None if that went with the data."""
        if self.cache.all_are_known is None and self.has_rows:
            known = self.fit.spec.problem.counts.known
            self.cache.all_are_known = known is not None and bool(known.all())
        return self.cache.all_are_known

    def members(self) -> Array:
        """Return three rows, with a column for each class.

        They are the groups that are most probably occupied and in that class, their mean
        probability of that, and the expected number of occupied groups in the class.
        """
        if self.cache.members is None:
            problem, point = self.fit.spec.problem, self.fit.estimate.point
            weights, may_be_empty = problem.counts.group_weights, problem.family.empty_groups
            probs = problem.occupied_probs(point) if may_be_empty else problem.class_probs(point)
            is_likeliest = probs.argmax(axis=0) == np.arange(len(probs))[:, None]
            assigned = is_likeliest * (probs.sum(axis=0) > 0.5) * weights
            with np.errstate(invalid="ignore"):
                mean_prob = (assigned * probs).sum(axis=1) / assigned.sum(axis=1)
            self.cache.members = np.array([assigned.sum(axis=1), mean_prob, probs @ weights])
        return self.cache.members

    @cached_property
    def _diagnosis(self) -> Diagnosis:
        return Diagnosis(self.fit.spec.problem, self.fit.estimate.point)

    @progress("Profiling")
    def profiled(self, work: Callable[[Profiler], Result]) -> Result:
        """Do some work on the profile likelihood, and take note of any higher maximum."""
        result = work(self._profiler)
        self._note_the_best()
        return result

    def on_theta(self, work: Callable[[ThetaProfile], Result]) -> Result:
        """Do some work on the profile of log theta."""
        self.fit.spec.need_two_classes("The profile likelihood of theta")
        return self.profiled(lambda profiler: profiler.run_on_theta(work))

    def confidence_set(self, alpha: float) -> Pieces:
        """Return the pieces of theta's profile set."""
        z = normal_quantile(alpha)
        if alpha not in self.cache.sets:
            pieces = np.exp(self.on_theta(lambda theta: theta.confidence_set(z)).pieces).tolist()
            self.cache.sets[alpha] = [(low, high) for low, high in pieces]
        return list(self.cache.sets[alpha])

    def profile_limits(self, quantities: Sequence[Quantity], alpha: float) -> Array:
        """Return each quantity's profile limits, as the user knows them."""
        z, wanted = normal_quantile(alpha), {(alpha, *one.key): one for one in quantities}
        # A higher maximum that is met on the way empties the cache.
        while missing := {key: one for key, one in wanted.items() if key not in self.cache.limits}:
            if (theta := self._theta_key) and (alpha, *theta) in missing:
                pieces = self.confidence_set(alpha)
                with np.errstate(divide="ignore"):
                    found = {theta: np.log([pieces[0][0], pieces[-1][1]])}
            else:
                work = partial(limits_by_key, quantities=list(missing.values()), z=z)
                found = self.profiled(methodcaller("run", work))
            for key, limits in found.items():  # those that were shown before stay as they are
                self.cache.limits.setdefault((alpha, *key), tuple(limits.tolist()))
        kept = [one.to_user(np.array(self.cache.limits[(alpha, *one.key)])) for one in quantities]
        return np.sort(np.reshape(kept, (-1, 2)))

    def can_profile(self, quantities: Sequence[Quantity], alpha: float) -> bool:
        """Tell whether those limits are cached, or can still be found."""
        return self.has_rows or all((alpha, *one.key) in self.cache.limits for one in quantities)

    @property
    def _theta_key(self) -> tuple[float, ...] | None:
        parameters = self.fit.spec.parameters
        return of_ratio(parameters, 0, 1).key if parameters.n_classes == 2 else None

    def plateau(self) -> Plateau | None:
        """Return the stretch over which theta's profile is flat, if it has one."""
        if self.cache.plateau is None and self.has_rows:
            self.cache.plateau = self.on_theta(plateau) or ()
        return Plateau(*self.cache.plateau) if self.cache.plateau else None

    def profile_loglike(self, log_theta: Array) -> Array:
        """Return the profile. It builds on the 95% set, so that the two cannot disagree."""
        z = normal_quantile(0.05)
        values = self.on_theta(lambda theta: theta.loglike(log_theta, theta.confidence_set(z).path))
        return values + self.fit.spec.problem.constant

    def try_as_starts(self, points: Array) -> None:
        """Maximise from the maxima of resampled tables, which may lead higher on the real one."""
        problem = self.fit.spec.problem
        points = boundary.restartable(problem.parameters, points[~np.isnan(points).any(axis=1)])
        order = np.argsort(np.ptp(points[:, problem.parameters.rates], axis=1))
        # One from each stretch of the rates' ratio: the best overall would all be next to the fit.
        stretches = np.array_split(points[order], min(_REPLICATES_TRIED, len(points)))
        starts = [part[problem.likelihood.ranking_loglike(part).argmax()] for part in stretches]
        found = search_from(problem, np.array(starts))
        problem.offer(found.points, found.loglike)
        self._note_the_best()

    def higher_maximum(self) -> str | None:
        """Return the note on a maximum above the fit's, if one is known."""
        if self.has_rows and self.fit.estimate.settings.start_params is not None:
            self._note_the_best()
        return self.cache.top and fit_words.higher_maximum(*self.cache.top)

    @cached_property
    def _profiler(self) -> Profiler:
        """The model's profiler, told of any maximum that the default search did not find."""
        spec, point, top = self.fit.spec, self.fit.estimate.point, self.cache.top
        if self._search is not spec.problem.best:
            spec.profiler.include(point)
        if top and top.params:
            spec.profiler.include(spec.parameters.to_point(np.array(top.params)))
        return spec.profiler

    def _note_the_best(self) -> None:
        """Keep the problem's best maximum if it is above all that were known, and say so."""
        spec, estimate, cache = self.fit.spec, self.fit.estimate, self.cache
        problem, known = spec.problem, cache.top.llf if cache.top else estimate.llf
        if not problem.likelihood.is_higher(problem.best.loglike[0], known - problem.constant):
            return
        point = spec.parameters.orient(problem.best.points[0], spec.focal)
        params = spec.parameters.to_params(point).tolist()
        cache.top = Top(problem.best_llf, params)
        cache.sets, cache.limits, cache.plateau = {}, {}, None  # they are measured from the top
        if estimate.settings.start_params is None and estimate.converged:
            warn(fit_words.higher_maximum(problem.best_llf, params))
