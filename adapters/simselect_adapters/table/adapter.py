"""The keys of `adapter = "table"`, and the way from a file to a model."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from simselect import Design, InputError, SimulationModel
from simselect.plugin import Adapter, Context, Expression, Table, read_table
from simselect_adapters.table.columns import design_columns
from simselect_adapters.table.designs import design_rows, with_fixed
from simselect_adapters.table.long_form import from_scavetool, long_form, refuse_mixed
from simselect_adapters.table.model import TableModel
from simselect_adapters.table.ordering import in_order, paired_rows, shuffled_rows
from simselect_adapters.table.outputs import OutputReader, reduction
from simselect_adapters.table.runs import Groups, RunColumns, complete, uneven_filter

#: Seeds come first: they tell what was really shared.
_ID_COLUMNS = ("seed", "random seed", "replication", "replication number", "replicate", "rep")


class TableAdapter(Adapter):
    """Replications that were made elsewhere: a CSV or xlsx file, such as a simulator's export.

    Notes
    -----
    The result says what the rows certify, or about how many more replications each design needs. Rows are
    paired by the seeds or numbers that designs share. The guarantee assumes that those were given before the
    results were seen.
    """

    target: str = Field(description='the table, such as "runs.csv".')
    variables: list[str] | None = Field(None, description="The columns that describe the design.")
    replication: str | None = Field(None, description="The column of seeds or replication numbers.")
    paired: bool | None = Field(
        None, description="False if equal replication numbers share no random numbers."
    )
    sheet: str | None = Field(None, description="The sheet of a workbook.")
    encoding: str | None = Field(
        None, description='A code page other than the Western one, such as "cp1251".'
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark, where 1,234 is ambiguous.")
    reduce: str | dict[str, str] | None = Field(
        None,
        description="How several rows of one run give one value: last, mean, sum, min, max, count or pNN.",
    )

    @field_validator("reduce")
    @classmethod
    def _check_reduce(cls, reduce: str | dict[str, str] | None) -> str | dict[str, str] | None:
        for name in reduce.values() if isinstance(reduce, dict) else [] if reduce is None else [reduce]:
            reduction(name)
        return reduce

    def kills_on_timeout(self) -> bool:
        return True  # nothing runs, so no worker is needed to enforce one

    def build(self, context: Context) -> SimulationModel:  # noqa: C901
        if self.variables and context.variables:
            raise InputError("`variables` and the study's own variables or designs are both given. Keep one.")
        names = self.variables or list(context.variables)
        wanted = [name for name in context.wanted if name not in context.expressions]
        mentioned = [name for text in context.expressions.values() for name in sorted(Expression(text).names)]
        id_names = [self.replication] if self.replication else _ID_COLUMNS
        path = context.folder / self.target
        needed = [*wanted, *mentioned]
        table = self._read(path, [*names, *wanted, *self.fixed, *id_names, *mentioned])
        notes = list(table.notes)
        ids = [name for name in id_names if name in table.columns and name not in (*names, *wanted)]
        ids = [name for name in ids if self.replication or set(table.column(name)) != {None}]
        long = long_form(table, wanted, mentioned, [*names, *ids])
        for name in filter(None, [*names, *(() if long else wanted), *self.fixed, self.replication]):
            table.column(name)
        names = names or design_columns(table, wanted, ids, self.fixed, long, self.reduce is not None, notes)
        unfiltered = design_rows(table, names, context.variables, notes)
        groups = with_fixed(table, unfiltered, self.fixed)
        columns = RunColumns(table, groups, names, ids, [*needed, *([long.value] if long else [])])
        if self.fixed:
            studied = {d: rows for d, rows in unfiltered.items() if _is_studied(d, context, self.fixed)}
            notes += uneven_filter(table, self.fixed, studied, groups, columns.keys)

        reader = OutputReader(table, needed, context.on_nan == "skip")
        others = [name for name in table.columns if name not in (*names, *ids, *self.fixed)]
        sources: Mapping[str, Mapping[int, int]] = {}
        if long or self.reduce is not None:
            if long and self.reduce is None and not columns.keys:
                columns.refuse_rows_within_runs({})
            if long:
                refuse_mixed(table, long, groups.values(), bool(columns.keys or self.reduce))
            outputs = list(long.rows) if long else [n for n in others if n in needed or n not in columns.keys]
            values, groups, sources = reader.of_runs(outputs, groups, columns, self.reduce, long)
        else:
            values = reader.of_rows(others, groups)
            columns.refuse_rows_within_runs({name: values[name] for name in needed if name in values})
        if not self.deterministic:
            _refuse_copies(table, groups, {name: values[name] for name in needed if name in values})
        if ids:
            rows, paired = self._by_id(table, ids[0], groups, notes)
        else:
            rows, paired = _shuffled(table, groups, values, needed), False
        if self.paired and not paired:
            raise InputError(
                f"paired = true, but no column of {table.place} has seeds or replication numbers that "
                "designs share. Add one, and name it as `replication`."
            )
        arrays = {name: np.array(column) for name, column in values.items()}
        ordered = {design: np.array(rows[design], dtype=np.int64) for design in groups}
        faults = []
        for name in (name for name in arrays if name in needed):
            # A procedure may stop before it reads a NaN. Put first, it ends the run or rules the design out.
            faulty = np.isinf(arrays[name]) if context.on_nan == "skip" else ~np.isfinite(arrays[name])
            for design, own in groups.items():
                if faulty[own].any():
                    row = own[faulty[own].argmax()]
                    ordered[design] = np.concatenate([[row], ordered[design][1:]])
                    line = table.lines[sources.get(name, {}).get(row, row)]
                    notes.append(f"{path.name}, line {line}: '{name}' is {arrays[name][row]} for {design}.")
                    faults.append((design, notes[-1]))
        for name in sorted(reader.percentages):
            notes.append(f"{path.name}: '{name}' is read in per cent: 85% is 85, not 0.85.")
        model = TableModel(path, arrays, ordered, notes)
        if reader.percentages:
            model.percentages = sorted(reader.percentages)
        model.paired, model.faults = paired, faults
        model.designs = list(groups)
        return model

    def _read(self, path: Path, expect: Sequence[str]) -> Table:
        table = read_table(
            path,
            expect=expect,
            text=["attrvalue"],
            sheet=self.sheet,
            encoding=self.encoding,
            decimal=self.decimal,
            headerless=True,
        )
        if not table.lines:
            raise InputError(f"{table.place} has a header and no rows. Add one row for each replication.")
        return from_scavetool(table, expect)

    def _by_id(self, table: Table, name: str, groups: Groups, notes: list[str]) -> tuple[Groups, bool]:
        """Rows in the order of their seeds or numbers, and whether designs share those."""
        cells = complete(table, name)
        rows: dict[Design, dict[Any, int]] = {design: {} for design in groups}
        for design, members in groups.items():
            for row in members:
                if (first := rows[design].setdefault(cells[row], row)) != row:
                    raise InputError(
                        f"{table.place}: lines {table.lines[first]} and {table.lines[row]} are both {name} "
                        f"{cells[row]} of {design}. Remove one; or, if another column tells them apart, make "
                        "it a variable or give it a value in `fixed`."
                    )
        total = sum(map(len, groups.values()))
        if self.paired is False or len(set().union(*rows.values())) == total:
            return {design: [own[value] for value in in_order(own)] for design, own in rows.items()}, False
        paired = paired_rows(rows)
        lost = sorted(row for design in groups for row in set(groups[design]) - set(paired[design]))
        cure = "Add the missing rows; or, if designs share no random numbers, set paired = false."
        if len(lost) > total / 2 or not all(paired.values()):
            raise InputError(
                f"{table.place}: the designs share only some values of '{name}', so {len(lost):,} of "
                f"{total:,} rows cannot be paired (the first is line {table.lines[lost[0]]}). {cure}"
            )
        if lost:
            notes.append(
                f"{len(lost):,} of {total:,} rows were left out (the first is line {table.lines[lost[0]]}), "
                f"because another design lacks the same {name}. {cure}"
            )
        return paired, True


def _is_studied(design: Design, context: Context, fixed: Mapping[str, Any]) -> bool:
    """Whether a design is among the study's own, as far as those can be listed."""
    for name, value in design.items():
        variable = context.variables.get(name)
        if variable and variable.size and variable.size <= 100_000 and value not in variable.values():
            return False
    return all(design[name] == value for name, value in fixed.items() if name in design)


