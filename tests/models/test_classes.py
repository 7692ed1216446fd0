import pickle

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

from tests import oracles, tables
from tests.fits import (
    COMBINATIONS,
    build_sites,
    drawn,
    fit_sites,
)
from zipm_sm import ZINBM, ZIPM


@pytest.mark.long
def test_against_direct_maximisation():
    """The values come from automatic derivatives and a dense grid for the group effect."""
    results = build_sites(ZINBM, tables.survey(), True, True, "count ~ temp").fit()
    assert list(results.params.index) == ["pi", "eps", "mu", "nu", "temp", "alpha", "sigma", "psi"]
    assert_allclose(results.llf, -1197.175944, rtol=0, atol=1e-5)
    params = [0.412898, 0.775113, 11.73884, 2.666866, 0.156082, 0.227818, 0.227225, 0.84579]
    bse = [0.059646, 0.023696, 0.881286, 0.219287, 0.034649, 0.039009, 0.064929, 0.038261]
    assert_allclose([results.params, results.bse], [params, bse], rtol=1e-4)
    z = 1.959964 * np.array([-1, 1])
    assert_allclose(
        results.conf_int().loc["sigma"], params[6] * np.exp(z * bse[6] / params[6]), 1e-3
    )


def test_empty_sites_do_not_distort_theta():
    data = drawn(150, 10, mu=3, nu=1, psi=2 / 3, eps=0.9)
    assert fit_sites(ZIPM, data).theta > 20
    results = fit_sites(ZIPM, data, empty=True)
    assert abs(results.theta - 3) < 3 * results.theta_se < 0.8
    assert abs(results.params["psi"] - 2 / 3) < 3 * results.bse["psi"]


def test_refusals(thirty_sites):
    count = thirty_sites["count"]
    with pytest.raises(ValueError, match="psi cannot then be distinguished from eps"):
        ZIPM(count, groups=np.arange(len(count)), empty_groups=True)
    with pytest.raises(ValueError, match="two counts or more"):
        ZIPM(count).fit().test_empty_groups()
    with pytest.raises(ValueError, match="True or False, not 'site'"):
        ZIPM(count, group_effect="site")
    results = fit_sites(ZINBM, thirty_sites)
    for call in (results.empirical_bayes, results.model.fit_mile):
        with pytest.raises(NotImplementedError, match=r"conjugate forms.* has alpha"):
            call()


@pytest.mark.long
@pytest.mark.parametrize("name", ["alpha", "sigma", "psi"])
def test_a_covariate_may_have_the_name_of_a_parameter_that_the_model_lacks(thirty_sites, name):
    data = thirty_sites.rename(columns={"temp": name})
    results = fit_sites(ZIPM, data, formula=f"count ~ {name}")
    assert f"{name} is the" not in oracles.notes(results.summary())
    assert np.isfinite(results.pvalues[name])
    with pytest.raises(ValueError, match=f"'{name}' has the name of a parameter"):
        build_sites(ZINBM, data, True, True, f"count ~ {name}")


def test_a_wide_table_takes_the_options():
    data = drawn(12, 5, sigma=0.4, psi=0.7)
    table = data.pivot(index="site", columns="visit", values="count")
    model = ZIPM.from_wide(table, "rows", group_effect=True, empty_groups=True)
    params = [0.3, 0.7, 15, 5, 0.4, 0.7]
    assert_allclose(model.loglike(params), build_sites(ZIPM, data, True, True).loglike(params))


@pytest.mark.long
@pytest.mark.parametrize(("model", "effect", "empty"), COMBINATIONS)
def test_everything_works_for_every_combination(model, effect, empty):
    data = drawn(14, 5, mu=40, alpha=0.1, sigma=0.2, psi=0.85, eps=0.9)
    model = build_sites(model, data, effect, empty)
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
