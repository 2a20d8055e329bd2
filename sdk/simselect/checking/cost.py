"""Noise, the gain from common random numbers, and a rough cost, from a small pilot."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simselect.checking.ratios import values_of
from simselect.checking.replicator import Replicator
from simselect.core.arrays import Floats
from simselect.core.design import Design
from simselect.core.problem import Problem
from simselect.procedures.rare_events import observations_to_show
from simselect.procedures.registry import PROCEDURES

_DESIGNS = 30
_SEEDS = 12
_FEWEST_SEEDS = 3
#: About what a design gets before anything is decided of it.
FIRST_RUNS = 10


@dataclass(frozen=True)
class Pilot:
    """Each output as a matrix: a row for each design, a column for each seed."""

    designs: Sequence[Design]
    values: dict[str, Floats]

    def noise(self, name: str) -> float:
        """The standard deviation of one replication, pooled over the designs."""
        return math.sqrt(self.values[name].var(axis=1, ddof=1).mean())

    def paired_noise(self, name: str) -> float:
        """The standard deviation of the difference of two designs under one seed, pooled over pairs."""
        values = self.values[name]
        residuals = values - values.mean(axis=0) - values.mean(axis=1, keepdims=True) + values.mean()
        return math.sqrt(2 * (residuals**2).sum() / max(math.prod(size - 1 for size in values.shape), 1))


def pilot(replicator: Replicator, candidates: Sequence[Design]) -> Pilot | None:
    """As many designs and seeds as the time allows; None if no design gave enough finite values."""
    available = {design: replicator.problem.model.available(design) for design in candidates[: 10 * _DESIGNS]}
    designs: list[Design] = []
    for design, count in available.items():
        if len(designs) == _DESIGNS or (len(designs) >= 2 and not replicator.has_time(0.35)):
            break
        if count is None or count >= _FEWEST_SEEDS:
            designs.append(design)
            for replication in range(1, _FEWEST_SEEDS + 1):
                replicator.outputs(design, replication)
    seeds = _FEWEST_SEEDS
    most_seeds = min([_SEEDS, *(available[design] or _SEEDS for design in designs)])
    while seeds < most_seeds and replicator.has_time(0.6):
        seeds += 1
        for design in designs:
            replicator.outputs(design, seeds)
    problem = replicator.problem
    runs = {design: [replicator.outputs(design, n) for n in range(1, seeds + 1)] for design in designs}
    rows = {
        name: np.array([values_of(problem, design, name, own) for design, own in runs.items()])
        for name in problem.judged
    }
    if not rows or not designs:
        return None
    if replicator.problem.selection.on_nan == "skip":
        rows = {name: _closed_up(values) for name, values in rows.items()}
    finite = np.all([np.isfinite(values).all(axis=1) for values in rows.values()], axis=0)
    kept = [design for design, keep in zip(designs, finite, strict=True) if keep]
    return Pilot(kept, {name: values[finite] for name, values in rows.items()}) if kept else None


def _closed_up(values: Floats) -> Floats:
    """Each row without its NaN, cut to one length. A row with too few values keeps some."""
    blank = np.isnan(values)
    given = (~blank).sum(axis=1)
    length = given[given >= _FEWEST_SEEDS].min(initial=values.shape[1])
    return np.take_along_axis(values, blank.argsort(axis=1, kind="stable"), axis=1)[:, :length]


def crn_gain(problem: Problem, data: Pilot) -> float | None:
    """How many times fewer replications a comparison needs with shared seeds, up to 1,000."""
    name = problem.objective.output
    if name not in data.values or len(data.designs) < 2 or not data.noise(name):
        return None
    return 2 / max((data.paired_noise(name) / data.noise(name)) ** 2, 0.002)


def sensible_delta(problem: Problem, data: Pilot, crn: bool) -> float | None:
    """A twentieth of the designs' range, or a fifth of the noise if that is more; to one digit."""
    name = problem.objective.output
    if name not in data.values:
        return None
    delta = max(float(np.ptp(data.values[name].mean(axis=1))) / 20, difference_noise(data, name, crn) / 5)
    return float(f"{delta:.1g}") or None


