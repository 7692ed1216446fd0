"""Fits with fewer classes, as points of the whole model in which the spare classes are idle."""

from __future__ import annotations

import numpy as np

from .._likelihood.working_model import WorkingModel
from .._search.boundary import restartable
from .._search.search import approx_search
from .._typing import Array

_BESIDE = 0.1  # tuned: in the log rate, as classes with equal rates would never separate
_AWAY = 5.0  # a choice: the gap in the log rate from an empty class to the next
_MOST_RECORDED = 0.999  # guard: keeps the log odds of a class without events finite


def with_a_small_class(working: WorkingModel) -> Array:
    """Return the fit with one class fewer, and a class of one group just beside each of its own."""
    parameters, one_group = working.parameters, -np.log(working.likelihood.stats.totals.groups[0])
    shift = _BESIDE * parameters.identity[parameters.rates.start]
    beside = [_with_a_spare_class(working, k, one_group) for k in range(parameters.n_classes - 1)]
    points = [point + sign * shift for point in beside for sign in (-1, 1)]
    return restartable(parameters, np.reshape(points, (-1, parameters.size)))


def with_a_silent_class(working: WorkingModel) -> Array:
    """Return the fit with one class fewer, and a class without events in place of empty groups.

    In single counts that class stands for the structural zeros too. A model with neither has no
    such point.
    """
    parameters, family = working.parameters, working.family
    spans = [parameters.psi] if family.empty_groups else []
    if family.inflated and not working.counts.has_repeats:
        spans.append(parameters.eps)
    if working.fewer is None or not spans:
        return np.empty((0, parameters.size))
    point = _with_a_spare_class(working, 0, 0.0)
    recorded = np.prod([parameters.probability(point, span).mean() for span in spans])
    point = _with_a_spare_class(working, 0, np.log(1 / min(recorded, _MOST_RECORDED) - 1))
    point[parameters.rates.start] = -np.inf
    for span in spans:
        parameters.set_probability(point, span, 1.0)
    return restartable(parameters, point[None])


def with_empty_classes(working: WorkingModel, log_odds: float) -> Array:
    """Return each fit with fewer classes, and empty ones all below it or all above.

    An empty class can have any rate. The `log_odds` are its own against the class next to it.
    """
    parameters, points = working.parameters, []
    smaller = working.fewer if parameters.can_reorder else None  # a labelled class is not empty
    while smaller:
        n_kept = smaller.parameters.n_classes
        fitted = smaller.parameters.orient(approx_search(smaller).points[:1], "low")
        fitted = restartable(smaller.parameters, fitted)[0]
        for first in (0, parameters.n_classes - n_kept):
            ranks = np.arange(parameters.n_classes) - first
            nearest = ranks.clip(0, n_kept - 1)
            point = parameters.adopt(fitted, smaller.parameters, nearest)
            point[parameters.rates] += _AWAY * (ranks - nearest)
            odds = smaller.parameters.against_baseline(fitted, smaller.parameters.pi)
            odds = odds.sum(axis=1)[nearest] + log_odds * (ranks != nearest)
            parameters.set_against_baseline(point, parameters.pi, odds[:, None])
            points.append(point)
        smaller = smaller.fewer
    return np.reshape(points, (-1, parameters.size))


def _with_a_spare_class(working: WorkingModel, k: int, log_odds: float) -> Array:
    """Return the point whose first class is a copy of class k, with log odds against the rest."""
    parameters = working.parameters
    assert working.fewer is not None
    fewer = approx_search(working.fewer).points[0]
    point = parameters.adopt(fewer, parameters.fewer, [k, *range(parameters.n_classes - 1)])
    odds = parameters.against_baseline(point, parameters.pi)
    odds[k + 1] += np.log(2)  # the copy of class k had taken half of its proportion
    odds[0] = np.logaddexp.reduce(odds[1:]) + log_odds
    parameters.set_against_baseline(point, parameters.pi, odds)
    return point
