"""Single numbers of numpy's commonest distributions, by inversion: several times quicker than a new state.

Each has numpy's signature, and leaves arrays, other types and doubtful parameters to `general`.
"""

from __future__ import annotations

from collections.abc import Callable
from math import exp, inf, log
from typing import Any

import numpy as np

from .aligned_random import normal_quantile, triangular_quantile
from .alignment import draw

NUMBERS = {float, int, np.float64, np.int64}
_LARGEST_EXPONENT = 700  # exp raises beyond 709, where numpy gives infinity


def with_inversion(name: str, general: Callable[..., Any]) -> Any:
    """The method of that name: `general`, or one that falls back on it."""

    def random(self: Any, *arguments: Any, **keywords: Any) -> Any:
        return (not (arguments or keywords) and draw(self)) or general(self, *arguments, **keywords)

    def uniform(self: Any, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        is_single = size is None and type(low) in NUMBERS and type(high) in NUMBERS
        if is_single and 0 <= high - low < inf and (u := draw(self)):
            return float(low + (high - low) * u)
        return general(self, low, high, size)

    def triangular(self: Any, left: Any, mode: Any, right: Any, size: Any = None) -> Any:
        is_single = size is None and {type(left), type(mode), type(right)} <= NUMBERS
        if is_single and left <= mode <= right and left < right and (u := draw(self)):
            return float(triangular_quantile(u, left, mode, right))
        return general(self, left, mode, right, size)

    def exponential(self: Any, scale: Any = 1.0, size: Any = None) -> Any:
        if size is None and type(scale) in NUMBERS and scale >= 0 and (x := draw(self, log, -1.0)):
            return float(-x * scale)
        return general(self, scale, size)

    def normal(self: Any, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        is_single = size is None and type(loc) in NUMBERS and type(scale) in NUMBERS
        if is_single and scale >= 0 and (z := draw(self, normal_quantile, 0.0)):
            return float(loc + z * scale)
        return general(self, loc, scale, size)

    def lognormal(self: Any, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        is_single = size is None and type(mean) in NUMBERS and type(sigma) in NUMBERS
        if is_single and sigma >= 0 and (z := draw(self, normal_quantile, 0.0)):
            return exp(power) if (power := mean + z * sigma) < _LARGEST_EXPONENT else float(np.exp(power))
        return general(self, mean, sigma, size)

    methods = {each.__name__: each for each in (random, uniform, triangular, exponential, normal, lognormal)}
    return methods.get("random" if name in ("rand", "random_sample") else name, general)
