"""Run the baseline beside the designs, on every replication that any of them has."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simselect.core.arrays import Floats, Ints
from simselect.core.design import Design, key_of
from simselect.core.errors import ModelError
from simselect.core.model import CONTROL
from simselect.core.ratios import parts_in
from simselect.engine.stages.base import Cost, Phase, Round, Stage, widened
from simselect.procedures.catalog import Catalog
from simselect.procedures.samples import Samples
from simselect.procedures.work import Work
from simselect.stats.fieller import linearised


class BaselineStage(Stage):
    """Adds the replications that the baseline lacks. If it is among the `given` designs, it runs once.

    It is also the procedure's `BaselineFacts`.
    """

    def __init__(self, given: Catalog, baseline: Design) -> None:
        self._given, self._problem, self._baseline = given, given.problem, baseline
        #: The baseline, and then the other designs.
        self.catalog = Catalog(self._problem)
        self._own_id = self.catalog.add([baseline])
        self._ids: Ints = np.empty(0, dtype=np.int64)
        self._relative = [limit for limit in self._problem.random_constraints if limit.relative_to]
        #: The baseline's outputs in each phase, as `Round.values`.
        self._values: dict[Phase, Floats] = {}
        #: How many replications those are. The budget reads this very dict.
        self._counts: dict[Phase, int] = {}
        #: Every round, since any design may end up selected.
        self._rounds: list[tuple[Phase, Ints, Floats]] = []
        self._latest: tuple[Sequence[str], Floats] = [], np.empty((0, 0, 0))

    @property
    def design(self) -> int:
        """The baseline's id among the candidates, or -1."""
        return baseline_id(self._given)

    @property
    def compared(self) -> int:
        """How many simulated outputs get an interval against it."""
        names = {*self._latest[0], *self._problem.ratios} - self._problem.known_names
        return max(sum(not name.startswith(CONTROL) for name in names), 1)

    def subtracted(self, column: int) -> Floats | None:
        """Its replications in the latest phase, if that column of the samples is relative to them."""
        (names, values), role = self._latest, self._given.roles[column]
        name = role.criterion.output
        if role.criterion not in self._relative or not names:
            return None
        if name in self._problem.ratios:
            parts = parts_in(self._problem, name, self._baseline, names, values[role.scenario], role.scenario)
            return np.nan_to_num(linearised(parts))
        return values[role.scenario, :, names.index(name)]

    def expand(self, work: Work, first: int) -> Work:
        self._ids = np.concatenate([self._ids, self.catalog.add(self._given.designs[len(self._ids) :])])
        others = work.ids != baseline_id(self._given)
        ids, firsts, amounts = self._ids[work.ids[others]], work.firsts[others], work.amounts[others]
        last = int((work.firsts + work.amounts).max()) - 1
        last = min(last, self._problem.model.available(self._baseline) or last)
        start = first + self._counts.get((first, work.crn), 0)
        if start <= last:
            ids = np.concatenate([ids, self._own_id])
            firsts, amounts = np.append(firsts, start), np.append(amounts, last - start + 1)
        return replace(work, ids=ids, firsts=firsts, amounts=amounts)

    def combine(self, work: Work, first: int, made: Round) -> Round:
        phase, (scenarios, _, width) = (first, work.crn), made.values.shape
        others, positions = work.row_ids != baseline_id(self._given), work.row_replications - first
        new = made.values[:, others.sum() :]
        self._require_numbers(made.names, new)
        baseline = self._values[phase] = np.concatenate([self._values_in(phase, width), new], axis=1)
        self._counts[phase], self._latest = baseline.shape[1], (list(made.names), baseline)
        own = np.empty((scenarios, len(others), width))
        own[:, others], own[:, ~others] = made.values[:, : others.sum()], baseline[:, positions[~others]]
        return Round(
            made.names,
            own,
            self._problem.over_scenarios(own),
            baseline[:, positions] if self._relative else None,
        )

    def cost(self, cost: Cost, counts: Ints) -> Cost:
        as_candidate = int(counts[np.arange(len(counts)) == baseline_id(self._given)].sum())
        spent = cost.spent - as_candidate + sum(self._counts.values())
        return Cost(spent, replace(cost.row, baseline=self._counts))

    def record(self, work: Work, first: int, round_: Round) -> None:
        self._rounds.append(((first, work.crn), work.row_ids, round_.means))

    def restart(self, excluded: Sequence[int]) -> None:
        """The baseline keeps its replications."""
        self._rounds = []

    def outputs_of(self, samples: Samples, positions: Sequence[int], width: int) -> list[Floats]:
        """The replications behind `samples`, as rows of outputs: the baseline's, then some designs'."""
        phase = samples.first_replication, samples.crn
        rounds = [(ids, widened(rows, width)) for own, ids, rows in self._rounds if own == phase]
        found = [
            np.concatenate([np.empty((0, width)), *(rows[ids == number] for ids, rows in rounds)])
            for number in samples.ids[list(positions)]
        ]
        return [self._problem.over_scenarios(self._values_in(phase, width)), *found]

    def _values_in(self, phase: Phase, width: int) -> Floats:
        return widened(self._values.get(phase, np.empty((len(self._problem.scenarios) or 1, 0, 0))), width)

    def _require_numbers(self, names: Sequence[str], values: Floats) -> None:
        """A NaN of the baseline must not make every other design infeasible."""
        for limit in self._relative:
            for name in self._problem.simulated_parts(limit.output):
                if not np.isfinite(values[..., names.index(name)]).all():
                    raise ModelError(
                        f"The baseline, {self._baseline}, gave no number for '{name}' in some "
                        f"replication, so {limit} cannot be judged. Make the model give a number."
                    )


def baseline_id(catalog: Catalog) -> int:
    """The baseline's id in `catalog`; -1 if it is not there, or there is none."""
    baseline = catalog.problem.baseline
    number = None if baseline is None else catalog.find(key_of(baseline))
    return -1 if number is None else number
