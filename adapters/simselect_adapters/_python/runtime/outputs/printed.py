"""Numbers in printed text. Where a label could mean two of them, neither is taken."""

from __future__ import annotations

import re
from collections.abc import Iterator

from .number_grammar import GROUP_MARKS, POINT_NUMBER

_NUMBER = re.compile(rf"(?<![a-z\d_]){POINT_NUMBER}", re.IGNORECASE)
_PLAIN = re.compile(r"( *)([0-9]+(?:\.[0-9]+)?)")
_AS_PYTHON = str.maketrans("\u2212dD", "-ee", GROUP_MARKS)
#: Signs that only part of a number was matched, in its line with that part as <part>.
_PARTS = {
    r"<[^.]*>,\d|<\W?\d{1,3}\.\d{3}>,\d+(?!\.?\d)": "a decimal comma",
    rf">[.{GROUP_MARKS[1:]}]\d|<\W?\d{{1,3}}> \d{{3}}(?!\d)": "marks between thousands",
    r">:\d\d|>[dD]\d": "a time",
    r">\s*[x*\u00d7\u00b7]\s*10|>\^": "a power",
    r"[\u2010-\u2015\ufe63\uff0d][$€£]?<|\u2212\s+<": "a minus sign",
}


def last_number(text: str, label: str) -> float:
    """The number after `label`, on the last line that has one."""
    rests = _rests(text, label)
    if rests and all(map(_PLAIN.fullmatch, rests)):  # a log may have thousands, of which one is needed
        return float(rests[-1])
    found = list(_labelled(rests, label))
    if not found:
        raise ValueError(f"no number was printed after {label!r}")
    last, number = found[-1]
    for between, _ in found:
        if between != last and _words(between) != _words(last):
            raise ValueError(
                f"both {(label + between).strip()!r} and {(label + last).strip()!r} were printed. "
                "Give the whole of the one that you mean"
            )
    return number


def all_numbers(text: str, label: str) -> list[float]:
    """For each line that holds `label`, the number after it."""
    return [number for _, number in _labelled(_rests(text, label), label)]


def _rests(text: str, label: str) -> list[str]:
    """What follows `label`, on each line that has it."""
    return re.findall(rf"{re.escape(label)}(.*)", text)


def _labelled(rests: list[str], label: str) -> Iterator[tuple[str, float]]:
    """Each first number after `label`, with the text between the two."""
    for rest in rests:
        if plain := _PLAIN.fullmatch(rest):  # the usual case, and the quick one
            yield plain[1], float(plain[2])
        elif number := _NUMBER.search(rest):
            between, after = rest[: number.start()], rest[number.end() :]
            marked = f"{re.sub('[<>]', ' ', between)}<{number[0]}>{re.sub('[<>]', ' ', after)}"
            for pattern, doubt in _PARTS.items():
                if re.search(pattern, marked):
                    raise ValueError(f"{rest.strip()!r} may hold {doubt}. Read `stdout` instead")
            sign = 1
            if owed := re.search(r"[-\u2212][$€£]$", between):  # as in -$5
                between, sign = between[: owed.start()], -1
            # In "Total for 4 machines: 812", the first number belongs to the label.
            if between.rstrip(" \t$€£")[-1:] not in ":=" and _NUMBER.search(after):
                raise ValueError(
                    f"{(label + rest).strip()!r} has several numbers after {label!r}. "
                    "Give the text just before the one that you mean"
                )
            yield between, sign * float(number[0].translate(_AS_PYTHON))


def _words(text: str) -> list[str]:
    return re.findall(r"\w+", text)
