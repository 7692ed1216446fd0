"""What is worked out from the rows after a fit. It is kept, so it outlasts `remove_data`."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from .._arguments import normal_quantile
from .._exceptions import warn
from .._inference.confidence_set import confidence_set
from .._inference.covariance import Covariance, model_based
from .._inference.diagnosis import Check, Diagnosis, diagnose
from .._inference.dispersion import Dispersion, dispersion
from .._inference.profile import Profile
from .._likelihood.counts import Array
from .._present import fit_words
from .._search import edges
from .._search.contest import Search
from .._search.search import search_from
from .estimate import Fit
from .maximum import search_report

Value = TypeVar("Value")

_HIGHER = 1e-4  # by which another maximum must beat the fit to be worth a word
_REPLICATES_TRIED = 5  # as starts on the real data, of those that fit it best


class Findings:
    """The findings of one fit. `kept` holds them as plain values, by names that are saved."""

    def __init__(
        self,
        fit: Fit,
        kept: dict[Any, Any] | None = None,
        search: Search | None = None,
        quiet: bool = False,
    ) -> None:
        self._quiet = quiet  # whether a higher maximum is noted without a warning
        self.fit, self.kept, self._search = fit, dict(kept or {}), search

    def get(self, key: Any, work: Callable[[], Value]) -> Value:
        """Return a finding, and work it out if it is not kept yet."""
        if key not in self.kept:
            value = work()  # which may replace `kept`
            self.kept[key] = value
        return self.kept[key]

    def can_give(self, key: Any) -> bool:
        """Tell whether a finding is kept or can still be worked out."""
        return self.fit.spec.rows is not None or key in self.kept

    def search_report(self) -> dict[str, Any]:
        """Return ``mle_retvals``."""

        def work() -> dict[str, Any]:
            if self._search is None:
                return {"converged": True, "iterations": 0}
            return search_report(self.fit.spec, self._search, self.fit.estimate.llf)

        return self.get("retvals", work)

    def model_based(self) -> Covariance:
        """Return the inverse of the observed information, whatever covariance the fit has."""
        spec, estimate = self.fit.spec, self.fit.estimate
        if estimate.cov_type == "nonrobust":
            return estimate.covariance

        def work() -> dict[str, Array]:
            return vars(model_based(spec.problem.likelihood, estimate.point))

        return Covariance(**self.get("model_based", work))

    def null_loglike(self) -> float:
        """Return the log-likelihood of the same model without covariates."""
        if not self.fit.spec.parameters.n_slopes:
            return self.fit.estimate.llf

        def work() -> float:
            null = self.fit.spec.problem.under(
                self.fit.spec.family, without=self.fit.spec.layout.names
            )
            return float(null.best.loglike[0] + null.constant)

        return self.get("null", work)

    def dispersion(self) -> Dispersion:
        """Return the excess of scatter."""
        spec, point = self.fit.spec, self.fit.estimate.point
        return Dispersion(*self.get("dispersion", lambda: tuple(dispersion(spec.problem, point))))

    def diagnosis(self) -> Diagnosis:
        """Return the checks against the wider family."""

        def work() -> list[tuple[Any, ...]]:
            return list(map(tuple, diagnose(self.fit.spec.problem, self.fit.estimate.point)))

        return Diagnosis(*(Check(*check) for check in self.get("diagnosis", work)))

    @cached_property
    def profile(self) -> Profile:
        """The profile likelihood. Call `look_at_profile` after using it."""
        spec, points = self.fit.spec, [self.fit.estimate.point]
        if params := self.kept.get("top", (None, None))[1]:
            points.append(spec.parameters.to_point(np.array(params)))
        return Profile(spec.problem, spec.focal, np.array(points))

    def confidence_set(self, alpha: float) -> list[tuple[float, float]]:
        """Return the pieces of theta's profile set."""
        z = normal_quantile(alpha)

        def work() -> list[tuple[float, float]]:
            pieces = confidence_set(self.profile, z)
            if self.look_at_profile():
                pieces = confidence_set(self.profile, z)
            return [(low, high) for low, high in np.exp(pieces).tolist()]

        return list(self.get(("set", alpha), work))

    def look_at_profile(self) -> bool:
        """Take note of the highest point that the profile has met, and tell if it is new."""
        return self._meet(self.profile.best_point, self.profile.top)

    def look_at_replicates(self, points: Array) -> None:
        """Climb on the real data from the maxima of resampled tables, which may lie elsewhere."""
        likelihood = self.fit.spec.problem.likelihood
        points = edges.restartable(likelihood.parameters, points[~np.isnan(points).any(axis=1)])
        order = np.argsort(likelihood.parameters.log_theta(points))
        # One from each stretch of theta, as the best overall would all be next to the fit.
        stretches = np.array_split(points[order], min(_REPLICATES_TRIED, len(points)))
        starts = [
            part[np.nan_to_num(likelihood.loglike(part), nan=-np.inf).argmax()]
            for part in stretches
        ]
        found = search_from(self.fit.spec.problem, np.array(starts))
        self._meet(found.points[0], float(found.loglike[0]))

    def higher_maximum(self) -> str | None:
        """Return the note on a maximum above the fit's, if one has been met."""
        llf, params = self.kept.get("top", (-np.inf, None))
        return (
            fit_words.higher_maximum(llf, params)
            if self._is_higher(llf, self.fit.estimate.llf)
            else None
        )

    def _meet(self, point: Array, loglike: float) -> bool:
        spec, estimate = self.fit.spec, self.fit.estimate
        llf = loglike + spec.problem.constant
        if not self._is_higher(llf, max(estimate.llf, self.kept.get("top", [-np.inf])[0])):
            return False
        # Profile sets are measured from the top, so those found so far no longer hold.
        self.kept = {key: value for key, value in self.kept.items() if not isinstance(key, tuple)}
        self.__dict__.pop("profile", None)
        params = spec.parameters.to_params(spec.parameters.orient(point, spec.focal)).tolist()
        self.kept["top"] = (llf, params)
        if estimate.settings.start_params is None and estimate.converged and not self._quiet:
            warn(fit_words.higher_maximum(llf, params))
        return True

    @staticmethod
    def _is_higher(llf: float, other: float) -> bool:
        return llf > other + _HIGHER + 1e-12 * abs(other)
