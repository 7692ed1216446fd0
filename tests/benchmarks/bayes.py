"""Calibration and speed of the Bayesian methods."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from zipm_sm import ZINBM, ZIPM, Prior, simulate

from .common import in_parallel, median_times, options, table, verdict
from .speed import ZeroInflatedPoisson, theirs

PRIOR = Prior(stats.lognorm(1), stats.uniform(0, 0.5), eps=(4, 2), nu_shape=3, nu_rate=1)


def calibration_run(run):
    rng = np.random.default_rng([4, run])
    theta, pi = PRIOR.theta.rvs(random_state=rng), PRIOR.pi.rvs(random_state=rng)
    nu, eps = rng.gamma(PRIOR.nu_shape, 1 / PRIOR.nu_rate), rng.beta(*PRIOR.eps)
    days, sites = rng.choice([3, 8, 20]), rng.choice([6, 15, 40])
    count, group = table(days, sites, rng, pi=pi, mu=theta * nu, nu=nu, eps=eps)
    if not count.any():  # no model can be built; counted as a miss
        return {"theta": False, "pi": False, "eps": False, "nu": False, "poor chains": True}
    posterior = ZIPM(count, groups=group).fit_bayes(PRIOR, rng=rng)
    limits = posterior.draws.quantile([0.05, 0.95])
    truth = {"theta": theta, "pi": pi, "eps": eps, "nu": nu}
    found = {name: limits[name].iloc[0] <= x <= limits[name].iloc[1] for name, x in truth.items()}
    return {**found, "poor chains": "poor" in posterior.summary().extra_txt}


def calibration(tables):
    found = pd.DataFrame(in_parallel(calibration_run, range(tables))).mean() * 100
    print(f"90% intervals on {tables} tables drawn from the prior:", found.round(1), sep="\n")
    print("theta, 87-93%:", verdict(87 <= found["theta"] <= 93))


WIDEST = {"group_effect": True, "empty_groups": True}
WIDE_PRIOR = replace(
    PRIOR, alpha=stats.expon(0, 0.3), sigma=stats.halfnorm(0, 0.3), psi=(8, 2), slopes=0.3
)


def widest_run(run, sites=12, days=4):
    rng, prior = np.random.default_rng([6, run]), WIDE_PRIOR
    truth = {n: getattr(prior, n).rvs(random_state=rng) for n in ("theta", "pi", "alpha", "sigma")}
    truth |= {"eps": rng.beta(*prior.eps), "psi": rng.beta(*prior.psi)}
    truth |= {"nu": rng.gamma(prior.nu_shape, 1 / prior.nu_rate), "x": rng.normal(0, prior.slopes)}
    x = stats.zscore(rng.normal(size=sites * days))
    given = {name: truth[name] for name in ("pi", "nu", "eps", "alpha", "sigma", "psi")}
    mu, effect = truth["theta"] * truth["nu"], np.exp(truth["x"] * x)
    data = simulate(sites, days, mu=mu, exposure=effect, rng=rng, **given).assign(x=x)
    if not data["count"].any():  # no model can be built; counted as a miss
        return dict.fromkeys(truth, False)
    model = ZINBM.from_formula("count ~ x", data, groups="group", **WIDEST)
    posterior = model.fit_bayes(prior, rng=rng)
    limits = posterior.draws.quantile([0.05, 0.95])
    return {name: limits[name].iloc[0] <= x <= limits[name].iloc[1] for name, x in truth.items()}


def widest(tables):
    found = pd.DataFrame(in_parallel(widest_run, range(tables))).mean() * 100
    print(f"The widest model, 90% intervals on {tables} tables:", found.round(1), sep="\n")
    print("Each 87-93%:", verdict(found.between(87, 93).all()))


def widest_speed(tables):
    for seed in range(5):
        data = simulate(40, 10, 0.25, 15, 5, 0.7, rng=seed, alpha=0.2, sigma=0.25, psi=0.9)
        build = partial(ZINBM, data["count"], groups=data["group"], **WIDEST)
        size = build().fit_bayes(rng=0).ess["theta"]
        mine, fit = median_times(lambda b=build: b().fit_bayes(rng=0), lambda b=build: b().fit())
        is_met = size >= 400 and mine <= 30 * fit
        print(f"{size:.0f} effective draws in {mine / fit:.0f} fits; 400 in 30: {verdict(is_met)}")


def empirical_run(run):
    count, group = table(4, 100, [5, run], mu=3, nu=1)
    low, high = ZIPM(count, groups=group).fit().empirical_bayes(a=0.5).theta_conf_int()
    return low <= 3 <= high


def empirical(tables):
    share = np.mean(in_parallel(empirical_run, range(tables)))
    print(f"Empirical Bayes 95% interval, 4 by 100, rates 3 and 1: covers {share:.1%}")


def speed(tables):
    count, group = table(20, 40)
    model = ZIPM(count, groups=group)
    size = model.fit_bayes(rng=0).ess["theta"]
    baseline = partial(theirs, ZeroInflatedPoisson, count)
    mine, other = median_times(lambda: ZIPM(count, groups=group).fit_bayes(rng=0), baseline)
    ratio = mine / other * max(2000 / size, 1)
    print(f"fit_bayes, 20 by 40: {size:.0f} effective draws of theta in {mine:.2f} s")
    print(f"{ratio:.0f} times ZeroInflatedPoisson (target 100: {verdict(ratio <= 100)})")
    for days, sites in ((20, 40), (80, 80)):
        count, group = table(days, sites)
        model = ZIPM(count, groups=group)
        one, mile = median_times(partial(model.integrated_loglike, 2), model.fit_mile)
        print(f"{days} by {sites}: integrated_loglike {one:.2f} s, fit_mile {mile:.2f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (calibration, widest, empirical, speed, widest_speed)}
    chosen = options(__doc__, list(parts), tables=1000)
    for part in chosen.only:
        parts[part](chosen.tables)
