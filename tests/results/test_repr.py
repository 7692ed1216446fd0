import pandas as pd
from scipy import stats

from zipm_sm import ZIPM


def test_the_level_of_a_summary(crew_fit):
    text = crew_fit.summary(alpha=0.3).as_text()
    for limit in crew_fit.theta + stats.norm.ppf([0.15, 0.85]) * crew_fit.theta_se:
        assert f"{limit:.4f}" in text


def test_printing_starts_no_long_work(wet_table, monkeypatch):
    results = ZIPM.from_formula("count ~ x", wet_table, groups="group").fit()
    monkeypatch.setattr("zipm_sm._search.optimiser.Optimiser.newton", None)
    assert "ZIPM" in repr(results) and f"{results.theta:.3g}"[:3] in repr(results)
    assert "<table" in results._repr_html_()
    assert isinstance(results.params, pd.Series)
