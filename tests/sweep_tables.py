"""Tables for the sweep, each with options that are all drawn at random."""

import json
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

import zipm_sm
from tests.tables import DATA, MIXTURES, log_uniform
from zipm_sm import ZINBM, ZIPM, NegativeBinomialMixture


class Case(NamedTuple):
    data: pd.DataFrame
    model_class: type
    formula: str
    options: dict
    cov_type: str

    def model(self, data=None, **changes):
        options = {name: v for name, v in {**self.options, **changes}.items() if v is not None}
        model_class, formula = (
            options.pop("model_class", self.model_class),
            options.pop("formula", self.formula),
        )
        return model_class.from_formula(formula, self.data if data is None else data, **options)


def draw_table(rng, most_groups):
    """Return counts from one to three classes that may differ in anything."""
    n_groups, visits = int(log_uniform(rng, 15, most_groups + 1)), rng.integers(3, 8)
    sizes = visits - rng.integers(0, 3, n_groups) * (rng.random() < 0.5)
    if rng.random() < 0.1:
        n_groups, sizes = n_groups * visits, 1
    site = np.arange(n_groups).repeat(sizes)
    (x, v), (w, u) = rng.normal(size=(2, len(site))), rng.normal(size=(2, n_groups))
    level, effort = rng.permutation(len(site)) % 3, rng.choice([0.5, 1, 2], len(site))
    slopes = rng.normal(0, [0.3, 0.3, 0.3, 1.2, 0.7]) * (rng.random(5) < 0.6)

    n_classes = rng.choice([1, 2, 2, 2, 2, 3])
    log_odds = rng.normal(0, 0.5, (n_classes, 1)) + np.outer(range(n_classes), slopes[3] * w)
    member = (log_odds + rng.gumbel(size=log_odds.shape)).argmax(axis=0)

    def by_class(values):
        return np.resize(rng.choice(values, n_classes if rng.random() < 0.3 else 1), n_classes)[
            member
        ]

    log_rate = np.log(log_uniform(rng, 1, 8)) + member * rng.uniform(0.6, 1.8)
    log_rate += by_class([0, 0.15, 0.4]) * rng.normal(size=n_groups)
    trend = (slopes[0] + slopes[1] * member[site]) * x + slopes[2] * (level == 1)
    size = by_class([1e6, 10, 2.5])[site]
    count = rng.poisson(effort * np.exp(log_rate[site] + trend) * rng.gamma(size, 1 / size))
    count *= rng.random(len(site)) < special.expit(by_class([0.7, 1.5, 2.5])[site] + slopes[4] * v)
    count *= (rng.random(n_groups) < rng.choice([1, 1, 0.8]))[site]

    is_known = (rng.random(n_groups) < 0.2) | (np.arange(n_groups) < 2)
    known = np.where(is_known, member > 0 if n_classes > 1 else w > 0, np.nan)
    of_site = {"w": w, "u": u, "known": known, "copies": rng.integers(1, 4, n_groups)}
    of_count = {"count": count, "site": site, "x": x, "v": v, "effort": effort}
    of_count |= {"f": np.array(list("abc"))[level], "shift": np.log(effort) / 2}
    return pd.DataFrame(of_count | {name: values[site] for name, values in of_site.items()})


def draw_case(seed, most_groups=60):
    rng = np.random.default_rng([16, seed])
    data, model_class = draw_table(rng, most_groups), MIXTURES[rng.integers(4)]
    has_repeats, is_inflated = data["site"].duplicated().any(), model_class in (ZIPM, ZINBM)

    def sometimes(chance, *values):
        return values[rng.integers(len(values))] if rng.random() < chance else None

    terms = sometimes(0.7, "x", "x", "x + f", "f") or "1"
    options = {
        "groups": "site",
        "exposure": sometimes(0.6, "effort"),
        "offset": sometimes(0.15, "shift"),
        "freq_weights": sometimes(0.3, "copies"),
        "group_effect": sometimes(0.4, True),
        "empty_groups": sometimes(0.3 * (has_repeats or not is_inflated), True),
        "theta_formula": sometimes(0.45 * (terms != "1"), *terms.split(" + ")),
        "pi_formula": sometimes(0.35, "w", "w", "w + u"),
        "eps_formula": sometimes(0.4 * is_inflated, "v", "v", "C(f)", "bs(v, df=3)"),
        "labels": sometimes(0.35, "known"),
    }
    if options["labels"]:
        options["labelled"] = sometimes(0.4, "reference")
    else:
        options["focal"] = sometimes(0.7, "high", "high", "low")
        options["n_classes"] = sometimes(0.25, 1, 3, 3)
    if options.get("n_classes"):
        options["focal"] = None
    if options.get("n_classes") == 1:
        options["theta_formula"] = options["pi_formula"] = None
    may_differ = {
        "eps": is_inflated and has_repeats,
        "alpha": model_class in (NegativeBinomialMixture, ZINBM),
        "sigma": options["group_effect"],
    }
    own = [name for name, may in may_differ.items() if may and rng.random() < 0.7]
    options["by_class"] = sometimes(0.45 * bool(own) * (options.get("n_classes") != 1), own)
    options = {name: value for name, value in options.items() if value is not None}
    cov_type = sometimes(0.3, "robust", "HC0") or "nonrobust"
    return Case(data, model_class, f"count ~ {terms}", options, cov_type)


def hard_case(name):
    """Return a synthetic table on which a search or a profile is easily led astray."""
    model, formula, options = json.loads((DATA / "hard/models.json").read_text())[name]
    data = pd.read_csv(DATA / f"hard/{name}.csv")
    return Case(data, getattr(zipm_sm, model), formula, options, "nonrobust")
