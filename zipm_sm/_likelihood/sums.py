"""Sums along the axes of a block, of which the E-step and its derivatives are made."""

from __future__ import annotations

import numpy as np

from .._array import Array
from .blocks import CELL, CLASS, GROUP, NODE

UNDERFLOW = -700.0  # exp is slow below this, and gives next to nothing

add_up = np.add.reduce  # skips the Python layer of ndarray.sum, which shows on small tables


def mix(joint: Array, axis: int) -> tuple[Array, Array]:
    """Return the log of the sum of exp(joint) along an axis, and each term's share of it."""
    if joint.shape[axis] == 1:
        return joint, np.ones(joint.shape)
    top = np.maximum.reduce(joint, axis, keepdims=True)
    terms = np.exp(np.maximum(joint - top, UNDERFLOW))
    total = add_up(terms, axis, keepdims=True)
    return top + np.log(total), terms / total


def covariance(scores: Array, prob: Array, weight: Array) -> Array:
    """Return the covariance of scores over the classes, summed over the groups.

    The axes are (point, class, column, group). By Welford's update, each class adds the square
    of its distance from the mean of those before it, so that nothing cancels.
    """
    mean, mass, total = scores[:, 0], prob[:, 0], np.zeros(())
    for k in range(1, scores.shape[CLASS]):
        gap, before, mass = scores[:, k] - mean, mass, mass + prob[:, k]
        total = total + (gap * (weight * prob[:, k] * (before / mass))) @ gap.swapaxes(1, 2)
        if k + 1 < scores.shape[CLASS]:
            mean = mean * (before / mass) + scores[:, k] * (prob[:, k] / mass)
    return total


def over_nodes(values: Array, weights: Array) -> Array:
    """Return the weighted sum of a value for each cell over the nodes."""
    if values.shape[NODE] == 1:
        return values * add_up(weights, NODE, keepdims=True)
    return np.einsum("...ng,...ng->...g", values, weights)[:, :, :, None]


def outer(scores: Array, weights: Array) -> Array:
    """Return the weighted sum of outer products of scores, over nodes and groups."""
    shape = (*scores.shape[:3], -1)
    return (scores * weights).reshape(shape) @ scores.reshape(shape).swapaxes(2, 3)


def cross_product(left: Array | None, weights: Array, right: Array | None) -> Array:
    """Return ``left' diag(weights) right`` for each class. None is a column of ones."""
    if left is None and right is None:
        return add_up(weights, (CELL, NODE, GROUP))[..., None, None]
    product = weights.reshape(*weights.shape[:2], 1, -1)
    if left is not None and right is not None:
        product = product * left.reshape(len(left), -1)
    design = left if right is None else right
    assert design is not None
    product = product @ design.reshape(len(design), -1).T
    return product.swapaxes(2, 3) if right is None else product
