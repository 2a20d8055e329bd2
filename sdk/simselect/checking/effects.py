"""Whether each variable moves some output, and whether the outputs are finite."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import cycle, product

from simselect.checking.replicator import CheckResult, Replicator, differing
from simselect.core.design import Design
from simselect.engine.candidates import Candidates, distance

_MOST_TRIES = 40
_ENOUGH_TRIES = 6


@dataclass
class _VariableTest:
    pairs: Iterator[tuple[Design, Design]]
    tries: int = 0
    moves: bool = False
    alone: bool = True
    moves_known: bool = False


def variables_matter(
    replicator: Replicator, candidates: Candidates, probed: Mapping[str, CheckResult]
) -> list[CheckResult]:
    """Change one variable under one seed. One tie means little, so others are tried until an output moves.

    `probed` has the results of the variables whose value was seen not to reach the model.
    """
    problem = replicator.problem
    if not problem.repeatable:
        reason = "Without seeds, an effect cannot be told from noise."
        return [*probed.values()] or [CheckResult("variables_matter", "skipped", reason)]
    lost = {name for name, result in probed.items() if result.status == "fault"}
    evidence = {
        name: _VariableTest(cycle(candidates.contrasts(name)))
        for name in problem.space.variables
        if name not in lost
    }
    waiting = dict(evidence)
    for replication in range(1, _MOST_TRIES + 1):
        for name, found in list(waiting.items()):
            if not replicator.has_time() and (replication > 1 or len(evidence) > 10):
                break
            if (pair := next(found.pairs, None)) is None:  # it has one value only
                del waiting[name], evidence[name]
                continue
            known = [problem.known(design) for design in pair]
            runs = [replicator.outputs(design, replication) for design in pair]
            found.tries += 1
            found.alone = distance(*pair) == 1
            found.moves_known |= bool(differing(known[0], known[1], known[0]))
            # An output that merely repeats a variable shows no effect.
            found.moves = any(output not in pair[0] for output in replicator.changed(*runs))
            if found.moves:
                del waiting[name]
    results = [*probed.values(), *_findings(replicator, evidence, set(probed))]
    return results or [CheckResult("variables_matter", "ok", "Every variable changes some output.")]


def designs_matter(replicator: Replicator, designs: list[Design]) -> list[CheckResult]:
    """Warn if all these designs tie exactly under two seeds. Designs that differ cost no further run."""
    first, *others = dict.fromkeys(designs)
    if not others or not replicator.problem.repeatable:
        return []
    for replication, other in product((1, 2), others):
        changed = replicator.changed(
            replicator.outputs(first, replication), replicator.outputs(other, replication)
        )
        if set(changed) - set(first):
            return []
    if all(value % 1 == 0 for value in replicator.outputs(first, 1).values()):  # counts tie by chance
        return []
    message = (
        f"All {len(others) + 1} designs that were tried gave exactly the same outputs. If they should "
        f"differ, the model overwrites or ignores {', '.join(first)}; `simselect check` tests each variable."
    )
    return [CheckResult("variables_matter", "warning", message)]


def _findings(
    replicator: Replicator, evidence: dict[str, _VariableTest], warned_of: set[str]
) -> list[CheckResult]:
    findings, sensitive = [], _sensitive(replicator)
    without_effect = {name: found for name, found in evidence.items() if found.tries and not found.moves}
    proven = [
        n
        for n, found in without_effect.items()
        if sensitive and found.tries >= _ENOUGH_TRIES and not found.moves_known
    ]
    advice = "Check the spelling, and that the model does not overwrite or ignore the value."
    if proven:
        tries = min(without_effect[name].tries for name in proven)
        message = (
            f"{', '.join(proven)} changed no output in {tries} comparisons. "
            f"{advice} A variable that truly has no effect can be left out."
        )
        findings.append(CheckResult("variables_matter", "fault", message))
    if doubtful := [name for name in without_effect if name not in {*proven, *warned_of}]:
        message = f"{', '.join(doubtful)} changed no simulated output, which may be right. {advice}"
        findings.append(CheckResult("variables_matter", "warning", message))
    if untried := [name for name, found in evidence.items() if not found.tries]:
        findings.append(
            CheckResult("variables_matter", "skipped", f"No time was left for {', '.join(untried)}.")
        )
    if tied := [name for name, found in evidence.items() if found.moves and not found.alone]:
        message = (
            f"The designs never change {', '.join(tied)} alone; with other variables, outputs do change."
        )
        findings.append(CheckResult("variables_matter", "skipped", message))
    return findings


def _sensitive(replicator: Replicator) -> bool:
    """Whether some output is so fine-grained that any real effect would have shown."""
    for runs in replicator.histories().values():
        for name in runs[0].keys() - replicator.unrepeatable:
            values = {run.get(name) for run in runs}
            if len(runs) >= _ENOUGH_TRIES and len(values) == len(runs):
                return True
    return replicator.problem.deterministic and any(run.outputs for run in replicator.runs.values())


_NAN_MEANS = {
    "infeasible": "Such designs will count as infeasible.",
    "skip": "Such replications will be left out of its mean.",
}


def finiteness(replicator: Replicator) -> CheckResult:
    """NaN in an output that the question uses has already failed the run, unless `on_nan` allows it."""
    bad = {
        name: design
        for (design, _), run in replicator.runs.items()
        for name, value in run.outputs.items()
        if not math.isfinite(value)
    }
    if not bad:
        return CheckResult("finite", "ok", f"All outputs were finite in {len(replicator.runs):,} runs.")
    name = next((name for name in replicator.problem.wanted if name in bad), next(iter(bad)))
    effect = (
        _NAN_MEANS[replicator.problem.selection.on_nan]
        if name in replicator.problem.wanted
        else "The question does not use it."
    )
    return CheckResult("finite", "warning", f"{name} was not finite for {bad[name]}. {effect}")
