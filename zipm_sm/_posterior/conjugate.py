"""The conjugate posterior, for classes that are known or taken to be."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from .._arguments import number
from .._bayes.conjugate import KnownClasses
from .._bayes.prior import Prior, checked, describe_gamma, gamma_parameters
from .._exceptions import warn
from .._present import bayes_words
from .._present.summary import TextTable, figure, header_table
from .._typing import Array
from .posterior import Posterior


class ConjugatePosterior(Posterior):
    """The posterior under the conjugate prior: theta over a scale is beta prime.

    It offers ``theta_mean``, ``theta_median``, ``theta_conf_int``, ``prob_theta_above``,
    ``summary`` and ``plot_posterior``.
    """

    __module__ = "zipm_sm.results"

    def __init__(
        self,
        classes: KnownClasses,
        a: float,
        b: float,
        prior: Prior | None,
        caveats: Sequence[str] = (),
    ) -> None:
        prior = checked(prior)
        self._classes, self._caveats = classes, list(caveats)
        self._prior_shapes = a, b = number("a", a), number("b", b)
        self._gamma = shape, rate = gamma_parameters(prior, classes.mean_rate)
        self._shapes = first, second = classes.events[0] + a, classes.events[1] + b + shape
        if first == 0:
            raise ValueError(
                "The focal class has no events, so with a = 0 the posterior is improper. "
                "Pass a > 0, for instance a=0.5."
            )
        if prior.theta is not None:
            warn(bayes_words.THETA_PRIOR_UNUSED)
        self._scale = float((classes.exposure[1] + rate) / classes.exposure[0])
        self.theta_mean = float(self._scale * first / (second - 1)) if second > 1 else np.inf

    def _state(self) -> dict[str, Any]:
        shapes = {"shapes": self._prior_shapes, "gamma": self._gamma}
        return {"classes": self._classes, "caveats": self._caveats, **shapes}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> ConjugatePosterior:
        (a, b), (shape, rate) = state["shapes"], state["gamma"]
        prior = Prior(nu_shape=shape, nu_rate=rate)
        return cls(KnownClasses(*state["classes"]), a, b, prior, state["caveats"])

    def _quantiles(self, shares: Array) -> Array:
        first, second = self._shapes
        with np.errstate(divide="ignore", over="ignore"):
            odds = special.betaincinv(first, second, shares)
            return self._scale * odds / special.betaincinv(second, first, 1 - shares)

    def _above(self, ratios: Array) -> Array:
        return special.betainc(*self._shapes[::-1], special.expit(np.log(self._scale) - ratios))

    def _densities(self, ratios: Array) -> tuple[Array, Array, str]:
        odds = ratios - np.log(self._scale)
        posterior, prior = (
            a * special.log_expit(odds) + b * special.log_expit(-odds)
            for a, b in (self._shapes, self._prior_shapes)
        )
        density = np.exp(posterior - special.betaln(*self._shapes))
        if min(self._prior_shapes) > 0:
            return density, np.exp(prior - special.betaln(*self._prior_shapes)), "prior"
        height = 0.1 * density.max() * np.exp(prior - prior.max())
        return density, height, "prior (improper: any height)"

    def _report(self, alpha: float) -> tuple[list[TextTable], list[str]]:
        events, exposure, _ = self._classes
        facts = [
            (f"{name} {what}", figure(values[i]))
            for i, name in enumerate(("Focal", "Other"))
            for what, values in (("Events", events), ("Exposure", exposure))
        ]
        on_nu = describe_gamma(*self._gamma)
        about = bayes_words.conjugate(self._prior_shapes, on_nu, self._scale, self._shapes)
        notes = [*self._caveats, about]
        if np.isinf(self.theta_mean):
            notes.append(bayes_words.NO_CONJUGATE_MEAN)
        title = "Empirical Bayes Posterior" if self._caveats else "Conjugate Posterior"
        return [header_table(title, facts)], notes
