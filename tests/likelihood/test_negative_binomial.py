import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from statsmodels.discrete.count_model import ZeroInflatedNegativeBinomialP

from tests.fits import build_sites, drawn, fit_sites
from zipm_sm import ZINBM, NegativeBinomialMixture


def test_one_class_is_statsmodels_zero_inflated_negative_binomial(thirty_sites):
    design = np.column_stack([np.ones(len(thirty_sites)), thirty_sites["temp"]])
    other = ZeroInflatedNegativeBinomialP(
        thirty_sites["count"], design, exposure=thirty_sites["effort"]
    )
    model = build_sites(ZINBM, thirty_sites, formula="count ~ temp")
    expected = other.loglike(np.array([special.logit(0.2), np.log(6), 0.1, 0.4]))
    assert_allclose(model.loglike([0.3, 0.8, 6, 6, 0.1, 0.4]), expected, rtol=1e-12)
    best = optimize.minimize(lambda x: -other.loglike(x), [-1, 2, 0, 0.5], method="Nelder-Mead")
    results = fit_sites(ZINBM, thirty_sites, formula="count ~ temp")
    assert_allclose(results.test_mixture(1, rng=0).statistic, 2 * (results.llf + best.fun), 0, 1e-3)


@pytest.mark.quick_cases(3)
@pytest.mark.parametrize("alpha", [0, 1e-13, 1e-9, 1e-4, 0.3, 40])
def test_large_counts_and_alpha_near_zero(alpha):
    count, mean = np.array([3, 499, 501, 70_000, 2_000_000]), np.array([2, 520, 480, 7e4, 1.999e6])
    expected = [  # a plain sum in place of the gamma functions, in extended precision
        np.log1p(np.longdouble(alpha) * np.arange(n)).sum()
        + stats.poisson.logpmf(n, m)
        + (m - (n + 1 / alpha) * np.log1p(np.longdouble(alpha) * m) if alpha else 0)
        for n, m in zip(count, mean, strict=True)
    ]
    model = NegativeBinomialMixture(count, exposure=mean)
    assert_allclose(model.loglikeobs([0.5, 1, 1, alpha]), np.array(expected, float), 0, 1e-7)
    if not alpha:
        assert_allclose(model.score([0.5, 1, 1, 0])[-1], ((count - mean) ** 2 - count).sum() / 2)


@pytest.mark.parametrize("effect", [False, True])
def test_counts_up_to_the_limit_are_fitted(effect):
    data = drawn(visits=4, mu=1e8, nu=1e7, alpha=0.1, sigma=0.2 * effect)
    results = fit_sites(ZINBM, data, effect)
    assert results.converged and abs(results.params["alpha"] - 0.1) < 3 * results.bse["alpha"]
    ((low, high),) = results.theta_conf_set()
    assert_allclose([low, high], results.theta_conf_int(method="log"), rtol=0.02)
