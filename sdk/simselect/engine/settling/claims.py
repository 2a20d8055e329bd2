"""What a result rests on, in a form that can be tested again under a longer warm-up."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from simselect.core.criteria import Constraint, Criterion, Objective
from simselect.core.design import Design, describe
from simselect.core.problem import Problem
from simselect.core.result import DesignResult, Result


@dataclass(frozen=True)
class Claim:
    """Of a figure: `sign` times it is at most `bound`. Without a bound, that it has settled."""

    #: The figure in words, such as "wait of servers=10".
    subject: str
    criterion: Criterion
    #: The figure is the sum of the criterion's values for these designs as they are run, with these weights.
    weights: Mapping[Design, float]
    #: The smallest change that matters: a tolerance or a delta. It is 0 if the question gives none.
    scale: float
    sign: int = 1
    bound: float | None = None
    #: Those of `weights` that count with the warm-up in use both times.
    held: Sequence[Design] = ()
    #: Of a claim that stands in for another: that one's output. It counts only if that output is always 0.
    stands_in_for: str | None = None


def claims_of(problem: Problem, result: Result) -> list[Claim]:
    """Those of the guarantee: about the selected designs, and the rivals that came closest."""
    objectives = _simulated_objectives(problem, result)
    selected = [Design(design.variables) for design in result.selected]
    claims = [claim for design in selected for claim in _levels(problem, design, objectives)]
    for limit in problem.random_constraints:
        claims += [claim for design in selected for claim in _limits(problem, design, limit).values()]
    for objective in objectives:
        claims += _leads(problem, result, objective)
    return [*claims, *_nearest_rejection(problem, result)]


def baseline_claims(problem: Problem, result: Result) -> list[Claim]:
    """Those of the differences from the baseline. If the pilot saw it drift, the result warns already."""
    if problem.baseline is None or problem.warm_up is None:
        return []
    drifting = {Design(series["variables"]) for series in problem.warm_up["series"] if series["cut"] is None}
    if drifting.intersection(problem.runs_of(problem.baseline)):
        return []
    return list(_levels(problem, problem.baseline, _simulated_objectives(problem, result)))


def _simulated_objectives(problem: Problem, result: Result) -> list[Objective]:
    """Each with the delta that is promised, which is larger than was asked for if the run was stopped."""
    promised = result.guarantee.delta if result.guarantee and not problem.further else None
    return [
        objective.model_copy(update={"delta": max(objective.delta or 0, promised or 0)})
        for objective in problem.objectives
        if objective.output not in problem.known_names
    ]


def _runs(problem: Problem, design: Design) -> dict[str | None, Design]:
    """By the scenario's name, if there are any."""
    return {scenario.name: scenario.apply(design) for scenario in problem.scenarios} or {None: design}


def _subject(criterion: Criterion, design: Design, scenario: str | None = None) -> str:
    return f"{criterion.name} of {describe(design)}" + (f" in scenario '{scenario}'" if scenario else "")


def _levels(problem: Problem, design: Design, objectives: Sequence[Objective]) -> Iterator[Claim]:
    """Each output of the question has settled.

    A loss stays at 0 until a large buffer has filled, so the model's other series stand in for it.
    """
    assert problem.warm_up is not None
    scales = [(o, o.delta or 0.0) for o in objectives] + [(c, c.margin) for c in problem.random_constraints]
    others = [Criterion(output=name) for name in problem.warm_up["recorded"] if name not in problem.wanted]
    for scenario, run in _runs(problem, design).items():
        for criterion, scale in scales:
            yield Claim(_subject(criterion, design, scenario), criterion, {run: 1}, scale)
        for output in problem.wanted:
            for other in others:
                yield Claim(
                    _subject(other, design, scenario), other, {run: 1}, math.inf, stands_in_for=output
                )


def _limits(problem: Problem, design: Design, limit: Constraint) -> dict[str | None, Claim]:
    """By scenario: a design meets a limit within its tolerance."""
    claims = {}
    for scenario, run in _runs(problem, design).items():
        subject, weights = _subject(limit, design, scenario), {run: 1.0}
        if limit.relative_to and problem.baseline is not None:
            today = _runs(problem, problem.baseline)[scenario]
            subject, weights[today] = f"{subject}, less the baseline's,", weights.get(today, 0) - 1
        bound = limit.sign * limit.centre + limit.margin
        claims[scenario] = Claim(subject, limit, weights, limit.margin, limit.sign, bound)
    return claims


def _merit(design: DesignResult, objective: Objective) -> float:
    estimate = design.outputs.get(objective.name)
    return objective.sign * estimate.mean if estimate else -math.inf


def _leads(problem: Problem, result: Result, objective: Objective) -> Iterator[Claim]:
    """The best rival does not overtake a selected design by delta. In a Pareto set, no neighbour does."""
    rivals = [design for design in result.designs if design.verdict in ("not_better", "undecided")]
    best = sorted(rivals, key=lambda design: -_merit(design, objective))[:1]
    pairs = [(design, rival) for design in result.selected for rival in best]
    if problem.further:
        pairs = list(pairwise(sorted([*result.selected, *best], key=lambda d: -_merit(d, objective))))
    shares, delta = [scenario.weight for scenario in problem.scenarios] or [1.0], objective.delta or 0.0
    for ahead, behind in ((Design(a.variables), Design(b.variables)) for a, b in pairs):
        weights = {
            run: sign * share
            for sign, design in ((1, behind), (-1, ahead))
            for run, share in zip(problem.runs_of(design), shares, strict=True)
        }
        subject = f"{_subject(objective, behind)}, less that of {describe(ahead)},"
        claim = Claim(subject, objective, weights, delta, objective.sign, delta)
        yield claim
        # If that rival gets worse too, another may not. None is better than it is now.
        yield replace(claim, held=problem.runs_of(behind))


def _nearest_rejection(problem: Problem, result: Result) -> Iterator[Claim]:
    """Of the designs that only a limit kept out, the nearest does not meet it with the tolerance to spare."""
    misses = []
    for design in result.designs:
        is_wanted = len(result.selected) < result.top or any(
            _merit(design, objective) > _merit(chosen, objective)
            for objective in problem.objectives
            for chosen in result.selected
        )
        if design.verdict == "infeasible" and is_wanted and (excesses := _excesses(problem, design)):
            misses.append((*max(excesses, key=lambda excess: excess[0]), design))
    if misses:
        _, limit, design = min(misses, key=lambda miss: miss[0])
        met = _limits(problem, Design(design.variables), limit)[design.binding.get(str(limit))]
        yield replace(met, sign=-limit.sign, bound=limit.margin - limit.sign * limit.centre)


def _excesses(problem: Problem, design: DesignResult) -> list[tuple[float, Constraint]]:
    """By how many tolerances a design is beyond each limit."""
    return [
        (limit.sign * (estimate.mean - limit.centre) / (limit.margin or 1), limit)
        for limit in problem.random_constraints
        if (estimate := design.constraints.get(str(limit)) or design.outputs.get(limit.name))
    ]
