"""Refuses to set an attribute or an entry once it has been used: what was made from it would not follow."""

from __future__ import annotations

import ast
import contextlib
import sys
from collections.abc import Collection, Iterator
from typing import Any

from ..errors import Refusal
from ..load import syntax
from ..load.code_reading import read_by
from ..load.project import Project, is_ours
from ..load.source import SourceFile
from . import advice

_COMPLAINTS = ("print", "warn", "warning", "error", "exit")


def _can_note(kind: Any) -> bool:
    return isinstance(kind, type) and kind.__getattribute__ is object.__getattribute__  # type: ignore[comparison-overlap]


@contextlib.contextmanager
def noting_reads(kind: Any, read: set[str]) -> Iterator[None]:
    """Add to `read` the attributes of a class's instances that any code reads, such as an agent's."""
    if not _can_note(kind):
        yield
        return

    def note(instance: Any, name: str) -> Any:
        if not is_ours(sys._getframe(1).f_globals.get("__name__") or ""):
            read.add(name)
        return object.__getattribute__(instance, name)

    with contextlib.suppress(TypeError):  # a class of compiled code
        type.__setattr__(kind, "__getattribute__", note)
    try:
        yield
    finally:
        with contextlib.suppress(TypeError):
            type.__delattr__(kind, "__getattribute__")


def refuse_if_used(project: Project, holder: Any, factory: Any, name: str, read: Collection[str]) -> None:
    """`factory` may be the function that made `holder`. `read` is what `noting_reads` found."""
    kind = type(holder)
    if name in read or name in read_by(kind, processes=factory is not None or not _can_note(kind)):
        advice.refuse_literal(project, name)
        raise Refusal(f"{kind.__name__} uses '{name}' while it is built. Make it an argument of __init__.")
    classes = {base.__name__ for base in kind.__mro__}
    for source in project.sources.values():
        for node in source.tree.body:
            if isinstance(node, ast.FunctionDef) and node.name == getattr(factory, "__name__", None):
                if use := next((use for use in _uses(node) if syntax.last_word(use) == name), None):
                    advice.refuse_literal(project, name)
                    raise Refusal(
                        f"{source.place(use.lineno)} uses '{name}' before the study can set it. Make it an "
                        f"argument of {node.name}."
                    )
            elif isinstance(node, ast.ClassDef) and node.name in classes:
                _refuse_used_origin(source, node, name)


def _refuse_used_origin(source: SourceFile, kind: ast.ClassDef, name: str) -> None:
    if (origin := next(_origins_in_use(kind, name), None)) is None:
        return
    cure = f'Add sets = "{origin.id}" to the variable.'
    if origin.id == name:
        cure = f"Name the class {kind.name} as `parameters`, so that it is built anew."
    raise Refusal(
        f"{source.place(origin.lineno)} copies '{name}' from {origin.id}, which {kind.name} goes on to use, "
        f"so setting the copy would come too late. {cure}"
    )


def fields_in_use(project: Project, kind: Any, names: Collection[str]) -> Iterator[tuple[str, str]]:
    """Each of `names` from which a class works out another default, after its place as a constant."""
    classes = {(base.__module__, base.__name__) for base in getattr(kind, "__mro__", ())}
    for module, source in project.sources.items():
        for node in source.tree.body:
            if isinstance(node, ast.ClassDef) and (module, node.name) in classes:
                used = {
                    use.id
                    for part in node.body
                    for use in syntax.reads(getattr(part, "value", None))
                    if isinstance(use, ast.Name)
                }
                yield from ((f"{module}.{node.name}.{name}", name) for name in names if name in used)


def _origins_in_use(kind: ast.ClassDef, name: str) -> Iterator[ast.Name]:
    """The `beds` of `self.name = beds`, if the constructor also makes something else from it."""
    for method in (node for node in kind.body if getattr(node, "name", "") == "__init__"):
        copies = [n for n in ast.walk(method) if isinstance(n, ast.Assign) and isinstance(n.value, ast.Name)]
        kept = {copy.value for copy in copies}
        used = {use.id for use in _uses(method) if isinstance(use, ast.Name) and use not in kept}
        for copy in copies:
            if isinstance(copy.value, ast.Name) and copy.value.id in used:
                yield from (copy.value for target in copy.targets if getattr(target, "attr", "") == name)


def _uses(function: ast.AST) -> Iterator[ast.expr]:
    """What a function reads, other than to check it, show it, or pass it on under the same name."""
    harmless: set[ast.AST] = set()
    passed: list[tuple[Any, Any]] = []
    for node in ast.walk(function):
        word = syntax.last_word(node.func) if isinstance(node, ast.Call) else ""
        if isinstance(node, ast.Assert) or (isinstance(node, ast.If) and _only_complains(node)):
            harmless.update(ast.walk(node.test))
        elif isinstance(node, ast.Dict):
            passed += [(getattr(key, "value", None), value) for key, value in zip(node.keys, node.values)]  # noqa: B905
        elif isinstance(node, ast.Assign):
            passed += [(syntax.last_word(target), node.value) for target in node.targets]
        elif word in ("str", "repr", "format"):
            harmless.update(ast.walk(node))
        elif isinstance(node, ast.Return) and isinstance(node.value, ast.Call):
            passed += [(keyword.arg, keyword.value) for keyword in node.value.keywords]
    harmless.update(value for label, value in passed if label == syntax.last_word(value))
    return (use for use in syntax.reads(function) if use not in harmless)


def _only_complains(branch: ast.If) -> bool:
    calls = (getattr(getattr(part, "value", None), "func", part) for part in branch.body + branch.orelse)
    return all(isinstance(each, ast.Raise) or syntax.last_word(each) in _COMPLAINTS for each in calls)
