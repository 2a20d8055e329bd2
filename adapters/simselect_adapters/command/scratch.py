"""A private folder with copies of the inputs, and the one program that runs in it."""

from __future__ import annotations

import os
import shutil
import stat
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import psutil

from simselect_adapters.command import watchdog
from simselect_adapters.command.windows_job import CREATE_SUSPENDED, WindowsJob


class Scratch:
    """`work` is where the program runs; `root`, above it, holds its logs.

    Inputs are copies, not links, so that no program can write through to the user's files.
    """

    def __init__(self, folder: Path, inputs: Sequence[str]) -> None:
        self.root = Path(tempfile.mkdtemp(prefix="simselect-"))
        self.work = self.root / "work"
        self.work.mkdir()
        self.process: subprocess.Popen[bytes] | None = None
        self._job: WindowsJob | None = None
        self._sources = {self.work / name: folder / name for name in inputs}
        self._folders = {parent for copy in self._sources for parent in copy.parents}
        self._stamps: dict[Path, tuple[int, ...]] = {}
        self._watchdog = subprocess.Popen(
            [sys.executable, "-I", "-S", watchdog.__file__, self.root],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            **_own_group(),
        )

    def reset(self) -> None:
        """Leave the inputs, as the user has them, and nothing else. Only what changed is copied again."""
        self.work.mkdir(exist_ok=True)
        for copy in self._sources.keys() - self._remove_changed(self.work):
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(self._sources[copy], copy)
            copy.chmod(copy.stat().st_mode | stat.S_IWUSR)
            os.utime(copy, (1e9, 1e9))  # long ago, so that any write shows, however coarse the clock
            self._stamps[copy] = _stamp(copy)

    def _remove_changed(self, directory: Path) -> set[Path]:
        """Remove all but untouched inputs, and return those."""
        kept: set[Path] = set()
        for path in directory.iterdir():
            if path.is_dir() and not path.is_symlink():
                if path in self._folders:
                    kept |= self._remove_changed(path)
                else:
                    shutil.rmtree(path)
            elif self._stamps.get(path) == _stamp(path):
                kept.add(path)
            else:
                path.unlink()
        return kept

    def start(
        self, arguments: Sequence[str], environment: Mapping[str, str], **streams: IO[bytes] | int
    ) -> subprocess.Popen[bytes]:
        """Start the program, with no shell. `streams` are its stdin, stdout and stderr."""
        options: dict[str, Any] = {**streams, **_own_group()}
        environment = {**os.environ, "PWD": str(self.work), **environment}
        if sys.platform == "win32":
            options["creationflags"] |= CREATE_SUSPENDED
        self._tell_watchdog(watchdog.STARTING)
        self.process = subprocess.Popen(arguments, cwd=self.work, env=environment, **options)
        self._tell_watchdog(self.process.pid)
        if sys.platform == "win32":
            self._job = WindowsJob()
            self._job.adopt(self.process.pid)
        return self.process

    def stop(self) -> None:
        """End the program and everything that it started."""
        process, self.process = self.process, None
        if process is None:
            return
        children = []
        if process.poll() is None:
            with suppress(psutil.Error):  # a child may have left the group
                children = psutil.Process(process.pid).children(recursive=True)
        job, self._job = self._job, None
        if job is not None:
            job.close()
        watchdog.kill_group(process.pid)
        for child in children:
            with suppress(psutil.Error):
                child.kill()
        process.kill()
        process.wait()
        self._tell_watchdog(0)

    def close(self) -> None:
        """End the program, and remove the folder."""
        self.stop()
        shutil.rmtree(self.root, ignore_errors=True)
        self._watchdog.communicate()

    def _tell_watchdog(self, pid: int) -> None:
        assert self._watchdog.stdin is not None
        with suppress(OSError):
            self._watchdog.stdin.write(b"%d\n" % pid)


def _own_group() -> dict[str, Any]:
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    return {"start_new_session": True}


def _stamp(path: Path) -> tuple[int, ...]:
    status = path.lstat()
    return status.st_mtime_ns, status.st_size, status.st_mode
