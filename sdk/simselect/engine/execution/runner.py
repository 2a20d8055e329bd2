"""Run a chunk of replications. This is all that a worker does."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simselect.core.arrays import Floats
from simselect.core.design import key_of
from simselect.core.errors import ModelError
from simselect.core.findings import Finding, cause_of
from simselect.core.model import CONTROL, SimulationModel
from simselect.core.problem import Problem
from simselect.core.protocols import Probes, VariableUse, offers
from simselect.core.streams import Batch, Streams, seed_key
from simselect.engine.execution import under_way
from simselect.engine.execution.generators import PROCESS_STATE, GeneratorState, seed_globals
from simselect.engine.extract_outputs import OutputExtractor, as_columns
from simselect.engine.failures import Failure, Requirements, failure_from

_REPEAT_SECONDS = 10.0  # a slower replication is not run twice just to compare
_UNREPEATABLE = (
    "the same design and seed gave other outputs the second time. If the model keeps a generator or other "
    "state between runs, every worker would replay the same numbers: draw from `streams` instead. "
    "If it seeds itself from the operating system, pass repeatable=False."
)
BATCH_USES_GLOBALS = Finding(
    "batch-uses-globals",
    "simulate_batch used the global random generators. Unless it seeds them from batch.seeds, results depend "
    "on workers and interruptions. Draw from batch.normal or batch.uniform instead.",
)


@dataclass(frozen=True)
class StandInRun(Batch):
    """One row, which asks what the model does with the value of `variable`."""

    variable: str


@dataclass
class Outcome:
    """The values of a batch's first rows: all of them, unless `failure` is about the next one."""

    names: Sequence[str] = ()
    values: Floats = field(default_factory=lambda: np.empty((0, 0)))
    failure: Failure | None = None
    seconds: float = 0.0
    warnings: list[str] = field(default_factory=list)
    #: The first finding of each cause, with its row.
    findings: list[tuple[int, Finding]] = field(default_factory=list)
    #: The model drew from named streams or is vectorised, so it is known to follow our seeds.
    follows_seed: bool = False
    vectorised: bool = False
    #: A vectorised model drew from the global generators.
    used_globals: bool = False
    #: The answer to a `StandInRun`.
    use: VariableUse | None = None

    def warn(self, row: int, warning: str | Finding) -> None:
        """Note a warning, unless it is a repeat."""
        if not isinstance(warning, Finding):
            if warning not in self.warnings:
                self.warnings.append(warning)
        elif not any(
            cause_of(known) == cause_of(warning) and known.voids_guarantee >= warning.voids_guarantee
            for _, known in self.findings
        ):
            self.findings.append((row, warning))


