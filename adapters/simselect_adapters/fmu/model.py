"""A unit behind the model interface. It runs in `server.py`, as a persistent program."""

from __future__ import annotations

import json
import sys
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from simselect import Design, InputError, ModelError, Streams
from simselect.plugin import suggestion
from simselect_adapters.command.model import CommandModel
from simselect_adapters.command.running import ProgramRunner
from simselect_adapters.command.scratch import Scratch
from simselect_adapters.fmu.variable import UnitVariable

STATISTICS = ("mean", "min", "max")


class FmuModel(CommandModel):
    """Gives each recorded variable's last value, its `.mean`, `.min` and `.max`, and its `series`."""

    #: The start and the end of the time that statistics cover.
    counted: tuple[float, float]
    #: The variables that are set, in the unit's order, and those that are read.
    given: dict[str, UnitVariable]
    recorded: list[UnitVariable]

    def fingerprint(self) -> Any:
        return [*self.program.command, self.program.fixed, self.counted]

    def simulate(self, design: Design, streams: Streams) -> dict[str, Any]:
        if unknown := design.keys() - self.given.keys():
            name = min(unknown)
            raise InputError(f"'{name}' is not a variable of this study. {suggestion(name, self.given)}")
        for name, value in design.items():
            self.given[name].check(value)
        time, *columns = np.array(super().simulate(design, streams)["rows"], dtype=float).T
        series = {"time": time}
        for variable, values in zip(self.recorded, columns, strict=True):
            series[variable.name] = (variable.type == "Boolean") - values if variable.negated else values
        start, stop = self.counted
        slack = 1e-9 * (stop - start)
        kept = series["time"] >= start - slack
        if not kept.any():
            raise ModelError(f"The unit ended at time {series['time'][-1]:g}, before the warm-up was over.")
        series = {name: values[kept] for name, values in series.items()}
        time = series["time"]
        if time[-1] < stop - slack:
            streams.warn("The unit ended some runs before stop_time. Their outputs are those at that moment.")
        outputs: dict[str, Any] = {}
        for name, values in series.items():
            if name != "time":
                mean = np.trapezoid(values, time) / (time[-1] - time[0]) if time[-1] > time[0] else values[-1]
                statistics = zip(STATISTICS, (mean, values.min(), values.max()), strict=True)
                outputs |= {f"{name}.{key}": value for key, value in statistics}
        return outputs | {"series": series} | {name: values[-1] for name, values in series.items()}

    def _arguments(self, scratch: Scratch, values: Mapping[str, Any]) -> list[str]:
        server = Path(__file__).with_name("server.py")
        return [sys.executable, "-P", str(server), str(self.folder / self.program.command[0])]

    def _ask(self, runner: ProgramRunner, request: Mapping[str, Any]) -> dict[str, Any]:
        if not runner.answered:  # unpacking the unit is no part of a replication's time
            read = [(variable.access, variable.reference) for variable in self.recorded]
            runner.ask({**self._settings, "seed": None, "read": read}, None, "")
        runner.scratch.reset()
        values, seed = dict(request["variables"]), request["seed"]
        if self._settings["seed"] is not None:
            low, high = self._settings["seed_range"]
            fitted = seed if low <= seed <= high else low + seed % (high - low + 1)
            text = self.given[self._settings["seed"]].type == "String"
            values[self._settings["seed"]] = str(fitted) if text else fitted
        assigned = [
            (v.access, v.reference, v.stored(values[name]), v.causality == "structuralParameter")
            for name, v in self.given.items()
            if name in values
        ]
        return super()._ask(runner, {"seed": seed, "set": assigned})

    @cached_property
    def _settings(self) -> dict[str, Any]:
        return dict(json.loads(self.program.command[1]))

    def _report(self, cause: str, values: Mapping[str, Any]) -> str:
        return f"The unit {self.program.command[0]} {cause}"
