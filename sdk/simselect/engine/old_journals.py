"""Test the replications that an earlier release made of a wrapped model, before they are reused.

Release 0.1.0 ran some models wrongly, and 0.2.0 drew other numbers for some.
"""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import json
import logging
import time
from collections.abc import Callable

import numpy as np

from simselect.core.design import Design
from simselect.core.findings import Finding, voiding
from simselect.core.problem import Problem
from simselect.core.protocols import Probes, offers
from simselect.core.streams import seed_key, seeds_for
from simselect.engine.execution.workers import Workers
from simselect.engine.journal.sqlite import Journal
from simselect.engine.journal.store import REPLICATION_BITS, Store
from simselect.engine.probes.same_as_plain_run import WarmRow, same_number
from simselect.engine.probing import Prober
from simselect.engine.study_workers import StudyWorkers

logger = logging.getLogger("simselect")

#: These stand among the fingerprints of a data set: its numbers repeat; they do so after `run_as_released`.
VERIFIED, AS_RELEASED = "verified", "as released in 0.2.0"
_SEEDS = 3  # enough to show a frozen generator
_SECONDS = 20


def verify_or_set_aside(
    problem: Problem,
    journal: Journal,
    store: Store,
    workers: StudyWorkers,
    start: Callable[[Problem], Workers],
) -> list[Finding]:
    """Run a few of the journal's replications again. If their numbers have changed, start a new data set.

    `start` gives workers for a variant of the problem. Findings that void the guarantee are returned.
    """
    model = problem.model
    if not offers(model, Probes):
        return []
    if journal.is_known_as(AS_RELEASED):
        model.run_as_released()
    if journal.is_known_as(VERIFIED) or not (rows := _old_rows(problem, store)):
        return []
    prober = workers.prober()
    if not _repeat(problem, prober, rows):
        workers.close()
        if (released := _repeated_as_released(problem, rows, start)) is None:
            logger.warning(
                f"An earlier simselect ran this model differently when it wrote {journal.path.name}. "
                "Starting afresh; the old replications are kept apart."
            )
            journal.start_afresh(problem.seed)
            return []
        prober = released
        model.run_as_released()
        journal.also_known_as(AS_RELEASED)
    faults = voiding(prober.heard)
    if not faults:  # the journal does not hold them, so they must be found again next time
        journal.also_known_as(VERIFIED)
    return faults


def _old_rows(problem: Problem, store: Store) -> list[WarmRow]:
    """The first replications of the first and the last design that has the study's variables."""
    if not len(store.earlier_keys):
        return []
    names = set(problem.runs_of(problem.space.example())[0])
    keys_by_number = {number: key for key, number in store.numbers.items()}
    groups = store.earlier_keys >> REPLICATION_BITS  # twice the design's number, plus 1 for common seeds
    designs = {group: Design(json.loads(keys_by_number[group // 2])) for group in np.unique(groups).tolist()}
    usable = [group for group, design in designs.items() if set(design) == names]
    rows = []
    for group in dict.fromkeys(usable[:1] + usable[-1:]):
        design, crn = designs[group], group % 2
        keys = store.earlier_keys[groups == group][:_SEEDS]
        replications = keys & (2**REPLICATION_BITS - 1)
        key = np.array([seed_key(problem.seed, None if crn else design)], np.uint64)
        for values, seed, replication in zip(
            store.take(keys).tolist(),
            seeds_for(key, replications).tolist(),
            replications.tolist(),
            strict=True,
        ):
            rows.append(WarmRow((design, seed, replication), dict(zip(store.names, values, strict=True))))
    return rows


def _repeat(problem: Problem, prober: Prober, rows: list[WarmRow]) -> bool:
    """Whether the rows come out the same today. A slow model is tested on fewer."""
    end = time.monotonic() + _SECONDS
    for row in rows:
        outputs = prober(*row.inputs).outputs
        names = [name for name in problem.wanted if name in row.outputs]
        if problem.repeatable and not all(same_number(row.outputs[name], outputs[name]) for name in names):
            return False
        if time.monotonic() > end:
            break
    return True


def _repeated_as_released(
    problem: Problem, rows: list[WarmRow], start: Callable[[Problem], Workers]
) -> Prober | None:
    """The prober on which the rows repeated in that way, if they did. A model cannot switch back."""
    try:
        model = copy.deepcopy(problem.model)
    except Exception:  # it holds an object of the user's that cannot be copied
        model = copy.copy(problem.model)
    released = dataclasses.replace(problem, model=model)
    assert offers(released.model, Probes)
    if not released.model.run_as_released():
        return None
    with contextlib.closing(start(released)) as workers:
        prober = Prober(workers)
        return prober if _repeat(problem, prober, rows) else None
