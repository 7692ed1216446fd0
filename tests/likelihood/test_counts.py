import functools
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests import oracles, tables
from tests.fits import DEATHS, long
from zipm_sm import ZINBM, PoissonMixture, PoissonRatio
from zipm_sm._likelihood.counts import Counts


def repeated(data):
    copies = (data[data["copies"] > k].assign(copy=k) for k in range(data["copies"].max()))
    return pd.concat(copies, ignore_index=True)


@functools.cache  # a model keeps its searches, which do not depend on the covariance
def weighted_and_repeated(model):
    """Return a model with weights and one of repeated rows, each with the sites of its rows."""
    short = tables.survey().query("occupied and site < 40").assign(rich=lambda d: d["forest"] > 0.5)
    short.loc[short["site"] == 2, "copies"] = 0
    sides = {"theta_formula": "~ temp", "pi_formula": "~ forest", "eps_formula": "~ rain"}

    def build(data, groups, **weights):
        if model is PoissonRatio:
            built = model.from_formula(
                "count ~ 1", data, labels="rich", exposure="effort", **weights
            )
        else:
            built = model.from_formula(
                "count ~ temp", data, groups=groups, exposure="effort", **sides, **weights
            )
        return built, data["site"]

    return build(short, "site", freq_weights="copies"), build(repeated(short), ["site", "copy"])


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("cov_type", ["nonrobust", "robust", long("HC0"), long("cluster")])
@pytest.mark.parametrize("model", [long(ZINBM), PoissonRatio])
def test_weights_equal_repeated_rows(model, cov_type):
    def fit(built, site):
        clusters = {"groups": site // 2} if cov_type == "cluster" else None
        return built.fit(cov_type=cov_type, cov_kwds=clusters, use_t=True)

    found, expected = (fit(*one) for one in weighted_and_repeated(model))
    for get in (
        lambda r: r.summary_frame(),
        lambda r: (r.llf, r.bic, r.nobs, r.df_resid, *r.theta_conf_int(method="profile")),
        lambda r: (r.bsejac, r.bsejhj, r.model.score_obs(r.params * 0.9).sum(axis=0)),
        lambda r: r.get_prediction(average=True).summary_frame(),
    ):
        assert_allclose(get(found), get(expected), rtol=2e-5)
    said, plain = (re.split(r" \[\d\] ", oracles.notes(r.summary())) for r in (found, expected))
    assert [note for note in said if "having weight 0" not in note] == plain != said
    if model is ZINBM:
        assert found.n_groups == expected.n_groups and 2 not in found.group_probs.index
        assert_allclose(found.diagnose()["statistic"], expected.diagnose()["statistic"], atol=1e-3)


def test_the_death_notices_as_ten_rows():
    short, long = (
        PoissonMixture(DEATHS[0], freq_weights=DEATHS[1]),
        PoissonMixture(tables.death_notices()),
    )
    assert short.fit().summary().as_text() == long.fit().summary().as_text()
    assert_allclose(short.integrated_loglike(0.5), long.integrated_loglike(0.5))
    assert_allclose(*(m.fit().empirical_bayes().theta_conf_int() for m in (short, long)), rtol=1e-6)


@pytest.mark.parametrize(
    "group", [[0, 0, 1, 2, 2], [0, 0, 2, 1, 1], [0, 1, 0, 2, 2], [0, 0, 2, 2, 2]]
)
def test_sums_by_group_whether_or_not_the_groups_come_in_order(group):
    counts = Counts(np.array([1.0, 2, 0, 8, 16]), np.array(group), 3)
    for values in (counts.count, counts.count > 0):
        assert counts.by_group(values).tolist() == np.bincount(group, values, 3).tolist()
