import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.tools.numdiff import approx_fprime

from tests import tables
from zipm_sm import (
    ZIPM,
    PoissonMixture,
    PoissonRatio,
)


def test_the_distribution_of_each_row(wet_table, wet_fit):
    rows, values = wet_table[:4], np.arange(400)
    law = wet_fit.get_distribution(rows)
    mass = law.pmf(values[:, None])
    assert_allclose(mass[:9].T, wet_fit.predict(rows, which="prob", y_values=values[:9]))
    assert_allclose(law.mean(), values @ mass)
    assert_allclose(law.var(), wet_fit.predict(rows, which="var"))
    assert_allclose(law.cdf(5), mass[:6].sum(axis=0))
    assert_allclose(wet_fit.predict(rows, which="mean-nonzero"), values @ mass / (1 - mass[0]))


def test_a_formula_model_predicts_from_a_design_matrix(wet_table, wet_fit):
    design = sm.add_constant(wet_table[["x", "wet"]]).to_numpy()
    found = wet_fit.model.predict(wet_fit.params, design, exposure=wet_table["hours"].to_numpy())
    assert_allclose(found, wet_fit.predict())


@pytest.mark.long
def test_theta_at_is_the_delta_method(everything):
    new, mean = (
        pd.DataFrame({"temp": [-1.0, 2.5]}, ["cold", "warm"]),
        tables.survey()["temp"].mean(),
    )
    params = everything.params.to_numpy()

    def log_theta(p):
        return np.log(p[2] / p[3]) + p[5] * (new["temp"].to_numpy() - mean)

    gradient = approx_fprime(params, log_theta, centered=True)
    error = np.sqrt(np.diag(gradient @ everything.cov_params().to_numpy() @ gradient.T))
    theta, reach = np.exp(log_theta(params)), np.exp(stats.norm.ppf(0.95) * error)
    frame = everything.theta_at(new, alpha=0.1)
    assert_allclose(frame.T, [theta, theta * error, theta / reach, theta * reach], rtol=1e-6)
    assert frame.index.equals(new.index)


@pytest.mark.long
def test_predictions_by_class(everything):
    data, p = tables.survey(), everything.params
    centred = data[["temp", "rain"]] - data[["temp", "rain"]].mean()
    eps = special.expit(special.logit(p["eps"]) + p["eps_rain"] * centred["rain"])
    size = p["psi"] * eps * data["effort"] * np.exp(p["temp"] * data["temp"] + p["sigma"] ** 2 / 2)
    forest = data["forest"] - data.groupby("site")["forest"].first().mean()
    pi = special.expit(special.logit(p["pi"]) + p["pi_forest"] * forest)
    focal, other = size * p["mu"] * np.exp(p["theta_temp"] * centred["temp"]), size * p["nu"]
    expected = {"mean-focal": focal, "mean-other": other, "prob-focal": pi}
    expected["mean"] = pi * focal + (1 - pi) * other
    for which, values in expected.items():
        assert_allclose(everything.predict(which=which), values)
        assert_allclose(everything.predict(data[7:9], which), values[7:9])
    assert_allclose(everything.predict(data[["forest"]], "prob-focal"), pi)
    assert_allclose(everything.predict(exposure=1), expected["mean"] / data["effort"])
    assert (everything.get_prediction(data[:3], "prob-focal").conf_int() < 1).all()


def test_kinds_of_prediction_agree(fitted, data):
    p = fitted.params
    effect = p["temp"] * data["temp"] + data["crew"].map(lambda c: p.get(f"crew[T.{c}]", 0))
    mean = (
        p["eps"] * (p["pi"] * p["mu"] + (1 - p["pi"]) * p["nu"]) * data["effort"] * np.exp(effect)
    )
    counts = np.arange(60)
    prob = fitted.predict(which="prob", y_values=counts)
    variance = prob @ counts**2 - mean**2
    assert_allclose(prob.sum(axis=1), 1)
    assert_allclose([fitted.fittedvalues, prob @ counts, fitted.model.predict(p)], [mean] * 3)
    assert_allclose(fitted.predict(which="var"), variance)
    assert_allclose(fitted.predict(which="prob-zero"), prob[0])
    assert_allclose(fitted.resid_pearson, (data["count"] - mean) / np.sqrt(variance))
    assert list(fitted.predict(which="prob")) == list(range(data["count"].max() + 1))


