"""The distributions of a single count."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.distributions.discrete import truncatedpoisson, zipoisson

from zipm_sm.distributions import (
    negative_binomial_mixture,
    nonzero_weight,
    poisson_mixture,
    zinbm,
    zipm,
    zipm_nonzero,
)

K = np.arange(400)
CASES = [
    (zipm, (0.3, 0.7, 6, 0.8)),
    (zipm, (0.3, 1, 0, 2)),
    (poisson_mixture, (0.4, 200, 3)),
    (zinbm, (0.3, 0.7, 9, 0.8, 0.4)),
    (zinbm, (0.3, 0.7, 9, 0.8, 0)),
    (negative_binomial_mixture, (0.4, 100, 3, 0.01)),
    (zipm_nonzero, (0.3, 2, 0.2)),
    (zipm_nonzero, (0.5, 1e-3, 0)),
]


@pytest.mark.parametrize(("family", "shapes"), CASES)
def test_everything_follows_from_the_pmf(family, shapes):
    law = family(*shapes)
    pmf = law.pmf(K)
    assert_allclose(np.exp(law.logpmf(K)), pmf, atol=1e-300)
    assert_allclose([law.cdf(K), 1 - law.sf(K + 0.5)], [pmf.cumsum()] * 2, atol=1e-12)
    shares = np.array([1e-6, 0.1, 0.35, 0.5, 0.9, 0.999])
    assert_array_equal(
        [law.ppf(shares), law.isf(1 - shares)], [pmf.cumsum().searchsorted(shares)] * 2
    )
    mean = pmf @ K
    variance, third, fourth = (pmf @ (K - mean) ** power for power in (2, 3, 4))
    expected = mean, variance, third / variance**1.5, fourth / variance**2 - 3
    assert_allclose(law.stats("mvsk"), expected, rtol=1e-7)
    assert_allclose([law.moment(5), law.entropy()], [pmf @ K**5.0, stats.entropy(pmf)])
    drawn = law.rvs(20_000, random_state=np.random.default_rng(0))
    assert np.abs(np.bincount(drawn, minlength=400).cumsum() / 20_000 - pmf.cumsum()).max() < 0.012


def test_zipm_mixes_statsmodels_zero_inflated_poissons():
    expected = 0.3 * zipoisson.pmf(K[:40], 6, 0.25) + 0.7 * zipoisson.pmf(K[:40], 0.8, 0.25)
    assert_allclose(zipm.pmf(K[:40], 0.3, 0.75, 6, 0.8), expected)
    assert_allclose(poisson_mixture.logpmf(0, 0.5, 5000, 2000), np.log(0.5) - 2000)


def test_zinbm_mixes_scipys_negative_binomials():
    alpha = np.array([[0.05], [2]])
    focal, other = (stats.nbinom.pmf(K[:40], 1 / alpha, 1 / (1 + alpha * m)) for m in (6, 0.8))
    expected = 0.75 * (0.3 * focal + 0.7 * other) + 0.25 * (K[:40] == 0)
    assert_allclose(zinbm.pmf(K[:40], 0.3, 0.75, 6, 0.8, alpha), expected)
    assert np.isnan(zinbm.pmf(1, 0.3, 0.75, 6, 0.8, -1))


def test_broadcasting_and_bad_shapes():
    pi, mu = np.array([[0.1], [0.4]]), np.array([2, 5, 90])
    for method, x in (("pmf", 3), ("cdf", 3), ("ppf", 0.95)):
        each = [[getattr(zipm, method)(x, p, 0.8, m, 1) for m in mu] for p in pi[:, 0]]
        assert_allclose(getattr(zipm, method)(x, pi, 0.8, mu, 1), each)
    assert zipm.mean(pi, 0.8, mu, 1).shape == (2, 3)
    for family in (poisson_mixture, zipm_nonzero):
        assert family.rvs(pi, mu, 1, size=(4, 2, 3), random_state=0).shape == (4, 2, 3)
    assert np.isnan(zipm.pmf(1, [1.2, 0.3], 0.8, [1, -1], 1)).all()
    with pytest.raises(ValueError, match="pi must"):
        nonzero_weight(2, 1, 1)


@pytest.mark.parametrize(("pi", "mu", "nu"), [(0.3, 2, 0.5), (0.1, 0.4, 3), (0.3, 2, 2)])
def test_nonzero_counts_mix_truncated_poissons_with_another_weight(pi, mu, nu):
    k = K[1:25]
    given = zipm.pmf(k, pi, 0.6, mu, nu) / zipm.sf(0, pi, 0.6, mu, nu)

    def mixture(weight):
        return weight * truncatedpoisson.pmf(k, mu, 0) + (1 - weight) * truncatedpoisson.pmf(
            k, nu, 0
        )

    assert_allclose(zipm_nonzero.pmf(k, pi, mu, nu), given)
    assert_allclose(mixture(nonzero_weight(pi, mu, nu)), given)
    assert (np.abs(mixture(pi) - given).max() > 0.01) == (mu != nu)


def test_sums_reach_across_distant_classes():
    assert_allclose(zipm(0.3, 0.8, 200, 2).expect(), 49.12)
    assert_allclose(zinbm.expect(np.square, (0.3, 1, 2000, 2, 0.1)), 0.3 * 4_402_000 + 0.7 * 6.4)
    assert_allclose(poisson_mixture(0.3, 200, 2).expect(lb=50, conditional=True), 200)
    assert_allclose(poisson_mixture(0.3, 200, 2, loc=1).expect(lambda k: 1, ub=50), 0.7)


@pytest.mark.parametrize("family", [poisson_mixture, zipm_nonzero])
def test_whole_numbers_do_not_overflow(family):
    found = family.stats(0.3, np.int32(50_000), np.int32(4), moments="mvsk")
    assert_allclose(found, family.stats(0.3, 5e4, 4.0, moments="mvsk"))
