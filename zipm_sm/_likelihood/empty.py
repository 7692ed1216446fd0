"""A group given its class, where it may be empty: ``F = psi A + (1 - psi) [all counts are 0]``."""

from __future__ import annotations

import numpy as np

from .._array import Array
from .._caching import cached_property
from .blocks import GROUP, NODE
from .law import TINY
from .occupied import OccupiedGroups
from .sums import UNDERFLOW, add_up, outer


class OccupiedOrEmpty:
    """The mixture of an occupied group and an empty one, with its derivatives.

    Attributes
    ----------
    loglike, occupied_prob
        The logarithm of F, and the probability that the group is occupied.
    """

    def __init__(self, occupied: OccupiedGroups, values: Array) -> None:
        self._occupied, self._psi = occupied, occupied.columns.psi
        psi, silent = values[:, :, self._psi, None, None], occupied.block.total == 0
        if_occupied = np.log(psi + TINY) + occupied.loglike
        self.loglike = np.logaddexp(if_occupied, np.log(1 - psi), out=if_occupied, where=silent)
        # The likelihood if it is occupied and if it is empty, each over F:
        self._if_occupied = np.where(silent, np.exp(occupied.loglike - self.loglike), 1 / psi)
        self._if_empty = np.where(silent, np.exp(np.minimum(-self.loglike, -UNDERFLOW / 3)), 0)
        self.occupied_prob: Array = np.where(silent, psi * self._if_occupied, 1)

    @cached_property
    def scores(self) -> Array:
        """The gradient of `loglike`. A class's values take the place of the cell axis."""
        scores = self._occupied.scores * self.occupied_prob
        scores[:, :, self._psi] = self._if_occupied - self._if_empty
        return scores

    def hessians(self, members: Array) -> Array:
        """Return the Hessian of `loglike` for each class, summed over its `members`."""
        psi, scores, occupied = self._psi, self._occupied.scores, members * self.occupied_prob
        hessian = self._occupied.hessians(occupied)
        hessian[:, :, psi, psi] -= outer(self.scores[:, :, psi], members)
        if self._if_empty.any():  # most blocks of a large table have no silent group
            hessian += outer(scores, occupied * (1 - self.occupied_prob))
            cross = add_up(scores * (members * self._if_occupied * self._if_empty), (NODE, GROUP))
            hessian[:, :, :, psi] += cross[..., None]
            hessian[:, :, psi] += cross[:, :, None]
        return hessian
