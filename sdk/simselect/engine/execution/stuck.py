"""Find the user's line on which a worker was stuck when its time ran out.

`faulthandler` writes the stack from a thread of its own, so it works on every platform, and also while
compiled code holds the interpreter.

A model may run in another interpreter, which the worker has started. So the worker has the environment
variable SIMSELECT_STACK_DUMP: the time at which it will be killed, a space, and a file. That interpreter may
write the folder of its standard library there as a first line, and then have `faulthandler` add its stack.
"""

from __future__ import annotations

import contextlib
import faulthandler
import linecache
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from simselect.engine.journal.libraries import OUR_PACKAGES, is_users_file

#: The worker's clock starts a little after ours.
_WAIT_SECONDS = 1.0
_VARIABLE = "SIMSELECT_STACK_DUMP"
_FRAME = re.compile(r'^  File "(.*)", line (\d+) in (.*)$', re.MULTILINE)
_ESCAPE = re.compile(r"\\(?:x([89a-f][0-9a-f])|u([0-9a-f]{4})|U([0-9a-f]{8}))")


class _StackLine(NamedTuple):
    file: str
    number: int
    function: str


class StackDump:
    """A file for one worker's stack. The worker calls `after`, and its parent the rest."""

    def __init__(self) -> None:
        descriptor, name = tempfile.mkstemp(prefix="simselect-stack-")
        os.close(descriptor)
        self._path, self._childs_path = Path(name), Path(f"{name}-child")
        self._childs_path.touch(0o600, exist_ok=False)

    @contextlib.contextmanager
    def after(self, seconds: float) -> Iterator[None]:
        """Write the stack if the block takes longer than `seconds`."""
        with self._path.open("w") as file:
            os.environ[_VARIABLE] = f"{time.time() + seconds} {self._childs_path}"
            faulthandler.dump_traceback_later(seconds, file=file)
            try:
                yield
            finally:
                faulthandler.cancel_dump_traceback_later()
                os.environ.pop(_VARIABLE, None)

    def is_written(self) -> bool:
        """Whether the worker's time has run out by its own clock."""
        return bool(_text(self._path))

    def place(self, importing: bool) -> str | None:
        """The user's innermost line, with its text. In an import, a top-level statement says more."""
        lines = [line for line in self._childs_stack() or _stack(self._path) if _is_users(line.file)]
        if importing:
            lines = [line for line in lines if line.function == "<module>"] or lines
        if not lines:
            return None
        file, number, _ = lines[0]
        linecache.checkcache(file)
        text = linecache.getline(file, number).strip() if file.endswith(".py") else ""
        return f"{os.path.basename(file)}, line {number}" + (f": {text}" if text else "")

    def remove(self) -> None:
        """Delete the files."""
        for path in (self._path, self._childs_path):
            with contextlib.suppress(OSError):
                path.unlink()

    def _childs_stack(self) -> list[_StackLine]:
        """Empty unless the worker is waiting for another interpreter."""
        library = _text(self._childs_path).partition("\n")[0]
        stack = _stack(self._childs_path) if library else []
        return [line for line in stack if not Path(line.file).is_relative_to(library)]


def _text(path: Path) -> str:
    try:
        return path.read_text("utf-8", "replace")
    except OSError:
        return ""


def _stack(path: Path) -> list[_StackLine]:
    """Of the main thread, which is listed last, and then of the others. Each has its innermost first."""
    end, text = time.monotonic() + _WAIT_SECONDS, ""
    while time.monotonic() < end:
        time.sleep(0.02)
        before, text = text, _text(path)
        if text == before and _FRAME.search(text):
            break
    return [
        _StackLine(_unescaped(file), int(number), function)
        for thread in reversed(text.split("\n\n"))
        for file, number, function in _FRAME.findall(thread)
    ]


def _unescaped(file: str) -> str:
    """`faulthandler` writes only ASCII. A Windows path can look like an escape, so it is tried as it is."""
    if os.path.exists(file):
        return file
    return _ESCAPE.sub(lambda match: chr(min(int(match[0][2:], 16), sys.maxunicode)), file)


def _is_users(file: str) -> bool:
    if file.startswith("<") or not is_users_file(file):
        return False
    ours = (folder for name in OUR_PACKAGES if name in sys.modules for folder in sys.modules[name].__path__)
    return not any(map(Path(file).is_relative_to, ours))
