"""A digest of everything that fixes a model's numbers, so that a journal notices a change."""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import io
import logging
import operator
import re
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePath
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from simselect.core.defaults import defaults_of, is_default
from simselect.core.model import DIRECTION_KEYS, Output, SimulationModel
from simselect.core.problem import Problem
from simselect.core.protocols import KeepsJournals, offers
from simselect.engine.journal.first_release import FORMER_NAMES, first_release_keys
from simselect.engine.journal.libraries import imported_files, is_ours, is_users, outdated_modules, version_of

_DEEPEST = 60


class FileDigests(dict[Path, str]):
    """Each file as it was when first read."""

    def of(self, file: str | Path) -> str:
        """The name and the digest of a file."""
        path = Path(file).absolute()
        if path not in self:
            try:
                with path.open("rb") as stream:
                    self[path] = f"{path.name} {hashlib.file_digest(stream, 'sha256').hexdigest()}"
            except OSError:
                self[path] = f"{path.name} unreadable"
        return self[path]


def fingerprint(problem: Problem, files: FileDigests | None = None) -> str:
    """The digest of the model, its files, and the expressions evaluated on its results."""
    files = FileDigests() if files is None else files
    return _Digest(False, files).of(*_parts(problem, files))


def fingerprints(problem: Problem, files: FileDigests | None = None) -> list[str]:
    """Those under which a journal may hold the model: today's, then that of release 0.1.0 if it differs."""
    files = FileDigests() if files is None else files
    parts, digest = _parts(problem, files), _Digest(False, files)
    today = digest.of(*parts)
    return [today, _Digest(True, files).of(*parts)] if digest.met_keys else [today]


def _parts(problem: Problem, files: FileDigests) -> list[Any]:
    parts = [
        problem.model.fingerprint(),
        sorted(map(files.of, problem.model.files())),
        {name: expression.text for name, expression in problem.expressions.items()},
        list(problem.result_names),
    ]
    if any(expression.names & problem.known_names for expression in problem.expressions.values()):
        parts.append({name: getattr(formula, "text", formula) for name, formula in problem.formulas.items()})
    if problem.adapter is not None and (keys := _later_keys(problem.adapter)):
        parts.append(keys)
    return parts


def _later_keys(adapter: BaseModel) -> list[tuple[str, Any]]:
    """The keys that our adapters gained after 0.1.0, where set. They count even if the model forgets them."""
    ours = _our_base(type(adapter))
    defaults = defaults_of(ours)
    later = sorted(defaults.keys() - first_release_keys(ours))
    values = [(name, getattr(adapter, name)) for name in later]
    return [(name, value) for name, value in values if not is_default(name, value, defaults)]


