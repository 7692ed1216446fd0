"""Witnesses: points of the likelihood region that lie far from the estimate, in a smaller model."""

import numpy as np
import pytest

from tests import family_oracle
from tests.fits import streams
from tests.long_search import around_each_limit
from tests.sweep_rules import CUTOFF
from tests.sweep_tables import draw_case, hard_case
from tests.tables import classes_table
from zipm_sm import ZINBM, ZIPM, NegativeBinomialMixture, PoissonMixture, simulate
from zipm_sm._profile.limits import usual_profile

pytestmark = pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")

# The seeds and sizes of tables whose profiles have branches that are hard to find.
MANY_BRANCHES = [(7183, 45), (15041, 60), (15208, 60), (15324, 60), (15374, 60)]


def assert_no_limit_is_passed(results, n_random):
    _, outside = around_each_limit(results, n_random=n_random)
    assert (outside < 0.05 - CUTOFF).all()


def test_a_limit_may_come_from_a_maximum_with_the_classes_exchanged():
    results = hard_case("order_at_a_silent_level").model().fit()
    _, outside = around_each_limit(results)
    assert (outside < -CUTOFF).all()


@pytest.mark.parametrize("seed", range(3))
def test_where_one_class_will_do_a_silent_one_can_stand_for_the_empty_groups(seed):
    data = simulate(60, 6, 0.3, 5, 5, 0.8, rng=seed, alpha=0.15, sigma=0.3, psi=0.7)
    options = {"groups": data["group"], "group_effect": True, "empty_groups": True}
    one, two = (ZINBM(data["count"], **options, n_classes=n).fit() for n in (1, 2))
    eps, rate, alpha, sigma, psi = one.params
    assert two.model.loglike([1 - psi, eps, 0, rate, alpha, sigma, 1]) > two.llf - 1.92
    assert two.conf_int(cols=["psi"], method="profile").iloc[0, 1] == 1


def test_in_single_counts_a_silent_class_can_stand_for_the_lost_ones():
    count = simulate(300, 1, 0.3, 5, 5, 0.7, rng=0)["count"]
    one, two = (ZIPM(count, n_classes=n).fit() for n in (1, 2))
    eps, rate = one.params
    assert two.model.loglike([1 - eps, 1, 0, rate]) > two.llf - 1.92
    assert two.conf_int(cols=["eps"], method="profile").iloc[0, 1] == 1


def test_structural_zeros_can_take_the_place_of_all_the_overdispersion_of_a_class():
    results = ZIPM.from_formula("count ~ mined", streams("EC-L"), groups="group").fit().widen()
    point = [0.5, 1, 0.263, 4.79, 2.455, -2.544, 0.456, 0, 0.447, 0.894, 1]
    assert results.model.loglike(point) > results.llf - 1.92
    assert results.conf_int(cols=["alpha[other]"], method="profile").iloc[0, 0] == 0


def test_in_single_counts_a_limit_may_lie_where_sigma_has_taken_the_place_of_alpha():
    case = hard_case("alpha_for_sigma")
    results = case.model().fit()
    values = [0.217, 0.81, 30.255, 3.879, -0.041, 0.253, -0.002, 0.0, 0.163, 0.451, 0.0]
    point = dict(zip(results.params.index, values, strict=True))
    data = case.data.assign(site=case.data.index)
    assert family_oracle.group_loglikes(point, data).sum() > results.llf - 1.92
    assert results.params["sigma[focal]"] == point["alpha[focal]"] == 0
    assert results.theta_conf_set()[0][0] < point["mu"] / point["nu"]
    assert results.conf_int(cols=["mu"], method="profile").iloc[0, 0] < point["mu"]


def test_a_class_without_events_may_have_the_higher_rate_if_its_alpha_is_its_own():
    data = simulate(40, 5, 0.25, 0, 6, 0.85, rng=0, alpha=0.2)
    results = ZINBM(data["count"], groups=data["group"], by_class=["alpha"], focal="low").fit()
    pi, eps, _, rate, _, alpha = results.params
    point = dict(zip(results.params.index, [1 - pi, eps, rate, 1e3, alpha, 1e5], strict=True))
    assert results.model.loglike(list(point.values())) > results.llf - 0.1
    upper = results.conf_int(method="profile")[1]
    assert upper["nu"] == np.inf and upper["pi"] > point["pi"]


