from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest
from numpy.testing import assert_allclose

from tests import oracles, tables
from tests.fits import (
    COLUMNS,
    fit_high,
    streams,
)
from zipm_sm import ZINBM, ZIPM, PoissonMixture, simulate


@pytest.fixture(scope="module")
def ladder():
    return fit_high(streams("DM")).compare_models()


@pytest.mark.long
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


@pytest.mark.long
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


@pytest.mark.long
def test_the_ladder_in_parallel(ladder):
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert fit_high(streams("DM")).compare_models(pool).table.equals(ladder.table)


@pytest.mark.long
def test_each_model_has_one_line_and_one_row_of_the_plot(ladder):
    assert len(ladder.summary().tables[0]) == 1 + len(ladder.table)
    ax = ladder.plot().axes[0]
    assert ax.get_xscale() == "log" and len(ax.get_yticklabels()) == len(ladder.table)


@pytest.mark.long
def test_widen_is_the_last_row_and_keeps_every_option(ladder):
    with oracles.edges_allowed():
        assert_allclose(fit_high(streams("DM")).widen().llf, ladder.table["llf"].iloc[-1])
        data = tables.survey().query("site < 10")
        options = {"labels": "known", "freq_weights": "copies", **COLUMNS}
        errors = {"cov_type": "cluster", "cov_kwds": {"groups": data["site"] // 2}}
        wide = ZIPM.from_formula("count ~ temp", data, **options).fit(**errors).widen()
        options |= {"group_effect": True, "empty_groups": True, "by_class": True}
        alone = ZINBM.from_formula("count ~ temp", data, **options).fit(**errors)
    assert wide.summary(profile=False).as_text() == alone.summary(profile=False).as_text()


@pytest.mark.long
def test_a_ladder_says_what_it_left_out_and_when_the_focal_class_changes():
    data = simulate(12, 4, 0.3, 30, 10, rng=0).assign(sigma=lambda d: d["visit"] % 2)
    ladder = ZIPM.from_formula("count ~ sigma", data, groups="group")
    with oracles.edges_allowed():
        ladder = ladder.fit().compare_models()
        flipping = (
            ZIPM.from_formula("count ~ 1", streams("GP"), groups="group").fit().compare_models()
        )
    assert list(ladder.table.index[:-1]) == ["ZIPM", "ZINBM"] and "left out" in oracles.notes(
        ladder.summary()
    )
    assert flipping.table["theta"].min() < 1 < flipping.table["theta"].max()
    assert "focal" in oracles.notes(flipping.summary())
