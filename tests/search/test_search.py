import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from tests import oracles, tables
from tests.fits import (
    COMBINATIONS,
    SCATTERED,
    fit_sites,
)
from tests.sweep_tables import draw_case, hard_case
from zipm_sm import ZINBM, ZIPM, PoissonMixture, simulate
from zipm_sm._search.search import nested_models


def best_of_every_cut(count):
    """Run plain EM from every cut of the sorted counts."""
    count, best = np.sort(count), -np.inf
    for cut in range(1, len(count)):
        prob = (np.arange(len(count)) < cut) == np.array([[True], [False]])
        for _ in range(30):
            rates = prob @ count / prob.sum(axis=1)
            joint = np.log(prob.mean(axis=1))[:, None] + stats.poisson.logpmf(count, rates[:, None])
            prob = special.softmax(joint, axis=0)
        best = max(best, special.logsumexp(joint, axis=0).sum())
    return best


@pytest.mark.long
@pytest.mark.parametrize("seed", range(6))
def test_a_wider_model_is_never_below_one_it_contains(seed):
    data = tables.varied_table(np.random.default_rng([1, seed]), 25).assign(effort=1)
    llf = np.reshape(
        [fit_sites(model, data, *options).llf for model, *options in COMBINATIONS], (2,) * 4
    )
    assert all((np.diff(llf, axis=axis) > -1e-6).all() for axis in range(4))


def test_large_counts_make_every_cut_a_maximum():
    results = PoissonMixture(SCATTERED, focal="high").fit()
    assert_allclose([results.theta, results.llf], [8.148, -288.427], atol=1e-3)


@pytest.mark.quick_cases(4)
@pytest.mark.parametrize("seed", range(12))
def test_scattered_counts_against_em_from_every_cut(seed):
    rng = np.random.default_rng([9, seed])
    count = rng.poisson(rng.lognormal(rng.uniform(3, 9), 1.3, rng.integers(8, 30))) + 1
    assert PoissonMixture(count).fit().llf > best_of_every_cut(count) - 1e-6


@pytest.mark.quick_cases(3)
@pytest.mark.parametrize("seed", range(8))
def test_a_general_optimiser_finds_nothing_higher(seed):
    rng = np.random.default_rng(seed)
    data = tables.hard_table(rng, covariates=seed < 2)
    with oracles.edges_allowed():
        results = ZIPM(**data).fit()
    arrays = data["endog"], data["groups"], data["exposure"], data["exog"]

    def minus(x):
        return -oracles.group_loglikes([*x[:2], *np.exp(x[2:4]), *x[4:]], *arrays).sum()

    width = len(results.params) - 4
    bounds = [(1e-6, 1 - 1e-6)] * 2 + [(-12, 8)] * 2 + [(-4, 4)] * width
    for _ in range(6):
        rates = np.log(rng.choice(data["endog"], 2) + 0.3)
        start = [*rng.uniform(0.1, 0.9, 2), *rates, *[0] * width]
        assert -optimize.minimize(minus, start, bounds=bounds).fun < results.llf + 1e-6
    assert (np.diff(results.mle_retvals["llf_trace"]) > -1e-9).all()


def test_a_maximum_behind_very_unequal_exposures():
    results = PoissonMixture([1, 3, 2, 4], exposure=[1e-6, 1e5, 1e5, 1e5]).fit()
    assert_allclose(results.params, [0.25, 1e6, 3e-5], rtol=1e-6)
    ((low, high), *_) = results.theta_conf_set()[::-1]
    assert low < results.theta < high


@pytest.mark.parametrize("seed", range(4))
def test_a_rare_class_among_very_unequal_exposures(seed):
    rng, group = np.random.default_rng(seed), np.repeat(np.arange(2500), 8)
    exposure = rng.lognormal(0, 1.8, 2500)[group]
    rate = np.where(np.arange(2500) < 10, 5, 50) * rng.gamma(400, 1 / 400, 2500)
    count = rng.poisson(rate[group] * exposure) * (rng.random(20000) < 0.8)
    model = ZIPM(count, None, group, exposure)
    assert model.fit().llf > model.fit([0.004, 0.8, 5, 50]).llf - 1e-4


