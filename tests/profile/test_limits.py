import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests import oracles, tables
from tests.fits import SCATTERED
from tests.sweep_rules import written_out
from tests.sweep_tables import draw_case, hard_case
from zipm_sm import ZIPM, PoissonMixture, ZIPMWarning
from zipm_sm._profile import profile as profiling
from zipm_sm._profile.smaller_models import SmallerMaxima
from zipm_sm._search import search as searching


@pytest.mark.parametrize("work", ["profile_loglike", "bootstrap"])
def test_later_work_that_meets_a_higher_maximum_says_how_to_reach_it(work, monkeypatch):
    def one_poor_start(likelihood, fewer, number):
        return likelihood.parameters.to_point(np.array([0.7, 18.0, 215.0]))[None, None]

    model = PoissonMixture(SCATTERED, focal="high")
    with monkeypatch.context() as patch:
        patch.setattr(searching, "split_starts", one_poor_start)
        results = model.fit()
    assert_allclose(results.llf, -296.18, atol=0.01)
    arguments = {"nrep": 40, "kind": "groups", "rng": 0} if work == "bootstrap" else {"theta": 7}
    before = str(results.summary())
    with pytest.warns(ZIPMWarning, match="local maximum") as caught:
        getattr(results, work)(**arguments)
    start = re.search(r"start_params=\[(.*)\]", str(caught[0].message))[1]
    assert_allclose(model.fit([float(x) for x in start.split(",")]).llf, -288.427, atol=1e-3)
    assert str(results.summary()) == before


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")
def test_the_set_is_measured_from_a_top_whose_params_round_to_an_edge():
    """A spline on eps separates, and eps rounds to 1."""
    results = hard_case("separating_spline").model().fit()
    (ends,) = results.theta_conf_set()
    top = results.profile_loglike(np.geomspace(*ends, 15)).max()
    assert_allclose(top - results.profile_loglike(ends), 1.92, atol=0.02)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")
def test_the_set_has_the_piece_of_a_narrow_class_inside_a_wide_one():
    case = hard_case("narrow_inside_wide")
    results = written_out(case).fit()
    narrow = [0.2, 2.234, 1.624, 0.071, 0.184, 0, 0.734, 0.944]
    assert results.model.loglike(narrow) > results.llf - 1.92
    assert any(low < 2.234 / 1.624 < high for low, high in results.theta_conf_set())


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")
def test_a_walk_along_a_flat_ridge_reaches_infinity():
    """A class has no events at one level of theta's factor."""
    results = hard_case("flat_ridge").model().fit()
    assert_allclose(results.profile_loglike([1e3, 1e9]), results.llf, atol=1e-3)
    assert results.theta_conf_set() == [(1, np.inf)]


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")
def test_the_set_has_the_piece_of_a_few_groups_at_one_end_of_a_covariate():
    case = hard_case("few_at_one_end")
    for model in (case.model(), written_out(case)):
        assert len(model.fit().theta_conf_set()) == 2


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")
def test_a_maximum_found_at_one_end_of_the_set_is_tried_at_the_other():
    results = hard_case("two_branches").model().fit()
    ends = np.ravel(results.theta_conf_set())
    assert_allclose(results.llf - results.profile_loglike(ends), 1.92, atol=0.01)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")
@pytest.mark.parametrize(("name", "theta"), [("second_maximum_1", 1.15), ("second_maximum_2", 8.6)])
def test_the_set_has_the_stretch_of_a_maximum_just_below_the_top(name, theta):
    results = hard_case(name).model().fit()
    assert results.profile_loglike(theta) > results.llf - 1.92
    assert any(low < theta < high for low, high in results.theta_conf_set())


@pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")
def test_the_race_keeps_a_maximum_that_lies_next_to_a_higher_one():
    results = draw_case(65).model().fit()
    assert results.profile_loglike(0.004) > results.llf - 1.92
    assert results.theta_conf_set()[0][0] < 0.004


def no_smaller_maxima(_, maxima, loglikes):
    return SmallerMaxima(maxima[:0], loglikes[:0], np.zeros(0, bool))


@pytest.mark.quick_cases(1)
@pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")
@pytest.mark.parametrize("focal", ["rare", "high", "low"])
@pytest.mark.parametrize("only_limits_meet_it", [True, False])
def test_widen_returns_a_maximum_with_a_tight_class_of_a_few_sites(
    focal, only_limits_meet_it, monkeypatch
):
    if only_limits_meet_it:
        monkeypatch.setattr(profiling, "smaller_maxima", no_smaller_maxima)
    rng = np.random.default_rng([42, 14])
    data = tables.sites_table(rng, 30 * rng.lognormal(0, 0.6, 40), 50)
    wide = ZIPM(data["count"], groups=data["group"], focal=focal).fit().widen()
    assert wide.llf > -6478.02
    assert "start_params" not in oracles.notes(wide.summary())
