"""What the benchmarks share: timing, running in parallel, and reporting against a target."""

import argparse
import os
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from zipm_sm import simulate

TRUTH = {"pi": 0.25, "mu": 10, "nu": 5, "eps": 0.7}


def table(days, sites, rng=0, **changes):
    """Return the counts and groups of a simulated table, as arrays."""
    data = simulate(sites, days, **{**TRUTH, **changes}, rng=rng)
    return data["count"].to_numpy(), data["group"].to_numpy()


def median_times(*jobs, seconds=3.0):
    """Time the jobs in turn, so that all meet the same load, and return each one's median."""
    times, start = [], time.perf_counter()
    while len(times) < 4 or time.perf_counter() - start < seconds:
        times.append([])
        for job in jobs:
            before = time.perf_counter()
            job()
            times[-1].append(time.perf_counter() - before)
    return np.median(times[1:], axis=0)


def in_parallel(function, cases):
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # read by the workers, which fill the cores already
    with ProcessPoolExecutor(mp_context=get_context("spawn"), initializer=quiet) as pool:
        return list(pool.map(function, cases, chunksize=5))


def quiet():
    warnings.simplefilter("ignore")


def verdict(met):
    return "met" if met else "MISSED"


def options(description, parts=(), **numbers):
    parser = argparse.ArgumentParser(description=description)
    if parts:
        parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    for name, default in numbers.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    quiet()
    return parser.parse_args()
