"""The one optimiser: EM steps, then safeguarded Newton steps, for a batch of points at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .counts import EPS, MU, NU, PI, RATES, Array
from .likelihood import Terms, evaluate
from .sufficient import Statistics

MAXITER = 500
TOL = 1e-10
EM_STEPS = 4
EPS_LIMIT = 1 - 1e-12  # stands for eps = 1, where the derivatives can overflow
LOGIT_LIMIT = 35.0
_LONGEST_STEP = 3.0


@dataclass(frozen=True)
class Summits:
    """Where each start ended, and how."""

    points: Array
    loglike: Array
    converged: Array
    trace: Array  # (iteration, start); NaN once a start has stopped


def climb(
    stats: Statistics,
    starts: Array,
    *,
    table: Array | None = None,
    tied: Array | bool = False,
    logit_range: tuple[Array | float, Array | float] = (-LOGIT_LIMIT, LOGIT_LIMIT),
    em_steps: int = EM_STEPS,
    maxiter: int = MAXITER,
    tol: float = TOL,
) -> Summits:
    """Climb from each start to a local maximum. No step lowers the likelihood.

    Starts that are `tied` keep their ratio of rates, and ``logit pi`` stays in `logit_range`.
    A start has converged when the next Newton step promises a gain below `tol`.
    """
    lower, upper = np.full(starts.shape, -np.inf), np.full(starts.shape, np.inf)
    lower[:, PI], upper[:, PI] = logit_range
    lower[:, EPS], upper[:, EPS] = (1e-12, EPS_LIMIT) if stats.inflated else (1, 1)
    tied = np.zeros(len(starts), bool) | tied
    points = _clip(starts, lower, upper)
    trace = []
    with np.errstate(all="ignore"):
        for _ in range(min(em_steps, maxiter)):
            loglike, points = _em_step(stats, points, table, tied)
            points = _clip(points, lower, upper)
            trace.append(loglike)
        return _newton(stats, points, table, tied, lower, upper, trace, maxiter, tol)


def _clip(points: Array, lower: Array, upper: Array) -> Array:
    return np.minimum(np.maximum(points, lower), upper)


def _em_step(
    stats: Statistics, points: Array, table: Array | None, tied: Array
) -> tuple[Array, Array]:
    """Update pi, eps and the rates. The slopes are left to the Newton steps."""
    loglike, groups, events, exposure, n_kept = evaluate(stats, points, Terms.expectations, table)
    expected = exposure * np.exp(points[:, RATES])
    pooled = events.sum(axis=1) / expected.sum(axis=1)
    factor = np.where(tied[:, None], pooled[:, None], events / expected)
    updated = points.copy()
    updated[:, PI] = np.log(groups[:, 0] / groups[:, 1])
    updated[:, EPS] = n_kept / (stats.n_counts if table is None else stats.n_counts[table])
    updated[:, RATES] += np.log(np.maximum(factor, 1e-3))  # a rate of 0 could never come back
    return loglike, np.where(np.isfinite(updated), updated, points)


def _newton(
    stats: Statistics,
    points: Array,
    table: Array | None,
    tied: Array,
    lower: Array,
    upper: Array,
    trace: list[Array],
    maxiter: int,
    tol: float,
) -> Summits:
    loglike, gradient, hessian = evaluate(stats, points, Terms.derivatives, table)
    loglike[np.isnan(loglike)] = -np.inf
    trace.append(loglike.copy())
    converged = np.zeros(len(points), bool)
    radius = np.ones(len(points))
    # Rounding hides smaller changes than this; only covariates bring the total count into it.
    noise = 2e-15 * (np.abs(loglike) + (stats.n_events[0] if stats.n_slopes else 0) + 10)
    rows = np.flatnonzero(_finite(loglike, hessian))
    while len(rows):
        here, low, high = points[rows], lower[rows], upper[rows]
        step, gain = _newton_step(
            gradient[rows], hessian[rows], low - here, high - here, tied[rows], radius[rows]
        )
        trial = _clip(here + step, low, high)
        length = np.abs(step).max(axis=1)
        done = (gain < tol) | ((radius[rows] < 1e-6) & (gain < 1e3 * (tol + noise[rows])))
        if done.any():
            converged[rows[done]] = True
            polish = done & (length < 1e-4)  # too short to need checking
            points[rows[polish]] = trial[polish]
        going = ~done & (radius[rows] > 1e-13)
        if len(trace) > maxiter or not going.any():
            break
        rows, trial, length = rows[going], trial[going], length[going]
        tables = None if table is None else table[rows]
        value, slope, curvature = evaluate(stats, trial, Terms.derivatives, tables)
        better = (value >= loglike[rows] - noise[rows]) & _finite(value, curvature)
        grown = np.minimum(np.maximum(radius[rows], 2 * length), _LONGEST_STEP)
        radius[rows] = np.where(better, grown, np.minimum(length, radius[rows]) / 3)
        moved = rows[better]
        points[moved], loglike[moved] = trial[better], value[better]
        gradient[moved], hessian[moved] = slope[better], curvature[better]
        trace.append(np.full(len(points), np.nan))
        trace[-1][rows] = loglike[rows]
    return Summits(points, loglike, converged, np.array(trace))


def _finite(loglike: Array, hessian: Array) -> Array:
    return np.isfinite(loglike + hessian.sum(axis=(1, 2)))


def _newton_step(
    gradient: Array,
    hessian: Array,
    room_below: Array,
    room_above: Array,
    tied: Array,
    radius: Array,
) -> tuple[Array, Array]:
    """Return an uphill step, at most `radius` long on each axis of curvature, and the gain.

    Curvature enters by its absolute value, so saddles repel. A parameter that its own Newton
    step would carry past a limit goes to that limit, and the others are solved for without it.
    """
    any_tied = tied.any()
    if any_tied:  # the column of nu moves both rates, and that of mu is held
        gradient[:, NU] += tied * gradient[:, MU]
        hessian[:, NU] += tied[:, None] * hessian[:, MU]
        hessian[:, :, NU] += tied[:, None] * hessian[:, :, MU]
        room_below[tied, MU] = room_above[tied, MU] = 0
    diagonal = np.abs(hessian.diagonal(axis1=1, axis2=2)) + 1e-12
    alone = gradient / diagonal
    held = (alone <= room_below) | (alone >= room_above)
    to_limit = np.where(held, _clip(alone, room_below, room_above), 0)
    scale = ~held / np.sqrt(diagonal + np.abs(gradient))
    curvature, axes = np.linalg.eigh(hessian * scale[:, :, None] * scale[:, None])
    axes *= scale[:, :, None]
    slope = (gradient[:, None] @ axes)[:, 0]
    reach = 1 / (np.abs(axes).max(axis=1) + 1e-200)
    distance = np.abs(slope) / (np.abs(curvature) + 1e-13)
    gain = (np.abs(slope) * np.minimum(distance, reach) + gradient * to_limit).sum(axis=1) / 2
    radius = radius[:, None]
    along = np.copysign(np.minimum(distance, reach * radius), slope)
    step = (axes @ along[..., None])[..., 0] + _clip(to_limit, -radius, radius)
    if any_tied:
        step[:, MU] += tied * step[:, NU]
    return step, gain
