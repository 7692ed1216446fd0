"""Ranking the groups by rate, and scoring every way to cut that ranking into two classes.

A cut's score is the log-likelihood of Poisson totals with those classes taken as known. It needs
only cumulative sums along the ranking, so all cuts of a table cost as much as one.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from .._likelihood.cells import CountsGivenClass
from .._likelihood.counts import Array
from .._likelihood.likelihood import Likelihood

# The rankings. A zero may have been lost, or be real. By rate, a group with little exposure can
# land at either end by chance; by signed deviance it stays in the middle.
LOST_BY_RATE, REAL_BY_RATE, LOST_BY_DEVIANCE, REAL_BY_DEVIANCE = range(4)
ZEROS_ARE_REAL = np.array([False, True, False, True])

_NO_EVENTS = 0.3  # stands in for a total of 0, so that more exposure still ranks lower
_MOST_RANKED = 20_000  # cells; the groups of a larger table are sorted into bins instead
_BINS_PER_UNIT = 50  # of log rate: a cut can then be off by 2% in the rate, which EM mends


class GroupTotals(NamedTuple):
    """What a ranking needs of each group, with axes (base, reading of zeros, group)."""

    weight: Array
    total: Array
    expected: Array  # under one class


class Sides(NamedTuple):
    """What cuts put into the high and the low class, along a first axis."""

    groups: Array
    events: Array
    expected: Array  # under one class, as the ranking reads the zeros
    not_lost: Array  # the same without the zeros that seem lost


class Cuts(NamedTuple):
    """Every cut, with axes (base, ranking, cut)."""

    sides: Sides
    score: Array  # the gain over one class; minus infinity for a cut with an empty side


def _group_totals(likelihood: Likelihood, bases: Array) -> Iterator[GroupTotals]:
    """Yield each block's totals."""
    values = likelihood.parameters.by_class(bases)[:, 1:]
    for block in likelihood.stats.blocks:
        counts = CountsGivenClass(block, likelihood.parameters, values)
        kept, zeros, believed = counts.expected_totals()
        expected = np.concatenate([kept + believed, kept + zeros], axis=1)[:, :, 0, 0]
        yield GroupTotals(block.weight[:, 0, 0], block.total[:, 0, 0], expected)


def signed_deviance(total: Array, expected: Array) -> Array:
    """Return half the Poisson deviance of totals, negative for those below their mean."""
    deviance = special.kl_div(total, expected)
    return np.negative(deviance, out=deviance, where=total < expected)


def all_cuts(likelihood: Likelihood, bases: Array) -> Cuts:
    """Score every cut at one-class points: one for each table of a stack, or many for one."""
    blocks = _group_totals(likelihood, bases)
    if (
        likelihood.stats.size <= _MOST_RANKED
        and likelihood.stats.size * len(bases) <= 100 * _MOST_RANKED
    ):
        totals = GroupTotals(*(np.concatenate(part, axis=-1) for part in zip(*blocks, strict=True)))
        order = _rankings(totals).argsort(axis=-1)
        base, ranking = np.arange(len(bases))[:, None, None], np.arange(4)[:, None]
        low = _summands(totals)[:, base, ranking % 2, order].cumsum(axis=-1)
    else:
        low = _binned(blocks, len(bases)).cumsum(axis=-1)
    whole, low = low[..., -1:], low[..., :-1]
    sides = Sides(*np.array([np.maximum(whole - low, 0), low]).swapaxes(0, 1))
    score = _score(sides).sum(axis=0) - _score(Sides(*whole))
    possible = (sides.groups.min(axis=0) > 0.5) & np.isfinite(score)
    return Cuts(sides, np.where(possible, score, -np.inf))


def _score(sides: Sides) -> Array:
    groups, events, expected, _ = sides
    return events * np.log((events + 1e-100) / (expected + 1e-100)) + groups * np.log(groups)


def _rankings(totals: GroupTotals) -> Array:
    """Return the value by which each ranking sorts the groups."""
    _, total, expected = totals
    nothing = _NO_EVENTS * (total == 0)
    rate = np.log((total + nothing) / (expected + nothing))
    return np.concatenate([rate, np.arcsinh(signed_deviance(total, expected))], axis=1)


def _summands(totals: GroupTotals) -> Array:
    weight, total, expected = totals
    summands = np.empty((len(Sides._fields), *expected.shape))
    summands[0], summands[1], summands[2], summands[3] = 1, total, expected, expected[:, :1]
    return summands * weight


def _binned(blocks: Iterator[GroupTotals], n_bases: int) -> Array:
    """Return the summands in narrow bins along each ranking, which takes no memory per group."""
    reach = 20 * _BINS_PER_UNIT  # in both directions: beyond any rate or deviance of real counts
    shape = (n_bases, 4, 2 * reach + 1)
    sums = np.zeros((len(Sides._fields), np.prod(shape)))
    first = np.arange(reach, sums.shape[1], shape[2]).reshape(-1, 4, 1)
    for totals in blocks:
        places = np.nan_to_num(_rankings(totals) * _BINS_PER_UNIT).clip(-reach, reach)
        bins = (first + np.rint(places).astype(np.intp)).ravel()
        for row, summand in zip(sums, _summands(totals), strict=True):
            row += np.bincount(bins, np.tile(summand, (1, 2, 1)).ravel(), len(row))
    sums = sums.reshape(-1, *shape)
    return sums[..., sums[0].any(axis=(0, 1))]
