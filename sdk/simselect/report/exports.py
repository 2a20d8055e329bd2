"""A result as one flat table: for pandas, CSV and xlsx."""

from __future__ import annotations

import gc
import io
import sys
import zipfile
from typing import TYPE_CHECKING, Any

from simselect.core.errors import InputError, require
from simselect.core.result import Result
from simselect.report import words
from simselect.report.comparisons import as_judged, extra_columns, sections
from simselect.report.sheets import csv_text, workbook

if TYPE_CHECKING:
    import pandas

Columns = dict[str, list[Any]]


def as_frame(result: Result) -> pandas.DataFrame:
    """The table, with the user's values as they are."""
    library = require("pandas", "pandas")
    columns = _columns(result)
    frame: pandas.DataFrame = library.DataFrame(columns)
    return frame.astype({next(iter(columns)): "Int64"})


def as_csv(result: Result) -> bytes:
    """The table in UTF-8, with the byte-order mark that Excel needs to read it as such."""
    return csv_text(_rows(result)).encode("utf-8-sig", "backslashreplace")


def as_workbook(result: Result) -> bytes:
    """The table on one sheet, and the answer in words on another."""
    try:
        content = workbook(_rows(result), _summary(result))
    except Exception as error:
        if not isinstance(error, OSError) and type(error).__name__ != "SerialisationError":  # lxml's
            raise
    else:
        # openpyxl keeps each sheet in a temporary file, and may not notice that one was cut short.
        with zipfile.ZipFile(io.BytesIO(content)) as book:
            sheets = [book.read(name) for name in book.namelist() if name.startswith("xl/worksheets/sheet")]
        if all(sheet.rstrip().endswith(b"</worksheet>") for sheet in sheets):
            return content
    # Its abandoned writers fail again when they are collected, which would print a traceback.
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        gc.collect()
    finally:
        sys.unraisablehook = hook
    raise InputError("the workbook cannot be made. Free some space in the temporary folder.")


def _rows(result: Result) -> list[tuple[Any, ...]]:
    columns = _columns(result)
    return [tuple(columns), *zip(*columns.values(), strict=True)]


def _columns(result: Result) -> Columns:
    """Variables keep their names. Any other column takes underscores until its name is its own."""
    designs = result.designs
    variables = dict.fromkeys(name for design in designs for name in design.variables)
    columns: Columns = {}

    def add(name: str, values: list[Any]) -> None:
        while name in variables or name in columns:
            name += "_"
        columns[name] = values

    add("rank", [n if n <= len(result.selected) else None for n in range(1, len(designs) + 1)])
    columns |= {name: [design.variables.get(name) for design in designs] for name in variables}
    add("verdict", [design.verdict for design in designs])
    add("replications", [design.replications for design in designs])
    if any(design.more_needed for design in designs):
        add("more_needed", [design.more_needed for design in designs])
    quantiles = {c.name for c in (*result.objectives, *result.constraints) if c.quantile}
    for name in dict.fromkeys([*words.named_outputs(result), *(n for d in designs for n in d.outputs)]):
        found = [design.outputs.get(name) for design in designs]
        for part in ("mean", "low", "high"):
            title = name if part == "mean" and name in quantiles else f"{name}_{part}"
            add(title, [getattr(estimate, part, None) for estimate in found])
        if any(estimate and estimate.uncorrected is not None for estimate in found):
            add(f"{name}_uncorrected", [estimate and words.before_correction(estimate) for estimate in found])
    for name in dict.fromkeys(name for design in designs for name in design.nan_shares):
        add(f"{name}_nan_share", [design.nan_shares.get(name) for design in designs])
    for name, values in extra_columns(result):
        add(name, values)
    return columns


def _summary(result: Result) -> list[tuple[str, str]]:
    noun = words.estimate_noun(result)
    intervals = f"Low and high bound each {noun}'s own {words.percent(result.confidence)} interval."
    chosen = [estimate for design in result.selected for estimate in design.outputs.values()]
    luck = (
        f"A selected design's {noun} is corrected for the luck that helped it to be chosen. The correction "
        "is an estimate. The columns that end in _uncorrected are without it."
    )
    rows = [
        ("Question", f"Find {words.question(result)}."),
        ("Status", result.status),
        ("Answer", words.headline(as_judged(result))),
        ("Promise", words.promise(result)),
        *((section.title, section.text) for section in sections(result)),
        ("The others", " ".join(words.reasons_not_selected(as_judged(result)))),
        ("Next", words.next_step(result)),
        ("Effort", words.effort(result)),
        ("Intervals", f"{intervals} {words.interval_note(result)}".rstrip()),
        ("Luck", luck if any(e.uncorrected is not None for e in chosen) else None),
        *(("Warning", warning) for warning in result.warnings),
    ]
    return [(title, text) for title, text in rows if text]
