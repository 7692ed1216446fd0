import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests import family_oracle
from zipm_sm import ZINBM, ZIPM, NegativeBinomialMixture, PoissonMixture

SIZE = 4000


@pytest.fixture(scope="module")
def data():
    """Return single counts that follow no model here."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=SIZE), "v": rng.integers(2, size=SIZE)})
    data["time"], data["weight"] = rng.uniform(0.5, 2, SIZE), rng.integers(1, 4, SIZE)
    return data.assign(site=data.index, count=rng.geometric(0.3 + 0.1 * data["v"]) ** 2 // 4)


def likelihood_of(model, data, formula="count ~ x + v", **options):
    options = {"group_effect": True} | options
    return model.from_formula(formula, data, **options)._spec.working.likelihood


def some_points(likelihood, number):
    points = np.random.default_rng(1).uniform(0.4, 0.9, (number, likelihood.parameters.size))
    points[:, likelihood.parameters.coefs] -= 0.65
    return points


def is_interpolated(likelihood):
    return any(likelihood.approx._grids)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (PoissonMixture, {"n_classes": 1}),
        (PoissonMixture, {"formula": "count ~ 1", "exposure": "time"}),
        (ZIPM, {"n_classes": 3, "by_class": ["sigma"], "exposure": "time"}),
        (NegativeBinomialMixture, {"empty_groups": True, "by_class": ["alpha", "sigma"]}),
        (ZINBM, {"freq_weights": "weight"}),
        (ZINBM, {"group_effect": False, "groups": "site"}),
    ],
)
def test_value_and_derivatives_are_those_of_the_plain_path(data, model, options):
    likelihood = likelihood_of(model, data, **options)
    assert is_interpolated(likelihood)
    points = some_points(likelihood, 8)  # more than one batch
    plain, quick = likelihood.derivatives(points), likelihood.approx.derivatives(points)
    assert_allclose(quick.loglike, plain.loglike, rtol=0, atol=0.03)
    assert_allclose(likelihood.approx.loglike(points), quick.loglike, rtol=1e-12)
    assert_allclose(quick.gradient, plain.gradient, rtol=1e-3, atol=0.3)
    assert_allclose(quick.hessian, plain.hessian, rtol=1e-3, atol=3)
    assert_allclose(likelihood.approx.score(points).events, likelihood.score(points).events, 1e-3)


def test_points_that_a_polynomial_cannot_follow_take_the_plain_path(data):
    likelihood = likelihood_of(PoissonMixture, data)
    points, parameters = some_points(likelihood, 5), likelihood.parameters
    points[:, parameters.coefs] *= np.array([[0], [1], [10], [30], [3000]])
    points[2:, parameters.sigma], points[2:, parameters.rates] = 0, [2.5, -1]
    plain, quick = likelihood.derivatives(points), likelihood.approx.derivatives(points)
    assert_allclose(quick.loglike, plain.loglike, rtol=1e-9, atol=0.03)
    # At the last point the means overflow, and no path has a gradient worth the name.
    assert_allclose(quick.gradient[:-1], plain.gradient[:-1], rtol=1e-3, atol=0.3)


@pytest.mark.parametrize("option", ["theta_formula", "pi_formula", "eps_formula"])
def test_covariates_that_act_otherwise_are_not_interpolated(data, option):
    assert not is_interpolated(likelihood_of(ZIPM, data, **{option: "x"}))


def test_nor_are_labelled_counts_or_groups_of_several(data):
    data = data.assign(known=np.where(data.index < 20, 1, np.nan), pair=data.index // 2)
    assert not is_interpolated(likelihood_of(ZIPM, data, labels="known"))
    assert not is_interpolated(likelihood_of(ZIPM, data, groups="pair"))


@pytest.mark.long
def test_the_errors_of_many_blocks_do_not_add_up():
    rng = np.random.default_rng(0)
    count, level = rng.integers(12, 14, 200_000), rng.integers(3, size=200_000)
    likelihood = NegativeBinomialMixture(count, level)._spec.working.likelihood
    points = np.array([[0, 3.2, 2, slope, 0.02] for slope in np.linspace(0.1, 1, 10)])
    assert is_interpolated(likelihood)
    assert_allclose(
        likelihood.approx.loglike(points), likelihood.loglike(points), rtol=0, atol=0.03
    )


@pytest.mark.long
def test_a_fit_ends_at_the_maximum_of_the_plain_likelihood(data):
    results = NegativeBinomialMixture.from_formula("count ~ x + v", data).fit()
    params, score = results.params, results.model.score(results.params)
    assert is_interpolated(results.model._spec.working.likelihood)
    assert_allclose(results.llf, family_oracle.group_loglikes(params.to_dict(), data).sum(), 1e-12)
    assert score @ results.cov_params() @ score < 1e-8
