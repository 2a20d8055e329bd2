"""The model's standard streams and windows.

Descriptors 1 and 2 lead to two files. So what is kept is all that Python, a log handler, compiled code or
another program would have shown.
"""

from __future__ import annotations

import builtins
import contextlib
import io
import os
import sys
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

from ..errors import AskedForInput
from .patches import Patches, active, intercept, suspended

#: In bytes, for one stream in one replication. The `command` adapter has the same limit.
MOST_PRINTED = 100_000_000
_LOOK_SECONDS = 0.1
_THREAD = "simselect printed text"
_TAIL_BYTES, _TAIL_LINES = 2000, 12
_WINDOWS = {
    "matplotlib": ("use",),
    "matplotlib.pyplot": ("show", "pause", "ion", "savefig", "waitforbuttonpress"),
    "plotly.io": ("show",),
    "webbrowser": ("open", "open_new", "open_new_tab"),
}


class _Capture:
    """One of the two descriptors, with the stream of `sys` that writes to it."""

    def __init__(self, descriptor: int, name: str) -> None:
        self._descriptor, self._name = descriptor, name
        self._file = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115
        # A model that is dropped without being closed must not leave an open file to the collector.
        self.close = weakref.finalize(self, self._file.close)
        self._stream: Any = None
        self._callers_stream: Any = None
        self._callers_descriptor: int | None = None
        self._for_other_threads: Any = None

    def enter(self, has_other_threads: bool) -> None:
        self._callers_stream = getattr(sys, self._name)
        self.flush()
        with contextlib.suppress(OSError):  # a program without a console has none
            self._callers_descriptor = os.dup(self._descriptor)
        self.connect()
        self._for_other_threads = self._callers_stream if has_other_threads else None
        with contextlib.suppress(Exception):
            if has_other_threads and self._callers_stream.fileno() == self._descriptor:
                self._for_other_threads = _text_stream(self._callers_descriptor, buffering=1)

    def connect(self) -> None:
        os.dup2(self._file.fileno(), self._descriptor)

    def break_off(self) -> None:
        """Make every further write fail, which ends the model."""
        with open(os.devnull, "rb") as unwritable:
            os.dup2(unwritable.fileno(), self._descriptor)

    def begin(self) -> None:
        if self._stream is None or _is_closed(self._stream):
            self._stream = _text_stream(self._descriptor)
        others = self._for_other_threads
        setattr(sys, self._name, self._stream if others is None else _ByThread(self._stream, others))
        if self.size():
            self.empty()

    def leave(self) -> None:
        self.connect()  # a write that failed at the limit must not reach the caller
        self.flush()
        setattr(sys, self._name, self._callers_stream)
        if self._for_other_threads not in (None, self._callers_stream):
            self._for_other_threads.close()
        if self._callers_descriptor is not None:
            os.dup2(self._callers_descriptor, self._descriptor)
            os.close(self._callers_descriptor)
        self._callers_descriptor = self._for_other_threads = None

    def flush(self) -> None:
        """The model may have put a stream of its own in `sys`, or closed ours."""
        for stream in (getattr(sys, self._name), self._stream, getattr(sys, f"__{self._name}__")):
            try:  # noqa: SIM105  (quicker, and this runs for every replication)
                stream.flush()
            except (AttributeError, OSError, ValueError):
                pass

    def size(self) -> int:
        return os.fstat(self._file.fileno()).st_size

    def empty(self) -> None:
        self._file.truncate(0)
        self._file.seek(0)

    def text(self, last: int = MOST_PRINTED) -> str:
        self._file.seek(max(0, self.size() - last))
        return self._file.read().decode("utf-8", "replace").replace("\r\n", "\n")


def _text_stream(descriptor: Any, buffering: int = -1) -> Any:
    return open(descriptor, "w", buffering, encoding="utf-8", errors="backslashreplace", closefd=False)


def _is_closed(stream: Any) -> bool:
    try:
        return bool(stream.closed)
    except ValueError:  # the model has detached its buffer
        return True


class _ByThread:
    """In the caller's process: the model's stream for the model, and the caller's for its other threads."""

    def __init__(self, models: Any, callers: Any) -> None:
        self._models, self._callers = models, callers

    def __getattr__(self, name: str) -> Any:
        return getattr(self._models if active(Console) else self._callers, name)


class _Answers(io.TextIOBase):
    """Replaces sys.stdin."""

    def readline(self, *_: Any) -> str:  # type: ignore[override]
        console = active(Console)
        if console is None:
            raise AskedForInput("")
        return console.answer("") + "\n"

    def __iter__(self) -> Iterator[str]:  # type: ignore[override]
        console = active(Console)
        while console is None or not console.answers or console.answered < len(console.answers):
            yield self.readline()

    def read(self, *_: Any) -> str:
        return "".join(self)

    def close(self) -> None:
        pass


