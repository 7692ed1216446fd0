import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from zipm_sm import ZIPM, simulate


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


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")
def test_years_dates_and_every_column_of_the_fit_name_their_ticks():
    data = simulate(24, 10, 0.3, 12, 3, 0.8, rng=0)
    data = data.assign(island=np.where(data["group"] < 12, "east", "west"), plot=data["group"] % 12)
    data = data.assign(times=1 + data["group"] % 2, kind=data["focal"].where(data["group"] < 8))
    options = {"groups": ["island", "plot"], "freq_weights": "times", "labels": "kind"}
    results = ZIPM.from_formula("count ~ 1", data, **options).fit()

    def ticks(against):
        figure = results.plot_residuals(against=against)
        figure.canvas.draw()
        return {tick.get_text() for tick in figure.axes[0].get_xticklabels()}

    days = pd.Timestamp("2018-03-01") + pd.to_timedelta(data.index.to_series() * 5, "D")
    assert ticks(data["visit"] // 2 + 2019.0) == {"2019", "2020", "2021", "2022", "2023"}
    assert all(re.fullmatch(r"20\d\d", tick) for tick in ticks(data["visit"] + 2011.0))
    for dates in (days, days.dt.date, days.dt.tz_localize("UTC"), days.dt.to_period("M")):
        assert "2020" in ticks(dates)
    assert "2018-03-01" in ticks(days.clip(upper="2018-03-20"))
    assert ticks("island") == {"east", "west"} and ticks("times") == {"1", "2"}
    assert ticks("kind") == {"focal", "other", "not known"} and ticks("count")