class _Digest:
    """Follows the user's code into its constants, closures and globals. Libraries count by version.

    Our own classes count by name alone, and their keys only where they differ from the defaults, so that
    an upgrade keeps the journal. With `first_release`, the keys of 0.1.0 always count, as they did then.
    """

    def __init__(self, first_release: bool, files: FileDigests) -> None:
        self._first_release, self._files = first_release, files
        #: Whether anything was met that `first_release` changes.
        self.met_keys = False
        self._hash = hashlib.sha256()
        self._open: list[int] = []
        self._code_seen: dict[int, Any] = {}

    def of(self, own: Any, *others: Any) -> str:
        """The digest of a model's own fingerprint, whose keys may come in any order, and of the rest."""
        own = self._form_of(own)
        self.add(sorted(own.items(), key=lambda item: str(item[0])) if type(own) is dict else own)
        for part in others:
            self.add(part)
        return self._hash.hexdigest()

    def _form_of(self, value: Any) -> Any:
        """Our adapters hand in their keys as a dict that also has the form which 0.1.0 digested."""
        if not (isinstance(value, dict) and is_ours(type(value)) and hasattr(value, "in_first_release")):
            return value
        self.met_keys = True
        return value.in_first_release if self._first_release else value

    def _counted(self, kind: type, values: dict[str, Any]) -> dict[str, Any]:
        """`values` without the keys that `kind` has from us, and that are at our defaults."""
        ours = _our_base(kind)
        if not (defaults := defaults_of(ours)):
            return values
        self.met_keys = True
        if ours is Output:
            values = {name: value for name, value in values.items() if name not in DIRECTION_KEYS}
        always = first_release_keys(ours) if self._first_release else ()
        return {
            name: value
            for name, value in values.items()
            if name in always or not is_default(name, value, defaults)
        }

    def _name_of(self, value: Any, otherwise: str | None) -> Any:
        name: Any = getattr(value, "__qualname__", otherwise)
        renamed = self._first_release and isinstance(value, type) and is_ours(value)
        return FORMER_NAMES.get(name, name) if renamed else name

    def _write(self, *words: object) -> None:
        self._hash.update(repr(words).encode("utf-8", "backslashreplace"))

    def add(self, value: Any) -> None:
        value = self._form_of(value)
        if value is None or isinstance(
            value, bool | int | float | complex | str | bytes | range | np.generic
        ):
            self._write(value)
        elif id(value) in self._open or id(value) in self._code_seen or len(self._open) > _DEEPEST:
            self._write("seen", self._name_of(value, None))
        else:
            self._open.append(id(value))
            self._add_compound(value)
            self._open.pop()

    def _add_all(self, label: str, values: Iterable[Any]) -> None:
        self._write(label)
        for value in values:
            self.add(value)
        self._write("end")

    def _add_compound(self, value: Any) -> None:
        if isinstance(value, list | tuple):
            self._add_all("list", value)
        elif isinstance(value, Mapping):
            self._add_all("mapping", value.items())  # in order, which a model may depend on
        elif isinstance(value, set | frozenset):
            self._add_all("set", sorted(value, key=_order))
        elif isinstance(value, np.ndarray):
            self._add_all("array", [value.shape, str(value.dtype)])
            self.add(value.tolist() if value.dtype.hasobject else hashlib.sha256(value.tobytes()).digest())
        elif isinstance(value, PurePath):
            self._write("path", value.as_posix())
        elif isinstance(value, CodeType):
            self._add_all("code", [value.co_code, value.co_consts, value.co_names, value.co_exceptiontable])
        elif isinstance(value, FunctionType | type | ModuleType):
            self._code_seen[id(value)] = value
            self._add_definition(value)
        elif isinstance(value, MethodType):
            self._add_all("method", [value.__func__, value.__self__])
        elif isinstance(value, property):
            self.add(value.fget)
        else:
            self._add_object(value)

    def _add_definition(self, value: FunctionType | type | ModuleType) -> None:
        module = value.__name__ if isinstance(value, ModuleType) else value.__module__ or "__main__"
        self._write(self._name_of(value, module))
        if isinstance(value, FunctionType):  # a library's decorator may hold the user's function
            self._add_all("closure", [_contents(cell) for cell in value.__closure__ or ()])
        if not is_users(module):
            self._write(version_of(module.partition(".")[0]))
        elif isinstance(value, FunctionType):
            self._add_function(value)
        elif isinstance(value, ModuleType):
            self._add_all("module", [_own_attributes(value)])
        elif issubclass(value, BaseModel):
            self._add_pydantic_class(value)
        else:
            self._add_all("class", [_own_attributes(value), value.__bases__])

    def _add_pydantic_class(self, kind: type[BaseModel]) -> None:
        """A user's pydantic model, which may inherit keys from one of ours."""
        fields, ours = {name: _default_of(key) for name, key in kind.model_fields.items()}, _our_base(kind)
        inherited = {
            name: value
            for name, value in defaults_of(ours).items()
            if fields[name] == _default_of(ours.model_fields[name])  # type: ignore[attr-defined]
        }
        attributes = _own_attributes(kind)
        if left_out := inherited.keys() - self._counted(kind, inherited).keys():
            fields = {name: default for name, default in fields.items() if name not in left_out}
            if getattr(attributes.get("__hash__"), "__module__", "").startswith("pydantic"):
                attributes["__hash__"] = _hash_of(attributes["__hash__"], list(fields))
        self._add_all("class", [attributes, kind.__bases__])
        self.add(fields)

    def _add_function(self, function: FunctionType) -> None:
        names = _names(function.__code__)
        used = {name: function.__globals__[name] for name in sorted(names) if name in function.__globals__}
        self._add_all("function", [function.__code__, function.__defaults__, function.__kwdefaults__, used])
        self.add(vars(function))
        files = imported_files(function)
        self.add(sorted(map(self._files.of, files)))
        for module in outdated_modules(files):  # it would run as it was loaded, not as its file now reads
            self.add(module)

    def _add_object(self, value: Any) -> None:
        self.add(type(value))
        if isinstance(value, io.IOBase | logging.Logger):
            return
        if isinstance(value, BaseModel):
            self.add(self._counted(type(value), dict(value)))
        elif (
            wrapped := getattr(value, "__wrapped__", None)
        ) is not None:  # caches, static and compiled functions
            self.add(wrapped)
        else:
            try:
                state = value.__reduce_ex__(4)
            except Exception:
                state = getattr(value, "__dict__", None)
            if isinstance(state, tuple):
                state = [list(part) if hasattr(part, "__next__") else part for part in state[1:]]
                if dataclasses.is_dataclass(_our_base(type(value))) and len(state) > 1:
                    state[1] = self._counted_state(value, state[1])
                elif isinstance(value, SimulationModel) and is_ours(type(value)) and len(state) > 1:
                    state[1] = self._held_state(value, state[1])
            self.add(state)

    def _held_state(self, model: SimulationModel, state: Any) -> Any:
        """A model that one of our adapters built, inside the user's own. Its files count too."""
        self.met_keys = True
        if self._first_release:
            return model.as_in_first_release(state) if offers(model, KeepsJournals) else state
        state = model.without_hints(state) if offers(model, KeepsJournals) else state
        return [state, files] if (files := sorted(map(self._files.of, model.files()))) else state

    def _counted_state(self, record: Any, state: Any) -> Any:
        """A dataclass is pickled as a dict of its fields or, if it has slots, as a list."""
        names = [field.name for field in dataclasses.fields(record)]
        if type(state) is list and len(state) == len(names):
            self.met_keys = True
            counted = self._counted(type(record), dict(zip(names, state, strict=True)))
            return list(counted.values()) if self._first_release else counted
        return self._counted(type(record), state) if type(state) is dict else state


