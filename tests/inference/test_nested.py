import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

from zipm_sm import ZINBM, ZIPM, PoissonMixture

pytestmark = pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")


def fit(data, formula="count ~ x", model=ZIPM, **options):
    return model.from_formula(formula, data, **{"groups": "group", **options}).fit()


def test_a_slope_has_the_usual_law(wet_table):
    wider, smaller = fit(wet_table, "count ~ x + hours"), fit(wet_table[::-1], "count ~ I(2 * x)")
    statistic = 2 * (wider.llf - smaller.llf)
    assert_allclose(wider.compare_lr_test(smaller), [statistic, stats.chi2.sf(statistic, 1), 1])


def test_an_edge_halves_the_pvalue(wet_table):
    wider, smaller = fit(wet_table, group_effect=True), fit(wet_table)
    statistic, pvalue, freedom = wider.compare_lr_test(smaller)
    assert statistic > 0 and freedom == 1
    assert_allclose(pvalue, stats.norm.sf(np.sqrt(statistic)))


@pytest.mark.long
def test_classes_that_differ_are_no_edge(wet_table):
    statistic, pvalue, freedom = fit(wet_table, model=ZINBM, by_class=True).compare_lr_test(
        fit(wet_table, model=ZINBM)
    )
    assert freedom == 2
    assert_allclose(pvalue, np.exp(-statistic / 2))


def test_fits_that_are_not_nested_are_refused(wet_table):
    wider = fit(wet_table, "count ~ x + wet")
    for smaller, cause in (
        (fit(wet_table[6:]), "different rows"),
        (fit(wet_table.assign(count=wet_table["count"] + 1)), "counts differ"),
        (fit(wet_table, groups="visit"), "groups differ"),
        (fit(wet_table, "count ~ crew"), "not nested"),
        (fit(wet_table, "count ~ 1", ZINBM), "not nested"),
        (fit(wet_table, exposure="hours"), "not nested"),
        (fit(wet_table, n_classes=1), "test_mixture"),
        (wider, "same model"),
    ):
        with pytest.raises(ValueError, match=cause):
            wider.compare_lr_test(smaller)


def test_the_same_rows_under_another_index_or_without_groups(wet_table):
    data = wet_table.sample(frac=1, random_state=0)
    arrays = data["count"].to_numpy()
    pairs = [
        (fit(data), ZIPM(arrays, groups=data["group"].to_numpy()).fit()),
        (fit(data, n_classes=1, group_effect=True), ZIPM(arrays, n_classes=1).fit()),
    ]
    for wider, smaller in pairs:
        assert_allclose(wider.compare_lr_test(smaller)[0], 2 * (wider.llf - smaller.llf))
    with pytest.raises(ValueError, match="groups differ"):
        pairs[0][0].compare_lr_test(ZIPM(arrays).fit())
    theirs = (
        sm.OLS(arrays, sm.add_constant(data["x"]))
        .fit()
        .compare_lr_test(sm.OLS(arrays, arrays * 0 + 1).fit())
    )
    assert type(wider.compare_lr_test(smaller)) is type(theirs)


def test_the_large_sample_test_is_the_robust_score_test(wet_table):
    wider, smaller = (
        fit(wet_table, f, PoissonMixture, n_classes=1) for f in ("count ~ x + wet", "count ~ x")
    )
    design = sm.add_constant(wet_table[["x", "wet"]])
    score = design.T @ smaller.resid
    scores = design.mul(wider.resid, axis=0).groupby(wet_table["group"]).sum()
    statistic = score @ np.linalg.solve(scores.T @ scores, score)
    expected = statistic, stats.chi2.sf(statistic, 1), 1
    assert_allclose(wider.compare_lr_test(smaller, large_sample=True), expected, rtol=1e-5)
    with pytest.raises(ValueError, match="only leaves out"):
        fit(wet_table, model=ZINBM).compare_lr_test(fit(wet_table), large_sample=True)
