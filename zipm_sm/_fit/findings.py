"""What is worked out from the rows after a fit. It is cached, so it outlasts `remove_data`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._array import Array
from .._caching import cached_property
from .._checks.diagnosis import Check, Diagnosis
from .._checks.dispersion import Dispersion, dispersion
from .._input.columns import plain
from .._parallel import progress
from .._search.multistart import Search
from .._search.search import maximum_llf
from .._uncertainty.confidence_set import Pieces
from .._uncertainty.covariance import Covariance, model_based
from .._uncertainty.effort import Effort
from .estimate import Fit
from .maximum import search_report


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
    top: Top | None = None  # that of the default search
    tops: dict[tuple[str | None, float], Top] = field(default_factory=dict)  # met by profiles
    effort: Effort | None = None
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
        self.fit, self.cache, self.search = fit, cache or Cache(), search
        self.unsaved: dict[str, Any] = {}  # work that is kept in memory only

    @property
    def has_rows(self) -> bool:
        """Whether what is not cached can still be worked out."""
        return self.fit.spec.rows is not None

    @progress("Fitting")
    def search_report(self) -> dict[str, Any]:
        """Return ``mle_retvals``."""
        if self.cache.search_report is None and self.search:
            self.cache.search_report = search_report(self.fit.spec, self.search, self.fit.estimate)
        closed_form = dict.fromkeys(("iterations", "em_iterations", "newton_iterations"), 0)
        return self.cache.search_report or {"converged": True, **closed_form}

    def model_based(self) -> Covariance:
        """Return the inverse of the observed information, whatever covariance the fit has."""
        spec, estimate = self.fit.spec, self.fit.estimate
        if estimate.cov_type == "nonrobust":
            return estimate.covariance
        if self.cache.model_based is None:
            self.cache.model_based = model_based(spec.working.likelihood, estimate.point)
        return self.cache.model_based

    @progress("Fitting")
    def null_loglike(self) -> float:
        """Return the log-likelihood of the same model without covariates."""
        spec = self.fit.spec
        if not spec.parameters.n_slopes:
            return self.fit.estimate.llf
        if self.cache.null_loglike is None:
            null = spec.working.under(spec.family, without=spec.layout.names)
            self.cache.null_loglike = maximum_llf(null)
        return self.cache.null_loglike

    def dispersion(self) -> Dispersion:
        """Return the excess of scatter."""
        if self.cache.dispersion is None:
            self.cache.dispersion = dispersion(self.fit.spec.working, self.fit.estimate.point)
        return self.cache.dispersion

    @progress("Checking")
    def check(self, name: str) -> Check:
        """Return one of the checks. One that cannot run any more has no statistic."""
        if name not in self.cache.checks and self.has_rows:
            self.keep_check(name, getattr(self._diagnosis, name)())
        return self.cache.checks.get(name, Check())

    @progress("Checking")
    def measured(self, name: str) -> Check:
        """Return a check with its statistic, even if it could be decided without one."""
        check = self.check(name)
        if name == "more_classes" and np.isnan(check.statistic) and self.has_rows:
            statistic = self._diagnosis.gain_of_a_further_class()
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
            self.cache.is_widest = self.fit.spec.family.is_widest_for(self.fit.spec.working.counts)
        return self.cache.is_widest

    def all_are_known(self) -> bool | None:
        """Tell whether every group has a label; None if that went with the data."""
        if self.cache.all_are_known is None and self.has_rows:
            known = self.fit.spec.working.counts.known
            self.cache.all_are_known = known is not None and bool(known.all())
        return self.cache.all_are_known

    def members(self) -> Array:
        """Return three rows, with a column for each class.

        They are the groups that are most probably occupied and in that class, their mean
        probability of that, and the expected number of occupied groups in the class.
        """
        if self.cache.members is None:
            working, point = self.fit.spec.working, self.fit.estimate.point
            weights, may_be_empty = working.counts.group_weights, working.family.empty_groups
            probs = working.occupied_probs(point) if may_be_empty else working.class_probs(point)
            is_likeliest = probs.argmax(axis=0) == np.arange(len(probs))[:, None]
            assigned = is_likeliest * (probs.sum(axis=0) > 0.5) * weights
            with np.errstate(invalid="ignore"):
                mean_prob = (assigned * probs).sum(axis=1) / assigned.sum(axis=1)
            self.cache.members = np.array([assigned.sum(axis=1), mean_prob, probs @ weights])
        return self.cache.members

    @cached_property
    def _diagnosis(self) -> Diagnosis:
        return Diagnosis(self.fit.spec.working, self.fit.estimate.point)
