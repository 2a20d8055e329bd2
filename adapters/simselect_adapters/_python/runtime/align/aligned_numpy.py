"""The replacements that align the draws of `numpy.random`.

A single number of a common distribution comes by inversion. For any other call, the stream gives a state to
a spare generator, and numpy draws from that.
"""

from __future__ import annotations

import contextlib
import sys
import threading
from collections.abc import Callable
from math import exp, inf, log
from types import MethodType
from typing import Any

import numpy as np

from ..load.project import is_library
from ..seeds import seeding_functions
from ..seeds.generators import GLOBAL_GENERATORS, source_of
from .aligned_random import normal_quantile, triangular_quantile
from .alignment import draw, is_models, running

_Generator, _RandomState, _PCG64 = np.random.Generator, np.random.RandomState, np.random.PCG64
_NOT_DRAWS = {"seed", "get_state", "set_state", "spawn", "bit_generator"}
_NUMBERS = {float, int, np.float64, np.int64}
_LARGEST_EXPONENT = 700  # exp raises beyond 709, where numpy gives infinity
_INCREMENT = 0x5851F42D4C957F2D14057B7EF767814F  # PCG's usual one
#: A call that expects fewer events gives no control. Until its first event, that control would only count the
#: calls, and a fit would take their whole effect out of the mean.
_FEWEST_EVENTS = 0.1

#: The deviation of a result y from its mean, on the scale of its standard deviation.
_DEVIATIONS: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("random", "random_sample", "rand"), lambda y, *_, **__: y - 0.5),
    **dict.fromkeys(("standard_normal", "randn"), lambda y, *_, **__: y),
    "standard_exponential": lambda y, *_, **__: 1 - y,
    "uniform": lambda y, low=0.0, high=1.0, size=None: _ratio(y - low - (high - low) / 2, high - low),
    "exponential": lambda y, scale=1.0, size=None: _ratio(scale - y, scale),
    "normal": lambda y, loc=0.0, scale=1.0, size=None: _ratio(y - loc, scale),
    "lognormal": lambda y, mean=0.0, sigma=1.0, size=None: _ratio(np.log(y) - mean, sigma),
    "standard_gamma": lambda y, shape, *_, **__: _unless_rare(_ratio(y - shape, shape**0.5), shape),
    "gamma": lambda y, shape, scale=1.0, size=None: _unless_rare(
        _ratio(y - shape * scale, shape**0.5 * scale), shape
    ),
    "poisson": lambda y, lam=1.0, size=None: _unless_rare((y - lam) / (1 + lam) ** 0.5, lam),
    "binomial": lambda y, n, p, size=None: _successes(y, n // 1, p),
    "beta": lambda y, a, b, size=None: _unless_rare(y - a / (a + b), a * b / (a + b)),
    "triangular": lambda y, left, mode, right, size=None: (y - (left + mode + right) / 3) / (right - left),
    "weibull": lambda y, a, size=None: (y**a - 1) * (a > 0),
    "randint": lambda y, low, high=None, *_, **__: _among(y, low, high, False),
    "integers": lambda y, low, high=None, size=None, dtype=None, endpoint=False: _among(
        y, low, high, endpoint
    ),
}


def _ratio(deviation: Any, scale: Any) -> Any:
    """Exactly 0 where nothing is random: a rounding error would count the calls."""
    return deviation * (scale != 0) / (scale + (scale == 0))


def _unless_rare(deviation: Any, events: Any) -> Any:
    if type(deviation) not in _NUMBERS:
        events = np.broadcast_to(events, np.shape(deviation)).sum()
    return deviation * (events >= _FEWEST_EVENTS)


def _successes(y: Any, n: Any, p: Any) -> Any:
    variance = n * p * (1 - p)
    return _unless_rare((y - n * p) / (1 + variance) ** 0.5, variance)


def _among(y: Any, low: Any, high: Any, endpoint: bool) -> Any:
    low, high = (0.0, low * 1.0) if high is None else (low * 1.0, high * 1.0)
    is_whole = (low % 1 == 0) * (high % 1 == 0)  # numpy cuts off a fraction
    return _ratio(y - (low + high + endpoint - 1) / 2, (high + endpoint - low) * is_whole)


