"""The search for the global maximum, and what is made of the edges that it may end on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .climb import LOGIT_LIMIT, Summits, climb
from .counts import EPS, MU, NU, PI, RATES, Array, Counts, log_theta
from .likelihood import Terms, evaluate
from .starts import best_split, default_number, one_class_start, pilot_sample, split_starts
from .sufficient import Statistics, summarise

Climber = Callable[..., Summits]  # called like `climb`

SAME_HEIGHT = 1e-7  # log-likelihoods closer than this are equal
_LARGE = 4000  # size of statistics from which a pilot sample is searched first


@dataclass(frozen=True)
class Fits:
    """The best fit of each table, and its best fit by a single class.

    Points on an edge sit exactly on it: ``eps`` is 1, or a log rate is minus infinity. Where
    two classes gain nothing, the best point is the one-class point, with ``pi`` at 1/2.
    """

    points: Array
    loglike: Array
    converged: Array
    one_class_points: Array
    one_class_loglike: Array
    summits: Summits  # table by table, the one-class start last
    winner: Array  # rows of the summits

    @property
    def gain(self) -> Array:
        """The log-likelihood that the second class adds."""
        return np.maximum(self.loglike - self.one_class_loglike, 0)


def search(
    stats: Statistics,
    counts: Counts | None = None,
    *,
    start: Array | None = None,
    n_starts: int | None = None,
    climber: Climber = climb,
) -> Fits:
    """Find the maximum of each table, from `start` alone if it is given.

    With the `counts` of a single large table, the starts first climb on a sample of its groups.
    """
    starts = _starts(stats, counts, start, n_starts)
    n_tables, width, size = starts.shape
    tied = np.arange(n_tables * width) % width == width - 1
    limit = np.where(tied, 0, LOGIT_LIMIT)
    table = np.repeat(np.arange(n_tables), width) if n_tables > 1 else None
    summits = climber(
        stats, starts.reshape(-1, size), table=table, tied=tied, logit_range=(-limit, limit)
    )

    heights = summits.loglike.reshape(n_tables, width)
    first = np.arange(n_tables) * width
    flat = _collapsed(summits.points, stats).reshape(n_tables, width)
    single = first + np.where(flat, heights + SAME_HEIGHT * tied[:width], -np.inf).argmax(axis=1)
    merit = heights + SAME_HEIGHT * summits.converged.reshape(n_tables, width)
    winner = first + merit[:, :-1].argmax(axis=1)
    gain = summits.loglike[winner] - summits.loglike[single]
    if start is None and n_starts is None and _has_many_groups(stats) and gain.min() < 2:
        return search(stats, counts, n_starts=12, climber=climber)  # this time not mild
    no_gain = (gain if start is None else np.abs(gain)) < SAME_HEIGHT
    one_class = _as_one_class(summits.points[single])
    points = np.where(no_gain[:, None], one_class, _settle(stats, summits.points[winner]))
    chosen = np.where(no_gain, single, winner)
    return Fits(
        points,
        summits.loglike[chosen],
        summits.converged[chosen] & summits.converged[winner],
        one_class,
        summits.loglike[single],
        summits,
        winner if start is not None else chosen,
    )


def _starts(
    stats: Statistics, counts: Counts | None, start: Array | None, n_starts: int | None
) -> Array:
    if start is not None:
        return np.stack([start, one_class_start(stats)[0]])[None]
    if n_starts is None:
        starts, clear = best_split(stats)
        if clear.all():
            return starts
    if counts is not None and stats.size > _LARGE and (pilot := pilot_sample(counts)):
        return _pilot_starts(summarise(pilot[0], stats.inflated, weight=pilot[1]), n_starts)
    return default_starts(stats, n_starts)


def default_starts(stats: Statistics, n_starts: int | None = None) -> Array:
    """Return starts with axes (table, start, parameter), and after them a one-class start."""
    one_class, mild = one_class_start(stats), n_starts is None and _has_many_groups(stats)
    if stats.n_slopes:
        one_class = climb(stats, one_class, tied=True, logit_range=(0, 0), tol=1e-3).points
    with np.errstate(all="ignore"):
        starts = split_starts(stats, one_class, n_starts or default_number(stats), mild)
    return np.concatenate([starts, one_class[:, None]], axis=1)


def distinct(points: Array, loglike: Array) -> Array:
    """Return the rows of the distinct maxima, best first."""
    order = np.argsort(-loglike, kind="stable")
    heights, ratios = loglike[order], np.tanh(np.abs(log_theta(points[order])) / 2)
    new = heights[:-1] - heights[1:] > 1e-6 + 1e-12 * np.abs(heights[1:])
    return order[np.append(True, new | (np.abs(ratios[:-1] - ratios[1:]) > 1e-3))]


def maxima(stats: Statistics, fits: Fits) -> tuple[Array, Array]:
    """Return the distinct maxima found for a single table and their heights, best first."""
    summits = fits.summits
    others = summits.converged & ~_collapsed(summits.points, stats)
    others &= summits.loglike < fits.loglike[0] - 1e-6
    if not others.any():
        return fits.points, fits.loglike
    points, loglike = summits.points[others], summits.loglike[others]
    rows = distinct(points, loglike)
    found = np.vstack([fits.points, _settle(stats, points[rows])])
    return found, np.append(fits.loglike, loglike[rows])


def restartable(points: Array) -> Array:
    """Move a rate of 0 just inside its range, from where a climb can leave it."""
    points = points.copy()
    floor = points[..., RATES].max(axis=-1, keepdims=True) - 12
    points[..., RATES] = np.where(np.isneginf(points[..., RATES]), floor, points[..., RATES])
    return points


def _pilot_starts(pilot: Statistics, n_starts: int | None) -> Array:
    fits = search(pilot, n_starts=n_starts)
    points, loglike = maxima(pilot, fits)
    # What the sample can tell apart grows with the weight of each sampled group.
    margin = 20 * pilot.n_groups[0] / sum(block.total.size for block in pilot.blocks)
    starts = [restartable(points[loglike > loglike[0] - margin - 0.2 * fits.gain[0]])]
    if fits.gain[0] < margin:
        starts.append(default_starts(pilot, n_starts)[0, :-1])
    return np.vstack([*starts, fits.one_class_points])[None]


def _has_many_groups(stats: Statistics) -> bool:
    return bool(stats.n_groups[0] > 500)


def _collapsed(points: Array, stats: Statistics) -> Array:
    """Tell which points have, in effect, one class."""
    empty = np.abs(points[:, PI]) > np.log(stats.n_groups.max() * 1e6)
    return empty | (np.abs(log_theta(points)) < 1e-7)


def _as_one_class(points: Array) -> Array:
    points = points.copy()
    points[:, RATES] = np.where(points[:, PI] > 0, points[:, MU], points[:, NU])[:, None]
    points[:, PI] = 0
    points[points[:, EPS] > 1 - 1e-10, EPS] = 1
    return points


def _settle(stats: Statistics, points: Array) -> Array:
    """Put points that have all but reached an edge on it."""
    points = points.copy()
    points[points[:, EPS] > 1 - 1e-10, EPS] = 1
    if (np.abs(log_theta(points)) > 7).any():
        table = np.arange(len(points)) if len(stats.n_counts) > 1 else None
        _, _, events, exposure, _ = evaluate(stats, points, Terms.expectations, table)
        idle = (events < 1e-5) & (exposure * np.exp(points[:, RATES]) < 1e-4)
        idle &= points[:, RATES] < points[:, RATES].max(axis=1, keepdims=True)
        points[:, RATES] = np.where(idle, -np.inf, points[:, RATES])
    return points
