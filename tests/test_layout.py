"""Imports run one way."""

import ast
import re
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import zipm_sm

PACKAGE = Path(zipm_sm.__file__).parent
# A package may import those in earlier rows. Small modules at the top serve all of them.
LAYERS = [
    ["_likelihood"],
    ["_search", "_input"],
    ["_fit"],
    ["_saved"],
    ["_profile"],
    ["_predict"],
    ["_diagnostics"],
    ["_inference", "_bayes", "_planning", "_summary"],
    ["_results"],
    ["_models"],
]
ROW = {package: row for row, packages in enumerate(LAYERS) for package in packages}


def imports():
    """Return what each module imports: modules of the package, and other libraries."""
    files = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
        for path in PACKAGE.rglob("*.py")
    }
    graph = {name: set() for name in files}
    for name, path in files.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                source = resolve_name(
                    "." * node.level + (node.module or ""), name.rpartition(".")[0]
                )
                named = (f"{source}.{alias.name}" for alias in node.names)
                graph[name] |= {one if one in files else source for one in named}
    return graph


def test_there_is_no_cycle():
    graph = imports()
    assert set(TopologicalSorter(graph).static_order()) >= set(graph)


def test_each_package_imports_only_earlier_ones():
    for name, targets in imports().items():
        own = name.split(".")[1]
        others = {target.split(".")[1] for target in targets if target.startswith("zipm_sm.")}
        if own in ROW:
            assert all(ROW[other] < ROW[own] for other in (others & set(ROW)) - {own}), name


def test_the_likelihood_and_the_search_need_only_numpy_and_scipy():
    numerical = {"_likelihood", "_search", "_caching", "_typing"}
    for name, targets in imports().items():
        own = name.split(".")[1]
        if own in numerical:
            libraries = {target.split(".")[0] for target in targets} - sys.stdlib_module_names
            for_annotations = {"matplotlib"} if own == "_typing" else set()
            assert libraries <= {"numpy", "scipy", "zipm_sm"} | for_annotations, name
            others = {target.split(".")[1] for target in targets if target.startswith("zipm_sm.")}
            assert others <= numerical, name


def test_results_take_nothing_private_from_the_model():
    for path in (PACKAGE / "_results").glob("*.py"):
        assert not re.search(r"\bmodel\._[a-z]", path.read_text(encoding="utf-8")), path.name