class _Spares(threading.local):
    def __init__(self) -> None:
        self.source: Any = _PCG64(0)
        self.generators: dict[type, Any] = {
            _Generator: _Generator(self.source),
            _RandomState: _RandomState(self.source),
        }

    def at(self, kind: type, high: float, low: float) -> Any:
        """A generator whose state is fixed by two uniform numbers."""
        words = {"state": int(high * 2.0**64) << 64 | int(low * 2.0**53), "inc": _INCREMENT}
        state = {"bit_generator": "PCG64", "state": words, "has_uint32": 0, "uinteger": 0}
        if kind is _RandomState:  # which also keeps every second normal number
            self.generators[kind].set_state(state)
        else:
            self.source.state = state
        return self.generators[kind]


_spares = _Spares()


def _aligned(kind: type, name: str) -> Callable[..., Any]:
    original, deviation = getattr(kind, name), _DEVIATIONS.get(name)

    def method(self: Any, *arguments: Any, **keywords: Any) -> Any:
        if (drawn := draw(self, None, None)) is None:
            return original(self, *arguments, **keywords)
        result = original(_spares.at(kind, drawn[0], draw(self, None, None)[0]), *arguments, **keywords)
        if deviation:
            _add_to_controls(drawn[1].sums, deviation, result, arguments, keywords)
        return result

    quick: Callable[..., Any] = _with_inversion(name, method)
    quick.__name__, quick.__doc__ = name, original.__doc__
    return quick


