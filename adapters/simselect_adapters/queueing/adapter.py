"""The keys, variables and outputs of `queueing-buffers`."""

from __future__ import annotations

import itertools
import typing
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from simselect import InputError, Output, SimulationModel
from simselect.plugin import Context, Finding, Variable, located, suggestion
from simselect_adapters._input_controls import Input
from simselect_adapters._keys import one_key
from simselect_adapters._recursion_model import RecursionModel, Series, ratio
from simselect_adapters._stations import Stations, StationsAdapter, stream
from simselect_adapters._times import Floats, Ints, TimeField
from simselect_adapters._variables import boundary_values, refuse_sequences
from simselect_adapters.queueing.events import run_events, series_at
from simselect_adapters.queueing.loads import overloads
from simselect_adapters.queueing.recursion import fits, run_recursion
from simselect_adapters.queueing.system import Queue, QueueSystem, QueueTotals, Routing

# Raise this when the numbers for a design and seed change, so that journals are not mixed.
_SAMPLING = 1
_OUTPUTS = {
    "loss": "The share of arriving jobs that are turned away.",
    "throughput": "Jobs served per unit of time.",
    "wait": "The average time that a served job spent out of service.",
    "time_in_system": "The average time from arrival to departure of a served job.",
    "wip": "The average number of jobs in the system.",
    "utilisation": "The share of server time spent serving.",
}
_STATION_OUTPUTS = {
    "loss": "the share of the jobs that come to it that are turned away.",
    "wip": "the average number of jobs.",
    "utilisation": "the share of time spent serving.",
}


class QueueingAdapter(StationsAdapter):
    """Parallel or tandem queues with finite buffers, routing and losses.

    Notes
    -----
    Jobs are served first come, first served, and one that arrives from outside at a full station is lost.
    Variables have names such as ``servers_2``. The outputs are ``loss``, ``throughput``,
    ``time_in_system``, ``wait``, ``wip`` and ``utilisation``.

    References
    ----------
    Kim (2007), for the problem of sharing buffer places among parallel servers.
    """

    stations: tuple[Queue, ...] = Field(min_length=1, description="The stations, in order.")
    arrivals: TimeField = Field(description='The time between arrivals, such as "exponential(mean=2)".')
    layout: Literal["parallel", "tandem"] = Field("parallel", description="A job visits one station, or all.")
    routing: Routing = Field("random", description="How a job picks among parallel stations.")
    when_full: Literal["block", "lose"] = Field(
        "block", description="In tandem, whether a job holds its server until the next station has room."
    )

    @model_validator(mode="after")
    def _fits_layout(self) -> Self:
        unused = "routing" if self.layout == "tandem" else "when_full"
        if unused in self.model_fields_set:
            raise ValueError(f"'{unused}' has no effect where layout is \"{self.layout}\". Remove it.")
        return self

    def build(self, context: Context) -> SimulationModel:
        return Queueing(self, context.variables)

    def parameter_names(self, folder: Path) -> list[str]:
        return [*super().parameter_names(folder), "arrivals", "routing"]

    def in_scenario(self, fixed: dict[str, Any]) -> Self:
        """A scenario may also change the arrivals and the routing, as a variable would."""
        keys, fixed = {key: getattr(self, key) for key in self.model_fields_set}, dict(fixed)
        if "arrivals" in fixed:
            with located("arrivals"):
                keys["arrivals"] = self.arrivals.changed(fixed.pop("arrivals"))
        if "routing" in fixed:
            keys["routing"] = fixed.pop("routing")
        return type(self)(**keys | {"fixed": fixed})


