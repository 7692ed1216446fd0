"""The posterior density of a mixture: its likelihood, its priors and the sampler's coordinates."""

from __future__ import annotations

import numpy as np
from scipy import special, stats

from .._caching import cached, cached_property
from .._exceptions import NotApplicableError
from .._likelihood.parameters import Parameters
from .._likelihood.working_model import WorkingModel
from .._search.boundary import restartable
from .._search.multistart import local_maxima
from .._search.search import default_search
from .._typing import Array
from .prior import Cut, Prior, checked, describe_gamma, gamma_parameters

_RANGES = {"rare": (0, np.inf), "high": (1, np.inf), "low": (0, 1), "labels": (0, np.inf)}

_SOFT = 0.1  # alpha and sigma are on a log scale below this, and on their own above it
_CLEAR = 8.0  # the gain over one class from which the data determine each rate separately
_INSIDE = 1e-3  # how far within its range a point is put before it becomes a state


def refuse_wider_models(method: str, parameters: Parameters) -> None:
    """Refuse a model beyond the paper's, for a method that needs its conjugate forms."""
    family = parameters.family
    if names := [*family.option_names, *(f"{name} by class" for name in family.by_class)]:
        raise NotApplicableError(
            f"{method} needs the conjugate forms of the paper's Poisson model, and this model has "
            f"{' and '.join(names)}. Use fit() and its profile set, or fit_bayes()."
        )
    if parameters.family.labels:
        raise NotApplicableError(
            f"{method} cannot take labels. Use fit_bayes(), or PoissonRatio if all are known."
        )
    if coefs := parameters.names[parameters.coefs]:
        raise NotApplicableError(
            f"{method} cannot take covariates, and this model has {', '.join(coefs[:5])}. Use "
            "fit() or fit_bayes(), or leave them out, or pass their known effect as offset=."
        )


class Target:
    """The likelihood of a table and the priors, in the working scale."""

    def __init__(self, working: WorkingModel, prior: Prior | None, focal: str) -> None:
        self.working, self.likelihood, self.focal = working, working.likelihood, focal
        self.parameters, self.totals = working.parameters, working.likelihood.stats.totals
        self.inflated = working.family.inflated
        self.prior = prior = checked(prior)
        self.theta_range = _RANGES[focal]
        most = 0.5 if focal == "rare" else 1
        self.pi = Cut("pi", prior.pi or stats.uniform(0, most), 0, most)
        self.shape, self.user_rate = gamma_parameters(prior, working.mean_rate)
        self.rate = self.user_rate / np.exp(self.parameters.scale.log_unit)

    @cached_property
    def theta(self) -> Cut:
        """The prior on theta."""
        return Cut("theta", self.prior.theta or stats.lognorm(2), *self.theta_range)

    @cached
    def maxima(self) -> Array:
        """The likelihood's best maxima, each with its classes in both orders."""
        points = restartable(
            self.parameters, local_maxima(self.likelihood, default_search(self.working))[0][:3]
        )
        return np.vstack([points, self.parameters.swap(points)])

    def prior_texts(self) -> dict[str, str]:
        """Describe the priors other than theta's."""
        on_eps = {"eps": "beta({:g}, {:g})".format(*self.prior.eps)} if self.inflated else {}
        return {"pi": self.pi.text, **on_eps, "nu": describe_gamma(self.shape, self.user_rate)}

    def log_nu_density(self, log_nu: Array) -> Array:
        """Return the prior log density of log nu."""
        scaled = log_nu + np.log(self.rate)
        return self.shape * scaled - np.exp(scaled) - special.gammaln(self.shape)


