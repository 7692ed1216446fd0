import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.fits import COLUMNS
from zipm_sm import (
    ZIPM,
    PoissonMixture,
)


@pytest.mark.parametrize(
    "convert",
    [
        lambda known: known.astype("boolean"),
        lambda known: known.astype(float),
        lambda known: known.astype(float).astype("Int64"),
        lambda known: [None if pd.isna(one) else bool(one) for one in known],
        lambda known: known.astype(object).where(known.notna(), " "),
    ],
)
def test_forms_of_labels(occupied, convert):
    expected = ZIPM.from_formula("count ~ 1", occupied, labels="known", **COLUMNS).fit()
    assert_allclose(expected.llf, -1449.876188)
    found = ZIPM.from_formula("count ~ 1", occupied, labels=convert(occupied["known"]), **COLUMNS)
    assert_allclose(found.fit().params, expected.params)


def test_a_label_may_stand_on_one_row_even_one_that_is_dropped():
    text = "site,n,known\na,,True\na,9,\na,8,\nb,2,\nb,3,\nc,1,\nc,3,False\nd,2,\nd,10,\ne,1,\n"
    data = pd.read_csv(io.StringIO(text))
    for model in (
        PoissonMixture.from_formula("n ~ 1", data, groups="site", labels="known"),
        PoissonMixture(data["n"], groups=data["site"], labels=data["known"], missing="drop"),
    ):
        assert model.fit().group_probs[["a", "c"]].tolist() == [1, 0]


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("count ~ 1", {"labels": "rain"}, "both true and false in group 0"),
        ("count ~ 1", {"labels": "kind"}, r"data\['kind'\].map\(\{'yes': True, 'no': False\}\)"),
        ("count ~ 1", {"labels": "known", "focal": "rare"}, "Leave focal out"),
        ("count ~ 1", {"labels": "blank"}, "missing in every row"),
        ("count ~ 1", {"labelled": "reference"}, "Pass labels="),
        ("count ~ 1", {"pi_formula": "~ temp"}, r"'temp'\) .* varies within group 0"),
        ("count ~ 1", {"theta_formula": "~ temp"}, "'temp' must be in the main formula"),
        ("count ~ 1", {"pi_formula": "count ~ forest"}, "right side alone"),
        ("count ~ 1", {"pi_formula": "~ forrest"}, "Did you mean 'forest'"),
        ("count ~ 1", {"eps_formula": "~ rain + I(2 * rain)"}, "collinear.* by eps"),
        ("count ~ pi_forest", {"pi_formula": "~ forest"}, "name of a parameter"),
        ("count ~ temp | rain", {}, "eps_formula"),
        ("count ~ temp + (1 | site)", {}, "groups='site' and group_effect=True"),
        ("count ~ 1", {"weights": "copies"}, "use freq_weights"),
    ],
)
def test_messages(occupied, formula, options, message):
    kind = np.where(occupied["forest"] > 0.5, "no", "yes")
    data = occupied.assign(kind=kind, blank=np.nan, pi_forest=occupied["temp"])
    with pytest.raises(ValueError, match=message):
        ZIPM.from_formula(formula, data, groups="site", **options)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, 1, 2.5, 2.5], "fractional"),
        ([1, 1, -1, -1], "negative"),
        ([1, 1, 1e13, 1e13], "limit of 1e12"),
        ([1, 1, 0, 2], "varies within group 'b'"),
        ([0, 0, 0, 0], "no counts to fit"),
        ([1, 1, np.nan, np.nan], "missing"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(ValueError, match=message):
        ZIPM([1, 2, 8, 9], groups=list("aabb"), freq_weights=weights)
