"""Runs the model in a copy of its folder, and watches which files it uses.

Python reports each use of a file to an audit hook, just before it happens and however the function was
reached (PEP 578). The hook cannot change a path. It can make the copy ready, or stop the model.

A model that names one of the user's folders by its full path is stopped so, before it changes anything. It
then runs again, with Python's file functions replaced by ones that send such paths to the copy.
"""

from __future__ import annotations

import builtins
import contextlib
import gc
import importlib
import io
import os
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path, PurePath
from typing import Any

from ..bind.file_values import never_read, render, was_read, write_copy
from ..errors import Refusal, Restart
from ..findings import Findings
from ..load.project import Project, is_library, is_within
from ..spec import Spec
from .folder_copy import FolderCopy
from .patches import Patches, active, intercept, suspended

_WRITES = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC
#: Looking for changes that no event has shown may take this share of the time.
_SEARCH_SHARE = 0.005
_FIRST_SEARCHES = 3
#: The functions that take a path first; and for those that take more, how many.
_PATH_FUNCTIONS = (
    (builtins, "open"),
    (io, "open"),
    (os, "open stat lstat access listdir scandir walk chdir mkdir rmdir remove unlink rename replace"),
    (os, "truncate utime chmod"),
    (os.path, "exists lexists isfile isdir"),  # compiled on Windows
    (shutil, "rmtree copy2 copyfile"),
    (Path, "glob rglob"),
)
_TWO_PATHS = ("rename", "replace", "copy2", "copyfile")


