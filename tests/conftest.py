import matplotlib
import pytest
import statsmodels.formula

from zipm_sm import ZIPM

from . import tables

matplotlib.use("Agg")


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
