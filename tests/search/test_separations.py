from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.discrete.discrete_model import NegativeBinomial

from tests.long_search import around_each_limit, by_our_optimiser, random_starts
from tests.sweep_tables import draw_case
from tests.tables import classes_table
from zipm_sm import ZIPM, PoissonMixture
from zipm_sm._likelihood.quantity import Reparametrised, of_proportion
from zipm_sm._search.separations import one_for_each_plateau, separating_starts

pytestmark = pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")


def separations_of(x):
    """Enumerate the sides of every line in the plane, by turning it about each pair of points."""
    for a, b in combinations(x, 2):
        angle = np.arctan2(*(b - a)[::-1]) + np.pi / 2
        for turned in angle + np.array([-1e-6, 1e-6, np.pi - 1e-6, np.pi + 1e-6]):
            positions = x @ [np.cos(turned), np.sin(turned)]
            yield from (positions > cut for cut in np.sort(positions)[:-1])


@pytest.mark.parametrize("seed", range(3))
def test_the_first_start_is_the_best_of_all_separations(seed):
    rng = np.random.default_rng(seed)
    data, x = classes_table(rng, 9, 4, [0.5, 0.5], [6, 3]), rng.normal(size=(9, 2))
    data[["u", "w"]] = x[data["group"]]
    working = ZIPM.from_formula("count ~ 1", data, groups="group", pi_formula="u + w")._spec.working
    pi, coefs = working.parameters.pi, working.parameters.pi_coefs
    point = np.zeros(working.parameters.size)
    point[working.parameters.eps], point[working.parameters.rates] = 0.8, np.log([6, 3])
    first, second = (
        working.group_loglikes(point + log_odds * working.parameters.identity[pi])[0]
        for log_odds in (500, -500)
    )
    best = max(np.where(side, first, second).sum() for side in separations_of(x))
    start = separating_starts(working, point)[0]
    side = start[pi] + working.counts.pi_covariates @ start[coefs] > 0
    assert np.where(side, first, second).sum() == pytest.approx(best)


def test_any_of_three_classes_may_be_separated_from_the_others():
    data = classes_table(np.random.default_rng(0), 30, 4, [1 / 3] * 3, [2, 20, 200], eps=1)
    member = data.groupby("group")["member"].first().to_numpy()
    corners = np.array([[0, 1], [1, -1], [-1, -1]])
    x = corners[member] + np.random.default_rng(1).normal(0, 0.1, (30, 2))
    data[["u", "w"]] = x[data["group"]]
    model = ZIPM.from_formula("count ~ 1", data, groups="group", pi_formula="u + w", n_classes=3)
    working = model._spec.working
    point = np.zeros(working.parameters.size)
    point[working.parameters.eps], point[working.parameters.rates] = 0.8, np.log([2, 20, 200])
    sides = [
        working.distribution(start).stacked("share") > 0.5
        for start in separating_starts(working, point)
    ]
    for k in range(3):
        assert any((side[k] == (data["member"] == k)).all() for side in sides)


def test_points_on_one_plateau_count_once():
    data = classes_table(np.random.default_rng(0), 9, 4, [0.5, 0.5], [6, 3]).eval("w = group")
    parameters = ZIPM.from_formula(
        "count ~ 1", data, groups="group", pi_formula="w"
    )._spec.parameters
    points = np.zeros((6, parameters.size))
    points[:, parameters.pi.start] = [10, 100, -100, 1, 1.1, 1.5]
    points[:, parameters.pi_coefs.start] = [20, 200, 200, 2, 2, 3]
    assert one_for_each_plateau(parameters, points).tolist() == [True, False] + [True] * 4


@pytest.mark.long
def test_a_profile_may_leave_the_plateau_on_which_a_class_loses_no_counts():
    results = draw_case(7164, most_groups=45).model().fit()
    assert results.params["eps[other]"] == pytest.approx(1)
    assert (around_each_limit(results)[1] < -1.87).all()


@pytest.mark.long
@pytest.mark.parametrize("seed", [9006, 9025])
def test_a_limit_may_lie_where_a_separation_has_become_gentle(seed):
    results = draw_case(seed, most_groups=45).model().fit()
    assert (around_each_limit(results, n_random=12)[1] < -1.87).all()


def test_the_best_fit_may_lose_every_count_beyond_the_last_positive_one():
    results = draw_case(9061, most_groups=45).model().fit()
    data = draw_case(9061, most_groups=45).data
    kept = data[data["v"] <= data["v"][data["count"] > 0].max()]
    plain = NegativeBinomial(kept["count"], np.ones(len(kept))).fit(disp=False)
    assert len(kept) < len(data)
    assert results.llf == pytest.approx(plain.llf, abs=1e-3)


@pytest.mark.long
def test_a_limit_may_lie_at_another_separation():
    results = draw_case(6, most_groups=20).model().fit()
    point = [4.7e-51, 0.725, 4.345, 2.45, 0.261, -0.167, 0.003, 0.479, -57.448, 89.098, 0.825]
    assert results.model.loglike(point) > results.llf - 1.92
    assert results.conf_int(cols=["nu"], method="profile").iloc[0, 1] > 2.45


@pytest.mark.long
def test_the_finite_limit_of_an_infinite_estimate_is_as_precise_as_any():
    results = draw_case(7030, most_groups=45).model().fit()
    assert results.params["pi_w"] > 100
    assert (around_each_limit(results)[1] < -1.87).all()


@pytest.mark.long
def test_a_coefficient_that_separates_has_no_limit_on_that_side():
    results = draw_case(5711, most_groups=30).model().fit()
    assert (results.conf_int(cols=["pi_w", "pi_u"], method="profile")[0] == -np.inf).all()


def test_the_best_fit_may_nearly_separate_the_zeros():
    results = draw_case(18253).model().fit()
    working = results._fit.working
    starts = random_starts(working, 100, np.random.default_rng(1))
    assert results.llf > by_our_optimiser(working, starts) - 1e-3


@pytest.mark.xfail(strict=True, reason="no start of the default search leads to this maximum")
def test_the_best_fit_may_have_the_losses_of_its_classes_the_other_way_round():
    results = draw_case(23052).model().fit()
    working = results._fit.working
    starts = random_starts(working, 100, np.random.default_rng(1))
    assert results.llf > by_our_optimiser(working, starts) - 1e-3


@pytest.mark.parametrize("steepness", [30, 500, 50_000])
def test_three_separated_classes_fit_as_well_whichever_is_the_baseline(steepness):
    w = np.linspace(-1, 1, 9)
    data = pd.DataFrame({"w": w, "count": np.repeat([2, 30, 200], 3)})
    model = PoissonMixture.from_formula("count ~ 1", data, pi_formula="w", n_classes=3)
    working, parameters = model._spec.working, model._spec.parameters
    # The middle class comes first, and the cuts lie between the third and fourth from either end.
    planes = steepness * np.array([[-1, -1.72], [-1, 1.72]])
    point = np.r_[planes[:, 0], np.log([30, 2, 200]), planes[:, 1]]
    points = np.array([point, parameters.orient(point, "low")])
    expected = stats.poisson.logpmf(data["count"], data["count"]).sum()
    assert_allclose(working.likelihood.loglike(points) + working.constant, expected, atol=1e-3)
    shares = Reparametrised(working.likelihood, [of_proportion(parameters, 2)])
    assert_allclose(shares.values(points[1:], np.zeros(1, int)), -steepness)
