"""Confidence bounds on one column of the samples. Each kind of bound is a class, chosen once for a column."""

from __future__ import annotations

from simselect.procedures.anytime.bounds.base import Bounds
from simselect.procedures.anytime.bounds.betting import BettingBounds
from simselect.procedures.anytime.bounds.quantile import QuantileBounds
from simselect.procedures.anytime.bounds.ratio import RatioBounds
from simselect.procedures.anytime.bounds.student import StudentBounds
from simselect.procedures.anytime.schedule import Schedule
from simselect.procedures.base import Column
from simselect.procedures.samples import Samples

__all__ = ["Bounds", "bounds_for", "kind_of_bounds"]


def kind_of_bounds(column: Column) -> type[Bounds]:
    """The kind that suits what is declared of `column`."""
    if column.quantile:
        return QuantileBounds
    if column.ratio:
        return RatioBounds
    return StudentBounds if column.ends is None else BettingBounds


def bounds_for(samples: Samples, index: int, column: Column, schedule: Schedule, pilot: int = 1) -> Bounds:
    """The bounds on the column of `samples` at `index`."""
    return kind_of_bounds(column)(samples, index, column, schedule, pilot)
