"""Deltas and a rough cost for several objectives, from a small pilot."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from simselect.checking import cost
from simselect.core.problem import Problem
from simselect.procedures.rare_events import observations_to_show
from simselect.stats.dominance import undominated


def front_deltas(problem: Problem, data: cost.Pilot, crn: bool) -> dict[str, float | None]:
    """For each simulated objective: its delta, or a sensible one."""
    return {
        own.output: own.delta or cost.sensible_delta(replace(problem, objective=own), data, crn)
        for own in problem.objectives
        if own.output in data.values
    }


def missing_deltas(problem: Problem, deltas: Mapping[str, float | None]) -> Iterator[str]:
    """A warning for each objective that `run` would refuse."""
    for own in problem.objectives:
        if not (own.delta or problem.deterministic) and (delta := deltas.get(own.output)):
            yield (
                f"The objective {own.output} needs a delta. Try delta = {delta:g}, or better, the smallest "
                "difference that would change your decision."
            )


def front_replications(
    problem: Problem, data: cost.Pilot, count: int, deltas: Mapping[str, float | None], crn: bool, floor: int
) -> tuple[int, int]:
    """As `cost.replications`. A design is told from the front, and one on it from its neighbours."""
    each = len(problem.scenarios) or 1
    if problem.deterministic:
        return count * each, count * each
    scale = 2 * math.log(count * count * len(problem.criteria) / (1 - problem.selection.confidence))
    size, first = len(data.designs), cost.FIRST_RUNS * problem.selection.batch_size
    to_pass, to_fail = np.zeros(size), np.full(size, np.inf)
    for limit in problem.random_constraints:
        own = data.values[limit.output]
        excess = limit.sign * (own.mean(axis=1) - limit.centre)
        runs = scale * own.var(axis=1, ddof=1) / (np.abs(excess) + limit.margin) ** 2
        to_pass, to_fail = np.maximum(to_pass, runs), np.minimum(to_fail, np.where(excess > 0, runs, np.inf))
    values, in_a_tie = np.empty((size, len(problem.objectives))), np.zeros(len(problem.objectives))
    for number, objective in enumerate(problem.objectives):
        name = objective.output
        if name in data.values:
            delta = deltas[name] or 1
            values[:, number] = objective.sign * data.values[name].mean(axis=1) / delta
            in_a_tie[number] = scale * (cost.difference_noise(data, name, crn) / delta) ** 2
        else:
            values[:, number] = [objective.sign * problem.known(design)[name] for design in data.designs]
    feasible, known = np.flatnonzero(np.isinf(to_fail)), [o.output not in deltas for o in problem.objectives]
    front = feasible[undominated(values[feasible], np.where(known, 0, 0.25))]
    behind = values[front] - values[:, None]
    runs = (in_a_tie / (1 + np.abs(behind)) ** 2).max(axis=2)
    runs[front, np.arange(len(front))] = 0
    matches = (behind >= np.where(known, 0, -0.25)).all(axis=2)
    costs = np.minimum(to_fail, np.where(matches, runs, np.inf).min(axis=1, initial=np.inf))
    if floor:  # the members of the front share alpha for it
        floor += observations_to_show(problem.selection.rarest_event, 1 / max(len(front), 1))
    costs[front] = np.maximum(np.maximum(to_pass[front], runs[front].max(axis=1, initial=0)), floor)
    costs = np.maximum(costs, first)
    # The front grows more slowly than the number of designs.
    selected, rest = len(front) * (count / size) ** 0.5, np.delete(costs, front)
    likely = costs[front].sum() * (count / size) ** 0.5 + (count - selected) * (
        rest.mean() if len(rest) else first
    )
    return cost.rounded(each * likely), cost.rounded(each * max(likely, count * in_a_tie.max()))
