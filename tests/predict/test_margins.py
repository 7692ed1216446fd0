import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime

from tests import oracles, tables
from zipm_sm import ZIPM, PoissonMixture, simulate


def test_marginal_effects_of_a_covariate_on_pi():
    data = simulate(60, 4, 0.3, 12, 4, rng=0)
    data = data.assign(w=np.cos(data["group"]) + data["focal"])
    results = PoissonMixture.from_formula("count ~ 1", data, groups="group", pi_formula="w").fit()
    ahead, behind = (results.predict(data.assign(w=data["w"] + h)) for h in (1e-5, -1e-5))
    assert_allclose(results.get_margeff().margeff, np.mean(ahead - behind) / 2e-5, rtol=1e-6)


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
def test_marginal_effects_against_poisson_with_known_classes(wet_table, options):
    ours = PoissonMixture.from_formula(
        "count ~ x + wet + crew", wet_table, groups="group", labels="focal", labelled="reference"
    )
    design = sm.add_constant(wet_table[["x", "wet", "crew"]]).assign(focal=1.0 * wet_table["focal"])
    theirs = sm.Poisson(wet_table["count"], design).fit(disp=0, tol=1e-12).get_margeff(**options)
    with oracles.edges_allowed():  # no group is left to tell pi
        found = ours.fit().get_margeff(**options)
    assert_allclose(found.margeff, theirs.margeff[:3], rtol=1e-5)
    assert_allclose(found.margeff_se, theirs.margeff_se[:3], rtol=1e-4)
    assert_allclose(found.conf_int(0.1), theirs.conf_int(0.1)[:3], rtol=1e-3)
    assert list(found.summary_frame().columns) == list(theirs.summary_frame().columns)


def test_marginal_effects_act_through_every_formula(wet_table):
    parts = {"theta_formula": "x", "eps_formula": "x"}
    results = ZIPM.from_formula("count ~ x + wet", wet_table, groups="group", **parts).fit()

    def slope(rows):
        ahead, behind = (results.predict(rows.assign(x=rows["x"] + h)) for h in (1e-5, -1e-5))
        return np.mean(ahead - behind) / 2e-5

    assert_allclose(np.asarray(results.get_margeff().margeff)[0], slope(wet_table), rtol=1e-6)
    for at in ("mean", "median"):
        row = wet_table[["x", "wet"]].agg([at])
        assert_allclose(np.asarray(results.get_margeff(at).margeff)[0], slope(row), rtol=1e-6)
    assert "dy/dx" in str(results.get_margeff().summary())


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_marginaleffects(wet_table):
    effects = pytest.importorskip("marginaleffects")
    x = (10 * wet_table["x"]).astype(int)  # marginaleffects 0.6 fails on floats with polars 2
    wet_table = pd.DataFrame({"count": wet_table["count"], "site": wet_table["group"], "x": x})
    frame = pytest.importorskip("polars").DataFrame(wet_table.to_dict("list"))
    options = {"groups": wet_table["site"].to_numpy()}
    theirs = effects.fit_statsmodels("count ~ x", frame, engine=ZIPM, kwargs_engine=options)
    ours = ZIPM.from_formula("count ~ x", wet_table, groups="site").fit().get_margeff()
    found = effects.avg_slopes(theirs, variables="x")
    assert_allclose(found["estimate"].to_numpy(), ours.margeff, rtol=1e-4)
    assert_allclose(found["std_error"].to_numpy(), ours.margeff_se, rtol=1e-2)


@pytest.mark.long
@pytest.mark.parametrize("labelled", ["sample", "reference"])
def test_an_effect_and_its_error_are_those_of_the_slope_of_predict(labelled):
    data = tables.survey().query("site < 45")
    options = {"labels": "known", "labelled": labelled, "freq_weights": "copies", "groups": "site"}
    options |= {"group_effect": True, "empty_groups": True, "exposure": "effort"}
    sides = {"pi_formula": "forest", "eps_formula": "center(forest)", "theta_formula": "forest"}
    results = ZIPM.from_formula("count ~ forest", data, **options, **sides).fit()

    def slope(params):
        moved = (data.assign(forest=data["forest"] + h, effort=1) for h in (1e-4, -1e-4))
        ahead, behind = (results.model.predict(params, rows) for rows in moved)
        return np.average(ahead - behind, weights=data["copies"]) / 2e-4

    found, params = results.get_margeff(), results.params.to_numpy()
    gradient = approx_fprime(params, slope, centered=True)
    assert_allclose(found.margeff, slope(params), rtol=1e-6)
    assert_allclose(found.margeff_se**2, gradient @ results.cov_params() @ gradient, rtol=1e-4)


@pytest.mark.quick_cases(1)
@pytest.mark.usefixtures("engine")
@pytest.mark.parametrize("spelling", ["C(crew) + I(temp / 10)", "C(crew, Sum) + center(temp)"])
def test_a_variable_is_the_same_however_it_is_spelt(data, spelling):
    expected, found = (
        ZIPM.from_formula("count ~ crew + temp", data, groups="site", eps_formula=side)
        .fit()
        .get_margeff(dummy=True)
        .summary_frame()
        for side in ("crew + temp", spelling)
    )
    pd.testing.assert_frame_equal(found, expected, rtol=1e-3)


def test_named_values_go_by_name(wet_fit):
    expected = wet_fit.get_margeff(atexog=[[2.5, 0]]).margeff
    row = pd.Series({"wet": 0, "const": 1, "x": 2.5})
    for atexog in (row, row.to_frame().T, {"wet": 0, "x": 2.5}, {2: 0, 1: 2.5}):
        assert_allclose(wet_fit.get_margeff(atexog=atexog).margeff, expected)
    assert_allclose(*(wet_fit.get_margeff(atexog=one).margeff for one in (row[:1], {"wet": 0})))
    with pytest.raises(ValueError, match="no covariate 'wit'"):
        wet_fit.get_margeff(atexog=pd.DataFrame({"wit": [0], "x": [1]}))


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_marginaleffects_on_an_edge():
    effects, polars = pytest.importorskip("marginaleffects"), pytest.importorskip("polars")
    data = simulate(30, 4, 0.3, 30, 12, rng=0).assign(x=lambda d: d.index % 7)
    frame, options = (
        polars.DataFrame(data[["count", "x"]].to_dict("list")),
        {"groups": data["group"].to_numpy()},
    )
    with oracles.edges_allowed():
        theirs = effects.fit_statsmodels("count ~ x", frame, engine=ZIPM, kwargs_engine=options)
        ours = ZIPM.from_formula("count ~ x", data, groups="group").fit()
    found = effects.avg_slopes(theirs, variables="x", vcov=ours.cov_params().fillna(0).to_numpy())
    assert ours.params["eps"] == 1
    assert_allclose(found["estimate"].to_numpy(), ours.get_margeff().margeff, rtol=1e-4)
    assert_allclose(found["std_error"].to_numpy(), ours.get_margeff().margeff_se, rtol=1e-2)
