import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

from tests import oracles, tables
from zipm_sm import ZIPM, PoissonMixture, PoissonRatio, simulate
from zipm_sm._fit.covariance import Covariance, without_negative_variances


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


@pytest.mark.parametrize(
    ("cov_type", "degrees"), [("nonrobust", 235), ("robust", 59), ("cluster", 19)]
)
def test_use_t(data, cov_type, degrees):
    clusters = {"groups": data["site"] // 3} if cov_type == "cluster" else None
    model = ZIPM(data["count"], data["temp"], data["site"])
    results = model.fit(cov_type=cov_type, cov_kwds=clusters, use_t=True)
    coef, error, reach = (
        results.params["temp"],
        results.bse["temp"],
        stats.t.ppf([0.05, 0.95], degrees),
    )
    assert_allclose(results.conf_int(0.1).loc["temp"], coef + reach * error)
    assert_allclose(results.theta_conf_int(0.1), results.theta + reach * results.theta_se)
    pvalue = 2 * stats.t.sf(abs(coef) / error, degrees)
    assert_allclose([results.pvalues["temp"], results.t_test("temp").pvalue], pvalue)
    prediction = results.get_prediction([0.5])
    mean, spread = prediction.predicted, prediction.se / prediction.predicted
    assert_allclose(prediction.conf_int(alpha=0.1)[0], mean * np.exp(reach * spread))


def test_robust_is_the_jackknife_step_with_a_covariate_of_the_sites():
    rng = np.random.default_rng(0)
    depth = rng.lognormal(0, 0.7, 24).repeat(5)
    hidden = np.exp(0.1 * depth) * rng.gamma(30, 1 / 30, 120)
    data = simulate(24, 5, 0.4, 90, 10, exposure=hidden, rng=1).assign(depth=depth)
    results = PoissonMixture(data["count"], depth, data["group"], focal="high").fit(
        cov_type="robust"
    )
    sites = data.groupby("group").agg({"count": "sum", "focal": "first", "depth": "first"})
    design = sm.add_constant(sites[["focal", "depth"]].astype(float)).to_numpy()
    glm = sm.GLM(sites["count"].to_numpy(), design, sm.families.Poisson()).fit(tol=1e-12)
    steps = (
        design @ glm.cov_params() * (glm.resid_response / (1 - glm.get_hat_matrix_diag()))[:, None]
    )
    found = results.theta_se / results.theta, results.bse["x1"]
    assert_allclose(found, np.linalg.norm(steps, axis=0)[1:], rtol=1e-5)


def test_two_cluster_columns_are_two_way_clustering(data):
    clusters = np.column_stack([data["site"] // 4, data.index // 30])
    design = sm.add_constant(data["wet"].to_numpy(float))
    options = {"cov_type": "cluster", "use_t": True}
    other = sm.Poisson(data["count"].to_numpy(), design).fit(
        disp=0, cov_kwds={"groups": clusters}, **options
    )
    model = PoissonRatio(data["count"], data["wet"])
    for given in (clusters, pd.DataFrame(clusters), tuple(clusters.T)):
        results = model.fit(cov_kwds={"groups": given}, **options)
        assert_allclose(results.theta_conf_int(), np.exp(other.conf_int()[1]), rtol=1e-6)
    plain = model.fit(cov_kwds={"groups": clusters[:, 0], "use_correction": False}, **options)
    ratio = model.fit(cov_kwds={"groups": clusters[:, 0]}, **options).theta_se / plain.theta_se
    assert_allclose(ratio**2, 15 / 14 * 239 / 238)
    with pytest.raises(ValueError, match="one-way or two-way"):
        model.fit(cov_kwds={"groups": clusters[:, [0, 1, 1]]}, **options)


@pytest.mark.long
def test_an_estimate_that_rests_on_few_units_is_named():
    rng, group = np.random.default_rng(0), np.repeat(np.arange(180), 6)
    count = rng.poisson(np.where(group < 15, 12, 4)) * (rng.random(1080) < 0.8)

    def said(cov_type="robust", cov_kwds=None, **covariates):
        with oracles.edges_allowed():
            results = ZIPM(count, groups=group, **covariates).fit(
                None, "em", 500, 1e-10, None, cov_type, cov_kwds
            )
        return oracles.notes(results.summary(profile=False))

    assert "too small" not in said(exog=rng.normal(size=1080))
    assert "x1 depends in effect on about 1," in said(exog=(group == 20) * 1.0)
    assert "eps_x1 depends in effect on about 2," in said(exog_eps=np.isin(group, [20, 21]) * 1.0)
    assert "mu depends in effect on about 1," in said("cluster", {"groups": group // 15})


@pytest.mark.long
def test_wald_tests_outlast_the_data(data):
    results = ZIPM.from_formula("count ~ temp + crew", data, groups="site").fit(cov_type="robust")
    pvalue, bread, table = (
        results.pvalues["temp"],
        results.normalized_cov_params,
        results.wald_test_terms().table,
    )
    opened = pickle.loads(pickle.dumps(results.model.fit(cov_type="robust")))
    opened.remove_data()
    opened = pickle.loads(pickle.dumps(opened))
    assert_allclose(opened.t_test("temp = 0").pvalue, pvalue)
    assert_allclose(opened.wald_test_terms().table, table)
    assert_allclose(opened.normalized_cov_params, bread)
    old = sm.load(tables.DATA / "format1_removed.pickle")
    assert_allclose(old.t_test(np.eye(6)[4]).pvalue, old.pvalues.iloc[4])


def test_a_two_way_sandwich_has_no_negative_variance():
    indefinite = Covariance(np.array([[2.0, 0], [0, -1]]), np.zeros(2, bool), np.empty((2, 0)))
    assert_allclose(without_negative_variances(indefinite, np.eye(2)).matrix, [[2, 0], [0, 0]])
