"""The one validated, immutable set of arrays that every way of building a model ends in."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._exceptions import MissingValueError, warn
from .._likelihood.counts import Array, Counts
from .._likelihood.family import Family
from .._likelihood.scale import NO_COVARIATES, Coding, Scale
from .._options import choice
from . import columns as col
from . import covariates as cov
from .groups import absent, class_labels, encode, key_columns

_CHANCE_TOTAL = 10  # among this many positive counts, one may equal the rest by chance
MISSING_OPTIONS = ("none", "drop", "raise")
MISSING_ADVICE = (
    "the value is missing. Pass missing='drop' to leave such rows out, and write 0 only for a "
    "count that was made"
)


@dataclass(frozen=True)
class Layout:
    """What is known of the data without its rows."""

    endog_name: str
    covariate_names: tuple[str, ...]
    absorbed: int | None  # the position of the constant column in exog
    labelled: bool  # whether results come as pandas objects
    sources: dict[str, str | None]  # those of exposure, offset and labels given, and their columns
    nobs: int
    n_groups: int
    largest_count: int
    n_missing: int  # rows left out for a missing value
    n_unexposed: int  # rows left out for exposure 0
    n_empty: int  # empty cells of a wide table


@dataclass(frozen=True)
class Dataset:
    """The rows that are used, in the user's units."""

    layout: Layout
    count: Array
    exog: Array | None
    exposure: Array | None
    offset: Array | None
    group: Array | None
    group_labels: pd.Index
    index: pd.Index
    labels: Array | None  # by group: 1 for the focal class, 0 for the other

    def __post_init__(self) -> None:
        for values in (self.count, self.exog, self.exposure, self.offset, self.group):
            if values is not None:
                values.flags.writeable = False

    def with_layout(self, **changes: Any) -> Dataset:
        """Return the same rows with part of the layout changed."""
        return replace(self, layout=replace(self.layout, **changes))

    def scale(self) -> Scale:
        """Choose the core's units: the largest exposure, and uncorrelated covariates."""
        log_unit = 0.0
        if self.exposure is not None or self.offset is not None:
            logged = log_exposure(self.layout.nobs, self.exposure, self.offset)
            log_unit = float(logged.max())
            if log_unit - logged.min() > np.log(1e100):
                raise ValueError(
                    "exposure * exp(offset) varies by a factor above 1e100 between rows. An "
                    "offset is on the log scale; pass an effort as exposure= instead."
                )
        if self.exog is None:
            return Scale(log_unit, NO_COVARIATES)
        names = self.layout.covariate_names
        return Scale(log_unit, Coding(names, *cov.whiten(self.exog, list(names))))

    def counts(self, scale: Scale) -> Counts:
        """Return the arrays in those units."""
        exposure = None
        if self.exposure is not None or self.offset is not None:
            logged = log_exposure(self.layout.nobs, self.exposure, self.offset) - scale.log_unit
            exposure = np.exp(logged) if logged.any() else None
        known = None if self.labels is None else 2 * self.labels - 1
        covariates, n_groups = scale.rate.working(self.exog), len(self.group_labels)
        return Counts(self.count, self.group, n_groups, exposure, covariates, known=known)


def log_exposure(size: int, exposure: Array | None, offset: Array | None) -> Array:
    """Return ``log(exposure) + offset`` for every row."""
    with np.errstate(divide="ignore"):
        logged = np.zeros(size) if exposure is None else np.log(exposure)
    return logged if offset is None else logged + offset


def read(
    endog: Any,
    exog: Any = None,
    *,
    groups: Any = None,
    labels: Any = None,
    exposure: Any = None,
    offset: Any = None,
    missing: str = "none",
    may_absorb: bool = True,
) -> Dataset:
    """Validate arrays and pandas objects. The first pandas object sets the order of the rows."""
    missing = choice("missing", missing, MISSING_OPTIONS)
    endog, exog = col.vector(endog, "endog"), col.to_pandas(exog)
    given = (endog, exog, groups, labels, exposure, offset)
    indexes = [one.index for one in given if isinstance(one, pd.Series | pd.DataFrame)]
    index = indexes[0] if indexes and len(indexes[0]) == len(endog) else pd.RangeIndex(len(endog))

    values = {
        role: col.numbers(col.column(one, role, index))
        for role, one in (("endog", endog), ("exposure", exposure), ("offset", offset))
        if one is not None
    }
    if labels is not None:
        values["labels"] = class_labels(col.column(labels, "labels", index))
    covariates = [] if exog is None else cov.covariate_columns(exog, index)
    keys = [] if groups is None else key_columns(groups, index)
    used, n_missing, n_unexposed = usable_rows(values, covariates, keys, missing)
    if not used.all():
        values = {role: one.take(used) for role, one in values.items()}
        covariates, keys = ([one.take(used) for one in part] for part in (covariates, keys))

    counts = values["endog"]
    _check_values(values, covariates, n_missing + n_unexposed)
    group, group_labels = _groups(keys, values.get("labels"), counts.index)
    covariates, absorbed = cov.without_constant(covariates, may_absorb)
    names = [one.name for one in covariates]
    if not isinstance(exog, pd.Series | pd.DataFrame):
        names = [f"x{i + 1}" for i in range(len(names))]
    cov.check_names(names)
    layout = Layout(
        endog_name="y" if counts.name is None else str(counts.name),
        covariate_names=tuple(names),
        absorbed=absorbed,
        labelled=bool(indexes),
        sources={role: None for role in values if role != "endog"},
        nobs=len(counts.index),
        n_groups=len(group_labels),
        largest_count=int(counts.values.max()),
        n_missing=n_missing,
        n_unexposed=n_unexposed,
        n_empty=0,
    )
    matrix = np.column_stack([one.values for one in covariates]) if covariates else None
    scaling = (values[role].values if role in values else None for role in ("exposure", "offset"))
    exposure, offset = scaling
    known = values["labels"].values if "labels" in values else None
    return Dataset(
        layout, counts.values, matrix, exposure, offset, group, group_labels, counts.index, known
    )


