"""Classes that give only zeros, and the rates that they can have.

A class is silent if its rate is 0. With an alpha or an eps of its own it can be silent at any rate:
by an alpha without limit, or by losing every count. It can then take any place in the order of the
classes, which changes what every parameter of a class refers to. No profile leads from one of these
points to another, though the likelihood is the same at all of them.
"""

from __future__ import annotations

from itertools import permutations, product

import numpy as np

from .._likelihood.parameters import Parameters, width
from .._typing import Array

AS_SILENT = 7.0  # a choice: so far below the highest, a log rate has no gradient
_MOSTLY_ZEROS = 1e3  # derived: with this alpha, about 99% of the counts are 0 at any usual rate
_MOSTLY_LOST = 1e-2  # the same for eps
_SHIFTS = (-0.01, 0.01, 5.0)  # a choice: from another log rate, to either side and far above


def at_other_rates(parameters: Parameters, points: Array) -> Array:
    """Return each point with a silent class next to each of the others, and far above it."""
    has_own_alpha = width(parameters.shape) > 1
    if not (has_own_alpha or width(parameters.eps) > 1):
        return points[:0]
    rates, is_silent, found = parameters.rates.start, _is_silent(parameters, points), []
    pairs = permutations(range(parameters.n_classes), 2)
    for (silent, other), shift in product(pairs, _SHIFTS):
        moved = points[is_silent[:, silent]]
        moved[:, rates + silent] = moved[:, rates + other] + shift
        if has_own_alpha:
            column = parameters.shape.start + silent
            moved[:, column] = parameters.upper[column]
        else:
            column = parameters.eps.start + silent
            moved[:, column] = parameters.lower[column]
        found.append(moved)
    return np.vstack(found)


def _is_silent(parameters: Parameters, points: Array) -> Array:
    """Tell which classes give next to no events, with axes (point, class)."""
    rates = points[:, parameters.rates]
    is_silent = rates < rates.max(axis=1, keepdims=True) - AS_SILENT
    if width(parameters.shape):
        is_silent |= points[:, parameters.shape] > _MOSTLY_ZEROS
    return is_silent | (parameters.probability(points, parameters.eps) < _MOSTLY_LOST)
