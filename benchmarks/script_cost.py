"""What the protection of the Python adapters costs, against a bare warm loop over the same replications."""

from __future__ import annotations

import random
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import click
import numpy as np

import simselect as ss
from benchmarks.tables import print_table
from simselect.core.build_problem import build_problem
from simselect.core.streams import Batch
from simselect.engine.execution.runner import Runner

MODEL = """
import random
import simpy

SERVERS = 2
waits = []

def customer(env, desk):
    arrived = env.now
    with desk.request() as turn:
        yield turn
        waits.append(env.now - arrived)
        yield env.timeout(random.expovariate(0.6))

def setup(env, SERVERS):
    def arrivals():
        for _ in range({customers}):
            yield env.timeout(random.expovariate(1))
            env.process(customer(env, desk))

    desk = simpy.Resource(env, SERVERS)
    env.process(arrivals())
    return lambda: {{"wait": sum(waits) / len(waits)}}

def run(SERVERS):
    env = simpy.Environment()
    outputs = setup(env, SERVERS)
    env.run()
    return outputs()

if __name__ == "__main__":
    wait = run(SERVERS)["wait"]
"""
CLASS = """
import simselect

class Model(simselect.SimulationModel):
    def simulate(self, design, streams):
        return run(design.SERVERS)
"""
TARGETS = {
    "script": "model.py",
    "function": "model.py:run",
    "simpy": "model.py:setup",
    "class": "model.py:Model",
}


def bare_loop(source: str) -> Callable[[range], list[float]]:
    """The least that works: the model imported once, then seeded, emptied by hand and called."""
    namespace: dict = {"__name__": "model"}
    exec(source, namespace)

    def loop(seeds: range) -> list[float]:
        values = []
        for seed in seeds:
            random.seed(seed + 2**31)
            namespace["waits"].clear()
            values.append(namespace["run"](2)["wait"])
        return values

    return loop


def measure(kind: str, customers: int, rounds: int, folder: Path) -> tuple[float, float]:
    """Milliseconds for a bare replication, and the median ratio over alternating rounds of CPU time."""
    source = MODEL.format(customers=customers) + (CLASS if kind == "class" else "")
    (folder / "model.py").write_text(source)
    adapter = ss.adapter(kind, target=TARGETS[kind])
    runner = Runner(
        build_problem(adapter, variables={"SERVERS": [2]}, objective=ss.Minimize("wait", 1), folder=folder)
    )
    runner.prepare()
    runner.load()  # as in a worker, which the model has to itself
    bare, size = bare_loop(source), 4000 // customers
    times, ratios = [], []
    for number in range(rounds + 1):
        seeds = range(10**6 + number * size, 10**6 + (number + 1) * size)
        batch = Batch([ss.Design(SERVERS=2)], np.zeros(size, int), np.array(seeds), np.ones(size, int))
        start = time.process_time()
        expected = bare(seeds)
        middle = time.process_time()
        outcome = runner.run(batch)
        ratios.append((time.process_time() - middle) / (middle - start))
        times.append((middle - start) / size)
        assert outcome.values[:, 0].tolist() == expected, "the two loops must make the same replications"
    runner.close()
    return 1000 * statistics.median(times[1:]), statistics.median(ratios[1:])


@click.command()
@click.option("--rounds", default=40, show_default=True, help="Rounds of each loop.")
def main(rounds: int) -> None:
    """Time each adapter, with the engine's seeding and output handling, on a SimPy queue."""
    cases = [("script", 500), ("script", 50), ("function", 50), ("simpy", 50), ("class", 50)]
    with tempfile.TemporaryDirectory() as folder:
        rows = ([f"`{kind}`", *measure(kind, customers, rounds, Path(folder))] for kind, customers in cases)
        print_table("Cost of an adapter", ["adapter", "bare replication, ms", "times the bare loop"], rows)


if __name__ == "__main__":
    main()