@pytest.mark.long
def test_one_clear_cut_reaches_what_the_full_search_does():
    taken = 0
    for seed in range(60):
        noise = np.random.default_rng(seed).gamma(50, 1 / 50, 200) if seed % 2 else None
        data = simulate(25, 8, 0.3, 9 + seed / 2, 6, 0.8, noise, rng=seed)
        model = ZIPM(data["count"], groups=data["group"])
        with oracles.edges_allowed():
            quick, full = model.fit(), model.fit(n_starts=30)
        taken += quick.mle_retvals["n_starts"] == 1
        assert full.mle_retvals["n_starts"] == 30
        assert_allclose(quick.llf, full.llf, rtol=0, atol=1e-7)
    assert 10 < taken < 60


@pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")
@pytest.mark.parametrize("model", [PoissonMixture, ZIPM])
@pytest.mark.parametrize("eps", [1, 0.99, 0.7])
@pytest.mark.parametrize("levels", [[1], [2.5], [1, 2]])
def test_a_clear_fit_gains_what_it_has_over_a_fit_of_one_class(model, eps, levels):
    exposure, weights = np.resize(levels, 240), np.arange(30).repeat(8) % 3 + 1
    data = simulate(30, 8, 0.3, 18, 6, eps if model is ZIPM else 1, exposure, rng=0)
    given = {"groups": data["group"], "exposure": exposure, "freq_weights": weights}
    two, one = (model(data["count"], **given, n_classes=n).fit() for n in (2, 1))
    assert two.mle_retvals["n_starts"] == 1
    assert_allclose(two._fit.gain, two.llf - one.llf, rtol=0, atol=1e-8)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")
@pytest.mark.parametrize(
    ("name", "llf"),
    [
        ("third_class_at_one_end", -980.5104),
        ("step_in_a_curve", -214.0498),
        ("losses_past_a_threshold", -371.3099),
        ("factor_mimics_class", -1203.23),
    ],
)
def test_maxima_that_longer_searches_found(name, llf):
    assert hard_case(name).model().fit().llf >= llf


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")
def test_six_groups_do_not_leave_a_model_below_its_poisson_form():
    case = hard_case("six_groups")
    assert case.model().fit().llf > case.model(model_class=ZIPM).fit().llf - 1e-6


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")
@pytest.mark.parametrize("seed", range(8))
def test_the_trace_never_falls_although_it_begins_on_the_rough_likelihood(seed):
    data = simulate(15, 4, 0.3, 10, 5, 0.7, rng=seed, alpha=0.2, sigma=0.4)
    results = ZINBM(data["count"], groups=data["group"], group_effect=True, by_class=True).fit()
    assert np.diff(results.mle_retvals["llf_trace"]).min(initial=0) > -1e-6


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")
@pytest.mark.parametrize("part", ["theta", "pi", "eps"])
def test_a_search_builds_on_the_same_model_without_each_formula(part):
    sides = {"theta_formula": "x", "pi_formula": "w", "eps_formula": "v"}
    data = tables.varied_table(np.random.default_rng(3), 25)
    options = {"groups": "site", "group_effect": True, "by_class": True}
    model = ZINBM.from_formula("count ~ x", data, **options, **sides)
    del sides[f"{part}_formula"]
    smaller = ZINBM.from_formula("count ~ x", data, **options, **sides)
    nested = [one.parameters.names for one in nested_models(model._spec.working)]
    assert smaller._spec.parameters.names in nested
    assert model.fit().llf > smaller.fit().llf - 1e-6


@pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")
@pytest.mark.quick_cases(2)
@pytest.mark.parametrize("seed", [17355, 15142, 17077])
def test_groups_without_events_may_be_due_to_a_wide_random_intercept(seed):
    model = draw_case(seed).model()
    results = model.fit()
    wide, narrow = (results.params.copy() for _ in range(2))
    wide["sigma"], narrow["sigma"] = 3, 0.3
    from_wide, from_narrow = (model.fit(start_params=start) for start in (wide, narrow))
    assert from_narrow.llf < from_wide.llf - 0.1  # so the table has two maxima
    assert_allclose(results.llf, from_wide.llf, rtol=0, atol=1e-3)
    assert_allclose(results.params["sigma"], from_wide.params["sigma"], rtol=1e-3)
