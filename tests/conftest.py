from collections import defaultdict

import matplotlib
import numpy as np
import pytest
import statsmodels.formula
from matplotlib import pyplot

from tests import tables
from tests.fits import (
    COLUMNS,
    SIDES,
    fit_arrays,
    fit_high,
    streams,
)
from zipm_sm import (
    ZINBM,
    ZIPM,
    simulate,
)

matplotlib.use("Agg")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark as long all but n evenly spaced cases of a test that is marked ``quick_cases(n)``."""
    cases = defaultdict(list)
    for item in items:
        if item.get_closest_marker("quick_cases") and not item.get_closest_marker("long"):
            cases[item.function].append(item)
    for same in cases.values():
        (n,) = same[0].get_closest_marker("quick_cases").args
        quick = {i * len(same) // n for i in range(n)}
        for i, item in enumerate(same):
            if i not in quick:
                item.add_marker(pytest.mark.long)


@pytest.fixture
def data():
    """Low counts from overlapping classes, with a numeric and a categorical covariate."""
    return tables.with_covariates()


@pytest.fixture
def fitted(data):
    return ZIPM.from_formula("count ~ temp + crew", data, groups="site", exposure="effort").fit()


@pytest.fixture(params=["patsy", "formulaic"])
def engine(request, monkeypatch):
    if hasattr(statsmodels.formula, "options"):
        monkeypatch.setattr(statsmodels.formula.options, "formula_engine", request.param)
    elif request.param == "formulaic":
        pytest.skip("this statsmodels has only patsy")


@pytest.fixture(scope="session")
def crew_fit():
    data = simulate(40, 6, 0.2, 10, 4, 0.8, exposure=[1, 1, 1.4] * 2, rng=0)
    data = data.assign(x=np.cos(data.index.to_numpy()), crew=list("abc") * 80)
    return ZIPM.from_formula("count ~ x + crew", data, groups="group").fit()


@pytest.fixture(scope="session")
def wet_table():
    rng = np.random.default_rng(0)
    x, wet, crew = rng.normal(2, 1, 240), rng.integers(0, 2, 240), rng.integers(0, 4, 240)
    effect = np.exp(0.3 * (x - 2) - 0.4 * wet + 0.1 * crew)
    wet_table = simulate(40, 6, 0.3, 12, 4, 0.8, exposure=effect, rng=rng, alpha=0.1)
    return wet_table.assign(x=x, wet=1.0 * wet, crew=1.0 * crew, hours=rng.uniform(1, 1.3, 240))


@pytest.fixture(scope="session")
def wet_fit(wet_table):
    return ZINBM.from_formula("count ~ x + wet", wet_table, groups="group", exposure="hours").fit()


@pytest.fixture
def occupied():
    return tables.survey().query("occupied")


@pytest.fixture(scope="session")
def everything():
    options = {"labels": "known", "group_effect": True, "empty_groups": True, **SIDES, **COLUMNS}
    return ZINBM.from_formula("count ~ temp", tables.survey(), **options).fit()


@pytest.fixture(scope="session")
def dusky():
    """The widened fit of the README."""
    return fit_high(streams("DM")).widen()


@pytest.fixture(scope="session")
def clear_fit():
    return fit_arrays(simulate(80, 12, 0.25, 12, 5, 0.7, rng=0))


@pytest.fixture(scope="module")
def thirty_sites():
    return tables.survey().query("site < 30")[["count", "site", "effort", "temp"]]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")
