import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tests import family_oracle
from tests.fits import (
    DEATHS,
)
from zipm_sm import ZINBM, PoissonMixture
from zipm_sm._inference.new_tables import draw_tables


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("kind", ["parametric", "groups"])
def test_a_total_weight_of_a_billion(kind):
    small = PoissonMixture(DEATHS[0], freq_weights=DEATHS[1]).fit()
    results = PoissonMixture(DEATHS[0], freq_weights=DEATHS[1] * 10**6).fit()
    assert results.nobs == 1_096_000_000 and "nan" not in results.summary().as_text()
    assert_allclose([results.params, results.bse * 1000], [small.params, small.bse], rtol=1e-5)
    mean, std, _ = results.bootstrap(200, kind, rng=0)
    assert_allclose(std, results.bse if kind == "parametric" else results.bsejhj, rtol=0.2)
    assert (np.abs(mean - results.params) < 0.4 * results.bse).all()


def test_visit_histories_are_drawn_with_their_probabilities():
    data = pd.DataFrame({"count": [0, 1, 3, 2, 4, 1, 0], "site": [0, 0, 1, 1, 2, 3, 3]})
    effort, weights = [1, 0.5, 1, 0.5, 1, 1, 0.5], np.array([3, 4, 2, 1])[data["site"]] * 10**7
    options = {"freq_weights": weights, "group_effect": True, "empty_groups": True}
    working = ZINBM(data["count"], None, data["site"], effort, **options)._spec.working
    params = {"pi": 0.3, "eps": 0.8, "mu": 3, "nu": 0.5, "alpha": 0.2, "sigma": 0.4, "psi": 0.9}
    point = working.parameters.to_point(np.array(list(params.values())))
    (drawn,) = draw_tables(np.random.default_rng(0), working, point, 1)
    sizes = np.bincount(drawn.group)
    assert np.bincount(sizes, drawn.weight).tolist() == [0, 2e7, 8e7]
    rows = {"count": drawn.count, "site": drawn.group, "effort": drawn.exposure}
    expected = np.exp(family_oracle.group_loglikes(params, rows)) * np.where(sizes == 2, 8e7, 2e7)
    common = expected > 50
    pearson = ((drawn.weight - expected)[common] ** 2 / expected[common]).sum()
    assert common.sum() > 200 and 0.001 < stats.chi2.sf(pearson, common.sum()) < 0.999
