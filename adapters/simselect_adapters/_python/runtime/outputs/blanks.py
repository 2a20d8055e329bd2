"""Logs with an entry for each entity, in which those that have not finished have no value yet."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any


def is_blank(value: Any) -> bool:
    """None, NaN, text such as "" or "NA", or a missing value of pandas or numpy; or a tuple with one."""
    if isinstance(value, tuple):
        return any(map(is_blank, value))
    if value is None or type(value).__name__ in ("NAType", "MaskedConstant"):
        return True
    if isinstance(value, str):
        return value.strip().lower() in ("", "na", "n/a", "nan", "none", "null")
    return str(value != value) == "True"


def listed(values: Any) -> list[Any]:
    """The values of a mapping, the items of any other collection, or a lone value."""
    items = values.values() if isinstance(values, Mapping) else values
    return list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]


def skip_blanks(values: Any) -> list[Any]:
    """The values that are not blank."""
    return [value for value in listed(values) if not is_blank(value)]
