"""Follows the study's values through the model's own lines, in one replication. It changes nothing.

A *holder* is a variable, an attribute or an entry that has the name of a value of the study, or that the
model has copied such a value to. The trace notes when one is read, and which line gives it another value.
Only the first few runs of each line are looked at, and the trace ends once the model only repeats itself.
"""

from __future__ import annotations

import contextlib
import inspect
import linecache
import sys
from collections.abc import Callable, Iterable, Mapping
from types import FrameType, MemberDescriptorType
from typing import Any

from ..isolate.patches import state, suspended, tracing
from ..load.project import Project, is_library, is_ours
from ..load.source import SourceFile
from .lines import Chain, Line, lines_of

MISSING: Any = type("Missing", (), {})()
_RUNS_OF_A_LINE, _RUNS_OF_AN_ASSIGNMENT = 2, 8
_MOST_HOLDERS = 40  # of one value: every entity may have a copy
#: The trace ends after so many lines and calls in a row that are not new.
PATIENCE = 10_000
_PLAIN = (int, float, str, bool, list, tuple, dict)


def value_at(owner: Any, path: Iterable[str]) -> Any:
    """What the model would find there; MISSING if that cannot be told without running its code."""
    for key in path:
        owner = _part(owner, key)
        if owner is MISSING:
            break
    return owner


def _part(owner: Any, key: str) -> Any:
    kind = type(owner)
    if kind is FrameType:
        return owner.f_locals.get(key, MISSING)
    if issubclass(kind, dict):
        return dict.get(owner, key, MISSING)
    if kind in _PLAIN:
        return MISSING
    is_class = issubclass(kind, type)
    try:
        if not is_class:
            return object.__getattribute__(owner, "__dict__")[key]
    except (AttributeError, KeyError, TypeError):  # quicker than `suppress`, and a trace spends its time here
        pass
    for base in owner.__mro__ if is_class else kind.__mro__:
        if (value := vars(base).get(key, MISSING)) is not MISSING:
            if type(value) is MemberDescriptorType and not is_class:  # a slot
                return getattr(owner, key, MISSING)
            return MISSING if hasattr(type(value), "__get__") else value
    return MISSING


def is_same(first: Any, second: Any) -> bool:
    if first is second:
        return True
    try:
        return type(first) in _PLAIN and type(second) in _PLAIN and bool(first == second)
    except Exception:  # a list of arrays
        return False


class Holder:
    """`name` is the study's for the value. A holder `is_named` if the model calls it as the study does."""

    def __init__(self, name: str, owner: Any, path: Chain, is_named: bool, is_home: bool = False) -> None:
        self.name, self.owner, self.path, self.is_named = name, owner, path, is_named
        #: Whether it is the constant that the study replaces.
        self.is_home = is_home
        self.is_local = type(owner) is FrameType
        self.value: Any = MISSING
        self.holds = self.has_held = False
        #: Whether the present value has been read, and the line that gave it.
        self.was_read = False
        #: Whether the study's value has been read here.
        self.has_served = False
        self.set_by: Line | None = None
        #: What first took the study's value from it.
        self.change: Change | None = None


class Change:
    """A line has given a holder another value than the study's."""

    def __init__(self, holder: Holder, line: Line, value: Any) -> None:
        self.holder, self.line, self.value = holder, line, value
        self.was_read_before, self.is_read_after = holder.was_read, False
        #: Whether the new value may have been worked out from the study's, as in `stock -= 1`.
        self.builds = False
        #: Whether the simulation was under way: in a process that has waited, or a function called again.
        self.is_in_time = False
        self.is_in_loop = self.follows_draws = False


