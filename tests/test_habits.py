"""What users of statsmodels' count models expect to find."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime

from zipm_sm import ZINBM, ZIPM, PoissonMixture, simulate


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x, wet, crew = rng.normal(2, 1, 240), rng.integers(0, 2, 240), rng.integers(0, 4, 240)
    effect = np.exp(0.3 * (x - 2) - 0.4 * wet + 0.1 * crew)
    data = simulate(40, 6, 0.3, 12, 4, 0.8, exposure=effect, rng=rng, alpha=0.1)
    return data.assign(x=x, wet=1.0 * wet, crew=1.0 * crew, hours=rng.uniform(1, 1.3, 240))


@pytest.fixture(scope="module")
def results(data):
    return ZINBM.from_formula("count ~ x + wet", data, groups="group", exposure="hours").fit()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "eyex"},
        {"method": "dyex"},
        {"method": "eydx", "dummy": True},
        {"dummy": True},
        {"count": True},
    ],
)
def test_marginal_effects_against_poisson_with_known_classes(data, options):
    ours = PoissonMixture.from_formula(
        "count ~ x + wet + crew", data, groups="group", labels="focal"
    )
    design = sm.add_constant(data[["x", "wet", "crew"]]).assign(focal=1.0 * data["focal"])
    theirs = sm.Poisson(data["count"], design).fit(disp=0, tol=1e-12).get_margeff(**options)
    found = ours.fit().get_margeff(**options)
    assert_allclose(found.margeff, theirs.margeff[:3], rtol=1e-5)
    assert_allclose(found.margeff_se, theirs.margeff_se[:3], rtol=1e-4)
    assert_allclose(found.conf_int(0.1), theirs.conf_int(0.1)[:3], rtol=1e-3)
    assert list(found.summary_frame().columns) == list(theirs.summary_frame().columns)


def test_marginal_effects_act_through_every_formula(data):
    parts = {"theta_formula": "x", "eps_formula": "x"}
    results = ZIPM.from_formula("count ~ x + wet", data, groups="group", **parts).fit()

    def slope(rows):
        ahead, behind = (results.predict(rows.assign(x=rows["x"] + h)) for h in (1e-5, -1e-5))
        return np.mean(ahead - behind) / 2e-5

    assert_allclose(np.asarray(results.get_margeff().margeff)[0], slope(data), rtol=1e-6)
    for at in ("mean", "median"):
        row = data[["x", "wet"]].agg([at])
        assert_allclose(np.asarray(results.get_margeff(at).margeff)[0], slope(row), rtol=1e-6)
    assert "dy/dx" in str(results.get_margeff().summary())


def test_the_distribution_of_each_row(data, results):
    rows, values = data[:4], np.arange(400)
    law = results.get_distribution(rows)
    mass = law.pmf(values[:, None])
    assert_allclose(mass[:9].T, results.predict(rows, which="prob", y_values=values[:9]))
    assert_allclose(law.mean(), values @ mass)
    assert_allclose(law.var(), results.predict(rows, which="var"))
    assert_allclose(law.cdf(5), mass[:6].sum(axis=0))
    assert_allclose(results.predict(rows, which="mean-nonzero"), values @ mass / (1 - mass[0]))


def test_the_null_model_has_no_covariates(data, results):
    null = ZINBM.from_formula("count ~ 1", data, groups="group", exposure="hours").fit()
    llr = 2 * (results.llf - null.llf)
    assert_allclose([results.llnull, results.llr], [null.llf, llr])
    assert_allclose(results.llr_pvalue, np.exp(-llr / 2))  # chi-squared with 2 degrees of freedom
    assert_allclose(results.prsquared, 1 - results.llf / null.llf)
    assert_allclose(results.resid_response, data["count"] - results.predict())


def test_information_criteria(results):
    assert_allclose(results.info_criteria("aic"), results.aic)
    assert_allclose(results.info_criteria("bic", dk_params=1), results.bic + np.log(240))
    scores = approx_fprime(results.params.to_numpy(), results.model.loglikeobs, centered=True)
    penalty = np.trace(scores.T @ scores @ results.cov_params().to_numpy())
    assert_allclose(results.info_criteria("tic"), 2 * (penalty - results.llf), rtol=1e-6)
    with pytest.raises(ValueError, match="crit"):
        results.info_criteria("dic")


def test_the_plot_of_an_effect(data, results):
    ax = results.plot_effect("x").axes[0]
    for line, rate in zip(ax.lines[:2], results.params[["mu", "nu"]], strict=True):
        x, y = line.get_data()
        assert_allclose([x[0], x[-1]], data["x"].agg(["min", "max"]))
        assert_allclose(np.diff(np.log(y)) / np.diff(x), results.params["x"])
        held = np.log(y[0] / rate) - results.params["x"] * x[0]
        assert results.params["wet"] - 1e-9 <= held <= 1e-9
    with pytest.raises(ValueError, match="depth"):
        results.plot_effect("depth")


def test_a_formula_model_predicts_from_a_design_matrix(data, results):
    design = sm.add_constant(data[["x", "wet"]]).to_numpy()
    found = results.model.predict(results.params, design, exposure=data["hours"].to_numpy())
    assert_allclose(found, results.predict())


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_marginaleffects(data):
    effects = pytest.importorskip("marginaleffects")
    x = (10 * data["x"]).astype(int)  # marginaleffects 0.6 fails on floats with polars 2
    data = pd.DataFrame({"count": data["count"], "site": data["group"], "x": x})
    frame = pytest.importorskip("polars").DataFrame(data.to_dict("list"))
    options = {"groups": data["site"].to_numpy()}
    theirs = effects.fit_statsmodels("count ~ x", frame, engine=ZIPM, kwargs_engine=options)
    ours = ZIPM.from_formula("count ~ x", data, groups="site").fit().get_margeff()
    found = effects.avg_slopes(theirs, variables="x")
    assert_allclose(found["estimate"].to_numpy(), ours.margeff, rtol=1e-4)
    assert_allclose(found["std_error"].to_numpy(), ours.margeff_se, rtol=1e-2)


def test_printing_starts_no_long_work(data, monkeypatch):
    results = ZIPM.from_formula("count ~ x", data, groups="group").fit()
    monkeypatch.setattr("zipm_sm._search.climb.Climber.__call__", None)
    assert "ZIPM" in repr(results) and f"{results.theta:.3g}"[:3] in repr(results)
    assert "<table" in results._repr_html_()
    assert isinstance(results.params, pd.Series)
