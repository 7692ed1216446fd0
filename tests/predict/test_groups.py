import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

from tests import family_oracle, tables
from tests.fits import fit_sites, long
from zipm_sm import ZINBM, ZIPM, simulate


@pytest.mark.long
@pytest.mark.parametrize("removed", [False, long(True)])
def test_new_groups_are_classified_as_fitted_ones_are(everything, removed):
    data, expected = tables.survey(), everything.group_frame()
    opened = pickle.loads(pickle.dumps(everything))
    if removed:
        opened.remove_data()
    for results in (everything, opened):
        pd.testing.assert_frame_equal(
            results.predict_groups(data.sample(frac=1, random_state=0)), expected, atol=1e-6
        )
    silent = expected.index[expected["total"] == 0][:2]
    assert_allclose(
        opened.predict_groups(data[data["site"].isin(silent)]), expected.loc[silent], 1e-6
    )
    terms = family_oracle.class_terms(
        everything.params.to_dict(), data.drop(columns=["known", "copies"])
    )
    found = opened.predict_groups(data.drop(columns="known"))["focal_prob"]
    assert_allclose(found, special.expit(terms[0] - terms[1]), atol=1e-6)
    holed = data.assign(count=data["count"].mask(data.index == 0))
    assert opened.predict_groups(holed)["counts"].iloc[0] == expected["counts"].iloc[0] - 1
    for spoiled, message in (
        (data.drop(columns="count"), "counts"),
        (data.assign(count=-1), "negative"),
    ):
        with pytest.raises(ValueError, match=message):
            opened.predict_groups(spoiled)


def test_new_groups_for_arrays_and_wide_tables():
    data = simulate(20, 4, 0.3, 9, 3, 0.8, rng=0)
    count, group = data["count"].to_numpy(), data["group"].to_numpy()
    arrays, table = (
        ZIPM(count, groups=group).fit(),
        data.pivot(index="group", columns="visit", values="count"),
    )
    expected = arrays.group_frame()
    assert_allclose(arrays.predict_groups(endog=count, groups=group), expected)
    assert_allclose(ZIPM(data["count"], groups=data["group"]).fit().predict_groups(data), expected)
    assert_allclose(ZIPM.from_wide(table, "rows").fit().predict_groups(table[:5]), expected[:5])
    with pytest.raises(ValueError, match="Pass groups="):
        arrays.predict_groups(endog=count)
    labels = data.groupby("group")["focal"].first().where(lambda s: s.index < 4)
    wide = ZIPM.from_wide(table, "rows", labels=labels[::-1], freq_weights=[1, 2] * 10)
    long = ZIPM(count, groups=group, labels=labels.to_numpy()[group], freq_weights=1 + group % 2)
    assert_allclose(wide.fit().params, long.fit().params)


@pytest.mark.long
def test_group_frame_follows_bayes_rule(thirty_sites):
    results = fit_sites(ZINBM, thirty_sites, True, True)
    params, frame = results.params.to_dict(), results.group_frame()
    assert frame["total"].tolist() == thirty_sites.groupby("site")["count"].sum().tolist()
    assert frame["counts"].tolist() == thirty_sites.groupby("site").size().tolist()
    terms = family_oracle.class_terms(params, thirty_sites)
    occupied = family_oracle.class_terms({**params, "psi": 1}, thirty_sites) + np.log(params["psi"])
    whole = np.logaddexp(*terms)
    assert_allclose(frame["focal_prob"], np.exp(terms[0] - whole), atol=1e-6)
    assert_allclose(frame["occupied_prob"], np.exp(occupied - whole).sum(axis=0), atol=1e-6)
    # Weighing by exp(sigma u) moves the mean of u by sigma.
    tilt = np.exp(params["sigma"] ** 2)
    moved = {**params, "psi": 1, "mu": params["mu"] * tilt, "nu": params["nu"] * tilt}
    weighed = params["psi"] * np.exp(family_oracle.class_terms(moved, thirty_sites) - whole)
    assert_allclose(frame["rate"], [params["mu"], params["nu"]] @ weighed * tilt**0.5, rtol=1e-5)
