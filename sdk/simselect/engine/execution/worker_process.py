"""The inside of one local worker process."""

from __future__ import annotations

import contextlib
import multiprocessing.util
import os
import signal
import threading
import time
from pathlib import Path

import psutil

from simselect.core.streams import Batch
from simselect.engine.execution import quick_start
from simselect.engine.execution.runner import Outcome, Runner
from simselect.engine.execution.serialization import load
from simselect.engine.execution.stuck import StackDump
from simselect.engine.failures import Failure, failure_from, user_traceback

_runner: Runner | Failure | None = None
_dump: StackDump | None = None


def start(
    pickles: list[bytes], folder: Path | None, parent: int, dump: StackDump | None
) -> tuple[int, str | None]:
    """Unpickle the model. Return this process's id, and the error if that failed."""
    global _runner, _dump
    _dump = dump
    signal.signal(signal.SIGINT, lambda *_: None)  # the parent decides what Ctrl-C means
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    threading.Thread(target=_end_with, args=(psutil.Process(parent),), daemon=True).start()
    # From Python 3.13, a parent that is ending can send no more tasks, and only tells this process to end.
    multiprocessing.util.Finalize(None, stop, exitpriority=0)
    try:
        _runner = load(pickles, folder)
    except Exception as error:
        _runner = Failure(f"the model cannot be loaded in a worker process:\n{user_traceback(error)}")
        return os.getpid(), f"{type(error).__name__}: {error}"
    return os.getpid(), None


def prepare(seconds: float | None) -> None:
    """Let the model do its slow set-up. After an error, `run` tries again and reports it."""
    if isinstance(_runner, Runner):
        with _watched(seconds), contextlib.suppress(Exception, SystemExit):
            _runner.prepare()


def import_code(seconds: float | None) -> None:
    """Let a wrapped model import the user's code. After an error, `run` tries again and reports it."""
    if isinstance(_runner, Runner):
        with _watched(seconds), contextlib.suppress(Exception, SystemExit):
            _runner.load()
    quick_start.end()


def run(batch: Batch, seconds: float | None) -> Outcome:
    """Run a batch on the loaded model."""
    if _runner is None:
        raise RuntimeError("loky replaced this process, which had grown too much")
    if isinstance(_runner, Failure):
        return Outcome(failure=_runner)
    with _watched(seconds):
        return _runner.run(batch)


def _watched(seconds: float | None) -> contextlib.AbstractContextManager[None]:
    """The parent kills this process after `seconds`, and will want to know where it was."""
    return _dump.after(seconds) if _dump and seconds else contextlib.nullcontext()


def stop() -> Failure | None:
    """Let the model release what it holds. Return the failure, if that fails."""
    if isinstance(_runner, Runner):
        try:
            _runner.close()
        except (Exception, SystemExit) as error:
            return failure_from(error)
    return None


def _end_with(parent: psutil.Process) -> None:
    """After kill -9 of the parent, nothing else would end this process and its children."""
    with contextlib.suppress(psutil.Error):
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            child.kill()
    if _dump:
        _dump.remove()
    os._exit(1)
