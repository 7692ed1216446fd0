"""The one object that knows the parameters: names, order, ranges, links, edges and units.

``params`` are the numbers that the user sees. A *point* has the same columns in the working
scale, with pi as a logit and the rates as logarithms. Most functions take a batch of points.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from scipy import special

from .counts import Array
from .family import Family
from .law import EPS, MEAN, SHAPE
from .scale import Coding, Scale

NEARLY_ONE = 1 - 1e-12  # stands for a share of 1 in a climb, where derivatives would overflow
LOGIT_LIMIT = 35.0  # past this a share rounds to 1
_INFINITE = 700.0  # stands for an infinite logarithm or logit; exp still gives a number there
_EVEN_SHARES = 1e-4  # pi this near 1/2 makes neither class the rarer


class Kind(NamedTuple):
    """What parameters of one kind have in common."""

    range: tuple[float, float]
    link: str  # "identity", "log" or "logit": the scale of a point's column
    interval_link: str  # the scale on which an interval is symmetric
    limits: tuple[float, float]  # of a point's column, in a climb
    edge: float = np.nan  # the column's value where the model becomes a smaller one


_PI = Kind((0, 1), "logit", "logit", (-LOGIT_LIMIT, LOGIT_LIMIT))
_RATE = Kind((0, np.inf), "log", "log", (-np.inf, np.inf), edge=-np.inf)
_SLOPE = Kind((-np.inf, np.inf), "identity", "identity", (-np.inf, np.inf))
# Shares and scatter keep their own scale, so that a climb can land on their edge.
_SHARE = Kind((0, 1), "identity", "logit", (1 - NEARLY_ONE, NEARLY_ONE), edge=1.0)
_PI_WITH_SLOPES = _PI._replace(limits=(-600, 600))  # where covariates separate, it runs with them
_SHARE_WITH_SLOPES = _PI_WITH_SLOPES._replace(edge=np.inf)
_SHAPE = Kind((0, np.inf), "identity", "log", (0, 1e6), edge=0.0)
# A climb reflects sigma at 0, where a limit would trap it. At 12, rates span 20 powers of ten.
_SIGMA = _SHAPE._replace(limits=(-12, 12))


class ClassColumns(NamedTuple):
    """Where things stand among the values of one class. The first three hold slopes too."""

    prior: slice  # the log odds of this class
    rate: slice  # its log rate
    eps: slice
    shape: slice
    sigma: slice
    psi: slice


class Coefficients(NamedTuple):
    """Values of a class that act on one predictor of its counts."""

    columns: slice
    predictor: str
    design: str | None = None  # the field of a block's cells that multiplies them
    by_node: bool = False  # whether a group's standard normal effect multiplies them


class Parameters:
    """The parameters of one model. Each block is a slice, empty if the model lacks it."""

    def __init__(self, family: Family, scale: Scale) -> None:
        self.family, self.scale = family, scale
        shape = family.law.shape_name
        blocks = [
            (
                _PI_WITH_SLOPES if scale.pi.names else _PI,
                ["pi"] if family.labels != "fixed" else [],
            ),
            (_SHARE_WITH_SLOPES if scale.eps.names else _SHARE, ["eps"] if family.inflated else []),
            (_RATE, ["mu"]),
            (_RATE, ["nu"]),
            (_SLOPE, list(scale.rate.names)),
            (_SLOPE, [f"theta_{name}" for name in scale.theta.names]),
            (_SLOPE, [f"pi_{name}" for name in scale.pi.names]),
            (_SLOPE, [f"eps_{name}" for name in scale.eps.names]),
            (_SHAPE, [shape] if shape else []),
            (_SIGMA, ["sigma"] if family.group_effect else []),
            (_SHARE, ["psi"] if family.empty_groups else []),
        ]
        columns = _slices([len(names) for _, names in blocks])
        self.pi, self.eps, self.mu, self.nu = columns[:4]
        self.rate_slopes, self.theta_slopes, self.pi_slopes, self.eps_slopes = columns[4:8]
        self.shape, self.sigma, self.psi = columns[8:]
        self.rates = slice(self.mu.start, self.nu.stop)
        self.slopes = slice(self.rate_slopes.start, self.eps_slopes.stop)

        self.names = tuple(name for _, names in blocks for name in names)
        self.size = len(self.names)
        self.identity = np.eye(self.size)
        kinds = [kind for kind, names in blocks for _ in names]
        self.low, self.high = np.transpose([kind.range for kind in kinds])
        self.lower, self.upper = np.transpose([kind.limits for kind in kinds])
        self.edges = np.array([kind.edge for kind in kinds])
        self.is_slope = np.array([kind is _SLOPE for kind in kinds])
        self._links = np.array([kind.link for kind in kinds])
        self._interval_links = np.array([kind.interval_link for kind in kinds])
        self._is_log, self._is_logit = self._links == "log", self._links == "logit"
        self._least = np.where(self._is_log | self._is_logit, -_INFINITE, -np.inf)
        self._largest = np.where(self._is_logit, _INFINITE, np.inf)

    @property
    def can_swap(self) -> bool:
        """Whether exchanging the classes leaves the likelihood as it is."""
        return self.family.labels is None

    @cached_property
    def n_slopes(self) -> int:
        """The number of coefficients of covariates, on all parts of the model."""
        return int(self.is_slope.sum())

    @cached_property
    def has_closed_m_step(self) -> bool:
        """Whether an EM step moves every parameter."""
        return not (self.n_slopes or self.family.law.shape_name or self.family.group_effect)

    # The two classes

    @cached_property
    def class_columns(self) -> ClassColumns:
        """The layout of what `by_class` returns."""
        return ClassColumns(*_slices([len(sources) for sources in self._class_sources]))

    @cached_property
    def coefficients(self) -> list[Coefficients]:
        """Those of the `class_columns` that act on the counts, in the order of their predictors."""
        columns = self.class_columns
        every = (
            Coefficients(columns.rate, MEAN, "rate_design"),
            Coefficients(columns.sigma, MEAN, by_node=True),
            Coefficients(columns.shape, SHAPE),
            Coefficients(columns.eps, EPS, "eps_design"),
        )
        return [one for one in every if one.columns.start < one.columns.stop]

    @cached_property
    def _class_sources(self) -> list[list[int]]:
        """For each of the `ClassColumns`, the columns of a point that the focal class takes."""
        blocks = (
            (self.pi, self.pi_slopes),
            (self.mu, self.rate_slopes),
            (self.eps, self.eps_slopes),
            (self.shape,),
            (self.sigma,),
            (self.psi,),
        )
        return [[i for one in block for i in range(self.size)[one]] for block in blocks]

    @cached_property
    def to_classes(self) -> Array:
        """The linear map from a point to the values of both classes, one after the other."""
        focal = self.identity[[i for sources in self._class_sources for i in sources]]
        other, columns = focal.copy(), self.class_columns
        other[columns.prior] *= -1
        other[:, self.mu], other[:, self.nu] = 0, focal[:, self.mu]
        focal[columns.rate][1:, self.theta_slopes] = self._theta_to_rate
        return np.vstack([focal, other])

    @cached_property
    def _theta_to_rate(self) -> Array:
        """What each working slope of theta adds to the working slopes of the focal rate."""
        rate, theta = self.scale.rate, self.scale.theta
        if not theta.names:
            return np.empty((len(rate.names), 0))
        chosen = np.eye(len(rate.names))[:, list(self.scale.theta_columns)]
        return np.linalg.solve(rate.basis, chosen @ theta.basis)

    def by_class(self, points: Array) -> Array:
        """Return each class's own values, with axes (point, class, value)."""
        finite = np.minimum(np.maximum(points, self._least), self._largest)
        return (finite @ self.to_classes.T).reshape(len(points), 2, -1)

    @cached_property
    def of_second_class(self) -> Array:
        """Which parameters a model of one class would not have."""
        extra = np.zeros(self.size, bool)
        extra[self.pi] = extra[self.mu] = extra[self.theta_slopes] = extra[self.pi_slopes] = True
        return extra

    def log_theta(self, points: Array) -> Array:
        """Return the log of the ratio of the two rates."""
        return points[..., self.mu.start] - points[..., self.nu.start]

    def logit_pi(self, points: Array) -> Array:
        """Return the log odds of the focal class."""
        return points[..., self.pi.start]

    @cached_property
    def theta_contrast(self) -> Array:
        """The derivative of `log_theta`."""
        return self.log_theta(self.identity)

    @cached_property
    def tie(self) -> Array:
        """The directions that keep theta: the column of nu moves both rates, that of mu none."""
        tie = np.eye(self.size)
        tie[self.mu, self.mu], tie[self.mu, self.nu] = 0, 1
        return tie

    def swap(self, points: Array, where: Array | bool = True) -> Array:
        """Exchange the two classes of the chosen points."""
        where = np.asarray(where)
        if not where.any():
            return points
        swapped = points.copy()
        swapped[..., self.mu], swapped[..., self.nu] = points[..., self.nu], points[..., self.mu]
        swapped[..., self.rate_slopes] += points[..., self.theta_slopes] @ self._theta_to_rate.T
        for block in (self.pi, self.pi_slopes, self.theta_slopes):
            swapped[..., block] *= -1
        return np.where(where[..., None], swapped, points)

    def orient(self, points: Array, focal: str) -> Array:
        """Put the focal class first: the "rare", the "high" or the "low" one."""
        if not self.can_swap:
            return points
        log_theta = self.log_theta(points)
        if focal == "rare":
            excess = special.expit(self.logit_pi(points)) - 0.5
            even = np.abs(excess) <= _EVEN_SHARES
            return self.swap(points, np.where(even, log_theta < 0, excess > 0))
        return self.swap(points, log_theta < 0 if focal == "high" else log_theta > 0)

    def is_one_class(self, point: Array) -> bool:
        """Tell whether the two classes of a point are exactly alike."""
        return bool(self.log_theta(point) == 0 and not point[self.theta_slopes].any())

    # Links and units

    @cached_property
    def jacobian(self) -> Array:
        """The derivative of `to_user`."""
        jacobian = np.eye(self.size)
        jacobian[self.rates, self.rate_slopes] = -self.scale.rate.centre @ self.scale.rate.basis
        for block, coding in self._codings:
            jacobian[block, block] = coding.basis
        return jacobian

    @cached_property
    def _codings(self) -> list[tuple[slice, Coding]]:
        scale = self.scale
        blocks = (self.rate_slopes, self.theta_slopes, self.pi_slopes, self.eps_slopes)
        codings = (scale.rate, scale.theta, scale.pi, scale.eps)
        return [(block, one) for block, one in zip(blocks, codings, strict=True) if one.names]

    def to_user(self, points: Array) -> Array:
        """Express points in the user's units, still on the scale of their links."""
        linked = np.array(points, float)
        for block, coding in self._codings:
            linked[..., block] = points[..., block] @ coding.basis.T
        linked[..., self.rates] -= self._rate_shift(linked)
        return linked

    def standardised_slopes(self, points: Array) -> Array:
        """Return the effect of one standard deviation of each covariate."""
        effects = [points[..., :0]]
        for block, coding in self._codings:
            spread = np.linalg.norm(np.linalg.inv(coding.basis), axis=0)
            effects.append(points[..., block] @ coding.basis.T * spread)
        return np.concatenate(effects, axis=-1)

    def to_params(self, points: Array) -> Array:
        """Turn points into the numbers that the user sees."""
        return _unlink(self.to_user(points), self._is_log, self._is_logit)

    def to_point(self, params: Array) -> Array:
        """Invert `to_params` for one vector."""
        point = _link(params, self._is_log, self._is_logit)
        point[self.rates] += self._rate_shift(point)
        for block, coding in self._codings:
            point[block] = np.linalg.solve(coding.basis, params[block])
        return point

    def _rate_shift(self, linked: Array) -> Array:
        effect = linked[..., self.rate_slopes] @ self.scale.rate.centre
        return (self.scale.log_unit + effect)[..., None]

    def link_slopes(self, params: Array) -> Array:
        """Return the derivative of each parameter by its linked value."""
        return _link_slopes(params, self._is_log, self._is_logit)

    def link_bends(self, params: Array) -> Array:
        """Return each link's second derivative, as a multiple of its first one squared."""
        return np.where(self._is_logit, 2 * params - 1, np.where(self._is_log, -1.0, 0.0))

    def intervals(self, point: Array, reach: Array) -> Array:
        """Return limits that stay in range, for a `reach` on the scale of `to_user`."""
        own = self._links != self._interval_links
        is_log, is_logit = self._interval_links == "log", self._interval_links == "logit"
        linked = self.to_user(point)
        with np.errstate(all="ignore"):
            reach = reach / _link_slopes(linked, is_log & own, is_logit & own)
            centre = _link(linked, is_log & own, is_logit & own)
            return _unlink(np.array([centre - reach, centre + reach]), is_log, is_logit).T

    def in_range(self, params: Array) -> Array:
        """Tell which parameters are finite and within their ranges."""
        return np.isfinite(params) & (params >= self.low) & (params <= self.high)

    def share(self, points: Array, block: slice) -> Array:
        """Return pi, eps or psi as a probability, with a last axis of one. An absent one is 1."""
        if block.start == block.stop:
            return np.ones((*points.shape[:-1], 1))
        values = points[..., block]
        return special.expit(values) if self._is_logit[block.start] else values

    def set_share(self, points: Array, block: slice, share: Array | float) -> None:
        """Write a probability into the column of pi, eps or psi, if the model has it."""
        if block.start < block.stop:
            points[..., block] = special.logit(share) if self._is_logit[block.start] else share

    def carried_over(self, points: Array, source: Parameters) -> Array:
        """Turn another family's points into ours. What it lacks is put on its edge."""
        carried = np.broadcast_to(
            np.nan_to_num(self.edges, posinf=np.inf), (len(points), self.size)
        )
        carried = carried.copy()
        for name, block in self._blocks.items():
            theirs = points[:, source._blocks[name]]
            if theirs.shape[1] == block.stop - block.start:
                carried[:, block] = theirs
        return carried

    @property
    def _blocks(self) -> Mapping[str, slice]:
        names = ("pi", "eps", "rates", "rate_slopes", "theta_slopes", "pi_slopes", "eps_slopes")
        return {name: getattr(self, name) for name in (*names, "shape", "sigma", "psi")}


@lru_cache(maxsize=64)
def _remembered(family: Family, scale: Scale) -> Parameters:
    return Parameters(family, scale)


def parameters_of(family: Family, scale: Scale) -> Parameters:
    """Return a model's parameters. Small fits would notice the cost of building them anew."""
    has_covariates = scale.rate.names or scale.pi.names or scale.eps.names
    return Parameters(family, scale) if has_covariates else _remembered(family, scale)


def _slices(sizes: list[int]) -> list[slice]:
    return [slice(end - size, end) for size, end in zip(sizes, accumulate(sizes), strict=True)]


def _link(values: Array, is_log: Array, is_logit: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.where(is_log, np.log(values), np.where(is_logit, special.logit(values), values))


def _unlink(values: Array, is_log: Array, is_logit: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.where(is_log, np.exp(values), np.where(is_logit, special.expit(values), values))


def _link_slopes(values: Array, is_log: Array, is_logit: Array) -> Array:
    return np.where(is_log | is_logit, values, 1.0) * np.where(is_logit, 1 - values, 1.0)
