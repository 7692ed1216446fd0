import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.discrete.count_model import ZeroInflatedPoisson

from tests import oracles, tables
from tests.fits import build_sites, drawn
from zipm_sm import (
    ZINBM,
    ZIPM,
    PoissonMixture,
    PoissonRatio,
    ZIPMWarning,
    simulate,
)
from zipm_sm._search.boundary import loosened, restartable, settle


def fit_with_one_warning(model, words, **options):
    with pytest.warns(ZIPMWarning, match=words) as caught:
        results = model.fit(**options)
    assert len(caught) == 1
    assert words in oracles.notes(results.summary())
    assert "nan" not in results.summary().as_text()
    return results


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize("options", [{}, {"method": "bfgs"}, {"cov_type": "robust"}])
@pytest.mark.parametrize("rates", [(30, 12), (4, 1.5)])
def test_no_excess_zeros_equals_the_poisson_mixture(rates, options):
    data = simulate(30, 6, 0.3, *rates, rng=0)
    data.loc[data.index[data["count"] == 0][::2], "count"] = 1  # fewer zeros than Poisson gives
    arrays = {"endog": data["count"], "groups": data["group"]}
    results = fit_with_one_warning(ZIPM(**arrays), "best without structural zeros", **options)
    plain = PoissonMixture(**arrays).fit(**options)
    assert results.params["eps"] == 1 and np.isnan(results.bse["eps"])
    assert_allclose(results.params.drop("eps"), plain.params, rtol=1e-7)
    assert_allclose(results.bse.drop("eps"), plain.bse, rtol=1e-6)
    assert_allclose([results.llf, results.theta_se], [plain.llf, plain.theta_se], rtol=1e-6)
    assert_allclose(results.t_test("mu = nu").pvalue, plain.t_test("mu = nu").pvalue, rtol=1e-3)


@pytest.mark.parametrize(("focal", "theta"), [("rare", 0), ("high", np.inf)])
def test_a_rate_of_zero(focal, theta):
    data = tables.salamanders("EC-A")
    results = fit_with_one_warning(
        ZIPM(data["count"], groups=data["site"], focal=focal), "no events"
    )
    assert results.theta == theta
    assert_allclose(results.llf, -81.501354, atol=1e-6)
    assert_allclose(results.params[["mu", "nu"]].sort_values(), [0, 2.084976], rtol=1e-5)
    assert np.isnan([*results.theta_conf_int(), *results.theta_conf_int(method="log")]).all()
    assert results.bse.notna().sum() == 3

    # One class is within the cut-off here, so no theta is excluded.
    single = ZeroInflatedPoisson(data["count"], np.ones(len(data))).fit(disp=0)
    assert 0 < results.llf - single.llf < 1.92
    assert results.theta_conf_set() == [(1 if focal == "high" else 0, np.inf)]


@pytest.mark.parametrize("model_class", [ZIPM, PoissonMixture])
def test_one_class_fits_as_well_as_two(model_class):
    data = oracles.underdispersed()
    results = fit_with_one_warning(model_class(**data), "theta is not identified")
    assert_allclose(results.params[-2:], 4)
    assert_allclose(results.llf, oracles.poisson_sum(data["endog"], 4))
    assert np.isnan(results.theta_se) and results.theta_conf_set() == [(0, np.inf)]
    assert 'focal="high"' not in oracles.notes(results.summary())
    assert results.test_mixture(19, rng=0).pvalue == 1
    assert_allclose(results.get_prediction().se, np.sqrt(4 / 32), rtol=1e-6)


def test_a_second_class_that_gains_little_is_flagged():
    fit_with_one_warning(PoissonMixture([2, 3, 4, 5, 6, 3, 4, 10]), "theta is not identified")


