"""Serves each draw from a stream fixed by its generator, its calling line and the active process.

A generator's first draw takes a key from it. So its streams follow its seed, and its state moves, as the
seed audit and the engine expect. Every number is used once, and the past alone chooses which is next. So the
draws stay independent, and each control variate is a martingale (docs/theory/variance-reduction.md).
"""

from __future__ import annotations

import os
import random
import threading
from collections.abc import Hashable
from sys import _getframe
from types import FrameType
from typing import Any

from ..errors import Restart
from ..findings import Findings
from ..isolate.patches import state
from ..load.project import RUNTIME, Project
from ..seeds.audit import Lines, SeedAudit, place_of, places
from ..seeds.generators import GLOBAL_GENERATORS, position, source_of
from .calling_lines import OFFSET, CallingLine, ControlSums
from .labels import Labels
from .processes import Processes

#: Further generators of a replication are made for single entities, and so are aligned already.
_MOST_GENERATORS = 100
#: Further lines give no controls: more could not be fitted.
_MOST_CONTROLLED_LINES = 16
_REPEATS = (
    "The model repeats its random numbers, by using one seed twice. `variance_reduction` would change that, "
    "so the model was left as it is."
)
_REPEATS_SOMETIMES = (
    "The model uses one seed twice in some replications only, which `variance_reduction` cannot follow. "
    "Set variance_reduction = false under [model]."
)
_SAVES_STATE = (
    "The model saves or copies the state of a generator. From there on, `variance_reduction` leaves that "
    "generator as it is."
)
_FEW_SEEDS = (
    "A generator has one of a few seeds in each replication ({place}), and `variance_reduction` changes the "
    'fixed data that those give. Set keep_seeds = ["{place}"] under [model].'
)
#: Seeds are few if so many, and this share, of those that a line gives came up in other replications.
_FEWEST_RECURRING, _RECURRING_SHARE = 3, 0.2
_MOST_REMEMBERED = 2000
_random_bits = random.Random.getrandbits


class _SeededGenerator:
    """A generator from one seeding to the next."""

    def __init__(self, source: Any, start: Any, aligns: bool, lines: Lines) -> None:
        self.source, self.start, self.aligns, self.lines = source, start, aligns, lines
        self.root: CallingLine | None = None
        #: The generators that have drawn from it.
        self.users: list[Any] = []


class Alignment:
    """The streams and the controls of one replication at a time."""

    def __init__(self, findings: Findings, audit: SeedAudit, project: Project, as_released: bool) -> None:
        self._findings, self._audit = findings, audit
        self._labels = Labels(project, as_released)
        self.processes = Processes()
        #: The designs that repeat their numbers.
        self._repeating: set[Hashable] = set()
        #: For each line that seeds: the states that it gave, and those with their replications' seeds.
        self._history: dict[Lines, tuple[set[Any], set[Any]]] = {}
        self.begin(None, None)

    def begin(self, seed: int | None, design: Hashable) -> None:
        self._design, self.seed, self._thread = design, seed, threading.get_ident()
        self._serves = design not in self._repeating
        #: The states that were drawn from twice; and all that were, by the lines that seeded them.
        self._repeated: set[Any] = set()
        self._used: dict[Lines, set[Any]] = {}
        #: For each generator that has drawn: its calling lines, or None if it is left alone.
        self.roots: dict[Any, CallingLine | None] = {}
        self._seedings: dict[int, _SeededGenerator] = {}
        self._starts: set[Any] = set()
        self._drawn: dict[Any, bool] = {}
        self._sums: dict[str, ControlSums] = {}
        self._count = 0
        self.processes.begin()
        for generator in GLOBAL_GENERATORS:
            self.seeded(generator, lasting=True)

    def seeded(self, generator: Any, kept: bool = False, lasting: bool = False, lines: Lines = ()) -> None:
        """A generator has got a seed, from those `lines`. One that is `kept` builds fixed data."""
        self.forget(generator)
        source = source_of(generator)
        if self.seed is None or (isinstance(source, random.Random) and not _is_ordinary(source)):
            return
        self._count += not lasting
        start = None if lasting else position(source)  # a lasting one has a seed that no other has
        has_room = lasting or self._count <= _MOST_GENERATORS
        if has_room or start in self._starts:
            self._starts.add(start)
            self._seedings[id(source)] = _SeededGenerator(source, start, has_room and not kept, lines)

    def spawned(self, parent: Any, children: list[Any]) -> None:
        if self.aligns(parent):
            for child in children:
                self.seeded(child, lines=self._seedings[id(source_of(parent))].lines)

    def forget(self, generator: Any) -> None:
        """Leave a generator alone until it is seeded again."""
        if (seeding := self._seedings.pop(id(source_of(generator)), None)) is not None:
            for user in seeding.users:
                del self.roots[user]

    def aligns(self, generator: Any) -> bool:
        seeding = self._seedings.get(id(source_of(generator)))
        return seeding is not None and seeding.aligns

    def state_read(self, generator: Any) -> None:
        """The model may come back to this state, and must then draw the same numbers again."""
        if self.aligns(generator):
            self._findings.warn("not-aligned", _SAVES_STATE)
            seeding = self._seedings[id(source_of(generator))]
            if not seeding.users:
                self._note_draw(seeding.start, False)
            self.forget(generator)

    def first_draw(self, generator: Any) -> CallingLine | None:
        """The entry of `roots` for a generator that has none."""
        if (seeding := self._seedings.get(id(source_of(generator)))) is None:
            return None
        if not seeding.users:
            # Which process is active would depend on the timing of the threads.
            seeding.aligns &= threading.get_ident() == self._thread
            self._note_draw(seeding.start, seeding.aligns)
            if seeding.aligns and self._serves:
                self._used.setdefault(seeding.lines, set()).add(seeding.start)
                seeding.root = CallingLine(_key_from(seeding.source), "", self._sums_of, self._labels)
        seeding.users.append(generator)
        self.roots[generator] = seeding.root
        return seeding.root

    def _note_draw(self, start: Any, aligns: bool) -> None:
        if start is not None:
            if start in self._drawn and (aligns or self._drawn[start]):
                self._repeated.add(start)
            self._drawn[start] = aligns

    def _look_for_few_seeds(self, lines: Lines, used: set[Any]) -> None:
        """The means would then be those of other data, and the controls' would not be 0."""
        starts, uses = self._history.setdefault(lines, (set(), set()))
        if len(uses) >= _MOST_REMEMBERED:
            return
        starts |= used
        uses |= {(start, self.seed) for start in used}
        is_few = len(uses) - len(starts) >= max(_FEWEST_RECURRING, _RECURRING_SHARE * len(uses))
        is_frozen = is_few and len(uses) == len(starts) * len({seed for _, seed in uses})
        if is_few and not is_frozen:  # the audit reports seeds that never change
            self._findings.void("few-seeds", _FEW_SEEDS.format(place=places(lines)[0]), place_of(lines))

    def _sums_of(self, name: str) -> ControlSums:
        if name not in self._sums and len(self._sums) >= _MOST_CONTROLLED_LINES:
            return ControlSums()
        return self._sums.setdefault(name, ControlSums())

    def end(self) -> None:
        """After a replication that ran to its end."""
        for lines, used in self._used.items():
            if lines:
                self._look_for_few_seeds(lines, used)
        if not (self._repeated or self._serves):
            # Which replications are run again then depends on their numbers.
            self._findings.void("repeats-sometimes", _REPEATS_SOMETIMES)
        self.restart_if_repeated()

    def restart_if_repeated(self) -> None:
        """Where the model meant to repeat its numbers, it got others. It may even have failed for that."""
        if not self._repeated:
            return
        if self._serves and self._audit.only_rebuilt(self._repeated):
            self._audit.is_always_on = True  # it must tell that of every replication
            return
        self._findings.warn("not-aligned", _REPEATS)
        self._repeating.add(self._design)
        if self._serves:
            raise Restart

    def controls(self) -> dict[str, float]:
        """The control variates of the last replication."""
        return {
            f"{name}{weight}": float(value)
            for name, sums in self._sums.items()
            for weight, value in (("", sums.plain), (" by time", sums.timed), (" by queue", sums.queued))
            if value
        }


