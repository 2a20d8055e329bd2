"""Puts the user's modules back as they were after import, far faster than importing them again."""

from __future__ import annotations

import collections
import contextlib
import enum
import functools
import hashlib
import io
import operator
import pickle
import sys
import types
from collections.abc import Callable, Iterable
from typing import Any

from ..align import aligned_libraries
from ..load.code_reading import with_inner
from ..load.project import is_ours
from ..seeds import generators, seeding_functions

_UNCHANGING = (type(None), int, float, complex, str, bytes, range, enum.Enum, types.CodeType)
_UNCHANGING_FROM = {
    *("typing", "typing_extensions", "__future__", "re", "pathlib", "datetime", "decimal", "fractions"),
    *("logging", "pydantic", "pydantic_core", "_thread", "_abc", "dataclasses"),
}
_DESCRIPTORS = (types.MemberDescriptorType, types.GetSetDescriptorType, types.MethodDescriptorType)
_SEEDING = {
    id(original) for _, _, original, _ in (*seeding_functions.REPLACEMENTS, *aligned_libraries.REPLACEMENTS)
}
_ABSENT = object()


class ModuleSnapshot:
    """All that can be reached from some roots through the user's own code and objects.

    Containers, classes and instances are restored in place. A library's object cannot be, so it is only
    watched, through its pickle.
    """

    def __init__(self, roots: Iterable[Any], is_own: Callable[[str], bool], skip: Iterable[Any] = ()) -> None:
        self._is_own = is_own
        self._seen = {id(item): item for item in (*skip, *generators.GLOBAL_GENERATORS, sys.modules)}
        self._undo: list[Callable[[], Any]] = []
        self._attributes: list[tuple[dict[str, Any], dict[str, Any]]] = []
        self._watched: list[tuple[Any, bytes]] = []
        self._sets: list[tuple[set[Any], list[Any]]] = []
        #: Whether a set has had to be refilled, which can give it another order than its import did.
        self.has_reordered = False
        #: Random generators that outlive a replication.
        self.generators: list[Any] = []
        #: Whether nothing was met that can be neither restored nor watched.
        self.complete = True
        #: The numbers that were met, any of which may be a fixed seed.
        self.numbers: set[int] = set()
        #: The globals of the user's functions, and the libraries that they use.
        self.namespaces: list[dict[str, Any]] = []
        self.libraries: list[str] = []
        #: The containers, namespaces, classes and cells that were met; and the objects of libraries.
        self.holders: list[Any] = []
        self.foreign: list[Any] = []
        self._pending = list(roots)
        while self._pending:
            item = self._pending.pop()
            if type(item) is int:
                self.numbers.add(item)
            elif not isinstance(item, _UNCHANGING) and id(item) not in self._seen:
                self._seen[id(item)] = item
                self._visit(item)

    def restore(self) -> str | None:
        """Undo what can be undone. Returns the type of an object that has changed for good, if any."""
        for undo in self._undo:
            undo()
        for attributes, saved in self._attributes:
            if attributes or saved:  # most functions have none
                _rebind(attributes, saved)
        for members, order in self._sets:
            if len(members) != len(order) or not all(map(operator.is_, members, order)):
                _refill(members, members.update, order)
                self.has_reordered |= len(order) > 1
        return next(
            (type(item).__name__ for item, before in self._watched if self._digest(item) != before), None
        )

    def _visit(self, item: Any) -> None:
        if not self._visit_code(item):
            self._visit_data(item)

    def _visit_code(self, item: Any) -> bool:
        """Returns whether `item` is a module, a class or something callable that we can look into."""
        if isinstance(item, types.ModuleType):
            if self._is_own(item.__name__):
                self._namespace(vars(item))
            else:
                self.libraries.append(item.__name__)
        elif isinstance(item, type):
            if self._is_own(item.__module__):
                self._class(item)
        elif isinstance(item, types.FunctionType):
            self._function(item)
        elif isinstance(item, (types.MethodType, types.BuiltinFunctionType, staticmethod, classmethod)):
            self._pending += [getattr(item, "__self__", None), getattr(item, "__func__", None)]
        elif isinstance(item, property):
            self._pending += [item.fget, item.fset]
        elif isinstance(item, functools.partial):
            self._pending += [item.func, item.args, item.keywords]
        else:
            return False
        return True

    def _visit_data(self, item: Any) -> None:
        kind = type(item)
        if isinstance(item, generators.GENERATORS):
            self.generators.append(item)
            self._undo.append(functools.partial(generators.set_state, item, generators.state_of(item)))
            if self._is_own(kind.__module__):  # a subclass may have a state of its own
                self._undo.append(functools.partial(_rebind, vars(item), dict(vars(item))))
        elif kind.__module__.startswith("numba."):  # compiling changes it, and would be slow to repeat
            self._pending.append(getattr(item, "py_func", None))
        elif hasattr(kind, "cache_clear") and hasattr(item, "__wrapped__"):
            if self._is_own(getattr(item, "__module__", None) or ""):
                self._undo.append(item.cache_clear)
                # What the import put there cannot be put back.
                self.complete &= not item.cache_info().currsize
                self._pending.append(item.__wrapped__)
        elif isinstance(item, (tuple, frozenset)) or (
            isinstance(item, (dict, list, set, collections.deque))
            and (kind.__module__ in ("builtins", "collections") or self._is_own(kind.__module__))
        ):
            self._container(item)
            self._pending.append(getattr(item, "__dict__", None))
        elif kind.__name__ == "ndarray" and not item.dtype.hasobject:
            if item.flags.writeable:
                self.holders.append(item)
                self._undo.append(functools.partial(item.__setitem__, ..., item.copy()))
        elif self._is_own(kind.__module__) or kind.__name__ in ("SimpleNamespace", "Namespace"):
            self._instance(item)
        elif not (
            isinstance(item, (*_DESCRIPTORS, functools.cached_property))
            or kind.__module__.partition(".")[0] in _UNCHANGING_FROM
            or is_ours(kind.__module__)
            or kind.__name__ in ("ufunc", "_ArrayFunctionDispatcher", "RcParams")
            or any(item is stream for stream in (sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__))
        ):
            self._watch(item)

    def _container(self, item: Any) -> None:
        self.holders += [] if isinstance(item, (tuple, frozenset)) else [item]
        if isinstance(item, dict):
            self._undo.append(functools.partial(_refill, item, item.update, dict(item)))
            self._pending += item.values()
            return
        if isinstance(item, set):
            self._sets.append((item, list(item)))
        elif not isinstance(item, (tuple, frozenset)):
            self._undo.append(functools.partial(_refill, item, item.extend, list(item)))
        self._pending += item

    def _namespace(self, namespace: dict[str, Any]) -> None:
        self.holders.append(namespace)
        self._undo.append(functools.partial(_rebind, namespace, dict(namespace)))
        self._pending += [value for name, value in namespace.items() if not name.startswith("__")]

    def _class(self, kind: type) -> None:
        saved = dict(vars(kind))

        def undo() -> None:
            now = vars(kind)
            for name in now.keys() - saved.keys() if len(now) != len(saved) else ():
                delattr(kind, name)
            for name, value in saved.items():
                if now.get(name, _ABSENT) is not value:
                    setattr(kind, name, value)

        if not issubclass(kind, enum.Enum):
            self.holders.append(kind)
            self._undo.append(undo)
            self._pending += kind.__bases__
            self._pending += [
                value
                for name, value in saved.items()
                if isinstance(value, types.FunctionType) or not name.startswith("__")
                if type(value).__name__ != "_tuplegetter"
            ]

    def _function(self, function: types.FunctionType) -> None:
        own = self._is_own(function.__globals__.get("__name__") or "__main__")
        self._pending.append(vars(function).get("__wrapped__"))
        if not own:
            return
        self._pending += [function.__defaults__, function.__kwdefaults__]
        self.namespaces.append(function.__globals__)
        self._attributes.append((vars(function), dict(vars(function))))
        self.holders.append(vars(function))
        self._pending += vars(function).values()
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # not assigned yet
                self._pending.append(cell.cell_contents)
                self.holders.append(cell)
                self._undo.append(functools.partial(setattr, cell, "cell_contents", cell.cell_contents))
        module = sys.modules.get(function.__globals__.get("__name__", ""))
        if id(module) not in self._seen or vars(module) is not function.__globals__:
            # The rest of a notebook or program is not the model's: take only what the function names.
            names = {name for code in with_inner(function.__code__) for name in code.co_names}
            used = {name: function.__globals__[name] for name in names if name in function.__globals__}
            used = {name: value for name, value in used.items() if id(value) not in _SEEDING}
            self._undo.append(functools.partial(function.__globals__.update, used))
            self._pending += used.values()

    def _instance(self, item: Any) -> None:
        self._pending.append(type(item))
        if isinstance(getattr(item, "__dict__", None), dict):
            self._namespace(vars(item))
        for kind in type(item).__mro__:
            for slot in vars(kind).values():
                if isinstance(slot, types.MemberDescriptorType) and "__slots__" in vars(kind):
                    with contextlib.suppress(AttributeError):
                        self._pending.append(slot.__get__(item))
                        self._undo.append(functools.partial(slot.__set__, item, slot.__get__(item)))

    def _watch(self, item: Any) -> None:
        self.foreign.append(item)
        if digest := self._digest(item):
            self._watched.append((item, digest))
        else:
            self.complete = False

    def _digest(self, item: Any) -> bytes:
        buffer = io.BytesIO()
        try:
            _Pickler(buffer, self._pending).dump(item)
        except Exception:
            return b""
        return hashlib.sha1(buffer.getbuffer()).digest()


class _Pickler(pickle.Pickler):
    """Leaves out code and generators, and hands the generators to `found`."""

    def __init__(self, buffer: io.BytesIO, found: list[Any]) -> None:
        super().__init__(buffer, 4)
        self._found = found

    def persistent_id(self, obj: Any) -> int | None:
        if isinstance(obj, generators.GENERATORS):
            if not any(obj is other for other in self._found):
                self._found.append(obj)
            return id(obj)
        return id(obj) if isinstance(obj, (type, types.FunctionType, types.ModuleType)) else None


def _refill(container: Any, add: Callable[[Any], None], saved: Any) -> None:
    container.clear()
    add(saved)


def _rebind(namespace: dict[str, Any], saved: dict[str, Any]) -> None:
    """Without clearing, which would undo the interpreter's specialisation of global lookups."""
    namespace.update(saved)
    if len(namespace) != len(saved):
        for name in namespace.keys() - saved.keys():
            del namespace[name]
