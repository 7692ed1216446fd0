import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from tests import oracles, tables
from zipm_sm import ZIPM, PoissonMixture, simulate


def low_count_model(data, **options):
    return ZIPM.from_formula("count ~ 1", data, groups="site", exposure="effort", **options)


def three_clusters():
    count = np.repeat([5, 20, 60], [12, 12, 4]) + np.tile([-2, -1, 1, 2], 7)
    return PoissonMixture(count, groups=np.repeat(np.arange(7), 4))


def test_death_notices(capsys):
    results = PoissonMixture(tables.death_notices()).fit()
    assert isinstance(results.model, GenericLikelihoodModel)
    assert_allclose(results.params, [0.3599, 1.2561, 2.6634], atol=5e-5)
    trace = results.mle_retvals["llf_trace"]
    assert (np.diff(trace) > -1e-10).all() and trace[-1] == results.llf
    assert results.mle_retvals["iterations"] == len(trace) - 1 < 40
    assert capsys.readouterr().out == ""


def test_low_counts_match_direct_maximisation(data):
    results = low_count_model(data).fit()
    assert_allclose(results.llf, -321.423117, atol=1e-6)
    assert_allclose(results.params, [0.28362066, 0.69932647, 2.8803208, 0.88995715], rtol=1e-5)
    assert_allclose(results.bse, [0.09587096, 0.05859215, 0.37003773, 0.16227162], rtol=1e-4)
    assert_allclose([results.theta, results.theta_se], [3.236471, 0.56386], rtol=1e-4)


def test_covariance_and_degrees_of_freedom(fitted):
    model, params = fitted.model, fitted.params
    assert list(params.index) == ["pi", "eps", "mu", "nu", "crew[T.bo]", "crew[T.cy]", "temp"]
    assert_allclose(model.score(params), 0, atol=1e-5)
    assert_allclose(fitted.cov_params(), np.linalg.inv(-model.hessian(params)), rtol=1e-5)
    assert_allclose(fitted.llf, model.loglike(params), rtol=1e-13)
    assert (fitted.nobs, fitted.df_model, fitted.df_resid) == (240, 6, 233)
    assert_allclose([fitted.aic, fitted.bic], -2 * fitted.llf + 7 * np.array([2, np.log(240)]))


def test_intervals_follow_their_definitions(fitted):
    z = np.array([-1, 1]) * special.ndtri(0.95)
    params, bse, link = fitted.params, fitted.bse, fitted.conf_int(0.1)
    wald = params.to_numpy()[:, None] + np.outer(bse, z)
    assert_allclose(fitted.conf_int(0.1, method="wald"), wald)
    assert_allclose(link.loc["temp"], wald[-1])
    assert_allclose(link.loc["nu"], params["nu"] * np.exp(z * bse["nu"] / params["nu"]))
    for name in ("pi", "eps"):
        share = params[name]
        expected = special.logit(share) + z * bse[name] / (share * (1 - share))
        assert_allclose(link.loc[name], special.expit(expected))
    assert list(fitted.conf_int(cols=["nu", 0]).index) == ["nu", "pi"]
    gradient = np.array([0, 0, 1, -fitted.theta, 0, 0, 0]) / params["nu"]
    error = np.sqrt(gradient @ fitted.cov_params() @ gradient)
    assert_allclose(fitted.theta_conf_int(0.1), fitted.theta + z * error)
    assert_allclose(
        fitted.theta_conf_int(0.1, "log"), fitted.theta * np.exp(z * error / fitted.theta)
    )


def test_group_probs_follow_bayes_rule(data):
    results = low_count_model(data).fit()
    pi, *rest = results.params
    arrays = data["count"], data["site"], data["effort"]
    focal, both = (oracles.group_loglikes([share, *rest], *arrays) for share in (1, pi))
    assert_allclose(results.group_probs, pi * np.exp(focal - both))
    assert results.group_probs.index.name == "site"


