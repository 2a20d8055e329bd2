"""Choose where a problem's replications run."""

from __future__ import annotations

import multiprocessing
import sys
from typing import Any

from simselect.core import compat
from simselect.core.errors import InputError
from simselect.core.findings import Finding
from simselect.core.problem import Problem
from simselect.core.protocols import Probes, offers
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
    if (count or 1) > 1 or problem.timeout is not None or isolated:
        return local_pool(problem, int(count or 1))
    if offers(problem.model, Probes):
        return _own_process_if_possible(problem, interrupts)
    return InProcess(Runner(problem), interrupts)


def local_pool(problem: Problem, size: int) -> Pool:
    """Processes on this machine. Raises `InputError` if the model cannot be pickled."""
    payload = pack(Runner(problem))
    return Pool(payload.pickles, size, problem.timeout, hash_seed=payload.hash_seed)


def can_have_children() -> bool:
    """A daemon may start no process, and a frozen application would start itself instead of Python."""
    is_frozen = getattr(sys, "frozen", False) or not sys.executable
    return not (is_frozen or multiprocessing.current_process().daemon)


def _own_process_if_possible(problem: Problem, interrupts: Interrupts) -> Workers:
    def in_this_process(reason: str, cure: str) -> Workers:
        workers = InProcess(Runner(problem), interrupts)
        workers.fallback = Finding(
            "in-callers-process",
            f"The model ran in the process of your own program, because {reason}. Other threads of that "
            f"program can disturb the model, and be disturbed by it. {cure}",
        )
        return workers

    from_file = 'To give it a process of its own, name it by its file, as in target = "model.py:run".'
    elsewhere = "To give it a process of its own, run the study from an ordinary Python process."
    if not can_have_children():
        return in_this_process("that process cannot start another", elsewhere)
    try:
        pool = local_pool(problem, 1)
    except InputError as error:
        return in_this_process(f"it cannot be pickled ({error.__cause__})", from_file)
    try:
        pool.start()
    except (OSError, RuntimeError) as error:
        return in_this_process(f"that process cannot start another ({error})", elsewhere)
    try:
        with interrupts.immediate():
            load_error = pool.load_error()
    except BaseException:
        pool.close()
        raise
    if load_error is None:
        pool.awaits_close = True
        return pool
    pool.close()
    return in_this_process(f"it cannot be loaded in another process ({load_error})", from_file)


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
    if not (problem.adapted or offers(problem.model, Probes)) and problem.timeout is None:
        remote.LOCAL[workers.token] = runner
    return workers
