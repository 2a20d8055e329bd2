"""Tests whether a model uses a variable at all, by giving it a value with which nothing can be done.

However the value was lost, by a merged dictionary, a second settings file or a cached result, a model that
runs to its end with this one does not depend on it. A trace of that run then tells a value that is lost
from one that this run did not need.
"""

from __future__ import annotations

import ast
import contextlib
import copy
import operator
import re
import threading
from collections.abc import Callable, Iterator
from typing import Any

from ..bind import advice
from ..bind.places import in_file, is_number
from ..errors import AskedForInput, ValueUsed
from ..load.syntax import SCOPES, arguments, first_line, last_word, unread_arguments
from ..wrapping import Wrapping
from .lines import Line, chain_of
from .trace import PATIENCE, ValueTrace

#: What a model prints of it, or reads in a file. It is no number in any format.
TEXT = "<value>"
#: A part of one of these may be skipped on a line that runs, or be tested with no effect on a stand-in.
_IN_DOUBT = (ast.IfExp, ast.BoolOp, ast.Compare, ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp)
#: Code that is skipped because its results are in a file has lost the value.
_ASKS_FOR_FILES = {"exists", "isfile", "is_file", "FileNotFoundError"}


class StandIn:
    """Can be stored, passed on and printed. Any other use ends the replication."""

    def __init__(self, value: Any) -> None:
        self._value, self.was_used, self._thread = value, False, threading.get_ident()

    def _use(self) -> Any:
        """Another thread gets the real value: if it ended, the model might wait for it for ever."""
        self.was_used = True  # in case the model catches everything
        if threading.get_ident() == self._thread:
            raise ValueUsed
        return self._value

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self._value)

    def __getattr__(self, name: str) -> Any:
        if hasattr(self._value, name) and not name.startswith("__"):
            return getattr(self._use(), name)
        raise AttributeError(name)

    def __deepcopy__(self, _: Any) -> StandIn:
        return self

    def __repr__(self) -> str:
        return TEXT

    def __format__(self, _: str = "") -> str:
        if not is_number(self._value):  # text may be compared after that
            self.was_used = True
        return TEXT

    __str__ = __format__


def _using(operation: Callable[..., Any], is_reflected: bool = False) -> Callable[..., Any]:
    if is_reflected:
        return lambda self, other: operation(other, self._use())
    return lambda self, *others: operation(self._use(), *others)


# Python refuses every other operation by itself.
for _name in ("eq", "ne", "lt", "le", "gt", "ge", "index", "neg"):
    setattr(StandIn, f"__{_name}__", _using(getattr(operator, _name)))
for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow"):
    setattr(StandIn, f"__{_name}__", _using(getattr(operator, _name)))
    setattr(StandIn, f"__r{_name}__", _using(getattr(operator, _name), is_reflected=True))
for _function in (bool, hash, int, float, round, abs):
    setattr(StandIn, f"__{_function.__name__}__", _using(_function))
StandIn.__reduce_ex__ = _using(lambda value, _: (copy.copy, (value,)))  # type: ignore[method-assign]


