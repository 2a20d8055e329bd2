"""Whether more comes to a place than can leave it, in the long run.

Most rates follow from a model's settings. One that depends on blocking or on losses has no formula, so it is
measured in one long run, for as long as the comparison is in doubt.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from simselect_adapters._recursion_model import Series
from simselect_adapters._times import Window

SystemT = TypeVar("SystemT")

#: A rate that is exact, or its values in successive batches of a run.
Rate = float | Iterator[float]

#: The numbers of batches at which measured rates are compared.
_LOOKS = (10, 20, 40, 80)
_JOBS_IN_BATCH = 200
#: A batch is this many times as long as a job's way through the system, to be nearly independent of the last.
_PASSAGES_IN_BATCH = 5
#: In standard errors. With 10 batches, chance gives as much about once in 1,000 times.
_CLEAR = 4.3


@dataclass(frozen=True)
class Flow:
    """Jobs per unit of time that come to a place, and the most that can leave it."""

    coming: float
    leaving: float

    @property
    def load(self) -> float:
        return self.coming / self.leaving


def throughputs(
    series_at: Callable[[SystemT, Window, int, Sequence[float]], Iterator[Series]],
    system: SystemT,
    rate: float,
    passage: float,
) -> Iterator[float]:
    """The throughput of each batch but the first. `rate` and the time of a job's `passage` may be rough."""
    length = max(_JOBS_IN_BATCH / rate, _PASSAGES_IN_BATCH * passage)
    times = [length * number for number in range(1, _LOOKS[-1] + 2)]
    # A fixed seed, so that every study says the same of a design.
    done = (series["throughput"][0] for series in series_at(system, Window.after(0, times[-1]), 1, times))
    return ((later - earlier) / length for earlier, later in itertools.pairwise(done))


def overflow(coming: Rate, leaving: Rate, is_regular: bool = False) -> Flow | None:
    """The flow, if it is sure that jobs pile up. At a load of exactly 1 they do, unless `is_regular`."""
    if isinstance(coming, float) and isinstance(leaving, float):
        rounding = 1e-9 if is_regular else -1e-9
        return Flow(coming, leaving) if coming > leaving * (1 + rounding) else None
    batches = zip(
        *(itertools.repeat(r) if isinstance(r, float) else r for r in (coming, leaving)), strict=False
    )
    seen: list[tuple[float, float]] = []
    for count in _LOOKS:
        seen += itertools.islice(batches, count - len(seen))
        came, left = np.array(seen).T
        excess = came - left
        doubt = _CLEAR * excess.std(ddof=1) / count**0.5 + 1e-9 * left.mean()
        if abs(excess.mean()) > doubt:
            return Flow(float(came.mean()), float(left.mean())) if excess.mean() > 0 else None
    return None
