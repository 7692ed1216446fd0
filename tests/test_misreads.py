"""Data that could be misread in silence gives the right value, a warning or an error."""

import copy
import pickle
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula
from numpy.testing import assert_allclose

from zipm_sm import ZINBM, ZIPM, PoissonMixture, PoissonRatio, ZIPMWarning, datasets, simulate

from . import oracles, tables

COLUMNS = {"groups": "site", "exposure": "effort"}
WIDE = pd.DataFrame(
    [[9, 12, 10], [11, 8, 13], [2, 3, 1], [3, 0, 2], [1, 4, 3], [2, 2, 4]],
    pd.Index(list("abcdef"), name="site"),
    ["y.1", "y.2", "y.3"],
)
LONG = WIDE.reset_index().melt("site", var_name="visit", value_name="n")


def llf(data, formula="count ~ temp", *subset, **options):
    return (
        ZIPM.from_formula(formula, data, *subset, **{**COLUMNS, "eval_env": 1, **options}).fit().llf
    )


def test_subset_keeps_order_and_repeats(data):
    data = data.set_axis(data.index * 3)
    rows = np.random.default_rng(0).choice(data.index, 200)
    part = data.loc[rows]
    expected = llf(part.reset_index(drop=True))
    for effort in (
        "effort",
        data["effort"][::-1],
        data["effort"].values,
        part["effort"],
        part["effort"].values,
    ):
        assert_allclose(llf(data, "count ~ temp", rows, exposure=effort), expected)
    results = ZIPM.from_formula("count ~ 1", data, rows, groups="site").fit()
    assert results.resid.index.equals(part.index)
    known = PoissonRatio.from_formula("count ~ 1", data, rows, labels=part["wet"].values).fit()
    assert_allclose(known.params, part.groupby("wet")["count"].mean()[::-1])
    with pytest.warns(ZIPMWarning, match="as long as both"):
        found = llf(data, "count ~ temp", data.index[::-1], exposure=data["effort"].values[::-1])
    assert_allclose(found, llf(data))


@pytest.fixture(params=["polars", "pyarrow"])
def library(request):
    module = pytest.importorskip(request.param)
    if request.param == "polars":
        return module.Series, module.DataFrame
    return module.array, module.table


def test_foreign_columns_go_by_position(data, library):
    column, table = library
    data = data.sort_values("temp")
    foreign = {name: column(data[name].tolist()) for name in ("site", "effort", "count", "temp")}
    assert_allclose(llf(data, groups=foreign["site"], exposure=foreign["effort"]), llf(data))
    assert_allclose(llf(table(foreign), exposure=data["effort"]), llf(data))
    results = ZIPM(foreign["count"], data["temp"], [foreign["site"]], data["effort"]).fit()
    assert_allclose(results.llf, llf(data))
    assert results.resid.index.equals(data.index)
    assert_allclose(results.predict(data, exposure=foreign["effort"]), results.fittedvalues)
    errors = [
        results.model.fit(cov_type="cluster", cov_kwds={"groups": labels}).bse
        for labels in (foreign["site"], data["site"])
    ]
    assert_allclose(*errors)


def test_foreign_tables_keep_ids_and_zones_and_skip_unused_columns(data, library):
    columns = data.to_dict("list")
    columns["site"] = [None, *(10**17 + site for site in columns["site"][1:])]
    columns["place"] = [{"x": 1.0, "y": [2]}] * len(data)
    days = pd.to_datetime(data["site"], unit="D", utc=True).dt.tz_convert("Asia/Tokyo")
    table = library[1]({**columns, "day": list(days.dt.to_pydatetime())})
    results = ZIPM.from_formula("count ~ temp", table, **COLUMNS).fit()
    assert_allclose(results.llf, llf(data[1:]))
    assert results.group_probs.index[1] == 10**17 + 1 and results.resid.index.name is None
    assert_allclose(results.predict(table)[1:], results.fittedvalues)
    assert ZIPM.from_formula("count ~ 1", table, groups="day").fit().group_probs.index[0] == days[0]
    ids = [np.nan, *columns["site"][1:]]
    assert ZIPM(data["count"], groups=ids, missing="drop").fit().n_groups == data["site"].nunique()