def usable_rows(
    values: dict[str, col.Column],
    covariates: list[col.Column],
    keys: list[col.Column],
    missing: str,
) -> tuple[Array, int, int]:
    """Return which rows carry information, and how many are missing or unexposed."""
    count = values["endog"].values
    lacking = np.zeros(len(count), bool)
    gaps = [(one, np.isnan(one.values)) for one in (*values.values(), *covariates)]
    for one, gap in gaps + [(key, absent(key)) for key in keys]:
        if not gap.any():
            continue
        if missing != "drop":
            one.refuse(gap, MISSING_ADVICE, MissingValueError)
        if gap.all():
            one.refuse(gap, "the whole column is missing, so there are no counts to fit")
        lacking |= gap
    unexposed = np.zeros(len(count), bool)
    for role, nothing in (("exposure", 0), ("offset", -np.inf)):
        if role in values:
            empty = (values[role].values == nothing) & ~lacking
            if (empty & (count > 0)).any():
                problem = "the count there is positive, which cannot happen at zero exposure"
                values[role].refuse(empty & (count > 0), problem)
            unexposed |= empty & (count == 0)
    return ~(lacking | unexposed), int(lacking.sum()), int(unexposed.sum())


def check_design(family: Family, layout: Layout) -> None:
    """Refuse a model whose parameters the design cannot tell apart."""
    if layout.nobs == layout.n_groups and (pair := family.confounded_without_repeats):
        option = "empty_groups" if pair[0] == "psi" else "group_effect"
        raise ValueError(
            f"{option} needs groups with two counts or more, and here every group has one: "
            f"{pair[0]} cannot then be told from {pair[1]}. Name the sites with groups=, or leave "
            f"{option} out."
        )


def check_any_rows(n_rows: int, n_dropped: int) -> None:
    """Refuse data with nothing left in it."""
    if not n_rows:
        cause = f"all {n_dropped} rows have a missing value or exposure 0"
        raise ValueError(f"There are no counts to fit: {cause if n_dropped else 'no rows'}.")


def _check_values(values: dict[str, col.Column], covariates: list[col.Column], gone: int) -> None:
    counts = values["endog"]
    check_any_rows(len(counts.index), gone)
    col.check_counts(counts)
    if "exposure" in values:
        col.check_exposure(values["exposure"])
    for one in [*covariates, values["offset"]] if "offset" in values else covariates:
        col.check_finite(one)
    total, row = counts.values.sum(), counts.values.argmax()
    if 2 * counts.values[row] == total and np.count_nonzero(counts.values) > _CHANCE_TOTAL:
        warn(
            f"{counts.title} has {total / 2:.0f} in row {col.plain(counts.index[row])!r}, which is "
            "the total of all other rows. It is taken as a count; if it is a total, drop the row."
        )
    if not total:
        raise ValueError(
            f"All counts are zero in {counts.title}, from row {col.plain(counts.index[0])!r} on, "
            "so there is no rate to estimate."
        )


def _groups(
    keys: list[col.Column], labels: col.Column | None, index: pd.Index
) -> tuple[Array | None, pd.Index]:
    if labels is not None:
        if labels.values.min() == labels.values.max():
            raise ValueError(
                f"{labels.title} is {bool(labels.values[0])} in every row, so there is a single "
                "class. A ratio needs counts from both."
            )
        return None, index
    group, names = encode(keys) if keys else (None, index)
    if len(names) < 2:
        raise ValueError(
            f"There is a single group, {col.plain(names[0])!r}, from row {col.plain(index[0])!r} "
            "on. All counts of a group share one class, so two classes need at least two groups."
        )
    return group, names
