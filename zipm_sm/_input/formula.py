"""From a formula and a frame to a dataset."""

from __future__ import annotations

import re
import sys
from collections import ChainMap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .. import _compat
from .._likelihood.counts import Array
from .._options import choice
from . import columns as col
from .dataset import MISSING_OPTIONS, Dataset, check_any_rows, read, usable_rows
from .groups import class_labels, key_columns
from .terms import Terms, check_known, evaluate, lone_name, masked, names_in, tidy


def caller_namespace(eval_env: Any) -> Mapping[str, Any]:
    """Return the names visible to whoever called `from_formula`, as `eval_env` says."""
    if isinstance(eval_env, Mapping):
        return eval_env
    if hasattr(eval_env, "namespace"):
        return eval_env.namespace
    if eval_env == -1:
        return {}
    frame = sys._getframe(2 + (eval_env or 0))
    return ChainMap(dict(frame.f_locals), frame.f_globals)


def read_formula(
    formula: str,
    data: Any,
    visible: Mapping[str, Any],
    extras: dict[str, Any],
    missing: str,
    subset: Any,
    drop_cols: Any,
) -> tuple[Dataset, Terms]:
    """Validate a formula's data. `extras` are groups, labels, exposure and offset."""
    missing = choice("missing", missing, MISSING_OPTIONS)
    frame = col.as_frame(data)
    left, right = _split(formula)
    variables, namespace = _resolve(formula, frame, visible)
    chosen = _subset(subset, frame.index)
    index = frame.index[chosen]

    def pick(values: Any, role: str) -> Any:
        """Return the chosen rows of a column, given by name or by value."""
        values = col.named_column(frame, values, role) if _is_name(values, frame) else values
        if np.isscalar(values):
            return values
        values = col.vector(values, role)
        if isinstance(values, pd.Series) and not values.index.equals(frame.index):
            return col.align(values, index, role)
        if len(values) == len(index) != len(frame):
            return values
        values = col.align(values, frame.index, role)
        return values.iloc[chosen] if isinstance(values, pd.Series) else values[chosen]

    used = {name: pd.Series(pick(one, name)).array for name, one in variables.items()}
    rows = pd.DataFrame(used, index=index)
    engine = _compat.current_engine()
    values = {"endog": col.numbers(_response(left, rows, engine, namespace))}
    keys: list[col.Column] = []
    for role, given in extras.items():
        if given is None:
            continue
        if role == "groups":
            parts = _group_parts(given, frame)
            keys = [col.column(pick(part, role), role, index) for part in parts]
        else:
            reader = class_labels if role == "labels" else col.numbers
            values[role] = reader(col.column(pick(given, role), role, index))

    # Rows go before the formula sees them, so that levels and centring are those of the rest.
    rows = rows[[name for name in names_in(right)[0] if name in rows]]
    raw = [col.Column(rows[name], "A covariate", name, index) for name in rows]
    kept, n_missing, n_unexposed = usable_rows(values, [], keys + raw, missing)
    check_any_rows(int(kept.sum()), len(kept))
    index = index[kept]
    terms = Terms(right, engine, tidy(rows[kept]), namespace)
    terms.inspect(index)
    exog = None if right.strip() == "1" else _covariates(terms, index, drop_cols)

    def series(source: col.Column) -> pd.Series:
        return pd.Series(pd.Series(source.values[kept]).array, index=index, name=source.name)

    arrays = {role: series(source) for role, source in values.items()}
    dataset = read(exog=exog, groups=[series(k) for k in keys] or None, may_absorb=False, **arrays)
    sources = {r: extras[r] if isinstance(extras[r], str) else None for r in dataset.layout.sources}
    return dataset.with_layout(n_missing=n_missing, n_unexposed=n_unexposed, sources=sources), terms


def _is_name(value: Any, frame: pd.DataFrame) -> bool:
    return isinstance(value, str) or (isinstance(value, tuple) and value in list(frame.columns))


def _split(formula: str) -> tuple[str, str]:
    if not isinstance(formula, str):
        raise ValueError(f"formula must be text such as 'count ~ 1', not {type(formula).__name__}.")
    syntax = masked(formula)
    tilde = syntax.find("~")
    if tilde < 0 or not formula[:tilde].strip() or not formula[tilde + 1 :].strip():
        raise ValueError(f"The formula {formula!r} needs two sides, as in 'count ~ 1'.")
    if re.search(r"\boffset\s*\(", syntax):
        raise ValueError("The formula has R's offset(). Pass exposure= or offset= instead.")
    in_call = [False]  # a bar inside a function call is Python's "or"
    for token in re.findall(r"\w?\(|[{})|]", syntax):
        if token == "|" and not in_call[-1]:
            raise ValueError(
                f"The formula {formula!r} has a '|'. Name the groups with groups= instead, as in "
                "from_formula('count ~ x', data, groups='site')."
            )
        if token[-1] in "({":
            in_call.append(token != "(" or in_call[-1])
        elif token in ")}" and len(in_call) > 1:
            in_call.pop()
    return formula[:tilde], formula[tilde + 1 :]


