"""Which code is the user's own, and what it needs, found without running it."""

from __future__ import annotations

import ast
import contextlib
import glob
import hashlib
import importlib.machinery
import importlib.util
import os
import site
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any

from ..errors import Refusal, nearest
from .source import SourceFile, read
from .syntax import texts_in

_STANDARD = os.path.dirname(os.__file__)
_LIBRARIES = tuple(
    os.path.join(folder, "")
    for folder in (_STANDARD, sysconfig.get_path("purelib"), sysconfig.get_path("platlib"), site.USER_SITE)
    if folder
)
#: The name of this package, which is another in an interpreter that lacks simselect.
RUNTIME = __name__.rsplit(".", 2)[0]


def is_library(path: str) -> bool:
    """Whether a file was installed, rather than written by the user."""
    return path.startswith(_LIBRARIES) or "site-packages" in path or "dist-packages" in path


def is_within(path: str, folder: str) -> bool:
    """Whether an absolute path is that folder, or lies in it."""
    path, folder = os.path.normcase(path), os.path.normcase(folder)
    return path == folder or path.startswith(os.path.join(folder, ""))


@lru_cache(maxsize=None)  # noqa: UP033
def is_standard(module: str) -> bool:
    """Whether a module belongs to the standard library."""
    top = module.partition(".")[0]
    if top in getattr(sys, "stdlib_module_names", sys.builtin_module_names):
        return True
    return _file_of(os.path.join(_STANDARD, top)) is not None


def is_ours(module: str) -> bool:
    """Whether a module belongs to simselect."""
    return module.partition(".")[0] in ("simselect", "simselect_adapters", __name__.partition(".")[0])


