"""Summing over what is hidden about a group: its effect, whether it is empty, and its class.

Each sum is a mixture, so its derivatives follow from Louis's identity: the score is the mean of
the scores, and the Hessian is the mean of the Hessians plus the covariance of the scores. They
are taken by each class's own values, and mapped to the columns of a point at the end.
"""

from __future__ import annotations

from itertools import combinations_with_replacement

import numpy as np

from .._array import Array
from . import quadrature
from .blocks import CELL, CLASS, GROUP, NODE, Block, Cells
from .cells import CountsGivenClass, over_cells
from .law import NO_EFFECT, PREDICTORS, SHAPE, TINY
from .parameters import Coefficients, Parameters
from .shares import ClassShares
from .sums import UNDERFLOW, add_up, covariance, cross_product, mix, outer, over_nodes


class EStep:
    """The posterior of the hidden labels of one block, at a batch of points.

    Attributes
    ----------
    loglike
        Of each group, without its constant, and without a shape term that the classes share.
    class_prob, members
        The probability of each class, and that times the group's weight.
    occupied_prob, node_prob
        Given the class, that the group is not empty; and given both, that of each node.
    """

    def __init__(
        self, block: Block, parameters: Parameters, points: Array, derivatives: bool = False
    ) -> None:
        self.block, self.parameters = block, parameters
        self.columns = columns = parameters.class_columns
        family, values = parameters.family, parameters.by_class(points)
        self.counts = CountsGivenClass(block, parameters, values)
        self.shares = ClassShares(block, parameters, values)

        self.u: Array | None = None
        self.effect = NO_EFFECT
        joint: Array | float = 0.0
        if family.group_effect:
            sigma = values[:, :, columns.sigma, None, None]
            self.u, joint = quadrature.adapt(
                self.counts.at_effect, sigma, *self.counts.as_poisson()
            )
            self.effect = quadrature.effect_at(sigma, self.u)
        self.parts = self.counts.parts(self.effect, PREDICTORS if derivatives else ())
        for cells, log_prob in self.parts:
            joint = joint + over_cells(cells, log_prob.value)
        given_class = np.asarray(joint)

        self.node_prob: Array | None = None
        if family.group_effect:
            given_class, self.node_prob = mix(given_class, NODE)
        self._shape_terms = self.counts.shape_terms()
        if self._shape_terms:
            given_class = given_class + self._shape_terms.value
        self.occupied_prob: Array | None = None
        if family.empty_groups:
            given_class = self._or_empty(given_class, values[:, :, columns.psi, None, None])
        self.loglike, self.class_prob = mix(given_class + self.shares.log_prob, CLASS)
        self.members = self.class_prob * block.weight
        if derivatives:
            self._occupied_scores = self._scores_given_occupied()
            self._class_scores = self._scores_given_class()

    def _or_empty(self, occupied: Array, psi: Array) -> Array:
        """Mix in the chance that a group of zeros is empty."""
        silent = self.block.total == 0
        if_empty = np.where(silent, np.log(1 - psi), -np.inf)
        either = np.logaddexp(np.log(psi + TINY) + occupied, if_empty)
        # The likelihood if it is occupied and if it is empty, over that of either:
        self._if_occupied = np.where(silent, np.exp(occupied - either), 1 / psi)
        self._if_empty = np.where(silent, np.exp(np.minimum(-either, -UNDERFLOW / 3)), 0)
        self.occupied_prob = np.where(silent, psi * self._if_occupied, 1)
        return either

    def total(self) -> Array:
        """Return the log-likelihood of each point."""
        return add_up(self.loglike * self.block.weight, (CLASS, CELL, NODE, GROUP))

    def events(self) -> Array:
        """Return the events that are expected to be in each class."""
        return add_up(self.members * self.block.total, (CELL, NODE, GROUP))

    def leaning(self) -> Array:
        """Return what a group's counts add to the log odds of the first class, in all its copies.

        It is 0 for a group that does not bear on the shares of the classes.
        """
        return (self.shares.evidence(self.class_prob) * self.block.weight)[:, 0, 0, 0]

    def gradient(self) -> Array:
        """Return the gradient of `total`."""
        by_class = add_up(self._class_scores * self.members, (NODE, GROUP))
        if self.parameters.has_shares:
            scores = self.shares.scores(self.class_prob) * self.block.weight
            by_class[:, :, self.columns.prior] = add_up(scores, (NODE, GROUP))
        return by_class.reshape(len(by_class), -1) @ self._to_classes

    def group_scores(self) -> Array:
        """Return each group's score, with axes (point, parameter, group)."""
        scores = self._class_scores * self.class_prob
        if self.parameters.has_shares:
            scores[:, :, self.columns.prior] = self.shares.scores(self.class_prob)
        return self._to_classes.T @ scores.reshape(len(scores), -1, scores.shape[GROUP])

    def hessian(self) -> Array:
        """Return the Hessian of `total`."""
        to_classes = self.parameters.to_classes
        within = self._class_hessians() @ to_classes
        hessian = self._to_classes.T @ within.reshape(len(within), -1, self.parameters.size)
        if self.parameters.has_shares:
            scores = to_classes.swapaxes(1, 2) @ self._class_scores[:, :, :, 0]
            hessian += covariance(scores, self.class_prob[:, :, 0], self.block.weight[:, 0, 0])
            hessian -= self.shares.information()
        return hessian

    @property
    def _to_classes(self) -> Array:
        return self.parameters.to_classes.reshape(-1, self.parameters.size)

    def _scores_given_node(self) -> Array:
        """Return an occupied group's score given class and node. Values replace the cell axis."""
        n_nodes = 1 if self.u is None else self.u.shape[NODE]
        n_points, n_classes, _, _, n_groups = self.class_prob.shape
        scores = np.zeros((n_points, n_classes, self.columns.psi.stop, n_nodes, n_groups))
        for cells, log_prob in self.parts:
            for one in self.parameters.coefficients:
                if one.by_node:
                    continue
                derivative, design = log_prob.first[one.predictor], _design(cells, one)
                if design is None:
                    scores[:, :, one.columns] += over_cells(cells, derivative)
                else:
                    by_cell = design * cells.number[0, 0, :, 0]
                    scores[:, :, one.columns] += np.einsum("pkcng,xcg->pkxng", derivative, by_cell)
        if self.u is not None:
            scores[:, :, self.columns.sigma] = self.u * scores[:, :, self.columns.rate][:, :, :1]
        return scores

    def _scores_given_occupied(self) -> Array:
        """Return the score of an occupied group given its class."""
        if self.node_prob is None:
            scores = self._scores_given_node()
        elif self.block.has_single_counts:
            scores = self._scores_of_single_counts(self.node_prob)
        else:
            self._node_scores = self._scores_given_node()
            scores = np.einsum("pkxng,pkcng->pkxg", self._node_scores, self.node_prob)
            scores = scores[:, :, :, None]
            self._node_scores -= scores  # only their spread is needed from here on
        if self._shape_terms:
            scores[:, :, self.columns.shape] += self._shape_terms.first[SHAPE]
        return scores

    def _scores_of_single_counts(self, node_prob: Array) -> Array:
        """Return the mean of `_scores_given_node` where each group is one count.

        A design then multiplies the same derivative at every node, so it can wait until they are
        summed. That halves the time with a dozen covariates.
        """
        n_points, n_classes, _, _, n_groups = self.class_prob.shape
        scores = np.zeros((n_points, n_classes, self.columns.psi.stop, 1, n_groups))
        self._deviations: list[list[Array]] = []  # of each part's derivatives from their means
        for cells, log_prob in self.parts:
            self._deviations.append([])
            for one in self.parameters.coefficients:
                derivative, design = log_prob.first[one.predictor], _design(cells, one)
                derivative = derivative * self.u if one.by_node else derivative
                mean = over_nodes(derivative, node_prob)
                scores[:, :, one.columns] += mean * cells.number * (1 if design is None else design)
                self._deviations[-1].append(derivative - mean)
        return scores

    def _scores_given_class(self) -> Array:
        """Return the score of a group given its class, up to a term that no class changes."""
        scores = self._occupied_scores  # its columns for the prior and for psi are still 0
        if self.occupied_prob is not None:
            scores = scores * self.occupied_prob
            scores[:, :, self.columns.psi] = self._if_occupied - self._if_empty
        if self.parameters.has_shares:
            scores[:, :, self.columns.prior] = self.shares.design
        return scores

    def _class_hessians(self) -> Array:
        """Return the Hessian given each class, summed over the groups expected to be in it."""
        columns, members = self.columns, self.members
        size = columns.psi.stop
        hessian = np.zeros((*members.shape[:2], size, size))
        occupied = members if self.occupied_prob is None else members * self.occupied_prob
        if self.node_prob is None:
            self._add_counts(hessian, occupied)
        else:
            by_node = occupied * self.node_prob
            self._add_counts(hessian, by_node)
            if self.block.has_single_counts:
                self._add_spread_of_single_counts(hessian, by_node)
            else:
                hessian += outer(self._node_scores, by_node)
        if self.occupied_prob is not None:
            scores = self._occupied_scores
            hessian += outer(scores, occupied * (1 - self.occupied_prob))
            cross = add_up(scores * (members * self._if_occupied * self._if_empty), (NODE, GROUP))
            hessian[:, :, :, columns.psi] += cross[..., None]
            hessian[:, :, columns.psi] += cross[:, :, None]
            hessian[:, :, columns.psi, columns.psi] -= outer(
                self._class_scores[:, :, columns.psi], members
            )
        if self._shape_terms:
            curvature = self._shape_terms.second[SHAPE, SHAPE] * members
            hessian[:, :, columns.shape, columns.shape] += cross_product(None, curvature, None)
        return hessian

    def _add_counts(self, hessian: Array, members: Array) -> None:
        """Add the curvature of the counts' log-probabilities, given all that is hidden."""
        by_power = [] if self.u is None else [members, members * self.u, members * self.u**2]
        for cells, log_prob in self.parts:
            counted = cells.number if by_power else cells.number * members
            for left, right in combinations_with_replacement(self.parameters.coefficients, 2):
                curvature = log_prob.second.get((left.predictor, right.predictor))
                if curvature is None:
                    continue
                if by_power:
                    curvature = over_nodes(curvature, by_power[left.by_node + right.by_node])
                _add_pair(hessian, cells, left, right, curvature * counted)

    def _add_spread_of_single_counts(self, hessian: Array, members: Array) -> None:
        """Add the covariance of the scores over the nodes, where each group is one count."""
        for (cells, _), deviations in zip(self.parts, self._deviations, strict=True):
            pairs = zip(self.parameters.coefficients, deviations, strict=True)
            varying = [(one, values) for one, values in pairs if values.shape[NODE] > 1]
            for i, (left, values) in enumerate(varying):
                weights = members * values
                for right, others in varying[i:]:
                    spread = over_nodes(others, weights)
                    _add_pair(hessian, cells, left, right, spread * cells.number)


def _add_pair(
    hessian: Array, cells: Cells, left: Coefficients, right: Coefficients, by_cell: Array
) -> None:
    """Add a second derivative by two predictors to the Hessian of their coefficients."""
    part = cross_product(_design(cells, left), by_cell, _design(cells, right))
    hessian[:, :, left.columns, right.columns] += part
    if right is not left:
        hessian[:, :, right.columns, left.columns] += part.swapaxes(2, 3)


def _design(cells: Cells, coefficients: Coefficients) -> Array | None:
    return getattr(cells, coefficients.design) if coefficients.design else None
