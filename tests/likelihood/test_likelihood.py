from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.tools.numdiff import approx_fprime

from tests import oracles, tables
from zipm_sm import ZIPM, PoissonMixture, PoissonRatio, simulate


def test_likelihood_equals_enumeration_of_classes_and_lost_counts():
    data = tables.tiny()
    count, site, effort = (data[name].to_numpy() for name in ("count", "site", "effort"))
    pi, eps, mu, nu = params = 0.3, 0.75, 3.1, 0.9
    total = 0.0
    for focal in map(np.array, product([True, False], repeat=5)):
        chance = stats.poisson.pmf(count, effort * np.where(focal[site], mu, nu))
        for lost_zeros in product([True, False], repeat=(count == 0).sum()):
            lost = np.zeros(len(count), bool)
            lost[count == 0] = lost_zeros
            total += (
                np.where(focal, pi, 1 - pi).prod() * np.where(lost, 1 - eps, eps * chance).prod()
            )
    assert_allclose(ZIPM(count, groups=site, exposure=effort).loglike(params), np.log(total), 1e-12)


@pytest.mark.quick_cases(7)
@pytest.mark.parametrize("model_class", [ZIPM, PoissonMixture])
@pytest.mark.parametrize("grouped", [True, False])
@pytest.mark.parametrize("layout", ["equal", "levels", "distinct", "covariates"])
def test_derivatives_at_random_points(data, model_class, grouped, layout):
    rng = np.random.default_rng(1)
    data = data.sample(200, random_state=2)  # groups of unequal size
    exposure = {"equal": 2.0, "levels": data["effort"]}.get(layout, rng.uniform(0.3, 2, 200))
    exog = rng.normal(1, 1, (200, 2)) if layout == "covariates" else None
    group = data["site"].to_numpy() if grouped else np.arange(200)
    model = model_class(data["count"], exog, group if grouped else None, exposure)
    for _ in range(3):
        slopes = [] if exog is None else rng.normal(0, 0.2, 2)
        full = np.array([*rng.uniform(0.1, 0.9, 2), *rng.uniform(0.5, 3, 2), *slopes])
        full[1] = full[1] if model_class is ZIPM else 1
        params = full if model_class is ZIPM else np.delete(full, 1)
        expected = oracles.group_loglikes(full, data["count"], group, exposure, exog)
        assert_allclose(model.loglikeobs(params), expected, rtol=1e-11)
        assert_allclose(model.loglike(params), expected.sum(), rtol=1e-12)
        for closed, function in (
            (model.score, model.loglike),
            (model.score_obs, model.loglikeobs),
            (model.hessian, model.score),
        ):
            numerical = approx_fprime(params, function, centered=True)
            assert_allclose(closed(params), numerical.squeeze(), rtol=1e-6, atol=1e-6)


def test_hessian_equals_the_papers_corrected_blocks():
    data = tables.low_counts().sort_values("site", kind="stable")
    sites = data["site"].nunique()
    n, t = (data[name].to_numpy().reshape(sites, -1) for name in ("count", "effort"))
    pi, eps, mu, nu = params = 0.2, 0.6, 2.5, 1.3
    zero, n_j, t_j = n == 0, n.sum(axis=1), (t * (n > 0)).sum(axis=1)
    e_mu, e_nu = np.exp(-t * mu), np.exp(-t * nu)
    f_mu, f_nu = eps * (e_mu - 1) + 1, eps * (e_nu - 1) + 1
    a = pi * np.exp(-t_j * mu) * mu**n_j * (f_mu**zero).prod(axis=1)
    b = (1 - pi) * np.exp(-t_j * nu) * nu**n_j * (f_nu**zero).prod(axis=1)
    q = a / (a + b)
    kept = eps * (q[:, None] * e_mu / f_mu + (1 - q[:, None]) * e_nu / f_nu)
    rho = np.where(zero, kept, 1).mean()
    information = np.diag(
        [
            sites * ((1 - 2 * pi) * q.mean() + pi**2) / (pi * (1 - pi)) ** 2,
            n.size * ((1 - 2 * eps) * rho + eps**2) / (eps * (1 - eps)) ** 2,
            n_j @ q / mu**2,
            n_j @ (1 - q) / nu**2,
        ]
    )
    phi = np.array(
        [
            np.full(sites, 1 / (pi * (1 - pi))),
            (zero * (e_mu - e_nu) / (f_mu * f_nu)).sum(axis=1),  # one mu and one nu
            n_j / mu - t_j - eps * (zero * t * e_mu / f_mu).sum(axis=1),
            -(n_j / nu - t_j - eps * (zero * t * e_nu / f_nu).sum(axis=1)),  # negative
        ]
    )
    information -= (phi * q * (1 - q)) @ phi.T
    for j, i in zip(*zero.nonzero(), strict=True):
        for column, weight in ((2, q[j] * e_mu / f_mu**2), (3, (1 - q[j]) * e_nu / f_nu**2)):
            chi = np.array([0, 1 / (eps * (1 - eps)), 0, 0])
            chi[column] = -t[j, i]  # negative
            information -= eps * (1 - eps) * weight[j, i] * np.outer(chi, chi)
    model = ZIPM(data["count"], groups=data["site"], exposure=data["effort"])
    assert_allclose(model.hessian(params), -information, rtol=1e-10)


