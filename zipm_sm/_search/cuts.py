"""Ranking the groups of a class by rate, and scoring every way to cut that ranking in two.

At a *base*, the class that is to be split stands twice: as the first two classes, with half its
share each. A cut's score is the log-likelihood of Poisson totals with its sides taken as known.
It needs only cumulative sums along the ranking, so all cuts of a table cost as much as one.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from .._array import Array
from .._likelihood.cells import CountsGivenClass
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
    expected: Array  # under the class that is split


class Sides(NamedTuple):
    """What cuts put into the high and the low class, along a first axis."""

    groups: Array
    events: Array
    expected: Array  # at the base, as the ranking reads the zeros
    not_lost: Array  # the same without the zeros that seem lost


class Cuts(NamedTuple):
    """Every cut, with axes (base, ranking, cut)."""

    sides: Sides
    score: Array  # the gain over the base; minus infinity for a cut with an empty side


def _group_totals(likelihood: Likelihood, bases: Array) -> Iterator[GroupTotals]:
    """Yield each block's totals."""
    parameters = likelihood.parameters
    values = parameters.by_class(bases)[:, :1]
    for block in likelihood.stats.blocks:
        kept, zeros, believed = CountsGivenClass(block, parameters, values).expected_totals()
        expected = np.concatenate([kept + believed, kept + zeros], axis=1)[:, :, 0, 0]
        weight = block.weight
        if parameters.n_classes > 2:  # the other classes take their part of each group
            e_steps = likelihood.e_steps(block, bases, None, derivatives=False)
            weight = 2 * np.concatenate([e_step.members[:, :1] for e_step in e_steps])
        yield GroupTotals(weight[:, 0, 0], block.total[:, 0, 0], expected)


def signed_deviance(total: Array, expected: Array) -> Array:
    """Return half the Poisson deviance of totals, negative for those below their mean."""
    deviance = special.kl_div(total, expected)
    return np.negative(deviance, out=deviance, where=total < expected)


def all_cuts(likelihood: Likelihood, bases: Array) -> Cuts:
    """Score every cut at some bases: one for each table of a stack, or many for one table."""
    blocks, size = _group_totals(likelihood, bases), likelihood.stats.size
    if size > _MOST_RANKED or size * len(bases) > 100 * _MOST_RANKED:
        return _scored(_binned(blocks, len(bases)))
    totals = _joined(blocks)
    order = _rankings(totals).argsort(axis=-1)
    base, ranking = np.arange(len(bases))[:, None, None], np.arange(4)[:, None]
    return _scored(_summands(totals)[:, base, ranking % 2, order])


def threshold_cuts(likelihood: Likelihood, base: Array, directions: Array) -> tuple[Cuts, Array]:
    """Score every cut along some directions in the covariates of pi, and say where each falls.

    The first axis is that of the directions, and the second the two readings of the zeros. The
    "high" side is the one further along the direction. The places are the groups on either side.
    """
    totals = _joined(_group_totals(likelihood, base[None]))
    if likelihood.parameters.family.empty_groups:  # a group of zeros then fits either side
        totals = totals._replace(expected=totals.expected * (totals.total > 0))
    designs = [block.pi_design for block in likelihood.stats.blocks if block.pi_design is not None]
    places = directions @ np.hstack(designs)[1:]
    order = places.argsort(axis=-1)
    cuts = _scored(_summands(totals)[:, 0][..., order].swapaxes(1, 2), with_shares=False)
    places = np.take_along_axis(places, order, axis=-1)
    between = np.diff(places)[:, None] > 1e-9
    return Cuts(cuts.sides, np.where(between, cuts.score, -np.inf)), places


def _joined(blocks: Iterator[GroupTotals]) -> GroupTotals:
    return GroupTotals(*(np.concatenate(part, axis=-1) for part in zip(*blocks, strict=True)))


def _scored(summands: Array, with_shares: bool = True) -> Cuts:
    """Return the cuts of summands in their ranking. Without shares, a group's side is certain."""
    low = summands.cumsum(axis=-1)
    whole, low = low[..., -1:], low[..., :-1]
    sides = Sides(*np.array([np.maximum(whole - low, 0), low]).swapaxes(0, 1))
    score = _score(sides, with_shares).sum(axis=0) - _score(Sides(*whole), with_shares)
    possible = (sides.groups.min(axis=0) > 0.5) & np.isfinite(score)
    return Cuts(sides, np.where(possible, score, -np.inf))


def _score(sides: Sides, with_shares: bool) -> Array:
    groups, events, expected, _ = sides
    by_rates = events * np.log((events + 1e-100) / (expected + 1e-100))
    return by_rates + groups * np.log(groups) if with_shares else by_rates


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
