"""The README, the manual and the examples run, and say what is so."""

import re
import runpy
from pathlib import Path

import pytest
from matplotlib import pyplot

import zipm_sm

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(set(ROOT.glob("docs/*.md")) - {ROOT / "docs/index.md"})]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks_and_links(page, capsys):
    text, names, printed = page.read_text(encoding="utf-8"), {}, None
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(compile(block, page.name, "exec"), names)
            printed = capsys.readouterr().out
        elif language == "text":
            assert block == printed
        else:  # a command that installs, which only CI can run
            assert language == "sh" and block.strip() in (ROOT / ".ci/run").read_text()
    for target in re.findall(r"\]\(([^)#]+)[^)]*\)", text):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("script", sorted(ROOT.glob("docs/examples/*.py")), ids=lambda s: s.name)
def test_examples(script, capsys, tmp_path):
    runpy.run_path(str(script))
    printed = capsys.readouterr().out
    if script.stem == "plots":
        drawn, shown = (
            sorted(p.name for p in d.iterdir()) for d in (tmp_path, ROOT / "docs/images")
        )
        assert drawn == shown
    elif script.stem == "salamanders":
        assert "interval" in printed and printed in PAGES[0].read_text(encoding="utf-8")
    else:
        assert "theta = mu / nu" in printed


def test_the_reference_has_every_public_name():
    reference = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    for name in [*zipm_sm.__all__, *zipm_sm.distributions.__all__]:
        assert name in reference
    assert "10.5061/dryad.5m8f6" in zipm_sm.datasets.salamanders.DESCR


def test_every_promised_name_of_the_results_exists(clear_fit):
    text = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    rows = text[text.index("| every fit") : text.index("| `PoissonRatio` | `posterior`")]
    names = re.findall(r"`(\w+)`", rows)
    assert len(names) > 50 and not set(names) - set(dir(clear_fit))


def test_ci_pins_the_lower_bounds():
    bounds = re.findall(r'"(\w+)>=(\d+\.\d+\.\d+)"', (ROOT / "pyproject.toml").read_text())
    pins = (ROOT / ".ci/oldest.txt").read_text().split()
    assert len(bounds) >= 4 and all(f"{name}=={version}" in pins for name, version in bounds)
