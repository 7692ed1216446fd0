"""Climbing from many starts, and what comes of it: the best fit, and the other maxima."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._array import Array
from .._likelihood.likelihood import Likelihood
from . import boundary
from .constraints import unconstrained
from .local import Maxima, Optimiser, best_of

SAME_LOGLIKE = 1e-7  # log-likelihoods closer than this are equal
N_LEADERS = 3  # the maxima of one search that another builds on
_SLOWER_WITH_SLOPES = 4.0  # a start that will win may then creep for longer
_DISTINCT_HEIGHT, _DISTINCT_RATES = 1e-6, 1e-3
_MOST_FINISHED = 16  # of the starts that gave way, where quadrature makes each one slow


@dataclass(frozen=True)
class Search:
    """The best fit of each table, and its best fit with one class fewer.

    Points on a boundary sit exactly on it. The fit with a class fewer is a point of this model too,
    in which one class stands twice. Where the last class gains nothing, that is the best point.
    """

    points: Array
    loglike: Array
    converged: Array
    fewer_points: Array
    fewer_loglike: Array
    ends: Maxima  # of every start that was climbed
    winner: Array  # rows of the ends
    n_starts: int

    @property
    def gain(self) -> Array:
        """The log-likelihood that the last class adds."""
        return np.maximum(self.loglike - self.fewer_loglike, 0)


def contest(likelihood: Likelihood, starts: Array, optimiser: Optimiser) -> Search:
    """Climb from starts with axes (table, start, parameter), and pick each table's best."""
    parameters, (n_tables, n_starts, size) = likelihood.parameters, starts.shape
    table = np.arange(n_tables).repeat(n_starts)
    if parameters.n_slopes:
        optimiser = replace(optimiser, pace=optimiser.pace / _SLOWER_WITH_SLOPES)
    constraints = unconstrained(parameters, len(table), table, table)
    ends = optimiser(likelihood, starts.reshape(-1, size), constraints)
    error = SAME_LOGLIKE + likelihood.noise(ends.loglike)
    winner = best_of(table, ends.loglike + error * ends.converged)
    points = boundary.settle(likelihood, ends.points[winner], np.arange(n_tables))
    loglike = ends.loglike[winner]
    return Search(points, loglike, ends.converged[winner], points, loglike, ends, winner, n_starts)


def rematch(likelihood: Likelihood, found: Search, starts: Array, optimiser: Optimiser) -> Search:
    """Let further starts challenge the winner of a single table."""
    holder = found.ends.points[found.winner]
    again = contest(likelihood, np.vstack([holder, starts])[None], optimiser)
    ends = found.ends.joined(again.ends)
    if not is_higher(likelihood, again.loglike, found.loglike)[0]:
        return replace(found, ends=ends._replace(last=found.ends.last))
    winner = len(found.ends.points) + again.winner
    return replace(again, ends=ends, winner=winner, n_starts=found.n_starts)


def against_fewer(
    likelihood: Likelihood, found: Search, fewer: Search, local: bool = False
) -> Search:
    """Set a search beside that with one class fewer, whose fit it takes if it is no better.

    A `local` search keeps a maximum that is lower still.
    """
    points, loglike = with_coincident_classes(likelihood, fewer)
    no_gain = ~is_higher(likelihood, found.loglike, loglike)
    if local:
        no_gain &= ~is_higher(likelihood, loglike, found.loglike)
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
    # Labels that were sampled still tell the shares of two classes that are alike.
    held = unconstrained(parameters, len(points), layer=np.arange(len(points)))
    shares = np.r_[parameters.pi, parameters.pi_slopes]
    starts = boundary.restartable(parameters, points)
    for column in np.delete(np.arange(parameters.size), shares):
        held.hold(slice(None), slice(column, column + 1), starts[:, [column]])
    points[:, shares] = Optimiser(em_steps=0)(likelihood, starts, held).points[:, shares]
    return points, likelihood.loglike(points, held.layer)


def is_higher(likelihood: Likelihood, loglike: Array, other: Array) -> Array:
    """Tell where one log-likelihood is above another by more than numerical error."""
    return loglike > other + SAME_LOGLIKE + likelihood.noise(other)


def maxima(likelihood: Likelihood, found: Search) -> tuple[Array, Array]:
    """Return the distinct maxima of a single table and their log-likelihoods, best first.

    Starts that gave way to the best one are climbed to their own ends first.
    """
    ends, parameters = found.ends, likelihood.parameters
    others = np.flatnonzero(np.isfinite(ends.loglike) & ~ends.followed)
    others = others[others != found.winner[0]]
    if parameters.family.group_effect:
        others = others[np.argsort(-ends.loglike[others], kind="stable")[:_MOST_FINISHED]]
    if not len(others):
        return found.points, found.loglike
    points, loglike, converged, *_ = Optimiser(em_steps=0)(
        likelihood, ends.points[others], unconstrained(parameters, len(others))
    )
    margin = _DISTINCT_HEIGHT + likelihood.noise(loglike)
    is_new = (loglike < found.loglike - margin) & (np.abs(loglike - found.fewer_loglike) > margin)
    keep = np.flatnonzero(converged & is_new)
    if not len(keep):
        return found.points, found.loglike
    rows = keep[distinct(likelihood, points[keep], loglike[keep])]
    points = np.vstack([found.points, boundary.settle(likelihood, points[rows])])
    return points, np.append(found.loglike, loglike[rows])


def leaders(likelihood: Likelihood, found: Search, most: int, within: float = np.inf) -> Array:
    """Return the best distinct ends of a single table as they stand, to serve as starts.

    Only those `within` so much of the best are wanted.
    """
    points, loglike = found.ends.points, found.ends.loglike
    rows = np.flatnonzero((loglike > loglike.max() - within) & ~found.ends.followed)
    rows = np.union1d(rows, found.winner)
    return points[rows[distinct(likelihood, points[rows], loglike[rows])[:most]]]


def distinct(likelihood: Likelihood, points: Array, loglike: Array) -> Array:
    """Return the rows of the distinct maxima, best first. Another order of classes is no other."""
    parameters, order = likelihood.parameters, np.argsort(-loglike, kind="stable")
    heights, rates = loglike[order], points[order, parameters.rates]
    rates = np.sort(rates, axis=1) if parameters.can_reorder else rates
    gaps = np.tanh(np.diff(rates, axis=1) / 2)  # all that head for a rate of 0 are alike
    is_lower = -np.diff(heights) > _DISTINCT_HEIGHT + 500 * likelihood.noise(heights[1:])
    is_elsewhere = (np.abs(np.diff(gaps, axis=0)) > _DISTINCT_RATES).any(axis=1)
    return order[np.append(True, is_lower | is_elsewhere)]
