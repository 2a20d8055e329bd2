"""Each design's outputs in each scenario, and the values that its constraints are judged on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from simselect.core.arrays import Ints
from simselect.core.design import Design
from simselect.core.problem import Problem, known_values
from simselect.core.result import DesignResult, Estimate
from simselect.core.scenario_model import details_in
from simselect.engine.estimates import add_quantiles, plain_estimates
from simselect.engine.ratio_estimates import add_ratios
from simselect.engine.session import Session
from simselect.engine.summary import OutputSummary


def with_scenarios(session: Session, ids: Ints, designs: list[DesignResult]) -> list[DesignResult]:
    """The `designs` of those `ids`, with `scenarios`, `binding` and `constraints` filled in."""
    problem, expansion = session.problem, session.expansion
    if expansion is None:
        return designs
    names = [scenario.name for scenario in problem.scenarios]
    own = [session.catalog.designs[number] for number in ids]
    within = [_estimates(session, summary, ids, False) for summary in expansion.summaries]
    differences = [_estimates(session, summary, ids, True) for summary in expansion.differences]
    for scenario, summary, found in zip(problem.scenarios, expansion.summaries, within, strict=True):
        for design, outputs in zip(own, found, strict=True) if problem.known_names else ():
            known = known_values(problem.model, problem.formulas, scenario.apply(design))
            outputs |= {name: Estimate(value, value, value) for name, value in known.items()}
        add_quantiles(session, summary, dict(zip(ids.tolist(), found, strict=True)))
    for is_relative, views in ((False, within), (True, differences)):
        for place, found in enumerate(views):
            add_ratios(session, dict(zip(ids.tolist(), found, strict=True)), place, is_relative)
    limits = [limit for limit in problem.constraints if names or limit.relative_to]
    filled = []
    for row, result in enumerate(designs):
        judged: dict[str, Estimate] = {}
        quantiles: dict[str, Estimate] = {}
        binding: dict[str, str] = {}
        for limit in limits:
            if limit.output in problem.known_names:
                each = [Estimate(value, value, value) for value in problem.limited_values(limit, own[row])]
            else:
                source = differences if limit.relative_to else within
                each = [found[row][limit.name] for found in source if limit.name in found[row]]
            if len(each) == max(len(names), 1):
                worst = int(np.argmax([limit.sign * estimate.mean for estimate in each]))
                judged[str(limit)] = each[worst]
                binding |= {str(limit): names[worst]} if names else {}
                quantiles |= {limit.name: each[worst]} if limit.quantile else {}
        filled.append(
            replace(
                result,
                replications=result.replications * expansion.cost.scenarios,
                outputs=result.outputs | quantiles,
                scenarios={name: found[row] for name, found in zip(names, within, strict=True)},
                binding=binding,
                constraints=judged,
            )
        )
    return filled


def model_details(session: Session, chosen: Sequence[Design]) -> dict[str, Any]:
    """What the model says of the selected designs; with scenarios, in each of them."""
    problem = session.problem
    if not problem.scenarios:
        return dict(problem.model.details(chosen))
    said = {scenario.name: details_in(scenario, problem.model, chosen) for scenario in problem.scenarios}
    return {"scenarios": said} if any(said.values()) else {}


def settings(problem: Problem) -> dict[str, Any]:
    """The scenarios and the baseline of a problem that has any, in the keys of a study file."""
    scenarios = [{"name": s.name, "weight": s.weight, "fixed": s.fixed} for s in problem.scenarios]
    return {key: value for key, value in (("scenarios", scenarios), ("baseline", problem.baseline)) if value}


def scope(session: Session) -> str:
    """Goes before the guarantee, where scenarios give the objective its meaning."""
    scenarios, name = session.problem.scenarios, session.problem.objective.output
    several = bool(session.problem.further)
    if not scenarios or (name in session.problem.variable_outputs and not several):
        return ""
    weights = ", ".join(f"{scenario.name} {100 * scenario.weight:.3g}%" for scenario in scenarios)
    mean = (
        "Each objective is the weighted mean" if several else f"The objective is the weighted mean of {name}"
    )
    if ratios := [own.output for own in session.problem.objectives if own.output in session.problem.ratios]:
        each = "Each objective rests on" if several else f"The objective, {ratios[0]}, is the ratio of"
        return f"{each} the weighted means over the scenarios ({weights}). "
    return f"{mean} over the scenarios ({weights}). "


def alike_scenarios(session: Session) -> Iterator[str]:
    """A warning for scenarios whose values may never have reached the model."""
    summaries = session.expansion.summaries if session.expansion else []
    for (one, first), (other, second) in combinations(
        zip(session.problem.scenarios, summaries, strict=True), 2
    ):
        if first.counts.any() and np.array_equal(first.moments.means, second.moments.means, equal_nan=True):
            yield (
                f"The scenarios '{one.name}' and '{other.name}' gave the very same numbers. If they should "
                "differ, the model is not using their `fixed` values: check the names."
            )


def _estimates(
    session: Session, summary: OutputSummary, ids: Ints, paired: bool
) -> list[dict[str, Estimate]]:
    moments = summary.moments
    moments.enlarge(len(session.catalog), len(session.store.names))
    given = summary.values_given(ids), moments.means[ids], moments.variances[ids]
    return plain_estimates(session, *given, None if paired else summary.binary)
