"""Every number is a function of the data and the arguments, whatever was asked before."""

import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

from tests import tables
from tests.fits import fit_high, streams
from zipm_sm import ZIPM

pytestmark = pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")


def one_parameter(results, rng):
    results.conf_int(cols=[int(rng.integers(len(results.params)))], method="profile")


CALLS = [
    one_parameter,
    one_parameter,
    lambda results, rng: results.conf_int(0.2, method="profile"),
    lambda results, rng: results.class_frame(method="profile", of="mean"),
    lambda results, rng: results.rate_ratios(method="profile", of="mean"),
    lambda results, rng: results.theta_conf_set(rng.choice([0.01, 0.05, 0.3])),
    lambda results, rng: results.profile_loglike(rng.lognormal(1, 1, 3)),
    lambda results, rng: results.bootstrap(3, rng=rng),
    lambda results, rng: results.diagnose(),
    lambda results, rng: results.conclusion(),
    lambda results, rng: results.compare_classes(3),
]


def overlapping(seed):
    """Return a fit of classes that overlap, so that its profiles have several branches."""
    rng = np.random.default_rng([36, seed])
    if seed % 2:
        data = tables.class_follows_a_covariate(rng)
        return ZIPM.from_formula("count ~ 1", data, groups="site", pi_formula="w").fit()
    data = tables.classes_table(rng, 20, 4, [0.4, 0.6], [9, 3], alpha=[0.05, 0.4], sigma=[0.1, 0.4])
    return fit_high(data).widen()


def answers(results):
    return [
        results.summary().as_text(),
        str(results.conclusion()),
        str(results.conclusion(assume_classes=True)),
        results.conf_int(method="profile").to_numpy().tolist(),
        results.class_frame(method="profile", of="mean").fillna(-1).to_numpy().tolist(),
    ]


@pytest.mark.long
@pytest.mark.parametrize("seed", range(8))
def test_any_order_of_calls_gives_the_same_answers(seed):
    expected, results, rng = (
        answers(overlapping(seed)),
        overlapping(seed),
        np.random.default_rng(seed),
    )
    for call in rng.permutation(len(CALLS))[:6]:
        CALLS[call](results, rng)
        if rng.random() < 0.4:
            results = pickle.loads(pickle.dumps(results))
    assert answers(results) == expected
    assert answers(results) == expected


@pytest.mark.long
def test_the_limits_of_one_parameter_are_those_of_the_summary():
    alone, together = (fit_high(streams("DM")).widen() for _ in range(2))
    limits = alone.conf_int(cols=["sigma[focal]"], method="profile")
    assert limits.equals(together.conf_int(method="profile").loc[["sigma[focal]"]])


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_a_pool_of_processes_starts_while_another_thread_fits():
    """A forked process would inherit a lock that the other thread holds, and wait for ever."""
    results = fit_high(streams("DM"))
    with ThreadPoolExecutor(1) as threads, ProcessPoolExecutor(1, get_context()) as processes:
        other = threads.submit(lambda: fit_high(streams("GP")).widen().summary())
        table = results.compare_models(processes).table
        other.result()
    assert np.allclose(table["theta"], results.compare_models().table["theta"])
