"""Puts in place all that `variance_reduction` replaces, in the libraries that a model has imported."""

from __future__ import annotations

import ast
import functools
import sys
from collections.abc import Callable, Iterator
from typing import Any

from ..isolate.patches import state
from ..load.project import Project
from ..load.source import VALUES
from ..seeds.generators import GLOBAL_GENERATORS, numpy_random
from . import aligned_random
from .alignment import running

REPLACEMENTS: list[tuple[Any, str, Any, Any]] = list(aligned_random.REPLACEMENTS)
if numpy_random:
    from . import aligned_numpy

    REPLACEMENTS += aligned_numpy.REPLACEMENTS

_BIT_GENERATORS = {"PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64"}


def obstacle(project: Project, target: Any) -> str | None:
    """Why a model cannot be aligned, if its source shows that."""
    nodes = list(project.nodes())
    words = {getattr(node, "attr", None) or getattr(node, "id", None) for node in nodes}
    stored = {node.attr for node in nodes if isinstance(node, ast.Attribute) and type(node.ctx) is ast.Store}
    # A target that was given as an object has no source, but its module's globals tell as much.
    held = getattr(getattr(target, "simulate", target), "__globals__", {}).values()
    if "numba" in project.libraries or any(
        type(each).__module__.startswith("numba.") for each in (target, *held)
    ):
        return "numba compiles the model's draws"
    if words & _BIT_GENERATORS and ("state" in stored or words & {"advance", "jumped", "deepcopy"}):
        return "the model may set or copy the state of a bit generator"
    return None


def _after_init(kind: type, note: Callable[..., None]) -> tuple[type, str, Any]:
    original = vars(kind)["__init__"]

    @functools.wraps(original)
    def init(self: Any, *arguments: Any, **keywords: Any) -> None:
        original(self, *arguments, **keywords)
        if (alignment := running()) is not None:
            note(alignment.processes, self, *arguments[:1], **keywords)

    return kind, "__init__", init


def _simpy(simpy: Any) -> Iterator[Any]:
    original = simpy.Process.__init__

    def init(self: Any, env: Any, generator: Any) -> None:  # kept lean: a model makes thousands
        original(self, env, generator)
        if (alignment := running() if state.other_threads else state.alignment) is not None:
            processes, name = alignment.processes, getattr(generator, "__qualname__", "")
            if env is not processes.clock:
                processes.enter(env)
            self._simselect = {None: next(processes.rows.get(name) or processes.rows_of(env, name))}

    yield simpy.Process, "__init__", init
    yield _after_init(simpy.Resource, lambda all_, new, env, **_: all_.add_queues(env, [new.put_queue]))
    yield _after_init(simpy.Container, lambda all_, new, env, **_: all_.add_queues(env, [new.get_queue]))
    yield _after_init(simpy.Store, lambda all_, new, env, **_: all_.add_queues(env, [new.items]))


def _salabim(salabim: Any) -> Iterator[Any]:
    yield _after_init(salabim.Component, lambda all_, new, *_, **__: all_.add_member(new, new.env, True))


def _mesa(mesa: Any) -> Iterator[Any]:
    yield _after_init(mesa.Agent, lambda all_, new, *_, **__: all_.add_member(new, new.model, False))


def _scipy(stats: Any) -> Iterator[Any]:
    """Its distributions hold numpy's global generator itself, whose methods cannot be replaced."""
    kind = next(base for base in stats.rv_continuous.__mro__ if "rvs" in vars(base))
    original = kind.rvs

    @functools.wraps(original)
    def rvs(self: Any, *arguments: Any, **keywords: Any) -> Any:
        given = keywords.get("random_state")
        if running() and (self.random_state if given is None else given) in (
            GLOBAL_GENERATORS[1],
            numpy_random,
        ):
            keywords["random_state"] = aligned_numpy.GLOBAL_STAND_IN
        return original(self, *arguments, **keywords)

    yield kind, "rvs", rvs


_LIBRARIES: dict[str, Callable[[Any], Iterator[Any]]] = {
    "random": lambda _: iter(aligned_random.CLASS_REPLACEMENTS),
    "simpy": _simpy,
    "salabim": _salabim,
    "mesa": _mesa,
    "scipy.stats": _scipy,
}


def replacements_in(name: str) -> list[Any]:
    """Those in the classes of a library that has just been imported: each with its class and its name."""
    module = sys.modules.get(name)
    if name not in _LIBRARIES or module is None or VALUES in vars(module):  # not the user's own of that name
        return []
    return list(_LIBRARIES[name](module))
