"""Notices that the model overwrites a value of the study, or hides it behind another of the same name.

The first replications of a process are traced. A line that puts something else in the place of a value is
suspect. The model is then run with another value: if the line puts the same there again, the study's is lost.
What the functions are called plays no part.
"""

from __future__ import annotations

import argparse
import ast
import contextlib
import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ..bind import advice
from ..bind.places import in_file
from ..errors import AskedForInput, Restart
from ..load.syntax import FUNCTIONS, defaults, is_literal, local_names, own_nodes, targets, unread_arguments
from ..wrapping import Wrapping
from .lines import Chain, Line
from .trace import MISSING, Change, Holder, ValueTrace, is_same, value_at

#: A trace makes a replication several times as slow, for some milliseconds.
_MOST_TRACES = 6
_OBJECTS = itertools.count()


class SuspectLine(NamedTuple):
    """A line that gives `value` in place of the study's. Unless it `is_lost`, ours may have served first."""

    name: str
    line: Line
    value: str
    is_lost: bool


class Overwrites:
    """Keeps what the traces of one process have shown. `before_first` lets a trace see the import too."""

    def __init__(self, wrapping: Wrapping, before_first: Callable[[], None]) -> None:
        self._wrapping, self._before_first = wrapping, before_first
        self._traces = 0
        self._traced: set[str] = set()
        self._judged: set[tuple[str, Line]] = set()
        #: The values whose places were found changed at the end of a replication.
        self._changed: set[str] = set()
        self._is_due = False
        self._trace: ValueTrace | None = None
        #: Those of the last trace, until they have been judged.
        self.suspects: list[SuspectLine] = []

    def watching(self) -> contextlib.AbstractContextManager[None]:
        """Around the model. It is traced if it has a value that no trace has followed yet."""
        self._trace = None
        if (self._traces >= _MOST_TRACES and not self._is_due) or self._wrapping.is_debugged:
            return contextlib.nullcontext()
        study = self._wrapping.study
        values = {name: value for name, value in study.values.items() if value is not None}
        seeds = {study.places[name] for name in study.seeds}
        keys = {f"{name}={value!r}" for name, value in values.items() if name not in seeds}
        if keys <= self._traced and not self._is_due:
            return contextlib.nullcontext()
        if self._traces and not self._is_due:  # each value makes the trace slower
            values = {name: value for name, value in values.items() if name not in study.fixed}
        return self._following(values, keys)

    @contextlib.contextmanager
    def _following(self, values: dict[str, Any], keys: set[str]) -> Iterator[None]:
        if self._is_due or not self._traces:
            self._before_first()
        trace = self._trace = self._wrapping.trace(values, self._stop_for_suspects)
        with trace.following():
            yield
        self._traces, self._is_due = self._traces + 1, False
        self._traced |= keys
        self._stop_for_suspects()

    def _stop_for_suspects(self) -> None:
        """They are judged before the model runs on, which for a slow one saves most of a replication."""
        assert self._trace is not None
        found = self._suspects_in(self._trace)
        self.suspects = [each for each in found if (each.name, each.line) not in self._judged]
        if self.suspects:
            raise Restart

    def judge(self, run: Callable[[Callable[[], Any]], object]) -> None:
        """`run(around)` runs the replication again, inside what `around()` gives."""
        suspects, self.suspects = self.suspects, []
        self._judged |= {(each.name, each.line) for each in suspects}
        for name in dict.fromkeys(each.name for each in suspects):
            trace = self._with_other_value(name, run)
            for suspect in suspects:
                if trace and suspect.name == name and self._gives_the_same(suspect, trace):
                    self._report(suspect)

    def _gives_the_same(self, suspect: SuspectLine, trace: ValueTrace) -> bool:
        """The other value may be the very one that the line gives, which then changes nothing."""
        again = [each.value for each in self._suspects_in(trace) if each.line is suspect.line]
        if again or suspect.line not in trace.runs:
            return suspect.value in again
        other = trace.values[suspect.name]
        is_unchanged = all(
            each.change is None or each.change.line is not suspect.line for each in trace.holders.values()
        )
        return is_unchanged and suspect.value in _spellings(other)

    def _with_other_value(self, name: str, run: Callable[[Callable[[], Any]], object]) -> ValueTrace | None:
        study, traces = self._wrapping.study, []

        def stop() -> None:
            raise _Enough

        def around() -> Any:
            traces.append(self._wrapping.trace({name: study.values[name]}, stop))
            return traces[-1].following()

        examples = self._wrapping.spec.examples.get(study.name_of(name), ())
        study.stand_ins = {study.name_of(name): _other_than(study.values[name], examples)}
        try:
            with contextlib.suppress(Exception, AskedForInput, _Enough):
                run(around)
        finally:
            study.stand_ins = {}
            self._wrapping.findings.take()
        return traces[-1] if traces else None

    def _report(self, suspect: SuspectLine) -> None:
        wrapping, line = self._wrapping, suspect.line
        if suspect.is_lost:
            self._judged.remove((suspect.name, line))  # the next replication is refused too
            self._is_due = True
            raise advice.overwritten(
                wrapping.project, line.source, line.number, suspect.name, wrapping.call_sdk
            )
        text = (
            f"{line.place} gives '{suspect.name}' another value. What runs after that line does not follow "
            "the study's value."
        )
        wrapping.findings.warn("value-changed", text, f"{line.place}: {suspect.name}", lasting=True)

    def compare_homes(self, homes: list[tuple[str, Any, Chain]]) -> None:
        """After every replication, for a line that runs rarely. A place that has changed is traced once."""
        values = self._wrapping.study.values
        for name, owner, path in homes:
            value = value_at(owner, path)
            if name in self._changed or value is MISSING or is_same(value, values[name]):
                continue
            if type(value) in (list, dict) or self._wrapping.is_debugged:  # the model's own copy, to change
                continue
            if self._trace is None or name not in self._trace.values:
                self._is_due = True
                raise Restart
            self._changed.add(name)
            if self._trace.ended_early:
                self._report_late_change(name, path[-1], self._trace)

    def _report_late_change(self, name: str, word: str, trace: ValueTrace) -> None:
        """The trace did not come as far as the line, so only the source can tell."""
        for line in self._wrapping.traced_sources.all_lines():
            is_literal_line = all(is_literal(getattr(node, "value", None)) for node in line.statements)
            is_new = line not in trace.runs and isinstance(line.scope, FUNCTIONS)
            if is_new and word in line.results and is_literal_line and not line.adds_to_itself:
                self._report(SuspectLine(name, line, "", False))
                return

    def _suspects_in(self, trace: ValueTrace) -> Iterator[SuspectLine]:
        for holder in trace.holders.values():
            if holder.change is not None:
                line, value = holder.change.line, holder.change.value
                is_lost = None if holder.change.builds else _overwrite_loses(holder.change, trace)
            elif holder.was_read and holder.is_named and holder.set_by and not holder.has_held:
                line, value = holder.set_by, holder.value
                is_lost = self._hiding_loses(holder, trace)
            else:
                continue
            if is_lost is not None:
                yield SuspectLine(holder.name, line, _shown(value), is_lost)

    def _hiding_loses(self, holder: Holder, trace: ValueTrace) -> bool | None:
        """For something of the same name that never had the study's value. None if it hides nothing."""
        ours, word = trace.values[holder.name], holder.path[-1]
        if isinstance(holder.owner, argparse.Namespace):
            is_option = holder.name in self._wrapping.options
            return (
                True if is_option and str(holder.value) != str(ours) and type(ours) in (int, float) else None
            )
        if self._takes_place_of_unread(holder, trace):
            return True
        if holder.is_local:
            return self._local_loses(holder) if is_same(holder.owner.f_globals.get(word), ours) else None
        kind = holder.owner if isinstance(holder.owner, type) else type(holder.owner)
        if holder.name in self._wrapping.constants.homes and any(
            is_same(vars(base).get(word), ours) for base in kind.__mro__
        ):
            return not _is_kept_beside(holder, trace)
        return None

    def _takes_place_of_unread(self, holder: Holder, trace: ValueTrace) -> bool:
        """Whether the study's value is in a variable that no line reads, or is a default that is not used."""
        assert holder.set_by is not None
        word, scope = holder.path[-1], holder.set_by.scope
        if trace.ended_early or any(
            each.has_served for each in trace.holders.values() if each.name == holder.name
        ):
            return False
        place = in_file(holder.name)
        if place is not None and place.is_python:
            default = defaults(scope).get(word) if isinstance(scope, ast.FunctionDef) else None
            is_ours = default is not None and self._wrapping.study.literal_nodes.get(holder.name) is default
            return holder.is_local and is_ours and trace.calls[holder.owner.f_code] == 1
        if holder.name in unread_arguments(scope):
            return True
        if self._wrapping.constants.homes.get(holder.name, ("", ""))[1] != word or not holder.is_local:
            return False
        lines = self._wrapping.traced_sources.all_lines()
        readers = (line for line in lines if any(chain[-1] == word for chain in line.uses))
        return word not in self._wrapping.outputs.words and all(
            isinstance(line.scope, FUNCTIONS) and word in local_names(line.scope) for line in readers
        )

    def _local_loses(self, holder: Holder) -> bool | None:
        """A local variable has the name of a constant. That may be chance, where the name is a common one."""
        constants, word = self._wrapping.constants, holder.path[-1]
        assert holder.set_by is not None
        functions = [node for node in holder.set_by.statements if isinstance(node, ast.FunctionDef)]
        scope = functions[0] if functions else holder.set_by.scope
        stores = [n for n in own_nodes(scope) if any(getattr(each, "id", "") == word for each in targets(n))]
        default = defaults(scope).get(word) if isinstance(scope, ast.FunctionDef) else None
        if holder.name not in constants.homes or len(stores) + (default is not None) != 1:
            return None
        written = default or getattr(stores[0], "value", None)
        is_constant = is_literal(written) and holder.value is not None
        if default is not None and not (is_constant and _evaluates_to(default, holder.value)):
            return None
        module, spelling = constants.homes[holder.name]
        originals = [each.value for each in constants.assigned_in(module) if each.name == spelling]
        if any(_evaluates_to(original, holder.value) for original in originals):
            return True
        if word.isupper() and (is_constant or len(word) > 3):
            return True
        return False if is_constant else None


