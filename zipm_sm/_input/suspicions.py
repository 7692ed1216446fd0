"""Warnings of data that is valid, but may not be what it is taken for."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._exceptions import warn
from .._likelihood.counts import Array
from .columns import Column, plain

_CHANCE_TOTAL = 10  # among this many positive counts, one may equal the rest by chance


def warn_of_totals(counts: Column, group: Array | None, names: pd.Index) -> None:
    """Warn of a row of a long table that is the total of the others."""
    count = counts.values
    total, row = count.sum(), count.argmax()
    if 2 * count[row] == total and np.count_nonzero(count) > _CHANCE_TOTAL:
        warn(
            f"{counts.title} has {total / 2:.0f} in row {plain(counts.index[row])!r}, which is "
            "the total of all other rows. It is taken as a count; if it is a total, drop the row."
        )
