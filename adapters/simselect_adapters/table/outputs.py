"""The outputs of each run, from its one row or from several."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from simselect import InputError
from simselect.plugin import Table, match_names, suggestion
from simselect_adapters.table.long_form import LongForm
from simselect_adapters.table.runs import Groups, RunColumns

_REDUCTIONS: dict[str, Callable[[Sequence[float]], Any]] = {
    "last": lambda values: values[-1],
    "mean": lambda values: np.mean(np.sort(values)),  # sorted, so that the order of rows changes no digit
    "sum": lambda values: np.sum(np.sort(values)),
    "min": np.min,
    "max": np.max,
    "count": len,
}
_PERCENTILE = re.compile(r"p(\d\d?(\.\d+)?|100)")
_NO_VALUE = re.compile(r"n/?a|#n/a|<na>|null|none|#div/0!|-", re.IGNORECASE)


def reduction(name: str) -> Callable[[Sequence[float]], Any]:
    """The function that a value of `reduce` names."""
    if percent := _PERCENTILE.fullmatch(name):
        return lambda values: np.percentile(values, float(percent[1]))
    if name not in _REDUCTIONS:
        raise InputError(
            f"reduce: '{name}' is not known. Choose from: {', '.join(_REDUCTIONS)}, or p95 and the like."
        )
    return _REDUCTIONS[name]


class OutputReader:
    """Reads outputs. Those that are `needed` must be numbers; any other is left out unless it is."""

    def __init__(self, table: Table, needed: Collection[str], skip: bool) -> None:
        self._table, self._needed, self._skip = table, needed, skip
        #: The outputs that were written as in 85%.
        self.percentages: set[str] = set()

    def of_rows(self, names: Sequence[str], groups: Groups) -> dict[str, list[float]]:
        """For a table with one run in each row: the columns of numbers."""
        used = sorted(row for rows in groups.values() for row in rows)
        columns = {name: self._numbers(name, name, used) for name in names}
        return {name: column for name, column in columns.items() if column is not None}

    def of_runs(
        self,
        names: Sequence[str],
        groups: Groups,
        columns: RunColumns,
        reduce: str | Mapping[str, str] | None,
        long: LongForm | None,
    ) -> tuple[dict[str, list[float]], Groups, dict[str, dict[int, int]]]:
        """Each run's outputs at its first row, those rows, and the row that made each NaN."""
        runs = {
            design: _in_turn(self._table, rows, long)
            if long and not (reduce or columns.keys)
            else columns.runs(rows)
            for design, rows in groups.items()
        }
        values, sources = {}, {}
        for name, how in self._reductions(names, reduce).items():
            parts = {}
            for design, own in runs.items():
                for run in own:
                    rows = parts[run[0]] = [row for row in run if row in long.rows[name]] if long else run
                    if how is None and len(rows) > 1:
                        raise InputError(
                            _long_repeat(columns.repeated(design, rows), self._table, name, rows)
                        )
                    if not rows and how != "count" and not self._skip:
                        raise InputError(
                            f"{self._table.place}: the run of line {self._table.lines[run[0]]} has no row "
                            "for "
                            f"'{name}'. If it gave none, add a row with NaN, or set on_nan = \"skip\" in "
                            "[selection]."
                        )
            if how == "last" and not self._keep_last(
                name, long.value if long else name, parts, columns.steps
            ):
                continue
            if (found := self._reduced(name, long.value if long else name, parts, how)) is not None:
                values[name], sources[name] = found
        return values, {design: [run[0] for run in own] for design, own in runs.items()}, sources

    def _reductions(
        self, names: Sequence[str], reduce: str | Mapping[str, str] | None
    ) -> Mapping[str, str | None]:
        if not isinstance(reduce, Mapping):
            return dict.fromkeys(names, reduce)
        matched = {key: name for name, key in match_names(names, reduce).items()}
        if unknown := reduce.keys() - matched.keys():
            key = min(unknown)
            raise InputError(f"reduce: {self._table.place} has no output '{key}'. {suggestion(key, names)}")
        for name in names:
            if name in self._needed and name not in matched.values():
                raise InputError(f"reduce: it does not say how a run gives one '{name}'. Add that output.")
        return {matched[key]: how for key, how in reduce.items()}

    def _keep_last(self, name: str, column: str, parts: dict[int, list[int]], steps: Sequence[str]) -> bool:
        """Cut each run to its last row. False if several agents share the last step, and differ."""
        table = self._table
        cells, times = table.column(column), table.column(steps[0]) if steps else None
        for first, rows in parts.items():
            for row in rows if times else ():
                if times and times[row] == times[rows[-1]] and str(cells[row]) != str(cells[rows[-1]]):
                    if name not in self._needed:
                        return False
                    raise InputError(
                        f"{table.place}: lines {table.lines[row]} and {table.lines[rows[-1]]} are both "
                        "the last "
                        f"step of a run, and differ in '{name}'. To average over them, give '{steps[0]}' its "
                        'last value in `fixed`, and set reduce = "mean".'
                    )
            parts[first] = rows[-1:]
        return True

    def _reduced(
        self, name: str, column: str, parts: Mapping[int, list[int]], how: str | None
    ) -> tuple[list[float], dict[int, int]] | None:
        values, sources = [math.nan] * len(self._table.lines), {}
        if how == "count":
            cells = self._table.column(column)
            for first, rows in parts.items():
                values[first] = float(sum(not _is_absent(cells[row]) for row in rows))
            return values, {}
        numbers = self._numbers(name, column, sorted(row for rows in parts.values() for row in rows))
        if numbers is None:
            return None
        function = reduction(how or "last")
        for first, rows in parts.items():
            given = [row for row in rows if not (self._skip and math.isnan(numbers[row]))]
            if (bad := next((row for row in given if not math.isfinite(numbers[row])), None)) is not None:
                values[first], sources[first] = numbers[bad], bad
            elif given:
                values[first] = float(function([numbers[row] for row in given]))
        return values, sources

    def _numbers(self, name: str, column: str, used: Sequence[int]) -> list[float] | None:
        """A column that has a number in every row that counts."""
        needed = name in self._needed
        cells = self._table.column(column)
        if needed and (texts := [cells[row] for row in used if isinstance(cells[row], str)]):
            cells = self._table.amounts(column, rows=set(used), percent=True)
            self.percentages |= {name for text in texts if text.endswith("%")}
        for row in used:
            if not isinstance(cell := cells[row], int | float) and not (
                needed and self._skip and _is_absent(cell)
            ):
                if not needed:
                    return None
                cure = (
                    'If the run gave none, write NaN, or set on_nan = "skip" in [selection]. '
                    "Dropping such rows "
                    "would flatter the design."
                    if _is_absent(cell)
                    else "Write a plain number, or one unit throughout the column."
                )
                found = "empty" if cell is None else f"{cell!r:.60}"
                raise InputError(
                    f"{self._table.place}, line {self._table.lines[row]}: '{name}' is {found}. {cure}"
                )
        return [float(cell) if isinstance(cell, int | float) else math.nan for cell in cells]


def _is_absent(cell: Any) -> bool:
    return cell is None or cell != cell or (isinstance(cell, str) and bool(_NO_VALUE.fullmatch(cell)))


def _in_turn(table: Table, rows: Sequence[int], long: LongForm) -> list[list[int]]:
    """With no run numbers, a design's n-th values of the outputs are taken for one run."""
    own = [[row for row in rows if row in members] for members in long.rows.values()]
    if len({len(members) for members in own}) > 1:
        raise InputError(
            f"{table.place}: the design of line {table.lines[rows[0]]} has more values of one output than of "
            "another, and no column tells which are one run. Add one, and name it as `replication`."
        )
    return [sorted(run) for run in zip(*own, strict=True)]


def _long_repeat(message: str, table: Table, name: str, rows: Sequence[int]) -> str:
    """Two modules may have an output of the same name."""
    first, second = (table.rows[row] for row in rows[:2])
    other = next((cell for key, cell in first.items() if isinstance(cell, str) and cell != second[key]), None)
    return (
        message if other is None else f"{message} To mean one of the rows, name the output '{other}.{name}'."
    )