@pytest.mark.usefixtures("engine")
class TestFormulas:
    @pytest.mark.parametrize(
        "options", [{"formula": "count ~ I(site^2)"}, {"eps_formula": "~ np.abs(site ^ 2)"}]
    )
    def test_a_caret_in_a_call_is_refused(self, data, options):
        with pytest.raises(ValueError, match=r"write \*\*"):
            llf(data, **options)

    def test_a_function_that_cannot_be_saved_is_never_replaced(self, data):
        def center(values):
            return values - 10

        results = ZIPM.from_formula("count ~ center(temp)", data, **COLUMNS).fit()
        for opened in (copy.deepcopy(results), copy.deepcopy(pickle.loads(pickle.dumps(results)))):
            with pytest.raises(ValueError, match="'center' could not be saved"):
                opened.predict(data[:3])

    def test_a_series_that_is_no_column(self, data):
        knots = data["temp"].quantile([0.33, 0.66])
        lookup = pd.Series(np.cos(np.arange(500)))
        expected = llf(data, f"count ~ bs(temp, knots={knots.tolist()})")
        assert_allclose(llf(data, "count ~ bs(temp, knots=knots)"), expected)
        data["depth"] = data["site"].map(lookup)
        assert_allclose(llf(data, "count ~ I(site.map(lookup))"), llf(data, "count ~ depth"))

    def test_a_dotted_name(self, data):
        dotted = data.rename(columns={"temp": "air.temp"})
        if (
            getattr(getattr(statsmodels.formula, "options", None), "formula_engine", "")
            == "formulaic"
        ):
            results = ZIPM.from_formula("count ~ air.temp", dotted, **COLUMNS).fit()
            assert_allclose(results.llf, llf(data))
            assert_allclose(results.predict(dotted), results.fittedvalues)
        else:
            with pytest.raises(ValueError, match=r'Q\("air.temp"\)'):
                llf(dotted, "count ~ air.temp")

    @pytest.mark.parametrize(
        ("formula", "message"),
        [
            ("count ~ C(a):C(b)", "at least 159201 covariate columns"),
            ("count ~ C(a) * C(b // 2)", "limit of 500"),
            ("count ~ bs(a, df=200000)", "limit of 500"),
        ],
    )
    def test_wide_designs_are_refused_before_they_are_built(self, formula, message):
        a, b = np.divmod(np.arange(160_000), 400)
        with pytest.raises(ValueError, match=message):
            ZIPM.from_formula(formula, pd.DataFrame({"count": 1, "a": a, "b": b}))


@pytest.mark.parametrize(
    ("call", "spelling"), [("factor", "C(x)"), ("log", "np.log(x)"), ("poly", "I(x**2)")]
)
def test_rs_functions_get_their_python_spelling(data, call, spelling):
    with pytest.raises(ValueError) as caught:
        llf(data, f"count ~ {call}(effort)")
    assert spelling in str(caught.value)


def test_a_flat_list_is_one_row_if_it_has_the_width_of_the_fit(data):
    count, site, temp = (data[name].to_numpy() for name in ("count", "site", "temp"))
    for exog, row in ((sm.add_constant(temp), [1, 2]), (np.column_stack([temp, temp**2]), [2, 4])):
        results = ZIPM(count, exog, site).fit()
        assert results.predict(row).tolist() == results.predict([row]).tolist()
    assert len(ZIPM(count, temp, site).fit().predict([1, 2])) == 2


@pytest.mark.parametrize(
    ("by", "message"), [("visit", "in group 'all'"), ("site", "its other visits")]
)
def test_totals_in_a_long_table(by, message):
    totals = LONG.groupby(by, as_index=False)["n"].sum()
    spoiled = pd.concat([LONG, totals], ignore_index=True).fillna("all")
    with pytest.warns(ZIPMWarning, match=message):
        ZINBM.from_formula("n ~ 1", spoiled, groups="site")


@pytest.mark.parametrize(
    "table",
    [
        WIDE.assign(elev=[3, 4, 5, 2, 6, 3]),
        WIDE.assign(pools=[3, 4, 5, 2, 6, 3]),
        WIDE.set_axis(["May", "June", "July"], axis=1).assign(
            height=[310, 450, 520, 280, 610, 390]
        ),
    ],
)
def test_a_covariate_in_a_wide_table(table):
    for turned, groups in ((table, "rows"), (table.T, "columns")):
        with pytest.warns(ZIPMWarning, match=f"'{table.columns[-1]}' of the wide table looks like"):
            PoissonMixture.from_wide(turned, groups)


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


