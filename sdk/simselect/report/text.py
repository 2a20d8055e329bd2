"""A result as plain text: a table and a few sentences."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from simselect.core.design import describe
from simselect.core.result import DesignResult, Result
from simselect.report import words
from simselect.report.comparisons import as_judged, sections

_WIDTH = 100
_OTHERS = 6
_MOST_SELECTED = 50
_VARIABLE_COLUMNS = 8


def as_text(result: Result, others: int | None = None, warnings: bool = True) -> str:
    """The whole result, with up to `others` designs that lost (by default a few of the closest)."""
    question, compared, result = words.question(result), sections(result), as_judged(result)
    parts = [paragraph(f"Question: {question}."), paragraph(words.headline(result))]
    shown = shown_designs(result, others)
    if shown:
        parts.append(
            f"{table_text(*design_cells(result, shown))}\n{paragraph(table_note(result, shown))}".rstrip()
        )
    parts.append(
        paragraph(f"Promise: {words.promise(result)}" if result.guarantee else words.promise(result))
    )
    if note := words.order_note(result):
        parts.insert(-1, paragraph(note))
    for section in compared:
        parts.append(paragraph(f"{section.title}: {section.text}"))
        if section.rows:
            table = table_text(section.header, section.rows, section.left)
            parts.append(f"{table}\n{paragraph(section.note)}".rstrip())
    if reasons := words.reasons_not_selected(result):
        parts.append(paragraph(f"The others: {' '.join(reasons)}"))
    if step := words.next_step(result):
        parts.append(paragraph(step))
    parts.append(paragraph(words.effort(result)))
    parts += [paragraph(f"Warning: {warning}") for warning in result.warnings if warnings]
    return "\n\n".join(parts)


def shown_designs(result: Result, others: int | None = None) -> list[DesignResult]:
    """The designs that a table shows."""
    return result.selected[: max(_MOST_SELECTED, others or 0)] + _others(result, others)


def table_note(result: Result, shown: Sequence[DesignResult]) -> str:
    """What the table leaves out, and what its ± means."""
    notes = []
    if hidden := len(result.designs) - len(shown):
        notes.append(f"{words.counted(hidden, 'more design')} not shown.")
    asked, level = words.named_outputs(result), words.percent(result.confidence)
    found = [estimate for design in shown for name, estimate in design.outputs.items() if name in asked]
    if spread := any(estimate.low != estimate.high and not estimate.quantile for estimate in found):
        notes.append(f"± is each average's own {level} interval.")
    if ranged := [e for e in found if e.quantile and not e.low == e.high == e.mean]:
        open_ended = any(None in (estimate.low, estimate.high) for estimate in ranged)
        unknown = "; ? needs more runs" if open_ended else ""
        notes.append(f"( ) is each quantile's own {level} interval{unknown}.")
    if spread or ranged:
        notes.append(words.interval_note(result))
    notes.append(words.luck_note(result, shown))
    if any(estimate.adjusted for design in shown for estimate in design.outputs.values()):
        notes.append("* is adjusted by control variates.")
    if _with_nan(shown):
        notes.append("NaN is the share of runs that gave no value and were skipped.")
    return " ".join(filter(None, notes))


def _with_nan(designs: Sequence[DesignResult]) -> list[str]:
    """The outputs in which any of `designs` gave NaN."""
    return list(dict.fromkeys(name for d in designs for name, share in d.nan_shares.items() if share))


def _others(result: Result, count: int | None) -> list[DesignResult]:
    """The other designs to show: those that need more data, the closest rivals, and the best infeasible."""
    rest = result.designs[len(result.selected) :]
    if count is not None:
        return rest[:count]
    if len(rest) <= _OTHERS + 2:
        return rest
    if incomplete := [design for design in rest if design.more_needed]:
        return incomplete[:_MOST_SELECTED]
    covered = [design for design in rest if design.verdict != "not_covered"] or rest
    rivals = [design for design in covered if design.verdict != "infeasible"]
    failed = [design for design in covered if design.verdict == "infeasible"]
    if not rivals:  # those that came closest to the limits
        return sorted(failed, key=lambda design: _excess(result, design))[:_OTHERS]
    failed = failed[: _OTHERS // 2]
    return rivals[: _OTHERS - len(failed)] + failed


def _excess(result: Result, design: DesignResult) -> float:
    known = (limit for limit in result.constraints if limit.name in design.outputs)
    return max(
        (c.sign * (design.outputs[c.name].mean - c.limit) / (c.margin or 1) for c in known), default=1e300
    )


def design_cells(
    result: Result, designs: Sequence[DesignResult]
) -> tuple[list[str], list[list[str]], list[int]]:
    """The header, the rows and the columns of words, as `table_text` takes them."""
    variables = list(designs[0].variables)
    spread = len(variables) <= _VARIABLE_COLUMNS
    outputs = [name for name in words.named_outputs(result) if not (spread and name in variables)]
    decimals = {
        name: words.decimals_for([design.outputs.get(name) for design in designs]) for name in outputs
    }
    more = any(design.more_needed for design in designs)
    skipped = _with_nan(designs)
    header = [
        "",
        *(variables if spread else ["design"]),
        *outputs,
        "runs",
        *(f"NaN in {name}" for name in skipped),
        *(["more needed"] if more else []),
        "verdict",
    ]
    rows = [
        [
            str(rank) if design.verdict == "selected" else "",
            *(
                [str(design.variables[name]) for name in variables]
                if spread
                else [describe(design.variables)]
            ),
            *(words.estimate_text(design.outputs.get(name), decimals[name]) for name in outputs),
            f"{design.replications:,}",
            *(f"{100 * design.nan_shares[n]:.3g}%" if n in design.nan_shares else "-" for n in skipped),
            *([f"{design.more_needed:,}"] if more else []),
            words.verdict_text(result, design),
        ]
        for rank, design in enumerate(designs, start=1)
    ]
    lists = [n for n, value in enumerate(designs[0].variables.values(), start=1) if isinstance(value, list)]
    return header, rows, [len(header) - 1, *(lists if spread else [1])]


def table_text(header: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[int] = (0,)) -> str:
    """An aligned table. The columns numbered in `left` are words, which wrap; the others align right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, title in enumerate(header):
        is_words = position in left
        table.add_column(_cell(title), justify="left" if is_words else "right", max_width=60, overflow="fold")
    for row in rows:
        table.add_row(*map(_cell, row))
    text = io.StringIO()
    Console(file=text, width=1000, color_system=None, force_jupyter=False, legacy_windows=False).print(table)
    return "\n".join(line.rstrip() for line in text.getvalue().replace("\u2500", "-").splitlines())


def _cell(text: str) -> Text:
    return Text(words.printable(text))


def paragraph(text: str) -> str:
    """Text wrapped for a terminal."""
    return textwrap.fill(words.printable(text), _WIDTH, break_on_hyphens=False, break_long_words=False)
