"""Tests of a fitted mixture."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from scipy import stats

from .._diagnostics.checks import boundary_statistic
from .._exceptions import NotApplicableError
from .._fit.fit import Fit
from .._likelihood.likelihood import SAME_LOGLIKE
from .._likelihood.working_model import WorkingModel
from .._parallel import progress
from .._saved import Saved
from .._search.search import default_search
from .._typing import Array
from .bootstrap import Resampler, count_failures, replicate
from .nested import boundary_pvalue


@dataclass(frozen=True, repr=False)
class ModelTest(Saved):
    """The outcome of a test.

    Attributes
    ----------
    statistic : float
        Large values speak against the null hypothesis.
    pvalue : float
        By simulation it is ``(1 + exceedances) / (1 + replicates)``, so never 0.
    null, method : str
        The null hypothesis, and how it was tested.
    nrep, n_failed : int
        How many tables were simulated, and how many of those could not be fitted.
    """

    __module__ = "zipm_sm.results"

    statistic: float
    pvalue: float
    null: str
    method: str
    nrep: int = 0
    n_failed: int = 0

    def __repr__(self) -> str:
        runs = f" ({self.nrep} replicates, {self.n_failed} failed)" if self.nrep else ""
        return (
            f"H0: {self.null}\n{self.method}{runs}\n"
            f"statistic = {self.statistic:.4g}, p-value = {self.pvalue:.3g}"
        )


def mixture(working: WorkingModel, nrep: int, rng: Any, executor: Executor | None) -> ModelTest:
    """Test one class fewer against the model's own number."""
    n_classes = working.family.n_classes
    if n_classes == 1:
        raise NotApplicableError(
            "test_mixture tests a fit against one class fewer, and this has one. Call it on a "
            "fit of two, such as compare_classes().results[2]."
        )
    # The replicates get the default search, so the data must too, however it was fitted.
    fits = default_search(working)
    job = Resampler(working.counts, working.parameters, fits.fewer_points[0])
    simulated = 2 * replicate(job, nrep, rng, executor).gain
    method = "Likelihood ratio, by parametric bootstrap"
    null = "all groups are in one class" if n_classes == 2 else f"there are {n_classes - 1} classes"
    null = null if working.parameters.can_reorder else "theta = 1"
    return _simulated(2 * float(fits.gain[0]), simulated, null, method)


@progress("Fitting")
def on_boundary(fit: Fit, option: str, null: str, n_coefs: int = 0) -> ModelTest:
    """Test that an option of the family is not needed. `n_coefs` parameters go with it."""
    statistic, family = (
        boundary_statistic(fit.working, option, fit.llf),
        fit.spec.family,
    )
    name = {"inflated": "eps", "group_effect": "sigma"}.get(option)
    n_on_boundary = family.n_classes if name in family.by_class else 1
    if n_coefs:  # they have no meaning under the null hypothesis, so this is approximate
        pvalue = stats.chi2.sf(statistic, n_on_boundary + n_coefs)
        law = f"chi-square({n_on_boundary + n_coefs})"
    else:
        fewer = f"chi-square({n_on_boundary - 1})" if n_on_boundary > 1 else "0"
        pvalue = boundary_pvalue(statistic, n_on_boundary)
        law = f"an equal mixture of {fewer} and chi-square({n_on_boundary})"
    method = f"Likelihood ratio, against {law}"
    return ModelTest(statistic, float(pvalue) if statistic else 1.0, null, method)


def overdispersion(
    working: WorkingModel,
    point: Array,
    statistic: float,
    nrep: int,
    rng: Any,
    executor: Executor | None,
) -> ModelTest:
    """Compare the scatter with that of tables simulated from the fit."""
    job = Resampler(working.counts, working.parameters, point, with_dispersion=True)
    simulated = replicate(job, nrep, rng, executor).dispersion
    method = "Excess scatter, by parametric bootstrap"
    return _simulated(statistic, simulated, "counts scatter as the model says", method)


def _simulated(statistic: float, simulated: Array, null: str, method: str) -> ModelTest:
    failed = count_failures(simulated)
    above = int((simulated >= statistic - SAME_LOGLIKE).sum())
    pvalue = (1 + above) / (1 + len(simulated) - failed)
    return ModelTest(statistic, pvalue, null, method, len(simulated), failed)
