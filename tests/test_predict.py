"""Predictions and residuals."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime

from zipm_sm import ZIPM, PoissonRatio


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
        (new.drop(columns="effort"), "exposure .* no column 'effort'"),
        (new.drop(columns="shift"), "offset .* no column 'shift'"),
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
