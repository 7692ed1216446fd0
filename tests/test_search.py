"""The search for the global maximum, its shortcuts, and what is said when it has missed."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from zipm_sm import ZIPM, PoissonMixture, ZIPMWarning, simulate
from zipm_sm._search import search as searching
from zipm_sm._search.climb import Climber
from zipm_sm._search.constraints import unconstrained
from zipm_sm._search.pilot import pilot_sample

from . import oracles, tables

SCATTERED = [2, 6, 13, 16, 16, 36, 38, 98, 99, 147, 243, 490]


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


def test_large_counts_make_every_cut_a_maximum():
    results = PoissonMixture(SCATTERED, focal="high").fit()
    assert_allclose([results.theta, results.llf], [8.148, -288.427], atol=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_scattered_counts_against_em_from_every_cut(seed):
    rng = np.random.default_rng([9, seed])
    count = rng.poisson(rng.lognormal(rng.uniform(3, 9), 1.3, rng.integers(8, 30))) + 1
    assert PoissonMixture(count).fit().llf > best_of_every_cut(count) - 1e-6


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


def large_tables():
    rng = np.random.default_rng(0)
    exposure = rng.uniform(0.5, 2, 15_000)
    data = simulate(5000, 3, 0.3, 2.4, 2, 0.8, exposure, rng=1)
    data.loc[:2, "count"] = 80  # one group, which a random sample would miss, is the second class
    yield ZIPM(data["count"], groups=data["group"], exposure=exposure)
    genes = rng.poisson(rng.lognormal(5, 2, 15_000) * exposure)
    yield PoissonMixture(genes, exposure=exposure)


@pytest.mark.parametrize("model", list(large_tables()))
def test_a_sample_reaches_what_a_search_of_all_the_data_does(model, monkeypatch):
    sampled = []
    monkeypatch.setattr(searching, "pilot_sample", lambda t: sampled.append(t) or pilot_sample(t))
    full = model.fit(n_starts=20)
    assert not sampled and full.mle_retvals["n_starts"] == 20
    assert_allclose(model.fit().llf, full.llf, rtol=1e-12)
    assert sampled


def test_the_sample_stands_for_the_whole_table():
    exposure = np.random.default_rng(0).uniform(0.5, 2, 20_000)
    data = simulate(5000, 4, 0.1, 9, 3, 0.8, exposure, rng=2)
    model = ZIPM(data["count"], groups=data["group"], exposure=exposure)
    pilot = pilot_sample(model._spec.problem)
    assert pilot.counts.n_groups < 1100 and pilot.counts.weight.sum() == 5000
    sampled = pilot.parameters.to_params(searching.search(pilot).points[0])
    assert_allclose(sampled, model.fit().params, rtol=0.03)


@pytest.mark.parametrize("work", ["profile_loglike", "bootstrap"])
def test_later_work_that_meets_a_higher_maximum_says_how_to_reach_it(work, monkeypatch):
    def one_poor_start(likelihood, one_class, number=None):
        return likelihood.parameters.to_point(np.array([0.7, 18.0, 215.0]))[None, None]

    model = PoissonMixture(SCATTERED, focal="high")
    with monkeypatch.context() as patch:
        patch.setattr(searching, "default_starts", one_poor_start)
        results = model.fit()
    assert_allclose(results.llf, -296.18, atol=0.01)
    arguments = {"nrep": 40, "kind": "groups", "rng": 0} if work == "bootstrap" else {"theta": 8}
    with pytest.warns(ZIPMWarning, match="local maximum") as caught:
        getattr(results, work)(**arguments)
    start = re.search(r"start_params=\[(.*)\]", str(caught[0].message))[1]
    assert_allclose(model.fit([float(x) for x in start.split(",")]).llf, -288.427, atol=1e-3)
    assert "start_params=[" in oracles.notes(results.summary())
    assert_allclose(results.theta_conf_set(), model.fit(n_starts=20).theta_conf_set())


@pytest.mark.parametrize("log_rate", [-200, -120, 120, 200])
def test_no_start_ends_at_an_impossible_likelihood(log_rate):
    """A class whose rate is 0 on one side of a covariate's value, and immense on the other."""
    rng = np.random.default_rng([13, 108])
    data = tables.varied_table(rng)
    model = PoissonMixture.from_formula("count ~ x", data, groups="site", theta_formula="x")
    problem = model._spec.problem
    starts = np.array([[-1.6, log_rate, 3.8, 0.05, slope] for slope in (-240, -150, 150, 240)])
    ends = Climber()(problem.likelihood, starts, unconstrained(problem.parameters, 4))
    assert_allclose(ends.loglike, problem.likelihood.loglike(ends.points), rtol=0, atol=1e-6)
    assert (ends.loglike + problem.constant <= model.fit().llf + 1e-6).all()
    assert (np.abs(problem.likelihood.slope(ends.points).gradient[ends.converged]) < 0.1).all()
