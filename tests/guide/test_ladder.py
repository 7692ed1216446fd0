from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest
from numpy.testing import assert_allclose

from tests import tables
from tests.fits import (
    fit_high,
    streams,
)
from zipm_sm import ZINBM, ZIPM, PoissonMixture, simulate


@pytest.fixture(scope="module")
def ladder():
    return fit_high(streams("DM")).compare_models()


def test_the_ladder_equals_separate_fits(ladder):
    table = ladder.table
    assert len(table) == 9 and table.index[-2] == "ZINBM + group effect + empty groups"
    for name, row in table.iterrows():
        options = {"group_effect": "effect" in name, "empty_groups": "empty" in name}
        options["by_class"] = "by class" in name
        alone = fit_high(streams("DM"), ZINBM if "ZINBM" in name else ZIPM, **options)
        own = ladder.results[name]
        assert type(own.model) is type(alone.model) and own.params.index.equals(alone.params.index)
        expected = [alone.llf, alone.aic, alone.bic, alone.theta, alone.llf]
        assert_allclose([*row[["llf", "aic", "bic", "theta"]], own.llf], expected, rtol=1e-6)
        assert_allclose(row["theta_conf_set"], alone.theta_conf_set(), rtol=1e-5)
    assert_allclose(table.loc["ZINBM + group effect", "gain"], 139.43862 - 134.212891, atol=1e-4)
    text = ladder.summary().as_text()
    assert f"{table['aic'].min():.1f}" in text and max(map(len, text.splitlines())) <= 80


def test_the_ladder_has_only_rungs_that_the_data_can_tell_apart():
    clear = fit_high(simulate(12, 6, 0.3, 30, 10, rng=0), PoissonMixture).compare_models().table
    assert [name.split(" + ")[-1] for name in clear.index[1:4:2]] == ["group effect"] * 2
    assert len(clear) == 5 and clear.index[2] == "NegativeBinomialMixture"
    single = ZIPM(tables.death_notices()).fit().compare_models().table
    assert list(single.index[:4]) == [
        "ZIPM",
        "ZIPM + group effect",
        "ZINBM",
        "ZINBM + group effect",
    ]
    assert single["llf"].iloc[-1] > single["llf"].max() - 1e-6


def test_the_ladder_in_parallel(ladder):
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert fit_high(streams("DM")).compare_models(pool).table.equals(ladder.table)
