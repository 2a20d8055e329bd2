"""Each output's mean and interval, and the quantiles that were asked for, for the designs of a result."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints
from simselect.core.criteria import Constraint
from simselect.core.model import CONTROL
from simselect.core.result import Estimate
from simselect.engine.ratio_estimates import add_ratios
from simselect.engine.session import Session
from simselect.engine.summary import OutputSummary
from simselect.stats.intervals import student_interval, wilson_interval
from simselect.stats.order_statistics import sample_interval


def estimates(session: Session, ids: Ints) -> tuple[list[dict[str, Estimate]], list[str]]:
    """The estimates of each design by output name, and the outputs that some designs lack."""
    problem = session.problem
    outputs = plain_estimates(session, *moments_of(session, ids)[:3], session.summary.binary)
    simulated = [found for found, count in zip(outputs, session.summary.counts[ids], strict=True) if count]
    given = Counter(name for found in simulated for name in found)
    gaps = [name for name, count in given.items() if count < len(simulated) and name not in problem.wanted]
    for number, found in zip(ids.tolist(), outputs, strict=True) if problem.known_names else ():
        known = problem.known(session.catalog.designs[number])
        found |= {name: Estimate(value, value, value) for name, value in known.items()}
    by_id = dict(zip(ids.tolist(), outputs, strict=True))
    _adjust(session, by_id)
    add_ratios(session, by_id)
    if not problem.scenarios:
        add_quantiles(session, session.summary, by_id)
    return outputs, sorted(gaps)


def plain_estimates(
    session: Session, all_counts: Ints, all_means: Floats, all_variances: Floats, binary: Bools | None
) -> list[dict[str, Estimate]]:
    """From moments, as designs by the store's columns. Differences have no `binary` columns."""
    problem, stored = session.problem, session.store.names
    outputs: list[dict[str, Estimate]] = [{} for _ in all_counts]
    others = sorted(set(stored) - problem.known_names - set(problem.wanted), key=stored.index)
    others = [name for name in others if not name.startswith(CONTROL)]
    for name in [*problem.wanted, *others] if all_counts.any() else ():
        column, declared = stored.index(name), problem.declared(name)
        counts, means, variances = all_counts[:, column], all_means[:, column], all_variances[:, column]
        if binary is not None and (declared.binary or ((variances > 0).any() and binary[column])):
            lows, highs = wilson_interval(means, counts, problem.selection.confidence)
        else:
            lows, highs = student_interval(means, variances, counts, problem.selection.confidence)
        for found, mean, low, high in zip(outputs, *(a.tolist() for a in (means, lows, highs)), strict=True):
            if math.isfinite(mean):
                found[name] = Estimate(mean, low, high) if math.isfinite(low) else Estimate(mean, None, None)
    return outputs


def add_quantiles(session: Session, summary: OutputSummary, outputs: dict[int, dict[str, Estimate]]) -> None:
    """Put the quantiles that were asked for among the `outputs` of each design, by its id."""
    problem, stored = session.problem, session.store.names
    for criterion in problem.criteria:
        if (share := criterion.quantile) is None:
            continue
        if criterion.output in problem.known_names:
            for found in outputs.values():
                found[criterion.name] = replace(found[criterion.output], quantile=share)
        elif criterion.output in stored:
            for number, values in summary.values(stored.index(criterion.output)).items():
                if criterion.output in outputs[number]:  # not where a NaN has ruled the design out
                    middle, *ends = sample_interval(values, share, problem.selection.confidence).tolist()
                    low, high = (end if math.isfinite(end) else None for end in ends)
                    outputs[number][criterion.name] = Estimate(middle, low, high, quantile=share)


def adjusted_means(session: Session) -> Iterator[tuple[int, str, float, float, int]]:
    """Where control variates changed a mean: the design's id, the output, the mean, its error and count."""
    problem, decision = session.problem, session.stepper.decision
    criteria, samples = session.catalog.criteria, decision.samples
    for (design, column), (mean, error) in decision.adjusted.items():
        criterion, centre = criteria[column], 0.0
        if isinstance(criterion, Constraint):
            if problem.scenarios or criterion.relative_to:
                continue  # it is no mean of `outputs`
            centre = criterion.centre
        number, count = int(samples.ids[design]), int(samples.counts[design])
        yield number, criterion.output, criterion.sign * mean + centre, error, count


def _adjust(session: Session, outputs: dict[int, dict[str, Estimate]]) -> None:
    """Put in the means that the decision rests on, where control variates have changed them."""
    confidence = session.problem.selection.confidence
    for number, name, mean, error, n in adjusted_means(session):
        low, high = student_interval(np.array([mean]), np.array([n * error**2]), np.array([n]), confidence)
        outputs[number][name] = Estimate(mean, low.item(), high.item(), True)


class OutputMoments(NamedTuple):
    """What is kept of the replications, each as designs by the store's columns."""

    counts: Ints
    means: Floats
    variances: Floats
    lows: Floats
    highs: Floats
    skews: Floats


def moments_in(session: Session, summary: OutputSummary, ids: Ints) -> OutputMoments:
    """Those of the designs with these `ids` in one summary."""
    moments = summary.moments
    moments.enlarge(len(session.catalog), len(session.store.names))
    counts = summary.values_given(ids)
    return OutputMoments(counts, moments.means[ids], moments.variances[ids], *moments.shapes(ids, counts))


def moments_of(session: Session, ids: Ints) -> OutputMoments:
    """A search's finalists are described by the clean-up alone: luck helped them to get there."""
    whole, rows = moments_in(session, session.summary, ids), in_last_phase(session, ids)
    if rows.any():
        for kept, latest in zip(whole, moments_in(session, session.phase[1], ids[rows]), strict=True):
            kept[rows] = latest
    return whole


def in_last_phase(session: Session, ids: Ints) -> Bools:
    """Which designs have two or more replications in the phase of a search that the decision rests on."""
    first, summary = session.phase
    if first != session.stepper.decision.samples.first_replication:
        return np.zeros(len(ids), dtype=np.bool_)
    summary.moments.enlarge(len(session.catalog), len(session.store.names))
    return summary.counts[ids] > 1
