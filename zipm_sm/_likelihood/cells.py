"""The log-probability of a group's counts, given its class and its random intercept."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from .._typing import Array
from .blocks import CELL, NODE, Block, Cells
from .law import EPS, MEAN, SHAPE, TINY, LogProb, with_effect
from .parameters import Parameters

_LEAST_CHANCE = 1e-100  # of a zero: keeps its logarithm, and squares of its inverse, finite
LARGEST_MEAN = 1e50  # rules a class out, yet its squared scores vanish beside a probability of 0


class Losses(NamedTuple):
    """The probabilities that a count is kept and that it is lost, each to full precision."""

    eps: Array
    lost: Array
    by_logit: bool  # whether derivatives are by the logit of eps, on which covariates act


class CellModel(NamedTuple):
    """Some cells, with the mean and the losses that each class gives them."""

    cells: Cells
    mean: Array
    losses: Losses | None


class Part(NamedTuple):
    """Some cells, with the log-probability of one count in each."""

    cells: Cells
    log_prob: LogProb


class CountsGivenClass:
    """The counts of one block, at the values that a batch of points gives each class."""

    def __init__(self, block: Block, parameters: Parameters, values: Array) -> None:
        self.block, self.law = block, parameters.family.law
        columns = parameters.class_columns
        self.shape = values[:, :, columns.shape, None, None]
        rate, eps = values[:, :, columns.rate], values[:, :, columns.eps]
        self.kept = _cell_model(block.kept, rate, eps)
        self.zeros = block.zeros and _cell_model(block.zeros, rate, eps)

    def parts(self, effect: Array, by: tuple[str, ...]) -> list[Part]:
        """Return the kept counts and the zeros, with an effect added to their log means."""
        cells, mean, losses = self.kept
        log_prob = self.law.log_prob(cells.mean_count, mean, self.shape, by, effect)
        parts = [Part(cells, log_prob if losses is None else _as_kept(log_prob, losses, by))]
        if self.zeros:
            cells, mean, losses = self.zeros
            assert losses is not None
            zero = self.law.log_zero(with_effect(mean, effect), self.shape, by)
            parts.append(Part(cells, _or_lost(zero, losses, by)))
        return parts

    def shape_terms(self) -> LogProb | None:
        """Return the law's shape term of each group, if the block has the histograms for it."""
        if self.block.histogram is None:
            return None
        counts, frequency = self.block.histogram
        term = self.law.shape_term(counts, self.shape.reshape(-1, 1))
        by_count = np.concatenate([term.value, term.first[SHAPE], term.second[SHAPE, SHAPE]])
        value, first, second = (frequency @ by_count.T).T.reshape(3, *self.shape.shape[:-1], -1)
        return LogProb(value, {SHAPE: first}, {(SHAPE, SHAPE): second})

    def at_effect(self, effect: Array) -> tuple[Array, Array, Array]:
        """Return each group's log-likelihood at an effect on its log rate, and two derivatives.

        The second leaves out the convex part that a zero can add, which would hide fine detail.
        """
        sums = []
        for cells, (value, first, second) in self.parts(effect, (MEAN,)):
            terms = (value, first[MEAN], np.minimum(second[MEAN, MEAN], 0))
            sums.append([over_cells(cells, term) for term in terms])
        value, derivative, curvature = map(np.add, *sums) if self.zeros else sums[0]
        return value, derivative, curvature

    def as_poisson(self) -> tuple[Array, Array]:
        """Return a Poisson total and its mean with about the same information on the intercept.

        Along the node axis the mean is that if the zeros were lost, and then if they were real.
        """
        total, (cells, mean, _) = self.block.total, self.kept
        expected = over_cells(cells, mean)
        if self.zeros:
            with_zeros = expected + over_cells(self.zeros.cells, self.zeros.mean)
            expected = np.concatenate([expected, with_zeros], axis=NODE)
        if not self.law.shape_name:
            return total, expected
        typical = (total + 1) / (cells.number.sum(axis=CELL, keepdims=True) + 1)
        worth = typical / self.law.variance(typical, self.shape)  # of an event, beside Poisson's
        return total * worth, expected * worth

    def expected_totals(self) -> tuple[Array, Array, Array]:
        """Return each group's mean total: from kept counts, from zeros, and from zeros not lost."""
        kept = over_cells(self.kept.cells, self.kept.mean)
        if not self.zeros:
            return kept, np.zeros_like(kept), np.zeros_like(kept)
        cells, mean, _ = self.zeros
        believed = mean * self.prob_that_a_zero_was_kept()
        return kept, over_cells(cells, mean), over_cells(cells, believed)

    def prob_that_a_zero_was_kept(self) -> Array:
        """Return the probability that a zero is a true count of 0, and not a structural zero."""
        assert self.zeros and self.zeros.losses
        mean, (eps, lost, _) = self.zeros.mean, self.zeros.losses
        real = eps * np.exp(self.law.log_zero(mean, self.shape, ()).value)
        return real / (real + lost)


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
    mean = np.minimum(mean, LARGEST_MEAN)
    if not eps.size:
        return CellModel(cells, mean, None)
    eps = linear_predictor(eps, cells.eps_design)
    if cells.eps_design is None:
        return CellModel(cells, mean, Losses(eps, 1 - eps + _LEAST_CHANCE, by_logit=False))
    eps, lost = special.expit(eps) + TINY, special.expit(-eps) + _LEAST_CHANCE
    return CellModel(cells, mean, Losses(eps, lost, by_logit=True))


def _as_kept(count: LogProb, losses: Losses, by: tuple[str, ...]) -> LogProb:
    """Add the probability of having been kept."""
    (value, first, second), (eps, lost, by_logit) = count, losses
    if EPS in by and by_logit:
        first[EPS], second[EPS, EPS] = lost, -eps * lost
    elif EPS in by:
        first[EPS], second[EPS, EPS] = 1 / eps, -1 / (eps * eps)
    return LogProb(value + np.log(eps), first, second)


def _or_lost(zero: LogProb, losses: Losses, by: tuple[str, ...]) -> LogProb:
    """Turn the log-probability of a real zero into that of a zero, real or lost."""
    chance, (eps, lost, by_logit) = np.exp(zero.value), losses
    real = eps * chance
    either = real + lost
    if not by:
        return LogProb(np.log(either), {}, {})
    real = real / either
    first = {name: real * derivative for name, derivative in zero.first.items()}
    rest = {name: derivative - first[name] for name, derivative in zero.first.items()}
    second = {(a, b): real * bend + first[a] * rest[b] for (a, b), bend in zero.second.items()}
    if EPS in by:
        by_eps = (lost if by_logit else 1 / eps) / either  # the derivative of log(real)
        second.update({(name, EPS): derivative * by_eps for name, derivative in first.items()})
        first[EPS] = derivative = (chance - 1) * (eps * by_eps)
        second[EPS, EPS] = (
            derivative * (lost - eps - derivative) if by_logit else -derivative * derivative
        )
    return LogProb(np.log(either), first, second)