class ValueTrace:
    """`values` are the study's, `words` the model's names for each, and `homes` the paths of its constants.

    `on_end` is called if the trace ends before the model does. `has_drawn` tells whether the model has used
    a random number.
    """

    def __init__(
        self,
        sources: TracedSources,
        values: Mapping[str, Any],
        words: Mapping[str, set[str]],
        homes: Mapping[str, tuple[str, Chain]],
        has_drawn: Callable[[], bool],
        on_end: Callable[[], None] = lambda: None,
        patience: int = PATIENCE,
    ) -> None:
        self._sources, self.values, self._has_drawn, self._on_end = sources, values, has_drawn, on_end
        self._homes = {name: home for name, home in homes.items() if name in values}
        self._patience = self._left = patience
        #: For each word, the names of the values that the model calls so.
        self._named: dict[str, list[str]] = {}
        for name in values:
            for word in words.get(name, ()):
                self._named.setdefault(word, []).append(name)
        #: Those, and the words that values were copied to.
        self.words = set(self._named)
        self.holders: dict[tuple[str, int, Chain], Holder] = {}
        self._counts: dict[str, int] = {}
        #: How often each line has run, and each function been called.
        self.runs: dict[Line, int] = {}
        self.calls: dict[Any, int] = {}
        #: For each value: the lines that have used it, and the names of what they made from it.
        self.users: dict[str, set[Line]] = {name: set() for name in values}
        self._derived: dict[str, set[str]] = {name: set() for name in values}
        #: For each value, the first use of its name that found another: the line, and what it found.
        self.other_values: dict[str, tuple[Line, Any]] = {}
        self._looked_at: dict[FrameType, Line | None] = {}
        self._current: tuple[FrameType, Line] | None = None
        self.ended_early = False

    def following(self) -> contextlib.AbstractContextManager[None]:
        return tracing(self._on_call)

    def _on_call(self, frame: FrameType, event: str, _: Any) -> Any:
        if self.ended_early or state.parts is None:  # or a library is being imported
            return None
        self._left -= 1
        if self._left < 0:
            return self._end()
        lines = self._sources.lines(frame)
        if not lines:
            return self._on_library_event if self._result_is_read(frame) else None
        code = frame.f_code
        calls = self.calls[code] = self.calls.get(code, 0) + 1
        if code.co_name == "<module>":
            self._add_homes(frame)
        elif calls <= _RUNS_OF_A_LINE:
            self._look_at_arguments(frame, lines.get(code.co_firstlineno))
        return self._on_event

    def _result_is_read(self, frame: FrameType) -> Line | None:
        """The line that has called `frame`, if it reads one of the values from what a call gives."""
        line = self._looked_at.get(frame.f_back) if frame.f_back else None
        return line if line and any(chain[-1] in self._named for chain in line.uses_of_results) else None

    def _on_library_event(self, frame: FrameType, event: str, result: Any) -> Any:
        if event == "return" and not self.ended_early and (line := self._result_is_read(frame)):
            assert frame.f_back is not None
            self._look_at_result(frame, result, line)
            self._note_reads(frame.f_back, line, line.uses_of_results)
        return self._on_library_event

    def _look_at_result(self, frame: FrameType, result: Any, line: Line) -> None:
        code = frame.f_code
        if code.co_name == "__init__" and code.co_argcount:
            result = frame.f_locals.get(code.co_varnames[0])
        for chain in line.uses_of_results:
            for name in self._named.get(chain[-1], ()):
                self._add(name, value_at(result, chain[1:-1]), chain[-1:], line, is_named=True)

    def _end(self) -> None:
        self.ended_early, self._current = True, None
        self._looked_at.clear()
        sys.settrace(None)
        self._on_end()

    def _on_event(self, frame: FrameType, event: str, result: Any) -> Any:
        if self.ended_early:
            return None
        if event == "return":
            self._looked_at.pop(frame, None)
            caller = frame.f_back
            while caller is not None and caller not in self._looked_at:
                caller = caller.f_back
            line = self._looked_at[caller] if caller else None
            self._move_to(caller, line)
            if caller and line:  # as in Ward().beds, which is read only now
                self._look_at_result(frame, result, line)
                self._note_reads(caller, line, line.uses_of_results)
        elif event == "line":
            return self._on_line(frame)
        return self._on_event

    def _on_line(self, frame: FrameType) -> Any:
        self._left -= 1
        if self._left < 0:
            return self._end()
        line = self._sources.lines(frame).get(frame.f_lineno)
        if line is None or self._looked_at.get(frame) is line:
            return self._on_event
        runs = self.runs[line] = self.runs.get(line, 0) + 1
        if runs == 1:
            self._left = self._patience
        is_due = runs <= _RUNS_OF_A_LINE or (runs <= _RUNS_OF_AN_ASSIGNMENT and line.results & self.words)
        self._looked_at[frame] = line if is_due else None
        self._move_to(frame, self._looked_at[frame])
        if is_due:
            self._find_classes_without_init(frame, line)
            self._find_holders(frame, line.mentions, None)
            self._note_reads(frame, line, line.uses)
        return self._on_event

    def _find_classes_without_init(self, frame: FrameType, line: Line) -> None:
        """No call can be traced in `Ward().beds` then, and the instance has what its class has."""
        for chain in line.mentions if line.uses_of_results else ():
            kind = _find(frame, chain)
            if isinstance(kind, type) and kind.__init__ is object.__init__:  # type: ignore[misc]
                for word in {each[-1] for each in line.uses_of_results} & self._named.keys():
                    for name in self._named[word]:
                        self._add(name, kind, (word,), line, is_named=True)

    def _move_to(self, frame: FrameType | None, line: Line | None) -> None:
        """What has changed by now is the work of the line that ran last, if that was looked at."""
        if self._current is not None:
            last_frame, last = self._current
            self._compare(last_frame, last)
            self._find_holders(last_frame, last.stores, last)
            self._find_copies(last_frame, last)
        elif line is not None:
            self._compare(None, None)
        self._current = (frame, line) if frame is not None and line is not None else None

    def _add(self, name: str, owner: Any, path: Chain, line: Line | None, **facts: Any) -> None:
        key = name, id(owner), path
        if key in self.holders or self._counts.get(name, 0) >= _MOST_HOLDERS:
            return
        value = value_at(owner, path)
        if value is not MISSING or facts.get("is_home"):
            self._counts[name] = self._counts.get(name, 0) + 1
            holder = self.holders[key] = Holder(name, owner, path, **facts)
            self._set(holder, value, line)
            self.words.add(path[-1])

    def _set(self, holder: Holder, value: Any, line: Line | None) -> None:
        holder.value, holder.set_by, holder.was_read = value, line, False
        holder.holds = is_same(value, self.values[holder.name])
        holder.has_held |= holder.holds

    def _add_homes(self, frame: FrameType) -> None:
        for name, (path, chain) in self._homes.items():
            if path == frame.f_code.co_filename:
                self.add_home(name, frame.f_globals, chain)

    def add_home(self, name: str, owner: Any, path: Chain) -> None:
        """A place in which the study puts a value."""
        self._add(name, owner, path, None, is_named=True, is_home=True)

    def _look_at_arguments(self, frame: FrameType, line: Line | None) -> None:
        """One with another name is a holder if the caller's line has just used the value."""
        caller = self._current[1] if self._current else None
        for word, value in list(frame.f_locals.items()):
            self._find_holders(frame, [(word,)], line)
            for name, ours in self.values.items():
                if caller in self.users[name] and is_same(value, ours):
                    self._add(name, frame, (word,), line, is_named=False)

    def _find_holders(self, frame: FrameType, chains: Iterable[Chain], line: Line | None) -> None:
        """Those with the name of a value, in each object that some chains pass through."""
        for chain in chains:
            owner = _scope_of(frame, chain[0])
            for name in self._named.get(chain[0], ()):
                self._add(name, owner, chain[:1], line, is_named=True)
            for key in chain:
                owner = _part(owner, key)
                if owner is MISSING or (type(owner) in _PLAIN and type(owner) is not dict):
                    break
                for word, names in self._named.items():
                    for name in names:
                        self._add(name, owner, (word,), line, is_named=True)

    def _find_copies(self, frame: FrameType, line: Line) -> None:
        for target, origin in line.copies:
            used = [name for name, users in self.users.items() if line in users]
            for name in (*used, *self._named.get(origin[-1], ())):
                if origin[-1] in self.words and is_same(_find(frame, target), self.values[name]):
                    owner = value_at(_scope_of(frame, target[0]), target[:-1])
                    self._add(name, owner, target[-1:], line, is_named=False)

    def _note_reads(self, frame: FrameType, line: Line, chains: Iterable[Chain]) -> None:
        for chain in (chain for chain in chains if chain[-1] in self.words):
            value = _find(frame, chain)
            for holder in self.holders.values():
                if holder.path[-1] == chain[-1] and (value is MISSING or is_same(value, holder.value)):
                    self._read(holder, line, is_certain=value is not MISSING)
            for name in self._named.get(chain[-1], ()) if type(value) in _PLAIN[:4] else ():
                if not is_same(value, self.values[name]):
                    self.other_values.setdefault(name, (line, value))
        if line.unpacks:
            for holder in self.holders.values():
                if isinstance(holder.owner, dict) and not holder.is_home:
                    self._read(holder, line, is_certain=False)
        for name, derived in self._derived.items():
            if any(chain[-1] in derived for chain in line.uses) and not line.copies:
                self.users[name].add(line)
            if line in self.users[name]:
                copied = {target[-1] for target, _ in line.copies}
                derived |= line.results - copied

    def _read(self, holder: Holder, line: Line, is_certain: bool) -> None:
        holder.was_read = True
        holder.has_served |= holder.holds
        if holder.holds and is_certain:
            self.users[holder.name].add(line)
        elif holder.change is not None and not holder.holds:
            holder.change.is_read_after = True

    def _compare(self, frame: FrameType | None, line: Line | None) -> None:
        for holder in self.holders.values():
            value = value_at(holder.owner, holder.path)
            if value is MISSING or is_same(value, holder.value):
                continue
            if holder.holds and holder.change is None and frame is not None and line is not None:
                holder.change = self._change(holder, frame, line, value)
            self._set(holder, value, line)

    def _change(self, holder: Holder, frame: FrameType, line: Line, value: Any) -> Change:
        change, users = Change(holder, line, value), self.users[holder.name]
        lines = self._sources.lines(frame)
        tests = [lines.get(node.lineno) for node in line.outer if hasattr(node, "test")]
        copies_result = any(origin[-1] in self._derived[holder.name] for _, origin in line.copies)
        change.builds = line.adds_to_itself or copies_result or not users.isdisjoint([line, *tests])
        change.follows_draws = self._has_drawn()
        change.is_in_time = self.calls.get(frame.f_code, 1) > 1 and frame.f_code.co_name != "__init__"
        caller: FrameType | None = frame
        while caller is not None:
            if running := self._sources.lines(caller).get(caller.f_lineno):
                change.is_in_time |= running.may_follow_yield
                change.is_in_loop |= running.in_loop
            caller = caller.f_back
        if not change.builds:  # the lines that read the new value may have run often enough already
            self.runs = dict.fromkeys(self.runs, 1)
        return change


