"""Covariates: reading them, absorbing a constant, and refusing what cannot be estimated."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._likelihood.counts import Array
from .columns import Column, align, numbers, to_pandas

MOST_COVARIATES = 500
RESERVED_NAMES = ("pi", "eps", "mu", "nu", "theta")


def check_width(width: int, cause: str = "There are") -> None:
    """Refuse more covariate columns than the limit."""
    if width > MOST_COVARIATES:
        raise ValueError(
            f"{cause} {width} covariate columns, above the limit of {MOST_COVARIATES}. "
            "A column that names the sites belongs in groups=."
        )


def covariate_columns(exog: Any, index: pd.Index) -> list[Column]:
    """Return each column of `exog` as floats. Those of an array have no names yet."""
    exog = to_pandas(exog)
    if isinstance(exog, pd.Series):
        exog = exog.to_frame("x1" if exog.name is None else exog.name)
    if not isinstance(exog, pd.DataFrame):
        exog = np.ma.filled(exog.astype(float), np.nan) if np.ma.isMaskedArray(exog) else exog
        exog = np.asarray(exog)
        if exog.ndim not in (1, 2):
            raise ValueError(f"exog must have one or two dimensions, but has shape {exog.shape}.")
        exog = exog[:, None] if exog.ndim == 1 else exog
    if exog.shape[1] > MOST_COVARIATES + 1:  # one may be the constant
        check_width(exog.shape[1])
    exog = align(exog, index, "exog")
    if isinstance(exog, pd.DataFrame):
        parts = [(exog.iloc[:, i], str(name)) for i, name in enumerate(exog.columns)]
    else:
        parts = [(exog[:, i], f"x{i + 1}") for i in range(exog.shape[1])]
    return [numbers(Column(values, "exog", name, index), flags=True) for values, name in parts]


def without_constant(columns: list[Column], may_absorb: bool) -> tuple[list[Column], int | None]:
    """Take out one constant column, which mu and nu stand for, and say where it was."""
    constant = [i for i, one in enumerate(columns) if one.values.min() == one.values.max()]
    absorbed = None
    if may_absorb:
        candidates = sorted(constant, key=lambda i: columns[i].values[0] != 1)
        absorbed = next((i for i in candidates if columns[i].values[0] != 0), None)
    for i in constant:
        if i != absorbed:
            raise ValueError(
                f"The covariate {columns[i].name!r} is constant: it is {columns[i].values[0]:g} in "
                "every row, so its effect cannot be told from mu and nu. Leave it out."
            )
    return [one for i, one in enumerate(columns) if i != absorbed], absorbed


def check_names(names: list[str]) -> None:
    """Refuse names that would be ambiguous in the results."""
    check_width(len(names))
    for i, name in enumerate(names):
        if name in RESERVED_NAMES:
            raise ValueError(f"The covariate {name!r} has the name of a parameter. Rename it.")
        if name in names[:i]:
            raise ValueError(f"Two covariates are named {name!r}. Rename or drop one.")


def check_parameter_names(names: Sequence[str]) -> None:
    """Refuse a covariate whose name is also that of another of the model's parameters."""
    for name, number in Counter(names).items():
        if number > 1:
            raise ValueError(f"The covariate {name!r} has the name of a parameter. Rename it.")


def whiten(exog: Array, names: list[str]) -> tuple[Array, Array]:
    """Return the centre and the basis that make covariates uncorrelated, with variance 1."""
    centre = exog.mean(axis=0)
    centred = exog - centre
    spread = np.abs(centred).max(axis=0)
    triangle = np.asarray(np.linalg.qr(centred / spread, mode="r"))
    left_over = np.zeros(len(names))
    left_over[: len(triangle)] = np.abs(np.diag(triangle))
    left_over /= np.linalg.norm(triangle, axis=0)
    collinear = left_over < 1e-9 + 1e-14 * np.abs(centre) / spread
    if collinear.any():
        last = int(collinear.argmax())
        weights = np.linalg.solve(triangle[:last, :last], triangle[:last, last])
        others = [repr(name) for name, w in zip(names, weights, strict=False) if abs(w) > 1e-6]
        raise ValueError(
            f"The covariate {names[last]!r} is collinear with {', '.join([*others, 'a constant'])}"
            ", so their effects cannot be told apart. Leave one out; mu and nu already play the "
            "part of the constant."
        )
    return centre, np.linalg.inv(triangle) * np.sqrt(len(exog)) / spread[:, None]
