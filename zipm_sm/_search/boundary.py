"""The limits that a point must keep to, and moving points onto and off the boundaries."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._likelihood.likelihood import Likelihood
from .._likelihood.parameters import Parameters
from .._typing import Array

_NEAR_ZERO = 1e-4  # derived from its tolerance: of sigma and a class's events, which only tend to 0
_FAR_APART = 7.0  # tuned: between log rates, within which none can be 0
_INSIDE_LOG = 12.0  # tuned: a log ratio or a logit this large is as good as infinite, but can move
INSIDE_PROBABILITY = 0.97  # tuned: for a start, as EM cannot leave a probability of 1
INSIDE_SIGMA = 0.05  # tuned: for a start, as the gradient in sigma is 0 at 0

AT_LIMIT = 1e-9  # derived: well above the distance at which a probability stands for 1


def settle(likelihood: Likelihood, points: Array, layer: Array | None = None) -> Array:
    """Put points on the boundaries that they have nearly reached."""
    parameters = likelihood.parameters
    near = (parameters.boundary == 1) & (points > 1 - AT_LIMIT)
    near[:, parameters.sigma] = points[:, parameters.sigma] < _NEAR_ZERO
    near[:, parameters.rates] = _without_events(likelihood, points, layer)
    if parameters.scale.eps.names:  # on the logit scale the optimiser only heads for eps = 1
        near[:, parameters.eps] = _without_losses(likelihood, points, layer)
        points = points.copy()
        points[near[:, parameters.eps].all(axis=1), parameters.eps_coefs] = 0
    return np.where(near, parameters.boundary, points)


def reached_by_em(likelihood: Likelihood, points: Array, layer: Array) -> Array:
    """Set eps and psi to 1 where that is the maximum, which EM approaches but never reaches."""
    parameters, points = likelihood.parameters, points.copy()
    for column in np.flatnonzero(parameters.boundary == 1) if len(points) else ():
        moved = points.copy()
        moved[:, column] = parameters.upper[column]
        loglike = likelihood.loglike(points, layer)
        is_no_lower = likelihood.loglike(moved, layer) >= loglike - likelihood.noise(loglike)
        points[is_no_lower] = moved[is_no_lower]
    return points


def _without_events(likelihood: Likelihood, points: Array, layer: Array | None) -> Array | bool:
    """Tell which classes give only zeros. One with its own dispersion can do so at any rate."""
    parameters = likelihood.parameters
    rates = points[:, parameters.rates]
    if not (parameters.family.by_class or (np.ptp(rates, axis=1) > _FAR_APART).any()):
        return False
    _, gradient, events = likelihood.score(points, layer)
    expected = events - gradient[:, parameters.rates]
    return (events < _NEAR_ZERO) & (expected < _NEAR_ZERO)


def _without_losses(likelihood: Likelihood, points: Array, layer: Array | None) -> Array:
    """Tell for each column of eps where the log-likelihood is as high with every count kept."""
    parameters, loglike = likelihood.parameters, likelihood.loglike(points, layer)
    columns = parameters.identity[parameters.eps] == 1
    all_kept = [likelihood.loglike(np.where(one, np.inf, points), layer) for one in columns]
    return ~likelihood.is_higher(loglike, np.array(all_kept)).T


def restartable(parameters: Parameters, points: Array) -> Array:
    """Move infinite values just inside their range, from where the optimiser can leave them.

    The steeper the slopes of a rate or of eps, the further out its intercept must stay to leave
    the likelihood as it is.
    """

    def far_out(slopes: slice) -> Array:
        steepness = np.linalg.norm(points[..., slopes], axis=-1, keepdims=True)
        return _INSIDE_LOG * np.maximum(steepness, 1)

    points = points.copy()
    rates = points[..., parameters.rates]
    floor = rates.max(axis=-1, keepdims=True) - far_out(parameters.theta_coefs)
    points[..., parameters.rates] = np.where(np.isneginf(rates), floor, rates)
    return np.where(np.isinf(points), np.sign(points) * far_out(parameters.eps_coefs), points)


def loosened(parameters: Parameters, points: Array) -> Array:
    """Move points well inside their ranges, for a start whose maximum may not be on a boundary."""
    highest = np.full(parameters.size, np.inf)
    for span in (parameters.eps, parameters.psi):
        parameters.set_probability(highest, span, INSIDE_PROBABILITY)
    points = np.minimum(restartable(parameters, points), highest)
    points[..., parameters.sigma] = np.maximum(points[..., parameters.sigma], INSIDE_SIGMA)
    return points


class Constraints(NamedTuple):
    """Limits on a batch of points, and where each belongs. Every array has a row per point."""

    lower: Array
    upper: Array
    layer: Array  # its table in a stack
    race: Array  # of the points with one number here, only the best is wanted

    def take(self, rows: Array) -> Constraints:
        """Return those of some points."""
        return Constraints(*(field[rows] for field in self))

    def clip(self, points: Array, parameters: Parameters) -> Array:
        """Bring points within the limits."""
        if parameters.family.group_effect:  # the likelihood is even in sigma
            points = points.copy()
            points[:, parameters.sigma] = np.abs(points[:, parameters.sigma])
        return np.minimum(np.maximum(points, self.lower), self.upper)

    def hold(self, rows: Array | slice, columns: Array | slice, value: Array | float) -> None:
        """Fix some parameters of some points."""
        self.lower[rows, columns] = self.upper[rows, columns] = value


def unconstrained(
    parameters: Parameters, size: int, race: Array | None = None, layer: Array | None = None
) -> Constraints:
    """Return the limits of the parameters alone. By default each point is run to its end."""
    lower, upper = np.empty((2, size, parameters.size))
    lower[:], upper[:] = parameters.lower, parameters.upper
    layer = np.zeros(size, np.intp) if layer is None else layer
    return Constraints(lower, upper, layer, np.arange(size) if race is None else race)
