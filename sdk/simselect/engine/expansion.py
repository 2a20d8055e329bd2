"""What the stages of a study with scenarios or a baseline have kept for its result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from simselect.core.arrays import Floats
from simselect.engine.stages.baseline import BaselineStage
from simselect.engine.summary import OutputSummary
from simselect.procedures.row_cost import RowCost
from simselect.procedures.samples import Samples


@dataclass(frozen=True)
class Expansion:
    """The runs behind a procedure's replications."""

    #: For each scenario: every output, and every output less the baseline's if a limit is on that.
    summaries: Sequence[OutputSummary]
    differences: Sequence[OutputSummary]
    cost: RowCost
    baseline: BaselineStage | None
    #: How many outputs there are.
    width: int

    def outputs_of(self, samples: Samples, positions: Sequence[int]) -> list[Floats]:
        """The replications behind `samples`, as rows of outputs: the baseline's, then some designs'."""
        assert self.baseline is not None
        return self.baseline.outputs_of(samples, positions, self.width)
