"""Drawing new tables and refitting them, a batch at a time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._checks.dispersion import dispersion
from .._likelihood.blocks import stack
from .._likelihood.counts import Counts
from .._likelihood.likelihood import Likelihood
from .._likelihood.parameters import Parameters
from .._likelihood.simulation import draw_tables
from .._likelihood.working_model import WorkingModel
from .._search.multistart import Search
from .._search.search import default_search, search_stack
from .._typing import Array

_BATCH_COUNTS = 200_000  # in one batch: enough to outweigh the cost of sending it to a worker
_MOST_IN_BATCH = 100
_SLOWER = 100  # times, that a table with covariates or a group effect is to fit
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
        slow = self.parameters.n_slopes or self.parameters.family.group_effect
        work = len(self.counts.count) * (_SLOWER if slow else 1)
        return int(np.clip(_BATCH_COUNTS // work, 1, _MOST_IN_BATCH))

    def __call__(self, seed: np.random.SeedSequence, number: int) -> Replicates:
        """Draw and refit this many tables."""
        drawn = self._draw(np.random.default_rng(seed), number)
        tables = {
            i: WorkingModel(one, self.parameters) for i, one in enumerate(drawn) if _can_fit(one)
        }
        found = Replicates(
            np.full((number, self.parameters.size), np.nan), *np.full((2, number), np.nan)
        )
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
    """Tell whether a table has any event, two classes, and covariates that can be told apart."""
    designs = (counts.covariates, counts.eps_covariates, counts.pi_covariates)
    spreads = (np.atleast_2d(np.cov(one.T, ddof=0)) for one in designs if one is not None)
    known = counts.known
    if known is not None and (not known.any() or known.min() == known.max()):
        return False  # no label is left to say which class is focal, or no group for one class
    return bool(counts.count.any()) and all(np.linalg.eigvalsh(s)[0] > _COLLINEAR for s in spreads)
