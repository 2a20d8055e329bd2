"""The bounds on a simulated objective, and their risks as the pilot guides them."""

from __future__ import annotations

import numpy as np

from simselect.procedures.anytime.bounds import Bounds, bounds_for, kind_of_bounds
from simselect.procedures.anytime.error_allocation import PILOT, ErrorAllocation, ErrorAllocator
from simselect.procedures.anytime.schedule import EverySize, Schedule
from simselect.procedures.base import Column, Goal
from simselect.procedures.samples import Samples


def can_pair(column: Column, samples: Samples) -> bool:
    """A table's unpaired rows are put in a new order as it grows, and a paired bound needs one sequence."""
    return kind_of_bounds(column).pairs and (samples.crn or samples.available is None)


def objective_bounds(
    goal: Goal,
    index: int,
    samples: Samples,
    schedule: Schedule,
    allocator: ErrorAllocator,
    budget: int | None,
) -> tuple[Bounds, ErrorAllocation]:
    """For the objective of `goal`, which is the column of `samples` at `index`."""
    has_pilot = (
        kind_of_bounds(goal.objective).takes_pilot
        and len(samples) > goal.top
        and samples.counts.min() >= schedule.first
        and not isinstance(schedule, EverySize)
    )
    if not has_pilot:
        return bounds_for(samples, index, goal.objective, schedule), allocator.without_pilot(samples.crn)
    pilot = samples.block(np.arange(len(samples)), PILOT, column=index)
    with np.errstate(over="ignore", invalid="ignore"):  # the bounds refuse such values in a moment
        allocation = allocator.from_pilot(pilot, samples.crn, budget)
    return bounds_for(samples, index, goal.objective, schedule, PILOT), allocation
