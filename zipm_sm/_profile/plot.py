"""The plot of the profile likelihood of theta."""

from __future__ import annotations

import numpy as np

from .._arguments import normal_quantile
from .._fit.fit import Fit
from .._likelihood.quantity import of_ratio
from .._plotting import BLUE, GREY, ORANGE, axes_of, legend_above, theta_axis
from .._search.starts import LARGE
from .._typing import Array, Axes, Figure
from . import curve
from .intervals import ThetaSet, theta_set
from .limits import set_of_log_theta
from .profile import Profile

_OPEN_END = 3.0  # of log theta, shown beyond the last crossing where the set has no end
_POINTS_PER_SPAN = 31


def plot_profile(fit: Fit, ax: Axes | None, alpha: float) -> Figure:
    """Plot the profile over the range where it is within sight of its maximum."""
    z = normal_quantile(alpha)
    values, drop, pieces = _curve(fit.point, z, *set_of_log_theta(fit, alpha))
    theta, cutoff, level = np.exp(values), -z * z / 2, f"{100 * (1 - alpha):g}%"

    figure, ax = axes_of(ax)
    ax.plot(theta, drop, color=BLUE, label="profile")
    ax.axhline(cutoff, color=GREY, ls="--", lw=1, label=f"{level} cut-off")
    for i, (low, high) in enumerate(np.exp(pieces).clip(theta[0], theta[-1])):
        ax.axvspan(low, high, color=ORANGE, alpha=0.2, lw=0, label="" if i else f"{level} set")
    ax.set(ylabel="log-likelihood minus its maximum", ylim=(4 * cutoff, -0.2 * cutoff))
    theta_axis(ax, theta[0], theta[-1])
    legend_above(ax)
    return figure


def _curve(point: Array, z: float, profile: Profile, found: ThetaSet) -> tuple[Array, Array, Array]:
    """Return values of log theta, the profile there less its top, and the pieces of the set."""
    likelihood = profile.likelihood
    is_slow = likelihood.parameters.family.group_effect or likelihood.work > LARGE
    sets = found, theta_set(profile, 2 * z, exact=not is_slow)[0]
    pieces, wider = (np.array(one.pieces) for one in sets)
    marks = np.append(pieces, wider)
    marks = marks[np.isfinite(marks)]
    estimate = profile.parameters.log_theta(point)
    centre = estimate if np.isfinite(estimate) else 0.0
    low, high = (marks.min(), marks.max()) if len(marks) else (centre, centre)
    margin = 0.05 * (high - low)
    low -= _OPEN_END if np.isinf(wider[0, 0]) else margin
    high += _OPEN_END if np.isinf(wider[-1, 1]) else margin
    low, high = np.clip([low, high], *profile.ends(of_ratio(profile.parameters, 0, 1))[0])
    spans = np.clip([(low, high), *pieces, *wider], low, high)
    values = np.unique([np.linspace(start, stop, _POINTS_PER_SPAN) for start, stop in spans])
    path = sets[0].path + sets[1].path
    if is_slow:
        values, loglike = curve.sketch(profile, values, path)
    else:
        loglike, _ = curve.curve(profile, values, path)
    return values, loglike - profile.top, pieces
