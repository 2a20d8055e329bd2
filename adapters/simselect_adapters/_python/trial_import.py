"""Holds the import of a model to `timeout`, for an adapter that must import it in the caller's process."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterable

from simselect import ModelError, SimselectError
from simselect_adapters._python.model import PythonModel
from simselect_adapters._python.query_process import NotAnswered, Overdue, QueryProcess
from simselect_adapters._python.runtime.load.source import SourceFile

#: The least for the model's libraries and for its own code, as in a worker process.
_LIBRARY_SECONDS, _IMPORT_SECONDS = 300, 5
_TOP_LEVEL_LINE = re.compile(r'^  File "(.*)", line (\d+) in <module>$', re.MULTILINE)


def try_import(model: PythonModel, timeout: float) -> None:
    """Import it in a process that can be killed. Any other fault is left for the real import to report."""
    seconds = max(timeout, _LIBRARY_SECONDS)
    try:
        with contextlib.closing(QueryProcess()) as process:
            process.ask_within(seconds, model, lambda copy: copy.runner().prepare())
            seconds = max(timeout, _IMPORT_SECONDS)
            process.ask_within(seconds, model, _import_code)
    except (NotAnswered, SimselectError):
        pass
    except Overdue as error:
        place = _place(error.stack, model.runner().wrapping.project.sources.values())
        where = f" It was at {place}\n" if place else " "
        raise ModelError(
            f"The import of the model was killed at the timeout of {seconds:g} seconds.{where}"
            'If a replication does not need that work, move it under `if __name__ == "__main__":`. '
            "Otherwise raise `timeout`."
        ) from None


def _import_code(model: PythonModel) -> None:
    """Nothing is built, since `timeout` leaves the model's own set-up out."""
    with contextlib.closing(model.runner()) as runner:
        runner.load(start=False)


def _place(stack: str, sources: Iterable[SourceFile]) -> str | None:
    """The innermost top-level statement of the user's, with its text. `stack` has only ASCII."""
    by_path = {source.path.encode("ascii", "backslashreplace").decode(): source for source in sources}
    for path, number in _TOP_LEVEL_LINE.findall(stack):
        if source := by_path.get(path):
            return f"{source.place(int(number))}: {source.line(int(number))}"
    return None
