"""Replications that exist but that the procedure has not taken yet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints
from simselect.core.findings import Finding, one_for_each_cause

REPLICATION_BITS = 31


@dataclass(frozen=True)
class Block:
    """Finished replications: a row of `values` for each of `keys`."""

    keys: Ints
    names: Sequence[str]
    values: Floats
    warnings: Sequence[str] = ()
    follows_seed: bool = False
    #: Each with the key of the replication that raised it.
    findings: Sequence[tuple[int, Finding]] = ()
    #: Release 0.1.0 or 0.2.0 made them.
    is_earlier: bool = False


def keys_for(numbers: Ints, replications: Ints, crn: bool) -> Ints:
    """One integer for each (design number, kind of streams, replication). Journals hold these."""
    keys: Ints = ((numbers * 2 + crn) << REPLICATION_BITS) | replications
    return keys


class _Sorted:
    """Rows sorted by key. Of two with one key, the first stays."""

    def __init__(self) -> None:
        self.keys: Ints = np.empty(0, dtype=np.int64)
        self.values: Floats = np.empty((0, 0))

    def merge(self, keys: list[Ints], values: list[Floats]) -> None:
        width = max(part.shape[1] for part in (self.values, *values))
        self.keys, rows = np.unique(np.concatenate([self.keys, *keys]), return_index=True)
        self.values = np.concatenate([_widened(part, width) for part in (self.values, *values)])[rows]

    def find(self, keys: Ints) -> tuple[Bools, Ints]:
        return locate(self.keys, keys)


class Store:
    """Rows by key, with a column for each output name seen so far.

    Rows from a journal stay; new ones are dropped once taken, unless `keep` is set.
    """

    def __init__(self, keep: bool = False) -> None:
        self.names: list[str] = []
        #: The number of each design, by its key. A journal keeps these from run to run.
        self.numbers: dict[str, int] = {}
        #: The plain warnings of the rows; `findings` has the others.
        self.warnings: set[str] = set()
        #: The keys of the journal's rows that an earlier release made, in order.
        self.earlier_keys: Ints = np.empty(0, dtype=np.int64)
        self._taken_findings: list[Finding] = []
        self._waiting_findings: dict[int, list[Finding]] = {}
        self.follows_seed = False
        self._keep = keep
        self._old, self._new = _Sorted(), _Sorted()
        self._arrived: list[tuple[Ints, Floats]] = []

    def load(self, blocks: Sequence[Block]) -> None:
        """Take in a journal's rows."""
        self._old.merge([block.keys for block in blocks], [self._admit(block) for block in blocks])
        earlier = [block.keys for block in blocks if block.is_earlier]
        self.earlier_keys = np.unique(np.concatenate([self.earlier_keys, *earlier]))

    def loaded(self) -> tuple[Ints, Ints]:
        """The design number and the replication number of each row from the journal."""
        return self._old.keys >> (REPLICATION_BITS + 1), self._old.keys & (2**REPLICATION_BITS - 1)

    @property
    def loaded_keys(self) -> Ints:
        """Those of the journal's rows, in order."""
        return self._old.keys

    def unload(self) -> None:
        """Forget the journal's rows."""
        self._old, self.names, self.warnings, self.follows_seed = _Sorted(), [], set(), False
        self.earlier_keys = self.earlier_keys[:0]
        self._taken_findings, self._waiting_findings = [], {}

    @property
    def findings(self) -> list[Finding]:
        """One for each cause: that of the first row taken, which does not depend on the order of arrival."""
        waiting = [finding for _, own in sorted(self._waiting_findings.items()) for finding in own]
        return sorted(one_for_each_cause([*self._taken_findings, *waiting]), key=lambda found: found.text)

    def add(self, block: Block) -> None:
        """Take in new rows."""
        self._arrived.append((block.keys, self._admit(block)))

    def has(self, keys: Ints) -> Bools:
        """Which of `keys` are here."""
        self._sort_arrivals()
        found: Bools = self._old.find(keys)[0] | self._new.find(keys)[0]
        return found

    def take(self, keys: Ints, keep: bool = False) -> Floats:
        """The rows of `keys`, which must all be here, in the columns of `names`."""
        keep = keep or self._keep
        if self._waiting_findings:
            raising = keys[np.isin(keys, list(self._waiting_findings))].tolist()
            raised = [finding for key in raising for finding in self._waiting_findings.pop(key, ())]
            self._taken_findings = one_for_each_cause([*self._taken_findings, *raised])
        if len(self._arrived) == 1 and not keep and np.array_equal(self._arrived[0][0], keys):
            return _widened(self._arrived.pop()[1], len(self.names))  # the usual case with one process
        self._sort_arrivals()
        values = np.full((len(keys), len(self.names)), np.nan)
        for part in (self._new, self._old):
            found, rows = part.find(keys)
            values[found, : part.values.shape[1]] = part.values[rows[found]]
            if part is self._new and not keep and found.any():
                left = np.ones(len(part.keys), dtype=bool)
                left[rows[found]] = False
                part.keys, part.values = part.keys[left], part.values[left]
        return values

    def _sort_arrivals(self) -> None:
        if self._arrived:
            self._new.merge([keys for keys, _ in self._arrived], [values for _, values in self._arrived])
            self._arrived.clear()

    def _admit(self, block: Block) -> Floats:
        self.warnings.update(block.warnings)
        for key, finding in block.findings:
            self._waiting_findings.setdefault(key, []).append(finding)
        self.follows_seed |= block.follows_seed
        if block.names == self.names:
            return block.values
        self.names += [name for name in block.names if name not in self.names]
        values = np.full((len(block.keys), len(self.names)), np.nan)
        values[:, [self.names.index(name) for name in block.names]] = block.values
        return values


def locate(ordered: Ints, keys: Ints) -> tuple[Bools, Ints]:
    """Whether each of `keys` is in the sorted array `ordered`, and where."""
    if not len(ordered):
        return np.zeros(len(keys), dtype=bool), np.zeros(len(keys), dtype=np.int64)
    rows = np.minimum(ordered.searchsorted(keys), len(ordered) - 1)
    return ordered[rows] == keys, rows


def _widened(values: Floats, width: int) -> Floats:
    if values.shape[1] == width:
        return values
    return np.pad(values, ((0, 0), (0, width - values.shape[1])), constant_values=np.nan)
