"""The model that the Python adapters build, and the keys that they share."""

from __future__ import annotations

import ast
import contextlib
import copy
import inspect
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

from pydantic import Field

from simselect import Design, InputError, SimulationModel, Streams
from simselect.plugin import (
    Adapter,
    Context,
    CopiesFiles,
    Finding,
    KeepsJournals,
    Probes,
    ReducesVariance,
    VariableUse,
    as_number,
    changed_keys,
    named_parts,
)
from simselect_adapters._file_templates import file_templates
from simselect_adapters._keys import keys_among
from simselect_adapters._python.discovery import Constant, Source, settable_constants, settable_options
from simselect_adapters._python.hash_seeds import revealing_hash_seeds
from simselect_adapters._python.inputs import matching_files
from simselect_adapters._python.journals import may_have_run_wrongly
from simselect_adapters._python.reach import require_reached, sample_values
from simselect_adapters._python.remote import RemoteRunner
from simselect_adapters._python.runtime.bind.places import in_file, seed_names
from simselect_adapters._python.runtime.bind.study_values import FIELD
from simselect_adapters._python.runtime.errors import Refusal
from simselect_adapters._python.runtime.load.source import SourceFile
from simselect_adapters._python.runtime.outputs.attributes import OutputError
from simselect_adapters._python.runtime.runner import ModelRunner
from simselect_adapters._python.runtime.spec import Spec
from simselect_adapters._python.sdk_calls import as_sdk_errors, call_sdk
from simselect_adapters._variables import texts_in


class PythonAdapter(Adapter):
    """The keys of every adapter for Python models."""

    kind: ClassVar[str]
    supports_sets: ClassVar[bool] = True

    inputs: list[str] = Field([], description="More files, folders or patterns that the model reads.")
    keep_seeds: list[int | str] | bool = Field(
        False,
        description="Seeds in the code that build fixed data, and must not be redirected; true for all.",
    )
    variance_reduction: bool = Field(
        False, description="Align the model's draws across designs, and use them as control variates."
    )

    # These make the class a `simselect.plugin.Drafts`.
    read_source: ClassVar[type[Source]] = Source

    @classmethod
    def settable_constants(cls, trees: Mapping[str, ast.Module]) -> list[Constant]:
        return settable_constants(trees, runs_as_main=cls.kind == "script")

    @classmethod
    def settable_options(cls, tree: ast.Module) -> dict[str, ast.expr | None]:
        return settable_options(tree)

    def spec(self, context: Context) -> dict[str, Any]:
        """All that a runner needs, as plain values (and the target itself, if it was given as an object)."""
        keys = {name: os.fspath(value) if isinstance(value, Path) else value for name, value in self}
        del keys["timeout"], keys["repeatable"], keys["inputs"]
        if both := context.variables.keys() & self.fixed.keys():
            raise InputError(f"'{min(both)}' is both a variable and in `fixed`. Keep one.")
        for seed in (seeds := seed_names(keys.get("seed"))):
            if seed in context.variables or seed in self.fixed:
                raise InputError(
                    f"'{seed}' takes each replication's seed, so it cannot also be given a value."
                )
        sets = {name: variable.sets for name, variable in context.variables.items() if variable.sets}
        places = [sets.get(name, name) for name in (*context.variables, *self.fixed, *seeds)]
        in_files = {place: found for place in places if (found := in_file(place))}
        given = [*self.fixed.values(), *texts_in(context.variables), *keys.get("arguments", ())]
        shared = {"outputs": [], "fresh": True, "texts": {}, "watched": []}
        changed = changed_keys(self)
        return {
            **shared,
            **keys,
            "kind": self.kind,
            "keep_seeds": self.deterministic or self.keep_seeds,
            "variables": list(context.variables),
            "sets": dict(sorted(sets.items())),
            "templates": file_templates(
                (p for p, found in in_files.items() if not found.is_python), context.folder
            ),
            "choices": {name: sample_values(v) for name, v in context.variables.items() if sets or in_files},
            "examples": {name: sample_values(variable) for name, variable in context.variables.items()},
            "seconds": self.timeout,
            "wanted": list(context.wanted),
            "expressions": dict(context.expressions) if self.evaluates_expressions else {},
            "formulas": dict(context.formulas),
            "texts_in_study": [value for value in given if isinstance(value, str)],
            "changed": list(changed),
            "defaults": copy.deepcopy(shared | {name: keys[name] for name in keys if name not in changed}),
        }


