"""Test the declared directions, and propose those that the model seems to have."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from simselect.checking.ratios import values_of
from simselect.checking.replicator import CheckResult, Replicator
from simselect.core.design import Design
from simselect.core.directions import Directions, is_ordered, slopes_of
from simselect.core.problem import Problem
from simselect.engine.candidates import Candidates
from simselect.engine.diagnostics import missing_outputs
from simselect.engine.dispatch import can_use_directions
from simselect.procedures.anytime.contradictions import ENOUGH, FALSE_ALARM, SUSPICIOUS, p_values
from simselect.procedures.anytime.order import Order

#: Lines of designs along each variable, and the seeds that each design on them gets at first.
_LINES, _SEEDS = 4, 6
_FEWEST_SEEDS = 3
#: Variables that are tried although nothing is declared of them.
_MOST_UNDECLARED = 8
#: A direction is proposed if its p-value is below this, and no pair's against it is.
_LIKELY = 0.02

Proposals = dict[str, dict[str, list[str]]]


@dataclass(frozen=True)
class _Reversal:
    """Of the ordered pairs that were `compared`, the one that speaks most clearly against the order."""

    #: Its mean should be no lower than that of `low`, and is lower `by` so much.
    high: Design
    low: Design
    by: float
    seeds: int
    p_value: float
    compared: int


def directions(replicator: Replicator, candidates: Candidates) -> tuple[list[CheckResult], Proposals]:
    """Findings on what is declared, and for each output the keys to declare if more directions are likely."""
    problem = replicator.problem
    missing = missing_outputs(problem, (name for run in replicator.runs.values() for name in run.outputs))
    declared = {
        name: slopes
        for name, output in problem.outputs.items()
        if name not in problem.known_names and name not in missing and (slopes := slopes_of(output))
    }
    named = list(dict.fromkeys(variable for slopes in declared.values() for variable in slopes))
    usable = can_use_directions(problem)
    ordered = [name for name, variable in problem.space.variables.items() if is_ordered(variable)]
    proposable = ordered if usable and problem.wanted and len(candidates.designs) > 3 else []
    variables = [*named, *[name for name in proposable if name not in named][:_MOST_UNDECLARED]]
    for turn in range(_LINES):
        for design in (design for name in variables for design in candidates.line(name, turn)):
            _run(replicator, [design], _SEEDS)
    findings = [CheckResult("directions", "warning", finding.text) for finding in missing.values()]
    findings += [_tested(replicator, Directions(name, slopes)) for name, slopes in declared.items()]
    proposals: Proposals = {}
    for name in problem.judged if all(finding.status != "fault" for finding in findings) else ():
        slopes = declared.get(name, {})
        if likely := dict(
            _likely(replicator, name, [v for v in variables if v in proposable and v not in slopes])
        ):
            ways = {"decreasing_in": -1, "increasing_in": 1}
            keys = {
                key: [v for v, own in (slopes | likely).items() if own == way] for key, way in ways.items()
            }
            proposals[name] = {key: names for key, names in keys.items() if names}
    return findings + [_proposal(problem, proposals)] * bool(proposals), proposals


def _run(replicator: Replicator, designs: Sequence[Design], seeds: int) -> None:
    for replication in range(1, seeds + 1):
        for design in designs if replicator.has_time() else ():
            replicator.outputs(design, replication)


def _tested(replicator: Replicator, declared: Directions) -> CheckResult:
    """Follow the most suspicious pair until it is cleared, or has as many seeds as a run would give it."""
    found = _clearest(replicator, declared.output, declared.slopes)
    while found and found.p_value < SUSPICIOUS and found.seeds < ENOUGH and replicator.has_time():
        runs = len(replicator.runs)
        _run(replicator, [found.high, found.low], min(2 * found.seeds, ENOUGH))
        if len(replicator.runs) == runs:  # the rest gave NaN
            break
        found = _clearest(replicator, declared.output, declared.slopes)
    if found is None:
        return CheckResult("directions", "skipped", f"No two designs were compared to test that {declared}.")
    if found.p_value >= SUSPICIOUS:
        message = f"None of {found.compared:,} pairs of designs contradicts that {declared}."
        return CheckResult(
            "directions", "ok", f"{message} The estimate of the cost leaves out what that saves."
        )
    seen = (
        f"It is declared that {declared}, but over {found.seeds} seeds it was {found.by:.3g} higher at "
        f"{found.low} than at {found.high}."
    )
    if found.p_value * found.compared < FALSE_ALARM and found.seeds > _SEEDS:
        return CheckResult("directions", "fault", f"{seen} Correct or remove the declaration.")
    return CheckResult("directions", "warning", f"{seen} That may be chance; allow more --seconds to tell.")


def _likely(replicator: Replicator, output: str, variables: Sequence[str]) -> Iterator[tuple[str, int]]:
    for name in variables:
        against = {slope: _clearest(replicator, output, {name: slope}) for slope in (-1, 1)}
        for slope in against:
            own, opposite = against[slope], against[-slope]
            if own and opposite and opposite.p_value * opposite.compared < _LIKELY < own.p_value:
                yield name, slope


def _clearest(replicator: Replicator, output: str, slopes: Mapping[str, int]) -> _Reversal | None:
    """Among all replications so far; None if no two designs that `slopes` order share enough of them."""
    designs = list(dict.fromkeys(design for design, _ in replicator.runs))
    seeds = range(1, max(replication for _, replication in replicator.runs) + 1)
    outputs = {key: run.outputs for key, run in replicator.runs.items()}
    values = np.array(
        [values_of(replicator.problem, d, output, [outputs.get((d, n), {}) for n in seeds]) for d in designs]
    )
    values[~np.isfinite(values)] = np.nan
    everyone = np.arange(len(designs))
    table = Order(Directions(output, slopes, 1, designs), everyone).table(everyone, everyone)
    high, low = np.nonzero(table & (everyone[:, None] != everyone))
    differences = values[low] - values[high]
    sizes = (~np.isnan(differences)).sum(axis=1)
    high, low, differences, sizes = (part[sizes >= _FEWEST_SEEDS] for part in (high, low, differences, sizes))
    if not len(sizes):
        return None
    chances = p_values(differences[~np.isnan(differences)], sizes, float(np.nanmedian(np.abs(values))))
    i = int(chances.argmin())
    by = float(np.nanmean(differences[i]))
    return _Reversal(designs[high[i]], designs[low[i]], by, int(sizes[i]), float(chances[i]), len(sizes))


def _proposal(problem: Problem, proposals: Proposals) -> CheckResult:
    entries = []
    for name, keys in proposals.items():
        output = problem.declared(name)  # the entry takes the place of the one that defines it
        whole = (output.model_dump(exclude_defaults=True) if output.expression or output.ratio else {}) | keys
        table = ", ".join(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in whole.items())
        key = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)
        entries.append(f"{key} = {{ {table} }}")
    return CheckResult(
        "directions",
        "ok",
        f"These directions held in the designs that were tried: {'; '.join(entries)}. If you know that they "
        "hold everywhere, declare them under [outputs]: whole regions can then be ruled out unsimulated.",
    )
