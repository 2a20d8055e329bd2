"""What the compiled code of a function or a class reads and changes."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Iterator
from types import CodeType
from typing import Any

from .. import compat

_ADDING = ("append", "extend", "add", "insert", "update", "loc", "at")


def with_inner(code: CodeType) -> Iterator[CodeType]:
    """That of a function, and of each one that is defined in it."""
    yield code
    for inner in filter(inspect.iscode, code.co_consts):
        yield from with_inner(inner)


def words_of(code: CodeType) -> set[Any]:
    """The names and the constants in a function."""
    found = {word for each in with_inner(code) for word in (*each.co_names, *each.co_consts)}
    return found.union(*(word for word in found if isinstance(word, tuple)))


def ignores_argument(function: Any, name: str) -> bool:
    """Whether a function takes an argument and never mentions it."""
    code = getattr(function, "__code__", None)
    if code is None or name not in code.co_varnames or name in code.co_cellvars:
        return False
    return name not in compat.local_names_used(code)


def attributes_of(function: Any, how: str) -> set[str]:
    """Those that a function's own code does "read" or "write"."""
    return {name for use, name in compat.attribute_uses(function.__code__) if use == how}


def _uses(kind: type, method: str, processes: bool = True) -> Iterator[tuple[str, str]]:
    for owner in kind.__mro__:
        member = vars(owner).get(method)
        if inspect.isgeneratorfunction(member) and not processes:
            continue
        code = getattr(getattr(member, "fget", member), "__code__", None)
        for each in with_inner(code) if isinstance(code, CodeType) else ():
            yield from compat.attribute_uses(each)


def read_by(
    kind: type, methods: Iterable[str] = ("__init__", "__post_init__"), processes: bool = True
) -> set[str]:
    """The attributes that some methods read, themselves or through the others that they mention.

    Without `processes`, generators are left out: to start one does not run it yet.
    """
    pending = list(methods)
    found: set[str] = set()
    for method in pending:
        read = {name for use, name in _uses(kind, method, processes) if use == "read"} - found
        found |= read
        pending += read
    return found


def changed_by(kind: type, method: str, without: set[str]) -> set[str]:
    """The attributes that a method sets or adds to, also through others, apart from those in `without`."""
    found = set()
    for name in {method, *read_by(kind, [method])} - without:
        previous = ""
        for use, attribute in _uses(kind, name):
            if use == "write":
                found.add(attribute)
            elif attribute in _ADDING and previous:
                found.add(previous)
            previous = attribute if use == "read" else ""
    return found
