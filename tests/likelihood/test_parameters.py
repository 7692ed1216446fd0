"""Any number of classes, each with its own values, against the oracle."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.numdiff import approx_fprime

from tests import family_oracle, tables
from zipm_sm import ZINBM, ZIPM
from zipm_sm._inference.new_tables import draw_tables
from zipm_sm._likelihood import natural
from zipm_sm._search.search import default_search, maximum_llf

OWN = ("eps", "alpha", "sigma")
LAYOUTS = {
    "pooled": ("count ~ 1", {}),
    "slopes": ("count ~ temp", {"theta_formula": "temp", "pi_formula": "forest"}),
    "losses": ("count ~ 1", {"eps_formula": "rain", "freq_weights": "copies"}),
}


def problem_of(n_classes, by_class, layout="pooled", sites=60):
    formula, options = LAYOUTS[layout]
    data = tables.survey().query("site < @sites").drop(columns="known")
    data = data if "freq_weights" in options else data.drop(columns="copies")
    options = {"group_effect": True, "empty_groups": True, **options}
    model = ZINBM.from_formula(formula, data, groups="site", exposure="effort", **options)
    working = model._spec.working
    return data, working.under(replace(working.family, n_classes=n_classes, by_class=by_class))


def random_params(parameters, seed=0):
    rng = np.random.default_rng(seed)
    params = rng.uniform(0.2, 0.8, parameters.size)
    params[parameters.rates] = rng.uniform(1, 12, parameters.n_classes)
    params[parameters.pi] = rng.dirichlet([4] * parameters.n_classes)[1:]
    return pd.Series(params, parameters.names)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("n_classes", "by_class"),
    [(1, ()), (2, OWN), (2, ("alpha",)), (3, ()), (3, OWN), (4, ("eps",))],
)
def test_value_and_derivatives(n_classes, by_class, layout):
    data, working = problem_of(n_classes, by_class, layout)
    named = random_params(working.parameters)
    params, expected = named.to_numpy(), family_oracle.group_loglikes(named.to_dict(), data)
    assert_allclose(natural.group_loglikes(working, params), expected, rtol=0, atol=1e-5)
    assert_allclose(natural.loglike(working, params), expected.sum(), rtol=0, atol=1e-4)
    score, hessian = natural.derivatives(working, params)
    for closed, function in (
        (score, lambda p: natural.loglike(working, p)),
        (natural.group_scores(working, params), lambda p: natural.group_loglikes(working, p)),
        (hessian, lambda p: natural.derivatives(working, p)[0]),
    ):
        numerical = approx_fprime(params, function, centered=True).squeeze()
        assert_allclose(closed, numerical, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_another_order_of_the_classes_or_a_twin_changes_no_likelihood(layout):
    _, working = problem_of(3, OWN, layout, sites=15)
    parameters, wider = working.parameters, working.with_classes(4)
    point = parameters.to_point(random_params(parameters).to_numpy())
    expected = working.likelihood.loglike(point[None])[0]
    orders = np.array(list(permutations(range(3))))
    reordered = parameters.reorder(np.tile(point, (6, 1)), orders)
    assert len(np.unique(reordered, axis=0)) == 6
    assert_allclose(working.likelihood.loglike(reordered), expected)
    assert_allclose(parameters.orient(reordered, "rare"), [parameters.orient(point, "rare")] * 6)
    twinned = wider.parameters.adopt(point, parameters, [2, 0, 1, 2])
    assert_allclose(wider.likelihood.loglike(twinned[None]), expected)
    assert wider.parameters.coincident(twinned) == [(0, 3)] and not parameters.coincident(point)


def test_a_smaller_model_keeps_its_likelihood_in_a_wider_one():
    _, wider = problem_of(2, OWN, "losses", sites=15)
    family = replace(wider.family, law=ZIPM._law, by_class=(), empty_groups=False)
    smaller = wider.under(family, without=["eps"])
    point = smaller.parameters.to_point(random_params(smaller.parameters).to_numpy())
    adopted = wider.parameters.adopt(point, smaller.parameters)
    assert_allclose(
        wider.likelihood.loglike(adopted[None]) + wider.constant,
        smaller.likelihood.loglike(point[None]) + smaller.constant,
    )


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("copies", [15_000, 10**7])  # written out, and drawn as histories
@pytest.mark.parametrize("n_classes", [1, 2, 3])
def test_draws_follow_the_probabilities(n_classes, copies):
    options = {"group_effect": True, "freq_weights": copies // 4}
    working = ZINBM([1, 2, 3, 4], groups=[0, 0, 1, 1], **options)._spec.working
    working = working.under(replace(working.family, n_classes=n_classes, by_class=OWN))
    named = random_params(working.parameters)
    named.iloc[working.parameters.rates] /= 5
    (drawn,) = draw_tables(
        np.random.default_rng(0), working, working.parameters.to_point(named.to_numpy()), 1
    )
    pairs, which = np.unique(drawn.count.reshape(-1, 2), axis=0, return_inverse=True)
    rows = {"count": pairs.ravel(), "site": np.arange(pairs.size) // 2}
    expected = np.exp(family_oracle.group_loglikes(named.to_dict(), rows)) * copies / 2
    common, found = expected > 20, np.bincount(which.ravel(), drawn.group_weights)
    pearson = ((found - expected)[common] ** 2 / expected[common]).sum()
    assert common.sum() > 15 and stats.chi2.sf(pearson, common.sum()) > 0.001


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("n_classes", [1, 3])
def test_the_climb_ends_where_the_oracle_is_flat(n_classes):
    data, working = problem_of(n_classes, ("eps",), sites=40)
    parameters, point = working.parameters, default_search(working).points[0]
    params, free = parameters.to_params(point), point != parameters.boundary

    def loglike(values):
        full = params.copy()
        full[free] = values
        return family_oracle.group_loglikes(
            dict(zip(parameters.names, full, strict=True)), data
        ).sum()

    assert_allclose(loglike(params[free]), maximum_llf(working), 0, 1e-5)
    assert_allclose(approx_fprime(params[free], loglike, centered=True), 0, atol=1e-3)