def _scope_of(frame: FrameType, name: str) -> Any:
    """The frame, or the globals, in which a line looks a name up."""
    code = frame.f_code
    if name in code.co_varnames or name in code.co_cellvars or name in code.co_freevars:
        return frame
    is_class_body = not code.co_flags & inspect.CO_OPTIMIZED and frame.f_locals is not frame.f_globals
    return frame.f_locals if is_class_body and name in frame.f_locals else frame.f_globals


def _find(frame: FrameType, chain: Chain) -> Any:
    return value_at(_scope_of(frame, chain[0]), chain)


class TracedSources:
    """The user's files, and those of a target that was given as an object."""

    def __init__(self, project: Project, script: str | None) -> None:
        self._sources = {source.path: source for source in project.sources.values()}
        self._is_known, self._script = bool(self._sources), script
        self._lines: dict[str, dict[int, Line]] = {}

    def lines(self, frame: FrameType) -> dict[int, Line]:
        """Those of a frame's file; none for a library."""
        path = frame.f_code.co_filename
        if path not in self._lines:
            is_users = not (is_library(path) or is_ours(frame.f_globals.get("__name__") or ""))
            if is_users and not self._is_known and not path.startswith("<frozen"):
                with contextlib.suppress(Exception), suspended():
                    if text := "".join(linecache.getlines(path)):
                        self._sources[path] = SourceFile(path, text)
            self._lines[path] = self._lines_of(path)
        return self._lines[path]

    def _lines_of(self, path: str) -> dict[int, Line]:
        return lines_of(self._sources[path], path == self._script) if path in self._sources else {}

    def all_lines(self) -> list[Line]:
        """Of every file that is known so far."""
        for path in self._sources.keys() - self._lines.keys():
            self._lines[path] = self._lines_of(path)
        return list(dict.fromkeys(line for path in self._sources for line in self._lines[path].values()))
