"""A stage, and the chain of stages between a procedure and the model.

A procedure's work goes down the chain, and each stage may `expand` it. What comes out are ordinary
replications of ordinary designs, so workers, journals and ask/tell know nothing of stages. Their outputs
come back up, and each stage may `combine` them into those of the work that it was given.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from simselect.core.arrays import Floats, Ints
from simselect.procedures.row_cost import RowCost
from simselect.procedures.work import Work

#: The first replication number of some samples, and whether they have common random numbers.
Phase = tuple[int, bool]


@dataclass(frozen=True)
class Round:
    """The outputs of some work, with a row for each of its replications."""

    #: The name of each output. The list only ever grows, at its end.
    names: Sequence[str]
    #: Scenarios by rows by outputs. A study without scenarios has one.
    values: Floats
    #: Their weighted mean over the scenarios.
    means: Floats
    #: The baseline's `values` in the same replications; None if no limit is relative to it.
    baseline: Floats | None = None
    #: For each ratio, scenarios by rows by parts: numerator and denominator, and then any of `baseline`.
    ratios: Mapping[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class Cost:
    """What the budget is charged."""

    #: For all that has been run so far.
    spent: int
    #: For each further replication that a procedure asks for.
    row: RowCost = field(default_factory=RowCost)


class Stage:
    """A stage that changes nothing. A subclass overrides what it needs.

    `first` is always the first replication number of the samples that the work is for. A stage that runs
    other designs than it is given numbers them in a `Catalog` of its own, which the next stage takes.
    """

    def expand(self, work: Work, first: int) -> Work:
        """The work that `work` needs of the next stage. It may be empty."""
        return work

    def combine(self, work: Work, first: int, made: Round) -> Round:
        """The outputs of `work`, from those that were `made` for what `expand` gave."""
        return made

    def cost(self, cost: Cost, counts: Ints) -> Cost:
        """`cost` in the next stage's replications, when a procedure starts and designs have `counts`."""
        return cost

    def record(self, work: Work, first: int, round_: Round) -> None:
        """Keep what is needed of the procedure's own `work`, once all stages have combined its outputs."""

    def restart(self, excluded: Sequence[int]) -> None:
        """The procedure starts again without the `excluded` designs, and will ask for its rounds anew."""


class Chain:
    """Stages in order, from the procedure to the model."""

    def __init__(self, stages: Sequence[Stage]) -> None:
        self._stages = stages
        #: The work that each stage was last given, and then the runs of the model.
        self._works: list[Work] = []

    def expand(self, work: Work, first: int) -> Work:
        """The runs of the model that `work` needs. Asking again gives the very same object."""
        if not self._works or self._works[0] is not work:
            works = [work]
            for stage in self._stages:
                works.append(stage.expand(works[-1], first))
            self._works = works
        return self._works[-1]

    def combine(self, first: int, names: Sequence[str], values: Floats) -> Round:
        """The outputs of the work that was last expanded, from the `values` of its runs."""
        round_ = Round(names, values[None], values)
        for stage, work in zip(self._stages[::-1], self._works[-2::-1], strict=True):
            round_ = stage.combine(work, first, round_)
        return round_

    def cost(self, counts: Ints) -> Cost:
        """In runs of the model, when a procedure starts and designs have had `counts` of its replications."""
        cost = Cost(int(counts.sum()))
        for stage in self._stages:
            cost = stage.cost(cost, counts)
        return cost

    def record(self, work: Work, first: int, round_: Round) -> None:
        """Let every stage keep what it needs of a round."""
        for stage in self._stages:
            stage.record(work, first, round_)

    def restart(self, excluded: Sequence[int]) -> None:
        """Tell every stage that the procedure starts again."""
        for stage in self._stages:
            stage.restart(excluded)


def widened(values: Floats, width: int) -> Floats:
    """With NaN for the outputs that had not been seen yet."""
    if not (more := width - values.shape[-1]):
        return values
    return np.concatenate([values, np.full((*values.shape[:-1], more), np.nan)], axis=-1)
