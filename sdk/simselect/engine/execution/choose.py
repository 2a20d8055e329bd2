"""Choose where a problem's replications run."""

from __future__ import annotations

from typing import Any

from simselect.core import compat
from simselect.core.errors import InputError
from simselect.core.problem import Problem
from simselect.engine.execution import remote
from simselect.engine.execution.cluster import OnDask
from simselect.engine.execution.executors import OnExecutor
from simselect.engine.execution.interrupts import Interrupts
from simselect.engine.execution.pool import Pool
from simselect.engine.execution.runner import Runner
from simselect.engine.execution.serialization import pack
from simselect.engine.execution.workers import InProcess, Workers


def choose_workers(
    problem: Problem, count: int | None, executor: Any, interrupts: Interrupts, isolated: bool
) -> Workers:
    """This process, a pool of `count` local ones, or the caller's executor."""
    if executor is not None:
        return _on_executor(problem, executor, count)
    if (count or 1) == 1 and problem.timeout is None and not isolated:
        return InProcess(Runner(problem), interrupts)
    return Pool(pack(Runner(problem)).pickles, int(count or 1), problem.timeout)


def _on_executor(problem: Problem, executor: Any, slots: int | None) -> Workers:
    runner = Runner(problem)
    if (client := compat.dask_client(executor)) is not None:
        return OnDask(client, pack(runner, with_files=True), problem.timeout, slots)
    if not hasattr(executor, "submit"):
        raise InputError(
            f"executor is {executor!r:.80}. Give a concurrent.futures.Executor or a Dask client."
        )
    try:
        payload: Any = pack(runner)
    except InputError as error:  # threads may not need one
        payload = str(error)
    workers = OnExecutor(executor, payload, problem.timeout, slots)
    if not problem.adapted and problem.timeout is None:
        remote.LOCAL[workers.token] = runner
    return workers
