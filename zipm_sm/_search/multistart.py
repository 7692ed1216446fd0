"""Multistart optimisation: a race from many starts, and the maxima that it finds."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from .._likelihood.likelihood import Likelihood
from .._likelihood.parameters import Parameters
from .._typing import Array
from . import boundary
from .boundary import unconstrained
from .optimiser import NO_EM, Optimiser, Runs
from .racing import Race, best_of
from .starts import N_USUAL

_ALIKE = 0.01  # tuned: ends this near in log-likelihood and in their rates' gaps are one maximum
# Tuned: with coefficients, a random intercept or dispersion by class, maxima are closer and the
# best run converges slowly.
_PATIENT = Race(reach=0.2, pace=0.004)
N_LEADERS = 3  # tuned: the maxima of one search that another builds on


@dataclass(frozen=True)
class Search:
    """The best fit of each table, and its best fit with one class fewer.

    The latter is a point of this model too, at which two classes coincide. Where the last class
    gains nothing, it is the best point. Points on a boundary sit exactly on it.
    """

    points: Array
    loglike: Array
    converged: Array
    fewer_points: Array
    fewer_loglike: Array
    runs: Runs
    winner: Array  # rows of the runs

    @property
    def gain(self) -> Array:
        """The log-likelihood that the last class adds."""
        return np.maximum(self.loglike - self.fewer_loglike, 0)


def multistart(likelihood: Likelihood, starts: Array, optimiser: Optimiser) -> Search:
    """Race from starts with axes (table, start, parameter), and pick each table's best."""
    parameters, (n_tables, n_starts, size) = likelihood.parameters, starts.shape
    table = np.arange(n_tables).repeat(n_starts)
    constraints = unconstrained(parameters, len(table), race=table, layer=table)
    optimiser = suited_to_the_model(optimiser, parameters)
    return winners(likelihood, optimiser(likelihood, starts.reshape(-1, size), constraints), table)


def suited_to_the_model(optimiser: Optimiser, parameters: Parameters) -> Optimiser:
    """Return an optimiser whose race is as patient as the model needs."""
    if parameters.n_coefs or parameters.family.group_effect or parameters.family.by_class:
        return replace(optimiser, race=_PATIENT._replace(field=optimiser.race.field))
    return optimiser


def winners(likelihood: Likelihood, runs: Runs, table: Array | None = None) -> Search:
    """Pick the best run of each table. `table` says which a run is for, if there are several."""
    table = np.zeros(len(runs.points), np.intp) if table is None else table
    winner = best_of(table, runs.loglike + likelihood.margin(runs.loglike) * runs.converged)
    points = boundary.settle(likelihood, runs.points[winner], np.arange(len(winner)))
    loglike = runs.loglike[winner]
    return Search(points, loglike, runs.converged[winner], points, loglike, runs, winner)


def polished(likelihood: Likelihood, approx: Search) -> Search:
    """Finish the best few runs of a single table's race on the approximate likelihood."""
    finalists = leaders(likelihood, approx, N_LEADERS, *likelihood.approx.margin(approx.loglike))
    found = multistart(likelihood, finalists[None], Optimiser(NO_EM))
    # The winner takes the place of the approximate one, and continues its trace.
    (row,), (winner,), runs = approx.winner, found.winner, deepcopy(approx.runs)
    for ours, theirs in zip(
        (*runs[:4], *runs.last), (*found.runs[:4], *found.runs.last), strict=True
    ):
        ours[row] = theirs[winner]
    steps = np.full((len(found.runs.trace), len(runs.points)), np.nan)
    steps[:, row] = found.runs.trace[:, winner]
    trace = np.vstack([runs.trace, steps])
    # A value that is above a later one owes that to the error of the approximate quadrature.
    trace[trace[:, row] > np.fmin.accumulate(trace[::-1, row])[::-1], row] = np.nan
    return replace(found, runs=runs._replace(trace=trace), winner=approx.winner)