class WrappingAdapter(PythonAdapter):
    """The keys of the adapters whose models know nothing of simselect."""

    evaluates_expressions: ClassVar[bool] = True

    seed: str | list[str] | None = Field(
        None, description="The argument, constant or other place that takes the seed; or several."
    )
    answers: list[str | int | float] = Field(
        [], description="Replies to input(), in order; {name} stands for a variable and {seed} for the seed."
    )
    python: str | Path | None = Field(None, description="Another interpreter to run the model in.")

    def parameter_names(self, folder: Path) -> Sequence[str]:
        spec = self.spec(Context(folder))
        spec.update(arguments=[], answers=[], seed=None)
        fields = [name for answer in self.answers for name in FIELD.findall(str(answer)) if name != "seed"]
        return [*fields, *PythonModel(spec, folder, ()).parameter_names]

    def build(self, context: Context) -> SimulationModel:
        return PythonModel(self._checked_spec(context), context.folder, self.inputs)

    def _checked_spec(self, context: Context) -> dict[str, Any]:
        if self.python and not all(
            isinstance(getattr(self, key, "") or "", str | Path) for key in ("target", "parameters")
        ):
            raise InputError('with `python`, name the model by its file, as in target = "model.py:run".')
        return self.spec(context)


class PythonModel(SimulationModel, Probes, ReducesVariance, CopiesFiles, KeepsJournals):
    """Holds only references and plain values. Each process makes its own runner when it needs one."""

    #: Every path is relative to this.
    folder: Path

    def __init__(self, spec: dict[str, Any], folder: Path, inputs: Sequence[str]) -> None:
        self.folder = folder
        self.deterministic = spec["deterministic"]
        self.gives_controls = spec["variance_reduction"] and not self.deterministic
        self._spec = spec
        #: What the runner needs beside `_spec`. None of it is in a fingerprint.
        self._hints = {"examples": spec.pop("examples"), "as_released": False}
        self._owns_process = False
        self._runner: Any = None
        self._names = spec["outputs"]
        #: Whether the model is known to use every literal that the study sets.
        self._reached = False
        if self._names:
            self.outputs = self._names
        with as_sdk_errors():
            try:
                found = self.runner().inspect_source()
            finally:
                self.close()
        self._stamps = [found["stamps"], found["looked_up"]]
        self.parameter_names: list[str] = found["names"]
        # The sources are pickled with the model, so a file that is edited midway cannot reach a new worker.
        spec["texts"] = {self._relative(path): text for path, text in found["texts"].items()}
        data = {
            *found["data"],
            *matching_files(inputs, folder),
            *(str(folder / name) for name in spec["templates"]),
        }
        spec["watched"] = sorted({*spec["texts"], *map(self._relative, data)})
        self._copied = spec["texts"].keys() - set(map(self._relative, data))

    def _relative(self, path: str) -> str:
        try:
            return Path(os.path.relpath(path, self.folder)).as_posix()
        except ValueError:  # on another drive
            return path

    def make_runner(self) -> Any:
        if self._spec.get("python"):
            return RemoteRunner(self._spec | self._hints, self.folder, call_sdk)
        return ModelRunner(Spec.of(self._spec | self._hints), str(self.folder), call_sdk)

    def runner(self) -> Any:
        if self._runner is None:
            self._runner = self.make_runner()
            if self._owns_process:
                self._runner.own_process()
        return self._runner

    def prepare(self) -> None:
        with as_sdk_errors():
            self.runner().prepare()

    def simulate(self, design: Design, streams: Streams) -> Any:
        try:
            runner = self.runner()
            result, found = runner.replicate(design, streams.seed, streams)
        except (Refusal, OutputError):
            with as_sdk_errors():
                raise
        for finding in runner.take_findings():
            streams.warn(Finding(*finding))
        streams.controls = runner.controls()
        if not self._reached and (places := runner.unreached()):
            require_reached(self.make_runner(), places, design, self._spec["choices"], self._spec["seconds"])
        self._reached = True
        if not found:
            return result
        expressions = self._spec["expressions"]
        named = [name for name in self._spec["wanted"] if name not in expressions]
        alone = len(named) == 1 and not expressions and as_number(result) is not None
        parts = named_parts(result, self._names or (named if alone else ()))
        return {**found, **parts, **{name: found[name] for name in expressions}}

    def load(self) -> None:
        self.folder, self._owns_process = Path(os.path.abspath(self.folder)), True
        with as_sdk_errors():
            self.runner().own_process()
            self.runner().load()

    def probe_variable(self, name: str, design: Design, streams: Streams) -> VariableUse:
        with as_sdk_errors():
            return VariableUse(*self.runner().probe_variable(name, dict(design), streams.seed, streams))

    def hash_seeds(self) -> Sequence[int]:
        trees = []
        for name, text in self._spec["texts"].items():
            with contextlib.suppress(Refusal):
                trees.append(SourceFile(name, text).tree)
        with contextlib.suppress(OSError, TypeError, SyntaxError):  # a target that was given as an object
            trees.append(ast.parse(Path(inspect.getfile(self._spec["target"])).read_bytes()))
        return revealing_hash_seeds(trees)

    def may_start_early(self) -> bool:
        return True

    def run_plainly(self) -> None:
        self._reached = True
        self.runner().run_plainly()

    def run_as_released(self) -> bool:
        if self._hints["as_released"]:
            return False
        self.close()
        self._hints = self._hints | {"as_released": True}
        return True

    def with_variance_reduction(self, is_on: bool) -> PythonModel:
        other = copy.copy(self)
        other._spec, other.gives_controls = self._spec | {"variance_reduction": is_on}, is_on
        return other

    def files(self) -> Sequence[Path]:
        return [Path(os.path.normpath(self.folder / name)) for name in self._spec["watched"]]

    def copied_files(self) -> list[Path]:
        """Those of `files` that a run never reads again. The engine stops a run if another one changes."""
        return [Path(os.path.normpath(self.folder / name)).absolute() for name in self._copied]

    def fingerprint(self) -> Any:
        self._restore_target()
        spec = {key: value for key, value in self._spec.items() if key not in _NOT_BEHAVIOUR}
        for key in ("target", "parameters"):
            if isinstance(spec.get(key), str):
                spec[key] = os.path.basename(spec[key])
        if not spec["expressions"]:
            del spec["formulas"]
        spec |= {"texts": sorted(self._spec["texts"].values()), "stamps": self._stamps}
        changed = [key for key, value in spec.items() if not self._is_default(key, value)]
        return keys_among(
            spec, changed, _FIRST_RELEASE.format(_FIRST_RELEASE_OF.get(spec["kind"], "")).split()
        )

    def without_hints(self, state: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in state.items() if name not in ("_hints", "_owns_process")}

    def as_in_first_release(self, state: dict[str, Any]) -> dict[str, Any]:
        """The attributes that release 0.1.0 digested, if a user's model held this one and it ran rightly."""
        state = self.without_hints(state)
        if may_have_run_wrongly(self._spec):
            return state
        kept = {*PythonModel.fingerprint(self).in_first_release, *_FIRST_RELEASE_ASIDE}
        state = state | {"_spec": {key: value for key, value in self._spec.items() if key in kept}}
        return {n: value for n, value in state.items() if n not in ("gives_controls", "_reached", "_copied")}

    def _is_default(self, key: str, value: Any) -> bool:
        """An entry of the spec that is no key of the adapter has emptiness for its default."""
        if key in self._spec["changed"]:
            return False
        if key in self._spec["defaults"]:
            return bool(value == self._spec["defaults"][key])
        return value is None or value is False or (isinstance(value, list | tuple | dict) and not value)

    def close(self) -> None:
        runner, self._runner = self._runner, None
        if runner is not None:
            runner.close()

    def _restore_target(self) -> None:
        """A target that was given as an object must not be copied in the state that a run left."""
        if isinstance(self._runner, ModelRunner):
            self._runner.restore_target()

    def __getstate__(self) -> dict[str, Any]:
        self._restore_target()
        return vars(self) | {"_runner": None, "_owns_process": False}


_NOT_BEHAVIOUR = {"variables", "wanted", "watched", "texts_in_study", "python", "changed", "defaults"}
_NOT_BEHAVIOUR |= {"templates", "choices", "seconds"}
# The entries that release 0.1.0 digested, in its order. Never add to them.
_FIRST_RELEASE = "outputs fresh texts fixed deterministic keep_seeds {} kind expressions formulas stamps"
_FIRST_RELEASE_ASIDE = ("variables", "wanted", "watched", "texts_in_study", "python", "formulas")
_FIRST_RELEASE_OF = {
    "class": "target",
    "function": "seed target parameters run",
    "simpy": "seed target parameters run_length warm_up",
    "script": "seed target arguments",
}