class Runner:
    """A model with what turns its results into numbers. It is pickled to each worker once.

    One that `is_plain` only repeats a replication of a wrapped model, for its outputs.
    """

    def __init__(self, problem: Problem, is_plain: bool = False) -> None:
        self.model, self._is_plain = problem.model, is_plain
        self._extractor = OutputExtractor(problem)
        self._requirements = Requirements.of(problem)
        self._prepared = False
        self._wanted = problem.wanted
        # Adapters give each run fresh state. Any other model might carry a generator into every copy.
        self._repeat_within = 0.0 if problem.adapted or not problem.repeatable else _REPEAT_SECONDS
        self._repeat_within = min(self._repeat_within, (problem.timeout or math.inf) / 3)
        self._unproven_copy = False
        self._adapted = problem.adapted
        # None until a run has shown. Seeding them costs a quick model several percent, and rules out threads.
        self._uses_globals: bool | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _unproven_copy=True)

    def prepare(self) -> None:
        """Let the model do its slow set-up, once."""
        if not self._prepared:
            with PROCESS_STATE.exclusive():
                self.model.prepare()
            self._prepared = True

    def load(self) -> None:
        """Tell a wrapped model, once it is prepared, that this process is its own."""
        if self._prepared and offers(self.model, Probes):
            with PROCESS_STATE.exclusive():
                if self._is_plain:
                    self.model.run_plainly()
                self.model.load()

    def close(self) -> None:
        """Let the model release what it holds."""
        if self._prepared:
            self._prepared, self._uses_globals = False, None
            with PROCESS_STATE.exclusive() if self._adapted else contextlib.nullcontext():
                self.model.close()

    def run(self, batch: Batch) -> Outcome:
        """Run the rows in order, up to the first that fails."""
        if isinstance(batch, StandInRun):
            return self._run_with_stand_in(batch)
        outcome = None
        while outcome is None:
            outcome = self._run_unseeded(batch) if self._uses_globals is False else self._run_seeded(batch)
        if fault := self._requirements.first_fault(outcome.names, outcome.values):
            row, outcome.failure = fault
            outcome.values = outcome.values[:row]
        if self._unproven_copy and len(outcome.values):
            self._unproven_copy = False
            if outcome.seconds / len(outcome.values) < self._repeat_within and not self._repeats(
                batch, outcome
            ):
                return Outcome(failure=Failure(_UNREPEATABLE))
        return outcome

    def _run_with_stand_in(self, run: StandInRun) -> Outcome:
        assert offers(self.model, Probes)
        streams = Streams(int(run.seeds[0]), int(run.replications[0]))
        with PROCESS_STATE.exclusive():
            try:
                self.prepare()
                seed_globals(streams.seed)
                return Outcome(use=self.model.probe_variable(run.variable, run.designs[0], streams))
            except (Exception, SystemExit) as error:
                return Outcome(failure=failure_from(error))

    def _repeats(self, batch: Batch, outcome: Outcome) -> bool:
        again = self.run(_rows(batch, slice(1)))
        if again.failure:
            return False
        first, second = (
            [o.values[0, o.names.index(name)] for name in self._wanted] for o in (outcome, again)
        )
        return bool(np.allclose(first, second, rtol=1e-9, atol=0, equal_nan=True))

    def _run_seeded(self, batch: Batch) -> Outcome | None:
        """With the global generators seeded for each row. None if another thread has found that needless."""
        with PROCESS_STATE.exclusive():
            if self._uses_globals is False:
                return None
            try:
                self.prepare()
            except (Exception, SystemExit) as error:
                return Outcome(failure=failure_from(error))
            outcome = self._timed(batch, seeded=True)
            if self._uses_globals is None and not outcome.failure:
                after = GeneratorState()
                seed_globals(int(batch.seeds[-1]))
                self._uses_globals = outcome.used_globals if outcome.vectorised else not after.is_current()
            return outcome

    def _run_unseeded(self, batch: Batch) -> Outcome | None:
        """None, for a rerun, if the global generators were used after all."""
        with PROCESS_STATE.exclusive() if self._adapted else PROCESS_STATE.shared():
            before = GeneratorState()
            outcome = self._timed(batch, seeded=False)
            if not before.is_current():
                self._uses_globals = True
                before.restore()
        return None if self._uses_globals else outcome

    def _timed(self, batch: Batch, seeded: bool) -> Outcome:
        start = time.perf_counter()
        outcome = self._run_vectorised(batch, seeded) or self._run_each(batch, seeded)
        outcome.seconds = time.perf_counter() - start
        return outcome

    def _run_each(self, batch: Batch, seeded: bool) -> Outcome:
        outcome, rows = Outcome(), []
        simulate, designs, note = self.model.simulate, batch.designs, under_way.shared
        for index, seed, replication in zip(
            batch.index.tolist(), batch.seeds.tolist(), batch.replications.tolist(), strict=True
        ):
            streams = Streams(seed, replication)
            if seeded:
                seed_globals(seed)
            if note:
                note.begin(key_of(designs[index]), replication, seed)
            try:
                rows.append(self._extractor.numbers(designs[index], simulate(designs[index], streams)))
            except (Exception, SystemExit) as error:
                outcome.failure = failure_from(error)
                break
            for name, value in streams.controls.items():
                rows[-1][CONTROL + name] = value
            outcome.follows_seed |= streams.in_use
            for warning in streams.warnings:
                outcome.warn(len(rows) - 1, warning)
        if note:
            note.end()
        outcome.names, outcome.values = as_columns(rows)
        return outcome

    def _run_vectorised(self, batch: Batch, seeded: bool) -> Outcome | None:
        if type(self.model).simulate_batch is SimulationModel.simulate_batch:
            return None
        before = None
        if seeded:  # by the first row, which no other batch has: calls must not share their numbers
            seed_globals(seed_key(int(batch.seeds[0]), batch.designs[0]) % 2**31)
            before = GeneratorState()
        try:
            given = self.model.simulate_batch(batch)
            if given is None:
                return None
            values = np.empty((len(batch), len(given)))
            for column, (name, array) in enumerate(given.items()):
                if np.shape(array) != (len(batch),):
                    raise ModelError(
                        f"simulate_batch gave '{name}' the shape {np.shape(array)}. It needs one value a row."
                    )
                values[:, column] = array
            names = list(given)
            if not self._extractor.is_complete(names):
                results = (dict(zip(names, row, strict=True)) for row in values.tolist())
                designs = (batch.designs[index] for index in batch.index)
                names, values = as_columns(list(map(self._extractor.numbers, designs, results)))
        except (Exception, SystemExit) as error:
            return self._find_failing_row(batch, error)
        outcome = Outcome(names, values, follows_seed=True, vectorised=True)
        if before and not before.is_current():
            outcome.used_globals = True
            outcome.warn(0, BATCH_USES_GLOBALS)
        return outcome

    def _find_failing_row(self, batch: Batch, error: BaseException) -> Outcome:
        """A whole batch failed: find the row at fault, by halving."""
        if len(batch) > 1:
            middle = len(batch) // 2
            first = self._timed(_rows(batch, slice(middle)), seeded=False)
            if first.failure:
                return first
            second = self._timed(_rows(batch, slice(middle, None)), seeded=False)
            if second.failure:
                if len(second.values):
                    first.values = np.vstack([first.values, second.values])
                first.failure = second.failure
                return first
        return Outcome(failure=failure_from(error))


def _rows(batch: Batch, rows: slice) -> Batch:
    used, index = np.unique(batch.index[rows], return_inverse=True)
    return Batch([batch.designs[i] for i in used], index, batch.seeds[rows], batch.replications[rows])
