"""A model that is written twice: in SimPy, and as a recursion that gives the same numbers faster."""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Generic, Self, TypeVar

import numpy as np

from simselect import Batch, Design, InputError, SimulationModel, Streams
from simselect.plugin import Finding, KeepsJournals, ReducesVariance, ReviewsDesigns, WarmsUp
from simselect_adapters._input_controls import Input, input_controls
from simselect_adapters._times import Floats, Ints, Window
from simselect_adapters._warm_up import UNCHOSEN, WarmUp

#: The sum and the weight of each series, from the start of a run.
Series = dict[str, tuple[float, float]]


class Sums:
    """Arrays of sums over the measured window. The last axis is the replication, any other the station."""

    def put(self, rows: Any, other: Self) -> None:
        """Copy `other` into these replications."""
        for name, values in vars(other).items():
            getattr(self, name)[..., rows] = values

    def read(self, counter: object) -> Self:
        """Copy the like-named attributes of `counter` into the first replication."""
        for name, values in vars(self).items():
            values[..., 0] = getattr(counter, name)
        return self

    def largest(self) -> Floats:
        """The largest sum of each replication."""
        largest: Floats = np.vstack(list(vars(self).values())).max(axis=0)
        return largest


SystemT = TypeVar("SystemT")
TotalsT = TypeVar("TotalsT", bound=Sums)


class RecursionModel(
    SimulationModel, WarmsUp, ReducesVariance, ReviewsDesigns, KeepsJournals, Generic[SystemT, TotalsT]
):
    """`simulate` runs SimPy. `simulate_batch` uses the recursion for the designs that it fits."""

    window: Window
    fast: bool
    #: The keys warm_up and run_length.
    lengths: tuple[WarmUp, float]
    #: In a pilot for the warm-up: how often the series are observed.
    _steps = 0

    def simulate(self, design: Design, streams: Streams) -> dict[str, float]:
        if self.lengths[0] == "auto":
            raise InputError(UNCHOSEN)
        system = self._system(design)
        if self._steps:
            return self._observed(system, streams.seed)
        outputs = self._outputs(self._events(system, streams.seed), [system], np.array([0]))
        outputs |= self._controls([system], np.array([0]), np.array([streams.seed]))
        return {name: float(values[0]) for name, values in outputs.items()}

    def simulate_batch(self, batch: Batch) -> dict[str, Floats] | None:
        if not self.fast or self._steps or self.lengths[0] == "auto":
            return None
        used, index = np.unique(batch.index, return_inverse=True)
        systems = [self._system(batch.designs[number]) for number in used]
        quick = np.array([self._fits(system) for system in systems])[index]
        totals = self._zeros(len(batch))
        if quick.any():
            totals.put(quick, self._recursion(systems, index[quick], batch.seeds[quick]))
        # With thousands of jobs waiting, sums are rounded, and their last bits would depend on the batch.
        for row in np.flatnonzero(~quick | (totals.largest() > self.window.exact_below)):
            totals.put([row], self._events(systems[index[row]], int(batch.seeds[row])))
        return self._outputs(totals, systems, index) | self._controls(systems, index, batch.seeds)

    def _controls(self, systems: Sequence[SystemT], index: Ints, seeds: Ints) -> dict[str, Floats]:
        if not self.gives_controls:
            return {}
        return input_controls([self._inputs(system) for system in systems], index, seeds, self.window)

    def with_variance_reduction(self, is_on: bool) -> Self:
        """A copy, with which `simselect check` measures the saving."""
        other = copy.copy(self)
        other.gives_controls = is_on
        return other

    def as_in_first_release(self, state: dict[str, Any]) -> dict[str, Any]:
        """The attributes that release 0.1.0 digested, if a user's model held this one."""
        if self.gives_controls or self.lengths[0] == "auto":
            return state
        return {name: value for name, value in state.items() if name not in ("lengths", "gives_controls")}

    @abstractmethod
    def _inputs(self, system: SystemT) -> list[Input]: ...

    def review(self, design: Design, is_long_run: bool) -> list[Finding]:
        """Without a warm-up the study is about one day from its opening, in which a backlog is real."""
        if not is_long_run and self.lengths[0] == 0:
            return []
        return list(self._backlogs(self._system(design), is_long_run))

    @abstractmethod
    def _backlogs(self, system: SystemT, is_long_run: bool) -> Iterator[Finding]: ...

    def run_lengths(self) -> tuple[WarmUp, float]:
        return self.lengths

    def with_warm_up(self, length: float) -> Self:
        return self._with_lengths(length, self.lengths[1])

    def in_steps(self, horizon: float, steps: int) -> Self:
        model = self._with_lengths(0, horizon)
        model._steps = steps
        return model

    def _with_lengths(self, warm_up: float, run_length: float) -> Self:
        model = copy.copy(self)
        model.lengths, model.window = (warm_up, run_length), Window.after(warm_up, run_length)
        return model

    def _observed(self, system: SystemT, seed: int) -> dict[str, float]:
        """The series, named as the engine reads them. The usual outputs must be there, but are not read."""
        times = np.linspace(0, self.window.end, self._steps + 1)[1:].tolist()
        usual = self._outputs(self._zeros(1), [system], np.array([0]))
        return dict.fromkeys(usual, 0.0) | {
            f"~{step}~{part}~{name}": value
            for step, series in enumerate(self._series(system, seed, times))
            for name, totals in series.items()
            for part, value in enumerate(totals)
        }

    @abstractmethod
    def _series(self, system: SystemT, seed: int, times: Sequence[float]) -> Iterator[Series]: ...

    @abstractmethod
    def _system(self, design: Mapping[str, Any]) -> SystemT: ...

    @abstractmethod
    def _zeros(self, rows: int) -> TotalsT: ...

    @abstractmethod
    def _events(self, system: SystemT, seed: int) -> TotalsT: ...

    @abstractmethod
    def _fits(self, system: SystemT) -> bool: ...

    @abstractmethod
    def _recursion(self, systems: Sequence[SystemT], index: Ints, seeds: Ints) -> TotalsT: ...

    @abstractmethod
    def _outputs(self, totals: TotalsT, systems: Sequence[SystemT], index: Ints) -> dict[str, Floats]: ...


def ratio(total: Floats, count: Floats) -> Floats:
    """An average, which is NaN where there was nothing to average."""
    return total / np.where(count > 0, count, np.nan)
