"""Judges a model's generators by their states under several replication seeds.

A generator is known from one replication to the next by the lines that seeded it, and by how many those
lines had seeded before. It is at fault if it is drawn from, and under every seed it starts from one state
or from the state of one other generator. Insisting on every seed rules out chance.
"""

from __future__ import annotations

import itertools
import os
from collections.abc import Collection, Hashable
from typing import Any, Tuple  # noqa: UP035  (Python 3.8 cannot subscript the other)

from .. import compat
from ..findings import Findings
from .generators import GLOBAL_GENERATORS, position, source_of

#: The (file, line) of each of the model's calls that led to a seeding, innermost first.
Lines = Tuple[Tuple[str, int], ...]  # noqa: UP006
_MOST_WATCHED = 2000  # in one replication: each is kept alive until its end
_MOST_COMPARED = 50  # with a copy, to find its original
_FEW_VALUES = 10**6  # seeds from a smaller range may agree twice by chance
_MOST_REMEMBERED = 50_000
_VARIES = object()
_ALWAYS_FIRST, _FIRST_OF_DESIGN, _THEN_EVERY = 32, 3, 8


class _Start:
    """A generator as it was when it got a state."""

    def __init__(self, generator: Any, key: Hashable, lines: Lines, value: Any) -> None:
        self.generator, self.key, self.lines, self.value = generator, key, lines, value
        self.source = source_of(generator)
        self.position = position(self.source)
        #: Where it had come to, once it has been seeded again.
        self.ended: Any = None
        self.twin: _Start | None = None
        #: Whether its seed may be one of so few that two replications have it by chance.
        self.may_agree = type(value) is int and abs(value) < _FEW_VALUES
        #: The code of the function that gave it the replication's own seed, if one did.
        self.function: Any = None

    def was_drawn(self) -> bool:
        return bool(self.last_position() != self.position)

    def last_position(self) -> Any:
        return position(self.source) if self.ended is None else self.ended

    def was_used(self) -> bool:
        """Or gave rise to other generators, by `spawn` or `jumped`, which cannot be intercepted."""
        return (
            bool(compat.children_spawned(self.source))
            or hasattr(self.generator, "jumped")
            or self.was_drawn()
        )

    def is_apart_from(self, other: _Start) -> bool:
        """One function may repeat its own numbers, for two policies. Two functions mean two sources."""
        is_elsewhere = self.function and other.function and self.function is not other.function
        return self.source is not other.source or bool(is_elsewhere)

    def is_same_stream(self, other: _Start) -> bool:
        """An aligned master gives each caller other numbers, so the seeds that it hands on may differ."""
        is_drawn_seed = not (self.value is None or self.may_agree or isinstance(self.value, Written))
        return self.position == other.position or (is_drawn_seed and self.lines[:1] == other.lines[:1])

    def seeds_needed(self) -> int:
        """How many replications must agree before it is at fault."""
        return 3 if self.may_agree else 2

    def places(self) -> list[str]:
        return places(self.lines)

    def __str__(self) -> str:
        places = [f"({place.replace(':', ', line ')})" for place in self.places()[:2]]
        return ", called from ".join(places) or "(the global generator)"


class _SameUnderEverySeed:
    """Tells which values are the same under every seed so far."""

    def __init__(self) -> None:
        self._varying: set[Hashable] = set()
        self._by_design: dict[Hashable, Hashable] = {}
        self._seeds: dict[Hashable, set[int]] = {}

    def count(self, start: _Start, value: Hashable, design: Hashable, seed: int) -> int:
        """How many seeds have given this value; 0 once the generator has had two values in one design.

        That clears it for the design; or for all, if its seeds are so few that some would agree by chance.
        """
        key = start.key
        if len(self._by_design) > _MOST_REMEMBERED:
            self._by_design, self._seeds = {}, {}
        if self._by_design.setdefault((key, design), value) != value:
            self._by_design[key, design] = _VARIES
            self._varying.add(key)
            return 0
        if key in self._varying and start.may_agree:
            return 0
        if value is None:
            return 0
        seeds = self._seeds.setdefault((key, value), set())
        if len(seeds) < 3:
            seeds.add(seed)
        return len(seeds)


