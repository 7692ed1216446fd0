from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import MissingDataError

from tests import oracles
from zipm_sm import ZIPM, PoissonMixture, PoissonRatio, ZIPMWarning

BUILDERS = {
    "ZIPM": lambda d, **k: ZIPM(d["count"], groups=d["site"], exposure=d["effort"], **k),
    "PoissonRatio": lambda d, **k: PoissonRatio(d["count"], d["wet"], d["effort"], **k),
    "ZIPM formula": lambda d, **k: ZIPM.from_formula(
        "count ~ temp + crew", d, groups="site", exposure="effort", **k
    ),
    "PoissonMixture formula": lambda d, **k: PoissonMixture.from_formula(
        "count ~ 1", d, groups="site", exposure="effort", **k
    ),
    "PoissonRatio formula": lambda d, **k: PoissonRatio.from_formula(
        "count ~ 1", d, labels="wet", exposure="effort", **k
    ),
}


@pytest.fixture(params=BUILDERS)
def build(request):
    return BUILDERS[request.param]


def assert_same(model, clean):
    first, second = model.fit(), clean.fit()
    assert_allclose(first.params, second.params, rtol=1e-7)
    assert_allclose([first.llf, first.bic], [second.llf, second.bic], rtol=1e-11)
    return first


def arrow(data):
    pytest.importorskip("pyarrow")
    return data.convert_dtypes(dtype_backend="pyarrow")


def polars(data):
    return pytest.importorskip("polars").DataFrame(data.to_dict("list"))