class _Enough(BaseException):
    """Ends a run that was only made for its trace."""


def _overwrite_loses(change: Change, trace: ValueTrace) -> bool | None:
    """Whether the study's value is lost; False if it may have served first; None if all is well."""
    holder = change.holder
    # A name that a literal happens to have may be used again for something else.
    is_temporary = holder.is_local or bool((place := in_file(holder.name)) and place.is_python)
    is_read = change.is_read_after or (trace.ended_early and not change.was_read_before)
    if holder.is_home and is_read and not change.was_read_before:
        return True
    if change.is_in_time:
        is_setting = holder.is_home or (holder.is_named and not holder.is_local and is_read and change.value)
        return False if is_setting else None
    if not is_read:
        return None
    if holder.is_local and not holder.is_named:
        # A variable may be used again for something else. But a copy that is never read has lost its use.
        return None if change.was_read_before or change.line.outer else False
    if holder.is_home:
        return True
    if change.was_read_before:
        is_state = change.follows_draws or change.is_in_loop or not change.value
        if is_state or (is_temporary and not _is_attribute(holder)):
            return None
    return not _is_kept_beside(holder, trace)


def _is_attribute(holder: Holder) -> bool:
    return not (holder.is_local or isinstance(holder.owner, dict))


def _is_kept_beside(holder: Holder, trace: ValueTrace) -> bool:
    """Whether the model still reads the value under its own name: beside a copy, or in another instance."""
    for other in trace.holders.values():
        if other.name == holder.name and other.is_named and other.holds and other.was_read:
            is_sibling = type(other.owner) is type(holder.owner) and not isinstance(holder.owner, type)
            if _is_attribute(other) and (not holder.is_named or is_sibling):
                return True
    return False


def _evaluates_to(node: ast.expr | None, value: Any) -> bool:
    with contextlib.suppress(ValueError, TypeError):
        return node is not None and is_same(ast.literal_eval(node), value)
    return False


def _shown(value: Any) -> str:
    """Equal in two runs only for equal data. An object may have been made from the study's value."""
    if type(value).__module__ == "builtins":
        return repr(value)
    with contextlib.suppress(Exception):
        return repr(float(value))
    return f"object {next(_OBJECTS)}"


def _spellings(value: Any) -> set[str]:
    """What `_shown` gives for anything that equals `value`."""
    if type(value) in (int, float) and value % 1 == 0:
        return {repr(int(value)), repr(float(value))}
    return {_shown(value)}


def _other_than(value: Any, examples: Any) -> Any:
    """The farthest of the variable's own values; for a value that never varies, one near it."""
    others = [each for each in examples if each != value]
    if type(value) in (int, float):
        numbers = [each for each in others if type(each) in (int, float)]
        return max(numbers, key=lambda each: abs(each - value)) if numbers else value + 1
    if others:
        return others[-1]
    return not value if type(value) is bool else value
