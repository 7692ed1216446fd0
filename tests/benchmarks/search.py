"""The default search and the profile set against those of the last release, on fresh tables."""

import re
import time
import warnings
from itertools import product

import numpy as np
import pandas as pd

from tests.sweep_tables import draw_case

from . import hard_models
from .common import RELEASE, options, verdict, worker

KINDS = ["paper", "factor", "scatter", "options", "classes", "sweep"]
CUTOFF = 1.9207


def model_of(kind, seed):
    if kind == "sweep":
        return draw_case(seed).model()
    return getattr(hard_models, f"{kind}_case")(seed)[1]


def outcome(case):
    """Return the fit's log-likelihood and time, and whether its set agrees with its profile."""
    model, start = model_of(*case), time.process_time()
    results = model.fit()
    found = {"llf": results.llf, "seconds": time.process_time() - start}
    if "mu" not in model.exog_names:
        return found
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pieces = np.array(results.theta_conf_set())
        theta = np.outer(pieces[(pieces > 0) & (pieces < np.inf)], [0.99, 1.01]).ravel()
        profile = results.profile_loglike(theta)
    tops = re.findall(r"reaches (\S+)", " ".join(str(one.message) for one in caught))
    excess = profile - max([results.llf, *map(float, tops)]) + CUTOFF
    is_inside = ((theta >= pieces[:, :1]) & (theta <= pieces[:, 1:])).any(axis=0)
    return found | {"disagrees": bool((np.where(is_inside, excess, -excess) < -0.01).any())}


def is_below_a_smaller_model(case):
    from tests.long_search import by_smaller_models  # it needs names that the release lacks

    problem = model_of(*case)._spec.problem
    return by_smaller_models(problem) > problem.llf + 1e-3


if __name__ == "__main__":
    chosen = options(__doc__, tables=100, first=300_000)
    cases = list(product(KINDS, range(chosen.first, chosen.first + chosen.tables)))
    with worker(RELEASE) as release, worker() as checkout:
        jobs = release.map(outcome, cases), checkout.map(outcome, cases)
        below = checkout.map(is_below_a_smaller_model, cases)
        (old, new), below = (pd.DataFrame(list(job)) for job in jobs), list(below)
    gap = old["llf"] - new["llf"]
    columns = {"tables": 1, "lower": gap > 0.1, "higher": gap < -0.1, "below a smaller": below}
    for name, frame in {"now": new, "release": old}.items():
        columns |= {f"set disagrees, {name}": frame["disagrees"].eq(True)}
        columns |= {f"seconds, {name}": frame["seconds"]}
    rows = pd.DataFrame(columns).groupby(np.array(cases)[:, 0]).sum()
    rows.loc["all"] = total = rows.sum()
    print(rows.round(1).to_string())
    print("Lower:", {cases[i]: round(gap[i], 2) for i in np.flatnonzero(gap > 0.1)})
    print("Below a smaller model:", [cases[i] for i in np.flatnonzero(below)])
    share, ratio = total["lower"] / len(cases), total["seconds, now"] / total["seconds, release"]
    print(f"{share:.1%} are lower by over 0.1; at most 1.5%: {verdict(share <= 0.015)}")
    print("None below a smaller model:", verdict(not any(below)))
    as_often = total["set disagrees, now"] <= total["set disagrees, release"]
    print(f"Sets agree as often: {verdict(as_often)}")
    print(f"Time: {ratio:.2f} of the release's; at most 0.7: {verdict(ratio <= 0.7)}")
