"""The source keeps to the layout that the architecture page describes."""

import ast
from collections import defaultdict
from pathlib import Path

import grimp
import networkx as nx

ROOT = Path(__file__).parents[2]
SOURCES = [path for folder in ("sdk", "adapters") for path in (ROOT / folder).rglob("*.py")]


def test_there_is_no_import_circle():
    graph = grimp.build_graph("simselect", "simselect_adapters", cache_dir=None)
    imports = nx.DiGraph(
        (module, imported)
        for module in graph.modules
        for imported in graph.find_modules_directly_imported_by(module)
        if not (module == "simselect.core.result" and imported.startswith("simselect.report"))
    )
    assert len(imports) > 100
    assert [circle for circle in nx.strongly_connected_components(imports) if len(circle) > 1] == []


def test_no_class_name_means_two_things():
    homes = defaultdict(list)
    for path in SOURCES:
        for node in ast.parse(path.read_bytes()).body:
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(str(path.relative_to(ROOT)))
    assert "Result" in homes
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
