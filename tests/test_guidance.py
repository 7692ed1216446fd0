"""The checks of a fit, their notes, the tests of each ingredient and the ladder of models."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from zipm_sm import ZINBM, ZIPM, PoissonMixture, datasets, simulate
from zipm_sm._inference import diagnosis

from . import oracles, tables

CHECKS = ["two_classes", "dispersion", "group_effect", "empty_groups"]


def fit(data, model=ZIPM, **options):
    with oracles.edges_allowed():
        return model(data["count"], groups=data["group"], focal="high", **options).fit()


def salamanders(species):
    return tables.salamanders(species).rename(columns={"site": "group"})


@pytest.mark.parametrize(
    ("scatter", "check", "call"),
    [
        ({"alpha": 0.15}, "dispersion", "Fit ZINBM."),
        ({"sigma": 0.2}, "group_effect", "Fit ZIPM with group_effect=True."),
        ({"psi": 0.7}, "empty_groups", "Fit ZIPM with empty_groups=True."),
    ],
)
def test_each_misfit_is_flagged_and_names_the_call_that_mends_it(scatter, check, call):
    data = simulate(80, 10, 0.3, 25, 5, 0.7, rng=0, **scatter)
    results = fit(data)
    frame = results.diagnose()
    assert list(frame.index) == CHECKS and list(frame) == ["statistic", "flagged", "advice"]
    assert frame.loc[check, "flagged"] and frame["flagged"].equals(frame["advice"] != "")
    assert call in oracles.notes(results.summary())
    assert not fit(data, ZINBM, group_effect=True, empty_groups=True).diagnose()["flagged"].any()


def test_two_clear_classes_seldom_get_a_note():
    fits = [fit(simulate(40, 10, 0.25, 10, 5, 0.7, rng=seed)) for seed in range(40)]
    assert sum(one.diagnose()["flagged"].any() for one in fits) <= 5


def test_one_class_with_varying_rates_is_not_passed_off_as_two():
    fits = [fit(simulate(40, 10, 0, 0, 5, 0.7, rng=seed, sigma=0.3)) for seed in range(20)]
    said = [oracles.notes(one.summary(profile=False)) for one in fits]
    assert sum("does not show two classes" in text for text in said) >= 18
    assert all(text.count("[") <= 3 for text in said)


def test_the_statistics_are_likelihood_ratios():
    """One class with all scatter reaches -139.43862 by direct maximisation."""
    data = salamanders("DM")
    results, widest = fit(data), fit(data, ZINBM, group_effect=True)
    expected = [
        results.llf + 139.43862,
        widest.llf - fit(data, group_effect=True).llf,
        widest.llf - fit(data, ZINBM).llf,
        fit(data, empty_groups=True).llf - results.llf,
    ]
    assert_allclose(results.diagnose()["statistic"], 2 * np.array(expected), atol=1e-3)
    assert_allclose(widest.diagnose()["statistic"].iloc[0], 10.4515, atol=1e-3)


def test_single_counts_allow_only_some_checks():
    frame = ZIPM(tables.death_notices()).fit().diagnose()
    assert frame["statistic"].isna().tolist() == [False, False, True, True]
    assert frame["flagged"].tolist() == [True, False, False, False]


def test_a_large_table_is_checked_on_a_sample_but_one_class_on_all_of_it(monkeypatch):
    exposure = np.random.default_rng(0).uniform(0.5, 2, 2400)
    data = simulate(600, 4, 0.3, 20, 5, 0.7, exposure, rng=0, alpha=0.2)
    whole = fit(data, exposure=exposure).diagnose()
    monkeypatch.setattr(diagnosis, "_MOST_CELLS", 800)
    sampled = fit(data, exposure=exposure).diagnose()
    assert_allclose(sampled["statistic"].iloc[0], whole["statistic"].iloc[0], atol=0.01)
    assert sampled["flagged"].equals(whole["flagged"])
    assert 0.15 < sampled["statistic"].iloc[1] / whole["statistic"].iloc[1] < 0.5


@pytest.mark.parametrize("option", ["group_effect", "empty_groups"])
def test_tests_of_an_edge_halve_the_chi_square(option):
    data = salamanders("DF")
    full, null = fit(data, **{option: True}), fit(data)
    for results in (full, null):
        test = getattr(results, f"test_{option}")()
        assert test.statistic > 0.5
        assert_allclose(test.statistic, 2 * (full.llf - null.llf), rtol=1e-5)
        assert_allclose(test.pvalue, stats.norm.sf(np.sqrt(test.statistic)))
    even = pd.DataFrame({"count": [9, 11, 2, 3] * 6, "group": np.arange(24) // 2})
    test = getattr(fit(even), f"test_{option}")()
    assert (test.statistic, test.pvalue) == (0, 1)


def test_the_mixture_test_keeps_the_scatter_under_its_null():
    data = simulate(30, 6, 0, 0, 8, rng=0, sigma=0.5)
    assert fit(data, PoissonMixture).test_mixture(19, rng=0).pvalue == 0.05
    assert fit(data, PoissonMixture, group_effect=True).test_mixture(19, rng=0).pvalue > 0.1


@pytest.fixture(scope="module")
def ladder():
    return fit(salamanders("DM")).compare_models()


def test_the_ladder_equals_separate_fits(ladder):
    table = ladder.table
    assert len(table) == 8 and table.index[-1] == "ZINBM + group effect + empty groups"
    for name, row in table.iterrows():
        options = {"group_effect": "effect" in name, "empty_groups": "empty" in name}
        alone = fit(salamanders("DM"), ZINBM if "ZINBM" in name else ZIPM, **options)
        own = ladder.results[name]
        assert type(own.model) is type(alone.model) and own.params.index.equals(alone.params.index)
        expected = [alone.llf, alone.aic, alone.bic, alone.theta, alone.llf]
        assert_allclose([*row[["llf", "aic", "bic", "theta"]], own.llf], expected, rtol=1e-6)
        assert_allclose(row["theta_conf_set"], alone.theta_conf_set(), rtol=1e-5)
    assert_allclose(table.loc["ZINBM + group effect", "gain"], 139.43862 - 134.212891, atol=1e-4)
    text = ladder.summary().as_text()
    assert f"{table['aic'].min():.1f}" in text and max(map(len, text.splitlines())) <= 80


def test_the_ladder_has_only_rungs_that_the_data_can_tell_apart():
    clear = fit(simulate(12, 6, 0.3, 30, 10, rng=0), PoissonMixture).compare_models().table
    assert [name.split(" + ")[-1] for name in clear.index[1::2]] == ["group effect"] * 2
    assert len(clear) == 4 and clear.index[2] == "NegativeBinomialMixture"
    single = ZIPM(tables.death_notices()).fit().compare_models().table
    assert list(single.index) == ["ZIPM", "ZIPM + group effect", "ZINBM"]


def test_the_ladder_in_parallel(ladder):
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert fit(salamanders("DM")).compare_models(pool).table.equals(ladder.table)


def test_a_second_class_with_its_own_slope_must_gain_more():
    data = datasets.salamanders.load().query("spp == 'DM'")
    data = data.assign(known=(data["mined"] == "no").where(data["site"].isin(data["site"][:23:3])))
    parts = {"theta_formula": "Wtemp", "pi_formula": "cover", "eps_formula": "DOY"}
    model = ZINBM.from_formula("count ~ Wtemp", data, groups="site", labels="known", **parts)
    check = model.fit().diagnose().loc["two_classes"]
    assert check["statistic"] > 7 and check["flagged"]
