"""A mixture's likelihood joined to its priors, and where their product has its modes."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import special, stats

from .._exceptions import NotApplicableError
from .._likelihood.counts import Array
from .._likelihood.parameters import Parameters
from .._search.edges import restartable
from .._search.search import Problem, maxima
from .prior import Cut, Prior, checked, describe_gamma, gamma_parameters
from .quadrature import gauss_rule

_RANGES = {"rare": (0, np.inf), "high": (1, np.inf), "low": (0, 1)}
_EM_STEPS = 25


def refuse_wider_models(method: str, parameters: Parameters) -> None:
    """Refuse a model beyond the paper's, for a method that rests on its conjugate forms."""
    if names := tuple(parameters.family.option_names):
        raise NotApplicableError(
            f"{method} rests on the conjugate forms of the paper's Poisson model, and this model "
            f"has {' and '.join(names)}. Use fit() and its profile set."
        )
    if parameters.family.labels:
        raise NotApplicableError(
            f"{method} cannot take labels. Use fit(), or PoissonRatio if every class is known."
        )
    if names := parameters.names[parameters.slopes]:
        raise NotApplicableError(
            f"{method} cannot take covariates, and this model has {', '.join(names[:5])}. Use "
            "fit(), or leave them out, or pass their known effect as offset=."
        )


class Target:
    """The likelihood of a table without covariates, and the priors, in the working scale."""

    def __init__(self, problem: Problem, prior: Prior | None, focal: str) -> None:
        self.problem, self.likelihood, self.focal = problem, problem.likelihood, focal
        self.parameters, self.totals = problem.parameters, problem.likelihood.stats.totals
        self.inflated = problem.family.inflated
        self.prior = prior = checked(prior)
        self.theta_range = _RANGES[focal]
        most = 0.5 if focal == "rare" else 1
        self.pi = Cut("pi", prior.pi or stats.uniform(0, most), 0, most)
        self.shape, self.user_rate = gamma_parameters(prior, problem.mean_rate)
        self.rate = self.user_rate / np.exp(self.parameters.scale.log_unit)
        self.pi_rule = gauss_rule(self.pi, self.totals.groups[0])

    @cached_property
    def theta(self) -> Cut:
        """The prior on theta."""
        return Cut("theta", self.prior.theta or stats.lognorm(2), *self.theta_range)

    @cached_property
    def anchors(self) -> Array:
        """The likelihood's best maxima, each with its classes in both orders."""
        points = restartable(self.parameters, maxima(self.likelihood, self.problem.best)[0][:3])
        return np.vstack([points, self.parameters.swap(points)])

    def prior_texts(self) -> dict[str, str]:
        """Describe the priors other than theta's."""
        on_eps = {"eps": "beta({:g}, {:g})".format(*self.prior.eps)} if self.inflated else {}
        return {"pi": self.pi.text, **on_eps, "nu": describe_gamma(self.shape, self.user_rate)}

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
        parameters, totals = self.parameters, self.totals
        pi, eps, mu, nu = parameters.pi, parameters.eps, parameters.mu, parameters.nu
        one_class = np.repeat(self.problem.best.one_class_points, 7, 0)
        bases = np.vstack([self.anchors, self.anchors, one_class])
        keep_mu = np.append(np.repeat([0, 1], len(self.anchors)), np.linspace(0, 1, 7))
        points = np.repeat(bases[None], len(ratios), axis=0)
        points[..., nu] += (keep_mu * (parameters.log_theta(bases) - ratios[:, None]))[..., None]
        points[..., mu] = points[..., nu] + ratios[:, None, None]
        points = points.reshape(-1, parameters.size)
        nodes, log_weights = self.pi_rule
        log_shares, (a, b) = np.log([nodes, 1 - nodes]), self.prior.eps
        points[:, pi] = special.logit(np.exp(log_weights) @ nodes)
        points[:, eps] = np.minimum(points[:, eps], 0.95)
        for step in range(_EM_STEPS + 1):
            # Each score is what the E-step expects, less what the parameters predict.
            heights, score, _ = self.likelihood.slope(points)
            focal = np.clip(score[:, pi] + totals.groups * special.expit(points[:, pi]), 0, None)
            groups = np.hstack([focal, totals.groups - focal])
            if step == _EM_STEPS:
                break
            shares = special.softmax(groups @ log_shares + log_weights, 1)
            points[:, pi] = special.logit(shares @ nodes)[:, None]
            n_kept = points[:, eps] * (totals.counts + (1 - points[:, eps]) * score[:, eps])
            points[:, eps] = (n_kept + a) / (totals.counts + a + b)
            expected = totals.events - score[:, parameters.rates].sum(axis=1, keepdims=True)
            expected = np.maximum(expected, 1e-9 * totals.events)
            expected += self.rate * np.exp(points[:, nu])
            points[:, parameters.rates] += np.log((totals.events + self.shape) / expected)

        heights += special.logsumexp(groups @ log_shares + log_weights, axis=1)
        heights -= (groups * special.log_expit(points[:, pi] * [1, -1])).sum(axis=1)
        heights += self.log_nu_density(points[:, nu.start])
        heights += self.logit_eps_density(special.logit(points[:, eps])).sum(axis=1)
        return points.reshape(len(ratios), len(bases), -1), heights.reshape(len(ratios), -1)
