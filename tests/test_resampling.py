"""The bootstrap, the tests of the model, and running them elsewhere."""

import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from zipm_sm import ZIPM, PoissonMixture, ZIPMWarning, _parallel, simulate
from zipm_sm._likelihood.blocks import stack
from zipm_sm._likelihood.counts import Counts
from zipm_sm._likelihood.likelihood import Likelihood
from zipm_sm._search.search import search_stack

from . import oracles, tables


def fit(data, model=ZIPM):
    with oracles.edges_allowed():
        return model(data["count"], groups=data["group"]).fit()


@pytest.fixture(scope="module")
def results():
    return fit(simulate(80, 12, 0.25, 12, 5, 0.7, rng=0))


def everything(results, executor):
    options = {"rng": 7, "executor": executor}
    return [
        *results.bootstrap(230, **options)[2].ravel(),
        *results.theta_conf_int(method="bootstrap", nrep=120, kind="groups", **options),
        results.test_dispersion(110, **options).pvalue,
        results.test_mixture(9, **options).pvalue,
    ]


@pytest.mark.parametrize("kind", ["parametric", "groups"])
def test_bootstrap_agrees_with_the_standard_errors(results, kind):
    mean, std, draws = results.bootstrap(600, kind, rng=1)
    assert draws.shape == (600, 4) and results.bootstrap_results is draws
    expected = results.bse if kind == "parametric" else results.bsejhj
    assert_allclose(std, expected, rtol=0.12)
    assert (np.abs(mean - results.params) < 0.2 * results.bse).all()
    ratios = np.sort(draws[:599, 2] / draws[:599, 3])
    interval = results.theta_conf_int(method="bootstrap", nrep=600, kind=kind, rng=1)
    assert_allclose(interval, np.quantile(ratios, [0.025, 0.975]), rtol=3e-3)


def test_resampled_groups_stay_whole():
    counts = Counts(np.arange(6.0), np.array([1, 0, 1, 2, 1, 0]), 3)
    taken = counts.take_groups(np.array([1, 1, 0]))
    assert_array_equal(taken.count, [0, 2, 4, 0, 2, 4, 1, 5])
    assert_array_equal(taken.group, [0, 0, 0, 1, 1, 1, 2, 2])


@pytest.mark.parametrize("model_class", [ZIPM, PoissonMixture])
def test_tables_fitted_together_equal_tables_fitted_alone(model_class):
    drawn = [tables.hard_table(np.random.default_rng([8, seed])) for seed in range(25)]
    each = [model_class(**data)._spec.problem.likelihood for data in drawn]
    assert all(one.stats.stackable for one in each)
    together = Likelihood(each[0].parameters, stack([one.stats for one in each]))
    alone = [search_stack(one).loglike[0] for one in each]
    assert_allclose(search_stack(together).loglike, alone, rtol=0, atol=1e-6)


def test_bootstrap_with_covariates(fitted):
    with oracles.edges_allowed():
        for kind in ("parametric", "groups"):
            draws = fitted.bootstrap(12, kind, rng=0)[2]
            assert 0.3 < draws[:, -1].std() / fitted.bse["temp"] < 3


def test_failed_replicates_are_counted():
    with oracles.edges_allowed():
        results = ZIPM([0, 0, 0, 0, 3, 4], groups=[0, 0, 1, 1, 2, 2]).fit()
    with pytest.warns(ZIPMWarning) as caught:
        mean, _, draws = results.bootstrap(200, "groups", rng=0)
    failed = np.isnan(draws).all(axis=1).sum()
    assert stats.binomtest(failed, 200, (2 / 3) ** 3).pvalue > 0.001  # no group with events drawn
    assert f"{failed} of 200 replicates failed" in str(caught[0].message)
    assert np.isfinite(mean).all()


def test_pools_give_the_same_numbers(results):
    expected = everything(results, None)
    for pool in (ThreadPoolExecutor(2), ProcessPoolExecutor(2, get_context("spawn"))):
        with pool:
            assert everything(results, pool) == expected
    with pytest.raises(TypeError, match="get_executor"):
        results.bootstrap(5, executor=4)


