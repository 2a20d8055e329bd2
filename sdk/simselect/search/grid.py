"""Designs as points: rows of whole numbers, with one or more columns for each variable."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints
from simselect.core.design import Design
from simselect.core.errors import InputError, suggestion
from simselect.core.variables import Variable
from simselect.search.encodings import Encoding
from simselect.search.sequence_encodings import PermutationEncoding, encoding_of, parts_of


class Grid:
    """The variables' encodings side by side. Its length is the number of columns."""

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        self.names = list(variables)
        encodings = [encoding_of(variable) for variable in variables.values()]
        self._variables = _placed(encodings)
        #: Each encoding and its columns, with vectors taken apart.
        self.parts = _placed(part for encoding in encodings for part in parts_of(encoding))
        self._repairable = [(part, columns) for part, columns in self.parts if not part.simple]
        self._exact: dict[bytes, Design] = {}
        #: These three are as in `Encoding`, for every column.
        self.top: Ints = np.concatenate([encoding.top for encoding in encodings])
        self.ordered: Bools = np.concatenate([encoding.ordered for encoding in encodings])
        self.steps: Floats = np.concatenate([encoding.steps for encoding in encodings])
        #: Whether some variable is or holds a permutation.
        self.permutes = any(isinstance(part, PermutationEncoding) for part, _ in self.parts)

    def __len__(self) -> int:
        return len(self.top)

    def design(self, point: Ints) -> Design:
        """The design at a point."""
        if self._exact and (design := self._exact.get(point.tobytes())):
            return design
        positions = point.tolist()
        values = [encoding.value(positions[columns]) for encoding, columns in self._variables]
        return Design(dict(zip(self.names, values, strict=True)))

    def locate(self, values: Mapping[str, Any]) -> Ints:
        """The point of a design that the user wrote. A continuous value off the grid is kept as it is."""
        if unknown := values.keys() - set(self.names):
            name = min(unknown)
            raise InputError(f"'{name}' is not a variable. {suggestion(name, self.names)}")
        if missing := [name for name in self.names if name not in values]:
            raise InputError(f"'{missing[0]}' is missing. Give every variable a value.")
        given = Design(values)
        point: Ints = self.points([given])[0]
        exact = {
            name: encoding.exact(given[name], point[columns].tolist())
            for name, (encoding, columns) in zip(self.names, self._variables, strict=True)
        }
        self._exact[point.tobytes()] = Design(exact)
        return point

    def points(self, designs: list[Design]) -> Ints:
        """The point of each design."""
        points = np.empty((len(designs), len(self)), dtype=np.int64)
        for name, (encoding, columns) in zip(self.names, self._variables, strict=True):
            for row, design in enumerate(designs):
                try:
                    points[row, columns] = encoding.positions(design[name])
                except InputError as allowed:
                    raise InputError(f"'{name}' cannot be {design[name]!r:.80}. Give {allowed}.") from None
        return points

    def valid(self, points: Ints) -> Bools:
        """Which points need no repair."""
        valid = np.ones(len(points), dtype=np.bool_)
        for part, columns in self._repairable:
            valid &= part.valid(points[:, columns])
        return valid

    def repaired(self, points: Ints, rng: np.random.Generator) -> Ints:
        """Each point, or a valid one close to it. It may still break the rules."""
        points = np.clip(points, 0, self.top)
        for part, columns in self._repairable:
            points[:, columns] = part.repaired(points[:, columns], rng)
        return points

    def features(self, points: Ints) -> dict[str, Floats]:
        """Each group of `Encoding.features`, over all variables."""
        groups: dict[str, list[Floats]] = {}
        for part, columns in self.parts:
            for name, values in part.features(points[:, columns]).items():
                groups.setdefault(name, []).append(values)
        return {name: np.hstack(values) for name, values in groups.items()}

    def moved(self, points: Ints, stepped: Ints, rng: np.random.Generator) -> Ints:
        """`stepped`, with each change of a variable made into a move that suits its kind."""
        for encoding, columns in self._variables:
            if not encoding.simple:
                rows = np.flatnonzero((points[:, columns] != stepped[:, columns]).any(axis=1))
                stepped[rows, columns] = encoding.moved(points[rows, columns], stepped[rows, columns], rng)
        return stepped


def distinct(points: Ints) -> Ints:
    """Each point once, in the order of first appearance."""
    firsts = {point.tobytes(): row for row, point in reversed(list(enumerate(points)))}
    return points[sorted(firsts.values())]


def unique(*ids: Ints) -> Ints:
    """Each number once, in the order of first appearance."""
    return np.array(list(dict.fromkeys(np.concatenate(ids).tolist())), dtype=np.int64)


def _placed(encodings: Iterable[Encoding]) -> list[tuple[Encoding, slice]]:
    placed, start = [], 0
    for encoding in encodings:
        placed.append((encoding, slice(start, start := start + len(encoding.top))))
    return placed
