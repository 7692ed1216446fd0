"""The one optimiser: EM steps, then safeguarded Newton steps, for a batch of points at once."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .counts import EPS, MU, NU, PI, RATES, Array
from .likelihood import Terms, evaluate
from .sufficient import Statistics

MAXITER = 500
TOL = 1e-10
EM_STEPS = 3
EPS_LIMIT = 1 - 1e-12  # stands for eps = 1, where the derivatives can overflow
LOGIT_LIMIT = 35.0
_LONGEST_STEP = 3.0
_SIDES = np.array([-1.0, 1.0])[:, None, None]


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
    A start has converged when the next Newton step leaves a gain below `tol`.
    """
    lower, upper = np.full((2, *starts.shape), np.inf) * _SIDES
    lower[:, PI], upper[:, PI] = logit_range
    lower[:, EPS], upper[:, EPS] = (1e-12, EPS_LIMIT) if stats.inflated else (1, 1)
    batch = _Batch(lower, upper, np.zeros(len(starts), bool) | tied, table)
    points = batch.clip(starts)
    trace = []
    with np.errstate(all="ignore"):
        for _ in range(min(em_steps, maxiter)):
            loglike, points = _em_step(stats, points, batch)
            trace.append(loglike)
        return _newton(stats, points, batch, trace, maxiter, tol)


class _Batch(NamedTuple):
    """What each start must keep to, and the table that it belongs to."""

    lower: Array
    upper: Array
    tied: Array
    table: Array | None

    def clip(self, points: Array) -> Array:
        return np.minimum(np.maximum(points, self.lower), self.upper)

    def take(self, rows: Array) -> _Batch:
        table = None if self.table is None else self.table[rows]
        return _Batch(self.lower[rows], self.upper[rows], self.tied[rows], table)


def _em_step(stats: Statistics, points: Array, batch: _Batch) -> tuple[Array, Array]:
    """Update pi, eps and the rates. The slopes are left to the Newton steps."""
    table = batch.table
    loglike, groups, events, exposure, n_kept = evaluate(stats, points, Terms.expectations, table)
    expected = exposure * np.exp(points[:, RATES])
    pooled = batch.tied[:, None]  # tied rates share one factor
    factor = (events + pooled * events[:, ::-1]) / (expected + pooled * expected[:, ::-1])
    updated = points.copy()
    updated[:, PI] = np.log(groups[:, 0] / groups[:, 1])
    updated[:, EPS] = n_kept / (stats.n_counts if table is None else stats.n_counts[table])
    updated[:, RATES] += np.log(np.maximum(factor, 1e-3))  # a rate of 0 could never come back
    return loglike, batch.clip(np.where(np.isfinite(updated), updated, points))


def _newton(
    stats: Statistics, points: Array, batch: _Batch, trace: list[Array], maxiter: int, tol: float
) -> Summits:
    """Take trust-region steps. A start that stops leaves the batch."""
    loglike, gradient, hessian = evaluate(stats, points, Terms.derivatives, batch.table)
    broken = ~_finite(loglike, hessian)
    if broken.any():
        loglike[broken], gradient[broken], hessian[broken] = -np.inf, 0, 0
    trace.append(loglike)
    ends, heights, converged = points.copy(), loglike.copy(), ~broken
    rows: Array = np.arange(len(points))
    radius: Array = np.ones(len(points))
    # Rounding hides smaller changes than this; only covariates bring the total count into it.
    floor = 10 + (stats.n_events[0] if stats.n_slopes else 0)
    while True:
        noise = 2e-15 * (np.abs(loglike) + floor)
        step, gain = _newton_step(points, gradient, hessian, batch, radius)
        trial, length = batch.clip(points + step), np.abs(step).max(axis=1)
        # A short step leaves an error of about its square, and needs no checking. A small radius
        # with next to nothing to gain means a ridge that is flat, where any point will do.
        short, stuck = length < 1e-4, radius < 1e-12
        done = gain < np.where(short | (radius < 0.1), 1e3 * (tol + stuck * noise), tol)
        stops = done | stuck | (len(trace) > maxiter)
        if stops.any():
            polish = done & short & (length < radius / 2)
            ends[rows] = np.where(polish[:, None], trial, points)
            heights[rows] = loglike + polish * gain
            converged[rows] &= done | ~stops
            if stops.all():
                return Summits(ends, heights, converged, np.array(trace))
            going = np.flatnonzero(~stops)
            state: tuple[Array, ...] = (
                rows,
                points,
                loglike,
                gradient,
                hessian,
                trial,
                length,
                radius,
                noise,
            )
            rows, points, loglike, gradient, hessian, trial, length, radius, noise = (
                values[going] for values in state
            )
            batch = batch.take(going)
        value, slope, curvature = evaluate(stats, trial, Terms.derivatives, batch.table)
        worse = ~((value >= loglike - noise) & _finite(value, curvature))
        grown = np.minimum(np.maximum(radius, 2 * length), _LONGEST_STEP)
        if worse.any():
            grown[worse] = np.minimum(length, radius)[worse] / 3
            trial[worse], value[worse] = points[worse], loglike[worse]
            slope[worse], curvature[worse] = gradient[worse], hessian[worse]
        points, loglike, gradient, hessian, radius = trial, value, slope, curvature, grown
        trace.append(np.full(len(ends), np.nan))
        trace[-1][rows] = loglike


def _finite(loglike: Array, hessian: Array) -> Array:
    return np.isfinite(loglike + hessian.sum(axis=(1, 2)))


def _newton_step(
    points: Array, gradient: Array, hessian: Array, batch: _Batch, radius: Array
) -> tuple[Array, Array]:
    """Return an uphill step, at most `radius` long on each axis of curvature, and the gain.

    Curvature enters by its absolute value, so saddles repel. A parameter that its own Newton
    step would carry past a limit goes to that limit, and the others are solved for without it.
    """
    below, above, any_tied = batch.lower - points, batch.upper - points, batch.tied.any()
    if any_tied:  # the column of nu moves both rates, and that of mu is held
        fold = np.repeat(np.eye(points.shape[1])[None], len(points), axis=0)
        fold[:, MU, NU], fold[:, MU, MU] = batch.tied, ~batch.tied
        gradient, hessian = (
            (gradient[:, None] @ fold)[:, 0],
            fold.transpose(0, 2, 1) @ hessian @ fold,
        )
        below[batch.tied, MU] = 0
    diagonal = np.abs(hessian.diagonal(axis1=1, axis2=2)) + 1e-12
    alone = gradient / diagonal
    free = (alone > below) & (alone < above)
    to_limit = np.minimum(np.maximum(alone, below), above) * ~free
    # Only stiff parameters are scaled down: scaling flat ones up would mix them into every axis.
    scale = (free / np.sqrt(diagonal + 1))[:, :, None]
    curvature, axes = np.linalg.eigh(hessian * scale * scale.transpose(0, 2, 1))
    axes *= scale
    slope = (gradient[:, None] @ axes)[:, 0]
    steepness, reach = np.abs(slope), 1 / (np.abs(axes).max(axis=1) + 1e-200)
    distance = steepness / (np.abs(curvature) + 1e-13)
    gain = (steepness * np.minimum(distance, reach) + gradient * to_limit).sum(axis=1) / 2
    radius = radius[:, None]
    distance = np.minimum(distance, reach * radius)
    step = (axes @ np.copysign(distance, slope)[..., None])[..., 0]
    step += np.minimum(np.maximum(to_limit, -radius), radius)
    if any_tied:
        step = (fold @ step[..., None])[..., 0]
    return step, gain
