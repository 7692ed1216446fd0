"""Tests of a fitted mixture, and the likelihood ratio test of two nested fits."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.tools.sm_exceptions import InvalidTestWarning

from .._diagnostics.checks import boundary_statistic
from .._diagnostics.goodness_of_fit import dispersion
from .._exceptions import NotApplicableError, warn
from .._fit.covariance import unit_scores
from .._fit.fit import Fit, ModelSpec
from .._input.covariates import PARTS
from .._input.dataset import Dataset, check_design, log_exposure
from .._likelihood.likelihood import SAME_LOGLIKE
from .._likelihood.working_model import WorkingModel
from .._parallel import progress
from .._saved import Saved
from .._search.search import default_search
from .._typing import Array
from .bootstrap import Resampler, count_failures, replicate


@dataclass(frozen=True, repr=False)
class ModelTest(Saved):
    """The result of a hypothesis test.

    Attributes
    ----------
    statistic : float
        Large values are evidence against the null hypothesis.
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
    family = fit.spec.family
    with_option: dict[str, Any] = {option: True}
    check_design(replace(family, **with_option), fit.spec.layout)
    statistic = boundary_statistic(fit.working, option, fit.llf)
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


def overdispersion(fit: Fit, nrep: int, rng: Any, executor: Executor | None) -> ModelTest:
    """Compare the dispersion of the counts with that of tables simulated from the fit."""
    working, point = fit.working, fit.point
    statistic = dispersion(working, point).statistic
    job = Resampler(working.counts, working.parameters, point, with_dispersion=True)
    simulated = replicate(job, nrep, rng, executor).dispersion
    method = "Overdispersion, by parametric bootstrap"
    return _simulated(statistic, simulated, "the counts have the model's variance", method)


def _simulated(statistic: float, simulated: Array, null: str, method: str) -> ModelTest:
    failed = count_failures(simulated)
    above = int((simulated >= statistic - SAME_LOGLIKE).sum())
    pvalue = (1 + above) / (1 + len(simulated) - failed)
    return ModelTest(statistic, pvalue, null, method, len(simulated), failed)


def compare_nested(wider: Fit, smaller: Fit, large_sample: bool) -> tuple[float, float, int]:
    """Return the statistic, its p-value and its degrees of freedom."""
    _check_rows_and_models(wider.spec, smaller.spec)
    ours, theirs = wider.spec.family, smaller.spec.family
    freedom = wider.spec.parameters.size - smaller.spec.parameters.size
    if freedom <= 0:
        raise ValueError("The two fits are of the same model, so there is nothing to test.")
    if large_sample:
        statistic = _robust_score_statistic(wider, smaller)
        return statistic, float(stats.chi2.sf(statistic, freedom)), freedom
    statistic = 2 * (wider.llf - smaller.llf)
    if statistic < -2 * SAME_LOGLIKE or not (wider.converged and smaller.converged):
        warn(
            "A fit has not converged, or the larger model has the lower likelihood, so this test "
            "cannot be trusted. Refit with more n_starts."
        )
    if {wider.cov_type, smaller.cov_type} != {"nonrobust"}:
        warn(
            "The likelihood ratio test assumes that the model's variance is correct, and does not "
            "use the sandwich covariance. wald_test does.",
            InvalidTestWarning,
        )
    statistic = statistic if statistic > 2 * SAME_LOGLIKE else 0.0
    has_boundary = ours.inflated != theirs.inflated or ours.option_names != theirs.option_names
    if ours.inflated != theirs.inflated and wider.spec.scale.eps.names:
        has_boundary = (
            False  # those coefficients are not identified on the boundary, which cancels its effect
        )
    pvalue = (
        boundary_pvalue(statistic, freedom) if has_boundary else stats.chi2.sf(statistic, freedom)
    )
    return statistic, float(pvalue), freedom


def boundary_pvalue(statistic: float, freedom: int) -> float:
    """Return the p-value where one restriction is a boundary. For more boundaries it is a bound."""
    if not statistic:
        return 1.0
    fewer = stats.chi2.sf(statistic, freedom - 1) if freedom > 1 else 0.0
    return float(fewer + stats.chi2.sf(statistic, freedom)) / 2


