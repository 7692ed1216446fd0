"""All the ways to split a class in two, and how many of them a search can afford."""

from __future__ import annotations

import numpy as np

from .._likelihood.counts import Array
from .._likelihood.likelihood import Likelihood
from .._likelihood.parameters import Parameters, width
from .starts import N_BEST_CUTS, N_USUAL, bases_from, contrast_starts, cut_starts
from .thresholds import split_at_thresholds

_BUDGET = 100_000  # the work for one point times the starts, where covariates call for more
_MOST_STARTS = 72
_STARTS_IN_A_PLANE = 300  # on a small table, where pi has several covariates
_MANY_SLOPES = 50  # from here the Hessians set the time, and the first few starts must do


def split_starts(likelihood: Likelihood, bases: Array, number: int) -> Array:
    """Return every kind of start for some bases, with about `number` cuts by rate in all."""
    parameters = likelihood.parameters
    number = max(number // len(bases), min(number, N_BEST_CUTS))
    starts = [*cut_starts(likelihood, bases, number)]
    for base in bases:
        starts.append(contrast_starts(parameters, base))
        if names := parameters.scale.pi.names:  # a plane can cut the groups in many more ways
            n_thresholds = number // 6 if len(names) == 1 else number // 2
            starts.append(split_at_thresholds(likelihood, base, max(n_thresholds, 4)))
    return both_ways(parameters, np.vstack(starts))


def affordable(likelihood: Likelihood) -> int:
    """Return how many cuts a search takes. Covariates and classes make for many more maxima.

    With a group effect, those of the rate's covariates are left to the model without it, which
    finds them at a tenth of the cost.
    """
    parameters = likelihood.parameters
    if parameters.n_slopes >= _MANY_SLOPES or likelihood.is_costly:
        return N_BEST_CUTS
    is_rugged = parameters.n_classes > 2 or parameters.n_slopes > width(parameters.rate_slopes)
    if not is_rugged and (parameters.family.group_effect or not parameters.n_slopes):
        return N_USUAL
    number = int(np.clip(_BUDGET // likelihood.work, N_USUAL, _MOST_STARTS))
    has_plane = len(parameters.scale.pi.names) > 1 and number == _MOST_STARTS
    return _STARTS_IN_A_PLANE if has_plane and not parameters.family.group_effect else number


def bases_of_winner(likelihood: Likelihood, winner: Array) -> Array:
    """Return the bases of what is left when each class in turn is taken from a point."""
    parameters, classes = likelihood.parameters, np.arange(likelihood.parameters.n_classes)
    fewer = likelihood.with_classes(len(classes) - 1).parameters
    left = np.vstack([fewer.adopt(winner, parameters, np.delete(classes, k)) for k in classes])
    if len(classes) == 2 and not parameters.scale.theta.names:
        left = left[[left[:, fewer.rates.start].argmax()]]  # both classes rank the groups alike
    return bases_from(parameters, fewer, left)


def unique(points: Array) -> Array:
    """Leave out repeats, which arise where different rankings make the same cut."""
    return points[np.unique(points @ np.cos(range(points.shape[1])), return_index=True)[1]]


def both_ways(parameters: Parameters, starts: Array) -> Array:
    """Add each start's mirror image, where labels make that a different fit."""
    if parameters.can_reorder:
        return starts
    return np.concatenate([starts, parameters.swap(starts)], axis=-2)
