"""Find witnesses that rule out many designs, from a few observations of each design tried.

Nothing here enters the proof: a poor choice costs replications, and never the guarantee.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence

import numpy as np

from simselect.core.arrays import Bools, Ints
from simselect.procedures.anytime.witnesses import Witnesses
from simselect.procedures.samples import Samples

#: Observations of a design that is only tried.
GLANCE = 4
#: One more climb runs alongside for every so many that have been started, which keeps rounds few and wide.
_WIDENING = 8
#: Open designs that a step's gain is counted on, and values of one variable that a step may go to.
_MOST_COUNTED, _MOST_STEPS = 1000, 16

#: For some designs, the observations that each should have.
Wanted = dict[int, int]


def worth(designs: float, first: int) -> float:
    """About what it costs to rule out so many designs in another way: singly, or by lower witnesses."""
    return float(2 * first * designs ** (2 / 3))


class Exploration:
    """Tries an open design and, if it is clearly out, climbs the order for as long as that pays.

    `survey` gives the best-looking designs so far, and which designs are still open: neither behind those
    nor below a planned witness, nor left to the ordinary selection. `priority` sorts the designs.
    """

    def __init__(
        self,
        samples: Samples,
        columns: Sequence[Witnesses],
        first: int,
        top: int,
        priority: Ints,
        survey: Callable[[], tuple[Ints, Bools]],
    ) -> None:
        self._samples, self._columns, self._first, self._top = samples, columns, first, top
        self._priority, self._survey = priority, survey
        self._started = 0
        self._tried = np.zeros(len(samples), dtype=np.bool_)
        self._open = self._tried.copy()
        self.leaders: Ints = priority[:0]

    def rounds(self) -> Iterator[Wanted]:
        """Go on until no open design is worth a try."""
        climbs: list[Iterator[Wanted]] = []
        while True:
            self._look_around()
            climbs += map(self._explore, self._targets(1 + self._started // _WIDENING - len(climbs)))
            if not climbs:
                return
            steps = [(climb, next(climb, None)) for climb in climbs]
            climbs, wanted = [climb for climb, step in steps if step], Wanted()
            for design, size in (item for _, step in steps for item in (step or {}).items()):
                wanted[design] = max(size, wanted.get(design, 0))
            if wanted:
                yield wanted

    def _look_around(self) -> None:
        leaders, self._open = self._survey()
        if not np.array_equal(leaders, self.leaders):
            for column in self._columns:
                if column.relative:
                    column.unclear[:], self._tried[:] = column.failed, False
        self.leaders = leaders

    def _targets(self, count: int) -> list[int]:
        """Spread over the open designs, so that one which leads halves the rest."""
        if count <= 0:
            return []
        hopeless = np.logical_and.reduce([column.unclear for column in self._columns])
        left = self._priority[(self._open & ~self._tried & ~hopeless)[self._priority]]
        places = (np.arange(count) + 0.5) / count * len(left) * bool(self._started)
        targets = left[np.unique(places.astype(np.int64))] if len(left) else left
        self._tried[targets] = True
        self._started += len(targets)
        return list(targets.tolist())

    def _explore(self, design: int) -> Iterator[Wanted]:
        yield from self._sample({design: GLANCE})
        usable = [c for c in self._columns if not c.relative or len(self.leaders) == self._top]
        for column in sorted(usable, key=lambda column: column.needed(design, self.leaders)):
            gain = int(self._open[column.order.below(design)].sum())
            if gain and (yield from self._is_clear(column, design, worth(gain + 1, self._first))):
                yield from self._climb(column, design)
                return

    def _climb(self, column: Witnesses, design: int) -> Iterator[Wanted]:
        gain, passed = int(self._open[column.order.below(design)].sum()), {design}
        while step := self._best_step(column, design, passed):
            higher, more = step
            passed.add(higher)
            if column.relative and len(self.leaders) < self._top:
                return
            stake = min(column.needed(design, self.leaders), worth(gain, self._first))
            if (yield from self._is_clear(column, higher, stake + worth(more, self._first))):
                design, gain = higher, gain + more
        if gain > 1:
            column.plan(design)
            self._open[column.order.below(design)] = False

    def _best_step(self, column: Witnesses, design: int, passed: set[int]) -> tuple[int, int] | None:
        """The design above that is expected to rule out the most others, and how many more it would."""
        order = column.order
        above, group = order.above(design), order.group(design)
        above = above[~column.unclear[above] & ~column.failed[above] & (column.cover[above] == 0)]
        above, counted = above[~np.isin(above, list(passed))], group[self._open[group]]
        counted = counted[~order.table(np.array([design]), counted)[0]]
        if not len(above) or not len(counted):
            return None
        above = above[np.argsort(order.ranks[:, above].sum(axis=0, dtype=np.int32), kind="stable")]
        steps, chances = [], []
        for ranks in order.ranks:
            # The lowest design at each higher value of this variable. The farther, the less likely it is out.
            highest = np.maximum.accumulate(np.append(ranks[design], ranks[above]))
            line = above[highest[1:] > highest[:-1]]
            places = np.arange(len(line))[:: 1 + len(line) // _MOST_STEPS]
            steps.append(line[places])
            chances.append(1 - (places + 1) / (len(line) + 1))
        candidates, stride = np.concatenate(steps), 1 + len(counted) // _MOST_COUNTED
        gains = order.table(candidates, counted[::stride]).sum(axis=1) * stride
        expected = gains * np.concatenate(chances)
        if expected.max(initial=0) * self._first < GLANCE:
            return None
        return int(candidates[expected.argmax()]), int(gains[expected.argmax()])

    def _is_clear(self, column: Witnesses, design: int, stake: float) -> Generator[Wanted, None, bool]:
        """Whether `stake` observations would show `design` out. The higher that is, the longer it looks."""
        size = GLANCE
        while not column.failed[design]:
            last_leader = self.leaders[-1:].tolist() if column.relative else []
            yield from self._sample(dict.fromkeys([design, *last_leader], size))
            if column.relative and (len(self.leaders) < self._top or design in self.leaders):
                break
            least, likely, most = (column.needed(design, self.leaders, errors) for errors in (1.5, 0, -1.5))
            if most <= stake or least > stake or 8 * size > stake:
                if likely <= stake:
                    return True
                break
            size *= 2
        column.unclear[column.order.above(design)] = True
        return False

    def _sample(self, wanted: Wanted) -> Iterator[Wanted]:
        while lacking := {d: size for d, size in wanted.items() if self._samples.counts[d] < size}:
            yield lacking
