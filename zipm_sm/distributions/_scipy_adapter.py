"""The distribution of a count as a SciPy discrete distribution, for any of its shapes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from itertools import accumulate
from typing import Any

import numpy as np
from scipy import special, stats

from .._likelihood.law import NEGATIVE_BINOMIAL, POISSON, CountLaw
from .._likelihood.marginal import ClassCounts, CountDistribution
from .._typing import Array

_NEGLIGIBLE = 1e-18
_MOST_TERMS = 10**7
_MOST_DOUBLINGS = 60  # of a bound on a quantile: past that, counts are no longer whole numbers


class MixedCounts(stats.rv_discrete):
    """Positive counts are a mixture's times `eps`, and 0 takes what is left."""

    _law: CountLaw = POISSON

    def _model(self, *shapes: Array) -> CountDistribution:
        """Return the distribution. Shapes become floats, as whole numbers would overflow."""
        given = {
            n: np.asarray(v, float) for n, v in zip(self.shapes.split(", "), shapes, strict=True)
        }
        eps, alpha = given.get("eps", np.ones(())), given.get("alpha", np.zeros(()))
        return two_classes(self._law, given["pi"], eps, given["mu"], given["nu"], alpha)

    def expect(
        self,
        func: Callable[[Array], Array] | None = None,
        args: tuple[Any, ...] = (),
        loc: float = 0,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
        **kwargs: Any,
    ) -> float:
        """Return the mean of a function of the count, as `scipy.stats.rv_discrete.expect` does.

        The sum runs over both classes, however far apart, so SciPy's settings for where to stop
        are accepted and not needed.
        """
        if not self._argcheck(*args):
            return np.nan
        counts = self._likely_counts(*args)
        if lb is not None:  # the part above a distant bound may be all that is asked for
            counts = np.union1d(counts, np.ceil(lb - loc) + np.arange(1000.0))
        low = self.a + loc if lb is None else max(lb, self.a + loc)
        high = np.inf if ub is None else ub
        counts = counts[(counts + loc >= low) & (counts + loc <= high)]
        chance, values = self._pmf(counts, *args), counts.astype(np.int64) + loc
        total = chance @ np.broadcast_to(values if func is None else func(values), chance.shape)
        return float(total / chance.sum() if conditional else total)

    def _argcheck(self, *shapes: Array) -> Array:
        valid = np.ones((), bool)
        for name, value in zip(self.shapes.split(", "), shapes, strict=True):
            is_low_enough = value <= 1 if name.startswith(("pi", "eps")) else value < np.inf
            valid = valid & (value >= 0) & is_low_enough
        return valid

    def _pmf(self, count: Array, *shapes: Array) -> Array:
        return self._model(*shapes).probability(count)

    def _logpmf(self, count: Array, *shapes: Array) -> Array:
        return self._model(*shapes).log_probability(count)

    def _sf(self, count: Array, *shapes: Array) -> Array:
        return self._model(*shapes).tail(count)

    def _cdf(self, count: Array, *shapes: Array) -> Array:
        return self._model(*shapes).tail(count, upper=False)

    def _ppf(self, share: Array, *shapes: Array) -> Array:
        return self._first(lambda count: self._cdf(count, *shapes) >= share, share, *shapes)

    def _isf(self, share: Array, *shapes: Array) -> Array:
        return self._first(lambda count: self._sf(count, *shapes) <= share, share, *shapes)

    def _first(self, reached: Callable[[Array], Array], share: Array, *shapes: Array) -> Array:
        """Bisect for the least count at which a condition holds."""
        model = self._model(*shapes)
        high = np.ceil(reduce(np.maximum, (c.median for c in model.classes))) + np.ones_like(share)
        for _ in range(_MOST_DOUBLINGS):
            if (holds := reached(high)).all():
                break
            high = np.where(holds, high, 2 * high)
        low = np.full(high.shape, self.a - 1.0)
        for _ in range(int(np.log2(high.max(initial=1))) + 2):
            middle = np.ceil((low + high) / 2)
            holds = reached(middle)
            low, high = np.where(holds, low, middle), np.where(holds, middle, high)
        return high

    def _rvs(self, *shapes: Array, size: Any = None, random_state: Any = None) -> Array:
        model = self._model(*shapes)
        luck = random_state.random(size)
        drawn = sum(luck >= below for below in accumulate(c.share for c in model.classes[:-1]))
        eps, mean, shape, sigma = (
            np.choose(drawn, [getattr(one, name) for one in model.classes])
            for name in ("eps", "median", "shape", "sigma")
        )
        kept = random_state.random(size) < eps
        if any(one.sigma for one in model.classes):
            mean = mean * random_state.lognormal(0, sigma, size)
        return model.law.draw(random_state, mean * kept, shape)

    def _stats(self, *shapes: Array) -> tuple[Array | None, ...]:
        model = self._model(*shapes)
        return model.mean(), model.variance(), None, None

    def _munp(self, order: Any, *shapes: Array) -> Array:
        # A moment is a sum of factorial moments, with Stirling numbers as coefficients.
        model, stirling = self._model(*shapes), np.ones(1)
        for _ in range(int(order)):
            stirling = np.append(0, stirling) + np.append(stirling * np.arange(len(stirling)), 0)
        return stirling[0] + sum(s * model.factorial_moment(k) for k, s in enumerate(stirling) if k)

    def _entropy(self, *shapes: Array) -> float:
        return float(special.entr(self._pmf(self._likely_counts(*shapes), *shapes)).sum())

    def _likely_counts(self, *shapes: Array) -> Array:
        """Return the counts that hold all but a rounding error of each class.

        SciPy's own sums stop in the gap between two distant classes.
        """
        model = self._model(*shapes)
        spans = []
        for one in model.classes:
            alone = frozen(CountDistribution((replace(one, share=np.ones(()), eps=np.ones(())),)))
            low, high = alone.ppf(_NEGLIGIBLE), alone.isf(_NEGLIGIBLE)
            if high - low > _MOST_TERMS:
                raise ValueError(f"A sum over {high - low:.3g} counts is above the limit of 1e7.")
            spans.append(np.arange(low, high + 30))
        counts = np.unique(np.concatenate([[0], *spans]))
        return counts[counts >= self.a]


