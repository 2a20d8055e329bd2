"""A real copy of the user's folder, which can be put back as it was.

The copy lies in a scratch folder under its whole path, so that `../data` leads where it should. Small files
are copied. Large ones, and the folders that the model is unlikely to use, are links. A link is replaced by
a copy just before something is written through it.
"""

from __future__ import annotations

import collections
import contextlib
import os
import shutil
import stat
import tempfile
import weakref
from collections.abc import Iterable
from typing import Any

from ..load.project import is_within

_LARGEST_COPY = 50_000_000
#: What is copied before the model asks for it. Beyond this, files and folders are links.
_MOST_BYTES, _MOST_ENTRIES = 200_000_000, 2000
#: Of a larger folder above the model's, only the entries that the model names are there from the start.
_MOST_NEIGHBOURS = 200
_FOLDER, _LINK = "folder", "link"


class FolderCopy:
    """Paths are the user's own, except where they are called `copy`. `text` is that of the model's source."""

    def __init__(self, text: str) -> None:
        self.root = os.path.realpath(tempfile.mkdtemp(prefix="simselect-"))
        self.remove = weakref.finalize(self, _remove_scratch, self.root, os.getpid())
        self._text = text
        #: For each folder that is a real one in the copy: the stamp of each entry that we put there.
        self._placed: dict[str, dict[str, Any]] = {}
        #: The folders in which small files are copied, rather than linked.
        self._copied: set[str] = set()
        self._incomplete: set[str] = set()
        #: The stamps of the user's files that are linked from a copied folder.
        self._linked: dict[str, Any] = {}
        self._bytes = self._entries = 0

    def copy_of(self, path: str) -> str:
        drive, rest = os.path.splitdrive(path)
        if not drive:
            return (self.root + rest).rstrip(os.sep)
        return f"{self.root}{os.sep}{drive.encode().hex()}{rest}".rstrip(os.sep)

    def original_of(self, copy: str) -> str | None:
        """None for a path outside the scratch folder."""
        if not is_within(copy, self.root):
            return None
        rest = copy[len(self.root) :]
        if os.name != "nt":
            return rest or os.sep
        drive, _, rest = rest[1:].partition(os.sep)
        with contextlib.suppress(ValueError):
            return bytes.fromhex(drive).decode() + os.sep + rest if drive else None
        return None

    def add_folder(self, top: str) -> None:
        """Copy a folder and those in it, the nearest first."""
        pending = collections.deque([top])
        while pending and (pending[0] == top or self._entries < _MOST_ENTRIES):
            folder = pending.popleft()
            self._copied.add(folder)
            self.open_folder(folder)
            for name, stamp in list(self._placed[folder].items()):
                path = os.path.join(folder, name)
                if stamp == _LINK and os.path.isfile(path):  # from when this was only a folder above another
                    self._replace(path)
                elif os.path.isdir(path) and not (os.path.islink(path) or self._is_bulk(path)):
                    pending.append(path)

    def _is_bulk(self, folder: str) -> bool:
        name = os.path.basename(folder)
        is_tool = name.startswith(".") or name == "node_modules" or is_within(self.root, folder)
        return is_tool or any(os.path.exists(os.path.join(folder, n)) for n in ("pyvenv.cfg", "conda-meta"))

    def open_folder(self, folder: str) -> None:
        """Make a folder, and each one above it, a real one in the copy."""
        if folder in self._placed:
            return
        parent, name = os.path.split(folder)
        if name:
            self.open_folder(parent)
            self._placed[parent][name] = _FOLDER
        copy = self.copy_of(folder)
        if os.path.islink(copy):
            os.unlink(copy)
        os.makedirs(copy, exist_ok=True)
        self._placed[folder] = {}
        names = _names_in(folder)
        if folder not in self._copied and len(names) > _MOST_NEIGHBOURS:
            self._incomplete.add(folder)
            names = [name for name in names if name in self._text]
        for name in names:
            self._place(os.path.join(folder, name))

    def before_listing(self, folder: str) -> None:
        """A walk through a tree does not follow links, so the folders in this one must be real."""
        if not os.path.isdir(folder) or not os.path.lexists(self.copy_of(folder)):
            return
        self.open_folder(folder)
        if folder in self._incomplete:
            self._incomplete.remove(folder)
            for name in set(_names_in(folder)) - self._placed[folder].keys():
                self._place(os.path.join(folder, name))
        for name in list(self._placed[folder]):
            path = os.path.join(folder, name)
            is_there = os.path.lexists(self.copy_of(path))
            if path not in self._placed and is_there and os.path.isdir(path) and not os.path.islink(path):
                self.open_folder(path)

    def before_reading(self, path: str) -> None:
        """Put a file in place that was left out. One that the model has removed stays away."""
        folder, name = os.path.split(path)
        if name not in self._placed.get(folder, ()) and os.path.exists(path):
            self.open_folder(folder)
            if not os.path.lexists(self.copy_of(path)):
                self._place(path, must=True)

    def before_writing(self, path: str, keep: bool = True) -> None:
        """Make sure that no write reaches the user's file. Without `keep`, its contents are not needed."""
        folder, name = os.path.split(path)
        while folder not in self._placed and not os.path.isdir(folder):  # the model has made it
            folder, name = os.path.dirname(folder), ""
        self.open_folder(folder)
        if name and os.path.isdir(path) and self._placed[folder].get(name) == _LINK:
            self.open_folder(path)
        elif name and os.path.isfile(path):
            self.before_reading(path)
            copy = self.copy_of(path)
            if os.path.islink(copy) or (os.path.exists(copy) and os.path.samefile(copy, path)):
                os.unlink(copy)
                self._placed[folder][name] = _copy_file(path, copy, keep)

    def is_changed(self, path: str) -> bool:
        """Whether the copy has a file here that is not the user's."""
        folder, name = os.path.split(path)
        copy = self.copy_of(path)
        if not os.path.isfile(copy) or (os.path.exists(path) and os.path.samefile(copy, path)):
            return False
        return bool(self._placed.get(folder, {}).get(name) != _stamp(copy))

    def restore(self, paths: Iterable[str] | None = None) -> bool:
        """Undo what has happened to some paths, or to all. Returns whether anything had changed."""
        folders: Iterable[str] = list(self._placed)
        if paths is not None:
            folders = sorted({self._nearest_placed(path) for path in paths})
        changes = [self._restore(folder) for folder in folders]
        return any(changes)

    def _nearest_placed(self, path: str) -> str:
        """The folder that holds a path, unless the model has made or removed that."""
        folder = os.path.dirname(path)
        while os.path.basename(folder) and not (
            folder in self._placed and os.path.isdir(self.copy_of(folder))
        ):
            folder = os.path.dirname(folder)
        return folder

    def _restore(self, folder: str) -> bool:
        placed, intact = self._placed.get(folder, {}), set()
        with os.scandir(self.copy_of(folder)) as listing:
            entries = list(listing)
        for entry in entries:
            if entry.name in placed and placed[entry.name] == _stamp(entry):
                intact.add(entry.name)
            elif entry.is_dir(follow_symlinks=False):
                shutil.rmtree(entry.path)
            else:
                _unlink(entry.path)
        missing = placed.keys() - intact
        for name in missing:
            self._place(os.path.join(folder, name), must=True)
        return bool(missing) or len(intact) < len(entries)

    def changed_originals(self) -> list[str]:
        """The user's files that were written through a link, by code that we could not watch."""
        return [
            path for path, stamp in self._linked.items() if os.path.exists(path) and _stamp(path) != stamp
        ]

    def _replace(self, path: str) -> None:
        os.unlink(self.copy_of(path))
        self._place(path)

    def _place(self, path: str, must: bool = False) -> None:
        """Unless it `must` be there, a file above the model's folder is left out if it cannot be linked."""
        folder, name = os.path.split(path)
        copy, placed = self.copy_of(path), self._placed[folder]
        if path in self._placed:
            os.mkdir(copy)
            self._restore(path)
            return
        is_new = name not in placed
        placed.pop(name, None)
        if is_new and folder in self._copied:
            self._entries += 1
        with contextlib.suppress(FileNotFoundError, PermissionError):  # it has vanished, or is locked
            if folder in self._copied and self._is_worth_copying(path, is_new):
                placed[name] = _copy_file(path, copy)
            elif _link(path, copy):
                placed[name] = _stamp(copy)
                if folder in self._copied and os.path.isfile(path) and not _is_live_database(path):
                    target = os.path.realpath(path)
                    self._linked[target] = _stamp(target)
            elif os.path.isdir(path):  # it is filled when the model looks into it
                os.mkdir(copy)
                placed[name] = _stamp(copy)
            elif (must or folder in self._copied) and os.path.isfile(path) and not _is_live_database(path):
                placed[name] = _copy_file(path, copy)

    def _is_worth_copying(self, path: str, is_new: bool) -> bool:
        if not os.path.isfile(path) or _is_live_database(path):
            return False
        size = os.path.getsize(path)
        has_room = self._bytes + size <= _MOST_BYTES and self._entries <= _MOST_ENTRIES
        if size > _LARGEST_COPY or (is_new and not has_room):
            return False
        if is_new:
            self._bytes += size
        return True


