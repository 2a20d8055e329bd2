"""The guarantee and the warnings, in the user's words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, Context

from simselect.core.directions import Directions
from simselect.procedures.base import Column, Goal


def rounded_up(delta: float) -> float:
    """To three digits, so that a claim stays true as printed."""
    return float(Context(prec=3, rounding=ROUND_CEILING).create_decimal(repr(delta)))


def statement(
    goal: Goal, size: int, selected: int, delta: float | None, unsettled: Sequence[Column], finished: bool
) -> str | None:
    """What holds of `selected` designs out of `size`; None if nothing does yet.

    `delta` is None where rivals are not bounded. The `unsettled` constraints are not shown to be met.
    """
    sure = f"With {100 * goal.confidence:g}% confidence"
    they = "the selected design" if selected == 1 else "the selected designs"
    meet = "meets" if selected == 1 else "meet"
    limits = listed([within(column) for column in jointly(goal)])
    safe = f"meets {listed([with_spare(column) for column in jointly(goal)])}"
    if not goal.constraints and selected == size <= goal.top:
        return "There is only one design." if size == 1 else f"All {size} designs are selected, as asked."
    if finished and not selected:
        return f"{sure}, no design {safe}."
    if finished and selected < min(goal.top, size):
        return (
            f"{sure}, {they} {meet} {limits}, and no other design {safe}. "
            f"That is fewer than the {goal.top} asked for."
        )
    if delta is None or selected == size:
        if unsettled or not goal.constraints or not selected:
            return None
        rest = "" if finished else " The run stopped before the other designs could be compared."
        return f"{sure}, {they} {meet} {limits}.{rest}"
    ranking = _ranking(goal, delta, safe)
    if unsettled:
        return (
            f"The run stopped before it could show that {they} {meet} "
            f"{listed([within(column) for column in unsettled])}. {sure}: if that is so, "
            + ("every other limit is met too, and " if len(unsettled) < len(goal.constraints) else "")
            + f"{ranking}."
        )
    if goal.constraints:
        claim = f"{sure}, {they} {meet} {limits}, and {ranking}."
    else:
        claim = f"{sure}, {ranking}." if goal.known is None else f"Exactly, without simulation: {ranking}."
    if goal.known is not None:
        tie = " Among equally good designs, those that leave the most room were preferred."
        return claim + tie if goal.constraints else claim
    if not finished:
        return f"{claim} The run stopped early: more replications would narrow that margin."
    return f"{claim} Designs closer than that count as equally good." if delta else claim


def exact_statement(goal: Goal, size: int, selected: int) -> str:
    """What holds of `selected` designs out of `size`, where nothing is random."""
    exactly = "Exactly, since the model is declared deterministic:"
    limits, name = listed([column.label for column in jointly(goal)]), goal.objective.label
    they, them = ("design meets", "the") if selected == 1 else ("designs meet", "any")
    if not selected:
        return f"{exactly} no design meets {limits}."
    if not goal.constraints:
        return f"{exactly} no other design beats {them} selected design's {name}."
    if selected < min(goal.top, size):
        fewer = f"That is fewer than the {goal.top} asked for."
        return f"{exactly} the selected {they} {limits}, and no other design does. {fewer}"
    best = f"no other that does beats {them} selected design's {name}"
    return f"{exactly} the selected {they} {limits}, and {best}."


def _ranking(goal: Goal, delta: float, safe: str) -> str:
    is_mean = goal.known is None and not (goal.objective.quantile or goal.objective.ratio)
    name = f"{'mean ' if is_mean else ''}{goal.objective.label.removeprefix('the ')}"
    by = f" by more than {delta:.10g}" if delta else ""
    if goal.top == 1:
        rival = f"design that {safe}" if goal.constraints else "other design"
        return f"no {rival} beats the selected design's {name}{by}"
    if not goal.constraints:
        return f"no other design beats any selected design's {name}{by}"
    worse = f"more than {delta:.10g} worse" if delta else "worse"
    rival = f"the {_ordinal(goal.top)} best design that {safe}"
    return f"no selected design's {name} is {worse} than that of {rival}"


def given_directions(goal: Goal, size: int) -> str:
    """Goes before a statement that rests on declared directions."""
    given = f"Given that {listed(declared(goal))}, as declared"
    return f"{given}, this covers all {size:,} designs, simulated or not."


def declared(goal: Goal) -> list[str]:
    """The directions in use."""
    return list(dict.fromkeys(str(column.directions) for column in goal.columns if column.directions))


def contradiction_warning(directions: Directions, upper: int, lower: int, by: float, size: int) -> str:
    """The design with the id `upper` is declared no worse than `lower`, and was worse `by` so much."""
    worse = "lower" if directions.better > 0 else "higher"
    return (
        f"The data contradict the declaration that {directions}, so nothing is certified: in {size:,} "
        f"replications, mean {directions.output} was {by:.3g} {worse} "
        f"at {directions.designs[upper]} than at {directions.designs[lower]}. Correct or remove the "
        "declaration and run again; a journal keeps the replications."
    )


def constant_warnings(columns: Sequence[Column]) -> Iterator[str]:
    """A warning for each output that never varied."""
    for column in columns:
        never = f"'{column.label}' never varied between replications of any design"
        if column.ends is not None:
            yield f"{never}. The guarantee allows for that."
        else:
            yield (
                f"{never}, and was taken as exact. If it hangs on a rare event, the guarantee may not hold: "
                "lengthen each replication, or declare the output 0/1 or bounded."
            )


def skew_warning(column: Column) -> str:
    """For an output whose rare events were seen too seldom."""
    return (
        f"'{column.label}' is skewed: a few replications lie far from the rest, and more like them could "
        "change the answer. The guarantee is only approximate. Allow more replications (by a larger budget, "
        "more rows, or with rarest_event set), or declare the output 0/1 or bounded."
    )


NOT_DETERMINISTIC = (
    "The model is declared deterministic, but two replications of one design differ, so it was treated as "
    "random. Remove deterministic = true."
)


def endless_warning(goal: Goal, replications: int) -> str:
    """For a run that no number of replications may end."""
    if goal.has_quantiles:
        return (
            f"Gave up after {replications:,} replications of one design. If an output's values jump just at "
            "the quantile, as whole numbers can, no number of replications may settle it. Choose a slightly "
            "different quantile, or a larger delta or tolerance; or set a budget, to go on."
        )
    return (
        f"Gave up after {replications:,} replications of one design: with a delta or a tolerance of 0, "
        "a tie can never be settled. Set them above 0, or set a budget."
    )


def unsettled_warning(unsettled: Sequence[Column]) -> str:
    """Name the constraints that a stopped run left open."""
    return f"Not yet shown to be met: {listed([column.label for column in unsettled])}."


def jointly(goal: Goal) -> list[Column]:
    """The constraints, each named once for all the scenarios."""
    return list(dict.fromkeys(replace(c, label=c.joint_label or c.label) for c in goal.constraints))


def within(column: Column) -> str:
    """A constraint as a selected design is shown to meet it."""
    exact = column.strict or not column.tolerance
    return column.label if exact else f"{column.label} (to within {column.tolerance:.6g})"


def with_spare(column: Column) -> str:
    """A constraint as a safe design meets it."""
    spare = column.tolerance * (2 if column.strict else 1)
    return f"{column.label} with {spare:.6g} to spare" if spare else column.label


def listed(items: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join([", ".join(items[:-1]), items[-1]]) if len(items) > 1 else "".join(items)


def _ordinal(number: int) -> str:
    ending = "th" if 10 < number % 100 < 14 else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"{number}{ending}"
