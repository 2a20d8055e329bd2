"""Gives a set-up function a SimPy environment, and runs it."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Mapping
from types import FunctionType, GeneratorType, MethodType
from typing import Any

from ..errors import Refusal
from . import classes
from .function import FunctionCaller
from .recorders import Recorders


class SimpyCaller(FunctionCaller):
    leading = 1
    provided = ("design", "streams", "record")

    def prepare(self) -> None:
        self._environment()

    @functools.cached_property
    def _environment(self) -> Any:
        try:
            import simpy
        except ImportError:
            raise Refusal("SimPy is not installed for the interpreter that `python` names.") from None
        return simpy.Environment

    def check(self, target: Any) -> None:
        if not callable(target) or not inspect.signature(target).parameters:
            raise Refusal(
                "the target must take the environment first, as in `def setup(env, servers)`. "
                "For a model that makes its own, use the `function` adapter."
            )
        first = next(iter(inspect.signature(target).parameters))
        if first in self.study.names:
            raise Refusal(f"the first argument, '{first}', is for the environment. Put `env` before it.")

    def default_methods(self, kind: type) -> list[str]:
        classes.refuse_if_not_started(kind)
        return []

    def call(self, given: dict[str, Any], places: list[Any], *first: Any) -> Any:
        env = self._environment()
        record = given["<record>"] = Recorders(env)
        result = super().call(given, places, env)
        process = env.process(result) if isinstance(result, GeneratorType) else None
        if env.now > 0:
            raise Refusal(
                "the set-up ran the environment itself. Remove its env.run, or use the `function` adapter."
            )
        if env.peek() == float("inf"):
            raise Refusal(
                "the set-up started no process on the environment that it was given. Call env.process."
            )
        warm_up, length = self.spec.warm_up, self.spec.run_length
        if warm_up:
            env.run(until=warm_up)
            record._reset()
        series, steps = {}, self.spec.observations
        for step in range(steps):
            env.run(until=(length or 0) * (step + 1) / steps)
            series.update(record._totals(step))
        if not steps:
            env.run(until=None if length is None else warm_up + length)
        if process is not None:
            result = process.value if process.triggered else None
        elif isinstance(result, (FunctionType, MethodType)):
            result = result()
        elif type(result).__name__ == "Process":
            result = None
        recorded = {**record._outputs(), **series}
        if warm_up and (result is not None or not recorded):
            self.wrapping.findings.warn(
                "warm-up-included",
                "`warm_up` resets only what `record` collects. The model's own outputs include it.",
            )
        if not recorded:
            return result
        if result is None or isinstance(result, Mapping):
            return {**recorded, **(result or {})}
        places.append(result)
        return recorded
