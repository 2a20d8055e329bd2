"""Literals in Python source, named by a piece of their line: `Resource(env, capacity={3})`."""

from __future__ import annotations

import ast
import difflib
import json
import re
from collections.abc import Iterator
from typing import Any

from ..errors import Refusal
from ..load.source import SourceFile
from ..load.syntax import defaults, last_word, targets

_TOKEN = re.compile(r"[\w]+|\S")
_LITERAL_PARTS = (ast.Constant, ast.UnaryOp, ast.BinOp, ast.List, ast.Tuple, ast.Dict, ast.Set)
_LONGEST_CONTEXT = 8


def span(node: ast.AST) -> tuple[int, ...]:
    """What identifies a node in another parse of the same source."""
    return tuple(getattr(node, name, -1) for name in ("lineno", "col_offset", "end_lineno", "end_col_offset"))


def literals_in(node: ast.AST) -> Iterator[ast.expr]:
    """The values that are written out, outer ones first. Comments, f-strings and patterns have none."""
    for child in ast.iter_child_nodes(node):
        is_docstring = isinstance(child, ast.Expr) and isinstance(child.value, ast.Constant)
        if is_docstring or type(child).__name__ in ("JoinedStr", "MatchValue"):
            continue
        parts = (part for part in ast.walk(child) if isinstance(part, ast.expr))
        if isinstance(child, _LITERAL_PARTS) and all(isinstance(part, _LITERAL_PARTS) for part in parts):
            yield child
        yield from literals_in(child)


def labels_of(literal: ast.expr, source: SourceFile) -> set[str]:
    """The names that a literal is given where it stands: as a variable, a keyword, a key or a default."""
    found: set[Any] = set()
    for node in source.nodes:
        if getattr(node, "value", None) is literal:
            found |= {getattr(node, "arg", None), *map(last_word, targets(node))}
        elif isinstance(node, ast.Dict) and literal in node.values:
            found.add(getattr(node.keys[node.values.index(literal)], "value", None))
        elif isinstance(node, ast.FunctionDef):
            found |= {name for name, default in defaults(node).items() if default is literal}
    return {label for label in found if label and isinstance(label, str)}


def splits(piece: str) -> Iterator[tuple[str, str, str]]:
    """Each way to read a piece as text, a literal in braces, and text. The code may have braces too."""
    for opening in re.finditer(r"\{", piece):
        for closing in re.compile(r"\}").finditer(piece, opening.end() + 1):
            yield piece[: opening.start()], piece[opening.end() : closing.start()], piece[closing.end() :]


def _tokens(text: str) -> list[str]:
    """So that spacing and the kind of quotes do not matter."""
    return _TOKEN.findall(text.replace("'", '"'))


class Literals:
    """The literals of one file."""

    def __init__(self, source: SourceFile, file: str) -> None:
        self._source, self._file = source, file
        self._lines = [line.encode() for line in source.code.split("\n")]  # columns count bytes
        self._nodes = [(node, _tokens(self._around(node, 0)[1])) for node in literals_in(source.tree)]

    def _around(self, node: ast.expr, lines: int) -> tuple[str, str, str]:
        """The text before a node, its own, and that after it, with `lines` more on each side."""
        first, start, last, end = span(node)
        own = b"\n".join([*self._lines[first - 1 : last - 1], self._lines[last - 1][:end]])[start:]
        before = b"\n".join(
            [*self._lines[max(0, first - 1 - lines) : first - 1], self._lines[first - 1][:start]]
        )
        after = b"\n".join([self._lines[last - 1][end:], *self._lines[last : last + lines]])
        return before.decode(), own.decode(), after.decode()

    def _matches(self, piece: str) -> list[ast.expr]:
        found = {}
        for parts in splits(piece):
            before, inner, after = map(_tokens, parts)
            for node in (node for node, tokens in self._nodes if tokens == inner):
                left, _, right = map(_tokens, self._around(node, 2 * _LONGEST_CONTEXT))
                if left[len(left) - len(before) :] == before and right[: len(after)] == after:
                    found[span(node)] = node
        return list(found.values())

    def find(self, piece: str) -> ast.expr:
        """The one literal that `piece` names."""
        found = self._matches(piece)
        if len(found) == 1:
            return found[0]
        if found:
            problem = f"matches {len(found)} places. Give more of the line:"
        else:
            problem = "matches no literal." + " Put the value in braces." * ("{" not in piece)
            plain = " ".join(_tokens(piece))

            def likeness(node: ast.expr) -> float:
                before, own, after = self._around(node, 0)
                return difflib.SequenceMatcher(
                    None, plain, " ".join(_tokens(f"{before}{{{own}}}{after}"))
                ).ratio()

            found = sorted((node for node, _ in self._nodes), key=likeness, reverse=True)[:1]
            problem += " The nearest is:" * len(found)
        raise Refusal("\n".join([f"'{self._file}:{piece}' {problem}", *map(self.offer, found[:8])]))

    def piece(self, node: ast.expr) -> str:
        """The piece of source that names this literal alone, if any does."""
        for lines in range(_LONGEST_CONTEXT):
            before, own, after = self._around(node, lines)
            piece = " ".join(f"{before}{{{own}}}{after.partition(chr(10))[0].partition('#')[0]}".split())
            if len(self._matches(piece)) == 1:
                break
        return piece

    def offer(self, node: ast.expr) -> str:
        """A line for a message: the `sets` that names this literal."""
        text = json.dumps(f"{self._file}:{self.piece(node)}", ensure_ascii=False)
        return f"    sets = {text}  # {self._source.place(node.lineno)}"
