"""The probes that a study makes of a wrapped model, on the replications of a check."""

from __future__ import annotations

import numpy as np

from simselect.checking.replicator import CheckResult, Replicator
from simselect.core.design import Design
from simselect.core.findings import Finding
from simselect.core.protocols import Probes, offers
from simselect.engine.probes.rows import SharedSeedRows, VariableEffect, outputs_reading
from simselect.engine.probes.same_as_plain_run import PlainRuns, WarmRow
from simselect.engine.probes.value_matters import ValueMatters
from simselect.engine.probing import Prober


def plain_run(replicator: Replicator, results: list[CheckResult]) -> list[CheckResult]:
    """`results`, with what a new interpreter shows of the latest replication in place of their verdict."""
    problem = replicator.problem
    if not offers(problem.model, Probes):
        return results
    (design, replication), outputs = next(reversed(replicator.in_scenarios.items()))
    row = WarmRow((problem.runs_of(design)[-1], replicator.seed(replication), replication), outputs[-1])
    with replicator.clock_stopped():
        finding = PlainRuns(problem).test(row)
    if finding is None:
        return results
    found = _as_result("fresh_state" if finding.voids_guarantee else "repeats", finding)
    return [found if result.name == found.name else result for result in results]


def unused_values(replicator: Replicator, prober: Prober) -> dict[str, CheckResult]:
    """By variable: a result for each whose value does not reach the model."""
    problem = replicator.problem
    if not offers(problem.model, Probes) or not problem.wanted:
        return {}
    rows = SharedSeedRows(problem)
    ids: dict[Design, int] = {}
    for (design, replication), outputs in replicator.in_scenarios.items():
        own = np.array([ids.setdefault(run, len(ids)) for run in problem.runs_of(design)])
        values = np.array([[each[name] for name in problem.wanted] for each in outputs])
        rows.add(own, np.full(len(own), replication), values)
    probe, results = ValueMatters(problem, lambda: prober, is_random=not problem.deterministic), {}
    with replicator.clock_stopped():
        for name in problem.space.variables:
            effect = VariableEffect(is_shown=rows.effect_of(name, list(ids)).is_shown)
            if isinstance(finding := probe.test(name, effect), Finding):
                results[name] = _as_result("variables_matter", finding)
            # Other ties are left to `variables_matter`, which looks at every output.
            elif finding and outputs_reading(problem, name).any():
                text = f"'{name}' changed only the outputs whose expression reads it, and not the simulation."
                results[name] = CheckResult("variables_matter", "warning", text)
    return results


def _as_result(name: str, finding: Finding) -> CheckResult:
    return CheckResult(name, "fault" if finding.voids_guarantee else "warning", finding.text)
