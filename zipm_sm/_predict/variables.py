"""The variables that marginal effects are taken by, and the values at which they are taken.

As in statsmodels, each column of the design is a variable. A column of a side formula that only
spells earlier ones anew, as ``C(f)`` does ``f`` or ``center(x)`` does ``x``, moves with them.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._arguments import suggestion
from .._exceptions import NotApplicableError
from .._fit.specification import ModelSpec
from .._input.dataset import Dataset
from .._input.syntax import names_in
from .._typing import Array

_CONSTANTS = ("const", "Intercept")


class Variables(NamedTuple):
    """Named columns, and how the design of each part follows from a 1 and those."""

    names: list[str]
    values: Array
    to_design: dict[str, Array]


def variables_of(spec: ModelSpec, rows: Dataset) -> Variables:
    """Return each variable once. One that acts on several parts has one effect, through all."""
    names: list[str] = []
    columns: list[Array] = []
    sources: list[set[str]] = []
    recipes: dict[str, list[Array]] = {}
    for part, design in rows.designs.items():
        n_earlier, recipes[part] = len(names), []
        for name, values in zip(spec.layout.names[part], design.T, strict=True):
            used = _data_columns(spec, part, name)
            recipe = _recipe(values, used, columns[:n_earlier], sources[:n_earlier])
            if recipe is None:
                names.append(f"{part}_{name}" if name in names else name)
                columns.append(values)
                sources.append(used)
                recipe = np.append(np.zeros(len(names)), 1)
            recipes[part].append(recipe)
    if not names:
        raise NotApplicableError("get_margeff needs covariates, and this model has none.")
    to_design = {
        part: np.transpose([np.pad(one, (0, 1 + len(names) - len(one))) for one in own])
        for part, own in recipes.items()
    }
    return Variables(names, np.column_stack(columns), to_design)


def _data_columns(spec: ModelSpec, part: str, name: str) -> set[str]:
    """Return the columns of the data that a formula makes a column of the design from."""
    if part not in spec.terms:
        return set()
    without_levels = re.sub(r"\[[^\[\]]*\](?=:|$)", "", name)
    words = {*names_in(without_levels)[0], *without_levels.split(":")}
    return words & set(spec.terms[part].template)


def _recipe(
    values: Array, used: set[str], earlier: list[Array], sources: list[set[str]]
) -> Array | None:
    """Return how a column follows from a 1 and the earlier ones, if it is made of the same data."""
    recipe = np.zeros(1 + len(earlier))
    for i, column in enumerate(earlier):
        if sources[i] == used and np.array_equal(column, values):
            recipe[1 + i] = 1
            return recipe
    alike = [i for i, source in enumerate(sources) if source and source <= used]
    if not alike:
        return None
    design = np.column_stack([earlier[i] for i in alike])
    centred, target = design - design.mean(axis=0), values - values.mean()
    coefs = np.linalg.lstsq(centred, target, rcond=None)[0]
    if np.abs(centred @ coefs - target).max() > 1e-9 * np.ptp(values):
        return None
    recipe[0], recipe[np.add(alike, 1)] = values.mean() - design.mean(axis=0) @ coefs, coefs
    return recipe


def read_atexog(spec: ModelSpec, names: list[str], atexog: Any) -> dict[int, Any] | Array:
    """Return new values for some variables by their position, or else whole new rows.

    Names are followed. Positions count a constant column, where the fit's design had one.
    """
    constant = 0 if spec.terms else spec.layout.absorbed.get("rate")
    places = names if constant is None else [*names[:constant], "const", *names[constant:]]
    if isinstance(atexog, pd.Series | pd.DataFrame):
        frame = atexog.to_frame().T if isinstance(atexog, pd.Series) else atexog
        if any(isinstance(name, str) for name in frame.columns):
            frame = frame.drop(columns=list(set(_CONSTANTS) - set(names)), errors="ignore")
            if set(frame.columns) == set(names):
                return frame[names].to_numpy(float)
            atexog = {name: one.to_numpy() for name, one in frame.items()}
    if isinstance(atexog, Mapping):
        changes = {}
        for key, value in atexog.items():
            name = places[key] if isinstance(key, int) and key < len(places) else key
            if name not in names:
                raise ValueError(f"atexog has no covariate {key!r}. {suggestion(key, names)}")
            changes[names.index(name)] = value
        return changes
    values = np.atleast_2d(np.asarray(atexog, float))
    if values.shape[1] == len(places) > len(names):
        values = np.delete(values, places.index("const"), axis=1)
    if values.shape[1] != len(names):
        raise ValueError(f"atexog needs a column for each of {', '.join(names)}.")
    return values


def typical(values: Array, weights: Array, at: str) -> Array:
    """Return the "mean", the "median" or the "zero" row."""
    if at != "median":
        return np.average(values, 0, weights) * (at == "mean")
    order = values.argsort(axis=0)
    below = weights[order].cumsum(axis=0)
    middle = np.array([(below >= below[-1] / 2).argmax(0), (below > below[-1] / 2).argmax(0)])
    return np.take_along_axis(np.take_along_axis(values, order, 0), middle, 0).mean(axis=0)
