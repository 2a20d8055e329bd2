"""The replications of the check: each design with the warm-up in use and with a longer one, on one seed."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from simselect.core.arrays import Floats
from simselect.core.design import Design
from simselect.core.errors import ModelError
from simselect.core.problem import Problem
from simselect.core.ratios import parts_in
from simselect.core.scenario_model import with_variant
from simselect.core.streams import seed_key
from simselect.engine.execution.scheduler import Scheduler
from simselect.engine.execution.workers import Workers
from simselect.engine.journal.fingerprint import FileDigests, fingerprint
from simselect.engine.journal.sqlite import Journal
from simselect.engine.journal.store import Store
from simselect.engine.probing import Abandoned
from simselect.engine.session import Session
from simselect.engine.settling.verdict import Pairs
from simselect.engine.study_workers import StudyWorkers
from simselect.engine.warm_up import longer_warm_up, with_longer_warm_up
from simselect.procedures.work import Work
from simselect.stats.fieller import linearised

#: A design that has this variable is run with the longer warm-up. Journals hold it.
_LONGER = "<warm-up>"


class PairedRuns:
    """Makes them on the study's kind of workers. It raises `Abandoned` once `should_stop` is true."""

    def __init__(
        self,
        problem: Problem,
        start_workers: Callable[[Problem], Workers],
        should_stop: Callable[[], bool],
    ) -> None:
        self._longer, self._should_stop = longer_warm_up(problem), should_stop
        lengthened = with_longer_warm_up(problem)
        self._problem = replace(
            problem,
            model=with_variant(problem.model, _LONGER, lengthened.model),
            timeout=lengthened.timeout,
            # The selection's own replications are no fair test of what they have selected.
            seed=seed_key(problem.seed, Design({_LONGER: self._longer})) % 2**31,
            # This lets any value through that is not finite. The verdict leaves those out.
            selection=problem.selection.model_copy(update={"on_nan": "infeasible"}),
        )
        # It only numbers the designs and gives their seeds. Its procedure is never advanced.
        self._session = Session(self._problem, Store(keep=True))
        self._workers = StudyWorkers(lambda: start_workers(self._problem))
        self._scheduler: Scheduler | None = None
        self._journal: Journal | None = None
        self._sizes: dict[Design, int] = {}

    @property
    def replications(self) -> int:
        """How many have been used, those from the journal included."""
        return 2 * sum(self._sizes.values())

    @contextlib.contextmanager
    def opened(self, journal: Journal | None, digests: FileDigests, fresh: bool) -> Iterator[None]:
        """Within the block, replications come from a data set of their own in the journal, or go to it."""
        with contextlib.ExitStack() as stack:
            if journal:
                # Some models give only the outputs that the question names.
                name = f"warm-up check {fingerprint(self._problem, digests)} {sorted(self._problem.wanted)}"
                stack.enter_context(journal.aside(self._session.store, name, self._problem.seed, fresh))
            stack.callback(self._workers.close)
            self._journal = journal
            yield

    def __call__(self, designs: Sequence[Design], size: int) -> Pairs:
        """The first `size` pairs of each design."""
        session, store = self._session, self._session.store
        longer = [Design({**design, _LONGER: self._longer}) for design in designs]
        ids = session.runs.add([*designs, *longer])
        work = Work(ids, np.ones_like(ids), np.full_like(ids, size), crn=True)
        keys = session.keys(work.row_ids, work.row_replications, work.crn)
        if not store.has(keys).all():
            self._fetch(work)
        self._sizes |= {design: max(size, self._sizes.get(design, 0)) for design in designs}
        values = store.take(keys).reshape(2, len(designs), size, -1)
        return {
            design: {name: values[:, row, :, column] for column, name in enumerate(store.names)}
            | self._ratios(design, values[:, row])
            for row, design in enumerate(designs)
        }

    def _ratios(self, run: Design, values: Floats) -> dict[str, Floats]:
        """Each ratio in the question, as values whose mean under each warm-up is that ratio."""
        problem, names = self._problem, self._session.store.names
        place = next((n for n, own in enumerate(problem.scenarios) if own.apply(run) == run), None)
        return {
            name: np.array([linearised(parts_in(problem, name, run, names, rows, place)) for rows in values])
            for name in problem.asked_ratios
        }

    def _fetch(self, work: Work) -> None:
        if self._should_stop():
            raise Abandoned
        if self._scheduler is None:
            self._scheduler = Scheduler(self._session, self._workers.get(), self._journal, self._should_stop)
        try:
            keys = self._scheduler.fetch(work)
        except ModelError as error:
            error.add_note(
                f"This run checked the automatic warm-up. If the design has '{_LONGER}', that is the "
                "model's warm_up, and no variable."
            )
            raise
        if keys is None:
            raise Abandoned
