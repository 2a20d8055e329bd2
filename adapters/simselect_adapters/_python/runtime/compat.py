"""Every private name of another library that the runtime uses, and every fact about Python's versions.

Each library has a self-test, which runs before its names are first used. A name that has gone then stops
the study, where it would otherwise turn a check off or change a seed's numbers.
"""

from __future__ import annotations

import dis
import importlib
import operator
import random
import sys
from collections.abc import Callable, Iterator
from functools import lru_cache
from types import CodeType
from typing import Any

from .errors import Refusal

#: From 3.12 a list, set or dict comprehension has no frame of its own (PEP 709).
INLINES_COMPREHENSIONS = sys.version_info >= (3, 12)

#: The method on which `randrange`, `choice`, `shuffle` and `sample` rest.
RANDBELOW = "_randbelow"
#: The state of the Mersenne Twister itself, whatever a subclass or a patch makes of `getstate`.
twister_state = importlib.import_module("_random").Random.getstate


def source_of(generator: Any) -> Any:
    """What holds the state: numpy's generators draw from a bit generator, which several may share."""
    return getattr(generator, "_bit_generator", generator)


def children_spawned(bit_generator: Any) -> int:
    """How many generators were made from this one's seed."""
    return getattr(getattr(bit_generator, "_seed_seq", None), "n_children_spawned", 0)


def numpy_unpicklers() -> list[tuple[Any, str]]:
    """The module and the name of each function by which numpy copies a generator."""
    module = importlib.import_module("numpy.random._pickle")
    return [(module, "__generator_ctor"), (module, "__randomstate_ctor")]


def has_numba() -> bool:
    """Whether numba is loaded."""
    return "numba._helperlib" in sys.modules


class NumbaGenerator:
    """One of this thread's two generators for compiled code, in the form of a numpy bit generator."""

    def __init__(self, kind: str) -> None:
        self._helpers = sys.modules["numba._helperlib"]
        self._pointer = getattr(self._helpers, f"rnd_get_{kind}_state_ptr")

    def seed(self, value: int | bytes) -> None:
        self._helpers.rnd_seed(self._pointer(), value)

    @property
    def state(self) -> dict[str, Any]:
        index, words = self._helpers.rnd_get_state(self._pointer())
        return {"bit_generator": "MT19937", "state": {"key": words, "pos": index}}


def load_numba_overloads() -> None:
    """Have numba register what it can compile. It knows `random.seed` and the others by identity."""
    importlib.import_module("numba.core.registry").cpu_target.target_context.refresh()


def numba_caching() -> tuple[type, str]:
    """The class and the name of the method that `cache=True` calls."""
    return importlib.import_module("numba.core.dispatcher").Dispatcher, "enable_caching"


def release_mesa_model(model: Any) -> None:
    """Mesa 3 numbers agents in a table by model, which would keep every replication's model alive."""
    getattr(sys.modules["mesa"].Agent, "_ids", {}).pop(model, None)


def attribute_uses(code: CodeType) -> Iterator[tuple[str, str]]:
    """For each instruction: "read" or "write" with the attribute's name, or else two empty texts."""
    for each in dis.get_instructions(code):
        if each.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            yield "read", each.argval
        elif each.opname == "STORE_ATTR":
            yield "write", each.argval
        else:
            yield "", ""


def local_names_used(code: CodeType) -> set[str]:
    """The local variables that some instruction touches. From 3.13 an instruction may name two."""
    operands = [each.argval for each in dis.get_instructions(code) if "FAST" in each.opname]
    return {name for each in operands for name in (each if isinstance(each, tuple) else (each,))}


def returns_more_than_constants(code: CodeType) -> bool:
    """Judged by the instructions, so the answer may depend on the version of Python."""
    names = [instruction.opname for instruction in dis.get_instructions(code)]
    return any(name == "RETURN_VALUE" and names[at - 1] != "LOAD_CONST" for at, name in enumerate(names))


def _test_python() -> bool:
    def sample(thing: Any, unused: Any) -> Any:
        thing.stored = [thing.loaded for _ in thing.method()]
        return thing

    class Lowest(random.Random):
        pass

    setattr(Lowest, RANDBELOW, lambda self, n: 0)
    code = sample.__code__
    has_inner_code = any(isinstance(constant, CodeType) for constant in code.co_consts)
    return (
        {("write", "stored"), ("read", "method")} <= set(attribute_uses(code))
        and "unused" not in local_names_used(code)
        and returns_more_than_constants(code)
        and has_inner_code != INLINES_COMPREHENSIONS
        and Lowest(1).choice(range(10**6)) == 0
        and twister_state(random.Random(1)) == random.Random(1).getstate()[1]
    )


def _test_numpy() -> bool:
    module = sys.modules["numpy.random"]
    seeds = module.SeedSequence(1)
    source = module.MT19937(seeds)
    seeds.spawn(2)
    generators = [module.Generator(source), module.RandomState(source)]
    return (
        all(source_of(generator) is source for generator in generators)
        and children_spawned(source) == 2
        and [each.__reduce__()[0] for each in generators] == [getattr(*each) for each in numpy_unpicklers()]
    )


def _test_numba() -> bool:
    load_numba_overloads()
    states = [NumbaGenerator(kind).state["state"] for kind in ("py", "np")]
    return (
        callable(getattr(*numba_caching()))
        and callable(operator.attrgetter("rnd_seed")(sys.modules["numba._helperlib"]))
        and all(len(state["key"]) == 624 for state in states)
    )


def _test_mesa() -> bool:
    """Nothing else may be such a table."""
    tables = [name for name, value in vars(sys.modules["mesa"].Agent).items() if isinstance(value, dict)]
    return {name for name in tables if not name.startswith("__")} <= {"_ids"}


SELF_TESTS: dict[str, Callable[[], bool]] = {
    "python": _test_python,
    "numpy": _test_numpy,
    "numba": _test_numba,
    "mesa": _test_mesa,
}


@lru_cache(maxsize=None)  # noqa: UP033
def require(library: str) -> None:
    """Refuse to go on unless the self-test of a library passes. It must be loaded, and not yet patched."""
    try:
        problem = "" if SELF_TESTS[library]() else "it behaves differently"
    except Exception as error:
        problem = f"{type(error).__name__}: {error}"
    if problem:
        version = getattr(sys.modules.get(library), "__version__", sys.version.split()[0])
        raise Refusal(
            f"simselect relies on parts of {library} that are not as it expects in version {version} "
            f"({problem}). Install an earlier {library}, or a later simselect."
        )
