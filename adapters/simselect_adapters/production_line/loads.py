"""The buffers that are too large to fill within a run.

Every buffer is limited, so a line always has a steady state. But a very large one after a faster part of the
line only gets there when it is full, and until then it acts as an overloaded queue.
"""

from __future__ import annotations

from collections.abc import Iterator

from simselect_adapters._flows import Rate, overflow, throughputs
from simselect_adapters.production_line.events import series_at
from simselect_adapters.production_line.line import Line

#: A buffer for fewer parts than this, or for less than this share of those in a run, is not looked at. If it
#: fills so slowly, the rates on its two sides are too close to be told apart.
_FEWEST_PLACES, _LEAST_SHARE = 50, 0.05


def filling_buffers(line: Line, end: float) -> Iterator[tuple[int, float]]:
    """The position of each buffer that is still filling at the time `end`, and the time that it needs."""
    parts = end * min(station.rate for station in line)
    for position, station in enumerate(line[:-1]):
        if station.buffer < max(_FEWEST_PLACES, _LEAST_SHARE * parts):
            continue
        flow = overflow(_rate(line[: position + 1]), _rate(line[position + 1 :]), is_regular=True)
        if flow and (full_at := station.buffer / (flow.coming - flow.leaving)) > end:
            yield position, full_at


def _rate(section: Line) -> Rate:
    """The throughput of these stations as a line of their own."""
    slowest = min(station.rate for station in section)
    if len(section) == 1:
        return slowest
    passage = sum(s.work.mean + (s.repair.mean if s.repair else 0) for s in section)
    return throughputs(series_at, section, slowest, passage)
