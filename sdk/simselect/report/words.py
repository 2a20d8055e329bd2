"""A result in plain sentences and numbers, for the terminal and the HTML page alike."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context, Decimal
from typing import Any

from simselect.core.criteria import Constraint
from simselect.core.design import describe
from simselect.core.result import DesignResult, Estimate, Result

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Text with its control characters spelt out, so that a name cannot drive the terminal."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text.replace("\r\n", "\n"))


def counted(number: int, noun: str) -> str:
    """Such as "1 design" or "2,000 designs"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def percent(share: float) -> str:
    """Such as "95%" or "99.95%"."""
    return f"{100 * share:.10g}%"


def estimate_text(estimate: Estimate | None, decimals: int | None = None) -> str:
    """The mean and the half-width of its interval, to the digits that the data support."""
    if estimate is None:
        return "-"
    half = _half_width(estimate)
    if estimate.quantile and half != 0:
        return _quantile_text(estimate, decimals_for([estimate]) if decimals is None else decimals)
    mark = "*" * estimate.adjusted + _luck_mark(estimate)
    if estimate.low is None or estimate.high is None:
        return f"{estimate.mean:,.4g}{mark}"
    if not half:
        return f"{estimate.mean:,.10g}"
    places = decimals_for([estimate]) if decimals is None else decimals
    middle = f"{estimate.mean:.6g}" if places > 12 else f"{estimate.mean:.{places}f}"
    # Rounded up, and from the mean as it is printed, so that what is printed contains the interval.
    reach = Decimal(f"{max(estimate.high - float(middle), float(middle) - estimate.low):.12g}")
    if places > 12:
        return f"{middle}{mark} ± {float(Context(2, ROUND_CEILING).plus(reach)):.2g}"
    reach = reach.scaleb(places).to_integral_value(ROUND_CEILING).scaleb(-places)
    return f"{float(middle):,.{places}f}{mark} ± {reach:,.{places}f}"


def _luck_mark(estimate: Estimate) -> str:
    return "" if estimate.uncorrected is None else "~"


def before_correction(estimate: Estimate) -> float:
    """The estimate with its luck, as that of a design that was not selected has."""
    return estimate.mean if estimate.uncorrected is None else estimate.uncorrected


def interval_note(result: Result) -> str:
    """Which intervals allow for the choice. None do in a result of an earlier release."""
    among = result.details.get("chosen_among")
    if not (result.selected and isinstance(among, int)):
        return ""
    reason = (
        f"its having been chosen from {among:,}" if among > len(result.selected) else "when the run stopped"
    )
    others = "; the others' are plain" if len(result.designs) > len(result.selected) else ""
    return f"A selected design's interval allows for {reason}{others}."


def luck_note(result: Result, designs: Sequence[DesignResult]) -> str:
    """What the mark on a corrected estimate means, if any of `designs` has one."""
    names = named_outputs(result)
    found = [(n, e) for d in designs for n in names if (e := d.outputs.get(n)) and e.uncorrected is not None]
    if not found:
        return ""
    plain = f"The exports also have the uncorrected {estimate_noun(result)}s."
    if len(result.selected) == 1:
        places = {name: decimals_for([design.outputs.get(name) for design in designs]) for name, _ in found}
        listing = [f"{name} is {estimate.uncorrected:,.{places[name]}f}" for name, estimate in found]
        plain = f"Uncorrected, {_and(listing)}."
    return f"~ is corrected for the luck that helped it to be chosen. The correction is an estimate. {plain}"


def _quantile_text(estimate: Estimate, places: int) -> str:
    """A quantile's interval is not symmetric, and may lack an end."""
    values = [estimate.mean, estimate.low, estimate.high]
    whole = all(value is None or value % 1 == 0 for value in values)
    form = ",.0f" if whole else f",.{places}f" if places <= 12 else ".6g"
    middle, low, high = ("?" if value is None else format(value, form) for value in values)
    return f"{middle}{_luck_mark(estimate)} ({low} to {high})"