@pytest.mark.usefixtures("engine")
def test_new_data_brings_its_own_exposure(data):
    data["shift"] = data["temp"] ** 2 / 10
    columns = {"groups": "site", "exposure": "effort", "offset": "shift"}
    results = ZIPM.from_formula("count ~ center(temp) + C(crew)", data, **columns).fit()
    new = data.loc[[200, 3, 100]].drop(columns=["count", "site"])
    expected = results.fittedvalues[new.index]
    pd.testing.assert_series_equal(results.predict(new), expected)
    assert_allclose(results.predict(newdata=new.assign(effort=new["effort"] * 3)), 3 * expected)
    assert_allclose(results.predict(new, exposure=1), expected / new["effort"])
    assert_allclose(results.predict(new.iloc[0]), expected[:1])
    assert_allclose(results.predict(new.iloc[0].to_dict()), expected[:1])
    assert_allclose(
        results.predict(new.assign(temp=[np.nan, *new["temp"][1:]])), [np.nan, *expected[1:]]
    )
    for spoiled, message in [
        (new.drop(columns="effort"), "exposure: .* no column 'effort'"),
        (new.drop(columns="shift"), "offset: .* no column 'shift'"),
        (new.drop(columns="temp"), "no column 'temp'"),
        (new.assign(crew="di"), "'di' in row 200"),
        (new.assign(effort=-1), "negative"),
    ]:
        with pytest.raises(ValueError, match=message):
            results.predict(spoiled)


def test_exposure_is_never_assumed_or_reused(data):
    for results in (
        ZIPM(data["count"], data[["temp"]], data["site"], data["effort"]).fit(),
        ZIPM.from_formula(
            "count ~ temp", data, groups="site", exposure=data["effort"].values
        ).fit(),
    ):
        with pytest.raises(ValueError, match="Pass exposure="):
            results.predict(data[["temp"]])  # as long as the fit, so reuse would pass unnoticed
        assert_allclose(results.predict(data, exposure=data["effort"][::-1]), results.fittedvalues)
        assert_allclose(results.predict(exposure=2), 2 * results.fittedvalues / data["effort"])
    plain = ZIPM(data["count"], groups=data["site"], exposure=data["effort"]).fit()
    assert_allclose(plain.predict(exposure=[0.5, 0]), [plain.fittedvalues[0], 0])


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("which", ["mean", "var", "prob-zero"])
def test_get_prediction_is_the_delta_method(fitted, data, which):
    new, cov = data.iloc[5:9], fitted.cov_params().to_numpy()
    gradient = approx_fprime(
        fitted.params.to_numpy(),
        lambda p: fitted.model.predict(p, new, which).values,
        centered=True,
    )
    frame = fitted.get_prediction(new, which).summary_frame()
    assert frame.index.equals(new.index)
    assert_allclose(frame["predicted"], fitted.predict(new, which))
    assert_allclose(frame["se"], np.sqrt(np.diag(gradient @ cov @ gradient.T)), rtol=1e-5)
    assert ((frame["ci_lower"] > 0) & (frame["ci_lower"] < frame["predicted"])).all()
    average = fitted.get_prediction(new, which, average=True)
    assert_allclose(average.se, np.sqrt(gradient.mean(0) @ cov @ gradient.mean(0)), rtol=1e-5)


def test_known_classes_predict_as_a_poisson_regression(data):
    results = PoissonRatio.from_formula("count ~ 1", data, labels="wet", exposure="effort").fit()
    glm = sm.GLM.from_formula(
        "count ~ wet", data, family=sm.families.Poisson(), exposure=data["effort"]
    )
    other = glm.fit(tol=1e-12)
    assert_allclose(results.resid_pearson, other.resid_pearson)
    assert_allclose(results.predict(data[:7]), other.fittedvalues[:7])
    assert_allclose(
        results.get_prediction().conf_int(),
        other.get_prediction(data, exposure=data["effort"]).conf_int(),
        rtol=1e-5,
    )
    assert_allclose(results.predict(labels=[True, False], exposure=1), results.params)
    with pytest.raises(ValueError, match="no column 'wet'"):
        results.predict(data[["effort"]])


