import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.stats.multitest import multipletests

from tests import tables
from zipm_sm import ZIPM, PoissonMixture, simulate


def test_the_options_of_tests_of_terms(crew_fit):
    assert list(crew_fit.wald_test_terms(skip_single=True).table.index) == ["crew"]
    frame = crew_fit.t_test_pairwise("crew", method="bonferroni", alpha=1e-30).result_frame
    reject, adjusted = multipletests(frame["P>|z|"], 1e-30, "bonferroni")[:2]
    assert_allclose(frame["pvalue-bonferroni"], adjusted)
    assert list(frame["reject-bonferroni"]) == list(reject) != list(adjusted < 0.05)


@pytest.mark.usefixtures("engine")
def test_tests_of_terms(data):
    results = ZIPM.from_formula("count ~ temp * C(crew)", data, groups="site").fit()
    names = results.params.index
    table = results.wald_test_terms(combine_terms=["temp"], skip_single=True).table
    assert list(table["df_constraint"]) == [2, 2, 3]
    main = [name for name in names if "crew" in name and "temp" not in name]
    effect, cov = results.params[main], results.cov_params().loc[main, main]
    assert_allclose(table.loc["C(crew)", "statistic"], effect @ np.linalg.solve(cov, effect))
    pairs = results.t_test_pairwise("C(crew)").result_frame
    assert_allclose(pairs.loc["cy-bo", "coef"], np.diff(effect))
    with pytest.raises(ValueError, match="one whole factor"):
        results.t_test_pairwise("temp")


def test_pairs_of_many_levels_equal_statsmodels():
    data = simulate(200, 4, 0.3, 30, 8, rng=0).assign(level=lambda d: d.index % 40)
    options = {"groups": "group", "labels": "focal"}
    ours = PoissonMixture.from_formula("count ~ C(level)", data, **options).fit()
    theirs = smf.poisson("count ~ C(level) + focal", data).fit(disp=0)
    found = ours.t_test_pairwise("C(level)", ["hs", "b"]).result_frame
    with np.errstate(divide="ignore"):  # statsmodels 0.14 warns of a p-value that is exactly 1
        expected = theirs.t_test_pairwise("C(level)", ["hs", "b"]).result_frame
    pd.testing.assert_frame_equal(found, expected, atol=1e-5)


@pytest.mark.long
def test_a_term_on_three_classes_has_a_joint_test():
    data = tables.sites_table(np.random.default_rng(0), np.resize([2, 8, 30], 60), 4)
    data = data.assign(w=np.cos(data["group"]), x=np.sin(data.index))
    options = {"groups": "group", "n_classes": 3, "pi_formula": "w", "theta_formula": "x"}
    results = PoissonMixture.from_formula("count ~ x", data, **options).fit()
    table = results.wald_test_terms(combine_terms=["w"]).table
    for term in ("pi_w", "theta_x"):
        names = [f"{term}[2]", f"{term}[3]"]
        effect, cov = results.params[names], results.cov_params().loc[names, names]
        assert_allclose(table.loc[term, "statistic"], effect @ np.linalg.solve(cov, effect))
        assert table.loc[[term, *names], "df_constraint"].tolist() == [2, 1, 1]
    assert table.loc["w", "df_constraint"] == 2
