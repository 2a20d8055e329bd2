"""Turn a finished session into a `Result`."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simselect import __version__
from simselect.core.findings import Finding, one_for_each_cause, texts_of, voiding
from simselect.core.result import DesignResult, Guarantee, Result, Verdict
from simselect.engine import by_scenario, diagnostics, ratio_estimates
from simselect.engine.choice import Choice
from simselect.engine.estimates import estimates
from simselect.engine.nan_shares import nan_shares, unequal_nan_shares
from simselect.engine.probes.after_run import tie_warnings
from simselect.engine.session import Session
from simselect.engine.vs_baseline import with_baseline
from simselect.procedures.base import Decision
from simselect.procedures.rare_events import in_words

_HISTORY_POINTS = 200


def build_result(session: Session) -> Result:
    """The result of a session that has ended."""
    problem, decision = session.problem, session.stepper.decision
    status = decision.status
    warnings: list[str | Finding] = [
        *decision.warnings,
        *problem.model.warnings(),
        *problem.warnings,
        *sorted(session.store.warnings),
        *session.store.findings,
        *session.findings,
        *diagnostics.wide_tolerances(problem),
        *tie_warnings(session),
        *diagnostics.unused_directions(session),
        *diagnostics.missing_outputs(problem, session.store.names).values(),
        *diagnostics.reviews(session),
        *by_scenario.alike_scenarios(session),
        *ratio_estimates.ratio_warnings(session),
        *unequal_nan_shares(session),
    ]
    guarantee = None
    if decision.statement is not None and status != "heuristic":
        confidence = decision.confidence or problem.selection.confidence
        guarantee = Guarantee(
            float(confidence),
            _plain(decision.delta),
            _statement(session, decision),
            decision.rarest_event,
            bool(decision.provisional),
        )
    if faults := voiding(warnings):
        status, guarantee = "stopped" if status == "stopped" else "heuristic", None
    if guarantee and diagnostics.all_copies(session):
        status, guarantee = "stopped" if status == "stopped" else "heuristic", None
        warnings.insert(
            0,
            "Every replication of a design gave the same numbers, so nothing is certified. If the model "
            "is random, it ignores the seed that it is given and this is a single run: `simselect check` "
            "shows more. If it has no randomness, set deterministic = true.",
        )
    if excluded := sorted(session.catalog.excluded):
        warnings.append(
            f"{len(excluded)} of the designs gave a NaN and count as infeasible (first: "
            f"{session.catalog.designs[excluded[0]]}). The result is about the others. If a NaN says "
            'nothing against a design, as in a ratio with nothing to count, use on_nan = "skip".'
        )
    if session.first_replication > 1:
        warnings.append(
            "The journal has compared these designs with others that are now left out. Those replications "
            "may have flattered the ones kept, so this run uses new ones, from number "
            f"{session.first_replication:,} on."
        )
    designs, gaps, among = _designs(session, decision)
    if gaps:
        warnings.append(f"Left out for the designs where they were NaN or missing: {', '.join(gaps)}.")
    chosen = [session.catalog.designs[i] for i in decision.samples.ids[list(decision.selected)]]
    history = session.history[:: math.ceil(len(session.history) / _HISTORY_POINTS) or 1]
    if guarantee and guarantee.delta is not None and history:
        history = [point for point in history if point[0] < session.ledger.used]
        history.append((session.ledger.used, guarantee.delta))
    details = {
        **by_scenario.model_details(session, chosen),
        **decision.details,
        **({"warm_up": problem.warm_up} if problem.warm_up else {}),
        **({"chosen_among": among} if chosen else {}),
        "settings": _settings(session),
    }
    if findings := one_for_each_cause(warnings):
        details["findings"] = [dataclasses.asdict(finding) for finding in findings]
    result = Result(
        status=status,
        procedure=session.dispatch.procedure.traits.name,
        replications=session.ledger.used,
        guarantee=guarantee,
        selected=designs[: len(chosen)],
        designs=designs,
        warnings=texts_of(warnings),
        objective=problem.objectives[0],
        further_objectives=tuple(problem.objectives[1:]),
        constraints=problem.constraints,
        top=problem.selection.top,
        confidence=problem.selection.confidence,
        seed=problem.seed,
        candidates=len(decision.samples if session.dispatch.listed is None else session.dispatch.listed),
        stop_reason=session.stepper.stop_reason if status == "stopped" else None,
        search=details.get("search", {}).get("method"),
        history=history,
        details=_plain(details),
    )
    if problem.baseline is None:
        return result
    return with_baseline(result, session, not faults and not diagnostics.all_copies(session))


def _statement(session: Session, decision: Decision) -> str:
    """The procedure's statement, with what was ruled out before it and what it could have missed."""
    problem = session.problem
    exact = [str(limit) for limit in problem.constraints if limit.output in problem.known_names]
    scope = (
        f"Only designs with {' and '.join(exact)} were compared. " if exact and len(decision.samples) else ""
    )
    if session.catalog.excluded and len(decision.samples):
        scope += "Only designs that gave no NaN in the replications that they ran are covered. "
    if problem.selection.on_nan == "skip":
        each = "mean or quantile" if problem.quantiles else "mean"
        scope += f"Each {each} is over the replications that give a value. "
    scope += by_scenario.scope(session)
    meanings = {
        c.name: f" {c.name} is the lowest value that {c.output} stays at or below in "
        f"{100 * c.quantile:.10g}% of replications."
        for c in problem.quantiles
        if c.quantile
    }
    meanings |= ratio_estimates.meanings(problem)
    return f"{scope}{decision.statement}{''.join(meanings.values())}{_what_was_missed(session, decision)}"


