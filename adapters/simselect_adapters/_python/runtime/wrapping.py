"""How one study wraps one model: the parts that every kind of model, and every probe, works with."""

from __future__ import annotations

import dataclasses
import os
import sys
from collections.abc import Callable, Mapping
from typing import Any

from .bind import advice
from .bind.constants import Constants
from .bind.study_values import StudyValues
from .errors import Refusal, suggestion
from .findings import Findings
from .load.project import Project
from .outputs.finder import OutputFinder, PlainDesign
from .probes.trace import PATIENCE, TracedSources, ValueTrace
from .sandbox import Sandbox
from .seeds.generators import GLOBAL_GENERATORS, comparable_states
from .spec import SdkCall, Spec, split


class Wrapping:
    """Making one reads the model's source, and runs none of it."""

    def __init__(self, spec: Spec, folder: str, call_sdk: SdkCall) -> None:
        self.call_sdk = call_sdk
        self.findings = Findings()
        self.project = project = Project(folder, spec.texts)
        references = {key: getattr(spec, key) for key in ("target", "parameters")}
        #: The module of each key that names one.
        self.module_names = {
            key: project.add(split(reference)[0])
            for key, reference in references.items()
            if isinstance(reference, str)
        }
        target, is_script = self.module_names.get("target", ""), spec.kind == "script"
        if is_script and project.locate(f"{target}.__main__"):
            target = self.module_names["target"] = project.add(f"{target}.__main__")
        self.constants = Constants(project.sources, target, is_script, self.findings)
        self.study = study = StudyValues(spec, project, self.constants)
        self.spec = spec = dataclasses.replace(spec, fixed=study.fixed)
        self.sandbox = Sandbox(project, self.constants, study, spec, self.findings)
        self.outputs = OutputFinder(spec, self.sandbox, self.findings, call_sdk)
        #: The names that a script takes as options of its command line.
        self.options: set[str] = set()
        script = project.sources[target].path if is_script and target in project.sources else None
        self.traced_sources = TracedSources(project, script)
        has_field = "seed" in study.fields and "seed" not in {*spec.variables, *spec.fixed}
        self.sandbox.seeds.passed_by_key = self.sandbox.seeds.model_has_seed = bool(study.seeds) or has_field

    @property
    def is_debugged(self) -> bool:
        """Whether the caller follows the model with a debugger, which a trace of ours would displace."""
        return not self.sandbox.owns_process and sys.gettrace() is not None

    def with_stand_ins(self, design: Mapping[str, Any]) -> Mapping[str, Any]:
        """The design as the model is to see it while one of its values is under test."""
        if stand_ins := self.study.stand_ins:
            return PlainDesign({name: stand_ins.get(name, design[name]) for name in design})
        return design

    def trace(
        self, values: Mapping[str, Any], on_end: Callable[[], None] = lambda: None, patience: int = PATIENCE
    ) -> ValueTrace:
        """A trace of some values, by their places, for the replication that is about to begin."""
        audit, at_start = self.sandbox.seeds.audit, comparable_states(GLOBAL_GENERATORS)
        audit.is_on = True

        def has_drawn() -> bool:
            seeded = [audit.has_seen(generator) for generator in GLOBAL_GENERATORS]
            now = comparable_states(GLOBAL_GENERATORS)
            return audit.has_any_drawn() or any(
                now[n] != at_start[n] for n in range(len(now)) if not seeded[n]
            )

        words = {place: self.study.words.get(place, {place}) for place in values}
        homes = {
            place: (self.project.sources[module].path, tuple(spelling.split(".")))
            for place, (module, spelling) in self.constants.homes.items()
        }
        trace = ValueTrace(self.traced_sources, values, words, homes, has_drawn, on_end, patience)
        for place, owner, path in self.constant_homes():
            if place in values:
                trace.add_home(place, owner, path)
        return trace

    def constant_homes(self) -> list[tuple[str, Any, tuple[str, ...]]]:
        """For each constant that the study replaces: its place, its module's globals, and its path there."""
        loaded, main = self.sandbox.modules.loaded, self.module_names.get("target")
        found = []
        for place, (module, spelling) in self.constants.homes.items():
            name = "__main__" if module == main and self.spec.kind == "script" else module
            if name in loaded:
                found.append((place, vars(loaded[name]), tuple(spelling.split("."))))
        return found

    def unknown(self, name: str, known: list[str], kinds: str, cure: str = "") -> Refusal:
        """The refusal for a name that the model does not have."""
        advice.refuse_prompted(self.project, name)
        if not cure:
            advice.refuse_key(self.project, name, self.call_sdk)
            advice.refuse_literal(self.project, name)
        self.constants.refuse_part(name)
        target = self.spec.target
        label = (
            os.path.basename(target) if isinstance(target, str) else getattr(target, "__name__", "the model")
        )
        role = " (the `seed` key)" if name in self.study.seeds else ""
        cure = cure or suggestion(name, known + self.constants.known())
        return Refusal(f"{label} has no {kinds} '{name}'{role}. {cure}")
