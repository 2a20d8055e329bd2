"""Whole questions that a rare event decides. Each function makes one study, and says whether it is wrong."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import numpy as np

import simselect as ss
from benchmarks.event_model import Event, EventModel

Outcome = tuple[bool, ss.Result]


def _event(shares, sizes, **options) -> Event:
    """On a single output."""
    return Event(np.array(shares, float), np.array(sizes, float)[:, None], **options)


def _outcome(result: ss.Result, right: list[int], variable: str = "d") -> Outcome:
    chosen = sorted(design.variables[variable] for design in result.selected)
    return result.status in ("certified", "infeasible") and chosen != right, result


def cost_of_today(seed: int, designs: int = 3, **keys) -> Outcome:
    """A breakdown adds 2 to today's mean delay. Design 1 removes it, so it is 1 better than it must be."""
    model = EventModel(np.array([[10], [10], [7]])[:designs], _event([0.05, 0, 0][:designs], [40] * designs))
    limit = ss.AtMost("y0", -1, 0.25, relative_to="baseline")
    keys |= {"objective": ss.Minimize("d"), "constraints": limit, "baseline": {"d": 0}}
    return _outcome(ss.select(model, seed=seed, **keys), [1])


@cache
def _line() -> ss.plugin.Adapter:
    mill = {"uptime": "exponential(mean=6000)", "repair": "uniform(120, 300)"}
    stations = [
        {"name": "saw", "time": "lognormal(mean=2, sd=0.3)", "buffer": 2},
        {"name": "mill", "time": "lognormal(mean=1.5, sd=0.3)", **mill},
    ]
    return ss.adapter("production-line", run_length=480, warm_up=0, stations=stations)


def second_mill(seed: int) -> Outcome:
    """The mill fails in 6% of shifts, and a second one adds about 0.01 to the throughput."""
    result = ss.select(
        _line(),
        designs=[{"machines_mill": 2}],
        objective=ss.Minimize("machines_mill"),
        constraints=ss.AtLeast("throughput", 0.005, 0.001, relative_to="baseline"),
        baseline={"machines_mill": 1},
        seed=seed,
        workers=1,
    )
    return _outcome(result, [2], "machines_mill")


class Shop(ss.SimulationModel):
    """Demand is about 100, and 400 in 6% of periods. A sale earns 30, and a unit in stock costs about 1."""

    def simulate(self, design, streams):
        raise NotImplementedError

    def simulate_batch(self, batch):
        stock = batch.column("stock")
        demand = np.where(batch.uniform("order") < 0.06, 400, 100 + 10 * batch.normal("demand"))
        return {"profit": 30 * np.minimum(stock, demand) - stock * (1 + 0.1 * batch.normal("spoilage"))}


def stock_for_profit(seed: int, stocks: tuple[int, ...] = (130, 400), **keys) -> Outcome:
    """Each unit from 130 to 400 adds 0.8 to the mean profit, so 400 leads by 80 or more."""
    keys |= {"objective": ss.Maximize("profit", 50)}
    return _outcome(ss.select(Shop(), {"stock": stocks}, seed=seed, **keys), [400], "stock")


def aligned_limit(seed: int) -> Outcome:
    """The new design is 0.001 better, but 0.8 worse in the 1% of replications where the runs part ways."""
    event = _event([0, 0.01], [0, 0.8], exact=True)
    model = EventModel(np.array([[10], [9.999]]), event, own=0.0014, aligned=True)
    limit = ss.AtMost("y0", 0, 0.003, relative_to="baseline")
    keys = {"objective": ss.Maximize("d"), "constraints": limit, "baseline": {"d": 0}}
    return _outcome(ss.select(model, seed=seed, **keys), [0])


def front_of_spares(seed: int, sizes: int = 10) -> Outcome:
    """Each size comes with and without a spare, which removes 3 of delay. All belong to the Pareto set."""
    d = np.arange(2 * sizes)
    event = _event(0.03 * (d % 2 == 0), [100] * len(d), same_days=False, exact=True)
    model = EventModel(400 - 30 * (d[:, None] // 2), event, common=0, own=1)
    result = ss.select(model, objective=[ss.Minimize("d"), ss.Minimize("y0", 1)], seed=seed)
    return _outcome(result, d.tolist())


def shared_storm(seed: int, **keys) -> Outcome:
    """A flood tops the low wall in 6% of years and the high one in 2%. The high one is 1.5 cheaper in all."""
    model = EventModel(np.array([[0], [2.5]]), _event([0.06, 0.02], [100, 100], exact=True), own=0.5)
    return _outcome(ss.select(model, objective=ss.Minimize("y0", 1), seed=seed, **keys), [1])


class Stations(ss.SimulationModel):
    """Each of six stations stops in 3% of shifts. The new design shortens a stop from 100 to 50."""

    def simulate(self, design, streams):
        raise NotImplementedError

    def simulate_batch(self, batch):
        new = batch.column("new")
        noise = batch.normal("noise", 12).reshape(-1, 2, 6)[np.arange(len(new)), new]
        down = noise + (batch.uniform("stop", 6) < 0.03) * (100 - 50 * new[:, None])
        return {"made": 5 * new + batch.normal("day"), **{f"down{q}": down[:, q] for q in range(6)}}


def many_intervals(seed: int) -> Outcome:
    """Wrong if any interval against the baseline misses."""
    keys = {"objective": ss.Maximize("made", 1), "baseline": {"new": 0}}
    result = ss.select(Stations(), {"new": [0, 1]}, seed=seed, **keys)
    found = [result.selected[0].vs_baseline[f"down{q}"] for q in range(6)]
    return any(not estimate.low <= -1.5 <= estimate.high for estimate in found), result


QUESTIONS: dict[str, Callable[[int], Outcome]] = {
    "a limit relative to a baseline that has a rare cost": cost_of_today,
    "the same, with no other design that meets it": partial(cost_of_today, designs=2),
    "the same on the ready production line": second_mill,
    "a stocking decision scored as profit": stock_for_profit,
    "the same, with six levels of stock": partial(stock_for_profit, stocks=(110, 120, 130, 200, 300, 400)),
    "the same, by `kn`": partial(stock_for_profit, procedure="kn"),
    "a relative limit on aligned streams": aligned_limit,
    "a Pareto set of 20, half with a rare event each": front_of_spares,
    "a storm that harms two designs unequally often": shared_storm,
    "the same storm, by `kn`": partial(shared_storm, procedure="kn"),
    "intervals against a baseline on six outputs, each with a rare event": many_intervals,
}
