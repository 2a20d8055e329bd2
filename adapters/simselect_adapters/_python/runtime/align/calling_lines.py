"""The places in a model that draw, and the uniform numbers that each has for each process."""

from __future__ import annotations

import hashlib
import struct
from collections.abc import Callable
from types import CodeType, FrameType
from typing import Any

from .labels import Labels
from .processes import Processes

#: Streams are made in blocks, of which the first is short.
_FIRST_BLOCK, _BLOCK = 16, 96
#: A stream holds numbers from 1 up to 2. Less this, they are uniform strictly between 0 and 1.
OFFSET = 1 - 2.0**-53
_HIGH_BITS_SET = bytes(byte | 0xF0 for byte in range(256))


class ControlSums:
    """Sums of the deviations of a line's draws from their means: plain, and with two weights."""

    __slots__ = ("plain", "queued", "timed")

    def __init__(self) -> None:
        self.plain = self.timed = self.queued = 0.0


class CallingLine:
    """A line that draws, with as many of its callers as tell its purpose.

    One in a library or in a helper, such as `def sample(self)`, serves many purposes. It is not `is_last`,
    and each line that calls it continues it.
    """

    __slots__ = ("_by_name", "_key", "_labels", "_name", "_sums_of", "callers", "is_last", "sums", "tables")

    def __init__(
        self,
        key: str,
        name: str,
        sums_of: Callable[[str], ControlSums],
        labels: Labels,
        is_last: bool = False,
    ) -> None:
        self._key, self._name, self._sums_of, self.is_last = key, name, sums_of, is_last
        self._labels = labels
        #: By instruction, which is quicker to read than a line's number: the code, its line, and the
        #: entry that this one has displaced.
        self.callers: dict[int, tuple[CodeType, CallingLine, Any]] = {}
        self._by_name: dict[tuple[str, bool], CallingLine] = {}
        #: Most processes draw once or twice at a line. So each kind has one table, with a row for each.
        self.tables: dict[Any, list[float]] = {}
        if is_last:
            self.sums = sums_of(name)

    def called_from(self, frame: FrameType) -> CallingLine:
        """Find or add an entry of `callers`. Lines of one name are one, or they would draw alike."""
        code = frame.f_code
        entry = first = self.callers.get(frame.f_lasti)
        while entry:
            if entry[0] is code:
                return entry[1]
            entry = entry[2]
        name, is_last = self._labels.continued(self._name, frame)
        if (name, is_last) not in self._by_name:
            self._by_name[name, is_last] = CallingLine(self._key, name, self._sums_of, self._labels, is_last)
        self.callers[frame.f_lasti] = code, self._by_name[name, is_last], first
        return self._by_name[name, is_last]

    def refill(self, streams: dict[Any, Any], processes: Processes, is_first: bool) -> list[float]:
        """The next numbers of the process that has these `streams`, last first."""
        kind, row = streams[None]
        label = f"{self._key}|{self._name}|{processes.name_of(kind)}"
        if is_first:
            table = self.tables.setdefault(kind, [])
            while len(table) < row.stop:
                table += _block(f"{label}|table {len(table)}", _BLOCK if table else _FIRST_BLOCK)
            numbers: list[float] = table[row]
        else:
            count = streams[self,] = streams.get((self,), 0) + 1
            numbers = _block(f"{label}|{row.start} {count}", _BLOCK if count > 1 else _FIRST_BLOCK)
        streams[self] = numbers
        return numbers


def _block(label: str, size: int) -> list[float]:
    """A hash of the label, with the sign and the exponent of each double set to those of 1."""
    data = bytearray(hashlib.shake_128(label.encode()).digest(8 * size))
    data[7::8] = b"\x3f" * size
    data[6::8] = data[6::8].translate(_HIGH_BITS_SET)
    return list(struct.unpack(f"<{size}d", data))
