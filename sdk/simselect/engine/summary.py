"""A summary of every output of every design, for the result."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints
from simselect.stats.moments import Moments, Shapes

_WAITING_ROWS = 50_000


class OutputSummary:
    """Moments by design id and store column. Rounds are added up in bulk, since many are tiny.

    With `skip_nan`, each column's mean and variance are those of the values that it has.
    With `keep_rows`, the values themselves are kept too, as quantiles need them.
    """

    def __init__(self, skip_nan: bool = False, keep_rows: bool = False) -> None:
        self._skip_nan, self._keep_rows = skip_nan, keep_rows
        self._kept: list[tuple[Ints, Floats]] = []
        self._columns: list[Moments] = []
        self._moments = Shapes(0, 0)
        self._binary: Bools = np.empty(0, dtype=bool)
        self._waiting: list[tuple[Ints, Floats]] = []
        self._rows = self._designs = 0

    def add(self, designs: int, ids: Ints, amounts: Ints, values: Floats) -> None:
        """Take `amounts[i]` rows for each of `ids`, out of that many `designs` in all."""
        self._designs = designs
        self._waiting.append((ids.repeat(amounts), values))
        self._rows += len(values)
        if self._rows > _WAITING_ROWS:
            self._settle()

    def keep_only(self, ids: Sequence[int]) -> None:
        """Forget every other design."""
        self.moments.forget(~np.isin(np.arange(self._designs), ids))
        self._kept = [
            (own[kept], rows[kept]) for own, rows in self._kept if (kept := np.isin(own, ids)).any()
        ]

    def values(self, column: int) -> dict[int, Floats]:
        """The finite values that were kept of a column which every row has, by design id."""
        self._settle()
        if not self._kept:
            return {}
        ids = np.concatenate([own for own, _ in self._kept])
        values = np.concatenate([rows[:, column] for _, rows in self._kept])
        order = np.flatnonzero(np.isfinite(values))
        order = order[np.argsort(ids[order], kind="stable")]
        distinct, starts = np.unique(ids[order], return_index=True)
        return dict(zip(distinct.tolist(), np.split(values[order], starts)[1:], strict=True))

    @property
    def moments(self) -> Shapes:
        """The moments so far."""
        self._settle()
        return self._moments

    @property
    def counts(self) -> Ints:
        """The replications of each design."""
        return self.moments.counts

    def values_given(self, ids: Ints) -> Ints:
        """How many values each mean rests on, as `ids` by columns."""
        given = self.counts[ids, None].repeat(self._moments.means.shape[1], axis=1)
        for index, column in enumerate(self._columns):
            column.enlarge(len(self.counts), 1)
            given[:, index] = column.counts[ids]
        return given

    @property
    def binary(self) -> Bools:
        """The columns that have only ever been 0 or 1."""
        self._settle()
        return self._binary

    def _settle(self) -> None:
        if not self._waiting:
            return
        width = self._waiting[-1][1].shape[1]
        ids = np.concatenate([ids for ids, _ in self._waiting])
        values = np.full((len(ids), width), np.nan)
        row = 0
        for _, part in self._waiting:
            values[row : row + len(part), : part.shape[1]] = part
            row += len(part)
        self._waiting, self._rows = [], 0
        if self._keep_rows:
            self._kept.append((ids, values))
        if self._moments.means.shape != (self._designs, width):
            self._moments.enlarge(self._designs, width)
            self._binary = np.concatenate([self._binary, np.ones(width - len(self._binary), dtype=bool)])
        _add(self._moments, ids, values)
        if self._skip_nan:
            self._columns += [Moments(0, 1) for _ in range(width - len(self._columns))]
        for index, column in enumerate(self._columns):
            has = ~np.isnan(values[:, index])
            column.enlarge(self._designs, 1)
            _add(column, ids[has], values[has, index, None])
            self._moments.means[:, [index]], self._moments.variances[:, [index]] = (
                column.means,
                column.variances,
            )
        self._binary &= ((values == 0) | (values == 1) | np.isnan(values)).all(axis=0)


def _add(moments: Moments, ids: Ints, values: Floats) -> None:
    if len(ids):
        distinct, amounts = np.unique(ids, return_counts=True)
        moments.add(distinct, amounts, values[np.argsort(ids, kind="stable")])
