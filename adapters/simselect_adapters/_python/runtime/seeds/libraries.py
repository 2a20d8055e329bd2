"""Generators that a library keeps for itself, such as `ciw.rng`. They are seeded for every replication."""

from __future__ import annotations

import sys
from collections.abc import Collection, Iterable, Iterator
from typing import Any

from ..load.project import is_ours, is_standard
from .generators import GENERATORS, GLOBAL_GENERATORS
from .seeding import Seeds


class LibraryGenerators:
    """Those of the packages that the model uses."""

    def __init__(self, seeds: Seeds) -> None:
        self._seeds = seeds
        self._packages: set[str] = set()
        #: For each generator: the label of its seed, the dictionary that holds it, and its name there.
        self._held: list[tuple[Any, Any, str]] = []
        self._seeded: set[int] = set()

    def begin(self) -> None:
        self._seeded.clear()
        self._seed()

    def add(self, module: str) -> None:
        """From now on, seed those of the package that a module belongs to."""
        top = module.partition(".")[0]
        is_exempt = top == "numpy" or is_standard(top) or is_ours(top)
        if top not in self._packages and top in sys.modules and not is_exempt:
            self._packages.add(top)
            self._look_in(sorted(name for name in sys.modules if name.partition(".")[0] == top))

    def add_imported(self, modules: Iterable[str], used: Collection[str]) -> None:
        """For new modules: of a package that is seeded already, or of one that the model is known to use."""
        self._look_in([name for name in modules if name.partition(".")[0] in self._packages])
        for top in sorted(used):
            self.add(top)

    def _look_in(self, modules: Iterable[str]) -> None:
        for module in modules:
            namespace = getattr(sys.modules.get(module), "__dict__", {})
            for number, (holder, name) in enumerate(_held_by(namespace)):
                label = (module, name) if "__name__" in holder else (module, name, number)
                self._held.append((label, holder, name))
        self._seed()

    def _seed(self) -> None:
        """One that several modules hold gets the seed of the first, which is the package if that has it."""
        for label, holder, name in self._held:
            generator = holder.get(name)
            if isinstance(generator, GENERATORS) and id(generator) not in self._seeded:
                self._seeded.add(id(generator))
                self._seeds.seed_lasting(label, generator)


def _held_by(namespace: dict[str, Any]) -> Iterator[tuple[Any, str]]:
    """Where a library's module keeps a private generator, in itself or in a class: (dictionary, name)."""
    module = namespace.get("__name__")
    holders: list[Any] = [namespace]
    for holder in holders:
        for name, value in list(holder.items()):
            # By type, since a lazy proxy acts when it is asked for its class.
            if issubclass(type(value), GENERATORS):
                if value not in GLOBAL_GENERATORS:
                    yield holder, name
            elif holder is namespace and issubclass(type(value), type):
                holders += [vars(value)] if vars(value).get("__module__") == module else []