def test_weights_of_an_average_are_not_normalised(data):
    weights, design = np.arange(240) % 3 * 2.0, sm.add_constant(data["wet"].to_numpy(float))
    found = (
        PoissonRatio(data["count"], data["wet"])
        .fit()
        .get_prediction(average=True, agg_weights=weights)
    )
    other = sm.Poisson(data["count"].to_numpy(), design).fit(disp=0)
    expected = other.get_prediction(average=True, agg_weights=weights)
    assert_allclose(
        np.ravel([found.predicted, found.se]), np.ravel([expected.predicted, expected.se]), 1e-5
    )


def test_the_shares_of_the_classes_before_any_count_is_seen():
    data = tables.classes_table(
        np.random.default_rng(0), 60, 4, [0.4, 0.3, 0.3], [2, 9, 40], 1, 0, 0
    )
    data["w"] = data["member"] + np.random.default_rng(1).normal(size=60)[data["group"]]
    options = {"groups": "group", "pi_formula": "w", "n_classes": 3}
    results = PoissonMixture.from_formula("count ~ 1", data, **options).fit()
    sites, new = data.groupby("group").first(), pd.DataFrame({"w": [-1, 2.0]}, ["a", "b"])
    logit = sm.MNLogit(sites["member"], sm.add_constant(sites["w"])).fit(disp=0)
    shares = results.predict(new, which="prob-class")
    assert list(shares) == [1, 2, 3] and list(shares.index) == ["a", "b"]
    assert_allclose(shares, logit.predict(sm.add_constant(new)), atol=0.01)
    average = results.get_prediction(new, "prob-class", average=True).summary_frame()
    assert_allclose(average["predicted"], shares.mean())


@pytest.fixture(scope="module")
def three_curves():
    rng, member = np.random.default_rng(0), np.arange(45).repeat(5) % 3
    x = rng.normal(1, 1, 225)
    count = rng.poisson(3 * 4.0**member * np.exp(0.1 * member * x))
    data = pd.DataFrame({"count": count, "x": x, "group": np.arange(45).repeat(5)})
    options = {"groups": "group", "theta_formula": "x", "n_classes": 3}
    return PoissonMixture.from_formula("count ~ x", data, **options).fit()


def test_each_of_three_classes_has_a_curve_with_limits(three_curves):
    results, new = three_curves, pd.DataFrame({"x": [0.0, 2.0]}, list("ab"))
    params, cov = results.params, results.cov_params()
    frame = results.get_prediction(newdata=new, which="mean-class").summary_frame()
    assert frame.index.tolist() == [(row, k) for row in "ab" for k in (1, 2, 3)]
    assert_allclose(frame["predicted"], results.predict(new, "mean-class").to_numpy().ravel())
    names = ["rate[3]", "x", "theta_x[3]"]
    design = np.array([2, 2 - results.exog.mean()])  # the covariates of theta are centred
    mean = params["rate[3]"] * np.exp(design @ params[names[1:]])
    gradient = mean * np.array([1 / params["rate[3]"], *design])
    error = np.sqrt(gradient @ cov.loc[names, names] @ gradient)
    assert_allclose(frame.loc[("b", 3), ["predicted", "se"]], [mean, error], rtol=1e-5)
    shares = results.get_prediction(new, "prob-class", row_labels=["p", "q"]).summary_frame()
    limits = results.class_frame()[["share", "share_lower", "share_upper"]]
    assert_allclose(shares.loc["q"].drop(columns="se"), limits, rtol=1e-5)


def test_theta_at_gives_each_pair_of_three_classes(three_curves):
    new = pd.DataFrame({"x": [2.0, np.nan]})
    means = three_curves.predict(new, "mean-class").iloc[0]
    wald, profile = (three_curves.theta_at(new, method=one) for one in ("wald", "profile"))
    assert_allclose(wald.loc[0, "theta"], [means[a] / means[b] for a, b in wald.loc[0].index])
    assert len(wald) == 6 and wald.loc[1].isna().all(axis=None)
    assert_allclose(profile, wald, rtol=0.01)


def test_no_rows_give_no_predictions(wet_fit, wet_table):
    none = wet_table[:0]
    assert wet_fit.predict(none).empty and wet_fit.predict(none, "mean-class").shape == (0, 2)
    assert wet_fit.get_prediction(none).summary_frame().empty and wet_fit.theta_at(none).empty
    assert wet_fit.simulate(newdata=none, nsim=3).shape == (0, 3)
    for call in (wet_fit.get_distribution, wet_fit.predict_groups):
        with pytest.raises(ValueError, match="at least one row"):
            call(none)