def _refuse_copies(table: Table, groups: Groups, values: Mapping[str, list[float]]) -> None:
    """An event that never or always happens is plausible; any other output that never varies is not."""
    repeated = [rows for rows in groups.values() if len(rows) > 1]
    seen = [{column[row] for row in rows} for column in values.values() for rows in repeated]
    if all(len(distinct) == 1 for distinct in seen) and set().union(*seen) - {0, 1}:
        raise InputError(
            f"{table.place}: all rows of each design have the same outputs, so they are copies of one run. "
            "Run the model with different seeds; or, if it has no randomness, set deterministic = true."
        )


def _shuffled(
    table: Table, groups: Groups, values: Mapping[str, list[float]], needed: Sequence[str]
) -> Groups:
    columns = [values[name] for name in sorted(values.keys() & set(needed))] or [*values.values()]
    if not columns:
        raise InputError(f"{table.place} has no column of outputs. Add the one that the objective names.")
    for design, rows in groups.items():
        copies = Counter(tuple(column[row] for column in values.values()) for row in rows)
        times = set(copies.values())
        if (
            len(copies) >= 8
            and len(times) == 1
            and times != {1}
            and any(v % 1 for row in copies for v in row)
        ):
            raise InputError(
                f"{table.place}: every row of {design} is there {times.pop()} times, as if pasted again. "
                "Copies are no new evidence: remove them, or add a replication column if they are real."
            )
    return {design: shuffled_rows(design, rows, columns) for design, rows in groups.items()}
