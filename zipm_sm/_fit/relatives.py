"""Fitting other models of the same rows, for the results to offer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

from .._parallel import progress, run
from .._search.local import MAXITER, TOL
from .._search.multistart import Search
from .._search.search import default_search, search_from
from . import profiles
from .estimate import Errors, Estimate, Fit, Settings
from .findings import Cache, Findings
from .maximum import searched_estimate
from .specification import ModelSpec


@progress("Fitting")
def fit_relative(spec: ModelSpec, errors: Errors, found: Search | None = None) -> Findings:
    """Return the fit at the maximum of a search, by default the model's own."""
    found = found or default_search(spec.working)
    estimate = searched_estimate(spec, found, errors, Settings("em", None, MAXITER, TOL))
    return Findings(Fit(spec, estimate), search=found)


@progress("Fitting")
def fit_and_profile(spec: ModelSpec, errors: Errors, found: Search | None = None) -> Findings:
    """Return that fit with theta's 95% profile set, or the fit at a higher maximum that it met."""
    findings = fit_relative(spec, errors, found)
    if spec.family.n_classes != 2:
        return findings
    profile, _ = profiles.usual_profile(findings)
    if profiles.is_above_the_fit(findings, profile.best):
        findings = fit_relative(spec, errors, search_from(spec.working, profile.best[None]))
    profiles.confidence_set(findings, profiles.USUAL_ALPHA)
    return findings


def fit_each(
    job: Callable[[ModelSpec], Findings],
    specs: Sequence[ModelSpec],
    executor: Executor | None,
) -> list[Findings]:
    """Run a job on each model. Without an executor they share their searches."""
    if executor is None:
        return run(job, [specs], None, "Fitting", "model")
    # A formula's objects need not survive pickling, and no fit needs them.
    portable = [replace(spec, terms={}, shared=None) for spec in specs]
    outcomes = run(partial(_in_a_worker, job), [portable], executor, "Fitting", "model")
    return [
        Findings(Fit(spec, estimate), cache, search)
        for spec, (estimate, cache, search) in zip(specs, outcomes, strict=True)
    ]


def _in_a_worker(
    job: Callable[[ModelSpec], Findings], spec: ModelSpec
) -> tuple[Estimate, Cache, Search | None]:
    """Return what a fit has found, without its data."""
    findings = job(spec)
    return findings.fit.estimate, findings.cache, findings.search
