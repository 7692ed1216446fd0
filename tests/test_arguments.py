"""Arguments that only pass through to another call, each at a value other than its default."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.multitest import multipletests

from zipm_sm import ZIPM, PoissonMixture, ZIPMWarning, simulate

from . import oracles


@pytest.fixture(scope="module")
def results():
    data = simulate(40, 6, 0.2, 10, 4, 0.8, exposure=[1, 1, 1.4] * 2, rng=0)
    data = data.assign(x=np.cos(data.index.to_numpy()), crew=list("abc") * 80)
    return ZIPM.from_formula("count ~ x + crew", data, groups="group").fit()


def test_the_level_of_the_profile_interval_and_its_plot(results):
    limits = results.theta_conf_int(0.3, "profile")
    drop = stats.chi2.isf(0.3, 1) / 2
    assert_allclose(results.profile_loglike(limits), results.llf - drop, atol=1e-4)
    heights = [line.get_ydata()[0] for line in results.plot_profile(alpha=0.3).axes[0].lines]
    assert np.isclose(heights, -drop).any()


def test_the_level_of_a_summary(results):
    text = results.summary(alpha=0.3).as_text()
    for limit in results.theta + stats.norm.ppf([0.15, 0.85]) * results.theta_se:
        assert f"{limit:.4f}" in text


def test_the_level_of_an_effects_band(results):
    def height(alpha):
        bands = results.plot_effect("x", alpha=alpha).axes[0].collections
        x, y = next(b for b in bands if "Poly" in type(b).__name__).get_paths()[0].vertices.T
        return np.ptp(np.log(y[x == x.min()]))

    assert_allclose(height(0.3) / height(0.05), stats.norm.isf(0.15) / stats.norm.isf(0.025))


def test_the_options_of_tests_of_terms(results):
    assert list(results.wald_test_terms(skip_single=True).table.index) == ["crew"]
    frame = results.t_test_pairwise("crew", method="bonferroni", alpha=1e-30).result_frame
    reject, adjusted = multipletests(frame["P>|z|"], 1e-30, "bonferroni")[:2]
    assert_allclose(frame["pvalue-bonferroni"], adjusted)
    assert list(frame["reject-bonferroni"]) == list(reject) != list(adjusted < 0.05)


def test_the_options_of_cov_params(results):
    assert_allclose(results.cov_params(scale=3), 3 * results.cov_params())
    data = simulate(20, 6, 0.3, 30, 10, rng=0)
    with oracles.edges_allowed():
        no_losses = ZIPM(data["count"], groups=data["group"]).fit()
    pi, eps, mu, _ = np.eye(4)[:, None]
    assert np.isnan(no_losses.cov_params(pi, other=eps)).all()
    assert_allclose(no_losses.cov_params(pi, other=mu), no_losses.cov_params().loc["pi", "mu"])


def test_replicates_with_one_class_widen_the_lower_limit_too():
    with oracles.edges_allowed():
        results = PoissonMixture([102, 93, 104, 95, 106, 99, 88, 128]).fit()
    with pytest.warns(ZIPMWarning, match="one class fits as well"):
        assert results.theta_conf_int(method="bootstrap", nrep=99, rng=0) == (0, np.inf)


def test_the_level_of_bayesian_intervals():
    data = simulate(20, 6, 0.2, 12, 4, 0.8, rng=0)
    model = ZIPM(data["count"], groups=data["group"], focal="high")
    posterior, mile = model.fit().empirical_bayes(), model.fit_mile()
    assert_allclose(posterior.prob_theta_above(posterior.theta_conf_int(0.3)), [0.85, 0.15])
    reach = stats.norm.ppf([0.15, 0.85]) * mile.theta_se / mile.theta
    assert_allclose(mile.theta_conf_int(0.3), mile.theta * np.exp(reach))


def test_marginal_effects_of_a_covariate_on_pi():
    data = simulate(60, 4, 0.3, 12, 4, rng=0)
    data = data.assign(w=np.cos(data["group"]) + data["focal"])
    results = PoissonMixture.from_formula("count ~ 1", data, groups="group", pi_formula="w").fit()
    ahead, behind = (results.predict(data.assign(w=data["w"] + h)) for h in (1e-5, -1e-5))
    assert_allclose(results.get_margeff().margeff, np.mean(ahead - behind) / 2e-5, rtol=1e-6)
