"""Every private name of another library that the SDK relies on, each with a self-test.

A library may rename these in any release. The self-tests raise `RuntimeError` if it has.
"""

from __future__ import annotations

import os
import re
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any

_NUMBA = "numba._helperlib"


def seed_numba(seed: int) -> None:
    """Seed this thread's two generators for compiled code, if numba is loaded."""
    for kind, pointer in _numba_generators().items():
        sys.modules[_NUMBA].rnd_seed(pointer, f"numba {kind} {seed:019}".encode())


def numba_state() -> dict[int, Any]:
    """The state of those generators; empty unless numba is loaded."""
    return {pointer: sys.modules[_NUMBA].rnd_get_state(pointer) for pointer in _numba_generators().values()}


def restore_numba(states: dict[int, Any]) -> None:
    """Put back what `numba_state` gave."""
    for pointer, state in states.items():
        sys.modules[_NUMBA].rnd_set_state(pointer, state)


def _numba_generators() -> dict[str, int]:
    if (helpers := sys.modules.get(_NUMBA)) is None:
        return {}
    return {"py": helpers.rnd_get_py_state_ptr(), "np": helpers.rnd_get_np_state_ptr()}


def self_test_numba() -> None:
    """Compiled code must follow `seed_numba` and `restore_numba`."""
    import random

    import numba
    import numpy as np

    draw: Any = numba.njit(lambda: (random.random(), np.random.random()))
    seed_numba(1)
    state, first = numba_state(), draw()
    restore_numba(state)
    restored = draw()
    seed_numba(1)
    _require(first == restored == draw(), f"{_NUMBA} no longer holds numba's generators")


def size_of(executor: object) -> int | None:
    """How many tasks one of Python's own executors runs at once; None for another kind."""
    return getattr(executor, "_max_workers", None)


def self_test_executors() -> None:
    """Both of Python's executors must tell their size."""
    for kind in (ThreadPoolExecutor, ProcessPoolExecutor):
        with kind(3) as executor:
            _require(size_of(executor) == 3, f"{kind.__name__} no longer has _max_workers")


def dask_client(executor: object) -> Any:
    """`executor` if it is a Dask client, or the client whose `get_executor` gave it; otherwise None."""
    client = getattr(executor, "_client", executor)
    return client if hasattr(client, "get_executor") and hasattr(client, "nthreads") else None


def self_test_dask(client: Any) -> None:
    """The executor of a client must lead back to it."""
    _require(dask_client(client.get_executor()) is client, "Dask's executor no longer has _client")


def exit_code(error: BaseException) -> int | None:
    """That of a dead worker, or minus its signal. loky tells it only in the text of its error."""
    found = re.search(r"exit codes of the workers are \{\w+\((-?\d+)\)", str(error))
    return int(found[1]) if found else None


def sending_thread(executor: object) -> threading.Thread | None:
    """The thread by which an executor of loky sends tasks. It frees their semaphores as it ends."""
    return getattr(getattr(executor, "_call_queue", None), "_thread", None)


def self_test_loky() -> None:
    """That thread and the exit code of a worker must be found. On Windows, loky gives no code."""
    import loky

    with loky.ProcessPoolExecutor(1) as executor:
        executor.submit(int).result()
        _require(sending_thread(executor) is not None, "loky's executor no longer has _call_queue._thread")
        error = executor.submit(os._exit, 7).exception()
    _require(sys.platform == "win32" or exit_code(error) == 7, "loky words its error differently")


def _require(holds: bool, change: str) -> None:
    if not holds:
        raise RuntimeError(f"{change}. Adapt simselect/core/compat.py to this version.")
