"""Under `on_nan = "skip"`: how often each design gave NaN, and a warning where designs differ in that."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from simselect.core.arrays import Ints
from simselect.engine.session import Session
from simselect.stats.shares import chance_of_so_many, of_the_others

#: The chance of a false warning: that a selected design gives NaN more often, which is what misleads most,
#: and that any design differs from the others.
_FOR_SELECTED, _FOR_ANY = 0.02, 0.01
#: So many of the designs that stand out most are tested, and so many of those are named.
_TESTED, _NAMED = 20, 3


def nan_shares(session: Session, ids: Ints) -> list[dict[str, float]]:
    """Each design's share of NaN in the simulated outputs of the question."""
    if not _skips(session):
        return [{} for _ in ids]
    counts, missing = _counted(session, ids)
    return [
        {name: number / count for name, number in zip(session.problem.wanted, own, strict=True) if count}
        for count, own in zip(counts.tolist(), missing.tolist(), strict=True)
    ]


def unequal_nan_shares(session: Session) -> Iterator[str]:
    """A warning for each output of the question whose share of NaN differs by more than chance."""
    ids = np.flatnonzero(session.summary.counts)
    if not _skips(session) or len(ids) < 2:
        return
    decision, designs = session.stepper.decision, session.catalog.designs
    selected = np.flatnonzero(np.isin(ids, decision.samples.ids[list(decision.selected)]))
    counts, missing = _counted(session, ids)
    for name, events in zip(session.problem.wanted, missing.T, strict=True):
        rows = _standing_out(session, events, counts, selected, int(missing.any(axis=0).sum()))[:_NAMED]
        if not rows:
            continue
        rest = np.delete(np.arange(len(ids)), rows)
        rows, rest = (rows, rest) if len(rest) > 1 else ([*rows, *rest], rest[:0])
        parts = [f"{_share(events[row], counts[row])} of {designs[ids[row]]}" for row in rows]
        if len(rest):
            parts.append(f"{_share(events[rest].sum(), counts[rest].sum())} of the other designs")
        yield (
            f"Some designs give NaN more often than others. '{name}' is NaN in {'; '.join(parts)}. Those "
            "replications are skipped, so a design that fails on its bad days looks better than it is. If a "
            "NaN counts against a design, make the model give a number there, such as a penalty, or set "
            'on_nan = "infeasible".'
        )


def _skips(session: Session) -> bool:
    return session.problem.selection.on_nan == "skip" and bool(session.summary.counts.any())


def _counted(session: Session, ids: Ints) -> tuple[Ints, Ints]:
    """The replications of each design, and those that gave NaN as designs by the question's outputs."""
    columns = [session.store.names.index(name) for name in session.problem.wanted]
    counts = session.summary.counts[ids]
    return counts, counts[:, None] - session.summary.values_given(ids)[:, columns]


def _standing_out(session: Session, events: Ints, counts: Ints, selected: Ints, outputs: int) -> list[int]:
    """The rows whose share differs from that of the others, selected designs first."""
    if not events.any():
        return []
    searched = session.dispatch.listed is None
    common = session.stepper.decision.samples.crn or bool(session.problem.model.paired) or searched
    shares, worth = of_the_others(events, counts, common)
    excess = (events / counts - shares) / np.sqrt(1 / counts + 1 / worth)
    tested = [*selected[np.argsort(-excess[selected])[:_TESTED]], *np.argsort(-np.abs(excess))[:_TESTED]]
    found = []
    for row in dict.fromkeys(map(int, tested)):
        own, others = (
            (int(events[row]), int(counts[row])),
            (round(shares[row] * worth[row]), round(worth[row])),
        )
        more, fewer = chance_of_so_many(*own, *others), chance_of_so_many(*others, *own)
        misleads = row in selected and more < _FOR_SELECTED / outputs / len(selected)
        if misleads or min(more, fewer) < _FOR_ANY / outputs / (2 * len(counts)):
            found.append(row)
    return found


def _share(events: int, count: int) -> str:
    return f"{events:,} of {count:,} replications ({100 * events / count:.3g}%)"
