"""Between the runtime, which cannot import simselect, and simselect."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from simselect import InputError, ModelError
from simselect.plugin import Expression, read_table, read_text
from simselect_adapters._file_templates import settings_keys
from simselect_adapters._python.runtime.errors import Refusal
from simselect_adapters._python.runtime.outputs.attributes import OutputError


@contextmanager
def as_sdk_errors() -> Iterator[None]:
    """Turn the runtime's errors into ours."""
    try:
        yield
    except Refusal as error:
        raise InputError(str(error)) from None
    except OutputError as error:
        raise ModelError("\n".join([str(error), *getattr(error, "__notes__", ())])) from None


def call_sdk(name: str, *arguments: Any) -> Any:
    """What the runtime calls in simselect: the file readers, and the statistics of expressions."""
    if name == "read_text":
        return read_text(arguments[0])
    if name == "settings_keys":
        return settings_keys(arguments[0])
    if name == "read_table":
        table = read_table(arguments[0], headerless=True)
        return {column: table.column(column) for column in table.columns}
    return _helper(name)(*arguments)


@functools.cache
def _helper(name: str) -> Callable[..., float]:
    helper: Callable[..., float] = Expression(name)({})
    return helper
