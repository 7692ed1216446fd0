"""The format of saved models and results.

A pickle names `restore` and a public model class, and holds a state made of built-in types.
No private class is in it, and no array or frame in a form that depends on a library's version.
`restore` must keep this name and module. When the state changes, raise `VERSION`, convert older
states in `migrations`, and add a fixture to tests/data.
"""

from __future__ import annotations

from typing import Any

from .migrations import from_format_1
from .packing import pack, unpack

VERSION = 2


def reduce(model_class: type, state: dict[str, Any]) -> tuple[Any, ...]:
    """Return what ``__reduce__`` must, for a state that the class's ``_restore`` reads."""
    return restore, (model_class, VERSION, pack(state))


def restore(model_class: Any, version: int, packed: Any) -> Any:
    """Rebuild a model, or its results."""
    if version > VERSION:
        raise ValueError(
            f"This was saved by a later release of zipm_sm (format {version}; this one reads up "
            f"to {VERSION}). Upgrade zipm_sm to open it."
        )
    state = unpack(packed)
    if version == 1:
        public = next(base for base in model_class.__mro__ if base.__module__ == "zipm_sm")
        state = from_format_1(public.__name__, state)
    return model_class._restore(state)
