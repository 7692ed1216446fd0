"""Nonparametric maximum likelihood (NPMLE) of a mixing distribution on a grid.

Given the likelihood ``L[j, g]`` of group j at grid point g, and its weight ``w[j]``,

    maximise  sum_j w[j] log(sum_g L[j, g] p[g])  over the distributions p = B v,  v >= 0.

The columns of B are distributions on the grid. With ``B = I`` any distribution is allowed. With
the uniform distributions that have one end at a given mode, the mixtures of them are exactly the
distributions with a single peak there (Khintchine's theorem). Either problem is concave, and is
solved by the constrained Newton method:

1. Take a few EM steps from the uniform distribution.
2. Expand the objective to second order. With ``S = L / (L p)``, the best v under that expansion
   minimises ``|sqrt(w) (S - 2) B v|``, which non-negative least squares finds.
3. Move towards ``B v`` by the best of a few step lengths, and repeat from 2.

Wang, Y. (2007). On fast computation of the non-parametric maximum likelihood estimate of a mixing
distribution. Journal of the Royal Statistical Society B 69, 185-198.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize

from .._array import Array

_EM_STEPS = 10  # tuned: they cost less than the Newton steps that they save
_MOST_STEPS = 50
_TOL = 0.01  # of log-likelihood: a hundredth of the cut-offs that it is compared with
_STEP_LENGTHS = np.array([1, 0.8, 0.4, 0.1, 0.01])[:, None]
_MODES_REFINED = 3  # tuned: the best of the modes, as judged by one step, that are maximised
_FLOOR = 1e-100  # of a group's likelihood, over that at its best grid point


class Solution(NamedTuple):
    """A distribution on the grid, and its log-likelihood."""

    loglike: float
    mass: Array


class MixingProblem:
    """The likelihood of each group, with axes (grid point, group).

    The first ``len(widths)`` grid points stand for cells of those widths along a line. Any
    further ones are apart from that line, and may have any mass.
    """

    def __init__(self, loglike: Array, weight: Array, widths: Array) -> None:
        top = loglike.max(axis=0)
        self._likelihood = np.exp(np.maximum(loglike - top, np.log(_FLOOR)))
        self._weight, self._widths, self._constant = weight, widths, float(top @ weight)

    @cached_property
    def unrestricted(self) -> Solution:
        """The best distribution of any shape."""
        size, share = len(self._likelihood), self._weight / self._weight.sum()
        mass = np.full(size, 1 / size)
        for _ in range(_EM_STEPS):
            mass = mass * (self._likelihood @ (share / (mass @ self._likelihood)))
        return self._maximised(np.eye(size), mass)

    @cached_property
    def unimodal(self) -> Solution:
        """The best distribution with a single peak, which is sought at the atoms of the other."""
        free, size = self.unrestricted.mass, len(self._widths)
        expansion = self._expansion(free)
        modes = np.flatnonzero(free[:size] > 1e-3 * free[:size].max())
        bases = [self._uniforms(mode) for mode in modes.tolist()]
        # A little of the uniform distribution leaves no group without mass near it.
        flat = np.append(self._widths / self._widths.sum(), np.zeros(len(free) - size))
        starts = 0.99 * np.array([_best_under(expansion, basis) for basis in bases]) + 0.01 * flat
        best = np.argsort(-self._loglike(starts))[:_MODES_REFINED]
        return max((self._maximised(bases[i], starts[i]) for i in best), key=lambda s: s.loglike)

    def _uniforms(self, mode: int) -> Array:
        """Return B for one mode: column g is uniform between the mode and cell g."""
        basis, cell = np.eye(len(self._likelihood)), np.arange(len(self._widths))
        between = (np.minimum(cell, mode) <= cell[:, None]) & (
            cell[:, None] <= np.maximum(cell, mode)
        )
        basis[: len(cell), : len(cell)] = between * self._widths[:, None]
        return basis / basis.sum(axis=0)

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


def _best_under(expansion: Array, basis: Array) -> Array:
    """Return ``B v`` for the v that sums to 1 and minimises ``|R B v|``.

    That v is a multiple of the one that minimises ``|R B v|**2 + (sum(v) - 1)**2``.
    """
    size = basis.shape[1]
    design = np.vstack([expansion @ basis, np.ones(size)])
    scale = np.linalg.norm(design, axis=0)
    v = optimize.nnls(design / scale, np.eye(size + 1)[-1], maxiter=100 * size)[0] / scale
    return basis @ (v / v.sum())
