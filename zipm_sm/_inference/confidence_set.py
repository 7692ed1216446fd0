"""The values of log theta at which the profile is within ``z**2 / 2`` of its top."""

from __future__ import annotations

import numpy as np

from .._likelihood.counts import Array
from .profile import Curve, Profile

Pieces = list[tuple[float, float]]

_MOST_ROUNDS = 80
_BISECT_EVERY = 4  # rounds, so that Newton's guesses cannot stall
_NEAR_MISS = 0.5  # an anchor this far below the cut-off is still looked at
_AROUND_AN_ANCHOR = np.array([-2.5, -1, 0, 1, 2.5])  # times the reach if classes were known
_NET = np.sinh(np.linspace(-2.5, 2.5, 15))  # for a weak profile: theta from 1/400 to 400
_CLOSE_ENOUGH = 1e-4  # in z; the Newton step that follows leaves about the square of it
_NO_WIDTH = 1e-11
_LONG_STRETCH = 0.2  # of log theta, and more far from 0: a dip could hide in a longer one


def confidence_set(profile: Profile, z: float) -> Pieces:
    """Return the pieces in order. One may reach the end of theta's range."""
    if profile.top - profile.floor <= z * z / 2:  # as a class empties, any theta fits that well
        return [profile.range]
    effort = profile.effort_near_top
    curve = profile.curve(_first_values(profile, z), effort)
    for round_ in range(1, _MOST_ROUNDS + 1):
        excess = curve.loglike - (profile.top - z * z / 2)
        inside = excess >= 0
        crossing = inside[:-1] != inside[1:]
        guess, settled = _crossings(curve, profile.top, z, bisect=round_ % _BISECT_EVERY == 0)
        left = np.flatnonzero(np.where(crossing, ~settled, _may_cross(curve, excess)))
        if not len(left) or round_ == _MOST_ROUNDS:
            break
        middle = (curve.log_theta[:-1] + curve.log_theta[1:]) / 2
        near = np.stack([curve.points[left], curve.points[left + 1]], axis=1)
        more = profile.curve(np.where(crossing, guess, middle)[left], effort, near)
        curve = Curve(*(np.insert(a, left + 1, b, 0) for a, b in zip(curve, more, strict=True)))
    ends = guess[crossing].tolist()
    if inside[0]:
        ends.insert(0, profile.range[0])
    if inside[-1]:
        ends.append(profile.range[1])
    return list(zip(ends[::2], ends[1::2], strict=True))


def _first_values(profile: Profile, z: float) -> Array:
    """Return values around each anchor, the ends of the range, and a net over a weak profile."""
    anchors = profile.anchors[profile.heights > profile.heights.max() - z * z / 2 - _NEAR_MISS]
    events = profile.likelihood.slope(anchors).events
    reach = z * np.sqrt((1 / (events + 1)).sum(axis=1, keepdims=True))
    near = profile.parameters.log_theta(anchors)[:, None] + reach * _AROUND_AN_ANCHOR
    net = _NET if profile.is_weak else [0.0]
    values = np.concatenate([near.ravel(), net, [-profile.far, profile.far]])
    return np.unique(values.clip(-profile.far, profile.far).clip(*profile.range))


def _crossings(curve: Curve, top: float, z: float, bisect: bool) -> tuple[Array, Array]:
    """Guess where the profile meets the cut-off between each two neighbours, and say if for sure.

    The guess is a Newton step on the root of the deviance, which is nearly linear.
    """
    root = np.sqrt(2 * np.maximum(top - curve.loglike, 0))
    miss = np.abs(root - z)
    with np.errstate(all="ignore"):
        newton = curve.log_theta + (root - z) * root / curve.slope
    low, high = curve.log_theta[:-1], curve.log_theta[1:]
    guess = np.where(miss[:-1] < miss[1:], newton[:-1], newton[1:])
    usable = (guess >= low) & (guess <= high)
    settled = (usable & (np.minimum(miss[:-1], miss[1:]) < _CLOSE_ENOUGH)) | (
        high - low < _NO_WIDTH
    )
    usable &= settled | (not bisect)
    return np.where(usable, guess, (low + high) / 2), settled


def _may_cross(curve: Curve, excess: Array) -> Array:
    """Tell between which neighbours on one side of the cut-off the profile may visit the other."""
    values, width = curve.log_theta, np.diff(curve.log_theta)
    with np.errstate(invalid="ignore"):
        from_left = excess[:-1] * (excess[:-1] + curve.slope[:-1] * width) < 0
        from_right = excess[1:] * (excess[1:] - curve.slope[1:] * width) < 0
    long = width > _LONG_STRETCH * (1 + np.abs(values[:-1] + values[1:]))
    return ((from_left & from_right) | (long & (excess[:-1] >= 0))) & (width > 1e4 * _NO_WIDTH)
