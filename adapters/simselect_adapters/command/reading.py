"""Outputs from what a program printed or wrote: JSON, a table, or patterns."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simselect import InputError
from simselect.plugin import Table, decode, match_names, parse_table, parse_value, read_table
from simselect_adapters._python.runtime.outputs.number_grammar import ANY_INFINITY, ANY_NUMBER, CONTINUATION

_OBJECT_START = re.compile(r'\{\s*"')
_STRING = r'"(?:[^"\\\n]|\\.)*"'
_BRACE = re.compile(rf"{_STRING}|[{{}}]")
_NOT_FINITE = re.compile(rf"{_STRING}|(?i:[+-]?(nan(?:\(ind\))?|{ANY_INFINITY}))")
_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_NEXT_VALUE = re.compile(rf"[ \t:=$€£]*({ANY_NUMBER})")
_CONTINUES = re.compile(CONTINUATION)


class ProgramFailure(Exception):
    """A run that gave no usable outputs. The text continues the sentence "The program ..."."""


@dataclass(frozen=True)
class OutputParser:
    """How to find the outputs. `expect` are the names that the study uses."""

    format: str = "json"
    file: str | None = None
    patterns: Mapping[str, str] | None = None
    decimal: str | None = None
    expect: Sequence[str] = ()

    def read(self, printed: bytes, folder: Path) -> dict[str, Any]:
        """The outputs of one run."""
        place = self.file or "the output"
        if self.file is not None:
            if not (folder / self.file).is_file():
                raise ProgramFailure(
                    f"did not write '{self.file}' in its working folder. Check `output_file`."
                )
            if self.format == "csv":
                return self._from_table(
                    read_table(folder / self.file, expect=self.expect, decimal=self.decimal, headerless=True)
                )
            printed = (folder / self.file).read_bytes()
        text = _COLOUR.sub("", decode(printed, place, lenient=True))
        if self.patterns:
            return {name: self._find(name, pattern, text) for name, pattern in self.patterns.items()}
        if self.format == "csv":
            table = parse_table(
                self._from_header(text), place, expect=self.expect, decimal=self.decimal, headerless=True
            )
            return self._from_table(table)
        return self.named(last_object(text))

    def named(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Outputs under the study's spelling of their names, with numbers in quotes as numbers."""
        names = match_names(values, self.expect)
        return {
            names.get(name, name): parse_value(value, self.decimal)
            if name in names and isinstance(value, str) and value
            else value
            for name, value in values.items()
        }

    def _find(self, name: str, pattern: str, text: str) -> Any:
        """The last match: its group, or else the number that follows it."""
        matches = list(re.finditer(pattern, text, re.MULTILINE))
        if not matches:
            raise ProgramFailure(f"gave nothing that matches '{pattern}', the pattern for '{name}'.")
        match = matches[-1]
        if match.re.groups:
            found = match[1] or ""
            cut_before = match.start(1) == match.start() and re.search(r"[\d.-]$", text[: match.start()][-1:])
            if cut_before or (match.end(1) == match.end() and _CONTINUES.match(text, match.end())):
                whole = text[max(0, match.start() - 10) : match.end() + 10]
                raise ProgramFailure(
                    f"gave {whole!r}, and the pattern for '{name}' takes only part of the number ({found}). "
                    r"Use (\S+), or leave the brackets out to take the number that follows."
                )
        else:
            after = _NEXT_VALUE.match(text, match.end())
            found = after[1] if after else text[match.end() :].partition("\n")[0]
        value = parse_value(re.sub(r"(?<=\d)[dD](?=[+-]?\d)", "e", found), self.decimal)  # Fortran's 1.5D+01
        if not isinstance(value, int | float):
            raise ProgramFailure(
                f"gave {found!r:.80} for '{name}', which is not a number. Check its pattern."
            )
        return value

    def _from_header(self, text: str) -> str:
        """The text from the line that names the most outputs, without the log above it."""
        lines = text.split("\n")
        words = [name.casefold() for name in self.expect]
        best, most = 0, 0
        for position, line in enumerate(lines):
            if any(word in line.casefold() for word in words):
                cells = [cell.strip('" ') for cell in re.split(r"[,;\t|]", line)]
                count = len(match_names(cells, self.expect))
                if count > most and not any(re.fullmatch(ANY_NUMBER, cell) for cell in cells):
                    best, most = position, count
        if not most and not _names_any(text, self.expect):
            best = _start_of_values(lines)
        return "\n" * best + "\n".join(lines[best:])

    def _from_table(self, table: Table) -> dict[str, Any]:
        """One row gives numbers, rows of name and value likewise, and other rows give lists."""
        columns = [
            table.amounts(name) if name in self.expect else table.column(name) for name in table.columns
        ]
        rows = [dict(zip(table.columns, row, strict=True)) for row in zip(*columns, strict=True)]
        # A closing remark such as "Done." fills the first cell alone.
        while len(rows) > 1 and isinstance(rows[-1][table.columns[0]], str) and _filled(rows[-1]) == 1:
            rows = rows[:-1]
        if not rows:
            raise ProgramFailure("gave a header with no row of values below it.")
        if len(table.columns) == 2 and not set(table.columns) & set(self.expect):
            pairs = dict(tuple(row.values()) for row in rows)
            if len(pairs) == len(rows) and all(isinstance(name, str) for name in pairs):
                return self.named(pairs)
        if table.columns == ["column1"] and len(self.expect) == len(rows) == 1:
            return {self.expect[0]: rows[0]["column1"]}
        if len(rows) == 1:
            return rows[0]
        return {name: [row[name] for row in rows] for name in table.columns}


