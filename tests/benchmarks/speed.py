"""Times against statsmodels and flexmix, as ratios in one run, and growth with size."""

import shutil
import subprocess
import tempfile
import tracemalloc
from functools import partial
from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.discrete.count_model import ZeroInflatedPoisson
from statsmodels.discrete.discrete_model import Poisson

from tests.tables import death_notices
from zipm_sm import ZIPM, PoissonMixture

from .common import median_times, options, table, verdict

FLEXMIX = """
suppressMessages(library(flexmix)); set.seed(1); data <- read.csv(commandArgs(TRUE)[1])
runs <- replicate(5, {
  seconds <- system.time(
    fit <- flexmix(count ~ 1 | group, data, k = 2, model = FLXMRglm(family = "poisson"))
  )[["elapsed"]]
  c(seconds, logLik(fit))
})
cat(format(c(median(runs[1, ]), max(runs[2, ])), digits = 15))
"""


def ours(count, model=ZIPM, **data):
    results = model(count, **data).fit()
    return results, results.bse


def theirs(model, count, exog=None, **data):
    ones = np.ones((len(count), 1))
    design = ones if exog is None else np.hstack([ones, exog])
    return model(count, design, **data).fit(disp=0, maxiter=500).bse


def in_turn(jobs):
    """Return a job that runs the next of these each time, so no one table decides the median."""
    jobs = cycle(jobs)
    return lambda: next(jobs)()


def cases():
    """Yield a name, our job, the baseline's name and job, and the target."""
    for days, sites, mu, target in (
        (20, 40, 10, 4),
        (20, 40, 6, 10),  # overlapping classes, which need the full search
        (80, 80, 10, 3),
        (50, 2000, 10, 1),
        (100, 100_000, 10, 1),
    ):
        drawn = [table(days, sites, seed, mu=mu) for seed in range(11 if sites <= 2000 else 1)]
        fit = in_turn(partial(ours, count, groups=group) for count, group in drawn)
        baseline = in_turn(partial(theirs, Poisson, count) for count, _ in drawn)
        yield (
            f"{days} by {sites:,}" + f", rates {mu} and 5" * (mu != 10),
            fit,
            "Poisson",
            baseline,
            target,
        )

    rng = np.random.default_rng(1)
    exposure, exog = rng.uniform(0.5, 1.5, 100_000), rng.normal(size=(100_000, 5))
    effect = np.exp(exog @ [0.2, -0.2, 0.1, -0.1, 0])
    inflated = partial(theirs, ZeroInflatedPoisson)
    for name, factor, data, target in (
        ("an exposure per count", exposure, {"exposure": exposure}, 0.5),
        ("five covariates", effect, {"exog": exog}, 1.5),
    ):
        count, group = table(50, 2000, exposure=factor)
        fit, baseline = partial(ours, count, groups=group, **data), partial(inflated, count, **data)
        yield f"50 by 2,000, {name}", fit, "ZeroInflatedPoisson", baseline, target
    for model in (PoissonMixture, ZIPM):
        fit, baseline = partial(ours, death_notices(), model), partial(inflated, death_notices())
        yield f"death notices, {model.__name__}", fit, "ZeroInflatedPoisson", baseline, 1

    drawn = [table(20, 40, seed) for seed in range(11)]
    fit = in_turn(partial(ours, count, groups=group) for count, group in drawn)
    yield "fit and summary(), 20 by 40", lambda: str(fit()[0].summary()), "our fit", fit, 15
    name = "fit and 1,000 bootstrap replicates, 20 by 40"
    yield name, lambda: fit()[0].bootstrap(1000, rng=0), "our fit", fit, 400


def ratios():
    print("| work | baseline | ours, ms | baseline, ms | ratio | target |")
    for name, job, baseline_name, baseline, target in cases():
        # The first of each pair refills the cache after the other job, and is not counted.
        _, mine, _, other = median_times(job, job, baseline, baseline) * 1000
        goal = f"{target}: {verdict(mine <= target * other)}" if target else "none"
        outcome = f"{mine / other:.2f} | {goal}"
        print(f"| {name} | {baseline_name} | {mine:.1f} | {other:.1f} | {outcome} |", flush=True)


def growth():
    print("| data | counts | ns per count | peak bytes per count | under 100 |")
    for grouped, varied in ((True, False), (False, False), (True, True), (False, True)):
        for size in (10**5, 10**6, 10**7):
            exposure = np.random.default_rng(2).uniform(0.5, 1.5, size) if varied else None
            days = 100 if grouped else 1
            count, group = table(days, size // days, exposure=exposure)
            job = partial(ours, count, groups=group if grouped else None, exposure=exposure)
            (seconds,) = median_times(job, seconds=1)
            tracemalloc.start()
            job()
            peak = tracemalloc.get_traced_memory()[1] / size
            tracemalloc.stop()
            name = ("groups of 100" if grouped else "no groups") + ", own exposures" * varied
            figures = f"{seconds / size * 1e9:.0f} | {peak:.0f} | {verdict(peak < 100)}"
            print(f"| {name} | {size:,} | {figures} |", flush=True)


def flexmix():
    probe = ["Rscript", "-e", "library(flexmix)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        print("flexmix is skipped: it needs Rscript and the R package flexmix.")
        return
    print(
        "| table | our time / one flexmix start | our llf - best of 5 starts | at least as high |"
    )
    for days, sites in ((20, 40), (80, 80), (50, 2000)):
        count, group = table(days, sites, eps=1)
        with tempfile.TemporaryDirectory() as folder:
            data, script = Path(folder, "counts.csv"), Path(folder, "fit.R")
            pd.DataFrame({"count": count, "group": group}).to_csv(data, index=False)
            script.write_text(FLEXMIX)
            seconds, llf = map(float, subprocess.check_output(["Rscript", script, data]).split())
        job = partial(ours, count, PoissonMixture, groups=group)
        lead = job()[0].llf - llf
        share = median_times(job, seconds=1)[0] / seconds
        print(f"| {days} by {sites:,} | {share:.4f} | {lead:.1e} | {verdict(lead > -1e-6)} |")


if __name__ == "__main__":
    parts = {"ratios": ratios, "growth": growth, "flexmix": flexmix}
    for part in options(__doc__, list(parts)).only:
        parts[part]()
