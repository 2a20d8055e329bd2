"""Selection for a host program that runs the simulation itself."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from simselect.core.build_problem import DesignsLike, OutputsLike, build_problem
from simselect.core.criteria import Constraint, Objective
from simselect.core.design import Design
from simselect.core.errors import InputError, ModelError
from simselect.core.model import SimulationModel
from simselect.core.problem import Problem, Selection
from simselect.core.result import Result
from simselect.core.scenarios import ScenariosLike
from simselect.core.space import RuleLike
from simselect.core.streams import Streams
from simselect.core.variables import VariablesLike
from simselect.engine.build_result import build_result
from simselect.engine.extract_outputs import OutputExtractor, as_columns
from simselect.engine.failures import Requirements
from simselect.engine.jobs import Job, JobIds, JobOutputs, differs
from simselect.engine.journal.fingerprint import fingerprints
from simselect.engine.journal.sqlite import TOLD, Journal
from simselect.engine.journal.store import Block, Store
from simselect.engine.session import Session
from simselect.engine.settling import findings
from simselect.engine.unfinished import unfinished_round


class HostModel(SimulationModel):
    """Stands for the host's model."""

    def simulate(self, design: Design, streams: Streams) -> Any:
        raise InputError("this study has no model to run. Use ask and tell.")

    def fingerprint(self) -> Any:
        return "elsewhere"


