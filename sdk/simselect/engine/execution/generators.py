"""The global random generators, which belong to the caller but which many models draw from."""

from __future__ import annotations

import random
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from simselect.core import compat


def seed_globals(seed: int) -> None:
    """Seed `random`, `numpy.random` and numba's two, each with other numbers than `Random(seed)` draws."""
    random.seed(seed + 2**31)
    np.random.seed(seed + 2**31)
    compat.seed_numba(seed)


def global_generator(module: str) -> Any:
    """The generator behind the functions of "random" or "numpy.random"."""
    return sys.modules[module].random.__self__


class GeneratorState:
    """The state of them all at one moment."""

    def __init__(self) -> None:
        self._python = random.getstate()
        self._numpy: dict[str, Any] = np.random.get_state(legacy=False)
        self._numba = compat.numba_state()

    def is_current(self) -> bool:
        """Whether nothing has drawn from them or seeded them since."""
        now = GeneratorState()
        return (now._python, now._numba) == (self._python, self._numba) and _flat(now._numpy) == _flat(
            self._numpy
        )

    def restore(self) -> None:
        """Put them back."""
        random.setstate(self._python)
        np.random.set_state(self._numpy)
        compat.restore_numba(self._numba)


def _flat(state: Any) -> Any:
    if isinstance(state, dict):
        return [_flat(part) for part in state.values()]
    return state.tobytes() if isinstance(state, np.ndarray) else state


class _ProcessStateLock:
    """Many threads that leave the process's state alone may run, or one that uses it."""

    def __init__(self) -> None:
        self._entry = threading.RLock()
        self._changed = threading.Condition()
        self._inside: list[int] = []

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        """Have generators, working directory and sys.stdout to oneself. The generators are put back."""
        me = {threading.get_ident()}
        with self._entry:
            with self._changed:
                self._changed.wait_for(lambda: me.issuperset(self._inside))
            before = GeneratorState()
            try:
                yield
            finally:
                before.restore()

    @contextmanager
    def shared(self) -> Iterator[None]:
        """Run beside other threads that do the same."""
        me = threading.get_ident()
        with self._entry, self._changed:
            self._inside.append(me)
        try:
            yield
        finally:
            with self._changed:
                self._inside.remove(me)
                self._changed.notify_all()


PROCESS_STATE = _ProcessStateLock()