class Queueing(RecursionModel[QueueSystem, QueueTotals]):
    """A design sets parameters of the stations, the arrivals or the routing."""

    def __init__(self, keys: QueueingAdapter, variables: Mapping[str, Variable]) -> None:
        self.window, self.fast, self.by_station = keys.window, keys.fast, keys.by_station
        self.lengths = keys.warm_up, keys.run_length
        self.arrivals, self.blocks = keys.arrivals, keys.layout == "tandem" and keys.when_full == "block"
        self.routing = keys.routing if keys.layout == "parallel" else None
        if misplaced := {"arrivals", "routing"}.intersection(keys.fixed):
            raise InputError(f"fixed: '{min(misplaced)}' is a key of the model itself. Set it there.")
        own = {name: variables[name] for name in ("arrivals", "routing") if name in variables}
        refuse_sequences(own, "Give a list of choices, or min and max.")
        tried = [{name: value} for name, variable in own.items() for value in boundary_values(variable)]
        routings = {values["routing"] for values in tried if "routing" in values} or {self.routing}
        random = "random" in routings and len(keys.stations) > 1
        reason = "only random routing among parallel stations uses shares."
        self.stations = Stations(
            keys.stations,
            keys.fixed,
            lambda _, parameter: reason if parameter == "share" and not random else None,
            ["arrivals", "routing"] if self.routing and len(keys.stations) > 1 else ["arrivals"],
        )
        times = [queue.time for queue in self.stations.check(variables)]
        times += [self._system(values).arrivals for values in [{}, *tried]]
        draws_routes = len(keys.stations) > 1 and not routings <= {None, "round-robin"}
        self.deterministic = not draws_routes and all(time.family == "constant" for time in times)
        self.gives_controls = keys.variance_reduction and not self.deterministic
        self.outputs = {
            **{name: Output(min=0, description=text) for name, text in _OUTPUTS.items()},
            **(self.stations.outputs(_STATION_OUTPUTS) if self.by_station else {}),
        }

    def fingerprint(self) -> Any:
        stations = [station.fingerprint() for station in self.stations.base]
        routing = one_key(QueueingAdapter, "routing", self.routing)
        start = one_key(QueueingAdapter, "warm_up", self.window.start)
        system = [self.arrivals.fingerprint(), routing, self.blocks, start, self.window.end]
        return [
            "queueing-buffers",
            _SAMPLING,
            stations,
            system,
            one_key(QueueingAdapter, "by_station", self.by_station),
            *(["variance_reduction"] if self.gives_controls else []),
        ]

    def _system(self, design: Mapping[str, Any]) -> QueueSystem:
        queues, routing = self.stations.of(design), design.get("routing", self.routing)
        if "routing" in design and routing not in typing.get_args(Routing):
            raise InputError(
                f"'{routing}' is not a routing. {suggestion(str(routing), typing.get_args(Routing))}"
            )
        if not any(queue.share for queue in queues):
            raise InputError("every station's share is 0. Keep one above 0, if need be by a `where` rule.")
        with located("arrivals"):
            arrivals = self.arrivals.changed(design["arrivals"]) if "arrivals" in design else self.arrivals
        return QueueSystem(queues, arrivals, routing, self.blocks)

    def _inputs(self, system: QueueSystem) -> list[Input]:
        rate, count = 1 / system.arrivals.mean, len(system.queues)
        inputs = [Input("arrivals", system.arrivals, rate)]
        bands = itertools.pairwise([0.0, *system.thresholds])
        for position, (queue, (low, high)) in enumerate(zip(system.queues, bands, strict=True)):
            share = {None: 1, "random": high - low}.get(system.routing, 1 / count)
            inputs.append(Input(stream(position, "work"), queue.work, rate * share))
            if system.routing == "random" and position:  # the first takes what the others leave
                inputs.append(Input("routing", (low, high), rate, f" to station {position + 1}"))
        return inputs

    def _backlogs(self, system: QueueSystem, is_long_run: bool) -> Iterator[Finding]:
        for positions, flow in overloads(system):
            labels = ", ".join(self.stations.labels[position] for position in positions)
            which = f"station {labels} is" if len(positions) == 1 else f"stations {labels} are"
            effect = "nothing is certified" if is_long_run else "the result holds only for this run_length"
            yield Finding(
                "overloaded",
                f"{which} overloaded. The load is {flow.load:.0%}: {flow.coming:.3g} jobs come per unit of "
                f"time, and at most {flow.leaving:.3g} can leave. The queue grows without end and has no "
                f"steady state, so {effect}. Rule such designs out with `where`, or limit the room with "
                "`buffer`. For one day from its opening, set warm_up = 0.",
                voids_guarantee=is_long_run,
            )

    def _zeros(self, rows: int) -> QueueTotals:
        return QueueTotals.zeros(len(self.stations.labels), rows)

    def _events(self, system: QueueSystem, seed: int) -> QueueTotals:
        return run_events(system, self.window, seed)

    def _series(self, system: QueueSystem, seed: int, times: Sequence[float]) -> Iterator[Series]:
        return series_at(system, self.window, seed, times)

    def _fits(self, system: QueueSystem) -> bool:
        return fits(system, self.window)

    def _recursion(self, systems: Sequence[QueueSystem], index: Ints, seeds: Ints) -> QueueTotals:
        return run_recursion(systems, index, seeds, self.window)

    def _outputs(self, totals: QueueTotals, systems: Sequence[QueueSystem], index: Ints) -> dict[str, Floats]:
        length = self.window.length
        available = length * np.array([[queue.servers for queue in s.queues] for s in systems])[index].T
        outputs = {
            "loss": totals.lost.sum(axis=0) / np.maximum(totals.offered, 1),
            "throughput": totals.served / length,
            "wait": ratio(totals.waited, totals.served),
            "time_in_system": ratio(totals.stayed, totals.served),
            "wip": totals.job_time.sum(axis=0) / length,
            "utilisation": totals.busy.sum(axis=0) / available.sum(axis=0),
        }
        if self.by_station:
            columns = (
                totals.lost / np.maximum(totals.came, 1),
                totals.job_time / length,
                totals.busy / available,
            )
            for name, values in zip(_STATION_OUTPUTS, columns, strict=True):
                outputs |= {
                    f"{name}_{label}": row for label, row in zip(self.stations.labels, values, strict=True)
                }
        return outputs
