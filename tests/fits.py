"""Models and helpers that the tests of several modules share."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests import oracles, tables
from zipm_sm import (
    ZIPM,
    PoissonMixture,
    PoissonRatio,
    simulate,
)


def tiny_model(data, model=ZIPM, unit=1.0, **options):
    return model(data["count"], groups=data["group"], exposure=data["exposure"] * unit, **options)


def tiny_arrays():
    return tables.tiny().rename(columns={"site": "group", "effort": "exposure"})


def two_modes():
    """Four groups at twice the rate of five others: theta is near 2, or near 1/2."""
    exposure = np.repeat([2, 1], [4 * 20, 5 * 20])
    data = simulate(9, 20, 0, 0, 5, 0.8, exposure, rng=0)
    return data.assign(exposure=1.0, focal=exposure == 2)


def fit_high(data, model=ZIPM, **options):
    with oracles.edges_allowed():
        return model(data["count"], groups=data["group"], focal="high", **options).fit()


def streams(species):
    return tables.salamanders(species).rename(columns={"site": "group"})


COLUMNS = {"groups": "site", "exposure": "effort"}


SIDES = {"theta_formula": "~ temp", "pi_formula": "~ forest", "eps_formula": "~ rain"}


WIDE = pd.DataFrame(
    [[9, 12, 10], [11, 8, 13], [2, 3, 1], [3, 0, 2], [1, 4, 3], [2, 2, 4]],
    pd.Index(list("abcdef"), name="site"),
    ["y.1", "y.2", "y.3"],
)


LONG = WIDE.reset_index().melt("site", var_name="visit", value_name="n")


def llf_of(data, formula="count ~ temp", *subset, **options):
    return (
        ZIPM.from_formula(formula, data, *subset, **{**COLUMNS, "eval_env": 1, **options}).fit().llf
    )


def fit_arrays(data, model=ZIPM):
    with oracles.edges_allowed():
        return model(data["count"], groups=data["group"]).fit()


COMBINATIONS = list(product(tables.MIXTURES, [False, True], [False, True]))


def build_sites(model, data, effect=False, empty=False, formula="count ~ 1", **options):
    options = {"group_effect": effect, "empty_groups": empty, "focal": "high", **options}
    return model.from_formula(formula, data, groups="site", exposure="effort", **options)


def fit_sites(*arguments, **options):
    with oracles.edges_allowed():
        return build_sites(*arguments, **options).fit()


def drawn(n_groups=40, visits=8, rng=0, mu=15, nu=5, eps=0.7, **scatter):
    data = simulate(n_groups, visits, 0.25, mu, nu, eps, rng=rng, **scatter)
    return data.rename(columns={"group": "site", "exposure": "effort"})


SCATTERED = [2, 6, 13, 16, 16, 36, 38, 98, 99, 147, 243, 490]


DEATHS = np.arange(10), np.bincount(tables.death_notices())


MODELS = {
    "formula": lambda d: ZIPM.from_formula("count ~ temp + crew", d, groups="site"),
    "arrays": lambda d: PoissonMixture(d["count"].to_numpy(), groups=d["site"].to_numpy()),
    "known": lambda d: PoissonRatio(d["count"], d["wet"], d["effort"]),
}


NEVER_APPLY = {"expandparams", "reduceparams", "hessian_factor", "get_nlfun"}


def public(cls):
    return {name for name in dir(cls) if not name.startswith("_")}


def walk(subject, base, checks, refused):
    """Hold each inherited name to a check or a refusal. One that has neither fails the test."""
    for name in sorted(public(base)):
        attribute = getattr(subject, name)
        if name in refused:
            with pytest.raises(NotImplementedError, match=r"not apply|needs|none to test|cannot"):
                attribute(*["crew"][: name not in ("wald_test_terms", "bootstrap")])
        else:
            found, expected = checks[name](attribute)
            if isinstance(expected, str | bool):
                assert found == expected, name
            else:
                assert_allclose(found, expected, rtol=1e-5, atol=1e-7, err_msg=name)


def long(*values):
    """Return a case of a test that only ``pytest -m long`` runs."""
    return pytest.param(*values, marks=pytest.mark.long)
