"""A mixture's likelihood joined to its priors, and where their product has its modes."""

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


def refuse_wider_models(method: str, parameters: Parameters) -> None:
    """Refuse a model beyond the paper's, for a method that rests on its conjugate forms."""
    family = parameters.family
    if names := [*family.option_names, *(f"{name} by class" for name in family.by_class)]:
        raise NotApplicableError(
            f"{method} rests on the conjugate forms of the paper's Poisson model, and this model "
            f"has {' and '.join(names)}. Use fit() and its profile set, or fit_bayes()."
        )
    if parameters.family.labels:
        raise NotApplicableError(
            f"{method} cannot take labels. Use fit_bayes(), or PoissonRatio if all are known."
        )
    if slopes := parameters.names[parameters.slopes]:
        raise NotApplicableError(
            f"{method} cannot take covariates, and this model has {', '.join(slopes[:5])}. Use "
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
