"""Which designs are shown to meet the constraints, and which are ruled out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints
from simselect.procedures.anytime.bounds import bounds_for
from simselect.procedures.anytime.bounds.base import ADJUSTED
from simselect.procedures.anytime.error_allocation import ErrorAllocator
from simselect.procedures.anytime.schedule import Schedule
from simselect.procedures.anytime.witnesses import own_risk
from simselect.procedures.base import Goal
from simselect.procedures.samples import Samples


@dataclass(frozen=True)
class FeasibilityState:
    """The feasibility of some designs."""

    #: Constraints by designs: the upper bound is within the tolerance.
    passed: Bools
    #: Every constraint is passed.
    met: Bools
    #: Not met, and some constraint looks broken and is shown to lack its tolerance to spare.
    out: Bools
    #: Met, or no sample mean breaks a limit.
    likely: Bools

    def passed_by(self, positions: Ints) -> Bools:
        """For each constraint: all the designs at `positions` pass it."""
        return np.asarray(self.passed[:, positions].all(axis=1))

    def spread(self, designs: Ints, size: int) -> FeasibilityState:
        """This state of `designs`, for all `size` designs. Nothing holds of the others."""
        whole = np.zeros((len(self.passed) + 3, size), dtype=np.bool_)
        whole[:, designs] = np.vstack([self.passed, self.met, self.out, self.likely])
        return FeasibilityState(whole[:-3], *whole[-3:])


class FeasibilityCheck:
    """The bounds on every constraint."""

    def __init__(self, goal: Goal, samples: Samples, schedule: Schedule, allocator: ErrorAllocator) -> None:
        self.column_bounds = [
            bounds_for(samples, c, goal.columns[c], schedule) for c in goal.constraint_columns
        ]
        self._samples = samples
        self._tolerances = np.array([column.tolerance for column in goal.constraints]).reshape(-1, 1)
        self._accepting, self._rejecting = allocator.accepting, allocator.rejecting

    def update(self, designs: Ints) -> None:
        """Take in the new observations of `designs`."""
        for bounds in self.column_bounds:
            bounds.update(designs)

    def judge(self, designs: Ints) -> FeasibilityState:
        """The feasibility of `designs`."""
        if not self.column_bounds:
            met = np.ones(len(designs), dtype=np.bool_)
            return FeasibilityState(np.empty((0, len(designs)), dtype=np.bool_), met, ~met, met)
        means, above, below = self._intervals(designs)
        passed = means + above <= self._tolerances
        met = passed.all(axis=0)
        out = ~met & ((means > 0) & (means - below > -self._tolerances)).any(axis=0)
        adjusted = np.array([bounds.summary[ADJUSTED, designs] for bounds in self.column_bounds])
        latest = np.where(adjusted, means, self._latest(designs))
        likely = met | (~out & (latest <= 0).all(axis=0))
        return FeasibilityState(passed, met, out, likely)

    def room(self, designs: Ints) -> Floats:
        """How far each design's sample means lie inside its tightest limit, in tolerances."""
        excess = self._latest(designs)
        ranges = np.array([bounds.nonnormality.widest_range or 1.0 for bounds in self.column_bounds]).reshape(
            -1, 1
        )
        room = -excess / np.where(self._tolerances > 0, self._tolerances, ranges / 50)
        least: Floats = np.nan_to_num(room.min(axis=0, initial=np.inf), nan=-np.inf)
        return least

    def sizes_needed(self, designs: Ints) -> Floats:
        """The sample size that would show each design to be met or out, if its means stayed put."""
        means, above, below = self._intervals(designs)
        with np.errstate(all="ignore"):
            to_meet = np.where(means < self._tolerances, above / (self._tolerances - means), np.inf)
            to_rule_out = np.where(means > 0, below / (self._tolerances + means), np.inf)
        too_wide = np.minimum(to_meet.max(axis=0, initial=0), to_rule_out.min(axis=0, initial=np.inf))
        counts = self._samples.counts[designs]
        sizes: Floats = np.where(counts > 1, np.maximum(counts, 1) * too_wide**2, np.inf)
        return sizes

    def _latest(self, designs: Ints) -> Floats:
        """Plain estimates, as constraints by designs."""
        latest = [bounds.latest(designs) for bounds in self.column_bounds]
        return np.array(latest).reshape(len(latest), len(designs))

    def _intervals(self, designs: Ints) -> Floats:
        """Means, and margins above and below, each as constraints by designs."""
        intervals = np.empty((3, len(self.column_bounds), len(designs)))
        for c, bounds in enumerate(self.column_bounds):
            intervals[0, c] = bounds.means[designs]
            intervals[1, c] = bounds.margin(designs, self._accepting, 1, conservative=True)
            intervals[2, c] = bounds.margin(designs, own_risk(self._rejecting, bounds.column), -1)
        return intervals
