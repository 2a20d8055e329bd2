"""What a result says when the check of its automatic warm-up has failed, or was not made."""

from __future__ import annotations

from simselect.core.findings import Finding
from simselect.engine.settling.verdict import Shift
from simselect.engine.warm_up import STILL_DRIFTING

_UNCHECKED = "The automatic warm-up was not checked on the selected designs, so nothing is certified."


def stopped(reason: str) -> Finding:
    """The run ended during the check."""
    cure = "Run the study again; with a journal, it goes on from here."
    return Finding("warm-up-unchecked", f"{_UNCHECKED} The check ended because {reason}. {cure}", None, True)


def told(length: float) -> Finding:
    """A host program makes the replications."""
    return Finding(
        "warm-up-unchecked",
        f"{_UNCHECKED} Ask and tell cannot change the warm-up of your own runs. Give warm_up as the number "
        f"that they use. The pilot runs gave {length:.10g}, and a heavily loaded design may need much more.",
        voids_guarantee=True,
    )


def too_short(change: Shift, length: float, longer: float, is_out_of_budget: bool) -> Finding:
    """The check has failed, and the selection cannot be made again."""
    if is_out_of_budget:
        cure = f"Too little of the budget is left to select again. Set warm_up = {longer:.10g} or more."
    else:
        cure = (
            "The warm-up has been lengthened as often as is allowed. If the design is overloaded, it has no "
            "steady state: rule it out with `where`. If it is only slow to settle, lengthen run_length, or "
            f"set warm_up well above {longer:.10g}."
        )
    return Finding(
        "warm-up-too-short",
        f"A warm-up of {length:.10g} is too short, so nothing is certified. "
        f"{in_words(change, longer)} {cure}",
        voids_guarantee=True,
    )


def baseline_unsettled(change: Shift, longer: float) -> Finding:
    """The warm-up is too short for the baseline alone."""
    return Finding(
        STILL_DRIFTING,
        "The baseline has not settled, so the differences from it depend on the warm-up and run_length. "
        f"{in_words(change, longer)} If it is overloaded, it has no steady state.",
    )


def in_words(change: Shift, longer: float) -> str:
    """One sentence."""
    return f"With {longer:.10g}, {change.subject} changes from {change.before:.4g} to {change.after:.4g}."
