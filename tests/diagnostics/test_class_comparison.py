import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special
from statsmodels.tools.sm_exceptions import InvalidTestWarning

from tests import oracles, tables
from zipm_sm import ZINBM, ZIPM


@pytest.mark.long
def test_the_rows_equal_separate_fits():
    rng = np.random.default_rng(0)
    data = tables.classes_table(rng, 45, 5, [0.5, 0.3, 0.2], [3, 9, 30], sigma=0)

    def fit(n_classes):
        with oracles.edges_allowed():
            return ZINBM(data["count"], groups=data["group"], n_classes=n_classes).fit()

    ladder = fit(2).compare_classes()
    assert ladder.table.index.tolist() == [1, 2, 3, 4] and ladder.table["bic"].idxmin() == 3
    for number, row in ladder.table.iterrows():
        alone = fit(number)
        assert_allclose(row[["llf", "aic", "bic"]], [alone.llf, alone.aic, alone.bic])
        assert_allclose(ladder.results[number].params, alone.params)
    probs = fit(3).group_probs.to_numpy()
    expected = [1 - special.entr(probs).sum() / 45 / np.log(3), probs.mean(axis=0).min()]
    assert_allclose(ladder.table.loc[3, ["entropy", "smallest_share"]], expected)
    three = ladder.table.loc[3]
    assert three["icl"] == pytest.approx(three["bic"] + 2 * special.entr(probs).sum())
    assert three["bic_groups"] == pytest.approx(three["bic"] - three["n_params"] * np.log(5))
    assert len(fit(1).compare_classes(max_classes=2).table) == 2
    assert max(map(len, str(ladder).splitlines())) <= 80
    with pytest.raises(ValueError, match="max_classes"):
        fit(2).compare_classes(7)


def test_every_related_fit_keeps_the_covariance():
    data = tables.classes_table(np.random.default_rng(0), 30, 4, [0.4, 0.6], [12, 3])
    options = {"cov_type": "cluster", "cov_kwds": {"groups": data["group"] // 2}, "use_t": True}
    with oracles.edges_allowed():
        first = ZIPM(data["count"], groups=data["group"]).fit(**options)
        by_classes, by_model = first.compare_classes(2), first.compare_models()
        alone = ZINBM(data["count"], groups=data["group"]).fit(**options)
    related = [*by_classes.results.values(), *by_model.results.values()]
    assert {(one.cov_type, one.use_t) for one in related} == {("cluster", True)}
    assert_allclose(by_classes.results[2].conf_int(), first.conf_int())
    assert_allclose(by_model.results["ZINBM"].conf_int(), alone.conf_int())
    with pytest.warns(InvalidTestWarning, match="sandwich"):
        alone.compare_lr_test(first)


def test_the_choice_allows_for_scatter_that_the_rows_lack():
    data = tables.classes_table(np.random.default_rng(0), 80, 6, [1], [8], sigma=0.5)
    ladder = ZIPM(data["count"], groups=data["group"]).fit().compare_classes()
    assert ladder.table["bic"].idxmin() > 2 and ladder.chosen == 1
    assert "results[1].widen().conclusion()" in oracles.notes(ladder.summary())
