"""New counts from a fit, for its own rows or for others."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._arguments import generator, refuse_keywords, whole_number
from .._fit.fit import Fit
from .._input.columns import plain
from .._input.dataset import Dataset
from .._input.newdata import check_one_class_per_group, groups_of_new_rows
from .._likelihood.conditional import GroupPosterior
from .._likelihood.marginal import CountDistribution, distribution_of
from .._typing import Array
from .rows import keywords, parameters_for, rows_for

_MOST_COUNTS = 5 * 10**7


def simulate(
    fit: Fit, rng: Any, nsim: Any, newdata: Any, conditional: bool, options: Mapping[str, Any]
) -> Any:
    """Draw a count for each row, `nsim` times."""
    spec, rng = fit.spec, generator(rng)
    known = ("rng", "nsim", "newdata", "conditional", "groups", *keywords(spec))
    refuse_keywords("simulate", options, known)
    if newdata is None and options:
        raise ValueError(f"{next(iter(options))}= describes new rows. Pass those as newdata=.")
    if conditional and (given := [name for name in ("labels", "exog_pi") if name in options]):
        raise ValueError(
            f"{given[0]}= does not apply with conditional=True, where the class of a group "
            "follows from the data of the fit."
        )
    unused = ("pi", "labels") if conditional else ()
    rows = spec.dataset if newdata is None else rows_for(spec, newdata, options, unused)
    n_rows = len(rows.count)
    number = 1 if nsim is None else whole_number("nsim", nsim, 1, _MOST_COUNTS // max(n_rows, 1))

    draws = np.empty((n_rows, number), np.int64)
    if n_rows:
        source = _given_their_counts if conditional else _of_new_groups
        for column, table in zip(draws.T, source(fit, rng, rows, newdata, options), strict=False):
            column[:] = table
    if not rows.layout.from_pandas:
        return draws[:, 0] if nsim is None else draws
    if nsim is None:
        return pd.Series(draws[:, 0], rows.index, name=spec.layout.endog_name)
    return pd.DataFrame(draws, rows.index, pd.RangeIndex(number, name="draw"))


def _of_new_groups(
    fit: Fit, rng: np.random.Generator, rows: Dataset, newdata: Any, options: Mapping[str, Any]
) -> Iterator[Array]:
    """Yield tables in which each group has a new class, random intercept and occupancy."""
    spec = fit.spec
    if newdata is None:
        design, fitted = spec.working.counts, spec.working.distribution(fit.point)
    else:
        design, fitted = rows.counts(spec.scale), _distribution(fit, rows, options)
        group, names = groups_of_new_rows(
            spec.layout, spec.terms, newdata, options.get("groups"), rows.index
        )
        if group is not None:
            check_one_class_per_group(rows, group, names)
            design = replace(design, group=group, n_groups=len(names))
    while True:
        yield fitted.draw(rng, design)[0]


def _given_their_counts(
    fit: Fit, rng: np.random.Generator, rows: Dataset, newdata: Any, options: Mapping[str, Any]
) -> Iterator[Array]:
    """Yield tables in which those are drawn from the posterior of each group of the fit."""
    spec, point = fit.spec, fit.point
    if newdata is None:
        fitted = spec.working.distribution(point)
        positions = spec.working.counts.by_count(np.arange(spec.working.counts.n_groups))
    else:
        fitted = _distribution(fit, rows, options)
        group, names = groups_of_new_rows(
            spec.layout, spec.terms, newdata, options.get("groups"), rows.index
        )
        known = spec.dataset.group_labels
        if not known.is_unique:
            raise ValueError(
                "The fit's rows have no groups and their index has duplicates, so new rows cannot "
                "be matched with them. Leave out newdata, or fit with groups=."
            )
        positions = known.get_indexer(names)
        if (positions < 0).any():
            raise ValueError(
                f"Group {plain(names[positions.argmin()])!r} was not in the fit, so there are no "
                "counts to condition on. Draw new groups with conditional=False."
            )
        positions = positions if group is None else positions[group]
    posterior = GroupPosterior(spec.working, point)
    while True:
        yield fitted.draw_given(rng, posterior.draw(rng).take(positions))


def _distribution(fit: Fit, rows: Dataset, options: Mapping[str, Any]) -> CountDistribution:
    """Return the distribution of the counts of new rows, none of which may lack a value."""
    design, parameters = rows.counts(fit.spec.scale), parameters_for(fit.spec, options)
    fitted = distribution_of(design, parameters, fit.point)
    # Known classes have no shares, so without labels only a class's own mean exists.
    has_shares = parameters.has_shares or rows.labels is not None
    if (unknown := np.isnan((fitted if has_shares else fitted.given(0)).mean())).any():
        row = plain(rows.index[unknown.argmax()])
        raise ValueError(f"Row {row!r} has a missing value, so no count can be drawn for it.")
    return fitted
