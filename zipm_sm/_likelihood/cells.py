"""The log-probability of a group's counts, given its class and its own effect."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from .blocks import CELL, Block, Cells
from .counts import Array
from .law import EPS, MEAN, LogProb
from .parameters import Parameters

_LEAST_CHANCE = 1e-100  # of a zero: keeps its logarithm, and squares of its inverse, finite
_LARGEST_MEAN = 1e50  # rules a class out, yet its squared scores vanish beside a probability of 0


class CellModel(NamedTuple):
    """Some cells, with the mean and the chance of being kept that each class gives them."""

    cells: Cells
    mean: Array
    eps: Array | None


class Part(NamedTuple):
    """Some cells, with the log-probability of one count in each."""

    cells: Cells
    log_prob: LogProb


class CountsGivenClass:
    """The counts of one block, at the values that a batch of points gives each class."""

    def __init__(self, block: Block, parameters: Parameters, values: Array) -> None:
        self.block, self.law = block, parameters.family.law
        columns = parameters.class_columns
        self.shape = values[:, :1, columns.shape, None, None]
        rate, eps = values[:, :, columns.rate], values[:, :1, columns.eps]
        self.kept = _cell_model(block.kept, rate, eps)
        self.zeros = block.zeros and _cell_model(block.zeros, rate, eps)

    def parts(self, factor: Array | None, by: tuple[str, ...]) -> list[Part]:
        """Return the kept counts and the zeros, with their means multiplied by a factor."""
        cells, mean, eps = self.kept
        mean = mean if factor is None else mean * factor
        log_prob = self.law.log_prob(cells.mean_count, mean, self.shape, by)
        parts = [Part(cells, log_prob if eps is None else _as_kept(log_prob, eps, by))]
        if self.zeros:
            cells, mean, eps = self.zeros
            assert eps is not None
            mean = mean if factor is None else mean * factor
            parts.append(Part(cells, _or_lost(self.law.log_zero(mean, self.shape, by), eps, by)))
        if EPS in by and cells.eps_design is not None:
            for part, model in zip(parts, (self.kept, self.zeros), strict=False):
                assert model is not None and model.eps is not None
                _by_logit(part.log_prob, model.eps)
        return parts

    def at_effect(self, effect: Array) -> tuple[Array, Array, Array]:
        """Return each group's log-likelihood at an effect on its log rate, and two derivatives.

        The second leaves out the convex part that a zero can add, which would hide fine detail.
        """
        sums = []
        for cells, (value, first, second) in self.parts(np.exp(effect), (MEAN,)):
            terms = (value, first[MEAN], np.minimum(second[MEAN, MEAN], 0))
            sums.append([over_cells(cells, term) for term in terms])
        value, slope, curvature = map(np.add, *sums) if self.zeros else sums[0]
        return value, slope, curvature

    def expected_totals(self) -> tuple[Array, Array, Array]:
        """Return each group's mean total: from kept counts, from zeros, and from zeros not lost."""
        kept = over_cells(self.kept.cells, self.kept.mean)
        if not self.zeros:
            return kept, np.zeros_like(kept), np.zeros_like(kept)
        cells, mean, eps = self.zeros
        assert eps is not None
        real = eps * np.exp(self.law.log_zero(mean, self.shape, ()).value)
        believed = mean * real / (real + (1 - eps + _LEAST_CHANCE))
        return kept, over_cells(cells, mean), over_cells(cells, believed)


def over_cells(cells: Cells, values: Array) -> Array:
    """Sum a value for each count over the cells of each group."""
    if cells.number.shape[CELL] == 1:
        return cells.number * values
    return np.einsum("...cng,...cng->...ng", cells.number, values)[:, :, None]


def linear_predictor(coefficients: Array, design: Array | None) -> Array:
    """Apply coefficients with axes (point, class, column) to a design, or to a lone intercept."""
    if design is None:
        return coefficients[..., None, None]
    flat = coefficients @ design.reshape(len(design), -1)
    return flat.reshape(*flat.shape[:2], -1, 1, design.shape[-1])


def _cell_model(cells: Cells, rate: Array, eps: Array) -> CellModel:
    mean = np.exp(linear_predictor(rate, cells.rate_design)) * cells.exposure
    mean = np.minimum(mean, _LARGEST_MEAN)
    if not eps.size:
        return CellModel(cells, mean, None)
    eps = linear_predictor(eps, cells.eps_design)
    return CellModel(cells, mean, eps if cells.eps_design is None else special.expit(eps))


def _as_kept(count: LogProb, eps: Array, by: tuple[str, ...]) -> LogProb:
    """Add the chance of having been kept."""
    first, second = count.first, count.second
    if EPS in by:
        first[EPS] = inverse = 1 / eps
        second[EPS, EPS] = -inverse * inverse
    return LogProb(count.value + np.log(eps), first, second)


def _or_lost(zero: LogProb, eps: Array, by: tuple[str, ...]) -> LogProb:
    """Turn the log-probability of a real zero into that of a zero, real or lost."""
    chance = np.exp(zero.value)
    real = eps * chance
    either = real + (1 - eps + _LEAST_CHANCE)
    if not by:
        return LogProb(np.log(either), {}, {})
    real = real / either
    first = {name: real * slope for name, slope in zero.first.items()}
    second = {
        (a, b): real * curvature + first[a] * (zero.first[b] - first[b])
        for (a, b), curvature in zero.second.items()
    }
    if EPS in by:
        by_eps = 1 / (eps * either)
        second.update({(name, EPS): slope * by_eps for name, slope in first.items()})
        first[EPS] = slope = (chance - 1) / either
        second[EPS, EPS] = -slope * slope
    return LogProb(np.log(either), first, second)


def _by_logit(log_prob: LogProb, eps: Array) -> None:
    """Turn derivatives by eps into derivatives by its logit, on which covariates act."""
    slope = eps * (1 - eps)
    log_prob.first[EPS] = first = log_prob.first[EPS] * slope
    for pair in log_prob.second:
        if EPS in pair:
            log_prob.second[pair] = log_prob.second[pair] * slope ** pair.count(EPS)
    log_prob.second[EPS, EPS] += first * (1 - 2 * eps)
