"""How much single units weigh in an estimate: for the sandwich's correction, and for its note."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._likelihood.cells import LARGEST_MEAN
from .._likelihood.parameters import width
from .._likelihood.working_model import WorkingModel
from .._typing import Array

_MOST_LEVERAGE = 0.75  # a unit that fixes an estimate by itself has leverage 1, and a score of 0


class Support(NamedTuple):
    """The estimate that rests on the fewest units, and their effective number."""

    name: str
    units: float


class _Regression(NamedTuple):
    """One part of the model as a weighted regression, with the hidden labels taken as known."""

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
    """Return each part that has rates or slopes, with the columns of its parameters."""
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
    if sigma.any():  # a group's own effect caps what its counts can say of the rate
        by_group = np.array([counts.by_group(one) for one in weight])
        weight = weight / (1 + sigma**2 * by_group[:, group])
    weight = weight * working.occupied_probs(point)[:, group]
    to_rates = parameters.to_classes[:, parameters.class_columns.rate]
    own = np.ones((len(group), 1))
    own = own if counts.covariates is None else np.hstack([own, counts.covariates])
    return _Regression(own @ to_rates[..., _rate_columns(working)], weight, group)
