import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from tests import oracles, tables
from tests.fits import fit_arrays
from zipm_sm import ZIPM, PoissonMixture, ZIPMWarning, simulate
from zipm_sm._likelihood.blocks import stack
from zipm_sm._likelihood.counts import Counts
from zipm_sm._likelihood.likelihood import Likelihood
from zipm_sm._search.search import search_stack


def test_replicates_with_one_class_widen_the_lower_limit_too():
    with oracles.edges_allowed():
        results = PoissonMixture([102, 93, 104, 95, 106, 99, 88, 128]).fit()
    with pytest.warns(ZIPMWarning, match="one class fits as well"):
        assert results.theta_conf_int(method="bootstrap", nrep=99, rng=0) == (0, np.inf)


@pytest.mark.long
@pytest.mark.parametrize("kind", ["parametric", "groups"])
def test_bootstrap_agrees_with_the_standard_errors(clear_fit, kind):
    mean, std, draws = clear_fit.bootstrap(600, kind, rng=1)
    assert draws.shape == (600, 4) and clear_fit.bootstrap_results is draws
    expected = clear_fit.bse if kind == "parametric" else clear_fit.bsejhj
    assert_allclose(std, expected, rtol=0.12)
    assert (np.abs(mean - clear_fit.params) < 0.2 * clear_fit.bse).all()
    ratios = np.sort(draws[:599, 2] / draws[:599, 3])
    interval = clear_fit.theta_conf_int(method="bootstrap", nrep=600, kind=kind, rng=1)
    assert_allclose(interval, np.quantile(ratios, [0.025, 0.975]), rtol=3e-3)


def test_resampled_groups_stay_whole():
    counts = Counts(np.arange(6.0), np.array([1, 0, 1, 2, 1, 0]), 3)
    taken = counts.take_groups(np.array([1, 1, 0]))
    assert_array_equal(taken.count, [0, 2, 4, 0, 2, 4, 1, 5])
    assert_array_equal(taken.group, [0, 0, 0, 1, 1, 1, 2, 2])


@pytest.mark.long
@pytest.mark.parametrize("model_class", [ZIPM, PoissonMixture])
def test_tables_fitted_together_equal_tables_fitted_alone(model_class):
    drawn = [tables.hard_table(np.random.default_rng([8, seed])) for seed in range(25)]
    each = [model_class(**data)._spec.working.likelihood for data in drawn]
    assert all(one.stats.stackable for one in each)
    together = Likelihood(each[0].parameters, stack([one.stats for one in each]))
    alone = [search_stack(one).loglike[0] for one in each]
    assert_allclose(search_stack(together).loglike, alone, rtol=0, atol=1e-6)


@pytest.mark.long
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


def test_the_bootstrap_interval_has_the_level_asked_for(clear_fit):
    draws = clear_fit.bootstrap(99, rng=3)[2]
    ratios = np.sort(draws[:, 2] / draws[:, 3])
    assert_allclose(clear_fit.theta_conf_int(0.2, "bootstrap", nrep=99, rng=3), ratios[[9, 89]])
    with pytest.warns(ZIPMWarning, match="level 98.0%. Raise nrep to 1999"):
        assert_allclose(
            clear_fit.theta_conf_int(0.001, "bootstrap", nrep=99, rng=3), ratios[[0, -1]]
        )


@pytest.mark.parametrize(
    ("focal", "ends"), [("rare", (0, np.inf)), ("high", (1, np.inf)), ("low", (0, 1))]
)
def test_replicates_with_one_class_widen_the_bootstrap_interval(focal, ends):
    with oracles.edges_allowed():
        results = PoissonMixture([2, 3, 4, 5, 6, 3, 4, 10], focal=focal).fit()
    with pytest.warns(ZIPMWarning, match="one class fits as well"):
        assert results.theta_conf_int(method="bootstrap", nrep=99, rng=0) == ends


def test_no_bootstrap_interval_where_a_rate_is_zero():
    results = fit_arrays(simulate(40, 6, 0.2, 0, 5, 0.8, rng=0))
    with pytest.warns(ZIPMWarning, match="the profile set gives it"):
        assert np.isnan(results.theta_conf_int(method="bootstrap", rng=0)).all()