def has_quantiles(result: Result) -> bool:
    """Whether the objective or a constraint is about a quantile."""
    # Under scenarios, `as_judged` moves a constraint's quantile to its estimates.
    judged = any(estimate.quantile for design in result.designs[:1] for estimate in design.outputs.values())
    return judged or any(criterion.quantile for criterion in (*result.objectives, *result.constraints))


def estimate_noun(result: Result) -> str:
    """The word for the figures of the objective and the constraints."""
    return "estimate" if has_quantiles(result) else "average"


def decimals_for(estimates: list[Estimate | None]) -> int:
    """Decimals that show two digits of the typical interval in a column, and one of the first, the best."""
    places = [-math.floor(math.log10(half)) for each in estimates if each and (half := _precision(each))]
    if not places:
        return 0
    typical = max(1 + sorted(places)[len(places) // 2], 0)
    return max(typical, min(places[0], typical + 3))


def _precision(estimate: Estimate) -> float | None:
    if not estimate.quantile:
        return _half_width(estimate)
    ends = {estimate.low, estimate.high} - {estimate.mean}
    return min((abs(end - estimate.mean) for end in ends if end is not None), default=None)


def _half_width(estimate: Estimate) -> float | None:
    if estimate.low is None or estimate.high is None:
        return None
    return max(estimate.high - estimate.mean, estimate.mean - estimate.low)


def question(result: Result) -> str:
    """What was asked."""
    designs = "design" if result.top == 1 else f"{result.top} designs"
    ends = [f"the {'highest' if own.sign > 0 else 'lowest'} {own.name}" for own in result.objectives]
    aim = f"the best trade-offs between {_and(ends)}" if ends[1:] else f"the {designs} with {ends[0]}"
    limits = " and ".join(map(str, result.constraints))
    every = " in every scenario" if "scenarios" in result.details.get("settings", {}) else ""
    return aim + (f", subject to {limits}{every}" if limits else "")


def _and(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def headline(result: Result) -> str:
    """What was chosen, after a search among what, and what to know before acting on it."""
    lead = "Provisional. " if is_provisional(result) else ""
    return " ".join([lead + _answer(result), *cautions(result)])


def is_provisional(result: Result) -> bool:
    """Whether the promise rests on too few replications to show a rare event."""
    return bool(result.guarantee and result.guarantee.provisional)


def cautions(result: Result) -> list[str]:
    """The sentences of the headline that follow the answer. Give the result `as_judged`."""
    found = ["There were too few runs to show a rare event, which could change the answer."]
    found = found if is_provisional(result) else []
    known = result.details.get("settings", {}).get("known_outputs", ())
    simulated = [limit for limit in result.constraints if limit.output not in known]
    reached = [limit for limit in simulated if any(_reaches_past(limit, d) for d in result.selected)]
    if not reached:
        return found
    who = "This design" if len(result.selected) == 1 else "A selected design"
    shown_met = result.guarantee and (
        result.status == "certified" or result.details.get("open_constraints") == []
    )
    if not shown_met:
        return [*found, f"{who} may break {_and([str(limit) for limit in reached])}."]
    # A strict limit is promised as it stands, on a tighter bound than the interval.
    loose = [limit for limit in reached if limit.margin and not limit.strict]
    if not loose:
        return found
    limits = _and([f"{limit} (within its tolerance of {limit.margin:.6g})" for limit in loose])
    which = "the limit" if len(loose) == 1 else "each limit"
    return [*found, f"{who} may break {limits}. To rule that out, set strict = true for {which}."]


def _reaches_past(limit: Constraint, design: DesignResult) -> bool:
    """Whether the design's interval reaches beyond the limit, or has no end on that side."""
    if (estimate := design.outputs.get(limit.name)) is None:
        return True
    end = estimate.high if limit.sign > 0 else estimate.low
    return end is None or limit.sign * (end - limit.limit) > 0


def _answer(result: Result) -> str:
    if result.status == "infeasible":
        close = any(design.replications and not _beyond(result, design) for design in result.designs)
        who = "None of the finalists of the search" if _search_scope(result) else "No design"
        return f"{who} {'clearly ' if close else ''}meets the limits."
    stopped = f"Stopped early: {result.stop_reason}. " if result.stop_reason else "Stopped early. "
    if not result.selected:
        return (
            f"{stopped}No design can be named yet."
            if result.status == "stopped"
            else "No design was selected."
        )
    chosen = "; ".join(describe(design.variables) for design in result.selected[:3])
    if len(result.selected) > 3:
        chosen += f"; and {len(result.selected) - 3:,} more"
    if result.further_objectives and len(result.selected) > 1:
        chosen = f"{len(result.selected):,} designs, in the order of {result.objective.name}"
    if result.status == "stopped":
        return f"{stopped}Best so far: {chosen}.{_search_scope(result)}"
    return f"{'Selected' if result.status == 'certified' else 'Best guess'}: {chosen}.{_search_scope(result)}"


def _search_scope(result: Result) -> str:
    if not result.search or result.details["search"].get("exhaustive"):
        return ""
    if result.guarantee:
        return f" The promise covers only the search's {counted(result.candidates, 'finalist')}."
    return " A search compares only its finalists, so a better design may exist."


def promise(result: Result) -> str:
    """What is promised, or that nothing is."""
    if result.guarantee:
        return result.guarantee.statement
    if result.status == "stopped":
        order = f": the order is that of the {estimate_noun(result)}s so far"
        return f"Nothing is promised yet{order if result.designs else ''}."
    return "Nothing is promised: this is a heuristic answer, and it may be wrong."


def broken_limits(result: Result, design: DesignResult) -> list[str]:
    """The constraints that a design's averages break, or come too close to where they are strict."""
    return [
        str(limit)
        for limit in result.constraints
        if (found := design.outputs.get(limit.name)) and limit.sign * (found.mean - limit.centre) > 0
    ]


def _beyond(result: Result, design: DesignResult) -> bool:
    """Whether one of a design's averages is past its limit itself, or missing."""
    found = ((limit, design.outputs.get(limit.name)) for limit in result.constraints)
    return any(not estimate or limit.sign * (estimate.mean - limit.limit) > 0 for limit, estimate in found)


def verdict_text(result: Result, design: DesignResult) -> str:
    """How a design fared, in a few words."""
    if design.verdict == "infeasible":
        broken = broken_limits(result, design)
        if not broken:
            complete = all(name in design.outputs for name in named_outputs(result))
            return "on a limit" if complete else "gave NaN"
        return f"{'breaks' if _beyond(result, design) else 'too close to'} {' and '.join(broken)}"
    if design.verdict == "not_better":
        return "not better" if result.guarantee else "looks no better"
    if design.verdict == "selected":
        return {"stopped": "best so far", "heuristic": "best guess"}.get(result.status, "selected")
    return {"undecided": "undecided", "not_covered": "only searched"}[design.verdict]


def reasons_not_selected(result: Result) -> list[str]:
    """Why the other designs lost, a sentence for each reason."""
    counts = Counter(design.verdict for design in result.designs)
    name, sentences = _and([objective.name for objective in result.objectives]), []
    if number := counts["infeasible"]:
        reasons = Counter(verdict_text(result, d) for d in result.designs if d.verdict == "infeasible")
        listing = "; ".join(
            reason if len(reasons) == 1 else f"{count:,}: {reason}"
            for reason, count in reasons.most_common(3)
        )
        sentences.append(f"{counted(number, 'design')} failed the limits ({listing}).")
    if number := counts["not_better"]:
        delta = result.guarantee.delta if result.guarantee and result.status != "stopped" else None
        margin = f" (differences below {float(f'{delta:.3g}'):,.12g} count as ties)" if delta else ""
        outcome = "lost" if result.guarantee else "seemed to lose"
        reason = f"{outcome} on {name}{margin}"
        if result.further_objectives:
            reason = f"{'can be' if result.guarantee else 'seemed to be'} matched or beaten on {name}"
        sentences.append(f"{counted(number, 'design')} {reason}.")
    if number := counts["undecided"]:
        sentences.append(f"{counted(number, 'design')} could not be ruled out yet.")
    if number := counts["not_covered"]:
        sentences.append(
            f"The search looked at {counted(number, 'other design')}, of which nothing is promised."
        )
    unseen = result.candidates - (len(result.designs) - counts["not_covered"])
    if unseen > 0 and (result.replications or "unfinished_round" not in result.details):
        reason = "the run stopped first" if result.status == "stopped" else f"{name} alone rules that out"
        if result.further_objectives and result.status != "stopped":
            name, reason = "a known objective", "the known objectives alone rule that out"
        if (directions := result.details.get("directions")) and result.status != "stopped":
            wrong = directions["contradicted"]
            reason = f"{name} or a declared direction {'seemed to rule' if wrong else 'rules'} that out"
        sentences.append(f"{counted(unseen, 'design')} went unsimulated: {reason}.")
    return sentences


def order_note(result: Result) -> str | None:
    """A note for when a design lost although its average looks better, as paired comparisons allow."""
    name, sign = result.objective.name, result.objective.sign
    chosen = [sign * before_correction(d.outputs[name]) for d in result.selected if name in d.outputs]
    rivals = (d.outputs[name] for d in result.designs if d.verdict == "not_better" and name in d.outputs)
    worst = min(chosen, default=math.inf)
    if result.further_objectives or all(sign * estimate.mean <= worst for estimate in rivals):
        return None
    if result.objective.quantile:
        return "A design can lose despite a better estimate: it is shown to be at most delta better."
    return (
        "A design can lose despite a better average: averages over unequal numbers of runs had unequal "
        "luck, which the procedure's own comparisons allow for."
    )


def next_step(result: Result) -> str | None:
    """What the user can do about an unfinished or short answer."""
    if more := sum(design.more_needed for design in result.designs):
        incomplete = sum(design.more_needed > 0 for design in result.designs)
        return f"To finish, add about {counted(more, 'replication')}, over {counted(incomplete, 'design')}."
    if "journal" in (unfinished := result.details.get("unfinished_round", {})):
        if not unfinished["journal"]:
            return "No journal was kept. With one, the same command goes on from where it stopped."
        return f"The same command{', without fresh,' if unfinished['fresh'] else ''} goes on from here."
    short = result.status == "certified" and len(result.selected) < min(result.top, result.candidates)
    if result.constraints and (short or result.status == "infeasible"):
        return f"To find {'more designs' if short else 'a design'}, loosen a limit or widen the variables."
    return None


def effort(result: Result) -> str:
    """What the answer cost, and how it was reached."""
    method = f"search {result.search}, " if result.search else ""
    simulated = sum(design.replications > 0 for design in result.designs)
    done = f"{counted(result.replications, 'replication')} of {counted(simulated, 'design')}"
    if (last := result.details.get("unfinished_round")) and not result.replications:
        made = f"{counted(last['replications'], 'replication')} of {counted(last['designs'], 'design')}"
        done = (
            f"{made if last['replications'] else 'No replication'} had finished. The first comparison "
            f"needs {last['planned']:,}"
        )
    elif last and last["replications"]:
        done += f", and {last['replications']:,} more in a round that did not finish"
    found = chosen_warm_up(result)
    warm_up = f" Pilot runs chose warm_up = {found['length']:.10g}." if found else ""
    if found and found.get("too_short"):
        warm_up = (
            f" The warm-up of the pilot runs, {found['too_short'][0]:.10g}, was too short, so the designs "
            f"were compared again with warm_up = {found['length']:.10g}."
        )
    return f"{done} ({method}procedure {result.procedure}, seed {result.seed}).{warm_up}"


def chosen_warm_up(result: Result) -> dict[str, Any] | None:
    """What the pilot runs for an automatic warm-up found. A model's own details may use the same key."""
    found = result.details.get("warm_up")
    return found if isinstance(found, dict) and {"length", "runs", "series"} <= found.keys() else None


def named_outputs(result: Result) -> list[str]:
    """The names of the estimates that the objective and the constraints are about."""
    return list(dict.fromkeys(criterion.name for criterion in (*result.objectives, *result.constraints)))
