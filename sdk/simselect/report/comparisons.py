"""The parts of a report that show each scenario, and the selected designs against the baseline."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from simselect.core.criteria import Constraint
from simselect.core.design import describe
from simselect.core.result import DesignResult, Estimate, Result
from simselect.report import words

_DESIGNS = 10
_OUTPUTS = 20
_SCENARIO_OUTPUTS = 4


@dataclass(frozen=True)
class Section:
    """Some sentences and a table. The columns numbered in `left` are words."""

    name: str
    title: str
    text: str
    header: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    left: list[int] = field(default_factory=list)
    note: str = ""


def as_judged(result: Result) -> Result:
    """`result`, with each limit on an output of its own where a scenario or the baseline changes its meaning.

    Tables and plots then set the right value beside every limit.
    """
    known = result.details.get("settings", {}).get("known_outputs", [])
    names = {str(limit): _judged_name(result, limit) for limit in result.constraints}
    if result.details.get("judged") or all(names[str(c)] == c.name for c in result.constraints):
        return result
    limits = [
        limit.model_copy(update={"output": names[str(limit)], "relative_to": None, "quantile": None})
        if names[str(limit)] != limit.name
        else limit
        for limit in result.constraints
    ]
    designs = [
        replace(d, outputs=d.outputs | {names[text]: value for text, value in d.constraints.items()})
        for d in result.designs
    ]
    known = [*known, *(names[str(limit)] for limit in result.constraints if limit.output in known)]
    settings = result.details.get("settings", {}) | {"known_outputs": known}
    return replace(
        result,
        constraints=limits,
        designs=designs,
        selected=designs[: len(result.selected)],
        details=result.details | {"settings": settings, "judged": True},
    )


def _judged_name(result: Result, limit: Constraint) -> str:
    name = f"{limit.name} - baseline" if limit.relative_to else limit.name
    if not _scenarios(result):
        return name
    both_ways = any(other.name == limit.name and other.sign != limit.sign for other in result.constraints)
    return f"{name} ({('highest' if limit.sign > 0 else 'lowest') if both_ways else 'worst'} scenario)"


def sections(result: Result) -> list[Section]:
    """Those that the result has anything for. Give the result itself, not `as_judged`."""
    found = [_by_scenario(result)] if _scenarios(result) and result.selected else []
    return found + ([_against_baseline(result)] if _baseline(result) else [])


def _scenarios(result: Result) -> list[dict[str, Any]]:
    found: list[dict[str, Any]] = result.details.get("settings", {}).get("scenarios", [])
    return found


def _baseline(result: Result) -> dict[str, Any]:
    """A model's own details may have any name, so the settings must bear it out."""
    return result.details["baseline"] if "baseline" in result.details.get("settings", {}) else {}


def _by_scenario(result: Result) -> Section:
    designs, named = result.selected[:_DESIGNS], words.named_outputs(result)
    first = next(iter(designs[0].scenarios.values()))
    names = [name for name in dict.fromkeys([*named, *first]) if name not in designs[0].variables]
    names = names[: max(_SCENARIO_OUTPUTS, len(named))]
    decimals = {n: words.decimals_for([own.get(n) for own in designs[0].scenarios.values()]) for n in names}
    rows = [
        [
            str(rank),
            scenario["name"],
            f"{100 * scenario['weight']:.3g}%",
            *(words.estimate_text(design.scenarios[scenario["name"]].get(n), decimals[n]) for n in names),
            ", ".join(text for text, name in design.binding.items() if name == scenario["name"]),
        ]
        for rank, design in enumerate(designs, start=1)
        for scenario in _scenarios(result)
    ]
    header = ["", "scenario", "weight", *names, "binds"]
    text = f"The objective is the weighted mean of {result.objective.name}."
    text = "Each objective is the weighted mean." if result.further_objectives else text
    marked = (own.get(name) for design in designs for own in design.scenarios.values() for name in names)
    note = "~ is corrected for luck, by an estimate." * any(e and e.uncorrected is not None for e in marked)
    if not designs[0].binding:
        return Section("scenarios", "Scenarios", text, header[:-1], [row[:-1] for row in rows], [1], note)
    binds = "; ".join(f"for {limit}, {name}" for limit, name in designs[0].binding.items())
    whose = "" if len(designs) == 1 else " the first design"
    text = f"The scenario that binds{whose}, by leaving the least room: {binds}."
    return Section("scenarios", "Scenarios", text, header, rows, [1, len(header) - 1], note)


