"""Imports run one way."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "hdwn_statsmodels"
FILES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imported(path):
    found = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith(PACKAGE.name):
            base = node.module.partition(".")[2]
            for alias in node.names:
                module = f"{base}.{alias.name}".lstrip(".")
                found.add(module if module in FILES else base)
    return found


GRAPH = {name: imported(path) for name, path in FILES.items()}


def test_no_cycle():
    assert set(graphlib.TopologicalSorter(GRAPH).static_order()) == set(FILES)


def test_no_cycle_of_folders():
    folders = {name.split(".")[0]: set() for name in GRAPH}
    for name, used in GRAPH.items():
        folders[name.split(".")[0]] |= {to.split(".")[0] for to in used} - {name.split(".")[0]}
    assert set(graphlib.TopologicalSorter(folders).static_order()) == set(folders)


@pytest.mark.parametrize(
    ("layer", "may_use"),
    [
        ("support", set()),
        ("timeline", set()),
        ("numerics", {"timeline"}),
        ("report", set()),
        ("dynamics", {"numerics"}),
        ("bootstrap", {"numerics", "dynamics"}),
        ("core", {"numerics", "timeline", "dynamics", "bootstrap"}),
        ("adapters", {"numerics", "timeline", "dynamics", "core"}),
        ("procedures", {"numerics", "timeline", "dynamics", "core", "bootstrap", "report"}),
    ],
)
def test_layers(layer, may_use):
    used = {to.split(".")[0] for name in GRAPH if name.split(".")[0] == layer for to in GRAPH[name]}
    assert used <= may_use | {layer, "support"}


def test_no_loose_modules_and_no_two_of_one_name():
    assert [path.name for path in PACKAGE.glob("*.py")] == ["__init__.py"]
    names = [path.stem.rstrip("s") for path in FILES.values() if path.stem != "__init__"]
    assert sorted(names) == sorted(set(names))


def test_no_test_of_our_own_imports_the_other():
    for one, other in ("adaptive", "corrected"), ("corrected", "adaptive"):
        used = {to for name in GRAPH if name.startswith(f"procedures.{one}") for to in GRAPH[name]}
        assert not [to for to in used if to.startswith(f"procedures.{other}")]


def test_no_module_runs_a_call_for_its_effect():
    for path in FILES.values():
        body = ast.parse(path.read_text(encoding="utf-8")).body
        assert not [n for n in body if isinstance(n, ast.Expr) and isinstance(n.value, ast.Call)]


def test_only_the_timeline_reads_row_labels():
    readers = re.compile(r"\.labels\b|get_level_values|to_timestamp|tz_localize\(None")
    found = {name for name, path in FILES.items() if readers.search(path.read_text("utf-8"))}
    assert {name.split(".")[0] for name in found} == {"timeline"}
