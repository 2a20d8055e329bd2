"""Imports a model once, and starts each replication from the state that the import left."""

from __future__ import annotations

import functools
import importlib
import sys
import time
import types
from collections.abc import Callable
from typing import Any

from ..bind.places import in_file
from ..errors import Refusal, Restart, ends_normally, suggestion
from ..isolate.patches import suspended
from ..isolate.snapshot import ModuleSnapshot
from ..probes.leftovers import PartialRun, Tally, tallies_in
from ..seeds import generators
from ..spec import split
from ..wrapping import Wrapping
from .project import is_library, is_ours, is_standard
from .top_level import TopLevel

#: A quicker import is not worth a warning, and could not be timed reliably.
_SLOW_SECONDS = 0.1
#: The first imports also load libraries, or find out where each value goes.
_FIRST_IMPORTS = 3


class Loader:
    """Imports again only when a constant changes, the import itself is random, or it cannot be restored."""

    def __init__(self, wrapping: Wrapping) -> None:
        self._wrapping, self._sandbox, self._spec = wrapping, wrapping.sandbox, wrapping.spec
        #: What the `target` and `parameters` keys name.
        self.objects: dict[str, Any] = {}
        #: After each import: builds whatever lasts until the next, and gives what must be restored.
        self.roots: Callable[[], list[Any]] = lambda: list(self.objects.values())
        #: Gives the objects that are not restored.
        self.exempt: Callable[[], list[Any]] = list
        #: Gives what a key stands for that names only a file; None if nothing does.
        self.default: Callable[[types.ModuleType], Any] = lambda module: None
        #: More places whose values the import may use, so that a change needs a new one.
        self.also_read: list[str] = []
        #: The names of the leftovers that the next replications are to do without.
        self.removed: set[str] = set()
        self._in_memory = "target" not in wrapping.module_names
        self._loaded_with: tuple[int, str] | None = None
        self._snapshot: ModuleSnapshot | None = None
        self._made: list[Any] = []
        self._modules = 0
        self._is_dirty = False
        self._tallies: list[Tally] | None = None
        self._timer = ImportTimer()
        self.top_level: TopLevel | None = None
        if wrapping.module_names.get("target") in wrapping.project.sources:
            self.top_level = TopLevel(wrapping, self._state)
            self._sandbox.modules.executors[wrapping.module_names["target"]] = self.top_level.execute
        self._always_import = (
            self._spec.fresh and not self._in_memory and wrapping.project.has_cleaning_process()
        )
        # Replaced before the first import, which may need them. The rest wait for the signatures.
        arguments = {*wrapping.project.argument_names()}
        arguments |= {name.rpartition(".")[2] for name in wrapping.constants.known() if "." in name}
        for name in wrapping.study.names:
            if name not in arguments and self._spec.parameters is None:
                wrapping.constants.replace(name)

    @property
    def leftovers(self) -> list[Tally | PartialRun]:
        return [*(self._tallies or ()), *(self.top_level.partial_runs if self.top_level else ())]

    def _read_at_import(self) -> list[str]:
        return [*self._wrapping.constants.names, *self._wrapping.study.in_files, *self.also_read]

    def _key(self) -> tuple[int, str]:
        names, values = self._read_at_import(), self._wrapping.study.values
        return self._sandbox.imports_forgotten, repr([values.get(name) for name in names]) if names else ""

    def start(self) -> None:
        """Inside the sandbox: bring the model to its starting state."""
        self.restore()
        if self._loaded_with != self._key():
            started = time.perf_counter()
            self._import()
            self._timer.imported(time.perf_counter() - started)
        self._is_dirty = True
        for leftover in self.leftovers if self.removed else ():
            if leftover.name in self.removed:
                leftover.remove()
        seeds = self._sandbox.seeds
        for number, generator in enumerate(self._lasting() if seeds.seed is not None else ()):
            seeds.seed_lasting(("lasting", number), generator)
            self._wrapping.findings.warn(
                "lasting-generator",
                "The model keeps a generator of its own between runs. It was seeded from each "
                "replication's seed, so that results can be repeated.",
            )

    def import_target(self) -> None:
        """Inside the sandbox: only run the target's file."""
        self._sandbox.forget_import()
        self.module(self._wrapping.module_names["target"])

    def import_again(self) -> None:
        """If the import uses a value of the study, unless that is slow and the values never change."""
        names = self._read_at_import()
        is_fixed = set(names) <= self._spec.fixed.keys()
        if names and self._spec.fresh and not (is_fixed and self._timer.last_import >= _SLOW_SECONDS):
            self._loaded_with = None

    def start_again(self, replaced_before: int) -> Restart:
        """Once each name has its place. Finding that may have run the model's code, or replaced constants."""
        if len(self._wrapping.constants.names) > replaced_before:
            self._sandbox.forget_import(recompile=True)
            if self.top_level:
                self.top_level.recompile()
        return Restart()

    def replicated(self, seconds: float) -> None:
        """Say so if importing takes most of the time."""
        if not self._timer.is_slow(seconds):
            return
        name = self._wrapping.module_names.get("target", "")
        file = self._wrapping.project.sources[name].name if self.top_level else "the model"
        text = f"Most of the time goes into importing {file}. That is repeated "
        if self._always_import:
            text += "for each replication, as its import is random, writes files or cannot be undone."
            other_cure = "set fresh = false if no run leaves anything that the next one uses"
        else:
            text += "whenever a constant changes."
            other_cure = "make the constant an argument"
        if self.top_level and self.top_level.kept_trial:
            text += (
                f" The trial run at {self.top_level.kept_trial} is not left out, as the model may need it."
            )
        text += f' Move what the model does not need under `if __name__ == "__main__":`, or {other_cure}.'
        self._wrapping.findings.warn("slow-import", text, file)

    def _lasting(self) -> list[Any]:
        """The model's generators that no new import will make again."""
        if self._snapshot is not None:
            return self._snapshot.generators
        return [] if self._spec.fresh or self._is_seeded_by_constant() else self._made

    def _is_seeded_by_constant(self) -> bool:
        first = next((name for name in self._wrapping.study.seeds if not in_file(name)), None)
        return first in self._wrapping.constants.names

    def restore(self) -> None:
        """Undo the last replication. Not done as it ends, since its result may still be in use."""
        if not self._is_dirty:
            return
        self._is_dirty = False
        changed, is_reordered = None, False
        if self._snapshot is not None:
            changed, is_reordered = self._snapshot.restore(), self._snapshot.has_reordered
            self._sandbox.modules.forget_after(self._modules)
        if changed and self._in_memory:
            self._wrapping.findings.warn(
                "lasting-state",
                f"A {changed} object outlives each run of the model and has changed, so replications are not "
                "independent. Make it inside the model, or name the model's file as the target.",
            )
        elif (changed or is_reordered) and not self._in_memory:
            self._always_import, self._snapshot = True, None
        if self._always_import:
            self._loaded_with = None

    def restore_target(self) -> None:
        """Give a target that is the caller's own object back as it was."""
        if self._in_memory and self._is_dirty and self._snapshot is not None:
            self._is_dirty = False
            self._snapshot.restore()

    def _import(self) -> None:
        sandbox, spec = self._sandbox, self._spec
        self._snapshot = self._loaded_with = None
        is_kept = spec.fresh and not self._always_import
        before = self._side_effects() if is_kept else None
        sandbox.forget_import()
        sandbox.seeds.audit.is_on |= not spec.fresh or "parameters" in self._wrapping.module_names
        given = {
            key: getattr(spec, key) for key in ("target", "parameters") if getattr(spec, key) is not None
        }
        self.objects = {
            key: self._find(key) if isinstance(each, str) else each for key, each in given.items()
        }
        if self._in_memory and spec.fresh and self._tallies is None:
            with suspended():
                self._tallies = list(tallies_in(self._state([spec.target]).namespaces))
        roots = self.roots()
        sandbox.keep_import()
        self._loaded_with = self._key()
        self._always_import |= sandbox.console.answered > 0
        self._made = sandbox.seeds.audit.generators()
        if is_kept:
            self._take_snapshot(roots, has_side_effects=before != self._side_effects())

    def _state(self, roots: list[Any] | None = None) -> ModuleSnapshot:
        """Of some objects, or of all the user's modules."""
        return ModuleSnapshot(self._sandbox.modules.loaded.values() if roots is None else roots, self._is_own)

    def _take_snapshot(self, roots: list[Any], has_side_effects: bool) -> None:
        sandbox, loaded = self._sandbox, self._sandbox.modules.loaded
        snapshot = ModuleSnapshot([*roots, *loaded.values()], self._is_own, self.exempt())
        self._snapshot, self._modules = snapshot, len(loaded)
        for name in snapshot.libraries:
            sandbox.libraries.add(name)
        if self._in_memory:
            sandbox.seeds.literals |= snapshot.numbers
            for namespace in snapshot.namespaces:
                sandbox.patch_namespace(namespace, under_any_name=True)
            self._always_import |= has_side_effects
        elif (
            has_side_effects or snapshot.generators or not snapshot.complete or self._is_seeded_by_constant()
        ):
            self._always_import, self._snapshot = True, None

    def _side_effects(self) -> list[Any]:
        """What an import that is random, or writes files, would change."""
        drawn = generators.comparable_states(generators.GLOBAL_GENERATORS)
        return [drawn, self._sandbox.seeds.calls, self._sandbox.workspace.writes]

    def _find(self, key: str) -> Any:
        reference, name = getattr(self._spec, key), self._wrapping.module_names[key]
        file, path = split(reference)
        module = self.module(name)
        if not path:
            if (found := self.default(module)) is not None:
                return found
            names = defined_in(module)
            raise Refusal(
                f'`{key}` must name something in the file, as in "{reference}:{(names or ["run"])[-1]}". '
                f"{suggestion('', names)} To run a whole file, use the `script` adapter."
            )
        try:
            return functools.reduce(getattr, path.split("."), module)
        except AttributeError:
            raise Refusal(f"{file} has no '{path}'. {suggestion(path, defined_in(module))}") from None

    def module(self, name: str) -> types.ModuleType:
        """It may end its own import with `sys.exit()`."""
        modules = self._sandbox.modules
        try:
            return modules.loaded.get(name) or importlib.import_module(name)
        except SystemExit as error:
            if not ends_normally(error) or name not in modules.loaded:
                raise
        sys.modules[name] = modules.loaded[name]
        return modules.loaded[name]

    def _is_own(self, module: str) -> bool:
        if module in self._sandbox.modules.loaded or module in self._sandbox.modules.namespace_packages:
            return True
        if not self._in_memory or is_ours(module) or (is_standard(module) and module != "__main__"):
            return False
        return module == "__main__" or not is_library(
            getattr(sys.modules.get(module), "__file__", None) or ""
        )


class ImportTimer:
    """Compares the time of repeated imports with that of the replications that they are part of."""

    def __init__(self) -> None:
        self._imports = 0
        self._importing = self._total = self._pending = self.last_import = 0.0

    def imported(self, seconds: float) -> None:
        self._imports += 1
        # The quicker of two in a row, since one alone may have met a pause of the machine.
        self._pending = min(seconds, self.last_import) if self._imports >= _FIRST_IMPORTS else 0.0
        self.last_import = seconds

    def is_slow(self, seconds: float) -> bool:
        """After a replication that took so long."""
        last, self._pending = self._pending, 0.0
        if self._imports < _FIRST_IMPORTS:
            return False
        self._importing += last
        self._total += seconds
        return last >= _SLOW_SECONDS and 2 * self._importing >= self._total


def defined_in(module: types.ModuleType) -> list[str]:
    """The functions and classes that a module defines."""
    return [
        name for name, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__
    ]
