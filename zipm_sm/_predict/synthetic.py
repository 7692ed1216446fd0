"""Tables drawn from the model."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._arguments import generator, number, whole_number
from .._input.columns import check_exposure, column, numbers
from .._likelihood.counts import Counts
from .._likelihood.law import NEGATIVE_BINOMIAL
from .._likelihood.marginal import ClassCounts, CountDistribution

MOST_SIMULATED = 5 * 10**7


def simulate(
    n_groups: int,
    n_per_group: int,
    pi: float,
    mu: float,
    nu: float,
    eps: Any = 1.0,
    exposure: Any = None,
    rng: Any = None,
    *,
    alpha: Any = 0.0,
    sigma: Any = 0.0,
    psi: float = 1.0,
) -> pd.DataFrame:
    """Draw counts from a mixture of two classes.

    Parameters
    ----------
    n_groups : int
        The number of groups (sites). Each has one class for all its counts.
    n_per_group : int
        The number of counts (visits) in each group.
    pi : float
        The probability that a group is in the focal class.
    mu, nu : float
        The rates of the focal and the other class, per unit of exposure.
    eps : float or (float, float), default 1
        The probability that a count is kept. Otherwise it is recorded as 0. A pair, here and for
        `alpha` and `sigma`, is the focal class's value and the other's.
    exposure : float or array_like, optional
        One number, one per visit, one per row of the result, or a table of shape
        ``(n_per_group, n_groups)``. The default is 1.
    rng : int or numpy.random.Generator, optional
        The source of randomness.
    alpha : float or (float, float), default 0
        Scatter from visit to visit: a count with mean m has the variance ``m + alpha * m**2``.
    sigma : float or (float, float), default 0
        The standard deviation of log rates within a class. `mu` and `nu` are its medians.
    psi : float, default 1
        The probability that a group is occupied. Otherwise all its counts are 0.

    Returns
    -------
    pandas.DataFrame
        One row per count, group by group, with the columns ``group``, ``visit``, ``exposure``,
        ``count`` and ``focal`` (the true class).

    See Also
    --------
    plan_survey : What tables of several designs would show.

    Examples
    --------
    >>> from zipm_sm import simulate
    >>> simulate(40, 10, pi=0.25, mu=10, nu=5, eps=0.7, rng=0).columns.tolist()
    ['group', 'visit', 'exposure', 'count', 'focal']
    """
    n_groups = whole_number("n_groups", n_groups, 1)
    n_per_group = whole_number("n_per_group", n_per_group, 1)
    whole_number("n_groups times n_per_group", n_groups * n_per_group, 1, MOST_SIMULATED)
    truth = truth_of(pi, mu, nu, eps, alpha, sigma, psi)
    group, visit = np.divmod(np.arange(n_groups * n_per_group), n_per_group)
    effort = np.asarray(1.0 if exposure is None else exposure)
    if effort.shape == (n_per_group,):
        effort = effort[visit]
    elif effort.shape == (n_per_group, n_groups):
        effort = effort[visit, group]
    elif effort.shape not in ((), group.shape):
        raise ValueError(
            f"exposure has shape {effort.shape}. Pass one number, one per visit ({n_per_group}), "
            f"one per count ({len(group)}), or a table of shape {(n_per_group, n_groups)}."
        )
    source = numbers(column(effort[()], "exposure", pd.RangeIndex(len(group))))
    check_exposure(source)
    if np.isnan(source.values).any():
        source.refuse(np.isnan(source.values), "an exposure cannot be missing")
    design = Counts(np.zeros(len(group)), group, n_groups)
    count, drawn = truth.exposed(source.values).draw(generator(rng), design)
    return pd.DataFrame(
        {
            "group": group,
            "visit": visit,
            "exposure": source.values,
            "count": count,
            "focal": drawn == 0,
        }
    )


def truth_of(
    pi: float, mu: float, nu: float, eps: Any, alpha: Any, sigma: Any, psi: float
) -> CountDistribution:
    """Return the distribution of a count at unit exposure, once its arguments are known valid."""
    pi = number("pi", pi, most=1)
    rates = number("mu", mu), number("nu", nu)
    pairs = _pair("eps", eps, 1), _pair("alpha", alpha), _pair("sigma", sigma)
    classes = (
        ClassCounts(
            NEGATIVE_BINOMIAL,
            np.array(share),
            np.array(kept),
            np.array(rate),
            np.array(shape),
            spread,
        )
        for share, rate, kept, shape, spread in zip((pi, 1 - pi), rates, *pairs, strict=True)
    )
    return CountDistribution(tuple(classes), number("psi", psi, most=1))


def _pair(name: str, value: Any, most: float = np.inf) -> list[float]:
    """Return the focal class's value and the other's."""
    if np.shape(value) not in ((), (2,)):
        raise ValueError(f"{name} must be one number, or the focal class's and the other's.")
    return [number(name, one, most=most) for one in (value if np.ndim(value) else [value] * 2)]
