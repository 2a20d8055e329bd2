"""The stations whose queues grow without end. Only one with unlimited room can."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from simselect_adapters._flows import Flow, Rate, overflow, throughputs
from simselect_adapters._times import Time
from simselect_adapters.queueing.events import series_at
from simselect_adapters.queueing.system import Queue, QueueSystem

#: Arrivals this much faster than the slowest station keep the first one supplied.
_SATURATING = 1.25


def overloads(system: QueueSystem) -> Iterator[tuple[list[int], Flow]]:
    """The positions of each overloaded station, or of stations that share one load, with its flow."""
    unlimited = [position for position, queue in enumerate(system.queues) if queue.places == math.inf]
    if system.routing == "shortest-queue":
        if unlimited and (flow := _pooled(system)):
            yield unlimited, flow
        return
    for position in unlimited:
        if flow := _in_tandem(system, position) if system.routing is None else _in_parallel(system, position):
            yield [position], flow


def _in_parallel(system: QueueSystem, position: int) -> Flow | None:
    queue = system.queues[position]
    share = 1 / len(system.queues)
    if system.routing == "random":
        share = queue.share / sum(other.share for other in system.queues)
    is_regular = _are_constant(system, [queue]) and (system.routing == "round-robin" or share == 1)
    return overflow(share / system.arrivals.mean, _rate(queue), is_regular)


def _pooled(system: QueueSystem) -> Flow | None:
    """Once the unlimited queues are the longest, they get just the jobs that find all other stations full."""
    limited = [queue for queue in system.queues if queue.places < math.inf]
    leaving = sum(_rate(queue) for queue in system.queues if queue.places == math.inf)
    arriving = 1 / system.arrivals.mean
    at_most = overflow(arriving, leaving, _are_constant(system, system.queues))
    if at_most is None or not any(queue.places for queue in limited):
        return at_most
    return overflow((arriving - taken for taken in _measured(replace(system, queues=limited))), leaving)


def _in_tandem(system: QueueSystem, position: int) -> Flow | None:
    """A station with unlimited room blocks none before it, but those with limited room after it block it."""
    before, (own, *after) = system.queues[:position], system.queues[position:]
    blocking = itertools.takewhile(lambda queue: system.blocks and 0 < queue.places < math.inf, after)
    section = [own, *blocking]
    most_coming = min([1 / system.arrivals.mean, *map(_rate, before)])
    # Blocking can do no worse than to let one job through the section at a time.
    least_leaving = _rate(own) if len(section) == 1 else 1 / sum(queue.work.mean for queue in section)
    if most_coming < least_leaving * (1 - 1e-9):
        return None
    coming: Rate = most_coming
    if any(queue.places < math.inf for queue in before):
        coming = _measured(replace(system, queues=before))
    most_leaving = min(map(_rate, section))
    if len(section) == 1:
        return overflow(coming, most_leaving, _are_constant(system, [*before, own]))
    is_regular = _are_constant(system, [*before, *section])
    # The settings alone may decide, and then at loads too close to 1 for a measurement.
    if isinstance(coming, float) and (flow := overflow(coming, most_leaving, is_regular)):
        return flow
    supply = Time("constant", 1 / (_SATURATING * most_leaving))
    return overflow(coming, _measured(replace(system, queues=section, arrivals=supply)))


def _rate(queue: Queue) -> float:
    """Jobs per unit of time, if it is never idle or blocked."""
    return min(queue.servers, queue.places) / queue.work.mean


def _are_constant(system: QueueSystem, queues: Sequence[Queue]) -> bool:
    return all(time.family == "constant" for time in (system.arrivals, *(queue.time for queue in queues)))


def _measured(system: QueueSystem) -> Iterator[float]:
    passage = sum(queue.work.mean for queue in system.queues)
    return throughputs(series_at, system, 1 / system.arrivals.mean, passage)