class Console:
    """Keeps what one replication prints, answers its questions, and shows no window."""

    def __init__(self, patches: Patches) -> None:
        #: Outputs are read from the printed text, so none of it may be dropped.
        self.keeps_all = False
        #: Whether this replication printed more than can be kept.
        self.overflowed = False
        #: The replies to `input`, and how many of them this replication has used.
        self.answers: list[str] = []
        self.answered = 0
        #: Whether the streams are the model's at this moment.
        self.is_entered = False
        self._patches = patches
        self._captures: list[_Capture] = []
        self._callers_stdin: Any = None
        self._closed = threading.Event()
        self._switching = threading.Lock()
        self._silenced: set[str] = set()
        self._backend: list[Any] = []
        self._figures: list[int] = []
        patches.add(builtins, "input", _INPUT)

    def enter(self, has_other_threads: bool) -> None:
        """Take the standard streams over."""
        if not self._captures:
            self._captures = [_Capture(1, "stdout"), _Capture(2, "stderr")]
            self._closed = threading.Event()
            arguments = (weakref.ref(self), self._closed)
            threading.Thread(target=_keep_to_limit, args=arguments, name=_THREAD, daemon=True).start()
        self._callers_stdin = sys.stdin
        for capture in self._captures:
            capture.enter(has_other_threads)
        self.is_entered = True

    def leave(self) -> None:
        """Give the streams back. A debugger needs them before the replication has ended."""
        with self._switching:
            if self.is_entered:
                self.is_entered, sys.stdin = False, self._callers_stdin
                for capture in self._captures:
                    capture.leave()

    def begin(self) -> None:
        if self.overflowed:
            self.overflowed = False
            self._captures[0].connect()
            self._captures[0].flush()
        for capture in self._captures:
            capture.begin()
        sys.stdin, self.answered = _ANSWERS, 0
        if self._backend:
            self._figures = sys.modules["matplotlib.pyplot"].get_fignums()

    def end(self) -> None:
        for capture in self._captures:
            capture.flush()
        if self._backend:
            pyplot = sys.modules["matplotlib.pyplot"]
            for number in set(pyplot.get_fignums()).difference(self._figures):
                pyplot.close(number)

    def keep_to_limit(self) -> None:
        """Drop text that nobody will read, and end a model whose text cannot be dropped."""
        with self._switching:
            for capture in self._captures if self.is_entered else ():
                if capture.size() <= MOST_PRINTED:
                    continue
                if self.keeps_all and capture is self._captures[0]:
                    self.overflowed = True
                    capture.break_off()
                else:
                    capture.empty()

    def answer(self, prompt: Any) -> str:
        """The next reply."""
        if self.answered == len(self.answers):
            raise AskedForInput(prompt)
        self.answered += 1
        return self.answers[self.answered - 1]

    def text(self) -> str:
        """What went to standard output."""
        printed = self._captures[0]
        printed.flush()
        _flush_compiled_code()
        if printed.size() > MOST_PRINTED:
            self.overflowed = True
        return "" if self.overflowed else printed.text()

    def tail(self) -> Iterator[str]:
        """The end of each stream, for a message."""
        _flush_compiled_code()
        for number, title in enumerate(("printed", "wrote to standard error")):
            self._captures[number].flush()
            if lines := self._captures[number].text(_TAIL_BYTES).strip().splitlines()[-_TAIL_LINES:]:
                yield "\n    ".join([f"The end of what the model {title}:", *lines])

    def disable_windows(self) -> None:
        """Silence the plotting libraries that have been imported so far."""
        for name in _WINDOWS.keys() & sys.modules.keys() - self._silenced:
            self._silenced.add(name)
            module = sys.modules[name]
            for function in _WINDOWS[name]:
                self._patches.add(module, function, intercept(getattr(module, function), Console, _skip))
            if name == "matplotlib.pyplot":
                self._backend = [dict.get(module.rcParams, "backend")]  # as [] would choose one
                module.switch_backend("agg")
                self._figures = module.get_fignums()

    def close(self) -> None:
        """Delete the files, and give matplotlib its own backend again."""
        self._closed.set()
        if self._backend:
            with contextlib.suppress(ImportError):
                sys.modules["matplotlib.pyplot"].switch_backend(self._backend.pop())
        while self._captures:
            self._captures.pop().close()


def _keep_to_limit(reference: Callable[[], Console | None], closed: threading.Event) -> None:
    """It ends with its console, which may never be closed."""
    while not closed.wait(_LOOK_SECONDS) and (console := reference()) is not None:
        console.keep_to_limit()
        del console


def _flush_compiled_code() -> None:
    """C's `printf` has a buffer of its own."""
    with contextlib.suppress(ImportError, OSError, AttributeError), suspended():
        _c_library().fflush(None)


@lru_cache(maxsize=None)  # noqa: UP033
def _c_library() -> Any:
    import ctypes

    return ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)


def _ask(console: Console, original: Callable[..., str], prompt: Any = "") -> str:
    if not console.is_entered:
        return original(prompt)
    answer = console.answer(prompt)
    print(prompt)
    return answer


def _skip(*_: Any, **__: Any) -> None:
    pass


_ANSWERS = _Answers()
_INPUT = intercept(builtins.input, Console, _ask)


def other_threads_run() -> bool:
    """Whether anything would notice that a model borrows this process. A console's own thread would not."""
    current = threading.get_ident()
    return any(thread.ident != current and thread.name != _THREAD for thread in threading.enumerate())