def _names_in(folder: str) -> list[str]:
    try:
        return sorted(name for name in os.listdir(folder) if name != "__pycache__")
    except OSError:
        return []


def _is_live_database(path: str) -> bool:
    """Merely opening an SQLite file in use, such as the journal, would drop this process's locks on it."""
    return path.endswith((".journal", "-wal", "-shm")) or os.path.exists(f"{path}-wal")


def _link(path: str, copy: str) -> bool:
    """Windows allows symbolic links only to some users, and hard links only within one drive."""
    with contextlib.suppress(OSError):
        os.symlink(path, copy, target_is_directory=os.path.isdir(path))
        return True
    if not _is_live_database(path):
        with contextlib.suppress(OSError):
            os.link(path, copy)
            return True
    return False


def _copy_file(path: str, copy: str, keep: bool = True) -> Any:
    """Returns the stamp by which the copy is known to be unchanged."""
    if not keep:
        open(copy, "wb").close()
        return None
    shutil.copyfile(path, copy)
    shutil.copystat(path, copy)
    os.chmod(copy, os.stat(copy).st_mode | stat.S_IWUSR)
    return _stamp(copy)


def _stamp(entry: str | os.DirEntry[str]) -> Any:
    # Windows keeps the size of an open file out of date in a listing, so ask the file itself.
    if not isinstance(entry, str) and entry.is_symlink():
        return _LINK
    status = os.lstat(entry)
    if stat.S_ISLNK(status.st_mode):
        return _LINK
    return _FOLDER if stat.S_ISDIR(status.st_mode) else (status.st_mtime_ns, status.st_size, status.st_mode)


def _unlink(copy: str) -> None:
    try:
        os.unlink(copy)
    except PermissionError:  # Windows keeps a file that is read-only
        if os.lstat(copy).st_nlink > 1:
            raise
        os.chmod(copy, stat.S_IWRITE)
        os.unlink(copy)


def _remove_scratch(root: str, owner: int) -> None:
    if os.getpid() == owner:  # not in a process that the model forked
        shutil.rmtree(root, ignore_errors=True)
