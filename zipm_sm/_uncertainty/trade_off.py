"""The trade-off between alpha and sigma, which single counts can hardly tell apart.

Both spread a count's mean, and the variance only depends on ``log(1 + alpha) + sigma**2``. Along
that ridge a profile often has a local maximum at either end, so the other end has to be tried.
"""

from __future__ import annotations

import numpy as np

from .._array import Array
from .._likelihood.parameters import width
from .._likelihood.table import Table

_REACH = 0.98  # tuned: of the way to the end, as the gradient in sigma is 0 at 0


def n_ridges(table: Table) -> int:
    """Return how many such ridges there are: one for each class, one for all, or none."""
    spans = (table.parameters.shape, table.parameters.sigma)
    return 0 if table.counts.has_repeats else min(map(width, spans))


def traded(table: Table, point: Array) -> Array:
    """Return the point with each class in turn at the far end of its ridge, if there is one.

    Classes that share alpha or sigma move together. Each keeps its mean and its variance.
    """
    parameters = table.parameters
    points = np.tile(point, (n_ridges(table), 1))
    for k, moved in enumerate(points):
        own = slice(k, k + 1) if len(points) > 1 else slice(None)
        alphas, sigmas = moved[parameters.shape][own], moved[parameters.sigma][own]
        in_alpha, in_sigma = np.log1p(alphas.min()), sigmas.min() ** 2
        to_alpha = _REACH * (in_sigma if in_sigma > in_alpha else -in_alpha)
        alphas[:] = np.expm1(np.log1p(alphas) + to_alpha)
        sigmas[:] = np.sqrt(sigmas**2 - to_alpha)
        moved[parameters.rates][own] += to_alpha / 2
    return points
