"""Coverage of theta's intervals, and the level of the tests. No run is dropped or relabelled."""

from itertools import product

import numpy as np
import pandas as pd

from tests.tables import class_follows_a_covariate
from zipm_sm import ZIPM, simulate
from zipm_sm._fit import notes

from .common import TRUTH, in_parallel, options, table, verdict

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
    }


def grid(runs):
    cases = product(SIZES, SIZES, (0.1, 0.25, 0.4), (0.6, 0.7, 0.8), range(runs))
    found = pd.DataFrame(in_parallel(grid_run, cases)).set_index(["pi", "sites"]) * 100
    blocks, overall = found.groupby(["pi", "sites"]).mean(), found.mean()
    print(blocks.round(1).to_string(), f"All {len(found)} runs:", overall.round(2), sep="\n")
    print("Profile set, 94-97% overall:", verdict(94 <= overall["profile"] <= 97))
    print("Profile set, 92% in each block:", verdict(blocks["profile"].min() >= 92))


def labelled_run(case):
    sites, pi, run = case
    data = simulate(sites, 10, **{**TRUTH, "pi": pi}, rng=[2, sites, int(100 * pi), run])
    labels = data["focal"].where(data["group"] < sites // 10)
    known, hidden = (
        ZIPM(data["count"], groups=data["group"], labels=one).fit().theta_conf_set()
        for one in (labels, None)
    )
    found = {"covers": holds(*known), "split": len(known) > 1, "split without": len(hidden) > 1}
    return {"sites": sites, "pi": pi, **found}


def labels(runs):
    cases = product((10, 20, 40, 80), (0.1, 0.25, 0.4), range(2 * runs))
    found = pd.DataFrame(in_parallel(labelled_run, cases)).set_index(["sites", "pi"]) * 100
    print(f"10% of the groups labelled, {len(found)} runs:", found.groupby("sites").mean().round(1))
    print(found.mean().round(1), "93-97%:", verdict(93 <= found["covers"].mean() <= 97), flush=True)


def slopes_run(run):
    rng, site = np.random.default_rng([9, run]), np.repeat(np.arange(200), 6)
    (x, v), w = rng.normal(size=(2, 1200)), rng.normal(size=200)
    focal = (rng.logistic(size=200) < -1 + 0.8 * w)[site]
    count = rng.poisson(5 * np.exp(0.1 * x + focal * (np.log(2.5) + 0.2 * x)))
    count *= rng.logistic(size=1200) < 1 - 0.6 * v
    results = ZIPM(count, x, site, focal="high", exog_theta=x, exog_pi=w[site], exog_eps=v).fit()
    low, high = results.conf_int()[-3:].T
    truth = np.array([0.2, 0.8, -0.6])
    return dict(zip(("theta", "pi", "eps"), (low <= truth) & (truth <= high), strict=True))


def slopes(runs):
    found = pd.DataFrame(in_parallel(slopes_run, range(10 * runs))).mean() * 100
    print(f"Coefficients at 200 groups, {10 * runs} runs:", found.round(1), sep="\n")
    print("92-97%:", verdict(found.between(92, 97).all()), flush=True)


def shares_run(case):
    data = class_follows_a_covariate(np.random.default_rng([14, *case]), case[0])
    results = ZIPM.from_formula(
        "count ~ 1", data, groups="site", pi_formula="w", focal="high"
    ).fit()
    is_separated = "separate" in " ".join(notes.boundaries(results._fit))
    return {"slope": case[0], "separated": is_separated, "covers": holds(*results.theta_conf_set())}


def shares(runs):
    found = pd.DataFrame(in_parallel(shares_run, product((0, 2, 50), range(4 * runs))))
    print("A covariate on pi, 20 sites by 4 visits:")
    for by in ("slope", "separated"):
        covers = found.groupby(by)["covers"].agg(["size", "mean"])
        print(covers.round(3), f"91% each: {verdict(covers['mean'].min() >= 0.91)}", sep="\n")


def bootstrap_run(case):
    days, sites, pi, run = case
    rng = np.random.default_rng([10, sites, run])
    count, group = table(days, sites, rng, pi=pi)
    results = ZIPM(count, groups=group).fit()
    return {
        kind: holds(results.theta_conf_int(method="bootstrap", nrep=199, kind=kind, rng=rng))
        for kind in ("parametric", "groups")
    }


def bootstrap(runs):
    for design in ((10, 40, 0.25), (10, 10, 0.25)):
        found = pd.DataFrame(in_parallel(bootstrap_run, [(*design, i) for i in range(4 * runs)]))
        print("Bootstrap, {} by {}, pi {}:".format(*design), len(found), "runs")
        print((found.mean() * 100).round(1), flush=True)


def null_run(case):
    days, sites, mu, nu, run = case
    rng = np.random.default_rng([3, days, run])

    def fit(**null):
        count, group = table(days, sites, rng, **{"mu": mu, "nu": nu, **null})
        return ZIPM(count, groups=group).fit()

    return {
        "test_mixture": fit(mu=nu).test_mixture(99, rng).pvalue,
        "test_zero_inflation": fit(eps=1).test_zero_inflation().pvalue,
        "test_dispersion": (plain := fit()).test_dispersion(99, rng).pvalue,
        "test_group_effect": plain.test_group_effect().pvalue,
        "test_empty_groups": plain.test_empty_groups().pvalue,
    }


def tests(runs):
    for design in ((20, 40, 10, 5), (4, 30, 3, 1)):
        cases = [(*design, run) for run in range(5 * runs)]
        rejected = (pd.DataFrame(in_parallel(null_run, cases)) <= 0.05).mean() * 100
        print("Rejections at 5%, {} by {}, rates {} and {}:".format(*design), len(cases), "runs")
        print(rejected.round(1), f"At most 7%: {verdict(rejected.round(6).max() <= 7)}", sep="\n")


if __name__ == "__main__":
    parts = {
        "grid": grid,
        "labels": labels,
        "slopes": slopes,
        "shares": shares,
        "bootstrap": bootstrap,
        "tests": tests,
    }
    chosen = options(__doc__, list(parts), runs=100)
    for part in chosen.only:
        parts[part](chosen.runs)
