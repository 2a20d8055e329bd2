"""Summarise the outputs in each scenario, and less the baseline's, for the result."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from simselect.engine.stages.base import Phase, Round, Stage
from simselect.engine.summary import OutputSummary
from simselect.procedures.catalog import Catalog
from simselect.procedures.work import Work


class SummaryStage(Stage):
    """Keeps what the weighted means of `Session.summary` do not show."""

    def __init__(self, catalog: Catalog, is_search: bool) -> None:
        self._catalog, self._is_search, problem = catalog, is_search, catalog.problem
        #: For each scenario: every output, and every output less the baseline's if a limit is on that.
        self.summaries = [OutputSummary(keep_rows=bool(problem.quantiles)) for _ in problem.scenarios]
        relative = any(limit.relative_to for limit in problem.random_constraints)
        self.differences = [OutputSummary() for _ in range((len(problem.scenarios) or 1) * relative)]
        self._phases: dict[int, Phase] = {}

    def record(self, work: Work, first: int, round_: Round) -> None:
        phase, size = (first, work.crn), len(self._catalog)
        if self._is_search:  # luck helped a design into its latest phase, so that alone describes it
            stale = [number for number in work.ids.tolist() if self._phases.get(number, phase) != phase]
            self._phases |= dict.fromkeys(work.ids.tolist(), phase)
            for summary in (*self.summaries, *self.differences) if stale else ():
                summary.moments.forget(np.isin(np.arange(len(summary.counts)), stale))
        for summary, values in zip(self.summaries, round_.values, strict=False):
            summary.add(size, work.ids, work.amounts, values)
        if round_.baseline is not None:
            with np.errstate(invalid="ignore"):
                differences = round_.values - round_.baseline
            for summary, values in zip(self.differences, differences, strict=True):
                summary.add(size, work.ids, work.amounts, values)

    def restart(self, excluded: Sequence[int]) -> None:
        for summary in (*self.summaries, *self.differences):
            summary.keep_only(excluded)
