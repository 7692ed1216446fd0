import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from tests import oracles
from tests.fits import tiny_arrays, tiny_model, two_modes
from zipm_sm import ZIPM, PoissonMixture, Prior, ZIPMWarning, simulate
from zipm_sm._bayes.integrated import gauss_rule
from zipm_sm._bayes.prior import Cut


@pytest.mark.long
@pytest.mark.parametrize(
    ("data", "model"), [(tiny_arrays(), ZIPM), (tiny_arrays(), PoissonMixture), (two_modes(), ZIPM)]
)
def test_the_mile_is_the_global_maximum(data, model):
    model, prior = tiny_model(data, model), Prior(eps=(2, 1), nu_shape=2, nu_rate=1)
    with oracles.edges_allowed():
        mile = model.fit_mile(prior)
    assert mile.llf >= model.integrated_loglike(np.exp(np.linspace(-3, 3, 61)), prior).max()
    around = model.integrated_loglike(mile.theta * np.exp([-0.01, 0, 0.01]), prior)
    assert_allclose(around[0], around[2], atol=1e-5)
    assert_allclose(mile.theta_se, mile.theta / np.sqrt(around @ [-1e4, 2e4, -1e4]), rtol=0.01)


@pytest.mark.long
def test_the_mile_owns_up_to_a_second_mode_and_to_an_edge():
    with pytest.warns(ZIPMWarning, match="nearly as high"):
        assert "nearly as high" in oracles.notes(tiny_model(two_modes()).fit_mile().summary())
    with pytest.warns(ZIPMWarning, match="no peak"):
        assert tiny_model(simulate(20, 6, 0.2, 0, 5, 0.8, rng=0)).fit_mile().theta == 0


@pytest.mark.long
@pytest.mark.parametrize("model", [PoissonMixture, ZIPM])
def test_with_very_many_counts_the_mile_is_the_maximum_likelihood_estimate(model):
    data = simulate(20, 4, 0.3, 9, 3, 0.8, rng=0)
    model = model(data["count"], groups=data["group"], freq_weights=1_050_000, focal="high")
    results, mile = model.fit(), model.fit_mile()
    assert results.nobs > 8e7 and abs(mile.theta - results.theta) < 0.05 * results.theta_se
    assert_allclose(mile.theta_se, results.theta_se, rtol=0.01)


def test_a_rule_in_stretches_integrates_a_narrow_peak():
    nodes, log_weights = gauss_rule(Cut("eps", stats.beta(2, 3), 0, 1), 4e6)
    for kept in (3, 1.3e6, 4e6):
        found = special.logsumexp(log_weights + stats.binom.logpmf(kept, 4e6, nodes))
        assert_allclose(found, stats.betabinom.logpmf(kept, 4e6, 2, 3), rtol=0, atol=1e-4)
