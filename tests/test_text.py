import csv
import io
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.iolib.summary import Summary

from tests import oracles, tables
from zipm_sm import ZIPM
from zipm_sm._text import TextTable

NAMES = ["<i>x", "=a", "a_b %&#", "[x], {y}\\~^$", "@sum", "w" * 90]


@pytest.fixture(scope="module")
def awkward():
    data = tables.low_counts()
    for i, name in enumerate(NAMES):
        data[name] = np.cos((i + 1) * data.index)
    count = data["count"].rename("-n <b> & " + "long" * 12)
    return ZIPM(count, data[NAMES], data["site"], data["effort"]).fit().summary(title="=50% <t>")


def test_text(fitted, awkward):
    summary = fitted.summary()
    lines = {line.split()[0]: line.split()[1:] for line in str(summary).splitlines() if line}
    assert isinstance(summary, Summary)
    assert [len(lines[name]) for name in ("pi", "eps", "mu", "nu", "temp")] == [4, 4, 4, 4, 6]
    expected = [fitted.theta, fitted.theta_se, *fitted.theta_conf_int()]
    assert_allclose(np.array(lines["delta"], float), expected, atol=5e-5)
    assert "With probability 1 - eps a count is lost" in oracles.notes(summary)
    assert "focal class is the rarer class" in oracles.notes(summary)
    assert max(map(len, awkward.as_text().splitlines())) <= 80


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("form", ["as_text", "as_html", "as_latex", "as_csv"])
def test_every_format_has_the_theta_table_and_the_notes(fitted, form):
    summary = fitted.summary()
    summary.add_extra_txt([summary.extra_txt, "My own note."])
    text = " ".join(getattr(summary, form)().split())
    limit = fitted.theta_conf_set()[-1][1]
    for part in (
        f"{fitted.theta:.4f}",
        f"{limit:.4f}",
        "a count is lost and recorded",
        "My own note.",
    ):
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


def test_a_table_of_huge_numbers_ends():
    text = TextTable([["a long name of a model", *["1" * 18] * 5]], list("abcdef")).as_text()
    assert text.count("1" * 18) == 5 and len(text.splitlines()) < 8
