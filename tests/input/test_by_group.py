"""Whatever belongs to a group may stand on one of its rows, and rounding is no variation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests import tables
from zipm_sm import ZIPM

OF_GROUPS = ["known", "copies", "forest", "wood", "valley"]


@pytest.fixture(scope="module")
def survey():
    data = tables.survey().query("occupied and site < 50").sample(frac=1, random_state=0)
    return data.assign(wood=np.where(data["site"] % 2, "oak", "ash"), valley=data["site"] // 2)


def by_formula(data):
    options = {"labels": "known", "freq_weights": "copies", "pi_formula": "forest + wood"}
    return ZIPM.from_formula("count ~ forest", data, groups="site", missing="raise", **options)


def by_arrays(data):
    options = {"labels": data["known"], "freq_weights": data["copies"], "exog_pi": data["forest"]}
    return ZIPM(data["count"], groups=data["site"], **options)


def fit(build, data):
    return build(data).fit(cov_type="cluster", cov_kwds={"groups": data["valley"]})


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("build", [by_formula, by_arrays])
def test_one_row_is_enough_and_rounding_is_no_variation(survey, build):
    expected, sparse, noisy = fit(build, survey), survey.copy(), survey.copy()
    for name in OF_GROUPS:
        sparse[name] = survey[name].mask(survey["site"].duplicated(keep="last"))
    for name in ("copies", "forest"):
        noisy[name] = survey[name] * (1 + 3e-16 * (survey.index % 3))
    assert noisy.groupby("site")["copies"].nunique().max() > 1
    for data in (sparse, noisy):
        before = data.copy()
        found = fit(build, data)
        assert found.nobs == expected.nobs and data.equals(before)
        assert_allclose(found.summary_frame(), expected.summary_frame(), rtol=1e-6)


def test_a_small_real_difference_is_variation(survey):
    with pytest.raises(ValueError, match="varies within group"):
        by_arrays(survey.assign(forest=survey["forest"] + 1e-8 * (survey.index % 2)))
