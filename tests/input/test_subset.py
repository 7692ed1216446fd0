import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.fits import llf_of
from zipm_sm import ZIPM, PoissonRatio, ZIPMWarning


@pytest.mark.long
def test_subset_keeps_order_and_repeats(data):
    data = data.set_axis(data.index * 3)
    rows = np.random.default_rng(0).choice(data.index, 200)
    part = data.loc[rows]
    expected = llf_of(part.reset_index(drop=True))
    for effort in (
        "effort",
        data["effort"][::-1],
        data["effort"].values,
        part["effort"],
        part["effort"].values,
    ):
        assert_allclose(llf_of(data, "count ~ temp", rows, exposure=effort), expected)
    results = ZIPM.from_formula("count ~ 1", data, rows, groups="site").fit()
    assert results.resid.index.equals(part.index)
    known = PoissonRatio.from_formula("count ~ 1", data, rows, labels=part["wet"].values).fit()
    assert_allclose(known.params, part.groupby("wet")["count"].mean()[::-1])
    with pytest.warns(ZIPMWarning, match="as long as both"):
        found = llf_of(data, "count ~ temp", data.index[::-1], exposure=data["effort"].values[::-1])
    assert_allclose(found, llf_of(data))
