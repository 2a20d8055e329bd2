"""What simselect adds to the time of the model, as ratios within one run.

python -m benchmarks.overhead [loop] [workers] [peer] [growth] [resume]
"""

from __future__ import annotations

import itertools
import multiprocessing
import os
import statistics
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import click
import numpy as np
import psutil

import simselect as ss
from benchmarks import tiny_queue
from benchmarks.tables import print_table
from simselect.core.streams import seed_key, seeds_for

DELTA = 10**-0.5
SPAWN = multiprocessing.get_context("spawn")

Rows = Iterator[Sequence[object]]


class Slippage(ss.SimulationModel):
    """Instant normal noise. Design 0 leads the others by delta."""

    def simulate(self, design: ss.Design, streams: ss.Streams) -> Any:
        raise NotImplementedError("simulate_batch serves every request")

    def simulate_batch(self, batch: ss.Batch) -> dict[str, Any]:
        return {"y": DELTA * (batch.column("i") == 0) + batch.normal("noise")}


def slippage(size: int, **keys: Any) -> ss.Result:
    return ss.select(Slippage, {"i": range(size)}, objective=ss.Maximize("y", DELTA), crn=False, **keys)


def timed(function: Callable[..., Any], *arguments: Any, **keys: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    value = function(*arguments, **keys)
    return time.perf_counter() - start, value


def queue_study(model: Any, delta: float, **keys: Any) -> ss.Result:
    with tempfile.TemporaryDirectory() as folder:
        variables = {"rate": ss.Stepped(1.2, 1.39, 0.01)}
        return ss.select(
            model, variables, objective=ss.Minimize("cost", delta), journal=Path(folder, "j"), **keys
        )


def replications_of(result: ss.Result) -> list[tuple[float, int]]:
    key = np.array([seed_key(result.seed, None)], dtype=np.uint64)
    return [
        (design.variables["rate"], seed)
        for design in result.designs
        for seed in seeds_for(key, np.arange(1, design.replications + 1)).tolist()
    ]


def bare_loop(jobs: Sequence[tuple[float, int]]) -> list[Any]:
    return [tiny_queue.run(rate, seed) for rate, seed in jobs]


def bare_pool(jobs: Sequence[tuple[float, int]]) -> list[Any]:
    with ProcessPoolExecutor(2, SPAWN) as pool:
        return list(pool.map(tiny_queue.run, *zip(*jobs, strict=True), chunksize=100))


def plain_model(design: ss.Design, streams: ss.Streams) -> Any:
    return tiny_queue.run(design.rate, streams.seed)


def cpu_seconds() -> float:
    """Of this process, and of its workers that have ended."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def beside_a_bare_loop(model: Any, delta: float) -> tuple[float, int, float]:
    """The CPU seconds of a study, its replications, and the CPU seconds of a bare one.

    The bare loop runs in slices between the study's chunks, so that a machine's changes of speed hit both.
    """
    jobs, slices = itertools.cycle(replications_of(queue_study(model, 0.2))), []

    def run_a_slice(_: object) -> None:
        start = time.thread_time()
        bare_loop(list(itertools.islice(jobs, 40)))
        slices.append(time.thread_time() - start)

    start = cpu_seconds()
    result = queue_study(model, delta, progress=run_a_slice)
    return cpu_seconds() - start - sum(slices), result.replications, statistics.fmean(slices) / 40


def loop() -> Rows:
    models = {
        "a Python function": plain_model,
        "the `function` adapter": ss.adapter("function", target=f"{tiny_queue.__file__}:run", seed="seed"),
    }
    for (name, model), delta in itertools.product(models.items(), (0.1, 0.005)):
        seconds, runs, bare = beside_a_bare_loop(model, delta)
        case = f"one worker, {name}, {runs:,} runs of {1000 * bare:.1f} ms"
        yield case, "CPU time / a bare loop's", seconds / runs / bare


def workers() -> Rows:
    """Totals of three rounds."""
    alone = together = pooled = 0.0
    for _ in range(3):
        seconds, result = timed(queue_study, plain_model, 0.003)
        alone += seconds
        together += timed(queue_study, plain_model, 0.003, workers=2)[0]
        pooled += timed(bare_pool, replications_of(result))[0]
    case = f"two workers, a study of {alone / 3:.0f} s on one"
    yield case, "speed / one worker's", alone / together
    yield case, "time / a bare process pool's", together / pooled


def peer() -> Rows:
    from sim_tools.ovs.indifference_zone import KN
    from sim_tools.ovs.toy_models import custom_gaussian_model

    def their_kn(seed: int) -> None:
        np.random.seed(seed)
        KN(custom_gaussian_model([DELTA] + [0] * 99, [1] * 100), 100, DELTA, alpha=0.05, n_0=10).solve()

    theirs = sum(timed(their_kn, seed)[0] for seed in range(8))
    for procedure in ("anytime", {"name": "kn", "n0": 10}):
        slippage(100, procedure=procedure)  # imports and constants, as the peer has had
        runs = [timed(slippage, 100, procedure=procedure, seed=seed) for seed in range(8)]
        case = f"`{runs[0][1].procedure}`, an instant model, 100 designs"
        yield case, "time / sim-tools' KN", sum(seconds for seconds, _ in runs) / theirs


def measured(size: int, seed: int) -> tuple[float, int, int, int]:
    """Seconds, replications, and the memory before and at the peak, in a process of its own."""
    slippage(10)
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.005):
            sizes.append(process.memory_info().rss)

    threading.Thread(target=watch).start()
    seconds, result = timed(slippage, size, seed=seed)
    done.set()
    return seconds, result.replications, sizes[0], max(sizes)


def growth() -> Rows:
    """Means over three seeds, since the replications that a run needs vary widely."""
    with ProcessPoolExecutor(1, SPAWN, max_tasks_per_child=1) as pool:
        runs = [np.array(list(pool.map(measured, [size] * 3, (1, 2, 3)))) for size in (10_000, 100_000)]
    small, large = (rows.mean(axis=0).tolist() for rows in runs)
    case = f"100,000 designs ({large[0]:.0f} s, {large[1]:,.0f} runs)"
    yield case, "time / that of 10,000", large[0] / small[0]
    yield case, "added memory / that of 10,000", (large[3] - large[2]) / (small[3] - small[2])
    yield case, "largest peak of memory / 1 GB", float(runs[1][:, 3].max()) / 1e9


def resume() -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        (first, result), (again, _) = (timed(slippage, 30_000, journal=Path(folder, "j")) for _ in range(2))
    case = f"resuming a journal of {result.replications:,} runs ({again:.1f} s)"
    yield case, "time / the first run's, with an instant model", again / first


PARTS = {part.__name__: part for part in (loop, workers, peer, growth, resume)}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: Sequence[str]) -> None:
    rows = (row for name in parts or PARTS for row in PARTS[name]())
    print_table(f"Overhead on {os.cpu_count()} cores", ["case", "measure", "ratio"], rows)


if __name__ == "__main__":
    main()
