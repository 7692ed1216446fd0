import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests import oracles
from tests.fits import LONG, WIDE
from zipm_sm import ZIPM, PoissonMixture, ZIPMWarning, simulate


@pytest.fixture
def long():
    data = simulate(12, 5, 0.3, 12, 4, 0.8, exposure=[1, 2, 0.5, 3, 1.5], rng=0)
    return data.assign(group=data["group"].map("site {:02}".format))


def pivot(long, values="count"):
    return long.pivot(index="visit", columns="group", values=values)


def assert_same(model, long):
    results, expected = (
        model.fit(),
        ZIPM(long["count"], None, long["group"], long["exposure"]).fit(),
    )
    assert_allclose(results.params, expected.params, rtol=1e-8)
    assert_allclose(results.group_probs, expected.group_probs, atol=1e-9)
    assert results.nobs == expected.nobs
    return results


def test_an_exposure_for_each_site_of_a_wide_table():
    area = pd.Series([1.0, 2, 1, 3, 1, 2], WIDE.index)

    def by_long(sites, exposure):
        rows = LONG[LONG["site"].isin(sites)]
        return PoissonMixture(rows["n"], None, rows["site"], exposure(rows)).loglike([0.3, 6, 2])

    per_site = by_long(WIDE.index, lambda rows: rows["site"].map(area))
    for exposure in (area[::-1], area.tolist(), area.to_frame()):
        for table, groups in ((WIDE, "rows"), (WIDE.T, "columns")):
            assert_allclose(
                PoissonMixture.from_wide(table, groups, exposure).loglike([0.3, 6, 2]), per_site
            )
    square, hours = WIDE[1:4], dict(zip(WIDE.columns, area[1:4], strict=True))
    for exposure, column, values in ((area[1:4], "site", area), (area[1:4].values, "visit", hours)):
        found = PoissonMixture.from_wide(square, "rows", exposure).loglike([0.3, 6, 2])
        assert_allclose(found, by_long(square.index, lambda r, c=column, v=values: r[c].map(v)))


def test_either_direction_and_each_form_of_exposure(long):
    table, by_cell = pivot(long), pivot(long, "exposure")
    by_visit = by_cell.iloc[:, 0]
    for exposure in (
        by_visit,
        by_visit[::-1],
        list(by_visit),
        by_cell.iloc[::-1, ::-1],
        by_cell.values,
    ):
        results = assert_same(ZIPM.from_wide(table, "columns", exposure), long)
        turned = exposure.T if np.ndim(exposure) == 2 else exposure
        assert_same(ZIPM.from_wide(table.T, groups="rows", exposure=turned), long)
    assert results.group_probs.index.equals(table.columns)
    assert results.resid.unstack().index.equals(table.index)
    assert_same(ZIPM.from_wide(table.to_numpy(), "columns", by_visit.to_numpy()), long)


@pytest.mark.parametrize(
    "convert", [lambda t: t, lambda t: t.astype("Int64"), lambda t: t.astype(object).fillna(" ")]
)
@pytest.mark.filterwarnings("ignore:Downcasting:FutureWarning")
def test_an_empty_cell_is_a_visit_not_made(long, convert):
    long = long.drop(index=[0, 7, 8, 30, 31, 32, 33, 34])
    table = pivot(long).assign(never=np.nan)
    exposure = pivot(long, "exposure").assign(never=np.nan)
    results = assert_same(ZIPM.from_wide(convert(table), "columns", exposure), long)
    assert "8 empty cells" in oracles.notes(results.summary(profile=False))


def test_messages(long):
    table = pivot(long)
    spoiled = table.astype(object)
    spoiled.loc[3, "site 02"] = "12+"
    for arguments, message in [
        ((table.assign(weather="wet"), "columns"), "'weather'.*set_index"),
        ((spoiled, "columns"), r"'site 02'\) has '12\+' in row 3"),
        ((table - 1, "columns"), "-1.0 in row ., column 'site ..'"),
        ((table, "sites"), "'columns', 'rows'"),
        ((table, "columns", np.ones(11)), "length 11, where 5"),
        ((table, "columns", np.ones((12, 5))), "shape"),
        ((table, "columns", [1, np.nan, 1, 1, 1]), "row 1, column 'site 00'"),
        ((table.set_axis([*"abcdefghijka"], axis=1), "columns"), "'a' twice"),
        ((table.iloc[:, 0], "columns"), "two dimensions"),
    ]:
        with pytest.raises(ValueError, match=message):
            ZIPM.from_wide(*arguments)
    with pytest.raises(TypeError, match="groups"):
        ZIPM.from_wide(table)


def test_totals_and_labels_get_a_warning(long):
    table = pivot(long)
    totalled = table.assign(All=table.sum(axis=1))
    for spoiled, message in [
        (totalled, "column 'All' .* total"),
        (totalled.T, "row 'All' .* total"),
        (table.reset_index(), "'visit' .* looks like labels"),
    ]:
        with pytest.warns(ZIPMWarning, match=message):
            ZIPM.from_wide(spoiled, "columns")
