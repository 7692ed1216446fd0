"""Which rows carry information."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._array import Array
from .._exceptions import MissingValueError
from .columns import Column
from .groups import absent

MISSING_OPTIONS = ("none", "drop", "raise")
_MISSING_ADVICE = (
    "the value is missing. Pass missing='drop' to leave such rows out, and write 0 only for a "
    "count that was made"
)


def usable_rows(
    numbers: Sequence[Column], others: Sequence[Column], missing: str
) -> tuple[Array, dict[str, int]]:
    """Return a mask of the rows to use, and how many go for each reason.

    `numbers` are columns of floats, the counts first. `others` may be of any type.
    """
    count = numbers[0].values
    lacking = np.zeros(len(count), bool)
    gaps = [(one, np.isnan(one.values)) for one in numbers] + [(one, absent(one)) for one in others]
    for one, gap in gaps:
        if not gap.any():
            continue
        if missing != "drop":
            one.refuse(gap, _MISSING_ADVICE, MissingValueError)
        if gap.all():
            one.refuse(gap, "the whole column is missing, so there are no counts to fit")
        lacking |= gap
    reasons, gone = {"missing": lacking}, lacking
    for one in sorted(numbers[1:], key=lambda one: one.role != "freq_weights"):
        if one.role == "freq_weights":
            reasons["weightless"] = (one.values == 0) & ~gone
            gone = gone | reasons["weightless"]
        elif one.role in ("exposure", "offset"):
            empty = (one.values == (0 if one.role == "exposure" else -np.inf)) & ~gone
            if (empty & (count > 0)).any():
                problem = "the count there is positive, which cannot happen at zero exposure"
                one.refuse(empty & (count > 0), problem)
            reasons["unexposed"] = reasons.get("unexposed", False) | (empty & (count == 0))
            gone = gone | reasons["unexposed"]
    if gone.all():
        cause = f"all {len(count)} rows have a missing value, exposure 0 or weight 0"
        raise ValueError(f"There are no counts to fit: {cause if len(count) else 'no rows'}.")
    return ~gone, {reason: int(np.count_nonzero(rows)) for reason, rows in reasons.items()}
