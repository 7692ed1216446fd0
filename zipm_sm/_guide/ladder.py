"""The ladder of models from the paper's to the widest, fitted to one table."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._fit.estimate import Estimate, Fit, Settings
from .._fit.findings import Findings, Kept
from .._fit.maximum import searched_estimate
from .._fit.specification import Specification
from .._fit.standard_errors import Errors
from .._inference.diagnosis import has_silent_groups
from .._likelihood.counts import Array
from .._likelihood.family import Family
from .._likelihood.negative_binomial import NEGATIVE_BINOMIAL
from .._likelihood.poisson import POISSON
from .._parallel import run
from .._present import check_words
from .._present.summary import Printed, Summary, Table
from .._search.climb import MAXITER, TOL
from .._search.contest import Search
from .._search.search import search_from

_LEVEL = 0.05


@dataclass(frozen=True, repr=False)
class Ladder(Printed):
    """Several models of one table.

    Attributes
    ----------
    table : pandas.DataFrame
        A row per model, the widest last: ``n_params``, ``llf``, ``aic``, ``bic``, ``theta``,
        ``theta_conf_set`` (the 95% profile set), and ``gain``, the log-likelihood above one class
        with the same scatter.
    results : dict
        The fits, by the table's index. Their standard errors are model-based.
    """

    table: pd.DataFrame
    results: Mapping[str, Any]
    _notes: list[str]

    def summary(self) -> Summary:
        """Lay the table out for a report, with a note on which row to use.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        rows = []
        for name, row in self.table.iterrows():
            pieces = [f"({low:.3g}, {high:.3g})" for low, high in row["theta_conf_set"]]
            numbers = [f"{row[column]:.1f}" for column in ("llf", "aic", "gain")]
            model, *options = str(name).split(" + ")
            labels = [model, *(f"+ {option}" for option in options)]
            first = [*numbers, f"{row['theta']:.3g}"]
            for i in range(max(len(labels), len(pieces))):  # further lines keep the table narrow
                label, piece = (one[i] if i < len(one) else "" for one in (labels, pieces))
                rows.append([label, *([""] * len(first) if i else first), piece])
        headers = ["", "log-lik", "AIC", "gain", "theta", "95% profile set"]
        return Summary([Table(rows, headers, "Comparison of Models")], self._notes)


class _Rung(NamedTuple):
    """What a worker sends back of one fit."""

    estimate: Estimate
    kept: Kept
    search: Search


def compare(
    spec: Specification, executor: Executor | None, wrap: Callable[[Findings], Any]
) -> Ladder:
    """Fit every model of the ladder. `wrap` makes results of a fit."""
    specs = [replace(spec, family=family) for family in _families(spec)]
    # A formula's objects need not survive pickling, and no fit needs them.
    rungs = run(_fit, [[replace(one, terms={}) for one in specs]], executor, "Fitting", "model")
    for i, wider in enumerate(specs):
        inside = [j for j in range(i) if wider.family.contains(specs[j].family)]
        best = max(inside, key=lambda j: rungs[j].estimate.llf, default=i)
        if rungs[best].estimate.llf > rungs[i].estimate.llf + 1e-6:
            point = rungs[best].estimate.point[None]
            rungs[i] = _fit(wider, wider.parameters.adopt(point, specs[best].parameters))
    found = {
        _label(one.family): Findings(Fit(one, rung.estimate), rung.kept, rung.search)
        for one, rung in zip(specs, rungs, strict=True)
    }
    table = pd.DataFrame(map(_row, found.values()), pd.Index(list(found), name="model"))
    widest = table.index[-1]
    shown = not found[widest].diagnosis().two_classes.flagged
    notes = [
        check_words.ladder_choice(widest, table["aic"].idxmin(), shown),
        check_words.LADDER_KEY,
    ]
    if failed := [name for name, one in found.items() if not one.fit.estimate.converged]:
        notes.append(check_words.not_converged(failed))
    return Ladder(table, {name: wrap(one) for name, one in found.items()}, notes)


def _families(spec: Specification) -> list[Family]:
    """Return the members that the data can tell apart, each after those that it contains."""
    counts = spec.problem.counts
    empties = (False, True) if spec.family.empty_groups or has_silent_groups(counts) else (False,)
    every = (
        replace(spec.family, law=law, group_effect=effect, empty_groups=empty)
        for empty, law, effect in product(empties, (POISSON, NEGATIVE_BINOMIAL), (False, True))
    )
    taken = set(spec.layout.covariate_names)  # a covariate may have a wider model's name
    return [f for f in every if f.can_be_told_from(counts) and not taken & set(f.option_names)]


def _label(family: Family) -> str:
    options = (("group effect", family.group_effect), ("empty groups", family.empty_groups))
    return " + ".join([family.model_name, *(name for name, on in options if on)])


def _fit(spec: Specification, start: Array | None = None) -> _Rung:
    """Fit one model and find its profile set. A higher maximum met on the way is taken up."""
    fits = spec.problem.best if start is None else search_from(spec.problem, start)
    estimate = searched_estimate(spec, fits, Errors(), Settings("em", None, MAXITER, TOL))
    findings = Findings(Fit(spec, estimate), quiet=True)
    findings.confidence_set(_LEVEL)
    if (top := findings.kept.top) and start is None:
        return _fit(spec, spec.parameters.to_point(np.array(top.params))[None])
    return _Rung(estimate, findings.kept, fits)


def _row(findings: Findings) -> dict[str, Any]:
    fit = findings.fit
    return {
        "n_params": fit.spec.parameters.size,
        "llf": fit.estimate.llf,
        "aic": fit.aic,
        "bic": fit.bic,
        "theta": float(np.exp(fit.spec.parameters.log_theta(fit.estimate.point))),
        "theta_conf_set": findings.confidence_set(_LEVEL),
        "gain": fit.estimate.gain,
    }
