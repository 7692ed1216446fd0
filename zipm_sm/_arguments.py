"""Checks of arguments that are not data."""

from __future__ import annotations

import difflib
import inspect
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar, get_args

import numpy as np
import pandas as pd
from scipy import special

from ._exceptions import UnknownKeywordError, warn
from ._typing import Focal

Option = TypeVar("Option", bound=str)

FOCAL = get_args(Focal)

# Keywords of glmmTMB, flexmix, lme4 and statsmodels, and what replaces each here.
_OF_OTHER_TOOLS = {
    name: hint
    for names, hint in {
        "weights var_weights": "For groups that occur several times use freq_weights, and for "
        "effort use exposure.",
        "ziformula zi exog_infl inflation": (
            "ZIPM and ZINBM have zero inflation. Its covariates go in eps_formula, or exog_eps, "
            "with the signs reversed: eps is the probability of no structural zero."
        ),
        "dispformula": (
            "The dispersion cannot have covariates here. Each class can have its own, with "
            "by_class=['alpha']."
        ),
        "concomitant": "Covariates of the mixing proportions go in pi_formula, or exog_pi.",
        "family dist link loglike_method": (
            "The class of the model sets the distribution, always with a log link: ZIPM and "
            "PoissonMixture are Poisson, and ZINBM and NegativeBinomialMixture are NB2."
        ),
        "random re_formula vc_formula": "For a random intercept pass groups= and "
        "group_effect=True. There are no other random effects.",
        "k n_components": "The number of classes is n_classes.",
    }.items()
    for name in names.split()
}


def suggestion(name: object, known: Iterable[object]) -> str:
    """Return a sentence that names the nearest known name, or else lists them."""
    names = {str(one).strip().casefold(): one for one in known}
    close = difflib.get_close_matches(str(name).strip().casefold(), names, n=1)
    if close:
        return f"Did you mean {names[close[0]]!r}?"
    shown = ", ".join(repr(one) for one in list(names.values())[:12])
    more = ", ..." if len(names) > 12 else ""
    return f"There {'is' if len(names) == 1 else 'are'}: {shown}{more}."


def refuse_keywords(where: str, given: Mapping[str, Any], known: Iterable[str]) -> None:
    """Raise for the first keyword that is not known."""
    known = list(known)
    for name in (name for name in given if name not in known):
        builds_a_model = "freq_weights" in known
        hint = _OF_OTHER_TOOLS.get(name) if builds_a_model else None
        raise UnknownKeywordError(
            f"{where} has no keyword {name!r}. {hint or suggestion(name, known)}"
        )


def refuse_extra(where: str, extra: Mapping[str, Any], function: Callable[..., object]) -> None:
    """Raise for any keyword that is left over from the signature of a function."""
    if extra:
        refuse_keywords(where, extra, [*inspect.signature(function).parameters][:-1])


def in_order(name: str, values: Any, names: Sequence[str]) -> Any:
    """Put a Series, or the columns of a DataFrame, in the order of the parameters that it names."""
    if not isinstance(values, pd.Series | pd.DataFrame):
        return values
    labels = list(values.axes[-1])
    if len(labels) != len(names):
        return values  # whoever reads it says what shape is needed
    if set(labels) == set(names):
        return values[list(names)]
    if any(label in names and label != own for label, own in zip(labels, names, strict=True)):
        raise ValueError(
            f"{name} names {', '.join(map(str, labels))}, and the parameters are "
            f"{', '.join(names)}. Use those names, or pass an array in that order."
        )
    return values


def choice(name: str, value: Any, allowed: Sequence[Option]) -> Option:
    """Return the allowed spelling of an option."""
    for option in allowed:
        if isinstance(value, str) and value.lower() == option.lower():
            return option
    raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}.")


def flag(name: str, value: Any) -> bool:
    """Return an option that is on or off."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def switch(name: str, value: Any) -> bool:
    """Return an option that is on or off, for which statsmodels also takes 0, 1 and None."""
    if value is None or isinstance(value, numbers.Real):
        return bool(value)
    return flag(name, value)


def warn_if_unused(condition: str, **is_given: bool) -> None:
    """Warn of the arguments that were given although they have no effect."""
    if names := [name for name, given in is_given.items() if given]:
        warn(f"{', '.join(names)} {'has' if len(names) == 1 else 'have'} no effect {condition}.")


def whole_number(name: str, value: Any, least: int, most: float = np.inf) -> int:
    """Return an integer argument from `least` to `most`."""
    whole = isinstance(value, numbers.Integral) or (
        isinstance(value, numbers.Real) and float(value).is_integer()
    )
    if not whole or isinstance(value, bool) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if value > most:
        raise ValueError(f"{name} is {int(value):,}, above the limit of {int(most):,}.")
    return int(value)


def number(name: str, value: Any, *, positive: bool = False, most: float = np.inf) -> float:
    """Return a finite argument that is not negative."""
    real = isinstance(value, numbers.Real) and np.isfinite(float(value))
    if not real or value < 0 or value > most or (positive and value == 0):
        bounds = "above 0" if positive else "0 or more"
        bounds += f" and at most {most}" if most < np.inf else ""
        raise ValueError(f"{name} must be a finite number, {bounds}, not {value!r}.")
    return float(value)


def tail(alpha: Any) -> float:
    """Return the probability outside each end of an interval."""
    if not isinstance(alpha, numbers.Real) or not 0 < float(alpha) < 1:
        raise ValueError(f"alpha must lie between 0 and 1, as 0.05 for 95%, not {alpha!r}.")
    return float(alpha) / 2


def normal_quantile(alpha: Any) -> float:
    """Return the half-width of a two-sided normal interval, in standard errors."""
    return float(-special.ndtri(tail(alpha)))


def normal_interval(theta: float, reach: float, method: str) -> tuple[float, float]:
    """Return theta's "delta" or "log" interval, for a multiple of its standard error."""
    if method == "delta" or np.isnan(reach):
        return theta - reach, theta + reach
    with np.errstate(over="ignore"):
        factor = float(np.exp(reach / theta))
    return theta / factor, theta * factor


def log_ratios(theta: Any) -> np.ndarray:
    """Return the logarithms of one or more values of theta, as a flat array."""
    values = np.asarray(theta, float).ravel()
    if not (values >= 0).all():
        raise ValueError(f"theta is a ratio of rates and cannot be {values[~(values >= 0)][0]}.")
    with np.errstate(divide="ignore"):
        return np.log(values)


def shaped_like(theta: Any, values: np.ndarray) -> Any:
    """Give values the shape of the argument that `log_ratios` flattened."""
    return values.reshape(np.shape(theta)) if np.ndim(theta) else float(values[0])


def generator(rng: Any) -> np.random.Generator:
    """Turn None, a seed, a Generator or a RandomState into a Generator."""
    if isinstance(rng, np.random.RandomState):
        rng = rng.randint(2**31, size=4)
    return np.random.default_rng(rng)
