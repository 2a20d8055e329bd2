"""One way to read, restore and seed every kind of random generator."""

from __future__ import annotations

import importlib
import random
from collections.abc import Callable, Iterable
from typing import Any

from .. import compat
from ..compat import source_of as source_of

try:
    numpy_random: Any = importlib.import_module("numpy.random")
except ImportError:
    numpy_random = None

GLOBAL_GENERATORS: tuple[Any, ...] = (random.random.__self__,)  # type: ignore[attr-defined]
GENERATORS: tuple[type, ...] = (random.Random,)
BIT_GENERATORS: tuple[type, ...] = ()
if numpy_random:
    GLOBAL_GENERATORS += (numpy_random.random.__self__,)
    BIT_GENERATORS += (numpy_random.BitGenerator,)
    GENERATORS += (numpy_random.Generator, numpy_random.RandomState)


def state_of(generator: Any) -> Any:
    """The state of any kind of generator."""
    if isinstance(generator, random.Random):
        return None if isinstance(generator, random.SystemRandom) else generator.getstate()
    return generator.get_state() if hasattr(generator, "get_state") else source_of(generator).state


def set_state(generator: Any, state: Any) -> None:
    """Undo whatever was drawn since `state_of`."""
    if isinstance(generator, random.Random):
        if state is not None:
            generator.setstate(state)
    elif hasattr(generator, "set_state"):
        generator.set_state(state)
    else:
        source_of(generator).state = state


def save_globals() -> Callable[[], None]:
    """Give a function that puts the global generators back to where they are now."""
    saved = [(generator, state_of(generator)) for generator in GLOBAL_GENERATORS]

    def restore() -> None:
        for generator, state in saved:
            set_state(generator, state)

    return restore


def reseed(generator: Any, seed: int) -> None:
    """Seed a generator in place, so that every holder of it follows."""
    source = source_of(generator)
    if hasattr(generator, "seed") and (source is generator or type(source).__name__ == "MT19937"):
        generator.seed(seed % 2**32)
    else:
        source.state = type(source)(seed).state


def position(source: Any) -> Any:
    """A small value that is equal for two sources if they are about to draw the same numbers."""
    if isinstance(source, random.Random):
        words = compat.twister_state(source)  # three words of a Mersenne Twister, and its index
        return words[1], words[2], words[623], words[624]
    state = source.state["state"]
    if "key" in state and "pos" in state:
        words = state["key"]
        return int(words[1]), int(words[2]), int(words[623]), state["pos"]
    return tuple(part.tobytes() if hasattr(part, "tobytes") else part for part in state.values())


def comparable_states(generators: Iterable[Any]) -> list[Any]:
    """Comparable with ==, to tell whether anything was drawn."""
    return [position(source_of(generator)) for generator in generators]
