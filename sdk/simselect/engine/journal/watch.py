"""Notice a model that changes during its run, so that two versions never share a data set or a guarantee."""

from __future__ import annotations

import contextlib
import math
import os
import time
from pathlib import Path

from simselect.core.model import SimulationModel
from simselect.core.problem import Problem
from simselect.core.protocols import CopiesFiles, offers
from simselect.engine.journal.fingerprint import FileDigests

# A file that was saved with the same contents counts as unchanged, unless it went unwatched for so long
# that it may have been edited and put back.
_UNWATCHED_SECONDS = 5
_QUICK_SECONDS = 0.01
_REST = 200  # times as long as a look took, so that looking costs the run half a percent


class ModelWatch:
    """Compares the model with what it was at the start. Once `change` has found something, that stays."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        #: The contents that every fingerprint of this run stands for.
        self.digests = FileDigests()
        #: Workers have copies. An edit still counts, since a model may name a file by its full path.
        self.may_be_missing = False
        self._stamps: dict[Path, object] = {}
        self._version: object = None
        self._change: str | None = None
        self._looked = self._due = self._version_due = -math.inf

    def start(self) -> None:
        """Watch the model's files, and any others in `digests`."""
        model = self._problem.model
        # Our Python adapters run from their own copy of the source, which no edit can reach.
        copied = set(model.copied_files() if offers(model, CopiesFiles) else ())
        for path in sorted({*self.digests, *(Path(path).absolute() for path in model.files())} - copied):
            self._stamps[path] = None  # the first look compares the contents
            self.digests.of(path)
        if (version := self._stated_version()) is not None and version == self._stated_version():
            self._version = version
        self._looked = time.monotonic()

    def change(self, now: bool = True) -> str | None:
        """What has changed, if anything. Without `now`, the answer may be a moment old."""
        started = time.monotonic()
        if self._change is None and (now or started >= self._due):
            unwatched = started - self._looked > _UNWATCHED_SECONDS
            self._change = next((p.name for p in self._stamps if self._differs(p, unwatched)), None)
            self._looked = time.monotonic()
            self._due = self._looked + min(_REST * (self._looked - started), 1)
            if self._version is not None and started >= self._version_due:
                if self._stated_version() != self._version:
                    self._change = self._change or "the model's fingerprint"
                seconds = time.monotonic() - self._looked  # the user's code, which may be slow
                self._version_due = started + _REST * seconds * (seconds > _QUICK_SECONDS)
        return self._change

    def finish(self) -> str | None:
        """Look for the last time. Later edits cannot have reached any replication."""
        self._version_due = -math.inf
        self.change()
        self._stamps, self._version = {}, None
        return self._change

    def _differs(self, path: Path, unwatched: bool) -> bool:
        try:
            status = os.stat(path)
            stamp: object = (status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino)
        except OSError:
            if self.may_be_missing:
                return False
            stamp = "missing"
        before, self._stamps[path] = self._stamps[path], stamp
        if stamp == before:
            return False
        return (unwatched and before is not None) or FileDigests().of(path) != self.digests.of(path)

    def _stated_version(self) -> str | None:
        """A fingerprint that is a single text or number: a version, rather than state that runs may alter."""
        with contextlib.suppress(Exception):  # only a journal needs the fingerprint to work
            stated = None if self._problem.adapted else self._problem.model.fingerprint()
            if isinstance(stated, str | bytes | int | float):
                return repr(stated)
        return None


def keeps_own_state(model: SimulationModel) -> bool:
    """Whether a model's fingerprint is its code and attributes, which a count or a log of its runs alters."""
    stated = model.fingerprint()
    return stated is model or stated is getattr(model, "__dict__", None) or callable(stated)