class SeedAudit:
    """Is told of each seeding, and warns of frozen generators and of twins."""

    def __init__(self, findings: Findings, keep: Collection[Any] | bool) -> None:
        self._findings = findings
        self._keeps_all = keep is True
        self._kept = list(keep) if not isinstance(keep, bool) else []
        self._states, self._twins = _SameUnderEverySeed(), _SameUnderEverySeed()
        self._starts: list[_Start] = []
        self._latest: dict[int, _Start] = {}
        self._counts: dict[Hashable, int] = {}
        self._drawn: set[int] = set()
        self._replications = 0
        self._audits: dict[Hashable, int] = {}
        self._design: Hashable = None
        self._seed: int | None = None
        #: Whether this replication is audited. Reading states costs a quick model several percent.
        self.is_on = False
        #: Whether every one is.
        self.is_always_on = False

    def begin(self, seed: int | None, design: Hashable) -> None:
        self._starts, self._latest, self._counts, self._drawn = [], {}, {}, set()
        self._seed, self._design = seed, design
        self._replications += 1
        self.is_on = (
            self.is_always_on
            or self._replications <= _ALWAYS_FIRST
            or self._replications % _THEN_EVERY == 0
            or self._audits.get(design, 0) < _FIRST_OF_DESIGN
        )

    def before_seeding(self, generator: Any) -> None:
        """Note whether a generator was drawn from, while that can still be told."""
        if (start := self._latest.pop(id(source_of(generator)), None)) is not None:
            start.ended = start.last_position()

    def seeded(self, generator: Any, lines: Lines, value: Any = None) -> _Start | None:
        """A generator has got a state, from the seed `value` if that is known."""
        if len(self._starts) >= _MOST_WATCHED or id(source_of(generator)) in self._latest:
            return None
        count = self._counts[lines] = self._counts.get(lines, 0) + 1
        start = _Start(generator, (lines, count), lines, value)
        self._starts.append(start)
        self._latest[id(start.source)] = start
        return start

    def copied(self, generator: Any, lines: Lines) -> None:
        """A generator has got a state that another may be in at this moment."""
        others = [*GLOBAL_GENERATORS, *(start.generator for start in self._starts[-_MOST_COMPARED:])]
        if (start := self.seeded(generator, lines)) is None:
            return
        for other in others:
            if source_of(other) is not start.source and position(source_of(other)) == start.position:
                known = self._latest.get(id(source_of(other)))
                start.twin = _Start(other, known.key if known else (), known.lines if known else (), None)
                if known:
                    start.value, start.may_agree = known.value, known.may_agree
                return

    def has_drawn(self, generator: Any) -> bool:
        """Whether `drew` has been told of a generator in this replication, or needs to be told of no more."""
        return id(generator) in self._drawn or len(self._starts) >= _MOST_WATCHED

    def drew(self, generator: Any, lines: Lines, value: Any) -> None:
        """A generator whose state we cannot read has given its first number."""
        self._drawn.add(id(generator))
        seeded = self._latest.get(id(source_of(generator)))
        count = self._counts[lines, "drew"] = self._counts.get((lines, "drew"), 0) + 1
        start = _Start(generator, (lines, "drew", count), lines, None)
        start.position, start.ended, start.may_agree = repr(value), "drawn", True
        # What only passes on the numbers of its base is audited by its state. A few bits agree by chance.
        if not (seeded and seeded.was_drawn()) and (type(value) is not int or value >= _FEW_VALUES):
            start.value = seeded.value if seeded else None
            self._starts.append(start)

    def generators(self, kept: bool = False) -> list[Any]:
        """The private ones seeded so far in this replication; with `kept`, those of `keep_seeds` too."""
        return [
            start.generator
            for start in self._latest.values()
            if start.generator not in GLOBAL_GENERATORS
            and not isinstance(start.generator, compat.NumbaGenerator)
            if kept or not (self._keeps_all or self._is_kept(start))
        ]

    def end(self, has_seed_key: bool) -> None:
        """Compare this replication with the earlier ones."""
        if not self.is_on or self._seed is None:
            return
        self._audits[self._design] = self._audits.get(self._design, 0) + 1
        alike: dict[Any, list[_Start]] = {}
        frozen: list[tuple[_Start, int]] = []
        for start in self._starts:
            earlier = alike.setdefault(start.position, [])
            twins = [other for other in (start.twin, *earlier) if other and other.is_apart_from(start)]
            if len(earlier) < _MOST_COMPARED:
                earlier.append(start)
            same = self._states.count(start, start.position, self._design, self._seed)
            paired = self._twins.count(start, twins[0].key if twins else None, self._design, self._seed)
            if max(same, paired) < 2 or self._is_kept(start):
                continue
            if same >= 2:
                if not self._keeps_all and start.was_used():
                    frozen.append((start, same))
            elif paired >= start.seeds_needed() and start.was_drawn():
                self._report_twins(start, twins)
        self._report_frozen(frozen, has_seed_key)

    def _report_twins(self, start: _Start, twins: list[_Start]) -> None:
        for twin in twins:
            if twin.was_drawn() and not self._is_kept(twin) and not self._was_replaced(twin, start):
                self._findings.void("twin-generators", _twins_message(twin, start), place_of(start.lines))
                return

    def _report_frozen(self, frozen: list[tuple[_Start, int]], has_seed_key: bool) -> None:
        """The first may have given the later ones their seeds, so those count only if the code has them."""
        for number, (start, seeds) in enumerate(frozen):
            if seeds >= start.seeds_needed() and (not number or isinstance(start.value, Written)):
                text = _frozen_message(start, has_seed_key)
                self._findings.void("frozen-generator", text, place_of(start.lines))

    def _was_replaced(self, first: _Start, second: _Start) -> bool:
        """Whether two generators of one line only seeded two sets of streams, of which one is unused."""
        if first.lines[:1] != second.lines[:1] or first.last_position() != second.last_position():
            return False
        if first not in self._starts:
            return False
        here, there = self._starts.index(first), self._starts.index(second)
        pairs = zip(self._starts[here + 1 : there], self._starts[there + 1 :])  # noqa: B905
        streams = list(itertools.takewhile(lambda pair: pair[0].is_same_stream(pair[1]), pairs))
        return bool(streams) and not any(one.was_drawn() and other.was_drawn() for one, other in streams)

    def only_rebuilt(self, positions: Collection[Any]) -> bool:
        """Whether the generators that shared these positions only built the model's streams again."""
        for shared in positions:
            drawn = [start for start in self._starts if start.position == shared and start.was_drawn()]
            if len(drawn) < 2 or not all(self._was_replaced(drawn[0], other) for other in drawn[1:]):
                return False
        return self.is_on

    def has_any_drawn(self) -> bool:
        """Whether any generator that was seeded in this replication has been drawn from."""
        return any(start.was_drawn() for start in self._starts)

    def has_seen(self, generator: Any) -> bool:
        """Whether a generator has been seeded in this replication."""
        return id(source_of(generator)) in self._latest

    def keeps(self, value: Any) -> bool:
        """Whether `keep_seeds` covers a value."""
        return self._keeps_all or value in self._kept

    def lists(self, value: Any, lines: Lines) -> bool:
        """Whether `keep_seeds` names a seed, or one of the lines that gave it."""
        return bool(self._kept) and any(each in self._kept for each in (value, *places(lines)))

    def _is_kept(self, start: _Start) -> bool:
        return self.lists(start.value, start.lines)