def _what_was_missed(session: Session, decision: Decision) -> str:
    """The sentences on rare events, which close a statement."""
    if decision.rarest_event is None:
        return ""
    samples, selected = decision.samples, list(decision.selected)
    where = "In a selected design, an" if selected else "An"
    text = (
        f" {where} event that happens in fewer than {in_words(decision.rarest_event)} could have been missed."
    )
    if not selected:
        return text
    if session.dispatch.listed is None:  # of a search, only the clean-up counts
        runs = samples.counts * samples.batch_size
    else:
        session.summary.moments.enlarge(len(session.catalog), len(session.store.names))
        runs = (session.summary.counts + session.previews.counts())[samples.ids]
    others = np.delete(runs, selected)
    others = others[others > 0]
    if not len(others) or others.min() >= runs[selected].min():
        return text
    times = "once" if others.min() == 1 else f"{others.min():,} times"
    times += " in each scenario" if session.problem.scenarios else ""
    one = np.count_nonzero(others == others.min()) == 1
    who, they = ("One of the other designs was", "It") if one else ("Some other designs were", "They")
    return f"{text} {who} run only {times}. {they} may have rare good runs that were not seen."


def _designs(session: Session, decision: Decision) -> tuple[list[DesignResult], list[str], int]:
    """The selected designs and then the others, each by their means.

    Also the outputs that have gaps, and the number of designs that could have been chosen.
    """
    problem, catalog, moments = session.problem, session.catalog, session.summary.moments
    moments.enlarge(len(catalog), len(session.store.names))
    covered = decision.samples.ids.tolist()
    chosen = [covered[position] for position in decision.selected]
    more = {covered[position]: int(amount) for position, amount in decision.more_needed.items()}
    verdicts = _verdicts(decision)
    verdicts |= dict.fromkeys(catalog.excluded, "infeasible")
    verdicts |= dict.fromkeys(chosen, "selected")
    others = sorted({*np.flatnonzero(moments.counts).tolist(), *more} - set(chosen))
    ids = np.array([*chosen, *others], dtype=np.int64)

    outputs, gaps = estimates(session, ids)
    counts = moments.counts + session.previews.counts()
    rows = zip(ids.tolist(), counts[ids].tolist(), outputs, nan_shares(session, ids), strict=True)
    designs = [
        DesignResult(
            dict(catalog.designs[i]),
            count,
            found,
            verdicts.get(i, "not_covered"),
            more.get(i, 0),
            nan_shares=shares,
        )
        for i, count, found, shares in rows
    ]
    designs = by_scenario.with_scenarios(session, ids, designs)
    choice = Choice(session, ids, designs)

    def rank(design: DesignResult) -> list[float]:
        found = ((o.sign, design.outputs.get(o.name)) for o in problem.objectives)
        return [-sign * estimate.mean if estimate else math.inf for sign, estimate in found]

    return (
        sorted(choice.allowed_for(), key=rank) + sorted(designs[len(chosen) :], key=rank),
        gaps,
        choice.among,
    )


def _verdicts(decision: Decision) -> dict[int, Verdict]:
    """The verdict on each design that the decision covers, by id."""
    samples = decision.samples
    usual: Verdict = "undecided" if decision.status == "stopped" else "not_better"
    looks_out = (samples.constraint_means > 0).any(axis=1) | (decision.status == "infeasible")
    out = np.atleast_1d(looks_out & (decision.status != "stopped")).tolist()
    verdicts: list[Verdict] = ["infeasible" if is_out else usual for is_out in out]
    for position, verdict in decision.verdicts.items():
        verdicts[position] = verdict
    return dict(zip(samples.ids.tolist(), verdicts, strict=True))


def _settings(session: Session) -> dict[str, Any]:
    selection, procedure = session.problem.selection, session.dispatch.procedure
    return {
        "simselect": __version__,
        "procedure": {"name": procedure.traits.name, **procedure.model_dump()},
        "known_outputs": sorted(session.problem.known_names),
        "first_replication": session.first_replication,
        **by_scenario.settings(session.problem),
        "crn": session.stepper.decision.samples.crn,
        **selection.model_dump(
            include={"batch_size", "max_replications", "max_time", "on_nan", "rarest_event"}
        ),
    }


def _plain(value: Any) -> Any:
    """`value` as strict JSON, whatever a plug-in put there."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
