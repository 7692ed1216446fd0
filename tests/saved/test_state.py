import pickle
import pickletools
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from tests import oracles, tables
from zipm_sm import ZINBM, ZIPM, PoissonMixture, PoissonRatio, _saved, simulate


def squared(x):
    return x**2


def saved_cases():
    """Return the fits in tests/data/format1_*.pickle. Those files must never be written again."""
    data = tables.low_counts()
    data = data.assign(
        crew=pd.Categorical(np.array(["cy", "ann", "bo"])[data.index % 3], ["cy", "ann", "bo"]),
        temp=np.cos(data.index),
        island=np.where(data["site"] < 30, "east", "west"),
        first=pd.to_datetime(data["site"] % 30, unit="D", utc=True),
        wet=data["site"] % 3 == 0,
    )
    columns = {"groups": ["island", "first"], "exposure": "effort"}
    models = {
        "formula": ZIPM.from_formula("count ~ crew + np.exp(temp)", data, focal="high", **columns),
        "removed": ZIPM.from_formula("count ~ crew", data, **columns),
        "arrays": PoissonMixture(data["count"].to_numpy(), groups=data["site"].to_numpy()),
        "known": PoissonRatio.from_formula("count ~ 1", data, labels="wet", exposure="effort"),
    }
    return data, {name: model.fit(cov_type="robust") for name, model in models.items()}


def assert_whole(opened, results, new, with_rows=True, is_old=False, with_errors=True):
    assert type(opened) is type(results) and type(opened.params) is type(results.params)
    for get in (
        lambda r: r.params,
        lambda r: (r.cov_params(), r.theta_se * r.cov_params()) if with_errors else 0,
        lambda r: r.conf_int() if with_errors else 0,
        lambda r: (r.llf, r.aic, r.nobs, *r.theta_conf_int(method="profile")),
        lambda r: r.predict(new),
    ):
        assert_allclose(get(opened), get(results), rtol=1e-5, atol=1e-9)
    assert opened.model.exog_names == results.model.exog_names
    said, expected = (re.split(r" \[\d\] ", oracles.notes(r.summary())) for r in (opened, results))
    if is_old and not with_rows:  # a check that the saving release did not have cannot be made
        assert "some checks cannot run" in said.pop() and "widen()" in expected.pop()
        assert opened.conclusion().kind == "undetermined"
        assert "cannot run" in opened.diagnose().loc["one_peak", "advice"]
    assert said == expected
    if with_rows:
        assert_allclose(opened.resid, results.resid, atol=1e-6)
        assert_allclose(opened.model.fit().llf, results.llf)
    if with_rows and not isinstance(results.model, PoissonRatio):
        assert list(opened.group_probs.index) == list(results.group_probs.index)


def wider_cases():
    """Return the fits in tests/data/format2_*.pickle. Those files must never be written again."""
    data = simulate(30, 5, 0.3, 14, 3, 0.8, rng=2, alpha=0.15, sigma=0.3, psi=0.8)
    data = data.assign(
        temp=np.cos(data.index.to_numpy()),
        depth=np.sin(data["group"]),
        known=data["focal"].astype("boolean").where(data["group"] < 8),
        times=1 + data["group"] % 3,
    )
    widest = {"groups": "group", "group_effect": True, "empty_groups": True}
    parts = {"theta_formula": "temp", "pi_formula": "depth", "eps_formula": "temp"}
    parts |= {"groups": "group", "labels": "known", "freq_weights": "times"}
    models = {
        "widest": ZINBM.from_formula("count ~ temp", data, **widest),
        "options": ZIPM.from_formula("count ~ temp", data, empty_groups=True, **parts),
        "removed": ZINBM.from_formula("count ~ temp", data, empty_groups=True, **parts),
    }
    return data, {name: model.fit(cov_type="robust") for name, model in models.items()}


def test_format_1_keeps_opening():
    data, cases = saved_cases()
    # The leverage in "robust" now counts the covariates. A saved fit keeps the errors it had.
    as_saved = {
        "formula": [0.2078417, 0.07033625, 1.358335, 0.7354947, 0.3222972, 0.4380352, 0.09260976],
        "removed": [0.1907234, 0.06814467, 1.10696, 0.6185926, 0.2981215, 0.4203522],
    }
    for name, results in cases.items():
        opened = sm.load(tables.DATA / f"format1_{name}.pickle")
        assert_allclose(opened.bse, as_saved.get(name, results.bse), rtol=1e-5)
        with_rows = name != "removed"  # format 1 has no diagnosis, which needs the rows
        assert_whole(opened, results, data[:5], with_rows, True, name not in as_saved)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")
def test_format_2_opens_whole():
    data, cases = wider_cases()
    for name, results in cases.items():
        opened = sm.load(tables.DATA / f"format2_{name}.pickle")
        assert_whole(opened, results, data[:5], with_rows=name != "removed", is_old=True)
        assert_allclose(opened.predict_groups(data), results.predict_groups(data), atol=1e-6)


@pytest.mark.quick_cases(1)
@pytest.mark.usefixtures("engine")
@pytest.mark.parametrize("remove", [False, True])
def test_save_and_load(data, tmp_path, remove):
    def fit():
        formula = "count ~ center(temp) + squared(temp) + crew"
        return ZIPM.from_formula(formula, data, groups="site", exposure="effort").fit()

    results = fit()
    results.comment = "mine"
    results.save(tmp_path / "fit.pickle", remove_data=remove)
    opened = sm.load(tmp_path / "fit.pickle")
    assert_whole(opened, fit(), data[5:7], with_rows=not remove)
    assert opened.comment == "mine"
    assert_allclose(opened.mle_retvals["llf_trace"], results.mle_retvals["llf_trace"])


def test_a_pickle_names_no_private_class(fitted):
    opcodes = pickletools.genops(pickle.dumps(fitted, protocol=3))
    named = {argument for opcode, argument, _ in opcodes if opcode.name == "GLOBAL"}
    assert named == {"zipm_sm._saved restore", "zipm_sm ZIPM"}
    assert pickle.loads(pickle.dumps(fitted.model)).loglike(fitted.params) == pytest.approx(
        fitted.llf
    )


def test_a_local_function_does_not_stop_saving(data):
    def local(x):
        return x

    results = ZIPM.from_formula("count ~ local(temp)", data, groups="site").fit()
    opened = pickle.loads(pickle.dumps(results))
    assert_allclose(opened.fittedvalues, results.fittedvalues)
    with pytest.raises(ValueError, match="local"):
        opened.predict(data)


@pytest.mark.long
def test_remove_data_makes_it_small_and_says_what_is_gone(data):
    large = pd.concat([data] * 40, ignore_index=True)
    results = ZIPM.from_formula("count ~ temp + crew", large, groups="site").fit()
    before, text = len(pickle.dumps(results)), results.summary().as_text()
    results.remove_data()
    assert len(pickle.dumps(results)) < before / 20
    assert results.summary().as_text() == text
    for use in (lambda: results.resid, results.bootstrap, lambda: results.theta_conf_set(0.1)):
        with pytest.raises(ValueError, match="remove_data"):
            use()


def test_a_later_format_is_refused(fitted, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_saved, "VERSION", _saved.VERSION + 1)
        content = pickle.dumps(fitted)
    with pytest.raises(ValueError, match="later release"):
        pickle.loads(content)
