"""Rows of a table behind the model interface."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from simselect import Batch, Design, InputError, SimulationModel, Streams
from simselect.plugin import ChecksLimits, LocatesFaults


@dataclass(eq=False)
class TableModel(SimulationModel, ChecksLimits, LocatesFaults):
    """Replication n of a design is the n-th of its `rows`, which index `values`."""

    path: Path
    values: Mapping[str, NDArray[np.float64]]
    rows: Mapping[Design, NDArray[np.int64]]
    notes: Sequence[str]

    #: The outputs that were written as in 85%.
    percentages = cast(Sequence[str], ())
    #: Those of `notes` that name a value which cannot be used, each with its design.
    faults = cast(Sequence[tuple[Design, str]], ())

    def available(self, design: Design) -> int:
        return len(self.rows.get(design, ()))

    def simulate(self, design: Design, streams: Streams) -> dict[str, float]:
        (row,) = self._rows(design, np.array([streams.replication]))
        return {name: float(column[row]) for name, column in self.values.items()}

    def simulate_batch(self, batch: Batch) -> dict[str, NDArray[np.float64]]:
        rows = np.concatenate(
            [self._rows(design, batch.replications[part]) for design, part in batch.groups()]
        )
        return {name: column[rows] for name, column in self.values.items()}

    def _rows(self, design: Design, replications: NDArray[np.int64]) -> NDArray[np.int64]:
        if replications.max() > self.available(design):
            raise InputError(
                f"{self.path.name} has {self.available(design)} usable rows for {design}, "
                f"so no replication {replications.max()}. Add rows."
            )
        return self.rows[design][replications - 1]

    def check_limit(self, output: str, limit: float) -> None:
        """A fraction as the limit of percentages would pass or fail every design."""
        if output in self.percentages and 0 < limit <= 1:
            columns = (self.values[output][rows] for rows in self.rows.values())
            if all(np.nansum(own - limit) > 0 for own in columns):
                raise InputError(
                    f"{self.path.name} has '{output}' in per cent, and every design is above the limit of "
                    f"{limit:g}%. If you mean {100 * limit:g}%, write the limit and its tolerance so. "
                    "Otherwise remove the per cent signs from the table."
                )

    def faults_of(self, design: Design) -> Sequence[str]:
        return [note for own, note in self.faults if own == design]

    def __getstate__(self) -> dict[str, Any]:
        """`faults` only repeats `notes`, and would change the fingerprint of a model that holds this one."""
        return {name: value for name, value in vars(self).items() if name != "faults"}

    def warnings(self) -> Sequence[str]:
        return self.notes

    def files(self) -> Sequence[Path]:
        return [self.path]

    def fingerprint(self) -> Any:
        return {"values": self.values, "rows": {str(design): rows for design, rows in self.rows.items()}}
