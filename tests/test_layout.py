"""Imports run one way."""

import ast
import re
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import zipm_sm

PACKAGE = Path(zipm_sm.__file__).parent
NUMERICAL = ("_likelihood", "_search", "_checks", "_uncertainty")
BELOW = {
    "_likelihood": set(),
    "_search": {"_likelihood"},
    "_checks": {"_likelihood", "_search"},
    "_uncertainty": {"_likelihood", "_search", "_checks"},
    "_bayes": {"_likelihood", "_search"},
    "_input": {"_likelihood"},
    "_present": set(),
}
BELOW["_fit"] = {*NUMERICAL, "_input", "_present"}
BELOW["_saved"] = {*NUMERICAL, "_input", "_fit"}
BELOW["_predict"] = BELOW["_fit"] | {"_fit", "_saved"}
BELOW["_posterior"] = BELOW["_predict"] | {"_bayes"}
BELOW["_inference"] = BELOW["_predict"]
BELOW["_guide"] = BELOW["_predict"] | {"_predict"}
BELOW["_results"] = set(BELOW)
BELOW["_models"] = set(BELOW)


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


def test_each_layer_imports_only_those_below():
    for name, targets in imports().items():
        layer = name.split(".")[1]
        layers = {target.split(".")[1] for target in targets if target.startswith("zipm_sm.")}
        if layer in BELOW:
            assert layers & set(BELOW) <= BELOW[layer] | {layer}, name
        if layer in NUMERICAL:
            libraries = {target.split(".")[0] for target in targets} - sys.stdlib_module_names
            assert libraries <= {"numpy", "scipy", "zipm_sm"}, name
            assert layers <= {*NUMERICAL, "_array", "_caching"}, name


def test_results_take_nothing_private_from_the_model():
    for path in (PACKAGE / "_results").glob("*.py"):
        assert not re.search(r"\bmodel\._[a-z]", path.read_text(encoding="utf-8")), path.name


def test_only_the_likelihood_knows_which_law_it_serves():
    for name, targets in imports().items():
        if name.split(".")[1] in ("_search", "_bayes", "_present"):
            assert not any(t.endswith(("poisson", "negative_binomial")) for t in targets), name


def test_results_holds_only_the_public_classes():
    for path in (PACKAGE / "_results").glob("[a-z]*.py"):
        assert re.search(r"^class \w+\(", path.read_text(encoding="utf-8"), re.MULTILINE), path
