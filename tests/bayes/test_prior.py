import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tests import oracles
from tests.fits import tiny_arrays, tiny_model, two_modes
from zipm_sm import PoissonRatio, Prior, ZIPMWarning


@pytest.mark.long
def test_default_priors_do_not_depend_on_the_unit_of_exposure():
    def thetas(unit):
        data = two_modes()
        model, known = tiny_model(data, unit=unit), PoissonRatio(data["count"], data["focal"], unit)
        with oracles.edges_allowed():
            return [
                model.fit_mile().theta,
                model.integrated_loglike(2),
                model.fit_bayes(draws=300, rng=0).theta_median,
                model.fit().empirical_bayes().theta_mean,
                known.fit_mile().theta,
                known.fit().posterior().theta_mean,
            ]

    assert_allclose(thetas(1e-6), thetas(3600), rtol=1e-5)


def test_refusals(fitted):
    model = fitted.model
    for call in (model.fit_mile, fitted.empirical_bayes):
        with pytest.raises(ValueError, match="cannot take covariates"):
            call()
    for arguments in ({"theta": stats.lognorm}, {"pi": 0.3}, {"eps": (1, 0)}, {"nu_rate": -1}):
        with pytest.raises(ValueError, match=next(iter(arguments))):
            Prior(**arguments)
    with pytest.raises(ValueError, match=r"no mass between 0 and 0\.5"):
        tiny_model(tiny_arrays()).fit_bayes(Prior(pi=stats.uniform(0.6, 0.2)))
    with pytest.warns(ZIPMWarning, match="prior.theta is not used"):
        tiny_model(two_modes()).fit().empirical_bayes(prior=Prior(stats.lognorm(1)))