def draw(generator: Any, quantile: Any = None, mean: float | None = 0.5) -> Any:
    """The next uniform number of the caller's stream, or `quantile` of it; None if it is not aligned.

    Its deviation from `mean` goes to the line's controls. With a `mean` of None, the result is the number
    and the line. This runs for every draw, so it calls as little as it can.
    """
    alignment = state.alignment
    if alignment is None or (state.other_threads and threading.get_ident() in state.other_threads):
        return None
    try:
        line = alignment.roots[generator]
    except (KeyError, TypeError):
        line = alignment.first_draw(generator)
    if line is None:
        return None
    frame: Any = _getframe(2)
    while True:
        entry = line.callers.get(frame.f_lasti)
        line = entry[1] if entry and entry[0] is frame.f_code else line.called_from(frame)
        if line.is_last:
            break
        frame = frame.f_back
    processes = alignment.processes
    clock = processes.clock
    # A process from before this replication has no streams of its own.
    streams = getattr(clock.active_process, "_simselect", None) or processes.other(frame)
    numbers = streams.get(line)
    if numbers is None:
        kind, row = streams[None]
        numbers = streams[line] = line.tables.get(kind, ())[row] or line.refill(streams, processes, True)
    value = (numbers or line.refill(streams, processes, False)).pop() - OFFSET
    if mean is None:
        return value, line
    if quantile:
        value = quantile(value)
    deviation, sums = value - mean, line.sums
    sums.plain += deviation
    try:  # noqa: SIM105  (quicker)
        sums.timed += deviation * clock.now
    except TypeError:  # a clock of Decimals
        pass
    for queue in processes.queues:
        if queue:
            sums.queued += deviation * len(queue)
    return value


def running() -> Alignment | None:
    """That of the replication in this thread, if it has one."""
    return None if threading.get_ident() in state.other_threads else state.alignment


def is_models(frame: FrameType) -> bool:
    """Whether a call comes from the model or its libraries, rather than from the runtime."""
    return not (frame.f_globals.get("__name__") or "").startswith(f"{RUNTIME}.")


def _is_ordinary(generator: random.Random) -> bool:
    """Rather than a subclass with a source of its own."""
    kind = type(generator)
    own = kind.random, kind.getrandbits, kind.__hash__
    return own == (random.Random.random, _random_bits, object.__hash__)


def _key_from(source: Any) -> str:
    if isinstance(source, random.Random):
        return f"{_random_bits(source, 128):x}"
    return " ".join(map(str, source.random_raw(4).tolist()))


def _stop_in_child() -> None:
    """Forked processes would all draw the same numbers."""
    if (alignment := running()) is not None:
        alignment.begin(None, None)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_stop_in_child)