def test_effort_as_an_offset_or_as_a_time():
    minutes = np.tile([10, 30, 60], 30)
    data = simulate(30, 3, 0.3, 0.9, 0.3, exposure=minutes, rng=0).assign(minutes=minutes)
    for effort in (minutes, minutes / 7, np.full(90, 60)):
        with pytest.warns(ZIPMWarning, match="pass effort as exposure="):
            PoissonRatio(data["count"], data["focal"], offset=effort)
    PoissonRatio(data["count"], data["focal"], offset=np.log(minutes * 1e6))
    with pytest.raises(ValueError, match="pass exposure='minutes'"):
        ZIPM.from_formula("count ~ 1", data, offset="np.log(minutes)")
    for spent in (pd.to_timedelta(minutes, "min"), timedelta(hours=1)):
        with pytest.raises(ValueError, match=r"pd\.Timedelta\('1h'\)"):
            ZIPM(data["count"], exposure=spent)


def test_the_summary_names_detections_and_missing_zeros(data):
    positive = data[data["count"] > 0]
    with oracles.edges_allowed():
        said = [
            oracles.notes(model(count, groups=data["site"]).fit().summary(profile=False))
            for model, count in (
                (ZIPM, data["count"].clip(0, 1)),
                (ZIPM, positive["count"]),
                (PoissonMixture, positive["count"]),
                (ZIPM, data["count"]),
            )
        ]
    assert ["detections" in text for text in said] == [True, False, False, False]
    assert ["no zero at all" in text for text in said] == [False, True, False, False]


def test_results_never_change_and_assignments_are_never_ignored():
    data = simulate(60, 8, 0.2, 2, 8, 0.7, rng=0)
    model = ZIPM(data["count"], groups=data["group"])
    results, untouched = model.fit(), ZIPM(data["count"], groups=data["group"]).fit()
    model.focal = "High"
    assert model.focal == "high" and model.fit().theta > 1
    for one in (results, copy.deepcopy(results)):
        assert one.summary().as_text() == untouched.summary().as_text()
    with pytest.raises(ValueError, match="focal must be one of"):
        model.focal = "hihg"
    for name in ("endog", "exog", "exposure", "offset", "groups", "group_effect", "labels"):
        with pytest.raises(AttributeError, match="Build a new one"):
            setattr(model, name, data["exposure"])
    model.fit().remove_data()
    assert_allclose(results.resid, untouched.resid)


def test_clean_tables_get_no_warning():
    salamanders = datasets.salamanders.load()
    clean = [rows.assign(effort=2.0) for _, rows in salamanders.groupby("spp")]
    clean += [tables.low_counts(), tables.tiny(), tables.survey()]
    for seed in range(200):
        small = simulate(3 + seed % 4, 2 + seed % 3, 0.3, 1 + seed % 7, 1, rng=seed)
        clean.append(small.rename(columns={"group": "site", "exposure": "effort"}))
    for data in (one for one in clean if one["count"].any()):
        ZIPM.from_formula("count ~ 1", data, groups="site", offset=np.log(60 * data["effort"]))
    for data in clean[:10]:
        visits = data.assign(visit=data.groupby("site").cumcount())
        ZIPM.from_wide(visits.pivot(index="site", columns="visit", values="count"), "rows")


@pytest.mark.parametrize(
    "call",
    [
        lambda r: r.bootstrap(10**9),
        lambda r: r.test_mixture(10**6),
        lambda r: r.theta_conf_int(method="bootstrap", nrep=10**400),
        lambda r: r.model.fit(n_starts=10**5),
        lambda r: r.model.fit_bayes(draws=10**6),
        lambda r: r.model.fit_bayes(chains=10**4),
        lambda r: r.predict(which="prob", y_values=range(10**12)),
        lambda r: r.get_prediction(which="prob", y_values=np.arange(10**7), average=True),
        lambda r: simulate(10**6, 10**6, 0.3, 1, 2),
    ],
)
def test_limits(data, call):
    with pytest.raises(ValueError, match="above the limit"):
        call(ZIPM(data["count"], groups=data["site"]).fit())
