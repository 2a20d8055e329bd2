"""Choose, for each rival, the comparisons with leaders on which the guarantee is to rest."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints
from simselect.procedures.anytime.bounds.base import SIZE, VARIANCE
from simselect.procedures.anytime.front.gaps import ObjectiveGaps

_CELLS = 500_000  # rivals times leaders that are handled at once
_CLEAR = 3.5  # standard errors


def parts(designs: Ints, leaders: Ints) -> list[Ints]:
    """`designs`, in parts that are small enough to set against all the leaders."""
    return np.array_split(designs, 1 + len(designs) * len(leaders) // _CELLS)


def choose_comparisons(
    objectives: Sequence[ObjectiveGaps], witnesses: Ints, known: Floats, rivals: Ints, leaders: Ints
) -> tuple[Bools, Ints]:
    """Which rivals have a leader that may match them; and rows of rival, leader and objective to compare.

    A rival is compared with its match on every objective, and with each leader that it might beat on one.
    `witnesses` has, by objective and design, the design whose bounds are used. No proof rests on the choice.
    """
    no_better = np.asarray((known[rivals, None] <= known[leaders]).all(axis=2))
    bounded = np.asarray(no_better.any(axis=1) & (witnesses[:, rivals] >= 0).all(axis=0))
    rivals, no_better = rivals[bounded], no_better[bounded]
    if not objectives or not len(rivals):
        return bounded, np.empty((0, 3), dtype=np.int64)
    # As objectives by rivals by leaders, in deltas: the gaps, and the differences of the estimates.
    gaps, ahead = np.empty((2, len(objectives), *no_better.shape))
    for number, (objective, own) in enumerate(zip(objectives, witnesses[:, rivals, None], strict=True)):
        gaps[number] = in_deltas(objective.single(own, leaders), objective.delta)
        ahead[number] = (objective.scores[own] - objective.scores[leaders]) / (objective.delta or 1)

    widest, likely = (np.where(no_better, table.max(axis=0), np.inf) for table in (gaps, ahead))
    matches = np.where(widest.min(axis=1) <= 1, widest.argmin(axis=1), likely.argmin(axis=1))
    found = [np.column_stack([rivals, leaders[matches], np.full_like(rivals, n)]) for n in range(len(gaps))]

    might_beat = (known[rivals, None] >= known[leaders]).all(axis=2) & (rivals[:, None] != leaders)
    closed = gaps.min(axis=0) <= 1
    numbers = np.where(closed, gaps.argmin(axis=0), ahead.argmin(axis=0))
    # Of the many that single bounds close, only each design's narrowest matters for rare events.
    lead = np.where(might_beat & closed, np.take_along_axis(ahead, numbers[None], axis=0)[0], -np.inf)
    narrowest = (lead == lead.max(axis=0)) | (lead == lead.max(axis=1, keepdims=True))
    row, column = np.nonzero(might_beat & (~closed | narrowest))
    found.append(np.column_stack([rivals[row], leaders[column], numbers[row, column]]))
    return bounded, np.concatenate(found)


def perhaps_lucky(objectives: Sequence[ObjectiveGaps], known: Floats, leaders: Ints) -> Ints:
    """Leaders whose small gain over another may be noise, or that other one if it has had fewer looks.

    The guarantee would allow them, but a user would pay for nothing: of many equal designs, one looks best.
    """
    found = [leaders[:0]]
    for part in parts(leaders, leaders) if objectives and len(leaders) else ():
        gains = np.array([in_deltas(o.scores[part, None] - o.scores[leaders], o.delta) for o in objectives])
        no_better = (known[part, None] <= known[leaders]).all(axis=2) & (part[:, None] != leaders)
        row, column = np.nonzero(no_better & (gains.max(axis=0) < 1))
        numbers = gains[:, row, column].argmax(axis=0)
        for number, objective in enumerate(objectives):
            pairs = np.array([part[row], leaders[column]])[:, numbers == number]
            if objective.bounds.pairs:
                summaries = objective.bounds.differences(*pairs)
                gain = objective.scores[pairs[0]] - objective.scores[pairs[1]]
                unclear = gain * gain * summaries[SIZE] < _CLEAR**2 * summaries[VARIANCE]
                found.append(pairs[unclear & (objective.bounds.sizes[pairs] == summaries[SIZE])])
    return np.concatenate(found)


def in_deltas(gaps: Floats, delta: float) -> Floats:
    """A gap is closed where this is at most 1."""
    return gaps / delta if delta else np.where(gaps > 0, np.inf, 0)
