"""The smaller models that a model contains, whose maxima are known points of its likelihood.

Where such a maximum lies in the likelihood region, no profile limit may exclude it. It is often far
from the estimate, because another term has taken the place of the one that it lacks: sigma that of
alpha, structural zeros that of overdispersion, or a class without events that of empty groups.
Following a profile from the estimate does not lead there.

The smaller models are:

1. The nested models that the search has fitted already, each with its best few maxima.
2. The model with one class fewer, and a class without events for its empty groups. Each model with
   fewer classes, and empty ones for the rest.
3. The model with one parameter on its boundary: alpha or sigma at 0, or eps or psi at 1. With
   reference groups, pi at 0 or 1 too: either class may hold all the other groups.
4. The model in which two classes have equal rates, if they differ in something else. The order of
   the classes then allows either to come first. With those two exchanged, its maximum begins a
   branch of every profile, as a local maximum does. A class with an alpha of its own can have only
   zeros at any rate, so this maximum may be high although the estimates are far apart.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._likelihood.parameters import Parameters, width
from .._likelihood.quantity import Quantity, of_parameter, of_ratio
from .._likelihood.working_model import WorkingModel
from .._search.boundary import loosened, restartable
from .._search.multistart import N_LEADERS, leaders
from .._search.search import approx_search, nested_models, on_a_subsample
from .._typing import Array
from .maximiser import Maximiser
from .spare_class import with_a_silent_class, with_empty_classes

NEAR = 3.0  # tuned: maxima of this model and of smaller ones so near the top start one another
_MOSTLY_ZEROS = 100.0  # a choice: with this alpha, nine counts in ten are 0 at any usual rate
_ON_BOUNDARY = 1e-4  # derived: sigma only tends to 0, and gets this near


class SmallerMaxima(NamedTuple):
    """The maxima of the smaller models, with their approximate log-likelihoods."""

    points: Array
    loglikes: Array
    is_exchanged: Array  # whether it is a maximum with equal rates, in the other order


def smaller_maxima(maximiser: Maximiser, maxima: Array, loglikes: Array) -> SmallerMaxima:
    """Fit the smaller models, given the local maxima of the whole model with the best first."""
    fitted = maximiser.oriented(np.vstack(_already_fitted(maximiser)))
    heights = maximiser.likelihood.approx.loglike(fitted) if len(fitted) else np.empty(0)
    bar = loglikes[0] - NEAR
    near = maxima[loglikes >= bar]
    found = [(fitted, heights), _on_a_boundary(maximiser, near, bar)]
    equal, equal_heights = _with_equal_rates(maximiser, near, bar)
    found += [(equal, equal_heights), (exchanged(maximiser.parameters, equal), equal_heights)]
    points, heights = (np.concatenate(part) for part in zip(*found, strict=True))
    return SmallerMaxima(points, heights, np.arange(len(points)) >= len(points) - len(equal))


def _already_fitted(maximiser: Maximiser) -> list[Array]:
    working, parameters = maximiser.working, maximiser.parameters
    points = [np.empty((0, parameters.size))]
    if maximiser.effort.is_multimodal:  # otherwise one class fewer is far outside any region
        points.append(with_a_silent_class(working))
        points.append(with_empty_classes(working, maximiser.least_log_odds))
    if not on_a_subsample(working):  # the search of a large table does not fit them
        for nested in _all_nested(working):
            maxima = leaders(nested.likelihood, approx_search(nested), N_LEADERS)
            points.append(restartable(parameters, parameters.adopt(maxima, nested.parameters)))
    return points


def _all_nested(working: WorkingModel) -> list[WorkingModel]:
    """Return the models that the search builds on, and those that their own searches do."""
    found = nested_models(working)
    for model in found:  # which grows
        if not on_a_subsample(model):
            found += [one for one in nested_models(model) if not any(one is old for old in found)]
    return found


def _on_a_boundary(maximiser: Maximiser, near: Array, bar: float) -> tuple[Array, Array]:
    parameters = maximiser.parameters
    ends = np.clip(parameters.boundary, parameters.lower, parameters.upper)
    is_off = np.isfinite(ends) & (np.abs(near[0] - ends) > _ON_BOUNDARY)
    held = [(column, ends[column]) for column in np.flatnonzero(is_off).tolist()]
    if parameters.family.labels == "reference":
        held += [(parameters.pi.start, sign * maximiser.least_log_odds) for sign in (-1, 1)]
    quantities = [of_parameter(parameters, column) for column, _ in held]
    return _maximised(maximiser, quantities, np.array([end for _, end in held]), near, bar)


def _with_equal_rates(maximiser: Maximiser, near: Array, bar: float) -> tuple[Array, Array]:
    """Return the maximum at which each class has the rate of the next."""
    parameters, ratios = maximiser.parameters, []
    if maximiser.orders_by_rate and parameters.has_unlike_classes:
        ratios = [of_ratio(parameters, k, k + 1) for k in range(parameters.n_classes - 1)]
        if width(parameters.shape) > 1:
            near = np.vstack([near, _with_zeros_by_overdispersion(parameters, near[0])])
    return _maximised(maximiser, ratios, np.zeros(len(ratios)), near, bar)


def _with_zeros_by_overdispersion(parameters: Parameters, point: Array) -> Array:
    """Give the lowest class the rate of the next, and so large an alpha that it keeps its zeros."""
    lowest, second = np.argsort(point[parameters.rates])[:2]
    point = point.copy()
    point[parameters.rates.start + lowest] = point[parameters.rates.start + second]
    point[parameters.shape.start + lowest] = _MOSTLY_ZEROS
    return point


def exchanged(parameters: Parameters, points: Array) -> Array:
    """Exchange the first two classes in the first point, the next two in the second, and so on."""
    orders = np.tile(np.arange(parameters.n_classes), (len(points), 1))
    for k, order in enumerate(orders):
        order[[k, k + 1]] = k + 1, k
    return parameters.reorder(points, orders) if len(points) else points


def _maximised(
    maximiser: Maximiser, quantities: Sequence[Quantity], values: Array, near: Array, bar: float
) -> tuple[Array, Array]:
    """Return the maximum with each quantity held at its value, unless it is far below `bar`."""
    if not quantities:
        return near[:0], np.empty(0)
    starts = np.vstack([loosened(maximiser.parameters, near), near[1:]])
    objective, layer = maximiser.of(quantities, approx=True), np.arange(len(quantities))
    each, tol = [starts] * len(quantities), maximiser.effort.tol**2
    # No tangent leads as far as a logit of eps that is infinite.
    as_it_is = near[:1] if width(maximiser.parameters.eps_coefs) else None
    trials = maximiser.search(objective, layer, values, each, tol, anywhere=as_it_is, bar=bar)
    return np.array([one.point for one in trials]), np.array([one.loglike for one in trials])