class AskTell:
    """A selection for a host program that runs the replications itself.

    `ask` for jobs, run them anywhere, and `tell` their outputs in any order, until `done`.

    Parameters
    ----------
    variables, designs, where
        The designs to choose from, as for `select`.
    objective, constraints, outputs, scenarios, baseline
        The question, as for `select`.
    seed, search, deterministic
        As for `select`.
    journal : path, optional
        A file that keeps each output at once. A new `AskTell` on it goes on where an earlier one ended.
    fresh : bool, default False
        Ignore what the journal holds. Pass it after changing the host's model, which simselect cannot see.
    **selection
        `top`, `confidence`, `procedure`, `crn`, `batch_size`, `max_replications`, `on_nan` and
        `rarest_event` of `select`.

    Raises
    ------
    InputError
        An argument is wrong, or the journal lacks an output that the question needs.
    JournalError
        The journal cannot be opened or read.

    Notes
    -----
    The guarantee assumes that each job is run with its own design and seed. If the simulator cannot be
    seeded, set ``crn=False``. The methods are safe to call from several threads.

    Examples
    --------
    >>> import simselect as ss
    >>> with ss.AskTell({"staff": [1, 2, 3]}, objective=ss.Maximize("profit", delta=1)) as study:
    ...     while jobs := study.ask():
    ...         for job in jobs:
    ...             study.tell(job, {"profit": 10 * job.design.staff + job.streams["demand"].normal()})
    ...     print(study.result().selected[0].variables)
    {'staff': 3}
    """

    def __init__(
        self,
        variables: VariablesLike | None = None,
        *,
        objective: Objective | Sequence[Objective],
        designs: DesignsLike | None = None,
        where: RuleLike | Iterable[RuleLike] = (),
        outputs: OutputsLike = (),
        constraints: Constraint | Iterable[Constraint] = (),
        scenarios: ScenariosLike | None = None,
        baseline: Mapping[str, Any] | None = None,
        seed: int = 1,
        search: Any = None,
        deterministic: bool = False,
        journal: str | os.PathLike[str] | None = None,
        fresh: bool = False,
        **selection: Any,
    ) -> None:
        question: dict[str, Any] = {
            "variables": variables,
            "designs": designs,
            "where": where,
            "outputs": outputs,
        }
        question |= {
            "constraints": constraints,
            "seed": seed,
            "search": search,
            "deterministic": deterministic,
            "scenarios": scenarios,
            "baseline": baseline,
        }
        problem = build_problem(
            HostModel(), objective=objective, selection=Selection(**selection), **question
        )
        self._open(problem, journal, fresh, {})

    def _open(
        self, problem: Problem, journal: str | os.PathLike[str] | None, fresh: bool, origin: Mapping[str, Any]
    ) -> Self:
        if problem.selection.max_time is not None:
            raise InputError("ask and tell keep no clock, so max_time cannot apply. Use max_replications.")
        if problem.warm_up:
            problem = replace(problem, warnings=[*problem.warnings, findings.told(problem.warm_up["length"])])
        self._problem, self._origin = problem, origin
        self._extractor, self._requirements = OutputExtractor(problem, told=True), Requirements.of(problem)
        self._lock = threading.RLock()
        self._closed = False
        self._session = Session(problem, Store(keep=True))
        self._pending: dict[str, Job] = {}
        self._journal = None if journal is None else Journal(journal, durable=True)
        try:
            if self._journal:
                told = [TOLD + digest for digest in fingerprints(problem)]
                self._session.attach(self._journal, told, fresh)
            self._ids = JobIds(self._session, self._journal.dataset if self._journal else 1)
            self._move_on()
        except BaseException as error:
            self.close()
            if isinstance(error, ModelError):
                raise InputError(
                    f"the replications told earlier lack usable values of {', '.join(problem.wanted)}. "
                    "Ask the earlier question, or start again with `fresh`."
                ) from error
            raise
        return self

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def done(self) -> bool:
        """Whether the selection has ended."""
        with self._lock:
            return self._session.work is None

    def ask(self, limit: int | None = None) -> list[Job]:
        """List the jobs that are needed and not yet told. Asking again gives them again.

        Parameters
        ----------
        limit : int, optional
            The most jobs to return.

        Returns
        -------
        list of Job
            Jobs of the current round; the next opens when all are told. Empty once `done`.
        """
        with self._lock:
            count = len(self._pending) if limit is None else limit
            return [job for job, _ in zip(self._pending.values(), range(count), strict=False)]

    def tell(self, job: Job | str, outputs: Any) -> None:
        """Hand in the outputs of a job. Telling the same numbers again is harmless.

        Parameters
        ----------
        job : Job or str
            The job, or its id.
        outputs : object
            Its outputs, in any form that a model may return.

        Raises
        ------
        InputError
            The job is unknown, was told before with other numbers, or has unusable outputs. Nothing changes.
        """
        self._tell_all([JobOutputs(job.id if isinstance(job, Job) else job, outputs)])

    def result(self) -> Result:
        """Give the answer so far.

        Returns
        -------
        Result
            Before `done`, what the rounds told so far certify, with status "stopped".
        """
        with self._lock:
            if self.done:
                return build_result(self._session)
            replay = Session(self._problem, self._session.store, None, self._session.first_replication)
            replay.catch_up()
            details = {"unfinished_round": unfinished_round(replay)}
            replay.stop("replications are still to be told")
            (result := build_result(replay)).details.update(details)
            return result

    def close(self) -> None:
        """Release the journal."""
        with self._lock:
            if self._journal and not self._closed:
                self._journal.close()
            self._closed = True

    def _tell_all(self, tells: Iterable[JobOutputs]) -> int:
        """Take outputs, all or none, and return how many were new."""
        with self._lock:
            if self._closed:
                raise InputError("this AskTell is closed. Open a new one on the same journal.")
            new: dict[int, tuple[str, dict[str, float]]] = {}
            for tell in tells:
                job, key = self._ids.find(tell.place, tell.id, self._pending)
                told = f"{tell.place}{job.design}, replication {job.replication}"
                echoes = [(name, given, job.design.get(name)) for name, given in tell.variables.items()]
                for name, given, true in [("seed", tell.seed, job.seed), *echoes]:
                    if differs(given, true, self._problem.space.variables.get(name)):
                        raise InputError(f"{told} has {name} {true}, not {given}. Were the rows mixed up?")
                numbers = self._read(told, job.design, tell.outputs)
                earlier = (
                    new[key][1] if key in new else None if job.id in self._pending else self._stored(key)
                )
                if earlier is None:
                    new[key] = job.id, numbers
                elif not self._agree(earlier, numbers):
                    raise InputError(f"{told} was told before, with other numbers. The first ones stand.")
            if new:
                self._keep(new)
            return len(new)

    def _keep(self, new: Mapping[int, tuple[str, dict[str, float]]]) -> None:
        block = Block(np.array(list(new)), *as_columns([numbers for _, numbers in new.values()]))
        if self._journal:
            self._journal.append(block)
            self._journal.flush()
        self._session.store.add(block)
        for name, _ in new.values():
            self._pending.pop(name, None)
        if not self._pending:
            self._move_on()

    def _move_on(self) -> None:
        session = self._session
        session.catch_up()
        work = session.work
        self._ids.add_new_designs()
        if work is not None:
            missing = ~session.store.has(session.keys(work.row_ids, work.row_replications, work.crn))
            jobs = self._ids.jobs(work.row_ids[missing], work.row_replications[missing], work.crn)
            self._pending = {job.id: job for job in jobs}
        elif self._journal:
            self._journal.save(build_result(session), self._origin)

    def _read(self, told: str, design: Design, outputs: Any) -> dict[str, float]:
        try:
            numbers = self._extractor.numbers(design, outputs)
        except ModelError as error:
            raise InputError(f"{told}: {error}") from None
        if fault := self._requirements.first_fault(*as_columns([numbers])):
            raise InputError(f"{told}: {fault[1].text}")
        return numbers

    def _stored(self, key: int) -> dict[str, float] | None:
        store, keys = self._session.store, np.array([key])
        return dict(zip(store.names, store.take(keys)[0], strict=True)) if store.has(keys)[0] else None

    def _agree(self, first: Mapping[str, float], second: Mapping[str, float]) -> bool:
        """Up to the rounding of a spreadsheet."""
        pairs = np.array([(first.get(name, np.nan), second[name]) for name in self._problem.wanted])
        return not len(pairs) or bool(
            np.allclose(pairs[:, 0], pairs[:, 1], rtol=1e-12, atol=0, equal_nan=True)
        )
