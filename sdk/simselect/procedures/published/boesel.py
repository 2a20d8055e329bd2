"""Boesel's (1999, chapter 4) clean-ups after a search, which start from samples of unequal size.

Design i has n0_i first-stage observations with variance S_i^2; n_min is the smallest n0_i. The screen
eliminates i if some j leads it by more than W_ij = sqrt(t_i^2 S_i^2 / n0_i + t_j^2 S_j^2 / n0_j), as
in (4.2). The second stage brings a survivor to N_i = max(n0_i, (h S_i / delta)^2) observations.
"""

from __future__ import annotations

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from simselect.core.arrays import Floats, Ints
from simselect.core.errors import InputError
from simselect.procedures.base import Goal, Steps, Traits
from simselect.procedures.published import promises
from simselect.procedures.published.stages import Published, Requests, StagedSelection, StageSample
from simselect.stats.constants import rinott
from simselect.stats.screening import eliminator_counts, shared_alpha, undominated

_ASSUMES = "normal observations; earlier sample sizes were not chosen by looking at those observations"
_DEFAULT_SIZE = 10  # the usual n0 of two-stage procedures
_LARGEST_SIZE = 10**12  # ends the bisection where the cost overflows
_Size = Annotated[int, Field(ge=2)]


def _rinott_h(designs: int, alpha: float, smallest_size: int) -> float:
    """h(2, (1 - alpha)^(1 / (k - 1)), n_min), a little above Rinott's own for k designs."""
    return rinott(2, shared_alpha(alpha, designs - 1), smallest_size)


class _CleanUp(Published):
    #: Whether, by default, all rows of a table are the first stage.
    _takes_every_row: ClassVar[bool] = True

    n0: _Size | list[_Size] | None = Field(
        None,
        description="The least first-stage size, or a list with one for each design. By default the "
        "observations already made, and 10 for a design with fewer than 2.",
    )

    def check(self, goal: Goal) -> None:
        if isinstance(self.n0, list) and goal.constraints:
            raise InputError("a list for n0 cannot be used with constraints. Give n0 as one number.")

    def first_stage(self, selection: StagedSelection) -> Requests[StageSample]:
        """The observations already made, topped up to `n0`."""
        samples = selection.samples
        held = samples.counts
        if isinstance(self.n0, list) and len(self.n0) != len(samples):
            raise InputError(
                f"n0 lists {len(self.n0)} sizes, but {len(samples)} designs are compared. "
                "Give one for each, in the order of the designs."
            )
        if self.n0 is not None:
            return (yield from selection.first_stage(np.maximum(held, self.n0)))
        if samples.available is not None and self._takes_every_row:
            return (yield from selection.first_stage(np.maximum(samples.available, 2)))
        return (yield from selection.first_stage(np.where(held >= 2, held, _DEFAULT_SIZE)))


class Screen(_CleanUp):
    """Screen-to-the-best: one stage, which keeps every design that may be the best.

    Notes
    -----
    It guarantees that the selected set, of any size, holds the best design. It assumes normal observations,
    independent designs, and earlier sample sizes that were not chosen by looking at those observations.

    References
    ----------
    Boesel (1999), section 4.2.1.
    """

    traits = Traits(
        "screen", "Boesel (1999), 4.2.1", "a set of any size holds the best", _ASSUMES, needs_delta=False
    )

    use_delta: bool = Field(False, description="Keep fewer, with a promise only if the best leads by delta.")

    def steps(self, selection: StagedSelection) -> Steps:
        delta = selection.delta = selection.delta if self.use_delta else 0.0
        stage = yield from self.first_stage(selection)
        selection.screen(stage, selection.goal.alpha, delta)
        return selection.certified(promises.contains_best(selection.goal, delta), subset=True)


class ExtendedRinott(_CleanUp):
    """Rinott's two stages, for first stages of unequal size.

    Notes
    -----
    It guarantees that the selected design is within delta of the best. It assumes normal observations,
    independent designs, and earlier sample sizes that were not chosen by looking at those observations.

    References
    ----------
    Boesel (1999), section 4.2.1.
    """

    traits = Traits("extended-rinott", "Boesel (1999), 4.2.1", promises.WITHIN_DELTA, _ASSUMES)

    def steps(self, selection: StagedSelection) -> Steps:
        stage = yield from self.first_stage(selection)
        h = _rinott_h(selection.size, selection.goal.alpha, int(stage.sizes.min()))
        yield from selection.second_stage(stage, h)
        return selection.certified(promises.within_delta(selection.goal))


