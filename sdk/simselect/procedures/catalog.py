"""The designs of one run, and their translation into a procedure's terms."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from simselect.core.arrays import Floats, Ints
from simselect.core.criteria import Constraint, Criterion, Objective
from simselect.core.design import Design, key_of
from simselect.core.directions import Directions, slopes_of
from simselect.core.problem import Problem
from simselect.core.roles import Role, roles_of
from simselect.procedures.base import Column, Goal
from simselect.procedures.ratio_samples import RatioParts, RatioSamples
from simselect.procedures.samples import CONSTRAINTS, Ledger, Samples


class Catalog:
    """Numbers designs in the order that they are first seen: the `ids` of `Samples`."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        #: What each column of the samples is about.
        self.roles = roles_of(problem)
        #: The columns that are ratios.
        self.ratios = _ratio_parts(problem, self.roles)
        self.designs: list[Design] = []
        #: Designs that gave NaN under `on_nan = "infeasible"`. A search must pass them over.
        self.excluded: set[int] = set()
        #: The most replications that any of those took to give its first NaN.
        self.longest_before_nan = 0
        self._ids: dict[str, int] = {}
        self._known: dict[str, dict[int, float]] = {}

    def __len__(self) -> int:
        return len(self.designs)

    def add(self, designs: Iterable[Design]) -> Ints:
        """The id of each design; a new design gets the next one."""
        ids = []
        for design in designs:
            number = self._ids.setdefault(key_of(design), len(self.designs))
            if number == len(self.designs):
                self.designs.append(design)
            ids.append(number)
        return np.array(ids, dtype=np.int64)

    def find(self, key: str) -> int | None:
        """The id of the design with that key, if it has been seen."""
        return self._ids.get(key)

    def known_objective(self, ids: ArrayLike, objective: Objective | None = None) -> Floats | None:
        """The objective of each design, larger being better, if it is exact; by default the first."""
        objective = objective or self.problem.objective
        if objective.output not in self.problem.known_names:
            return None
        numbers, known = np.asarray(ids).tolist(), self._known.setdefault(objective.name, {})
        for number in set(numbers) - known.keys():
            known[number] = objective.sign * self.problem.known(self.designs[number])[objective.output]
        return np.array([known[number] for number in numbers], dtype=np.float64)

    def samples(self, ids: Ints, ledger: Ledger, crn: bool) -> Samples:
        """Empty samples of those designs, on replications that nothing has used."""
        columns, size = len(self.roles), self.problem.selection.batch_size
        width = columns + sum(2 * len(parts.pairs) - 1 for parts in self.ratios.values())
        samples = Samples(len(ids), width, crn=crn, batch_size=size, ledger=ledger, ids=ids)
        samples.constraint_slice = slice(CONSTRAINTS.start, columns - len(self.problem.further))
        return RatioSamples(samples, columns, self.ratios) if self.ratios else samples

    def goal(self, ids: Ints) -> Goal:
        """The question about those designs. Constraints on known outputs are the caller's to apply."""
        return replace(
            self._goal_of(self.problem.objective, ids),
            constraints=tuple(
                self._constraint(role.criterion, role.scenario)
                for role in self.roles
                if isinstance(role.criterion, Constraint)
            ),
            further=tuple(self._goal_of(objective, ids) for objective in self.problem.further),
        )

    def with_directions(self, goal: Goal) -> Goal:
        """`goal`, with the directions that are declared of its simulated outputs."""
        problem = self.problem

        def directed(column: Column, criterion: Criterion) -> Column:
            name, better = criterion.output, criterion.sign * (1 if isinstance(criterion, Objective) else -1)
            slopes = slopes_of(problem.declared(name)) if name in problem.judged else {}
            return replace(
                column, directions=Directions(name, slopes, better, self.designs) if slopes else None
            )

        return with_columns(goal, list(map(directed, goal.columns, self.criteria)))

    @property
    def criteria(self) -> list[Criterion]:
        """The objective or the limit behind each column of the samples."""
        return [role.criterion for role in self.roles]

    def _goal_of(self, objective: Objective, ids: Ints) -> Goal:
        problem, known = self.problem, self.known_objective(ids, objective)
        output = problem.declared(objective.output)
        binary = output.binary and len(problem.scenarios) < 2
        return Goal(
            delta=0.0 if objective.delta is None and known is not None else objective.delta,
            confidence=problem.selection.confidence,
            top=problem.selection.top,
            objective=self._column(objective.name, objective, output.bounds, binary),
            known=known,
            rarest_event=problem.selection.rarest_event or None,
            deterministic=problem.deterministic,
            has_baseline=problem.baseline is not None,
        )

    def _constraint(self, limit: Constraint, place: int) -> Column:
        scenario = self.problem.scenarios[place].name if self.problem.scenarios else None
        binary = self.problem.declared(limit.output).binary and not limit.relative_to
        label = f"{limit} in scenario {scenario}" if scenario else str(limit)
        return replace(
            self._column(label, limit, self.problem.ends(limit), binary, limit.centre),
            tolerance=limit.margin,
            strict=limit.strict,
            joint_label=scenario and f"{limit} in every scenario",
        )

    def _column(
        self, label: str, criterion: Criterion, ends: Sequence[float | None], binary: bool, centre: float = 0
    ) -> Column:
        sign, share = criterion.sign, criterion.quantile if criterion in self.problem.quantiles else None
        low, high = [None if end is None else sign * (end - centre) for end in ends][::sign]
        is_ratio = criterion.output in self.problem.ratios
        binary &= self.problem.selection.batch_size == 1
        return Column(label, low, high, binary, quantile=(share, sign) if share else None, ratio=is_ratio)


def _ratio_parts(problem: Problem, roles: Sequence[Role]) -> dict[int, RatioParts]:
    """A ratio's numerator is in its own column. Its other parts follow all the roles, in their order."""
    ratios, spare = {}, itertools.count(len(roles))
    for index, criterion in enumerate(role.criterion for role in roles):
        if criterion.output in problem.ratios:
            pairs, shift = [(index, next(spare))], 0.0
            if isinstance(criterion, Constraint):
                pairs += [(next(spare), next(spare))] if criterion.relative_to else []
                shift = criterion.sign * criterion.centre
            ratios[index] = RatioParts(tuple(pairs), shift)
    return ratios


def with_columns(goal: Goal, columns: Sequence[Column]) -> Goal:
    """`goal` with other `Goal.columns`."""
    first, *further = (replace(own, objective=columns[index]) for index, own in goal.by_objective.items())
    constraints = tuple(columns[index] for index in goal.constraint_columns)
    return replace(first, constraints=constraints, further=tuple(further))
