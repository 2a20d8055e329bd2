"""Everything that surrounds one replication.

To *enter* a sandbox is to give the model this process: its working directory, standard streams, modules and
patches. In a process of the model's own that is done once. In the caller's, it is undone after each run.
"""

from __future__ import annotations

import ast
import contextlib
import gc
import importlib
import sys
import threading
from collections.abc import Callable, Hashable, Iterator
from functools import lru_cache
from types import TracebackType
from typing import Any, ClassVar

from . import compat
from .align import aligned_libraries
from .align.alignment import Alignment
from .bind.constants import Constants
from .bind.study_values import StudyValues
from .errors import AskedForInput, Refusal, Restart
from .findings import Findings
from .isolate.console import MOST_PRINTED, Console, other_threads_run
from .isolate.environment import ENVIRONMENT_EVENTS, EnvironmentChanges
from .isolate.log_handlers import LogHandlers
from .isolate.patches import Patches, active, state, suspended
from .isolate.pools import Pools
from .isolate.snapshot import ModuleSnapshot
from .isolate.workspace import FILE_EVENTS, Workspace, on_audit_event
from .load.modules import Modules
from .load.project import Project, is_ours
from .load.source import VALUES, Shell
from .seeds import generators, seeding_functions
from .seeds.libraries import LibraryGenerators
from .seeds.numba_seeding import NumbaWatch, seed_numba
from .seeds.seeding import Seeds
from .seeds.subclasses import Subclasses
from .spec import Spec

_DEBUGGER_EVENTS = frozenset(("builtins.breakpoint", "pdb.Pdb"))
_WATCHED_EVENTS = FILE_EVENTS | ENVIRONMENT_EVENTS | _DEBUGGER_EVENTS
_MODULES_WORTH_FREEZING = 20
_PROCESS = threading.RLock()