class Workspace:
    """The files of one replication at a time. Paths are the user's own, unless they are called `copy`."""

    def __init__(self, project: Project, spec: Spec, findings: Findings, patches: Patches) -> None:
        self._project, self._findings, self._patches = project, findings, patches
        self._watched = {self._full(name) for name in spec.watched}
        self._unwatched: set[str] = set()
        self._templates = {self._full(name): template for name, template in spec.templates.items()}
        self._templates_by_target = {os.path.realpath(path): path for path in self._templates}
        self._contents: dict[str, bytes] = {}
        #: Not read since their contents last changed. An import that is kept need not read them again.
        self._unread: set[str] = set()
        self._copy: FolderCopy | None = None
        self._redirected: list[str] = []
        self._callers_folder: str | None = None
        self._searches, self._next_search, self._writes_unseen = 0, 0.0, False
        self._starts_programs = False
        #: Where each replication starts. The model's import may change it.
        self.start_folder = project.working_folder
        #: How often the model has changed a file.
        self.writes = 0
        self._changed: set[str] = set()
        self._written: set[str] = set()
        self._appended: set[str] = set()
        self._read: set[str] = set()
        #: What the files that the model writes held before: after its import, and in the user's folder.
        self._from_import: dict[str, bytes] = {}
        self._users_lines: dict[str, bytes] = {}
        #: The files that this replication added to, and then read with their old lines.
        self.read_back: set[str] = set()
        self._rewritten: set[str] = set()
        #: Those whose copies lose these lines, for a comparison.
        self.without_old_lines: set[str] = set()
        #: What stopped the model, in case it caught that.
        self.stopped_by: BaseException | None = None

    def _full(self, name: str) -> str:
        return os.path.normpath(os.path.join(self._project.folder, name))

    @property
    def copy(self) -> FolderCopy:
        if self._copy is None:
            texts = (source.code for source in self._project.sources.values())
            self._copy = copy = FolderCopy("\n".join(texts))
            for folder in (self._project.working_folder, *self._redirected):
                copy.add_folder(folder)
            for folder in self._project.roots:
                copy.open_folder(folder)
            for path in sorted(self._watched):
                if not is_library(path):
                    copy.before_reading(path)
        return self._copy

    def enter(self) -> None:
        with contextlib.suppress(OSError):  # it may have been deleted
            self._callers_folder = os.getcwd()

    def leave(self) -> None:
        os.chdir(self._callers_folder or tempfile.gettempdir())

    def begin(self, values: Mapping[str, Any]) -> None:
        """Raises PermissionError on Windows if the last replication still has a file open."""
        self._restore()
        self._written, self._appended, self._from_import, self.read_back = set(), set(), {}, set()
        self.stopped_by, self._read = None, set()
        for path in self._rewritten & self.without_old_lines:
            self.copy.before_writing(path, keep=False)
            self._changed.add(path)
            Path(self.copy.copy_of(path)).unlink(missing_ok=True)
        for path in self._templates:
            self._write_template(path, values)
        os.chdir(self.copy.copy_of(self.start_folder))

    def _restore(self) -> None:
        """Compiled code writes unseen. A full search finds that, and is made at once where it ever has."""
        copy = self.copy
        if self._changed:
            copy.restore(self._changed)
            self._changed = set()
        started = time.perf_counter()
        is_due = self._searches < _FIRST_SEARCHES or started >= self._next_search
        if is_due or self._writes_unseen or self._starts_programs:
            self._searches += 1
            self._writes_unseen |= copy.restore()
            self._next_search = started + (time.perf_counter() - started) / _SEARCH_SHARE
            self._note_changed_originals()

    def _note_changed_originals(self) -> None:
        for path in self.copy.changed_originals():
            if self._starts_programs or self._writes_unseen:  # or else the user has changed it
                self._findings.void(
                    "large-file-changed",
                    f"{path} has changed during the study. It is too large to be copied. If compiled code "
                    "or another program of the model writes to it, give that another file.",
                    path,
                )

    def _write_template(self, path: str, values: Mapping[str, Any]) -> None:
        contents = render(self._templates[path], values)
        if contents != self._contents.get(path):
            self._contents[path] = contents
            self._unread.add(path)
        self._put(path, contents)

    def _put(self, path: str, contents: bytes) -> None:
        self.copy.before_writing(path, keep=False)
        write_copy(self.copy.copy_of(path), contents)
        self._changed.add(path)

    def check_templates_read(self) -> None:
        """Reads by compiled code and other programs show in the time of access, where the disk keeps it."""
        for path in sorted(self._unread):
            read = was_read(self.copy.copy_of(path))
            if not (read or (read is None and self._starts_programs)):
                raise Refusal(never_read(self._templates[path]))
            self._unread.remove(path)

    def imported(self) -> None:
        """The import has ended. Its working directory stays, and what it added to files is old."""
        self.start_folder = self.copy.original_of(os.getcwd()) or self.start_folder
        if self._appended:
            self.flush()
            copies = {path: Path(self.copy.copy_of(path)) for path in self._appended}
            self._from_import = {path: copy.read_bytes() for path, copy in copies.items() if copy.is_file()}
            self.read_back, self._appended = set(), set()

    def forget_import(self) -> None:
        if self.start_folder != self._project.working_folder:
            self.start_folder = self._project.working_folder
            os.chdir(self.copy.copy_of(self.start_folder))

    def close(self) -> None:
        """Delete the copy. The next replication would make a new one."""
        if self._copy is not None:
            self._copy.remove()
        self._copy, self._changed = None, set()

    # What the audit hook reports.

    def on_open(self, given: Any, mode: Any, flags: int) -> None:
        if flags & _WRITES:
            self._before_change(given, keep=not flags & os.O_TRUNC, appends=bool(flags & os.O_APPEND))
        if not flags & (os.O_WRONLY | os.O_TRUNC):
            self._before_reading(given)
        if flags & _WRITES and (found := self._locate(given)):
            self._written.add(found[0])

    def on_change(self, given: Any, *rest: Any) -> None:
        self._before_change(given)

    def on_removal(self, given: Any, folder: Any = None) -> None:
        if folder in (None, -1):  # or else it is inside a tree that is being removed
            self._before_change(given, keep=False)

    def on_new_folder(self, given: Any, *rest: Any) -> None:
        found = self._locate(given)
        if found and not os.path.exists(given) and (found[1] or self._project.holds(found[0])):
            self._before_change(given)

    def on_move(self, source: Any, destination: Any, *rest: Any) -> None:
        self._before_change(source)
        self.on_copy(None, destination)

    def on_copy(self, source: Any, destination: Any, *rest: Any) -> None:
        self._before_reading(source)
        self.on_open(destination, "w", os.O_WRONLY | os.O_TRUNC)

    def on_database(self, given: Any, *rest: Any) -> None:
        name = os.fsdecode(given)
        if name not in ("", ":memory:") and not re.match(r"file:.*(mode=ro|mode=memory|immutable=1)", name):
            self._before_change(re.sub(r"^file:(//)?|\?.*", "", name) if name[:5] == "file:" else name)

    def on_listing(self, given: Any = None) -> None:
        if (found := self._locate(os.curdir if given is None else given)) is None:
            return
        if found[1]:
            self.copy.before_listing(found[0])
        elif any(is_within(path, found[0]) for path in self._changed) and self._project.holds(found[0]):
            self._redirect(found[0], found[0])

    def on_change_of_folder(self, given: Any) -> None:
        if (found := self._locate(given)) is None or not os.path.isdir(found[0]):
            return
        if found[1]:
            self.copy.open_folder(found[0])
        elif not self._is_scratch(found[0]):
            self._redirect(found[0], found[0])

    def on_program(self, *_: Any) -> None:
        self._starts_programs = True

    def _locate(self, given: Any) -> tuple[str, bool] | None:
        """The user's path that is meant, and whether it was reached in the copy. None for a descriptor."""
        if not isinstance(given, (str, bytes, os.PathLike)):
            return None
        path = os.path.abspath(os.fsdecode(given))
        original = self.copy.original_of(path)
        return (path, False) if original is None else (original, True)

    def _before_change(self, given: Any, keep: bool = True, appends: bool = False) -> None:
        if (found := self._locate(given)) is None:
            return
        path, in_copy = found
        if not in_copy:
            if not self._is_scratch(path) and os.path.isdir(os.path.dirname(path)):
                self._redirect(path, os.path.dirname(path))
            return
        self.writes += 1
        self.copy.before_writing(path, keep)
        self._changed.add(path)
        if appends:
            self._note_appending(path)

    def _is_scratch(self, path: str) -> bool:
        """Whether a path outside the copy is none of the user's work: a device, a cache, a temporary file."""
        if is_library(path) and not is_library(self._project.working_folder):
            return True
        if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
            return True
        root = self._project.root_of(path)
        folders = PurePath(path[len(root or "") :]).parts[:-1]
        if any(name.startswith(".") or name in ("AppData", "Caches", "__pycache__") for name in folders):
            return True
        temporary = os.path.realpath(tempfile.gettempdir())
        return is_within(os.path.realpath(path), temporary) and not (root and is_within(root, temporary))

    def _before_reading(self, given: Any) -> None:
        if (found := self._locate(given)) is None or (is_library(found[0]) and not found[1]):
            return
        path, in_copy = found
        if in_copy:
            self.copy.before_reading(path)
        source = self._source_of(path, given) if in_copy else path
        template = self._templates_by_target.get(os.path.realpath(source)) if self._templates else None
        if not in_copy and (template or path in self._changed):
            self._redirect(path, os.path.dirname(path))
        elif path in self._written:
            if path in self._appended and self.was_added_to(path):
                self.read_back.add(path)
        elif template:
            self._unread.discard(template)
            if template != path:
                self._put(path, self._contents[template])
        else:
            if source != path:
                self._put(path, Path(source).read_bytes())
            self._read.add(path)
            self.note_input(source)

    def _source_of(self, path: str, given: Any) -> str:
        """A relative path that leads nowhere from the model's folder may start at the study's."""
        beside_study = self._full(os.fsdecode(given))
        is_missing = not os.path.lexists(self.copy.copy_of(path)) and not os.path.lexists(path)
        return beside_study if is_missing and os.path.isfile(beside_study) else path

    def note_input(self, path: str) -> None:
        """Warn of a file of the user's that the model reads, and that the journal does not watch."""
        if path in self._watched or path in self._unwatched:
            return
        self._unwatched.add(path)
        is_inside = self._project.holds(path)
        if (is_inside or path.endswith(".py")) and os.path.isfile(path) and not is_library(path):
            name = self._project.name_of(path) if is_inside else path
            self._findings.warn(
                "unwatched-input",
                f"The model reads '{name}', which a journal does not watch and a cluster is not sent. "
                "Add it to the model's `inputs`.",
                name,
                lasting=True,  # each file is noted once, perhaps in a run whose findings are dropped
            )

    # Full paths.

    def _redirect(self, path: str, folder: str) -> None:
        """Stop the model, and send that folder to the copy from now on."""
        if self.redirected(path) != path:
            self.stopped_by = Refusal(
                f"the model reaches {path} by its full path, in a way that cannot be sent to the copy in "
                "which it runs. Use a path that is relative to the model's folder, or starts at `__file__`."
            )
            raise self.stopped_by
        if not self._redirected:
            self._replace_file_functions()
        folder = self._project.root_of(folder) or folder
        self._redirected.append(folder)
        self.copy.add_folder(folder)
        self.stopped_by = Restart()
        raise self.stopped_by

    def _replace_file_functions(self) -> None:
        functions: list[tuple[Any, str]] = list(_PATH_FUNCTIONS)
        with contextlib.suppress(ImportError):
            functions += [
                (importlib.import_module(name), "connect") for name in ("sqlite3", "sqlite3.dbapi2")
            ]
        for owner, names in functions:
            for name in names.split():
                handler = _with_redirected_paths(2 if name in _TWO_PATHS else 1)
                self._patches.add(owner, name, intercept(getattr(owner, name), Workspace, handler))

    def redirected(self, given: Any) -> Any:
        """The path to use in place of `given`."""
        if self._redirected and isinstance(given, (str, PurePath)) and os.path.isabs(given):
            path = os.path.normpath(given)
            is_sent = any(is_within(path, folder) for folder in self._redirected)
            if is_sent and not is_within(path, self.copy.root) and not is_library(path):
                return type(given)(self.copy.copy_of(path))
        return given

    # Files that the model has written.

    def flush(self) -> None:
        """A script may leave it to the end of the process to finish its files."""
        kinds = (io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom)
        for file in [each for each in gc.get_objects() if type(each) in kinds]:
            with contextlib.suppress(AttributeError, OSError, ValueError), suspended():
                if (found := self._locate(file.name)) and found[0] in self._written:
                    file.flush()

    def written(self, name: str) -> str:
        """The full path of a file that this replication has written, from which an output is to be read."""
        self.flush()
        with suspended():
            path, in_copy = self._locate(self.redirected(name)) or (name, False)
            if path not in self._written and not (in_copy and self.copy.is_changed(path)):
                raise ValueError(f"this run did not write {name}")
            if in_copy and self.was_added_to(path):
                raise ValueError(
                    f"this run added to your own {name}, so older results would count in every replication. "
                    "Move that file away, or empty it down to its header"
                )
        return self.copy.copy_of(path) if in_copy else path

    def files_with_old_results(self) -> set[str]:
        """Those that this replication added to and then read, or read and then wrote with more in them."""
        for path in (self._read & self._written) - self._appended - self._rewritten:
            copy = Path(self.copy.copy_of(path))
            old = self._old_lines(path)
            if old and copy.is_file() and _has_more_entries(copy.read_bytes(), old):
                self._rewritten.add(path)
        return self.read_back | (self._rewritten & self._read)

    def was_added_to(self, path: str) -> bool:
        """Whether a written file still starts with older lines, and those are more than a header."""
        old, copy = self._old_lines(path), self.copy.copy_of(path)
        if old == _header(old) or not old.endswith(b"\n") or os.path.getsize(copy) <= len(old):
            return False
        with open(copy, "rb") as ours:
            return ours.read(len(old)) == old

    def _old_lines(self, path: str) -> bytes:
        if path in self._from_import:
            return self._from_import[path]
        if path not in self._users_lines:
            self._users_lines[path] = Path(path).read_bytes() if os.path.isfile(path) else b""
        return self._users_lines[path]

    def _note_appending(self, path: str) -> None:
        copy = Path(self.copy.copy_of(path))
        if path in self.without_old_lines - self._appended and copy.is_file():
            old = self._old_lines(path)
            if copy.read_bytes() == old:
                os.truncate(copy, len(_header(old)))
        self._appended.add(path)


