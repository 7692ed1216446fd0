"""Sandwich covariances."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from zipm_sm import ZIPM, PoissonMixture, PoissonRatio, simulate

from . import oracles


def sandwich(results, scores):
    bread = np.linalg.inv(results.model.hessian(results.params))
    return bread @ scores.T @ scores @ bread


def test_hc0_is_the_sandwich_over_groups(fitted):
    scores = fitted.model.score_obs(fitted.params)
    expected = sandwich(fitted, scores)
    assert_allclose(fitted.model.fit(cov_type="HC0").cov_params(), expected, rtol=1e-5)
    assert_allclose(fitted.covjhj, expected, rtol=1e-5)
    assert_allclose(fitted.covjac, np.linalg.inv(scores.T @ scores), rtol=1e-6)


def test_clusters_of_whole_groups(fitted, data):
    model, island = fitted.model, data["site"] // 3
    scores = model.score_obs(fitted.params)
    summed = np.add.reduceat(scores, np.arange(0, len(scores), 3))
    expected = sandwich(fitted, summed) * len(summed) / (len(summed) - 1) * 239 / 233
    for labels in (island, island.sample(frac=1, random_state=0), np.arange(len(scores)) // 3):
        results = model.fit(cov_type="cluster", cov_kwds={"groups": labels})
        assert_allclose(results.cov_params(), expected, rtol=1e-5)
    with pytest.raises(ValueError, match="whole groups"):
        model.fit(cov_type="cluster", cov_kwds={"groups": data["crew"]})
    with pytest.raises(ValueError, match="needs cov_kwds"):
        model.fit(cov_type="cluster")


def test_robust_is_hc3_when_the_classes_are_plain():
    noise = np.random.default_rng(0).gamma(30, 1 / 30, 200)
    data = simulate(20, 10, 0.3, 80, 10, exposure=noise, rng=1)
    results = PoissonMixture(data["count"], groups=data["group"], focal="high").fit(
        cov_type="robust"
    )
    means = data.groupby("group")[["count", "focal"]].mean()
    design = np.column_stack([means["focal"], 1 - means["focal"]])
    expected = sm.OLS(means["count"], design).fit(cov_type="HC3").bse
    assert_allclose(results.bse[["mu", "nu"]], expected, rtol=1e-6)
    relative = np.hypot(*(expected / results.params[["mu", "nu"]].to_numpy()))
    assert_allclose(
        results.theta_conf_int(method="log")[1], results.theta * np.exp(1.959964 * relative)
    )
    assert "profile (model-based)" in results.summary().as_text()
    assert "may be far too small" in oracles.notes(results.summary())


@pytest.mark.parametrize("cov_type", ["HC0", "cluster"])
def test_known_classes_agree_with_statsmodels(data, cov_type):
    options = {"cov_type": cov_type}
    if cov_type == "cluster":
        options["cov_kwds"] = {"groups": data["site"].to_numpy()}
    results = PoissonRatio(data["count"], data["wet"], data["effort"]).fit(**options)
    design = sm.add_constant(data["wet"].to_numpy(float))
    other = sm.Poisson(data["count"].to_numpy(), design, exposure=data["effort"].to_numpy())
    assert_allclose(
        results.theta_se / results.theta, other.fit(disp=0, **options).bse[1], rtol=1e-6
    )


def test_use_t(data):
    results = ZIPM(data["count"], data["temp"], data["site"]).fit(cov_type="robust", use_t=True)
    assert_allclose(results.conf_int().loc[["temp"]], results.t_test("temp").conf_int())
    assert_allclose(results.pvalues["temp"], results.t_test("temp").pvalue)