@pytest.mark.quick_cases(3)
@pytest.mark.parametrize("unit", [1e-9, 60, 1e9])
@pytest.mark.parametrize("formula", ["count ~ 1", "count ~ temp"])
def test_no_change_under_row_order_group_names_or_unit(data, unit, formula):
    other = data.sample(frac=1, random_state=1).assign(
        site=lambda d: "s" + (99 - d["site"]).astype(str), effort=lambda d: d["effort"] * unit
    )
    first, second = (
        ZIPM.from_formula(formula, d, groups="site", exposure="effort").fit() for d in (data, other)
    )
    factor = np.where(first.params.index.isin(["mu", "nu"]), unit, 1)
    assert_allclose(second.params * factor, first.params, rtol=1e-7)
    assert_allclose(second.bse * factor, first.bse, rtol=1e-6)
    assert_allclose(second.llf, first.llf, rtol=1e-12)
    assert_allclose(second.group_probs.to_numpy()[::-1], first.group_probs, atol=1e-7)


def test_offset_is_a_log_exposure(data):
    half = np.log(data["effort"]) / 2
    mixed = ZIPM(data["count"], groups=data["site"], exposure=np.exp(half), offset=half).fit()
    assert_allclose(mixed.params, low_count_model(data).fit().params, rtol=1e-7)


def test_focal_chooses_the_class():
    data = simulate(40, 6, 0.25, 2, 8, 0.8, rng=1)
    rare, low, high = (
        ZIPM(data["count"], groups=data["group"], focal=f).fit() for f in ("rare", "low", "high")
    )
    assert rare.theta == low.theta < 1
    assert_allclose([high.theta, high.params["pi"]], [1 / low.theta, 1 - low.params["pi"]])
    assert_allclose(high.group_probs, 1 - low.group_probs, atol=1e-12)
    assert_allclose(high.theta_se / high.theta, low.theta_se / low.theta)


def test_equal_shares_make_the_higher_rate_focal():
    for count in ([50, 52, 9, 11], [9, 11, 50, 52]):
        assert_allclose(PoissonMixture(count).fit().params, [0.5, 51, 10])


def test_start_params_stay_at_a_local_maximum():
    model = three_clusters()
    best, local = model.fit(), model.fit(start_params=[0.4, 5, 30])
    assert_allclose(best.params, [1 / 7, 60, 12.5], rtol=1e-6)
    assert_allclose(local.params, [3 / 7, 5, 30], rtol=1e-6)
    assert_allclose([m["llf"] for m in best.mle_retvals["maxima"]], [best.llf, local.llf])
    assert "local maximum" in oracles.notes(local.summary())
    assert "local maximum" not in oracles.notes(best.summary())
    assert_allclose(local.theta_conf_set(), best.theta_conf_set())


@pytest.mark.quick_cases(3)
@pytest.mark.parametrize("method", ["newton", "bfgs", "lbfgs", "cg", "ncg", "nm", "powell"])
def test_statsmodels_optimisers(data, method):
    model = low_count_model(data)
    results = model.fit(method=method, maxiter=500, disp=0, n_starts=2)
    assert_allclose(results.params, model.fit().params, rtol=1e-6)


def test_not_converging_warns_and_is_noted():
    with pytest.warns(ConvergenceWarning) as caught:
        results = PoissonMixture(tables.death_notices()).fit(maxiter=2)
    assert len(caught) == 1 and caught[0].filename == __file__
    assert not results.converged and results.mle_retvals["iterations"] == 2
    assert "did not converge" in oracles.notes(results.summary())


def test_fit_is_deterministic_and_arrays_give_arrays(data):
    first, second = (ZIPM(data["count"].to_numpy(), groups=list(data["site"])).fit() for _ in "ab")
    assert_array_equal(first.params, second.params)
    for value in (first.params, first.conf_int(), first.cov_params(), first.resid):
        assert isinstance(value, np.ndarray)
    assert isinstance(first.group_probs, pd.Series)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start_params": [0.3, 1.2, 1, 2]}, "eps = 1.2"),
        ({"start_params": [0, 0.5, 1, 2]}, "strictly between"),
        ({"method": "sgd"}, "'em'"),
        ({"n_starts": 0}, "n_starts"),
        ({"maxitr": 5}, "Did you mean 'maxiter'"),
        ({"cov_type": "HC3"}, "'robust'"),
        ({"callback": print}, "llf_trace"),
    ],
)
def test_bad_options(data, options, message):
    with pytest.raises(ValueError, match=message):
        low_count_model(data).fit(**options)
