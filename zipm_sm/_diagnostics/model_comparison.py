"""A comparison of nested models of one table, from the paper's model to the widest."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from .._fit.fit import CovarianceOptions, Fit, ModelSpec
from .._fit.maximum import fit_each
from .._fit.notes import theta_is_arbitrary
from .._input.covariates import check_parameter_names
from .._likelihood.family import Family
from .._likelihood.law import NEGATIVE_BINOMIAL, POISSON
from .._plotting import BLUE, ORANGE, axes_of, theta_axis
from .._profile.limits import confidence_set, fit_and_profile
from .._saved import Saved
from .._search.search import search_from
from .._text import WIDTH, Printed, Summary, TextTable, listed
from .._typing import Axes, Figure
from .conclusion import decide

Results = TypeVar("Results")

_LEVEL = 0.05


@dataclass(frozen=True, repr=False)
class Ladder(Printed, Saved, Generic[Results]):
    """A comparison of models of one table, with more and more terms for dispersion.

    Attributes
    ----------
    table : pandas.DataFrame
        A row per model, the widest last: ``n_params``, ``llf``, ``aic``, ``bic``, ``theta``,
        ``theta_conf_set`` (the 95% profile set), and ``gain``, the log-likelihood above that of one
        class with the same terms.
    results : dict
        The fits, by the table's index. They keep ``cov_type`` and ``use_t``.
    """

    __module__ = "zipm_sm.results"

    table: pd.DataFrame
    results: Mapping[str, Results]
    _scatter: list[str]  # the terms that each model adds; the saved format has this name
    _notes: list[str]

    def summary(self) -> Summary:
        """Summarise the comparison, with a note on which row to use.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        rows, pieces = [], []
        for added, (_, row) in zip(self._scatter, self.table.iterrows(), strict=True):
            numbers = [_short(row[column]) for column in ("llf", "aic", "gain")]
            rows.append([added, *numbers, f"{row['theta']:.3g}"])
            pieces.append([f"({low:.3g}, {high:.3g})" for low, high in row["theta_conf_set"]])
        headers = ["added terms", "log-lik", "AIC", "gain", "theta", "95% profile set"]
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
        return _draw(ax, self.table)


def _short(value: float) -> str:
    return f"{value:.1f}" if abs(value) < 1e7 else f"{value:.4e}"


def widest(spec: ModelSpec) -> ModelSpec:
    """Return the model with every dispersion term that the data can identify, by class."""
    wide = spec.relative(spec.family.widest_for(spec.working.counts))
    check_parameter_names(wide.parameters.names)
    return wide


def compare(
    spec: ModelSpec,
    errors: CovarianceOptions,
    executor: Executor | None,
    wrap: Callable[[Fit], Results],
) -> Ladder[Results]:
    """Fit and compare the models. `wrap` turns a fit into results."""
    spec.need_two_classes("compare_models, which shows how theta depends on the model,")
    every = [spec.relative(family) for family in _families(spec)]
    specs = [one for one in every if len(set(one.parameters.names)) == one.parameters.size]
    fits = fit_each(partial(fit_and_profile, errors=errors), specs, executor)
    fits = _in_order(specs, fits, errors)
    found = {_label(fit.spec.family): fit for fit in fits}
    table = pd.DataFrame(map(_row, found.values()), pd.Index(list(found), name="model"))
    left_out = [_label(one.family) for one in every if _label(one.family) not in found]
    notes = _notes(spec, found, table, left_out)
    results = {name: wrap(one) for name, one in found.items()}
    return Ladder(table, results, [_added(one.family) for one in specs], notes)


def _families(spec: ModelSpec) -> list[Family]:
    """Return the models that the data can identify, each after those that it contains."""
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


def _in_order(specs: list[ModelSpec], fits: list[Fit], errors: CovarianceOptions) -> list[Fit]:
    """Fit again wherever a smaller model's fit is above a wider one's."""
    for i, wider in enumerate(specs):
        inside = [j for j in range(i) if wider.family.contains(specs[j].family)]
        best = max(inside, key=lambda j: fits[j].llf, default=i)
        working, smaller = wider.working, fits[best]
        if working.likelihood.is_higher(smaller.llf, fits[i].llf):
            point = wider.parameters.adopt(smaller.point[None], specs[best].parameters)
            fits[i] = fit_and_profile(wider, errors, search_from(working, point))
    return fits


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
    which = "which is widen()" if last.is_widest() else table.index[-1]
    said = [
        f"Use the last row, {which}: it has all the terms of the others. {decide(last).note}",
        "alpha is negative binomial overdispersion, sigma a random intercept, and psi unoccupied "
        "groups. gain is the log-likelihood above that of one class with the same terms. A model "
        "that lacks a needed term has a large gain and a narrow set, and both are misleading.",
    ]
    if spec.focal == "rare" and table["theta"].min() < 1 < table["theta"].max():
        said.append(
            "The rows do not agree on which class is rarer, so they call different classes focal, "
            'and theta is above 1 in some and below 1 in others. To compare them, use focal="high".'
        )
    if left_out:
        clashing = sorted({"alpha", "sigma", "psi"} & set(spec.layout.covariate_names))
        said.append(
            f"{len(left_out)} models are left out, as a covariate has the name of their parameter "
            f"{listed(clashing)}. Rename it to see them."
        )
    counts = spec.working.counts
    if counts.has_groups_of_zeros and not spec.family.widest_for(counts).empty_groups:
        said.append(
            "Models with unoccupied groups are left out: with one count in each group, an "
            "unoccupied group cannot be distinguished from a structural zero."
        )
    if arbitrary := [name for name, one in found.items() if theta_is_arbitrary(one)]:
        said.append(
            "The data do not determine theta, whose value is arbitrary, in: "
            f"{'; '.join(arbitrary)}."
        )
    return said + not_converged(found)


def not_converged(fits: Mapping[str, Fit]) -> list[str]:
    """Name the fits of a comparison that did not converge, if there are any."""
    failed = "; ".join(name for name, fit in fits.items() if not fit.converged)
    return [f"These fits did not converge, and cannot be trusted: {failed}."] if failed else []


def _draw(ax: Axes | None, table: pd.DataFrame) -> Figure:
    """Draw each model's theta and set. An arrow marks an end that is 0 or infinite."""
    names, theta, sets = table.index, table["theta"], table["theta_conf_set"]
    figure, ax = axes_of(ax)
    marks = np.concatenate([theta, *map(np.ravel, sets)])
    marks = marks[(marks > 0) & np.isfinite(marks)]
    left, right = (marks.min(), marks.max()) if len(marks) else (1, 1)
    margin = max(right / left, 2) ** 0.1
    left, right = left / margin, right * margin
    for row, (value, pieces) in enumerate(zip(theta, sets, strict=True)):
        colour = ORANGE if row == len(names) - 1 else BLUE
        for piece in pieces:
            ax.plot(np.clip(piece, left, right), [row, row], color=colour, lw=2)
        if pieces[0][0] == 0:
            ax.plot(left, row, "<", color=colour, clip_on=False)
        if pieces[-1][1] == np.inf:
            ax.plot(right, row, ">", color=colour, clip_on=False)
        if left <= value <= right:
            ax.plot(value, row, "o", color=colour, mec="white", ms=8)
    labels = [name.replace(" + ", "\n+ ", 1) if len(name) > 36 else name for name in names]
    ax.set_yticks(range(len(names)), labels, fontsize="small")
    ax.set_ylim(len(names) - 0.5, -0.5)
    theta_axis(ax, left, right)
    ax.set_xlabel(f"{ax.get_xlabel()}, with its 95% profile set")
    return figure
