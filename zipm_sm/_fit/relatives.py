"""Fitting other models of the same rows, for the results to offer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

from .._array import Array
from .._parallel import progress, run
from .._search.local import MAXITER, TOL
from .._search.multistart import Search
from .._search.search import search_from
from .estimate import Errors, Estimate, Fit, Settings
from .findings import Cache, Findings
from .maximum import searched_estimate
from .specification import Specification


class Outcome(NamedTuple):
    """What a worker sends back of one fit."""

    estimate: Estimate
    cache: Cache
    search: Search

    def findings(self, spec: Specification, quiet: bool = False) -> Findings:
        """Return the findings of that fit."""
        return Findings(Fit(spec, self.estimate), self.cache, self.search, quiet)


@progress("Fitting")
def fit_relative(spec: Specification, errors: Errors, start: Array | None = None) -> Outcome:
    """Fit a model by the default search, or else from one point."""
    found = spec.problem.best if start is None else search_from(spec.problem, start[None])
    estimate = searched_estimate(spec, found, errors, Settings("em", None, MAXITER, TOL))
    return Outcome(estimate, Cache(), found)


@progress("Fitting")
def fit_and_profile(spec: Specification, errors: Errors, start: Array | None = None) -> Outcome:
    """Fit a model and find any 95% profile set. A higher maximum met on the way is taken up."""
    outcome = fit_relative(spec, errors, start)
    findings = outcome.findings(spec, quiet=True)
    if spec.family.n_classes == 2:
        findings.confidence_set(0.05)
    if findings.top_point is not None and start is None:
        return fit_and_profile(spec, errors, findings.top_point)
    return outcome


def fit_each(
    job: Callable[[Specification], Outcome],
    specs: Sequence[Specification],
    executor: Executor | None,
) -> list[Outcome]:
    """Run a job on each model. Without an executor they share their searches."""
    if executor is not None:  # a formula's objects need not survive pickling, and no fit needs them
        specs = [replace(spec, terms={}) for spec in specs]
    return run(job, [specs], executor, "Fitting", "model")
