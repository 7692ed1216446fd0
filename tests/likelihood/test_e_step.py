from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime

from tests import family_oracle, tables
from tests.fits import COMBINATIONS, build_sites
from zipm_sm import ZINBM, ZIPM, PoissonMixture

VALUES = {"pi": 0.35, "eps": 0.8, "mu": 11, "nu": 3, "temp": 0.1}


VALUES |= {"alpha": 0.3, "sigma": 0.4, "psi": 0.8}


@pytest.mark.quick_cases(7)
@pytest.mark.parametrize(("model", "effect", "empty"), COMBINATIONS)
@pytest.mark.parametrize("layout", ["levels", "distinct", "covariates"])
def test_value_and_derivatives_of_every_combination(thirty_sites, model, effect, empty, layout):
    if layout == "distinct":
        thirty_sites = thirty_sites.assign(effort=np.exp(thirty_sites["temp"] / 3))
    model = build_sites(
        model,
        thirty_sites,
        effect,
        empty,
        "count ~ temp" if layout == "covariates" else "count ~ 1",
    )
    params = pd.Series(VALUES)[model.exog_names]
    expected = family_oracle.group_loglikes(params.to_dict(), thirty_sites)
    assert_allclose(model.loglikeobs(params), expected, rtol=0, atol=1e-6)
    assert_allclose(model.loglike(params), expected.sum(), rtol=0, atol=1e-5)
    for closed, function in (
        (model.score, model.loglike),
        (model.score_obs, model.loglikeobs),
        (model.hessian, model.score),
    ):
        numerical = approx_fprime(params.to_numpy(), function, centered=True)
        assert_allclose(closed(params), numerical.squeeze(), rtol=1e-5, atol=2e-5)


def test_without_repeats_empty_groups_are_lost_counts():
    count = tables.survey()["count"]
    assert_allclose(PoissonMixture(count, empty_groups=True).fit().llf, ZIPM(count).fit().llf)


@pytest.mark.parametrize("size", [60, 1500])  # in one block, and with the zeros in their own
def test_the_shortcut_for_single_counts_equals_the_plain_path(size):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(size, 3)), columns=["x", "v", "w"])
    data["count"] = rng.geometric(0.1, size) ** 2 // 9  # unlike any model here
    formulas = {"theta_formula": "x", "eps_formula": "v", "pi_formula": "w"}
    own = ["alpha", "sigma"]
    model = ZINBM.from_formula("count ~ x + w", data, group_effect=True, by_class=own, **formulas)
    quick = model._spec.working.likelihood
    assert all(block.has_single_counts for block in quick.stats.blocks)
    blocks = tuple(block._replace(has_single_counts=False) for block in quick.stats.blocks)
    plain = replace(quick, stats=replace(quick.stats, blocks=blocks))
    points = rng.uniform(0.1, 0.9, (3, quick.parameters.size))
    for ours, theirs in zip(quick.derivatives(points), plain.derivatives(points), strict=True):
        assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9)
