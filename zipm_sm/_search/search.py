"""The search for the global maximum.

    maximise  loglike(x)  over all the local maxima of a mixture

1. Fit the model with one class fewer, and the next smaller models, each by this same search.
2. Start from splits of the first fit's classes (`starts`), and from the nested models' maxima.
3. Take EM steps from all starts at once (`em`), and then Newton steps (`newton`). Runs that fall
   behind are dropped (`racing`).

Two kinds of table take fewer starts, as `shortcuts` describes: two well separated clusters, and a
large table, whose starts are the maxima of a subsample.

Steps 1 and 2 are greedy mixture learning: Verbeek, J. J., Vlassis, N. and Kröse, B. (2003).
Efficient greedy learning of Gaussian mixture models. Neural Computation 15, 469-485.
"""

from __future__ import annotations

from dataclasses import replace
from enum import Enum, auto
from typing import Any

import numpy as np

from .._caching import cached
from .._likelihood.family import Family
from .._likelihood.likelihood import APPROX_TOL, Likelihood
from .._likelihood.parameters import width
from .._likelihood.working_model import WorkingModel
from .._typing import Array
from . import boundary
from .boundary import unconstrained
from .curves import curve_starts
from .em import EM, without_a_closed_m_step
from .multistart import (
    N_LEADERS,
    Search,
    against_fewer,
    leaders,
    multistart,
    polished,
    suited_to_the_model,
    winners,
)
from .optimiser import NO_EM, Optimiser
from .separations import scattered_zero_starts, separating_starts, zero_separating_starts
from .shortcuts import clear_start, one_class_maximum, subsample
from .starts import (
    EFFORT,
    LARGE,
    N_BEST_CUTS,
    N_USUAL,
    affordable,
    one_class_start,
    split_starts,
    unique,
    wide_start,
)

_FIELD_OF_CURVES = 36  # tuned: with many curves, the best start is often behind for several steps


def search(
    working: WorkingModel,
    n_starts: int | None = None,
    optimiser: Optimiser | None = None,
    approx: bool = False,
) -> Search:
    """Find the maximum of a table. Given `n_starts`, that many splits run on all its data."""
    likelihood = working.likelihood.approx if approx else working.likelihood
    starts, shortcut = _starts(working, n_starts)
    optimiser = _suited(optimiser or Optimiser(), working, likelihood, shortcut, n_starts)
    one_race = unconstrained(working.parameters, len(starts), race=np.zeros(len(starts), np.intp))

    after_em = optimiser.em_steps(likelihood, starts, one_race)
    runs = optimiser.newton_steps(likelihood, after_em, one_race)

    return _against_one_class_fewer(working, likelihood, winners(likelihood, runs), shortcut)


@cached
def default_search(working: WorkingModel) -> Search:
    """Return the search that ``fit()`` makes by default. It depends on the data alone."""
    likelihood = working.likelihood
    if likelihood.approx is likelihood:
        return approx_search(working)
    found = polished(likelihood, approx_search(working))
    if working.fewer is None:
        return found
    found = against_fewer(likelihood, found, default_search(working.fewer))
    # A gain that is smaller than the approximate likelihood's error only shows in the exact one.
    return found if found.gain[0] or likelihood.is_costly else search(working)


@cached
def approx_search(working: WorkingModel) -> Search:
    """Return the default search on the approximate likelihood, which is enough to supply starts."""
    return search(working, approx=True)


def search_for_a_check(working: WorkingModel) -> Search:
    """Return the default search, or if that is costly the approximate one (within about 0.01)."""
    return approx_search(working) if working.likelihood.is_costly else default_search(working)


def maximum_llf(working: WorkingModel) -> float:
    """Return the log-likelihood of the default search, with its constants."""
    return float(default_search(working).loglike[0]) + working.constant


