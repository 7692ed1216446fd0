"""Marginal effects of the covariates on the mean count, with statsmodels' arguments and table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.discrete.discrete_margins import DiscreteMargins

from .._arguments import choice, suggestion
from .._exceptions import NotApplicableError
from .._fit.estimate import Fit
from .._likelihood.counts import Array, Counts
from .._likelihood.marginal import CountDistribution, distribution_of
from .._present import fit_words
from .._present.summary import Printed, Summary, Table, figure, header_table, limit_headers
from .prediction import delta_gradient

_METHODS = {"dydx": "dy/dx", "eyex": "d(lny)/d(lnx)", "dyex": "dy/d(lnx)", "eydx": "d(lny)/dx"}


class Margins(Printed, DiscreteMargins):
    """Marginal effects, as statsmodels' ``DiscreteMargins`` has them.

    Attributes
    ----------
    margeff, margeff_se, margeff_cov : numpy.ndarray
        One effect per covariate column. With ``at="all"`` there is a row of effects for each
        count, and no standard error.
    """

    def __init__(self, fit: Fit, *options: Any) -> None:
        self._fit, self._names = fit, _covariate_names(fit)
        self.get_margeff(*options)

    def get_margeff(
        self,
        at: str = "overall",
        method: str = "dydx",
        atexog: Any = None,
        dummy: bool = False,
        count: bool = False,
    ) -> None:
        """Work the effects out anew. The arguments are those of the results' ``get_margeff``."""
        at = choice("at", at, ("overall", "mean", "median", "zero", "all"))
        method = choice("method", method, list(_METHODS))
        if (dummy or count) and ("ex" in method or at in ("median", "zero")):
            raise ValueError(f"{method} at {at} is not allowed for discrete variables.")
        self._cache: dict[str, Any] = {}
        self.margeff_options = {"method": method, "at": at}
        effects = _Effects(self._fit, self._names, at, atexog)
        point, covariance = self._fit.estimate.point, self._fit.estimate.covariance
        if at == "all":
            self.margeff = effects.by_row(point, method, dummy, count)
            return

        def average(at_point: Array) -> Array:
            return np.average(effects.by_row(at_point, method, dummy, count), 0, effects.weights)

        gradient = delta_gradient(average, point, covariance)
        self.margeff, self.margeff_se = average(point), np.sqrt(covariance.variance(gradient))
        self.margeff_cov = gradient @ covariance.matrix @ gradient.T

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the effects, their tests and their intervals, under statsmodels' headers."""
        columns = [self.tvalues, self.pvalues, self.conf_int(alpha)]
        headers = ["Std. Err.", "z", "Pr(>|z|)", "Conf. Int. Low", "Cont. Int. Hi."]
        values = np.column_stack([self.margeff, self.margeff_se, *columns])
        return pd.DataFrame(
            values, self._names, [_METHODS[self.margeff_options["method"]], *headers]
        )

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the same as a table for a report."""
        spec, frame = self._fit.spec, self.summary_frame(alpha)
        facts = [("Dep. Variable", spec.layout.endog_name), ("Model", spec.family.model_name)]
        facts += [("Method", self.margeff_options["method"]), ("At", self.margeff_options["at"])]
        rows = [[str(name), *map(figure, row)] for name, row in frame.iterrows()]
        table = Table(rows, ["", frame.columns[0], "std err", "z", "P>|z|", *limit_headers(alpha)])
        return Summary([header_table("Marginal Effects", facts), table], [fit_words.MARGINS])

    def _shown(self) -> Summary:
        if self.margeff_options["at"] == "all":
            return Summary([], [f"margeff has the effects at each of {len(self.margeff)} rows."])
        return self.summary()


def _covariate_names(fit: Fit) -> list[str]:
    """Return each covariate once. One that acts on several parts has one effect, through all."""
    parts = fit.spec.layout.names
    names = list(
        dict.fromkeys(n for part in parts if part != "theta" for n in _own_names(fit, part))
    )
    if not names:
        raise NotApplicableError("get_margeff needs covariates, and this model has none.")
    return names


def _own_names(fit: Fit, part: str) -> list[str]:
    """Return a part's covariates. One that only shares its name with the rate's gets a prefix."""
    names, designs = fit.spec.layout.names, fit.spec.dataset.designs
    seen: dict[str, Array] = {}
    for earlier in list(designs)[: list(designs).index(part)]:
        seen = dict(zip(names[earlier], designs[earlier].T, strict=True)) | seen
    return [
        name if np.array_equal(seen.get(name, values), values) else f"{part}_{name}"
        for name, values in zip(names[part], designs[part].T, strict=True)
    ]


class _Effects:
    """The rows at which effects are wanted. Means are per unit of exposure, as in statsmodels."""

    def __init__(self, fit: Fit, names: list[str], at: str, atexog: Any) -> None:
        self.spec, dataset = fit.spec, fit.spec.dataset
        self.columns = {p: [names.index(n) for n in _own_names(fit, p)] for p in dataset.designs}
        values = np.empty((len(dataset.count), len(names)))
        for part, columns in self.columns.items():
            values[:, columns] = dataset.designs[part]
        self.is_dummy = np.isin(values, (0, 1)).all(axis=0)
        self.is_count = ((values % 1 == 0) & (values >= 0)).all(axis=0) & ~self.is_dummy
        self.weights = dataset.by_count(dataset.weights)
        self.known = dataset.by_count(fit.spec.problem.counts.known)
        self.values = self._overridden(values, names, atexog)
        if at in ("mean", "median", "zero"):
            self.values = _typical(self.values, self.weights, at)[None]
        if len(self.values) != len(values):
            self.weights = self.known = None

    def _overridden(self, values: Array, names: list[str], atexog: Any) -> Array:
        """Apply `atexog`. Its positions count a constant column, where the fit's design had one."""
        constant = 0 if self.spec.terms else self.spec.layout.absorbed.get("rate")
        places = names if constant is None else [*names[:constant], "const", *names[constant:]]
        if isinstance(atexog, Mapping):
            for key, value in atexog.items():
                name = places[key] if isinstance(key, int) and key < len(places) else key
                if name not in names:
                    raise ValueError(f"atexog has no covariate {key!r}. {suggestion(key, names)}")
                values[:, names.index(name)] = value
        elif atexog is not None:
            values = np.atleast_2d(np.asarray(atexog, float))
            if values.shape[1] == len(places) > len(names):
                values = np.delete(values, places.index("const"), axis=1)
            if values.shape[1] != len(names):
                raise ValueError(f"atexog needs a column for each of {', '.join(names)}.")
            self.weights = self.known = None
        return values

    def by_row(self, point: Array, method: str, dummy: bool, count: bool) -> Array:
        """Return each covariate's effect at each row."""
        fitted, parameters = self._distribution(self.values, point), self.spec.parameters
        slopes, effects = parameters.to_user(point), np.zeros(self.values.shape)
        focal, first = fitted.mean_by_class()[0] / fitted.mean(), fitted.classes[0]
        # The derivative of the log mean by each part's linear predictor:
        for columns, block, weight in (
            (self.columns.get("rate"), parameters.rate_slopes, np.ones(1)),
            (list(self.spec.layout.theta_columns), parameters.theta_slopes, focal),
            (self.columns.get("pi"), parameters.pi_slopes, focal - first.share),
            (self.columns.get("eps"), parameters.eps_slopes, 1 - first.eps),
        ):
            if columns:
                effects[:, columns] += weight[:, None] * slopes[block]
        effects *= fitted.mean()[:, None] if "dy" in method[:2] else 1
        effects *= self.values if "ex" in method else 1
        is_dummy = np.asarray(self.is_dummy)
        for column in np.flatnonzero(is_dummy * dummy | self.is_count * count).tolist():
            ends = (0, 1) if is_dummy[column] else (self.values[:, column] + s for s in (-1, 1))
            low, high = (self._mean_with(column, end, point, method == "eydx") for end in ends)
            effects[:, column] = (high - low) / (1 if is_dummy[column] else 2)
        return effects

    def _mean_with(self, column: int, value: Any, point: Array, logged: bool) -> Array:
        values = self.values.copy()
        values[:, column] = value
        mean = self._distribution(values, point).mean()
        return np.log(mean) if logged else mean

    def _distribution(self, values: Array, point: Array) -> CountDistribution:
        scale, size = self.spec.scale, len(values)
        rate, eps, pi = (
            getattr(scale, part).working(values[:, self.columns.get(part, [])])
            for part in ("rate", "eps", "pi")
        )
        unit = np.full(size, np.exp(-scale.log_unit))
        rows = Counts(np.zeros(size), None, size, unit, rate, eps, None, self.known, pi)
        return distribution_of(rows, self.spec.parameters, point)


def _typical(values: Array, weights: Array | None, at: str) -> Array:
    if at != "median":
        return np.average(values, 0, weights) * (at == "mean")
    order = values.argsort(axis=0)
    below = (np.ones(len(values)) if weights is None else weights)[order].cumsum(axis=0)
    middle = np.array([(below >= below[-1] / 2).argmax(0), (below > below[-1] / 2).argmax(0)])
    return np.take_along_axis(np.take_along_axis(values, order, 0), middle, 0).mean(axis=0)
