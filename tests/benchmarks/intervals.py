"""Coverage of every interval that is printed, among the fits whose conclusion is "report"."""

import re
import time
from itertools import product

import numpy as np
import pandas as pd

from tests import tables
from zipm_sm import ZIPM

from .common import in_parallel, options, verdict

NEW_ROWS = pd.DataFrame({"x": [1.0]})


def two_classes(rng):
    return tables.broad_truth(rng)


def three_classes(rng):
    designs = [(60, 8, (5, 15, 45)), (90, 5, (2, 8, 30)), (45, 10, (3, 12, 40))]
    sites, visits, rates = designs[rng.integers(3)]
    truth = {"sites": sites, "visits": visits, "shares": (0.45, 0.3, 0.25), "rates": rates}
    return truth | {"eps": np.full(3, 0.8), "alpha": np.full(3, 0.1), "sigma": np.full(3, 0.15)}


def one_class(rng):
    truth = tables.broad_truth(rng)
    own = {name: truth[name][:1] for name in ("eps", "alpha", "sigma")}
    return truth | own | {"shares": (1,), "rates": (tables.log_uniform(rng, 1, 20),)}


def slopes(rng):
    truth = {"sites": rng.integers(30, 61), "visits": 5, "shares": (0.35, 0.65)}
    truth |= {"rates": (tables.log_uniform(rng, 20, 40), 3), "eps": rng.uniform(0.6, 1, 2)}
    return truth | {"alpha": rng.uniform(0, 0.3, 2), "sigma": rng.uniform(0, 0.3, 2)}


DESIGNS = {one.__name__: one for one in (two_classes, one_class, three_classes, slopes)}


def true_values(truth):
    """Return the parameters, and the rates and ratios of medians and of means, by name."""
    rates, n_classes = np.array(truth["rates"]), len(truth["rates"])
    tags = {1: [""], 2: ["[focal]", "[other]"], 3: ["[1]", "[2]", "[3]"]}[n_classes]
    values = {"psi": truth.get("psi", 1.0), "pi": truth["shares"][0], "mu": rates[0]}
    values |= {"nu": rates[-1], "x": 0.2, "theta_x": 0.15}
    for name, own in {**truth, "rate": rates, "pi": truth["shares"]}.items():
        if name in ("eps", "alpha", "sigma", "rate", "pi"):
            values |= {name + tag: one for tag, one in zip(tags, own, strict=True)}
    return values, {"median": rates, "mean": rates * np.exp(np.square(truth["sigma"]) / 2)}


def fit(design, rng, truth):
    if design != "slopes":
        data, n_classes = tables.classes_table(rng, **truth), len(truth["rates"])
        chosen = {"focal": "high"} if n_classes == 2 else {"n_classes": n_classes}
        return ZIPM.from_formula("count ~ 1", data, groups="group", **chosen).fit()
    x = np.resize(np.linspace(-1, 1, 5), 5 * truth["sites"])
    data = tables.classes_table(rng, **truth, slopes=np.outer([0.35, 0.2], x)).assign(x=x)
    model = ZIPM.from_formula("count ~ x", data, groups="group", focal="high", theta_formula="x")
    return model.fit()


def run(case):
    """Return whether each interval covers, by quantity and method; nothing if none is reported."""
    design, seed = case
    rng = np.random.default_rng([20, list(DESIGNS).index(design), seed])
    truth = DESIGNS[design](rng)
    first, start = fit(design, rng, truth), time.process_time()
    wide, widened = first.widen(), time.process_time()
    if wide.conclusion().kind != "report":
        return []
    wide._fit.store["limits"].clear()  # those that the conclusion has found are timed too
    (params, rates), found, checked = true_values(truth), [], time.process_time()
    wide.summary()
    wide.conf_int(method="profile")
    found.append(
        ("time over widen()'s", "profile", (time.process_time() - checked) / (widened - start))
    )

    def note(name, method, limits, value):
        found.append((name, method, 100 * (limits.iloc[-2] <= value <= limits.iloc[-1])))

    for method in ("wald", "profile"):
        for name, limits in wide.conf_int(method=method.replace("wald", "link")).iterrows():
            note(re.sub(r"\[\d\]", "[k]", name), method, limits, params[name])
        for of, own in rates.items():
            pairs = [(0, 1)] if len(own) == 2 else [(1, 0), (2, 0), (2, 1)]
            ratios = wide.rate_ratios(method=method, of=of).iterrows()
            for (above, below), (_, limits) in zip(pairs, ratios, strict=False):
                note(f"ratio of {of}s", method, limits, own[above] / own[below])
        frame = wide.class_frame(method=method, of="mean")[["rate_lower", "rate_upper"]]
        for (_, limits), value in zip(frame.iterrows(), rates["mean"], strict=True):
            note("mean rate", method, limits, value)
        if design == "slopes":
            theta = params["mu"] / params["nu"] * np.exp(params["theta_x"])
            note("theta_at", method, wide.theta_at(NEW_ROWS, method=method).iloc[0], theta)
    trend = np.exp([0.35, 0.2]) if design == "slopes" else 1
    mean = params["psi"] * np.sum(truth["shares"] * truth["eps"] * rates["mean"] * trend)
    note("get_prediction", "wald", wide.get_prediction(NEW_ROWS).summary_frame().iloc[0], mean)
    return found


def report(design, wanted):
    """Draw tables until so many are reported."""
    found, drawn = [], 0
    while len(found) < wanted:
        seeds = range(drawn, drawn + max(wanted - len(found), 20))
        found += filter(None, in_parallel(run, product([design], seeds)))
        drawn = seeds.stop
    rows = pd.DataFrame([row for one in found for row in one], columns=["of", "method", "value"])
    is_time = rows["of"].str.startswith("time")
    shares = rows[~is_time].pivot_table("value", "of", "method", sort=False)
    print(f"{design}: {len(found)} of {drawn} tables are reported.", shares.round(1), sep="\n")
    print("Each profile interval covers 91%:", verdict(shares["profile"].min() >= 91))
    ratio = rows["value"][is_time].median()
    print(f"They take {ratio:.2f} of widen()'s time; at most 1: {verdict(ratio <= 1)}", flush=True)


if __name__ == "__main__":
    chosen = options(__doc__, list(DESIGNS), runs=400)
    for design in chosen.only:
        report(design, chosen.runs)
