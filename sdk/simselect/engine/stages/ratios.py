"""Give each ratio its numerators and denominators, and keep them for the result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from simselect.core.arrays import Floats, Ints
from simselect.engine.denominators import DenominatorWatch
from simselect.engine.stages.base import Round, Stage
from simselect.procedures.catalog import Catalog
from simselect.procedures.work import Work


class RatioStage(Stage):
    """Fills `Round.ratios`, from outputs and from values that are known without simulation."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog, self._problem = catalog, catalog.problem
        self._ratios = self._problem.ratios
        self._watch = DenominatorWatch(catalog)
        #: By a part's name and a design's id, or None for the baseline: its value in each scenario.
        self._exact: dict[tuple[str, int | None], list[float]] = {}
        self._rounds: list[tuple[Ints, int, Mapping[str, Floats]]] = []

    def combine(self, work: Work, first: int, made: Round) -> Round:
        ratios = {}
        for name, parts in self._ratios.items():
            columns = [self._part(part, work, made, made.values, work.ids.tolist()) for part in parts]
            if made.baseline is not None:
                columns += [
                    self._part(part, work, made, made.baseline, [None] * len(work.ids)) for part in parts
                ]
            values = ratios[name] = np.stack(columns, axis=-1)
            # Both means must be over the same replications, whichever of the two is missing.
            values[np.isnan(values[..., :2]).any(axis=-1), :2] = np.nan
        return replace(made, ratios=ratios)

    def record(self, work: Work, first: int, round_: Round) -> None:
        self._rounds.append((work.row_ids, first, round_.ratios))
        self._watch.add(work, round_)

    def restart(self, excluded: Sequence[int]) -> None:
        self._rounds, self._watch = [], DenominatorWatch(self._catalog)

    def kept(self, name: str) -> tuple[Ints, Ints, Floats]:
        """For each replication so far: its design, the first number of its phase, and `Round.ratios`."""
        if not self._rounds:
            none = np.empty(0, dtype=np.int64)
            return none, none, np.empty((len(self._problem.scenarios) or 1, 0, 4))
        ids, firsts, ratios = zip(*self._rounds, strict=True)
        values = np.concatenate([own[name] for own in ratios], axis=1)
        return np.concatenate(ids), np.repeat(firsts, list(map(len, ids))), values

    def _part(self, part: str, work: Work, made: Round, values: Floats, ids: Sequence[int | None]) -> Floats:
        """Scenarios by rows."""
        problem = self._problem
        if not problem.is_exact(part):
            # A model need not give the parts of a ratio that the question does not use.
            return (
                values[..., made.names.index(part)]
                if part in made.names
                else np.full(values.shape[:2], np.nan)
            )
        for number in (number for number in ids if (part, number) not in self._exact):
            design = problem.baseline if number is None else self._catalog.designs[number]
            assert design is not None
            self._exact[part, number] = problem.exact_values(part, design)
        return np.array([self._exact[part, number] for number in ids]).T.repeat(work.amounts, axis=1)