class States:
    """The coordinates in which the sampler moves, and the posterior density in them.

    A *state* has the columns of a point, each mapped to the whole line, and chosen so that the
    posterior is nearly normal. The column of mu holds log theta. Where the classes are weak, that
    of nu holds their average log rate, which the data determine even then.
    """

    def __init__(self, target: Target) -> None:
        self.target, self.parameters = target, target.parameters
        parameters, prior = target.parameters, target.prior
        best = default_search(target.working)
        self._averages = best.loglike[0] - best.fewer_loglike < _CLEAR
        self._shares = [(parameters.eps, prior.eps), (parameters.psi, prior.psi)]
        dispersions = (
            ("alpha", parameters.shape, prior.alpha or stats.expon()),
            ("sigma", parameters.sigma, prior.sigma or stats.halfnorm()),
        )
        self._dispersions = [
            (block, Cut(name, distribution, 0, np.inf))
            for name, block, distribution in dispersions
            if block.start < block.stop
        ]

    def prior_texts(self) -> dict[str, str]:
        """Describe every prior."""
        parameters, prior = self.parameters, self.target.prior
        texts = {"theta": self.target.theta.text, **self.target.prior_texts()}
        if parameters.n_coefs:
            texts["a covariate's effect per standard deviation"] = f"norm(0, {prior.slopes:g})"
        texts |= {cut.name: cut.text for _, cut in self._dispersions}
        if parameters.family.empty_groups:
            texts["psi"] = "beta({:g}, {:g})".format(*prior.psi)
        return texts

    def points(self, states: Array) -> Array:
        """Turn states into points."""
        parameters, points = self.parameters, states.copy()
        pi, log_theta = self._pi(states), states[:, parameters.mu]
        points[:, parameters.pi] = special.logit(pi)
        points[:, parameters.nu] -= self._averages * pi * log_theta
        points[:, parameters.mu] = points[:, parameters.nu] + log_theta
        for block, _ in self._shares:
            parameters.set_probability(points, block, special.expit(states[:, block]))
        for block, _ in self._dispersions:
            points[:, block] = _SOFT * np.logaddexp(0, states[:, block])
        return points

    def of_points(self, points: Array) -> Array:
        """Return states near some points, and within the ranges of the priors."""
        parameters, states, on_pi = self.parameters, points.copy(), self.target.pi
        place = (parameters.probability(points, parameters.pi) - on_pi.low) / (
            on_pi.high - on_pi.low
        )
        states[:, parameters.pi] = special.logit(place.clip(10 * _INSIDE, 1 - 10 * _INSIDE))
        ends = np.log(self.target.theta.quantiles(np.array([_INSIDE**2, 1 - _INSIDE**2])))
        log_theta, pi = parameters.log_theta(points)[:, None], self._pi(states)
        states[:, parameters.mu] = log_theta.clip(*ends)
        # If theta is clipped, the higher rate is kept, as it is based on more events.
        higher = points[:, parameters.rates].max(axis=1, keepdims=True)
        kept = states[:, parameters.mu]
        states[:, parameters.nu] = higher - np.maximum(kept, 0) + self._averages * pi * kept
        for block, _ in self._shares:
            share = parameters.probability(points, block)
            states[:, block] = special.logit(share.clip(_INSIDE, 1 - _INSIDE))
        for block, cut in self._dispersions:
            inside = points[:, block].clip(*cut.quantiles(np.array([_INSIDE, 1 - _INSIDE]))) / _SOFT
            states[:, block] = inside + np.log(-np.expm1(-inside))
        return states

    def log_prior(self, states: Array) -> Array:
        """Return the prior log density of states, up to a constant."""
        target, parameters, points = self.target, self.parameters, self.points(states)
        place, log_theta = states[:, parameters.pi.start], states[:, parameters.mu.start]
        density = target.pi.logpdf(self._pi(states)[:, 0]) + _beta(place, (1, 1))
        density += target.theta.logpdf(np.exp(log_theta)) + log_theta
        density += target.log_nu_density(points[:, parameters.nu.start])
        for block, shapes in self._shares:
            density += _beta(states[:, block], shapes).sum(axis=1)
        for block, cut in self._dispersions:
            by_column = cut.logpdf(points[:, block]) + special.log_expit(states[:, block])
            density += by_column.sum(axis=1)
        standard = parameters.standardised_coefs(points) / target.prior.slopes
        return density - (standard**2).sum(axis=1) / 2

    def log_posterior(self, states: Array) -> Array:
        """Return the posterior log density of states, up to a constant."""
        density = self.log_prior(states)
        possible = np.isfinite(density)
        if possible.any():
            density[possible] += self.target.likelihood.loglike(self.points(states[possible]))
        return np.where(np.isfinite(density), density, -np.inf)

    def _pi(self, states: Array) -> Array:
        on_pi = self.target.pi
        return on_pi.low + (on_pi.high - on_pi.low) * special.expit(states[:, self.parameters.pi])


def _beta(logit: Array, shapes: tuple[float, float]) -> Array:
    """Return the log density of the logit of a beta variable, up to a constant."""
    return shapes[0] * special.log_expit(logit) + shapes[1] * special.log_expit(-logit)
