"""numba's generators. Compiled code has its own `random` and `numpy.random`, which Python cannot seed."""

from __future__ import annotations

import ctypes
import importlib
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from .. import compat
from ..findings import Findings
from ..isolate.patches import active, intercept
from .generators import numpy_random, position
from .seeding import Seeds
from .seeding_functions import REPLACEMENTS

_KINDS = {"random": "py", "numpy.random": "np"}
_WORDS = 624  # in the state of a Mersenne Twister
_TWISTER: Any = numpy_random and numpy_random.MT19937  # taken before it is replaced
_MOST_APART = 4000  # states: 2.5 million numbers


@lru_cache(maxsize=None)  # noqa: UP033
def _generator(kind: str) -> compat.NumbaGenerator:
    return compat.NumbaGenerator(kind)


def seed_numba(seed: int) -> None:
    """Seed both, if numba is loaded, as simselect.engine.execution.generators does."""
    for kind in _KINDS.values() if compat.has_numba() else ():
        _generator(kind).seed(f"numba {kind} {seed:019}".encode())


class NumbaWatch:
    """Redirects the seeds in code that is compiled from now on, and notices fixed ones in older code."""

    def __init__(self, seeds: Seeds, findings: Findings) -> None:
        _prepare_numba()
        self._seeds, self._findings = seeds, findings
        self._before: list[Any] = []
        self._ends: dict[int, list[Any]] = {}
        self._is_frozen = False

    @staticmethod
    def without_cache() -> tuple[type, str, Any]:
        """The patch for `cache=True`. Cached machine code holds the seeds and constants of an earlier run."""
        owner, name = compat.numba_caching()
        return owner, name, intercept(vars(owner)[name], Seeds, lambda *_: None)

    def begin(self) -> None:
        is_early = len(self._ends) < 2 and self._seeds.seed is not None
        self._before = [position(_generator(kind)) for kind in _KINDS.values()] if is_early else []

    def end(self) -> None:
        """Code that was compiled earlier seeds unseen. If its seed is fixed, all runs end in one sequence."""
        if self._before and self._seeds.seed is not None:
            self._ends[self._seeds.seed] = [
                None if position(each) == before or self._seeds.audit.has_seen(each) else each.state
                for each, before in ((_generator(kind), self._before.pop(0)) for kind in _KINDS.values())
            ]
            if len(self._ends) == 2 and not self._seeds.audit.keeps("numba"):
                self._is_frozen = any(
                    one and other and (_leads_to(one, other) or _leads_to(other, one))
                    for one, other in zip(*self._ends.values())  # noqa: B905
                )
        if self._is_frozen:
            self._findings.void(
                "frozen-generator",
                "numba's generator has the same seed in every replication, set in code that was compiled "
                "before the study began. Pass that code the replication's seed, or name the model's file as "
                'the target. If it builds fixed data, set keep_seeds = ["numba"].',
                "numba",
            )


def _leads_to(first: dict[str, Any], second: dict[str, Any]) -> bool:
    """Whether drawing on from one state soon reaches the other."""
    twister, goal = _TWISTER(0), second["state"]["key"][1:4]
    twister.state = {**first, "state": {"key": first["state"]["key"], "pos": _WORDS}}
    if first["state"]["key"][1:4] == goal:
        return True
    ahead = twister.random_raw(_WORDS * _MOST_APART).reshape(-1, _WORDS)[:, 1:4]
    twister.state = {**second, "state": {"key": second["state"]["key"], "pos": 1}}
    return bool((ahead == twister.random_raw(3)).all(axis=1).any())


@lru_cache(maxsize=None)  # noqa: UP033
def _prepare_numba() -> None:
    """Once in a process, while the original seeding functions are in place: numba knows them by identity."""
    compat.require("numba")
    compat.load_numba_overloads()
    for module, name, _, replacement in REPLACEMENTS:
        if name == "seed":
            _compile_as_callback(replacement, _KINDS[module.__name__])


def _compile_as_callback(function: Callable[..., Any], kind: str) -> None:
    def seed(value: int) -> None:
        generator, seeds = _generator(kind), active(Seeds)
        if seeds is None:
            generator.seed(value % 2**32)
            return
        seeds.audit.before_seeding(generator)
        generator.seed(seeds.redirect(value, shared=True, size=4, compiled=True) % 2**32)
        seeds.record(generator, value, compiled=True)

    callback = ctypes.CFUNCTYPE(None, ctypes.c_int64)(seed)

    extending = importlib.import_module("numba.extending")

    @extending.overload(function)
    def _(seed):  # type: ignore[no-untyped-def]  # numba compares the two signatures
        return lambda seed: callback(seed)
