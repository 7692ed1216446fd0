"""Priors."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import stats
from scipy.stats.distributions import rv_frozen

from .._arguments import number
from .._typing import Array


@dataclass(frozen=True)
class Prior:
    """Independent priors on the parameters. With covariates, ``nu`` is the rate at their averages.

    A parameter that differs by class has an independent prior in each class.

    Parameters
    ----------
    theta : frozen scipy.stats distribution, optional
        The default has log theta normal with mean 0 and standard deviation 2. It is truncated to
        the positive numbers, and at 1 for ``focal="high"`` or "low".
    pi : frozen scipy.stats distribution, optional
        The default is uniform. It is truncated to (0, 1/2) for ``focal="rare"`` and otherwise to
        (0, 1).
    eps : (float, float), default (1, 1)
        The shapes of a beta prior.
    nu_shape : float, default 0.1
        The shape of a gamma prior.
    nu_rate : float, optional
        Its rate. By default the prior mean is the total count over the total exposure, so the
        answer does not depend on the unit of exposure. The paper's prior has rate 1.
    slopes : float, default 1
        The standard deviation of a normal prior, with mean 0, on the effect of one standard
        deviation of each covariate: on the log rate, on log theta, or on a logit.
    alpha, sigma : frozen scipy.stats distribution, optional
        The defaults are exponential with mean 1, and half-normal with scale 1.
    psi : (float, float), default (1, 1)
        The shapes of a beta prior.
    """

    __module__ = "zipm_sm"

    theta: rv_frozen | None = None
    pi: rv_frozen | None = None
    eps: tuple[float, float] = (1, 1)
    nu_shape: float = 0.1
    nu_rate: float | None = None
    slopes: float = field(default=1.0, kw_only=True)
    alpha: rv_frozen | None = field(default=None, kw_only=True)
    sigma: rv_frozen | None = field(default=None, kw_only=True)
    psi: tuple[float, float] = field(default=(1, 1), kw_only=True)

    def __post_init__(self) -> None:
        for name in ("theta", "pi", "alpha", "sigma"):
            given = getattr(self, name)
            frozen = isinstance(getattr(given, "dist", None), stats.rv_continuous)
            if given is not None and not (frozen and np.shape(given.support()) == (2,)):
                raise ValueError(
                    f"The prior on {name} must be one frozen continuous SciPy distribution, such "
                    f"as scipy.stats.lognorm(1) or scipy.stats.beta(2, 5), not {given!r}."
                )
            if given is not None and np.isnan(given.support()).any():
                raise ValueError(f"The prior on {name}, {describe(given)}, has invalid parameters.")
        for name in ("eps", "psi"):
            if np.shape(shapes := getattr(self, name)) != (2,):
                raise ValueError(f"{name} must be the two shapes of a beta prior, not {shapes!r}.")
            for shape in shapes:
                number(f"Each shape in {name}", shape, positive=True)
        number("slopes", self.slopes, positive=True)
        number("nu_shape", self.nu_shape, positive=True)
        if self.nu_rate is not None:
            number("nu_rate", self.nu_rate, positive=True)


def checked(prior: Any) -> Prior:
    """Return the prior, or the default for None."""
    if prior is not None and not isinstance(prior, Prior):
        raise TypeError(f"prior must be a zipm_sm.Prior, not {type(prior).__name__}.")
    return prior or Prior()


def gamma_parameters(prior: Prior, mean_rate: float) -> tuple[float, float]:
    """Return the shape and rate of the prior on nu, in the user's units."""
    return prior.nu_shape, prior.nu_rate or prior.nu_shape / mean_rate


def describe_gamma(shape: float, rate: float) -> str:
    """Write the prior on nu in words."""
    return f"gamma with shape {shape:g} and rate {rate:.4g}"


def describe(distribution: Any) -> str:
    """Write a frozen distribution as it would be typed."""
    arguments = [f"{value:g}" for value in distribution.args]
    arguments += [f"{name}={value:g}" for name, value in distribution.kwds.items()]
    return f"{distribution.dist.name}({', '.join(arguments)})"


class Cut:
    """A distribution that is truncated to an interval."""

    def __init__(self, name: str, distribution: Any, low: float, high: float) -> None:
        self.name, self.distribution = name, distribution
        first, last = distribution.support()
        self.low, self.high = float(max(low, first)), float(min(high, last))
        self.mass = float(self.masses(np.array([self.low, self.high]))[0])
        if not self.mass > 0:
            raise ValueError(
                f"The prior on {name}, {describe(distribution)}, has no mass between {low:g} and "
                f"{high:g}, which is the range of {name} in this model."
            )
        is_cut = self.low > first or self.high < last
        self.text = describe(distribution)
        if is_cut:
            self.text += f" cut to ({self.low:g}, {self.high:g})"

    def masses(self, edges: Array) -> Array:
        """Return the untruncated probability between each two edges, accurate in both tails."""
        with np.errstate(all="ignore"):
            below, above = self.distribution.cdf(edges), self.distribution.sf(edges)
        return np.where(below[1:] < 0.5, np.diff(below), -np.diff(above))

    def logpdf(self, values: Array) -> Array:
        """Return the log density."""
        with np.errstate(all="ignore"):
            density = self.distribution.logpdf(values) - np.log(self.mass)
        return np.where((values > self.low) & (values < self.high), density, -np.inf)

    def quantiles(self, shares: Array) -> Array:
        """Return quantiles."""
        if (below := self.distribution.cdf(self.low)) < 0.5:
            return self.distribution.ppf(below + shares * self.mass)
        return self.distribution.isf(self.distribution.sf(self.low) - shares * self.mass)


def priors(texts: dict[str, str]) -> str:
    """List the priors, given each one's text by the name of its parameter."""
    (name, text), *rest = texts.items()
    parts = [f"The prior on {name} is {text}", *(f"that on {n} {t}" for n, t in rest)]
    return (f"{', '.join(parts[:-1])} and {parts[-1]}" if rest else parts[0]) + "."
