"""What replications under shared seeds show of each variable's effect."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints
from simselect.core.design import Design
from simselect.core.problem import Problem

_MOST_ROWS = 100_000
_MOST_COMPARED = 500_000  # values of variables
#: Smaller relative differences can come from rounding.
_ROUNDING, _ROUNDING_OF_DIFFERENCES = 1e-12, 1e-9


@dataclass(frozen=True)
class VariableEffect:
    """Both are false where too few designs can be compared."""

    #: Some pair of designs that differ in the variable alone gave different outputs.
    is_shown: bool = False
    #: Most designs have such a partner, and all pairs gave the very same numbers.
    all_tie: bool = False


class SharedSeedRows:
    """The wanted outputs of each design's first replications: of as many as fit in a bounded memory."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        #: Design ids, replication numbers, their places within the phase of the run, and outputs.
        self._parts: list[tuple[Ints, Ints, Ints, Floats]] = []
        self._count = 0
        self._depth: int | None = None

    def add(self, ids: Ints, replications: Ints, values: Floats, first: int = 1) -> None:
        """Take rows whose seed follows from the replication number. Their phase began at number `first`."""
        places = replications - first
        if self._depth is not None:
            kept = places < self._depth
            ids, replications, places, values = ids[kept], replications[kept], places[kept], values[kept]
        if len(ids):
            self._parts.append((ids, replications, places, values))
            self._count += len(ids)
        if self._count > _MOST_ROWS:
            columns = self._joined()
            self._depth = int(np.median(columns[2]))
            kept = columns[2] < self._depth
            self._parts = [(columns[0][kept], columns[1][kept], columns[2][kept], columns[3][kept])]
            self._count = int(kept.sum())

    def _joined(self) -> tuple[Ints, Ints, Ints, Floats]:
        if len(self._parts) > 1:
            ids, replications, places, values = map(np.concatenate, zip(*self._parts, strict=True))
            self._parts = [(ids, replications, places, values)]
        return self._parts[0]

    def effect_of(self, name: str, designs: Sequence[Design]) -> VariableEffect:
        """Compare the designs that differ in one variable alone. `designs` are by id."""
        if not self._count or not self._problem.wanted:
            return VariableEffect()
        ids, replications, _, values = self._joined()
        run = np.unique(ids)
        if len(run) * len(self._problem.space.variables) ** 2 > _MOST_COMPARED:
            return VariableEffect()
        labels: dict[str, int] = {}
        group_of = np.zeros(run[-1] + 1, dtype=np.int64)
        for number in run.tolist():
            others = repr([value for key, value in designs[number].items() if key != name])
            group_of[number] = labels.setdefault(others, len(labels))
        groups = group_of[ids]
        seeds = np.zeros_like(replications) if self._problem.deterministic else replications
        order = np.lexsort((ids, seeds, groups))
        one, other = order[:-1], order[1:]
        is_pair = (groups[one] == groups[other]) & (seeds[one] == seeds[other]) & (ids[one] != ids[other])
        one, other = one[is_pair], other[is_pair]
        pairs = ids[one] * len(group_of) + ids[other]
        is_shown = outputs_differ(pairs, values[one], values[other], outputs_reading(self._problem, name))
        most_are_paired = 2 * len(np.union1d(ids[one], ids[other])) > len(run)
        return VariableEffect(is_shown, most_are_paired and bool(_same(values[one], values[other]).all()))


def outputs_differ(pairs: Ints, one: Floats, other: Floats, reading: Bools) -> bool:
    """Whether the two sides of any pair of designs differ. A row is one seed of the pair with that label.

    An output such as "mean(waits) + 5 * clerks" differs even if the model ignores `clerks`. So in the columns
    marked `reading`, only a difference that changes with the seed counts.
    """
    if not _same(one[:, ~reading], other[:, ~reading]).all():
        return True
    order = np.argsort(pairs, kind="stable")
    pairs, one, other = pairs[order], one[order][:, reading], other[order][:, reading]
    if (np.isfinite(one) != np.isfinite(other)).any():
        return True
    with np.errstate(invalid="ignore"):
        size = np.abs(one) + np.abs(other)
        changes = np.abs(np.diff(one - other, axis=0)) > _ROUNDING_OF_DIFFERENCES * (size[1:] + size[:-1])
    return bool(changes[pairs[1:] == pairs[:-1]].any())


def outputs_reading(problem: Problem, name: str) -> Bools:
    """Which wanted outputs have an expression that reads a variable.

    Without randomness every difference is a constant, so none is marked.
    """
    names = set() if problem.deterministic else readers_of(problem, name) - {name}
    return np.array([output in names for output in problem.wanted], dtype=bool)


def readers_of(problem: Problem, name: str) -> set[str]:
    """`name`, and the outputs whose expression reads it, itself or through other outputs."""
    names = {name}
    for output, declared in problem.outputs.items():  # an expression can read only earlier ones
        if mentions(declared.expression or "", names):
            names.add(output)
    return names


def mentions(expression: str, names: Iterable[str]) -> bool:
    """Whether an expression has one of these names. A name may have dots."""
    return any(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", expression) for name in names)


def _same(one: Floats, other: Floats) -> Bools:
    return np.isclose(one, other, rtol=_ROUNDING, atol=0, equal_nan=True)
