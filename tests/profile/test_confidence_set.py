"""The set is what the profile says it is, also where a covariate separates the classes."""

import numpy as np
import pytest
from scipy import optimize, special, stats

from tests import family_oracle, oracles, tables
from zipm_sm import ZINBM, ZIPM

CUTOFF = stats.chi2.ppf(0.95, 1) / 2


def fit(seed, model=ZIPM, **options):
    data = tables.class_follows_a_covariate(np.random.default_rng(seed))
    options = {"groups": "site", "pi_formula": "w", "focal": "high", **options}
    with oracles.edges_allowed():
        return data, model.from_formula("count ~ 1", data, **options).fit()


@pytest.mark.long
@pytest.mark.parametrize(("seed", "theta"), [(24, 2.0), (95, 1.38)])
def test_a_theta_that_the_oracle_fits_well_is_in_the_set(seed, theta):
    data, results = fit(seed)
    arrays = {name: values.to_numpy() for name, values in data.items()}

    def minus(x):
        params = {
            "pi": special.expit(x[0]),
            "eps": x[1],
            "mu": theta * x[2],
            "nu": x[2],
            "pi_w": x[3],
        }
        return -family_oracle.group_loglikes(params, arrays).sum()

    bounds = [(-30, 30), (0.01, 0.99), (0.1, 20), (-200, 200)]
    starts = [[-slope * at, 0.8, 3, slope] for slope in (2, 30) for at in np.linspace(-0.9, 0.9, 7)]
    best = max(-optimize.minimize(minus, start, bounds=bounds).fun for start in starts)
    assert best > results.llf - CUTOFF and results.profile_loglike(theta) > best - 1e-6
    assert any(low < theta < high for low, high in results.theta_conf_set())


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("seed", [4, 24, 30, 32, 33])
@pytest.mark.parametrize("focal", ["high", "rare"])
def test_the_profile_crosses_the_cutoff_at_each_end(seed, focal):
    _, results = fit(seed, ZINBM, focal=focal)
    for low, high in results.theta_conf_set():
        for end, outwards in ((low, 0.999), (high, 1.001)):
            if end not in (0, 1, np.inf):
                inside, outside = results.profile_loglike([end / outwards, end * outwards])
                assert outside < results.llf - CUTOFF < inside


@pytest.mark.parametrize("copies", [1e6, 1e8, 1e10])
def test_under_huge_weights_the_set_is_walds(copies):
    """With sigma at 0, the errors of the quadrature next to it must not add up over the groups."""
    counts = [0, 8, 21, 14, 30, 17] + [0, 2, 5, 1, 7, 3] * 2  # the groups of a class are alike
    groups, weights = np.arange(3).repeat(6), np.full(18, copies)
    model = ZINBM(counts, groups=groups, freq_weights=weights, group_effect=True)
    with oracles.edges_allowed():
        results = model.fit()
    assert results.params[-1] == 0
    wald = np.subtract(results.theta_conf_int(method="log"), results.theta)
    assert np.ravel(results.theta_conf_set()) - results.theta == pytest.approx(wald, rel=0.02)
