import numpy as np
import pytest

from tests.sweep_tables import draw_case
from tests.tables import classes_table
from zipm_sm import ZIPM
from zipm_sm._profile.limits import usual_profile
from zipm_sm._profile.recession import recession_cone

pytestmark = pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")


def directions_from(profile, point, room):
    """Yield a direction for each column and sign that has one."""
    cone = recession_cone(profile.working, point, room, profile.order)
    for linear in np.vstack([profile.parameters.identity, -profile.parameters.identity]):
        if (direction := cone.direction_up(linear)) is not None:
            assert linear @ direction > 0
            yield direction


def has_limits(results):
    return np.isfinite(results.conf_int(method="profile")).apply(tuple, axis=1)


@pytest.mark.quick_cases(3)
@pytest.mark.parametrize("seed", [5049, 5203, 7008, 7153, 7183, 7191, 7231])
def test_a_point_loses_no_more_than_its_room_along_any_direction(seed):
    profile, _ = usual_profile(draw_case(seed, most_groups=45).model().fit()._fit)
    losses = []
    for point in profile.maxima[:3]:
        for direction in directions_from(profile, point, room=0.1):
            far = point + np.outer([0, 1, 10, 50], direction)
            loglikes = profile.likelihood.loglike(far)
            losses += list(loglikes[0] - loglikes[1:])
    assert losses and max(losses) < 0.1


@pytest.mark.parametrize("n_crossed", [0, 1])
def test_with_known_classes_it_is_the_separation_of_logistic_regression(n_crossed):
    """The side of the line u + w = 0 gives the class, apart from any group in the midst of them."""
    rng = np.random.default_rng(0)
    x = np.vstack([[1.0, 1.0], rng.normal(size=(29, 2))])
    is_focal = x.sum(axis=1) > 0
    is_focal[:n_crossed] = False
    data = classes_table(rng, 30, 4, [1.0], [5])
    data[["u", "w"]], data["known"] = x[data["group"]], is_focal[data["group"]]
    model = ZIPM.from_formula("count ~ 1", data, groups="group", pi_formula="u + w", labels="known")
    found = has_limits(model.fit())
    assert found["pi_u"] == found["pi_w"] == (True, n_crossed == 1)


@pytest.mark.parametrize("copies", [1, 1000])
def test_a_table_without_separation_has_no_direction(copies):
    rng = np.random.default_rng(1)
    data = classes_table(rng, 60, 6, [0.4, 0.6], [15, 4]).assign(copies=copies)
    data["w"], data["x"] = rng.normal(size=60)[data["group"]], rng.normal(size=len(data))
    formulas = {"theta_formula": "x", "pi_formula": "w", "eps_formula": "x"}
    model = ZIPM.from_formula("count ~ x", data, groups="group", freq_weights="copies", **formulas)
    profile, _ = usual_profile(model.fit()._fit)
    assert not list(directions_from(profile, profile.maxima[0], room=1.92))


def test_a_level_without_zeros_frees_only_its_own_coefficient_of_eps():
    data = classes_table(np.random.default_rng(2), 40, 6, [0.4, 0.6], [30, 12], alpha=0, sigma=0)
    data["f"] = np.resize(list("abc"), len(data))
    data = data.query("f != 'c' or count > 0")
    found = has_limits(ZIPM.from_formula("count ~ 1", data, groups="group", eps_formula="f").fit())
    assert found["eps_f[T.b]"] == (True, True)
    assert found["eps_f[T.c]"] == (True, False)


def test_the_rate_at_zero_of_a_class_without_events_has_no_limits_if_its_slope_is_its_own():
    """Its mean can be tiny at every visit and large at visit 0, which lies beyond them."""
    data = classes_table(np.random.default_rng(3), 40, 6, [0.7, 0.3], [8, 0], alpha=0, sigma=0)
    data["visit"] = 1 + data.groupby("group").cumcount()
    options = {"groups": "group", "theta_formula": "visit", "focal": "high"}
    results = ZIPM.from_formula("count ~ visit", data, **options).fit()
    assert results.conf_int(cols=["nu"], method="profile").iloc[0, 1] == np.inf


def test_nor_has_the_other_rate_which_is_that_one_times_theta():
    limits = draw_case(13380).model().fit().conf_int(cols=["mu"], method="profile")
    assert list(limits.iloc[0]) == [0, np.inf]
