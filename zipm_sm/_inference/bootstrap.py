"""The bootstrap of a fit: its replicates, what to warn of, and theta's percentile interval."""

from __future__ import annotations

from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from .._arguments import choice, tail
from .._exceptions import warn
from .._fit.fit import Fit
from .._fit.profiles import try_as_starts
from .._parallel import replicate
from .._present import fit_words
from .._typing import Array
from .._uncertainty.resample import Resampler
from .hypotheses import count_failures


class Draws(NamedTuple):
    """The user's arguments for resampling."""

    nrep: int
    kind: str
    rng: Any
    executor: Executor | None


def replicates(fit: Fit, draws: Draws) -> Array:
    """Return the fitted point of each resampled table, with its classes in order."""
    spec, nrep = fit.spec, draws.nrep
    is_parametric = choice("kind", draws.kind, ("parametric", "groups")) == "parametric"
    point = fit.point if is_parametric else None
    job = Resampler(spec.working.counts, spec.parameters, point)
    found = replicate(job, nrep, draws.rng, draws.executor)
    count_failures(found.gain)
    fewer, n_classes = int((found.gain == 0).sum()), spec.family.n_classes
    if fewer > 0.01 * nrep and spec.parameters.can_reorder and n_classes > 1:
        warn(fit_words.fewer_class_replicates(fewer, nrep, n_classes))
    points = spec.parameters.orient(found.points, spec.focal)
    try_as_starts(fit, points)
    return points


def theta_interval(fit: Fit, alpha: float, draws: Draws) -> tuple[float, float]:
    """Return the percentile interval. A replicate with one class lies beyond both ends."""
    spec, share = fit.spec, tail(alpha)
    if fit.covariance.held[spec.parameters.rates].any():
        warn(fit_words.NO_BOOTSTRAP)
        return np.nan, np.nan
    ratios = spec.parameters.log_theta(replicates(fit, draws))
    ratios = ratios[~np.isnan(ratios)]
    if not (rank := int(share * (len(ratios) + 1) + 1e-9)):
        warn(fit_words.few_replicates(len(ratios), alpha))
        rank = 1
    # With labels, theta = 1 is a value like any other.
    is_one_class = (ratios == 0) & spec.parameters.can_reorder
    least = 0 if spec.focal == "high" else -np.inf
    most = 0 if spec.focal == "low" else np.inf
    low = np.sort(np.where(is_one_class, least, ratios))[rank - 1]
    high = np.sort(np.where(is_one_class, most, ratios))[-rank]
    return float(np.exp(low)), float(np.exp(high))