def _our_base(kind: type) -> type:
    """The nearest of our classes that `kind` is or inherits from; `object` if there is none."""
    return next(filter(is_ours, kind.__mro__), object)


def _hash_of(generated: FunctionType, names: list[str]) -> FunctionType | None:
    """The `__hash__` that pydantic would generate for those fields alone: its closure lists them."""
    if not names:
        return None
    cells = tuple(CellType(operator.itemgetter(*names)) for _ in generated.__closure__ or ())
    return FunctionType(generated.__code__, generated.__globals__, closure=cells)


def _default_of(key: FieldInfo) -> tuple[Any, Any]:
    return key.default, key.default_factory


def _order(key: Any) -> str:
    return re.sub(" at 0x[0-9a-fA-F]+", "", repr(key))


def _own_attributes(owner: type | ModuleType) -> dict[str, Any]:
    """Without what Python and pydantic add, which holds paths and addresses."""
    return {
        name: value
        for name, value in sorted(vars(owner).items())
        if isinstance(value, FunctionType) or not name.startswith(("__", "_abc_"))
        if name not in ("__annotate__", "__annotate_func__")  # from Python 3.14, the annotations' code
    }


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _contents(cell: Any) -> Any:
    with contextlib.suppress(ValueError):  # not assigned yet
        return cell.cell_contents
