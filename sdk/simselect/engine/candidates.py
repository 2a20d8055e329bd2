"""Designs to try. All are ones that the study itself may simulate."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, zip_longest
from typing import Any

import numpy as np

from simselect.core.design import Design
from simselect.core.problem import Problem
from simselect.core.variables import Categorical, Continuous, SequenceVariable, Vector

_LISTED = 5000
_DRAWN = 64
_CORNERS = 16
_ON_A_LINE = 5


class Candidates:
    """`designs`: all of them, or a sample of a large space, in a random order that the study's seed fixes.

    `for_pilot` has the corners of the space early, since outputs are often extreme there.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        space, rng = problem.space, np.random.default_rng(problem.seed % 2**32)
        if space.listed is not None or space.combinations <= _LISTED:
            designs = [design for design in space.designs() or () if self._usable(design)]
            self.designs = [designs[position] for position in rng.permutation(len(designs))]
            self._members: set[Design] | None = set(designs)
        else:
            self.designs, self._members = _drawn(problem, rng), None

    def for_pilot(self) -> list[Design]:
        """The lowest and the highest corner, and then other corners and random designs in turn."""
        corners = self._corners()
        mixed = chain.from_iterable(zip_longest(corners[2:], self.designs))
        return [design for design in dict.fromkeys([*corners[:2], *mixed]) if design is not None]

    def _corners(self) -> list[Design]:
        """Opposite corners in pairs. Where the rules exclude one, the nearest known design stands in."""
        known = self.designs[:_LISTED]
        axes: dict[str, tuple[Any, Any]] = {}
        for name in self._problem.space.variables:
            values = [design[name] for design in known]
            values += self._values(name, values[0], 0) if self._members is None else []
            if all(isinstance(value, int | float) for value in values) and min(values) < max(values):
                axes[name] = min(values), max(values)
        if not axes:
            return []
        low, high = np.array(list(axes.values()), dtype=float).T
        places = (np.array([[design[name] for name in axes] for design in known]) - low) / (high - low)
        rng = np.random.default_rng(self._problem.seed % 2**32)
        halves = np.vstack([np.zeros(len(axes), dtype=int), rng.integers(2, size=(_DRAWN, len(axes)))])
        ends = dict.fromkeys(tuple(side.tolist()) for half in halves for side in (half, 1 - half))
        corners = []
        for end in list(ends)[:_CORNERS]:
            nearest = known[int(np.abs(places - end).sum(axis=1).argmin())]
            corner = Design({**nearest, **{name: axes[name][at] for name, at in zip(axes, end, strict=True)}})
            corners.append(corner if self._allows(corner) else nearest)
        return list(dict.fromkeys(corners))

    def _usable(self, design: Design) -> bool:
        return self._problem.meets_known_limits(design) and self._problem.model.available(design) != 0

    def unlike_pair(self) -> tuple[Design, Design]:
        """Two designs that differ in as many variables as any; the same one twice if there is no other."""
        first = self.designs[0]
        return first, max(self.designs[:_DRAWN], key=lambda other: distance(first, other))

    def contrasts(self, name: str) -> Iterator[tuple[Design, Design]]:
        """Pairs of designs that differ in one variable; where rules forbid that, in few others too."""
        alone = False
        for turn, anchor in enumerate(self.designs[:_DRAWN]):
            others = (Design({**anchor, name: value}) for value in self._values(name, anchor[name], turn))
            if (other := next(filter(self._allows, others), None)) is not None:
                alone = True
                yield anchor, other
        for anchor in () if alone else self.designs[:_DRAWN]:
            if unlike := [design for design in self.designs[:_LISTED] if design[name] != anchor[name]]:
                yield anchor, min(unlike, key=lambda design: distance(anchor, design))

    def rules_depend_on(self, name: str) -> bool:
        """Whether changing one variable alone is seen to break a rule or a limit on a known output."""
        problem = self._problem
        for anchor in self.designs[:_CORNERS]:
            for value in self._values(name, anchor[name], 0)[:_ON_A_LINE]:
                other = Design({**anchor, name: value})
                if not (problem.space.allows(other) and problem.meets_known_limits(other)):
                    return True
        return False

    def line(self, name: str, turn: int) -> list[Design]:
        """A few designs, from end to end, that differ in one ordered variable or in one entry of a vector."""
        anchor, variable = self.designs[turn % len(self.designs)], self._problem.space.variables[name]
        element = variable.element if isinstance(variable, Vector) else variable
        if isinstance(element, Continuous):
            values = np.linspace(element.min, element.max, _ON_A_LINE).tolist()
        else:
            values = sorted(map(element.value, _spread(element.size or 1, 50)))
        if isinstance(variable, Vector):
            own, entry = anchor[name], turn % variable.length
            values = [[*own[:entry], value, *own[entry + 1 :]] for value in values]
        line = list(filter(self._allows, (Design({**anchor, name: value}) for value in values)))
        return [line[place] for place in _spread(len(line), _ON_A_LINE)] if len(line) > 1 else []

    def _allows(self, design: Design) -> bool:
        if self._members is not None:
            return design in self._members
        return self._problem.space.allows(design) and self._usable(design)

    def _values(self, name: str, own: Any, turn: int) -> list[Any]:
        """Other values of a variable. Its ends come first: an effect may fade out in between."""
        variable = self._problem.space.variables[name]
        if isinstance(variable, SequenceVariable):
            values = [design[name] for design in self.designs[:_DRAWN]]
        elif isinstance(variable, Continuous):
            values = [variable.min, variable.max, (own + variable.min) / 2, (own + variable.max) / 2]
        else:
            last = (variable.size or 1) - 1
            spread = range(0, last + 1, 1 + last // 50)
            values = [variable.value(position) for position in dict.fromkeys([0, last, *spread])]
        start = turn % (len(values) if isinstance(variable, Categorical) else 2)
        return [value for value in values[start:] + values[:start] if value != own]


def _spread(size: int, most: int) -> list[int]:
    """At most so many positions out of `size`, with both ends."""
    return sorted({step * (size - 1) // (most - 1) for step in range(most)})


def distance(first: Design, second: Design) -> int:
    """In how many variables two designs differ."""
    return sum(first[name] != second[name] for name in first)


def _drawn(problem: Problem, rng: np.random.Generator) -> list[Design]:
    # Imported here, since most studies never search.
    from simselect.search.grid import Grid
    from simselect.search.rules import Rules
    from simselect.search.sampler import PointSampler

    grid = Grid(problem.space.variables)
    sampler = PointSampler(grid, Rules(problem, grid, rng), rng)
    sampler.prepare(np.empty((0, len(grid)), dtype=np.int64))
    return [grid.design(point) for point in rng.permutation(sampler.allowed_points)[:_DRAWN]]
