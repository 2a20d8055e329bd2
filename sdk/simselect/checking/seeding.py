"""Whether a replication depends on its design and seed, and on nothing else."""

from __future__ import annotations

import time
from collections.abc import Sequence
from itertools import pairwise

from simselect.checking.replicator import CheckResult, OutputValues, Replicator, differing
from simselect.core.design import Design

_CLOCK_TICK = 1.05


def repeatability(replicator: Replicator, first: Design, second: Design, thorough: bool) -> list[CheckResult]:
    """Run A, B, A with one seed. A run in a new process then tells leftover state from a missing seed."""
    if not replicator.problem.repeatable:
        reason = "The model does not take its randomness from the seed."
        return [_clock(replicator, first), CheckResult("fresh_state", "skipped", reason)]
    wanted = replicator.problem.wanted
    before, between, after = (
        replicator.outputs(first, 1),
        replicator.outputs(second, 1),
        replicator.again(first, 1),
    )
    repeats = CheckResult("repeats", "ok", "The same seed gives the same outputs.")
    if changed := differing(before, after, wanted):
        shown = _shown(changed[0], first, before, after)
        if differing(before, replicator.in_new_process(first, 1), wanted):
            message = (
                f"The same seed gives different outputs: {shown}. Some of the model's randomness does not "
                "come from the seed. Pass the seed to every generator. If each run does draw a new seed "
                "from the operating system, set repeatable = false under [model]."
            )
            return [
                CheckResult("repeats", "fault", message),
                CheckResult("fresh_state", "skipped", "Seeds must repeat first."),
            ]
        return [repeats, _leak(f"{shown} with the same seed")]
    replicator.unrepeatable.update(differing(before, after, {**before, **after}))
    if replicator.unrepeatable:
        message = (
            f"The same seed gives different values of {', '.join(sorted(replicator.unrepeatable))}, which "
            "the question does not use. That is harmless for a timing; otherwise something escapes the seed."
        )
        repeats = CheckResult("repeats", "warning", message)
    # A model that keeps what its first run worked out passes A, B, A. Then B is suspiciously like A.
    if first != second and (thorough or not differing(before, between, wanted)):
        alone = replicator.in_new_process(second, 1)
        if changed := differing(alone, between, wanted):
            return [repeats, _leak(f"{_shown(changed[0], second, alone, between)} after another design")]
    return [repeats, CheckResult("fresh_state", "ok", "A run is not affected by the runs before it.")]


def _shown(name: str, design: Design, one: OutputValues, other: OutputValues) -> str:
    return f"for {design}, {name} was {one[name]:.12g} and then {other[name]:.12g}"


def _leak(evidence: str) -> CheckResult:
    message = (
        f"State leaks from one run into the next: {evidence}. Look for a list, counter, cache, generator or "
        "file that outlives a run, and make it anew in each replication."
    )
    return CheckResult("fresh_state", "fault", message)


def _clock(replicator: Replicator, design: Design) -> CheckResult:
    """A model that seeds itself from the clock gives copies within a second, and something new after it."""
    wanted = replicator.problem.wanted
    runs = [replicator.outputs(design, replication) for replication in range(1, 5)]
    copies = [one for one, other in pairwise(runs) if not differing(one, other, wanted)]
    if len(copies) > 1 and any(float(f"{copies[0][name]:.3g}") != copies[0][name] for name in wanted):
        time.sleep(_CLOCK_TICK)
        later = [replicator.again(design, 1), replicator.again(design, 2)]
        if all(differing(copies[0], run, wanted) for run in later):
            message = (
                "Runs within the same second are copies of each other, so the model seeds itself from the "
                "clock. Pass it the seed of the replication instead."
            )
            return CheckResult("repeats", "fault", message)
    return CheckResult("repeats", "skipped", "The model does not take its randomness from the seed.")


def randomness(replicator: Replicator, designs: Sequence[Design], seeds: int) -> CheckResult:
    """Try up to `seeds` seeds on each design, until an output that the question uses varies."""
    problem = replicator.problem
    if problem.deterministic:
        varied = _varied(replicator) or replicator.changed(
            replicator.outputs(designs[0], 1), replicator.outputs(designs[0], 2)
        )
        if varied:
            message = (
                f"The model is declared deterministic, but {varied[0]} varies with the seed. Remove that."
            )
            return CheckResult("seeds_differ", "warning", message)
        return CheckResult("seeds_differ", "ok", "The model is deterministic, as declared.")
    for design, replication in ((design, n) for n in range(1, seeds + 1) for design in designs):
        if set(_varied(replicator)) & set(problem.wanted):
            break
        replicator.outputs(design, replication)
    varied = _varied(replicator)
    if set(varied) & set(problem.wanted or varied):
        return CheckResult("seeds_differ", "ok", "Different seeds give different outputs.")
    values = {run.outputs[name] for run in replicator.runs.values() for name in problem.wanted}
    names = ", ".join(problem.wanted) or "the outputs"
    if values <= {0, 1} or varied or any(run.follows_seed for run in replicator.runs.values()):
        message = f"No seed changed {names} in {len(replicator.runs)} runs. That is fine for a rare event."
        return CheckResult("seeds_differ", "warning", message)
    message = (
        f"Different seeds give the same {names}, so the replications are copies of one run. The model "
        "probably fixes its own seed: pass it the replication's. If it has no randomness, set "
        "deterministic = true under [model]."
    )
    return CheckResult("seeds_differ", "fault", message)


def _varied(replicator: Replicator) -> list[str]:
    """The outputs that some seed has changed."""
    histories = replicator.histories().values()
    return sorted(
        {name for runs in histories for run in runs[1:] for name in replicator.changed(runs[0], run)}
    )
