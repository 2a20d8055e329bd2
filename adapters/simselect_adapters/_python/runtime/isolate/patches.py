"""Replacements for library functions, and the one table by which they are put in place and taken out.

A library that is first imported while they are in place keeps them for good. So they are made once, and
call the originals outside a replication. Each works for one part of the sandbox, such as its console or its
seeds, and finds that part by its class. So no part needs to import the sandbox.
"""

from __future__ import annotations

import contextlib
import functools
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

Part = TypeVar("Part")
_ABSENT = object()


class _Active:
    #: The parts of the running replication's sandbox, by class.
    parts: dict[type, Any] | None = None
    #: Its aligned streams, if it has any. They are looked up at every draw.
    alignment: Any = None
    #: The threads that were there before it began, which keep the original behaviour.
    other_threads: frozenset[int | None] = frozenset()


state = _Active()


def active(kind: type[Part]) -> Part | None:
    """That part of the sandbox in which this thread runs; None outside a replication."""
    parts = state.parts
    if parts is None or (state.other_threads and threading.get_ident() in state.other_threads):
        return None
    part: Part = parts[kind]
    return part


@contextlib.contextmanager
def suspended() -> Iterator[None]:
    """Let the originals work, for code that is not the model's."""
    outer, state.parts, state.alignment = (state.parts, state.alignment), None, None
    try:
        yield
    finally:
        state.parts, state.alignment = outer


@contextlib.contextmanager
def tracing(on_call: Callable[..., Any] | None) -> Iterator[None]:
    """Trace this thread's calls, and then give the function that did so before its place back."""
    outer = sys.gettrace()
    sys.settrace(on_call)
    try:
        yield
    finally:
        if sys.gettrace() in (on_call, None):  # or else the model has started a debugger
            sys.settrace(outer)


def intercept(original: Callable[..., Any], kind: type, handler: Callable[..., Any]) -> Any:
    """A function that calls `handler(active(kind), original, ...)` during a replication."""

    @functools.wraps(original)
    def call(*arguments: Any, **keywords: Any) -> Any:
        part: Any = active(kind)
        if part is None:
            return original(*arguments, **keywords)
        return handler(part, original, *arguments, **keywords)

    return call


class Patches:
    """Entries of modules, classes and dictionaries to replace. `revert` also removes those that were new."""

    def __init__(self) -> None:
        self._table: list[tuple[Any, str, Any]] = []
        self._originals: list[Any] | None = None

    def add(self, owner: Any, name: str, value: Any) -> None:
        """Replace one more entry; at once, if the others are in place."""
        owner = owner if isinstance(owner, (dict, type)) else vars(owner)
        self._table.append((owner, name, value))
        if self._originals is not None:
            self._originals.append(_exchange(owner, name, value))

    def apply(self) -> None:
        self._originals = [_exchange(*entry) for entry in self._table]

    def revert(self) -> None:
        originals, self._originals = self._originals or [], None
        while originals:
            owner, name, _ = self._table[len(originals) - 1]
            _exchange(owner, name, originals.pop())

    @contextlib.contextmanager
    def lifted(self) -> Iterator[None]:
        """Put the originals back for a while, for a library that must know them by identity."""
        self.revert()
        try:
            yield
        finally:
            self.apply()


def _exchange(owner: Any, name: str, value: Any) -> Any:
    """Set or remove an entry, and return what it was."""
    if isinstance(owner, dict):
        before = owner.get(name, _ABSENT)
        if value is _ABSENT:
            owner.pop(name, None)
        else:
            owner[name] = value
        return before
    before = vars(owner).get(name, _ABSENT)
    if value is _ABSENT:
        delattr(owner, name)
    else:
        setattr(owner, name, value)
    return before
