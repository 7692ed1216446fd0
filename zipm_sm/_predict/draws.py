"""New counts from a fit, for its own rows or for others."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._arguments import generator, refuse_keywords, whole_number
from .._fit.estimate import Fit
from .._input.columns import plain
from .._input.newdata import groups_of_new_rows
from .._likelihood.marginal import distribution_of
from .rows import keywords, rows_for

_MOST_COUNTS = 5 * 10**7


def simulate(fit: Fit, rng: Any, nsim: Any, newdata: Any, options: Mapping[str, Any]) -> Any:
    """Draw a count for each row, `nsim` times, with new hidden labels for each group."""
    spec, point, rng = fit.spec, fit.estimate.point, generator(rng)
    refuse_keywords("simulate", options, ("rng", "nsim", "newdata", "groups", *keywords(spec)))
    if newdata is None and options:
        raise ValueError(f"{next(iter(options))}= describes new rows. Pass those as newdata=.")
    if newdata is None:
        rows, design, fitted = spec.dataset, spec.problem.counts, spec.problem.distribution(point)
    else:
        rows = rows_for(spec, newdata, options)
        design = rows.counts(spec.scale)
        fitted = distribution_of(design, spec.parameters, point)
        if (unknown := np.isnan(fitted.mean() + design.count)).any():
            row = plain(rows.index[unknown.argmax()])
            raise ValueError(f"Row {row!r} has a missing value, so no count can be drawn for it.")
        group = groups_of_new_rows(
            spec.layout, spec.terms, newdata, options.get("groups"), rows.index
        )
        if group is not None:
            design = replace(design, group=group, n_groups=int(group.max()) + 1)

    number = 1 if nsim is None else whole_number("nsim", nsim, 1, _MOST_COUNTS // len(design.count))
    draws = np.column_stack([fitted.draw(rng, design)[0] for _ in range(number)])
    if not rows.layout.from_pandas:
        return draws[:, 0] if nsim is None else draws
    if nsim is None:
        return pd.Series(draws[:, 0], rows.index, name=spec.layout.endog_name)
    return pd.DataFrame(draws, rows.index, pd.RangeIndex(number, name="draw"))
