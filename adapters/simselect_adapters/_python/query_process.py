"""Asks a model in a process of its own, so that the caller's other threads keep their working directory."""

from __future__ import annotations

import functools
import pickle
from collections.abc import Callable
from typing import Any

import cloudpickle
import loky

from simselect import SimselectError

#: An idle process ends, so none outlives a caller that was killed. The next question starts another.
_IDLE_SECONDS = 120


class NotAnswered(Exception):
    """The model, the question or its answer cannot be sent, or no process can be started."""


class QueryProcess:
    """Holds a copy of one model, as it was at the first question. It ends when this object does."""

    def __init__(self) -> None:
        self._executor: Any = None
        self._model = b""

    def ask(self, model: object, question: Callable[[Any], Any]) -> Any:
        """What `question(copy)` gives. Our own errors are raised as they are."""
        try:
            if self._executor is None:
                self._model = cloudpickle.dumps(model)
                self._executor = loky.ProcessPoolExecutor(
                    1, timeout=_IDLE_SECONDS, env={"PYTHONHASHSEED": "0"}
                )
            future = self._executor.submit(_answer, self._model, cloudpickle.dumps(question))
            answer = pickle.loads(future.result())
        except Exception as error:
            self.close()
            raise NotAnswered from error
        if isinstance(answer, SimselectError):
            raise answer
        return answer

    def close(self) -> None:
        """The next question would start another."""
        executor, self._executor = self._executor, None
        if executor is not None:
            executor.shutdown()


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
