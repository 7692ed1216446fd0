import numpy as np
import pytest

from tests import oracles, tables
from tests.fits import fit_high
from zipm_sm import ZIPM, NegativeBinomialMixture, simulate


@pytest.mark.parametrize("higher_rate", [8, 24])
@pytest.mark.parametrize(
    ("model", "name", "truth"),
    [
        (ZIPM, "eps", {"eps": (0.95, 0.3), "alpha": 0}),
        (NegativeBinomialMixture, "alpha", {"eps": 1, "alpha": (0.02, 1.5)}),
    ],
)
def test_a_set_that_includes_1_names_what_else_differs(model, name, truth, higher_rate):
    rng = np.random.default_rng(0)
    data = tables.classes_table(rng, 40, 12, (0.5, 0.5), (higher_rate, 8), sigma=0, **truth)
    notes = oracles.notes(fit_high(data, model, by_class=[name]).summary())
    assert ("includes 1" in notes) == (higher_rate == 8)
    assert (f"also differ in {name}." in notes) == (higher_rate == 8)


@pytest.mark.quick_cases(1)
@pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")
@pytest.mark.parametrize(
    ("mu", "theta_formula", "is_noted"), [(7, "x", True), (7, None, False), (40, "x", False)]
)
def test_limits_among_many_maxima_get_a_note(mu, theta_formula, is_noted):
    data = simulate(20, 4, 0.3, mu, 5, 0.8, rng=0).assign(x=np.resize([-1.0, 0, 1], 80))
    model = ZIPM.from_formula("count ~ x", data, groups="group", theta_formula=theta_formula)
    results = model.fit()
    assert ("several local maxima" in " ".join(str(results.summary()).split())) == is_noted
    assert "several local maxima" not in " ".join(str(results.summary(profile=False)).split())


@pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")
@pytest.mark.parametrize("cov_type", ["nonrobust", "robust"])
@pytest.mark.parametrize(
    ("mu", "by_class", "is_noted"), [(7, True, True), (7, False, False), (40, True, False)]
)
def test_the_set_of_unlike_classes_that_overlap_gets_that_note(mu, by_class, is_noted, cov_type):
    data = simulate(20, 4, 0.3, mu, 5, 0.8, rng=0)
    results = ZIPM(data["count"], groups=data["group"], by_class=by_class).fit(cov_type=cov_type)
    assert ("several local maxima" in oracles.notes(results.summary())) == is_noted


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")
@pytest.mark.parametrize(
    ("visits", "mu", "is_noted"), [(250, 5.3, True), (50, 5.3, False), (250, 40, False)]
)
def test_limits_from_few_starts_get_a_note(visits, mu, is_noted):
    data = simulate(20, visits, 0.3, mu, 5, 0.8, rng=0)
    results = ZIPM(data["count"], np.cos(data.index.to_numpy()), data["group"]).fit()
    assert ("several local maxima" in " ".join(str(results.summary()).split())) == is_noted


@pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")
@pytest.mark.parametrize(("visits", "is_noted"), [(1, True), (2, True), (3, False)])
def test_small_groups_with_alpha_and_sigma_get_that_note_in_clear_classes(visits, is_noted):
    data = simulate(200, visits, 0.3, 200, 5, 1, rng=0, alpha=0.05, sigma=0.2)
    results = fit_high(data, NegativeBinomialMixture, group_effect=True)
    assert ("hardly tell alpha from sigma" in oracles.notes(results.summary())) == is_noted


@pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")
@pytest.mark.parametrize(("mu", "is_noted"), [(7, True), (100, False)])
@pytest.mark.parametrize(
    ("model", "group_effect"), [(ZIPM, True), (NegativeBinomialMixture, False)]
)
def test_dispersion_gets_that_note_where_the_classes_overlap(mu, is_noted, model, group_effect):
    data = simulate(60, 5, 0.3, mu, 5, 0.8, rng=0, sigma=0.3)
    summary = fit_high(data, model, group_effect=group_effect).summary()
    assert ("several local maxima" in oracles.notes(summary)) == is_noted
