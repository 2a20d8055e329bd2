"""The full check, and the few runs that precede a study."""

from __future__ import annotations

import contextlib
import dataclasses
import statistics
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from simselect.checking import cost
from simselect.checking.comparisons import scenarios_differ, with_own_outputs
from simselect.checking.directions import Proposals, directions
from simselect.checking.drift import steady_state
from simselect.checking.effects import designs_matter, finiteness, variables_matter
from simselect.checking.probes import plain_run, unused_values
from simselect.checking.quantiles import as_means
from simselect.checking.ratios import denominators, means_of_ratios
from simselect.checking.replicator import CheckResult, Replicator
from simselect.checking.seeding import randomness, repeatability
from simselect.checking.trade_offs import front_deltas, front_replications, missing_deltas
from simselect.checking.variance import variance_saving
from simselect.core.errors import InputError, ModelError
from simselect.core.problem import Problem
from simselect.engine.candidates import Candidates
from simselect.engine.probing import Prober, probe
from simselect.engine.session import Session
from simselect.procedures.registry import PROCEDURES

#: The share of the time allowed that measuring `variance_reduction` may add.
_FOR_SAVING = 0.3


@dataclass
class Report:
    """What `check` found. A figure that could not be had is None."""

    checks: list[CheckResult] = field(default_factory=list)
    #: How many designs there are, if they can be listed.
    designs: int | None = None
    #: How many of them `outputs` and the estimates come from.
    designs_tried: int = 0
    replications: int = 0
    seconds_per_replication: float | None = None
    #: For each output of the question: the lowest and highest design mean seen, and the noise of one run.
    outputs: dict[str, dict[str, float]] = field(default_factory=dict)
    crn_gain: float | None = None
    #: Whether the key `is_on`, its `comparison_gain`, `constraint_gain` and `slowdown`, and if `recommended`.
    variance_reduction: dict[str, float | bool | None] | None = None
    delta: float | None = None
    delta_suggested: bool = False
    cost: dict[str, float] | None = None
    #: The setting's `share`, the `replications` that it asks of a selected design, and what that has `added`.
    rarest_event: dict[str, float] | None = None
    #: For each output that seems to have undeclared directions: the keys to give it under `[outputs]`.
    proposed_directions: Proposals = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    #: The replication that ended the check early.
    failure: ModelError | None = None

    @property
    def ok(self) -> bool:
        """Whether no fault was found."""
        return all(finding.status != "fault" for finding in self.checks)

    def to_dict(self) -> dict[str, Any]:
        """The report as plain JSON values."""
        values = {name: value for name, value in vars(self).items() if name != "failure"}
        return {"ok": self.ok, **values, "checks": list(map(dataclasses.asdict, self.checks))}


def quick_check(problem: Problem, prober: Prober | None = None) -> list[str]:
    """Four replications, or a few more if they tie. A fault is a `ModelError`; warnings are returned.

    Without a `prober`, they get a process of their own.
    """
    if not problem.wanted or _is_recorded(problem):
        return []
    candidates = Candidates(problem)
    if not candidates.designs:
        return []  # the run itself reports that
    pair = candidates.unlike_pair()
    with contextlib.nullcontext(prober) if prober else probe(problem) as replicate:
        replicator = Replicator(problem, replicate)
        findings = repeatability(replicator, *pair, thorough=False)
        for finding in findings:
            if finding.status == "fault":
                raise ModelError(finding.message)
        # Two designs prove little here. The engine withholds its promise if nothing ever varies.
        copies = replicator.new_faults() or [randomness(replicator, pair, 3)]
        if copies[0].status == "ok":
            findings += designs_matter(replicator, [*pair, *candidates.designs[:6]])
    warnings = [finding.message for finding in findings if finding.status == "warning"]
    return warnings + [result.message for result in copies if result.status == "fault"]


def check(problem: Problem, seconds: float = 10.0) -> Report:
    """Every check, and estimates of noise and cost. A slow model gets a dozen runs, whatever the time."""
    report = Report()
    _check_question(problem, report)
    candidates = Candidates(problem)
    if not candidates.designs:
        raise InputError(
            "no design was found that passes the `where` rules and the limits on known outputs. "
            "Loosen them, or widen the variables."
        )
    recorded = _is_recorded(problem)
    with probe(problem, isolated=not recorded) as replicate:
        replicator = Replicator(problem, replicate, seconds)
        try:
            _examine(replicator, replicate, candidates, report, recorded)
        except ModelError as error:
            report.failure = error
            report.checks.append(CheckResult("runs", "fault", str(error)))
    report.replications = len(replicator.seconds) * (len(problem.scenarios) or 1)
    report.checks += replicator.new_faults()
    report.warnings += replicator.warnings() + means_of_ratios(replicator)
    return report