class VariableProbe:
    """One run with a stand-in for the variable `name`, whose real value is `value`."""

    def __init__(self, wrapping: Wrapping, name: str, value: Any) -> None:
        self._wrapping, self._name, self._value = wrapping, name, value
        self._place = wrapping.study.places.get(name, name)
        found = in_file(self._place)
        self._in_settings = found is not None and not found.is_python
        self._stand_in = StandIn(value)
        self._given = TEXT if self._in_settings else self._stand_in
        self._trace: ValueTrace | None = None

    def was_used(self, run: Callable[[Callable[[], Any]], object]) -> bool:
        """`run(around)` runs the replication inside what `around()` gives. A failure counts as a use."""

        def around() -> Any:
            self._trace = self._wrapping.trace({self._place: self._given}, patience=20 * PATIENCE)
            return self._trace.following()

        self._wrapping.study.stand_ins = {self._name: self._given}
        failed = True
        with contextlib.suppress(Exception, ValueUsed, AskedForInput):
            run(around)
            failed = False
        self._wrapping.study.stand_ins = {}
        return failed or self._stand_in.was_used

    def verdict(self, is_ignored: bool, is_in_design: bool) -> tuple[str, str | None, str]:
        """The fields of `simselect.plugin.VariableUse`, for a value that was not used.

        It `is_ignored` if the target never mentions that argument, and `is_in_design` if the model gets the
        whole design, of which it need not want every part.
        """
        trace, spec = self._trace, self._wrapping.spec
        assert trace is not None
        lines = self._wrapping.traced_sources.all_lines()
        is_skipped = self._has_skipped_use(trace, lines)
        other = trace.other_values.get(self._place)
        # The other value may have been that of a helper's argument, which any caller may give.
        if other and not (is_skipped and self._place in arguments(other[0].scope)):
            return self._lost(trace)
        if is_ignored or self._is_ignored_argument(lines):
            return "unmentioned", None, ""
        if self._place not in self._wrapping.study.unreached() and self._may_be_needed(trace, lines):
            return "not needed", None, ""
        is_taken = is_skipped or bool(trace.users[self._place])
        in_outputs = self._is_in({**spec.formulas, **spec.expressions})
        if not is_taken and (in_outputs or is_in_design):
            return "unmentioned", None, ""
        return self._lost(trace)

    def _has_skipped_use(self, trace: ValueTrace, lines: list[Line]) -> bool:
        """Whether a statement that may not have run would have read a local variable that has the value."""
        kept = [each for each in trace.holders.values() if each.is_local and each.holds]
        held = {(each.owner.f_code.co_filename, each.owner.f_code.co_firstlineno, each.path) for each in kept}
        return any(
            (line.source.path, first_line(line.scope), chain) in held
            for line in lines
            if line not in trace.runs or (len(line.statements) > 1 and hasattr(line.statements[0], "test"))
            if isinstance(line.scope, ast.FunctionDef)
            for chain in line.uses
        )

    def _is_in(self, expressions: Any) -> bool:
        return bool(re.search(rf"(?<!\w){re.escape(self._name)}(?!\w)", " ".join(expressions.values())))

    def _is_ignored_argument(self, lines: list[Line]) -> bool:
        functions = {line.scope for line in lines if isinstance(line.scope, ast.FunctionDef)}
        return any(self._place in unread_arguments(function) for function in functions)

    def _lost(self, trace: ValueTrace) -> tuple[str, str | None, str]:
        if self._place not in trace.other_values:
            words = self._wrapping.study.words.get(self._place, {self._place})
            places = [line.place for line in trace.runs if any(chain[-1] in words for chain in line.uses)]
            text = f"Its name is read at {'; '.join(places[:4])}, to no effect. " if places else ""
            return "lost", None, (text + advice.other_values(self._wrapping.project, self._place)).strip()
        line, value = trace.other_values[self._place]
        others = (each for each in trace.holders.values() if each.was_read and not each.holds)
        origin = next((each.set_by for each in others if each.value is value and each.set_by), line)
        text = f"{line.place} finds {value!r:.40} under that name"
        text += "." if origin is line else f", from {origin.place}."
        return "lost", origin.place, text

    def _may_be_needed(self, trace: ValueTrace, lines: list[Line]) -> bool:
        """Whether this run may just not have come to a use, as of beds that only an overflow opens."""
        as_text = self._in_settings or self._name in self._wrapping.study.fields
        # A stand-in cannot tell what a library does with text, or of its `flag is True`.
        if not lines or (not is_number(self._value) and (as_text or self._value in (True, False, None))):
            return True
        scopes, words = _reachable(lines, trace)
        for line in lines:
            is_skipped = line not in trace.runs and line.scope in scopes and not words & _ASKS_FOR_FILES
            if is_skipped and any(chain[-1] in trace.words for chain in line.mentions - line.stores):
                return True
            if line.scope in scopes or isinstance(line.scope, ast.Module):  # noqa: SIM102
                if any(set(chain_of(node)[-1:]) & trace.words for node in _doubtful_parts(line)):
                    return True
        return False


def _reachable(lines: list[Line], trace: ValueTrace) -> tuple[set[Any], set[str]]:
    """The functions that ran, and those that they mention in turn; and all the words in them."""
    by_scope: dict[Any, list[Line]] = {}
    for line in lines:
        by_scope.setdefault(line.scope, []).append(line)
    named: dict[str, list[Any]] = {}
    for scope in (scope for scope in by_scope if isinstance(scope, SCOPES)):
        built = [part for part in getattr(scope, "body", ()) if getattr(part, "name", "") == "__init__"]
        named.setdefault(getattr(scope, "name", ""), []).extend([scope, *built])
    # The engine calls these of a SimulationModel.
    pending = [line.scope for line in trace.runs] + named.get("known_outputs", []) + named.get("rules", [])
    scopes: set[Any] = set()
    words: set[str] = set()
    for scope in pending:
        if scope not in scopes:
            scopes.add(scope)
            parts = (part for line in by_scope.get(scope, ()) for part in line.parts)
            new = {last_word(node) for part in parts for node in ast.walk(part)} - words
            words |= new
            pending += [each for word in new for each in named.get(word, ())]
    return scopes, words


def _doubtful_parts(line: Line) -> Iterator[ast.AST]:
    is_branch = any(hasattr(node, "test") or hasattr(node, "subject") for node in line.statements)
    for part in line.parts:
        for node in ast.walk(part):
            if is_branch:
                yield node
            elif isinstance(node, (*_IN_DOUBT, ast.GeneratorExp)):
                yield from ast.walk(node)
