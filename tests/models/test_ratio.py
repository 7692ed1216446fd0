import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from statsmodels.stats import rates

from tests import oracles
from zipm_sm import PoissonRatio, Prior, ZIPMWarning

COUNT, EXPOSURE = np.array([7, 5, 2, 0, 3]), np.array([1, 0.5, 2, 1, 1.5])


LABELS = np.array([True, True, False, False, False])


PRIOR = Prior(nu_shape=2, nu_rate=0.5)


Z = stats.norm.ppf(0.975)


@pytest.fixture
def results():
    return PoissonRatio(COUNT, LABELS, EXPOSURE).fit()


def integral(theta):
    """Integrate the probability of the totals, 12 and 5, over nu."""

    def integrand(nu):
        totals = stats.poisson.pmf([12, 5], [1.5 * theta * nu, 4.5 * nu])
        return totals.prod() * 0.25 * nu * np.exp(-nu / 2)

    return integrate.quad(integrand, 0, 12, points=[8 / (1 + theta)], epsabs=0, epsrel=1e-9)[0]


def test_equals_a_poisson_regression(results):
    design = sm.add_constant(LABELS * 1.0)
    other = sm.Poisson(COUNT, design, exposure=EXPOSURE).fit(disp=0)
    assert_allclose(results.params, [8, 5 / 4.5])
    assert_allclose([results.llf, results.aic, results.df_resid], [other.llf, other.aic, 3])
    assert_allclose(results.theta_conf_int(method="log"), np.exp(other.conf_int()[1]))
    assert_allclose(
        results.theta_conf_int(method="delta"), 7.2 * (1 + Z * other.bse[1] * np.array([-1, 1]))
    )
    for theta in results.theta_conf_int(method="profile"):
        held = sm.Poisson(COUNT, design[:, 0], exposure=EXPOSURE * theta**LABELS).fit(disp=0)
        assert_allclose(2 * (other.llf - held.llf), Z**2)


def test_limits_are_where_statsmodels_tests_of_rates_reject(results):
    for ours, theirs in (("log", "wald-log"), ("exact", "exact-cond")):
        for theta, side in zip(
            results.theta_conf_int(method=ours), ("larger", "smaller"), strict=True
        ):
            test = rates.test_poisson_2indep(
                12, 1.5, 5, 4.5, theta, method=theirs, alternative=side
            )
            assert_allclose(test.pvalue, 0.025)


def test_conditional_intervals(results):
    exact = np.array(stats.binomtest(12, 17).proportion_ci())
    assert_allclose(results.theta_conf_int(method="exact"), 3 * exact / (1 - exact))
    share = np.sin(np.arcsin(np.sqrt(12 / 17)) + np.array([-Z, Z]) / (2 * np.sqrt(17))) ** 2
    assert_allclose(results.theta_conf_int(method="arcsine"), 3 / (1 / share - 1))


def test_a_class_without_events():
    fits = []
    for labels in ([1, 1, 0, 0], [0, 0, 1, 1]):
        with pytest.warns(ZIPMWarning, match="no events") as caught:
            fits.append(PoissonRatio([0, 0, 4, 6], labels).fit())
        assert len(caught) == 1 and "no events" in oracles.notes(fits[-1].summary())
    assert [fit.theta for fit in fits] == [0, np.inf]
    limits = {
        "exact": 0.025**-0.1 - 1,
        "profile": np.expm1(Z**2 / 20),
        "arcsine": np.tan(Z / (2 * np.sqrt(10))) ** 2,
    }
    for method, limit in limits.items():
        with oracles.edges_allowed():
            found = [fit.theta_conf_int(method=method) for fit in fits]
        assert_allclose(found, [(0, limit), (1 / limit, np.inf)])
    assert np.isnan(fits[0].theta_conf_int(method="log")).all()
    with pytest.raises(ValueError, match="improper"):
        fits[0].posterior()
    assert fits[1].posterior().theta_mean == np.inf
    assert "does not exist" in fits[1].posterior().summary().as_text()
    with pytest.warns(ZIPMWarning, match="no standard error"):
        assert fits[0].model.fit_mile().theta == 0


