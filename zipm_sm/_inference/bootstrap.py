"""The bootstrap: drawing and refitting new tables, and theta's percentile interval."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._arguments import choice, tail, whole_number
from .._diagnostics.goodness_of_fit import dispersion
from .._exceptions import warn
from .._fit.fit import Fit
from .._likelihood.blocks import stack
from .._likelihood.counts import Counts
from .._likelihood.likelihood import Likelihood
from .._likelihood.parameters import Parameters
from .._likelihood.working_model import WorkingModel
from .._parallel import MOST_REPLICATES, run, seeds
from .._profile.limits import try_as_starts
from .._search.multistart import Search
from .._search.search import default_search, search_stack
from .._typing import Array
from .new_tables import draw_tables

_BATCH_COUNTS = 200_000  # in one batch: enough to outweigh the cost of sending it to a worker
_MOST_IN_BATCH = 100
_SLOWER = 100  # times, that a table with covariates or a random intercept is to fit
_MOST_STACKED = 2000  # cells up to which tables gain from being fitted together
_COLLINEAR = 1e-10  # least variance of the working covariates, whose variances start at 1


class Replicates(NamedTuple):
    """What each refit gave; NaN for one that failed."""

    points: Array
    gain: Array  # over one class fewer
    dispersion: Array


@dataclass(frozen=True)
class Resampler:
    """A picklable job: draw from the model at `point`, or whole groups if that is None."""

    counts: Counts
    parameters: Parameters
    point: Array | None
    with_dispersion: bool = False

    @property
    def batch_size(self) -> int:
        """Replicates in one call. It depends on the data alone, never on who runs the calls."""
        slow = self.parameters.n_coefs or self.parameters.family.group_effect
        work = len(self.counts.count) * (_SLOWER if slow else 1)
        return int(np.clip(_BATCH_COUNTS // work, 1, _MOST_IN_BATCH))

    def __call__(self, seed: np.random.SeedSequence, number: int) -> Replicates:
        """Draw and refit this many tables."""
        drawn = self._draw(np.random.default_rng(seed), number)
        tables = {
            i: WorkingModel(one, self.parameters) for i, one in enumerate(drawn) if _can_fit(one)
        }
        points = np.full((number, self.parameters.size), np.nan)
        found = Replicates(points, *np.full((2, number), np.nan))
        for rows, fits in self._fit(tables):
            good = np.array(rows)[fits.converged]
            found.points[good] = fits.points[fits.converged]
            found.gain[good] = fits.gain[fits.converged]
        if self.with_dispersion:
            for i in np.flatnonzero(~np.isnan(found.gain)).tolist():
                found.dispersion[i] = dispersion(tables[i], found.points[i]).statistic
        return found

    def _draw(self, rng: np.random.Generator, number: int) -> list[Counts]:
        if self.point is None:
            return [self.counts.resample(rng) for _ in range(number)]
        return draw_tables(rng, WorkingModel(self.counts, self.parameters), self.point, number)

    def _fit(self, tables: dict[int, WorkingModel]) -> list[tuple[list[int], Search]]:
        stats = [table.likelihood.stats for table in tables.values()]
        family = self.parameters.family
        is_small = all(one.stackable and one.size <= _MOST_STACKED for one in stats)
        if len(stats) > 1 and is_small and family.n_classes <= 2 and not family.by_class:
            return [(list(tables), search_stack(Likelihood(self.parameters, stack(stats))))]
        return [([i], default_search(table)) for i, table in tables.items()]


def _can_fit(counts: Counts) -> bool:
    """Tell whether a table has any event, two classes, and covariates that are not collinear."""
    designs = (counts.covariates, counts.eps_covariates, counts.pi_covariates)
    spreads = (np.atleast_2d(np.cov(one.T, ddof=0)) for one in designs if one is not None)
    known = counts.known
    if known is not None and (not known.any() or known.min() == known.max()):
        return False  # no label is left to say which class is focal, or no group for one class
    return bool(counts.count.any()) and all(np.linalg.eigvalsh(s)[0] > _COLLINEAR for s in spreads)


def replicates(fit: Fit, nrep: int, kind: str, rng: Any, executor: Executor | None) -> Array:
    """Return the fitted point of each resampled table, with its classes in order."""
    spec = fit.spec
    is_parametric = choice("kind", kind, ("parametric", "groups")) == "parametric"
    point = fit.point if is_parametric else None
    job = Resampler(spec.working.counts, spec.parameters, point)
    found = replicate(job, nrep, rng, executor)
    count_failures(found.gain)
    fewer, n_classes = int((found.gain == 0).sum()), spec.family.n_classes
    if fewer > 0.01 * nrep and spec.parameters.can_reorder and n_classes > 1:
        what = "one class fits as well as two, so theta and pi are not identified in them"
        what = what if n_classes == 2 else "fewer classes fit as well, so two are equal"
        warn(f"In {fewer} of {nrep} replicates {what}.")
    points = spec.parameters.orient(found.points, spec.focal)
    try_as_starts(fit, points)
    return points


def theta_interval(
    fit: Fit, alpha: float, nrep: int, kind: str, rng: Any, executor: Executor | None
) -> tuple[float, float]:
    """Return the percentile interval. A replicate with one class lies beyond both ends."""
    spec, share = fit.spec, tail(alpha)
    if fit.covariance.held[spec.parameters.rates].any():
        warn(
            "One rate is 0, so no replicate has events in that class, and the bootstrap gives no "
            "interval. If the counts support a one-sided limit, the profile set gives it."
        )
        return np.nan, np.nan
    ratios = spec.parameters.log_theta(replicates(fit, nrep, kind, rng, executor))
    ratios = ratios[~np.isnan(ratios)]
    if not (rank := int(share * (len(ratios) + 1) + 1e-9)):
        warn(
            f"{len(ratios)} replicates are too few for alpha = {alpha:g}: this interval runs from "
            f"the smallest to the largest, and has the level {1 - 2 / (len(ratios) + 1):.1%}. "
            f"Raise nrep to {math.ceil(2 / alpha) - 1} or more."
        )
        rank = 1
    # With labels, theta = 1 is a value like any other.
    is_one_class = (ratios == 0) & spec.parameters.can_reorder
    least = 0 if spec.focal == "high" else -np.inf
    most = 0 if spec.focal == "low" else np.inf
    low = np.sort(np.where(is_one_class, least, ratios))[rank - 1]
    high = np.sort(np.where(is_one_class, most, ratios))[-rank]
    return float(np.exp(low)), float(np.exp(high))


def replicate(job: Resampler, nrep: Any, rng: Any, executor: Executor | None) -> Replicates:
    """Run a job `nrep` times, in batches."""
    nrep = whole_number("nrep", nrep, 1, MOST_REPLICATES)
    sizes = np.diff([*range(0, nrep, job.batch_size), nrep]).tolist()
    batches = run(job, [seeds(rng, len(sizes)), sizes], executor, "Resampling", "batch")
    return Replicates(*(np.concatenate(part) for part in zip(*batches, strict=True)))


def count_failures(outcomes: Array) -> int:
    """Count the replicates that are NaN, and warn if there are any."""
    failed = int(np.isnan(outcomes).sum())
    causes = "all counts were zero, covariates were collinear, or the fit did not converge"
    if failed == len(outcomes):
        raise ValueError(f"All {failed} replicates failed: {causes}.")
    if failed:
        warn(f"{failed} of {len(outcomes)} replicates failed and are left out: {causes}.")
    return failed
