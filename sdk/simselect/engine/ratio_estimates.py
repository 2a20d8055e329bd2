"""Each design's ratios of means, with their intervals, for the result."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simselect.core.arrays import Floats, Ints, runs
from simselect.core.errors import suggestion
from simselect.core.mean_of_ratios import mean_of_ratios_warnings
from simselect.core.problem import Problem
from simselect.core.result import Estimate
from simselect.engine.session import Session
from simselect.procedures.anytime.bounds import bounds_for
from simselect.procedures.anytime.schedule import EverySize, Risk, Schedule
from simselect.procedures.base import Column
from simselect.procedures.confirmation import first_stage
from simselect.procedures.ratio_samples import ratio_samples
from simselect.stats.fieller import RatioSample, ratio_interval

_LARGEST = 1e140  # beyond this, a variance would overflow


@dataclass(frozen=True)
class RatioRows:
    """The replications behind one ratio, design after design."""

    ids: Ints
    sizes: Ints
    #: Numerator and denominator, and then the baseline's for a difference.
    rows: Floats

    @property
    def samples(self) -> list[RatioSample]:
        """The designs' own, and then any of the baseline."""
        columns = self.rows.T
        return [RatioSample(a, b, self.sizes) for a, b in zip(columns[::2], columns[1::2], strict=True)]


def ratio_rows(session: Session, name: str, scenario: int | None = None, relative: bool = False) -> RatioRows:
    """In the scenario at that place, or else weighted over all. A design with a fault in them is left out."""
    assert session.ratios is not None
    problem = session.problem
    ids, firsts, values = session.ratios.kept(name)
    rows = (problem.over_scenarios(values) if scenario is None else values[scenario])[
        :, : 4 if relative else 2
    ]
    kept = ~np.isnan(rows).any(axis=1) | (problem.selection.on_nan != "skip")
    kept &= ~np.isin(ids, ids[kept & ~(np.abs(rows) < _LARGEST).all(axis=1)])
    # A search's finalists are described by the clean-up alone: luck helped them to get there.
    last = firsts == session.stepper.decision.samples.first_replication
    kept &= last | ~np.isin(ids, ids[last])
    order = np.flatnonzero(kept)[np.argsort(ids[kept], kind="stable")]
    return RatioRows(*np.unique(ids[order], return_counts=True), rows[order])


def add_ratios(
    session: Session,
    outputs: dict[int, dict[str, Estimate]],
    scenario: int | None = None,
    relative: bool = False,
) -> None:
    """Put each ratio, or its difference from the baseline's, among the `outputs` of each design, by id."""
    for name in session.problem.ratios:
        for found in outputs.values():
            found.pop(name, None)  # a model's own output of that name is not what was asked for
        own = ratio_rows(session, name, scenario, relative)
        if not len(own.ids):
            continue
        first, *baseline = own.samples
        ends = ratio_interval(first, baseline[0] if baseline else None, session.problem.selection.confidence)
        _allow_for_choice(session, own, ends, scenario is not None)
        for number, (middle, low, high) in zip(own.ids.tolist(), ends.tolist(), strict=True):
            if number in outputs and math.isfinite(middle):
                bounded = math.isfinite(high - low)
                outputs[number][name] = (
                    Estimate(middle, low, high) if bounded else Estimate(middle, None, None)
                )


def _allow_for_choice(session: Session, own: RatioRows, ends: Floats, in_scenario: bool) -> None:
    """Give the selected designs `ends` that hold at every look, and for all designs at once."""
    problem, decision = session.problem, session.stepper.decision
    chosen = np.flatnonzero(np.isin(own.ids, decision.samples.ids[list(decision.selected)]))
    # A deterministic design has no luck, unless its replications show that the declaration was wrong.
    if not len(chosen) or (problem.deterministic and not (ends[chosen, 2] > ends[chosen, 1]).any()):
        return
    size = decision.samples.batch_size
    counts = own.sizes // size
    rows = own.rows[runs(own.sizes.cumsum() - own.sizes, counts * size)]
    samples = ratio_samples(counts, rows.reshape(-1, size, rows.shape[1]).mean(axis=1))
    kind = Schedule if session.ledger.available is None else EverySize
    bounds = bounds_for(samples, 0, Column(ratio=True), kind(first_stage(session.dispatch.procedure)))
    bounds.update(np.arange(len(samples)))
    among = len(session.catalog) * (len(problem.scenarios) if in_scenario and problem.scenarios else 1)
    risk = Risk((1 - problem.selection.confidence) / (2 * among))
    for column, side in ((1, -1), (2, 1)):
        bound = bounds.means[chosen] + side * bounds.margin(chosen, risk, side, conservative=True)
        # Replications since the last look count in the estimate, which must not lie outside.
        ends[chosen, column] = side * np.maximum(side * bound, side * ends[chosen, 0])


def meanings(problem: Problem) -> dict[str, str]:
    """For each ratio in the question, a sentence to go after the guarantee."""

    def words(part: str) -> str:
        return part if problem.is_exact(part) else f"mean {part}"

    return {
        name: f" {name} is {' divided by '.join(map(words, problem.ratios[name]))}."
        for name in problem.asked_ratios
    }


def ratio_warnings(session: Session) -> Iterator[str]:
    """Of means of ratios in the question, and of ratios of means that some design has no value of."""
    problem, stored = session.problem, session.store.names
    if not session.summary.counts.any():
        return
    summaries = session.expansion.summaries if session.expansion else []
    variances = np.vstack([own.moments.variances for own in summaries or [session.summary]])
    shown = (own for own in zip(stored, variances.T, strict=False) if not np.isnan(own[1]).all())
    yield from mean_of_ratios_warnings(problem, {name: bool((own > 0).any()) for name, own in shown})
    for name, (_, denominator) in problem.ratios.items():
        if absent := [part for part in problem.simulated_parts(name) if part not in stored]:
            yield (
                f"The ratio '{name}' is left out, since no replication gave '{absent[0]}'. "
                f"{suggestion(absent[0], stored)}"
            )
            continue
        own = ratio_rows(session, name)
        defined = own.ids[own.samples[0].defined] if len(own.ids) else own.ids
        lacking = np.setdiff1d(np.flatnonzero(session.summary.counts), [*defined, *session.catalog.excluded])
        if len(lacking):
            nan = "" if name in problem.asked_ratios else ", or a part was NaN"
            yield (
                f"The ratio '{name}' has no value for {len(lacking):,} of the designs (first: "
                f"{session.catalog.designs[lacking[0]]}): the mean of '{denominator}' is not above 0{nan}."
            )
