"""One run, as a replay: it takes replications from a store and says which it needs next."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from simselect.core.arrays import Floats, Ints
from simselect.core.design import Design, key_of
from simselect.core.errors import SimselectError
from simselect.core.findings import Finding
from simselect.core.problem import Problem
from simselect.core.protocols import LocatesFaults, Probes, offers
from simselect.core.streams import Batch, Words, seed_key, seeds_for
from simselect.engine.columns import columns_of
from simselect.engine.dispatch import Dispatch
from simselect.engine.expansion import Expansion
from simselect.engine.failures import Failure, Requirements, unused_column
from simselect.engine.journal.shortlists import unbiased_start
from simselect.engine.journal.sqlite import Journal
from simselect.engine.journal.store import Store, keys_for
from simselect.engine.probes.rows import SharedSeedRows
from simselect.engine.stages.base import Chain, Round, Stage
from simselect.engine.stages.baseline import BaselineStage
from simselect.engine.stages.controls import ControlStage
from simselect.engine.stages.nan_policy import NAN_POLICIES
from simselect.engine.stages.previews import PreviewStage
from simselect.engine.stages.ratios import RatioStage
from simselect.engine.stages.scenarios import ScenarioStage
from simselect.engine.stages.summaries import SummaryStage
from simselect.engine.summary import OutputSummary
from simselect.procedures.catalog import Catalog
from simselect.procedures.samples import Ledger
from simselect.procedures.stepper import Stepper
from simselect.procedures.work import Work


class Session:
    """While `work` is not None, get its `keys` into the store and call `advance`, or `stop`."""

    def __init__(
        self,
        problem: Problem,
        store: Store | None = None,
        time_used: Callable[[], float] | None = None,
        first_replication: int = 1,
    ) -> None:
        self.problem = problem
        self.dispatch = Dispatch(problem)
        self.catalog = Catalog(problem)
        # A NaN restarts the procedure without that design, on the replications already made.
        self.store = store or Store(keep=problem.selection.on_nan == "infeasible")
        self._on_nan = problem.selection.on_nan
        self.summary = OutputSummary(self._on_nan == "skip", keep_rows=bool(problem.quantiles))
        #: The designs of `work`: as they are run, in a scenario or as the baseline.
        self.runs = self.catalog
        self._stages = self._chain()
        #: Above 1 for a shortlist, which must not reuse the replications that chose it.
        self.first_replication = first_replication
        #: In a search: the first replication number of the latest phase, and that phase's own summary.
        self.phase = 0, OutputSummary()
        #: What was found out about the model beside its replications.
        self.findings: list[str | Finding] = []
        #: The probes have tested the variables, so that ties need no warning of their own.
        self.is_probed = False
        #: Empty for a model that is written for simselect and is given directly: it gets its values.
        self.shared_seed_rows = SharedSeedRows(problem)
        self._compares_rows = problem.adapted or offers(problem.model, Probes)
        #: A late round as it was run, and the outputs of its last row.
        self.last_round: tuple[Work, Floats] | None = None
        self._first_id = -1
        self._time_used = time_used
        self._requirements = Requirements.of(problem)
        self._numbers: Ints = np.empty(0, dtype=np.int64)
        self._seed_keys: Words = np.empty(0, dtype=np.uint64)
        self._common_key = np.array([seed_key(problem.seed, None)], dtype=np.uint64)
        self._start()

    def _chain(self) -> Chain:
        """The stages that the problem needs, from the procedure to the model. Each may replace `runs`."""
        problem, is_search = self.problem, self.dispatch.listed is None
        self._nan = NAN_POLICIES[self._on_nan](self.catalog, self.summary, is_search)
        self.previews = PreviewStage(self.catalog)
        stages: list[Stage] = [self._nan, self.previews]
        self._details = self._baseline = self._controls = None
        #: Has the parts of every ratio, if any is declared.
        self.ratios = RatioStage(self.catalog) if problem.ratios else None
        if self.ratios:
            stages.append(self.ratios)
        if problem.scenarios or problem.baseline is not None:
            self._details = SummaryStage(self.catalog, is_search)
            stages.append(self._details)
        if problem.baseline is not None:
            self._baseline = BaselineStage(self.runs, problem.baseline)
            self.runs = self._baseline.catalog
            stages.append(self._baseline)
        if problem.scenarios:
            scenarios = ScenarioStage(self.runs)
            self.runs = scenarios.catalog
            stages.append(scenarios)
        if problem.model.gives_controls:
            # Among the replications that give a value, a control's mean need not be 0.
            self._controls = ControlStage(usable=self._on_nan != "skip")
            stages.append(self._controls)
        return Chain(stages)

    @property
    def expansion(self) -> Expansion | None:
        """What the result needs of scenarios and a baseline; None without them."""
        if (details := self._details) is None:
            return None
        cost, width = self.ledger.row_cost, len(self.store.names)
        return Expansion(details.summaries, details.differences, cost, self._baseline, width)

    def attach(
        self,
        journal: Journal,
        fingerprints: Sequence[str],
        fresh: bool,
        verify: Callable[[Journal], None] | None = None,
    ) -> None:
        """Before the first round: take in the replications that `journal` has of this model and seed."""
        journal.wanted = self.problem.wanted
        journal.attach(self.store, fingerprints, self.problem.seed, fresh)
        if verify:
            verify(journal)
        # Without randomness, no luck chose a shortlist.
        lucky = self.ledger.available is None and not self.problem.deterministic
        if self.dispatch.designs is not None and lucky:
            runs_of, today = self.problem.runs_of, self.problem.baseline
            designs = [run for design in self.dispatch.designs for run in runs_of(design)]
            self.first_replication = unbiased_start(
                journal, self.store, designs, runs_of(today) if today else ()
            )
            if self.first_replication > 1:
                self._start()

    def _start(self) -> None:
        cost = self._stages.cost(self.summary.counts)
        self.ledger = Ledger(
            self.problem.selection.max_replications,
            self._time_used,
            used=cost.spent,
            last_replication=self.first_replication - 1,
            controls=self._controls.controls if self._controls else None,
            row_cost=cost.row,
            baseline=self._baseline,
        )
        self.history: list[tuple[int, float]] = []
        self.stepper = Stepper(
            self.dispatch.start(self.catalog, self.ledger),
            self.problem.selection.top,
            skip_nan=self._on_nan == "skip",
        )

    @property
    def work(self) -> Work | None:
        """The replications that the run needs next; None once it has ended."""
        work = self._nan.trial or self.stepper.work
        return work and self._stages.expand(work, self._first)

    @property
    def _first(self) -> int:
        assert self.stepper.request is not None
        return self.stepper.request.samples.first_replication

    def keys(self, ids: Ints, replications: Ints, crn: bool) -> Ints:
        """The store's key for each replication."""
        if len(self._numbers) < len(self.runs):
            numbers = self.store.numbers
            new = [
                numbers.setdefault(key_of(d), len(numbers)) for d in self.runs.designs[len(self._numbers) :]
            ]
            self._numbers = np.concatenate([self._numbers, new])
        return keys_for(self._numbers[ids], replications, crn)

    def batch(self, ids: Ints, replications: Ints, crn: bool) -> Batch:
        """Those replications as a model sees them. The rows of one design must be adjacent."""
        if not crn and len(self._seed_keys) < len(self.runs):
            new = [
                seed_key(self.problem.seed, design) for design in self.runs.designs[len(self._seed_keys) :]
            ]
            self._seed_keys = np.concatenate([self._seed_keys, np.array(new, dtype=np.uint64)])
        seeds = seeds_for(self._common_key if crn else self._seed_keys[ids], replications)
        begins = np.empty(len(ids), dtype=bool)
        begins[0], begins[1:] = True, ids[1:] != ids[:-1]
        designs = self.runs.designs
        return Batch([designs[i] for i in ids[begins].tolist()], begins.cumsum() - 1, seeds, replications)

    def error(self, failure: Failure, design: int, replication: int, crn: bool) -> SimselectError:
        """The error for a replication that failed."""
        batch = self.batch(np.array([design]), np.array([replication]), crn)
        model = self.problem.model
        if model.available(batch.designs[0]) is not None and not failure.bad_input:
            places = model.faults_of(batch.designs[0]) if offers(model, LocatesFaults) else ()
            return failure.of_record(batch.designs[0], replication, places)
        if failure.bad_input and self.problem.space.listed is not None:
            cures = map(unused_column, self._unknown_texts(batch.designs[0]))
            failure = replace(failure, text=" ".join([failure.text, *cures]))
        names_scenario = self.problem.adapted and bool(self.problem.scenarios)
        return failure.error(batch.designs[0], replication, int(batch.seeds[0]), names_scenario)

    def _unknown_texts(self, design: Design) -> list[str]:
        """The variables that hold text, and that are not among the names which the adapter takes."""
        adapter, folder = self.problem.adapter, self.problem.model.folder
        texts = [name for name in self.problem.space.variables if isinstance(design[name], str)]
        if not texts or adapter is None or folder is None:
            return []
        try:
            known = adapter.parameter_names(folder)
        except SimselectError:  # it must not hide the failure that is being reported
            return []
        return [name for name in texts if name not in known]

    def advance(self, keys: Ints) -> None:
        """Give the procedure the replications of `work`, whose `keys` are all in the store."""
        assert self.work is not None
        self._take(self.store.take(keys, keep=self.work.preview))
        while (work := self.work) and not len(work.ids):  # only the baseline, which has been run already
            self._take(np.empty((0, len(self.store.names))))

    def _take(self, values: Floats) -> None:
        runs, work, first, names = (
            self.work,
            self._nan.trial or self.stepper.work,
            self._first,
            self.store.names,
        )
        assert runs is not None and work is not None
        if fault := self._requirements.first_fault(names, values):
            row, failure = fault
            raise self.error(failure, int(runs.row_ids[row]), int(runs.row_replications[row]), runs.crn)
        self._keep_for_probes(runs, values, first)
        round_ = self._stages.combine(first, names, values)
        columns = columns_of(self.catalog, work, round_)
        if self._nan.trial is None:
            self.ledger.used -= self.ledger.row_cost.scenarios * self.previews.already_paid(work)
            if work.preview:
                self._supply(columns, len(values))
                return
            self._record(work, first, round_)
        admitted = self._nan.admit(work, first, round_, columns, self.ledger, len(values))
        if admitted is not None:
            self._supply(admitted, len(values))
        elif self._nan.trial is None:
            self._restart()

    def _record(self, work: Work, first: int, round_: Round) -> None:
        self._stages.record(work, first, round_)
        self.summary.add(len(self.catalog), work.ids, work.amounts, round_.means)
        if self.dispatch.listed is None:
            if self.phase[0] != first:
                self.phase = first, OutputSummary(self._on_nan == "skip")
            self.phase[1].add(len(self.catalog), work.ids, work.amounts, round_.means)

    def _supply(self, columns: Floats, made: int) -> None:
        self.stepper.supply(columns, made)
        if (work := self.stepper.work) is None:
            return
        if hopeless := self._nan.hopeless(work, self.store.names):
            raise self.error(*hopeless, work.crn)
        request = self.stepper.request
        if request and request.delta is not None and math.isfinite(request.delta):
            self.history.append((self.ledger.used, float(request.delta)))

    def _keep_for_probes(self, runs: Work, values: Floats, first: int) -> None:
        if runs.preview or not (len(values) and self._compares_rows):
            return
        # What the first design leaves behind for the others would not show in a row of its own.
        self._first_id = int(runs.row_ids[0]) if self.last_round is None else self._first_id
        kept_id = self.last_round[0].row_ids[-1] if self.last_round else self._first_id
        if runs.row_ids[-1] != self._first_id or kept_id == self._first_id:
            self.last_round = runs, values[-1].copy()
        if runs.crn or self.problem.deterministic:
            columns = [self.store.names.index(name) for name in self._requirements.outputs]
            self.shared_seed_rows.add(runs.row_ids, runs.row_replications, values[:, columns], first)

    def _restart(self) -> None:
        excluded = sorted(self.catalog.excluded)
        self.summary.keep_only(excluded)
        self._stages.restart(excluded)
        self._start()

    def catch_up(self, should_stop: Callable[[], object] = lambda: False) -> None:
        """Advance for as long as the store has whole rounds."""
        while (work := self.work) and not should_stop():
            keys = self.keys(work.row_ids, work.row_replications, work.crn)
            if not self.store.has(keys).all():
                return
            self.advance(keys)

    def stop(self, reason: str) -> None:
        """End the run. A round in progress is left out: its quick replications would bias it."""
        if self._nan.trial is not None:
            self._restart()
        if self.stepper.work is not None:
            self.stepper.stop(reason)
