"""Rank-normalised split R-hat and bulk effective sample size, for draws by (chain, draw)."""

from __future__ import annotations

import numpy as np
from scipy import signal, special, stats

from .._typing import Array


def rhat(draws: Array) -> float:
    """Return the larger R-hat of the draws and of their distance from the median."""
    both = (_variances(_scores(x)) for x in (draws, np.abs(draws - np.median(draws))))
    return max(float(np.sqrt(total / within)) if within else np.inf for within, total in both)


def effective_size(draws: Array) -> float:
    """Return the effective sample size, by Geyer's initial monotone sequence."""
    scores = _scores(draws)
    within, total = _variances(scores)
    if not within:
        return 1.0
    length = scores.shape[1]
    centred = scores - scores.mean(axis=1, keepdims=True)
    lagged = signal.fftconvolve(centred, centred[:, ::-1], axes=1)[:, length - 1 :] / (length - 1)
    correlation = 1 - (within - lagged.mean(axis=0)) / total
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum() - 1
    return float(scores.size / max(time, 1))


def _scores(draws: Array) -> Array:
    """Split each chain in two, and replace the draws by the normal scores of their ranks."""
    half = draws.shape[1] // 2
    halves = np.vstack([draws[:, :half], draws[:, -half:]])
    ranks = stats.rankdata(halves).reshape(halves.shape)
    return special.ndtri((ranks - 0.375) / (ranks.size + 0.25))


def _variances(scores: Array) -> tuple[float, float]:
    within = float(scores.var(axis=1, ddof=1).mean())
    within = within if within > 1e-20 else 0.0
    return within, within * (1 - 1 / scores.shape[1]) + float(scores.mean(axis=1).var(ddof=1))
