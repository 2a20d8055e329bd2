"""Serves replications from the model's own interpreter, as pickled plain values on standard streams."""

from __future__ import annotations

import contextlib
import dataclasses
import faulthandler
import numbers
import os
import pickle
import time
import traceback
from collections.abc import Iterator, Mapping
from typing import Any

from .errors import Refusal
from .outputs.attributes import OutputError
from .outputs.finder import PlainDesign
from .runner import ModelRunner, seed_globals
from .spec import Spec

#: The oldest that every supported Python reads.
PROTOCOL = 4


def serve() -> None:
    """Answer requests until the other side goes away."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def exchange(*message: Any) -> Any:
        pickle.dump(message, replies, PROTOCOL)
        replies.flush()
        return pickle.load(requests)

    def call_sdk(name: str, *arguments: Any) -> Any:
        failed, value = exchange("call", (name, arguments))
        if failed:
            raise ValueError(value)
        return value

    runner: Any = None
    reply: tuple[str, Any] = ("done", os.getpid())
    try:
        while True:
            action, arguments, stack_dump = exchange(*reply)
            try:
                with _stack_written(stack_dump):
                    if action == "start":
                        spec, folder = arguments
                        runner, value = ModelRunner(Spec.of(spec), folder, call_sdk), None
                        runner.own_process()
                    elif action == "replicate":
                        value = _replicate(runner, *arguments)
                    else:
                        value = getattr(runner, action)(*arguments)
                reply = "done", value
            except Refusal as error:
                reply = "refused", str(error)
            except Exception as error:
                reply = "failed", describe_error(error)
    except (EOFError, OSError):
        if runner is not None:
            runner.close()


@contextlib.contextmanager
def _stack_written(request: str | None) -> Iterator[None]:
    """At the `timeout`, for the line that hangs. simselect.engine.execution.stuck explains `request`."""
    deadline, _, path = (request or "0").partition(" ")
    if (seconds := float(deadline) - time.time()) <= 0:
        yield
        return
    with open(path, "w", encoding="utf-8") as file:
        print(os.path.dirname(os.__file__), file=file, flush=True)
        faulthandler.dump_traceback_later(seconds, file=file)
        try:
            yield
        finally:
            faulthandler.cancel_dump_traceback_later()
            file.truncate(0)


def _replicate(runner: ModelRunner, design: dict[str, Any], seed: int) -> Any:
    seed_globals(seed)
    result, found = runner.replicate(PlainDesign(design), seed)
    return _plain(result, 0), _plain(found, 0), list(map(tuple, runner.take_findings())), runner.controls()


def _plain(value: Any, depth: int) -> Any:
    """Enough of a result for its numbers to be named, in types that need no import."""
    if isinstance(value, numbers.Number) and not isinstance(value, complex):
        return float(value)  # type: ignore[arg-type]
    if value is None or type(value) is str:
        return value
    if hasattr(value, "iloc"):
        if not hasattr(value, "columns"):
            value = (
                dict(value.items()) if all(isinstance(label, str) for label in value.index) else list(value)
            )
        elif len(value) == 1:
            value = dict(value.iloc[0].items())
    elif hasattr(value, "tolist"):
        return _plain(value.item() if getattr(value, "size", 0) == 1 else value.tolist(), depth)
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    elif dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name, None) for field in dataclasses.fields(value)}
    elif not depth and hasattr(value, "__dict__") and not isinstance(value, Mapping):
        value = {name: part for name, part in vars(value).items() if not name.startswith("_")}
    if depth < 5 and isinstance(value, Mapping):
        return {str(name): _plain(part, depth + 1) for name, part in value.items()}
    if depth < 5 and isinstance(value, (tuple, list)):
        parts = [_plain(part, depth + 1) for part in value[:101]]
        return tuple(parts) if isinstance(value, tuple) else parts
    return f"<{type(value).__name__}>"


def describe_error(error: BaseException) -> str:
    """An exception by the lines of the model, without ours."""
    notes = getattr(error, "__notes__", [])
    if isinstance(error, OutputError):
        return "\n".join([str(error), *notes])
    if type(error.__cause__) is type(error):  # SimPy raises a copy
        error = error.__cause__
    here = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith(here)
    ]
    return "\n".join([f"{''.join(traceback.format_list(frames))}{type(error).__name__}: {error}", *notes])
