"""The report: one HTML page that needs no script and no other file."""

from __future__ import annotations

import io
import json
import re
import shlex
import threading
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from simselect.core.design import describe
from simselect.core.errors import require
from simselect.core.result import DesignResult, Result
from simselect.report import words
from simselect.report.canvas import Chart, mark_styles
from simselect.report.comparisons import as_judged, sections
from simselect.report.figures import charts
from simselect.report.fragments import design_table, in_order, legible, section_table
from simselect.report.text import shown_designs, table_note

#: Near the start of every report.
SIGNATURE = b'<meta name="generator" content="simselect">'

_CARDS = 3
_CARD_VARIABLES = 8
_CARD_OUTPUTS = 4
_MOST_LISTED = 200
_DRAWING = threading.Lock()  # matplotlib takes its SVG settings from a global


def as_page(result: Result, origin: Mapping[str, Any] | None = None) -> str:
    """The page. `origin` is what a journal keeps of the study beside the result."""
    jinja2, style, origin = require("jinja2", "report"), require("matplotlib.style", "report"), origin or {}
    asked, result = result, as_judged(result)
    settings = {"svg.fonttype": "none", "svg.hashsalt": "simselect"}
    with _DRAWING, style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the letters
        drawn = [(chart, _svg(chart)) for chart in charts(result)]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("simselect.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    shown, listed = shown_designs(result), in_order(result)[:_MOST_LISTED]
    is_front = bool(result.further_objectives)  # no design of it comes first
    page = environment.get_template("page.html").render(
        result=result,
        origin=origin,
        words=words,
        title=_title(asked),
        status_line=_status_line(result),
        luck=words.luck_note(result, shown),
        chosen=mark_styles(result)["selected"].label,
        cards=[_card(result, design, shown) for design in result.selected[:_CARDS] if not is_front],
        front=design_table(result, shown_designs(result, 0)) if is_front else "",
        sections=[(section, section_table(section)) for section in sections(asked)],
        charts=drawn,
        table=design_table(result, shown),
        note=table_note(result, shown),
        long_table=design_table(result, listed) if len(listed) > len(shown) else "",
        listed=len(listed),
        facts=_facts(asked, origin),
        command=shlex.join(["simselect", "run", origin["study"], "--seed", str(result.seed)])
        if origin.get("study")
        else None,
    )
    return legible(page)


def _svg(chart: Chart) -> str:
    """A figure as an element, with ids that no other figure on the page has."""
    text = io.StringIO()
    unsigned = dict.fromkeys(["Creator", "Date", "Format", "Type"])
    chart.figure.savefig(text, format="svg", dpi=130, metadata=unsigned)
    # Nothing refers to the ids of groups and pictures, and two equal pictures would share one.
    svg = re.sub('(<g|<image [^>]*) id="[^"]*"', r"\1", text.getvalue()[text.getvalue().index("<svg") :])

    def compact(tag: re.Match[str]) -> str:  # only within tags: users' text lies between them
        own = re.sub(r'( id="|href="#|url\(#)', rf"\1{chart.name}-", " ".join(tag[0].split()))
        return own if "base64" in own else re.sub(r"(\.\d\d)\d{3,}", r"\1", own)

    return re.sub("<[^>]*>", compact, re.sub(r">\n\s*<", "><", svg))


def _title(result: Result) -> str:
    """The question, with each limit in print's signs and on one line."""
    title = f"Finding {words.question(result)}"
    for limit in result.constraints:
        before, after = ("<=", "\u2264") if limit.sign > 0 else (">=", "\u2265")
        title = title.replace(f"{limit.name} {before} ", f"{limit.name}\xa0{after}\xa0")
    return title


def _status_line(result: Result) -> str:
    """The status, in a few words that claim no more than the promise does."""
    partial = result.search and not result.details.get("search", {}).get("exhaustive")
    if words.is_provisional(result):
        stopped = "stopped early, with " if result.status == "stopped" else ""
        return f"Provisional: {stopped}too few runs to show a rare event"
    if result.status == "certified" and result.guarantee:
        scope = " among the search's finalists" if partial else ""
        return f"Certified{scope}, with {words.percent(result.guarantee.confidence)} confidence"
    if result.status == "stopped":
        return (
            "Stopped early, with a weaker promise" if result.guarantee else "Stopped early, with no promise"
        )
    if result.status == "infeasible":
        return "No design found within the limits"
    return "A best guess, with no promise"


def _card(result: Result, design: DesignResult, shown: Sequence[DesignResult]) -> dict[str, Any]:
    """A selected design: its variables, the outputs asked about, and a few others such as its cost."""
    variables, named = design.variables, words.named_outputs(result)
    names = [name for name in dict.fromkeys([*named, *design.outputs]) if name in design.outputs]
    decimals = {
        name: words.decimals_for([other.outputs.get(name) for other in shown])
        for name in names[: max(_CARD_OUTPUTS, len(named))]
    }
    return {
        "variables": variables if len(variables) <= _CARD_VARIABLES else None,
        "description": describe(variables).split(", "),
        "outputs": {name: words.estimate_text(design.outputs[name], decimals[name]) for name in decimals},
    }


def _facts(result: Result, origin: Mapping[str, Any]) -> list[tuple[str, str]]:
    """All that is needed to ask the same question again, in the keys of a study file."""
    settings, search = result.details.get("settings", {}), result.details.get("search", {})
    facts = [
        ("study file", origin.get("study")),
        ("finished", origin.get("finished")),
        ("model fingerprint", origin.get("fingerprint")),
        ("seed", result.seed),
        *(("objective", objective.to_dict()) for objective in result.objectives),
        *(("constraint", limit.to_dict()) for limit in result.constraints),
        ("top", result.top),
        ("confidence", result.confidence),
        ("search", result.search and {"method": result.search, **search.get("options", {})}),
        *({"procedure": result.procedure} | settings).items(),
    ]
    return [(name, _setting(value)) for name, value in facts if value not in (None, [])]


def _setting(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {_setting(item)}" for key, item in value.items() if item is not None)
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
