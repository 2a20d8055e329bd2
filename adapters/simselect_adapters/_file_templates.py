"""Turns each file that a study sets values in into text with gaps, which `file_values` fills."""

from __future__ import annotations

import codecs
import functools
import operator
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from simselect import InputError
from simselect.plugin import suggestion
from simselect_adapters._python.runtime.bind.literals import splits
from simselect_adapters._python.runtime.bind.places import FORMATS, FilePlace, ending, in_file
from simselect_adapters._settings_files import find_path, keys_of, load, locate

_MARKS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
_GAP = re.compile(r"(7315902468\d{4}8642095137)")


def file_templates(places: Iterable[str], folder: Path) -> dict[str, dict[str, Any]]:
    """The template of each file, by its path from `folder`."""
    by_file: dict[str, dict[str, FilePlace]] = {}
    for place in places:
        if found := in_file(place):
            name = Path(os.path.normpath(found.file))
            if name.is_relative_to(folder):
                name = name.relative_to(folder)
            by_file.setdefault(name.as_posix(), {})[place] = found
    return {name: _template(name, folder, found) for name, found in by_file.items()}


def settings_keys(path: str) -> list[str]:
    """The dotted keys of a settings file; none if it cannot be read."""
    try:
        return list(keys_of(load(_read(Path(path))[1], FORMATS[ending(path)])))
    except (OSError, ValueError):
        return []


def read_settings(name: str, folder: Path) -> Any:
    """The data of a settings file, as its usual library gives it."""
    text, form = _read_in(name, folder)[1], FORMATS[ending(name)]
    data = _load(name, text, form)
    if form != "yaml":
        return data
    import yaml

    try:
        return yaml.safe_load(text)
    except yaml.YAMLError as error:
        raise InputError(
            f"{name} cannot be loaded: {error}\nName the function that loads it instead."
        ) from None


def _read(path: Path) -> tuple[str, str, str]:
    """The byte-order mark, the text and the encoding, which together give the same bytes again."""
    data = path.read_bytes()
    encoding = _MARKS.get(data[:2], "utf-8")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        try:
            text, encoding = data.decode("cp1252"), "cp1252"
        except UnicodeDecodeError:
            text, encoding = data.decode("latin-1"), "latin-1"
    mark = "\ufeff" if text.startswith("\ufeff") else ""
    return mark, text.removeprefix(mark), encoding


def _read_in(name: str, folder: Path) -> tuple[str, str, str]:
    try:
        return _read(folder / name)
    except OSError as error:
        raise InputError(
            f"cannot read '{name}' in {folder}: {error.strerror}. Paths start at the study file."
        ) from None


def _load(name: str, text: str, form: str) -> Any:
    try:
        return load(text, form)
    except ValueError as error:
        raise InputError(
            f"{name} is not valid {form.upper()}: {error}. Correct it, or give a piece of the line with the "
            f"value in braces, as in '{name}:crew = {{3}}'."
        ) from None


def _template(name: str, folder: Path, places: dict[str, FilePlace]) -> dict[str, Any]:
    mark, text, encoding = _read_in(name, folder)
    form = FORMATS.get(ending(name), "")
    gaps: dict[str, dict[str, Any]] = {}
    # Literals go first, since finding a key may write the file anew.
    for place, found in sorted(places.items(), key=lambda item: not item[1].is_literal):
        gap: dict[str, Any] = {"place": place, "path": []}
        if found.is_literal or found.is_python:
            start, end = _find_literal(text, place, found.part, gaps)
            gap["kind"] = "python" if found.is_python else _kind_of_text(text[start:end])
        else:
            data = _load(name, text, form)
            gap["path"] = path = _find_key(data, name, found.part, form, gaps.values())
            value = functools.reduce(operator.getitem, path, data)
            if form == "ini" and isinstance(value, dict):
                raise InputError(
                    f"'{place}' is a section. {suggestion('', [f'{found.part}.{key}' for key in value])}"
                )
            text, start, end = locate(text, form, path)
            gap["kind"] = (
                _kind_of_text(value)
                if form == "ini"
                else ""
                if value is True or value is False
                else type(value).__name__
            )
            gap["entry"] = next(keys_of(value), "0")
        gap["text"] = text[start:end]
        # Until all are found, a number stands in each gap: that is valid in every format.
        number = f"7315902468{len(gaps):04}8642095137"
        text, gaps[number] = text[:start] + number + text[end:], gap
    pieces = [gaps.get(piece, piece) for piece in _GAP.split(mark + text)]
    return {"name": name, "format": form, "encoding": encoding, "pieces": pieces}


def _kind_of_text(text: str) -> str:
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return "quoted"
    return "bool" if text.lower() in ("true", "false") else "text"


def _find_key(data: Any, name: str, key: str, form: str, others: Iterable[dict[str, Any]]) -> list[Any]:
    path = find_path(data, key, fold_case=form == "ini")
    for other in others:
        outer = ".".join(map(str, other["path"]))
        shared = min(len(path or ()), len(other["path"]))
        if (shared and path and path[:shared] == other["path"][:shared]) or (
            outer and key.startswith(f"{outer}.")
        ):
            raise InputError(f"'{other['place']}' and '{name}:{key}' set the same value. Keep one.")
    if path is None:
        known = list(keys_of(data))
        inner = [each for each in known if each.endswith(f".{key}")]
        raise InputError(f"{name} has no key '{key}'. {suggestion(key, inner or known)}")
    return path


def _find_literal(text: str, place: str, piece: str, gaps: dict[str, dict[str, Any]]) -> tuple[int, int]:
    """In text of any language. Spacing is free, and a word or number must match whole."""

    def pattern(part: str) -> str:
        words = []
        for word in re.findall(r"\w+(?:\.\d+)?|\S", part):  # it may be a gap by now
            choices = [re.escape(word), *(number for number, gap in gaps.items() if gap["text"] == word)]
            whole = r"(?<!\w)(?<!\d\.)(?:{})(?!\w|\.\d)" if re.match(r"\w", word) else "(?:{})"
            words.append(whole.format("|".join(choices)))
        return r"\s*".join(words)

    spans = {
        match.span(1)
        for before, inner, after in splits(piece)
        if inner.strip()
        for match in re.finditer(rf"{pattern(before)}\s*({pattern(inner)})\s*{pattern(after)}", text)
    }
    if len(spans) != 1:
        lines = ", ".join(str(text.count("\n", 0, start) + 1) for start, _ in sorted(spans))
        raise InputError(
            f"'{place}' matches {len(spans)} places, on lines {lines}. Give more of the line."
            if spans
            else f"'{place}' matches nothing. Copy a piece of the line, with the value in braces."
        )
    start, end = spans.pop()
    if other := gaps.get(text[start:end]):
        raise InputError(f"'{other['place']}' and '{place}' set the same value. Keep one.")
    return start, end
