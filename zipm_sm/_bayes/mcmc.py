"""A posterior known through draws."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage

from .._core.counts import Array, log_theta
from .._core.likelihood import evaluate
from .._exceptions import warn
from .._options import generator, tail
from .._present.summary import Table, figure, header_table, limit_headers
from . import diagnostics, sampler
from .posterior import Posterior
from .target import Target

_WORST_RHAT = 1.02
_LEAST_SIZE = 400


class SampledPosterior(Posterior):
    """Draws from the posterior of a mixture.

    It offers ``theta_mean``, ``theta_median``, ``theta_conf_int``, ``prob_theta_above``,
    ``summary`` and ``plot_posterior``.

    Attributes
    ----------
    draws : pandas.DataFrame
        Indexed by chain and draw, with a column for each parameter and for theta.
    group_probs : pandas.Series
        The posterior probability that each group is in the focal class.
    rhat, ess : pandas.Series
        Each column's rank-normalised split R-hat and bulk effective sample size.
    """

    def __init__(self, target: Target, labels: pd.Index, points: Array) -> None:
        shape, flat = points.shape[:2], points.reshape(-1, 4)
        index = pd.MultiIndex.from_product(list(map(range, shape)), names=["chain", "draw"])
        params = target.likelihood.scale.to_params(flat)
        draws = pd.DataFrame(params, index, ["pi", "eps", "mu", "nu"])
        draws["theta"] = np.exp(log_theta(flat))
        self.draws = draws if target.stats.inflated else draws.drop(columns="eps")
        self.rhat, self.ess = (
            pd.Series({name: check(x.to_numpy().reshape(shape)) for name, x in self.draws.items()})
            for check in (diagnostics.rhat, diagnostics.effective_size)
        )
        self.group_probs = pd.Series(_focal_probs(target, flat), labels, name="focal_prob")
        self._prior, self._focal = target.theta, target.focal
        self._notes = target.notes()
        self._notes[0] = f"The prior on theta is {target.theta.text}. {self._notes[0]}"
        self.theta_mean = float(draws["theta"].mean()) if _has_mean(target) else np.inf

    def _poor_chains(self) -> list[str]:
        if self.rhat.max() <= _WORST_RHAT and self.ess.min() >= _LEAST_SIZE:
            return []
        return [
            f"The chains are poor: R-hat reaches {self.rhat.max():.3f} and the effective sample "
            f"size falls to {self.ess.min():.0f}, where at most {_WORST_RHAT} and at least "
            f"{_LEAST_SIZE} are wanted. Do not rely on these figures; raise draws."
        ]

    def _quantiles(self, shares: Array) -> Array:
        return np.quantile(self.draws["theta"], shares)

    def _above(self, ratios: Array) -> Array:
        ordered = np.sort(self.draws["theta"])
        return 1 - np.searchsorted(ordered, np.exp(ratios), "right") / len(ordered)

    def _densities(self, ratios: Array) -> tuple[Array, Array, str]:
        # A narrow kernel: a rule of thumb for one mode would blur two into one.
        step, drawn = ratios[1] - ratios[0], np.log(self.draws["theta"])
        heights = np.histogram(drawn, np.append(ratios, ratios[-1] + step) - step / 2)[0]
        prior = np.exp(self._prior.logpdf(np.exp(ratios)) + ratios)
        possible = (np.exp(ratios) > self._prior.low) & (np.exp(ratios) < self._prior.high)
        density = np.zeros(len(ratios))
        width = max(len(drawn) ** 0.8 / heights.max() / 3, 0.7)  # in bins; suits the tallest mode
        density[possible] = ndimage.gaussian_filter1d(heights[possible] / len(drawn) / step, width)
        return density, prior, "prior"

    def _report(self, alpha: float) -> tuple[list[Table], list[str]]:
        chains, draws = self.draws.index.levshape
        facts = [("Focal Class", self._focal), ("No. Groups", len(self.group_probs))]
        facts += [("Chains", chains), ("Draws per Chain", draws)]
        shares = [0.5, tail(alpha), 1 - tail(alpha)]
        rows = [
            [
                name,
                *map(figure, x.quantile(shares)),
                f"{self.rhat[name]:.3f}",
                f"{self.ess[name]:.0f}",
            ]
            for name, x in self.draws.items()
        ]
        table = Table(rows, ["", "median", *limit_headers(alpha), "R-hat", "ESS"])
        notes = [*self._poor_chains(), *self._notes, "ESS is the effective sample size."]
        if 0.025 < self.prob_theta_above(1.0) < 0.975:
            notes.append(
                "The posterior has weight on both sides of 1, often in two modes near theta and "
                "1/theta, and its mean may lie between them. See plot_posterior(); to ask how "
                'many times higher the high rate is, use focal="high".'
            )
        if np.isinf(self.theta_mean):
            notes.append(
                "The posterior mean does not exist: the prior on theta has none, and the "
                "likelihood does not vanish as theta grows. Report the median."
            )
        return [header_table("Posterior by MCMC", facts), table], notes


def sample(target: Target, labels: pd.Index, draws: int, chains: int, rng: Any) -> SampledPosterior:
    """Run the sampler, and warn if its chains are poor."""
    posterior = SampledPosterior(target, labels, sampler.run(target, draws, chains, generator(rng)))
    for problem in posterior._poor_chains():
        warn(problem)
    return posterior


def _has_mean(target: Target) -> bool:
    """Tell whether theta has a posterior mean; its tail is the prior's, from an empty class."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # SciPy may integrate numerically, and diverge
        return bool(np.isfinite(target.theta.high) or np.isfinite(target.theta.distribution.mean()))


def _focal_probs(target: Target, points: Array) -> Array:
    """Average each group's class probability over the draws, thinned if both are many."""
    stats = target.likelihood.by_group
    points = points[:: 1 + int(len(points) * stats.n_groups[0] // 10**7)]
    blocks = (replace(stats, blocks=(block,)) for block in stats.blocks)
    probs = (evaluate(one, points, lambda terms: (terms.class_prob[:, 0],))[0] for one in blocks)
    return np.concatenate([prob.mean(axis=0) for prob in probs])
