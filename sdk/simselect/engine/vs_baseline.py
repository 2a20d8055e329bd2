"""By how much each selected design differs from the baseline, and the words for that."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simselect.core.arrays import Floats
from simselect.core.criteria import Criterion, Objective
from simselect.core.design import Design
from simselect.core.model import CONTROL
from simselect.core.ratios import parts_in
from simselect.core.result import Estimate, Result
from simselect.engine.session import Session
from simselect.procedures.anytime.against_baseline import intervals, level_of
from simselect.procedures.anytime.schedule import EverySize, Schedule
from simselect.procedures.base import Column
from simselect.procedures.confirmation import first_stage
from simselect.stats.order_statistics import sample_rank

_LARGEST = 1e140  # beyond this, a variance would overflow
_ROUNDING = 1e-9
_NO_INTERVALS = "Nothing is shown to be better than the baseline: the differences have no intervals."


def with_baseline(result: Result, session: Session, trusted: bool) -> Result:
    """`result`, with `vs_baseline` on its selected designs. Unless `trusted`, there are no intervals."""
    problem, decision = session.problem, session.stepper.decision
    if problem.baseline is None or session.expansion is None:
        return result
    ids = decision.samples.ids
    positions = {session.catalog.designs[ids[position]]: position for position in decision.selected}
    chosen = [Design(design.variables) for design in result.selected]
    rows = session.expansion.outputs_of(decision.samples, [positions[design] for design in chosen])
    names = [n for n in session.store.names if not n.startswith(CONTROL) and n not in problem.known_names]
    names = list(
        dict.fromkeys([*(name for name in problem.wanted if name in names), *names, *problem.ratios])
    )
    # The rows are weighted means of any scenarios, and no limit is on a quantile of those.
    compared = [Criterion(output=name) for name in names]
    compared += [c for c in problem.quantiles if c.output in names and not problem.scenarios]
    compared = list({criterion.name: criterion for criterion in compared}.values())
    found = _simulated(session, chosen, rows, compared)
    known = problem.known(problem.baseline)
    for design, differences in zip(chosen, found, strict=True):
        exact = {name: value - known[name] for name, value in problem.known(design).items()}
        differences |= {name: Estimate(value, value, value) for name, value in exact.items()}
    shared = rows[0][: max(map(len, rows[1:]), default=0) or None]
    means = {
        c.name: _figure(c, _values(session, c.output, problem.baseline, shared))
        for c in compared
        if len(shared)
    }
    selected = [replace(d, vs_baseline=own) for d, own in zip(result.selected, found, strict=True)]
    result = replace(result, selected=selected, designs=[*selected, *result.designs[len(selected) :]])
    about: dict[str, Any] = {
        "variables": dict(problem.baseline),
        "replications": len(rows[0]) * session.expansion.cost.scenarios,
        "means": {name: mean for name, mean in means.items() if math.isfinite(mean)} | known,
        "confidence": result.confidence,
        "statement": _statement(result, problem.baseline),
    }
    result = replace(result, details={**result.details, "baseline": about})
    # A search that reuses its data has chosen the finalists with the very replications that compare them.
    reused = result.search and result.details["search"].get("options", {}).get("reuse_data")
    return result if trusted and not reused else without_intervals(result)


def without_intervals(result: Result) -> Result:
    """`result`, with nothing claimed of its differences from the baseline."""
    if "baseline" not in result.details["settings"]:
        return result
    selected = [
        replace(d, vs_baseline={n: replace(e, low=None, high=None) for n, e in d.vs_baseline.items()})
        for d in result.selected
    ]
    about = result.details["baseline"] | {"confidence": None, "statement": _NO_INTERVALS}
    return replace(
        result,
        selected=selected,
        designs=[*selected, *result.designs[len(selected) :]],
        details={**result.details, "baseline": about},
    )


def _values(session: Session, name: str, design: Design, rows: Floats) -> Floats:
    """One output in a design's `rows`. A ratio has two columns: its numerator and its denominator."""
    if name in session.problem.ratios:
        parts = parts_in(session.problem, name, design, session.store.names, rows)
        return parts if parts[:, 1].sum() > 0 else parts * np.nan
    return rows[:, session.store.names.index(name)]


def _figure(criterion: Criterion, values: Floats) -> float:
    if values.ndim > 1:
        return float(np.divide(*values.mean(axis=0)))
    if criterion.quantile is None or not np.isfinite(values).all():
        return float(values.mean())
    return float(np.sort(values)[sample_rank(criterion.quantile, len(values)) - 1])