class Written(int):
    """A seed that stands in the code, and so cannot agree with itself by chance."""


def places(lines: Lines) -> list[str]:
    """As `keep_seeds` names them."""
    return [f"{os.path.basename(file)}:{line}" if line else file for file, line in lines]


def place_of(lines: Lines) -> str:
    """The innermost, for a message."""
    return places(lines)[0].replace(":", ", line ")


def _frozen_message(start: _Start, has_seed_key: bool) -> str:
    listed = start.value if isinstance(start.value, int) else f'"{start.places()[0]}"'
    cure = "Name its seed in `seed`, or derive it from the one that `seed` names."
    if has_seed_key and isinstance(start.value, int) and (start.may_agree or type(start.value) is Written):
        cure += " Or remove `seed` from the study: fixed seeds in the code are then redirected."
    return (
        f"A generator has the same seed in every replication {start}, so its randomness is not averaged "
        f"over. {cure} If it builds fixed data, set keep_seeds = [{listed}] under [model]."
    )


def _twins_message(first: _Start, second: _Start) -> str:
    where = f"both from {first}" if str(first) == str(second) else f"one {first}; the other {second}"
    return (
        f"Two generators draw the same numbers: {where}. So their draws are not independent. Give each a "
        f'seed of its own, and copy none. If this is meant, set keep_seeds = ["{second.places()[0]}"] under '
        "[model]."
    )
