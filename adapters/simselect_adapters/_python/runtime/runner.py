"""What every kind of Python model has in common."""

from __future__ import annotations

import ast
import contextlib
import os
import re
from collections.abc import Iterator, Mapping
from typing import Any, NoReturn

from . import advice
from .assignments import assignments
from .constants import Constants
from .data_flow import unread_arguments
from .errors import Refusal, suggestion
from .generators import GLOBAL_GENERATORS
from .numba_seeding import seed_numba
from .outputs import OutputFinder, PlainDesign, SdkCall
from .places import in_file, is_number
from .project import Project, is_library
from .sandbox import Sandbox
from .seed_audit import UNCERTIFIED
from .stand_in import TEXT, UNDER_TEST, StandIn
from .study_values import FIELD, StudyValues
from .variable_trace import VariableTrace

#: Each costs two more runs, so only the first replications of a process make one.
_MOST_COMPARISONS = 5


def split(reference: str) -> tuple[str, str]:
    """A reference such as model.py:run as its file or module, and the name in it."""
    head, colon, name = reference.rpartition(":")
    return (head, name) if colon and name.replace(".", "").isidentifier() else (reference, "")


class PythonRunner:
    """Runs the model that `spec` describes. `spec` holds the adapter's keys and what the study needs."""

    def __init__(self, spec: dict[str, Any], folder: str, call_sdk: SdkCall) -> None:
        self.spec = spec
        self.project = Project(folder, spec["texts"])
        #: The module of each key that names one.
        self.module_names = {
            key: self.add_module(split(spec[key])[0])
            for key in ("target", "parameters")
            if isinstance(spec.get(key), str)
        }
        self.constants = Constants(
            self.project.sources, self.module_names.get("target", ""), spec["kind"] == "script"
        )
        self.spec = spec = {**spec, "fixed": dict(self._dotted(spec["fixed"]))}
        self.sandbox = Sandbox(self.project, self.constants, spec)
        self.outputs = OutputFinder(spec, self.sandbox, call_sdk)
        self._call_sdk = call_sdk
        self.study = study = StudyValues(spec, self.project, self.constants, call_sdk)
        #: The first seed that goes to a name.
        self.seed_name = next((name for name in study.seeds if not in_file(name)), None)
        seeded = bool(study.seeds) or (
            "seed" in study.fields and "seed" not in {*spec["variables"], *spec["fixed"]}
        )
        self.sandbox.seeds.passed_by_key = self.sandbox.seeds.model_has_seed = seeded
        #: Warnings that hold for every replication.
        self.notes = self.constants.warnings
        #: Every name in the model that the study gives a value.
        self.names = study.names
        self._comparisons = 0

    def add_module(self, reference: str) -> str:
        """The name of the module that a key refers to."""
        return self.project.add(reference)

    def _dotted(self, fixed: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
        """TOML reads `g.runs = 1` as a table `g`. Undo that, unless the model could take such a table."""
        for key, value in fixed.items():
            name = f"{prefix}{key}"
            if (
                isinstance(value, dict)
                and not in_file(name)
                and not any(isinstance(node, ast.arg) and node.arg == name for node in self.project.nodes())
                and self.constants.is_set_in_parts(name, value)
            ):
                yield from self._dotted(value, f"{name}.")
            else:
                yield name, value

    def inspect_source(self) -> dict[str, Any]:
        """What the model depends on: its own sources, its data files and the installed packages."""
        sources = self.project.sources.values()
        return {
            "texts": {source.path: source.text for source in sources if not is_library(source.path)},
            "data": sorted(self.project.data_files(self.spec["texts_in_study"])),
            "stamps": self.project.stamps(),
            "names": self.likely_names(),
            "looked_up": sorted(self.looked_up()),
        }

    def looked_up(self) -> list[str]:
        """The outputs that may come from the model's variables, and so are kept only when they are named."""
        nodes = list(self.project.nodes())
        kept = {
            node.attr for node in nodes if isinstance(node, ast.Attribute) and type(node.ctx) is ast.Store
        }
        kept |= {name for node in nodes if isinstance(node, ast.Global) for name in node.names}
        kept |= {
            assignment.name
            for source in self.project.sources.values()
            for assignment in assignments(source.tree)
        }
        keys = {node.value for node in nodes if isinstance(node, ast.Constant)}
        return [name for name in self.outputs.named if name.partition(".")[0] in kept - keys]

    def likely_names(self) -> list[str]:
        """The names that a variable may have, as far as the source tells."""
        arguments = [node.arg for node in self.project.nodes() if isinstance(node, ast.arg)]
        constants = self.constants.known()
        return list(dict.fromkeys([*arguments, *constants, *(name.rpartition(".")[2] for name in constants)]))

    def prepare(self) -> None:
        """Do the slow imports."""
        self.sandbox.run(None, self.sandbox.import_early)

    def run(self, design: Mapping[str, Any], seed: int, streams: Any = None) -> tuple[Any, dict[str, Any]]:
        """One replication: what the model returned, and the outputs found elsewhere."""
        raise NotImplementedError

    def replicate(
        self, design: Mapping[str, Any], seed: int, streams: Any = None
    ) -> tuple[Any, dict[str, Any]]:
        """`run`, refused unless the model got and kept each value."""
        if UNDER_TEST in design:
            self._test_variable(design, seed, streams)
        if (alignment := self.sandbox.seeds.alignment) is None:
            return self._checked_run(design, seed, streams)
        try:
            outcome = self._checked_run(design, seed, streams)
        except Exception:
            if not alignment.must_run_again():
                raise
        else:
            if not alignment.must_run_again():
                return outcome
        _start_again(seed, streams)
        return self.replicate(design, seed, streams)

    def _test_variable(self, test: Mapping[str, Any], seed: int, streams: Any) -> NoReturn:
        """Run with a stand-in for one variable. The refusal says whether the model did without it."""
        design = PlainDesign(test)
        name = design.pop(UNDER_TEST)
        stand_in, place = StandIn(design[name]), self.spec["sets"].get(name, name)
        if self.is_exempt(place):
            raise Refusal("the value is not tested.")
        in_settings = (found := in_file(place)) is not None and not found.is_python
        word = re.split("[:.]", place)[-1]
        trace = VariableTrace(self.project, word, self.spec["kind"] == "script")
        self.study.stand_ins = {name: TEXT if in_settings else stand_in}
        try:
            with trace.following():
                self.replicate(design, seed, streams)
        finally:
            self.study.stand_ins = {}
        if stand_in.was_used or self.is_exempt(place):
            raise Refusal("the value is used.")
        # A stand-in cannot tell what a library does with text, or of its `flag is True`.
        as_text = in_settings or name in self.study.fields
        may_be_unseen = not is_number(design[name]) and (as_text or design[name] in (True, False, None))
        texts = " ".join({**self.spec["formulas"], **self.spec["expressions"]}.values())
        is_for_outputs = re.search(rf"(?<!\w){re.escape(name)}(?!\w)", texts)
        is_excused = may_be_unseen or (is_for_outputs and not trace.is_renamed()) or trace.may_need_it()
        if is_excused and not trace.other_value and place not in self.unreached():
            raise Refusal("the value may be used.")
        raise Refusal(
            f"The model never uses the value that it is given for '{name}'. {trace.other_value}"
            f"{advice.other_values(self.project, place)}Vary the value that it does use, with `sets`, or "
            f"leave the variable out. {UNCERTIFIED}"
        )

    def is_exempt(self, place: str) -> bool:
        """Whether another program may get the value, or a function takes it and plainly has no use for it."""
        functions = (node for node in self.project.nodes() if isinstance(node, ast.FunctionDef))
        return self.project.is_native() or any(place in unread_arguments(each) for each in functions)

    def controls(self) -> dict[str, float]:
        """The control variates of the last replication."""
        return alignment.controls() if (alignment := self.sandbox.seeds.alignment) else {}

    def _checked_run(self, design: Mapping[str, Any], seed: int, streams: Any) -> tuple[Any, dict[str, Any]]:
        """Old lines in a file that the model adds to and reads back are a fault if they change an output."""
        workspace = self.sandbox.workspace
        outcome = self._run_once(design, seed, streams)
        if not (files := workspace.read_back) or self._comparisons >= _MOST_COMPARISONS:
            return outcome
        self._comparisons += 1
        workspace.without_old_lines, without = files, None
        with contextlib.suppress(Exception):
            _start_again(seed, streams)
            without = self._wanted(*self._run_once(design, seed, streams))
        workspace.without_old_lines = set()
        _start_again(seed, streams)
        outcome = self._run_once(design, seed, streams)
        if without != self._wanted(*outcome):
            self.sandbox.warn(
                f"The model adds to {os.path.basename(min(files))} and reads it back, so older results count "
                f"in every replication. {self.cure_for_old_lines()} {UNCERTIFIED}"
            )
        return outcome

    def cure_for_old_lines(self) -> str:
        return "Move that file away, or empty it down to its header."

    def _wanted(self, result: Any, found: Mapping[str, Any]) -> str:
        """The outputs that the question uses, as far as they can be told from the rest here."""
        parts = {**(result if isinstance(result, Mapping) else getattr(result, "__dict__", {})), **found}
        names = self.spec["wanted"]
        shown = [parts[name] for name in names] if names and parts.keys() >= {*names} else [result, parts]
        return re.sub(r" at 0x\w+", "", repr(shown))

    def _run_once(self, design: Mapping[str, Any], seed: int, streams: Any) -> tuple[Any, dict[str, Any]]:
        study, console = self.study, self.sandbox.console
        self.sandbox.values, self.sandbox.design = self.values(design, seed), repr(design)
        console.answers = study.fill(study.answers, design, seed)
        try:
            outcome = self.run(design, seed, streams)
        except Refusal:
            raise
        except Exception as error:
            study.check_numbers(error)
            raise
        self.check_values()
        for answer in filter(FIELD.search, study.answers[console.answered :]):
            raise Refusal(
                f"the model asked {console.answered} of the {len(study.answers)} questions that `answers` "
                f"replies to, so '{answer}' never reached it. Give one reply for each input(), in order."
            )
        return outcome

    def check_values(self) -> None:
        """After the model has run."""
        self.study.check_numbers(None)
        self.sandbox.workspace.changed.check_read()
        for warning in self.study.check_kept():
            self.sandbox.warn(warning)

    def unreached(self) -> list[str]:
        """The literals that no replication has used so far."""
        return self.study.unreached()

    def take_warnings(self) -> list[str]:
        """What there is to say about the last replication."""
        warnings, self.sandbox.warnings = self.sandbox.warnings, []
        return warnings + self.notes

    def close(self) -> None:
        self.sandbox.close()

    def values(self, design: Mapping[str, Any], seed: int | None) -> dict[str, Any]:
        """The value of each of `names`."""
        return self.study.by_place(design, seed)

    def unknown(self, name: str, known: list[str], kinds: str, cure: str = "") -> Refusal:
        """The refusal for a name that the model does not have."""
        advice.refuse_prompted(self.project, name)
        if not cure:
            advice.refuse_key(self.project, name, self._call_sdk)
            advice.refuse_literal(self.project, name)
        self.constants.refuse_part(name)
        target = self.spec["target"]
        label = (
            os.path.basename(target) if isinstance(target, str) else getattr(target, "__name__", "the model")
        )
        role = " (the `seed` key)" if name in self.study.seeds else ""
        cure = cure or suggestion(name, known + self.constants.known())
        return Refusal(f"{label} has no {kinds} '{name}'{role}. {cure}")


def seed_globals(seed: int) -> None:
    """As the engine does before each replication."""
    for generator in GLOBAL_GENERATORS:
        generator.seed(seed + 2**31)
    seed_numba(seed)


def _start_again(seed: int, streams: Any) -> None:
    seed_globals(seed)
    if hasattr(streams, "restart"):
        streams.restart()


def ends_normally(error: SystemExit) -> bool:
    """Whether `sys.exit` meant success."""
    return error.code is None or error.code == 0