def _simulated(
    session: Session, chosen: Sequence[Design], rows: Sequence[Floats], compared: Sequence[Criterion]
) -> list[dict[str, Estimate]]:
    """The differences of each of `chosen`. `rows` has the baseline's replications, and then theirs."""
    problem, decision, procedure = session.problem, session.stepper.decision, session.dispatch.procedure
    samples, listed = decision.samples, session.dispatch.listed
    is_table = session.ledger.available is not None
    # Any fixed looks are valid. Those of `anytime` waste none of its replications.
    schedule = (EverySize if is_table else Schedule)(first_stage(procedure))
    alpha = 1 - problem.selection.confidence
    if listed is None:  # any of a search's clean-ups could have been the last
        from simselect.search.cleanup import error_share

        alpha *= error_share(decision.details["search"].get("failed_cleanups", 0))
    level = level_of(alpha, len(samples if listed is None else listed), max(len(compared), 1))
    asked = [session.store.names.index(name) for name in problem.wanted if name in session.store.names]
    steady = problem.deterministic and all(_is_constant(own[:, c]) for own in rows for c in asked if len(own))
    found: list[dict[str, Estimate]] = [{} for _ in chosen]
    for criterion in compared:
        name, share = criterion.name, criterion.quantile
        assert problem.baseline is not None
        each = zip([problem.baseline, *chosen], rows, strict=True)
        values = [_batched(_values(session, criterion.output, *own), samples.batch_size) for own in each]
        usable = [n for n, own in enumerate(values) if len(own) and (np.abs(own) < _LARGEST).all()]
        if len(usable) < 2 or usable[0]:
            continue
        values = [values[n] for n in usable]
        low, high = problem.declared(criterion.output).bounds
        if low is None or high is None or any(own.min() < low or own.max() > high for own in values):
            low = high = None  # only the outputs of the question are held to their declared range
        judged = Column(name, low, high, quantile=(share, 1) if share else None, ratio=name in problem.ratios)
        ends = intervals(values, judged, schedule, level, samples.crn or not is_table)
        exact = steady and all(map(_is_constant, values))
        for n, (mean, lower, upper) in zip(usable[1:], ends.tolist(), strict=True):
            if chosen[n - 1] == problem.baseline:
                mean = lower = upper = 0.0
            elif exact:
                lower = upper = mean
            elif not math.isfinite(upper - lower):
                lower = upper = None
            found[n - 1][name] = Estimate(mean, lower, upper, quantile=share)
    return found


def _batched(values: Floats, size: int) -> Floats:
    means: Floats = values[: len(values) // size * size].reshape(-1, size, *values.shape[1:]).mean(axis=1)
    return means


def _is_constant(values: Floats) -> bool:
    return bool((np.ptp(values, axis=0) <= _ROUNDING * np.abs(values).max(axis=0)).all())


def _statement(result: Result, baseline: Design) -> str:
    """What is shown of the objective, and with what confidence the intervals hold."""
    if not result.selected:
        return "Nothing is shown to be better than the baseline: no design was selected."
    if len(result.selected) == 1 and result.selected[0].variables == baseline:
        itself = "leads so far" if result.status == "stopped" else "is selected"
        return f"Nothing is shown to be better than the baseline, which itself {itself}."
    claim = " ".join(_claim(result, objective) for objective in result.objectives)
    alpha = 1 - result.confidence
    claim += f" With {100 * (1 - alpha):.10g}% confidence, all the intervals against it hold at once"
    if result.guarantee and alpha < 0.5:
        claim += f"; with {100 * (1 - 2 * alpha):.10g}%, both they and the promise do"
    return f"{claim}."


def _claim(result: Result, objective: Objective) -> str:
    known = objective.output in result.details["settings"]["known_outputs"]
    name, sign = objective.output if known else objective.name, objective.sign
    least = [_least_gain(design.vs_baseline.get(name), sign) for design in result.selected]
    gains = [gain for gain in least if gain > 0]
    they = "The selected design is" if len(least) == 1 else "All the selected designs are"
    if not gains:
        claim = f"Nothing is shown to be better than the baseline on {name}."
        if all(_least_gain(design.vs_baseline.get(name), -sign) > 0 for design in result.selected):
            claim += f" {they} shown to be worse on it."
    else:
        they = (
            they
            if len(gains) == len(least)
            else f"Of the selected designs, {len(gains)} {'is' if len(gains) == 1 else 'are'}"
        )
        claim = f"{they} shown to be better than the baseline on {name}."
    return claim


def _least_gain(difference: Estimate | None, sign: int) -> float:
    if difference is None or difference.low is None or difference.high is None:
        return -math.inf
    return min(sign * difference.low, sign * difference.high)
