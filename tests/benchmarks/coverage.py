"""Coverage of theta's intervals, and the level of the tests. No run is dropped or relabelled."""

from itertools import product

import numpy as np
import pandas as pd

from zipm_sm import ZIPM

from .common import in_parallel, options, table, verdict

SIZES = (5, 10, 20, 40, 80)
THETA = 2


def holds(*pieces):
    return any(low <= THETA <= high for low, high in pieces)  # false for NaN


def grid_run(case):
    days, sites, pi, eps, run = case
    seed = [1, days, sites, int(100 * pi), int(100 * eps), run]
    count, group = table(days, sites, seed, pi=pi, eps=eps)
    results = ZIPM(count, groups=group).fit()
    pieces = results.theta_conf_set()
    return {
        "pi": pi,
        "sites": sites,
        "profile": holds(*pieces),
        "delta": holds(results.theta_conf_int()),
        "log": holds(results.theta_conf_int(method="log")),
        "split": len(pieces) > 1,
        "unbounded": pieces[0][0] == 0 or pieces[-1][1] == np.inf,
        "dispersion note": "overdispersed" in results.summary(profile=False).extra_txt,
    }


def grid(runs):
    cases = product(SIZES, SIZES, (0.1, 0.25, 0.4), (0.6, 0.7, 0.8), range(runs))
    found = pd.DataFrame(in_parallel(grid_run, cases)).set_index(["pi", "sites"]) * 100
    blocks, overall = found.groupby(["pi", "sites"]).mean(), found.mean()
    print(blocks.round(1).to_string(), f"All {len(found)} runs:", overall.round(2), sep="\n")
    print("Profile set, 94-97% overall:", verdict(94 <= overall["profile"] <= 97))
    print("Profile set, 92% in each block:", verdict(blocks["profile"].min() >= 92))
    print("Dispersion note, under 2%:", verdict(overall["dispersion note"] < 2))


def noisy_run(run):
    rng = np.random.default_rng([2, run])
    count, group = table(20, 80, rng, exposure=rng.gamma(5, 1 / 5, 1600))  # hidden from the model
    model = ZIPM(count, groups=group)
    plain, robust = model.fit(), model.fit(cov_type="robust")
    return {
        "robust log": holds(robust.theta_conf_int(method="log")),
        "robust delta": holds(robust.theta_conf_int()),
        "model-based log": holds(plain.theta_conf_int(method="log")),
        "profile": holds(*plain.theta_conf_set()),
        "dispersion note": "overdispersed" in plain.summary(profile=False).extra_txt,
    }


def noise(runs):
    found = pd.DataFrame(in_parallel(noisy_run, range(20 * runs))).mean() * 100
    print(f"Negative binomial noise of size 5, {20 * runs} runs:", found.round(1), sep="\n")
    print("Robust log interval, 90% or more:", verdict(found["robust log"] >= 90))


def null_run(case):
    days, sites, mu, nu, run = case
    rng = np.random.default_rng([3, days, run])

    def fit(**null):
        count, group = table(days, sites, rng, **{"mu": mu, "nu": nu, **null})
        return ZIPM(count, groups=group).fit()

    return {
        "test_mixture": fit(mu=nu).test_mixture(99, rng).pvalue,
        "test_zero_inflation": fit(eps=1).test_zero_inflation().pvalue,
        "test_dispersion": fit().test_dispersion(99, rng).pvalue,
    }


def tests(runs):
    for design in ((20, 40, 10, 5), (4, 30, 3, 1)):
        cases = [(*design, run) for run in range(10 * runs)]
        rejected = (pd.DataFrame(in_parallel(null_run, cases)) <= 0.05).mean() * 100
        print("Rejections at 5%, {} by {}, rates {} and {}:".format(*design), len(cases), "runs")
        print(rejected.round(1), f"At most 7%: {verdict(rejected.max() <= 7)}", sep="\n")


if __name__ == "__main__":
    parts = {"grid": grid, "noise": noise, "tests": tests}
    chosen = options(__doc__, list(parts), runs=100)
    for part in chosen.only:
        parts[part](chosen.runs)