def test_integrated_likelihood_and_mile(results):
    model, thetas = results.model, [0.5, 3, 20]
    assert_allclose(model.integrated_loglike(thetas, PRIOR), np.log([integral(t) for t in thetas]))
    found = optimize.minimize_scalar(lambda t: -model.integrated_loglike(np.exp(t), PRIOR), (0, 3))
    mile = model.fit_mile(PRIOR)
    assert_allclose(mile.theta, np.exp(found.x), rtol=1e-6)
    bend = model.integrated_loglike(mile.theta * np.exp([-1e-3, 0, 1e-3]), PRIOR) @ [
        -1e6,
        2e6,
        -1e6,
    ]
    assert_allclose(mile.theta_conf_int(), mile.theta * np.exp([-Z, Z] / np.sqrt(bend)), rtol=1e-5)


@pytest.mark.parametrize(("a", "b"), [(0, 0), (1.5, 2)])
def test_conjugate_posterior_against_numerical_integration(results, a, b):
    posterior = results.posterior(a, b, PRIOR)
    nodes, weights = np.polynomial.legendre.leggauss(40)

    def mass(end, power=0):
        theta = 0.05 * (end / 0.05) ** ((nodes + 1) / 2)
        prior = theta ** (a - 1) / (1.5 * theta + 4.5 + 0.5) ** (a + b)
        nu = np.exp(np.linspace(-10, 3, 300))[:, None]
        joint = stats.poisson.pmf(12, 1.5 * theta * nu) * stats.poisson.pmf(5, 4.5 * nu)
        likelihood = (joint * stats.gamma.pdf(nu, 2, scale=2) * nu).sum(axis=0)
        return weights @ (likelihood * prior * theta ** (1 + power)) * np.log(end / 0.05)

    total = mass(1000)
    points = [*posterior.theta_conf_int(), posterior.theta_median]
    assert_allclose([mass(x) / total for x in points], [0.025, 0.975, 0.5], rtol=1e-5)
    assert_allclose(posterior.theta_mean, mass(1000, 1) / total, rtol=1e-5)
    assert_allclose(posterior.prob_theta_above(4), 1 - mass(4) / total, rtol=1e-5)


def test_overdispersion_is_noted(results):
    assert "overdispersed" not in results.summary().extra_txt
    assert "overdispersed" in PoissonRatio([1, 40, 3, 30], [1, 1, 0, 0]).fit().summary().extra_txt


@pytest.mark.parametrize("alpha", [0.01, 0.2])
def test_every_interval_follows_alpha(results, alpha):
    z, share = stats.norm.isf(alpha / 2) * np.array([-1, 1]), 12 / 17
    exact = np.array(stats.binomtest(12, 17).proportion_ci(1 - alpha))
    angle = np.arcsin(np.sqrt(share)) + z / (2 * np.sqrt(17))
    expected = {
        "exact": 3 * exact / (1 - exact),
        "arcsine": 3 * np.tan(angle) ** 2,
        "log": 7.2 * np.exp(z * np.sqrt(1 / 12 + 1 / 5)),
    }
    for method, limits in expected.items():
        assert_allclose(results.theta_conf_int(alpha, method), limits)
        assert f"{limits[1]:.4f}" in results.summary(alpha=alpha).as_text()
    odds = np.array(results.theta_conf_int(alpha, "profile")) / 3
    drop = stats.binom.logpmf(12, 17, share) - stats.binom.logpmf(12, 17, odds / (1 + odds))
    assert_allclose(2 * drop, z**2)


def test_the_default_interval_follows_cov_type():
    rng, labels = np.random.default_rng(0), np.arange(200) < 100
    count = rng.poisson(np.where(labels, 20, 10) * rng.gamma(1, 1, 200))
    results = PoissonRatio(count, labels).fit(cov_type="HC0")
    other = sm.Poisson(count, sm.add_constant(labels * 1.0)).fit(disp=0, cov_type="HC0")
    for interval in (results.theta_conf_int(), results.summary_frame().iloc[-1, -2:]):
        assert_allclose(interval, np.exp(other.conf_int()[1]))


def test_the_arcsine_interval_warns_with_few_events():
    results = PoissonRatio([1, 8], [1, 0]).fit()
    with pytest.warns(ZIPMWarning, match='only 1 event,.*method="exact"'):
        results.theta_conf_int()
    assert 'method="exact"' in oracles.notes(results.summary())
