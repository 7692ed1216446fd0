import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats


def test_the_level_of_an_effects_band(crew_fit):
    def height(alpha):
        bands = crew_fit.plot_effect("x", alpha=alpha).axes[0].collections
        x, y = next(b for b in bands if "Poly" in type(b).__name__).get_paths()[0].vertices.T
        return np.ptp(np.log(y[x == x.min()]))

    assert_allclose(height(0.3) / height(0.05), stats.norm.isf(0.15) / stats.norm.isf(0.025))


def test_the_plot_of_an_effect(wet_table, wet_fit):
    ax = wet_fit.plot_effect("x").axes[0]
    for line, rate in zip(ax.lines[:2], wet_fit.params[["mu", "nu"]], strict=True):
        x, y = line.get_data()
        assert_allclose([x[0], x[-1]], wet_table["x"].agg(["min", "max"]))
        assert_allclose(np.diff(np.log(y)) / np.diff(x), wet_fit.params["x"])
        held = np.log(y[0] / rate) - wet_fit.params["x"] * x[0]
        assert wet_fit.params["wet"] - 1e-9 <= held <= 1e-9
    with pytest.raises(ValueError, match="depth"):
        wet_fit.plot_effect("depth")
