"""Statistics that a SimPy model collects. All of them are reset after the warm-up."""

from __future__ import annotations

import math
from typing import Any, TypeVar

_Recorder = TypeVar("_Recorder")


class TallyRecorder:
    """Observations, such as waiting times: their mean, greatest and number."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._sum, self._max, self._count = 0.0, -math.inf, 0

    def add(self, value: float) -> None:
        """Record one observation."""
        self._sum += value
        self._count += 1
        if value > self._max:
            self._max = value

    def totals(self) -> tuple[float, float]:
        return self._sum, self._count

    def outputs(self, name: str) -> dict[str, float]:
        mean, greatest = (self._sum / self._count, self._max) if self._count else (math.nan, math.nan)
        return {name: mean, f"{name}_max": greatest, f"{name}_count": self._count}


class LevelRecorder:
    """A value that holds until it is changed, such as a queue's length: its time average and greatest."""

    def __init__(self, env: Any, value: float = 0) -> None:
        self._env = env
        self.value = value
        self.reset()

    def reset(self) -> None:
        self._area, self._max = 0.0, -math.inf
        self._start = self._since = self._env.now

    def set(self, value: float) -> None:
        """The level is `value` from now on."""
        now = self._env.now
        if now > self._since:  # a value that held for no time is not the greatest
            self._area += self.value * (now - self._since)
            self._max = max(self._max, self.value)
            self._since = now
        self.value = value

    def add(self, change: float = 1) -> None:
        """Raise the level, or lower it by a negative change."""
        self.set(self.value + change)

    def totals(self) -> tuple[float, float]:
        self.set(self.value)
        return self._area, self._since - self._start

    def outputs(self, name: str) -> dict[str, float]:
        self.set(self.value)
        span = self._since - self._start
        return {name: self._area / span if span else math.nan, f"{name}_max": self._max if span else math.nan}


class CountRecorder:
    """Events, such as lost customers: their total, and their rate per unit of time."""

    def __init__(self, env: Any) -> None:
        self._env = env
        self.reset()

    def reset(self) -> None:
        self._total, self._start = 0.0, self._env.now

    def add(self, amount: float = 1) -> None:
        """Count one more, or `amount` more."""
        self._total += amount

    def totals(self) -> tuple[float, float]:
        return self._total, self._env.now - self._start

    def outputs(self, name: str) -> dict[str, float]:
        span = self._env.now - self._start
        return {name: self._total, f"{name}_rate": self._total / span if span else math.nan}


class Recorders:
    """The `record` argument of a set-up function. Asking twice for a name gives the same recorder."""

    def __init__(self, env: Any) -> None:
        self._env = env
        self._all: dict[str, Any] = {}

    def tally(self, name: str) -> TallyRecorder:
        """Gives the outputs `name` (the mean), `name_max` and `name_count`."""
        return self._get(name, TallyRecorder)

    def level(self, name: str, initial: float = 0) -> LevelRecorder:
        """Gives the outputs `name` (the time average) and `name_max`."""
        return self._get(name, LevelRecorder, self._env, initial)

    def count(self, name: str) -> CountRecorder:
        """Gives the outputs `name` (the total) and `name_rate`."""
        return self._get(name, CountRecorder, self._env)

    def _get(self, name: str, kind: type[_Recorder], *arguments: Any) -> _Recorder:
        recorder: _Recorder | None = self._all.get(name)
        if recorder is None:
            if kind is not TallyRecorder and self._env.now > 0:
                raise ValueError(
                    f"'{name}' was first asked for at time {self._env.now:g}. Make it in the set-up."
                )
            recorder = self._all[name] = kind(*arguments)
        elif type(recorder) is not kind:
            word = type(recorder).__name__.replace("Recorder", "").lower()
            raise ValueError(f"'{name}' is already a {word}. Choose another name.")
        return recorder

    def _reset(self) -> None:
        for recorder in self._all.values():
            recorder.reset()

    def _totals(self, step: int) -> dict[str, float]:
        """Each recorder's sum and weight so far, named as the engine reads them to choose a warm-up."""
        return {
            f"~{step}~{part}~{name}": value
            for name, each in self._all.items()
            for part, value in enumerate(each.totals())
        }

    def _outputs(self) -> dict[str, float]:
        return {key: value for name, each in self._all.items() for key, value in each.outputs(name).items()}
