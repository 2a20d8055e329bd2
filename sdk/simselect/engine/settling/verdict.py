"""Run designs with the warm-up in use and with a longer one, until each claim is confirmed or in doubt."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import stdtrit

from simselect.core.arrays import Floats
from simselect.core.design import Design
from simselect.engine.settling.claims import Claim
from simselect.stats.transients import quantile_terms

#: By design and output: the values with the shorter warm-up and with the longer, as 2 by replications.
Pairs = Mapping[Design, Mapping[str, Floats]]
_State = Literal["holds", "moves", "open"]

#: The pairs of runs at the first look. Each further look has twice as many.
FIRST_LOOK = 32
#: A quantile's first look expects so many values beyond it.
_IN_TAIL = 5
#: The last look has this many times the replications that the selection needed of one design, or the fewest.
_TIMES_SELECTION, _FEWEST_AT_LAST = 4, 256
#: In standard errors: how clearly a claim must hold.
_CLEAR = 2.5
#: The same for a limit or a lead, on under half of the selection's replications. A selection that needed many
#: was close, and a few skewed values often have both too low a mean and too small a spread.
_CLEAR_EARLY = 5
#: In standard errors: a change that decides at the last look.
_AT_LAST = 2
#: The longer warm-up leaves a bias too. In a heavily loaded queue, it is about this share of the change seen.
_STILL_TO_COME = 0.5
#: The chance at one look that noise alone is taken for a change, shared among the claims.
_FALSE_ALARM = 0.004
#: An output that grows by this share of its size has not settled, however wide the tolerance. The wait in a
#: queue that is far from its steady state grows at least with the root of the time, so by over 70% here.
_GROWING = 0.25
#: A change of so many standard deviations of an output must be ruled out. Some 100 pairs can do that.
_RULED_OUT = 0.5
#: Stands for the tolerance or delta that a question lacks, as a share of the output's size.
_SMALL = 0.05


@dataclass(frozen=True)
class Shift:
    """A figure that the longer warm-up changes by too much."""

    subject: str
    before: float
    after: float


@dataclass(frozen=True)
class _Standard:
    """How the claims are judged at one look."""

    #: The chance of a false alarm, for each claim.
    level: float
    is_early: bool
    is_last: bool
    is_exact: bool


def find_change(
    claims: Sequence[Claim], run: Callable[[Sequence[Design], int], Pairs], selection_size: int | None
) -> Shift | None:
    """`run` gives so many pairs of those designs. `selection_size` is None for a deterministic model."""
    size, last = 1, 1
    if selection_size is not None:
        tails = [min(q, 1 - q) for claim in claims if (q := claim.criterion.quantile)]
        size = max(FIRST_LOOK, math.ceil(_IN_TAIL / min(tails, default=1)))
        last = max(_TIMES_SELECTION * selection_size, _FEWEST_AT_LAST, size)
    level = _FALSE_ALARM / max(sum(claim.stands_in_for is None for claim in claims), 1)
    while claims:
        pairs = run(list(dict.fromkeys(design for claim in claims for design in claim.weights)), size)
        standard = _Standard(level, 2 * size < (selection_size or 0), size >= last, selection_size is None)
        still_open = []
        for claim in (claim for claim in claims if _counts(claim, pairs)):
            values = _figure(claim, pairs)
            state = _judge(claim, values, standard)
            if state == "moves":
                return Shift(claim.subject, *(values.mean(axis=1) if values.size else (math.nan, math.nan)))
            if state == "open":
                still_open.append(claim)
        claims, size = still_open, min(2 * size, last)
    return None


def _counts(claim: Claim, pairs: Pairs) -> bool:
    if claim.stands_in_for is None:
        return True
    (outputs,) = (pairs[design] for design in claim.weights)
    is_given = claim.criterion.output in outputs and np.isfinite(outputs[claim.criterion.output]).all()
    return bool(is_given and not outputs[claim.stands_in_for].any())


def _figure(claim: Claim, pairs: Pairs) -> Floats:
    """Values whose means are the claim's figure under each warm-up. Pairs that lack a number are left out."""
    values = np.array([pairs[design][claim.criterion.output] for design in claim.weights])
    held = [design in claim.held for design in claim.weights]
    values[held, 1] = values[held, 0]
    values = values[:, :, np.isfinite(values).all(axis=(0, 1))]
    if claim.criterion.quantile and values.size:
        values = np.apply_along_axis(quantile_terms, 2, values, claim.criterion.quantile)
    return np.tensordot(list(claim.weights.values()), values, 1)


def _judge(claim: Claim, values: Floats, standard: _Standard) -> _State:
    size = values.shape[1]
    if size < (1 if standard.is_exact else FIRST_LOOK // 4):
        # Whether a design has settled cannot be told without numbers. A rival without them is no rival.
        return "open" if not standard.is_last else "moves" if claim.bound is None else "holds"
    before, after = claim.sign * values
    alarm = 0.0 if standard.is_exact else float(stdtrit(size - 1, 1 - standard.level))
    if claim.bound is None:
        return _judge_level(before, after, claim.scale, alarm, standard.is_last)
    change, error = _mean_and_error(after - before)
    mean, own_error = _mean_and_error(after)
    scale = claim.scale or _SMALL * abs(before.mean())
    settled = mean + _STILL_TO_COME * max(change, 0)
    clear = _CLEAR_EARLY if standard.is_early else _CLEAR
    if settled + clear * own_error <= claim.bound or change + clear * error <= scale / 2:
        return "holds"
    if change > max(scale / 2, alarm * error):
        return "moves"
    if not standard.is_last:
        return "open"
    return "moves" if settled > claim.bound and change > max(scale / 2, _AT_LAST * error) else "holds"


def _judge_level(before: Floats, after: Floats, scale: float, alarm: float, is_last: bool) -> _State:
    change, error = _mean_and_error(after - before)
    spread = float(before.std())
    size = max(abs(float(before.mean())), spread)
    matters = scale or _SMALL * size
    is_growing = abs(after.mean()) - abs(before.mean()) > _GROWING * size
    if abs(change) > alarm * error and (abs(change) > matters or is_growing):
        return "moves"
    ruled_out = max(_RULED_OUT * spread, matters if math.isfinite(matters) else _GROWING * size)
    return "holds" if is_last or abs(change) + _CLEAR * error <= ruled_out else "open"


def _mean_and_error(values: Floats) -> tuple[float, float]:
    return float(values.mean()), float(values.std()) / math.sqrt(max(len(values) - 1, 1))
