"""The search for the global maximum.

1. Fit the model with one class fewer, and the next smaller model, each by this same search.
2. Start from the best ways to split a class of the first, and from the maxima of the second.
3. Climb from all starts at once.
4. Let the winner's neighbours challenge it, until nothing improves.

On a large table the first steps run on a sample. What they find there is then climbed on all the
data, together with the best cuts of all the data.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._array import Array
from .._likelihood.family import Family
from .._likelihood.likelihood import Likelihood
from .._likelihood.table import Table
from . import boundary
from .challengers import challengers, traded_scatter
from .clear import clear_start
from .local import Optimiser
from .multistart import N_LEADERS, Search, against_fewer, contest, is_higher, leaders, rematch
from .splits import affordable, bases_of_winner, both_ways, split_starts, unique
from .starts import N_BEST_CUTS, N_USUAL, bases_from, cut_starts, one_class_start
from .subsample import subsample

LARGE = 4000  # the work for one point, from which a table is too large for all its starts
_EFFORT = 400_000  # with a group effect, the work of the first step from all starts
_MOST_ROUNDS = 10
# After a sample, a start is dropped if on all the data it trails the best by more than this for
# each group that a sampled one stands for, plus this share of what the last class gains.
_MARGIN, _MARGIN_SHARE = 15.0, 0.3


class Problem(Table):
    """A table under a model, which remembers its default search."""

    @cached_property
    def best(self) -> Search:
        """The default search, whatever options a fit was given."""
        return search(self)

    @property
    def best_llf(self) -> float:
        """The log-likelihood of the default search, with its constants."""
        return float(self.best.loglike[0]) + self.constant

    @property
    def sample(self) -> Problem | None:
        """The same model on a sample of the groups, if the table is large enough to need one."""
        assert isinstance(self._first, Problem)
        whole = self._first._sample if self.likelihood.work > LARGE else None
        return whole and whole.under(self.family, self._lacks)

    @cached_property
    def _sample(self) -> Problem | None:
        counts = subsample(self)
        return None if counts is None else _Sample(counts, self.parameters)

    @cached_property
    def fewer(self) -> Problem | None:
        """The same model with one class fewer, if it has more than one."""
        return self.with_classes(self.family.n_classes - 1) if self.family.n_classes > 1 else None

    @property
    def smaller(self) -> list[Problem]:
        """The models with one ingredient less that a search builds on. The costliest goes first."""
        family = self.family
        changes: list[dict[str, Any]] = [{"by_class": ()}] if family.by_class else []
        if family.group_effect:
            changes.append({"group_effect": False})
        elif family.empty_groups:
            changes.append({"empty_groups": False})
        elif family.law.shape_name:
            changes.append({"law": Family.law})
        is_sparse = self.parameters.n_slopes and self.counts.n_groups <= self.parameters.size
        if is_sparse and family.group_effect and family.law.shape_name:
            changes.append({"law": Family.law})  # on so few groups, sigma can do alpha's work
        return [self.under(replace(family, **change)) for change in changes]


class _Sample(Problem):
    """Some groups that stand in for a large table."""


def search(
    problem: Problem, n_starts: int | None = None, optimiser: Optimiser | None = None
) -> Search:
    """Find the maximum of a table. Given `n_starts`, that many cuts climb on all its data."""
    likelihood, optimiser = problem.likelihood, optimiser or Optimiser()
    if problem.fewer is None:  # one class starts where an EM step would lead
        optimiser = replace(optimiser, em_steps=0)
    if n_starts is None:
        found = _default_search(problem, optimiser.within(likelihood, _EFFORT, least=10))
    else:
        found = _from_starts(problem, _starts(problem, n_starts), optimiser)
    return against_fewer(likelihood, found, problem.fewer.best) if problem.fewer else found


def _default_search(problem: Problem, optimiser: Optimiser) -> Search:
    likelihood = problem.likelihood
    if (start := clear_start(likelihood)) is not None:
        return contest(likelihood, start[None, None], optimiser)
    if problem.sample is None:
        return _from_starts(problem, unique(_starts(problem, affordable(likelihood))), optimiser)
    starts = _after_sample(likelihood, problem.sample)
    found = contest(likelihood, starts[None], replace(optimiser, em_steps=0))
    if problem.family.by_class and _is_below(problem, found, problem.smaller[0]):
        found = rematch(likelihood, found, next(_from_smaller(problem)), optimiser)
    return found


def _is_below(problem: Problem, found: Search, other: Problem) -> bool:
    return bool(found.loglike[0] + problem.constant < other.best.loglike[0] + other.constant)


def _starts(problem: Problem, n_cuts: int) -> Array:
    """Return splits of the best fits with one class fewer, and the maxima of smaller models."""
    likelihood, fewer = problem.likelihood, problem.fewer
    if fewer is None:
        own = one_class_start(likelihood)
    else:
        parents = leaders(fewer.likelihood, fewer.best, N_LEADERS)
        own = split_starts(likelihood, bases_from(problem.parameters, parents), n_cuts)
    return np.vstack([own, *_from_smaller(problem)])


def _from_smaller(problem: Problem) -> Iterator[Array]:
    """Yield the best maxima of smaller models. From the very best, a climb can only rise."""
    for smaller in problem.smaller:
        points = leaders(smaller.likelihood, smaller.best, N_LEADERS)
        points = problem.parameters.adopt(points, smaller.parameters)
        yield np.vstack([points[:1], boundary.loosened(problem.parameters, points)])


def _from_starts(problem: Problem, starts: Array, optimiser: Optimiser) -> Search:
    """Climb, and let the winner's neighbours challenge it for as long as one is better."""
    likelihood = problem.likelihood
    found = contest(likelihood, starts[None], optimiser)
    if likelihood.is_costly:
        return found  # the model without a group effect has met its challengers
    for _ in range(_MOST_ROUNDS):
        rivals = challengers(likelihood, found, isinstance(problem, _Sample))
        if not rivals:
            break
        before = found.loglike
        found = rematch(likelihood, found, unique(np.vstack(rivals)), optimiser)
        if not is_higher(likelihood, found.loglike, before + 1e-4)[0]:
            break
    if rivals := traded_scatter(likelihood, found):  # of the maxima that those led to as well
        found = rematch(likelihood, found, np.array(rivals), optimiser)
    return found


