import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.tools.numdiff import approx_fprime

from tests import family_oracle, oracles, tables
from tests.fits import COLUMNS, SIDES
from zipm_sm import ZINBM, ZIPM, NegativeBinomialMixture, PoissonMixture, simulate


@pytest.fixture
def all_known(occupied):
    return occupied.assign(known=occupied.groupby("site")["count"].transform("max") > 17)


@pytest.mark.long
def test_every_option_together_against_direct_maximisation(everything):
    """The values come from automatic derivatives and a dense grid for the group effect."""
    expected = {
        "temp": (0.107491, 0.063438),
        "theta_temp": (0.068076, 0.074800),
        "pi_forest": (1.938421, 0.837207),
        "eps_rain": (-1.832331, 0.360268),
    }
    assert list(everything.params.index[4:]) == [*expected, "alpha", "sigma", "psi"]
    assert_allclose(everything.summary_frame().iloc[4:8, :2], list(expected.values()), rtol=1e-4)
    assert_allclose([everything.llf, everything.theta], [-1175.529904, 4.390932], rtol=0, atol=1e-4)
    assert_allclose(everything.profile_loglike([3, 6]), [-1182.42833, -1180.58869], 0, 1e-4)
    terms = everything.wald_test_terms().table
    assert_allclose(
        terms["pvalue"], [2 * stats.norm.sf(abs(b / e)) for b, e in expected.values()], 2e-3
    )


@pytest.mark.long
def test_the_summary_of_every_option_together(everything):
    summary = everything.summary(profile=False)
    assert all(
        f"Effects on {part}" in str(summary) for part in ("log theta", "logit pi", "logit eps")
    )
    assert "pi, eps and theta are at average covariates" in oracles.notes(summary)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (PoissonMixture, sm.Poisson),
        (NegativeBinomialMixture, sm.NegativeBinomial),
        (ZIPM, sm.ZeroInflatedPoisson),
    ],
)
def test_all_classes_known_is_a_statsmodels_regression(all_known, ours, theirs):
    data, known = all_known, all_known["known"] * 1.0
    temp, rain = (data[name] - data[name].mean() for name in ("temp", "rain"))
    design = np.column_stack([np.ones(len(data)), known, data["temp"], known * temp])
    lost = {"exog_infl": sm.add_constant(rain.to_numpy())} if ours is ZIPM else {}
    other = theirs(data["count"].to_numpy(), design, exposure=data["effort"].to_numpy(), **lost)
    other = other.fit(disp=0, method="bfgs", maxiter=500, gtol=1e-9, warn_convergence=False)
    sides = {"theta_formula": "temp", "eps_formula": "~ rain" if lost else None}
    results = ours.from_formula("count ~ temp", data, labels="known", **sides, **COLUMNS).fit()
    params, share = results.params, known.groupby(data["site"]).first()
    skip = 2 * bool(lost)
    found = [np.log(params["nu"]), np.log(results.theta), params["temp"], params["theta_temp"]]
    assert_allclose(found, other.params[skip : skip + 4], rtol=1e-4)
    assert_allclose(results.llf, other.llf + stats.bernoulli.logpmf(share, share.mean()).sum())
    if lost:
        assert_allclose([special.logit(params["eps"]), params["eps_rain"]], -other.params[:2], 1e-4)
    else:  # statsmodels' zero-inflated Hessian leaves out the cross terms
        errors = [results.theta_se / results.theta, *results.bse[["temp", "theta_temp"]]]
        assert_allclose(errors, other.bse[1:4], rtol=1e-4)
    assert_allclose(results.predict(data, labels="known"), other.predict(), rtol=1e-4)


@pytest.mark.long
def test_with_all_classes_known_the_tests_are_of_equal_rates(all_known):
    results = PoissonMixture.from_formula("count ~ 1", all_known, labels="known", **COLUMNS).fit()
    fits = (
        sm.formula.poisson(f, all_known, exposure=all_known["effort"])
        for f in ("count ~ known", "count ~ 1")
    )
    full, null = (model.fit(disp=0).llf for model in fits)
    test = results.test_mixture(9, rng=0)
    assert_allclose(test.statistic, 2 * (full - null))
    assert test.null == "theta = 1"
    even = all_known.assign(known=all_known["site"] % 2)
    results = ZINBM.from_formula(
        "count ~ 1", even, labels="known", group_effect=True, **COLUMNS
    ).fit()
    assert "fits about as well as this model" in oracles.notes(results.summary())


def test_labels_set_the_focal_class_and_close_the_second_piece():
    data = simulate(20, 8, 0.5, 4, 9, 0.8, rng=0)
    assert len(ZIPM(data["count"], groups=data["group"]).fit().theta_conf_set()) == 2
    labels = data["focal"].where(data["group"] < 3)
    low, high = (
        ZIPM(data["count"], groups=data["group"], labels=one).fit() for one in (labels, 1 - labels)
    )
    assert low.theta < 1 and len(low.theta_conf_set()) == 1
    assert_allclose([high.theta, high.params["pi"]], [1 / low.theta, 1 - low.params["pi"]])
    assert_allclose(high.theta_conf_set()[0], 1 / np.array(low.theta_conf_set()[0][::-1]), 1e-5)
    assert low.group_probs[:3].tolist() == labels.dropna()[::8].tolist()