def difference_noise(data: Pilot, name: str, crn: bool) -> float:
    """The standard deviation of the difference of two designs in one replication."""
    return data.paired_noise(name) if crn and len(data.designs) > 1 else math.sqrt(2) * data.noise(name)


def replications(
    problem: Problem, data: Pilot, count: int, delta: float | None, crn: bool, floor: int = 0
) -> tuple[int, int]:
    """A rough cost for `count` designs that are spread like the pilot's, and one for designs that all tie.

    A normal mean is told from a value at a distance d, with error chance a, in about
    2 log(1/a) (sd/d)^2 runs. A design needs that for its gap to the leader, or for a limit that it breaks.
    A selected design gets at least `floor`.
    """
    selection, name = problem.selection, problem.objective.output
    each = len(problem.scenarios) or 1
    if problem.deterministic and PROCEDURES.create(selection.procedure).traits.deterministic:
        return (count * each,) * 2
    scale = 2 * math.log(count * (1 + len(problem.random_constraints)) / (1 - selection.confidence))
    size = len(data.designs)
    to_pass, to_fail, on_a_limit = np.zeros(size), np.full(size, np.inf), 0.0
    for limit in problem.random_constraints:
        excess = limit.sign * (data.values[limit.output].mean(axis=1) - limit.centre)
        runs = scale * data.values[limit.output].var(axis=1, ddof=1) / (np.abs(excess) + limit.margin) ** 2
        to_pass = np.maximum(to_pass, runs)
        to_fail = np.minimum(to_fail, np.where(excess > 0, runs, np.inf))
        on_a_limit = max(on_a_limit, scale * (data.noise(limit.output) / limit.margin) ** 2)
    random = name in data.values
    means = (
        data.values[name].mean(axis=1) if random else np.array([problem.known(d)[name] for d in data.designs])
    )
    if random and means.var() > 0:  # noise spreads the pilot's means wider than the true ones
        error = difference_noise(data, name, True) ** 2 / 2 / data.values[name].shape[1]
        means = means * math.sqrt(max(1 - error / means.var(ddof=1), 1e-6))
    signed_means = problem.objective.sign * means
    feasible = np.flatnonzero(np.isinf(to_fail))
    leaders = feasible[np.argsort(-signed_means[feasible])][: math.ceil(selection.top * size / count)]
    gaps = (signed_means[leaders[-1]] if len(leaders) else -np.inf) - signed_means
    first = FIRST_RUNS * selection.batch_size
    in_a_tie = scale * (difference_noise(data, name, crn) / delta) ** 2 if random and delta else 0.0
    to_eliminate = in_a_tie * (delta / (np.abs(gaps) + delta)) ** 2 if delta else np.zeros(size)
    costs = np.maximum(np.minimum(to_fail, np.where(gaps >= 0, to_eliminate, np.inf)), first)
    if not random:
        costs[gaps > 0] = 0  # worse than the answer, so never simulated
    rivals = np.delete(costs, leaders)
    top = min(selection.top, count) if len(leaders) else 0
    for_leader = max(
        first, floor, to_pass[leaders].max(initial=0), np.delete(to_eliminate, leaders).max(initial=0)
    )
    likely = top * for_leader + (count - top) * (rivals.mean() if len(rivals) else first)
    likely += max(for_leader, costs.max()) if problem.baseline else 0
    return rounded(each * likely), rounded(each * max(likely, count * max(in_a_tie, on_a_limit, first)))


def rare_event_floor(problem: Problem, outputs: int) -> int:
    """The replications that `rarest_event` asks of a selected design; 0 where the `outputs` need none."""
    selection, traits = problem.selection, PROCEDURES.create(problem.selection.procedure).traits
    declared = all(None not in problem.declared(name).bounds for name in problem.judged)
    if problem.deterministic or not traits.guaranteed or (declared and traits.rare_events):
        return 0
    sharing = selection.top * (1 if problem.baseline is None else max(outputs, 1))
    return observations_to_show(selection.rarest_event or None, (1 - selection.confidence) / sharing)


def rounded(number: float) -> int:
    """To two digits."""
    return int(float(f"{min(number, 1e18):.2g}"))
