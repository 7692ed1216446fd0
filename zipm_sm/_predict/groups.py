"""What a fit says of each group."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._likelihood.working_model import WorkingModel
from .._typing import Array


def group_frame(working: WorkingModel, point: Array, labels: pd.Index) -> pd.DataFrame:
    """Return a row for each group of a table, given its counts."""
    counts, parameters = working.counts, working.parameters
    occupied = working.occupied_probs(point)
    with np.errstate(over="ignore", invalid="ignore"):  # a rate may be out of floating-point range
        rates = np.exp(parameters.log_rates_at_zero(point))
        expected = rates @ (occupied * working.effect_factors(point))
    total = counts.by_group(counts.count)
    columns = {
        "counts": counts.by_group(np.ones(len(counts.count))).astype(np.int64),
        "total": total.astype(np.int64),
        **_membership(working.class_probs(point)),
        "occupied_prob": np.where(
            (total == 0) & working.family.empty_groups, occupied.sum(axis=0), 1
        ),
        "rate": expected,
    }
    return pd.DataFrame(columns, labels)


def _membership(probs: Array) -> dict[str, Array]:
    if len(probs) == 2:
        return {"focal_prob": probs[0]}
    by_class = {f"prob[{k}]": prob for k, prob in enumerate(probs, 1)}
    return {"class": probs.argmax(axis=0) + 1, **by_class}