class ScreenRestart(_CleanUp):
    """Screen, then run two stages on fresh replications, with an h for the survivors alone.

    Notes
    -----
    It guarantees that the selected design is within delta of the best. With `choice`, the probability of
    error is 1.5 times as large. It assumes normal observations, independent designs, and earlier sample
    sizes that were not chosen by looking at those observations.

    References
    ----------
    Boesel (1999), section 4.3.
    """

    traits = Traits(
        "screen-restart",
        "Boesel (1999), 4.3",
        f"{promises.WITHIN_DELTA} (with `choice`, at 1.5 times the error)",
        _ASSUMES,
    )
    _takes_every_row = False  # the restart needs rows of its own

    restart_size: _Size | None = Field(
        None, description="The first-stage size after the restart; by default the one expected to cost least."
    )
    choice: bool = Field(
        False, description="Restart only if that looks cheaper. A confidence of 95% then falls to 92.5%."
    )

    def steps(self, selection: StagedSelection) -> Steps:
        goal = selection.goal
        # The screen and the selection share the error. After a sure restart they are independent.
        alpha = goal.alpha / 2 if self.choice else shared_alpha(goal.alpha, 2)
        stage = yield from self.first_stage(selection)
        smallest = int(stage.sizes.min())
        stage = selection.screen(stage, alpha)
        left = len(stage.designs)
        if left > 1:
            size = self.restart_size or _cheapest_size(selection, stage, alpha)
            h = _rinott_h(selection.size, alpha, smallest)
            continuing_cost = (selection.total_sizes(stage, h) - stage.sizes).sum()
            if not self.choice or _restart_cost(selection, stage, alpha, size) < continuing_cost:
                selection.restart()
                selection.details["restart_size"] = size
                stage = yield from selection.first_stage(size)
                h = _rinott_h(left, alpha, size)
            yield from selection.second_stage(stage, h)
        # With a choice, the thesis proves an error of 1.5 times the one asked for (4.40).
        return selection.certified(promises.within_delta(goal), alpha=3 * alpha if self.choice else None)


def _restart_cost(selection: StagedSelection, stage: StageSample, alpha: float, size: int) -> float:
    """Observations after a restart of that size, if the variances stay as they are."""
    h = _rinott_h(len(stage.designs), alpha, size)
    with np.errstate(over="ignore"):
        return float(np.maximum(size, (h * np.sqrt(stage.variances) / selection.delta) ** 2).sum())


def _cheapest_size(selection: StagedSelection, stage: StageSample, alpha: float) -> int:
    """The cost is convex in the size (section 4.3.2), so bisect on its slope."""

    def rises(size: int) -> bool:
        return _restart_cost(selection, stage, alpha, size + 1) >= _restart_cost(
            selection, stage, alpha, size
        )

    low = high = 2
    while high < _LARGEST_SIZE and not rises(high):
        low, high = high + 1, 2 * high
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if rises(middle) else (middle + 1, high)
    return high


class GroupScreen(_CleanUp):
    """Screen group by group, in the order given. Survivors get their second stage, and screen harder.

    Notes
    -----
    It guarantees that the selected design is within delta of the best. It assumes normal observations,
    independent designs, and earlier sample sizes that were not chosen by looking at those observations.

    References
    ----------
    Boesel (1999), section 4.4.1.
    """

    traits = Traits("group-screen", "Boesel (1999), 4.4.1", promises.WITHIN_DELTA, _ASSUMES)

    group_size: int = Field(
        1, ge=1, description="Designs screened together. One group of all is screen-and-continue."
    )

    def steps(self, selection: StagedSelection) -> Steps:
        stage = yield from self.first_stage(selection)
        return (yield from _screen_in_turn(selection, stage, np.arange(selection.size), self.group_size))


class SortScreen(_CleanUp):
    """Screen one design at a time, best first-stage mean first.

    Notes
    -----
    It guarantees that the selected design is within delta of the best. It assumes normal observations,
    independent designs, and earlier sample sizes that were not chosen by looking at those observations.

    References
    ----------
    Boesel (1999), section 4.4.2.
    """

    traits = Traits("sort-screen", "Boesel (1999), 4.4.2", promises.WITHIN_DELTA, _ASSUMES)

    def steps(self, selection: StagedSelection) -> Steps:
        stage = yield from self.first_stage(selection)
        return (yield from _screen_in_turn(selection, stage, np.argsort(-stage.means, kind="stable"), 1))


def _screen_in_turn(selection: StagedSelection, stage: StageSample, order: Ints, group_size: int) -> Steps:
    """Section 4.4: a design that has had its second stage screens with N_i in place of n0_i."""
    alpha = selection.goal.alpha / 2  # half for the screen, and half for the selection
    h = _rinott_h(selection.size, alpha, int(stage.sizes.min()))
    totals = selection.total_sizes(stage, h)
    # Each design screens with its latest mean and width, also after it has been screened out.
    means: Floats = stage.means.copy()
    squared_widths = stage.squared_widths(shared_alpha(alpha, selection.size - 1))
    surviving = np.ones(selection.size, dtype=np.bool_)
    rivals = order[:0]
    for start in range(0, selection.size, group_size):
        group = order[start : start + group_size]
        rivals = np.concatenate([rivals, group])
        strongest = rivals[undominated(means[rivals], squared_widths[rivals])]
        surviving[group] = (
            eliminator_counts(
                means[group], squared_widths[group], means[strongest], squared_widths[strongest]
            )
            == 0
        )
        passed = group[surviving[group]]
        last = start + group_size >= selection.size
        if len(passed) or last:
            selection.contenders = np.flatnonzero(surviving)
        if len(passed) and len(selection.contenders) > 1:
            means[passed] = yield from selection.second_stage(stage[passed], h)
            squared_widths[passed] *= stage.sizes[passed] / totals[passed]
            strongest = rivals[undominated(means[rivals], squared_widths[rivals])]
        rivals = strongest
    selection.details["survivors"] = len(selection.contenders)
    return selection.certified(promises.within_delta(selection.goal))
