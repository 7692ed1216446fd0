"""Summaries in every format, and plots."""

import csv
import io
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from statsmodels.iolib.summary import Summary

from zipm_sm import ZIPM, PoissonMixture, simulate

from . import oracles, tables

NAMES = ["<i>x", "=a", "a_b %&#", "[x], {y}\\~^$", "@sum", "w" * 90]


@pytest.fixture(scope="module")
def awkward():
    data = tables.low_counts()
    for i, name in enumerate(NAMES):
        data[name] = np.cos((i + 1) * data.index)
    count = data["count"].rename("-n <b> & " + "long" * 12)
    return ZIPM(count, data[NAMES], data["site"], data["effort"]).fit().summary(title="=50% <t>")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_text(fitted, awkward):
    summary = fitted.summary()
    lines = {line.split()[0]: line.split()[1:] for line in str(summary).splitlines() if line}
    assert isinstance(summary, Summary)
    assert [len(lines[name]) for name in ("pi", "eps", "mu", "nu", "temp")] == [4, 4, 4, 4, 6]
    expected = [fitted.theta, fitted.theta_se, *fitted.theta_conf_int()]
    assert_allclose(np.array(lines["delta"], float), expected, atol=5e-5)
    assert "eps is the share of counts kept" in oracles.notes(summary)
    assert "focal class is the rarer class" in oracles.notes(summary)
    assert max(map(len, awkward.as_text().splitlines())) <= 80


@pytest.mark.parametrize("form", ["as_text", "as_html", "as_latex", "as_csv"])
def test_every_format_has_the_theta_table_and_the_notes(fitted, form):
    summary = fitted.summary()
    summary.add_extra_txt([summary.extra_txt, "My own note."])
    text = " ".join(getattr(summary, form)().split())
    limit = fitted.theta_conf_set()[-1][1]
    for part in (f"{fitted.theta:.4f}", f"{limit:.4f}", "share of counts kept", "My own note."):
        assert part in text


def test_names_stay_text_in_html(awkward):
    page = ElementTree.fromstring(f"<div>{awkward.as_html()}</div>")
    assert set(NAMES) <= {cell.text for cell in page.iter("th")}
    assert not {"i", "b", "t"} & {element.tag for element in page.iter()}


def test_names_stay_text_in_csv(awkward):
    cells = [cell for row in csv.reader(io.StringIO(awkward.as_csv())) for cell in row]
    assert {"'=a", "'@sum", "'=50% <t>", NAMES[3]} <= set(cells)
    assert not any(cell.startswith(("=", "@", "-n")) for cell in cells)
    assert any(cell.startswith("-0.") for cell in cells)


def test_latex_is_escaped_and_compiles(awkward, tmp_path):
    assert r"a\_b \%\&\#" in awkward.as_latex()
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    document = rf"\documentclass{{article}}\begin{{document}}{awkward.as_latex()}\end{{document}}"
    (tmp_path / "a.tex").write_text(document)
    subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, check=True, input=b"")


def test_plots_show_the_fit():
    data = simulate(30, 10, 0.3, 40, 10, 0.7, exposure=3, rng=0)
    results = ZIPM(data["count"], groups=data["group"], exposure=data["exposure"]).fit()
    figure, axes = pyplot.subplots(3)
    for plot, ax in zip(("groups", "rootogram", "profile"), axes, strict=True):
        assert getattr(results, f"plot_{plot}")(ax=ax) is figure
    own = data[data["count"] > 0].groupby("group")["count"].mean() / 3
    assert_allclose(axes[0].collections[0].get_offsets()[:, 1], np.sort(own))
    assert_allclose([line.get_ydata()[0] for line in axes[0].lines], results.params[["mu", "nu"]])
    assert_allclose(sum(bar.get_height() ** 2 for bar in axes[1].patches), 300)
    assert_allclose(axes[1].lines[0].get_ydata()[0] ** 2, results.predict(which="prob-zero").sum())
    theta, drop = axes[2].lines[0].get_data()
    assert axes[2].get_xscale() == "log" and len(axes[2].patches) == len(results.theta_conf_set())
    assert_allclose(drop[::20], results.profile_loglike(theta[::20]) - results.llf, atol=1e-6)


@pytest.mark.parametrize("focal", ["rare", "high", "low"])
def test_plots_on_edges(focal):
    data = tables.salamanders("EC-A")
    for arrays in ({"endog": data["count"], "groups": data["site"]}, oracles.underdispersed()):
        with oracles.edges_allowed():
            results = ZIPM(**arrays, focal=focal).fit()
        for plot in (results.plot_groups, results.plot_rootogram, results.plot_profile):
            assert np.isfinite(plot().axes[0].get_xlim()).all()


def test_the_rootogram_keeps_ticks_that_are_set(fitted):
    ax = pyplot.subplots()[1]
    ax.set_xticks([0, 10, 20])
    fitted.plot_rootogram(ax)
    assert ax.get_xticks().tolist() == [0, 10, 20]


def test_without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="extra 'plot'"):
        PoissonMixture([1, 2, 30, 40]).fit().plot_groups()