def on_a_subsample(working: WorkingModel) -> WorkingModel | None:
    """Return the same model on a subsample of the groups, if the table is large enough for one."""
    sample = _subsample_of(working.original) if working.likelihood.work > LARGE else None
    return sample and sample.under(working.family, working.omitted)


@cached
def _subsample_of(working: WorkingModel) -> WorkingModel | None:
    counts = subsample(working)
    return None if counts is None else WorkingModel(counts, working.parameters)


def nested_models(working: WorkingModel) -> list[WorkingModel]:
    """Return the smaller models that a search builds on. Each lacks one term of this one."""
    family, parameters = working.family, working.parameters
    changes: list[dict[str, Any]] = [{"by_class": ()}] if family.by_class else []
    if family.group_effect:
        changes.append({"group_effect": False})
    elif family.empty_groups:
        changes.append({"empty_groups": False})
    # On fewer groups than parameters, sigma can imitate alpha, so both nested models are needed.
    is_sparse = parameters.n_coefs and working.counts.n_groups <= parameters.size
    if family.law.shape_name and (is_sparse or not (family.group_effect or family.empty_groups)):
        changes.append({"law": Family.law})
    nested = [working.under(replace(family, **change)) for change in changes]
    parts = (part for part in ("theta", "pi", "eps") if width(getattr(parameters, f"{part}_coefs")))
    return nested + [working.under(family, without=[part]) for part in parts]


class Shortcut(Enum):
    """The ways in which a search does with fewer starts."""

    CLEAR_CLUSTERS, SUBSAMPLE = auto(), auto()


def _starts(working: WorkingModel, n_starts: int | None) -> tuple[Array, Shortcut | None]:
    """Return the starts of a search, and the shortcut that gave them."""
    if n_starts is not None:
        return all_starts(working, n_starts), None
    if (start := clear_start(working.likelihood)) is not None:
        return start[None], Shortcut.CLEAR_CLUSTERS
    if sample := on_a_subsample(working):
        return _after_sample(working, sample), Shortcut.SUBSAMPLE
    return unique(all_starts(working, affordable(working.likelihood))), None


def _suited(
    optimiser: Optimiser,
    working: WorkingModel,
    likelihood: Likelihood,
    shortcut: Shortcut | None,
    n_starts: int | None,
) -> Optimiser:
    """Suit the optimiser to a model and its starts, apart from what the user has chosen."""
    n_classes, is_sampled = working.family.n_classes, shortcut is Shortcut.SUBSAMPLE
    optimiser = suited_to_the_model(optimiser, working.parameters)
    if optimiser.em == EM() and n_classes == 1:  # it starts where an EM step would lead
        optimiser = replace(optimiser, em=NO_EM)
    elif optimiser.em == EM() and is_sampled:  # EM has slowed down on the subsample already
        is_closed = not without_a_closed_m_step(working.parameters)
        optimiser = replace(optimiser, em=EM(1) if is_closed else NO_EM)
    if n_starts is None:
        least = N_LEADERS if is_sampled and n_classes <= 2 else 2 * N_LEADERS
        if n_classes > 2 and width(working.parameters.theta_coefs):
            least = _FIELD_OF_CURVES
        optimiser = optimiser.within(working.likelihood, EFFORT, least)
    return optimiser if likelihood is working.likelihood else replace(optimiser, tol=APPROX_TOL)


def _against_one_class_fewer(
    working: WorkingModel, likelihood: Likelihood, found: Search, shortcut: Shortcut | None
) -> Search:
    """Add the best fit with one class fewer to a search. It wins if it is as good."""
    if working.fewer is None:
        return found
    if shortcut is Shortcut.CLEAR_CLUSTERS and (one := one_class_maximum(likelihood)) is not None:
        return replace(found, fewer_points=one, fewer_loglike=likelihood.loglike(one))
    fewer = default_search if likelihood is working.likelihood else approx_search
    return against_fewer(likelihood, found, fewer(working.fewer))


