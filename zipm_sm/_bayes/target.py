"""A mixture's likelihood joined to its priors, and where their product has its modes."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import special, stats

from .._core.counts import EPS, MU, NU, PI, RATES, Array, log_theta, swap_classes
from .._core.dispersion import dispersion
from .._core.likelihood import Terms, evaluate
from .._core.natural import Likelihood
from .._core.search import maxima, restartable
from .prior import Cut, Prior, checked, gamma_parameters
from .quadrature import gauss_rule

_RANGES = {"rare": (0, np.inf), "high": (1, np.inf), "low": (0, 1)}
_EM_STEPS = 25


class Target:
    """The likelihood of a table without covariates, and the priors, in the working scale."""

    def __init__(self, likelihood: Likelihood, prior: Prior | None, focal: str) -> None:
        self.likelihood, self.stats, self.focal = likelihood, likelihood.stats, focal
        self.prior = prior = checked(prior)
        self.theta_range = _RANGES[focal]
        most = 0.5 if focal == "rare" else 1
        self.pi = Cut("pi", prior.pi or stats.uniform(0, most), 0, most)
        self.shape, self.user_rate = gamma_parameters(prior, likelihood.mean_rate)
        self.rate = self.user_rate / np.exp(likelihood.scale.log_unit)
        self.pi_rule = gauss_rule(self.pi, self.stats.n_groups[0])

    @cached_property
    def theta(self) -> Cut:
        """The prior on theta."""
        return Cut("theta", self.prior.theta or stats.lognorm(2), *self.theta_range)

    @cached_property
    def anchors(self) -> Array:
        """The likelihood's best maxima, each with its classes in both orders."""
        points = restartable(maxima(self.stats, self.likelihood.best)[0][:3])
        return np.vstack([points, swap_classes(points)])

    def notes(self) -> list[str]:
        """Describe the priors other than theta's, and say if the counts scatter too much."""
        text = f"The prior on pi is {self.pi.text}"
        if self.stats.inflated:
            text += ", that on eps beta({:g}, {:g}),".format(*self.prior.eps)
        text += f" and that on nu gamma with shape {self.shape:g} and rate {self.user_rate:.4g}."
        scatter = dispersion(
            self.likelihood.by_group, self.likelihood.counts, self.likelihood.best.points[0]
        )
        caveat = (
            f"The counts are overdispersed: their variance is about {scatter.ratio:.1f} times what "
            'the model allows, so these intervals are too narrow. See fit(cov_type="robust").'
        )
        return [text] + [caveat] * scatter.is_clear

    def log_nu_density(self, log_nu: Array) -> Array:
        """Return the prior log density of log nu."""
        scaled = log_nu + np.log(self.rate)
        return self.shape * scaled - np.exp(scaled) - special.gammaln(self.shape)

    def logit_eps_density(self, logit: Array) -> Array:
        """Return the prior log density of logit eps."""
        a, b = self.prior.eps
        return a * special.log_expit(logit) + b * special.log_expit(-logit) - special.betaln(a, b)

    def ridge(self, ratios: Array) -> tuple[Array, Array]:
        """Return modes of pi, eps and nu at each log theta, and their rough log heights.

        The axes are (ratio, start). The starts run from every group being in the other class to
        every group being focal, and EM with the priors takes each to its mode.
        """
        bases = np.vstack(
            [self.anchors, self.anchors, np.repeat(self.likelihood.best.one_class_points, 7, 0)]
        )
        keep_mu = np.append(np.repeat([0, 1], len(self.anchors)), np.linspace(0, 1, 7))
        points = np.repeat(bases[None], len(ratios), axis=0)
        points[..., NU] += keep_mu * (log_theta(bases) - ratios[:, None])
        points[..., MU] = points[..., NU] + ratios[:, None]
        points = points.reshape(-1, 4)
        nodes, log_weights = self.pi_rule
        log_shares = np.log([nodes, 1 - nodes])
        points[:, PI] = special.logit(np.exp(log_weights) @ nodes)
        (a, b), inflated = self.prior.eps, self.stats.inflated
        points[:, EPS] = np.minimum(points[:, EPS], 0.95) if inflated else 1
        for _ in range(_EM_STEPS):
            _, groups, _, exposure, n_kept = evaluate(self.stats, points, Terms.expectations)
            points[:, PI] = special.logit(
                special.softmax(groups @ log_shares + log_weights, 1) @ nodes
            )
            if inflated:
                points[:, EPS] = (n_kept + a) / (self.stats.n_counts + a + b)
            expected = (exposure * np.exp(points[:, RATES])).sum(axis=1)
            expected += self.rate * np.exp(points[:, NU])
            points[:, RATES] += np.log((self.stats.n_events + self.shape) / expected)[:, None]

        heights, groups, *_ = evaluate(self.stats, points, Terms.expectations)
        heights += special.logsumexp(groups @ log_shares + log_weights, axis=1)
        heights -= (groups * special.log_expit(points[:, :1] * [1, -1])).sum(axis=1)
        heights += self.log_nu_density(points[:, NU])
        if inflated:
            heights += self.logit_eps_density(special.logit(points[:, EPS]))
        return points.reshape(len(ratios), -1, 4), heights.reshape(len(ratios), -1)
