"""Directions of recession: those along which a point can move without end, and fit no worse.

A coefficient has no limit on one side if such a direction, from any point of the likelihood region,
changes it that way. Newton's method does not find this out. Where covariates separate the data the
likelihood is flat, and one coefficient may rise only if several others rise much faster.

Every predictor is linear in the point, so the directions form a cone. Leave out the least likely
classes of the groups, as long as the point stays in the region. Then a direction must

1. keep the odds between the classes that a group may be in, and not raise those of another;
2. keep the mean of a positive count in each of those classes, and not raise that of a zero;
3. not lower eps for a positive count, nor raise it for a zero that may have been lost; and
4. keep the classes in their order.

A linear program tells whether a quantity can rise within the cone.

Geyer, C. J. (2009). Likelihood inference in exponential families and directions of recession.
Electronic Journal of Statistics 3, 259-289.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from .._likelihood.parameters import width
from .._likelihood.working_model import WorkingModel
from .._typing import Array

_ROUNDING = 1e-7  # guard: on the working scale, a smaller change along a direction is none
_LEAST_RISE = 3e-4  # guard: well above the tolerance of the linear program


class Cone(NamedTuple):
    """The directions ``basis @ y`` for which ``inequalities @ y >= 0``."""

    basis: Array
    inequalities: Array

    def direction_up(self, linear: Array) -> Array | None:
        """Return a direction along which ``linear @ point`` rises, if there is one."""
        slope = linear @ self.basis
        if not (np.abs(slope) > _ROUNDING).any():
            return None
        zeros = np.zeros(len(self.inequalities))
        found = optimize.linprog(-slope, -self.inequalities, zeros, bounds=(-1, 1))
        return self.basis @ found.x if found.success and -found.fun > _LEAST_RISE else None


class _Conditions(NamedTuple):
    """Linear functions of a direction, each a row."""

    zero: Array
    not_negative: Array


def recession_cone(working: WorkingModel, point: Array, room: float, order: Array) -> Cone:
    """Return the directions along which a point never loses more log-likelihood than `room`.

    `order` has a row for each linear function that the order of the classes keeps from falling.
    """
    parameters = working.parameters
    class_probs = working.class_probs(point)
    is_possible = ~_negligible(class_probs, working.counts.group_weights, room / 2)
    is_fixed = np.isfinite(parameters.boundary)  # dispersions, and probabilities on their own scale
    parts = [
        _Conditions(parameters.identity[is_fixed], order),
        _on_pi(working, class_probs.argmax(axis=0), is_possible),
        _on_the_rates(working, is_possible),
    ]
    if width(parameters.eps_coefs):
        parts.append(_on_eps(working, point, class_probs, is_possible, room / 2))
    zero, not_negative = (np.vstack(rows) for rows in zip(*parts, strict=True))
    basis = _null_space(zero)
    cone = Cone(basis, not_negative @ basis)
    if basis.size and cone.direction_up(not_negative.sum(axis=0)) is None:
        # The usual case: no inequality can be strict. This spares a program for each quantity.
        basis = _null_space(np.vstack([zero, not_negative]))
        return Cone(basis, basis[:0])
    return cone


def _null_space(rows: Array) -> Array:
    return linalg.null_space(np.linalg.qr(rows, mode="r"), rcond=_ROUNDING)


def _negligible(probs: Array, weights: Array, room: float) -> Array:
    """Tell which of some events are so unlikely that to rule them all out costs at most `room`.

    By Boole's inequality, the probability of any of them is at most the sum of theirs.
    """
    rising = np.argsort(probs, axis=None)
    is_negligible = np.zeros(probs.size, bool)
    is_negligible[rising] = (probs * weights).ravel()[rising].cumsum() <= -np.expm1(-room)
    return is_negligible.reshape(probs.shape)


def _predictors(working: WorkingModel, columns: slice, covariates: Array | None, n: int) -> Array:
    """Return the derivative of one predictor of n rows, with axes (class, row, column)."""
    design = np.ones((n, 1))
    if covariates is not None:
        design = np.hstack([design, covariates])
    return design @ working.parameters.to_classes[:, columns]


def _on_pi(working: WorkingModel, likeliest: Array, is_possible: Array) -> _Conditions:
    parameters, counts = working.parameters, working.counts
    if not parameters.has_pi:
        return _Conditions(parameters.identity[:0], parameters.identity[:0])
    prior = parameters.class_columns.prior
    log_odds = _predictors(working, prior, counts.pi_covariates, counts.n_groups)
    leads = log_odds[likeliest, np.arange(counts.n_groups)] - log_odds
    if working.family.labels == "reference":  # pi says nothing of those groups
        leads[:, counts.known != 0] = 0
    return _Conditions(leads[is_possible], leads[~is_possible])


def _on_the_rates(working: WorkingModel, is_possible: Array) -> _Conditions:
    counts, rate = working.counts, working.parameters.class_columns.rate
    log_means = _predictors(working, rate, counts.covariates, len(counts.count))
    matters, is_zero = counts.by_count(is_possible), counts.count == 0
    return _Conditions(log_means[matters & ~is_zero], -log_means[matters & is_zero])


def _on_eps(
    working: WorkingModel, point: Array, class_probs: Array, is_possible: Array, room: float
) -> _Conditions:
    counts, eps = working.counts, working.parameters.class_columns.eps
    logits = _predictors(working, eps, counts.eps_covariates, len(counts.count))
    matters, is_zero = counts.by_count(is_possible), counts.count == 0
    lost_probs = _lost_probs(working, point) * counts.by_count(class_probs) * (matters & is_zero)
    may_be_lost = ~_negligible(lost_probs, counts.by_count(counts.group_weights), room)
    return _Conditions(logits[0, :0], np.vstack([logits[matters & ~is_zero], -logits[may_be_lost]]))


def _lost_probs(working: WorkingModel, point: Array) -> Array:
    """Return the probability that a zero is structural, with axes (class, count)."""
    factors = working.counts.by_count(working.effect_factors(point))
    probs = np.zeros(factors.shape)
    for k, one in enumerate(working.distribution(point).classes):
        in_its_group = replace(one, median=one.median * factors[k], sigma=0.0)
        if_kept = one.eps * np.exp(in_its_group.log_probability(np.zeros(factors.shape[1])))
        np.divide(1 - one.eps, 1 - one.eps + if_kept, out=probs[k], where=one.eps < 1)
    return probs
