"""Runs the top-level statements of the target's file, without what the author's own trial runs would leave.

A statement that the target does not need is left out if it may call the target, if it is seen to draw random
numbers and to change nothing, or if it uses what such a statement would have given.

A statement that is needed runs. What its calls of the target change is undone. What it leaves by running
only a part of the model may be set-up, and becomes a `PartialRun`.

Every other statement runs as Python would run it.
"""

from __future__ import annotations

import ast
import contextlib
import itertools
import re
import sys
from collections.abc import Callable, Iterator
from types import CodeType, FrameType
from typing import Any

from ..errors import Refusal, Restart
from ..isolate.snapshot import ModuleSnapshot
from ..probes.leftovers import PartialRun, StateChanges
from ..probes.trace import MISSING, value_at
from ..seeds.generators import GLOBAL_GENERATORS, comparable_states
from ..spec import split
from ..wrapping import Wrapping
from .syntax import first_line
from .trial_runs import Statements, bound_by, runs_code

#: A statement that is not needed, and draws random numbers, is stopped after so many calls.
_MOST_CALLS = 50_000
_MAY_DRAW = re.compile(r"(?i)random|rvs")
_RUNS_A_CLASS = ("__init__", "run", "run_model", "step", "simulate")


class _TooLong(BaseException):
    """Ends a statement that will be left out."""


