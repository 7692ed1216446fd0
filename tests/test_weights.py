"""Frequency weights give the results of the repeated data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from zipm_sm import ZINBM, ZIPM, PoissonMixture, PoissonRatio
from zipm_sm._likelihood.histories import draw_table

from . import family_oracle, oracles, tables

DEATHS = np.arange(10), np.bincount(tables.death_notices())


def repeated(data):
    copies = (data[data["copies"] > k].assign(copy=k) for k in range(data["copies"].max()))
    return pd.concat(copies, ignore_index=True)


@pytest.mark.parametrize("cov_type", ["nonrobust", "robust", "HC0", "cluster"])
@pytest.mark.parametrize("model", [ZINBM, PoissonRatio])
def test_weights_equal_repeated_rows(model, cov_type):
    short = tables.survey().query("occupied and site < 40").assign(rich=lambda d: d["forest"] > 0.5)
    short.loc[short["site"] == 2, "copies"] = 0
    sides = {"theta_formula": "~ temp", "pi_formula": "~ forest", "eps_formula": "~ rain"}

    def fit(data, groups, **weights):
        if model is PoissonRatio:
            built = model.from_formula(
                "count ~ 1", data, labels="rich", exposure="effort", **weights
            )
        else:
            built = model.from_formula(
                "count ~ temp", data, groups=groups, exposure="effort", **sides, **weights
            )
        clusters = {"groups": data["site"] // 2} if cov_type == "cluster" else None
        return built.fit(cov_type=cov_type, cov_kwds=clusters, use_t=True)

    found, expected = (
        fit(short, "site", freq_weights="copies"),
        fit(repeated(short), ["site", "copy"]),
    )
    for get in (
        lambda r: r.summary_frame(),
        lambda r: (r.llf, r.bic, r.nobs, r.df_resid, *r.theta_conf_int(method="profile")),
        lambda r: (r.bsejac, r.bsejhj, r.model.score_obs(r.params * 0.9).sum(axis=0)),
        lambda r: r.get_prediction(average=True).summary_frame(),
    ):
        assert_allclose(get(found), get(expected), rtol=2e-5)
    said = oracles.notes(found.summary())
    assert said.startswith(oracles.notes(expected.summary())) and "having weight 0" in said
    if model is ZINBM:
        assert found.n_groups == expected.n_groups and 2 not in found.group_probs.index
        assert_allclose(found.diagnose()["statistic"], expected.diagnose()["statistic"], atol=1e-3)


def test_the_death_notices_as_ten_rows():
    short, long = (
        PoissonMixture(DEATHS[0], freq_weights=DEATHS[1]),
        PoissonMixture(tables.death_notices()),
    )
    assert short.fit().summary().as_text() == long.fit().summary().as_text()
    assert_allclose(short.integrated_loglike(0.5), long.integrated_loglike(0.5))
    assert_allclose(*(m.fit().empirical_bayes().theta_conf_int() for m in (short, long)), rtol=1e-6)


@pytest.mark.parametrize("kind", ["parametric", "groups"])
def test_a_total_weight_of_a_billion(kind):
    small = PoissonMixture(DEATHS[0], freq_weights=DEATHS[1]).fit()
    results = PoissonMixture(DEATHS[0], freq_weights=DEATHS[1] * 10**6).fit()
    assert results.nobs == 1_096_000_000 and "nan" not in results.summary().as_text()
    assert_allclose([results.params, results.bse * 1000], [small.params, small.bse], rtol=1e-5)
    mean, std, _ = results.bootstrap(200, kind, rng=0)
    assert_allclose(std, results.bse if kind == "parametric" else results.bsejhj, rtol=0.2)
    assert (np.abs(mean - results.params) < 0.4 * results.bse).all()


def test_visit_histories_are_drawn_with_their_probabilities():
    data = pd.DataFrame({"count": [0, 1, 3, 2, 4, 1, 0], "site": [0, 0, 1, 1, 2, 3, 3]})
    effort, weights = [1, 0.5, 1, 0.5, 1, 1, 0.5], np.array([3, 4, 2, 1])[data["site"]] * 10**7
    options = {"freq_weights": weights, "group_effect": True, "empty_groups": True}
    problem = ZINBM(data["count"], None, data["site"], effort, **options)._spec.problem
    params = {"pi": 0.3, "eps": 0.8, "mu": 3, "nu": 0.5, "alpha": 0.2, "sigma": 0.4, "psi": 0.9}
    point = problem.parameters.to_point(np.array(list(params.values())))
    drawn = draw_table(np.random.default_rng(0), problem, point)
    sizes = np.bincount(drawn.group)
    assert np.bincount(sizes, drawn.weight).tolist() == [0, 2e7, 8e7]
    rows = {"count": drawn.count, "site": drawn.group, "effort": drawn.exposure}
    expected = np.exp(family_oracle.group_loglikes(params, rows)) * np.where(sizes == 2, 8e7, 2e7)
    common = expected > 50
    pearson = ((drawn.weight - expected)[common] ** 2 / expected[common]).sum()
    assert common.sum() > 200 and 0.001 < stats.chi2.sf(pearson, common.sum()) < 0.999


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, 1, 2.5, 2.5], "fractional"),
        ([1, 1, -1, -1], "negative"),
        ([1, 1, 1e13, 1e13], "limit of 1e12"),
        ([1, 1, 0, 2], "varies within group 'b'"),
        ([0, 0, 0, 0], "no counts to fit"),
        ([1, 1, np.nan, 1], "missing"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(ValueError, match=message):
        ZIPM([1, 2, 8, 9], groups=list("aabb"), freq_weights=weights)
