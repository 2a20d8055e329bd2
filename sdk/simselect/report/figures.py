"""The plots of a result. Legends hold only our own words; users' names go on axes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from simselect.core.criteria import Constraint
from simselect.core.design import describe
from simselect.core.result import DesignResult, Result
from simselect.report import canvas, marks, words
from simselect.report.canvas import BLUE, FONT, INK, VERMILION, Chart, short
from simselect.report.comparisons import as_judged
from simselect.report.effects import effect_charts
from simselect.report.fragments import in_order, numbers
from simselect.report.front import front_chart
from simselect.report.network import network_chart
from simselect.report.text import shown_designs
from simselect.report.warm_up import warm_up_chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROWS = 16  # designs that can each have a labelled row
_PANELS = 3


def charts(result: Result) -> list[Chart]:
    """Every plot for which the result has data, in the order of the page."""
    result = as_judged(result)
    found = [
        network_chart(result),
        front_chart(result),
        _designs(result),
        *(_constraint(result, number) for number in range(1, len(result.constraints) + 1)),
        *effect_charts(result),
        warm_up_chart(result),
        _replications(result),
        _delta(result),
    ]
    return [chart for chart in found if chart]


def _designs(result: Result) -> Chart | None:
    designs = _leading(result)
    names = [name for name in words.named_outputs(result) if marks.having(designs, name)][:_PANELS]
    if not names:
        return None
    figure, row = canvas.panels(1.15 + 0.26 * len(designs), len(names), sharey=True)
    for axes, name in zip(row, names, strict=True):
        for verdict, style in canvas.mark_styles(result).items():
            places = [n for n, d in enumerate(designs) if d.verdict == verdict and name in d.outputs]
            if places:
                group = [designs[n] for n in places]
                axes.hlines(places, *marks.ends(group, name), color=style.colour, linewidth=1.6)
                means = marks.means(group, name)
                axes.plot(means, places, style.marker, color=style.colour, markersize=6.5, label=style.label)
        for limit in result.constraints:
            if limit.name == name:
                _draw_limit(axes, result, limit)
        objective = next((own for own in result.objectives if own.name == name), None)
        axes.set_xlabel(marks.objective_label(objective, 20) if objective else short(name, 28))
        axes.locator_params(axis="x", nbins=9 // len(names) + 1)
        axes.margins(x=0.06)
        _label_rows(axes, result, designs, 70 if len(names) == 1 else 46)
    caption = (
        f"Each mark is an {words.estimate_noun(result)}, and each bar its own "
        f"{words.percent(result.confidence)} interval. The bars are no part of the promise. "
        f"{words.interval_note(result)}"
    ).rstrip()
    if words.luck_note(result, designs):
        caption += " Only a selected design's mark is corrected for luck."
    if words.has_quantiles(result):
        caption += " A quantile's bar lacks a side where its runs are too few."
    return Chart("designs", "The leading designs", caption, canvas.finished(figure))


def _constraint(result: Result, number: int) -> Chart | None:
    limit, goal = result.constraints[number - 1], result.objective.name
    designs, leading = (marks.having(some, limit.name, goal) for some in (result.designs, _leading(result)))
    if not designs:
        return None
    close_up = len(designs) > _ROWS and bool(leading)
    figure, row = canvas.panels(3.7, 1 + close_up)
    if close_up:
        marks.scatter(row[0], result, designs, marks.means(designs, limit.name), marks.means(designs, goal))
        row[0].set_title(f"All {len(designs):,} designs", loc="left", fontsize=FONT, color=INK)
        row[1].set_title("The leading designs", loc="left", fontsize=FONT, color=INK)
        designs = leading
    xs, ys = marks.means(designs, limit.name), marks.means(designs, goal)
    colours = [canvas.mark_styles(result)[design.verdict].colour for design in designs]
    row[-1].hlines(ys, *marks.ends(designs, limit.name), colors=colours, linewidth=1, alpha=0.55)
    row[-1].vlines(xs, *marks.ends(designs, goal), colors=colours, linewidth=1, alpha=0.55)
    marks.scatter(row[-1], result, designs, xs, ys)
    for axes in row:
        _draw_limit(axes, result, limit)
        axes.set_xlabel(short(limit.name))
        axes.margins(0.07, 0.1)
    marks.number_points(row[-1], numbers(result, designs), xs, ys)
    row[0].set_ylabel(marks.objective_label(result.objective, 22))
    noun = "quantile" if designs[0].outputs[limit.name].quantile else "average"
    caption = (
        f"{noun.title()}s to the {'left' if limit.sign > 0 else 'right'} of the dashed line meet {limit}."
    )
    if _band(result, limit):
        caption += f" A design whose true {noun} lies in the shaded band may be judged either way."
    return Chart(f"constraint_{number}", f"The limit on {limit.name}", caption, canvas.finished(figure))


def _replications(result: Result) -> Chart | None:
    designs = [design for design in in_order(result) if design.replications]
    if not designs:
        return None
    total, styles = sum(design.replications for design in designs), canvas.mark_styles(result)
    caption = f"A replication is one run of the model. These designs had {total:,} in all."
    if len(designs) <= _ROWS:
        figure, (bars,) = canvas.panels(1.1 + 0.26 * len(designs))
        groups = [[design] for design in designs]
        _label_rows(bars, result, designs, 70)
    else:
        figure, (bars, each) = canvas.panels(3.0, 2, width_ratios=[2, 3])
        groups = [group for verdict in styles if (group := [d for d in designs if d.verdict == verdict])]
        _name_rows(bars, [f"{len(group):,} {styles[group[0].verdict].label}" for group in groups])
        if measured := marks.having(designs, result.objective.name):
            counts = [design.replications for design in measured]
            marks.scatter(each, result, measured, marks.means(measured, result.objective.name), counts)
            canvas.scale_for(each, counts)
        each.set(xlabel=marks.objective_label(result.objective, 30), ylabel="replications of one design")
        caption += " Left: by verdict. Right: a mark for each design."
    for place, group in enumerate(groups):
        style, count = styles[group[0].verdict], sum(design.replications for design in group)
        bar = bars.barh(place, count, height=0.62, color=style.colour, label=style.label)
        share = f"{count / total:.0%}" if count >= total / 100 else "<1%"
        bars.bar_label(bar, [f"{count:,} ({share})"], padding=4, fontsize=FONT, color=INK)
    bars.margins(x=0.16 if len(designs) <= _ROWS else 0.7)
    bars.set_xlabel("replications")
    bars.locator_params(axis="x", nbins=8 if len(designs) <= _ROWS else 3, integer=True)
    canvas.plain_numbers(bars.xaxis)
    return Chart("replications", "Where the replications went", caption, canvas.finished(figure))


def _delta(result: Result) -> Chart | None:
    deltas = [delta for _, delta in result.history]
    if result.further_objectives or not (
        result.guarantee and result.selected and len(deltas) > 1 and any(deltas)
    ):
        return None
    used, asked = [count for count, _ in result.history], result.objective.delta
    figure, (axes,) = canvas.panels(2.8)
    axes.step(used, deltas, where="post", color=BLUE, linewidth=1.8, label="delta certified")
    axes.plot(used[-1], deltas[-1], "o", color=BLUE, clip_on=False)
    if asked:
        axes.axhline(asked, color=INK, linestyle="--", linewidth=1, label=f"asked for: {asked:.6g}")
    canvas.scale_for(axes, [*deltas, asked] if asked else deltas)
    axes.set(xlabel="replications so far", ylabel=f"delta in {short(result.objective.name, 22)}")
    axes.locator_params(axis="x", integer=True)
    canvas.plain_numbers(axes.xaxis)
    caption = (
        f"Delta is how far, in {result.objective.name}, the choice at that moment might still fall "
        f"short of the best. It ended at {float(f'{deltas[-1]:.3g}'):,.10g}."
    )
    return Chart("delta", "How the promise tightened", caption, canvas.finished(figure))


def _leading(result: Result) -> list[DesignResult]:
    """The table's designs, less some from the middle if they are many: the closest others matter too."""
    designs = shown_designs(result)
    rivals = [design for design in designs if design.verdict != "selected"]
    chosen = result.selected[: max(_ROWS - len(rivals), _ROWS - 4)]
    return [*chosen, *rivals][:_ROWS]


def _band(result: Result, limit: Constraint) -> tuple[float, float] | None:
    """The band in which either verdict is right. A known output has none, since it is judged exactly."""
    if not limit.margin or limit.output in result.details.get("settings", {}).get("known_outputs", ()):
        return None
    return limit.centre - limit.margin, limit.centre + limit.margin


def _draw_limit(axes: Axes, result: Result, limit: Constraint) -> None:
    axes.axvline(limit.limit, color=INK, linestyle="--", linewidth=1, zorder=2.95, label="limit")
    if band := _band(result, limit):
        axes.axvspan(*band, color=VERMILION, alpha=0.13, linewidth=0, label="tolerance")


def _label_rows(axes: Axes, result: Result, designs: Sequence[DesignResult], room: int) -> None:
    """Name each row by its number in the table, and by its variables if all fit in `room` letters."""
    labels = [f"#{number}" for number in numbers(result, designs)]
    names = [describe(design.variables) for design in designs]
    if max(map(len, names)) <= room:
        labels = [f"{short(name, room)} ({label})" for name, label in zip(names, labels, strict=True)]
    _name_rows(axes, labels)


def _name_rows(axes: Axes, labels: Sequence[str]) -> None:
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")
