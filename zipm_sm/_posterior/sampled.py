"""A posterior known through draws."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage

from .._arguments import generator, tail, whole_number
from .._bayes import chains, sampler
from .._bayes.states import States
from .._bayes.target import Target
from .._exceptions import warn
from .._inference.dispersion import dispersion
from .._likelihood.counts import Array
from .._present import bayes_words, fit_words
from .._present.summary import Table, figure, header_table, limit_headers
from .posterior import Posterior

_WORST_RHAT = 1.02
_LEAST_SIZE = 400
_MOST_WORK = 10**7  # cells times draws, beyond which the draws are thinned for group_probs
_MOST_LOGLIKES = 10**8


class SampledPosterior(Posterior):
    """Draws from the posterior of a mixture.

    It offers ``theta_mean``, ``theta_median``, ``theta_conf_int``, ``prob_theta_above``,
    ``summary``, ``plot_posterior``, ``group_probs`` and ``to_arviz``.

    Attributes
    ----------
    draws : pandas.DataFrame
        Indexed by chain and draw, with a column for each parameter and for theta.
    rhat, ess : pandas.Series
        Each column's rank-normalised split R-hat and bulk effective sample size.
    """

    def __init__(self, space: States, labels: pd.Index, points: Array) -> None:
        target, parameters, shape = space.target, space.parameters, points.shape[:2]
        self._problem, self._labels = target.problem, labels
        self._points = points.reshape(-1, parameters.size)
        index = pd.MultiIndex.from_product(list(map(range, shape)), names=["chain", "draw"])
        self.draws = pd.DataFrame(parameters.to_params(self._points), index, parameters.names)
        self.draws["theta"] = np.exp(parameters.log_theta(self._points))
        self.rhat, self.ess = (
            pd.Series({name: check(x.to_numpy().reshape(shape)) for name, x in self.draws.items()})
            for check in (chains.rhat, chains.effective_size)
        )
        self._prior, self._focal = target.theta, target.focal
        self._notes = target_notes(target, space.prior_texts())
        self.theta_mean = float(self.draws["theta"].mean()) if _has_mean(target) else np.inf

    @cached_property
    def group_probs(self) -> pd.Series:
        """The posterior probability that each group is in the focal class."""
        points = self._points[:: 1 + len(self._points) * self._problem.unmerged.work // _MOST_WORK]
        probs = self._problem.at_points(points, lambda e_step: e_step.class_prob[:, 0, 0, 0])
        return pd.Series(probs.mean(axis=0), self._labels, name="focal_prob")

    def to_arviz(self) -> Any:
        """Return the draws and each group's log-likelihood, for ArviZ's summaries, plots and LOO.

        A group with a frequency weight is there that many times. This needs the extra ``arviz``.

        Returns
        -------
        arviz.InferenceData
            Or, from ArviZ 1 on, an ``xarray.DataTree``.
        """
        try:
            import arviz
        except ImportError as error:
            raise ImportError(
                "to_arviz needs ArviZ. Install it, or install zipm_sm with its extra 'arviz'."
            ) from error
        weights, shape = self._problem.counts.group_weights, self.draws.index.levshape
        whole_number("draws times groups", len(self._points) * weights.sum(), 1, _MOST_LOGLIKES)
        points, which = np.unique(self._points, axis=0, return_inverse=True)
        copies = np.arange(len(weights)).repeat(weights.astype(int))
        loglike = self._problem.group_loglikes(points)[np.ix_(which.ravel(), copies)]
        groups: Any = {
            "posterior": {name: x.to_numpy().reshape(shape) for name, x in self.draws.items()},
            "log_likelihood": {"counts": loglike.reshape(*shape, -1)},
        }
        labels = self._labels.to_flat_index()[copies]
        axes: Any = {
            "coords": {"group": list(map(str, labels)) if labels.dtype == object else labels},
            "dims": {"counts": ["group"]},
        }
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups, **axes)
        return arviz.from_dict(groups, **axes)

    def _poor_chains(self) -> list[str]:
        if self.rhat.max() <= _WORST_RHAT and self.ess.min() >= _LEAST_SIZE:
            return []
        return [bayes_words.poor_chains(self.rhat.max(), self.ess.min(), _WORST_RHAT, _LEAST_SIZE)]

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
        facts = [
            ("Focal Class", self._focal),
            ("No. Groups", int(self._problem.counts.group_weights.sum())),
        ]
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
        said = [*self._poor_chains(), *self._notes, bayes_words.EFFECTIVE_SIZE]
        if self._focal == "rare" and 0.025 < self.prob_theta_above(1.0) < 0.975:
            said.append(bayes_words.BOTH_SIDES)
        if np.isinf(self.theta_mean):
            said.append(bayes_words.NO_MEAN)
        return [header_table("Posterior by MCMC", facts), table], said


def target_notes(target: Target, priors: dict[str, str]) -> list[str]:
    """Describe the priors, and say if the counts scatter too much."""
    said = [bayes_words.priors(priors)]
    scatter = dispersion(target.problem, target.problem.best.points[0])
    if scatter.is_clear and not target.parameters.family.law.shape_name:
        said.append(fit_words.overdispersed(scatter.ratio, bayes_words.AGAINST_SCATTER))
    return said


def sample(target: Target, labels: pd.Index, draws: int, chains: int, rng: Any) -> SampledPosterior:
    """Run the sampler, and warn if its chains are poor."""
    space = States(target)
    posterior = SampledPosterior(space, labels, sampler.run(space, draws, chains, generator(rng)))
    for problem in posterior._poor_chains():
        warn(problem)
    return posterior


def _has_mean(target: Target) -> bool:
    """Tell whether theta has a posterior mean; its tail is the prior's, from an empty class."""
    if np.isfinite(target.theta.high):
        return True
    # SciPy's mean() is unreliable where none exists. One does if x**2 * pdf(x) dies away.
    far = np.array([1e50, 1e100])
    nearer, further = target.theta.logpdf(far) + 2 * np.log(far)
    return bool(not np.isfinite(further) or further < nearer - 1)
