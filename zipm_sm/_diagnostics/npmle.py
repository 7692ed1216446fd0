"""Nonparametric maximum likelihood (NPMLE) of a mixing distribution on a grid.

Given the likelihood ``L[j, g]`` of group j at grid point g, and its weight ``w[j]``,

    maximise  sum_j w[j] log(sum_g L[j, g] p[g])  over the distributions p = B v,  v >= 0.

The columns of B are distributions on the grid. With ``B = I`` any distribution is allowed. The
mixtures of uniform distributions that have one end at a given mode are exactly the distributions
with a single peak there (Khintchine's theorem). K such sets of columns give the mixtures of K
classes that have one peak each. For given modes the problem is concave, and it is solved by the
constrained Newton method:

1. Take some EM steps from equal weights v.
2. Expand the objective to second order. With ``S = L / (L p)``, the best v under that expansion
   minimises ``|sqrt(w) (S - 2) B v|``, which non-negative least squares finds.
3. Move towards ``B v`` by the best of a few step lengths, and repeat from 2.

The modes are found greedily: add the best one, and then move the earlier ones.

A sum of K such classes can have more than K peaks: a rising and a falling one follow every wiggle
of a plateau, and so gain from noise alone. The last step therefore finds the dip between each two
modes, and keeps every class to its own side of it.

Wang, Y. (2007). On fast computation of the non-parametric maximum likelihood estimate of a mixing
distribution. Journal of the Royal Statistical Society B 69, 185-198.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import optimize

from .._caching import cached, cached_property
from .._typing import Array

_EM_STEPS = 20  # tuned: enough to rank the modes, and cheaper than the Newton steps that they save
_MOST_STEPS = 50
_TOL = 0.01  # of log-likelihood: a hundredth of the cut-offs that it is compared with
_STEP_LENGTHS = np.array([1, 0.8, 0.4, 0.1, 0.01])[:, None]
_FINALISTS = 2  # tuned: the sets of modes that go on to Newton steps
_WORTH_MOVING = 0.05  # of log-likelihood: above the error of a maximum
_FLOOR = 1e-100  # of a group's likelihood, over that at its best grid point
_MANY_GROUPS = 2000  # a choice: with fewer, merging those that are alike saves little time
_ALIKE = 0.2  # a choice, of log-likelihood: the error of a merger is of second order in it
_NEGLIGIBLE = -20.0  # derived: a point this far below a group's best adds nothing to its density


class Solution(NamedTuple):
    """A distribution on the grid, and its log-likelihood."""

    loglike: float
    mass: Array
    modes: tuple[int, ...] = ()  # the grid points at which it may have peaks


class MixingProblem:
    """The likelihood of each group, with axes (grid point, group).

    The first ``len(widths)`` grid points stand for cells of those widths along a line. Any
    further ones are apart from that line, and may have any mass.
    """

    def __init__(self, loglike: Array, weight: Array, widths: Array) -> None:
        top = loglike.max(axis=0)
        self._widths, self._constant = widths, float(top @ weight)
        loglike = np.maximum(loglike - top, np.log(_FLOOR))
        if len(weight) > _MANY_GROUPS:
            loglike, weight = _merged(loglike, weight)
        self._likelihood, self._weight = np.exp(loglike), weight
        self._sums: list[Solution] = []
        self._by_peaks: list[Solution] = []

    @property
    def resolution(self) -> float:
        """The mean probability of a group's likeliest cell: 1 if each one's cell is certain."""
        on_the_line = self._likelihood[: len(self._widths)]
        return float(
            np.average(on_the_line.max(axis=0) / on_the_line.sum(axis=0), weights=self._weight)
        )

    @cached
    def unrestricted(self) -> Solution:
        """The best distribution of any shape."""
        basis = np.eye(len(self._likelihood))
        return self._maximised(basis, self._after_em(basis[None])[0])

    def with_peaks(self, n_peaks: int) -> Solution:
        """Return the best distribution that has at most so many peaks."""
        while len(self._by_peaks) < n_peaks:
            modes = self._sums[-1].modes if self._sums else ()
            best = self._best_of([(*modes, new) for new in self._possible_modes])
            self._sums.append(self._with_peaks_moved(best) if modes else best)
            if modes:
                found = self._parted_at_the_dips(self._sums[-1]), self._by_peaks[-1]
                best = max(found, key=lambda solution: solution.loglike)
            self._by_peaks.append(best)
        return self._by_peaks[n_peaks - 1]

    def _parted_at_the_dips(self, best: Solution) -> Solution:
        """Maximise again, with each peak confined to the cells between the dips beside it."""
        size, modes = len(self._widths), sorted(set(best.modes))
        density = best.mass[:size] / self._widths
        dips = [
            low + 1 + int(density[low + 1 : high + 1].argmin()) for low, high in pairwise(modes)
        ]
        edges = pairwise([0, *dips, size])
        columns = [self._uniforms[mode][:, a:b] for mode, (a, b) in zip(modes, edges, strict=True)]
        basis = np.hstack([*columns, np.eye(len(self._likelihood))[:, size:]])
        return self._maximised(basis, self._after_em(basis[None])[0])._replace(modes=best.modes)

    def _with_peaks_moved(self, best: Solution) -> Solution:
        """Move any peak but the newest to another mode, for as long as that gains."""
        while True:
            others = [best.modes[:i] + best.modes[i + 1 :] for i in range(len(best.modes) - 1)]
            moved = self._best_of([(*rest, new) for rest in others for new in self._possible_modes])
            if moved.loglike < best.loglike + _WORTH_MOVING:
                return best
            best = moved

    def _best_of(self, candidates: list[tuple[int, ...]]) -> Solution:
        """Return the best distribution with one of these sets of modes. EM steps rank them."""
        bases = [np.hstack([self._uniforms[mode] for mode in modes]) for modes in candidates]
        starts = self._after_em(np.array(bases))
        solutions = (
            self._maximised(bases[i], starts[i])._replace(modes=candidates[i])
            for i in np.argsort(-self._loglike(starts))[:_FINALISTS]
        )
        return max(solutions, key=lambda solution: solution.loglike)

    @cached_property
    def _possible_modes(self) -> list[int]:
        """The grid points at which the unrestricted distribution has an atom."""
        mass = self.unrestricted().mass[: len(self._widths)]
        return np.flatnonzero(mass > 1e-6 * mass.max()).tolist()

    @cached_property
    def _uniforms(self) -> dict[int, Array]:
        """B for each possible mode: column g is uniform between the mode and cell g.

        The mode is the upper edge of its cell. If the columns on both sides held that cell, it
        would be as high as its two neighbours together, and every peak would have a spike.
        """
        cell, bases = np.arange(len(self._widths)), {}
        for mode in self._possible_modes:
            first, last = np.minimum(cell, mode + 1), np.maximum(cell, mode)
            is_between = (first <= cell[:, None]) & (cell[:, None] <= last)
            basis = np.eye(len(self._likelihood))
            basis[: len(cell), : len(cell)] = is_between * self._widths[:, None]
            bases[mode] = basis / basis.sum(axis=0)
        return bases

    def _after_em(self, bases: Array) -> Array:
        """Return the distribution after some EM steps from equal v, for each of a stack of B."""
        share = self._weight / self._weight.sum()
        v = np.full((len(bases), bases.shape[2], 1), 1 / bases.shape[2])
        for _ in range(_EM_STEPS):
            density = (bases @ v)[..., 0] @ self._likelihood
            gradient = (share / density) @ self._likelihood.T
            v *= bases.swapaxes(1, 2) @ gradient[..., None]
        return (bases @ v)[..., 0]

    def _maximised(self, basis: Array, mass: Array) -> Solution:
        loglike = float(self._loglike(mass))
        for _ in range(_MOST_STEPS):
            trials = mass + _STEP_LENGTHS * (_best_under(self._expansion(mass), basis) - mass)
            values = self._loglike(trials)
            gain = values.max() - loglike
            if gain > 0:
                mass, loglike = trials[values.argmax()], float(values.max())
            if not gain > _TOL:
                break
        return Solution(loglike, mass)

    def _loglike(self, mass: Array) -> Array:
        return np.log(mass @ self._likelihood) @ self._weight + self._constant

    def _expansion(self, mass: Array) -> Array:
        """Return a square matrix R such that ``|R p|`` is the norm of step 2, up to a factor."""
        scores = self._likelihood / (mass @ self._likelihood)
        scores -= 2
        scores *= np.sqrt(self._weight / self._weight.sum())
        squares = scores @ scores.T
        squares.flat[:: len(squares) + 1] *= 1 + 1e-10  # neighbouring points are all but collinear
        return np.linalg.cholesky(squares).T


def _merged(loglike: Array, weight: Array) -> tuple[Array, Array]:
    """Replace groups whose log-likelihoods nearly agree at every grid point by their average."""
    rounded = np.rint(np.maximum(loglike, _NEGLIGIBLE) / _ALIKE).astype(np.int16)
    keys = np.ascontiguousarray(rounded.T).view(f"V{2 * len(loglike)}").ravel()
    _, kind = np.unique(keys, return_inverse=True)
    total = np.bincount(kind, weight)
    return np.array([np.bincount(kind, row * weight) for row in loglike]) / total, total


def _best_under(expansion: Array, basis: Array) -> Array:
    """Return ``B v`` for the v that sums to 1 and minimises ``|R B v|``.

    That v is a multiple of the one that minimises ``|R B v|**2 + (sum(v) - 1)**2``.
    """
    size = basis.shape[1]
    design = np.vstack([expansion @ basis, np.ones(size)])
    scale = np.linalg.norm(design, axis=0)
    v = optimize.nnls(design / scale, np.eye(len(design))[-1], maxiter=100 * size)[0] / scale
    return basis @ (v / v.sum())
