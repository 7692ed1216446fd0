import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import integrate, stats

from tests import oracles
from tests.fits import tiny_arrays, tiny_model, two_modes
from zipm_sm import PoissonMixture, Prior, ZIPMWarning, simulate


@pytest.mark.long
def test_poor_chains_and_missing_means_are_reported():
    with pytest.warns(ZIPMWarning, match="chains mix poorly"):
        assert "poor" in tiny_model(tiny_arrays()).fit_bayes(draws=20, rng=0).summary().extra_txt
    for prior in (stats.halfcauchy(), stats.invweibull(0.8)):
        posterior = tiny_model(tiny_arrays()).fit_bayes(Prior(prior), rng=0)
        assert posterior.theta_mean == np.inf and "does not exist" in posterior.summary().as_text()
    assert (
        tiny_model(tiny_arrays()).fit_bayes(Prior(stats.invweibull(1.5)), rng=0).theta_mean < np.inf
    )


def test_plot_posterior_shows_two_densities():
    model = tiny_model(two_modes())
    for posterior in (model.fit_bayes(rng=0), model.fit().empirical_bayes(1, 1)):
        figure, ax = pyplot.subplots()
        assert posterior.plot_posterior(ax) is figure
        assert [line.get_label() for line in ax.lines] == ["posterior", "prior"]
        theta, density = ax.lines[0].get_data()
        assert_allclose(integrate.trapezoid(density, np.log(theta)), 1, atol=0.01)
        pyplot.close(figure)


@pytest.mark.long
def test_users_names_survive_arviz():
    pytest.importorskip("arviz")
    data = simulate(15, 4, 0.3, 12, 4, rng=0)
    exog = pd.DataFrame(np.cos(np.outer(data.index, [1, 2, 3])), columns=["draw", "chain", "m/s"])
    with oracles.edges_allowed():
        posterior = PoissonMixture(data["count"], exog, data["group"]).fit_bayes(draws=100, rng=0)
    exported = posterior.to_arviz().posterior
    assert len(exported.data_vars) == posterior.draws.shape[1]
    for name, own in zip(exported.data_vars, posterior.draws, strict=True):
        assert_allclose(exported[name].to_numpy().ravel(), posterior.draws[own])
