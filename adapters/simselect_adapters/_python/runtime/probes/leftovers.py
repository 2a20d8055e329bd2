"""Results that are there before a replication begins, and that it adds its own to.

They come from a run at the foot of the model's file, or from the caller's own runs of a target that was
given as an object. Each may just as well be input. So the replication is run again without it, and the
outputs decide.

`PartialRun` and `Tally` are the two kinds. Each can tell whether a replication has added to it, and can be
removed. Its `complaint` is the refusal, should it change an output.
"""

from __future__ import annotations

import ast
import contextlib
import copy
import numbers
import operator
from collections import deque
from collections.abc import Iterable, Iterator
from types import CellType
from typing import Any

from ..isolate.snapshot import ModuleSnapshot
from ..load.source import SourceFile, read
from ..load.syntax import assignments, dotted, last_word
from .trace import value_at

_ABSENT, _WHOLE = object(), object()
_EMPTY_CALLS = {"list", "dict", "deque", "defaultdict", "Counter"}
#: Without a source to tell what was made empty, a list of this length may hold results.
_SHORTEST_RESULTS = 10


class StateChanges:
    """What some calls have changed in the user's modules, and the means to undo it."""

    def __init__(self) -> None:
        #: For each (holder, key): the holder, and its value before the first call and after the last.
        self._entries: dict[tuple[int, Any], tuple[Any, Any, Any]] = {}
        #: The objects of libraries that have grown or moved on. They cannot be put back.
        self.foreign: dict[int, Any] = {}
        self._before: list[tuple[Any, dict[Any, Any]]] = []
        self._extents: list[tuple[Any, Any]] = []

    def __bool__(self) -> bool:
        return bool(self._entries or self.foreign)

    def before_call(self, snapshot: ModuleSnapshot, ignored: Iterable[Any] = ()) -> None:
        """`ignored` are objects of libraries that the target never reads."""
        holders = {id(each): each for each in (*snapshot.holders, *self.holders())}
        self._before = [(holder, _contents(holder)) for holder in holders.values()]
        unread = set(map(id, ignored))
        self._extents = [(item, _extent(item)) for item in snapshot.foreign if id(item) not in unread]

    def after_call(self, ignored_keys: Iterable[str] = ()) -> None:
        for holder, before in self._before:
            after = _contents(holder)
            for key in {**before, **after}.keys() - set(ignored_keys if "__builtins__" in after else ()):
                old, new = before.get(key, _ABSENT), after.get(key, _ABSENT)
                if not _is_unchanged(key, old, new):
                    known = self._entries.get((id(holder), key))
                    first = known[1] if known and _is_unchanged(key, known[2], old) else old
                    self._entries[id(holder), key] = holder, first, new
        self.foreign.update({id(item): item for item, extent in self._extents if _extent(item) != extent})

    def holders(self) -> list[Any]:
        return [holder for holder, _, _ in self._entries.values()]

    def settle(self) -> None:
        """At the end of the import: forget what the author has set since."""
        self._entries = {
            (number, key): (holder, before, after)
            for (number, key), (holder, before, after) in self._entries.items()
            if _is_unchanged(key, _contents(holder).get(key, _ABSENT), after)
        }
        self._before, self._extents = [], [(item, _extent(item)) for item in self.foreign.values()]

    def undo(self) -> None:
        for (_, key), (holder, before, _) in self._entries.items():
            _put(holder, key, before)

    def has_foreign_grown(self) -> bool:
        """Since `settle`."""
        return any(_extent(item) != extent for item, extent in self._extents)

    def have_grown(self) -> bool:
        """Whether the same things have changed since `settle`, or might have."""
        now = {id(holder): _contents(holder) for holder in self.holders()}
        return any(
            not _is_unchanged(key, now[number].get(key, _ABSENT), after)
            # A global such as the longest wait may stay as it is just because the trial run set it.
            or (isinstance(after, numbers.Real) and "__builtins__" in now[number])
            for (number, key), (_, _, after) in self._entries.items()
        )

    def global_name(self, namespace: dict[str, Any]) -> str | None:
        """That of something that has changed, for a message."""
        for (_, key), (holder, _, _) in self._entries.items():
            if holder is namespace:
                return str(key)
            for name, value in namespace.items():
                if value is holder or (
                    type(value) is dict and any(part is holder for part in value.values())
                ):
                    return name
        return None


class PartialRun:
    """What the statement at `place` has left, by calling a part of the model."""

    def __init__(self, place: str, changes: StateChanges, namespace: dict[str, Any]) -> None:
        self.name, self._changes = place, changes
        name = changes.global_name(namespace)
        self.complaint = (
            f"{_already_holds(name) if name else ''}{place} runs part of the model while its file is "
            "imported, and every replication would start from the results that this leaves. Move that run "
            'under `if __name__ == "__main__":`. If it is set-up, call it at the start of the target.'
        )

    def has_grown(self) -> bool:
        return self.cannot_be_removed() or self._changes.have_grown()

    def cannot_be_removed(self) -> bool:
        return self._changes.has_foreign_grown()

    def remove(self) -> None:
        self._changes.undo()


