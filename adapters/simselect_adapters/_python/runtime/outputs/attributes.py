"""What a person would read off a result: entries and attributes, however they are defined."""

from __future__ import annotations

import contextlib
import inspect
from collections.abc import Iterator, Mapping, Sequence
from types import ModuleType
from typing import Any

MISSING = object()
#: The attributes of their containers, such as `size` and `count`, are no outputs.
_CONTAINER_MODULES = ("builtins", "numpy", "pandas", "collections")


class OutputError(Exception):
    """An output cannot be had from this run."""


def first(name: str, places: Sequence[Any]) -> Any:
    """The value of a name, dotted or not, in the first place that has it; else MISSING."""
    for place in places:
        if (value := _at_path(place, name)) is not MISSING:
            return value
    return MISSING


def as_place(result: Any) -> Any:
    """A result as a place to look in; None for a number, a table or a plain sequence."""
    return result if isinstance(result, Mapping) or _has_attributes(result) else None


def _at_path(place: Any, path: str) -> Any:
    value = _part(place, path)
    if value is MISSING and "." in path:
        head, _, rest = path.partition(".")
        return MISSING if (inner := _part(place, head)) is MISSING else _at_path(inner, rest)
    return value


def _part(place: Any, name: str) -> Any:
    if isinstance(place, Mapping) and name in place:  # a defaultdict must not answer
        return place[name]
    if isinstance(place, (list, tuple)) and name.isdecimal():
        return place[int(name)] if int(name) < len(place) else MISSING
    if place is None or (isinstance(place, Mapping) and not _has_attributes(place)):
        return MISSING
    try:
        return getattr(place, name)
    except Exception as error:
        member = inspect.getattr_static(place, name, None)
        if member is None or inspect.ismemberdescriptor(member):  # no such name, or an empty slot
            return MISSING
        raise OutputError(
            f"reading {type(place).__name__}.{name} raised {type(error).__name__}: {error}."
        ) from None


def _has_attributes(value: Any) -> bool:
    is_container = type(value).__module__.partition(".")[0] in _CONTAINER_MODULES
    return isinstance(value, (type, ModuleType)) or not is_container


def names_in(place: Any) -> Iterator[str]:
    """The public names of data in a mapping or an object. No property is evaluated."""
    if isinstance(place, Mapping):
        members = {str(name): value for name, value in place.items()}
    else:
        names = dir(place) if _has_attributes(place) else ()
        members = {name: inspect.getattr_static(place, name, None) for name in names}
    for name, value in members.items():
        is_code = callable(value) or isinstance(value, (ModuleType, classmethod, staticmethod))
        if not name.startswith("_") and not is_code and not _is_pydantics(place, name):
            yield name


def _is_pydantics(place: Any, name: str) -> bool:
    return any(kind.__module__.startswith("pydantic") and name in vars(kind) for kind in type(place).__mro__)


def parts_of(place: Any) -> Iterator[tuple[str, Any]]:
    """Each of those names that can be read, with its value."""
    for name in list(names_in(place)):
        with contextlib.suppress(OutputError):
            if (value := _part(place, name)) is not MISSING:
                yield name, value
