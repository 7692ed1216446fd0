"""How likely each class is before a group's counts are seen: a multinomial logit, and labels."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from .._array import Array
from .blocks import CLASS, Block
from .cells import linear_predictor
from .parameters import Parameters
from .sums import cross_product, mix


class ClassShares:
    """The shares of the classes for the groups of one block, at a batch of points.

    Attributes
    ----------
    log_prob
        Of each class; minus infinity for one that a label denies.
    sampled
        Whether each group bears on pi, as one that was picked for its class does not.
    """

    def __init__(self, block: Block, parameters: Parameters, values: Array) -> None:
        self._block, self._parameters = block, parameters
        self.log_prob: Array | float = 0.0
        self.sampled: Array | float = 1.0
        if parameters.has_shares:
            coefficients = values[:, :, parameters.class_columns.prior]
            log_odds = linear_predictor(coefficients, block.pi_design)
            normaliser, self._prob = mix(log_odds, CLASS)
            self.log_prob = log_odds - normaliser
        if block.known is not None and not parameters.can_reorder:
            self._use_labels(block.known)

    def _use_labels(self, known: Array) -> None:
        if self._parameters.family.labels != "sample":
            self.sampled = known == 0
        classes = np.arange(1, self._parameters.n_classes + 1)[:, None, None, None]
        is_possible = (known == 0) | (known == classes)
        self.log_prob = np.where(is_possible, self.log_prob * self.sampled, -np.inf)

    @property
    def design(self) -> Array | float:
        """The derivative of a class's log odds by its coefficients."""
        design = self._block.pi_design
        return 1.0 if design is None else design[:, None]

    def scores(self, posterior: Array) -> Array:
        """Return each group's score by those coefficients: the posterior less the share."""
        # Written so that no digits go where both are near 1.
        excess = posterior * self._of_the_rest(self._prob)
        excess -= self._prob * self._of_the_rest(posterior)
        return excess * (self.sampled * self.design)

    def information(self) -> Array:
        """Return minus the Hessian of the log shares, which no group's class changes."""
        parameters, prob, design = self._parameters, self._prob, self._block.pi_design
        to_odds = parameters.to_classes[:, parameters.class_columns.prior]
        trials, total = self._block.weight * self.sampled, np.zeros(())
        for j, k in combinations(range(parameters.n_classes), 2):
            weights, gap = prob[:, j, None] * prob[:, k, None] * trials, to_odds[j] - to_odds[k]
            total = total + gap.T @ cross_product(design, weights, design)[:, 0] @ gap
        return total

    def _of_the_rest(self, prob: Array) -> Array:
        """Return one minus the probability of each class, as the sum of the others'."""
        return (self._parameters.rivals @ prob[:, :, 0, 0])[:, :, None, None]
