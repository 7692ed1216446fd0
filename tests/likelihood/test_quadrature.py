import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from tests import family_oracle
from zipm_sm import ZINBM, PoissonMixture, simulate


@pytest.mark.quick_cases(3)
@pytest.mark.parametrize(
    ("count", "rate", "eps", "alpha", "sigma"),
    [
        ([0] * 10, 5, 0.7, 0, 3),
        ([0] * 10, 12, 0.7, 0, 0.5),  # two modes: all were lost, or the rate is low
        ([0] * 200, 100, 0.99, 0.2, 0.3),
        ([0, 0, 0, 1], 0.05, 0.9, 1.5, 3),
        ([10] + [0] * 20, 4, 0.7, 0, 1),
        ([250_000, 0, 350_000, 400_000], 1e5, 0.7, 0.1, 3),
        ([333_000, 0, 333_500, 333_900], 1e5, 0.7, 0, 3),
        ([333_000, 333_500, 333_900], 3e5, 0.7, 0, 0.01),
    ],
)
def test_quadrature_against_scipy(count, rate, eps, alpha, sigma):
    def log_integrand(u):
        each = family_oracle.log_f(np.array(count)[:, None], rate * np.exp(sigma * u), eps, alpha)
        return each.sum(axis=0) + stats.norm.logpdf(u)

    grid = np.linspace(-40, 20, 300_001 if sum(count) > 1000 else 3001)
    heights = log_integrand(grid)
    low, high = grid[heights > heights.max() - 40][[0, -1]]
    area = integrate.quad(
        lambda u: np.exp(log_integrand(np.array([u]))[0] - heights.max()),
        low,
        high,
        points=np.linspace(low, high, 12)[1:-1],
    )[0]
    model = ZINBM([*count, 1], groups=[0] * len(count) + [1], group_effect=True)
    found = model.loglikeobs([0.5, eps, rate, rate, alpha, sigma])[0]
    assert_allclose(found, np.log(area) + heights.max(), rtol=0, atol=1e-6)


def test_standard_errors_stay_right_with_huge_totals():
    data = simulate(40, 3, 0.3, 1e8, 1e6, rng=0, sigma=0.3)
    results = PoissonMixture(data["count"], groups=data["group"], group_effect=True).fit()
    logs = np.log(data.groupby("group")["count"].mean())  # all but free of Poisson noise
    focal = data.groupby("group")["focal"].first()
    sigma = (logs - logs.groupby(focal).transform("mean")).std(ddof=0)
    assert_allclose(results.params["sigma"], sigma, rtol=1e-3)
    expected = sigma * np.hypot(focal.sum() ** -0.5, (~focal).sum() ** -0.5)
    assert_allclose(results.theta_se / results.theta, expected, rtol=1e-3)


@pytest.mark.parametrize("alpha", [0, 4])
@pytest.mark.parametrize("total", [1000, 10**8])
def test_a_class_without_events_beside_a_large_total(alpha, total):
    count, group = [total, total, 0, 0], [0, 0, 1, 1]
    model = ZINBM(count, groups=group, group_effect=True)
    params = [0.6, 0.9, total / 2, 0, alpha, 1.1]
    alone = ZINBM(count, groups=group, group_effect=True, n_classes=1)
    busy, silent = alone.loglikeobs([0.9, total / 2, alpha, 1.1])
    expected = np.log(0.6) + busy, np.log(0.6 * np.exp(silent) + 0.4)
    assert_allclose(model.loglikeobs(params), expected)
    assert np.isfinite(model.hessian(params)).all()


def test_a_class_that_a_group_cannot_be_in_does_not_spoil_the_other():
    count, group = [1, 3, 0, 2], [0, 0, 1, 1]
    model = PoissonMixture(count, groups=group, group_effect=True, by_class=True)
    alone = PoissonMixture(count, groups=group, group_effect=True, n_classes=1)
    expected = np.log(0.6) + alone.loglikeobs([2, 0.5])
    assert_allclose(model.loglikeobs([0.4, 1e30, 2, 0, 0.5]), expected)


@pytest.mark.quick_cases(4)
@pytest.mark.parametrize(
    "truth",
    [
        {"mu": 0.3, "nu": 0.05, "sigma": 1.2},
        {"mu": 15, "nu": 5, "sigma": 0.3, "alpha": 0.2},
        {"mu": 3e4, "nu": 1e4, "sigma": 0.5},
    ],
)
@pytest.mark.parametrize(("sites", "weight"), [(5, 1), (3000, 1), (300, 200)])
def test_the_rough_rule_errs_little_in_all_groups_together_even_far_from_the_truth(
    truth, sites, weight
):
    data = simulate(sites, 3, 0.3, **truth, eps=0.7, rng=0)
    x = np.random.default_rng(0).normal(size=len(data))
    weights = np.where(data["group"] == 0, weight, 1)
    model = ZINBM(data["count"], x, data["group"], group_effect=True, freq_weights=weights)
    likelihood, parameters = model._spec.working.likelihood, model._spec.parameters
    params = [[0.3, 0.7, truth["mu"], truth["nu"], 0.01, 0.2, sigma] for sigma in (0.05, 0.5, 2)]
    points = np.array([parameters.to_point(np.array(one)) for one in params])
    approx = np.concatenate([likelihood.approx.loglike(point[None]) for point in points])
    assert 0 < np.abs(approx - likelihood.loglike(points)).max() < 0.05
