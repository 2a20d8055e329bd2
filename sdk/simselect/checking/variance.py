"""What `variance_reduction` saves, from two designs that are run with it and without."""

from __future__ import annotations

import dataclasses
import statistics
from collections.abc import Sequence
from functools import partial

import numpy as np

from simselect.checking.cost import Pilot
from simselect.checking.ratios import values_of
from simselect.checking.replicator import Replicator
from simselect.core.arrays import Floats
from simselect.core.design import Design
from simselect.core.errors import ModelError
from simselect.core.findings import voiding
from simselect.core.problem import Problem
from simselect.core.protocols import ReducesVariance, offers
from simselect.engine.probing import ProbeResult, probe
from simselect.stats.ridge import control_coefficients

_SEEDS, _FEWEST_SEEDS, _FEWEST_TO_FIT = 40, 6, 20
#: A smaller gain, net of the slower replications, may be chance.
_WORTHWHILE = 1.5
_LARGEST_GAIN = 1000.0


def variance_saving(
    replicator: Replicator, data: Pilot, seconds: float
) -> dict[str, float | bool | None] | None:
    """The entry of `Report`; None for a model without the key. It takes about `seconds` at most."""
    problem = replicator.problem
    if not offers(problem.model, ReducesVariance) or problem.deterministic or not problem.repeatable:
        return None
    is_on = bool(getattr(problem.adapter, "variance_reduction", False))
    saving: dict[str, float | bool | None] = {"is_on": is_on}
    saving |= dict.fromkeys(("comparison_gain", "constraint_gain", "slowdown", "recommended"))
    designs = _best_two(problem, data)
    seeds = min(_SEEDS, int(seconds / (2 * len(designs) * statistics.median(replicator.seconds) + 1e-9)))
    if seeds < _FEWEST_SEEDS:
        return saving
    other = dataclasses.replace(problem, model=problem.model.with_variance_reduction(not is_on))
    try:
        given = _runs(replicator, designs, seeds)
        with probe(other) as replicate:
            changed = _runs(Replicator(other, replicate), designs, seeds)
    except ModelError:
        return saving | {"recommended": False}
    on, off = (given, changed) if is_on else (changed, given)
    gains, values_in = [], partial(_values, problem, designs)
    if (name := problem.objective.output) in data.values and len(designs) == 2:
        first, second = _controls(on)
        differences = np.subtract(*values_in(on, name))
        controls = np.hstack([first + second, first - second])
        # Controls do not adjust a ratio.
        left = 1.0 if name in problem.ratios else _variance_left(differences, controls)
        gains.append(_gain(np.subtract(*values_in(off, name)).var(), differences.var() * left))
        saving["comparison_gain"] = gains[-1]
    if problem.random_constraints and seeds >= _FEWEST_TO_FIT:
        shares = [
            1.0 if constraint.output in problem.ratios else _variance_left(values, controls)
            for constraint in problem.random_constraints
            for values, controls in zip(values_in(on, constraint.output), _controls(on), strict=True)
        ]
        gains.append(_gain(1, statistics.fmean(shares)))
        saving["constraint_gain"] = gains[-1]
    with_key, without = (statistics.median(run.seconds for row in runs for run in row) for runs in (on, off))
    saving["slowdown"] = slowdown = with_key / without
    works = any(run.controls for run in on[0]) and not voiding(
        finding for row in on for run in row for finding in run.findings
    )
    if gains or not works:
        saving["recommended"] = works and max(gains) >= _WORTHWHILE * max(slowdown, 1)
    return saving


def _best_two(problem: Problem, data: Pilot) -> list[Design]:
    """Most replications go to the designs that look best."""
    name = problem.objective.output
    if name not in data.values:  # the objective is known, so to those near a limit
        distances = [
            np.abs(data.values[limit.output].mean(axis=1) - limit.centre) / (data.noise(limit.output) or 1)
            for limit in problem.random_constraints
        ]
        order = np.argsort(np.min(distances, axis=0))
    else:
        order = np.argsort(-problem.objective.sign * data.values[name].mean(axis=1))
    return [data.designs[position] for position in order[:2]]


def _runs(replicator: Replicator, designs: Sequence[Design], seeds: int) -> list[list[ProbeResult]]:
    numbers = range(1, seeds + 1)
    for design in designs:
        for number in numbers:
            replicator.outputs(design, number)
    return [[replicator.runs[design, number] for number in numbers] for design in designs]


def _values(problem: Problem, designs: Sequence[Design], runs: list[list[ProbeResult]], name: str) -> Floats:
    rows = zip(designs, runs, strict=True)
    return np.array([values_of(problem, design, name, [run.outputs for run in row]) for design, row in rows])


def _controls(runs: list[list[ProbeResult]]) -> Floats:
    """By design, seed and control."""
    names = sorted({name for row in runs for run in row for name in run.controls})
    return np.nan_to_num([[[run.controls.get(name, 0.0) for name in names] for run in row] for row in runs])


def _variance_left(values: Floats, controls: Floats) -> float:
    if len(values) < _FEWEST_TO_FIT or not np.isfinite(values).all():
        return 1.0
    return control_coefficients(values, controls)[1]


def _gain(before: float, after: float) -> float:
    if not before > 0 or not after >= 0:  # constant, or NaN
        return 1.0
    return float(before / max(after, before / _LARGEST_GAIN))
