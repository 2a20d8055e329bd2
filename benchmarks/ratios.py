"""How often the guarantee on ratios of means fails on hard cases, and what common random numbers save.

python -m benchmarks.ratios [--runs 1000] [--other 100] [--few 10]
"""

from __future__ import annotations

import statistics
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import click
import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

import simselect as ss
from benchmarks.tables import print_table
from simselect.core.arrays import Floats, Ints
from simselect.core.streams import Batch

#: From each row's design and its true ratio, the row's numerator and denominator.
Draw = Callable[[Batch, Ints, Floats], tuple[Floats, Floats]]
_DEMAND_SIGMA = 0.5


class _Model(ss.SimulationModel):
    def __init__(self, draw: Draw, truths: Sequence[float]) -> None:
        self._draw, self._truths = draw, np.array(truths)
        self.designs = [{"number": number} for number in range(len(truths))]

    def simulate(self, design: ss.Design, streams: ss.Streams) -> Any:
        raise NotImplementedError

    def simulate_batch(self, batch: Batch) -> Mapping[str, Floats]:
        ids = np.asarray(batch.column("number"), dtype=np.int64)
        return dict(zip("ab", self._draw(batch, ids, self._truths), strict=True))


@dataclass(frozen=True)
class RatioCase:
    """Maximise the ratio; or, with a `limit`, find the lowest design number whose ratio reaches that."""

    name: str
    draw: Draw
    truths: tuple[float, ...]
    #: The delta, or the limit's tolerance.
    margin: float
    limit: float | None = None
    #: The limit is relative to this design.
    baseline: int | None = None
    crn: bool = True

    def run(self, seed: int, **changes: Any) -> ss.Result:
        question: dict[str, Any] = {"objective": ss.Maximize("ratio", self.margin), "crn": self.crn}
        if self.limit is not None:
            relative = self.baseline is not None
            limit = ss.AtLeast("ratio", self.limit, self.margin, relative_to="baseline" if relative else None)
            question |= {"objective": ss.Minimize("number"), "constraints": limit}
            question |= {"baseline": {"number": self.baseline}} if relative else {}
        outputs = {"ratio": ss.Output(ratio=("a", "b"))}
        model = _Model(self.draw, self.truths)
        return ss.select(model, outputs=outputs, seed=seed, workers=1, **question | changes)

    def is_wrong(self, result: ss.Result) -> bool:
        if result.status != "certified":
            return True
        chosen = result.selected[0].variables["number"]
        if self.limit is None:
            return bool(self.truths[chosen] < max(self.truths) - self.margin)
        room = (
            np.array(self.truths) - self.limit - (0 if self.baseline is None else self.truths[self.baseline])
        )
        return bool(room[chosen] < -self.margin or (room[:chosen] >= self.margin).any())

    def misses(self, result: ss.Result) -> bool:
        """Whether the selected design's interval leaves out its true ratio."""
        return any(
            (found := design.outputs["ratio"]).low is not None
            and not found.low <= self.truths[design.variables["number"]] <= (found.high or 0)
            for design in result.selected
        )


def _own_noise(batch: Batch, ids: Ints, name: str) -> Floats:
    """Standard normal, and independent between designs even under common random numbers."""
    noise = np.empty(len(ids))
    for number in np.unique(ids):
        noise[ids == number] = batch.normal(f"{name} {number}")[ids == number]
    return noise


def depot(capacity_sigma: float = 0.0) -> Draw:
    """Served over demand. Demand is lognormal, as is capacity if it varies."""
    sigma = float(np.hypot(_DEMAND_SIGMA, capacity_sigma))
    capacities: dict[float, float] = {}

    def fill_rate(capacity: float) -> float:
        """The mean of the lesser of two lognormals, whose own means are 1 and `capacity`."""
        d = np.log(capacity) / sigma
        return float(ndtr(d - sigma / 2) + capacity * ndtr(-d - sigma / 2))

    def capacity_for(truth: float) -> float:
        if truth not in capacities:
            capacities[truth] = brentq(lambda capacity: fill_rate(capacity) - truth, 0.1, 100)
        return capacities[truth]

    def draw(batch: Batch, ids: Ints, truths: Floats) -> tuple[Floats, Floats]:
        demand = np.exp(_DEMAND_SIGMA * batch.normal("demand") - _DEMAND_SIGMA**2 / 2)
        capacity = np.array([capacity_for(truth) for truth in truths])[ids]
        if capacity_sigma:
            capacity *= np.exp(capacity_sigma * _own_noise(batch, ids, "capacity") - capacity_sigma**2 / 2)
        return 100 * np.minimum(demand, capacity), 100 * demand

    return draw


