import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from tests import family_oracle, tables
from tests.sweep_tables import draw_case
from zipm_sm import ZINBM, ZIPM
from zipm_sm._diagnostics.residuals import pit

pytestmark = pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")


def test_a_count_is_judged_given_the_rest_of_its_group():
    data = tables.classes_table(
        np.random.default_rng(0), 25, 3, [0.4, 0.6], [12, 2], 0.7, 0.3, 0.5, 0.8
    )
    options = {"group_effect": True, "empty_groups": True, "by_class": True}
    model = ZINBM(data["count"], groups=data["group"], **options)
    values = [0.4, 0.8, 0.6, 12, 2, 0.3, 0.1, 0.5, 0.2, 0.8]
    params, spec = dict(zip(model.exog_names, values, strict=True)), model._spec
    found = pit(spec.working, spec.parameters.to_point(np.array(values)))
    for row in range(0, 75, 4):
        count, first = data["count"].to_numpy(), row - row % 3
        rest = np.delete(count[first : first + 3], row % 3)
        tried = np.column_stack([np.tile(rest, (count[row] + 1, 1)), np.arange(count[row] + 1)])
        joint = family_oracle.group_loglikes(
            params, {"count": tried.ravel(), "site": np.arange(tried.size) // 3}
        )
        given = family_oracle.group_loglikes(params, {"count": rest, "site": np.zeros(2, int)})
        expected = np.exp([joint[-1], joint[0], special.logsumexp(joint)] - given)
        assert_allclose([found.at[row], found.zero[row], 1 - found.above[row]], expected, atol=1e-4)


@pytest.mark.long
def test_residuals_of_the_models_own_draws_are_normal_under_every_option():
    pooled = []
    for seed in range(100, 112):
        case = draw_case(seed, most_groups=20)
        results = case.model(labels=None, labelled=None).fit()
        for run in range(4):
            data = case.data.assign(count=results.simulate(run))
            working = case.model(data, labels=None, labelled=None)._spec.working
            found = pit(working, results._fit.point)
            pooled.append(
                found.above + found.at * np.random.default_rng([seed, run]).random(len(data))
            )
    assert stats.kstest(np.concatenate(pooled), "uniform").pvalue > 0.01


def test_residuals_show_a_wrong_model():
    data = tables.classes_table(np.random.default_rng(0), 100, 8, [0.3, 0.7], [30, 8], alpha=0.4)
    wrong, right = (
        m(data["count"], groups=data["group"]).fit().resid_quantile(0) for m in (ZIPM, ZINBM)
    )
    assert wrong.std() > 1.5 and stats.kstest(wrong, "norm").pvalue < 1e-6
    assert stats.kstest(right, "norm").pvalue > 0.05 and right.index.equals(data.index)


@pytest.mark.long
def test_simulate_draws_whole_groups_for_the_fitted_rows(wet_table):
    data = wet_table.sample(frac=1, random_state=0)
    results = ZINBM.from_formula("count ~ x", data, groups="group", exposure="hours").fit()
    drawn = pd.concat([results.simulate(seed) for seed in range(300)], axis=1)
    assert drawn.index.equals(data.index) and results.simulate(3).equals(results.simulate(3))
    scores = (drawn.mean(axis=1) - results.fittedvalues) / np.sqrt(
        results.predict(which="var") / 300
    )
    assert np.abs(scores).max() < 4
    same = (data["group"].to_numpy()[:, None] == data["group"].to_numpy()) & ~np.eye(
        240, dtype=bool
    )
    correlation = np.corrcoef(drawn)
    assert correlation[same].mean() > 0.15 and abs(np.median(correlation)) < 0.02
