"""Chen's (2007) selection of m designs that hold at least c of the v best.

m is `top`, d* is delta, and P* is the confidence. d_i is the gap from design i to the other side of the
boundary between selected and not, and at least d*. Design i gets N_i = max(n0 + 1, (h S_i / d_i)^2)
observations (6). The adjusted d_i of (7) measures to a confidence limit instead of a sample mean.
"""

from __future__ import annotations

import numpy as np
from pydantic import Field

from simselect.core.arrays import Floats
from simselect.core.errors import InputError
from simselect.procedures.base import Goal, Steps, Traits
from simselect.procedures.published import promises
from simselect.procedures.published.stages import (
    Published,
    Requests,
    StagedSelection,
    StageSample,
    first_stage_size,
)
from simselect.stats.constants import subset_constant


class SubsetGoal(Published):
    """The options c and v, and what follows from them."""

    n0: int = first_stage_size(20)
    c: int | None = Field(
        None, ge=1, description="How many of the v best to include; by default all that fit."
    )
    v: int | None = Field(None, ge=1, description="How many designs count as the best; by default `top`.")

    def target(self, top: int) -> tuple[int, int]:
        """c and v."""
        v = self.v or top
        return self.c or min(v, top), v

    def check(self, goal: Goal) -> None:
        c, v = self.target(goal.top)
        if c > min(v, goal.top):
            raise InputError(
                f"c is {c}, but cannot exceed v ({v}) or top ({goal.top}). Lower c, or raise them."
            )

    def constant(self, selection: StagedSelection) -> float:
        """h for this goal."""
        top = selection.goal.top
        h = subset_constant(selection.size, selection.goal.alpha, self.n0, *self.target(top), top)
        selection.details["h"] = h
        return h

    def gaps(self, selection: StagedSelection, means: Floats, squared_widths: Floats | None = None) -> Floats:
        """d of (6): how far each mean is from the other side of the boundary. With widths, d of (7)."""
        order = np.argsort(-means, kind="stable")
        v = min(self.target(selection.goal.top)[1], selection.size)
        last_in, first_out = order[v - 1], order[selection.goal.top]
        lower, upper = means[last_in], means[first_out]
        if squared_widths is not None:
            lower, upper = (
                lower - np.sqrt(squared_widths[last_in]),
                upper + np.sqrt(squared_widths[first_out]),
            )
        gaps: Floats = lower - means
        gaps[order[:v]] = means[order[:v]] - upper
        return gaps

    def sizes(self, selection: StagedSelection, stage: StageSample, *, adjusted: bool) -> Floats:
        """N of (6), which spends less on designs that are far from the boundary."""
        gaps = self.gaps(
            selection, stage.means, stage.squared_widths(selection.goal.alpha) if adjusted else None
        )
        return selection.total_sizes(stage, self.constant(selection), np.maximum(gaps, selection.delta))

    def sized_by_means(self, selection: StagedSelection, *, adjusted: bool) -> Requests[None]:
        """The two stages of ETSS."""
        stage = yield from selection.first_stage(self.n0)
        sizes = self.sizes(selection, stage, adjusted=adjusted)
        yield from selection.sample(stage.designs, np.maximum(sizes, self.n0 + 1))


class DudewiczDalal(Published):
    """Two stages and weighted means, which allow a slightly smaller h than Rinott's.

    Notes
    -----
    It guarantees that the selected design is within delta of the best. It assumes normal observations, and
    independent designs.

    References
    ----------
    Dudewicz and Dalal (1975).
    """

    traits = Traits("dudewicz-dalal", "Dudewicz and Dalal (1975)", promises.WITHIN_DELTA, promises.NORMAL)

    n0: int = first_stage_size(20)

    def steps(self, selection: StagedSelection) -> Steps:
        stage = yield from selection.first_stage(self.n0)
        h = subset_constant(selection.size, selection.goal.alpha, self.n0)
        yield from selection.weighted_second_stage(stage, h)
        return selection.certified(promises.within_delta(selection.goal))


class KoenigLaw(SubsetGoal):
    """Dudewicz and Dalal's two stages, for a subset.

    Notes
    -----
    It guarantees that no selected design is more than delta worse than the top-th best. With other values
    of `c` and `v`, it guarantees instead that c of the v best are selected if they lead by delta. It
    assumes normal observations, and independent designs.

    References
    ----------
    Koenig and Law (1985); Chen (2007).
    """

    traits = Traits(
        "koenig-law",
        "Koenig and Law (1985); Chen (2007)",
        f"{promises.ALL_WITHIN_DELTA} (other c and v: holds c of the v best if they lead by delta)",
        promises.NORMAL,
        top=True,
    )

    def steps(self, selection: StagedSelection) -> Steps:
        goal = selection.goal
        stage = yield from selection.first_stage(self.n0)
        yield from selection.weighted_second_stage(stage, self.constant(selection))
        c, v = self.target(goal.top)
        if c == v == goal.top:
            return selection.certified(promises.within_delta(goal))
        who = "it is" if v == 1 else f"at least {c} of them {'is' if c == 1 else 'are'}"
        return selection.certified(promises.if_clear_lead(goal, f"{who} among those selected", v))


def _heuristic(name: str, section: str) -> Traits:
    return Traits(
        name, f"Chen (2007), {section}", promises.NOTHING, promises.NORMAL, guaranteed=False, top=True
    )


class ETSS(SubsetGoal):
    """Enhanced two-stage selection: the second stage trusts the gaps between first-stage means.

    Notes
    -----
    It is a heuristic, with no guarantee.

    References
    ----------
    Chen (2007), section 3.1.
    """

    traits = _heuristic("etss", "3.1")

    def steps(self, selection: StagedSelection) -> Steps:
        yield from self.sized_by_means(selection, adjusted=False)
        return selection.heuristic()


class AdjustedETSS(SubsetGoal):
    """ETSS with the gaps narrowed by confidence limits; the paper's AT.

    Notes
    -----
    It is a heuristic, with no guarantee.

    References
    ----------
    Chen (2007), section 3.1.
    """

    traits = _heuristic("adjusted-etss", "3.1")

    def steps(self, selection: StagedSelection) -> Steps:
        yield from self.sized_by_means(selection, adjusted=True)
        return selection.heuristic()


class SRS(SubsetGoal):
    """Adjusted ETSS made sequential: each round takes half of what seems to be missing.

    Notes
    -----
    It is a heuristic, with no guarantee.

    References
    ----------
    Chen (2007), section 3.3.
    """

    traits = _heuristic("srs", "3.3")

    def steps(self, selection: StagedSelection) -> Steps:
        stage = yield from selection.first_stage(self.n0)  # step 1
        while True:
            # Steps 2 to 4: new sample sizes, until every design has reached its own.
            wanted = np.maximum(self.sizes(selection, stage, adjusted=True), self.n0 + 1)
            if (wanted <= stage.sizes).all():
                return selection.heuristic()
            yield from selection.sample(stage.designs, (stage.sizes + wanted) / 2)  # step 5
            stage = selection.so_far()