def _robust_score_statistic(wider: Fit, smaller: Fit) -> float:
    """Return ``s' S^-1 s``, with the score s at the smaller fit and its covariance at ours."""
    working, parameters, point = wider.spec.working, wider.spec.parameters, wider.point
    theirs = smaller.spec.parameters
    given = dict(zip(theirs.names, theirs.to_params(smaller.point), strict=True))
    restricted = parameters.to_point(np.array([given.get(name, 0.0) for name in parameters.names]))
    llf = working.likelihood.loglike(restricted[None])[0] + working.constant
    if wider.spec.family != smaller.spec.family or not abs(llf - smaller.llf) < 1e-3:
        raise NotApplicableError(
            "large_sample=True needs a smaller fit that only leaves out some of this one's "
            "covariates, and has the others by the same names."
        )
    scores, weights = unit_scores(working, point), working.counts.group_weights
    if wider.clusters:
        scores = np.array(
            [np.bincount(wider.clusters[0], row) for row in scores * np.sqrt(weights)]
        )
    is_free = (point != parameters.boundary) & (restricted != parameters.boundary)
    score = (working.group_scores(restricted) @ weights)[is_free]
    return float(score @ np.linalg.pinv(scores[is_free] @ scores[is_free].T) @ score)


def _check_rows_and_models(wider: ModelSpec, smaller: ModelSpec) -> None:
    """Match the rows by their index or else by their position, and refuse fits that differ."""
    ours, theirs = wider.dataset, smaller.dataset
    if len(ours.count) != len(theirs.count):
        raise ValueError(
            f"The fits are of different rows: {len(ours.count)} and {len(theirs.count)}. A missing "
            "covariate drops its row, so drop such rows before both fits."
        )
    orders = [np.arange(len(theirs.count))]
    if ours.index.is_unique and theirs.index.is_unique and ours.index.isin(theirs.index).all():
        orders.insert(0, theirs.index.get_indexer(ours.index))
    differences = [_differences(wider, smaller, order) for order in orders]
    if all(differences):
        raise ValueError(
            f"The fits are of different rows: their {min(differences, key=len)[0]} differ."
        )
    _check_nested(wider, smaller, orders[differences.index([])])


def _differences(wider: ModelSpec, smaller: ModelSpec, order: Array) -> list[str]:
    """Return the columns that differ, if our rows stand in this order among theirs."""
    ours, theirs = _columns(wider.dataset, np.arange(len(order))), _columns(smaller.dataset, order)
    family = smaller.family
    if family.n_classes == 1 and not (family.group_effect or family.empty_groups):
        del ours["groups"]  # its counts are independent, however they are grouped
    return [name for name in ours if not np.allclose(ours[name], theirs[name], 1e-10, 1e-10)]


def _columns(rows: Dataset, order: Array) -> dict[str, Array]:
    size, of_groups = len(rows.count), np.ones(len(rows.group_labels))
    group = np.arange(size) if rows.group is None else rows.group
    weights = of_groups if rows.weights is None else rows.weights
    labels = -of_groups if rows.labels is None else np.nan_to_num(rows.labels, nan=-1)
    return {
        "counts": rows.count[order],
        "groups": pd.factorize(group[order])[0],
        "freq_weights": weights[group[order]],
        "labels": labels[group[order]],
    }


def _check_nested(wider: ModelSpec, smaller: ModelSpec, order: Array) -> None:
    ours, theirs = wider.family, smaller.family
    if ours.n_classes != theirs.n_classes:
        raise ValueError(
            f"The fits have {ours.n_classes} and {theirs.n_classes} classes, and no chi-square "
            "distribution applies to a number of classes. Use test_mixture() on the fit with more."
        )
    if ours.labels != theirs.labels:
        raise ValueError("The fits read their labels in different ways, so they are not nested.")
    lacking = [] if ours.contains(theirs) else ["dispersion terms"]
    for part in smaller.layout.names:
        if not _spans(_design(wider, part), _design(smaller, part)[order]):
            lacking.append(f"covariates in {PARTS[part].formula}")
    offsets = [
        log_exposure(len(order), one.dataset.exposure, one.dataset.offset)
        for one in (wider, smaller)
    ]
    if not _spans(_design(wider, "rate"), (offsets[1][order] - offsets[0])[:, None]):
        lacking.append("exposure")
    if lacking:
        raise ValueError(
            f"The fits are not nested: this one lacks the other's {' and '.join(lacking)}. Call "
            "compare_lr_test on the larger model, or compare their aic."
        )


def _design(spec: ModelSpec, part: str) -> Array:
    rows = spec.dataset
    if part not in spec.layout.names:
        return np.empty((len(rows.count), 0))
    if part == "theta":
        return rows.designs["rate"][:, spec.layout.theta_columns]
    return rows.designs[part]


def _spans(design: Array, columns: Array) -> bool:
    """Tell whether a constant and a design can make some columns."""
    design, columns = design - design.mean(axis=0), columns - columns.mean(axis=0)
    design = design / np.abs(design).max(axis=0)
    left = columns
    if design.size:
        left = columns - design @ np.linalg.lstsq(design, columns, rcond=None)[0]
    return bool((np.abs(left).max(axis=0) <= 1e-8 * np.abs(columns).max(axis=0) + 1e-12).all())
