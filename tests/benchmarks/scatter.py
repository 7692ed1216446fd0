"""Coverage and false discoveries where counts scatter more than the paper's model allows."""

from itertools import product

import numpy as np
import pandas as pd

from zipm_sm import ZINBM, ZIPM, simulate

from .common import in_parallel, options, verdict

COLUMNS = ["visits", "sites", "theta", "alpha", "sigma", "effects", "psi", "nu"]
ROWS = [
    (10, 40, 2, 0, 0, "normal", 1, 5),
    (10, 40, 2, 0.2, 0, "normal", 1, 5),
    (20, 80, 2, 0.5, 0, "normal", 1, 5),
    (10, 40, 3, 0, 0.25, "normal", 1, 5),
    (10, 40, 3, 0.2, 0.25, "normal", 1, 5),
    (10, 100, 3, 0.2, 0.25, "normal", 1, 5),
    (4, 40, 4, 0.3, 0.3, "normal", 1, 5),
    (10, 40, 2, 0.2, 0.3, "normal", 1, 5),
    (10, 40, 3, 0.2, 0.25, "gamma", 1, 5),
    (6, 60, 5, 0.3, 0.4, "gamma", 1, 5),
    (10, 40, 3, 0, 0.2, "gamma", 1, 5),
    (10, 40, 3, 0, 0, "normal", 0.67, 5),
    (6, 60, 4, 0.2, 0.25, "normal", 0.8, 5),
    (6, 40, 4, 0.2, 0.25, "gamma", 0.8, 5),
    (6, 50, 6, 0.3, 0.3, "normal", 1, 1.5),
    (6, 20, 5, 0.2, 0.3, "normal", 1, 10),
]
SIZES = [(4, 15), (10, 15), (4, 40), (10, 40), (4, 200), (10, 200)]


def fit(model, data, **chosen):
    return model(data["count"], groups=data["group"], focal="high", **chosen).fit()


def widest(data):
    silent = not data.groupby("group")["count"].sum().all()
    return fit(ZINBM, data, group_effect=True, empty_groups=silent)


def coverage_run(case):
    row, run = case
    visits, sites, theta, alpha, sigma, effects, psi, nu = ROWS[row]
    rng, hidden = np.random.default_rng([6, row, run]), None
    if effects == "gamma":  # with the same coefficient of variation, and skewed the other way
        shape = 1 / np.expm1(sigma**2)
        hidden, sigma = rng.gamma(shape, 1 / shape, sites).repeat(visits), 0
    truth = {"alpha": alpha, "sigma": sigma, "psi": psi}
    data = simulate(sites, visits, 0.25, theta * nu, nu, 0.7, hidden, rng, **truth)
    empties = {False, not data.groupby("group")["count"].sum().all()}
    ladder = [
        fit(model, data, group_effect=effect, empty_groups=empty)
        for empty, model, effect in product(sorted(empties), (ZIPM, ZINBM), (False, True))
    ]

    def holds(*pieces):
        return any(low <= theta <= high for low, high in pieces)

    robust = ladder[0].model.fit(cov_type="robust")
    return {
        "row": row,
        "ZIPM": holds(*ladder[0].theta_conf_set()),
        "ZIPM robust": holds(robust.theta_conf_int(method="log")),
        "by AIC": holds(*min(ladder, key=lambda one: one.aic).theta_conf_set()),
        "widest": holds(*ladder[-1].theta_conf_set()),
        "widest unbounded": ladder[-1].theta_conf_set()[-1][1] == np.inf,
    }


def coverage(runs):
    found = pd.DataFrame(in_parallel(coverage_run, product(range(len(ROWS)), range(runs))))
    rows = found.groupby("row").mean() * 100
    print(pd.DataFrame(ROWS, columns=COLUMNS).join(rows.round(1)).to_string(index=False))
    print(f"All {len(found)} runs:", rows.mean().round(1), sep="\n")
    print("Widest model, 93-97.5% overall:", verdict(93 <= rows["widest"].mean() <= 97.5))
    print("Widest model, 92% on each row:", verdict(rows["widest"].min() >= 92), flush=True)


def shows_two_classes(results):
    notes = " ".join(results.summary(profile=False).extra_txt.split())
    return not ("does not show two classes" in notes or "theta is not identified" in notes)


def one_class_run(case):
    (visits, sites), run = case
    rng = np.random.default_rng([7, visits, sites, run])
    truth = {"alpha": rng.choice([0, 0.1, 0.3]), "sigma": rng.choice([0.15, 0.3, 0.5])}
    data = simulate(sites, visits, 0, 0, 5, 0.7, rng=rng, **truth)
    shown = {"ZIPM": shows_two_classes(fit(ZIPM, data)), "widest": shows_two_classes(widest(data))}
    return {"visits": visits, "sites": sites, **truth, **shown}


def two_class_run(run):
    data = simulate(40, 10, 0.25, 10, 5, 0.7, rng=[8, run])
    flagged = fit(ZIPM, data).diagnose()["flagged"]
    return {**flagged, "any": flagged.any()}


def notes(runs):
    found = pd.DataFrame(in_parallel(one_class_run, product(SIZES, range(runs // 2))))
    print(f"One class, {len(found)} runs; two are shown without a note in:")
    for by in ("sites", "sigma", "alpha"):
        print((found.groupby(by)[["ZIPM", "widest"]].mean() * 100).round(1))
    shares = found[["ZIPM", "widest"]].mean() * 100
    print(shares.round(1), f"At most 7%: {verdict(shares.max() <= 7)}", sep="\n")
    shares = pd.DataFrame(in_parallel(two_class_run, range(runs * 2))).mean() * 100
    print(f"Two clear classes, {runs * 2} runs; notes:", shares.round(1), sep="\n")
    print("At most 8%:", verdict(shares["any"] <= 8), flush=True)


if __name__ == "__main__":
    parts = {"notes": notes, "coverage": coverage}
    chosen = options(__doc__, list(parts), runs=400)
    for part in chosen.only:
        parts[part](chosen.runs)
