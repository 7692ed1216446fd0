"""Adaptive quadrature over a group's random intercept, or *effect*, ``sigma * u``.

Here u is standard normal. The integrand is narrow for a group with many events. For one with zeros
it is skewed, and can have two modes: one where the zeros were lost, and one where the rate is low.
So the nodes are evenly spaced, which suits any smooth shape, over a window that holds every mode
that matters. The error of such a rule falls exponentially with the number of nodes.

An *approximate* rule has half as many. Each group's nodes are shifted by their own fraction of a
step, which makes the rule unbiased, so that the groups' errors cancel instead of adding up.

Trefethen, L. N. and Weideman, J. A. C. (2014). The exponentially convergent trapezoidal rule. SIAM
Review 56, 385-458. Cranley, R. and Patterson, T. N. L. (1976). Randomization of number theoretic
methods for multiple integration. SIAM Journal on Numerical Analysis 13, 904-914.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .blocks import NODE

AtEffect = Callable[[Array], tuple[Array, Array, Array]]  # a log-likelihood and two derivatives

DEPTH = 17.0  # of the exact rule: a group's error is about exp(-DEPTH)
# In standard deviations, for that rule and an approximate one. The window's ends are checked, so
# this is near enough.
_NEAR_MODE, _APPROX_NEAR_MODE = 0.5, 4.0
_MOST_STEPS = 40
_FIRST_STEP = 0.5  # in the effect; a longer one could pass from one mode to the other
_LARGEST_EFFECT = 600.0  # short of overflow, where events pull at a class whose rate is 0
_MOST_NODES = 400  # enough for sigma up to the optimiser's limit
# A Poisson zero has the probability exp(-exp(effect)), which calls for this frequency in the effect
# for each unit of depth. It is 2 / pi in the limit, and somewhat more at our depth.
_ZERO_FREQUENCY = 0.75

# Up to which an approximate rule gives the information well enough for a step.
_APPROX_CURVATURE = 10.0
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly between 0 and 1


class Rule(NamedTuple):
    """Minus the logarithm of a group's two errors: from the window's ends, and from the spacing."""

    depth: float = DEPTH
    resolution: float = DEPTH

    @property
    def is_approx(self) -> bool:
        """Whether it relies on the errors of the spacing to cancel."""
        return self.resolution < self.depth


EXACT = Rule()


class Nodes(NamedTuple):
    """Values of u along the node axis, and their log weights with the normal density in them."""

    u: Array
    log_weight: Array


class _Modes(NamedTuple):
    u: Array
    log_density: Array
    curvature: Array  # at least 1, which is the normal density's


def adapt(
    at_effect: AtEffect, sigma: Array, total: Array, expected: Array, rule: Rule = EXACT
) -> Nodes:
    """Place nodes for groups with these totals.

    `expected` is the mean total without an effect. Along the node axis it has one value for
    each way of reading the zeros, and each leads to a mode.
    """
    if not sigma.any():  # two nodes have the right variance, and give exact derivatives
        return Nodes(np.array([-1.0, 1.0])[:, None] + 0 * sigma, np.log([[0.5]]))
    near = _APPROX_NEAR_MODE if rule.is_approx else _NEAR_MODE
    modes = _find_modes(at_effect, sigma, _poisson_mode(sigma, total, expected), near)
    top = modes.log_density.max(axis=NODE, keepdims=True)
    matters = modes.log_density - top >= -rule.depth
    curvature = np.where(matters, modes.curvature, 1).max(axis=NODE, keepdims=True)
    # The information is a difference of two moments as large as the curvature, so a narrow
    # integrand needs that much more accuracy.
    more = np.log(np.maximum(curvature / _APPROX_CURVATURE, 1) if rule.is_approx else curvature)
    low, high = _window(at_effect, sigma, modes, matters, top, rule.depth + more)

    resolution = rule.resolution + more
    frequency = np.sqrt(2 * resolution * curvature + (_ZERO_FREQUENCY * resolution * sigma) ** 2)
    needed = (high - low) * frequency / (2 * np.pi)
    steps = min(int(np.max(needed, where=np.isfinite(needed), initial=1)) + 1, _MOST_NODES)
    step, places = (high - low) / steps, np.arange(steps + 1.0)[:, None]
    if rule.is_approx:
        places = places[:-1] + (0.5 + _GOLDEN * np.arange(step.shape[-1])) % 1
    u = low + step * places
    return Nodes(u, np.log(step / np.sqrt(2 * np.pi)) - u * u / 2)


def effect_at(sigma: Array, u: Array) -> Array:
    """Return the effect on the log rate at some values of u."""
    return np.minimum(sigma * u, _LARGEST_EFFECT)


def _poisson_mode(sigma: Array, total: Array, expected: Array) -> Array:
    """Return the mode in u for a Poisson total, which has a closed form in Lambert's W.

    Winitzki's approximation of W is within 2%, which is near enough for a first guess.
    """
    variance = sigma**2 + 1e-100
    log_scale = np.log(variance * expected + 1e-300)
    argument = log_scale + variance * total
    softplus = np.maximum(argument, 0) + np.log1p(np.exp(-np.abs(argument)))
    w = softplus * (1 - np.log1p(softplus) / (2 + softplus))
    # These two are equal for the true W. Each magnifies its error where the other does not.
    return np.where(w > 1, np.log(w) - log_scale, variance * total - w) / np.sqrt(variance)


def _find_modes(at_effect: AtEffect, sigma: Array, u: Array, near: float) -> _Modes:
    """Maximise from each guess by Newton steps, which shorten when they turn back."""
    longest, last = _FIRST_STEP / sigma / 1.5, np.zeros(())
    for _ in range(_MOST_STEPS):
        value, derivative, curvature = at_effect(effect_at(sigma, u))
        modes = _Modes(u, value - u * u / 2, 1 - sigma**2 * curvature)
        step = (sigma * derivative - u) / modes.curvature
        rise = step * step * modes.curvature / 2
        if not (rise > near**2 / 2).any():  # the last step is not checked
            return _Modes(u + step, modes.log_density + rise, modes.curvature)
        longest = np.where(step * last < 0, np.abs(last) / 2, longest * 1.5)
        last = np.minimum(np.maximum(step, -longest), longest)
        u = u + last
    return modes


def _window(
    at_effect: AtEffect, sigma: Array, modes: _Modes, matters: Array, top: Array, depth: Array
) -> tuple[Array, Array]:
    """Return where the log integrand falls by `depth`, on either side of the modes that matter."""
    # The top is subtracted first, as it may dwarf the depth.
    reach = np.sqrt(2 * np.maximum(modes.log_density - top + depth, 0) / modes.curvature)
    low = np.where(matters, modes.u - reach, np.inf).min(axis=NODE, keepdims=True)
    high = np.where(matters, modes.u + reach, -np.inf).max(axis=NODE, keepdims=True)
    ends, outwards = np.concatenate([low, high], axis=NODE), np.array([[-1.0], [1.0]])

    # A normal curve gave these ends. Correct each by the value and the derivative found there,
    # supposing that only the normal density bends the curve any further.
    value, derivative, _ = at_effect(effect_at(sigma, ends))
    excess, descent = value - top - ends * ends / 2 + depth, (ends - sigma * derivative) * outwards
    further = np.sqrt(np.maximum(descent * descent + 2 * excess, 0)) - descent
    ends = ends + outwards * np.where(excess > 0, further, 0)
    return ends[..., :1, :], ends[..., 1:, :]
