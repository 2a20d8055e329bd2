"""What follows a NaN, under each setting of `on_nan`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints
from simselect.engine.failures import Failure
from simselect.engine.journal.store import keys_for
from simselect.engine.stages.base import Cost, Round, Stage
from simselect.engine.stages.baseline import baseline_id
from simselect.engine.summary import OutputSummary
from simselect.procedures.catalog import Catalog
from simselect.procedures.samples import Ledger
from simselect.procedures.work import MOST_SPARES, SPARE_STEP, Work

_MOST_WITHOUT_VALUE = 100


class NanPolicy(Stage):
    """The stage next to the procedure. As it is, it serves "error": a NaN stops the run before any stage."""

    def __init__(self, catalog: Catalog, summary: OutputSummary, is_search: bool) -> None:
        self._catalog, self._summary, self._is_search = catalog, summary, is_search
        #: Work of its own. It is run in place of the procedure's, which then starts again.
        self.trial: Work | None = None

    def admit(
        self, work: Work, first: int, round_: Round, columns: Floats, ledger: Ledger, made: int
    ) -> Floats | None:
        """The `columns` of a round of `made` runs as the procedure gets them; None if it must start again."""
        return columns

    def hopeless(self, work: Work, names: Sequence[str]) -> tuple[Failure, int, int] | None:
        """A failure, design and replication, if the procedure's next `work` is not worth running."""
        return None


class SkipNan(NanPolicy):
    """`Stepper` fills each NaN from spare replications. This ends a search for them that would not end."""

    def hopeless(self, work: Work, names: Sequence[str]) -> tuple[Failure, int, int] | None:
        if not work.after_nan:
            return None
        wanted = self._catalog.problem.wanted
        given = self._summary.values_given(work.ids)[:, [names.index(name) for name in wanted]]
        counts = self._summary.counts[work.ids]
        never = (given.min(axis=1) == 0) & (counts >= _MOST_WITHOUT_VALUE)
        for row in np.flatnonzero(never | (work.firsts > MOST_SPARES * SPARE_STEP))[:1]:
            failure = Failure(
                f"output '{wanted[given[row].argmin()]}' is NaN in {counts[row] - given[row].min():,} of "
                f"this design's {counts[row]:,} replications, too many to estimate its mean. Leave the "
                'design out with a `where` rule, or set on_nan = "infeasible".'
            )
            return failure, int(work.ids[row]), int(work.firsts[row]) % SPARE_STEP
        return None


class RuleOutNan(NanPolicy):
    """Rules out the designs that gave NaN, and tries the others on the same replications.

    Such a trial counts once in the budget, whether or not a procedure later asks for it.
    """

    def __init__(self, catalog: Catalog, summary: OutputSummary, is_search: bool) -> None:
        super().__init__(catalog, summary, is_search)
        #: The design of each trial, by its key, and the trials that the procedure has not asked for yet.
        self._tried: dict[int, int] = {}
        self._unused: set[int] = set()

    def cost(self, cost: Cost, counts: Ints) -> Cost:
        return replace(cost, spent=cost.spent + len(self._unused))

    def restart(self, excluded: Sequence[int]) -> None:
        """An excluded design's count has the trials that it used."""
        out = set(excluded)
        self._tried = {key: i for key, i in self._tried.items() if i not in out or key in self._unused}
        self._unused, self.trial = set(self._tried), None

    def admit(
        self, work: Work, first: int, round_: Round, columns: Floats, ledger: Ledger, made: int
    ) -> Floats | None:
        failed = np.asarray(~np.isfinite(columns).all(axis=1))
        keys = keys_for(work.row_ids, work.row_replications, work.crn)
        used = self._unused.intersection(keys.tolist()) if self._unused else set()
        self._unused -= used
        ledger.used -= ledger.row_cost.scenarios * len(used)
        if self.trial is not None:
            self._end_trial(work, keys, failed, round_.means)
            return None
        if not failed.any():
            return columns
        replications = self._exclude(work, failed, first)
        if self._is_search:
            return np.nan_to_num(columns, posinf=0, neginf=0)  # a search passes them over itself
        if work.crn and ledger.available is None:
            ledger.used += made
            most = ledger.remaining and ledger.remaining // ledger.row_cost.scenarios
            self.trial = self._survivors_on(replications, first, most)
        return None

    def _exclude(self, work: Work, failed: Bools, first: int) -> Ints:
        """Gives the replications in which designs first failed."""
        ids, rows = np.unique(work.row_ids[failed], return_index=True)
        replications, catalog = np.unique(work.row_replications[failed][rows]), self._catalog
        catalog.excluded.update(ids.tolist())
        catalog.longest_before_nan = max(catalog.longest_before_nan, int(replications[-1]) - first + 1)
        return replications

    def _survivors_on(self, replications: Ints, first: int, most: int | None) -> Work | None:
        """The other designs, on those of `replications` that they have not reached; at `most` so many."""
        counts = self._summary.counts
        survivors = np.setdiff1d(np.flatnonzero(counts), list(self._catalog.excluded))
        reached = first - 1 + counts[survivors]
        rows, columns = (part[:most] for part in np.nonzero(replications > reached[:, None]))
        work = Work(survivors[rows], replications[columns], np.ones_like(rows), True, after_nan=True)
        return work if len(rows) else None

    def _end_trial(self, work: Work, keys: Ints, failed: Bools, values: Floats) -> None:
        paid = ~failed & (work.row_ids != baseline_id(self._catalog))  # its own stage counts the baseline
        self._tried.update(zip(keys[paid].tolist(), work.row_ids[paid].tolist(), strict=True))
        self._unused.update(keys[paid].tolist())
        if failed.any():
            self._summary.add(len(self._catalog), work.row_ids[failed], work.amounts[failed], values[failed])
            self._catalog.excluded.update(work.row_ids[failed].tolist())
        self.trial = None


#: By the setting of `on_nan`.
NAN_POLICIES: dict[str, type[NanPolicy]] = {"error": NanPolicy, "skip": SkipNan, "infeasible": RuleOutNan}
