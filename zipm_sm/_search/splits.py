"""All the ways to split a class in two, and how many of them a search can afford."""

from __future__ import annotations

import numpy as np

from .._array import Array
from .._likelihood.likelihood import Likelihood
from .._likelihood.parameters import Parameters, width
from .starts import N_BEST_CUTS, N_USUAL, bases_from, contrast_starts, cut_starts
from .thresholds import split_at_thresholds

_BUDGET = 100_000  # the work for one point times the starts, where covariates call for more
_MOST_STARTS = 72
_MANY_SLOPES = 50  # from here the Hessians set the time, and the first few starts must do


def split_starts(likelihood: Likelihood, bases: Array, number: int) -> Array:
    """Return every kind of start for some bases, with about `number` cuts by rate in all."""
    parameters = likelihood.parameters
    number = max(number // len(bases), min(number, N_BEST_CUTS))
    starts = [*cut_starts(likelihood, bases, number)]
    for base in bases:
        starts.append(contrast_starts(parameters, base))
        if parameters.scale.pi.names:
            n_thresholds = max(number * _threshold_effort(parameters) // 6, 4)
            starts.append(split_at_thresholds(likelihood, base, n_thresholds))
    return both_ways(parameters, np.vstack(starts))


def has_many_maxima(parameters: Parameters) -> bool:
    """Tell whether covariates or further classes make for more maxima than the usual cuts find.

    With a group effect, those of the rate's covariates are left to the model without it, which
    finds them at a tenth of the cost.
    """
    if parameters.n_classes != 2:
        return parameters.n_classes > 2
    left_out = width(parameters.rate_slopes) if parameters.family.group_effect else 0
    return parameters.n_slopes > left_out


def affordable(likelihood: Likelihood) -> int:
    """Return how many cuts a search takes."""
    parameters = likelihood.parameters
    if parameters.n_slopes >= _MANY_SLOPES or likelihood.is_costly:
        return N_BEST_CUTS
    if not has_many_maxima(parameters):
        return N_USUAL
    most = _MOST_STARTS * _threshold_effort(parameters)
    return int(np.clip(_BUDGET // likelihood.work, N_USUAL, most))


def _threshold_effort(parameters: Parameters) -> int:
    """Return a factor on the starts. Several covariates of pi can cut groups in many more ways."""
    return 4 if len(parameters.scale.pi.names) > 1 else 1


def bases_of_winner(parameters: Parameters, winner: Array) -> Array:
    """Return the bases of what is left when each class in turn is taken from a point."""
    fewer, classes = parameters.fewer, np.arange(parameters.n_classes)
    left = np.array([fewer.adopt(winner, parameters, np.delete(classes, k)) for k in classes])
    if len(classes) == 2 and not parameters.scale.theta.names:
        left = left[[left[:, fewer.rates.start].argmax()]]  # both classes rank the groups alike
    return bases_from(parameters, left)


def unique(points: Array) -> Array:
    """Leave out repeats, which arise where different rankings make the same cut."""
    if len(points) == 1:
        return points
    return points[np.unique(points @ np.cos(range(points.shape[1])), return_index=True)[1]]


def both_ways(parameters: Parameters, starts: Array) -> Array:
    """Add each start's mirror image, where labels make that a different fit."""
    if parameters.can_reorder:
        return starts
    return np.concatenate([starts, parameters.swap(starts)], axis=-2)
