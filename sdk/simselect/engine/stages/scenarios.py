"""Run each replication in every scenario. All these runs have its number, and so its random numbers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from simselect.core.arrays import Ints, runs
from simselect.core.scenarios import weighted_mean
from simselect.engine.stages.base import Cost, Round, Stage
from simselect.procedures.catalog import Catalog
from simselect.procedures.work import Work


class ScenarioStage(Stage):
    """Turns each of the `given` designs into one for each scenario."""

    def __init__(self, given: Catalog) -> None:
        self._given, self._problem = given, given.problem
        self._size = len(self._problem.scenarios)
        #: The designs as they are run.
        self.catalog = Catalog(self._problem)
        self._ids: Ints = np.empty((0, self._size), dtype=np.int64)

    def expand(self, work: Work, first: int) -> Work:
        new = (
            run for design in self._given.designs[len(self._ids) :] for run in self._problem.runs_of(design)
        )
        self._ids = np.concatenate([self._ids, self.catalog.add(new).reshape(-1, self._size)])
        firsts, amounts = work.firsts.repeat(self._size), work.amounts.repeat(self._size)
        return replace(work, ids=self._ids[work.ids].ravel(), firsts=firsts, amounts=amounts)

    def combine(self, work: Work, first: int, made: Round) -> Round:
        amounts = work.amounts
        starts = self._size * (amounts.cumsum() - amounts)
        values = np.array(
            [made.means[runs(starts + place * amounts, amounts)] for place in range(self._size)]
        )
        return Round(made.names, values, weighted_mean(self._problem.scenarios, values))

    def cost(self, cost: Cost, counts: Ints) -> Cost:
        return Cost(cost.spent * self._size, replace(cost.row, scenarios=self._size))
