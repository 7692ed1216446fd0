"""The likelihood and its derivatives at ``[pi, eps, mu, nu, *coefficients]``, in user units."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .counts import EPS, PI, RATES, Array, Counts, Scale
from .likelihood import Terms, evaluate, per_group
from .search import Fits, search
from .sufficient import Statistics, group_constants, summarise, total_constant

_NUDGE = 1e-9  # derivatives on an edge are taken this far inside it


def in_range(params: Array) -> bool:
    """Tell whether pi and eps lie in [0, 1], no rate is negative and all are finite."""
    return bool(np.isfinite(params).all() and params[:4].min() >= 0 and params[:2].max() <= 1)


class Likelihood:
    """The likelihood of one table, with its statistics computed when first needed."""

    def __init__(self, counts: Counts, scale: Scale, inflated: bool) -> None:
        self.counts, self.scale, self.inflated = counts, scale, inflated

    @cached_property
    def stats(self) -> Statistics:
        """Statistics with equal groups merged."""
        return summarise(self.counts, self.inflated)

    @cached_property
    def by_group(self) -> Statistics:
        """Statistics with every group in its place."""
        return summarise(self.counts, self.inflated, merge=False)

    @cached_property
    def constant(self) -> float:
        """What the core's log-likelihoods leave out."""
        return total_constant(self.counts, self.stats)

    @cached_property
    def best(self) -> Fits:
        """The default search, whatever options a fit was given."""
        return search(self.stats, self.counts)

    @property
    def mean_rate(self) -> float:
        """The total count over the total exposure, in the user's units."""
        counts = self.counts
        return float(counts.count.sum() / counts.exposed().sum() / np.exp(self.scale.log_unit))

    def with_inflation(self, inflated: bool) -> Likelihood:
        """Return the likelihood of the same table with or without lost counts."""
        return self if inflated == self.inflated else self._counterpart

    @cached_property
    def _counterpart(self) -> Likelihood:
        return Likelihood(self.counts, self.scale, not self.inflated)

    def loglike(self, params: Array) -> float:
        """Return the log-likelihood."""
        if not in_range(params) or _only_zeros(params):
            return -np.inf
        exact = self._exact(params)
        point = self.scale.to_point(params)
        return float(evaluate(exact.stats, point[None], Terms.loglike)[0][0]) + exact.constant

    def group_loglikes(self, params: Array) -> Array:
        """Return each group's log-likelihood."""
        if not in_range(params):
            return np.full(self.counts.n_groups, -np.inf)
        if _only_zeros(params):
            return np.where(self.counts.by_group(self.counts.count) > 0, -np.inf, 0.0)
        exact = self._exact(params)
        values = per_group(exact.by_group, self.scale.to_point(params), lambda t: t.by_group[:, 0])
        return values + group_constants(self.counts, exact.inflated)

    def derivatives(self, params: Array) -> tuple[Array, Array]:
        """Return the score and the Hessian."""
        point, back, slope, bend = self._chain(params)
        _, gradient, hessian = evaluate(self.stats, point[None], Terms.derivatives)
        if self.inflated and params[EPS] == 1 and abs(gradient[0, EPS]) < 1e4:
            # On the edge, terms of size exp(mean) cancel. A mild slope makes it safe to step in.
            point[EPS] -= 1e-10
            _, gradient, hessian = evaluate(self.stats, point[None], Terms.derivatives)
        with np.errstate(all="ignore"):
            linked = gradient[0] @ back
            curvature = back.T @ hessian[0] @ back + np.diag(linked * bend)
            return linked * slope, curvature * slope * slope[:, None]

    def group_scores(self, params: Array) -> Array:
        """Return each group's score, one row per group."""
        point, back, slope, _ = self._chain(params)
        return per_group(self.by_group, point, Terms.group_scores).T @ back * slope

    def _exact(self, params: Array) -> Likelihood:
        # At eps = 1 the chance of a zero can underflow; as a Poisson count it stays a logarithm.
        return self.with_inflation(False) if params[EPS] == 1 else self

    def _chain(self, params: Array) -> tuple[Array, Array, Array, Array]:
        """Return the point, the map back to user units, and the links' two derivatives.

        The second derivative of each link is given as a multiple of its first one squared.
        """
        if not in_range(params) or _only_zeros(params):
            raise ValueError(
                "The log-likelihood has no derivative at these parameters: pi and eps must lie "
                "in [0, 1], the rates cannot be negative, and a positive count must be possible."
            )
        params = params.copy()
        if params[PI] in (0, 1):
            params[PI] = abs(params[PI] - _NUDGE)
        params[RATES] = np.where(params[RATES] > 0, params[RATES], _NUDGE * params[RATES].max())
        slope, bend = np.ones(len(params)), np.zeros(len(params))
        slope[PI], bend[PI] = 1 / (params[PI] * (1 - params[PI])), 2 * params[PI] - 1
        slope[RATES], bend[RATES] = 1 / params[RATES], -1
        return self.scale.to_point(params), np.linalg.inv(self.scale.jacobian), slope, bend


def _only_zeros(params: Array) -> bool:
    weights = np.array([params[PI], 1 - params[PI]])
    return bool(params[EPS] == 0 or not ((weights > 0) & (params[RATES] > 0)).any())
