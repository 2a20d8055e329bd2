"""Test the replications of release 0.1.0, which ran some Python models wrongly, before they are reused."""

from __future__ import annotations

import json
import logging

import numpy as np

from simselect.core.design import Design
from simselect.core.findings import Finding, voiding
from simselect.core.problem import Problem
from simselect.core.protocols import Probes, offers
from simselect.core.streams import seed_key, seeds_for
from simselect.engine.journal.sqlite import Journal
from simselect.engine.journal.store import REPLICATION_BITS, Store
from simselect.engine.probing import probe

logger = logging.getLogger("simselect")

#: Stands among the fingerprints of a data set that needs no test.
TESTED = "tested"
_SEEDS = 3  # enough to show a frozen generator


def verify_or_set_aside(problem: Problem, journal: Journal, store: Store) -> list[Finding]:
    """Run a few of the journal's replications again. If their numbers have changed, start a new data set."""
    if not offers(problem.model, Probes) or journal.is_known_as(TESTED):
        return []
    if len(store.loaded_keys):
        repeats, faults = _run_again(problem, store)
        if not repeats:
            logger.warning(
                f"An earlier simselect ran this model differently when it wrote {journal.path.name}. "
                "Starting afresh; the old replications are kept apart."
            )
            journal.start_afresh(problem.seed)
        elif faults:  # the journal does not hold them, so they must be found again next time
            return faults
    journal.also_known_as(TESTED)
    return []


def _run_again(problem: Problem, store: Store) -> tuple[bool, list[Finding]]:
    """For the first and the last design: whether the numbers repeat, and the warnings that disqualify."""
    designs = {number: Design(json.loads(key)) for key, number in store.numbers.items()}
    groups = store.loaded_keys >> REPLICATION_BITS
    warnings: list[Finding] = []
    with probe(problem, isolated=problem.timeout is not None) as replicate:
        for group in sorted({int(groups[0]), int(groups[-1])}):
            design, crn = designs[group // 2], group % 2
            keys = store.loaded_keys[groups == group][:_SEEDS]
            replications = keys & (2**REPLICATION_BITS - 1)
            seeds = seeds_for(
                np.array([seed_key(problem.seed, None if crn else design)], np.uint64), replications
            )
            for row, seed, replication in zip(
                store.take(keys), seeds.tolist(), replications.tolist(), strict=True
            ):
                run, old = replicate(design, seed, replication), dict(zip(store.names, row, strict=True))
                warnings += run.findings
                pairs = [(old[name], run.outputs[name]) for name in problem.wanted if name in old]
                if problem.repeatable and not all(
                    np.isclose(*p, rtol=1e-9, atol=0, equal_nan=True) for p in pairs
                ):
                    return False, []
    return True, voiding(warnings)