class TopLevel:
    """`snapshot(roots)` finds the state of some objects; without them, of all the user's modules."""

    def __init__(self, wrapping: Wrapping, snapshot: Callable[..., ModuleSnapshot]) -> None:
        spec, outputs = wrapping.spec, wrapping.outputs
        self._wrapping, self._snapshot = wrapping, snapshot
        self._module = module = wrapping.module_names["target"]
        self._source = wrapping.project.sources[module]
        keys = [key for key, name in wrapping.module_names.items() if name == module]
        entries = [split(getattr(spec, key))[1].partition(".")[0] for key in keys]
        if not entries[0]:  # the only model of the file
            classes = [node.name for node in self._source.tree.body if isinstance(node, ast.ClassDef)]
            entries = classes[::-1] or [""]
        self._target = entries[0]
        self._methods = {*_RUNS_A_CLASS, split(spec.target)[1].partition(".")[2], *spec.run}
        read = outputs.globals_read - set(spec.variables)
        named = [name.partition(".")[0] for name in outputs.named]
        self._statements = statements = Statements(wrapping.project, module, entries, read, named)
        outputs.trial_results = statements.results()
        # Under `keep_seeds` it matters where in a stream a draw is.
        may_draw = any(_MAY_DRAW.search(source.code) for source in wrapping.project.sources.values())
        self._keeps_draws = spec.as_released or (bool(spec.keep_seeds) and may_draw)
        self._runs = set() if self._keeps_draws else set(statements.trials) - statements.needed
        self._left_out = statements.left_out(self._runs)
        self._judged: set[ast.stmt] = set()
        self._parts = statements.changing_parts() if spec.fresh else set()
        self._may_run_a_part = (
            set(filter(statements.may_run_a_part, self._source.tree.body)) if self._parts else set()
        )
        self._steps: list[tuple[ast.stmt | None, CodeType]] | None = None
        self._trial_changes = StateChanges()
        self._swept: list[tuple[str, str, Any]] = []
        self._part_changes: list[tuple[str, StateChanges]] = []
        #: What the last import has left, by running parts of the model.
        self.partial_runs: list[PartialRun] = []

    @property
    def kept_trial(self) -> str | None:
        """The place of a trial run that is not left out."""
        kept = [node for node in self._statements.trials if node not in self._left_out]
        return self._source.place(kept[0].lineno) if kept else None

    def recompile(self) -> None:
        self._steps = None

    def stop_watching_parts(self) -> None:
        """That slows each import."""
        if self._may_run_a_part:
            self._may_run_a_part, self._steps = set(), None

    def execute(self, namespace: dict[str, Any]) -> None:
        """Run the module."""
        self._trial_changes, self._swept, self._part_changes = StateChanges(), [], []
        self.partial_runs, judged = [], len(self._judged)
        try:
            for node, code in self._compiled_steps():
                if node is None:
                    exec(code, namespace)
                else:
                    self._watch(node, code, namespace)
        except SystemExit:
            self._end(namespace)
            raise
        self._end(namespace)
        if len(self._judged) != judged:
            self._steps = None

    def _end(self, namespace: dict[str, Any]) -> None:
        for name, place, value in self._swept:
            if value_at(namespace, name.split(".")) is value:
                raise Refusal(
                    f"{place} tries several values of '{name}' while the file is imported, and every "
                    'replication would get the last one. Move that loop under `if __name__ == "__main__":`, '
                    f"or set '{name}' again after it."
                )
        self._trial_changes.settle()
        self._trial_changes.undo()
        for place, changes in self._part_changes:
            changes.settle()
            self.partial_runs.append(PartialRun(place, changes, namespace))

    def _compiled_steps(self) -> list[tuple[ast.stmt | None, CodeType]]:
        """A statement that must be watched is a step of its own. The others run together."""
        if self._steps is None:
            originals = {(node.lineno, node.col_offset): node for node in self._source.tree.body}
            body = self._wrapping.constants.rewrite(self._module, self._source).body
            futures = [node for node in body if getattr(node, "module", None) == "__future__"]
            pairs = [(originals.get((node.lineno, node.col_offset)), node) for node in body]
            kept = [
                (self._if_watched(original), node)
                for original, node in pairs
                if original not in self._left_out
            ]
            self._steps = []
            for original, group in itertools.groupby(kept, key=lambda pair: pair[0]):
                # `pass` keeps a text that begins a later step from becoming the module's docstring.
                start = [*futures, ast.Pass(lineno=1, col_offset=0)] if self._steps else []
                tree = ast.fix_missing_locations(ast.Module([*start, *(node for _, node in group)], []))
                self._steps.append((original, compile(tree, self._source.path, "exec", dont_inherit=True)))
        return self._steps

    def _if_watched(self, node: ast.stmt | None) -> ast.stmt | None:
        if node is None or getattr(node, "module", None) == "__future__":
            return None
        is_watched = (
            node in self._statements.trials or node in self._may_run_a_part or self._is_in_question(node)
        )
        return node if is_watched else None

    def _is_in_question(self, node: ast.stmt) -> bool:
        """Whether it may yet be left out."""
        if node in self._statements.needed or node in self._judged or isinstance(node, ast.ClassDef):
            return False
        return isinstance(node, (ast.Import, ast.ImportFrom)) or (
            runs_code(node) and not hasattr(node, "args")
        )

    def _watch(self, node: ast.stmt, code: CodeType, namespace: dict[str, Any]) -> None:
        if node in self._statements.trials:
            self._run_trial(node, code, namespace)
        elif self._is_in_question(node):
            self._judge(node, code, namespace)
        else:
            self._run_part(node, code, namespace)

    def _generators(self) -> Callable[[], bool]:
        """Gives a function that tells whether a generator has been drawn from, or seeded, since."""
        seeds = self._wrapping.sandbox.seeds
        generators = [*GLOBAL_GENERATORS, *seeds.audit.generators(kept=True)]
        before = seeds.calls, comparable_states(generators)
        return lambda: before != (seeds.calls, comparable_states(generators))

    def _judge(self, node: ast.stmt, code: CodeType, namespace: dict[str, Any]) -> None:
        """Run a statement that seems not to be needed, and leave it out from now on if it is a run."""
        seeds, is_part = self._wrapping.sandbox.seeds, self._statements.may_run_a_part(node)
        has_drawn, seedings = self._generators(), seeds.calls
        calls, changes = itertools.count(1), StateChanges()

        def stop_long_run(frame: FrameType, event: str, _: Any) -> None:
            if event == "call" and next(calls) % _MOST_CALLS == 0 and has_drawn():
                raise _TooLong

        try:
            if self._statements.calls_own_code(node):
                needed = [value for name, value in namespace.items() if name in self._statements.needed_names]
                changes.before_call(self._snapshot(needed))
            may_stop = is_part and not self._keeps_draws
            with _watching_calls(stop_long_run) if may_stop else contextlib.nullcontext():
                exec(code, namespace)
            changes.after_call(namespace.keys() - self._statements.needed_names)
            # A statement that only seeds is set-up.
            is_run = (
                has_drawn() and not changes and (is_part or seeds.calls == seedings) and not self._keeps_draws
            )
        except _TooLong:
            is_run = True
        except Exception as error:
            if not self._may_fail(node, error):
                raise
            is_run = True
        self._judged.add(node)
        if is_run:
            self._runs.add(node)
            self._left_out, self._steps = self._statements.left_out(self._runs), None
            raise Restart

    def _may_fail(self, node: ast.stmt, error: Exception) -> bool:
        """A plot may lack its library, or the data of a trial run. A check of the settings must be heard."""
        if isinstance(error, Refusal) or self._wrapping.sandbox.workspace.stopped_by:
            return False
        if isinstance(node, (ast.Import, ast.ImportFrom)):
            return isinstance(error, ImportError)
        is_check = self._statements.may_raise(node)
        return not is_check and any(each.lineno < node.lineno for each in self._left_out)

    def _unread(self, namespace: dict[str, Any]) -> list[Any]:
        """The objects of globals that the target does not need."""
        needed = {id(value) for name, value in namespace.items() if name in self._statements.needed_names}
        return [value for value in namespace.values() if id(value) not in needed]

    def _run_trial(self, node: ast.stmt, code: CodeType, namespace: dict[str, Any]) -> None:
        """What each call of the target changes is undone when the import ends."""
        if not self._wrapping.spec.fresh:
            exec(code, namespace)
            return
        place, changes = self._source.place(node.lineno), self._trial_changes
        ours = {name.rpartition(".")[2] for name in self._wrapping.study.names}
        swept = [name for name in self._statements.swept_by(node) if name.rpartition(".")[2] not in ours]
        before = [value_at(namespace, name.split(".")) for name in swept]
        snapshot: list[ModuleSnapshot] = []
        running: list[FrameType] = []

        def on_call(frame: FrameType, event: str, _: Any) -> None:
            if event == "call" and not running and self._is_target(frame):
                running.append(frame)
                snapshot[:] = snapshot or [self._snapshot()]
                changes.before_call(snapshot[0], self._unread(namespace))
            elif event == "return" and running and frame is running[0]:
                running.clear()
                changes.after_call()

        with _watching_calls(on_call):
            exec(code, namespace)
        if changes.foreign:
            kind = type(next(iter(changes.foreign.values()))).__name__
            raise Refusal(
                f"{place} runs the model while its file is imported. That leaves results in its {kind}, "
                "which every replication would start from. Move that line under "
                '`if __name__ == "__main__":`.'
            )
        for name, first in zip(swept, before):  # noqa: B905
            last = value_at(namespace, name.split("."))
            if first is not MISSING and last is not first and snapshot:
                self._swept.append((name, place, last))

    def _is_target(self, frame: FrameType) -> bool:
        code = frame.f_code
        if code.co_name == "run" and frame.f_globals.get("__name__") == "simpy.core":
            return self._wrapping.spec.kind == "simpy"
        if code.co_name in self._methods and code.co_argcount:
            kinds = type(frame.f_locals.get(code.co_varnames[0])).__mro__
            if any(kind.__name__ == self._target for kind in kinds):
                return True
        definitions = self._statements.definitions_of(self._target)
        return code.co_name == self._target and any(
            first_line(each) == code.co_firstlineno for each in definitions
        )

    def _run_part(self, node: ast.stmt, code: CodeType, namespace: dict[str, Any]) -> None:
        """Note what it changes from its first call of a part that keeps results. That may be set-up too."""
        changes, has_drawn, entered = StateChanges(), self._generators(), False

        def on_call(frame: FrameType, event: str, _: Any) -> None:
            nonlocal entered
            is_part = (
                event == "call" and (frame.f_code.co_filename, frame.f_code.co_firstlineno) in self._parts
            )
            if is_part and not entered:
                entered = True
                changes.before_call(self._snapshot(), self._unread(namespace))
                sys.setprofile(None)

        with _watching_calls(on_call):
            exec(code, namespace)
        if entered and has_drawn():
            changes.after_call(bound_by(node))
            self._part_changes.append((self._source.place(node.lineno), changes))


@contextlib.contextmanager
def _watching_calls(on_event: Callable[[FrameType, str, Any], None]) -> Iterator[None]:
    """As a profiler does, so that a trace of the study's values can go on beside it."""
    outer = sys.getprofile()
    sys.setprofile(on_event)
    try:
        yield
    finally:
        sys.setprofile(outer if callable(outer) else None)