class Project:
    """The user's modules: those in the study's folder or beside the target, and the target's package.

    This foresees what Python will import, so that the journal can watch it. Python itself decides.
    """

    def __init__(self, folder: str, texts: Mapping[str, str]) -> None:
        self.folder = folder
        #: Where the model runs.
        self.working_folder = folder
        #: The folders in which the user's modules are looked for, before the libraries.
        self.roots = [folder]
        #: Those that the model puts on `sys.path` itself: before the libraries, and after them.
        self._inserted: list[str] = []
        self._appended: list[str] = []
        #: The files that keys of the study name, by the names of their modules.
        self.named_files: dict[str, str] = {}
        #: The modules that the targets import, directly or not, by name.
        self.sources: dict[str, SourceFile] = {}
        self.libraries: set[str] = set()
        self._texts = {os.path.normpath(os.path.join(folder, name)): text for name, text in texts.items()}
        self._tops: dict[str, str | None] = {}
        self._packages: set[str] = set()
        self._hiding: set[str] = set()

    def add(self, reference: str) -> str:
        """Add a file or a module, with all that it imports. Returns the name of the module."""
        if reference.lower().endswith((".py", ".ipynb")):
            name = self._add_file(os.path.normpath(os.path.join(self.folder, reference)), reference)
        else:
            name, top = reference, reference.partition(".")[0]
            if not all(part.isidentifier() for part in name.split(".")):
                raise Refusal(f"'{reference}' is not a .py file, a notebook or the name of a module.")
            if self.locate(top) is None:
                if (origin := _installed(top)) is None:
                    raise Refusal(
                        f"there is no module '{top}' in {self.folder} or installed for {sys.executable}. "
                        "Install it, or name a file, as in model.py:run."
                    )
                if not is_ours(top) and not is_standard(top) and _is_pure_python(origin):
                    self._tops[top] = origin
        self._add_with_imports(name)
        return name

    def _add_file(self, path: str, reference: str) -> str:
        root, file = os.path.split(path)
        if not os.path.isfile(path):
            close = nearest(file, os.listdir(root)) if os.path.isdir(root) else None
            hint = f"Did you mean '{close}'?" if close else "Paths start at the study file."
            raise Refusal(f"there is no file '{reference}' in {self.folder}. {hint}")
        if not self.sources:
            self.working_folder = root
        self.roots.insert(0, root)
        source = self.source(path)
        top = _package_root(source, self._is_elsewhere)
        parts = [*os.path.relpath(root, top).split(os.sep)] if top != root else []
        if parts:
            self.roots.append(top)
            self._packages |= {os.path.join(top, *parts[: depth + 1]) for depth in range(len(parts))}
            self._tops[parts[0]] = _file_of(stem := os.path.join(top, parts[0])) or stem
            if file == "__init__.py":
                return ".".join(parts)
        parts.append(os.path.splitext(file)[0].replace(".", "_"))
        name = ".".join(parts)
        imports_namesake = len(parts) == 1 and name in imports_of(name, source)
        hides_library = imports_namesake or (len(parts) == 1 and is_standard(name))
        if hides_library or self.sources.get(name, source).path != path:
            name += "_model"  # ciw.py may import ciw
            if self.locate(parts[0]) == path:
                self._tops[parts[0]] = None
                self._hiding.add(root)
        self._tops[name] = self.named_files[name] = path
        return name

    def _is_elsewhere(self, folder: str) -> bool:
        """Whether a folder's name already stands for another module."""
        name = os.path.basename(folder)
        stems = {os.path.join(root, name) for root in self.roots} - {folder}
        return bool(_installed(name)) or any(_file_of(stem) or os.path.isdir(stem) for stem in stems)

    def locate(self, name: str) -> str | None:
        """The file of one of the user's modules, or the folder of a namespace package; else None."""
        if name in self._tops:
            return self._tops[name]
        parent, _, last = name.rpartition(".")
        if parent:
            above = self.locate(parent)
            if above is None or not (above.endswith("__init__.py") or os.path.isdir(above)):
                return None
            stem = os.path.join(above if os.path.isdir(above) else os.path.dirname(above), last)
            return _file_of(stem) or (stem if os.path.isdir(stem) else None)
        if is_ours(name) or name in sys.builtin_module_names:
            return None
        # Inside a package, `import random` or `import simpy` means the library, whatever lies beside it.
        roots = [root for root in (*self._inserted, *self.roots) if not self._hides_library(root, name)]
        if self._appended and not _installed(name):
            roots += self._appended
        stems = [os.path.join(root, name) for root in roots]
        found = next(filter(None, map(_file_of, stems)), None)
        if found is None and (folders := list(filter(os.path.isdir, stems))) and not _installed(name):
            found = folders[0]
        if found:
            self._tops[name] = found
        return found

    def would_hide_libraries(self, root: str) -> bool:
        """Whether a folder holds a file that is named like a library, and is not meant to replace it."""
        names = os.listdir(root) if self._is_package(root) else []
        stems = (os.path.splitext(name)[0] for name in names)
        return root in self._hiding or any(self._hides_library(root, stem) for stem in stems)

    @property
    def changes_path(self) -> bool:
        """Whether the source appears to add to `sys.path`."""
        return bool(self._inserted or self._appended)

    def name_of(self, path: str) -> str:
        """A file as a study names it."""
        try:
            return os.path.relpath(path, self.folder).replace(os.sep, "/")
        except ValueError:  # on another drive
            return path

    def holds(self, path: str) -> bool:
        """Whether a file is in one of the folders of the user's modules."""
        return self.root_of(path) is not None

    def root_of(self, path: str) -> str | None:
        """The innermost of those folders that a path is in."""
        roots = (*self.roots, *self._inserted, *self._appended)
        return max((root for root in roots if is_within(path, root)), key=len, default=None)

    def _is_package(self, folder: str) -> bool:
        return folder in self._packages or os.path.isfile(os.path.join(folder, "__init__.py"))

    def _hides_library(self, root: str, name: str) -> bool:
        """A file that imports its own name, as `mesa.py` may, cannot mean itself."""
        if not self._is_package(root) or (neighbour := _file_of(os.path.join(root, name))) is None:
            return False
        with contextlib.suppress(Refusal):
            return is_standard(name) or bool(
                _installed(name) and name in imports_of("", self.source(neighbour))
            )
        return False

    def source(self, path: str) -> SourceFile:
        """A file as it was when the study began, so that an edit midway cannot mix two models."""
        known = next((source for source in self.sources.values() if source.path == path), None)
        return known or SourceFile(path, self._texts[path] if path in self._texts else read(path))

    def _add_with_imports(self, name: str) -> None:
        if "." in name:
            self._add_with_imports(name.rpartition(".")[0])
        path = self.locate(name)
        if path is None and "." not in name:
            self.libraries.add(name)
        if path is None or name in self.sources or os.path.isdir(path):
            return
        source = self.sources[name] = self.source(path)
        for root, is_appended in _added_to_path(source):
            (self._appended if is_appended else self._inserted).append(root)
        for imported in imports_of(name, source):
            with contextlib.suppress(Refusal):  # it may never be imported; if it is, it fails then
                self._add_with_imports(imported)

    def nodes(self) -> Iterator[ast.AST]:
        """Every node of every source."""
        return (node for source in self.sources.values() for node in source.nodes)

    def argument_names(self) -> list[str]:
        """Of every function."""
        return [node.arg for node in self.nodes() if isinstance(node, ast.arg)]

    def has_cleaning_process(self) -> bool:
        """Whether a process has a `finally`. If it is abandoned, that runs in some later replication."""
        blocks = (node for node in self.nodes() if isinstance(node, ast.Try) and node.finalbody)
        return any(
            isinstance(node, (ast.Yield, ast.YieldFrom)) for block in blocks for node in ast.walk(block)
        )

    def data_files(self, values: Iterable[Any]) -> set[str]:
        """The files that text in the code, or in the study's `values`, appears to name."""
        own = [source for source in self.sources.values() if not is_library(source.path)]
        names = {text for source in own for text in texts_in(source.tree)}
        names |= {glob.escape(value) for value in values if isinstance(value, str)}
        names = {name for name in names if 0 < len(name) < 200 and name.isprintable()}
        names = {name for name in names if any(map(str.isalnum, name))}
        bases = {self.folder, self.working_folder, *(os.path.dirname(source.path) for source in own)}
        found = set()
        for pattern in (os.path.join(glob.escape(base), name) for base in bases for name in names):
            for path in glob.glob(pattern) if "*" not in pattern or "." in pattern[-6:] else ():
                if os.path.isfile(path) and not is_library(path) and not path.startswith(("/proc/", "/sys/")):
                    found.add(os.path.normpath(path))
                elif os.path.isdir(path):  # as in Path("data") / "demand.csv"
                    inner = (os.path.join(glob.escape(path), name) for name in names if "." in name[-6:])
                    found |= {os.path.normpath(file) for each in inner for file in glob.glob(each)}
        return set(filter(os.path.isfile, found))

    def stamps(self) -> dict[str, str]:
        """What identifies the installed code that the model depends on, by package."""
        from importlib import metadata

        installed = [name for name, source in self.sources.items() if is_library(source.path)]
        stamps = {name: _digest(self.sources[name].code) for name in installed}
        for top in self.libraries | {name.partition(".")[0] for name in installed}:
            if is_standard(top) or is_ours(top) or (origin := _installed(top)) is None:
                continue
            with contextlib.suppress(metadata.PackageNotFoundError):
                stamps[f"{top} version"] = metadata.version(top)
            if not is_library(origin):  # an editable install changes without a new version
                stamps[top] = _digest("".join(read(file) for file in _files_of(origin, ".py")))
        return dict(sorted(stamps.items()))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode("utf-8", "replace")).hexdigest()


