import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from zipm_sm import ZINBM, ZIPM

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
