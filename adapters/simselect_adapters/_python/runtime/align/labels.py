"""The label of a stream: the line that draws, with as many of its callers as tell its purpose.

A seed's numbers follow from these labels, and journals hold those numbers. So a label is read from the
source, which is the same for every Python. It has the form that the frames of Python 3.11 give:
`<listcomp>:7 <- customer:7`.
"""

from __future__ import annotations

import ast
import inspect
import itertools
import linecache
from collections.abc import Iterator
from types import CodeType, FrameType
from typing import Any

from .. import compat
from ..load.project import Project, is_library, is_ours
from ..load.source import VALUES
from ..load.syntax import FUNCTIONS, SCOPES, first_line, own_nodes

_MOST_FRAMES = 12
_COMPREHENSIONS = {ast.ListComp: "<listcomp>", ast.SetComp: "<setcomp>", ast.DictComp: "<dictcomp>"}
_CONSTANT_PARTS = (ast.Constant, ast.UnaryOp, ast.BinOp, ast.Tuple, ast.operator, ast.unaryop, ast.Load)


class Labels:
    """With `as_released`, labels come from this Python's frames and instructions, as in release 0.2.0."""

    def __init__(self, project: Project, as_released: bool) -> None:
        self._as_released = as_released
        self._trees: dict[str, ast.Module | None] = {
            each.path: each.tree for each in project.sources.values()
        }
        self._helpers: dict[CodeType, bool] = {}
        self._inlined: dict[tuple[CodeType, int], list[Any]] = {}

    def continued(self, label: str, frame: FrameType) -> tuple[str, bool]:
        """`label` with one more caller, and whether it is then whole.

        A line in a library or in a helper, such as `def sample(self)`, serves many purposes. So its caller
        is needed too.
        """
        code, caller, line = frame.f_code, frame.f_back, frame.f_lineno
        in_library = _is_aligning(frame) or (VALUES not in frame.f_globals and is_library(code.co_filename))
        for node in self._comprehensions_around(frame):
            name = _COMPREHENSIONS[type(node)]
            if label.count("<-") >= _MOST_FRAMES:
                return f"{label}{name}:{line}", True
            label, line = f"{label}{name}{'' if in_library else f':{line}'} <- ", node.lineno
        is_last = (
            caller is None
            or label.count("<-") >= _MOST_FRAMES
            or (is_ours(caller.f_globals.get("__name__") or "") and not _is_aligning(caller))
            or _is_process(code)
            or not (in_library or self._is_helper(code))
        )
        if is_last:
            return f"{label}{code.co_name}:{line}", True
        # A library's line numbers change with its version.
        return f"{label}{code.co_name}{'' if in_library else f':{line}'} <- ", False

    def _tree(self, code: CodeType) -> ast.Module | None:
        path = code.co_filename
        if path not in self._trees:
            try:
                text = "".join(linecache.getlines(path))
                self._trees[path] = ast.parse(text) if text else None
            except (SyntaxError, ValueError):
                self._trees[path] = None
        return self._trees[path]

    def _comprehensions_around(self, frame: FrameType) -> list[Any]:
        """Those that would each be a frame in Python 3.11, and are none here. The innermost is first."""
        code = frame.f_code
        if self._as_released or not compat.INLINES_COMPREHENSIONS or code.co_name in _COMPREHENSIONS.values():
            return []
        key = code, frame.f_lasti
        if key not in self._inlined:
            start, end = _position_of(code, frame.f_lasti)
            tree = None if _is_aligning(frame) or None in (*start, *end) else self._tree(code)
            self._inlined[key] = _comprehensions_at(tree, (start, end)) if tree else []
        return self._inlined[key]

    def _is_helper(self, code: CodeType) -> bool:
        """Whether a function takes something and returns something."""
        if code not in self._helpers:
            takes = code.co_argcount or code.co_kwonlyargcount or code.co_flags & inspect.CO_VARARGS
            self._helpers[code] = bool(takes or code.co_freevars) and self._returns_something(code)
        return self._helpers[code]

    def _returns_something(self, code: CodeType) -> bool:
        tree = None if self._as_released else self._tree(code)
        functions = [
            node
            for node in (ast.walk(tree) if tree else ())
            if isinstance(node, FUNCTIONS)
            and (getattr(node, "name", "<lambda>"), first_line(node)) == (code.co_name, code.co_firstlineno)
        ]
        if not functions:
            return compat.returns_more_than_constants(code)
        return any(not _ends_in_constant(value) for node in functions for value in _returned(node))


def _position_of(code: CodeType, instruction: int) -> tuple[Any, Any]:
    """Where the expression of an instruction starts and ends."""
    line, last_line, column, last_column = next(itertools.islice(code.co_positions(), instruction // 2, None))
    return (line, column), (last_line, last_column)


def _comprehensions_at(tree: ast.AST, position: tuple[Any, Any]) -> list[Any]:
    def holds(node: Any) -> bool:
        if not hasattr(node, "lineno"):
            return any(map(holds, ast.iter_child_nodes(node)))
        start = (
            (first_line(node), 0) if getattr(node, "decorator_list", None) else (node.lineno, node.col_offset)
        )
        return bool(start <= position[0] and position[1] <= (node.end_lineno, node.end_col_offset))

    found: list[Any] = []
    node: Any = tree
    while node is not None:
        # The first iterable of a comprehension is worked out before the comprehension is entered.
        is_inside = hasattr(node, "generators") and not holds(node.generators[0].iter)
        child = next(filter(holds, ast.iter_child_nodes(node)), None)
        if is_inside and type(node) in _COMPREHENSIONS:
            found.insert(0, node)
        elif child is not None and (is_inside or (isinstance(node, SCOPES) and _is_body(child, node))):
            found = []
        node = child
    return found


def _is_body(child: ast.AST, scope: Any) -> bool:
    return child is scope.body or (isinstance(scope.body, list) and child in scope.body)


def _returned(function: Any) -> Iterator[ast.expr]:
    if isinstance(function, ast.Lambda):
        yield function.body
        return
    yield from (node.value for node in own_nodes(function) if isinstance(node, ast.Return) and node.value)


def _ends_in_constant(value: ast.expr) -> bool:
    """As Python 3.11 compiles it, where the last branch of an expression leads to its `return`."""
    if isinstance(value, ast.IfExp):
        return _ends_in_constant(value.orelse)
    if isinstance(value, ast.BoolOp):
        return _ends_in_constant(value.values[-1])
    return all(isinstance(part, _CONSTANT_PARTS) for part in ast.walk(value))


def _is_aligning(frame: FrameType) -> bool:
    """Whether it is one of our replacements."""
    return (frame.f_globals.get("__name__") or "").startswith(f"{__package__}.aligned_")


def _is_process(code: CodeType) -> bool:
    """Its caller is then the event loop, which tells nothing."""
    return bool(code.co_flags & inspect.CO_GENERATOR) and code.co_name != "<genexpr>"