def test_the_rate_of_a_class_with_one_event_rises_as_far_as_its_own_alpha_allows():
    data = simulate(40, 5, 0.25, 0.05, 6, 0.85, rng=14, alpha=0.2)
    results = ZINBM(data["count"], groups=data["group"], by_class=["alpha"]).fit()
    pi, eps, _, nu, _, alpha = results.params
    heights = [results.model.loglike([pi, eps, 4, nu, a, alpha]) for a in (100, 200, 400, 800)]
    assert max(heights) > results.llf - 1.92
    assert results.conf_int(cols=["mu"], method="profile").iloc[0, 1] > 4


def test_a_class_without_events_takes_some_as_alpha_falls():
    results = draw_case(14203).model().fit()
    assert results.params["nu"] < 1e-6
    assert results.model.loglike([0.63, 3.86, 0.27, 0.32, 0.5]) > results.llf - 1.92
    assert results.conf_int(cols=["alpha"], method="profile").iloc[0, 0] < 0.5


def test_a_slope_of_eps_has_no_limits_where_it_can_cut_off_a_zero_at_either_end():
    case = draw_case(17343)
    results, ends = case.model().fit(), case.data.sort_values("v").index[[0, -1]]
    for end in ends:
        rest = case.data.drop(end)
        plain = NegativeBinomialMixture(rest["count"], groups=rest["site"]).fit()
        assert case.data.loc[end, "count"] == 0 and plain.llf > results.llf - 1.92
    assert list(results.conf_int(cols=["eps_v"], method="profile").iloc[0]) == [-np.inf, np.inf]


def test_the_model_without_lost_counts_is_known_where_eps_has_a_covariate():
    data = simulate(30, 5, 0.4, 8, 1.5, 0.95, rng=33).eval("v = sin(index)")
    results = ZIPM.from_formula("count ~ 1", data, groups="group", eps_formula="v").fit()
    plain = PoissonMixture(data["count"], groups=data["group"]).fit()
    profile, _ = usual_profile(results._fit)
    gaps = profile.smaller.loglikes + profile.working.constant - plain.llf
    assert results.llf - 3 < plain.llf < results.llf - 1
    assert np.abs(gaps).min() < 0.01


def test_where_one_class_will_do_the_second_can_have_any_rate():
    case = draw_case(15324)
    one, two = case.model(n_classes=1, focal=None).fit(), case.model().fit()
    assert two.llf - 1.92 < one.llf < two.llf - 1
    limits = two.conf_int(cols=["mu", "nu"], method="profile")
    assert limits.loc["mu", 0] == 0 and limits.loc["nu", 1] == np.inf


def test_where_one_class_will_do_two_more_can_have_any_rates():
    case = draw_case(12073)
    one, three = case.model(n_classes=1).fit(), case.model().fit()
    assert three.llf - 1.92 < one.llf < three.llf - 1
    limits = three.conf_int(cols=["rate[2]"], method="profile")
    assert list(limits.iloc[0]) == [0, np.inf]


@pytest.mark.parametrize("focal", ["low", "high"])
def test_the_slope_of_a_class_without_events_has_no_limits(focal):
    data = simulate(40, 6, 0.25, 0, 5, 0.8, rng=0)
    model = ZIPM.from_formula(
        "count ~ visit", data, groups="group", theta_formula="visit", focal=focal
    )
    is_finite = np.isfinite(model.fit().conf_int(method="profile")).any(axis=1)
    assert not is_finite["theta_visit"]
    assert is_finite["visit"] == (focal == "low")  # it is the other class's slope


@pytest.mark.long
def test_at_equal_rates_either_class_may_come_first():
    results = draw_case(19).model().fit()
    limits = results.conf_int(method="profile").loc["theta_f[T.b]"]
    assert results.profile_loglike(1) > results.llf - 1.92
    assert results.params["theta_f[T.b]"] < -1 and limits[1] > 1


def test_a_limit_may_lie_far_along_the_branch_on_which_two_trends_have_changed_places():
    results = draw_case(5044, most_groups=45).model().fit()
    assert_no_limit_is_passed(results, n_random=12)


@pytest.mark.long
def test_a_limit_where_a_covariate_separates_the_zeros_of_a_small_class():
    results = draw_case(32).model().fit()
    lower = results.conf_int(cols=["eps[focal]"], method="profile").iloc[0, 0]
    assert lower < 0.018  # which is in the region


@pytest.mark.long
@pytest.mark.parametrize("seed", [11, 54])
def test_no_limit_is_passed_at_another_separation(seed):
    assert_no_limit_is_passed(draw_case(seed).model().fit(), n_random=12)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("seed", [13231, 13224])