def _with_inversion(name: str, general: Callable[..., Any]) -> Any:
    """The method of that name. Inversion is several times quicker than the new state that `general` takes.

    Each has numpy's signature, and leaves arrays, other types and doubtful parameters to `general`.
    """

    def random(self: Any, *arguments: Any, **keywords: Any) -> Any:
        return (not (arguments or keywords) and draw(self)) or general(self, *arguments, **keywords)

    def uniform(self: Any, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        is_single = size is None and type(low) in _NUMBERS and type(high) in _NUMBERS
        if is_single and 0 <= high - low < inf and (u := draw(self)):
            return float(low + (high - low) * u)
        return general(self, low, high, size)

    def triangular(self: Any, left: Any, mode: Any, right: Any, size: Any = None) -> Any:
        is_single = size is None and {type(left), type(mode), type(right)} <= _NUMBERS
        if is_single and left <= mode <= right and left < right and (u := draw(self)):
            return float(triangular_quantile(u, left, mode, right))
        return general(self, left, mode, right, size)

    def exponential(self: Any, scale: Any = 1.0, size: Any = None) -> Any:
        if size is None and type(scale) in _NUMBERS and scale >= 0 and (x := draw(self, log, -1.0)):
            return float(-x * scale)
        return general(self, scale, size)

    def normal(self: Any, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        is_single = size is None and type(loc) in _NUMBERS and type(scale) in _NUMBERS
        if is_single and scale >= 0 and (z := draw(self, normal_quantile, 0.0)):
            return float(loc + z * scale)
        return general(self, loc, scale, size)

    def lognormal(self: Any, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        is_single = size is None and type(mean) in _NUMBERS and type(sigma) in _NUMBERS
        if is_single and sigma >= 0 and (z := draw(self, normal_quantile, 0.0)):
            return exp(power) if (power := mean + z * sigma) < _LARGEST_EXPONENT else float(np.exp(power))
        return general(self, mean, sigma, size)

    methods = {each.__name__: each for each in (random, uniform, triangular, exponential, normal, lognormal)}
    return methods.get("random" if name in ("rand", "random_sample") else name, general)


def _add_to_controls(sums: Any, deviation: Any, result: Any, arguments: Any, keywords: Any) -> None:
    processes = running().processes  # type: ignore[union-attr]
    later = 0.0
    if type(result) in _NUMBERS and not keywords and np.ndarray not in map(type, arguments):
        total = float(deviation(result, *map(_as_numbers, arguments)))
    else:
        with np.errstate(all="ignore"):
            keywords = {key: _as_numbers(value) for key, value in keywords.items()}
            values = np.ravel(deviation(np.asarray(result, float), *map(_as_numbers, arguments), **keywords))
            # An array is mostly used in its order, so a position in it is a kind of time.
            total, later = float(values.sum()), float((values * np.arange(len(values))).sum())
    sums.plain += total
    with contextlib.suppress(TypeError):  # a clock of dates
        sums.timed += total * float(processes.clock.now) + later
    sums.queued += total * sum(map(len, processes.queues))


def _as_numbers(value: Any) -> Any:
    """A list or a Series as an array, a Decimal as a float. Anything else is not used in a deviation."""
    if value is None or type(value) in _NUMBERS:
        return value
    with contextlib.suppress(TypeError, ValueError):
        return np.asarray(value, float)
    return value


def _reading_state(original: Callable[..., Any], by_libraries: bool = True) -> Callable[..., Any]:
    def method(self: Any, *arguments: Any, **keywords: Any) -> Any:
        if (alignment := running()) is not None and is_models(frame := sys._getframe(1)):  # noqa: SIM102
            if by_libraries or not is_library(frame.f_code.co_filename):
                alignment.state_read(self)
        return original(self, *arguments, **keywords)

    method.__name__ = original.__name__
    return method


def _draws_of(kind: type) -> dict[str, Any]:
    names = (name for name in vars(kind) if name[0] != "_" and name not in _NOT_DRAWS)
    return {name: _aligned(kind, name) for name in names}


def _spawn(self: Any, n_children: int) -> Any:
    children = _Generator.spawn(self, n_children)
    if (alignment := running()) is not None:
        alignment.spawned(self, children)
    return children


_AlignedGenerator: Any = type(
    "Generator",
    (_Generator,),
    {
        **_draws_of(_Generator),
        "spawn": _spawn,
        "__reduce__": _reading_state(_Generator.__reduce__),
        # Mesa notes the state of every model's generator, and never goes back to it.
        "bit_generator": property(_reading_state(_Generator.bit_generator.__get__, by_libraries=False)),
    },
)
_LEGACY = {**_draws_of(_RandomState), "get_state": _reading_state(_RandomState.get_state)}
_GLOBAL = {name: MethodType(method, GLOBAL_GENERATORS[1]) for name, method in _LEGACY.items()}
#: The global generator for scipy, which insists on a RandomState, and may draw from its bit generator.
GLOBAL_STAND_IN = type("RandomState", (_RandomState,), _GLOBAL)(source_of(GLOBAL_GENERATORS[1]))
_SEEDING = {
    name: (old, new) for module, name, old, new in seeding_functions.REPLACEMENTS if module is np.random
}


def _default_rng(seed: Any = None) -> Any:
    generator = _SEEDING["default_rng"][1](seed)
    return generator if generator is seed or not running() else _AlignedGenerator(generator.bit_generator)


def _generator(_: Any, make: Any, bit_generator: Any) -> Any:
    if (alignment := running()) is None:
        return make(bit_generator)
    if (frame := sys._getframe(2)).f_globals.get("__name__") == "simselect.core.streams":
        # Streams of another seed than the replication's may build fixed data.
        alignment.seeded(bit_generator, kept=frame.f_locals["self"].seed != alignment.seed)
    return _AlignedGenerator(bit_generator)


_NEW = {
    **{name: method for name, method in _GLOBAL.items() if hasattr(np.random, name)},
    "default_rng": _default_rng,
    "Generator": seeding_functions.intercepting_class(_Generator, _makes=_Generator, _handler=_generator),
    "RandomState": seeding_functions.random_state_class(
        **_LEGACY, __reduce__=_reading_state(_RandomState.__reduce__)
    ),
}
#: As in `seeding_functions`, some of which they take the place of.
REPLACEMENTS = [(np.random, name, getattr(np.random, name), new) for name, new in _NEW.items()]
