"""Hand the control variates among a model's outputs to the procedure."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simselect.core.arrays import Floats
from simselect.core.model import CONTROL
from simselect.engine.stages.base import Round, Stage
from simselect.procedures.controls import Controls
from simselect.procedures.work import Work


class ControlStage(Stage):
    """Fills `controls`, which the ledger shares with the procedure. It must follow stages that average."""

    def __init__(self, usable: bool) -> None:
        self.controls = Controls(usable)

    def combine(self, work: Work, first: int, made: Round) -> Round:
        """A control that a run leaves out counts as 0."""
        is_control = np.array([name.startswith(CONTROL) for name in made.names], dtype=np.bool_)

        def filled(values: Floats) -> Floats:
            return np.where(is_control & ~np.isfinite(values), 0, values)

        return replace(made, values=filled(made.values), means=filled(made.means))

    def record(self, work: Work, first: int, round_: Round) -> None:
        if self.controls.usable:
            self.controls.add(first, work.ids, work.amounts, round_.names, round_.means)

    def restart(self, excluded: Sequence[int]) -> None:
        self.controls = Controls(self.controls.usable)
