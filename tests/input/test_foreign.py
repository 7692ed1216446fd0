import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.fits import COLUMNS, llf_of
from zipm_sm import ZIPM


@pytest.fixture(params=["polars", "pyarrow"])
def library(request):
    module = pytest.importorskip(request.param)
    if request.param == "polars":
        return module.Series, module.DataFrame
    return module.array, module.table


@pytest.mark.quick_cases(1)
def test_foreign_columns_go_by_position(data, library):
    column, table = library
    data = data.sort_values("temp")
    foreign = {name: column(data[name].tolist()) for name in ("site", "effort", "count", "temp")}
    assert_allclose(llf_of(data, groups=foreign["site"], exposure=foreign["effort"]), llf_of(data))
    assert_allclose(llf_of(table(foreign), exposure=data["effort"]), llf_of(data))
    results = ZIPM(foreign["count"], data["temp"], [foreign["site"]], data["effort"]).fit()
    assert_allclose(results.llf, llf_of(data))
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
    assert_allclose(results.llf, llf_of(data[1:]))
    assert results.group_probs.index[1] == 10**17 + 1 and results.resid.index.name is None
    assert_allclose(results.predict(table)[1:], results.fittedvalues)
    assert ZIPM.from_formula("count ~ 1", table, groups="day").fit().group_probs.index[0] == days[0]
    ids = [np.nan, *columns["site"][1:]]
    assert ZIPM(data["count"], groups=ids, missing="drop").fit().n_groups == data["site"].nunique()
