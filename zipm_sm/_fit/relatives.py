"""Fitting other models of the same rows, for the results to offer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

from .._arguments import normal_quantile
from .._parallel import progress, run
from .._search.local import MAXITER, TOL
from .._search.multistart import Search
from .estimate import Errors, Estimate, Fit, Settings
from .findings import Cache, Findings
from .maximum import searched_estimate
from .specification import Specification


class Outcome(NamedTuple):
    """What a worker sends back of one fit."""

    estimate: Estimate
    cache: Cache
    search: Search

    def findings(self, spec: Specification) -> Findings:
        """Return the findings of that fit."""
        return Findings(Fit(spec, self.estimate), self.cache, self.search)


@progress("Fitting")
def fit_relative(spec: Specification, errors: Errors) -> Outcome:
    """Return the fit at the best maximum that is known of a model."""
    found = spec.problem.best
    estimate = searched_estimate(spec, found, errors, Settings("em", None, MAXITER, TOL))
    return Outcome(estimate, Cache(), found)


@progress("Fitting")
def fit_and_profile(spec: Specification, errors: Errors) -> Outcome:
    """Return that fit with theta's 95% profile set, which may itself lead to a higher maximum."""
    if spec.family.n_classes != 2:
        return fit_relative(spec, errors)
    spec.profiler.run_on_theta(lambda theta: theta.confidence_set(normal_quantile(0.05)))
    outcome = fit_relative(spec, errors)
    outcome.findings(spec).confidence_set(0.05)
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
