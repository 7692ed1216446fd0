"""The ladder of models from the paper's to the widest, fitted to one table."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
import pandas as pd

from .._fit.fit import Errors, Fit
from .._fit.profiles import confidence_set
from .._fit.relatives import fit_and_profile, fit_each
from .._fit.specification import ModelSpec
from .._input.covariates import check_parameter_names
from .._likelihood.family import Family
from .._likelihood.law import NEGATIVE_BINOMIAL, POISSON
from .._present import comparison_plots, comparison_words
from .._present.summary import WIDTH, Printed, Summary, TextTable
from .._saved import Saved
from .._search.search import search_from
from . import caveats
from .conclusion import verdict

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


Results = TypeVar("Results")

_LEVEL = 0.05


@dataclass(frozen=True, repr=False)
class Ladder(Printed, Saved, Generic[Results]):
    """Models of one table that allow for more and more scatter.

    Attributes
    ----------
    table : pandas.DataFrame
        A row per model, the widest last: ``n_params``, ``llf``, ``aic``, ``bic``, ``theta``,
        ``theta_conf_set`` (the 95% profile set), and ``gain``, the log-likelihood above one class
        with the same scatter.
    results : dict
        The fits, by the table's index. They keep ``cov_type`` and ``use_t``.
    """

    __module__ = "zipm_sm.results"

    table: pd.DataFrame
    results: Mapping[str, Results]
    _scatter: list[str]  # what each model adds to the first
    _notes: list[str]

    def summary(self) -> Summary:
        """Lay the table out for a report, with a note on which row to use.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        rows, pieces = [], []
        for scatter, (_, row) in zip(self._scatter, self.table.iterrows(), strict=True):
            numbers = [_short(row[column]) for column in ("llf", "aic", "gain")]
            rows.append([scatter, *numbers, f"{row['theta']:.3g}"])
            pieces.append([f"({low:.3g}, {high:.3g})" for low, high in row["theta_conf_set"]])
        headers = ["added scatter", "log-lik", "AIC", "gain", "theta", "95% profile set"]
        widths = [max(map(len, column)) + 2 for column in zip(headers, *rows, strict=False)]
        room = WIDTH - sum(widths)
        lines = []
        for row, own in zip(rows, pieces, strict=True):
            first, *rest = [" ".join(own)] if len(" ".join(own)) <= room else own
            lines += [[*row, first], *([*[""] * len(row), piece] for piece in rest)]
        title = f"Comparison of Models, from {self.table.index[0]}"
        return Summary([TextTable(lines, headers, title)], self._notes)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot each model's theta and profile set, on one log axis.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        theta = self.table["theta"].to_numpy()
        sets = self.table["theta_conf_set"].tolist()
        return comparison_plots.ladder(ax, self.table.index.tolist(), theta, sets)


def _short(value: float) -> str:
    return f"{value:.1f}" if abs(value) < 1e7 else f"{value:.4e}"


def widest(spec: ModelSpec) -> ModelSpec:
    """Return the model with all the scatter that the design can tell, by class."""
    wide = spec.relative(spec.family.widest_for(spec.working.counts))
    check_parameter_names(wide.parameters.names)
    return wide


def compare(
    spec: ModelSpec,
    errors: Errors,
    executor: Executor | None,
    wrap: Callable[[Fit], Results],
) -> Ladder[Results]:
    """Fit every model of the ladder. `wrap` makes results of a fit."""
    spec.need_two_classes("compare_models, which shows how theta depends on the model,")
    every = [spec.relative(family) for family in _families(spec)]
    specs = [one for one in every if len(set(one.parameters.names)) == one.parameters.size]
    rungs = fit_each(partial(fit_and_profile, errors=errors), specs, executor)
    rungs = _in_order(specs, rungs, errors)
    found = {_label(rung.spec.family): rung for rung in rungs}
    table = pd.DataFrame(map(_row, found.values()), pd.Index(list(found), name="model"))
    left_out = [_label(one.family) for one in every if _label(one.family) not in found]
    notes = _notes(spec, found, table, left_out)
    results = {name: wrap(one) for name, one in found.items()}
    return Ladder(table, results, [_added(one.family) for one in specs], notes)


def _families(spec: ModelSpec) -> list[Family]:
    """Return the members that the data can tell apart, each after those that it contains."""
    top = spec.family.widest_for(spec.working.counts)
    options = product(
        sorted({False, top.empty_groups}), (POISSON, NEGATIVE_BINOMIAL), (False, True)
    )
    shared = [
        replace(top, law=law, group_effect=effect, empty_groups=empty, by_class=())
        for empty, law, effect in options
    ]
    return [*shared, top]


def _label(family: Family) -> str:
    options = {"group effect": family.group_effect, "empty groups": family.empty_groups}
    options["by class"] = bool(family.by_class)
    return " + ".join([family.model_name, *(name for name, is_on in options.items() if is_on)])


def _added(family: Family) -> str:
    return "all, by class" if family.by_class else ", ".join(family.option_names) or "none"


def _in_order(specs: list[ModelSpec], rungs: list[Fit], errors: Errors) -> list[Fit]:
    """Fit again wherever a smaller model's fit is above a wider one's."""
    for i, wider in enumerate(specs):
        inside = [j for j in range(i) if wider.family.contains(specs[j].family)]
        best = max(inside, key=lambda j: rungs[j].llf, default=i)
        working, smaller = wider.working, rungs[best]
        if working.likelihood.is_higher(smaller.llf, rungs[i].llf):
            point = wider.parameters.adopt(smaller.point[None], specs[best].parameters)
            rungs[i] = fit_and_profile(wider, errors, search_from(working, point))
    return rungs


def _row(fit: Fit) -> dict[str, Any]:
    return {
        "n_params": fit.parameters.size,
        "llf": fit.llf,
        "aic": fit.aic,
        "bic": fit.bic,
        "theta": float(np.exp(fit.parameters.log_theta(fit.point))),
        "theta_conf_set": confidence_set(fit, _LEVEL),
        "gain": fit.gain,
    }


def _notes(
    spec: ModelSpec, found: Mapping[str, Fit], table: pd.DataFrame, left_out: list[str]
) -> list[str]:
    last = found[table.index[-1]]
    name, is_widest = table.index[-1], bool(last.is_widest())
    notes = [comparison_words.last_row(name, is_widest, verdict(last).note)]
    notes.append(comparison_words.LADDER_KEY)
    if spec.focal == "rare" and table["theta"].min() < 1 < table["theta"].max():
        notes.append(comparison_words.FOCAL_CHANGES)
    if left_out:
        clashing = sorted({"alpha", "sigma", "psi"} & set(spec.layout.covariate_names))
        notes.append(comparison_words.left_out(len(left_out), clashing))
    widest_family = spec.family.widest_for(spec.working.counts)
    if spec.working.counts.has_silent_groups and not widest_family.empty_groups:
        notes.append(comparison_words.NO_EMPTY_GROUPS)
    if arbitrary := [name for name, one in found.items() if caveats.theta_is_arbitrary(one)]:
        notes.append(comparison_words.arbitrary(arbitrary))
    if failed := [name for name, one in found.items() if not one.converged]:
        notes.append(comparison_words.not_converged(failed))
    return notes
