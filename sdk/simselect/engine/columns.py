"""Put a round's outputs in a procedure's terms: objectives to maximise, and the excess over each limit."""

from __future__ import annotations

import numpy as np

from simselect.core.arrays import Floats
from simselect.core.criteria import Objective
from simselect.core.problem import Problem
from simselect.core.roles import Role
from simselect.engine.stages.base import Round
from simselect.procedures.catalog import Catalog
from simselect.procedures.work import Work


def columns_of(catalog: Catalog, work: Work, round_: Round) -> Floats:
    """A row for each replication of `work`, in the columns that the samples record."""
    columns, after = [], []
    for index, role in enumerate(catalog.roles):
        if index in catalog.ratios:
            parts = ratio_parts(catalog.problem, role, round_).copy()
            parts[:, ::2] *= role.criterion.sign
            columns.append(parts[:, 0])
            after.append(parts[:, 1:])
        else:
            columns.append(_column(catalog, role, work, round_))
    return np.column_stack([*columns, *after])


def ratio_parts(problem: Problem, role: Role, round_: Round) -> Floats:
    """Rows of a ratio's numerator and denominator, and then the baseline's if its limit is relative."""
    criterion = role.criterion
    values = round_.ratios[criterion.output]
    if isinstance(criterion, Objective):
        return problem.over_scenarios(values[..., :2])
    return values[role.scenario, :, : 4 if criterion.relative_to else 2]


def _column(catalog: Catalog, role: Role, work: Work, round_: Round) -> Floats:
    criterion = role.criterion
    if isinstance(criterion, Objective):
        if (known := catalog.known_objective(work.ids, criterion)) is not None:
            return known.repeat(work.amounts)
        return criterion.sign * round_.means[:, round_.names.index(criterion.output)]
    place = role.scenario, slice(None), round_.names.index(criterion.output)
    values = round_.values[place]
    if criterion.relative_to:
        assert round_.baseline is not None
        values = values - round_.baseline[place]
    return criterion.sign * (values - criterion.centre)