def test_reference_groups_say_nothing_of_pi():
    data = simulate(60, 8, 0.3, 40, 4, rng=0)
    picked = data["focal"] & (data["group"] < 30)
    labels = pd.Series(True, data.index).where(picked)
    for how, rows in (("sample", data), ("reference", data[~picked])):
        model = PoissonMixture(data["count"], groups=data["group"], labels=labels, labelled=how)
        assert_allclose(model.fit().params["pi"], rows["focal"].mean())


def test_eps_formula_needs_lost_counts(occupied):
    with pytest.raises(ValueError, match=r"no zero inflation.*Use ZINBM"):
        NegativeBinomialMixture.from_formula("count ~ 1", occupied, eps_formula="~ rain")


@pytest.mark.long
@pytest.mark.usefixtures("engine")
def test_side_formulas_equal_their_arrays_and_drop_missing_rows(occupied):
    holed = occupied.assign(
        rain=occupied["rain"].mask(occupied.index == 3), wood=occupied["forest"] // 0.34
    )
    sides = {**SIDES, "pi_formula": "~ C(wood)"}
    results = ZIPM.from_formula("count ~ temp", holed, **sides, **COLUMNS).fit()
    rest = holed.drop(index=3)
    count, temp, site, effort, rain = (
        rest[n].to_numpy() for n in ("count", "temp", "site", "effort", "rain")
    )
    wood = pd.get_dummies(rest["wood"], drop_first=True).to_numpy(float)
    sides = {"exog_pi": wood, "exog_eps": sm.add_constant(rain)}
    arrays = ZIPM(count, temp, site, effort, exog_theta=temp, **sides).fit()
    assert_allclose(arrays.params, results.params, rtol=1e-6)
    assert arrays.model.exog_names[4:] == ["x1", "theta_x1", "pi_x1", "pi_x2", "eps_x1"]
    assert_allclose(arrays.predict(temp, exposure=effort, **sides), results.fittedvalues, rtol=1e-6)
    assert_allclose(arrays.theta_at([1.0]), results.theta_at({"temp": 1.0}), rtol=1e-6)
    assert results.wald_test_terms().table.loc["pi_C(wood)", "df_constraint"] == 2
    assert len(results.t_test_pairwise("pi_C(wood)").result_frame) == 3
    with pytest.raises(ValueError, match="exog_pi"):
        arrays.predict(temp, exposure=effort)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(24))
def test_any_combination_of_options(seed):
    rng = np.random.default_rng([2, seed])
    data = tables.varied_table(rng, most_groups=20)
    model_class, formula, options = tables.random_options(rng)
    used = [
        "count",
        "site",
        "x",
        "v",
        "w",
        *{options.get("labels"), options.get("freq_weights")} - {None},
    ]
    model = model_class.from_formula(formula, data, groups="site", **options)
    names, how = model.exog_names, options.get("labelled", "sample")
    params = pd.Series(rng.uniform(0.2, 0.7, len(names)), names)
    params[["mu", "nu"]] = 5, 2
    expected = family_oracle.group_loglikes(
        params.to_dict(), data[used], how, np.linspace(-30, 30, 3001)
    )
    assert_allclose(model.loglikeobs(params), expected, rtol=0, atol=1e-5)
    for closed, function in ((model.score, model.loglike), (model.hessian, model.score)):
        numerical = approx_fprime(params.to_numpy(), function, centered=True)
        assert_allclose(closed(params), numerical.squeeze(), rtol=1e-5, atol=1e-4)

    # The same data in another order, with the other class for the focal one.
    other = data.assign(known=1 - data["known"]).sample(frac=1, random_state=0)
    swapped = {**options, "focal": "low"} if "focal" in options else options
    with oracles.edges_allowed():
        results = model.fit()
        mirror = model_class.from_formula(formula, other, groups="site", **swapped).fit()
        opened = pickle.loads(pickle.dumps(results))
        assert opened.summary().as_text() == results.summary().as_text()
    assert_allclose(mirror.llf, results.llf, rtol=0, atol=1e-4)
    if "separate" not in oracles.notes(results.summary()):  # there a share rounds to 0 or 1
        assert_allclose(model.loglike(results.params), results.llf, rtol=0, atol=1e-4)
    if results.bse.notna().all():
        assert_allclose(mirror.theta, 1 / results.theta, rtol=1e-3)
        assert_allclose(mirror.group_probs, 1 - results.group_probs, atol=1e-3)
    assert_allclose(opened.predict(data), results.predict(data))


@pytest.mark.long
def test_the_rest_of_the_results_work_with_every_option():
    data = tables.survey().query("site < 25")
    options = {"labels": "known", "freq_weights": "copies", **SIDES, **COLUMNS}
    with oracles.edges_allowed():
        results = ZIPM.from_formula("count ~ temp", data, **options).fit(cov_type="robust")
        for kind in ("parametric", "groups"):
            assert np.isfinite(results.bootstrap(2, kind, rng=0)[0]).all()
        tests = [results.test_mixture(2, rng=0), results.test_dispersion(2, rng=0)]
    tests += [results.test_zero_inflation(), results.test_empty_groups()]
    assert all(test.statistic > 0 for test in tests) and "chi-square(2)" in tests[2].method
    assert results.diagnose().loc["dispersion", "flagged"]
    ladder = results.compare_models()
    assert_allclose(ladder.table.loc["ZIPM", "llf"], results.llf)
    assert list(ladder.results["ZINBM"].params.index) == [*results.params.index, "alpha"]
    assert ladder.results["ZINBM"].predict(data[:2]).notna().all()
    for plot in (results.plot_groups, results.plot_rootogram, results.plot_profile):
        assert np.isfinite(plot().axes[0].get_xlim()).all()
    pyplot.close("all")
