"""Give cells their types. A column tells whether its comma is a decimal mark; failing that, the table."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from simselect.core.errors import InputError

_PLAIN = re.compile(
    r"[+-]?(?:(?:\d{1,400}(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|nan(?:\(ind\))?|inf|infinity)", re.IGNORECASE
)
_GAPS = "\u00a0\u202f\u2009'\u2019"
_WRITTEN = {
    mark: re.compile(
        rf"[+-]?(?:\d{{1,400}}|[1-9]\d{{0,2}}(?:[{other}{_GAPS}]\d{{3}}){{1,9}})(?:[{mark}]\d+)?(?:[eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_ANY_FORM = re.compile("|".join([f"(?i:{_PLAIN.pattern})", *(form.pattern for form in _WRITTEN.values())]))
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_LIST = re.compile(r"\d+(,\d+){2,}")
_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_TRUTH = {"true": True, "false": False}


def clean(text: str) -> str:
    """A cell without padding or terminal colours."""
    if text.isascii() and text.isprintable():
        return text.strip()
    return _COLOUR.sub("", text).strip("\0\ufeff\u200b").strip()


def label(cell: Any) -> str | None:
    """A cell as text; None if it is empty."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return str(cell).replace("\u00a0", " ") or None


def is_number(cell: Any) -> bool:
    """Whether a cell is a number under either decimal mark."""
    if not isinstance(cell, str):
        return not isinstance(cell, bool)
    return _ANY_FORM.fullmatch(_ascii_digits(cell)) is not None


def parse_value(text: str, decimal: str | None = None) -> Any:
    """Read one value that a program printed, as a cell of a table is read.

    Parameters
    ----------
    text : str
        The value. Space and terminal colours around it are ignored.
    decimal : {".", ","}, optional
        The decimal mark, for a number that does not tell.

    Returns
    -------
    int, float, bool, str or None
        A whole number is an int, and empty text is None.

    Raises
    ------
    InputError
        A number such as 1,234 can be read in two ways, and `decimal` is not given.

    Examples
    --------
    >>> from simselect.plugin import parse_value
    >>> parse_value("0,5"), parse_value("1,234", decimal="."), parse_value("TRUE")
    (0.5, 1234, True)
    """
    cells = [clean(text)]
    return typed(cells, decimal_marks(cells, decimal) or (set() if "," in text else {"."}))[0]


def decimal_marks(cells: Sequence[Any], stated: str | None) -> set[str]:
    """The decimal marks that some cell proves: 0,5 and 1.234,5 prove the comma, 1,234 proves nothing."""
    if stated:
        return {stated}
    marks: set[str] = set()
    for cell in cells:
        if not isinstance(cell, str) or not ("," in cell or ("." in cell and "." not in marks)):
            continue
        if _LIST.fullmatch(cell) and not _WRITTEN["."].fullmatch(cell):
            return {"."}  # beside 1,2,3 the cell 4,5 is a list too
        fits = [mark for mark, form in _WRITTEN.items() if form.fullmatch(_ascii_digits(cell))]
        if len(fits) == 1 and fits[0] in cell:  # 10.100.200 may be a name, so grouping alone proves nothing
            marks.add(fits[0])
    return marks


class AmbiguousNumber(InputError):
    """A cell such as 1,234 that nothing else explains. `row` counts from 0."""

    def __init__(self, row: int, text: str) -> None:
        whole, fraction = re.split("[.,]", text)
        super().__init__(
            f"{text} may mean {whole}{fraction} or {whole} and {fraction} thousandths. "
            f"Write {whole}{fraction} or {text}0, with one decimal mark throughout. "
            'For a table or a command, you can instead set decimal = "." or "," under [model].'
        )
        self.row = row


def typed(cells: Sequence[Any], marks: set[str]) -> list[Any]:
    """A column as int, float, bool, str or None. Its numbers are all int if all are whole, else all float."""
    values = []
    for row, cell in enumerate(cells):
        if isinstance(cell, str):
            if len(marks) != 1 and _EITHER.fullmatch(cell):
                raise AmbiguousNumber(row, cell)
            cell = _value(cell, marks)
        values.append(cell)
    whole = all(value.is_integer() and abs(value) < 2**53 for value in values if type(value) is float)
    kind, other = (int, float) if whole else (float, int)
    return [kind(value) if type(value) is other else value for value in values]


def _value(cell: str, marks: set[str]) -> Any:
    text = _ascii_digits(cell)
    if "," in marks and _WRITTEN[","].fullmatch(text):
        text = re.sub(f"[.{_GAPS}]", "", text).replace(",", ".")
    elif not _PLAIN.fullmatch(text):
        if not _WRITTEN["."].fullmatch(text) or (
            text.count(",") > 1 and "." not in text and "." not in marks
        ):
            return _TRUTH.get(text.lower(), label(cell))
        text = re.sub(f"[,{_GAPS}]", "", text)
    if text.lstrip("+-").isdecimal() and len(text) < 300:
        return int(text)
    return float(text.partition("(")[0])


def _ascii_digits(text: str) -> str:
    """Full-width digits and the typographic minus, as their ASCII forms."""
    if text.isascii():
        return text
    return "".join(
        unicodedata.normalize("NFKC", char) if "\uff00" < char < "\uff5f" else char
        for char in text.replace("\u2212", "-")
    )
