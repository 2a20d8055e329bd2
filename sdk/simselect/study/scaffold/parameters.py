"""The constants and options to offer. The adapter says which it can set; this module picks among them."""

from __future__ import annotations

import ast
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simselect.core.adapter import ADAPTERS
from simselect.core.protocols import Drafts, ParsedSource
from simselect.study.scaffold.syntax import value_of


def _drafter(adapter: str) -> Drafts:
    kind: object = ADAPTERS.load(adapter)
    assert isinstance(kind, Drafts)
    return kind


def read(path: Path) -> ParsedSource:
    """Raises `InputError` if the study could not run the file either."""
    return _drafter("script").read_source(path)


def with_neighbours(path: Path, tree: ast.Module) -> dict[str, ast.Module]:
    """The model's tree, then those of the modules beside it that it imports, where settings often are."""
    trees = {"__main__": tree}
    for node in tree.body:
        imported = [node.module] if isinstance(node, ast.ImportFrom) else []
        for module in [alias.name for alias in node.names] if isinstance(node, ast.Import) else imported:
            if (beside := path.with_name(f"{module}.py")).is_file() and beside != path:
                trees[str(module)] = read(beside).tree
    return trees


def constants(adapter: str, trees: Mapping[str, ast.Module]) -> dict[str, Any]:
    """The value of each literal at the top level, in a plain class or in a dictionary, in that order."""
    settable = _drafter(adapter).settable_constants(trees)
    values: dict[str, Any] = {}
    for module, tree in trees.items():
        found = [(name, node) for owner, name, node in settable if owner == module]
        classes = [node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
        plain = tuple(f"{node.name}." for node in classes if node in tree.body and not node.bases)
        # Private names, environment variables, enumerations and keywords are seldom design variables.
        skipped = (
            "_",
            "os.environ.",
            *{f"{node.name}." for node in classes}.difference(plain),
            *(f"{name}." for name, node in found if isinstance(node, ast.Call)),
        )
        tables = {f"{name}." for name, node in found if isinstance(node, ast.Dict)}
        found.sort(key=lambda pair: (sum(map(pair[0].startswith, tables)), pair[0].startswith(plain)))
        literals = ((name, value_of(node, {})) for name, node in found if not name.startswith(skipped))
        values |= {name: value for name, value in literals if value is not None and name not in values}
    return values


def options(tree: ast.Module, known: dict[str, Any]) -> dict[str, Any]:
    """The default of each command-line option; None if it is neither written out nor `known`."""
    defaults = _drafter("script").settable_options(tree)
    return {name: value_of(default, known) for name, default in defaults.items()}
