"""Where a selection stands, and what would move it on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from simselect.core.arrays import Bools, Floats, Ints
from simselect.procedures.anytime.bounds.base import Bounds
from simselect.procedures.anytime.claims import Claims
from simselect.procedures.anytime.comparisons import Comparison


@dataclass(frozen=True)
class SelectionState:
    """The answer if the run ended now. The bounds have settled it when no design is `wanted`."""

    #: The best designs that look feasible, best first.
    leaders: Ints
    #: For each constraint: all the leaders are shown to meet it.
    passed: Bools
    #: Designs that are neither leaders nor ruled out.
    undecided: Ints
    #: No design that might be feasible is better than a leader by more; infinite if nothing is shown.
    delta: float
    #: The designs to replicate next, the most pressing first, and up to how many observations.
    wanted: Ints
    up_to: Ints
    #: Of the leaders with their rivals, where a simulated objective was compared.
    comparison: Comparison | None = None
    #: Of the leaders with the witnesses that stand in for rivals, under declared directions.
    witnessed: Comparison | None = None
    #: What the gaps rest on, where there are several objectives.
    claims: Sequence[Claims] = ()


class Selector(Protocol):
    """A selection in progress, on an objective that is simulated or known."""

    #: Of the columns that are simulated.
    column_bounds: list[Bounds]

    @property
    def out(self) -> Bools:
        """For each design: ruled out by a constraint, as of the last state."""

    def state(self, keep: Ints | None = None) -> SelectionState:
        """Take in new observations, and say where the selection stands.

        The designs to `keep` stay the leaders if they still settle the question.
        """

    def forecast(self, state: SelectionState) -> Floats:
        """The sample size that each design would need to end the run, if all means stayed put."""
