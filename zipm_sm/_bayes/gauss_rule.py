"""Gauss rules whose weight function is a prior."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from .._typing import Array
from .prior import Cut

_MOST_NODES, _NODES_IN_STRETCH = 1200, 100


def gauss_rule(prior: Cut, degree: float) -> tuple[Array, Array]:
    """Return nodes and log weights for a likelihood that is a polynomial of this degree.

    The rule is exact with half as many nodes as the degree. Such a likelihood has no peak
    narrower than a binomial one, so for a high degree a few times its root are as good.
    """
    size = int(min(degree // 2 + 1, 3.5 * np.sqrt(degree) + 10))
    if size <= _MOST_NODES:
        return _rule(*_fine_bins(prior, max(10_000, 20 * size)), size)

    # One rule takes time with the square of its size, so stretches of the bins get their own.
    n_stretches = 2 * size // _NODES_IN_STRETCH
    places, masses = _fine_bins(prior, 20 * _NODES_IN_STRETCH * n_stretches)
    nodes, log_weights = [], []
    for own, mass in zip(
        *(np.array_split(one, n_stretches) for one in (places, masses)), strict=True
    ):
        found = _rule((own - own[0]) / np.ptp(own), mass / mass.sum(), _NODES_IN_STRETCH)
        nodes.append(own[0] + found[0] * np.ptp(own))
        log_weights.append(found[1] + np.log(mass.sum()))
    return np.concatenate(nodes), np.concatenate(log_weights)


def _rule(places: Array, masses: Array, size: int) -> tuple[Array, Array]:
    """Return the Gauss rule of point masses that add up to 1."""
    # Stieltjes' procedure gives the recurrence of the orthonormal polynomials.
    diagonal, off_diagonal = np.zeros(size), np.zeros(size)
    before, current = np.zeros_like(masses), np.sqrt(masses)
    for k in range(size):
        diagonal[k] = places @ current**2
        following = (places - diagonal[k]) * current - off_diagonal[k - 1] * before
        off_diagonal[k] = np.sqrt(following @ following)
        before, current = current, following / off_diagonal[k]
    nodes = linalg.eigvalsh_tridiagonal(diagonal, off_diagonal[:-1]) if size > 1 else diagonal

    # Weights from the recurrence keep their relative accuracy; those from eigenvectors do not.
    before, current, total = np.zeros(size), np.ones(size), np.zeros(size)
    for k in range(size):
        total += current**2
        following = (nodes - diagonal[k]) * current - off_diagonal[k - 1] * before
        before, current = current, following / off_diagonal[k]
    return nodes, -np.log(total)


def _fine_bins(prior: Cut, number: int) -> tuple[Array, Array]:
    """Turn a prior into point masses, in bins that narrow towards the ends of its support."""
    low, high = prior.low, prior.high
    shares = np.sin(np.linspace(0, np.pi / 2, number + 1)) ** 2
    for _ in range(4):
        edges = low + (high - low) * shares
        masses = prior.masses(edges) / prior.mass
        used = np.flatnonzero(masses > 1e-250)
        if used[-1] - used[0] > number // 2:
            break
        low, high = edges[used[0]], edges[used[-1] + 1]
    return ((edges[:-1] + edges[1:]) / 2)[used], masses[used] / masses[used].sum()
