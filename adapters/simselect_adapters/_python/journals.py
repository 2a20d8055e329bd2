"""Which models release 0.1.0 may have run wrongly, for a user's model that holds one of them.

Such a model cannot be probed. So its journal of that release is used only if the source raises no doubt.
"""

from __future__ import annotations

import ast
import contextlib
import re
from collections.abc import Mapping
from typing import Any

from simselect_adapters._python.runtime.errors import Refusal
from simselect_adapters._python.runtime.load.source import SourceFile
from simselect_adapters._python.runtime.spec import split

_SEEDING = re.compile(r"seed|default_rng|Random|RandomState|SeedSequence|PCG64\w*|MT19937|Philox|SFC64")
_COPYING = {"deepcopy", "pickle", "setstate", "set_state"}
_CHANGING = {"append", "extend", "add", "update", "insert", "appendleft", "pop", "remove", "setdefault"}


def may_have_run_wrongly(spec: Mapping[str, Any]) -> bool:
    """`spec` is that of a `PythonModel`."""
    if not isinstance(spec["target"], str) or not all(map(_is_plain, spec["fixed"].values())):
        return True
    sources = []
    for name, text in spec["texts"].items():
        with contextlib.suppress(Refusal):
            sources.append(SourceFile(name, text))
    nodes = [node for source in sources for node in ast.walk(source.tree)]
    target = split(spec["target"])[1].partition(".")[0]
    words = set(map(_word, nodes))
    return (
        not sources
        or bool(words & _COPYING)
        or (spec.get("parameters") is not None and bool(words & {"scipy", "stats", "random"}))
        or _may_overwrite(nodes, [*spec["variables"], *spec["fixed"]])
        or _has_other_seeds(nodes, spec)
        or any(_may_not_run(node, spec) for node in nodes if _word(node) == target)
        or (spec["kind"] != "script" and _has_trial_run(sources, target) and _changes_globals(sources))
    )


def _is_plain(value: Any) -> bool:
    if isinstance(value, dict | list | tuple):
        return all(map(_is_plain, value.values() if isinstance(value, dict) else value))
    return value is None or isinstance(value, int | float | str)


def _word(node: ast.AST) -> str:
    names = (getattr(node, key, None) for key in ("id", "attr", "name", "module"))
    return next((name.partition(".")[0] for name in names if isinstance(name, str)), "")


def _may_overwrite(nodes: list[ast.AST], names: list[str]) -> bool:
    """Whether a value that the study gives a constant may be replaced later."""
    stored = [
        getattr(getattr(node, "slice", None), "value", None) or _word(node)
        for node in nodes
        if isinstance(getattr(node, "ctx", None), ast.Store)
    ]
    arguments = {node.arg for node in nodes if isinstance(node, ast.arg)}
    constants = [name.rpartition(".")[2] for name in names if name not in arguments]
    in_bulk = not {"setattr", "globals", "vars", "__dict__", "update", "exec"}.isdisjoint(map(_word, nodes))
    return any(in_bulk or stored.count(name) > 1 for name in constants)


def _has_other_seeds(nodes: list[ast.AST], spec: Mapping[str, Any]) -> bool:
    """Whether a generator may be frozen, or have a twin: anything but one of each kind, from the seed."""
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    seeding = [
        call for call in calls if _SEEDING.fullmatch(_word(call.func)) and (call.args or call.keywords)
    ]
    seed = str(spec.get("seed") or "seed").rpartition(".")[2]
    has_seed = spec.get("seed") or spec["kind"] == "class" or "{seed}" in str(spec.get("arguments"))
    has_seed = has_seed or any(
        isinstance(node, ast.arg) and node.arg in ("seed", "streams") for node in nodes
    )
    given = [*(call.args[0] for call in seeding if call.args)]
    given += [k.value for call in calls for k in call.keywords if k.arg in ("seed", "random_state")]
    if has_seed and any(seed not in map(_word, ast.walk(value)) for value in given):
        return True
    entry = split(spec["target"])[1]
    helpers = [node for node in nodes if isinstance(node, ast.FunctionDef) and node.name != entry]
    kinds = [_kind(call) for call in seeding]
    return len(set(kinds)) < len(kinds) or any(call in seeding for h in helpers for call in ast.walk(h))


def _kind(call: ast.Call) -> tuple[str, str]:
    """Calls of one kind give the same numbers."""
    name, text = _word(call.func), ast.unparse(call.func)
    if name == "seed":
        name = "RandomState" if text.count(".") > 1 else "Random"
    return {"PCG64": "default_rng"}.get(name, name), "".join(map(ast.unparse, call.args))


def _may_not_run(node: ast.AST, spec: Mapping[str, Any]) -> bool:
    return (
        isinstance(node, ast.ClassDef) and spec["kind"] == "function" and "run" not in map(_word, node.body)
    )


def _has_trial_run(sources: list[SourceFile], target: str) -> bool:
    """Whether a top-level statement runs a simulation, or calls code that the target also reaches."""
    statements = [node for source in sources for node in source.tree.body]
    definitions = {node.name: node for node in statements if isinstance(node, ast.FunctionDef | ast.ClassDef)}

    def reached(names: set[str]) -> set[str]:
        found: set[str] = set()
        while more := names & definitions.keys() - found:
            found |= more
            names = {_word(node) for name in more for node in ast.walk(definitions[name])}
        return found

    for statement in statements:
        nodes = list(ast.walk(statement))
        if not isinstance(statement, ast.FunctionDef | ast.ClassDef) and "__name__" not in map(_word, nodes):
            called = {_word(node.func) for node in nodes if isinstance(node, ast.Call)}
            if "run" in called or reached(called) & reached({target}):
                return True
    return False


def _changes_globals(sources: list[SourceFile]) -> bool:
    """Whether a function changes something that is not its own."""
    for function in (
        n for source in sources for n in ast.walk(source.tree) if isinstance(n, ast.FunctionDef)
    ):
        nodes = list(ast.walk(function))
        own = {"self", *(n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store))}
        for node in nodes:
            if isinstance(node, ast.Global | ast.Nonlocal):
                return True
            if not isinstance(node, ast.Attribute | ast.Subscript):
                continue
            changes = isinstance(node.ctx, ast.Store) or _word(node) in _CHANGING
            if changes and not own & set(map(_word, ast.walk(node.value))):
                return True
    return False
