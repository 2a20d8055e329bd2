"""What a search method works with: points to try, their observations, and the shortlist."""

from __future__ import annotations

from collections.abc import Generator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from simselect.core.arrays import Floats, Ints
from simselect.core.design import describe
from simselect.core.errors import InputError
from simselect.core.settings import located
from simselect.core.streams import Streams
from simselect.procedures.catalog import Catalog
from simselect.procedures.samples import OBJECTIVE, Ledger, Request, Samples
from simselect.search.elimination import Elimination
from simselect.search.grid import Grid, distinct
from simselect.search.rules import Rules
from simselect.search.sampler import ListSampler, PointSampler
from simselect.search.state import SearchState

_BLOCKS_AT_ONCE = 24


class Explorer(SearchState):
    """What a search method works with: it draws points and ranks them. The engine makes it.

    A point is a design as a row of whole numbers: in each column, a position from 0 to `top`. A variable has
    one column, a vector has one for each entry, and a permutation or subset has one for each item. A point
    is allowed if it is a design that passes the ``where`` rules and the constraints on known outputs.

    Attributes
    ----------
    rng : numpy.random.Generator
        The only source of randomness that keeps a search repeatable.
    top : ndarray of int
        The last position of each column.
    ordered : ndarray of bool
        For each column, whether it has more than two values and neighbouring ones are alike.
    start : ndarray of int
        The user's own designs, as points.
    details : dict
        Plain JSON values for ``result.details["search"]``.

    Notes
    -----
    A method needs only these attributes, `room`, `random`, `near` and `rank`. The other members serve the
    built-in methods.
    """

    def __init__(
        self, catalog: Catalog, ledger: Ledger, start: Sequence[Mapping[str, Any]] = (), crn: bool = True
    ) -> None:
        super().__init__(catalog, ledger)
        self.crn, problem = crn, self.problem
        self.rng = Streams(problem.seed % 2**32)[f"search {problem.seed}"]
        self.grid = grid = Grid(problem.space.variables)
        self.top, self.ordered = grid.top, grid.ordered
        self.rules = Rules(problem, grid, self.rng)
        self.sampler = PointSampler(grid, self.rules, self.rng)
        if self.rules.listed is not None:
            self.sampler = ListSampler(grid, self.rules, self.rng, self.rules.listed)
        self.start = self._located(start)
        self.details: dict[str, Any] = {}
        self._points: dict[int, Ints] = {}
        self._remembered: dict[int, int] = {}

    @property
    def room(self) -> int:
        """Observations that the method can still plan on."""
        return self.budget.room

    @cached_property
    def memory(self) -> Samples:
        """Observations that are kept and built on. It starts on fresh replications when first used."""
        return self.fresh(np.empty(0, dtype=np.int64))

    def prepare(self) -> bool:
        """Find allowed points to start from, as a last resort by listing. False if there seem to be none."""
        self.sampler.prepare(self.start)
        if not len(self.sampler.allowed_points) and (designs := self.problem.space.designs()):
            self.sampler = ListSampler(self.grid, self.rules, self.rng, self.grid.points(designs))
        return bool(len(self.sampler.allowed_points))

    def random(self, count: int) -> Ints:
        """Draw allowed points, evenly from the whole space.

        Parameters
        ----------
        count : int
            How many to draw.

        Returns
        -------
        ndarray of int
            A row for each point. Points may repeat.
        """
        points, known = self.sampler.uniform(count), self.sampler.allowed_points
        return np.vstack([points, known[self.rng.integers(len(known), size=count - len(points))]])

    def near(self, wishes: Ints, anchors: Ints | None = None) -> Ints:
        """Move points to allowed ones close by.

        Parameters
        ----------
        wishes : ndarray
            A row for each point that is wanted.
        anchors : ndarray of int, optional
            Allowed points nearby, which help where the rules are hard to meet.

        Returns
        -------
        ndarray of int
            Each point itself, or an allowed one close to it.
        """
        known = self.sampler.allowed_points if anchors is None else anchors
        if len(known) != len(wishes):
            known = known[self.rng.integers(len(known), size=len(wishes))]
        return self.sampler.near(np.array(wishes, dtype=np.int64), known)

    def rank(
        self, points: Ints, keep: int = 1, allowance: int | None = None
    ) -> Generator[Request, None, Ints]:
        """Simulate points to find the best of them, and shortlist those. Call it with ``yield from``.

        Parameters
        ----------
        points : ndarray of int
            A row for each allowed point.
        keep : int, default 1
            How many of the best to find and shortlist.
        allowance : int, optional
            About how many observations to spend. By default 10 for each point, and at most `room`.

        Returns
        -------
        ndarray of int
            As the value of ``yield from``: the distinct points that can be simulated, best first.

        Raises
        ------
        InputError
            A point is not allowed. Pass it through `near` first.
        """
        samples = self.fresh(self.ids(distinct(points)))
        elimination = Elimination(keep, allowance or min(10 * len(samples), self.room))
        order = yield from elimination.run(self, samples, np.arange(len(samples)))
        self.record_leaders(samples.ids[order[:keep]])
        return self.points(samples.ids[order])

    def observe(
        self, ids: Ints, blocks: Ints, count: int = 1, crn: bool = True
    ) -> Generator[Request, None, Floats]:
        """Fresh observations, as entries by `count` by columns.

        The entries of a block share their random numbers; without `crn`, only those of the same design.
        """
        values = np.zeros((len(ids), count, len(self.goal.columns)))
        requests, places = np.divmod(blocks, _BLOCKS_AT_ONCE)
        for request in () if self.exact else np.unique(requests):
            rows = np.flatnonzero(requests == request)
            (designs, skipped), which = np.unique(
                [ids[rows], places[rows] * count], axis=1, return_inverse=True
            )
            # Blanks move each block on to replication numbers of its own, so that one request serves many.
            samples, later = self.fresh(designs, crn), np.flatnonzero(skipped)
            samples.record(later, skipped[later], np.zeros((skipped.sum(), samples.columns)))
            yield samples.need(np.arange(len(samples)), skipped + count)
            for first in np.unique(skipped).tolist():
                block = skipped[which] == first
                for column in range(samples.columns):
                    values[rows[block], :, column] = samples.block(which[block], first + count, first, column)
        self._note(ids, values, values[:, :, OBJECTIVE])
        return values

    def known(self, points: Ints) -> Floats | None:
        """The objective of allowed points, larger being better, if it needs no simulation."""
        return None if self.goal.known is None else self.catalog.known_objective(self.ids(points))

    def count(self, event: str) -> None:
        """Add one to a figure in `details`."""
        self.details[event] = self.details.get(event, 0) + 1

    def ids(self, points: Ints) -> Ints:
        """The number by which the whole run knows each allowed point."""
        designs = [self.rules.design(point) for point in points]
        if any(design is None for design in designs):
            raise InputError(
                "the search method chose a design that the rules forbid. Pass it through `near`."
            )
        ids = self.catalog.add(design for design in designs if design is not None)
        self._points.update(zip(ids.tolist(), points.copy(), strict=True))
        return ids

    def points(self, ids: Ints) -> Ints:
        """The inverse of `ids`."""
        return np.array([self._points[i] for i in ids.tolist()], dtype=np.int64).reshape(-1, len(self.grid))

    def fresh(self, ids: Ints, crn: bool = True) -> Samples:
        """Empty samples of distinct designs, on replications that nothing has used."""
        return self.catalog.samples(ids, self.ledger, self.crn and crn)

    def remember(self, ids: Ints) -> Ints:
        """The position of each design in `memory`, which gains those that it lacks."""
        new = [i for i in dict.fromkeys(ids.tolist()) if i not in self._remembered]
        self._remembered.update(zip(new, self.memory.append(new).tolist(), strict=True))
        return np.array([self._remembered[i] for i in ids.tolist()], dtype=np.int64)

    def _forget(self) -> None:
        """Start `memory` afresh, since later phases use the replications that it would grow into."""
        self.__dict__.pop("memory", None)
        self._remembered = {}

    # The names that release 0.1.0 gave these.
    nominate, standing = SearchState.record_leaders, SearchState.estimate
    nominations = property(lambda self: self.round_leaders)

    def _located(self, start: Sequence[Mapping[str, Any]]) -> Ints:
        points = np.empty((len(start), len(self.grid)), dtype=np.int64)
        for row, values in enumerate(start):
            with located(f"search: start design {row + 1}"):
                points[row] = self.grid.locate(values)
                if self.rules.design(points[row]) is None:
                    raise InputError(f"{describe(values)} breaks one of: {self.rules}. Change or remove it.")
        return distinct(points)
