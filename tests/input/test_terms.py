"""Categories that a formula itself makes missing."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests import oracles, tables
from zipm_sm import ZIPM

pytestmark = pytest.mark.usefixtures("engine")
TERMS = [
    "pd.cut(forest, [0.15, 0.5, 0.9])",
    "C(pd.cut(forest, [0.15, 0.5, 0.9]))",
    "wood.map({'ash': 'dry', 'oak': 'wet'})",
    "C(wood.map({'ash': 'dry', 'oak': 'wet'}))",
]


@pytest.fixture(scope="module")
def survey():
    data = tables.survey().query("occupied")
    wood = pd.cut(data["forest"], [-1, 0.15, 0.5, 0.9, 2], labels=False)
    return data.assign(wood=np.array(["elm", "ash", "oak", "elm"])[wood])


def build(data, term, part, **options):
    options |= {} if part == "rate" else {f"{part}_formula": term}
    formula = f"count ~ {term}" if part in ("rate", "theta") else "count ~ 1"
    return ZIPM.from_formula(formula, data, groups="site", **options)


@pytest.mark.quick_cases(3)
@pytest.mark.parametrize("part", ["rate", "theta", "pi", "eps"])
@pytest.mark.parametrize("term", TERMS)
def test_such_rows_are_dropped_and_counted(survey, term, part):
    inside = survey["wood"] != "elm"
    model, expected = build(survey, term, part), build(survey[inside], "wood", part)
    params = [0.3, 0.8, 9, 3, *[0.4] * (len(expected.exog_names) - 4)]
    assert_allclose(model.loglike(params), expected.loglike(params))
    with pytest.raises(ValueError, match="the value is missing"):
        build(survey, term, part, missing="raise")
    if "cut" in term:
        found = model.predict(params, survey)
        assert found.notna().equals(inside)
        assert_allclose(found[inside], expected.predict(params))
        assert model.predict(params, survey[~inside]).isna().all()
    else:
        with pytest.raises(ValueError, match="has not seen that level"):
            model.predict(params, survey)


@pytest.mark.quick_cases(1)
def test_the_summary_counts_them(survey):
    said = oracles.notes(build(survey, TERMS[0], "rate").fit().summary(profile=False))
    assert f"{(survey['wood'] == 'elm').sum()} rows were dropped for missing values" in said


def test_a_level_that_a_formula_makes_for_new_rows_alone_is_refused(survey):
    model = build(survey, "C(np.floor(2 * forest))", "rate")
    with pytest.raises(ValueError, match="cannot be evaluated"):
        model.predict([0.3, 0.8, 9, 3, *[0.4] * (len(model.exog_names) - 4)], {"forest": [0.2, 7]})
