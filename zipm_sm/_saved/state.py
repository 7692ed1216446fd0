"""What is saved of a model and of its results. Every name here is part of the saved format."""

from __future__ import annotations

import contextlib
import importlib
import io
import pickle
import types
from dataclasses import fields
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from .._fit.covariance import Covariance, Support
from .._fit.fit import Fit, ModelSpec, Settings
from .._input.covariates import PARTS
from .._input.dataset import Dataset, Layout
from .._input.terms import Terms
from .._likelihood.counts import Coding, Scale
from .._likelihood.family import Family
from .._likelihood.law import NEGATIVE_BINOMIAL, POISSON

State = dict[str, Any]

_LAWS = {law.model_names[0]: law for law in (POISSON, NEGATIVE_BINOMIAL)}


def of_specification(spec: ModelSpec) -> State:
    """Return the state of a model."""
    family, rows = spec.family, spec.rows
    return {
        "options": {"focal": spec.focal, "formula": spec.formula},
        "family": {**_fields(family), "law": family.law.model_names[0]},
        "layout": _renamed(_fields(spec.layout), "from_pandas", "labelled"),
        "log_unit": spec.scale.log_unit,
        "codings": {part: _fields(getattr(spec.scale, part)) for part in PARTS},
        "rows": rows and {**_fields(rows), "layout": None},
        "terms": {
            part: (terms.text, terms.engine, terms.template, pack_namespace(terms.namespace))
            for part, terms in spec.terms.items()
        },
    }


def to_specification(state: State) -> ModelSpec:
    """Invert `of_specification`."""
    layout = Layout(**_renamed(state["layout"], "labelled", "from_pandas"))
    codings = {part: Coding(**coding) for part, coding in state["codings"].items()}
    return ModelSpec(
        family=Family(**{**state["family"], "law": _LAWS[state["family"]["law"]]}),
        layout=layout,
        scale=Scale(state["log_unit"], theta_columns=layout.theta_columns, **codings),
        rows=state["rows"] and Dataset(**{**state["rows"], "layout": layout}),
        terms={
            part: Terms(text, engine, template, unpack_namespace(namespace))
            for part, (text, engine, template, namespace) in state["terms"].items()
        },
        **state["options"],
    )


def of_fit(fit: Fit) -> State:
    """Return the state of a model with its estimate, but without its store."""
    nested = {"covariance": _fields(fit.covariance), "settings": fit.settings._asdict()}
    return {**of_specification(fit.spec), "estimate": fit.estimate() | nested}


def to_fit(spec: ModelSpec, state: State) -> Fit:
    """Invert `of_fit`, given the model. Earlier formats store None for a result that is missing."""
    fields = dict(state["estimate"])
    fields["covariance"] = Covariance(**fields["covariance"])
    fields["settings"] = Settings(**fields["settings"])
    fields["support"] = fields["support"] and Support(*fields["support"])
    store = {name: value for name, value in state.get("findings", {}).items() if value is not None}
    return Fit(spec, **fields, store=store)


def _renamed(state: State, old: str, new: str) -> State:
    return {new if name == old else name: value for name, value in state.items()}


def _fields(instance: Any) -> State:
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


class _Lost:
    """Stands for an object that a formula used, so that no other of that name takes its place."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __call__(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise ValueError(
            f"its {self._name!r} could not be saved, or cannot be imported here. Define it in a "
            "module, or compute that covariate as a column of the data."
        )

    def __reduce__(self) -> NoReturn:
        raise pickle.PicklingError


def pack_namespace(namespace: dict[str, Any]) -> dict[str, Any]:
    """Pickle a formula's objects one by one, so that none can stop a result from opening."""
    packed: dict[str, Any] = dict.fromkeys(namespace)
    for name, value in namespace.items():
        if isinstance(value, types.ModuleType):
            packed[name] = value.__name__
        else:
            with contextlib.suppress(pickle.PicklingError, AttributeError, TypeError):
                packed[name] = pickle.dumps(value, protocol=4)
    return packed


def unpack_namespace(packed: dict[str, Any]) -> dict[str, Any]:
    """Return a formula's objects. One that cannot be found here raises an error when used."""
    namespace: dict[str, Any] = {name: _Lost(name) for name in packed}
    for name, value in packed.items():
        with contextlib.suppress(ImportError, AttributeError, TypeError):
            is_module = isinstance(value, str)
            namespace[name] = importlib.import_module(value) if is_module else pickle.loads(value)
    return namespace


def pack(value: Any) -> tuple[Any, ...]:
    """Turn a state into built-in types."""
    if isinstance(value, dict):
        return "dict", [(key, pack(item)) for key, item in value.items()]
    if isinstance(value, list | tuple):
        return "list" if isinstance(value, list) else "tuple", [pack(item) for item in value]
    if isinstance(value, pd.DataFrame) and not _is_numbered(value.index):
        return "labelled frame", pack(value.reset_index(drop=True)), pack(value.index)
    if isinstance(value, pd.DataFrame):
        return "frame", len(value), [(name, _pack_column(one)) for name, one in value.items()]
    if isinstance(value, pd.MultiIndex):
        return "levels", pack(list(value.levels)), pack(list(value.codes))
    if isinstance(value, pd.RangeIndex):
        return "range", value.start, value.stop, value.step, value.name
    if isinstance(value, pd.Index):
        return "index", _pack_column(value), value.name
    if isinstance(value, np.ndarray):
        buffer = io.BytesIO()
        np.save(buffer, value, allow_pickle=False)
        return "array", buffer.getvalue()
    return "plain", value.item() if isinstance(value, np.generic) else value


def _is_numbered(index: pd.Index) -> bool:
    return index.name is None and index.identical(pd.RangeIndex(len(index)))


def _pack_column(values: pd.Series | pd.Index) -> tuple[Any, ...]:
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return "categorical", pack(values.array.codes), pack(dtype.categories), dtype.ordered
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return pack(values.to_numpy())
    return "objects", values.tolist(), str(dtype)


def unpack(packed: tuple[Any, ...]) -> Any:
    """Invert `pack`."""
    match packed:
        case "dict", items:
            return {key: unpack(item) for key, item in items}
        case "list", items:
            return [unpack(item) for item in items]
        case "tuple", items:
            return tuple(unpack(item) for item in items)
        case "frame", length, columns:
            return pd.DataFrame({n: unpack(c) for n, c in columns}, index=pd.RangeIndex(length))
        case "labelled frame", frame, index:
            return unpack(frame).set_axis(unpack(index))
        case "levels", levels, codes:
            levels = unpack(levels)
            return pd.MultiIndex(levels, unpack(codes), names=[level.name for level in levels])
        case "range", start, stop, step, name:
            return pd.RangeIndex(start, stop, step, name=name)
        case "index", values, name:
            return pd.Index(unpack(values), name=name)
        case "array", content:
            return np.load(io.BytesIO(content), allow_pickle=False)
        case "categorical", codes, categories, ordered:
            return pd.Categorical.from_codes(unpack(codes), unpack(categories), ordered)
        case "objects", items, dtype:
            values = pd.Series(items, dtype=object)
            with contextlib.suppress(TypeError, ValueError, ImportError):  # a type not known here
                values = values.astype(dtype)
            return values
    return packed[1]
