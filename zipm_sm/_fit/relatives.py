"""Fitting other models of the same rows, for the results to offer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

from .._parallel import progress, run
from .._search.multistart import Search
from .._search.optimiser import MAXITER, TOL
from .._search.search import default_search, search_from
from . import profiles
from .fit import Errors, Fit, Settings
from .maximum import fit_at_maximum
from .specification import ModelSpec


@progress("Fitting")
def fit_relative(spec: ModelSpec, errors: Errors, found: Search | None = None) -> Fit:
    """Return the fit at the maximum of a search, by default the model's own."""
    found = found or default_search(spec.working)
    return fit_at_maximum(spec, found, errors, Settings("em", None, MAXITER, TOL))


@progress("Fitting")
def fit_and_profile(spec: ModelSpec, errors: Errors, found: Search | None = None) -> Fit:
    """Return that fit with theta's 95% profile set, or the fit at a higher maximum that it met."""
    fit = fit_relative(spec, errors, found)
    if spec.family.n_classes != 2:
        return fit
    profile, _ = profiles.usual_profile(fit)
    if profiles.is_above_the_fit(fit, profile.best):
        fit = fit_relative(spec, errors, search_from(spec.working, profile.best[None]))
    profiles.confidence_set(fit, profiles.USUAL_ALPHA)
    return fit


def fit_each(
    job: Callable[[ModelSpec], Fit],
    specs: Sequence[ModelSpec],
    executor: Executor | None,
) -> list[Fit]:
    """Run a job on each model. Without an executor they share their searches."""
    if executor is None:
        return run(job, [specs], None, "Fitting", "model")
    # A formula's objects need not survive pickling, and no fit needs them.
    portable = [replace(spec, terms={}, shared=None) for spec in specs]
    outcomes = run(partial(_in_a_worker, job), [portable], executor, "Fitting", "model")
    return [Fit(spec, **found) for spec, found in zip(specs, outcomes, strict=True)]


def _in_a_worker(job: Callable[[ModelSpec], Fit], spec: ModelSpec) -> dict[str, Any]:
    """Return the fields of a fit other than its data, which the caller has already."""
    fit = job(spec)
    return {**fit.estimate(), "search": fit.search, "store": fit.store}
