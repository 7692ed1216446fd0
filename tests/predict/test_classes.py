import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.formula.api import poisson

from tests import oracles
from zipm_sm import PoissonMixture


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("n_classes", [2, 3])
def test_a_class_with_its_own_slope_has_its_own_rate_at_zero(n_classes):
    """The classes are so far apart that each equals a Poisson regression of its own counts."""
    rng, group = np.random.default_rng(0), np.arange(30).repeat(8)
    member, x, effort = group % n_classes, rng.normal(3, 1, 240), rng.uniform(1, 3, 240)
    count = rng.poisson(effort * 2 * 6.0**member * np.exp(0.15 * member * x))
    data = pd.DataFrame({"count": count, "x": x, "group": group, "effort": effort})
    options = {"focal": "low"} if n_classes == 2 else {"n_classes": 3}
    results = PoissonMixture.from_formula(
        "count ~ x", data, groups="group", exposure="effort", theta_formula="x", **options
    ).fit()
    frame = results.class_frame()
    for k, row in enumerate(frame[["rate", "rate_lower", "rate_upper"]].to_numpy()):
        own = data[member == k]
        alone = poisson("count ~ x", own, exposure=own["effort"]).fit(disp=0)
        assert_allclose(np.log(row), [alone.params.iloc[0], *alone.conf_int().iloc[0]], atol=1e-5)
    assert_allclose(results.group_frame()["rate"][:n_classes], frame["rate"])
    assert "For that rate, see class_frame()" in oracles.notes(results.summary())
