"""The negative binomial law, group effects and empty groups, against independent values."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats
from statsmodels.discrete.count_model import ZeroInflatedNegativeBinomialP
from statsmodels.tools.numdiff import approx_fprime

from zipm_sm import ZINBM, ZIPM, NegativeBinomialMixture, PoissonMixture, ZIPMWarning, simulate

from . import family_oracle, oracles, tables

COMBINATIONS = list(product(tables.MIXTURES, [False, True], [False, True]))
VALUES = {"pi": 0.35, "eps": 0.8, "mu": 11, "nu": 3, "temp": 0.1}
VALUES |= {"alpha": 0.3, "sigma": 0.4, "psi": 0.8}


@pytest.fixture(scope="module")
def survey():
    return tables.survey().query("site < 30")[["count", "site", "effort", "temp"]]


def build(model, data, effect=False, empty=False, formula="count ~ 1", **options):
    options = {"group_effect": effect, "empty_groups": empty, "focal": "high", **options}
    return model.from_formula(formula, data, groups="site", exposure="effort", **options)


def fit(*arguments, **options):
    with oracles.edges_allowed():
        return build(*arguments, **options).fit()


def drawn(n_groups=40, visits=8, rng=0, mu=15, nu=5, eps=0.7, **scatter):
    data = simulate(n_groups, visits, 0.25, mu, nu, eps, rng=rng, **scatter)
    return data.rename(columns={"group": "site", "exposure": "effort"})


@pytest.mark.parametrize(("model", "effect", "empty"), COMBINATIONS)
@pytest.mark.parametrize("layout", ["levels", "distinct", "covariates"])
def test_value_and_derivatives_of_every_combination(survey, model, effect, empty, layout):
    if layout == "distinct":
        survey = survey.assign(effort=np.exp(survey["temp"] / 3))
    model = build(
        model, survey, effect, empty, "count ~ temp" if layout == "covariates" else "count ~ 1"
    )
    params = pd.Series(VALUES)[model.exog_names]
    expected = family_oracle.group_loglikes(params.to_dict(), survey)
    assert_allclose(model.loglikeobs(params), expected, rtol=0, atol=1e-6)
    assert_allclose(model.loglike(params), expected.sum(), rtol=0, atol=1e-5)
    for closed, function in (
        (model.score, model.loglike),
        (model.score_obs, model.loglikeobs),
        (model.hessian, model.score),
    ):
        numerical = approx_fprime(params.to_numpy(), function, centered=True)
        assert_allclose(closed(params), numerical.squeeze(), rtol=1e-5, atol=2e-5)


@pytest.mark.parametrize(
    ("count", "rate", "eps", "alpha", "sigma"),
    [
        ([0] * 10, 5, 0.7, 0, 3),
        ([0] * 10, 12, 0.7, 0, 0.5),  # two modes: all were lost, or the rate is low
        ([0] * 200, 100, 0.99, 0.2, 0.3),
        ([0, 0, 0, 1], 0.05, 0.9, 1.5, 3),
        ([10] + [0] * 20, 4, 0.7, 0, 1),
        ([250_000, 0, 350_000, 400_000], 1e5, 0.7, 0.1, 3),
        ([333_000, 0, 333_500, 333_900], 1e5, 0.7, 0, 3),
        ([333_000, 333_500, 333_900], 3e5, 0.7, 0, 0.01),
    ],
)
def test_quadrature_against_scipy(count, rate, eps, alpha, sigma):
    def log_integrand(u):
        each = family_oracle.log_f(np.array(count)[:, None], rate * np.exp(sigma * u), eps, alpha)
        return each.sum(axis=0) + stats.norm.logpdf(u)

    grid = np.linspace(-40, 20, 300_001 if sum(count) > 1000 else 3001)
    heights = log_integrand(grid)
    low, high = grid[heights > heights.max() - 40][[0, -1]]
    area = integrate.quad(
        lambda u: np.exp(log_integrand(np.array([u]))[0] - heights.max()),
        low,
        high,
        points=np.linspace(low, high, 12)[1:-1],
    )[0]
    model = ZINBM([*count, 1], groups=[0] * len(count) + [1], group_effect=True)
    found = model.loglikeobs([0.5, eps, rate, rate, alpha, sigma])[0]
    assert_allclose(found, np.log(area) + heights.max(), rtol=0, atol=1e-6)


def test_standard_errors_stay_right_with_huge_totals():
    data = simulate(40, 3, 0.3, 1e8, 1e6, rng=0, sigma=0.3)
    results = PoissonMixture(data["count"], groups=data["group"], group_effect=True).fit()
    logs = np.log(data.groupby("group")["count"].mean())  # all but free of Poisson noise
    focal = data.groupby("group")["focal"].first()
    sigma = (logs - logs.groupby(focal).transform("mean")).std(ddof=0)
    assert_allclose(results.params["sigma"], sigma, rtol=1e-3)
    expected = sigma * np.hypot(focal.sum() ** -0.5, (~focal).sum() ** -0.5)
    assert_allclose(results.theta_se / results.theta, expected, rtol=1e-3)


def test_one_class_is_statsmodels_zero_inflated_negative_binomial(survey):
    design = np.column_stack([np.ones(len(survey)), survey["temp"]])
    other = ZeroInflatedNegativeBinomialP(survey["count"], design, exposure=survey["effort"])
    model = build(ZINBM, survey, formula="count ~ temp")
    expected = other.loglike(np.array([special.logit(0.2), np.log(6), 0.1, 0.4]))
    assert_allclose(model.loglike([0.3, 0.8, 6, 6, 0.1, 0.4]), expected, rtol=1e-12)
    best = optimize.minimize(lambda x: -other.loglike(x), [-1, 2, 0, 0.5], method="Nelder-Mead")
    results = fit(ZINBM, survey, formula="count ~ temp")
    assert_allclose(results.test_mixture(1, rng=0).statistic, 2 * (results.llf + best.fun), 0, 1e-3)


@pytest.mark.parametrize("alpha", [0, 1e-13, 1e-9, 1e-4, 0.3, 40])
def test_large_counts_and_alpha_near_zero(alpha):
    count, mean = np.array([3, 499, 501, 70_000, 2_000_000]), np.array([2, 520, 480, 7e4, 1.999e6])
    expected = [  # a plain sum in place of the gamma functions, in extended precision
        np.log1p(np.longdouble(alpha) * np.arange(n)).sum()
        + stats.poisson.logpmf(n, m)
        + (m - (n + 1 / alpha) * np.log1p(np.longdouble(alpha) * m) if alpha else 0)
        for n, m in zip(count, mean, strict=True)
    ]
    model = NegativeBinomialMixture(count, exposure=mean)
    assert_allclose(model.loglikeobs([0.5, 1, 1, alpha]), np.array(expected, float), 0, 1e-7)
    if not alpha:
        assert_allclose(model.score([0.5, 1, 1, 0])[-1], ((count - mean) ** 2 - count).sum() / 2)


@pytest.mark.parametrize("effect", [False, True])
def test_counts_up_to_the_limit_are_fitted(effect):
    data = drawn(visits=4, mu=1e8, nu=1e7, alpha=0.1, sigma=0.2 * effect)
    results = fit(ZINBM, data, effect)
    assert results.converged and abs(results.params["alpha"] - 0.1) < 3 * results.bse["alpha"]
    ((low, high),) = results.theta_conf_set()
    assert_allclose([low, high], results.theta_conf_int(method="log"), rtol=0.02)


def test_against_direct_maximisation():
    """The values come from automatic derivatives and a dense grid for the group effect."""
    results = build(ZINBM, tables.survey(), True, True, "count ~ temp").fit()
    assert list(results.params.index) == ["pi", "eps", "mu", "nu", "temp", "alpha", "sigma", "psi"]
    assert_allclose(results.llf, -1197.175944, rtol=0, atol=1e-5)
    params = [0.412898, 0.775113, 11.73884, 2.666866, 0.156082, 0.227818, 0.227225, 0.84579]
    bse = [0.059646, 0.023696, 0.881286, 0.219287, 0.034649, 0.039009, 0.064929, 0.038261]
    assert_allclose([results.params, results.bse], [params, bse], rtol=1e-4)
    z = 1.959964 * np.array([-1, 1])
    assert_allclose(
        results.conf_int().loc["sigma"], params[6] * np.exp(z * bse[6] / params[6]), 1e-3
    )


@pytest.mark.parametrize(
    ("wider", "options", "name", "value", "words"),
    [
        (ZINBM, {}, "alpha", 0, "equals the ZIPM fit"),
        (ZIPM, {"effect": True}, "sigma", 0, "without group_effect"),
        (ZIPM, {"empty": True}, "psi", 1, "without empty_groups"),
    ],
)
def test_an_edge_is_exact_and_equals_the_smaller_model(wider, options, name, value, words):
    count = np.tile([[14, 16, 0, 15], [4, 0, 6, 5], [5, 5, 4, 6]], (5, 1)).ravel()
    data = pd.DataFrame({"count": count, "site": np.arange(60) // 4, "effort": 1})
    with pytest.warns(ZIPMWarning, match=words) as caught:
        results = build(wider, data, **options).fit()
    smaller = build(ZIPM, data).fit()
    assert len(caught) == 1 and words in oracles.notes(results.summary())
    assert results.params[name] == value and np.isnan(results.bse[name])
    assert_allclose(results.params.drop(name), smaller.params, rtol=1e-6)
    assert_allclose(results.bse.drop(name), smaller.bse, rtol=1e-5)
    assert_allclose(results.llf, smaller.llf, rtol=0, atol=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_a_wider_model_is_never_below_one_it_contains(seed):
    data = tables.varied_table(np.random.default_rng([1, seed]), 25).assign(effort=1)
    llf = np.reshape([fit(model, data, *options).llf for model, *options in COMBINATIONS], (2,) * 4)
    assert all((np.diff(llf, axis=axis) > -1e-6).all() for axis in range(4))


def test_sigma_leaves_zero_where_that_is_no_maximum():
    model = build(ZIPM, drawn(sigma=0.2), effect=True)
    assert_allclose(model.fit([0.25, 0.7, 15, 5, 0]).params, model.fit().params, rtol=1e-6)


def test_empty_sites_do_not_distort_theta():
    data = drawn(150, 10, mu=3, nu=1, psi=2 / 3, eps=0.9)
    assert fit(ZIPM, data).theta > 20
    results = fit(ZIPM, data, empty=True)
    assert abs(results.theta - 3) < 3 * results.theta_se < 0.8
    assert abs(results.params["psi"] - 2 / 3) < 3 * results.bse["psi"]


def test_the_ends_of_the_profile_set_lie_on_the_cutoff():
    data = drawn(25, 6, alpha=0.2, sigma=0.25, mu=25)[["count", "site", "effort"]]
    results, grid = fit(ZINBM, data, True), np.linspace(-6, 6, 61)
    arrays = {name: values.to_numpy() for name, values in data.items()}
    for theta in np.ravel(results.theta_conf_set()):

        def minus(x, theta=theta):
            params = dict(
                zip(["pi", "eps", "nu", "alpha", "sigma"], x, strict=True), mu=theta * x[2]
            )
            return -family_oracle.group_loglikes(params, arrays, grid=grid).sum()

        bounds = [(0.01, 0.99)] * 2 + [(0.01, 50)] * 3
        best = optimize.minimize(minus, results.params.drop("mu"), bounds=bounds, tol=1e-11)
        assert_allclose(2 * (results.llf + best.fun), 3.841459, atol=1e-3)


def test_refusals(survey):
    count = survey["count"]
    with pytest.raises(ValueError, match="sigma cannot then be told from alpha"):
        ZINBM(count, group_effect=True)
    with pytest.raises(ValueError, match="psi cannot then be told from eps"):
        ZIPM(count, groups=np.arange(len(count)), empty_groups=True)
    with pytest.raises(ValueError, match="two counts or more"):
        ZIPM(count).fit().test_empty_groups()
    with pytest.raises(ValueError, match="True or False, not 'site'"):
        ZIPM(count, group_effect="site")
    results = fit(ZINBM, survey)
    for call in (results.empirical_bayes, results.model.fit_mile):
        with pytest.raises(NotImplementedError, match=r"conjugate forms.* has alpha"):
            call()


def test_without_repeats_empty_groups_are_lost_counts():
    count = tables.survey()["count"]
    assert_allclose(PoissonMixture(count, empty_groups=True).fit().llf, ZIPM(count).fit().llf)


@pytest.mark.parametrize("name", ["alpha", "sigma", "psi"])
def test_a_covariate_may_have_the_name_of_a_parameter_that_the_model_lacks(survey, name):
    data = survey.rename(columns={"temp": name})
    results = fit(ZIPM, data, formula=f"count ~ {name}")
    assert f"{name} is the" not in oracles.notes(results.summary())
    assert np.isfinite(results.pvalues[name])
    with pytest.raises(ValueError, match=f"'{name}' has the name of a parameter"):
        build(ZINBM, data, True, True, f"count ~ {name}")


def test_a_wide_table_takes_the_options():
    data = drawn(12, 5, sigma=0.4, psi=0.7)
    table = data.pivot(index="site", columns="visit", values="count")
    model = ZIPM.from_wide(table, "rows", group_effect=True, empty_groups=True)
    params = [0.3, 0.7, 15, 5, 0.4, 0.7]
    assert_allclose(model.loglike(params), build(ZIPM, data, True, True).loglike(params))


def test_simulate_draws_the_scatter():
    data = simulate(60_000, 2, 0, 0, 8, rng=0, alpha=0.3, sigma=0.4, psi=0.8)
    first, second = data["count"].to_numpy().reshape(-1, 2).T
    square = 0.8 * 64 * np.exp(2 * 0.4**2)  # the mean of a group's squared rate
    expected = [0.8 * 8 * np.exp(0.4**2 / 2), square, 1.3 * square]
    assert_allclose(np.mean([first, first * second, first * (first - 1)], axis=1), expected, 0.03)
    for name in ("alpha", "sigma", "psi"):
        with pytest.raises(ValueError, match=name):
            simulate(5, 2, 0.2, 1, 2, **{name: -1})


def test_predictions_follow_the_probabilities(survey):
    results, counts = fit(ZINBM, survey, True, True, "count ~ temp"), np.arange(700)
    new = survey.iloc[:3]
    prob = results.predict(new, "prob", y_values=counts).to_numpy()
    for count in (0, 4, 40):
        alone = new.assign(count=count, site=range(3))
        expected = family_oracle.group_loglikes(results.params.to_dict(), alone)
        assert_allclose(prob[:, count], np.exp(expected), rtol=1e-6)
    mean = prob @ counts
    assert_allclose(results.predict(new), mean, rtol=1e-6)
    assert_allclose(results.predict(new, "var"), prob @ counts**2 - mean**2, rtol=1e-5)
    ax = results.plot_rootogram().axes[0]
    expected = results.predict(which="prob-zero").sum()
    assert_allclose(ax.lines[0].get_ydata()[0] ** 2, expected, rtol=1e-6)
    pyplot.close("all")


def test_group_frame_follows_bayes_rule(survey):
    results = fit(ZINBM, survey, True, True)
    params, frame = results.params.to_dict(), results.group_frame()
    assert frame["total"].tolist() == survey.groupby("site")["count"].sum().tolist()
    assert frame["counts"].tolist() == survey.groupby("site").size().tolist()
    terms = family_oracle.class_terms(params, survey)
    occupied = family_oracle.class_terms({**params, "psi": 1}, survey) + np.log(params["psi"])
    whole = np.logaddexp(*terms)
    assert_allclose(frame["focal_prob"], np.exp(terms[0] - whole), atol=1e-6)
    assert_allclose(frame["occupied_prob"], np.exp(occupied - whole).sum(axis=0), atol=1e-6)
    # Weighing by exp(sigma u) moves the mean of u by sigma.
    tilt = np.exp(params["sigma"] ** 2)
    moved = {**params, "psi": 1, "mu": params["mu"] * tilt, "nu": params["nu"] * tilt}
    weighed = params["psi"] * np.exp(family_oracle.class_terms(moved, survey) - whole)
    assert_allclose(frame["rate"], [params["mu"], params["nu"]] @ weighed * tilt**0.5, rtol=1e-5)


@pytest.mark.parametrize(("model", "effect", "empty"), COMBINATIONS)
def test_everything_works_for_every_combination(model, effect, empty):
    data = drawn(14, 5, mu=40, alpha=0.1, sigma=0.2, psi=0.85, eps=0.9)
    model = build(model, data, effect, empty)
    with oracles.edges_allowed():
        results = model.fit(cov_type="HC0")
        assert "nan" not in results.summary().as_text()
        assert results.theta_conf_int(method="profile")[0] <= results.theta
        for kind in ("parametric", "groups"):
            assert np.isfinite(results.bootstrap(3, kind, rng=0)[0]).all()
        tests = [results.test_mixture(2, rng=0), results.test_dispersion(2, rng=0)]
    tests += [
        results.test_zero_inflation(),
        results.test_group_effect(),
        results.test_empty_groups(),
    ]
    assert all(0 <= test.pvalue <= 1 and np.isfinite(test.statistic) for test in tests)
    free = results.bse.notna().to_numpy()
    bread = np.linalg.inv(model.hessian(results.params)[np.ix_(free, free)])
    influence = model.score_obs(results.params)[:, free] @ bread
    assert_allclose(results.bse[free], np.linalg.norm(influence, axis=0), rtol=1e-3)
    assert (results.get_prediction(data[:2]).se > 0).all() and results.resid_pearson.notna().all()
    for plot in (results.plot_groups, results.plot_rootogram):
        assert np.isfinite(plot().axes[0].get_ylim()).all()
    pyplot.close("all")
    opened = pickle.loads(pickle.dumps(results))
    assert opened.summary().as_text() == results.summary().as_text()
    assert opened.model.loglike(opened.params) == model.loglike(results.params)
