"""Generators of a class of the model's own, or a library's, that derives from Python's or numpy's.

Such a class may keep a state of its own, which we can neither read nor seed. So it is audited by what it
gives: the first number that each instance draws in a replication stands for its state.
"""

from __future__ import annotations

import functools
import inspect
import random
from collections.abc import Callable, Iterator
from typing import Any

from ..isolate.patches import Patches, active, intercept
from ..load.project import is_ours
from .generators import BIT_GENERATORS, GENERATORS
from .seeding import Seeds

#: Every other method of `random.Random` rests on the first two. numpy's rest on none.
_DRAWS = ("random", "getrandbits", "random_sample", "random_raw", "rand", "uniform", "normal", "exponential")


class Subclasses:
    """Patches the subclasses that exist, and each new one."""

    def __init__(self, patches: Patches) -> None:
        self._patches = patches
        self._watched: set[type] = set()
        creating = vars(random.Random)["__init_subclass__"].__func__
        patches.add(random.Random, "__init_subclass__", classmethod(intercept(creating, Subclasses, _create)))

    def watch_all(self) -> None:
        """For those of libraries, and of a target that was given as an object."""
        for kind in (kind for base in (*GENERATORS, *BIT_GENERATORS) for kind in _descendants(base)):
            module = kind.__module__
            is_known = module.startswith("numpy.") or is_ours(module) or module == "random"
            if kind not in self._watched and not is_known and "__simselect_audited__" not in vars(kind):
                self._watched.add(kind)
                for name, method in replacements_for(kind):
                    self._patches.add(kind, name, method)


def replacements_for(kind: type) -> Iterator[tuple[str, Any]]:
    """The methods through which the audit learns of a subclass's instances."""
    for name in _DRAWS:
        if inspect.isfunction(method := vars(kind).get(name)):
            yield name, _noting_first_draw(method)
    if not issubclass(kind, random.Random) and not hasattr(kind, "bit_generator"):
        yield "__init__", _noting_seed(kind)


def watch_new(kind: type) -> None:
    """For a class that the model has just defined, and that goes with its import."""
    for name, method in replacements_for(kind):
        setattr(kind, name, method)
    kind.__simselect_audited__ = kind  # type: ignore[attr-defined]


def _create(_: Subclasses, original: Callable[..., None], kind: type, **keywords: Any) -> None:
    original(kind, **keywords)
    watch_new(kind)


def _descendants(base: type) -> Iterator[type]:
    kinds: list[type] = type.__subclasses__(base)
    for kind in kinds:
        yield kind
        yield from _descendants(kind)


def _noting_first_draw(original: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(original)
    def method(self: Any, *arguments: Any, **keywords: Any) -> Any:
        value = original(self, *arguments, **keywords)
        seeds = active(Seeds)
        if seeds is not None and seeds.audit.is_on:
            seeds.record_draw(self, value)
        return value

    return method


def _noting_seed(kind: type) -> Callable[..., None]:
    """numpy's own constructors are compiled, and seed without calling any method."""
    own = vars(kind).get("__init__")

    def __init__(self: Any, *arguments: Any, **keywords: Any) -> None:
        if own is None:
            super(kind, self).__init__(*arguments, **keywords)  # type: ignore[arg-type]
        else:
            own(self, *arguments, **keywords)
        if (seeds := active(Seeds)) is not None:
            seeds.record(self, arguments[0] if arguments else None)

    return __init__