FORMS = {
    "floats": lambda d: d.astype({"count": float}),
    "nullable": lambda d: d.convert_dtypes(),
    "arrow": arrow,
    "polars": polars,
    "objects": lambda d: d.astype(object),
    "unsigned": lambda d: d.astype({"count": "uint64", "site": "uint8"}),
    "decimals": lambda d: d.assign(count=d["count"].map(Decimal)),
    "text": lambda d: d.assign(count=d["count"].map(" {}".format), effort=d["effort"].astype(str)),
    "categorical counts": lambda d: d.astype({"count": "category"}),
    "text groups": lambda d: d.assign(site=d["site"].map("s{}".format)),
    "dates": lambda d: d.assign(site=pd.to_datetime(d["site"], unit="D", utc=True)),
    "mixed groups": lambda d: d.assign(site=[s if s % 2 else f"s{s}" for s in d["site"]]),
    "unused levels": lambda d: d.assign(
        site=pd.Categorical(d["site"], range(99, -1, -1)),
        crew=pd.Categorical(d["crew"], ["al", "ann", "bo", "cy"]),
    ),
    "shuffled": lambda d: d.sample(frac=1, random_state=0),
    "duplicated index": lambda d: d.set_axis(d.index % 7),
    "multi-level index": lambda d: d.set_index([d.index % 7, d.index // 7]),
    "unexposed rows": lambda d: pd.concat([d, d[:3].assign(count=0, effort=0.0, site=[0, 1, 777])]),
}


@pytest.mark.quick_cases(10)
@pytest.mark.parametrize("form", FORMS)
def test_same_result_as_the_clean_data(data, build, form):
    changed = FORMS[form](data)
    before = changed.clone() if form == "polars" else changed.copy()
    assert_same(build(changed), build(data))
    assert changed.equals(before)


@pytest.mark.quick_cases(7)
@pytest.mark.parametrize("dtype", ["int8", "uint8", "float16"])
def test_small_types_do_not_overflow(data, build, dtype):
    data["count"] *= 120 // data["count"].max()
    assert_same(build(data.astype({"count": dtype})), build(data))


def test_one_column_frames_lists_and_masks(data):
    clean = BUILDERS["ZIPM"](data)
    assert_same(ZIPM(data[["count"]], groups=data[["site"]], exposure=data[["effort"]]), clean)
    count, site, effort = (data[name].tolist() for name in ("count", "site", "effort"))
    assert_same(ZIPM(count, groups=site, exposure=effort), clean)
    masked = np.ma.masked_equal([*count, 999], 999)
    assert_same(ZIPM(masked, None, [*site, 0], [*effort, 1], missing="drop"), clean)


def test_the_model_keeps_its_own_copy(data):
    count = data["count"].to_numpy(float, copy=True)
    model = ZIPM(count, groups=data["site"], exposure=data["effort"])
    count[:] = 0
    assert_same(model, BUILDERS["ZIPM"](data))


def test_groups_in_several_columns(data):
    data = data.assign(island=np.where(data["site"] < 30, "east", "west"), plot=data["site"] % 30)
    clean, keys = BUILDERS["PoissonMixture formula"](data), ["island", "plot"]
    for frame in (data, data.set_index(keys)):
        model = PoissonMixture.from_formula("count ~ 1", frame, groups=keys, exposure="effort")
        probs = assert_same(model, clean).group_probs
        assert probs.index.names == keys
        assert_allclose(probs["west", 3], clean.fit().group_probs[33])
    assert_same(PoissonMixture(data["count"], None, data[keys], data["effort"]), clean)


@pytest.mark.long
@pytest.mark.parametrize("nullable", [False, True])
def test_missing_values_keep_the_rest_aligned(data, nullable):
    data["shift"] = 0.1 * data["temp"] ** 2
    holed = data.convert_dtypes() if nullable else data.copy()
    names = ["count", "temp", "crew", "site", "effort", "shift"]
    for row, name in enumerate(names):
        holed[name] = holed[name].mask(holed.index == 10 * row)
    holed["unused"] = np.nan
    rest = data.drop(index=range(0, 60, 10))

    def formula(d, **options):
        columns = {"groups": "site", "exposure": "effort", "offset": "shift"}
        return ZIPM.from_formula("count ~ center(temp) + crew", d, **columns, **options)

    results = assert_same(formula(holed, missing="drop"), formula(rest))
    assert results.resid.index.equals(rest.index)
    assert "6 rows were dropped" in oracles.notes(results.summary(profile=False))
    with pytest.raises(MissingDataError, match=r"'count'.* row 0"):
        formula(holed, missing="raise")

    def arrays(d, **options):
        return ZIPM(d["count"], d[["temp"]], d["site"], d["effort"], d["shift"], **options)

    assert_same(arrays(holed, missing="drop"), arrays(data.drop(index=[0, 10, 30, 40, 50])))
    with pytest.raises(ValueError, match="missing='drop'"):
        arrays(holed)


def test_a_series_in_another_order_is_aligned_or_refused(data):
    other, clean = data.sample(frac=1, random_state=1), BUILDERS["ZIPM formula"](data)
    extras = {"groups": other["site"], "exposure": other["effort"]}
    assert_same(ZIPM.from_formula("count ~ temp + crew", data, **extras), clean)
    exog = pd.get_dummies(other[["crew"]], drop_first=True).join(other["temp"])
    assert_same(ZIPM(data["count"], exog, **extras), clean)
    ratio = PoissonRatio(data["count"], other["wet"], other["effort"])
    assert_same(ratio, BUILDERS["PoissonRatio"](data))
    for index in (data.index + 1, data.index[::-1] % 7):
        with pytest.raises(ValueError, match="cannot be aligned"):
            ZIPM(data["count"], groups=data["site"].set_axis(index))


@pytest.mark.quick_cases(37)
@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("count", "12+", "not a number"),
        ("count", "1,234", "not a number"),
        ("count", "-", "not a number"),
        ("count", "1.000", "thousands"),
        ("count", -1, "negative"),
        ("count", 2.5, "fractional"),
        ("count", np.inf, "infinite"),
        ("count", 2e9, "limit of 1e9"),
        ("effort", -0.5, "negative"),
        ("effort", 0.0, "count there is positive"),
        ("effort", np.inf, "infinite"),
        ("effort", "1,5", "not a number"),
    ],
)
def test_a_bad_value_is_named(data, build, name, value, cause):
    data = data.set_axis(data.index + 1000).astype({name: object})
    data.loc[[1002, 1100], "count"] = 3
    data.loc[[1002, 1100], name] = value
    with pytest.raises(ValueError, match=cause) as caught:
        build(data)
    for part in (repr(name), "row 1002", repr(value)):
        assert part in str(caught.value)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda d: ZIPM(d["count"] * 0), "All counts are zero"),
        (lambda d: ZIPM(d["count"], groups=["a"] * 240), "single group, 'a'"),
        (lambda d: ZIPM([]), "no counts"),
        (lambda d: ZIPM(d["count"], offset=d["temp"] * np.nan, missing="drop"), "'temp'.*whole"),
        (lambda d: ZIPM.from_formula("count ~ 1", {"site;count": ["a;1"]}), "sep="),
        (lambda d: ZIPM(d["count"] > 0), "not a number"),
        (lambda d: ZIPM(d["count"], groups=np.arange(10)), "length 10, where 240"),
        (lambda d: ZIPM(d["count"].to_numpy(), exposure=d["effort"][:9]), "length is 9 where 240"),
        (lambda d: ZIPM(d["count"], np.ones((9, 1))), "length 9, where 240"),
        (lambda d: ZIPM(np.ones((4, 5))), "from_wide"),
        (lambda d: ZIPM(d[["count", "site"]]), "from_wide"),
        (lambda d: ZIPM(d["count"], groups="site"), "from_formula"),
        (lambda d: ZIPM(d["count"], group=d["site"]), "Did you mean 'groups'"),
        (lambda d: ZIPM(d["count"], focal="first"), "'rare', 'high', 'low'"),
        (lambda d: ZIPM(d["count"], d[["crew"]]), "'crew'.* row 0"),
        (
            lambda d: ZIPM(d["count"], d[["temp"]].assign(b=d["temp"] * 2 + 1)),
            "'b' is collinear with 'temp'",
        ),
        (lambda d: ZIPM(d["count"], d[["temp"]].assign(one=1, year=2020)), "'year' is constant"),
        (lambda d: ZIPM(d["count"], d["temp"].rename("mu")), "name of a parameter"),
        (lambda d: ZIPM(d["count"], np.zeros((240, 600))), "limit of 500"),
        (lambda d: ZIPM(d["count"], offset=d["effort"] * 1000), "log scale"),
        (lambda d: PoissonRatio(d["count"], d["crew"]), "true for the focal class"),
        (lambda d: PoissonRatio(d["count"], d["site"]), "2 in row 2"),
        (lambda d: PoissonRatio(d["count"], d["site"] >= 0), "single class"),
    ],
)
def test_other_messages(data, make, message):
    with pytest.raises(ValueError, match=message):
        make(data)


def test_a_constant_column_is_absorbed(data):
    exog = np.column_stack([np.ones(240), data["temp"]])
    model, clean = (ZIPM(data["count"], x, data["site"]) for x in (exog, data["temp"]))
    results = assert_same(model, clean)
    assert_allclose(results.predict(exog[:3]), results.fittedvalues[:3])
    assert_allclose(results.predict(exog[:3, 1:]), results.fittedvalues[:3])


@pytest.mark.parametrize("twin", ["S1", "s1 ", "s1\u00a0", "s1\u200b", "s\t1"])
def test_labels_that_are_nearly_equal_get_a_warning(data, twin):
    labels = data["site"].map("s{}".format).mask(data.index == 61, twin)
    with pytest.warns(ZIPMWarning, match="differ only in case") as caught:
        ZIPM.from_formula("count ~ 1", data.assign(site=labels), groups="site")
    assert len(caught) == 1 and f"{twin!r} (row 61)" in str(caught[0].message)


def test_a_row_of_totals_gets_a_warning(data):
    data.loc[240] = data.loc[0]
    data.loc[240, "count"] = data["count"][:240].sum()
    with pytest.warns(ZIPMWarning, match="row 240, which is the total"):
        ZIPM.from_formula("count ~ 1", data, groups="site")