def _is_recorded(problem: Problem) -> bool:
    """Whether the replications exist already, as in a table."""
    return problem.model.available(problem.space.example()) is not None


def _check_question(problem: Problem, report: Report) -> None:
    """Count the designs, and raise what `run` would raise of the question, a missing delta aside."""
    PROCEDURES.create(problem.selection.procedure)
    designs = problem.space.designs() if problem.search is None else None
    if designs is not None:
        report.designs = sum(map(problem.meets_known_limits, designs))
        first, *further = (
            own.model_copy(update={"delta": own.delta or 1.0})
            for own in (problem.objective, *problem.further)
        )
        Session(dataclasses.replace(problem, objective=first, further=further), None)
    elif problem.quantiles or problem.asked_ratios:
        Session(problem, None)
    elif problem.search is None and not problem.selection.has_budget:
        report.warnings.append(
            "The designs are too many to list, so `run` needs a budget (max_replications or max_time) "
            "or a [search] method."
        )


def _examine(
    replicator: Replicator, prober: Prober, candidates: Candidates, report: Report, recorded: bool
) -> None:
    problem = replicator.problem
    if not recorded:
        report.checks += repeatability(replicator, *candidates.unlike_pair(), thorough=True)
        if not report.ok:
            return  # every other check would be misled
    data = cost.pilot(replicator, candidates.for_pilot())
    if not recorded:
        report.checks += replicator.new_faults() or [randomness(replicator, candidates.designs[:2], 3)]
        if report.ok:  # otherwise one cause might be reported twice
            report.checks = plain_run(replicator, report.checks)
        report.checks += variables_matter(replicator, candidates, unused_values(replicator, prober))
        report.checks += scenarios_differ(replicator)
        if report.ok:
            findings, report.proposed_directions = directions(replicator, candidates)
            report.checks += findings + steady_state(replicator)
        report.seconds_per_replication = statistics.fmean(replicator.seconds[1:]) / (
            len(problem.scenarios) or 1
        )
    report.checks += [finiteness(replicator), *denominators(replicator)]
    if data is not None and report.ok:
        if problem.scenarios or problem.baseline is not None:
            problem, data = with_own_outputs(replicator, data)
        elif not recorded:
            report.variance_reduction = variance_saving(replicator, data, _FOR_SAVING * replicator.allowed)
        _estimate(problem, data, report)


def _estimate(problem: Problem, data: cost.Pilot, report: Report) -> None:
    report.designs_tried = len(data.designs)
    for name, values in data.values.items():
        means = values.mean(axis=1)
        report.outputs[name] = {
            "lowest": float(means.min()),
            "highest": float(means.max()),
            "noise": data.noise(name),
        }
    selection = problem.selection
    can_pair = problem.repeatable and problem.model.paired is not False and not problem.objective.quantile
    problem, data = as_means(problem, data)
    crn = can_pair and selection.crn is not False and PROCEDURES.create(selection.procedure).traits.crn
    report.crn_gain = cost.crn_gain(problem, data) if can_pair else None
    report.delta = problem.objective.delta or cost.sensible_delta(problem, data, crn)
    report.delta_suggested = not problem.objective.delta and report.delta is not None
    estimate = partial(cost.replications, problem, data, report.designs or 0, report.delta, crn)
    if problem.further:
        deltas = front_deltas(problem, data, crn)
        report.delta, report.delta_suggested = None, False
        report.warnings += missing_deltas(problem, deltas)
        estimate = partial(front_replications, problem, data, report.designs or 0, deltas, crn)
    if floor := cost.rare_event_floor(problem, len(report.outputs)):
        report.rarest_event = {"share": selection.rarest_event or 0, "replications": floor}
    if report.designs:
        likely, tied = estimate(floor)
        report.cost = {"replications": likely, "replications_if_close": tied}
        if report.seconds_per_replication is not None:
            report.cost["seconds"] = likely * report.seconds_per_replication
        if report.rarest_event:
            without = estimate(0)[0]
            report.rarest_event["added"] = likely - without
