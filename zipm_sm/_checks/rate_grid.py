"""One class whose groups' rates have any distribution, or any with a single peak.

A fit of two classes can beat one class with lognormal rates merely because the rates have another
shape, and the more groups there are, the more surely it does. So classes must also beat one class
whose log rates have a single peak of any shape. That model adds no parameter to the family: each
group's likelihood is taken on a grid of log rates, with the slopes, alpha and eps held at those of
a fit, and `npmle` finds the masses. Empty groups have a mass of their own.

A group with very many events could fall between the points of any grid. Each point then gets a
small group effect, which spreads its mass over its own cell.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from .._array import Array
from .._likelihood.cells import CountsGivenClass
from .._likelihood.parameters import parameters_of
from .._likelihood.scale import Coding, Scale
from .._likelihood.table import Table
from .._search.search import Problem
from .npmle import MixingProblem

_GRID_SIZE = 64
_SPREAD = special.ndtri(np.arange(1, 10, 2) / 10)[:, None]  # five values for a standard normal
_MARGIN = 2.5  # standard errors by which the grid reaches past the extreme groups
# Derived: a sum over points h apart misses a normal integral of standard deviation s by the share
# 2 exp(-2 pi^2 s^2 / h^2), which is 0.002 at s = 0.6 h.
_LEAST_WIDTH = 0.6
_LEAST_ATOM = 1e-4


class FreeShapes(NamedTuple):
    """The log-likelihoods of one class whose rates have no given distribution."""

    unimodal: float
    unrestricted: float  # which no number of classes can beat, if the rest stays as it is held
    discounted: float  # the same less a half for each atom, which is what one gains by chance

    def or_better(self, other: FreeShapes) -> FreeShapes:
        """Return the higher of each."""
        return FreeShapes(*map(max, self, other))


def from_classes(classes: Problem) -> FreeShapes:
    """Return the fits that hold the rest where the largest of some classes has it."""
    parameters, point = classes.parameters, classes.for_a_check.points[0]
    one_class, largest = classes.with_classes(1), int(parameters.class_shares(point).argmax())
    return _free_shapes(one_class, one_class.parameters.adopt(point, parameters, [largest]))


def from_one_class(one_class: Problem) -> FreeShapes:
    """Return the fits that hold the rest where one lognormal class has it."""
    if one_class.counts.pi_covariates is not None:
        one_class = _with_pi_covariates_on_the_rate(one_class)
    parameters, point = one_class.parameters, one_class.for_a_check.points[0]
    found = _free_shapes(one_class, point)
    if one_class.counts.has_repeats:
        return found
    # In single counts, alpha and eps may only have stood in for the shape of the rates.
    plain = point.copy()
    plain[parameters.shape] = 0
    parameters.set_share(plain, parameters.eps, 1.0)
    return found.or_better(_free_shapes(one_class, plain))


def _with_pi_covariates_on_the_rate(one_class: Problem) -> Problem:
    """Return a model for the chance that what seems to sort the classes only moves one rate."""
    counts, scale = one_class.counts, one_class.parameters.scale
    assert counts.pi_covariates is not None
    designs = (counts.covariates, counts.by_count(counts.pi_covariates.T).T)
    covariates = np.hstack([one for one in designs if one is not None])
    names = scale.rate.names + scale.pi.names
    rate = Coding(names, np.zeros(len(names)), np.eye(len(names)))
    parameters = parameters_of(one_class.family, Scale(scale.log_unit, rate, eps=scale.eps))
    return Problem(replace(counts, covariates=covariates, pi_covariates=None), parameters)


def _free_shapes(one_class: Table, point: Array) -> FreeShapes:
    problem = mixing_problem(one_class, point)
    llf, mass = problem.unrestricted
    return FreeShapes(problem.unimodal.loglike, llf, llf - (mass > _LEAST_ATOM).sum() / 2)


def mixing_problem(one_class: Table, point: Array) -> MixingProblem:
    """Return each group's likelihood on a grid of log rates, at the rest of a one-class point."""
    plain = one_class.under(replace(one_class.family, group_effect=False, empty_groups=False))
    at_rate_1 = plain.parameters.adopt(point, one_class.parameters)
    at_rate_1[plain.parameters.rates] = 0
    log_rates, errors = _own_log_rates(plain, at_rate_1)
    grid = _grid(log_rates, errors)
    widths = np.gradient(grid)

    is_too_coarse = (errors < _LEAST_WIDTH * np.interp(log_rates, grid, widths)).any()
    table = plain.under(replace(plain.family, group_effect=bool(is_too_coarse)))
    points = np.tile(table.parameters.adopt(at_rate_1, plain.parameters), (len(grid), 1))
    points[:, table.parameters.rates] = grid[:, None]
    points[:, table.parameters.sigma] = _LEAST_WIDTH * widths[:, None]

    likelihood, blocks = table.likelihood.rough, table.likelihood.stats.blocks
    loglike = likelihood.group_terms(points)
    weight = np.concatenate([block.weight.ravel() for block in blocks])
    left_out = likelihood.loglike(points[:1])[0] + table.constant - loglike[0] @ weight
    is_silent = np.concatenate([block.total.ravel() == 0 for block in blocks])
    if is_silent.any():
        loglike = np.vstack([loglike, np.where(is_silent, 0, -np.inf)])
    return MixingProblem(loglike + left_out / weight.sum(), weight, widths)


def _own_log_rates(table: Table, at_rate_1: Array) -> tuple[Array, Array]:
    """Return a rough log rate of each group with events, and its standard error.

    The lowest stands for the groups without any: it is where they would all be expected to be so.
    """
    values, found = table.parameters.by_class(at_rate_1[None]), []
    for block in table.likelihood.stats.blocks:
        total, expected = CountsGivenClass(block, table.parameters, values).as_poisson()
        found.append([total.ravel(), expected[0, 0, 0, 0], expected[0, 0, 0, -1]])
    total, of_kept, of_all = np.hstack(found)
    has_events = total > 0
    log_rates = np.log(total[has_events] / np.maximum(of_kept[has_events], 1e-100))
    errors = 1 / np.sqrt(total[has_events] + 1)
    if has_events.all():
        return log_rates, errors
    return np.append(log_rates, -np.log(of_all[~has_events].max() + 1)), np.append(errors, 1)


def _grid(log_rates: Array, errors: Array) -> Array:
    """Return log rates, of which half are evenly spaced and half follow where the groups lie."""
    low, high = (log_rates - _MARGIN * errors).min(), (log_rates + _MARGIN * errors).max()
    knots = np.unique((log_rates + _SPREAD * errors).round(10))
    knots = np.concatenate([[low], knots, [high]])
    below = (np.linspace(0, 1, len(knots)) + (knots - low) / (high - low)) / 2
    return np.interp(np.linspace(0, 1, _GRID_SIZE), below, knots)
