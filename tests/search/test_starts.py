import numpy as np
import pytest

from zipm_sm import PoissonMixture


@pytest.mark.parametrize("seed", range(4))
def test_opposite_trends_with_equal_means_are_found(seed):
    rng, site = np.random.default_rng(seed), np.repeat(np.arange(30), 7)
    year, rising = np.tile(np.arange(-3, 4), 30), rng.random(30) < 0.4
    count = rng.poisson(6 * np.exp(np.where(rising, 0.2, -0.2)[site] * year))
    results = PoissonMixture(count, year, site, exog_theta=year).fit()
    assert abs(abs(results.params[-1]) - 0.4) < 4 * results.bse[-1]
    assert abs(((results.group_probs > 0.5) == rising).mean() - 0.5) > 0.45
    assert any(low < results.theta < high < 2 * low for low, high in results.theta_conf_set())
