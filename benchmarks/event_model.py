"""A model with normal noise and one kind of rare event, whose true means are known exactly."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

import simselect as ss
from simselect.core.arrays import Floats


@dataclass(frozen=True)
class Event:
    """It adds `sizes` (designs by outputs) in each design's `shares` of replications."""

    shares: Floats
    sizes: Floats
    #: Whether it strikes the designs in the same replications, as far as their shares allow.
    same_days: bool = True
    #: Whether its size is exact, or varies by half of itself.
    exact: bool = False


class EventModel(ss.SimulationModel):
    """Outputs y0, y1, ... whose `usual` values are designs by outputs. A scenario's `level` adds to all.

    They are NaN in the share `blanks` of replications. A further output, `weight`, has a mean of 1.
    """

    def __init__(
        self,
        usual: Floats,
        event: Event,
        common: float = 1.0,
        own: float = 0.3,
        aligned: bool = False,
        blanks: float = 0.0,
    ) -> None:
        self.usual, self.event, self.common, self.own = np.asarray(usual, float), event, common, own
        self.designs = [{"d": d} for d in range(len(usual))]
        self.gives_controls, self.blanks = aligned, blanks

    def quantile(self, design: int, output: int, share: float) -> float:
        """The true one. A size that varies is integrated by the midpoint rule."""
        event, sd = self.event, np.hypot(self.common, self.own)
        jumps = event.sizes[design, output] * (1 if event.exact else 0.5 + (np.arange(200) + 0.5) / 200)

        def surplus(x: float) -> float:
            struck = event.shares[design]
            return (1 - struck) * ndtr(x / sd) + struck * ndtr((x - jumps) / sd).mean() - share

        return self.usual[design, output] + brentq(surplus, -1e4, 1e4)

    def simulate(self, design, streams):
        raise NotImplementedError

    def simulate_batch(self, batch):
        (size, outputs), event, d = self.usual.shape, self.event, batch.column("d")
        own = np.arange(len(d)), d
        luck = batch.normal("day", outputs).reshape(-1, outputs)
        values = self.usual[d] + self.common * luck
        values += self.own * batch.normal("own", size * outputs).reshape(-1, size, outputs)[own]
        draws = batch.uniform("event") if event.same_days else batch.uniform("event", size)[own]
        scale = 1 if event.exact else 0.5 + batch.uniform("size")
        values += ((draws < event.shares[d]) * scale)[:, None] * event.sizes[d]
        if "level" in batch.designs[0]:
            values += batch.column("level")[:, None]
        if self.blanks:
            values[batch.uniform("blank", size)[own] < self.blanks] = np.nan
        controls = {"<control> day": luck[:, 0]} if self.gives_controls else {}
        return (
            {f"y{q}": values[:, q] for q in range(outputs)}
            | {"weight": 0.5 + batch.uniform("weight")}
            | controls
        )
