"""What is worked out from the rows after a fit. It is cached, so it outlasts `remove_data`."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._arguments import normal_quantile
from .._array import Array
from .._checks.diagnosis import Check, Diagnosis
from .._checks.dispersion import Dispersion, dispersion
from .._exceptions import warn
from .._input.columns import plain
from .._parallel import progress
from .._present import fit_words
from .._search import boundary
from .._search.multistart import Search
from .._search.search import search_from
from .._uncertainty.confidence_set import Pieces, Walk, confidence_set
from .._uncertainty.covariance import Covariance, model_based
from .._uncertainty.profile import Profile
from .estimate import Fit
from .maximum import search_report

_HIGHER = 1e-4  # by which another maximum must beat the fit to be worth a word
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
    members: Array | None = None  # of each class: its groups, and their mean probability
    # Where the set holds every theta: the options to do without for one that does not, and that.
    narrower: tuple[tuple[str, ...], Pieces] | None = None


class Findings:
    """The findings of one fit, each worked out when it is first asked for."""

    def __init__(
        self,
        fit: Fit,
        cache: Cache | None = None,
        search: Search | None = None,
        quiet: bool = False,
    ) -> None:
        self._quiet = quiet  # whether a higher maximum is noted without a warning
        self.fit, self.cache, self._search = fit, cache or Cache(), search
        self._walks: dict[float, Walk] = {}
        self.top_point: Array | None = None  # params round a steep curve's intercept to a boundary

    @property
    def has_rows(self) -> bool:
        """Whether what is not cached can still be worked out."""
        return self.fit.spec.rows is not None

    @progress("Fitting")
    def search_report(self) -> dict[str, Any]:
        """Return ``mle_retvals``."""
        if self.cache.search_report is None and self._search:
            spec, llf = self.fit.spec, self.fit.estimate.llf
            self.cache.search_report = search_report(spec, self._search, llf)
        return self.cache.search_report or {"converged": True, "iterations": 0}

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
            self.cache.null_loglike = float(null.best.loglike[0] + null.constant)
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

    def members(self) -> Array:
        """Return the groups whose likeliest class each is, and their mean probability of it."""
        if self.cache.members is None:
            problem = self.fit.spec.problem
            probs = problem.class_probs(self.fit.estimate.point)
            is_likeliest = probs.argmax(axis=0) == np.arange(len(probs))[:, None]
            assigned = is_likeliest * problem.counts.group_weights
            with np.errstate(invalid="ignore"):
                mean_prob = (assigned * probs).sum(axis=1) / assigned.sum(axis=1)
            self.cache.members = np.array([assigned.sum(axis=1), mean_prob])
        return self.cache.members

    @cached_property
    def _diagnosis(self) -> Diagnosis:
        return Diagnosis(self.fit.spec.problem, self.fit.estimate.point)

    @cached_property
    def profile(self) -> Profile:
        """The profile likelihood. Call `look_at_profile` after using it."""
        spec, points = self.fit.spec, [self.fit.estimate.point]
        spec.need_two_classes("The profile likelihood of theta")
        top = self.cache.top
        if self.top_point is not None:
            points.append(self.top_point)
        elif top and top.params:
            points.append(spec.parameters.to_point(np.array(top.params)))
        return Profile(spec.problem, spec.focal, np.array(points))

    def confidence_set(self, alpha: float) -> Pieces:
        """Return the pieces of theta's profile set."""
        if alpha not in self.cache.sets:
            pieces = np.exp(self.walk(normal_quantile(alpha)).pieces).tolist()
            self.cache.sets[alpha] = [(low, high) for low, high in pieces]
        return list(self.cache.sets[alpha])

    @progress("Profiling")
    def walk(self, z: float) -> Walk:
        """Return the set of log theta for a normal quantile, from the highest point it meets."""
        while z not in self._walks:
            top = self.profile.top
            walk = confidence_set(self.profile, z)
            if not (self.look_at_profile() or _is_higher(self.profile.top, top)):
                self._walks[z] = walk
        return self._walks[z]

    @progress("Profiling")
    def profile_loglike(self, log_theta: Array) -> Array:
        """Return the profile. It builds on the 95% set, so that the two cannot disagree."""
        trail = self.walk(normal_quantile(0.05)).trail
        values = self.profile.loglike(log_theta, trail)
        self.look_at_profile()
        return values + self.fit.spec.problem.constant

    def look_at_profile(self) -> bool:
        """Take note of the highest point that the profile has met, and tell if it is new."""
        return self._meet(self.profile.best_point, self.profile.top)

    def look_at_replicates(self, points: Array) -> None:
        """Maximise on the real data from the maxima of resampled tables, which may differ."""
        likelihood = self.fit.spec.problem.likelihood
        points = boundary.restartable(likelihood.parameters, points[~np.isnan(points).any(axis=1)])
        order = np.argsort(np.ptp(points[:, likelihood.parameters.rates], axis=1))
        # One from each stretch of the rates' ratio: the best overall would all be next to the fit.
        stretches = np.array_split(points[order], min(_REPLICATES_TRIED, len(points)))
        starts = [part[likelihood.ranking_loglike(part).argmax()] for part in stretches]
        found = search_from(self.fit.spec.problem, np.array(starts))
        self._meet(found.points[0], float(found.loglike[0]))

    def higher_maximum(self) -> str | None:
        """Return the note on a maximum above the fit's, if one has been met."""
        if self.has_rows and self.fit.estimate.settings.start_params is not None:
            best = self.fit.spec.problem.best
            self._meet(best.points[0], float(best.loglike[0]))
        top = self.cache.top
        if top and _is_higher(top.llf, self.fit.estimate.llf):
            return fit_words.higher_maximum(*top)
        return None

    def _meet(self, point: Array, loglike: float) -> bool:
        spec, estimate, cache = self.fit.spec, self.fit.estimate, self.cache
        llf = loglike + spec.problem.constant
        if not _is_higher(llf, max(estimate.llf, cache.top.llf if cache.top else -np.inf)):
            return False
        cache.sets.clear()  # they are measured from the top
        self._walks.clear()
        self.__dict__.pop("profile", None)
        params = spec.parameters.to_params(spec.parameters.orient(point, spec.focal)).tolist()
        cache.top, self.top_point = Top(llf, params), point
        if estimate.settings.start_params is None and estimate.converged and not self._quiet:
            warn(fit_words.higher_maximum(llf, params))
        return True


def _is_higher(llf: float, other: float) -> bool:
    return llf > other + _HIGHER + 1e-12 * abs(other)