@pytest.mark.long
@pytest.mark.parametrize("level", ["ann", "cy"])  # the reference level, and another
def test_a_covariate_level_without_events(data, level):
    data.loc[data["crew"] == level, "count"] = 0
    build = {"groups": "site", "exposure": "effort"}
    model = ZIPM.from_formula("count ~ crew", data, **build)
    results = fit_with_one_warning(model, "do not determine")
    rest = ZIPM.from_formula("count ~ crew", data[data["crew"] != level], **build).fit()
    assert np.isnan(results.bse["crew[T.cy]"])
    assert_allclose([results.theta, results.theta_se], [rest.theta, rest.theta_se], rtol=1e-4)


@pytest.mark.long
@pytest.mark.parametrize("effect", [0.02, 0.5])
def test_an_uncentred_year(effect):
    year = np.tile(np.arange(2015, 2021), 30)
    data = simulate(30, 6, 0.3, 9, 3, 0.8, np.exp(effect * (year - 2018)), rng=2)
    centred = ZIPM(data["count"], year - 2018, data["group"]).fit()
    model = ZIPM(data["count"], year, data["group"])
    results = model.fit() if effect < 0.1 else fit_with_one_warning(model, "Centre the covariates")
    for get in (lambda r: (r.theta, r.theta_se, r.llf, r.bse["x1"]), lambda r: r.fittedvalues):
        assert_allclose(get(results), get(centred), rtol=1e-8)
    assert_allclose(results.theta_conf_set(), centred.theta_conf_set(), rtol=1e-6)


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize(("size", "rate"), [(5, 5e6), (5, 4e8), (100_000, 3)])
@pytest.mark.parametrize("covariate", [False, True])
def test_large_counts_and_large_groups_stay_exact(size, rate, covariate):
    data = simulate(3 if size > 5 else 9, size, 0.4, 2 * rate, rate, rng=3)
    exog = np.cos(np.arange(len(data))) if covariate else None
    results = PoissonMixture(data["count"], exog, data["group"], focal="high").fit()
    known = PoissonRatio(data["count"], data["focal"]).fit()
    assert results.converged
    assert_allclose(results.theta, known.theta, atol=known.theta_se * (1 if covariate else 1e-5))
    assert_allclose(results.theta_se, known.theta_se, rtol=0.05 if covariate else 1e-6)
    if size == 5:
        width = np.diff(results.theta_conf_set()[0])
        assert_allclose(width, np.diff(results.theta_conf_int()), rtol=1e-2)


