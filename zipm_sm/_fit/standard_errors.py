"""The covariance that a fit was asked for, with the leverage and the support of a sandwich."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._likelihood.cells import LARGEST_MEAN
from .._likelihood.parameters import width
from .._likelihood.working_model import WorkingModel
from .._typing import Array
from .covariance import (
    Covariance,
    Support,
    clustered,
    model_based,
    sandwich,
    unit_scores,
    without_negative_variances,
)
from .fit import CovarianceOptions, Fit

_MOST_LEVERAGE = 0.75  # a unit that fixes an estimate by itself has leverage 1, and a score of 0


def with_covariance(fit: Fit, errors: CovarianceOptions) -> Fit:
    """Give a model-based fit the covariance that was asked for."""
    working, point = fit.working, fit.point
    fit = replace(fit, n_clusters=fit.spec.layout.n_groups, **errors._asdict())
    if errors.cov_type == "nonrobust":
        return fit
    if errors.cov_type == "cluster":
        return _clustered(fit)
    scores = unit_scores(working, point)
    if errors.cov_type == "robust":
        scores = scores / (1 - leverage(working, point))
    covariance = sandwich(fit.covariance, scores)
    return replace(fit, covariance=covariance, support=least_support(working, point, None))


def _clustered(fit: Fit) -> Fit:
    working, parameters = fit.working, fit.parameters
    point, clusters = fit.point, fit.clusters
    if not clusters:
        raise ValueError(
            "This fit was saved without its clusters. Call fit(cov_type='cluster', cov_kwds=...) "
            "on its model again."
        )
    nobs = fit.spec.layout.nobs
    factor = (nobs - 1) / max(nobs - parameters.size, 1) if fit.use_correction else None
    # The copies of a group share its cluster.
    scores = unit_scores(working, point) * np.sqrt(working.counts.group_weights)
    covariance = clustered(fit.covariance, scores, list(clusters), factor)
    if len(clusters) == 2:
        rates = parameters.identity[parameters.rates]
        contrasts = np.vstack([parameters.contrasts(point), rates[1:] - rates[0]])
        covariance = without_negative_variances(covariance, contrasts)
    supports = (least_support(working, point, cluster) for cluster in clusters)
    return replace(
        fit,
        covariance=covariance,
        n_clusters=min(int(cluster.max()) + 1 for cluster in clusters),
        support=min(supports, key=lambda support: support.units),
    )


def model_based_covariance(fit: Fit) -> Covariance:
    """Return the inverse of the observed information, whatever covariance the fit has."""
    if fit.cov_type == "nonrobust":
        return fit.covariance
    found = fit.stored("model_based", lambda: vars(model_based(fit.working.likelihood, fit.point)))
    return Covariance(**found)


class _Regression(NamedTuple):
    """One part of the model as a weighted regression, with the latent variables taken as known."""

    design: Array  # (class, row, parameter)
    weight: Array  # (class, row), for one occurrence
    group: Array

    def inverse_information(self, occurrences: Array) -> Array:
        """Return the inverse of the weighted cross-product of the design."""
        weighted = self.design * (self.weight * occurrences[self.group])[..., None]
        return np.linalg.pinv((weighted.swapaxes(1, 2) @ self.design).sum(axis=0), hermitian=True)


def leverage(working: WorkingModel, point: Array) -> Array:
    """Return each group's weight in fixing its own mean rate: the hat value of its total.

    Fitting shrinks a group's score by about one minus this, so dividing by that undoes it, as
    HC3 does in regression.
    """
    rates, prob = _of_rates(working, point), working.class_probs(point)
    inverse = rates.inverse_information(working.counts.group_weights)
    hat = np.zeros(working.counts.n_groups)
    for design, weight, share in zip(rates.design, rates.weight, prob, strict=True):
        sums = np.array([working.counts.by_group(column * weight) for column in design.T])
        hat += (
            share * (inverse @ sums * sums).sum(axis=0) / (working.counts.by_group(weight) + 1e-300)
        )
    return np.minimum(hat, _MOST_LEVERAGE)


def least_support(working: WorkingModel, point: Array, cluster: Array | None) -> Support:
    """Find the estimate whose variance comes from the fewest groups, or clusters of them.

    The effective number is Satterthwaite's: the square of the sum of the units' parts of the
    variance, over the sum of their squares. It is the degrees of freedom that a sandwich has.
    """
    parameters, counts, found = working.parameters, working.counts, []
    contrasts = parameters.jacobian.copy()
    contrasts[parameters.rates] = parameters.identity[parameters.rates]  # at average covariates
    occurrences, names = counts.group_weights, np.array(parameters.names)
    for columns, part in _parts(working, point):
        effects = contrasts[np.ix_(columns, columns)] @ part.inverse_information(occurrences)
        by_row = ((part.design @ effects.T) ** 2 * part.weight[..., None]).sum(axis=0)
        for name, variance in zip(names[columns], by_row.T, strict=True):
            shares = np.bincount(part.group, variance / (variance.max() + 1e-300), counts.n_groups)
            if cluster is None:
                squares = occurrences @ shares**2
            else:
                squares = (np.bincount(cluster, occurrences * shares) ** 2).sum()
            if squares:
                found.append(Support(str(name), float((occurrences @ shares) ** 2 / squares)))
    return min(found, key=lambda support: support.units)


def _parts(working: WorkingModel, point: Array) -> list[tuple[Array, _Regression]]:
    """Return each part that has rates or coefficients, with the columns of its parameters."""
    parameters, counts, rates = working.parameters, working.counts, _of_rates(working, point)
    parts, every = [(_rate_columns(working), rates)], np.arange(parameters.size)
    for share, coefs, covariates, group in (
        (parameters.pi, parameters.pi_coefs, counts.pi_covariates, np.arange(counts.n_groups)),
        (parameters.eps, parameters.eps_coefs, counts.eps_covariates, rates.group),
    ):
        if covariates is not None and width(share):  # any one class will do: all have one design
            design = np.column_stack([np.ones(len(covariates)), covariates])[None]
            part = _Regression(design, np.ones((1, len(group))), group)
            parts.append((np.append(every[share][0], every[coefs][: covariates.shape[1]]), part))
    return parts


def _rate_columns(working: WorkingModel) -> Array:
    return np.arange(working.parameters.rates.start, working.parameters.theta_coefs.stop)


def _of_rates(working: WorkingModel, point: Array) -> _Regression:
    parameters, counts, level = working.parameters, working.counts, point.copy()
    # A class with no events still has its groups.
    level[parameters.rates] = np.nan_to_num(point[parameters.rates], posinf=0, neginf=0)
    fitted = working.distribution(level)
    group = counts.by_count(np.arange(counts.n_groups))
    mean, shape, sigma = map(fitted.stacked, ("median", "shape", "sigma"))
    mean = np.minimum(mean, LARGEST_MEAN)  # as in the likelihood: a steep trend can give any mean
    weight = mean * (mean / (fitted.law.variance(mean, shape) + 1e-300))
    if sigma.any():  # a group's own effect limits the information of its counts on the rate
        by_group = np.array([counts.by_group(one) for one in weight])
        weight = weight / (1 + sigma**2 * by_group[:, group])
    weight = weight * working.occupied_probs(point)[:, group]
    to_rates = parameters.to_classes[:, parameters.class_columns.rate]
    own = np.ones((len(group), 1))
    own = own if counts.covariates is None else np.hstack([own, counts.covariates])
    return _Regression(own @ to_rates[..., _rate_columns(working)], weight, group)