def _against_baseline(result: Result) -> Section:
    about = _baseline(result)
    text = f"It is {describe(about['variables'])}. {about['statement']}"
    better = {
        name: -limit.sign
        for limit in result.constraints
        if all(other.sign == limit.sign for other in result.constraints if other.output == limit.output)
        for name in (limit.name, limit.output)
    }
    better |= {name: own.sign for own in result.objectives for name in (own.name, own.output)}
    designs = [d for d in result.selected[:_DESIGNS] if d.variables != about["variables"]]
    rows = [
        [
            str(result.selected.index(design) + 1),
            name,
            *_cells(about["means"].get(name), difference, better.get(name)),
        ]
        for design in designs
        for name, difference in list(_in_order(result, design))[:_OUTPUTS]
    ]
    more = len(result.selected) > _DESIGNS or any(len(design.vs_baseline) > _OUTPUTS for design in designs)
    ranked = any(estimate.quantile for design in designs for estimate in design.vs_baseline.values())
    note = (
        f"A difference is the selected design's mean{' or quantile' if ranked else ''} less the baseline's."
    )
    if any(estimate.uncorrected is not None for design in designs for estimate in design.outputs.values()):
        note += " It is not corrected for luck, but its interval allows for that."
    if more:
        note += " The JSON and the exports have the rest."
    header = ["", "output", "baseline", "difference", "interval", "shown to be"]
    return Section("baseline", "The baseline", text, header, rows, [1, 5], note if rows else "")


def _in_order(result: Result, design: DesignResult) -> Iterator[tuple[str, Estimate]]:
    asked = [name for c in (*result.objectives, *result.constraints) for name in (c.name, c.output)]
    names = dict.fromkeys([*asked, *design.vs_baseline])
    return ((name, design.vs_baseline[name]) for name in names if name in design.vs_baseline)


def _cells(baseline: float | None, difference: Estimate, better: int | None) -> list[str]:
    low, high, places = difference.low, difference.high, words.decimals_for([difference])
    form = (
        ",.10g"
        if low is not None and low == high
        else ",.4g"
        if low is None or places > 12
        else f",.{places}f"
    )
    cells = ["-" if baseline is None else format(baseline, form), format(difference.mean, f"+{form}")]
    if low is None or high is None:
        return [*cells, "no interval", ""]
    side = (low > 0) - (high < 0)
    shown = "higher" if side > 0 else "lower" if side else "equal" if low == high else "no clear change"
    shown += f" ({'better' if side == better else 'worse'})" if side and better else ""
    exact = low == high and not difference.quantile
    return [*cells, "no noise" if exact else f"{low:+{form}} to {high:+{form}}", shown]


def extra_columns(result: Result) -> Iterator[tuple[str, list[Any]]]:
    """For the exports: each scenario's outputs, the binding scenarios, and the differences."""
    designs = result.designs
    groups = {f"in_{s['name']}": [d.scenarios[s["name"]] for d in designs] for s in _scenarios(result)}
    groups["vs_baseline"] = [design.vs_baseline for design in designs]
    for suffix, found in groups.items():
        for name in dict.fromkeys(name for own in found for name in own):
            for part in ("mean", "low", "high"):
                yield f"{name}_{suffix}_{part}", [getattr(own.get(name), part, None) for own in found]
    for text in dict.fromkeys(text for design in designs for text in design.binding):
        yield f"binding: {text}", [design.binding.get(text) for design in designs]
