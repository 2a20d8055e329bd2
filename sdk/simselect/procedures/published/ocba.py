"""Heuristics that share out a fixed budget, round by round, to make a correct selection likely.

Each round shares out Delta (`increment`) observations, so that the sample sizes N_i approach the ratios
N_i / N_j = ((S_i / d_i) / (S_j / d_j))^2, which is (8) of Chen (2007). S_i is the standard deviation of
design i. The procedures differ in the gap d_i.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import Field

from simselect.core.arrays import Floats
from simselect.core.errors import InputError
from simselect.procedures.base import Steps, Traits
from simselect.procedures.published import promises
from simselect.procedures.published.chen import SubsetGoal
from simselect.procedures.published.stages import Published, StagedSelection, StageSample, first_stage_size
from simselect.procedures.stepper import trimmed


def _traits(name: str, source: str, *, top: bool) -> Traits:
    return Traits(
        name,
        source,
        promises.NOTHING,
        promises.NORMAL,
        guaranteed=False,
        top=top,
        budget=True,
        needs_budget=True,
        needs_delta=False,
    )


def _increment(default: str) -> Any:
    return Field(None, ge=1, description=f"Observations shared out in each round; by default {default}.")


def _allocate(
    selection: StagedSelection,
    n0: int,
    weights: Callable[[StageSample], Floats],
    increment: Callable[[int, int], int],
) -> Steps:
    """Move the sample sizes towards proportion with `weights`, by `increment(spent, left)` at a time."""
    if selection.samples.remaining is None:
        raise InputError("this procedure needs a budget. Set max_replications.")
    yield from selection.first_stage(n0)
    while left := selection.samples.remaining:
        stage = selection.so_far()
        shares = weights(stage)
        if not shares.any():
            shares = np.ones(selection.size)
        spent = int(stage.sizes.sum())
        step = min(left, increment(spent, left))
        deficits = np.maximum(np.ceil((spent + step) * shares / shares.sum()) - stage.sizes, 0)
        yield from selection.sample(stage.designs, stage.sizes + trimmed(deficits.astype(np.int64), step))
    return selection.heuristic()


def _noise_to_gap(stage: StageSample, gaps: Floats) -> Floats:
    """(S / d)^2. A gap of 0 counts as tiny, so that tied designs share the round."""
    if not stage.variances.any():
        return stage.variances
    deviations = np.sqrt(stage.variances)
    ratios: Floats = (deviations / np.maximum(np.abs(gaps), 1e-9 * deviations)) ** 2
    return ratios


def _default_increment(spent: int, left: int) -> int:
    """Rounds grow with the run, so that a large budget takes few of them."""
    return max(spent // 50, 10)


class OCBA(Published):
    """Optimal computing budget allocation, for the single best.

    Notes
    -----
    It is a heuristic, with no guarantee. It needs ``max_replications``.

    References
    ----------
    Chen, Lin, Yucesan and Chick (2000).
    """

    traits = _traits("ocba", "Chen, Lin, Yucesan and Chick (2000)", top=False)

    n0: int = first_stage_size(10)
    increment: int | None = _increment("2% of those so far, at least 10")

    def steps(self, selection: StagedSelection) -> Steps:
        return _allocate(
            selection, self.n0, self.weights, lambda *used: self.increment or _default_increment(*used)
        )

    @staticmethod
    def weights(stage: StageSample) -> Floats:
        """N_i = (S_i / gap_i)^2 for the rest, and S_best sqrt(sum of N_i^2 / S_i^2) for the best."""
        best = stage.means.argmax()
        weights = _noise_to_gap(stage, stage.means[best] - stage.means)
        if weights.any():
            weights[best] = 0
            weights[best] = np.sqrt((weights**2 * (stage.variances[best] / stage.variances)).sum())
        return weights


class OCBAm(Published):
    """OCBA for the m best: gaps are measured from midway between the m-th mean and the next.

    Notes
    -----
    It is a heuristic, with no guarantee. It needs ``max_replications``.

    References
    ----------
    Chen, He and Fu (2006).
    """

    traits = _traits("ocba-m", "Chen, He and Fu (2006)", top=True)

    n0: int = first_stage_size(20)
    increment: int | None = _increment("2% of those so far, at least 10")

    def steps(self, selection: StagedSelection) -> Steps:
        top = selection.goal.top

        def weights(stage: StageSample) -> Floats:
            boundary = np.sort(stage.means)[::-1][top - 1 : top + 1].mean()
            return _noise_to_gap(stage, stage.means - boundary)

        return _allocate(
            selection, self.n0, weights, lambda *used: self.increment or _default_increment(*used)
        )


class SRSBudget(SubsetGoal):
    """SRS for a fixed budget: gaps are measured from the other side of the boundary.

    Notes
    -----
    It is a heuristic, with no guarantee. It needs ``max_replications``.

    References
    ----------
    Chen (2007), section 3.4.
    """

    traits = _traits("srs-budget", "Chen (2007), 3.4", top=True)

    increment: int | None = _increment("half of what is left, and at least 5 for each design")

    def steps(self, selection: StagedSelection) -> Steps:
        v = min(self.target(selection.goal.top)[1], selection.size - 1)

        def weights(stage: StageSample) -> Floats:
            ranked = np.sort(stage.means)[::-1]
            indifference = ranked[v - 1] - ranked[v]  # section 3.2
            return _noise_to_gap(stage, np.maximum(self.gaps(selection, stage.means), indifference))

        def increment(spent: int, left: int) -> int:
            return self.increment or max((left + 1) // 2, 5 * selection.size)

        return _allocate(selection, self.n0, weights, increment)