def yields(batch: Batch, ids: Ints, truths: Floats) -> tuple[Floats, Floats]:
    """Normal parts. Each design has a denominator of its own, and they share much of their noise."""
    size = 10.0 * (1 + ids)
    denominator = size * (1 + 0.3 * batch.normal("load") + 0.1 * _own_noise(batch, ids, "load"))
    noise = 0.5 * batch.normal("load") + batch.normal("day") + 0.3 * _own_noise(batch, ids, "day")
    return truths[ids] * denominator + size * noise, denominator


def urgent_calls(batch: Batch, ids: Ints, truths: Floats) -> tuple[Floats, Floats]:
    """A conditional probability: a fifth of days have an urgent call, which is met in time or not."""
    urgent = batch.normal("urgent") < ndtri(0.2)
    return 1.0 * (urgent & (_own_noise(batch, ids, "met") < ndtri(truths[ids]))), 1.0 * urgent


def breakdowns(batch: Batch, ids: Ints, truths: Floats) -> tuple[Floats, Floats]:
    """The last design serves everything, except on days when it breaks down. The others are steady."""
    demand = np.exp(_DEMAND_SIGMA * batch.normal("demand"))
    works = batch.normal("breakdown") < ndtri(truths[-1])
    steady = truths[ids] + 0.005 * _own_noise(batch, ids, "day")
    return demand * np.where(ids == len(truths) - 1, works, steady), demand


FILL_LIMIT = RatioCase("fill rate at least 95%", depot(), (0.9449, 0.9551, 0.97), 0.005, 0.95)
FILL_OBJECTIVE = RatioCase("highest fill rate, same demand", depot(0.1), (0.9, 0.9, 0.9101, 0.9, 0.9), 0.01)
YIELD_OBJECTIVE = RatioCase("highest ratio, unequal denominators", yields, (2, 2, 2.202, 2, 2), 0.2)
HARD = [
    FILL_LIMIT,
    RatioCase("fill rate at least 99%, short on 1 day in 35", depot(), (0.9849, 0.9951, 0.999), 0.005, 0.99),
    FILL_OBJECTIVE,
    YIELD_OBJECTIVE,
]
OTHER = [
    RatioCase("highest fill rate, independent demand", depot(), (0.9, 0.9303, 0.9), 0.03, crn=False),
    RatioCase("share of urgent calls met, 0/1 parts", urgent_calls, (0.849, 0.849, 0.951), 0.05, 0.9),
    RatioCase("no worse than today, unequal denominators", yields, (1.899, 1.899, 2.101, 2), 0.1, 0, 3),
    RatioCase("no worse than today, which fails on 1 day in 25", breakdowns, (0.9802, 0.96), 0.02, 0, 1),
]


def _failures(case: RatioCase, runs: int) -> tuple[object, ...]:
    wrong = missed = replications = 0
    for seed in range(runs):
        result = case.run(seed)
        wrong += case.is_wrong(result)
        missed += case.misses(result)
        replications += result.replications
    return case.name, len(case.truths), runs, wrong, missed, f"{replications / runs:,.0f}"


def _saving(case: RatioCase, runs: int) -> tuple[object, ...]:
    common, independent = (
        statistics.fmean(case.run(seed, crn=crn).replications for seed in range(runs))
        for crn in (True, False)
    )
    return case.name, f"{common:,.0f}", f"{independent:,.0f}"


@click.command()
@click.option("--runs", default=1000, show_default=True, help="Of each hard case.")
@click.option("--other", default=100, show_default=True, help="Of each other case.")
@click.option("--few", default=10, show_default=True, help="Of each case with and without common numbers.")
def main(runs: int, other: int, few: int) -> None:
    """Print the tables of docs/validation/ratios.md."""
    header = ["case", "designs", "runs", "wrong", "interval misses", "mean replications"]
    cases = [(case, runs) for case in HARD] + [(case, other) for case in OTHER]
    print_table("At 95%", header, (_failures(case, count) for case, count in cases if count))
    savings = (_saving(case, few) for case in (FILL_OBJECTIVE, YIELD_OBJECTIVE) if few)
    print_table(f"Mean replications over {few} runs", ["case", "common", "independent"], savings)


if __name__ == "__main__":
    main()
