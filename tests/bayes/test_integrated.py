from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from tests.fits import (
    tiny_arrays,
    tiny_model,
)
from zipm_sm import PoissonMixture, Prior, simulate


def class_count_weights(n_groups, shapes, most):
    """Return log g(j): the prior probability of one choice of j focal groups."""
    (a, b), j = shapes, np.arange(n_groups + 1)
    cut = special.betainc(a + j, b + n_groups - j, most) / special.betainc(a, b, most)
    return special.betaln(a + j, b + n_groups - j) - special.betaln(a, b) + np.log(cut)


def log_constant(data, shape, rate):
    count = data["count"]
    by_count = (count * np.log(data["exposure"]) - special.gammaln(count + 1)).sum()
    return (
        by_count
        + special.gammaln(count.sum() + shape)
        - special.gammaln(shape)
        + shape * np.log(rate)
    )


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize(
    ("days", "sites", "rates"),
    [(3, 6, (2, 0.3)), (20, 40, (10, 5)), (80, 80, (10, 5)), (2, 300, (3, 2))],
)
@pytest.mark.parametrize(("shapes", "shape", "rate"), [((1, 1), 0.1, 0.02), ((0.5, 3), 2, 1)])
def test_against_the_elementary_symmetric_formula(days, sites, rates, shapes, shape, rate):
    data = simulate(sites, days, 0.3, *rates, exposure=np.linspace(0.5, 2, days), rng=0)
    totals, each = data.groupby("group")["count"].sum(), data["exposure"].sum() / sites
    prior, j = Prior(pi=stats.beta(*shapes), nu_shape=shape, nu_rate=rate), np.arange(sites + 1)
    for theta in (0.02, 0.5, 1, 1.1, 2, 30):
        symmetric = np.append(0, np.full(sites, -np.inf))
        for total in totals:
            symmetric[1:] = np.logaddexp(symmetric[1:], symmetric[:-1] + total * np.log(theta))
        terms = class_count_weights(sites, shapes, 0.5) + symmetric
        terms -= (totals.sum() + shape) * np.log(each * (j * theta + sites - j) + rate)
        expected = special.logsumexp(terms) + log_constant(data, shape, rate)
        assert_allclose(
            tiny_model(data, PoissonMixture).integrated_loglike(theta, prior), expected, 0, 1e-4
        )


@pytest.mark.long
@pytest.mark.parametrize("focal", ["rare", "high"])
@pytest.mark.parametrize(("eps", "shape"), [((2, 1), 2), ((0.3, 0.2), 0.1), ((300, 100), 40)])
def test_against_enumeration(focal, eps, shape):
    data = tiny_arrays()
    count, group, exposure = (data[name].to_numpy() for name in ("count", "group", "exposure"))
    weights = class_count_weights(5, (1, 1), 0.5 if focal == "rare" else 1)
    for theta in (0.05, 0.5, 1, 4, 300)[2 * (focal == "high") :]:
        terms = []
        for y, z in product(product([0, 1], repeat=5), product([0, 1], repeat=(count == 0).sum())):
            kept, factor = np.ones(15), theta ** np.array(y)[group]
            kept[count == 0] = z
            by_eps = special.betaln(eps[0] + kept.sum(), eps[1] + 15 - kept.sum()) - special.betaln(
                *eps
            )
            by_nu = (count.sum() + shape) * np.log(exposure @ (kept * factor) + 1)
            terms.append(weights[sum(y)] + by_eps + count @ np.log(factor) - by_nu)
        found = tiny_model(data, focal=focal).integrated_loglike(
            theta, Prior(None, None, eps, shape, 1)
        )
        assert_allclose(found, special.logsumexp(terms) + log_constant(data, shape, 1), 0, 1e-4)


@pytest.mark.long
def test_a_large_zero_inflated_table_against_a_plain_grid():
    data = simulate(40, 20, 0.25, 10, 5, 0.7, rng=0)
    model, best = tiny_model(data), tiny_model(data).fit().params
    nodes, weights = np.polynomial.legendre.leggauss(21)
    eps, nu = best["eps"] + 0.015 * np.arange(-7, 8), best["nu"] * np.exp(0.013 * np.arange(-7, 8))
    values = [[[model.loglike([(p + 1) / 4, e, 2 * v, v]) for p in nodes] for v in nu] for e in eps]
    values = np.array(values) + (stats.gamma.logpdf(nu, 2) + np.log(nu))[:, None]
    expected = special.logsumexp(values, b=weights / 2 * 0.015 * 0.013)
    assert_allclose(model.integrated_loglike(2, Prior(nu_shape=2, nu_rate=1)), expected, 0, 1e-4)
