import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tests import oracles, tables
from tests.fits import fit_arrays, fit_high, streams
from zipm_sm import PoissonMixture, simulate


@pytest.mark.parametrize("option", ["group_effect", "empty_groups"])
def test_tests_of_an_edge_halve_the_chi_square(option):
    data = streams("DF")
    full, null = fit_high(data, **{option: True}), fit_high(data)
    for results in (full, null):
        test = getattr(results, f"test_{option}")()
        assert test.statistic > 0.5
        assert_allclose(test.statistic, 2 * (full.llf - null.llf), rtol=1e-5)
        assert_allclose(test.pvalue, stats.norm.sf(np.sqrt(test.statistic)))
    even = pd.DataFrame({"count": [9, 11, 2, 3] * 6, "group": np.arange(24) // 2})
    test = getattr(fit_high(even), f"test_{option}")()
    assert (test.statistic, test.pvalue) == (0, 1)


def test_the_mixture_test_keeps_the_scatter_under_its_null():
    data = simulate(30, 6, 0, 0, 8, rng=0, sigma=0.5)
    assert fit_high(data, PoissonMixture).test_mixture(19, rng=0).pvalue == 0.05
    assert fit_high(data, PoissonMixture, group_effect=True).test_mixture(19, rng=0).pvalue > 0.1


def test_mixture_statistic_and_pvalue():
    count = tables.death_notices()
    results = PoissonMixture(count).fit()
    test = results.test_mixture(99, rng=0)
    assert_allclose(test.statistic, 2 * (results.llf - oracles.poisson_sum(count, count.mean())))
    assert test.pvalue == 0.01 and "99 replicates, 0 failed" in str(test)


def test_zero_inflation_halves_the_chi_square():
    data = tables.salamanders().rename(columns={"site": "group"})
    full, null = fit_arrays(data), fit_arrays(data, PoissonMixture)
    for test in (full.test_zero_inflation(), null.test_zero_inflation()):
        assert_allclose(test.statistic, 2 * (full.llf - null.llf))
        assert_allclose(test.pvalue, stats.norm.sf(np.sqrt(test.statistic)))
    test = fit_arrays(simulate(20, 5, 0.3, 40, 20, rng=0)).test_zero_inflation()
    assert (test.statistic, test.pvalue) == (0, 1)


def test_overdispersion_is_found_and_noted():
    noise = np.random.default_rng(0).gamma(5, 1 / 5, 800)
    results = fit_arrays(simulate(40, 20, 0.25, 10, 5, 0.7, noise, rng=1))
    assert results.test_dispersion(99, rng=0).pvalue == 0.01
    for words in ("overdispersed", "too narrow", 'cov_type="robust"'):
        assert words in oracles.notes(results.summary(profile=False))


@pytest.mark.long
@pytest.mark.parametrize(("mu", "nu"), [(10, 5), (2, 0.2)])
def test_data_from_the_model_seldom_gets_the_note(mu, nu):
    fits = (fit_arrays(simulate(30, 8, 0.25, mu, nu, 0.7, rng=seed)) for seed in range(100))
    assert sum("overdispersed" in one.summary(profile=False).extra_txt for one in fits) < 2
