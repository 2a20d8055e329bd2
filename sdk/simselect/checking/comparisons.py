"""Check a study with scenarios or a baseline in the terms of one without."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from simselect.checking.cost import Pilot
from simselect.checking.ratios import values_of
from simselect.checking.replicator import CheckResult, Replicator, differing
from simselect.core.arrays import Floats
from simselect.core.design import Design
from simselect.core.problem import Problem


def scenarios_differ(replicator: Replicator) -> Iterator[CheckResult]:
    """Whether the values of each scenario change some output."""
    scenarios, tried = replicator.problem.scenarios, replicator.in_scenarios.values()
    alike = [
        f"'{one.name}' and '{other.name}'"
        for (a, one), (b, other) in combinations(enumerate(scenarios), 2)
        if not any(
            differing(runs[a], runs[b], {*runs[a], *runs[b]} - replicator.unrepeatable) for runs in tried
        )
    ]
    if alike:
        message = (
            f"The scenarios {alike[0]} gave the very same numbers in {len(tried):,} comparisons. If they "
            "should differ, the model is not using their `fixed` values: check the names."
        )
        yield CheckResult("scenarios_differ", "warning", message)
    elif len(scenarios) > 1:
        yield CheckResult("scenarios_differ", "ok", "Every scenario changes some output.")


def with_own_outputs(replicator: Replicator, data: Pilot) -> tuple[Problem, Pilot]:
    """Give each limit an output of its own: its value in one scenario, or less the baseline's."""
    problem = replicator.problem
    seeds = range(1, next(iter(data.values.values())).shape[1] + 1)
    if problem.baseline is not None:
        replicator.outputs(problem.baseline, 1)  # it must run, whatever the limits are

    def rows(design: Design, place: int, name: str) -> Floats:
        for seed in seeds:
            replicator.outputs(design, seed)
        runs = [replicator.in_scenarios[design, seed][place] for seed in seeds]
        return values_of(problem, design, name, runs, place)

    values, limits = dict(data.values), []
    for place, suffix in enumerate([f" in {scenario.name}" for scenario in problem.scenarios] or [""]):
        for limit in problem.random_constraints:
            own, name = np.array([rows(design, place, limit.output) for design in data.designs]), limit.output
            if limit.relative_to and problem.baseline is not None:
                own, name = own - rows(problem.baseline, place, name), f"{name} - baseline"
            if np.isfinite(own).all():
                values[name + suffix] = own
                limits.append(limit.model_copy(update={"output": name + suffix, "relative_to": None}))
    return replace(problem, constraints=limits), Pilot(data.designs, values)
