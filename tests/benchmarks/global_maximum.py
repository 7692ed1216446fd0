"""How often the default fit reaches the best maximum that far longer searches find.

The yardstick is the better of two searches from random starts: our optimiser on our likelihood,
and SciPy's L-BFGS-B on the likelihood of `tests.oracles`, which shares no code with ours.
"""

import numpy as np
import pandas as pd
from scipy import optimize, special

from tests import oracles, tables
from zipm_sm import ZIPM, PoissonMixture
from zipm_sm._search.climb import Climber
from zipm_sm._search.constraints import unconstrained

from .common import in_parallel, options, verdict

KINDS = ["small"] * 9 + ["covariates"] * 3 + ["scattered"] * 6 + ["rare class"] * 2


def case(seed):
    rng, kind = np.random.default_rng([11, seed]), KINDS[seed % len(KINDS)]
    if kind == "scattered":
        data = tables.scattered_table(rng)
    elif kind == "rare class":
        data = tables.rare_class_table(rng)
    else:
        data = tables.hard_table(rng, covariates=kind == "covariates")
    return kind, data, (ZIPM if rng.random() < 0.75 else PoissonMixture)(**data), rng


def random_starts(problem, number, rng):
    """Take the rates from the data or from anywhere in its range, and the rest at random."""
    counts, parameters = problem.counts, problem.parameters
    total, exposure = counts.by_group(counts.count), counts.by_group(counts.exposed())
    rates = np.log((total + 0.3) / exposure)
    log_rates = rng.uniform(rates.min() - 1, rates.max(), (number, 2))
    log_rates[::2] = rng.choice(rates, log_rates[::2].shape)
    log_rates[::3, 1] = np.log(total.sum() / exposure.sum())
    starts = rng.normal(0, 0.7, (number, parameters.size))
    starts[:, parameters.rates] = log_rates + rng.normal(0, 0.2, (number, 2))
    starts[:, parameters.pi] *= 3
    for block in (parameters.eps, parameters.psi):
        parameters.set_share(starts, block, rng.uniform(0.3, 1, (number, 1)))
    for block in (parameters.shape, parameters.sigma):
        starts[:, block] = rng.uniform(0.1, 1, (number, 1)) ** 2
    return starts


def by_our_optimiser(problem, starts):
    constraints = unconstrained(problem.parameters, len(starts))
    ends = Climber(em_steps=5, maxiter=100, tol=1e-7)(problem.likelihood, starts, constraints)
    return ends.loglike.max() + problem.constant


def by_scipy(loglike, parameters, starts):
    """Maximise a function of the user's parameters, over logits and logarithms."""
    is_share, is_positive = parameters.high == 1, (parameters.low == 0) & (parameters.high > 1)

    def minus(x):
        params = np.where(is_share, special.expit(x), np.where(is_positive, np.exp(x), x))
        return min(-loglike(dict(zip(parameters.names, params, strict=True))), 1e300)

    best = -np.inf
    for params in parameters.to_params(starts):
        x = np.where(is_share, special.logit(params), np.where(is_positive, np.log(params), params))
        found = optimize.minimize(minus, x, bounds=[(-25, 25)] * len(x), options={"maxfun": 400})
        best = max(best, -found.fun)
    return best


def yardstick(seed):
    _, data, model, rng = case(seed)
    problem, arrays = (
        model._spec.problem,
        [data[k] for k in ("endog", "groups", "exposure", "exog")],
    )

    def loglike(params):
        pi, mu, nu = (params.pop(name) for name in ("pi", "mu", "nu"))
        full = [pi, params.pop("eps", 1), mu, nu, *params.values()]
        return oracles.group_loglikes(full, *arrays).sum()

    is_large = len(data["endog"]) > 2000
    starts = random_starts(problem, 40 if is_large else 200, rng)
    theirs = by_scipy(loglike, problem.parameters, starts[: 2 if is_large else 6])
    return by_our_optimiser(problem, starts), theirs


def outcome(seed):
    kind, _, model, _ = case(seed)
    results, (ours, theirs) = model.fit(), yardstick(seed)
    # The oracle adds up terms of count * log(count), and SciPy climbs on their rounding errors.
    room = 1e-4 + 1e-13 * model.endog.sum()
    return {
        "kind": kind,
        "tables": 1,
        "missed": max(ours, theirs) > results.llf + room,
        "SciPy higher": theirs > results.llf + room,
        "SciPy as high": theirs > results.llf - 0.01,
        "not converged": not results.converged,
        "gap": max(ours, theirs) - results.llf,
    }


def report(found):
    print(found.drop(columns="gap").groupby("kind").sum().to_string())
    print("Gaps by seed:", found["gap"][found["missed"]].round(4).to_dict())
    print(f"No miss in {len(found)} tables:", verdict(not found["missed"].any()))


if __name__ == "__main__":
    chosen = options(__doc__, tables=2000, first=0)
    seeds = range(chosen.first, chosen.first + chosen.tables)
    report(pd.DataFrame(in_parallel(outcome, seeds), seeds))