@pytest.mark.quick_cases(7)
@pytest.mark.parametrize("seed", range(120))
def test_any_small_table_gives_a_finite_fit_or_our_error(seed):
    rng = np.random.default_rng([5, seed])
    size = rng.integers(1, 14)
    frame = pd.DataFrame(
        {
            "count": rng.choice([0, 0, 0, 1, 1, 2, 3, 7, 60, 10**6][: rng.integers(4, 11)], size),
            "site": rng.integers(0, 5, size),
            "effort": rng.choice([0.01, 1, 1, 2, 30], size),
            "x": rng.choice([0, 1, 2.5, np.nan], size, p=[0.3, 0.3, 0.3, 0.1]),
        }
    )
    before, model_class = frame.copy(), (ZIPM, ZIPM, PoissonMixture, PoissonRatio)[seed % 4]
    if model_class is PoissonRatio:
        formula, options = "count ~ 1", {"labels": frame["site"] < 2}
    else:
        formula = "count ~ x" if rng.random() < 0.2 else "count ~ 1"
        options = {"groups": rng.choice(["site", None]), "focal": rng.choice(["rare", "high"])}
    try:
        model = model_class.from_formula(formula, frame, exposure="effort", **options)
    except ValueError as error:
        causes = ("All counts are zero", "single group", "single class", "constant", "no counts")
        assert any(cause in str(error) for cause in causes)
    else:
        with oracles.edges_allowed():
            results = model.fit(cov_type=rng.choice(["nonrobust", "robust"]))
        summary = results.summary()
        assert np.isfinite([*results.params, results.llf]).all()
        assert results.bse.notna().all() or "standard error" in oracles.notes(summary)
        assert max(map(len, summary.as_text().splitlines())) <= 80
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("wider", "options", "name", "value", "words"),
    [
        (ZINBM, {}, "alpha", 0, "equal those of the ZIPM fit"),
        (ZIPM, {"effect": True}, "sigma", 0, "without group_effect"),
        (ZIPM, {"empty": True}, "psi", 1, "without empty_groups"),
    ],
)
def test_an_edge_is_exact_and_equals_the_smaller_model(wider, options, name, value, words):
    count = np.tile([[14, 16, 0, 15], [4, 0, 6, 5], [5, 5, 4, 6]], (5, 1)).ravel()
    data = pd.DataFrame({"count": count, "site": np.arange(60) // 4, "effort": 1})
    with pytest.warns(ZIPMWarning, match=words) as caught:
        results = build_sites(wider, data, **options).fit()
    smaller = build_sites(ZIPM, data).fit()
    assert len(caught) == 1 and words in oracles.notes(results.summary())
    assert results.params[name] == value and np.isnan(results.bse[name])
    assert_allclose(results.params.drop(name), smaller.params, rtol=1e-6)
    assert_allclose(results.bse.drop(name), smaller.bse, rtol=1e-5)
    assert_allclose(results.llf, smaller.llf, rtol=0, atol=1e-9)


def test_sigma_leaves_zero_where_that_is_no_maximum():
    model = build_sites(ZIPM, drawn(sigma=0.2), effect=True)
    assert_allclose(model.fit([0.25, 0.7, 15, 5, 0]).params, model.fit().params, rtol=1e-6)


@pytest.mark.parametrize("slope", [0.5, 30, 2000])
def test_a_class_that_keeps_every_count_does_so_under_any_slope(slope):
    data = simulate(20, 4, 0.5, 3, 3, 0.8, rng=0).eval("v = visit - 1.5")
    working = ZIPM.from_formula("count ~ 1", data, eps_formula="v", n_classes=1)._spec.working
    point = np.array([[np.inf, np.log(3), slope]])
    loglikes = working.likelihood.loglike(
        np.vstack([point, restartable(working.parameters, point)])
    )
    expected = stats.poisson.logpmf(data["count"], 3).sum()
    assert_allclose(loglikes + working.constant, expected, atol=0.01)


@pytest.mark.parametrize("slope", [0.5, 30])
def test_a_class_without_events_is_restarted_without_any_under_its_slope(slope):
    data = simulate(20, 4, 0.5, 0, 3, rng=0)
    model = PoissonMixture.from_formula(
        "count ~ visit", data, groups="group", theta_formula="visit"
    )
    working, point = model._spec.working, np.array([[0, -np.inf, np.log(3), 0, slope]])
    loglikes = working.likelihood.loglike(
        np.vstack([point, restartable(working.parameters, point)])
    )
    by_group = data.assign(p=stats.poisson.pmf(data["count"], 3)).groupby("group")
    expected = np.log((by_group["p"].prod() + (by_group["count"].sum() == 0)) / 2).sum()
    assert_allclose(loglikes + working.constant, expected, atol=0.01)


@pytest.mark.parametrize("steepness", [10, 600, 5000])
def test_a_steep_separation_of_the_zeros_is_not_taken_for_none(steepness):
    data = pd.DataFrame({"v": np.r_[np.zeros(9), 1], "count": np.r_[np.full(9, 5), 0]})
    working = ZIPM.from_formula("count ~ 1", data, eps_formula="v", n_classes=1)._spec.working
    point = np.array([[steepness, np.log(5), -steepness]])
    assert_allclose(settle(working.likelihood, point), point)


@pytest.mark.parametrize("logit", [-np.inf, -5000, 5000, np.inf])
def test_a_start_is_finite_however_far_out_its_eps(logit):
    data = simulate(20, 4, 0.5, 3, 3, 0.8, rng=0)
    parameters = ZIPM.from_formula(
        "count ~ 1", data, eps_formula="visit", n_classes=1
    )._spec.parameters
    for start in (restartable, loosened):
        (eps, *_) = start(parameters, np.array([logit, 1, 2]))
        assert np.isfinite(eps) and np.sign(eps) == np.sign(logit)
