"""Draw allowed points: without listing the space, or from an explicit list of designs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints
from simselect.search.grid import Grid, distinct
from simselect.search.rules import Rules

_SLOW_CHAINS = 24  # where every step calls the user's rules
_NUMBERS_AT_ONCE = 2_000_000
_COMPARED = 5000  # members of a list among which the nearest is sought


@dataclass(frozen=True)
class Box:
    """The points from `low` to `high`, both included."""

    low: Ints
    high: Ints

    def holds(self, points: Ints) -> Bools:
        """Which points lie inside."""
        inside: Bools = np.logical_and.reduce((points >= self.low) & (points <= self.high), axis=1)
        return inside


class PointSampler:
    """Every point that it returns is allowed. It may return fewer than asked for, or none."""

    def __init__(self, grid: Grid, rules: Rules, rng: np.random.Generator) -> None:
        self.grid, self.rules, self.rng = grid, rules, rng
        self.whole = Box(0 * grid.top, grid.top)
        self._none: Ints = np.empty((0, len(grid)), dtype=np.int64)
        #: Allowed points from which others can be reached.
        self.allowed_points = self._none

    def prepare(self, given: Ints) -> None:
        """Look for allowed points, beside those `given`."""
        self.allowed_points = given
        self.keep(self.uniform(64))
        # Under a rule that is not linear, allowed points may lie too far apart to walk between.
        for attempt in range(16):
            self.allowed_points = distinct(self.allowed_points)
            if len(self.allowed_points) >= (1 if self.rules.linear else 16):
                break
            found = self._descend(self.whole, 100 if len(self.allowed_points) else 800)
            if not len(found) and (attempt > 2 or not len(self.allowed_points)):
                break
            self.keep(found)

    def keep(self, points: Ints) -> None:
        """Add to `allowed_points`."""
        self.allowed_points = np.vstack([self.allowed_points, points])

    def uniform(self, count: int, box: Box | None = None) -> Ints:
        """Points of the box: by rejection, or by a Markov chain where few pass. Both are uniform."""
        box = self.tightened(box or self.whole)
        if (box.low > box.high).any():
            return self._none
        found, tried = self._none, 0
        while len(found) < count and tried < 64 + 16 * len(found):
            draws = self._random(max(count - len(found), 64), box)
            found, tried = (
                np.vstack([found, draws[self.rules.allows(draws, box.holds(draws))]]),
                tried + len(draws),
            )
        if len(found) >= count:
            return found[:count]
        size = count if self.rules.linear else min(count, _SLOW_CHAINS)
        built = self._build(self._random(max(size, 64), box), box)
        known = self.allowed_points[box.holds(self.allowed_points)]
        starts = np.vstack([found, built[self.rules.allows(built, box.holds(built), quick=True)], known])
        if not len(starts) and not len(starts := self._descend(box, 40)):
            return starts
        chains, rounds = self._walk(starts[self.rng.integers(len(starts), size=size)], box, 20), []
        for _ in range(-(-count // size)):
            rounds.append(chains := self._walk(chains, box, 2))
        points = np.vstack(rounds)[:count]
        return points[self.rules.allows(points)]

    def near(self, proposals: Ints, anchors: Ints) -> Ints:
        """Each proposal, or an allowed point that keeps much of it; at worst its anchor, which is allowed."""
        points = self.grid.repaired(proposals, self.rng)
        forbidden = np.flatnonzero(~self.rules.allows(points))
        for _ in range(3 if len(self.rules.bounds) else 0):
            if len(forbidden):
                built = self._build(points[forbidden], self.whole)
                passing = self.rules.allows(built)
                points[forbidden[passing]] = built[passing]
                forbidden = forbidden[~passing]
        if len(forbidden):
            points[forbidden] = self._approach(points[forbidden], anchors[forbidden])
        return points

    def everything(self, most: int) -> Ints | None:
        """Every allowed point, or None if there may be more than `most`."""
        points = np.zeros((1, len(self.grid)), dtype=np.int64)
        least = self._least(self.whole)
        for part, columns in self.grid.parts:
            if len(points) > 20 * most or points.size * (size := part.count()) > _NUMBERS_AT_ONCE:
                return None
            points = points.repeat(size, axis=0)
            points[:, columns] = np.tile(part.listed(), (len(points) // size, 1))
            rest = least[:, columns.stop :].sum(axis=1)
            points = points[np.all(points @ self.rules.matrix.T + rest <= self.rules.bounds, axis=1)]
        if len(points) > (most if self.rules.linear else 20 * most):
            return None
        points = points[self.rules.allows(points)]
        return points if len(points) <= most else None

    def tightened(self, box: Box) -> Box:
        """The box without the positions that the linear rules exclude outright."""
        least = self._least(box)
        room = (self.rules.bounds - least.sum(axis=1))[:, None] + least
        low, high = _interval(self.rules.matrix.T, room.T, box.low, box.high)
        return Box(low, high)

    def moved(self, points: Ints, box: Box, reach: Floats | None = None) -> Ints:
        """Each point after one of the `_steps`. The result may break the rules or leave the box."""
        return self._stepped(points, self._steps(len(points), box, reach), box)

    def _steps(self, count: int, box: Box, reach: Floats | None = None) -> Ints:
        """Changes of one variable, or of two so that a sum is kept. The reverse of each is as likely.

        They are of every scale up to `reach`.
        """
        rng, rows, width = self.rng, np.arange(count), box.high - box.low
        steps, free = np.zeros((count, len(width)), dtype=np.int64), np.flatnonzero(width)
        if not len(free):
            return steps
        first, second = free[rng.integers(len(free), size=(2, count))]
        longest = width if reach is None else np.where(self.grid.ordered, np.minimum(reach, width), width)
        step = ((longest[first] + 1.0) ** np.sqrt(rng.random(count))).astype(np.int64)
        steps[rows, first] = step = step * (2 * rng.integers(2, size=count) - 1)
        weights = np.vstack([self.rules.matrix, self.grid.steps])
        kept = rng.integers(len(weights), size=count)
        paired = (first != second) & (weights[kept, second] != 0) & (rng.random(count) < 0.6)
        ratio = weights[kept, first] / np.where(paired, weights[kept, second], np.inf)
        steps[rows, second] -= np.rint(np.clip(step * ratio, -(2.0**60), 2.0**60)).astype(np.int64)
        return steps

    def _stepped(self, points: Ints, steps: Ints, box: Box) -> Ints:
        """Unordered variables go round, since they have no ends."""
        result = points + steps
        if not self.grid.ordered.all():
            wrapped = box.low + (result - box.low) % (box.high - box.low + 1)
            result = np.where(self.grid.ordered, result, wrapped)
        return self.grid.moved(points, result, self.rng)

    def _random(self, count: int, box: Box) -> Ints:
        """Valid points. Their repair may take them out of the box."""
        draws = self.rng.integers(box.low, box.high + 1, size=(count, len(self.grid)))
        return self.grid.repaired(draws, self.rng)

    def _least(self, box: Box) -> Floats:
        """The least that each variable can add to each linear rule."""
        return np.minimum(self.rules.matrix * box.low, self.rules.matrix * box.high)

    def _orders(self, count: int) -> Ints:
        """A random order of the variables for each point, as one row for each turn."""
        return np.argsort(self.rng.random((len(self.grid), count)), axis=0)

    def _build(self, proposals: Ints, box: Box) -> Ints:
        """Take the proposed values in random order, as far as the linear rules can still be met.

        For yes/no variables under a cost limit, this is Algorithm 3.2 of Kiekhaefer (2011).
        """
        points, rows, least = proposals.copy(), np.arange(len(proposals)), self._least(box)
        room = np.tile(self.rules.bounds - least.sum(axis=1), (len(points), 1))
        for turn in self._orders(len(points)):
            weights = self.rules.matrix.T[turn]
            room += least.T[turn]
            low, high = _interval(weights, room, box.low[turn], box.high[turn])
            chosen = np.clip(np.clip(points[rows, turn], low, high), box.low[turn], box.high[turn])
            points[rows, turn] = chosen
            room -= weights * chosen[:, None]
        return self.grid.repaired(points, self.rng)

    def _approach(self, proposals: Ints, anchors: Ints) -> Ints:
        """Move from the anchors towards the proposals, by allowed changes of one or two variables."""
        points, rows = anchors.copy(), np.arange(len(anchors))
        if self.grid.permutes:  # no item of an order can move alone, so all go a part of the way
            for share in (0.6, 0.4, 0.4, 0.2):
                step = np.rint(share * (proposals - points)).astype(np.int64)
                trial = self.grid.repaired(points + step, self.rng)
                points = np.where(self.rules.allows(trial)[:, None], trial, points)
        for turn in np.vstack([self._orders(len(points)), self._orders(len(points))]):
            for transfer, half in ((False, False), (True, False), (False, True)):
                lacking = proposals - points
                step = lacking[rows, turn]
                if half:
                    step = np.sign(step) * (abs(step) // 2) * self.grid.ordered[turn]
                trial = points.copy()
                if transfer:
                    opposite = (lacking * np.sign(step)[:, None] < 0) * (1 + self.rng.random(points.shape))
                    partner = opposite.argmax(axis=1)
                    step = np.sign(step) * np.minimum(abs(step), abs(lacking[rows, partner]))
                    step *= opposite.any(axis=1)
                    trial[rows, partner] -= step
                trial[rows, turn] += step
                tried = np.flatnonzero(step)
                passing = tried[self.rules.allows(trial[tried])]
                points[passing] = trial[passing]
        return points

    def _walk(self, chains: Ints, box: Box, sweeps: int) -> Ints:
        """Metropolis steps, which keep the uniform distribution."""
        count, size = chains.shape
        left = sweeps * int(np.count_nonzero(box.high - box.low))
        while turns := min(left, max(_NUMBERS_AT_ONCE // chains.size, 1)):
            left -= turns
            batch = self._steps(turns * count, box)
            if len(known := self.allowed_points) > 1:  # their differences keep even a hidden linear equality
                first, second = known[self.rng.integers(len(known), size=(2, len(batch[::5])))]
                batch[::5] = first - second
            for steps in self.rng.permutation(batch).reshape(turns, count, size):
                trial = self._stepped(chains, steps, box)
                passing = self.rules.allows(trial, box.holds(trial), quick=True)
                chains = np.where(passing[:, None], trial, chains)
        return chains

    def _descend(self, box: Box, steps: int) -> Ints:
        """Look for any allowed point: from starts at every level, downhill in the rules' `distance`."""
        points, distances = self._random(16, box), np.full(16, np.inf)
        for step in range(steps):
            trial = np.clip(self.moved(points, box), box.low, box.high)
            if step % 2 == 0:  # sums of every size, which uniform points never have
                level = self.rng.random((len(points), 1)) ** 2
                trial = box.low + self.rng.binomial(box.high - box.low, level)
            trial = self.grid.repaired(trial, self.rng)
            if (passing := self.rules.allows(trial, box.holds(trial))).any():
                return trial[passing]
            tried = self.rules.distance(trial)
            closer = tried <= distances
            points[closer], distances[closer] = trial[closer], tried[closer]
        return self._none


