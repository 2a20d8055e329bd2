"""Run a command in a child process, so that a model that ends its process cannot end the command line.

A model runs in the command's own process with one worker, when it is loaded, and for its known outputs.
"""

from __future__ import annotations

import contextlib
import ctypes
import json
import mmap
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent import futures
from typing import NoReturn

from simselect.core.errors import ModelError
from simselect.engine.execution import under_way

_PR_SET_PDEATHSIG = 1
_DELIVERY_SECONDS = 0.1


def can_supervise() -> bool:
    """Whether a fork is possible and safe, and no debugger or profiler would lose the command by it."""
    observed = sys.gettrace() or sys.getprofile()
    return hasattr(os, "fork") and threading.active_count() == 1 and not observed


@contextlib.contextmanager
def supervised() -> Iterator[None]:
    """Run the block in a child. The parent exits as the child does, or raises `ModelError` if it crashed."""
    note, finished, parent = under_way.UnderWay(), mmap.mmap(-1, 1), os.getpid()
    signals_in, signals_out = os.pipe()
    for end in (signals_in, signals_out):
        os.set_blocking(end, False)
    sys.stdout.flush()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # until each side is ready for it
    if child := os.fork():
        if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
            _pass_on_interrupts(child, signals_in)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        code = _exit_code(child)
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        if finished[0]:
            sys.exit(code if code >= 0 else 128 - code)
        _report(code, note)
    under_way.shared = note
    try:
        _end_with(parent)
        signal.set_wakeup_fd(signals_out, warn_on_full_buffer=False)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        yield
    finally:
        if os.getppid() == parent:  # not in a process that the model forked
            finished[0] = True


def _exit_code(child: int) -> int:
    """Wait in slices: Python does not handle a signal that comes just before a wait until that wait ends."""
    with futures.ThreadPoolExecutor(1) as thread:
        waiting = thread.submit(os.waitpid, child, 0)
        while not waiting.done():
            futures.wait([waiting], _DELIVERY_SECONDS)
    return os.waitstatus_to_exitcode(waiting.result()[1])


def _pass_on_interrupts(child: int, signals: int) -> None:
    """A terminal sends Ctrl-C to both processes, and `kill` to this one alone. The child must get it once."""
    missing = 0

    def handle(*_: object) -> None:
        nonlocal missing
        missing += 1
        time.sleep(_DELIVERY_SECONDS)
        with contextlib.suppress(BlockingIOError):
            missing = max(missing - os.read(signals, 1 << 16).count(signal.SIGINT), 0)
        if missing:
            with contextlib.suppress(ProcessLookupError):
                os.kill(child, signal.SIGINT)

    signal.signal(signal.SIGINT, handle)


def _end_with(parent: int) -> None:
    """Killing the command line must kill the command."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os.kill(os.getpid(), signal.SIGKILL)

    by_kernel = sys.platform == "linux" and not ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if not by_kernel or os.getppid() != parent:
        threading.Thread(target=watch, daemon=True).start()


def _report(code: int, note: under_way.UnderWay) -> NoReturn:
    from simselect.core.design import Design
    from simselect.engine.failures import CRASH_CAUSES, Failure, how_it_ended

    if sys.stderr.isatty():
        sys.stderr.write("\x1b[?25h\n")  # the progress line had hidden the cursor
    cause = f"its process {how_it_ended(code)}. {CRASH_CAUSES}"
    if (running := note.read()) is None:
        raise ModelError(f"The model failed outside a single replication, as when it is loaded:\n{cause}")
    design, replication, seed = running
    raise Failure(cause).error(Design(json.loads(design)), replication, seed)
