"""Every way to ask for the rows of the fit gives the same weights and labels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests import tables
from tests.fits import COLUMNS
from zipm_sm import ZIPM


@pytest.fixture(scope="module")
def survey():
    data = tables.survey().query("occupied and site < 60")
    first = ~data["site"].duplicated()
    return data.assign(label=data["known"].where(first), wood=data["forest"].where(first))


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("labelled", ["sample", "reference"])
@pytest.mark.parametrize("formula", ["count ~ 1", "count ~ temp"])
@pytest.mark.parametrize("sides", [{}, {"pi_formula": "wood", "eps_formula": "rain"}])
def test_all_ways_agree(survey, labelled, formula, sides):
    options = {"labels": "label", "labelled": labelled, "freq_weights": "copies", **COLUMNS}
    results = ZIPM.from_formula(formula, survey, **options, **sides).fit()
    expected, effort = results.predict(), survey["effort"]
    assert_allclose(results.predict(survey), expected)
    assert_allclose(results.get_distribution().mean(), expected)
    for same in (effort, effort[::-1], effort.to_numpy()):
        assert_allclose(results.predict(exposure=same), expected)
        found = results.get_prediction(average=True, exposure=same).predicted
        assert_allclose(found, np.average(expected, weights=survey["copies"]))
    assert_allclose(results.predict(exposure=1) * effort, expected)

    focal = survey["known"].astype(float) == 1
    in_class = results.predict(which="mean-focal")[focal]
    assert np.allclose(expected[focal], in_class) == (labelled == "reference")
    assert_allclose(results.predict(labels=survey["label"])[focal], in_class)
    assert_allclose(results.predict(survey, labels="label")[focal], in_class)
