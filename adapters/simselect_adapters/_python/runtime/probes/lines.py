"""What each line of the user's source reads and assigns, for a trace that follows a value."""

from __future__ import annotations

import ast
import functools
from collections.abc import Iterator
from typing import Any, Tuple  # noqa: UP035  (Python 3.8 cannot subscript the other)

from ..load.source import SourceFile
from ..load.syntax import FUNCTIONS, SCOPES, is_main_block, last_word, own_nodes, reads, targets

#: A name with its attributes and keys: ("self", "site", "beds"). It starts with "" if it starts at a call.
Chain = Tuple[str, ...]  # noqa: UP006
_LOOPS = (ast.For, ast.While)


def chain_of(node: ast.AST) -> Chain:
    """Also of `site.get("beds", 1)` and `getattr(site, "beds")`. It is empty for any other expression."""
    if isinstance(node, ast.Name):
        return (node.id,)
    if isinstance(node, (ast.Attribute, ast.Subscript)) and last_word(node):
        return (*(chain_of(node.value) or ("",)), last_word(node))
    if isinstance(node, ast.Call) and last_word(node.func).startswith("get"):
        keys = [
            arg.value for arg in node.args if isinstance(arg, ast.Constant) and isinstance(arg.value, str)
        ]
        if keys and isinstance(node.func, ast.Attribute):  # configparser's `getint` has the section first
            return (*(chain_of(node.func.value) or ("",)), *(keys[:1] if node.func.attr == "get" else keys))
        if keys and last_word(node.func) == "getattr":
            return (*(chain_of(node.args[0]) or ("",)), keys[0])
    return ()


class Line:
    """The statements that start on one line; of an `if` or a loop, only its head."""

    def __init__(self, source: SourceFile, number: int, scope: Any, outer: tuple[Any, ...]) -> None:
        self.source, self.number, self.scope = source, number, scope
        self.statements: list[ast.stmt] = []
        #: The statements of its function that it lies in.
        self.outer = outer

    @property
    def place(self) -> str:
        return self.source.place(self.number)

    @functools.cached_property
    def parts(self) -> list[ast.AST]:
        """Its expressions."""
        fields = (child for node in self.statements for child in ast.iter_child_nodes(node))
        return [child for child in fields if isinstance(child, (ast.expr, ast.withitem, ast.arguments))]

    @functools.cached_property
    def mentions(self) -> set[Chain]:
        """All that it reads, assigns or shows."""
        chains = {chain_of(node) for part in self.parts for node in ast.walk(part)}
        return (chains | self.stores) - {()}

    @functools.cached_property
    def uses(self) -> set[Chain]:
        """What it reads, other than to show it or to fall back on it."""
        found = {chain_of(node) for part in self.parts for node in reads(part)}
        found |= {chain_of(n) for part in self.parts for n in ast.walk(part) if isinstance(n, ast.Call)}
        return (found | self.stores if self.adds_to_itself else found) - {()}

    @functools.cached_property
    def uses_of_results(self) -> list[Chain]:
        """What it reads from an object that has no name, as in `Ward().beds`."""
        return [chain for chain in self.uses if not chain[0]]

    @functools.cached_property
    def unpacks(self) -> bool:
        """Whether it may read any key, as `run(**settings)` does."""
        nodes = (node for part in self.parts for node in ast.walk(part))
        return any(isinstance(node, ast.keyword) and node.arg is None for node in nodes)

    @functools.cached_property
    def stores(self) -> set[Chain]:
        found = {chain_of(target) for node in self.statements for target in targets(node)}
        for node in self.statements:
            if isinstance(node, ast.ImportFrom):
                found |= {(alias.asname or alias.name,) for alias in node.names}
        return found - {()}

    @functools.cached_property
    def copies(self) -> list[tuple[Chain, Chain]]:
        """Each target of an assignment such as `self.n = n`, with what it is copied from."""
        pairs: list[tuple[Any, Any]] = []
        for node in self.statements:
            value = getattr(node, "value", None)
            if isinstance(node, (ast.Assign, ast.AnnAssign)) and value is not None:
                is_parallel = isinstance(value, ast.Tuple) and len(value.elts) == len(targets(node))
                values = value.elts if is_parallel else [value] * len(targets(node))
                pairs += zip(targets(node), values)  # noqa: B905
        chains = [(chain_of(target), chain_of(value)) for target, value in pairs]
        return [(target, origin) for target, origin in chains if target and origin]

    @functools.cached_property
    def adds_to_itself(self) -> bool:
        return any(isinstance(node, ast.AugAssign) for node in self.statements)

    @functools.cached_property
    def results(self) -> set[str]:
        """The names that get what it works out. A function's name stands for what it returns."""
        returns = any(isinstance(node, ast.Return) for node in self.statements)
        return {chain[-1] for chain in self.stores} | (
            {getattr(self.scope, "name", "")} if returns else set()
        )

    @functools.cached_property
    def in_loop(self) -> bool:
        return any(isinstance(node, _LOOPS) for node in (*self.outer, *self.statements))

    @functools.cached_property
    def may_follow_yield(self) -> bool:
        """Whether simulated time may have passed in its process."""
        last = max([self.number, *(node.end_lineno or 0 for node in self.outer if isinstance(node, _LOOPS))])
        pauses = (ast.Yield, ast.YieldFrom, ast.Await)
        return any(isinstance(node, pauses) and node.lineno <= last for node in own_nodes(self.scope))


def lines_of(source: SourceFile, runs_as_main: bool) -> dict[int, Line]:
    """By the number of each line that they cover."""
    found: dict[int, Line] = {}
    for statement, scope, outer in _statements(source.tree, source.tree, ()):
        if not runs_as_main and any(map(is_main_block, outer[:1])) and scope is source.tree:
            continue
        line = found.get(statement.lineno)
        if line is None or line.number != statement.lineno:
            line = found[statement.lineno] = Line(source, statement.lineno, scope, outer)
        if isinstance(line.scope, ast.Module) or isinstance(scope, FUNCTIONS):
            line.scope = scope  # that of the body, in `def f(): return 1`
        line.statements.append(statement)
        body = getattr(statement, "body", None)
        last = body[0].lineno - 1 if body else statement.end_lineno or statement.lineno
        found.update(dict.fromkeys(range(statement.lineno, last + 1), line))
    return found


def _statements(
    node: ast.AST, scope: Any, outer: tuple[Any, ...]
) -> Iterator[tuple[Any, Any, tuple[Any, ...]]]:
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.stmt):
            yield child, scope, outer
        if isinstance(child, SCOPES):
            yield from _statements(child, child, ())
        elif not isinstance(child, ast.expr):
            yield from _statements(child, scope, (*outer, child))
