"""Python finds each module, in its own order. This changes only the source of those that are the user's."""

from __future__ import annotations

import contextlib
import importlib.machinery
import importlib.util
import os
import sys
from collections.abc import Callable, Sequence
from types import CodeType, ModuleType
from typing import Any

from ..bind.constants import Constants
from ..isolate.patches import active, suspended
from ..isolate.workspace import Workspace
from .project import Project, is_library, is_ours, is_standard, is_within
from .source import SourceFile


class Modules:
    """An entry of `sys.meta_path`. The user's modules are in `sys.modules` only between `enter` and `leave`.

    `around_library(name)` gives what surrounds the first import of any other module.
    """

    def __init__(
        self,
        project: Project,
        constants: Constants,
        workspace: Workspace,
        around_library: Callable[[str], contextlib.AbstractContextManager[None]],
    ) -> None:
        self._project, self._constants, self._workspace = project, constants, workspace
        self.around_library = around_library
        #: What each of the user's modules has among its globals before it runs.
        self.globals: dict[str, Any] = {}
        #: For a module, what runs it in place of its whole compiled source.
        self.executors: dict[str, Callable[[dict[str, Any]], None]] = {}
        self.loaded: dict[str, ModuleType] = {}
        self._source_paths = {source.path for source in project.sources.values()}
        self._compiled: dict[str, CodeType] = {}
        self._files: dict[tuple[str, tuple[str, ...]], str] = {}
        self.namespace_packages: set[str] = set()
        self._set_aside: dict[str, ModuleType] = {}
        self._callers_modules: dict[str, ModuleType] = {}
        self._callers_path: list[str] = []
        self._first_path: list[str] = []
        self._path: list[str] = []
        self._checked_path: list[str] = []
        self._own_tops = self._find_own_tops()

    def _find_own_tops(self) -> set[str]:
        """The top-level names that would mean a file of the user's in a new interpreter."""
        project = self._project
        tops = {name.partition(".")[0] for name in project.sources}
        for root in project.roots if tops else ():
            with contextlib.suppress(OSError):
                stems = {os.path.splitext(name)[0] for name in os.listdir(root)} & sys.modules.keys()
                tops |= {stem for stem in stems if not is_standard(stem) and project.locate(stem)}
        return {top for top in tops if not is_ours(top)}

    def enter(self) -> None:
        self._callers_path = sys.path
        if not self._first_path:
            self._first_path = self._starting_path()
            self._path = list(self._first_path)
        sys.path = self._path
        self._callers_modules = {}
        self._hide(self._own_tops)
        for name, module in self._set_aside.items():
            self._show(name, module)
        sys.meta_path.insert(0, self)

    def _hide(self, tops: set[str]) -> None:
        """Take the modules of these top-level names away from the model."""
        if not tops.isdisjoint(sys.modules):
            for name in [name for name in sys.modules if name.partition(".")[0] in tops]:
                self._callers_modules[name] = sys.modules.pop(name)

    def hide_shadowed(self) -> bool:
        """Whether a folder that the model has put on `sys.path` comes before a library that is loaded.

        Python would then have had to look for that library. From now on it does.
        """
        if sys.path in (self._first_path, self._checked_path):
            return False
        self._checked_path = list(sys.path)
        added = self._added_folders()
        loaded = {top for top in self._project.libraries - self._own_tops if top in sys.modules}
        shadowed = set()
        for top in loaded - self.loaded.keys():
            spec = None if is_standard(top) or is_ours(top) else importlib.machinery.PathFinder.find_spec(top)
            file = os.path.abspath(spec.origin) if spec and spec.origin else ""
            if any(is_within(file, folder) for folder in added) and not _is_file_of(sys.modules[top], file):
                shadowed.add(top)
        self._own_tops |= shadowed
        self._hide(shadowed)
        return bool(shadowed)

    def _starting_path(self) -> list[str]:
        """As for a program: its own folder, and then the interpreter's."""
        project = self._project
        place = self._workspace.copy.copy_of if project.sources else str
        roots = list(dict.fromkeys(project.roots))
        last = [root for root in roots if project.would_hide_libraries(root)]
        callers = [entry for entry in map(os.path.abspath, sys.path) if entry not in roots]
        return [*(place(root) for root in roots if root not in last), *callers, *map(place, last)]

    def leave(self) -> None:
        with contextlib.suppress(ValueError):
            sys.meta_path.remove(self)
        self._set_aside = self._take_out()
        sys.modules.update(self._callers_modules)
        self._path, sys.path = sys.path, self._callers_path
        # A finder for a relative folder, such as "..", would go on looking where the model was.
        for entry in [entry for entry in self._path if entry not in self._callers_path]:
            if not os.path.isabs(entry):
                sys.path_importer_cache.pop(entry, None)

    def close(self) -> None:
        """The copy of the model's folder is about to go."""
        for entry in self._path:
            if entry not in sys.path:
                sys.path_importer_cache.pop(entry, None)
        self._first_path, self._files = [], {}

    def _added_folders(self) -> list[str]:
        """Those that the model has put on `sys.path`."""
        return [os.path.abspath(entry) for entry in sys.path if entry not in self._first_path]

    def _show(self, name: str, module: ModuleType) -> None:
        if name in sys.modules and sys.modules[name] is not module:
            self._callers_modules.setdefault(name, sys.modules[name])
        sys.modules[name] = module

    def _take_out(self) -> dict[str, ModuleType]:
        names = [*self.loaded, *self.namespace_packages]
        return {name: sys.modules.pop(name) for name in names if name in sys.modules}

    def forget(self, recompile: bool = False) -> None:
        """Have the next import run each module again."""
        self._take_out()
        self.loaded.clear()
        self.namespace_packages.clear()
        if not self._first_path:
            self._first_path = self._starting_path()
        sys.path = list(self._first_path)
        if recompile:
            self._compiled.clear()

    def forget_after(self, count: int) -> None:
        """The same for all but the first `count` modules: those that a function imported as it ran."""
        while len(self.loaded) > count:
            name, module = self.loaded.popitem()
            sys.modules.pop(name, None)
            parent, _, last = name.rpartition(".")
            if getattr(sys.modules.get(parent), last, None) is module:
                delattr(sys.modules[parent], last)

    def create_main(self, name: str, source: SourceFile) -> ModuleType:
        """An empty module for a file that runs as the program."""
        module = ModuleType("__main__")
        module.__file__, module.__package__ = self.file_for(source.path), name.rpartition(".")[0]
        vars(module).update(self.globals)
        self._show("__main__", module)
        self.loaded["__main__"] = module
        return module

    def file_for(self, path: str) -> str:
        """Where the model has one of its sources."""
        in_copy = self._project.holds(path) and not is_library(path)
        return self._workspace.copy.copy_of(path) if in_copy else path

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: Any = None) -> Any:
        if active(Modules) is not self:
            return None
        key = name, tuple(sys.path if path is None else path)
        if name in self._project.named_files:
            self._files[key] = self.file_for(self._project.named_files[name])
        if key not in self._files:
            spec = self._found_by_python(name, path, target)
            if spec is None or not self._is_users(spec):
                return self._as_library(spec)
            self._files[key] = spec.origin
        file = self._files[key]
        return importlib.util.spec_from_file_location(name, file, loader=_OwnLoader(name, file, self))

    def _found_by_python(self, name: str, path: Sequence[str] | None, target: Any) -> Any:
        for finder in sys.meta_path:
            if not isinstance(finder, Modules) and hasattr(finder, "find_spec"):  # noqa: SIM102
                if (spec := finder.find_spec(name, path, target)) is not None:
                    return spec
        return None

    def _is_users(self, spec: Any) -> bool:
        file = spec.origin or ""
        if not (self._source_paths and file.endswith(".py")) or is_ours(spec.name):
            return False
        file = os.path.abspath(file)
        added = self._added_folders()
        is_near = any(is_within(file, folder) for folder in (self._workspace.copy.root, *added))
        return file in self._source_paths or (is_near and not is_library(file))

    def _as_library(self, spec: Any) -> Any:
        if spec is None:
            return None
        if spec.loader is None or (spec.origin is None and spec.submodule_search_locations is not None):
            if any(not is_library(folder) for folder in spec.submodule_search_locations or ()):
                self.namespace_packages.add(spec.name)
        elif hasattr(spec.loader, "exec_module"):
            spec.loader = _LibraryLoader(spec, self)
        return spec

    def execute(self, name: str, file: str, module: ModuleType) -> None:
        """Run one of the user's modules."""
        self.loaded[name] = module
        vars(module).update(self.globals)
        try:
            if name in self.executors:
                self.executors[name](vars(module))
            else:
                exec(self._code(name, file), vars(module))
        except Exception:
            del self.loaded[name]
            raise

    def _code(self, name: str, file: str) -> CodeType:
        """It has the name of the user's own file, for tracebacks and debuggers."""
        if file not in self._compiled or name not in self._project.sources:
            path = self._workspace.copy.original_of(os.path.abspath(file)) or file
            if self._is_written(path, file):
                with open(file, "rb") as stream:
                    return compile(stream.read(), file, "exec", dont_inherit=True)
            if file not in self._compiled:
                self._workspace.note_input(path)
                tree = self._constants.rewrite(name, self._project.source(path))
                self._compiled[file] = compile(tree, path, "exec", dont_inherit=True)
        return self._compiled[file]

    def _is_written(self, path: str, file: str) -> bool:
        """Whether the model itself has made a module."""
        return path != file and path not in self._source_paths and self._workspace.copy.is_changed(path)


def _is_file_of(module: ModuleType, file: str) -> bool:
    return os.path.realpath(getattr(module, "__file__", None) or "") == os.path.realpath(file)


class _OwnLoader(importlib.machinery.SourceFileLoader):
    def __init__(self, name: str, file: str, modules: Modules) -> None:
        super().__init__(name, os.path.abspath(file))
        self._modules = modules

    def exec_module(self, module: ModuleType) -> None:
        self._modules.execute(self.name, self.path, module)


class _LibraryLoader:
    """Stands in for a library's loader until that has run."""

    def __init__(self, spec: Any, modules: Modules) -> None:
        self._spec, self._loader, self._modules = spec, spec.loader, modules

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def create_module(self, spec: Any) -> Any:
        with suspended():
            return self._loader.create_module(spec)

    def exec_module(self, module: ModuleType) -> None:
        self._spec.loader = self._loader
        if getattr(module, "__loader__", None) is self:
            module.__loader__ = self._loader
        with self._modules.around_library(self._spec.name):
            self._loader.exec_module(module)
