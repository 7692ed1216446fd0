"""What each start of a batch must keep to."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._array import Array
from .._likelihood.parameters import Parameters

AT_LIMIT = 1e-9  # derived: well above the distance at which a share stands for 1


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
