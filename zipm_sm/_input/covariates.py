"""Covariates: reading them, absorbing a constant, and refusing what cannot be estimated."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._likelihood.counts import Coding
from .._typing import Array
from .columns import Column, align, numbers, to_pandas

MOST_COVARIATES = 500
RESERVED_NAMES = ("pi", "eps", "mu", "nu", "theta")


class Part(NamedTuple):
    """A part of the model that can have covariates, as messages name it."""

    array: str
    formula: str
    intercept: str


PARTS = {
    "rate": Part("exog", "the formula", "mu and nu"),
    "theta": Part("exog_theta", "theta_formula", "theta"),
    "pi": Part("exog_pi", "pi_formula", "pi"),
    "eps": Part("exog_eps", "eps_formula", "eps"),
}


def check_width(width: int, cause: str = "There are") -> None:
    """Refuse more covariate columns than the limit."""
    if width > MOST_COVARIATES:
        raise ValueError(
            f"{cause} {width} covariate columns, above the limit of {MOST_COVARIATES}. "
            "A column that names the sites belongs in groups=."
        )


def covariate_columns(exog: Any, index: pd.Index, role: str = "exog") -> list[Column]:
    """Return each column of a design matrix as floats. Those of an array are named by position."""
    exog = to_pandas(exog)
    if isinstance(exog, pd.Series):
        exog = exog.to_frame("x1" if exog.name is None else exog.name)
    if not isinstance(exog, pd.DataFrame):
        exog = np.ma.filled(exog.astype(float), np.nan) if np.ma.isMaskedArray(exog) else exog
        exog = np.asarray(exog)
        if exog.ndim not in (1, 2):
            raise ValueError(f"{role} must have one or two dimensions, but has shape {exog.shape}.")
        exog = exog[:, None] if exog.ndim == 1 else exog
    if exog.shape[1] > MOST_COVARIATES + 1:  # one may be the constant
        check_width(exog.shape[1])
    exog = align(exog, index, role)
    if isinstance(exog, pd.DataFrame):
        parts = [(exog.iloc[:, i], str(name)) for i, name in enumerate(exog.columns)]
    else:
        parts = [(exog[:, i], f"x{i + 1}") for i in range(exog.shape[1])]
    return [numbers(Column(values, role, name, index), flags=True) for values, name in parts]


def without_constant(
    columns: list[Column], may_absorb: bool, part: Part
) -> tuple[list[Column], int | None]:
    """Take out one constant column, which the intercept stands for, and say where it was."""
    constant = [i for i, one in enumerate(columns) if one.values.min() == one.values.max()]
    absorbed = None
    if may_absorb:
        candidates = sorted(constant, key=lambda i: columns[i].values[0] != 1)
        absorbed = next((i for i in candidates if columns[i].values[0] != 0), None)
    for i in constant:
        if i != absorbed:
            raise ValueError(
                f"The covariate {columns[i].name!r} is constant: it is {columns[i].values[0]:g} in "
                f"every row, so its effect cannot be distinguished from {part.intercept}. Leave it "
                "out."
            )
    return [one for i, one in enumerate(columns) if i != absorbed], absorbed


def check_names(names: Sequence[str], reserved: Sequence[str] = ()) -> None:
    """Refuse names that would be ambiguous in the results."""
    for name, number in Counter(names).items():
        if name in reserved:
            raise ValueError(f"The covariate {name!r} has the name of a parameter. Rename it.")
        if number > 1:
            raise ValueError(f"Two covariates are named {name!r}. Rename or drop one.")


def check_parameter_names(names: Sequence[str]) -> None:
    """Refuse a covariate whose name is also that of another of the model's parameters."""
    check_names(list(set(names)), [name for name, number in Counter(names).items() if number > 1])


def among(columns: list[Column], main: list[Column]) -> tuple[int, ...]:
    """Return where each of theta's covariates stands among those of the rate."""
    places = []
    for one in columns:
        same = [
            i for i, other in enumerate(main) if np.allclose(one.values, other.values, 1e-12, 0)
        ]
        if not same:
            raise ValueError(
                f"theta's covariate {one.name!r} must be in the main formula, or in exog, too. "
                "Otherwise swapping the classes would change the model."
            )
        places.append(same[0])
    return tuple(places)


def whiten(exog: Array, names: Sequence[str], weights: Array | None, part: Part) -> Coding:
    """Return the coding that centres covariates and makes them uncorrelated, with variance 1."""
    centre = np.average(exog, axis=0, weights=weights)
    centred = exog - centre
    spread = np.abs(centred).max(axis=0)
    if weights is not None:
        centred *= np.sqrt(weights / weights.mean())[:, None]
    triangle = np.asarray(np.linalg.qr(centred / spread, mode="r"))
    left_over = np.zeros(len(names))
    left_over[: len(triangle)] = np.abs(np.diag(triangle))
    left_over /= np.linalg.norm(triangle, axis=0)
    collinear = left_over < 1e-9 + 1e-14 * np.abs(centre) / spread
    if collinear.any():
        last = int(collinear.argmax())
        shares = np.linalg.solve(triangle[:last, :last], triangle[:last, last])
        others = [repr(name) for name, w in zip(names, shares, strict=False) if abs(w) > 1e-6]
        raise ValueError(
            f"The covariate {names[last]!r} is collinear with "
            f"{', '.join([*others, 'a constant'])}, so their effects cannot be distinguished. "
            f"Leave one out; the model already has an intercept, {part.intercept}."
        )
    triangle *= np.sign(np.diag(triangle))[:, None]  # which otherwise depends on the first rows
    return Coding(
        tuple(names), centre, np.linalg.inv(triangle) * np.sqrt(len(exog)) / spread[:, None]
    )
