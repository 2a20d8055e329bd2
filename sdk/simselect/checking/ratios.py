"""A ratio of means in the terms of the checks, which know only means."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from simselect.checking.replicator import CheckResult, OutputValues, Replicator
from simselect.core.arrays import Floats
from simselect.core.design import Design
from simselect.core.mean_of_ratios import mean_of_ratios_warnings
from simselect.core.problem import Problem
from simselect.core.ratios import parts_in
from simselect.stats.fieller import linearised


def values_of(
    problem: Problem, design: Design, name: str, runs: Sequence[OutputValues], scenario: int | None = None
) -> Floats:
    """An output in some `runs` of a design; NaN where it is missing.

    A ratio gives its linearised values, whose mean and noise are its own.
    """
    if name not in problem.ratios:
        return np.array([run.get(name, np.nan) for run in runs])
    return linearised(_parts(problem, design, name, runs, scenario))


def denominators(replicator: Replicator) -> Iterator[CheckResult]:
    """Whether the ratios of the question have denominators above 0, in the designs that were tried."""
    problem = replicator.problem
    for name in problem.asked_ratios:
        part = problem.ratios[name][1]
        for design, runs in replicator.histories().items():
            values = _parts(problem, design, name, runs, None)[:, 1]
            values = values[np.isfinite(values)]
            exact = problem.deterministic or problem.is_exact(part)
            if len(values) > (0 if exact else 2) and values.mean() <= 0:
                yield CheckResult(
                    "denominators",
                    "fault" if exact else "warning",
                    f"The ratio '{name}' needs a denominator whose mean is above 0, but '{part}' averaged "
                    f"{values.mean():.4g} in {len(values):,} replications of {design}. If that is its true "
                    "mean, leave such designs out with a `where` rule.",
                )
                break


def means_of_ratios(replicator: Replicator) -> list[str]:
    """The warnings that `run` gives of expressions which divide one random output by another."""
    varies: dict[str, bool] = {}
    for first, *others in replicator.histories().values():
        for run in others:
            changed = replicator.changed(first, run)
            varies |= {name: varies.get(name, False) or name in changed for name in run}
    return list(mean_of_ratios_warnings(replicator.problem, varies))


def _parts(
    problem: Problem, design: Design, name: str, runs: Sequence[OutputValues], scenario: int | None
) -> Floats:
    names = problem.ratios[name]
    rows = np.array([[run.get(part, np.nan) for part in names] for run in runs])
    return parts_in(problem, name, design, names, rows, scenario)
