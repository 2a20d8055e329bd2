"""What a procedure needs to know of the baseline, whose runs the engine makes."""

from __future__ import annotations

from typing import Protocol

from simselect.core.arrays import Floats


class BaselineFacts(Protocol):
    """The baseline of a run, as of the latest round."""

    @property
    def design(self) -> int:
        """Its id among the candidates, or -1."""

    @property
    def compared(self) -> int:
        """How many simulated outputs get an interval against it."""

    def subtracted(self, column: int) -> Floats | None:
        """Its replications in the latest phase, if that column of the samples is relative to them."""