class NegativeBinomialCounts(MixedCounts):
    """The same with negative binomial counts."""

    _law = NEGATIVE_BINOMIAL


class _FittedCounts(NegativeBinomialCounts):
    """Any number of classes. Each has five shapes: pi, eps, mu, alpha and sigma."""

    def _model(self, *shapes: Array) -> CountDistribution:
        given, classes = [np.asarray(one, float) for one in shapes], []
        for first in range(0, len(given), 5):
            pi, eps, mu, alpha, sigma = given[first : first + 5]
            one_sigma = float(np.max(sigma, initial=0))  # a class has one for all its rows
            classes.append(ClassCounts(self._law, pi, eps, mu, alpha, one_sigma))
        return CountDistribution(tuple(classes))


def frozen(fitted: CountDistribution) -> Any:
    """Return a frozen SciPy distribution."""
    shapes: dict[str, Any] = {}
    for k, one in enumerate(fitted.classes, 1):
        shapes |= {f"pi{k}": one.share, f"eps{k}": one.eps * fitted.psi, f"mu{k}": one.median}
        shapes |= {f"alpha{k}": one.shape, f"sigma{k}": one.sigma}
    return _FittedCounts(name="zipm_sm", shapes=", ".join(shapes))(*shapes.values())


def two_classes(
    law: CountLaw, pi: Array, eps: Array, mu: Array, nu: Array, shape: Array
) -> CountDistribution:
    """Return the distribution for two classes that differ in their rates alone."""
    focal = ClassCounts(law, pi, eps, mu, shape)
    return CountDistribution((focal, replace(focal, share=1 - pi, median=nu)))