def _resolve(
    formula: str, frame: pd.DataFrame, visible: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Sort a formula's names into values by row and other objects of the caller's."""
    names, functions = names_in(formula)
    variables, namespace = {}, {name: visible[name] for name in functions if name in visible}
    for name in names:
        if name in frame.columns or name in frame.index.names:
            variables[name] = col.named_column(frame, name, "The formula")
        elif name not in visible:
            check_known(name, frame)
        elif isinstance(value := col.to_pandas(visible[name]), pd.DataFrame):
            raise ValueError(
                f"The formula uses the DataFrame {name!r}, whose rows need not be those of the "
                "data. Add the columns to the data, and name them."
            )
        elif isinstance(value, pd.Series) or (
            isinstance(value, np.ndarray | list) and np.shape(value) == (len(frame),)
        ):
            variables[name] = value
        else:
            namespace[name] = value
    return variables, namespace


def _subset(subset: Any, index: pd.Index) -> Array | slice:
    """Return the positions that a mask or a list of labels selects."""
    if subset is None:
        return slice(None)
    if isinstance(subset, slice):
        return pd.Series(np.arange(len(index)), index=index).loc[subset].to_numpy()
    if isinstance(subset, str):
        raise ValueError(f"subset must be a mask or row labels. Try data.eval({subset!r}).")
    subset = col.vector(subset, "subset")
    if pd.api.types.infer_dtype(subset, skipna=True) == "boolean":
        mask = col.numbers(col.column(subset, "subset", index), flags=True).values
        return np.flatnonzero(mask == 1)
    labels = pd.Index(list(subset)).unique()
    if (unknown := ~labels.isin(index)).any():
        raise ValueError(f"subset has {col.plain(labels[unknown][0])!r}, which is no row label.")
    return np.flatnonzero(index.isin(labels))


def _response(left: str, rows: pd.DataFrame, engine: str, namespace: dict[str, Any]) -> col.Column:
    name = lone_name(left)
    if name in rows.columns:
        return col.column(rows[name], "endog", rows.index)
    parts = {
        name: col.numbers(col.column(rows[name], "endog", rows.index), flags=True).values
        for name in names_in(left)[0]
        if name in rows
    }
    matrix = evaluate(engine, f"0 + {left}", pd.DataFrame(parts), namespace, left)[0]
    if matrix.shape != (len(rows), 1):
        raise ValueError(
            f"The formula's left side {left.strip()!r} must be one column of counts. For a sum "
            "write I(a + b); for a table of visits by sites, use from_wide."
        )
    return col.Column(matrix.to_numpy()[:, 0], "endog", left.strip(), rows.index)


def _group_parts(groups: Any, frame: pd.DataFrame) -> list[Any]:
    """Split `groups` into single columns, each a name or values."""
    groups = col.to_pandas(groups)
    if _is_name(groups, frame):
        return [groups]
    if isinstance(groups, list | tuple) and len(groups):
        known = [*frame.columns, *frame.index.names]
        if all(isinstance(part, str) for part in groups):
            few = len(groups) < min(len(frame), 6)
            return list(groups) if few or all(part in known for part in groups) else [groups]
        if all(isinstance(part, str | pd.Series | np.ndarray) for part in groups):
            return list(groups)
    if isinstance(groups, pd.DataFrame):
        return [groups.iloc[:, i] for i in range(groups.shape[1])]
    if isinstance(groups, pd.MultiIndex | np.ndarray) and len(groups) == len(frame):
        return [key.values for key in key_columns(groups, frame.index)]
    return [groups]


def _covariates(terms: Terms, index: pd.Index, drop_cols: Any) -> pd.DataFrame:
    matrix = terms.build()
    if len(matrix) != len(index):
        raise ValueError(
            f"The formula's covariates have length {len(matrix)}, where {len(index)} is needed. "
            "Add them to the data as columns."
        )
    for term, made in _compat.term_columns(terms.engine, terms.spec).items():
        if not made:
            raise ValueError(f"The covariate {term!r} is constant: it has one level. Leave it out.")
    for name in drop_cols or []:
        if name != "Intercept":
            col.named_column(matrix, name, "drop_cols")
    matrix = matrix.drop(columns=list(drop_cols or []), errors="ignore").set_axis(index)
    for name, values in matrix.items():
        if values.isna().any():
            problem = "the formula gives no number there, as for the logarithm of a negative value"
            col.Column(values, "A covariate", name, index).refuse(values.isna().to_numpy(), problem)
    return matrix
