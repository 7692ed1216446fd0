import inspect
import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.base.model import GenericLikelihoodModelResults
from statsmodels.iolib.summary2 import summary_col

from tests import oracles
from tests.fits import (
    MODELS,
    NEVER_APPLY,
    public,
    walk,
)
from zipm_sm import ZIPM

NEED_COVARIATES = {"t_test_pairwise", "wald_test_terms"}


def saved(results):
    file = io.BytesIO()
    results.save(file)
    file.seek(0)
    return type(results).load(file)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("kind", MODELS)
def test_walk_the_results(data, kind):
    r = MODELS[kind](data).fit()
    p, size = np.asarray(r.params), len(r.params)
    scores, cov = r.model.score_obs(p), np.linalg.inv(-r.model.hessian(p))
    outer, errors = scores.T @ scores, np.sqrt(np.diag(cov))
    gap = np.array([(name == "mu") - (name == "nu") for name in r.model.exog_names])
    z = gap @ p / np.sqrt(gap @ cov @ gap)
    tested = np.where(np.arange(size) >= 4, 1, np.nan)
    checks = {
        "aic": lambda a: (a, 2 * size - 2 * r.llf),
        "bic": lambda a: (a, np.log(240) * size - 2 * r.llf),
        "bootstrap": lambda f: (f(3, method="nm", disp=0, store=1, rng=0)[2].shape, (3, size)),
        "bse": lambda a: (a, errors),
        "bsejac": lambda a: (a, np.sqrt(np.diag(np.linalg.inv(outer)))),
        "bsejhj": lambda a: (a, np.sqrt(np.diag(cov @ outer @ cov))),
        "conf_int": lambda f: (np.asarray(f(method="wald"))[:, 1], p + 1.959964 * errors),
        "cov_params": lambda f: ([f(gap), f(column=1)], [gap @ cov @ gap, cov[1, 1]]),
        "covjac": lambda a: (a, np.linalg.inv(outer)),
        "covjhj": lambda a: (a, cov @ outer @ cov),
        "df_modelwc": lambda a: (a, size),
        "f_test": lambda f: (f("mu = nu").fvalue, z**2),
        "get_prediction": lambda f: (f().predicted, r.fittedvalues),
        "hessv": lambda a: (a, r.model.hessian(p)),
        "llf": lambda a: (a, r.model.loglike(p)),
        "load": lambda f: (saved(r).params, p),
        "normalized_cov_params": lambda a: (a, cov),
        "predict": lambda f: (f() + r.resid, data["count"]),
        "pvalues": lambda a: (a, r.t_test(np.eye(size)).pvalue * tested),
        "remove_data": lambda f: ((copy := saved(r)).remove_data() or copy.endog is None, True),
        "save": lambda f: (saved(r).bse, errors),
        "score_obsv": lambda a: (a, scores),
        "summary": lambda f: ("theta" in str(f()), True),
        "t_test": lambda f: (f("mu = nu").tvalue, z),
        "t_test_pairwise": lambda f: (f("crew").result_frame["coef"], [*p[4:6], p[5] - p[4]]),
        "tvalues": lambda a: (a, p / errors * tested),
        "use_t": lambda a: (a, False),
        "wald_test": lambda f: (f("mu = nu", scalar=True).statistic, z**2),
        "wald_test_terms": lambda f: (f().table.loc["temp", "pvalue"], r.pvalues["temp"]),
    }
    refused = NEVER_APPLY | {"initialize"} | (NEED_COVARIATES if kind != "formula" else set())
    walk(r, GenericLikelihoodModelResults, checks, refused | {"bootstrap" * (kind == "known")})


@pytest.mark.parametrize("removed", [False, True])
def test_every_attribute_can_be_read_on_an_edge(removed):
    with oracles.edges_allowed():
        results = ZIPM(**oracles.underdispersed()).fit()
    if removed:
        results.remove_data()
    for name in public(results) - {"bootstrap_results"}:
        try:
            getattr(results, name)
        except ValueError as error:
            assert "remove_data" in str(error) or "does not exist here" in str(error), name


def test_summary_col_gives_no_stars_to_the_rates(data, fitted):
    table = summary_col([fitted, MODELS["known"](data).fit()], stars=True).tables[0]
    assert table.loc["mu"].iloc[0] == f"{fitted.params['mu']:.4f}"


def test_summary_frame(fitted):
    frame = fitted.summary_frame(alpha=0.1)
    pd.testing.assert_series_equal(frame["coef"][:-1], fitted.params, check_names=False)
    assert_allclose(frame.loc["theta", ["ci_lower", "ci_upper"]], fitted.theta_conf_int(0.1))


def test_public_names_have_docstrings(data):
    for make in MODELS.values():
        model = make(data)
        for cls in (type(model), model.results_class):
            own = [base for base in cls.__mro__ if base.__module__.startswith("zipm_sm")]
            for name, member in (item for base in own for item in vars(base).items()):
                if not name.startswith("_") and inspect.isroutine(member):
                    assert inspect.getdoc(member), name
