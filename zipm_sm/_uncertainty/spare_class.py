"""The fit with one class fewer, as points of the whole model in which the spare class is idle.

Where that fit is inside a likelihood region, so are these points, far from every local maximum.
"""

from __future__ import annotations

import numpy as np

from .._array import Array
from .._likelihood.parameters import width
from .._search.boundary import INSIDE_SIGMA, restartable
from .._search.search import Problem


def small(problem: Problem, log_odds: float) -> Array:
    """Return points where the spare class has these log odds, with a rate next to another's."""
    parameters = problem.parameters
    gap = parameters.identity[parameters.rates.start] / 10
    beside = [_beside(problem, k, log_odds) for k in range(parameters.n_classes - 1)]
    points = [point + sign * gap for point in beside for sign in (-1, 1)]
    return restartable(parameters, np.reshape(points, (-1, parameters.size)))


def narrow(problem: Problem, log_odds: float) -> Array:
    """Return one such point for each other class, if the spare one can have a sigma near 0.

    It starts a scale mixture: a narrow class inside a wide one, which no cut of the rates suggests.
    """
    points = small(problem, log_odds)[::2]
    points[:, problem.parameters.sigma][:, :1] = INSIDE_SIGMA
    return points if "sigma" in problem.family.by_class else points[:0]


def silent(problem: Problem) -> Array:
    """Return any point where the spare class has no events, and stands for the empty groups.

    In single counts it can stand for the lost ones as well.
    """
    parameters = problem.parameters
    spans = [parameters.psi] + [parameters.eps] * (not problem.counts.has_repeats)
    if problem.fewer is None or not any(map(width, spans)):
        return np.empty((0, parameters.size))
    point = _beside(problem, 0, 0.0)
    recorded = min(np.prod([parameters.share(point, span).mean() for span in spans]), 0.999)
    point = _beside(problem, 0, np.log(1 / recorded - 1))
    point[parameters.rates.start] = -np.inf
    for span in spans:
        parameters.set_share(point, span, 1.0)
    return restartable(parameters, point[None])


def _beside(problem: Problem, k: int, log_odds: float) -> Array:
    """Return the point whose first class is a copy of class k, with log odds against the rest."""
    parameters = problem.parameters
    assert problem.fewer is not None
    classes = [k, *range(parameters.n_classes - 1)]
    point = parameters.adopt(problem.fewer.roughly.points[0], parameters.fewer, classes)
    odds = parameters.against_baseline(point, parameters.pi)
    odds[k + 1] += np.log(2)  # the copy has taken half of its share
    odds[0] = np.logaddexp.reduce(odds[1:]) + log_odds
    parameters.set_against_baseline(point, parameters.pi, odds)
    return point
