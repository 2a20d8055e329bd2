"""Ctrl-C at a safe moment."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

INTERRUPTED = "it was interrupted"


class Interrupts:
    """Notes Ctrl-C in `pressed`, so that it never lands inside a procedure or a journal write.

    A second Ctrl-C, or one inside `immediate`, raises as usual. A host's own handler is left alone.
    """

    def __init__(self) -> None:
        self.pressed = False
        self._immediate = self._installed = False

    def __enter__(self) -> Self:
        main = threading.current_thread() is threading.main_thread()
        self._installed = main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if self._installed:
            signal.signal(signal.SIGINT, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _handle(self, *_: Any) -> None:
        again, self.pressed = self.pressed, True
        if again or self._immediate:
            raise KeyboardInterrupt

    @contextmanager
    def immediate(self) -> Iterator[None]:
        """For the model, which may run for hours."""
        self._immediate = True
        try:
            yield
        finally:
            self._immediate = False
        if self.pressed:  # the model's bare `except` swallowed it, so this replication is spoilt
            raise KeyboardInterrupt
