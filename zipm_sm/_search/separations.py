"""Separations: points at which the covariates of pi or eps divide the data perfectly.

In a small data set, many hyperplanes in those covariates can divide the groups almost as well as
the best one. Each is a local maximum at infinity, with a plateau around it that Newton's method
does not cross. They are therefore sought directly. With the classes held as they are, the
log-likelihood of a separation is, apart from a constant,

    sum over the groups on the side of class k of  log f(counts | k) - log f(counts | not k)

Along one direction, a cumulative sum gives that for every cut at once. A separation by the
covariates of eps must keep every positive count, and is the better the more zeros it cuts off.

Albert, A. and Anderson, J. A. (1984). On the existence of maximum likelihood estimates in logistic
regression models. Biometrika 71, 1-10.
"""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy import special

from .._likelihood.parameters import Parameters, width
from .._likelihood.working_model import WorkingModel
from .._typing import Array

_MOST_GROUPS = 200  # a choice: the more groups, the less likely that a chance separation fits well
_MOST_COUNTS = 1000  # a choice, for the same reason
_DIRECTIONS, _KEPT = 200, 8  # a choice: the directions tried, and the separations that start
_SCATTERED = 8  # a choice: the starts in random directions, for each covariate of eps
_LOG_ODDS = 3.0  # a choice: of the two groups next to a cut
_FAR_OUT = 7.0  # a choice: a logit at which the gradient is a thousandth of its usual size
_SHEER = 600.0  # a choice: a separation that is steeper fits hardly better
_SHRINKAGE = 0.5 ** np.arange(1, 7)  # derived: from there to about _FAR_OUT
_GENTLE = 5.0  # a choice: the largest coefficient between the other classes, so that it can change
_SAME_PLATEAU = 0.2  # a choice: the largest difference in any column
_STEEPEST = 100.0  # guard: for groups whose covariates are nearly equal
_TIE_BREAK = 1e-3  # guard: tells two zeros apart, and is too small to matter otherwise
_CERTAIN = 30.0  # guard: keeps a group's log likelihood ratio finite


def separating_starts(working: WorkingModel, point: Array) -> Array:
    """Return copies of a point in which pi separates a class from the rest, in the best ways."""
    parameters, counts = working.parameters, working.counts
    if counts.pi_covariates is None or not parameters.has_pi or counts.n_groups > _MOST_GROUPS:
        return np.empty((0, parameters.size))
    design = np.column_stack([np.ones(counts.n_groups), counts.pi_covariates])
    log_odds = parameters.by_class(point[None])[0][:, parameters.class_columns.prior]
    likelihoods, starts = _likelihoods(working, point), []
    for k in range(parameters.n_classes if parameters.n_classes > 2 else 1):
        is_other = np.arange(parameters.n_classes) != k
        rest = log_odds - log_odds[is_other].mean(axis=0)
        rest *= is_other[:, None] / max(np.abs(rest[is_other]).max() / _GENTLE, 1)
        shares = special.softmax(rest[is_other] @ design.T, axis=0)
        log_ratios = np.log(likelihoods[k] / (shares * likelihoods[is_other]).sum(axis=0))
        for plane in _best_planes(counts.pi_covariates, log_ratios * counts.group_weights):
            rest[k], start = plane, point.copy()
            parameters.set_against_baseline(start, parameters.pi, rest[:, :1])
            parameters.set_against_baseline(start, parameters.pi_coefs, rest[:, 1:])
            starts.append(start)
    return np.reshape(starts, (-1, parameters.size))


def zero_separating_starts(working: WorkingModel, point: Array) -> Array:
    """Return copies of a point in which eps separates some zeros from all the positive counts."""
    parameters, counts = working.parameters, working.counts
    if counts.eps_covariates is None or len(counts.count) > _MOST_COUNTS:
        return np.empty((0, parameters.size))
    is_positive = counts.count > 0
    planes = _best_planes(counts.eps_covariates, np.where(is_positive, _MOST_COUNTS, -1))
    logits = planes[:, :1] + planes[:, 1:] @ counts.eps_covariates[is_positive].T
    planes = planes[(logits > 0).all(axis=1)]
    starts = np.tile(point, (len(planes), 1))
    starts[:, parameters.eps], starts[:, parameters.eps_coefs] = planes[:, :1], planes[:, 1:]
    return starts


def scattered_zero_starts(working: WorkingModel, point: Array) -> Array:
    """Return copies of a point with steep slopes of eps, in all directions.

    They lead to the maxima at which eps nearly separates the zeros, apart from a few counts.
    """
    parameters, counts = working.parameters, working.counts
    n_slopes = width(parameters.eps_coefs)
    if not n_slopes or len(counts.count) > _MOST_COUNTS:
        return np.empty((0, parameters.size))
    draws = _LOG_ODDS * np.random.default_rng(0).normal(size=(_SCATTERED * n_slopes, 1 + n_slopes))
    starts = np.tile(point, (len(draws), 1))
    starts[:, parameters.eps], starts[:, parameters.eps_coefs] = np.abs(draws[:, :1]), draws[:, 1:]
    return starts


