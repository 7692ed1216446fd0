"""The scales on which the likelihood is nearly quadratic, and along which Newton steps are taken.

Counts fix their mean and their variance well, and how those come about poorly:

    log mean             = log rate + sigma**2 / 2 + log eps + log psi
    log(1 + excess CV^2) = log(1 + alpha) + sigma**2 - log eps - log psi

So the likelihood has ridges, which are curved in a point's columns and straight in the terms above.
Each term is a power of one column, shifted so that its boundary stays within reach.

Box, G. E. P. and Cox, D. R. (1964). An analysis of transformations. Journal of the Royal
Statistical Society B 26, 211-252.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from .._array import Array
from .kinds import Kind


class BoxCox:
    """Turns changes of some points into steps on those scales, and back.

    A small step is the change itself, so a gradient is the same on both.
    """

    def __init__(self, kinds: Sequence[Kind]) -> None:
        self._columns = np.flatnonzero([kind.power != 1 for kind in kinds])
        self._power = np.array([kind.power for kind in kinds])[self._columns]
        self._shift = np.array([kind.shift for kind in kinds])[self._columns]

    def steps(self, points: Array, changes: Array) -> Array:
        """Return the steps that bring about some changes."""
        return self._mapped(special.boxcox1p, points, changes)

    def changes(self, points: Array, steps: Array) -> Array:
        """Invert `steps`. A step past where its scale ends, beyond the boundary, stops there."""
        return self._mapped(special.inv_boxcox1p, points, steps)

    def hessian(self, points: Array, gradient: Array, hessian: Array) -> Array:
        """Return the Hessian by the steps."""
        if not len(columns := self._columns):
            return hessian
        base, hessian = points[:, columns] + self._shift, hessian.copy()
        hessian[:, columns, columns] += gradient[:, columns] * (1 - self._power) / base
        return hessian

    def _mapped(self, function: np.ufunc, points: Array, values: Array) -> Array:
        if not len(columns := self._columns):
            return values
        base, values = points[:, columns] + self._shift, values.copy()
        relative = function(values[..., columns] / base, self._power)
        values[..., columns] = base * np.where(np.isnan(relative), -1, relative)
        return values
