"""The guarantee for several objectives, in the user's words."""

from __future__ import annotations

from collections.abc import Sequence

from simselect.procedures.anytime.wording import jointly, listed, rounded_up, with_spare, within
from simselect.procedures.base import Column, Goal


def deltas_reached(goal: Goal, delta: float) -> dict[str, float]:
    """Each objective's delta, where the first has reached `delta`. All are widened by the same factor."""
    factor = delta / goal.delta if goal.delta and goal.known is None else 1
    asked = {
        own.objective.label: (own.delta or 0.0) * (own.known is None) for own in goal.by_objective.values()
    }
    wider = {name: rounded_up(factor * own) for name, own in asked.items()} | {goal.objective.label: delta}
    return wider if factor > 1 else asked


def front_statement(goal: Goal, delta: float, unsettled: Sequence[Column], finished: bool) -> str:
    """What holds of a front that is bounded against all its rivals, and may have `unsettled` constraints."""
    sure, limits = f"With {100 * goal.confidence:g}% confidence", jointly(goal)
    safe = f" that meets {listed([with_spare(column) for column in limits])}" if limits else ""
    deltas, each = deltas_reached(goal, delta), list(goal.by_objective.values())
    known = [own.objective.label for own in each if own.known is not None]
    random = [own.objective for own in each if own.known is None]
    margins = [
        f"{deltas[c.label]:.10g} in {'' if c.quantile or c.ratio else 'mean '}{c.label}" for c in random
    ]
    matched, beats = [], []
    if known:
        matched.append(f"no worse in {listed(known)}")
        beats.append(f"as good in {listed(known)}")
    if random:
        matched.append(f"worse by at most {listed(margins)}")
        beats.append(f"better by more than {listed(margins)}")
    else:
        beats.append("better in one of them")
    claim = (
        f"every design{safe} is matched by a selected one, which is {' and '.join(matched)}. No "
        f"{'such ' if limits else ''}design beats a selected one by being {' and '.join(beats)}"
        f"{' at once' if len(random) > 1 else ''}."
    )
    if unsettled:
        others = "every other limit is met too, and " if len(unsettled) < len(goal.constraints) else ""
        return (
            "The run stopped before it could show that the selected designs meet "
            f"{listed([within(column) for column in unsettled])}. {sure}: if that is so, {others}{claim}"
        )
    if limits:
        claim = f"the selected designs meet {listed([within(column) for column in limits])}, and {claim}"
    elif not random:
        return f"Exactly, without simulation: {claim}"
    early = " The run stopped early: more replications would narrow those margins."
    return f"{sure}, {claim}{early if random and not finished else ''}"


def exact_front_statement(goal: Goal) -> str:
    """What holds of a front that is not empty, where nothing is random."""
    names = listed([own.objective.label for own in goal.by_objective.values()])
    limits = listed([column.label for column in jointly(goal)])
    among = f" among the designs that meet {limits}" if limits else ""
    return (
        f"Exactly, since the model is declared deterministic: the selected designs are the Pareto set of "
        f"{names}{among}. Of designs that are equal in all of those, one is selected."
    )