def against_fewer(
    likelihood: Likelihood, found: Search, fewer: Search, local: bool = False
) -> Search:
    """Compare a search with that for one class fewer, and take the latter if it is as good.

    A `local` search keeps a maximum that is lower still.
    """
    points, loglike = with_coincident_classes(likelihood, fewer)
    no_gain = ~likelihood.is_higher(found.loglike, loglike)
    if local:
        no_gain &= ~likelihood.is_higher(loglike, found.loglike)
    return replace(
        found,
        points=np.where(no_gain[:, None], points, found.points),
        loglike=np.where(no_gain, loglike, found.loglike),
        converged=found.converged & (fewer.converged | ~no_gain),
        fewer_points=points,
        fewer_loglike=loglike,
    )


def with_coincident_classes(likelihood: Likelihood, fewer: Search) -> tuple[Array, Array]:
    """Return the fits with one class fewer as points of this model, and their log-likelihoods."""
    parameters = likelihood.parameters
    points = parameters.adopt(fewer.points, parameters.fewer, [0, *range(parameters.n_classes - 1)])
    if parameters.family.labels != "sample":
        return points, fewer.loglike
    # Labels that were sampled still determine the mixing proportions of two classes that are alike.
    held = unconstrained(parameters, len(points), layer=np.arange(len(points)))
    shares = np.r_[parameters.pi, parameters.pi_coefs]
    starts = boundary.restartable(parameters, points)
    rest = np.delete(range(parameters.size), shares)
    held.hold(slice(None), rest, starts[:, rest])
    points[:, shares] = Optimiser(NO_EM)(likelihood, starts, held).points[:, shares]
    return points, likelihood.loglike(points, held.layer)


def leaders(likelihood: Likelihood, found: Search, most: int, within: float = np.inf) -> Array:
    """Return the best distinct ends of a single table's runs, `within` so much of the winner."""
    points, loglike = found.runs.points, found.runs.loglike
    rows = np.flatnonzero((loglike > loglike.max() - within) & ~found.runs.followed)
    rows = np.union1d(rows, found.winner)
    return points[rows[distinct(likelihood, points[rows], loglike[rows])[:most]]]


def distinct(likelihood: Likelihood, points: Array, loglike: Array) -> Array:
    """Return the rows of the distinct maxima, best first. The order of the classes is ignored."""
    parameters, order = likelihood.parameters, np.argsort(-loglike, kind="stable")
    loglike, rates = loglike[order], points[order, parameters.rates]
    rates = np.sort(rates, axis=1) if parameters.can_reorder else rates
    gaps = np.tanh(np.diff(rates, axis=1) / 2)  # bounded, so all that head for a rate of 0 agree
    is_elsewhere = (np.abs(np.diff(gaps, axis=0)) > _ALIKE).any(axis=1)
    # Two separations that each cut off one zero can fit equally well, with opposite slopes.
    signs = np.tanh(points[order, parameters.eps_coefs])
    is_elsewhere |= (np.abs(np.diff(signs, axis=0)) > 1).any(axis=1)
    return order[np.append(True, (-np.diff(loglike) > _ALIKE) | is_elsewhere)]


def local_maxima(likelihood: Likelihood, found: Search) -> tuple[Array, Array]:
    """Return a single table's distinct maxima, best first, by finishing the dropped runs."""
    runs, parameters = found.runs, likelihood.parameters
    rows = np.flatnonzero(np.isfinite(runs.loglike) & ~runs.followed)
    rows = rows[np.argsort(-runs.loglike[rows], kind="stable")]
    rows = rows[rows != found.winner[0]][: N_USUAL if parameters.family.group_effect else None]
    if not len(rows):
        return found.points, found.loglike
    ends = Optimiser(NO_EM)(likelihood, runs.points[rows], unconstrained(parameters, len(rows)))
    has_all_classes = np.abs(ends.loglike - found.fewer_loglike) > likelihood.margin(ends.loglike)
    is_new = ends.converged & has_all_classes & likelihood.is_higher(found.loglike, ends.loglike)
    points = np.vstack([found.points, boundary.settle(likelihood, ends.points)[is_new]])
    loglike = np.append(found.loglike, ends.loglike[is_new])
    rows = distinct(likelihood, boundary.restartable(parameters, points), loglike)
    return points[rows], loglike[rows]
