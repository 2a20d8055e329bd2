"""A list of designs from a table file."""

from __future__ import annotations

import ast
import json
import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from simselect.core.design import plain
from simselect.core.errors import InputError
from simselect.core.problem import Problem
from simselect.engine.failures import unused_column
from simselect.files import Table, decode, read_table
from simselect.files.text import read_bytes
from simselect.files.units import CURRENCY, MISSING, UNIT, split_unit

_REMARKS = re.compile(r"#.*|(remark|note|comment|description)s?|bemerkung(en)?|kommentar", re.IGNORECASE)
_TRUTH = {"true": True, "false": False}
#: These adapters, and `ask` with none, pass values on as text, so "5 ms" and "[1, 2]" stay as written.
_TAKE_TEXT = ("command", "table", None)
#: These refuse a variable that the model lacks only once it runs.
_REFUSE_LATE = ("function", "simpy", "script")
#: Builds the problem from some columns of the list, and gives the error if that fails.
_Trial = Callable[[Sequence[str]], InputError | None]


def with_design_list(
    path: Path, names: Sequence[str], adapter: str | None, study: str, build: Callable[..., Problem]
) -> Problem:
    """The problem that `build` makes of the list. Headers that resemble one of `names` take its spelling.

    Text that the `study` or the model's code has in quotes is meant as text. Remarks reach only a model
    that takes them.
    """
    table = read_table(path, expect=names)
    remarks = [name for name in table.columns if name not in names and _REMARKS.fullmatch(name)]
    columns = [name for name in table.columns if name not in remarks or None not in table.column(name)]
    code, built, problem = study, None, None

    def is_quoted(text: str) -> bool:
        return f'"{text}"' in code or f"'{text}'" in code

    is_label = is_quoted if adapter not in _TAKE_TEXT else lambda _: True

    def error_with(chosen: Sequence[str]) -> InputError | None:
        try:
            build(designs=_designs(table, chosen, is_label))
        except InputError as error:
            return error
        return None

    while (designs := _designs(table, columns, is_label)) != built or problem is None:
        try:
            built, problem = designs, build(designs=designs)
        except InputError as error:
            columns = _without_refused_remarks(error, columns, remarks, names, error_with)
            continue
        sources = [file for file in problem.model.files() if Path(file).suffix == ".py"]
        code = study + "".join(decode(read_bytes(file), "", lenient=True) for file in sources)
        if adapter in _REFUSE_LATE and "design" not in names:
            columns = [n for n in columns if n not in remarks or is_quoted(n) or f".{n}" in code] or columns
    return replace(problem, warnings=[*problem.warnings, *table.notes])


def _without_refused_remarks(
    error: InputError, columns: list[str], remarks: Sequence[str], names: Sequence[str], error_with: _Trial
) -> list[str]:
    """After the `error` of all `columns`. If remarks were not its cause, raise what is wrong without them."""
    data = [name for name in columns if name not in remarks]
    if data and data != columns:
        if (without_remarks := error_with(data)) is None:
            refused = _refused(columns, data, error_with) or remarks
            return [name for name in columns if name not in refused]
        error = without_remarks
    known = [name for name in data if name in names]
    if known and known != data and error_with(known) is None:
        cures = map(unused_column, _refused(data, known, error_with)[:1])
        raise InputError(" ".join([str(error), *cures])) from None
    raise error


def _refused(columns: list[str], taken: list[str], error_with: _Trial) -> list[str]:
    """The columns that the model refuses beside those that it has `taken`."""
    return [name for name in columns if name not in taken and error_with([*taken, name]) is not None]


def _designs(table: Table, names: Sequence[str], is_label: Callable[[str], bool]) -> list[dict[str, Any]]:
    columns = table.labels(names)
    for name, cells in columns.items():
        if any(isinstance(cell, str) for cell in table.column(name)):
            cells = columns[name] = _from_text(table, name, cells, is_label)
        numeric = any(type(cell) in (int, float) for cell in cells)
        others = [cell for cell in cells if isinstance(cell, bool | list)]
        for line, cell in zip(table.lines, cells, strict=True):
            place = f"{table.place}, line {line}: '{name}'"
            if cell is None or (isinstance(cell, float) and not math.isfinite(cell)):
                raise InputError(f"{place} has no value. Give every design a value for it.")
            if numeric and isinstance(cell, str) and MISSING.fullmatch(cell):
                raise InputError(f"{place} is {cell!r}, in a column of numbers. Give a number.")
            if others and isinstance(cell, str) and MISSING.fullmatch(cell):
                raise InputError(f"{place} is {cell!r}. Give every design a value like {others[0]!r:.60}.")
            if numeric and isinstance(cell, str) and re.search(r"\d", cell):
                raise InputError(f"{place} is {cell!r}, in a column of numbers. Write the number alone.")
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _from_text(table: Table, name: str, cells: list[Any], is_label: Callable[[str], bool]) -> list[Any]:
    """Lists as lists, and amounts such as $25 or 5 min as numbers. 2A and 10Mbps may be names, and stay."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    if any(map(is_label, set(texts))):
        return cells
    if split := split_unit([cell or "" for cell in table.texts(name)]):
        spaced = all(" " in text or MISSING.fullmatch(text) for text in texts)
        if CURRENCY.fullmatch(split[1]) or (spaced and UNIT.fullmatch(split[1]) and split[1] != "%"):
            amounts = table.amounts(name)
            return amounts if len(set(amounts)) == len(set(cells)) else cells
    lists = [_as_list(cell, fewest_words=2) for cell in cells]
    if any(found is not None for found in lists):
        lists = [_as_list(cell, fewest_words=1) for cell in cells]  # among lists, [a] is one too
        for line, cell, found in zip(table.lines, cells, lists, strict=True):
            if found is None and str(cell).startswith(("[", "(")):
                raise InputError(
                    f"{table.place}, line {line}: '{name}' is {cell!r:.60}, in a column of lists. Write "
                    "[1, 2, 3] or ['a', 'b']."
                )
    return [cell if found is None else found for cell, found in zip(cells, lists, strict=True)]


def _as_list(cell: Any, fewest_words: int) -> Any:
    """A list as JSON or Python writes it, or as in [a, b] and [1 2 3]; None for anything else."""
    if not (isinstance(cell, str) and cell[0] + cell[-1] in ("[]", "()")):
        return None
    forms = [cell]
    if re.fullmatch(r"\[[-+\d.e\s]+\]", cell):
        forms = [f"[{','.join(cell[1:-1].split())}]"]
    elif re.fullmatch(r"\[[^\W\d][\w -]*(, ?[^\W\d][\w -]*)*\]", cell):
        words = [_TRUTH.get(word.strip().lower(), word.strip()) for word in cell[1:-1].split(",")]
        forms += [json.dumps(words)] if len(words) >= fewest_words else []
    for form in forms:
        for parse in (json.loads, ast.literal_eval):
            with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError, InputError):
                if isinstance(value := parse(form), list | tuple):
                    return plain(list(value))
    return None
