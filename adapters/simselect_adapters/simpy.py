"""The `simpy` adapter."""

from __future__ import annotations

import copy
from typing import Any, ClassVar, Self

from pydantic import Field, model_validator

from simselect import Design, InputError, SimulationModel, Streams
from simselect.plugin import Context, WarmsUp
from simselect_adapters._python.model import PythonModel
from simselect_adapters._warm_up import UNCHOSEN, WarmUp
from simselect_adapters.function import CallingAdapter


class SimpyModel(PythonModel, WarmsUp):
    """Adds what the engine needs to choose a warm-up, and to test one."""

    def simulate(self, design: Design, streams: Streams) -> Any:
        if self._spec["warm_up"] == "auto":
            raise InputError(UNCHOSEN)
        return super().simulate(design, streams)

    def run_lengths(self) -> tuple[WarmUp, float] | None:
        """Without a warm-up, the model may well be of one day from its opening."""
        warm_up, length = self._spec["warm_up"], self._spec["run_length"]
        return (warm_up, length) if warm_up and length else None

    def with_warm_up(self, length: float) -> Self:
        # The fingerprint must be that of the same number in the study, where 0 is a default.
        changed = [key for key in self._spec["changed"] if key != "warm_up"] + ["warm_up"] * bool(length)
        return self._with_spec(
            warm_up=length, changed=changed, defaults=self._spec["defaults"] | {"warm_up": 0}
        )

    def in_steps(self, horizon: float, steps: int) -> Self:
        return self._with_spec(warm_up=0, run_length=horizon, observations=steps)

    def _with_spec(self, **entries: Any) -> Self:
        model = copy.copy(self)
        model._spec = self._spec | entries
        return model


class SimpyAdapter(CallingAdapter):
    """A SimPy set-up function: it gets an environment, and simselect runs it.

    Notes
    -----
    The target takes the environment first, and starts processes or is one. An argument named ``record``
    gets recorders of tallies, levels and counts, which become outputs. The model runs in a process of its
    own, as for the "function" adapter.
    """

    kind: ClassVar[str] = "simpy"

    run_length: float | None = Field(
        None, gt=0, description="Simulated time after the warm-up; by default until no event is left."
    )
    warm_up: WarmUp = Field(
        0, description='Simulated time after which the recorders start again; "auto" to have it chosen.'
    )

    @model_validator(mode="after")
    def _has_an_end(self) -> Self:
        if self.warm_up == "auto" and self.run_length is None:
            raise ValueError('warm_up = "auto" needs a run_length. Give one, or remove warm_up.')
        return self

    def build(self, context: Context) -> SimulationModel:
        return SimpyModel(self._checked_spec(context), context.folder, self.inputs)
