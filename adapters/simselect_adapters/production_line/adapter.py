"""The keys, variables and outputs of `production-line`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import Field

from simselect import Output, SimulationModel
from simselect.plugin import Context, Finding, Variable
from simselect_adapters._input_controls import Input
from simselect_adapters._keys import one_key
from simselect_adapters._recursion_model import RecursionModel, Series, ratio
from simselect_adapters._stations import Stations, StationsAdapter, stream
from simselect_adapters._times import Floats, Ints
from simselect_adapters.production_line.events import run_events, series_at
from simselect_adapters.production_line.line import Line, LineStation, LineTotals
from simselect_adapters.production_line.loads import filling_buffers
from simselect_adapters.production_line.recursion import fits, run_recursion

# Raise this when the numbers for a design and seed change, so that journals are not mixed.
_SAMPLING = 1
_OUTPUTS = {
    "throughput": "Parts finished per unit of time.",
    "wip": "The average number of parts in the line.",
    "cycle_time": "The average time from entering the line to leaving it.",
    "utilisation": "The share of machine time spent working.",
}
_STATION_OUTPUTS = {
    "utilisation": "the share of time spent working.",
    "blocked": "the share of time spent holding a finished part.",
    "starved": "the share of time spent without a part.",
    "down": "the share of time spent holding a part during a repair.",
}


class ProductionLineAdapter(StationsAdapter):
    """A serial line with parallel machines, finite buffers, failures and repairs.

    Notes
    -----
    The first station never lacks material, and a machine holds a finished part until there is room after it.
    A part that a failure interrupts is resumed after the repair. Variables have names such as
    ``buffer_2``. The outputs are ``throughput``, ``wip``, ``cycle_time`` and ``utilisation``.
    """

    stations: tuple[LineStation, ...] = Field(min_length=1, description="The stations, in order.")

    def build(self, context: Context) -> SimulationModel:
        return ProductionLine(self, context.variables)

    def _why_unused(self, position: int, parameter: str) -> str | None:
        if parameter == "buffer" and position == len(self.stations) - 1:
            return "a buffer follows its station, and nothing follows the last. Put it on the one before."
        if parameter in ("uptime", "repair") and self.stations[position].uptime is None:
            return "the station never fails. Give it an uptime and a repair."
        return None


class ProductionLine(RecursionModel[Line, LineTotals]):
    """A design sets parameters of the stations."""

    def __init__(self, keys: ProductionLineAdapter, variables: Mapping[str, Variable]) -> None:
        self.stations = Stations(keys.stations, keys.fixed, keys._why_unused)
        self.window, self.fast, self.by_station = keys.window, keys.fast, keys.by_station
        self.lengths = keys.warm_up, keys.run_length
        times = [time for s in self.stations.check(variables) for time in (s.time, s.uptime, s.repair)]
        self.deterministic = all(time.family == "constant" for time in times if time)
        self.gives_controls = keys.variance_reduction and not self.deterministic
        self.outputs = {
            **{name: Output(min=0, description=text) for name, text in _OUTPUTS.items()},
            **(self.stations.outputs(_STATION_OUTPUTS) if self.by_station else {}),
        }

    def fingerprint(self) -> Any:
        stations = [station.fingerprint() for station in self.stations.base]
        window = [one_key(ProductionLineAdapter, "warm_up", self.window.start), self.window.end]
        options = [
            one_key(ProductionLineAdapter, name, getattr(self, name)) for name in ("fast", "by_station")
        ]
        controls = ["variance_reduction"] if self.gives_controls else []
        return ["production-line", _SAMPLING, stations, window, *options, *controls]

    def _system(self, design: Mapping[str, Any]) -> Line:
        return self.stations.of(design)

    def _inputs(self, system: Line) -> list[Input]:
        rate, inputs = min(station.rate for station in system), []
        for position, station in enumerate(system):
            inputs.append(Input(stream(position, "work"), station.work, rate))
            if station.uptime and station.repair and station.shares_failure_clock:
                failures = rate * station.work.mean / station.uptime.mean
                inputs.append(Input(stream(position, "uptime"), station.uptime, failures))
                inputs.append(Input(stream(position, "repair"), station.repair, failures))
        return inputs

    def _backlogs(self, system: Line, is_long_run: bool) -> Iterator[Finding]:
        # Only a warning, since throughput is right. An automatic warm-up is checked on the outputs in use.
        for position, full_at in filling_buffers(system, self.window.end):
            yield Finding(
                "buffer-filling",
                f"the buffer after station {self.stations.labels[position]} is still filling when the run "
                f"ends. It is full at about time {float(f'{full_at:.2g}'):,.12g}. Throughput is right, "
                "but wip, cycle_time and utilisation depend on run_length. If they matter, give the buffer "
                "fewer places, or set warm_up above that time.",
            )

    def _zeros(self, rows: int) -> LineTotals:
        return LineTotals.zeros(len(self.stations.labels), rows)

    def _events(self, system: Line, seed: int) -> LineTotals:
        return run_events(system, self.window, seed)

    def _series(self, system: Line, seed: int, times: Sequence[float]) -> Iterator[Series]:
        return series_at(system, self.window, seed, times)

    def _fits(self, system: Line) -> bool:
        return fits(system, self.window)

    def _recursion(self, systems: Sequence[Line], index: Ints, seeds: Ints) -> LineTotals:
        return run_recursion(systems, index, seeds, self.window)

    def _outputs(self, totals: LineTotals, systems: Sequence[Line], index: Ints) -> dict[str, Floats]:
        length = self.window.length
        available = length * np.array([[station.machines for station in line] for line in systems])[index].T
        working = totals.busy - totals.down
        outputs = {
            "throughput": totals.produced / length,
            "wip": totals.part_time / length,
            "cycle_time": ratio(totals.cycle, totals.produced),
            "utilisation": working.sum(axis=0) / available.sum(axis=0),
        }
        if self.by_station:
            states = (working, totals.blocked, available - totals.busy - totals.blocked, totals.down)
            for name, times in zip(_STATION_OUTPUTS, states, strict=True):
                for label, shares in zip(self.stations.labels, times / available, strict=True):
                    outputs[f"{name}_{label}"] = shares
        return outputs