@pytest.mark.parametrize(
    "params",
    [
        (0.3, 1.0, 3000.0, 2000.0),
        (0.3, 0.7, 3000.0, 1e-8),
        (0.0, 0.7, 3.0, 1.0),
        (1.0, 0.7, 3.0, 1.0),
        (0.3, 0.7, 0.0, 1.0),
        (1e-12, 1e-9, 3.0, 1.0),
    ],
)
def test_likelihood_is_right_at_extreme_parameters(data, params):
    model = ZIPM(data["count"], groups=data["site"], exposure=data["effort"])
    expected = oracles.group_loglikes(params, data["count"], data["site"], data["effort"])
    rounding = 4 * np.finfo(float).eps  # in the logarithm of a probability next to 1
    assert_allclose(model.loglikeobs(params), expected, rtol=1e-11, atol=rounding)
    assert_allclose(model.loglike(params), expected.sum(), rtol=1e-11)
    assert np.isfinite(model.hessian(params)).all()


@pytest.mark.parametrize(("column", "edge", "step"), [(1, 1.0, -1e-8), (3, 0.0, 1e-8)])
def test_score_on_an_edge_is_the_one_sided_derivative(data, column, edge, step):
    model = ZIPM(data["count"], groups=data["site"], exposure=data["effort"])
    params = np.array([0.3, 0.7, 1.5, 0.8])
    params[column] = edge
    slope = (model.loglike(params + step * np.eye(4)[column]) - model.loglike(params)) / step
    assert_allclose(model.score(params)[column], slope, rtol=1e-4)


def test_parameters_out_of_range(data):
    model = ZIPM(data["count"], groups=data["site"])
    for params in ([1.2, 0.5, 1, 2], [0.3, 0.5, -1, 2], [0.3, 0, 1, 2], [0.3, 0.5, 0, 0]):
        assert model.loglike(params) == model.loglikeobs(params).sum() == -np.inf
        with pytest.raises(ValueError, match="no derivative"):
            model.score(params)
    with pytest.raises(ValueError, match=r"4 numbers \(pi, eps, mu, nu\)"):
        model.loglike([0.3, 1, 2])


@pytest.mark.parametrize("grouped", [True, False])
def test_a_table_of_several_blocks(grouped):
    exposure = np.random.default_rng(3).uniform(0.5, 2, 70_000)
    data = simulate(10_000, 7, 0.3, 4, 1, 0.8, exposure, rng=4).sample(frac=1, random_state=5)
    group = data["group"].to_numpy() if grouped else np.arange(len(data))
    model = ZIPM(data["count"], groups=group if grouped else None, exposure=data["exposure"])
    params = 0.3, 0.8, 4, 1
    expected = oracles.group_loglikes(params, data["count"], group, data["exposure"])
    assert_allclose(model.loglikeobs(params), expected, rtol=1e-10)
    assert_allclose(model.loglike(params), expected.sum(), rtol=1e-12)


def test_counts_near_the_limit_lose_no_digits():
    count = np.array([10**9, 10**9 - 40_000, 5 * 10**8, 5 * 10**8 + 10_000])
    mean = np.array([1e9, 1e9, 5e8, 5e8])
    x = (count - mean) / mean  # a series for the deviance, and Stirling's for the factorial
    expected = (-mean * (x**2 / 2 - x**3 / 6 + x**4 / 12) - np.log(2 * np.pi * count) / 2).sum()
    mixture = PoissonMixture(count, groups=[0, 0, 1, 1]).loglike([0.5, 1e9, 5e8])
    assert_allclose(mixture, expected + special.xlogy(2, 0.5), rtol=0, atol=1e-8)
    assert_allclose(PoissonRatio(count, [1, 1, 0, 0]).loglike([1e9, 5e8]), expected, 0, 1e-8)


@pytest.mark.parametrize("mu", [3.0, 55.0, 900.0])
def test_curvature_at_eps_1_with_a_zero_that_one_class_cannot_give(mu):
    count = np.array([0, 0, 1, 2, mu])
    kept_zero = 0.3 * np.exp(-mu) + 0.7 * np.exp(-1)  # a count alone is linear in eps
    expected = -3 - 2 * ((kept_zero - 1) / kept_zero) ** 2
    assert_allclose(ZIPM(count).hessian([0.3, 1, mu, 1])[1, 1], expected, rtol=1e-6)
