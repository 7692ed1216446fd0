import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from tests import oracles, tables
from zipm_sm import ZINBM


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
    assert len(fit(1).compare_classes(max_classes=2).table) == 2
    assert max(map(len, str(ladder).splitlines())) <= 80
    with pytest.raises(ValueError, match="max_classes"):
        fit(2).compare_classes(7)
