"""How many columns a formula would make, found before any is made."""

from __future__ import annotations

import ast
import math
import re
from typing import Any

import numpy as np
import pandas as pd

from .. import _compat
from .covariates import check_width
from .syntax import lone_name

_BASIS_SIZE = re.compile(r"\b(?:df|degree)\s*=\s*(\d+)|\bpoly\([^,]*,\s*(\d+)")


def check_formula_width(text: str, engine: str, frame: pd.DataFrame, names: dict[str, Any]) -> None:
    """Refuse a right side that cannot fit within the limit on columns, whatever its coding."""
    terms = _compat.term_factors(engine, text)
    widths = {code: _least_width(code, frame, names) for term in terms for code in term}
    for code, width in widths.items():
        check_width(width, f"The levels of {_subject(code)!r} would make")
    total = sum(math.prod(widths[code] for code in term) for term in terms if term)
    check_width(total, f"The terms of {text.strip()!r} would make at least")


def _subject(code: str) -> str:
    """Return what C() is wrapped around, or else the factor itself."""
    try:
        call = ast.parse(code, mode="eval").body
    except SyntaxError:
        return re.sub(r"^C\(\s*(`[^`]*`).*", r"\1", code)
    is_wrapped = isinstance(call, ast.Call) and getattr(call.func, "id", "") == "C" and call.args
    return ast.unparse(call.args[0]) if isinstance(call, ast.Call) and is_wrapped else code


def _least_width(code: str, frame: pd.DataFrame, names: dict[str, Any]) -> int:
    if basis := _BASIS_SIZE.search(code):
        return int(basis[1] or basis[2])
    subject = _subject(code)
    name = subject if subject in frame else lone_name(subject)
    try:
        scope = {"np": np, "Q": frame.get, "I": lambda x: x, **names, **dict(frame.items())}
        with np.errstate(all="ignore"):
            values = pd.Series(frame[name] if name in frame else eval(subject, scope))
    except Exception:  # it needs the engine, which will say what is wrong if anything is
        return 1
    return values.nunique() - 1 if subject != code or values.dtype.kind == "O" else 1
