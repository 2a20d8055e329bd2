"""Names the SimPy processes, salabim components and Mesa agents of a replication, and knows the active one.

Each is named by its function or class, and by its ordinal among those of its environment or model. Its
streams are a dictionary: under None its kind and its row in that kind's tables, and under each calling
line the numbers that it has yet to use.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from types import FrameType
from typing import Any

#: Each draw reads the length of so many queues at most.
_MOST_QUEUES = 8
#: The numbers that a process has in the table of its kind.
_ROW = 2


class _ProcessKind:
    """The processes of one function or class in one world: an environment, or a Mesa model."""

    def __init__(self, world: Any, name: str) -> None:
        self.world, self.name = world, name


class _DrawClock:
    """Stands in for a SimPy environment. Its time is the number of draws."""

    active_process = None
    now = 0


class Processes:
    """Is told of each new process and resource."""

    def __init__(self) -> None:
        self.begin()

    def begin(self) -> None:
        self._own_clock = _DrawClock()
        #: The SimPy environment that was used last.
        self.clock: Any = self._own_clock
        #: The lists in which things wait in that environment.
        self.queues: list[Any] = []
        #: `rows_of` each name in that environment.
        self.rows: dict[str, Iterator[Any]] = {}
        self._worlds: dict[int, tuple[Any, dict[str, Iterator[Any]], list[Any]]] = {}
        self._numbers: dict[int, tuple[int, Any]] = {}
        self._members: dict[int, tuple[dict[Any, Any], Any]] = {}
        self._salabim: Any = None
        #: The streams of draws that no process makes.
        self._outside: dict[Any, Any] = {None: (None, slice(0, _ROW))}

    def rows_of(self, world: Any, name: str) -> Iterator[Any]:
        """Gives each new process of that name its kind and its row."""
        rows = self._world(world)[1]
        if name not in rows:
            slices = map(slice, itertools.count(0, _ROW), itertools.count(_ROW, _ROW))
            rows[name] = zip(itertools.repeat(_ProcessKind(world, name)), slices)
        return rows[name]

    def enter(self, env: Any) -> None:
        """Make a SimPy environment the current one."""
        self.clock, self.rows, self.queues = self._world(env)

    def add_queues(self, env: Any, queues: list[Any]) -> None:
        self.enter(env)
        self.queues += queues[: _MOST_QUEUES - len(self.queues)]

    def add_member(self, member: Any, world: Any, is_salabim: bool) -> None:
        """A component or an agent. These can be copied, so their streams are not kept in them."""
        self._members[id(member)] = {None: next(self.rows_of(world, type(member).__qualname__))}, member
        self._salabim = world if is_salabim else self._salabim

    def other(self, frame: FrameType) -> dict[Any, Any]:
        """The streams for a draw in `frame` while no SimPy process is active."""
        self._own_clock.now += 1
        if not self._members:
            return self._outside
        if self._salabim is not None:
            member = self._salabim.current_component()
        else:
            code = frame.f_code
            member = frame.f_locals.get(code.co_varnames[0]) if code.co_argcount else None
        return self._members.get(id(member), (self._outside,))[0]

    def name_of(self, kind: _ProcessKind | None) -> str:
        """Worlds are numbered as they first draw, so that one which only an import makes does not count."""
        if kind is None:
            return ""
        number = self._numbers.setdefault(id(kind.world), (len(self._numbers), kind.world))[0]
        return f"{number} {kind.name}"

    def _world(self, world: Any) -> tuple[Any, dict[str, Iterator[Any]], list[Any]]:
        return self._worlds.get(id(world)) or self._worlds.setdefault(id(world), (world, {}, []))
