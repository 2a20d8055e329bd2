"""The constants and options that `simselect init` may offer, found by the code that later sets them."""

from __future__ import annotations

import ast
import contextlib
import functools
import itertools
import json
import operator
from collections.abc import Mapping
from pathlib import Path

from simselect import InputError
from simselect.plugin import read_text
from simselect_adapters import _settings_files
from simselect_adapters._python.runtime.bind.constants import Constants
from simselect_adapters._python.runtime.bind.literals import Literals
from simselect_adapters._python.runtime.bind.options import find_options
from simselect_adapters._python.runtime.bind.places import FORMATS, ending, is_number
from simselect_adapters._python.runtime.errors import Refusal
from simselect_adapters._python.runtime.findings import Findings
from simselect_adapters._python.runtime.load.source import SourceFile, read
from simselect_adapters._python.runtime.load.syntax import state_variables

_LARGEST_SETTINGS = 20_000
_MOST_KEYS = 60

#: Its module, its name and its value.
Constant = tuple[str, str, ast.expr]


class Source:
    """A file or a notebook, read as the adapters read it."""

    def __init__(self, path: Path) -> None:
        try:
            self._file = SourceFile(str(path), read(str(path)))
        except Refusal as error:
            raise InputError(str(error)) from None
        self._literals = Literals(self._file, path.name)
        self.tree = self._file.tree

    def piece(self, literal: ast.expr) -> str | None:
        """The piece of its line by which `sets` names a literal."""
        try:
            piece = self._literals.piece(literal)
            return piece if self._literals.find(piece) is literal else None
        except Refusal:
            return None

    @staticmethod
    def settings(path: Path) -> dict[str, int | float]:
        """The numbers of a settings file by key; none if `path` is no such file."""
        form = FORMATS.get(ending(path.name))
        numbers: dict[str, int | float] = {}
        if form is None or not path.is_file() or path.stat().st_size > _LARGEST_SETTINGS:
            return {}
        with contextlib.suppress(ValueError, InputError):
            data = _settings_files.load(text := read_text(path), form)
            for key in itertools.islice(_settings_files.keys_of(data), _MOST_KEYS):
                # An entry of a list is data rather than a setting.
                if (steps := _settings_files.find_path(data, key)) and all(type(s) is str for s in steps):
                    with contextlib.suppress(ValueError):
                        located, start, end = _settings_files.locate(text, form, steps)
                        value = functools.reduce(operator.getitem, steps, data)
                        value = value if form == "toml" else json.loads(located[start:end])
                        numbers |= {key: value} if is_number(value) else {}
        return numbers


def settable_constants(trees: Mapping[str, ast.Module], runs_as_main: bool) -> list[Constant]:
    """Each assignment of a constant that a study can set. The first of `trees` is the target."""
    sources = {module: SourceFile(f"{module}.py", ast.unparse(tree)) for module, tree in trees.items()}
    constants = Constants(sources, next(iter(sources)), runs_as_main, Findings())
    found = []
    for module, source in sources.items():
        state = state_variables(source.tree)
        for assignment in constants.assigned_in(module):
            value = assignment.value
            if (
                isinstance(assignment.statement, ast.Assign)
                and assignment.target in assignment.statement.targets
            ):
                value = (
                    assignment.statement.value
                )  # also in `A = B = 1`, where neither has a value of its own
            if value is not None and assignment.name not in state and _can_set(constants, assignment.name):
                found.append((module, assignment.name, value))
    return found


def settable_options(tree: ast.Module) -> dict[str, ast.expr | None]:
    """A script's command-line options, with their defaults."""
    return {option.name: option.default for option in find_options(ast.walk(tree)).values()}


def _can_set(constants: Constants, name: str) -> bool:
    try:
        return constants.replace(name)
    except Refusal:
        return False