def _interval(weights: Floats, room: Floats, low: Ints, high: Ints) -> tuple[Ints, Ints]:
    """For each row, the whole numbers x in [low, high] with weights * x <= room in every column."""
    edge = np.clip(room / np.where(weights == 0, 1, weights), -1, 2.0**62)
    least = np.where(weights < 0, np.ceil(edge), 0).max(axis=1, initial=0).astype(np.int64)
    most = np.where(weights > 0, np.floor(edge), 2.0**62).min(axis=1, initial=2.0**62).astype(np.int64)
    return np.maximum(least, low), np.minimum(most, high)


class ListSampler(PointSampler):
    """The same services for an explicit list of `members`."""

    def __init__(self, grid: Grid, rules: Rules, rng: np.random.Generator, members: Ints) -> None:
        super().__init__(grid, rules, rng)
        self.allowed_points = self._members = members[rules.allows(members)]

    def prepare(self, given: Ints) -> None:
        """Every member is in `allowed_points` already."""

    def uniform(self, count: int, box: Box | None = None) -> Ints:
        inside = self._members[(box or self.whole).holds(self._members)]
        return inside[self.rng.integers(len(inside), size=count)] if len(inside) else inside

    def near(self, proposals: Ints, anchors: Ints) -> Ints:
        points = self.grid.repaired(proposals, self.rng)
        members = self._members if len(self._members) <= _COMPARED else self.uniform(_COMPARED)
        scale = np.where(self.grid.ordered, self.grid.top, 1)
        for row in np.flatnonzero(~self.rules.allows(points)):
            points[row] = members[np.minimum(abs(members - points[row]) / scale, 1).sum(axis=1).argmin()]
        return points

    def everything(self, most: int) -> Ints | None:
        return self._members if len(self._members) <= most else None
