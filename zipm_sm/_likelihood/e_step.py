"""The E-step, and with it the log-likelihood, its gradient and the observed information.

For group j with weight w[j], summing over what is hidden about it from the inside out,

    A[j, k] = integral of  phi(u) * product over its counts of f(count | class k, u)  du
    F[j, k] = psi A[j, k] + (1 - psi) [all its counts are 0]
    loglike = sum over j of  w[j] log(sum over k of share[j, k] F[j, k])

`occupied` has A, `empty` has F, and this module the sum over the classes. The posterior of a class
is ``q[j, k]``, proportional to ``share[j, k] F[j, k]``. Each of the three is a mixture, so with s
and H the gradient and Hessian of the logarithm of each term, Louis's identity gives

    gradient = sum over j of  w[j] E_q[s]
    Hessian  = sum over j of  w[j] (E_q[H] + Cov_q[s])

Derivatives are taken by each class's own values, and mapped to the columns of a point at the end.

Louis, T. A. (1982). Finding the observed information matrix when using the EM algorithm. Journal
of the Royal Statistical Society B 44, 226-233.
"""

from __future__ import annotations

from .._array import Array
from .blocks import CELL, CLASS, GROUP, NODE, Block
from .empty import OccupiedOrEmpty
from .occupied import OccupiedGroups, SingleCounts
from .parameters import Parameters
from .quadrature import Rule
from .shares import ClassShares
from .sums import add_up, covariance, mix


class EStep:
    """The posterior of the hidden labels of one block, at a batch of points.

    `rule` is that of the quadrature. Only with `derivatives` are there any.

    Attributes
    ----------
    loglike
        Of each group, without its constant, and without a shape term that the classes share.
    class_prob, members
        The probability of each class, and that times the group's weight.
    occupied, given_class
        A and F, with the posterior of the group's effect and of its being occupied.
    """

    def __init__(
        self, block: Block, parameters: Parameters, points: Array, rule: Rule, derivatives: bool
    ) -> None:
        self.block, self.parameters, self._columns = block, parameters, parameters.class_columns
        family, values = parameters.family, parameters.by_class(points)
        kind = SingleCounts if block.has_single_counts and family.group_effect else OccupiedGroups
        self.occupied = kind(block, parameters, values, rule, derivatives)
        self.given_class: OccupiedGroups | OccupiedOrEmpty = self.occupied
        if family.empty_groups:
            self.given_class = OccupiedOrEmpty(self.occupied, values)
        self.shares = ClassShares(block, parameters, values)
        self.loglike, self.class_prob = mix(self.given_class.loglike + self.shares.log_prob, CLASS)
        self.members = self.class_prob * block.weight

    def total(self) -> Array:
        """Return the log-likelihood of each point."""
        return add_up(self.loglike * self.block.weight, (CLASS, CELL, NODE, GROUP))

    def events(self) -> Array:
        """Return the events that are expected to be in each class."""
        return add_up(self.members * self.block.total, (CELL, NODE, GROUP))

    def gradient(self) -> Array:
        """Return the gradient of `total`."""
        by_class = add_up(self.given_class.scores * self.members, (NODE, GROUP))
        if self.parameters.has_shares:
            scores = self.shares.scores(self.class_prob) * self.block.weight
            by_class[:, :, self._columns.prior] = add_up(scores, (NODE, GROUP))
        return by_class.reshape(len(by_class), -1) @ self._to_classes

    def group_scores(self) -> Array:
        """Return each group's score, with axes (point, parameter, group)."""
        scores = self.given_class.scores * self.class_prob
        if self.parameters.has_shares:
            scores[:, :, self._columns.prior] = self.shares.scores(self.class_prob)
        return self._to_classes.T @ scores.reshape(len(scores), -1, scores.shape[GROUP])

    def hessian(self) -> Array:
        """Return the Hessian of `total`."""
        to_classes = self.parameters.to_classes
        within = self.given_class.hessians(self.members) @ to_classes
        hessian = self._to_classes.T @ within.reshape(len(within), -1, self.parameters.size)
        if self.parameters.has_shares:
            scores = self.given_class.scores.copy()
            scores[:, :, self._columns.prior] = self.shares.design  # up to a term for all classes
            scores = to_classes.swapaxes(1, 2) @ scores[:, :, :, 0]
            hessian += covariance(scores, self.class_prob[:, :, 0], self.block.weight[:, 0, 0])
            hessian -= self.shares.information()
        return hessian

    @property
    def _to_classes(self) -> Array:
        return self.parameters.to_classes.reshape(-1, self.parameters.size)
