"""Drawing new tables and refitting them, a batch at a time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from .counts import EPS, PI, Array, Counts
from .dispersion import dispersion
from .search import search
from .starts import best_split
from .sufficient import Statistics, stack, summarise


class Replicates(NamedTuple):
    """What each refit gave; NaN for one that failed."""

    points: Array
    gain: Array  # over one class
    dispersion: Array


def draw_counts(
    rng: np.random.Generator, counts: Counts, means: Array, pi: float, eps: float
) -> tuple[Array, Array]:
    """Draw a count for every row of `counts` from the class `means`, and say which are focal."""
    if means.max() > 1e18:
        raise ValueError(f"Counts cannot be drawn: a class has a mean of {means.max():.3g}.")
    focal = counts.by_count(rng.random(counts.n_groups) < pi)
    kept = rng.random(len(focal)) < eps
    return rng.poisson(np.where(focal, means[0], means[1])) * kept, focal


@dataclass(frozen=True)
class Resampler:
    """A picklable job: draw from the model at `point`, or whole groups if that is None."""

    counts: Counts
    inflated: bool
    point: Array | None
    with_dispersion: bool = False

    @property
    def batch_size(self) -> int:
        """Replicates in one call. It depends on the data alone, never on who runs the calls."""
        work = len(self.counts.count) * (100 if self.counts.n_slopes else 1)
        return int(np.clip(200_000 // work, 1, 100))

    def __call__(self, seed: np.random.SeedSequence, number: int) -> Replicates:
        """Draw and refit this many tables."""
        tables = self._draw(np.random.default_rng(seed), number)
        found = Replicates(
            np.full((number, 4 + self.counts.n_slopes), np.nan), *np.full((2, number), np.nan)
        )
        stats = {i: summarise(t, self.inflated) for i, t in enumerate(tables) if _can_fit(t)}
        for rows in _batches(stats):
            fits = search(stack([stats[i] for i in rows]), None if rows[1:] else tables[rows[0]])
            good = np.array(rows)[fits.converged]
            found.points[good] = fits.points[fits.converged]
            found.gain[good] = fits.gain[fits.converged]
        if self.with_dispersion:
            for i in np.flatnonzero(~np.isnan(found.gain)):
                by_group = summarise(tables[i], self.inflated, merge=False)
                found.dispersion[i] = dispersion(by_group, tables[i], found.points[i]).statistic
        return found

    def _draw(self, rng: np.random.Generator, number: int) -> list[Counts]:
        counts, size = self.counts, self.counts.n_groups
        if self.point is None:
            return [counts.take_groups(rng.integers(size, size=size)) for _ in range(number)]
        model = counts.class_means(self.point), special.expit(self.point[PI]), self.point[EPS]
        return [
            replace(counts, count=draw_counts(rng, counts, *model)[0].astype(float))
            for _ in range(number)
        ]


def _batches(stats: dict[int, Statistics]) -> list[list[int]]:
    """Sort tables into those fitted together. One unclear table would slow all the clear ones."""
    if not stats or not all(one.stackable for one in stats.values()):
        return [[i] for i in stats]
    rows, clear = np.array(list(stats)), best_split(stack(list(stats.values())))[1]
    return [part.tolist() for part in (rows[clear], rows[~clear]) if len(part)]


def _can_fit(counts: Counts) -> bool:
    if counts.covariates is None:
        return bool(counts.count.any())
    spread = np.atleast_2d(np.cov(counts.covariates.T))
    return bool(counts.count.any() and np.linalg.eigvalsh(spread)[0] > 1e-10)
