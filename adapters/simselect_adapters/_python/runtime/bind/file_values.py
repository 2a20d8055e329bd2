"""Writes the study's values into a copy of one of the user's files, and tells whether it was read."""

from __future__ import annotations

import json
import os
import re
import tempfile
import typing
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from ..errors import Refusal
from .places import is_number

#: A file's `format`, its `encoding`, and its `pieces`: text, and in between a gap for each value. A gap has
#: its `place`, the `text` and the `kind` of value that stood there, and the `path` of its key.
#: It holds plain values only, so that it can be sent to another interpreter.
Template = typing.Mapping[str, Any]
_LONG_AGO = 10**18  # in nanoseconds


def render(template: Template, values: Mapping[str, Any]) -> bytes:
    """The file's contents. A place without a value keeps its text."""
    parts = [
        piece if isinstance(piece, str) else _fill(piece, template["format"], values)
        for piece in template["pieces"]
    ]
    try:
        return "".join(parts).encode(template["encoding"])
    except UnicodeEncodeError as error:
        raise Refusal(
            f"{error.object[error.start]!r} cannot be written in the encoding of {template['name']}. "
            "Save that file as UTF-8."
        ) from None


def _fill(gap: Mapping[str, Any], form: str, values: Mapping[str, Any]) -> str:
    if gap["place"] not in values:
        return str(gap["text"])
    value = values[gap["place"]]
    if gap["kind"] in ("list", "dict") and is_number(value):
        raise Refusal(
            f"'{gap['place']}' holds a {'list' if gap['kind'] == 'list' else 'table'}, which the study would "
            f"replace by the number {value}. Name one entry of it, as in '{gap['place']}.{gap['entry']}'."
        )
    if gap["kind"] == "float" and is_number(value):  # a typed reader may reject 3 where 2.0 stood
        value = float(value)
    if gap["kind"] == "quoted":
        quote = gap["text"][0]
        return str(quote + _bare(value, gap).replace("\\", "\\\\").replace(quote, f"\\{quote}") + quote)
    if gap["kind"] == "bool" and isinstance(value, bool):  # spelt as the file does: TRUE, True or true
        word = str(value)
        return word.upper() if gap["text"].isupper() else word if gap["text"].istitle() else word.lower()
    if gap["kind"] == "python":
        return ascii(value)
    return _bare(value, gap) if form == "ini" or gap["kind"] == "text" else _typed(value, form, gap)


def _bare(value: Any, gap: Mapping[str, Any]) -> str:
    if isinstance(value, (list, tuple)):
        items = ", ".join(_bare(item, gap) for item in value)
        return json.dumps(value) if gap["text"].startswith("[") else items
    text = "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
    if "\n" in text or "\r" in text:
        raise Refusal(f"'{gap['place']}' cannot take text with a line break: {value!r}.")
    return text


def _typed(value: Any, form: str, gap: Mapping[str, Any]) -> str:
    """A value on one line of JSON, YAML or TOML."""
    if isinstance(value, (list, tuple)):
        return f"[{', '.join(_typed(item, form, gap) for item in value)}]"
    if isinstance(value, Mapping):
        sign = " = " if form == "toml" else ": "
        pairs = (_typed(str(key), form, gap) + sign + _typed(item, form, gap) for key, item in value.items())
        return f"{{{', '.join(pairs)}}}"
    if form != "json":
        if isinstance(value, str):  # these two have no surrogate pairs
            text = json.dumps(value, ensure_ascii=False)
            return re.sub(r"[^ -~]", lambda match: f"\\U{ord(match[0]):08x}", text)
        if isinstance(value, float):  # YAML 1.1 reads 1e-05 as text
            text = re.sub(r"^(-?\d+)e", r"\1.0e", repr(value))
            return re.sub("inf|nan", r".\g<0>", text) if form == "yaml" else text
        if value is None and form == "toml":
            raise Refusal(f"'{gap['place']}' cannot take None, which TOML does not have.")
    try:
        return json.dumps(value)
    except TypeError:
        raise Refusal(f"'{gap['place']}' cannot take {value!r:.60}. Give a number, text or a list.") from None


def write_copy(path: str, contents: bytes) -> None:
    """Put a new file at `path`, so never through a link, with times by which `was_read` can tell."""
    if os.path.lexists(path):
        os.remove(path)
    os.makedirs(os.path.dirname(path), exist_ok=True)
    with open(path, "wb") as file:
        file.write(contents)
    os.utime(path, ns=(_LONG_AGO, _LONG_AGO))


def was_read(path: str) -> bool | None:
    """Whether any process read the contents that `write_copy` wrote. None if the disk does not record it."""
    try:
        status = os.stat(path)
    except OSError:
        return False
    if status.st_mtime_ns != _LONG_AGO:
        return False
    return status.st_atime_ns != _LONG_AGO if _access_times_show_reads() else None


@lru_cache(maxsize=None)  # noqa: UP033
def _access_times_show_reads() -> bool:
    """A disk may not keep them. Under Wine, asking for a file's times changes them."""
    with tempfile.TemporaryDirectory() as folder:
        write_copy(path := os.path.join(folder, "file"), b"text")
        before = os.stat(path).st_atime_ns
        with open(path, "rb") as file:
            file.read()
        return before == _LONG_AGO != os.stat(path).st_atime_ns


def never_read(template: Template) -> str:
    """The refusal for a file whose values went nowhere."""
    place = next(piece["place"] for piece in template["pieces"] if not isinstance(piece, str))
    return (
        f"the model did not read the copy of {template['name']} that holds the study's values, so '{place}' "
        "has no effect. Name the file that it does read. It must read it in each run, must not write it, "
        "and a program other than Python must open it by a relative path."
    )