def test_a_dask_cluster_gives_the_same_numbers(results):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **local) as cluster, cluster.get_client() as client:
        assert everything(results, client.get_executor()) == everything(results, None)


def test_progress_shows_on_long_runs_only(results, capsys, monkeypatch):
    monkeypatch.setattr(_parallel, "_QUIET_SECONDS", 1e6)
    results.bootstrap(5, rng=0)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(_parallel, "_QUIET_SECONDS", 0)
    shown = results.bootstrap(5, rng=0)[2]
    assert "Resampling" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "tqdm", None)
    assert_array_equal(results.bootstrap(5, rng=0)[2], shown)


def test_mixture_statistic_and_pvalue():
    count = tables.death_notices()
    results = PoissonMixture(count).fit()
    test = results.test_mixture(99, rng=0)
    assert_allclose(test.statistic, 2 * (results.llf - oracles.poisson_sum(count, count.mean())))
    assert test.pvalue == 0.01 and "99 replicates, 0 failed" in str(test)


def test_zero_inflation_halves_the_chi_square():
    data = tables.salamanders().rename(columns={"site": "group"})
    full, null = fit(data), fit(data, PoissonMixture)
    for test in (full.test_zero_inflation(), null.test_zero_inflation()):
        assert_allclose(test.statistic, 2 * (full.llf - null.llf))
        assert_allclose(test.pvalue, stats.norm.sf(np.sqrt(test.statistic)))
    test = fit(simulate(20, 5, 0.3, 40, 20, rng=0)).test_zero_inflation()
    assert (test.statistic, test.pvalue) == (0, 1)


def test_overdispersion_is_found_and_noted():
    noise = np.random.default_rng(0).gamma(5, 1 / 5, 800)
    results = fit(simulate(40, 20, 0.25, 10, 5, 0.7, noise, rng=1))
    assert results.test_dispersion(99, rng=0).pvalue == 0.01
    for words in ("overdispersed", "too narrow", 'cov_type="robust"'):
        assert words in oracles.notes(results.summary(profile=False))


@pytest.mark.parametrize(("mu", "nu"), [(10, 5), (2, 0.2)])
def test_data_from_the_model_seldom_gets_the_note(mu, nu):
    fits = (fit(simulate(30, 8, 0.25, mu, nu, 0.7, rng=seed)) for seed in range(100))
    assert sum("overdispersed" in one.summary(profile=False).extra_txt for one in fits) < 2


def test_the_bootstrap_interval_has_the_level_asked_for(results):
    draws = results.bootstrap(99, rng=3)[2]
    ratios = np.sort(draws[:, 2] / draws[:, 3])
    assert_allclose(results.theta_conf_int(0.2, "bootstrap", nrep=99, rng=3), ratios[[9, 89]])
    with pytest.warns(ZIPMWarning, match="level 98.0%. Raise nrep to 1999"):
        assert_allclose(results.theta_conf_int(0.001, "bootstrap", nrep=99, rng=3), ratios[[0, -1]])


@pytest.mark.parametrize(
    ("focal", "ends"), [("rare", (0, np.inf)), ("high", (1, np.inf)), ("low", (0, 1))]
)
def test_replicates_with_one_class_widen_the_bootstrap_interval(focal, ends):
    with oracles.edges_allowed():
        results = PoissonMixture([2, 3, 4, 5, 6, 3, 4, 10], focal=focal).fit()
    with pytest.warns(ZIPMWarning, match="one class fits as well"):
        assert results.theta_conf_int(method="bootstrap", nrep=99, rng=0) == ends


def test_no_bootstrap_interval_where_a_rate_is_zero():
    results = fit(simulate(40, 6, 0.2, 0, 5, 0.8, rng=0))
    with pytest.warns(ZIPMWarning, match="use the profile set"):
        assert np.isnan(results.theta_conf_int(method="bootstrap", rng=0)).all()
