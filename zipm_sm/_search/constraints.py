"""What each start of a batch must keep to."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._likelihood.counts import Array
from .._likelihood.parameters import Parameters


class Constraints(NamedTuple):
    """Limits on a batch of points, and where each belongs. Every field has a row per point."""

    lower: Array
    upper: Array
    tied: Array  # whether the point keeps its theta
    table: Array  # its table in a stack
    contest: Array  # of the points with one number here, only the best is wanted

    def take(self, rows: Array) -> Constraints:
        """Return those of some points."""
        return Constraints(*(field[rows] for field in self))

    def clip(self, points: Array, parameters: Parameters) -> Array:
        """Bring points within the limits."""
        if parameters.family.group_effect:  # the likelihood is even in sigma
            points = points.copy()
            points[:, parameters.sigma] = np.abs(points[:, parameters.sigma])
        return np.minimum(np.maximum(points, self.lower), self.upper)

    def hold(self, rows: Array | slice, columns: slice, value: float) -> None:
        """Fix some parameters of some points."""
        self.lower[rows, columns] = self.upper[rows, columns] = value


def unconstrained(
    parameters: Parameters, size: int, contest: Array | None = None, table: Array | None = None
) -> Constraints:
    """Return the limits of the parameters alone. By default each point is climbed to its end."""
    lower, upper = np.empty((2, size, parameters.size))
    lower[:], upper[:] = parameters.lower, parameters.upper
    table = np.zeros(size, np.intp) if table is None else table
    contest = np.arange(size) if contest is None else contest
    return Constraints(lower, upper, np.zeros(size, bool), table, contest)


def hold_to_one_class(
    constraints: Constraints, parameters: Parameters, rows: Array | slice
) -> None:
    """Keep the classes alike at some points that start so. Only labels can then tell pi."""
    constraints.tied[rows] = True
    constraints.hold(rows, parameters.theta_slopes, 0)
    if parameters.family.labels != "sample":
        constraints.hold(rows, parameters.pi, 0)
        constraints.hold(rows, parameters.pi_slopes, 0)
