"""Runs replications of a wrapped model, and the probes of it. This is the one way into the runtime."""

from __future__ import annotations

import contextlib
import os
import re
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from .bind.study_values import FIELD
from .errors import Refusal, Restart
from .findings import RuntimeFinding
from .kinds.caller import Caller
from .kinds.function import FunctionCaller
from .kinds.script import ScriptCaller
from .kinds.simpy_model import SimpyCaller
from .load.project import is_library
from .outputs.finder import PlainDesign
from .probes.overwrites import Overwrites
from .probes.stand_in import VariableProbe
from .sandbox import release_process
from .seeds.generators import GLOBAL_GENERATORS, save_globals
from .seeds.numba_seeding import seed_numba
from .spec import SdkCall, Spec
from .wrapping import Wrapping

_CALLERS: dict[str, type[Caller]] = {"function": FunctionCaller, "simpy": SimpyCaller, "script": ScriptCaller}
#: Each costs two more runs, so only the first replications of a process make one.
_MOST_COMPARISONS = 5
#: Each restart settles something for good, such as one statement of the file.
_MOST_RESTARTS = 1000


class ModelRunner:
    """`caller` is for a kind of model that the runtime does not know."""

    def __init__(
        self, spec: Spec, folder: str, call_sdk: SdkCall, caller: type[Caller] | None = None
    ) -> None:
        release_process()  # another model's folder may be the working directory
        self.wrapping = wrapping = Wrapping(spec, os.path.realpath(folder), call_sdk)
        self._study, self._sandbox, self._findings = wrapping.study, wrapping.sandbox, wrapping.findings
        self.caller = (caller or _CALLERS[spec.kind])(wrapping)
        loader = self.caller.loader
        self._overwrites = Overwrites(wrapping, loader.import_again if loader else lambda: None)
        self._replications = self._comparisons = 0
        self._harmless: set[str] = set()
        self._is_plain = False

    def inspect_source(self) -> dict[str, Any]:
        """What the model depends on: its own sources, its data files and the installed packages."""
        project = self.wrapping.project
        return {
            "texts": {each.path: each.text for each in project.sources.values() if not is_library(each.path)},
            "data": sorted(project.data_files(self.wrapping.spec.texts_in_study)),
            "stamps": project.stamps(),
            "names": self.caller.likely_names(),
            "looked_up": sorted(self.caller.looked_up()),
        }

    def prepare(self) -> None:
        """Import the model's libraries."""
        self.act(None, self._sandbox.import_early)
        self.act(None, self.caller.prepare)

    def own_process(self) -> None:
        """Nothing but the model needs this process from now on."""
        self._sandbox.owns_process = True

    def run_plainly(self) -> None:
        """From now on, trace no replication and repeat none: another process has made those checks."""
        self._is_plain = True

    def load(self, start: bool = True) -> None:
        """Import the model's own code, with some design if that needs one. Without `start`, build nothing."""
        if (loader := self.caller.loader) is not None:
            examples = self.wrapping.spec.examples
            self.set_values({name: values[0] for name, values in examples.items()}, 1)
            self.act(None, self.caller.start if start else loader.import_target)
            self._findings.take()

    def set_values(self, design: Mapping[str, Any], seed: int | None) -> None:
        """Those for the next run."""
        self._study.values, self._sandbox.design = self._study.by_place(design, seed), repr(design)
        if self._study.answers and seed is not None:
            self._sandbox.console.answers = self._study.fill(self._study.answers, design, seed)

    def act(self, seed: int | None, action: Callable[[], Any], streams: Any = None) -> Any:
        """Call `action` inside the sandbox, from its beginning as often as the runtime asks for that."""
        # Without a seed, only their states can bring the generators back to where the run began.
        go_back = save_globals() if seed is None else lambda: _start_again(seed, streams)
        for _ in range(_MOST_RESTARTS):
            try:
                return self._sandbox.run(seed, action)
            except Restart:
                if self._overwrites.suspects:
                    raise
                go_back()
        raise Refusal("the model behaves differently each time that it is started, so it cannot be wrapped.")

    def replicate(
        self, design: Mapping[str, Any], seed: int, streams: Any = None
    ) -> tuple[Any, dict[str, Any]]:
        """What the model returned, and the outputs found elsewhere. Refused unless it kept each value."""
        if self._is_plain:
            return self._run(design, seed, streams, contextlib.nullcontext)
        started = time.perf_counter()
        outcome = self._watched_run(design, seed, streams)
        self._replications += 1
        if loader := self.caller.loader:
            loader.replicated(time.perf_counter() - started)
            if self._replications == _MOST_COMPARISONS and loader.top_level:
                loader.top_level.stop_watching_parts()
            if loader.leftovers:
                outcome = self._without_leftovers(outcome, design, seed, streams)
        if self._comparisons < _MOST_COMPARISONS and (
            files := self._sandbox.workspace.files_with_old_results()
        ):
            outcome = self._without_old_lines(outcome, files, design, seed, streams)
        return outcome

    def _watched_run(self, design: Mapping[str, Any], seed: int, streams: Any) -> tuple[Any, dict[str, Any]]:
        overwrites = self._overwrites
        while True:
            with contextlib.suppress(Restart):
                outcome = self._run(design, seed, streams, overwrites.watching)
                overwrites.compare_homes([*self.wrapping.constant_homes(), *self.caller.homes])
                self._check_values_arrived()
                return outcome
            overwrites.judge(lambda around: self._run_again(design, seed, streams, around))
            _start_again(seed, streams)

    def _run(
        self, design: Mapping[str, Any], seed: int, streams: Any, around: Callable[[], Any]
    ) -> tuple[Any, dict[str, Any]]:
        def action() -> tuple[Any, dict[str, Any]]:
            self.caller.restore()
            with around():
                return self.caller.run(design, seed, streams)

        self.set_values(design, seed)
        self.caller.before_run(design, seed)
        try:
            outcome: tuple[Any, dict[str, Any]] = self.act(seed, action, streams)
        except Refusal:
            raise
        except Exception as error:
            self._study.check_numbers(error)
            raise
        return outcome

    def _run_again(
        self, design: Mapping[str, Any], seed: int, streams: Any, around: Any = contextlib.nullcontext
    ) -> tuple[Any, dict[str, Any]]:
        _start_again(seed, streams)
        return self._run(design, seed, streams, around)

    def _check_values_arrived(self) -> None:
        self.check_values()
        answers, answered = self._study.answers, self._sandbox.console.answered
        if answers and (unused := next(filter(FIELD.search, answers[answered:]), None)):
            raise Refusal(
                f"the model asked {answered} of the {len(answers)} questions that `answers` replies to, so "
                f"'{unused}' never reached it. Give one reply for each input(), in order."
            )

    def check_values(self) -> None:
        """After the model has run."""
        self._study.check_numbers(None)
        self._sandbox.workspace.check_templates_read()

    def _changes_outputs(
        self, outcome: Any, without: contextlib.AbstractContextManager[None], *replication: Any
    ) -> tuple[bool, tuple[Any, dict[str, Any]]]:
        """Whether a replication gives other outputs `without` something, and its outcome once more.

        A model that fails without it needs it: it is input.
        """
        first = other = self._wanted(*outcome)
        with contextlib.suppress(Exception), without:
            other = self._wanted(*self._run_again(*replication))
        outcome = self._run_again(*replication)
        return other != first == self._wanted(*outcome), outcome  # or else they differ from run to run anyway

    def _without_leftovers(self, outcome: Any, *replication: Any) -> Any:
        loader = self.caller.loader
        assert loader is not None
        grown = [each for each in loader.leftovers if each.name not in self._harmless and each.has_grown()]
        if not grown:
            return outcome
        if stuck := next((each for each in grown if each.cannot_be_removed()), None):
            raise Refusal(stuck.complaint)
        names = {each.name for each in grown}
        matters, outcome = self._changes_outputs(
            outcome, _set_for_a_while(loader.removed, names), *replication
        )
        if matters:
            raise Refusal(grown[0].complaint)
        self._harmless |= names
        return outcome

    def _without_old_lines(self, outcome: Any, files: set[str], *replication: Any) -> Any:
        """Old lines in a file that the model adds to and reads back are a fault if they change an output."""
        workspace, loader = self._sandbox.workspace, self.caller.loader
        self._comparisons += 1
        without = _set_for_a_while(workspace.without_old_lines, files)
        matters, outcome = self._changes_outputs(outcome, without, *replication)
        if matters:
            file = os.path.basename(min(files))
            trial = loader.top_level.kept_trial if loader and loader.top_level else None
            cure = f'Move the trial run ({trial}) under `if __name__ == "__main__":`. ' if trial else ""
            self._findings.void(
                "old-results",
                f"The model adds to {file} and reads it back, so older results count in every replication. "
                f"{cure}Move that file away, or empty it down to its header.",
                file,
            )
        return outcome

    def _wanted(self, result: Any, found: Mapping[str, Any]) -> str:
        """The outputs that the question uses, as far as they can be told from the rest here."""
        parts = {**(result if isinstance(result, Mapping) else getattr(result, "__dict__", {})), **found}
        names = self.wrapping.spec.wanted
        shown = [parts[name] for name in names] if names and parts.keys() >= {*names} else [result, parts]
        return re.sub(r" at 0x\w+", "", repr(shown))

    def probe_variable(
        self, name: str, design: Mapping[str, Any], seed: int, streams: Any = None
    ) -> tuple[str, str | None, str]:
        """The fields of `simselect.plugin.VariableUse`."""
        probe = VariableProbe(self.wrapping, name, design[name])
        self.set_values(design, seed)
        if self.caller.loader is not None:
            self.act(seed, self.caller.start, streams)  # each name must have its place first
        was_used = probe.was_used(lambda around: self._run_again(PlainDesign(design), seed, streams, around))
        self._findings.take()
        if was_used:
            return "used", None, ""
        return probe.verdict(
            self.caller.ignores(self._study.places.get(name, name)), self.caller.reads_design()
        )

    def take_findings(self) -> list[RuntimeFinding]:
        """What there is to say about the last replication."""
        return self._findings.take()

    def controls(self) -> dict[str, float]:
        """The control variates of the last replication."""
        return alignment.controls() if (alignment := self._sandbox.seeds.alignment) else {}

    def unreached(self) -> list[str]:
        """The literals that no replication has used so far."""
        return self._study.unreached()

    def restore_target(self) -> None:
        """Give a target that is the caller's own object back as it was."""
        if self.caller.loader is not None:
            self.caller.loader.restore_target()

    def close(self) -> None:
        try:
            self.caller.close()
        finally:
            self.restore_target()
            self._sandbox.close()


def seed_globals(seed: int) -> None:
    """As the engine does before each replication."""
    for generator in GLOBAL_GENERATORS:
        generator.seed(seed + 2**31)
    seed_numba(seed)


def _start_again(seed: int, streams: Any) -> None:
    seed_globals(seed)
    if hasattr(streams, "restart"):
        streams.restart()


@contextlib.contextmanager
def _set_for_a_while(names: set[str], added: set[str]) -> Iterator[None]:
    names |= added
    try:
        yield
    finally:
        names.clear()
