"""Every number that a finished run offers, and how to name it, for `simselect init --try`."""

from __future__ import annotations

import contextlib
import itertools
import keyword
import numbers
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from .attributes import as_place, parts_of
from .blanks import skip_blanks
from .printed import last_number

#: A study that defines this output gets a survey. Each entry is "name: ..." or "expression: ...".
SURVEY = "<survey>"
_DEEPEST = 3
_MOST_PARTS = 200
_LABEL = re.compile(r"(?m)^\s*([^\W\d][^\d\n:=]{2,60}[:=])")
#: Their objects hold the simulator's own state, which is no result.
_SIMULATORS = ("simpy", "salabim", "mesa", "ciw", "random", "numpy", "scipy", "matplotlib", "argparse", "_io")


def survey(result: Any, places: Sequence[Any], printed: str) -> dict[str, float]:
    """The numbers in a result and in the `places` that outputs are looked up in, and those printed."""
    found = list(_entries(result, "result", "" if as_place(result) is not None else None, 0))
    for place in places:
        # Beside a result, a module's globals are settings, or are left from its import.
        is_module = isinstance(place, Mapping) and "__builtins__" in place
        if place is not result and not (is_module and result is not None):
            for name, value in parts_of(place):
                found += _entries(value, name if _is_name(name) else None, name, 1)
    for label in list(dict.fromkeys(_LABEL.findall(printed)))[-_MOST_PARTS:]:
        with contextlib.suppress(ValueError):
            if printed.count(label) == 1:
                found.append((f"expression: printed({label!r})", last_number(printed, label)))
    with contextlib.suppress(ValueError, IndexError):  # as from print(run())
        found.append(("expression: float(stdout.split()[-1])", float(printed.strip().splitlines()[-1])))
    return {**dict(found), **dict(reversed(found))}  # in order, and the first of each key


def _entries(value: Any, code: str | None, name: str | None, depth: int) -> Iterator[tuple[str, float]]:
    """`code` is an expression for `value`, and `name` its name as an output. Either may be lacking."""
    if isinstance(value, numbers.Real):
        if name or code:
            yield f"name: {name}" if name else f"expression: {code}", float(value)
    elif depth > _DEEPEST or value is None or isinstance(value, (str, bytes, Iterator)):
        return
    elif hasattr(type(value), "iloc"):
        yield from _of_table(value, code, depth)
    elif isinstance(value, Mapping) or (as_place(value) is not None and _is_users(value)):
        if isinstance(value, Mapping) and not all(isinstance(key, str) for key in value):
            yield from _of_values(list(value.values()), code and f"{code}.values()")
            return
        for key, part in itertools.islice(parts_of(value), _MOST_PARTS):
            step = f"[{key!r}]" if isinstance(value, Mapping) else f".{key}"
            inner = None if name is None else f"{name}.{key}" if name else key
            yield from _entries(part, code and code + step, inner, depth + 1)
    elif type(value) is tuple and len(value) <= 20:
        for position, part in enumerate(value):
            yield from _entries(part, code and f"{code}[{position}]", None, depth + 1)
    elif isinstance(value, (list, tuple)) or getattr(value, "ndim", 0) == 1:
        yield from _of_values(list(value), code)


def _of_table(table: Any, code: str | None, depth: int) -> Iterator[tuple[str, float]]:
    if not hasattr(table, "columns") and not all(isinstance(label, str) for label in table.index):
        yield from _of_values(list(table), code)
        return
    is_record = not hasattr(table, "columns") or len(table) == 1
    for label, part in itertools.islice(table.items(), _MOST_PARTS):
        if is_record and code == "result":
            yield from _entries(
                part.iloc[0] if hasattr(table, "columns") else part, None, str(label), depth + 1
            )
        elif isinstance(label, (str, int)):
            yield from _entries(part, code and f"{code}[{label!r}]", None, depth)


def _of_values(items: list[Any], code: str | None) -> Iterator[tuple[str, float]]:
    """The mean of a list of numbers, or of each field of a list of records."""
    if not code or not items:
        return
    columns = {code: items}
    if isinstance(items[0], Mapping) or (as_place(items[0]) is not None and _is_users(items[0])):
        rows = [dict(parts_of(item)) for item in items]
        form = "each.get({!r})" if isinstance(items[0], Mapping) else "each.{}"
        keys = [k for k in rows[0] if isinstance(items[0], Mapping) or all(k in row for row in rows)]
        columns = {f"{form.format(k)} for each in {code}": [row.get(k) for row in rows] for k in keys}
    for text, column in columns.items():
        values = skip_blanks(column)
        if values and all(isinstance(value, numbers.Real) for value in values):
            text = text if len(values) == len(column) else f"skip_blanks({text})"
            yield f"expression: mean({text})", sum(map(float, values)) / len(values)


def _is_users(value: Any) -> bool:
    kind = value if isinstance(value, type) else type(value)
    return kind.__module__.partition(".")[0] not in _SIMULATORS and kind.__name__ != "module"


def _is_name(text: str) -> bool:
    return text.isidentifier() and not keyword.iskeyword(text)
