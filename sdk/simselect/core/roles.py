"""What each column of a procedure's samples is about."""

from __future__ import annotations

from dataclasses import dataclass

from simselect.core.criteria import Constraint, Objective
from simselect.core.problem import Problem


@dataclass(frozen=True)
class Role:
    """An objective, which is a weighted mean over any scenarios, or a limit in one scenario."""

    criterion: Objective | Constraint
    #: Of a limit: the place of its scenario, or 0 if there are none.
    scenario: int = 0


def roles_of(problem: Problem) -> list[Role]:
    """In the order of the columns: the objective, the simulated limits by scenario, further objectives."""
    places = range(len(problem.scenarios) or 1)
    limits = (Role(limit, place) for place in places for limit in problem.random_constraints)
    return [Role(problem.objective), *limits, *map(Role, problem.further)]
