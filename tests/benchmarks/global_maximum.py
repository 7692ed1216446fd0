"""How often the default fit reaches the best maximum that far longer searches find.

The yardstick is the better of two searches from random starts: our optimiser on our likelihood,
and SciPy's L-BFGS-B on the likelihood of the tests' oracles, which share no code with ours. A wider
model must also reach what the models inside it do.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy import optimize, special

from tests import family_oracle, oracles, tables
from tests.long_search import by_our_optimiser, by_smaller_models, random_starts
from zipm_sm import ZIPM, PoissonMixture

from .common import in_parallel, options, verdict

PAPER = ["small"] * 9 + ["covariates"] * 3 + ["scattered"] * 6 + ["rare class"] * 2


def paper_case(seed):
    """Return a kind of table, its model, and the same log-likelihood by the oracle."""
    rng, kind = np.random.default_rng([11, seed]), PAPER[seed % len(PAPER)]
    if kind == "scattered":
        data = tables.scattered_table(rng)
    elif kind == "rare class":
        data = tables.rare_class_table(rng)
    else:
        data = tables.hard_table(rng, covariates=kind == "covariates")
    arrays = [data[name] for name in ("endog", "groups", "exposure", "exog")]

    def loglike(params, roughly=False):
        pi, mu, nu = (params.pop(name) for name in ("pi", "mu", "nu"))
        full = [pi, params.pop("eps", 1), mu, nu, *params.values()]
        return oracles.group_loglikes(full, *arrays).sum()

    return kind, (ZIPM if rng.random() < 0.75 else PoissonMixture)(**data), loglike


def scatter_case(seed):
    rng = np.random.default_rng([12, seed])
    data, (model, options) = tables.varied_table(rng), tables.random_scatter(rng)
    formula = "count ~ x" if seed % 6 == 0 else "count ~ 1"
    kind = "group effect" if options["group_effect"] else "no group effect"
    model = model.from_formula(formula, data, groups="site", **options)
    return kind, model, oracle(data[["count", "site", "x"]])


def options_case(seed):
    rng = np.random.default_rng([13, seed])
    data, (model, formula, chosen) = tables.varied_table(rng), tables.random_options(rng)
    model = model.from_formula(formula, data, groups="site", **chosen)
    named = [chosen[role] for role in ("labels", "freq_weights") if role in chosen]
    loglike = oracle(data[["count", "site", "x", "v", "w", *named]], chosen.get("labelled"))
    return "with pi_formula" if "pi_formula" in chosen else "without", model, loglike


def oracle(data, labelled="sample"):
    data = {name: values.to_numpy() for name, values in data.items()}

    def loglike(params, roughly=False):
        grid = np.linspace(-5, 5, 41) if roughly else np.linspace(-10, 10, 4001)
        return family_oracle.group_loglikes(params, data, labelled, grid).sum()

    return loglike


def by_scipy(loglike, parameters, starts):
    """Maximise a function of the user's parameters, over logits and logarithms."""
    is_share, is_positive = parameters.high == 1, (parameters.low == 0) & (parameters.high > 1)

    def named(x):
        params = np.where(is_share, special.expit(x), np.where(is_positive, np.exp(x), x))
        return dict(zip(parameters.names, params, strict=True))

    def minus(x):
        return min(1e300, -loglike(named(x), roughly=True))

    best = -np.inf
    for params in parameters.to_params(starts):
        x = np.where(is_share, special.logit(params), np.where(is_positive, np.log(params), params))
        found = optimize.minimize(minus, x, bounds=[(-16, 16)] * len(x), options={"maxfun": 300})
        best = max(best, loglike(named(found.x)))
    return best


def outcome(case, seed):
    kind, model, loglike = case(seed)
    results, problem = model.fit(), model._spec.problem
    is_slow = problem.likelihood.work > 500 or problem.family.group_effect
    starts = random_starts(problem, 40 if is_slow else 200, np.random.default_rng(seed))
    theirs = by_scipy(loglike, problem.parameters, starts[: 1 if is_slow else 3])
    smaller = by_smaller_models(problem)
    best = max(by_our_optimiser(problem, starts), theirs, smaller)
    # The oracle adds up terms of count * log(count), and SciPy climbs on their rounding errors.
    reached = results.llf + 1e-4 + 1e-13 * model.endog.sum()
    return {
        "kind": kind,
        "tables": 1,
        "missed": best > reached,
        "by over 1": best > reached + 1,
        "SciPy higher": theirs > reached,
        "SciPy as high": theirs > results.llf - 0.01,
        "smaller higher": smaller > reached,
        "not converged": not results.converged,
        "gap": best - results.llf,
    }


def report(case, seeds):
    found = pd.DataFrame(in_parallel(partial(outcome, case), seeds), seeds)
    print(found.drop(columns="gap").groupby("kind").sum().to_string())
    print("Gaps by seed:", found["gap"][found["missed"]].round(4).to_dict())
    print(f"No miss in {len(found)} tables:", verdict(not found["missed"].any()), flush=True)


if __name__ == "__main__":
    parts = {"paper": paper_case, "scatter": scatter_case, "options": options_case}
    chosen = options(__doc__, list(parts), paper=2000, scatter=400, options=400)
    for part in chosen.only:
        report(parts[part], range(getattr(chosen, part)))