class Sandbox:
    """Use as `sandbox.run(seed, action)`."""

    #: The one that has this process between its replications.
    _staying: ClassVar[Sandbox | None] = None

    def __init__(
        self, project: Project, constants: Constants, study: StudyValues, spec: Spec, findings: Findings
    ) -> None:
        compat.require("python")
        if generators.numpy_random:
            compat.require("numpy")
        self._project, self._study, self._findings = project, study, findings
        self._patches = patches = Patches()
        #: Whether nothing but the model needs this process.
        self.owns_process = False
        #: What tells the running design from others.
        self.design: Hashable = None
        #: The command line, without the program's name.
        self.arguments: list[str] = []
        #: How often the model's import has been discarded.
        self.imports_forgotten = 0
        self._is_entered = False
        self._callers_argv = sys.argv
        self._threads: tuple[int, list[threading.Thread]] | None = None
        self._other_threads: frozenset[int | None] = frozenset()
        self._modules_seen = self._modules_frozen = 0
        self._patched_modules: set[str] = set()
        self._numba: NumbaWatch | None = None

        self.seeds = Seeds(findings, spec.keep_seeds)
        self.seeds.literals = {node.value for node in project.nodes() if isinstance(node, ast.Constant)}
        self.seeds.literals |= {value for value in study.fixed.values() if isinstance(value, (int, str))}
        self.libraries = LibraryGenerators(self.seeds)
        # A generator among the study's own values would go on from run to run, alike in every worker.
        self._given = ModuleSnapshot(study.fixed.values(), lambda module: False).generators
        self.console = Console(patches)
        self._log_handlers = LogHandlers(patches)
        self.environment = EnvironmentChanges()
        self._is_fresh = spec.fresh
        self.workspace = Workspace(project, spec, findings, patches)
        self.modules = Modules(project, constants, self.workspace, self._importing_library)
        self.modules.globals = {VALUES: study.read, **_notebook_names(project)}
        self._pools = Pools(project.libraries, patches, findings)
        self._subclasses = Subclasses(patches)
        parts = (self.seeds, self.console, self.workspace, self.modules, self._pools)
        self._parts: dict[type, Any] = {
            type(part): part for part in (self, *parts, self._log_handlers, self._subclasses)
        }

        replacements = list(seeding_functions.REPLACEMENTS)
        if spec.variance_reduction and not spec.deterministic and self._align(spec):
            replacements += aligned_libraries.REPLACEMENTS
        #: By the name of a function, and then by the `id` of its original.
        self._replacements: dict[str, dict[int, Any]] = {}
        for module, name, original, replacement in replacements:
            patches.add(module, name, replacement)
            self._replacements.setdefault(name, {})[id(original)] = replacement
        for replacement in seeding_functions.INNER_REPLACEMENTS:
            patches.add(*replacement)

    def _align(self, spec: Spec) -> bool:
        """Returns whether the model can be aligned."""
        if reason := aligned_libraries.obstacle(self._project, spec.target):
            text = f"`variance_reduction` has no effect, since {reason}."
            self._findings.warn("not-aligned", text, lasting=True)
            return False
        self.seeds.alignment = Alignment(self._findings, self.seeds.audit, self._project, spec.as_released)
        return True

    def run(self, seed: int | None, action: Callable[[], Any]) -> Any:
        """Call `action` as a replication. Without a seed, seeding is left alone."""
        with _PROCESS:
            outer = state.parts, state.other_threads, state.alignment
            state.parts = state.alignment = None
            try:
                self._begin(seed)
                state.other_threads = self._other_threads
                state.parts, state.alignment = self._parts, self.seeds.alignment
                return self._act(action)
            finally:
                state.parts = state.alignment = None
                self.console.end()
                if not self._is_fresh:  # the model's globals go on too
                    self.environment.imported()
                if self.owns_process:
                    Sandbox._staying = self
                else:
                    self._leave()
                state.parts, state.other_threads, state.alignment = outer

    def _begin(self, seed: int | None) -> None:
        if (threads := (threading.get_ident(), threading.enumerate())) != self._threads:
            self._threads = threads
            self._other_threads = frozenset(thread.ident for thread in threads[1]) - {threads[0]}
        if not self._is_entered:
            self._enter()
        Sandbox._staying = None
        if len(sys.modules) != self._modules_seen:
            self._patch_libraries()
        if self.owns_process and len(self._patched_modules) > self._modules_frozen + _MODULES_WORTH_FREEZING:
            # Neither the garbage collector nor our search for open files need look at the libraries again.
            gc.freeze()
            self._modules_frozen = len(self._patched_modules)
        self.seeds.begin(seed, self.design)
        self.libraries.begin()
        for number, generator in enumerate(self._given):
            self.seeds.seed_lasting(("given", number), generator)
        if self._numba:
            self._numba.begin()
        self.console.begin()
        self._log_handlers.begin()
        self.environment.begin()
        self._begin_files()
        sys.argv = [self._program, *self.arguments]

    def _begin_files(self) -> None:
        """Windows cannot remove a file that the last replication has left open."""
        try:
            self.workspace.begin(self._study.values)
        except PermissionError:
            self.forget_import()
            if self._modules_frozen:
                gc.unfreeze()
            gc.collect()
            try:
                self.workspace.begin(self._study.values)
            except PermissionError:
                self._leave()
                self.modules.close()
                self.workspace.close()
                self._enter()
                self.forget_import(recompile=True)
                self.console.begin()
                self.workspace.begin(self._study.values)

    def _act(self, action: Callable[[], Any]) -> Any:
        try:
            result = action()
        except (Refusal, Restart):
            self._raise_if_stopped()
            raise
        except (Exception, SystemExit, AskedForInput) as error:
            self._raise_if_stopped()
            self._restart_if_shadowed()
            if self.seeds.alignment:
                self.seeds.alignment.restart_if_repeated()
            raise self._explained(error) from error.__cause__
        self._raise_if_stopped()
        self._restart_if_shadowed()
        self.seeds.end()
        if self._numba:
            self._numba.end()
        return result

    def _restart_if_shadowed(self) -> None:
        if self.modules.hide_shadowed():
            self.forget_import()
            raise Restart

    def _raise_if_stopped(self) -> None:
        """The model may have caught what we raised, or failed in another way because of it."""
        if self.console.overflowed:
            raise RuntimeError(
                f"the model printed more than the limit of {MOST_PRINTED // 10**6} MB in one replication, "
                "and an output is read from its printed text. Turn its logging down."
            ) from None
        if (error := self.workspace.stopped_by) is not None:
            self.forget_import()
            raise error from None

    def _enter(self) -> None:
        release_process()
        _install_audit_hook()
        has_other_threads = not self.owns_process and other_threads_run()
        sources = self._project.sources
        self._program = self.modules.file_for(next(iter(sources.values())).path) if sources else "model"
        self._callers_argv = sys.argv
        self.workspace.enter()
        self.modules.enter()
        self._log_handlers.enter(has_other_threads)
        self._patches.apply()
        self._is_entered = True
        self.console.enter(has_other_threads)

    def _leave(self) -> None:
        if Sandbox._staying is self:
            Sandbox._staying = None
        if self._is_entered:
            self._is_entered = False
            self.console.leave()
            self._patches.revert()
            self._log_handlers.leave()
            self.environment.leave()
            self.modules.leave()
            self.workspace.leave()
            sys.argv = self._callers_argv

    def close(self) -> None:
        with _PROCESS:
            self._leave()
            self._log_handlers.close()
            self.console.close()
            self.modules.close()
            self.workspace.close()

    def forget_import(self, recompile: bool = False) -> None:
        """Take away all that the import of the model's modules has left."""
        self.imports_forgotten += 1
        with suspended():
            self.modules.forget(recompile)
            self._log_handlers.forget_import()
            self.environment.forget_import()
            self.workspace.forget_import()

    def keep_import(self) -> None:
        """Each replication starts with the present log handlers, environment and working directory."""
        with suspended():
            self._log_handlers.imported()
            self.environment.imported()
            self.workspace.imported()

    def import_early(self) -> None:
        """Import the libraries at the top of each file, so that no replication's time includes them."""
        project = self._project
        sources = list(project.sources.values())
        # Then what the first file does may decide how the others' libraries load.
        if any(getattr(node, "attr", "") == "environ" for node in project.nodes()) or project.changes_path:
            sources = sources[:1]
        for name in (name for source in sources for name in _first_imports(source.tree)):
            if name.partition(".")[0] in project.libraries:
                with contextlib.suppress(Exception):  # the model's own import will report it
                    importlib.import_module(name)

    def patch_namespace(self, namespace: dict[str, Any], under_any_name: bool = False) -> None:
        """Patch names that were bound earlier, as by `from numpy.random import default_rng`."""
        for alias in list(namespace) if under_any_name else namespace.keys() & self._replacements.keys():
            tables = self._replacements.values() if under_any_name else [self._replacements[alias]]
            for table in tables:
                if replacement := table.get(id(namespace.get(alias))):
                    self._patches.add(namespace, alias, replacement)

    @contextlib.contextmanager
    def _importing_library(self, name: str) -> Iterator[None]:
        """A first import must not advance the generators, or the first replication would differ."""
        with suspended():
            restore = generators.save_globals()
            try:
                yield
            finally:
                restore()
            had_numba = self._numba is not None
            self._patch_libraries()
            self.libraries.add(name)
            if self._numba and not had_numba and self.seeds.seed is not None:
                seed_numba(self.seeds.seed)  # it was not there when the others were seeded

    def _patch_libraries(self) -> None:
        """For the modules that have been imported since the last call."""
        self._modules_seen = len(sys.modules)
        new = sorted(sys.modules.keys() - self._patched_modules - self.modules.loaded.keys())
        if not new:
            return
        self._patched_modules.update(new)
        if self._numba is None and compat.has_numba():
            with self._patches.lifted():
                self._numba = NumbaWatch(self.seeds, self._findings)
            self._patches.add(*self._numba.without_cache())
        for name in new:
            namespace = getattr(sys.modules.get(name), "__dict__", None)
            is_exempt = name.partition(".")[0] in ("numpy", "random", "numba") or is_ours(name)
            if isinstance(namespace, dict) and not is_exempt:
                self.patch_namespace(namespace)
        self.libraries.add_imported(new, self._project.libraries)
        for name in new if self.seeds.alignment else ():
            for replacement in aligned_libraries.replacements_in(name):
                self._patches.add(*replacement)
        self._subclasses.watch_all()
        self._pools.patch_imported()
        self.console.disable_windows()

    def _explained(self, error: BaseException) -> BaseException:
        """The error with the end of the model's output, which is otherwise lost."""
        text = None
        if isinstance(error, SystemExit):
            text = f"the model ended with sys.exit({error.code!r})."
        elif isinstance(error, AskedForInput):
            text = (
                f"the model asked for input({str(error)!r}), but nobody is there to type. "
                f"`answers` has {len(self.console.answers)} replies. Give one for each question, in order, "
                'as in answers = ["{cashiers}", "2"]. If it asks again, it did not accept a reply.'
            )
        traceback = _without_import_frames(error.__traceback__)
        error = (RuntimeError(text) if text else error).with_traceback(traceback)
        with suspended():
            error.__notes__ = [*getattr(error, "__notes__", ()), *self.console.tail()]
        return error


