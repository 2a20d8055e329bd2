"""Guesses at the numbers in what a function returns. A dict or an object is never itself an output."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator

from simselect.study.scaffold.outputs import OutputGuess, is_numeric, of_attributes
from simselect.study.scaffold.syntax import Definition, assignments, identifier, last_word, value_of, within

_DEEPEST = 5
_DRAWS = ("random", "expovariate", "gauss", "normalvariate", "randint")


def returned_value(function: ast.FunctionDef) -> ast.expr | None:
    """What a function's last `return` gives."""
    values = [node.value for node in within(function) if isinstance(node, ast.Return) and node.value]
    return values[-1] if values else None


def of_result(function: ast.FunctionDef, tree: ast.Module) -> Iterator[OutputGuess]:
    """The outputs in what a function returns."""
    if (value := returned_value(function)) is not None:
        yield from _GuessedResult(tree).parts(value, function, "result", "", last_word(value) or "value", 0)


class _GuessedResult:
    def __init__(self, tree: ast.Module) -> None:
        self._tree = tree
        self._defined = {node.name: node for node in ast.walk(tree) if isinstance(node, Definition)}

    def parts(  # noqa: C901
        self, value: ast.expr, scope: ast.AST, code: str, name: str | None, label: str, depth: int
    ) -> Iterator[OutputGuess]:
        """The outputs in `value`. It is had by the expression `code`, and by `name` unless that is None."""
        stored = list(self._stored_in(ast.unparse(value), scope))
        value = self._resolved(value, scope)
        word = last_word(value.func) if isinstance(value, ast.Call) else ""
        defined = self._defined.get(word)
        if depth > _DEEPEST or isinstance(value_of(value, {}), str) or isinstance(value, ast.JoinedStr):
            return
        if word == "DataFrame" and isinstance(value, ast.Call):
            for column, _ in (pair for given in value.args[:1] for pair in entries_of(given)):
                yield f"mean_{identifier(column)}", f"mean({code}[{column!r}])"
        elif entries := [*entries_of(value), *stored]:
            for key, part in entries:
                step = f".{key}" if word and word[0].isupper() else f"[{key!r}]"
                inner = None if name is None else f"{name}.{key}" if name else key
                yield from self.parts(part, scope, code + step, inner, identifier(key), depth + 1)
        elif isinstance(value, ast.Tuple):
            for position, part in enumerate(value.elts):
                called = last_word(part) or f"output_{position + 1}"
                yield from self.parts(part, scope, f"{code}[{position}]", None, called, depth + 1)
        elif isinstance(value, ast.List | ast.ListComp):
            if not self._holds_records(value, label):
                yield f"mean_{label}", f"mean({code})"
        elif isinstance(defined, ast.FunctionDef) and (returned := returned_value(defined)):
            yield from self.parts(returned, defined, code, name, label, depth + 1)
        elif isinstance(defined, ast.ClassDef):
            yield from of_attributes(defined) if code == "result" else ()
        elif is_numeric(value) or value_of(value, {}) is not None:
            yield (name, None) if name else (label, code)
        elif isinstance(value, ast.Dict | ast.DictComp) or re.fullmatch("(default)?dict|[A-Z].*", word):
            return
        elif code != "result":  # an entry of a result is a number, unless the source shows otherwise
            yield (name, None) if name else (label, code)
        elif word in _DRAWS:
            yield label, code
        elif word:  # built elsewhere, likely as the largest record
            records = [list(entries_of(node)) for node in ast.walk(self._tree) if isinstance(node, ast.Dict)]
            computed = [[key for key, part in record if value_of(part, {}) is None] for record in records]
            if len(keys := max(computed, key=len, default=[])) > 1:
                yield from ((key, None) for key in keys)

    def _resolved(self, value: ast.expr, scope: ast.AST) -> ast.expr:
        """What a variable or an attribute was assigned."""
        scopes = [self._tree, *([self._defined["__init__"]] if "__init__" in self._defined else []), scope]
        if isinstance(value, ast.Attribute):
            scopes[:0] = self._defined.values()
        return {name: part for each in scopes for name, part in assignments(each)}.get(
            ast.unparse(value), value
        )

    def _stored_in(self, owner: str, scope: ast.AST) -> Iterator[tuple[str, ast.expr]]:
        """The entries that are added one by one, as in `figures["delay"] = ...`."""
        for node in ast.walk(self._tree if "." in owner else scope):
            target = node.targets[0] if isinstance(node, ast.Assign) else getattr(node, "target", None)
            if isinstance(target, ast.Subscript) and ast.unparse(target.value) == owner:
                key, value = value_of(target.slice, {}), getattr(node, "value", None)
                yield from [(key, value)] if isinstance(key, str) and value else []

    def _holds_records(self, value: ast.List | ast.ListComp, name: str) -> bool:
        items = [value.elt] if isinstance(value, ast.ListComp) else list(value.elts)
        for node in ast.walk(self._tree):
            if isinstance(node, ast.Call) and ast.unparse(node.func).endswith(f"{name}.append"):
                items += node.args
        made = (last_word(item.func) for item in items if isinstance(item, ast.Call))
        return any(isinstance(item, ast.Dict | ast.Tuple) for item in items) or any(
            w[:1].isupper() for w in made
        )


def entries_of(node: ast.expr) -> Iterator[tuple[str, ast.expr]]:
    """The entries of a dictionary that is written out, or the keywords of a record."""
    if isinstance(node, ast.Dict):
        pairs = zip((value_of(key, {}) for key in node.keys), node.values, strict=True)
        yield from ((key, part) for key, part in pairs if isinstance(key, str))
    elif isinstance(node, ast.Call) and re.fullmatch(
        "dict|(?!DataFrame|Series)[A-Z].*", last_word(node.func)
    ):
        yield from ((keyword.arg, keyword.value) for keyword in node.keywords if keyword.arg)