def _file_of(stem: str) -> str | None:
    return next(filter(os.path.isfile, (os.path.join(stem, "__init__.py"), f"{stem}.py")), None)


def _installed(top: str) -> str | None:
    """The file of a top-level module that this interpreter can import."""
    for finder in sys.meta_path:
        spec = finder.find_spec(top, None) if hasattr(finder, "find_spec") else None
        if spec is not None:
            folders = list(spec.submodule_search_locations or ())
            return spec.origin or next(filter(is_library, folders), None)
    return None


def _files_of(origin: str, *endings: str) -> list[str]:
    if os.path.basename(origin) != "__init__.py":
        return [origin] if origin.endswith(endings) else []
    walk = os.walk(os.path.dirname(origin))
    return sorted(
        os.path.join(top, name) for top, _, names in walk for name in names if name.endswith(endings)
    )


def _is_pure_python(origin: str) -> bool:
    return origin.endswith(".py") and not _files_of(origin, *importlib.machinery.EXTENSION_SUFFIXES)


def _added_to_path(source: SourceFile) -> Iterator[tuple[str, bool]]:
    """The folders that `sys.path.insert(...)` appears to add, and whether each goes to the end."""
    here = os.path.dirname(source.path)
    for node in source.nodes:
        owner = getattr(getattr(node, "func", None), "value", None)
        if getattr(owner, "attr", "") == "path" and getattr(getattr(owner, "value", None), "id", "") == "sys":
            parts = list(texts_in(node))
            for base in (here, os.path.dirname(here)):
                folder = os.path.normpath(os.path.join(base, *parts))
                if os.path.isdir(folder) and not is_library(folder):
                    yield folder, getattr(vars(node)["func"], "attr", "") != "insert"


def _package_root(source: SourceFile, is_elsewhere: Callable[[str], bool]) -> str:
    """The folder that holds the file's outermost package; the file's own folder if it is in none.

    A folder is a package if it has an `__init__.py`, or if the file's imports treat it as one: by their
    dots, or by naming it, unless that name `is_elsewhere`. A checkout's folder is often named like the
    library in it, and is no package then, even with a stray `__init__.py`.
    """
    levels = max((node.level for node in source.nodes if isinstance(node, ast.ImportFrom)), default=0)
    imported = [name.split(".") for name in imports_of("", source)]
    top = folder = os.path.dirname(source.path)
    climbed = 0
    while (name := os.path.basename(folder)).isidentifier():
        is_marked = folder == top and os.path.isfile(os.path.join(folder, "__init__.py"))
        is_marked = is_marked and not _is_installed_elsewhere(folder)
        inner = (os.path.join(folder, parts[1]) for parts in imported if len(parts) > 1 and parts[0] == name)
        is_named = any(os.path.isdir(stem) or os.path.isfile(f"{stem}.py") for stem in inner)
        is_named = is_named and not is_elsewhere(folder)
        folder, climbed = os.path.dirname(folder), climbed + 1
        if is_marked or is_named or climbed <= levels:
            top = folder
    return top


def _is_installed_elsewhere(folder: str) -> bool:
    origin = _installed(os.path.basename(folder))
    return bool(origin and os.path.dirname(os.path.realpath(origin)) != folder)


def imports_of(name: str, source: SourceFile) -> Iterator[str]:
    """The absolute names that the module `name` imports, anywhere in its source."""
    package = name if source.name == "__init__.py" else name.rpartition(".")[0]
    for node in source.nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with contextlib.suppress(ImportError, ValueError):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))
        elif isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "import_module":
            yield from (text for text in texts_in(node) if text.replace(".", "").isidentifier())
