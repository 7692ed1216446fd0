import numpy as np
import pytest
from numpy.testing import assert_allclose


def test_the_normal_plot_has_the_sorted_residuals(wet_fit):
    dots = wet_fit.plot_residuals(rng=1).axes[0].collections[-1].get_offsets()
    assert_allclose(dots[:, 1], np.sort(wet_fit.resid_quantile(1)))
    assert_allclose(dots[:, 0], -dots[::-1, 0], atol=1e-12)


@pytest.mark.parametrize("against", ["fitted", "x", "values"])
def test_against_a_column(wet_fit, wet_table, against):
    expected = {"fitted": wet_fit.fittedvalues, "x": wet_table["x"]}.get(
        against, wet_table["hours"]
    )
    ax = wet_fit.plot_residuals(against=expected if against == "values" else against, rng=1).axes[0]
    dots = ax.collections[0].get_offsets()
    assert_allclose(
        dots[dots[:, 0].argsort()], np.c_[expected, wet_fit.resid_quantile(1)][expected.argsort()]
    )


def test_an_unknown_column_is_refused(wet_fit):
    with pytest.raises(ValueError, match="depth"):
        wet_fit.plot_residuals(against="depth")