def is_separated(parameters: Parameters, point: Array) -> bool:
    """Tell whether a point lies on a plateau: far out in a logistic regression of pi or eps."""
    return any(np.abs(point[columns]).max() > _FAR_OUT for columns in _regressions(parameters))


def off_the_plateau(parameters: Parameters, points: Array) -> Array:
    """Shrink each logistic regression of some points, until Newton's method can change it."""
    points = points.copy()
    for columns in _regressions(parameters):
        steepness = np.abs(points[:, columns]).max(axis=1, keepdims=True) / _LOG_ODDS
        points[:, columns] /= np.maximum(steepness, 1)
    return points


def gentler(parameters: Parameters, points: Array) -> Array:
    """Return the same separations as some points have, with ever gentler slopes.

    They lead to the edge of a plateau, which no tangent on it points to. With more than two
    classes, the log odds of each class also shrink by themselves.
    """
    parts = _regressions(parameters)
    if parameters.n_classes > 2 and width(parameters.pi_coefs):
        columns = np.arange(parameters.size)
        slopes = columns[parameters.pi_coefs].reshape(parameters.n_classes - 1, -1)
        parts += list(np.column_stack([columns[parameters.pi], slopes]))
    found = [points[:0]]
    for part, factor in product(parts, _SHRINKAGE):
        steepness = np.abs(points[:, part]).max(axis=1)
        is_steep = steepness > _FAR_OUT
        found.append(points[is_steep])
        found[-1][:, part] *= factor * np.minimum(_SHEER / steepness[is_steep, None], 1)
    return np.vstack(found)


def one_for_each_plateau(parameters: Parameters, points: Array) -> Array:
    """Tell which points are not on the plateau of an earlier one.

    Runs stop at different places on a plateau. So only the directions of their separations are
    compared, and their rates as fractions of the highest.
    """
    is_far_out = np.array([is_separated(parameters, point) for point in points])
    points = off_the_plateau(parameters, points)
    rates = points[:, parameters.rates]
    points[:, parameters.rates] = np.exp(rates - rates.max(axis=1, keepdims=True))
    is_alike = np.abs(points[:, None] - points).max(axis=2) < _SAME_PLATEAU
    return ~(is_far_out & np.tril(is_alike & is_far_out, -1).any(axis=1))


def _regressions(parameters: Parameters) -> list[Array]:
    """Return the columns of the intercepts and slopes of pi and of eps, if they have covariates."""
    parts = (parameters.pi, parameters.pi_coefs), (parameters.eps, parameters.eps_coefs)
    return [np.r_[intercepts, coefs] for intercepts, coefs in parts if width(coefs)]


def _best_planes(covariates: Array, log_ratios: Array) -> Array:
    """Return the intercepts and slopes of the planes with the largest sum on their upper side."""
    rng = np.random.default_rng(0)
    directions = rng.normal(size=(_DIRECTIONS, covariates.shape[1]))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    positions = directions @ covariates.T
    order = np.argsort(-positions, axis=1)
    positions = np.take_along_axis(positions, order, axis=1)
    gaps, middles = -np.diff(positions), (positions[:, 1:] + positions[:, :-1]) / 2

    # With ties broken, cuts of equal scores make the same separation. The widest stands for it.
    untied = log_ratios + rng.uniform(0, _TIE_BREAK, len(log_ratios))
    scores = untied[order].cumsum(axis=1)[:, :-1]
    direction, cut = np.nonzero(gaps > 1e-9)
    widest_first = np.argsort(-gaps[direction, cut], kind="stable")
    direction, cut = direction[widest_first], cut[widest_first]
    best = np.unique(-scores[direction, cut].round(6), return_index=True)[1][:_KEPT]
    direction, cut = direction[best], cut[best]

    slopes = np.minimum(2 * _LOG_ODDS / gaps[direction, cut], _STEEPEST)[:, None]
    return slopes * np.column_stack([-middles[direction, cut], directions[direction]])


def _likelihoods(working: WorkingModel, point: Array) -> Array:
    """Return each group's likelihood in each class, up to a factor for the group."""
    parameters, counts, even = working.parameters, working.counts, point.copy()
    even[parameters.pi] = even[parameters.pi_coefs] = 0
    likelihoods = working.class_probs(even) + np.exp(-_CERTAIN)
    if working.family.labels == "reference":  # pi says nothing of those groups
        likelihoods[:, counts.known != 0] = 1
    return likelihoods