class Tally:
    """A global or a class attribute of the caller's program that was made empty, and is not empty now."""

    def __init__(self, namespace: dict[str, Any], name: str) -> None:
        self._namespace, self.name, self._path = namespace, name, name.split(".")
        self._start = copy.deepcopy(value_at(namespace, self._path))
        self.complaint = (
            f"{_already_holds(name)}Empty it before the study, or at the start of the target. If it is "
            "input, let the target add to a copy."
        )

    def has_grown(self) -> bool:
        return _has_grown(self._start, value_at(self._namespace, self._path))

    def cannot_be_removed(self) -> bool:
        return False

    def remove(self) -> None:
        holder = value_at(self._namespace, self._path[:-1])
        _put(holder, self._path[-1], _emptied(value_at(self._namespace, self._path)))


def _already_holds(name: str) -> str:
    return f"'{name}' already holds results when a replication begins, and they would count in each. "


def tallies_in(namespaces: Iterable[dict[str, Any]]) -> Iterator[Tally]:
    """For a target that was given as an object."""
    for space in {id(space): space for space in namespaces}.values():
        names = [
            name for name, value in space.items() if type(value) is list and len(value) >= _SHORTEST_RESULTS
        ]
        with contextlib.suppress(Exception):
            names = _made_empty(SourceFile(space["__file__"], read(space["__file__"])).tree)
        for name in (name for name in names if not name.startswith("_")):
            value = value_at(space, name.split("."))
            if _is_records(value) and value != _emptied(copy.deepcopy(value)):
                yield Tally(space, name)


def _made_empty(tree: ast.Module) -> list[str]:
    """The names that start empty or at 0, and that no top-level statement itself fills."""
    names = [each.name for each in assignments(tree) if each.value is None or not _is_empty(each.value)]
    for statement in tree.body:
        for node in () if isinstance(statement, (ast.FunctionDef, ast.ClassDef)) else ast.walk(statement):
            if isinstance(node, ast.Attribute) and node.attr in ("append", "extend", "update"):
                names.append(dotted(node.value) or "")
    return [each.name for each in assignments(tree) if each.name not in names]


def _is_empty(node: ast.expr) -> bool:
    if isinstance(node, ast.Call):
        return last_word(node.func) in _EMPTY_CALLS and all(isinstance(each, ast.Name) for each in node.args)
    if isinstance(node, (ast.Dict, ast.List)):
        return all(map(_is_empty, node.values if isinstance(node, ast.Dict) else node.elts))
    return isinstance(node, ast.Constant) and node.value == 0 and node.value is not False


def _is_records(value: Any) -> bool:
    """Records, rather than the model's own entities."""
    if isinstance(value, (dict, list, tuple, deque)):
        return all(map(_is_records, value.values() if isinstance(value, dict) else value))
    return value is None or isinstance(value, (numbers.Number, str))


def _emptied(value: Any) -> Any:
    """In place where that can be done, since other modules may hold it too."""
    if isinstance(value, dict):
        for key in value:
            value[key] = _emptied(value[key])
    elif isinstance(value, (list, deque)):
        value.clear()
    return 0 if isinstance(value, numbers.Number) else value


def _has_grown(start: Any, now: Any) -> bool:
    if isinstance(start, dict) and isinstance(now, dict):
        return any(_has_grown(part, now.get(key)) for key, part in start.items())
    if isinstance(start, (list, deque)) and isinstance(now, (list, deque)):
        return 0 < len(start) < len(now) and repr(list(now)[: len(start)]) == repr(list(start))
    return all(isinstance(each, numbers.Real) for each in (start, now)) and 0 < abs(start) < abs(now)


def _extent(item: Any) -> Any:
    """How far a library's object has come: a table's rows, or a simulation's clock."""
    with contextlib.suppress(Exception):
        return len(item) if hasattr(item, "__len__") else item.now() if callable(item.now) else item.now
    return None


def _contents(holder: Any) -> dict[Any, Any]:
    if isinstance(holder, (dict, type)):
        return dict(vars(holder) if isinstance(holder, type) else holder)
    if isinstance(holder, CellType):
        return {"cell_contents": holder.cell_contents}
    return {_WHOLE: holder.copy() if hasattr(holder, "dtype") else list(holder)}


def _is_unchanged(key: Any, one: Any, other: Any) -> bool:
    if key is not _WHOLE:
        return one is other
    if hasattr(one, "dtype"):
        return bool(one.tobytes() == other.tobytes())
    return len(one) == len(other) and all(map(operator.is_, one, other))


def _put(holder: Any, key: Any, value: Any) -> None:
    if key is _WHOLE and hasattr(holder, "dtype"):
        holder[...] = value
    elif key is _WHOLE:
        holder.clear()
        (holder.update if isinstance(holder, set) else holder.extend)(value)
    elif value is _ABSENT:
        (operator.delitem if isinstance(holder, dict) else delattr)(holder, key)
    else:
        (operator.setitem if isinstance(holder, dict) else setattr)(holder, key, value)
