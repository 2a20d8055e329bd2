"""Find the variables that never reached a wrapped model."""

from __future__ import annotations

import itertools
import re
import time
from collections.abc import Iterator

import numpy as np

from simselect.core.design import Design
from simselect.core.findings import Finding
from simselect.core.problem import Problem
from simselect.core.protocols import Probes, offers
from simselect.core.streams import seed_key, seeds_for
from simselect.engine.probing import probe
from simselect.engine.session import Session
from simselect.stats.moments import Moments

_MOST_COMPARED = 500_000  # values
#: A variable that one replication in ten uses is then seen with a chance above 99.99%.
_TRIES = 100
_SECONDS = 20


def tie_warnings(session: Session) -> Iterator[str]:
    """A warning for each variable that may never have reached the model."""
    is_noisy = (session.summary.moments.variances > 0).any()
    for name in session.problem.space.variables if is_noisy else ():
        if _ties(session, name, but_for_a_constant=False):
            yield (
                f"Designs that differ only in '{name}' gave the very same numbers. If it should matter, "
                "the model is not using the value that it is given: `simselect check` shows more."
            )


def never_used(session: Session, isolated: bool) -> Iterator[Finding]:
    """A disqualifying warning for each variable that changed nothing, and that the model does not touch.

    A tie alone is no fault: a capacity may never be reached. So the adapter is asked for a test.
    """
    problem = session.problem
    if not offers(problem.model, Probes):
        return
    expressions = " ".join(output.expression or "" for output in map(problem.declared, problem.wanted))
    designs = [session.catalog.designs[i] for i in np.flatnonzero(session.summary.counts)]
    for name in problem.space.variables:
        # An output such as "mean(waits) + 5 * clerks" differs even if the model ignores `clerks`.
        is_added = bool(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", expressions))
        if _ties(session, name, but_for_a_constant=is_added and not problem.deterministic):
            yield from _test(problem, name, designs, isolated)


def _ties(session: Session, name: str, but_for_a_constant: bool) -> bool:
    """Whether designs that differ in one variable alone gave the same numbers under the same seeds."""
    if not session.problem.adapted:
        return False
    # By the end, few designs may have the same number of replications.
    rounds = (session.summary.first_round, session.summary.moments)
    verdicts = [_are_alike(session, moments, name, but_for_a_constant) for moments in rounds]
    return True in verdicts and False not in verdicts


def _are_alike(session: Session, moments: Moments, name: str, but_for_a_constant: bool) -> bool | None:
    """None if too few designs can be compared."""
    problem, run = session.problem, np.flatnonzero(moments.counts).tolist()
    if len(run) * len(problem.space.variables) ** 2 > _MOST_COMPARED:
        return None
    groups: dict[str, list[int]] = {}
    for number in run:
        others = [value for key, value in session.catalog.designs[number].items() if key != name]
        groups.setdefault(repr([moments.counts[number], others]), []).append(number)
    alike = [group for group in groups.values() if len(group) > 1]
    columns = [session.store.names.index(output) for output in problem.wanted] if alike else []
    values, slack = (moments.variances, 1e-6) if but_for_a_constant else (moments.means, 0.0)
    for group in alike:
        rows = values[np.ix_(group, columns)]
        if not np.allclose(rows, rows[0], rtol=slack, atol=0, equal_nan=True):
            return False
    return True if columns and 2 * sum(map(len, alike)) > len(run) else None


def _test(problem: Problem, name: str, designs: list[Design], isolated: bool) -> list[Finding]:
    runs = [run for design in designs for run in problem.runs_of(design)]
    runs = runs[:: -(-len(runs) // _TRIES)]
    key = np.array([seed_key(problem.seed, None)], np.uint64)
    seeds = seeds_for(key, np.arange(1, _TRIES + 1)).tolist()
    faults: list[Finding] = []
    end = time.monotonic() + _SECONDS
    with probe(problem, isolated) as replicate:
        for design, seed in zip(itertools.cycle(runs), seeds):
            use = replicate.use_of(name, design, seed)
            if use is None or use.verdict != "lost":
                return []
            text = (
                f"The model never uses the value that it is given for '{name}'. {use.explanation} Vary the "
                "value that it does use, with `sets`, or leave the variable out. Until then, nothing is "
                "certified."
            )
            faults = [Finding("lost-value", text, use.place, voids_guarantee=True)]
            if time.monotonic() > end:
                break
    return faults
