"""What `warm_up = "auto"` achieves on queues whose steady state has a formula.

python -m benchmarks.warm_up bias [--pilots 5] [--runs 5000]
python -m benchmarks.warm_up selection [--runs 15] [--pilot] [--case NAME]
"""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import click
import numpy as np

import simselect as ss
from benchmarks.tables import print_table
from simselect.core.build_problem import build_problem
from simselect.core.problem import Problem
from simselect.engine import driver
from simselect.engine.warm_up import with_warm_up

LOAD = 0.9
#: With a mean service time of 1.
TRUE_WAIT = LOAD / (1 - LOAD)


def queue(warm_up: float | str, run_length: float, load: float = LOAD, seed: int = 1) -> Problem:
    model = ss.adapter(
        "queueing-buffers",
        arrivals=f"exponential(mean={1 / load!r})",
        stations=[{"time": "exponential(mean=1)"}],
        warm_up=warm_up,
        run_length=run_length,
    )
    return build_problem(model, variables={"servers_1": [1]}, objective=ss.Minimize("wait", 1), seed=seed)


def bias(problem: Problem, runs: int) -> tuple[float, float]:
    """As a part of the true wait, and its standard error."""
    numbers = np.arange(1, runs + 1)
    batch = ss.Batch([problem.space.example()], np.zeros(runs, dtype=np.int64), numbers, numbers)
    errors = problem.model.simulate_batch(batch)["wait"] / TRUE_WAIT - 1
    return float(errors.mean()), float(errors.std() / runs**0.5)


def rows(pilots: int, runs: int) -> Iterator[Sequence[object]]:
    for length in (200, 1000):
        chosen = [with_warm_up(queue("auto", length, seed=seed)) for seed in range(1, pilots + 1)]
        lengths = [problem.warm_up["length"] for problem in chosen]
        cells = [
            "{:g}: {:+.1%} ± {:.1%}".format(warm_up, *bias(queue(warm_up, length), runs))
            for warm_up in (0, min(lengths), sorted(lengths)[pilots // 2])
        ]
        yield length, *cells, max(lengths), sum(bool(problem.warnings) for problem in chosen)


def erlang_wait(servers: int, service: float) -> float:
    """The steady-state mean wait of an M/M/c queue with one arrival per unit of time, by Erlang C."""
    if servers <= service:
        return math.inf
    lost = 1.0
    for count in range(1, servers + 1):
        lost = service * lost / (count + service * lost)
    waits = lost / (1 - service / servers * (1 - lost))
    return waits * service / (servers - service)


@dataclass(frozen=True)
class Staffing:
    """The fewest servers with a mean wait of at most `limit`; or the lowest wait + `price` * servers."""

    service: float
    run_length: float
    servers: range
    #: The tolerance of the limit, or the delta of the cost.
    margin: float
    limit: float | None = None
    price: float = 0

    def problem(self, warm_up: float | str, seed: int) -> Problem:
        model = ss.adapter(
            "queueing-buffers",
            arrivals="exponential(mean=1)",
            stations=[{"time": f"exponential(mean={self.service})"}],
            warm_up=warm_up,
            run_length=self.run_length,
        )
        if self.limit is None:
            cost = f"wait + {self.price} * servers"
            question = {"objective": ss.Minimize("cost", self.margin), "outputs": {"cost": cost}}
        else:
            limit = ss.AtMost("wait", self.limit, self.margin)
            question = {"objective": ss.Minimize("servers"), "constraints": limit}
        return build_problem(model, variables={"servers": self.servers}, seed=seed, **question)

    def without_pilot(self, seed: int) -> Problem:
        """As after a pilot that missed the heavily loaded designs, and chose a quarter of the run length."""
        found = {"length": self.run_length / 4, "run_length": self.run_length}
        found |= {"runs": 0, "series": [], "recorded": ["wait"]}
        return replace(self.problem(found["length"], seed), warm_up=found)

    def is_wrong(self, result: ss.Result) -> bool:
        """Whether it is certified, and its promise is false of the steady state."""
        if result.status != "certified":
            return False
        chosen = result.selected[0].variables["servers"]
        waits = {servers: erlang_wait(servers, self.service) for servers in self.servers}
        if self.limit is None:
            costs = {servers: wait + self.price * servers for servers, wait in waits.items()}
            return costs[chosen] > min(costs.values()) + self.margin
        enough = min(servers for servers, wait in waits.items() if wait <= self.limit - self.margin)
        return waits[chosen] > self.limit + self.margin or chosen > enough


STAFFING = {
    "load 0.95": Staffing(9.5, 240, range(5, 31), 1, limit=12),
    "load 0.96": Staffing(4.8, 200, range(4, 9), 1, limit=15),
    "near miss": Staffing(2.7, 100, range(2, 7), 0.5, limit=6.5),
    "overloaded": Staffing(5.1, 480, range(3, 9), 1, limit=30),
    "cost": Staffing(9.5, 240, range(9, 15), 1, price=8),
    "heavy but right": Staffing(2.7, 400, range(2, 7), 0.5, limit=10),
    "light": Staffing(4, 200, range(4, 9), 0.1, limit=1),
}


def selection_row(name: str, runs: int, has_pilot: bool) -> Sequence[object]:
    case, unchecked, results = STAFFING[name], [], []
    for seed in range(runs):
        problem = with_warm_up(case.problem("auto", seed)) if has_pilot else case.without_pilot(seed)
        results.append(driver.run(problem, driver.Execution()))
        # Unless the warm-up was lengthened or the promise withheld, the check has changed nothing.
        is_same = results[-1].status == "certified" and not results[-1].details["warm_up"]["too_short"]
        unchecked.append(
            results[-1] if is_same else driver.run(replace(problem, warm_up=None), driver.Execution())
        )
    found = [result.details["warm_up"] for result in results]
    return [
        name,
        runs,
        sum(map(case.is_wrong, unchecked)),
        sum(map(case.is_wrong, results)),
        sum(result.status != "certified" for result in results),
        sum(bool(each["too_short"]) for each in found),
        f"{np.median([each['length'] for each in found]):,.0f}",
        f"{np.mean([result.replications for result in results]):,.0f}",
        f"{np.mean([each['check_replications'] for each in found]):,.0f}",
    ]


@click.group()
def main() -> None:
    logging.getLogger("simselect").setLevel(logging.ERROR)


@main.command()
@click.option("--runs", default=15, help="Study seeds for each case.")
@click.option(
    "--pilot", is_flag=True, help="Start from the pilot's warm-up, which takes several times as long."
)
@click.option("--case", "cases", type=click.Choice(list(STAFFING)), multiple=True)
def selection(runs: int, pilot: bool, cases: Sequence[str]) -> None:
    header = ["case", "runs", "wrong unchecked", "wrong", "not certified", "lengthened", "median warm-up"]
    header += ["replications", "of the check"]
    print_table(
        "Warm-up: selections", header, (selection_row(name, runs, pilot) for name in cases or STAFFING)
    )


@main.command("bias")
@click.option("--pilots", default=5, help="Study seeds, each of which has its own pilot runs.")
@click.option("--runs", default=5000, help="Replications for each bias.")
def bias_table(pilots: int, runs: int) -> None:
    header = ["run length", "no warm-up", "shortest chosen", "median", "longest", "warned of drift"]
    print_table("Warm-up: bias ± standard error", header, rows(pilots, runs))


if __name__ == "__main__":
    main()
