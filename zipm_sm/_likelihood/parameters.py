"""The parameters of a model: their names, order, ranges, links, boundaries and units.

``params`` are the numbers that the user sees. A *point* has the same columns in the working scale,
with the rates as logarithms and the mixing proportions as log odds against a *baseline* class. Most
functions take a batch of points.

The columns come in spans. A span is shared by all classes, or has a column for each class, or
holds what each class other than the baseline adds to the baseline's value.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import accumulate, combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from .._caching import cached_property
from .._typing import Array
from . import links
from .counts import Coding, Scale
from .family import Family
from .law import EPS, MEAN, SHAPE
from .links import COEF, BoxCox, Kind, Links

_INFINITE = 700.0  # stands for an infinite logarithm or logit; exp still gives a number there
_INFINITE_INTERCEPT = 1e9  # the same for a logit with slopes, so that no separation undoes it
_NEAR_ONE_HALF = 1e-4  # pi this near 1/2 makes neither class the rarer

# The spans that hold one value or one for each class, and those that are against the baseline.
_OWN_OR_SHARED = ("eps", "rates", "shape", "sigma", "psi")
_AGAINST_BASELINE = ("pi", "theta_coefs", "pi_coefs")


class ClassColumns(NamedTuple):
    """The positions of the values of one class. The first three include coefficients."""

    prior: slice  # the log odds of this class against the baseline
    rate: slice  # its log rate
    eps: slice
    shape: slice
    sigma: slice
    psi: slice


class Coefficients(NamedTuple):
    """Values of a class that act on one predictor of its counts."""

    columns: slice
    predictor: str
    design: str | None = None  # the field of a span's cells that multiplies them
    by_node: bool = False  # whether a group's standard normal effect multiplies them


class Parameters:
    """The parameters of one model. Each span is a slice, empty if the model lacks it."""

    def __init__(self, family: Family, scale: Scale) -> None:
        self.family, self.scale, self.n_classes = family, scale, family.n_classes
        if self.n_classes == 2:
            self.class_names, self.baseline = ["focal", "other"], 1
        else:
            self.class_names, self.baseline = [str(k + 1) for k in range(self.n_classes)], 0
        self.others = [k for k in range(self.n_classes) if k != self.baseline]
        self.complement = 1 - np.eye(self.n_classes)  # sums over the classes other than each

        self.against_baseline_tags = (
            [""] if self.n_classes == 2 else [f"[{k + 1}]" for k in self.others]
        )

        spans = self._spans()
        columns = _slices([len(names) for _, names in spans])
        self.pi, self.eps, self.rates = columns[:3]
        self.rate_coefs, self.theta_coefs, self.pi_coefs, self.eps_coefs = columns[3:7]
        self.shape, self.sigma, self.psi = columns[7:]
        self.coefs = slice(self.rate_coefs.start, self.eps_coefs.stop)

        self.names = tuple(name for _, names in spans for name in names)
        self.size = len(self.names)
        self.identity = np.eye(self.size)
        every = [kind for kind, names in spans for _ in names]
        self.low, self.high = np.transpose([kind.range for kind in every])
        self.lower, self.upper = np.transpose([kind.limits for kind in every])
        self.boundary = np.array([kind.boundary for kind in every])
        self.is_coef = np.array([kind is COEF for kind in every])
        self.box_cox = BoxCox(every if family.option_names else [])  # the paper's models have none
        self.n_coefs = int(self.is_coef.sum())
        links, for_intervals = np.transpose([(kind.link, kind.interval_link) for kind in every])
        self.links, self._interval_links = Links(links), Links(for_intervals)
        self._further_links = Links(np.where(links == for_intervals, "none", for_intervals))
        may_diverge = self.links.is_logit & (self.upper > _INFINITE)
        infinite = np.where(may_diverge, _INFINITE_INTERCEPT, _INFINITE)
        self._least = np.where(links == "identity", -np.inf, -infinite)
        self._largest = np.where(self.links.is_logit, infinite, np.inf)

    def _spans(self) -> list[tuple[Kind, list[str]]]:
        """Return the kind and the names of each span, in the order of the columns."""
        family, scale = self.family, self.scale
        tags = [f"[{name}]" for name in self.class_names]
        rates = {1: ["rate"], 2: ["mu", "nu"]}.get(self.n_classes, [f"rate{tag}" for tag in tags])
        against_baseline = self.against_baseline_tags

        def named(name: str | None, is_there: bool = True) -> list[str]:
            if not (name and is_there):
                return []
            return [name + tag for tag in tags] if name in family.by_class else [name]

        def coefs(part: str, coding: Coding, tags: list[str]) -> tuple[Kind, list[str]]:
            return COEF, [f"{part}{name}{tag}" for tag in tags for name in coding.names]

        shares = [f"pi{tag}" for tag in against_baseline if family.labels != "fixed"]
        kept = named("eps", family.inflated)
        return [
            (links.PI_WITH_COEFS if scale.pi.names else links.PI, shares),
            (links.PROBABILITY_WITH_COEFS if scale.eps.names else links.PROBABILITY, kept),
            (links.RATE, rates),
            coefs("", scale.rate, [""]),
            coefs("theta_", scale.theta, against_baseline),
            coefs("pi_", scale.pi, against_baseline),
            coefs("eps_", scale.eps, [""]),
            (links.DISPERSION, named(family.law.shape_name)),
            (links.SIGMA, named("sigma", family.group_effect)),
            (links.PROBABILITY, named("psi", family.empty_groups)),
        ]

    @property
    def can_reorder(self) -> bool:
        """Whether relabelling the classes leaves the likelihood unchanged."""
        return self.family.labels is None

    @cached_property
    def has_pi(self) -> bool:
        """Whether the model has mixing proportions."""
        return width(self.pi) > 0

    @property
    def has_coefs_by_class(self) -> bool:
        """Whether covariates act on more than the common rate, which makes for many maxima."""
        return self.n_coefs > width(self.rate_coefs)

    @property
    def can_separate(self) -> bool:
        """Whether pi or eps has covariates, which may separate the data."""
        return bool(self.scale.pi.names or self.scale.eps.names)

    @property
    def has_unlike_classes(self) -> bool:
        """Whether the classes differ in more than their rates and mixing proportions."""
        return bool(self.family.by_class) or self.has_coefs_by_class

    # Each class's own values

    @cached_property
    def class_columns(self) -> ClassColumns:
        """The layout of what `by_class` returns."""
        return ClassColumns(*_slices([len(rows) for rows in self._class_rows(0)]))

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
        return [one for one in every if width(one.columns)]

    @cached_property
    def to_classes(self) -> Array:
        """The linear map from a point to `by_class`, with axes (class, value, column)."""
        return np.array([np.vstack(self._class_rows(k)) for k in range(self.n_classes)])

    def _class_rows(self, k: int) -> list[Array]:
        """Return the rows of `to_classes` for each of the `ClassColumns` of one class."""
        unit = self.identity

        def own(span: slice) -> Array:
            return unit[span][[k]] if width(span) > 1 else unit[span]

        def added(span: slice) -> Array:
            return self.against_baseline(unit, span)[:, k].T

        coefs = unit[self.rate_coefs]
        if width(self.theta_coefs):
            coefs = coefs + self.theta_to_rate @ added(self.theta_coefs)
        return [
            np.vstack([added(self.pi), added(self.pi_coefs)]),
            np.vstack([own(self.rates), coefs]),
            np.vstack([own(self.eps), unit[self.eps_coefs]]),
            own(self.shape),
            own(self.sigma),
            own(self.psi),
        ]

    @cached_property
    def theta_to_rate(self) -> Array:
        """What each working coefficient of theta adds to those of a class's rate."""
        rate, theta = self.scale.rate, self.scale.theta
        chosen = np.eye(len(rate.names))[:, list(self.scale.theta_columns)]
        return np.linalg.solve(rate.basis, chosen @ theta.basis)

    def by_class(self, points: Array) -> Array:
        """Return each class's own values, with axes (point, class, value)."""
        finite = np.minimum(np.maximum(points, self._least), self._largest)
        flat = finite @ self.to_classes.reshape(-1, self.size).T
        return flat.reshape(len(points), self.n_classes, -1)

    def against_baseline(self, points: Array, span: slice) -> Array:
        """Return a span with axes (..., class, column), and zeros for the baseline."""
        batch, n_columns = points.shape[:-1], width(span) // max(len(self.others), 1)
        values = np.zeros((*batch, self.n_classes, n_columns))
        values[..., self.others, :] = points[..., span].reshape(*batch, len(self.others), n_columns)
        return values

    def set_against_baseline(self, points: Array, span: slice, values: Array) -> None:
        """Write values with axes (..., class, column) into a span, less those of the baseline."""
        differences = values[..., self.others, :] - values[..., [self.baseline], :]
        points[..., span] = differences.reshape(*values.shape[:-2], width(span))

    def proportions(self, points: Array) -> Array:
        """Return the mixing proportions at average covariates, along the last axis."""
        if not self.has_pi:
            return np.full((*points.shape[:-1], self.n_classes), 1 / self.n_classes)
        log_odds = self.against_baseline(points, self.pi)[..., 0]
        odds = np.exp(log_odds - log_odds.max(axis=-1, keepdims=True))
        return odds / odds.sum(axis=-1, keepdims=True)

    def probability(self, points: Array, span: slice) -> Array:
        """Return eps, psi or the pi of two classes as probabilities. An absent one is 1."""
        if not width(span):
            return np.ones((*points.shape[:-1], 1))
        values = points[..., span]
        return special.expit(values) if self.links.is_logit[span.start] else values

    def set_probability(self, points: Array, span: slice, share: Array | float) -> None:
        """Invert `probability`, if the model has that span."""
        if width(span):
            points[..., span] = special.logit(share) if self.links.is_logit[span.start] else share

    # From one model to another, and from one order of the classes to another

    @cached_property
    def fewer(self) -> Parameters:
        """The parameters of the same model with one class fewer."""
        return parameters_of(replace(self.family, n_classes=self.n_classes - 1), self.scale)

    def adopt(
        self, points: Array, source: Parameters, classes: Sequence[int] | Array | None = None
    ) -> Array:
        """Turn the points of another model into ours. What it lacks goes on its boundary, or is 0.

        `classes` says which of its classes each of ours is, for all points or for each. One
        that is named twice is split in halves. A value that only we share is that of our first.
        """
        batch = points.shape[:-1]
        classes = np.arange(self.n_classes) if classes is None else np.asarray(classes)
        adopted = np.empty((*batch, self.size))
        adopted[...] = np.where(np.isnan(self.boundary), 0, self.boundary)

        def chosen(values: Array) -> Array:
            if classes.ndim == 1:
                return values[..., classes, :]
            return np.take_along_axis(values, classes[..., None], axis=-2)

        for name in _OWN_OR_SHARED:
            ours, theirs = getattr(self, name), points[..., getattr(source, name)]
            if theirs.shape[-1] > 1:
                theirs = chosen(theirs[..., None])[..., : width(ours), 0]
            if theirs.shape[-1]:
                adopted[..., ours] = theirs
        if width(source.eps) and width(self.eps_coefs) != width(source.eps_coefs):
            relink = special.expit if width(source.eps_coefs) else special.logit
            # With coefficients it is a logit.
            adopted[..., self.eps] = relink(adopted[..., self.eps])
        for name in ("rate_coefs", "eps_coefs"):
            if width(getattr(self, name)) and width(getattr(source, name)):
                adopted[..., getattr(self, name)] = points[..., getattr(source, name)]
        for name in _AGAINST_BASELINE:
            ours, theirs = getattr(self, name), getattr(source, name)
            if not width(theirs):
                continue
            values = chosen(source.against_baseline(points, theirs))
            if name == "pi":
                copies = (classes[..., None] == classes[..., None, :]).sum(axis=-1)
                values = values - np.log(copies)[..., None]
            if name == "theta_coefs":  # the coefficients of the rate are those of the baseline
                shift = values[..., self.baseline, :] @ source.theta_to_rate.T
                adopted[..., self.rate_coefs] += shift
            if width(ours):
                self.set_against_baseline(adopted, ours, values)
        return adopted

    def reorder(self, points: Array, order: Sequence[int] | Array) -> Array:
        """Relabel the classes. This is a linear map."""
        return self.adopt(points, self, order)

    def order(self, points: Array, focal: str) -> Array:
        """Return the order in which to report the classes of each point.

        Two classes have the "rare", the "high" or the "low" one first. More are ordered by
        increasing rate.
        """
        rates = points[..., self.rates]
        if not self.can_reorder:
            return np.broadcast_to(np.arange(self.n_classes), rates.shape)
        if self.n_classes != 2 or focal == "low":
            return rates.argsort(axis=-1, kind="stable")
        if focal == "high":
            return (-rates).argsort(axis=-1, kind="stable")
        shares = self.proportions(points)
        is_even = np.abs(shares - 0.5) <= _NEAR_ONE_HALF
        return np.where(is_even, -rates, shares).argsort(axis=-1, kind="stable")

    def orient(self, points: Array, focal: str) -> Array:
        """Put the classes in their `order`."""
        order = self.order(points, focal)
        if (order == np.arange(self.n_classes)).all():
            return points
        return self.reorder(points, order)

    def coincident(self, point: Array) -> list[tuple[int, int]]:
        """Return the pairs of classes whose counts are exactly alike."""
        if len(set(point[self.rates].tolist())) == self.n_classes:
            return []
        values = self.by_class(point[None])[0, :, self.class_columns.rate.start :]
        pairs = combinations(range(self.n_classes), 2)
        return [(a, b) for a, b in pairs if np.allclose(values[a], values[b], 0, 1e-12)]

    # Theta, for which there must be two classes

    @property
    def mu(self) -> slice:
        """The column of the focal class's rate."""
        assert self.n_classes == 2
        return slice(self.rates.start, self.rates.start + 1)

    @property
    def nu(self) -> slice:
        """The column of the other class's rate."""
        return slice(self.mu.stop, self.rates.stop)

    def log_theta(self, points: Array) -> Array:
        """Return the log of the ratio of the two rates."""
        return points[..., self.mu.start] - points[..., self.nu.start]

    def swap(self, points: Array) -> Array:
        """Exchange the two classes."""
        return self.reorder(points, [1, 0])

    @cached_property
    def theta_contrast(self) -> Array:
        """The derivative of `log_theta`."""
        return self.log_theta(self.identity)

    # The user's units

    @cached_property
    def jacobian(self) -> Array:
        """The derivative of `to_user`."""
        jacobian = np.eye(self.size)
        jacobian[self.rates, self.rate_coefs] = -self.scale.rate.centre @ self.scale.rate.basis
        for span, coding in self._codings:
            jacobian[span, span] = coding.basis
        return jacobian

    @cached_property
    def _codings(self) -> list[tuple[slice, Coding]]:
        """The coefficients of each formula, class by class where they differ."""
        scale, found = self.scale, []
        spans = (self.rate_coefs, self.theta_coefs, self.pi_coefs, self.eps_coefs)
        for span, one in zip(spans, (scale.rate, scale.theta, scale.pi, scale.eps), strict=True):
            size = max(len(one.names), 1)
            found += [(slice(i, i + size), one) for i in range(span.start, span.stop, size)]
        return found

    def to_user(self, points: Array) -> Array:
        """Express points in the user's units, still as logarithms and log odds."""
        linked = np.array(points, float)
        for span, coding in self._codings:
            linked[..., span] = points[..., span] @ coding.basis.T
        linked[..., self.rates] -= self._rate_shift(linked)
        return linked

    @cached_property
    def rate_contrasts(self) -> Array:
        """The derivative of `log_rates_at_zero`, with axes (class, column)."""
        at_zero = np.append(1, -self.scale.rate.centre @ self.scale.rate.basis)
        return at_zero @ self.to_classes[:, self.class_columns.rate]

    def log_rates_at_zero(self, point: Array) -> Array:
        """Return each class's log rate in the user's units, with all covariates at 0."""
        effects = self.rate_contrasts[:, self.coefs] @ point[self.coefs]
        return point[self.rates] + effects - self.scale.log_unit

    def standardised_coefs(self, points: Array) -> Array:
        """Return the effect of one standard deviation of each covariate."""
        effects = [points[..., :0]]
        for span, coding in self._codings:
            spread = np.linalg.norm(np.linalg.inv(coding.basis), axis=0)
            effects.append(points[..., span] @ coding.basis.T * spread)
        return np.concatenate(effects, axis=-1)

    def to_linked(self, points: Array) -> Array:
        """Return each of the params under its own link, which for a probability is the logit."""
        linked = self.to_user(points)
        if len(self.others) > 1:  # against the baseline is then not against all the rest
            linked[..., self.pi] = special.logit(self.proportions(points)[..., self.others])
        return linked

    def contrasts(self, point: Array) -> Array:
        """Return the derivative of `to_linked`."""
        if len(self.others) < 2:
            return self.jacobian
        contrasts = self.jacobian.copy()
        contrasts[self.pi] = self.proportion_contrasts(point)[self.others]
        return contrasts

    def proportion_contrasts(self, point: Array) -> Array:
        """Return the derivative of the logit of each mixing proportion."""
        of_the_rest = self.complement * (self.proportions(point) + 1e-300)
        by_class = np.eye(self.n_classes) - of_the_rest / of_the_rest.sum(axis=1, keepdims=True)
        return by_class[:, self.others] @ self.identity[self.pi]

    def to_params(self, points: Array) -> Array:
        """Turn points into the numbers that the user sees."""
        return self.links.inverse(self.to_linked(points))

    def to_point(self, params: Array) -> Array:
        """Invert `to_params` for one vector."""
        point = self.links(params)
        if len(self.others) > 1:
            shares = np.append(params[self.pi], 1 - params[self.pi].sum())
            logged = np.log(np.maximum(shares, np.exp(-_INFINITE)))
            point[self.pi] = logged[:-1] - logged[-1]
        point[self.rates] += self._rate_shift(point)
        for span, coding in self._codings:
            point[span] = np.linalg.solve(coding.basis, params[span])
        return point

    def _rate_shift(self, linked: Array) -> Array:
        effect = linked[..., self.rate_coefs] @ self.scale.rate.centre
        return (self.scale.log_unit + effect)[..., None]

    def intervals(self, point: Array, reach: Array) -> Array:
        """Return limits that stay in range, for a `reach` on the scale of `to_linked`."""
        linked, further = self.to_linked(point), self._further_links
        with np.errstate(all="ignore"):
            centre, reach = further(linked), reach / further.derivatives(linked)
            return self._interval_links.inverse(np.array([centre - reach, centre + reach])).T

    def in_range(self, params: Array) -> Array:
        """Tell which parameters are finite and within their ranges."""
        valid = np.isfinite(params) & (params >= self.low) & (params <= self.high)
        valid[self.pi] &= params[self.pi].sum() <= 1 + 1e-12
        return valid


_remembered = lru_cache(maxsize=128)(Parameters)


def parameters_of(family: Family, scale: Scale) -> Parameters:
    """Return a model's parameters. They are cached, which saves time in small fits."""
    has_covariates = scale.rate.names or scale.pi.names or scale.eps.names
    return Parameters(family, scale) if has_covariates else _remembered(family, scale)


def width(span: slice) -> int:
    """Return the number of columns in a span."""
    return int(span.stop - span.start)


def _slices(sizes: list[int]) -> list[slice]:
    return [slice(end - size, end) for size, end in zip(sizes, accumulate(sizes), strict=True)]