def _names_any(text: str, names: Sequence[str]) -> bool:
    """Whether a header in a form that `_from_header` does not know, such as with blanks, holds a name."""
    with suppress(InputError):
        return bool(set(parse_table(text, "", expect=names).columns) & set(names))
    return False


def _start_of_values(lines: Sequence[str]) -> int:
    """Where a table with no header starts: it is the last block of lines that have numbers and one width."""
    rows = [re.split(r"[,;\t|]", line) for line in lines]
    widths = [len(row) * any(re.fullmatch(ANY_NUMBER, cell.strip('" ')) for cell in row) for row in rows]
    start = max((at for at, width in enumerate(widths) if width), default=0)
    while start and widths[start - 1] == widths[start]:
        start -= 1
    # A line of names above them is a header after all.
    return 0 if start and 1 < widths[start] == len(rows[start - 1]) else start


def _filled(row: Mapping[str, Any]) -> int:
    return sum(cell is not None for cell in row.values())


def last_object(text: str) -> dict[str, Any]:
    """The last JSON object in a log. If that one is broken, an earlier one must not be used instead."""
    last, position = None, 0
    while start := _OBJECT_START.search(text, position):
        depth, position = 0, len(text)
        for token in _BRACE.finditer(text, start.start()):
            depth += {"{": 1, "}": -1}.get(token[0], 0)
            if depth == 0:
                position = token.end()
                break
        last = text[start.start() : position]
    if last is None:
        raise ProgramFailure(
            'gave no JSON object, such as {"wait": 3.2}. For other forms, set format = "csv", '
            "`patterns` or `output_file`."
        )
    return parse_object(last)


def parse_object(text: str) -> dict[str, Any]:
    """A JSON object, which may hold nan and inf as C prints them."""

    def spelled(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0]
        return "NaN" if match[1][0] in "nN" else "-Infinity" if match[0][0] == "-" else "Infinity"

    try:
        values: dict[str, Any] = json.loads(_NOT_FINITE.sub(spelled, text), strict=False)
    except (ValueError, RecursionError) as error:
        comma = " JSON needs decimal points: set LC_ALL = 'C' in `env`." if re.search(r"\d,\d", text) else ""
        raise ProgramFailure(
            f"gave JSON that cannot be read ({error}): {text.strip()!r:.200}.{comma}"
        ) from None
    return values
