"""The levels of the bounds that a run with directions really draws, added up as the manual's proof does."""

from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks import direction_cases as cases
from simselect.procedures.anytime import Anytime
from simselect.procedures.anytime.bounds.student import StudentBounds
from simselect.procedures.anytime.witnesses import ObjectiveWitnesses


def levels_drawn(case, monkeypatch):
    """By column and side (0 for a paired bound), from the highest level down. Each is seen in use."""
    levels, margin, paired = defaultdict(set), StudentBounds.margin, StudentBounds.paired_margin

    def noted_margin(bounds, designs, risk, side, conservative=False):
        levels[bounds.column.label, side].update([risk.level] * len(designs))
        return margin(bounds, designs, risk, side, conservative)

    def noted_paired(bounds, rivals, leaders, summary, risk):
        levels[bounds.column.label, 0].update([risk.level] * len(rivals))
        return paired(bounds, rivals, leaders, summary, risk)

    monkeypatch.setattr(StudentBounds, "margin", noted_margin)
    monkeypatch.setattr(StudentBounds, "paired_margin", noted_paired)
    assert case.run(Anytime(), 0).status == "certified"
    return {key: sorted(found, reverse=True) for key, found in levels.items()}


@pytest.mark.parametrize("top", [1, 3])
@pytest.mark.parametrize("known", [True, False])
def test_the_levels_add_up_to_alpha(known, top, monkeypatch):
    """(A) and (B), with each of r, u and p in the two parts of (C)."""
    grid = cases.Grid([8, 8, 4])
    a, b, c = grid.values
    limits = [
        (grid.limit("first", a=-1, b=-1), 9 - a - b),
        (grid.limit("second", a=-1, b=1, c=-1), 2 * (3 - c)),
        (cases.Column("third", tolerance=0.5), a % 2 - 3),
    ]
    objective = None if known else grid.objective(a=-1, b=-1)
    case = cases.question("", -a - 1.2 * b - 0.3 * c, limits, objective, top, correlation=0.5)
    levels, size = levels_drawn(case, monkeypatch), len(a)

    def against_the_best(key, above):
        """Their own bounds, and those of all designs that may be `above` them."""
        own, *witness = levels[key]
        assert len(witness) == (above > 0)
        return top * own + above * sum(witness)

    # A design is compared with the 64 that have its c, or with all where c has a direction too.
    total = sum(
        against_the_best((label, -1), above)
        for label, above in [("first", top * 64), ("second", size), ("third", 0)]
    )
    (accept,) = {level for label in ("first", "second", "third") for level in levels[label, 1]}
    assert total + size * accept < 0.05 * 1.0001
    if known:
        total += size * accept
    else:
        (lower,) = levels["the objective", -1]
        upper, paired = (against_the_best(("the objective", side), top * 64) for side in (1, 0))
        total += upper + (size - top) * max(accept, lower + paired)
    assert 0.9 < total / 0.05 < 1.0001


def test_a_witness_is_held_to_its_own_level(monkeypatch):
    """Where that bound always just misses, no design is ruled out without replications of its own."""
    case, margin = cases.slope([8, 8]), StudentBounds.margin
    witness = levels_drawn(case, monkeypatch)["limit", -1][-1]

    def never(bounds, designs, risk, side, conservative=False):
        if risk.level == witness:
            return bounds.means[designs] + 1.01 * cases.TOLERANCE
        return margin(bounds, designs, risk, side, conservative)

    def unseen(decision):
        counts = decision.samples.counts
        return [d for d, verdict in decision.verdicts.items() if verdict == "infeasible" and counts[d] < 10]

    assert unseen(case.run(Anytime(), 0))
    monkeypatch.setattr(StudentBounds, "margin", never)
    decision = case.run(Anytime(), 0)
    assert decision.status == "certified" and not unseen(decision)


def test_a_witness_on_the_objective_must_be_within_delta_of_the_present_leaders(monkeypatch):
    made, update = [], ObjectiveWitnesses.update
    monkeypatch.setattr(
        ObjectiveWitnesses, "update", lambda own, *rest: made.append(own) or update(own, *rest)
    )
    leaders = np.array(cases.slope([8, 8], "declared").run(Anytime(), 0).selected)
    witnesses = made[-1]
    witnesses.plan(int(leaders[0]) + 1)
    for share in (0.99, 1.01):
        gaps = SimpleNamespace(gaps=np.full(len(witnesses.planned), share * cases.DELTA))
        monkeypatch.setattr(witnesses._comparer, "compare", lambda *_, gaps=gaps: gaps)
        witnesses.update(leaders)
        assert witnesses.shown_cover.any() == (share < 1)
