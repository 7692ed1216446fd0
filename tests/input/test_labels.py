import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests import oracles
from tests.fits import COLUMNS, WIDE
from zipm_sm import (
    ZIPM,
    PoissonMixture,
    PoissonRatio,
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
        ("count ~ 1", {"labels": "rain"}, "names both classes in group 0"),
        ("count ~ 1", {"labels": "kind"}, "'(oak|ash)' in row 0.* with focal="),
        ("count ~ 1", {"labels": "known", "focal": "rare"}, "Leave focal out"),
        ("count ~ 1", {"labels": "blank"}, "missing in every row"),
        ("count ~ 1", {"labelled": "reference"}, "Pass labels="),
        ("count ~ 1", {"pi_formula": "~ temp"}, r"'temp'\) .* varies within group 0"),
        ("count ~ 1", {"theta_formula": "~ temp"}, "'temp' must be in the main formula"),
        ("count ~ 1", {"pi_formula": "count ~ forest"}, "right side alone"),
        ("count ~ 1", {"pi_formula": "~ forrest"}, "Did you mean 'forest'"),
        ("count ~ 1", {"eps_formula": "~ rain + I(2 * rain)"}, "collinear.* intercept, eps"),
        ("count ~ pi_forest", {"pi_formula": "~ forest"}, "name of a parameter"),
        ("count ~ temp | rain", {}, "eps_formula"),
        ("count ~ temp + (1 | site)", {}, "groups='site' and group_effect=True"),
        ("count ~ 1", {"weights": "copies"}, "use freq_weights"),
    ],
)
def test_messages(occupied, formula, options, message):
    kind = np.where(occupied["forest"] > 0.5, "oak", "ash")
    data = occupied.assign(kind=kind, blank=np.nan, pi_forest=occupied["temp"])
    with pytest.raises(ValueError, match=message):
        ZIPM.from_formula(formula, data, groups="site", **options)


@pytest.mark.parametrize(
    ("true", "false", "focal"),
    [
        (["yes", " Yes", "Y "], ["no", "N", "NO"], None),
        (["TRUE", "T", True], ["F", "False", False], None),
        (["1", " 1.0", 1], ["0", 0, 0.0], None),
        (["no"], ["Y"], False),
        (["lesser", "Lesser "], ["GREATER", "greater"], "lesser"),
        (["high"], ["low"], "high"),
        (["F"], ["M"], "f"),
        ([2], [1], 2),
    ],
)
def test_labels_as_people_type_them(occupied, true, false, focal):
    known = occupied["known"].astype(float)
    typed = pd.Series(np.resize(np.array(true, object), len(known)), known.index).where(known == 1)
    typed[known == 0] = np.resize(np.array(false, object), (known == 0).sum())
    data, options = occupied.assign(typed=typed), {"labelled": "reference", **COLUMNS}
    expected = ZIPM.from_formula("count ~ 1", data, labels="known", **options).fit()
    found = ZIPM.from_formula("count ~ 1", data, labels="typed", focal=focal, **options).fit()
    assert_allclose(found.params, expected.params)
    assert_allclose(found.predict_groups(data), expected.group_frame())
    rows = data[known.notna()]
    assert_allclose(
        PoissonRatio(rows["count"], rows["typed"], focal=focal).fit().params,
        rows.groupby("known")["count"].mean()[::-1],
    )


@pytest.mark.parametrize(
    ("labels", "focal", "message"),
    [
        (["yes", "no", "unknown", None], None, "'unknown' in row 2.*make it missing"),
        ([1, 0, -1, 0], None, "-1 in row 2"),
        (["lesser", "greater", "?", None], "lesser", r"'\?' in row 2.*make it missing"),
        (["lesser", "unknown", "unknown", None], "lesser", "'unknown' in row 1"),
        (["lesser", "greater", "graeter", None], "lesser", "'greater', 'graeter'"),
        (["lesser", "greater", None, None], "leser", "Did you mean 'lesser'"),
        (["lesser", "greater", None, None], "rare", "must be the label of the focal class"),
    ],
)
def test_a_third_value_is_refused_by_name(labels, focal, message):
    with pytest.raises(ValueError, match=message) as caught:
        ZIPM([9, 2, 3, 8], labels=labels, focal=focal)
    assert ".map(" not in str(caught.value)


def test_names_in_a_wide_table_and_in_the_notes():
    names = ["Lesser", None, "greater", None, None, None]
    results = PoissonMixture.from_wide(WIDE, "rows", labels=names, focal="lesser").fit()
    assert results.theta > 1 and "class labelled 'Lesser'" in oracles.notes(results.summary())