def release_process() -> None:
    """Have the sandbox that stays between its replications leave, for another model in this process."""
    if Sandbox._staying is not None:
        Sandbox._staying._leave()


def _notebook_names(project: Project) -> dict[str, Any]:
    """What Jupyter gives to the code that it runs."""
    sources, names = project.sources.values(), {}
    if any(source.has_exported_magics() for source in sources):
        names["get_ipython"] = Shell
    if names or any(source.is_notebook for source in sources):
        return {**names, "display": lambda *shown, **_: print(*shown, sep="\n")}
    return {}


def _first_imports(tree: ast.Module) -> Iterator[str]:
    """Those before any other statement, on which later ones may rely."""
    for node in tree.body:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            if node.module and not node.level:
                yield node.module
        elif not isinstance(getattr(node, "value", None), ast.Constant):
            return


def _without_import_frames(traceback: TracebackType | None) -> TracebackType | None:
    """Python leaves its own out, but not where a loader of ours stands between them."""
    entries = []
    while traceback is not None:
        module = traceback.tb_frame.f_globals.get("__name__") or ""
        if module.partition(".")[0] not in ("importlib", "_frozen_importlib", "_frozen_importlib_external"):
            entries.append(traceback)
        traceback = traceback.tb_next
    for entry in reversed(entries):
        traceback = TracebackType(traceback, entry.tb_frame, entry.tb_lasti, entry.tb_lineno)
    return traceback


@lru_cache(maxsize=None)  # noqa: UP033
def _install_audit_hook() -> None:
    """Once in a process, since a hook cannot be removed. Outside a replication it does nothing."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event not in _WATCHED_EVENTS:
            return
        if event in FILE_EVENTS:
            on_audit_event(event, arguments)
        elif (sandbox := active(Sandbox)) is None:
            return
        elif event in ENVIRONMENT_EVENTS:
            sandbox.environment.before_change(arguments[0])
        elif not sandbox.owns_process:
            sandbox.console.leave()
        elif event == "pdb.Pdb":
            raise Refusal(
                "the model starts a debugger, but runs in a worker process, which has no terminal. Debug one "
                "replication with `simselect replay` and no `timeout`, or with simselect.replicate."
            )

    sys.addaudithook(hook)