def _header(text: bytes) -> bytes:
    """The first line, unless it has a number."""
    line = text[: text.find(b"\n") + 1]
    return b"" if re.search(rb"(?<![\w.])\d[\d.]*(?![\w.])", line) else line


def _has_more_entries(new: bytes, old: bytes) -> bool:
    """More lines; or the old list or table of JSON, with more before its closing bracket."""
    if old == _header(old) and old.endswith(b"\n"):
        return False
    start = old.rstrip(b"]} \r\n")
    goes_on = start != old.rstrip() and len(start) > 1 and new.startswith(start + b",")
    return goes_on or 0 < old.count(b"\n") < new.count(b"\n")


def _with_redirected_paths(count: int) -> Callable[..., Any]:
    def handler(workspace: Workspace, original: Any, *arguments: Any, **keywords: Any) -> Any:
        return original(*map(workspace.redirected, arguments[:count]), *arguments[count:], **keywords)

    return handler


_EVENTS: dict[str, Callable[..., None]] = {
    "open": Workspace.on_open,
    **dict.fromkeys(("os.truncate", "os.utime", "os.chmod"), Workspace.on_change),
    **dict.fromkeys(("os.remove", "os.rmdir", "shutil.rmtree"), Workspace.on_removal),
    "os.mkdir": Workspace.on_new_folder,
    "os.rename": Workspace.on_move,
    **dict.fromkeys(("os.link", "os.symlink", "_winapi.CopyFile2"), Workspace.on_copy),
    "sqlite3.connect": Workspace.on_database,
    **dict.fromkeys(("os.listdir", "os.scandir"), Workspace.on_listing),
    "os.chdir": Workspace.on_change_of_folder,
    **dict.fromkeys(("subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn"), Workspace.on_program),
    **dict.fromkeys(("os.fork", "os.startfile", "ctypes.dlopen"), Workspace.on_program),
}


def on_audit_event(event: str, arguments: tuple[Any, ...]) -> None:
    """Tell the workspace of the running replication what is about to happen."""
    if (workspace := active(Workspace)) is not None:
        with suspended():
            _EVENTS[event](workspace, *arguments)


FILE_EVENTS = frozenset(_EVENTS)
