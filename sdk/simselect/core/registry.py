"""Find adapters, procedures and search methods by name."""

from __future__ import annotations

import logging
import sys
from collections.abc import Mapping
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Generic, TypeVar, cast

from simselect.core.errors import InputError, suggestion
from simselect.core.settings import Settings, located

T = TypeVar("T", bound=Settings)


class Registry(Generic[T]):
    """Built-in classes ("module:Class") and those of an entry-point group, imported on first use."""

    def __init__(
        self, noun: str, group: str, base: type[Any], built_in: Mapping[str, str] | None = None
    ) -> None:
        self._noun, self._group, self._base = noun, group, base
        self._built_in = {name: EntryPoint(name, path, group) for name, path in (built_in or {}).items()}
        #: By `sys.path`. Reading the entry points of every installed package takes 10 ms or more.
        self._seen: dict[tuple[str, ...], dict[str, EntryPoint]] = {}

    def _entries(self) -> dict[str, EntryPoint]:
        installed = sorted(entry_points(group=self._group), key=lambda entry: entry.name)
        return self._built_in | {entry.name: entry for entry in installed if entry.name not in self._built_in}

    def names(self) -> list[str]:
        """Every name, built-in ones first."""
        return list(self._entries())

    def load(self, name: str) -> type[T]:
        """The class of that name."""
        seen = self._seen.setdefault(tuple(sys.path), dict(self._built_in))
        if name not in seen:
            seen |= self._entries()
        entry = seen.get(name)
        if entry is None:
            raise InputError(f"there is no {self._noun} '{name}'. {suggestion(name, self.names())}")
        try:
            kind = entry.load()
        except Exception as error:
            raise InputError(
                f"the {self._noun} '{name}' ({entry.value}) cannot be loaded: {error}. Reinstall its package."
            ) from error
        if not (isinstance(kind, type) and issubclass(kind, self._base)):
            raise InputError(
                f"the {self._noun} '{name}' ({entry.value}) must subclass {self._base.__name__}."
            )
        return cast(type[T], kind)

    def loadable(self) -> dict[str, type[T]]:
        """Every class by name. One broken plug-in is a warning, and does not hide the others."""
        kinds = {}
        for name in self.names():
            try:
                kinds[name] = self.load(name)
            except InputError as error:
                logging.getLogger("simselect").warning("%s", error)
        return kinds

    def create(self, form: Any, key: str = "name") -> T:
        """An instance from a name, from a mapping of `key` and options, or from an instance."""
        if isinstance(form, self._base):
            return cast(T, form)
        options = dict(form) if isinstance(form, Mapping) else {key: form}
        name = options.pop(key, None)
        if not isinstance(name, str):
            raise InputError(f"give the {self._noun} as a name, or as a table with '{key}' and its options.")
        kind = self.load(name)
        with located(f"{self._noun} '{name}'"):
            return kind(**options)
