"""Asks a model in a process of its own, which can be killed, and leaves the caller's other threads alone."""

from __future__ import annotations

import faulthandler
import functools
import pickle
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cloudpickle
import loky

from simselect import SimselectError

#: An idle process ends, so none outlives a caller that was killed. The next question starts another.
_IDLE_SECONDS = 120
#: For the other process to write its stack.
_GRACE_SECONDS = 0.5


class NotAnswered(Exception):
    """The model, the question or its answer cannot be sent, or no process can be started."""


class Overdue(Exception):
    """The process was killed. `stack` is where it was, as `faulthandler` writes that."""

    def __init__(self, stack: str) -> None:
        self.stack = stack


class QueryProcess:
    """Holds a copy of one model, as it was at the first question. It ends when this object does."""

    def __init__(self) -> None:
        self._executor: Any = None
        self._model = b""
        self._future: Any = None

    def ask(self, model: object, question: Callable[[Any], Any], seconds: float | None = None) -> Any:
        """What `question(copy)` gives. Our own errors are raised as they are."""
        try:
            if self._executor is None:
                self._model = cloudpickle.dumps(model)
                self._executor = loky.ProcessPoolExecutor(
                    1, timeout=_IDLE_SECONDS, env={"PYTHONHASHSEED": "0"}
                )
            self._future = self._executor.submit(_answer, self._model, cloudpickle.dumps(question))
            answer = pickle.loads(self._future.result(seconds))
        except Exception as error:
            self.close()
            raise NotAnswered from error
        if isinstance(answer, SimselectError):
            raise answer
        return answer

    def ask_within(self, seconds: float, model: object, question: Callable[[Any], Any]) -> Any:
        """The same, or `Overdue`."""
        with tempfile.TemporaryDirectory(prefix="simselect-") as folder:
            dump = Path(folder, "stack")
            dump.touch()
            watched = functools.partial(_with_stack_dump, question, seconds, dump)
            try:
                return self.ask(model, watched, seconds + _GRACE_SECONDS)
            except NotAnswered as error:
                # Writing the stack of a running interpreter can also crash it.
                if (stack := dump.read_text("ascii")) or isinstance(error.__cause__, TimeoutError):
                    raise Overdue(stack) from None
                raise

    def close(self) -> None:
        """A busy process is killed, with its children. The next question would start another."""
        executor, self._executor = self._executor, None
        if executor is not None:
            executor.shutdown(kill_workers=self._future is not None and not self._future.done())


def _with_stack_dump(question: Callable[[Any], Any], seconds: float, dump: Path, model: Any) -> Any:
    with dump.open("w") as file:
        faulthandler.dump_traceback_later(seconds, file=file)
        try:
            return question(model)
        finally:
            faulthandler.cancel_dump_traceback_later()


@functools.cache
def _loaded(model: bytes) -> Any:
    return pickle.loads(model)


def _answer(model: bytes, question: bytes) -> bytes:
    """The user's modules are hidden again by then, so their classes and functions are sent by value."""
    try:
        answer = pickle.loads(question)(_loaded(model))
    except SimselectError as error:
        answer = error
    pickled: bytes = cloudpickle.dumps(answer)
    return pickled
