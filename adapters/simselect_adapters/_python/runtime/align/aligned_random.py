"""The replacements that align the draws of `random`.

All its distributions rest on `random` and on one method for integers. The commonest are also replaced, by
inversion: that is quicker, takes one number for each draw, and gives a control that moves with the result.
"""

from __future__ import annotations

import random
import sys
from math import exp, log, sqrt
from statistics import NormalDist
from types import MethodType
from typing import Any

from .. import compat
from ..seeds.generators import GLOBAL_GENERATORS
from .alignment import draw, is_models, running

normal_quantile = NormalDist().inv_cdf
#: Up to here, rounding a uniform number down changes no chance by more than one part in 2**29.
_MOST_INTEGERS = 2**24

_ORIGINAL = {name: getattr(random.Random, name) for name in dir(random.Random)}


def _random(self: Any) -> Any:
    return draw(self) or _ORIGINAL["random"](self)


def _randbelow(self: Any, n: int) -> Any:
    u = draw(self) if 0 < n <= _MOST_INTEGERS else None
    return _ORIGINAL[compat.RANDBELOW](self, n) if u is None else int(u * n)


def _randint(self: Any, a: Any, b: Any) -> Any:
    if type(a) is int is type(b) and 0 <= b - a < _MOST_INTEGERS and (u := draw(self)) is not None:
        return a + int(u * (b - a + 1))
    return _ORIGINAL["randint"](self, a, b)


def _uniform(self: Any, a: Any, b: Any) -> Any:
    u = draw(self)
    return _ORIGINAL["uniform"](self, a, b) if u is None else a + (b - a) * u


def _triangular(self: Any, low: Any = 0.0, high: Any = 1.0, mode: Any = None) -> Any:
    if mode is not None and low <= mode <= high and (u := draw(self)) is not None:
        return triangular_quantile(u, low, mode, high)
    return _ORIGINAL["triangular"](self, low, high, mode)


def triangular_quantile(u: float, low: Any, mode: Any, high: Any) -> Any:
    width = high - low
    if u * width < mode - low:
        return low + sqrt(u * width * (mode - low))
    return high - sqrt((1 - u) * width * (high - mode))


def _expovariate(self: Any, lambd: Any = 1.0) -> Any:
    x = draw(self, log, -1.0)
    return _ORIGINAL["expovariate"](self, lambd) if x is None else -x / lambd


def _normalvariate(self: Any, mu: Any = 0.0, sigma: Any = 1.0) -> Any:
    z = draw(self, normal_quantile, 0.0)
    return _ORIGINAL["normalvariate"](self, mu, sigma) if z is None else mu + z * sigma


def _gauss(self: Any, mu: Any = 0.0, sigma: Any = 1.0) -> Any:
    z = draw(self, normal_quantile, 0.0)
    return _ORIGINAL["gauss"](self, mu, sigma) if z is None else mu + z * sigma


def _lognormvariate(self: Any, mu: Any, sigma: Any) -> Any:
    z = draw(self, normal_quantile, 0.0)
    return _ORIGINAL["lognormvariate"](self, mu, sigma) if z is None else exp(mu + z * sigma)


def _gammavariate(self: Any, alpha: Any, beta: Any) -> Any:
    """By Marsaglia and Tsang (2000), who seldom reject."""
    while alpha >= 1 and beta > 0 and (z := draw(self, normal_quantile, 0.0)) is not None:
        d = alpha - 1 / 3
        v = (1 + z / sqrt(9 * d)) ** 3
        if log(draw(self, None, None)[0]) < (z * z / 2 + d * (1 - v + log(v)) if v > 0 else -1e300):
            return d * v * beta
    return _ORIGINAL["gammavariate"](self, alpha, beta)


def _getstate(self: Any) -> Any:
    if (alignment := running()) is not None and is_models(sys._getframe(1)):
        alignment.state_read(self)
    return _ORIGINAL["getstate"](self)


_METHODS: dict[str, Any] = {
    "random": _random,
    compat.RANDBELOW: _randbelow,
    "randint": _randint,
    "triangular": _triangular,
    "uniform": _uniform,
    "expovariate": _expovariate,
    "normalvariate": _normalvariate,
    "gauss": _gauss,
    "lognormvariate": _lognormvariate,
    "gammavariate": _gammavariate,
    "getstate": _getstate,
}
for _name, _method in _METHODS.items():
    _method.__name__ = _name  # a bound method is pickled by its name

CLASS_REPLACEMENTS = [(random.Random, name, method) for name, method in _METHODS.items()]
#: As in `seeding_functions`.
REPLACEMENTS = [
    (random, name, getattr(random, name), MethodType(method, GLOBAL_GENERATORS[0]))
    for name, method in _METHODS.items()
    if hasattr(random, name)
]