def _zeros_have_two_readings(working: WorkingModel) -> bool:
    """Tell whether a group's zeros may all be structural, or all be due to its random intercept.

    Each reading then has a maximum of its own, even with one class.
    """
    family, blocks = working.family, working.likelihood.stats.blocks
    has_both = family.inflated and family.group_effect and working.counts.has_repeats
    return has_both and any((block.total == 0).any() for block in blocks)


def all_starts(working: WorkingModel, n_splits: int) -> Array:
    """Return splits of the best fits with one class fewer, and the maxima of nested models."""
    likelihood, parameters, fewer = working.likelihood, working.parameters, working.fewer
    if fewer is None or not parameters.has_pi:  # with every class known, nothing is split
        starts = [one_class_start(likelihood)]
        if _zeros_have_two_readings(working):
            starts.append(wide_start(parameters, starts[0]))
    else:
        n_parents = N_LEADERS if n_splits > N_USUAL else 1
        parents = leaders(fewer.likelihood, approx_search(fewer), n_parents)
        starts = [*split_starts(likelihood, parents, n_splits)]
        if width(parameters.theta_coefs):
            starts.append(curve_starts(working, parents[0]))
    for nested in nested_models(working):
        points = leaders(nested.likelihood, approx_search(nested), N_LEADERS)
        points = parameters.adopt(points, nested.parameters)
        # Its best point is a start as it stands, so the winner cannot be below the nested model.
        starts += [points[:1], boundary.loosened(parameters, points)]
        if "pi" in nested.omitted - working.omitted:
            starts.append(separating_starts(working, boundary.loosened(parameters, points[0])))
        if "eps" in nested.omitted - working.omitted:
            loose = boundary.loosened(parameters, points[0])
            starts += [
                zero_separating_starts(working, loose),
                scattered_zero_starts(working, loose),
            ]
    return np.vstack(starts)


def _after_sample(working: WorkingModel, sample: WorkingModel) -> Array:
    """Return the starts for a large table: the maxima of its subsample, and its own best split."""
    likelihood, parameters = working.likelihood, working.parameters
    found = leaders(sample.likelihood, approx_search(sample), 2 * N_LEADERS)
    if parameters.n_classes == 1:
        return found[:1]
    # The subsample may lack a rare class. So each class in turn is left out, and the rest split.
    classes = np.arange(parameters.n_classes)
    rest = [parameters.fewer.adopt(found[0], parameters, np.delete(classes, k)) for k in classes]
    number = 1 if working.family.group_effect else N_BEST_CUTS
    splits = unique(np.concatenate(split_starts(likelihood, np.array(rest), number)))
    starts = np.vstack([found, splits[likelihood.approx.ranking_loglike(splits).argmax()]])
    if working.family.by_class:
        shared = nested_models(working)[0]
        points = parameters.adopt(approx_search(shared).points, shared.parameters)
        starts = np.vstack([starts, points])
    return boundary.restartable(parameters, starts)


def search_stack(likelihood: Likelihood) -> Search:
    """Find the maximum of each table of a stack, for up to two classes of common dispersion."""
    parameters = likelihood.parameters
    if parameters.n_classes == 1:
        return multistart(likelihood, one_class_start(likelihood)[:, None], Optimiser(NO_EM))
    fewer = search_stack(Likelihood(parameters.fewer, likelihood.stats))
    found = multistart(likelihood, split_starts(likelihood, fewer.points, N_USUAL), Optimiser())
    return against_fewer(likelihood, found, fewer)


def search_from(working: WorkingModel, starts: Array, optimiser: Optimiser | None = None) -> Search:
    """Find the best of the maxima that some starts lead to, even if a class fewer is better."""
    starts = boundary.restartable(working.parameters, starts)
    found = multistart(working.likelihood, starts[None], optimiser or Optimiser())
    if working.fewer is None:
        return found
    return against_fewer(working.likelihood, found, default_search(working.fewer), local=True)
