import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special

from zipm_sm import ZIPM, PoissonMixture
from zipm_sm._search.starts import one_class_start


@pytest.mark.parametrize("seed", range(4))
def test_opposite_trends_with_equal_means_are_found(seed):
    rng, site = np.random.default_rng(seed), np.repeat(np.arange(30), 7)
    year, rising = np.tile(np.arange(-3, 4), 30), rng.random(30) < 0.4
    count = rng.poisson(6 * np.exp(np.where(rising, 0.2, -0.2)[site] * year))
    results = PoissonMixture(count, year, site, exog_theta=year).fit()
    assert abs(abs(results.params[-1]) - 0.4) < 4 * results.bse[-1]
    assert abs(((results.group_probs > 0.5) == rising).mean() - 0.5) > 0.45
    assert any(low < results.theta < high < 2 * low for low, high in results.theta_conf_set())


@pytest.mark.parametrize("rate", [0.8, 3, 40])
def test_one_class_with_lost_counts_starts_at_its_maximum(rate):
    rng = np.random.default_rng(0)
    count = rng.poisson(rate, 2000) * (rng.random(2000) < 0.6)
    working = ZIPM(count, n_classes=1)._spec.working
    (start,) = working.parameters.to_params(one_class_start(working.likelihood))
    theirs = sm.ZeroInflatedPoisson(count, np.ones(2000)).fit(disp=0, maxiter=500, gtol=1e-8)
    lost, log_rate = theirs.params
    np.testing.assert_allclose(start, [special.expit(-lost), np.exp(log_rate)], rtol=1e-5)
