"""Ranking the groups of a class by rate, and scoring every way to cut that ranking in two.

A cut's score is the log-likelihood of Poisson totals, with its two sides taken as known:

    sum over the sides of  events * log(events / expected) + groups * log(groups)

That needs only cumulative sums along the ranking, so all cuts of a table cost as much as one.
"""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy import special

from .._array import Array
from .._likelihood.cells import CountsGivenClass
from .._likelihood.likelihood import Likelihood

NO_EVENTS = 0.05  # tuned: stands in for a total of 0, so that it has a rate, and one that can move
_MOST_RANKED = 20_000  # tuned: cells beyond which groups are sorted into bins instead
_BINS_PER_UNIT = 50  # tuned: a cut can then be off by 2% in the rate, which EM mends


class Ranking(IntEnum):
    """The orders of the groups. A zero may have been lost, or be real.

    By rate, a group with little exposure can land at either end by chance. By signed deviance it
    stays in the middle.
    """

    LOST_BY_RATE, REAL_BY_RATE, LOST_BY_DEVIANCE, REAL_BY_DEVIANCE = range(4)


class GroupTotals(NamedTuple):
    """What a ranking needs of each group, with axes (parent, reading of zeros, group)."""

    weight: Array
    total: Array
    expected: Array  # under the class that is split


class Sides(NamedTuple):
    """What cuts put into the high and the low class, along a first axis."""

    groups: Array
    events: Array
    expected: Array  # at the parent, as the ranking reads the zeros
    not_lost: Array  # the same without the zeros that seem lost


def best_cuts(
    likelihood: Likelihood, parents: Array, rows: Array, ranking: Array, least: Array, most: Array
) -> Sides:
    """Return the best cut for each start, or else the one nearest to its stretch.

    A start has a row of the parents, a ranking, and limits on the share of its low class.
    """
    blocks, size = _group_totals(likelihood, parents), likelihood.stats.size
    is_large = size > _MOST_RANKED or size * len(parents) > 100 * _MOST_RANKED
    low = (_binned(blocks, len(parents)) if is_large else _sorted(blocks))[:, rows, ranking]
    whole, low = low[..., -1:], low[..., :-1]
    if not low.size:  # all groups are alike
        return Sides(*np.ones((len(Sides._fields), 2, *rows.shape)))
    sums = np.array([np.maximum(whole - low, 0), low]).swapaxes(0, 1)
    groups, events, expected, _ = sums
    score = events * np.log((events + 1e-100) / (expected + 1e-100)) + groups * np.log(groups)
    score = score.sum(axis=0)
    share = groups[1] / groups.sum(axis=0)
    outside = np.maximum(np.maximum(least[:, None] - share, share - most[:, None]), 0)
    outside[~((groups.min(axis=0) > 0.5) & np.isfinite(score))] = np.inf
    is_allowed = (outside == outside.min(axis=-1, keepdims=True)) & (outside < np.inf)
    cut = np.where(is_allowed, score, -np.inf).argmax(axis=-1)
    return Sides(*np.take_along_axis(sums, cut[None, None, ..., None], axis=-1)[..., 0])


def _group_totals(likelihood: Likelihood, parents: Array) -> Iterator[GroupTotals]:
    """Yield each block's totals."""
    parameters = likelihood.parameters
    values = parameters.by_class(parents)[:, :1]
    for block in likelihood.stats.blocks:
        kept, zeros, believed = CountsGivenClass(block, parameters, values).expected_totals()
        expected = np.concatenate([kept + believed, kept + zeros], axis=1)[:, :, 0, 0]
        weight = block.weight
        if parameters.n_classes > 2:  # the other classes take their part of each group
            e_steps = likelihood.e_steps(block, parents, None, derivatives=False)
            weight = 2 * np.concatenate([e_step.members[:, :1] for e_step in e_steps])
        yield GroupTotals(weight[:, 0, 0], block.total[:, 0, 0], expected)


def signed_deviance(total: Array, expected: Array) -> Array:
    """Return half the Poisson deviance of totals, negative for those below their mean."""
    deviance = special.kl_div(total, expected)
    return np.negative(deviance, out=deviance, where=total < expected)


def _sorted(blocks: Iterator[GroupTotals]) -> Array:
    """Return the running sums of `Sides`, with axes (field, parent, ranking, group).

    Between groups that tie they are 0, so that no cut depends on the order of the rows.
    """
    totals = GroupTotals(*(np.concatenate(part, axis=-1) for part in zip(*blocks, strict=True)))
    values = _rankings(totals)
    order = values.argsort(axis=-1)
    parent, ranking = np.arange(len(order))[:, None, None], np.arange(len(Ranking))[:, None]
    sums = _summands(totals)[:, parent, ranking % 2, order].cumsum(axis=-1)
    sums[..., :-1] *= np.diff(values[parent, ranking, order]).round(9) > 0
    return sums


def _rankings(totals: GroupTotals) -> Array:
    """Return the value by which each ranking sorts the groups."""
    _, total, expected = totals
    nothing = NO_EVENTS * (total == 0)
    rate = np.log((total + nothing) / (expected + nothing))
    return np.concatenate([rate, np.arcsinh(signed_deviance(total, expected))], axis=1)


def _summands(totals: GroupTotals) -> Array:
    weight, total, expected = totals
    summands = np.empty((len(Sides._fields), *expected.shape))
    summands[0], summands[1], summands[2], summands[3] = 1, total, expected, expected[:, :1]
    return summands * weight


def _binned(blocks: Iterator[GroupTotals], n_parents: int) -> Array:
    """Return the same over narrow bins of each ranking, which takes no memory per group."""
    reach = 20 * _BINS_PER_UNIT  # in both directions: beyond any rate or deviance of real counts
    shape = (n_parents, 4, 2 * reach + 1)
    sums = np.zeros((len(Sides._fields), np.prod(shape)))
    first = np.arange(reach, sums.shape[1], shape[2]).reshape(-1, 4, 1)
    for totals in blocks:
        steps = np.nan_to_num(_rankings(totals) * _BINS_PER_UNIT).clip(-reach, reach)
        bins = (first + np.rint(steps).astype(np.intp)).ravel()
        for row, summand in zip(sums, _summands(totals), strict=True):
            row += np.bincount(bins, np.tile(summand, (1, 2, 1)).ravel(), len(row))
    sums = sums.reshape(-1, *shape)
    return sums[..., sums[0].any(axis=(0, 1))].cumsum(axis=-1)
