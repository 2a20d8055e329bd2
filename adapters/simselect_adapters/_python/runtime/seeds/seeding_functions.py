"""The replacements for the functions of `random` and `numpy.random` that give a generator its state."""

from __future__ import annotations

import functools
import random
from collections.abc import Callable, Iterator
from typing import Any

from .. import compat
from ..isolate.patches import active, intercept
from .generators import GENERATORS, GLOBAL_GENERATORS, numpy_random
from .seeding import Seeds
from .subclasses import watch_new

_RANDOM_STATE: Any = numpy_random and numpy_random.RandomState


def _seeding(keyword: str, position: int = 0, of: Any = None, **how: Any) -> Callable[..., Any]:
    """For a call that takes a seed. It seeds the generator `of`, or its first argument, or its result."""

    def handler(seeds: Seeds, original: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        given = list(arguments)
        if len(given) > position:
            value = given[position]
            given[position] = seeds.redirect(value, **how)
        elif (value := keywords.get("key")) is None:  # Philox takes a key instead of a seed
            value = keywords.get(keyword)
            keywords[keyword] = seeds.redirect(value, **how)
        generator = given[0] if position else of
        if generator is not None:
            seeds.audit.before_seeding(generator)
        result = original(*given, **keywords)
        wraps_another = isinstance(value, GENERATORS) or hasattr(value, "random_raw")
        if keyword != "entropy" and not wraps_another:
            seeds.record(result if generator is None else generator, value)
        return result

    return handler


def _setting_state(of: Any = None) -> Callable[..., Any]:
    """For a call that sets the state of the generator `of`, or of its first argument."""

    def handler(seeds: Seeds, original: Callable[..., Any], *arguments: Any, **keywords: Any) -> None:
        generator = arguments[0] if of is None else of
        seeds.audit.before_seeding(generator)
        original(*arguments, **keywords)
        seeds.record_copy(generator)

    return handler


def _unpickling(seeds: Seeds, original: Callable[..., Any], *arguments: Any) -> Any:
    """numpy copies a generator by pickling it."""
    generator = original(*arguments)
    seeds.record_copy(generator)
    return generator


class _InterceptingType(type):
    """A class that makes, and recognises, instances of its base."""

    def __init__(cls, name: str, bases: tuple[type, ...], body: dict[str, Any], **keywords: Any) -> None:
        super().__init__(name, bases, body, **keywords)
        if "_handler" not in body and not hasattr(cls, "entropy"):  # a subclass of a generator
            watch_new(cls)

    def __call__(cls, *arguments: Any, **keywords: Any) -> Any:
        make = functools.partial(type.__call__, vars(cls).get("_makes") or cls)
        seeds = active(Seeds)
        handler = vars(cls).get("_handler")
        return (
            handler(seeds, make, *arguments, **keywords)
            if seeds and handler
            else make(*arguments, **keywords)
        )

    def __instancecheck__(cls, instance: Any) -> bool:
        return issubclass(type(instance), cls)

    def __subclasscheck__(cls, other: type) -> bool:
        return (cls.__mro__[1] if "_handler" in vars(cls) else cls) in other.__mro__


def intercepting_class(real: type, **body: Any) -> type:
    """What stands for one of numpy's classes. `_handler` in its `body` intercepts the calls of it."""
    return _InterceptingType(real.__name__, (real,), body)


def random_state_class(**methods: Any) -> type:
    """What stands for RandomState, with more `methods` replaced."""
    return intercepting_class(
        _RANDOM_STATE,
        _handler=_seeding("seed", size=4),
        seed=intercept(_RANDOM_STATE.seed, Seeds, _seeding("seed", 1, size=4)),
        set_state=intercept(_RANDOM_STATE.set_state, Seeds, _setting_state()),
        **methods,
    )


def _numpy_replacements() -> Iterator[tuple[str, Any]]:
    shared = GLOBAL_GENERATORS[1]
    yield "seed", intercept(numpy_random.seed, Seeds, _seeding("seed", of=shared, shared=True, size=4))
    yield "set_state", intercept(numpy_random.set_state, Seeds, _setting_state(shared))
    yield "default_rng", intercept(numpy_random.default_rng, Seeds, _seeding("seed"))
    for name in ("SeedSequence", "PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64"):
        if real := getattr(numpy_random, name, None):
            handler = _seeding("entropy" if name == "SeedSequence" else "seed")
            yield name, intercepting_class(real, _makes=real, _handler=handler)
    yield "RandomState", random_state_class()


def _replacement(owner: Any, name: str, handler: Callable[..., Any]) -> tuple[Any, str, Any]:
    return owner, name, intercept(getattr(owner, name), Seeds, handler)


_FUNCTIONS = [
    _replacement(random, "seed", _seeding("a", of=GLOBAL_GENERATORS[0], shared=True)),
    _replacement(random, "setstate", _setting_state(GLOBAL_GENERATORS[0])),
]
#: These reach `random.Random(42)`, every subclass such as salabim's, and every copy.
INNER_REPLACEMENTS = [
    _replacement(random.Random, "seed", _seeding("a", 1)),
    _replacement(random.Random, "setstate", _setting_state()),
]
if numpy_random:
    _FUNCTIONS += [(numpy_random, name, new) for name, new in _numpy_replacements()]
    INNER_REPLACEMENTS += [
        _replacement(module, name, _unpickling)
        for module, name in compat.numpy_unpicklers()
        if hasattr(module, name)  # if not, the self-test says so
    ]
#: For each function of a module: the module, its name, the original and the replacement.
REPLACEMENTS = [(module, name, getattr(module, name), new) for module, name, new in _FUNCTIONS]
