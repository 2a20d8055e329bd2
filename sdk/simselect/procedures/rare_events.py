"""How many replications show a rare event, and the words for an answer that rests on fewer."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, Context

import numpy as np

from simselect.core.arrays import Floats, Ints
from simselect.procedures.base import Goal
from simselect.procedures.samples import Samples


def observations_to_show(share: float | None, alpha: float, batch_size: int = 1) -> int:
    """The fewest that all miss an event in `share` of replications with chance at most `alpha`."""
    if share is None:
        return 0
    return math.ceil(math.log(alpha) / math.log1p(-share) / batch_size - 1e-9)


def rarest_shown(replications: int, alpha: float) -> float:
    """The share of the rarest event that so many replications miss with chance at most `alpha`."""
    return -math.expm1(math.log(alpha) / replications) if replications else 1.0


def observations_to_rule_out(jump: Floats | float, room: Floats, alpha: float) -> Floats:
    """The fewest in which events of the size `jump` would show, if they moved the mean by `room`."""
    sizes: Floats = np.divide(-math.log(alpha) * jump, room, out=np.zeros(len(room)), where=room > 0)
    return sizes


def in_words(share: float) -> str:
    """Such as "2.4% of replications (about 1 in 42)". It is rounded up, so that a claim stays true."""
    percent = float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(f"{100 * share:.12g}"))
    return f"{percent:g}% of replications (about 1 in {round(1 / share):,})"


def budget_is_spent(samples: Samples) -> bool:
    """Whether the time is up, or the replications left make no observation. Any other stop is the user's."""
    time_used = samples.ledger.time_used
    return samples.remaining == 0 or (time_used is not None and time_used() >= 1)


def shortfall(goal: Goal, sizes: Ints, needed: Floats, batch_size: int) -> list[str]:
    """A warning if some design has fewer observations than it needs, because a budget or a table ended."""
    short = np.flatnonzero(needed > sizes)
    if not len(short):
        return []
    design = short[(sizes[short] / needed[short]).argmin()]
    has, needs = int(sizes[design]) * batch_size, math.ceil(needed[design]) * batch_size
    return [
        f"The answer rests on only {has:,} replications of one design. If the model has a rare event, such "
        "as a breakdown, they may have missed it, and the answer may be wrong. That design needs "
        f"{needs:,} to allow for an event in {100 * (goal.rarest_event or 0):.3g}% of replications: give a "
        "larger budget or more rows, or set rarest_event = false if the model has no such events."
    ]