def _after_sample(likelihood: Likelihood, sample: Problem) -> Array:
    """Return the starts for a large table: the maxima of its sample, and its own best cuts."""
    parameters, rough = likelihood.parameters, sample.best
    found = leaders(sample.likelihood, rough, 2 * N_LEADERS)
    if parameters.n_classes == 1:
        return found[:1]
    bases = bases_of_winner(parameters, found[0])
    cuts = both_ways(parameters, np.concatenate(cut_starts(likelihood, bases, N_BEST_CUTS)))
    starts = np.vstack([found, unique(cuts)])
    loglike = likelihood.ranking_loglike(starts)
    margin = _MARGIN * likelihood.stats.totals.groups[0] / sample.counts.n_groups
    return starts[loglike >= loglike.max() - margin - _MARGIN_SHARE * rough.gain[0]]


def search_stack(likelihood: Likelihood) -> Search:
    """Find the maximum of each table of a stack, for up to two classes that share their scatter."""
    parameters = likelihood.parameters
    if parameters.n_classes == 1:
        return contest(likelihood, one_class_start(likelihood)[:, None], Optimiser(em_steps=0))
    fewer = search_stack(Likelihood(parameters.fewer, likelihood.stats))
    starts = cut_starts(likelihood, bases_from(parameters, fewer.points), N_USUAL)
    found = contest(likelihood, both_ways(parameters, starts), Optimiser())
    return against_fewer(likelihood, found, fewer)


def search_from(problem: Problem, starts: Array, optimiser: Optimiser | None = None) -> Search:
    """Find the best of the maxima that some starts lead to, even if a class fewer is better."""
    starts = boundary.restartable(problem.parameters, starts)
    found = contest(problem.likelihood, starts[None], optimiser or Optimiser())
    if problem.fewer is None:
        return found
    return against_fewer(problem.likelihood, found, problem.fewer.best, local=True)