def test_no_limit_is_passed_on_a_branch_that_a_start_of_the_search_leads_to(seed):
    assert_no_limit_is_passed(draw_case(seed).model().fit(), n_random=12)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("seed", [15066, 14076])
def test_no_limit_is_passed_where_a_wider_class_takes_over_unlabelled_groups(seed):
    assert_no_limit_is_passed(draw_case(seed).model().fit(), n_random=30)


@pytest.mark.long
def test_a_branch_that_one_limit_finds_late_is_tried_at_the_others():
    assert_no_limit_is_passed(draw_case(7231, most_groups=45).model().fit(), n_random=12)


@pytest.mark.long
def test_limits_are_measured_from_a_maximum_at_which_one_class_keeps_every_count():
    """Its slopes of eps are so steep that no ordinary logit stands for that class's."""
    results = draw_case(17175).model().fit()
    limits = results.conf_int(method="profile").filter(like="eps_bs", axis=0)
    assert (limits[1] > results.params[limits.index] + 1).all()


@pytest.mark.long
@pytest.mark.parametrize("seed", [18173, 18262, 23240])
def test_no_limit_is_passed_that_starts_from_the_plateau_of_a_lower_maximum(seed):
    assert_no_limit_is_passed(draw_case(seed).model().fit(), n_random=30)


@pytest.mark.parametrize("seed", [23052, 23054, 23098, 23117])
def test_no_limit_is_passed_where_a_group_changes_between_clear_classes(seed):
    assert_no_limit_is_passed(draw_case(seed).model().fit(), n_random=30)


@pytest.mark.long
@pytest.mark.parametrize("seed", [18319, 23322])
def test_no_limit_is_passed_on_the_branch_of_a_start_that_begins_far_behind(seed):
    assert_no_limit_is_passed(draw_case(seed).model().fit(), n_random=30)


def test_no_limit_is_passed_on_the_branch_of_a_model_that_lacks_two_terms():
    assert_no_limit_is_passed(draw_case(23230).model().fit(), n_random=30)


def test_no_limit_is_passed_beyond_a_plateau_of_a_trend():
    assert_no_limit_is_passed(draw_case(15208).model().fit(), n_random=30)


@pytest.mark.long
@pytest.mark.parametrize(("seed", "most_groups"), [(7183, 45), (15041, 60), (15374, 60)])
def test_no_limit_is_passed_far_out_on_a_separation(seed, most_groups):
    results = draw_case(seed, most_groups=most_groups).model().fit()
    assert_no_limit_is_passed(results, n_random=30)


def test_no_limit_is_passed_where_any_split_of_one_class_fits_well():
    assert_no_limit_is_passed(draw_case(15324).model().fit(), n_random=30)


@pytest.mark.long
def test_no_limit_is_passed_where_the_silent_class_of_another_maximum_comes_last():
    assert_no_limit_is_passed(draw_case(17329).model().fit(), n_random=30)


@pytest.mark.long
@pytest.mark.parametrize(("seed", "most_groups"), MANY_BRANCHES)
def test_the_summary_of_hard_tables_says_that_a_limit_may_be_too_narrow(seed, most_groups):
    summary = draw_case(seed, most_groups=most_groups).model().fit().summary()
    assert "too narrow if the search has missed" in " ".join(summary.extra_txt.split())


def test_the_summary_warns_of_missed_maxima_where_covariates_can_separate():
    data = simulate(30, 4, 0.4, 7, 4, 0.8, rng=0).eval("w = group % 7")
    plain, with_w = (
        ZIPM.from_formula("count ~ 1", data, groups="group", pi_formula=one).fit().summary()
        for one in (None, "w")
    )
    assert "missed" in with_w.extra_txt and "missed" not in plain.extra_txt


@pytest.mark.parametrize("pi_formula", ["w", None])
@pytest.mark.parametrize(("rates", "is_noted"), [([4, 6, 9], True), ([2, 20, 200], False)])
def test_a_summary_without_a_profile_warns_of_them_too(rates, is_noted, pi_formula):
    data = classes_table(np.random.default_rng(0), 60, 4, [1 / 3] * 3, rates, alpha=0, sigma=0)
    data["w"] = data["group"] % 7
    model = ZIPM.from_formula("count ~ 1", data, groups="group", pi_formula=pi_formula, n_classes=3)
    assert ("missed" in model.fit().summary().extra_txt) == is_noted
