"""What mattered: each variable's effect on the outputs of the question, and the grid of two variables."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints
from simselect.core.result import DesignResult, Result
from simselect.report import canvas, words
from simselect.report.canvas import BLUE, FONT, INK, VERMILION, Chart, short
from simselect.stats.effects import MainEffects, main_effects

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OUTPUTS, _GRIDS = 6, 3
_VARIABLES = 5
#: A variable may have this many values, or more if each has three designs. Beyond that, numbers are put
#: into ranges, and choices are left out.
_LEVELS = 12
_RANGES = 6
_CELLS = 40
_WRITTEN = 30  # cells across the page that have room for a number
_DESCRIPTION = "This describes the designs that were simulated, and is no part of the promise."


@dataclass(frozen=True)
class _Factor:
    """A variable as levels: each design's own, and the label of each."""

    name: str
    levels: Ints
    labels: list[str]
    #: Where each level lies, if the variable is a number.
    places: Floats | None


def effect_charts(result: Result) -> list[Chart]:
    """Those for which the result has data. Designs count equally, since the best got the most runs."""
    variables = result.designs[0].variables if result.designs else {}
    names = [name for name in words.named_outputs(result) if name not in variables]
    designs = [d for d in result.designs if all(name in d.outputs for name in names)]
    varied = [name for name in variables if len({repr(design.variables[name]) for design in designs}) > 1]
    if not names or not varied:
        return []
    # A correction of the selected designs alone would look like an effect of their variables.
    values = {
        name: np.array([words.before_correction(d.outputs[name]) for d in designs])
        for name in names[:_OUTPUTS]
    }
    charts = [_effects(designs, varied, values)]
    if len(varied) == 2:
        charts.append(_grid(result, designs, varied, dict(list(values.items())[:_GRIDS])))
    return [chart for chart in charts if chart]


def _factor(designs: Sequence[DesignResult], name: str, most: int, ranges: int) -> _Factor | None:
    values = [design.variables[name] for design in designs]
    if any(isinstance(value, list) for value in values):
        return None
    if not all(isinstance(value, int | float) and not isinstance(value, bool) for value in values):
        labels, levels = np.unique([str(value) for value in values], return_inverse=True)
        return _Factor(name, levels, labels.tolist(), None) if len(labels) <= most else None
    numbers = np.array(values, dtype=float)
    distinct, levels = np.unique(numbers, return_inverse=True)
    if len(distinct) > most:
        levels = levels * ranges // len(distinct)
    places = np.bincount(levels, numbers) / np.bincount(levels)
    digits = 3 if len(distinct) > most else 8
    return (
        _Factor(name, levels, [f"{float(f'{place:.{digits}g}'):,.10g}" for place in places], places)
        if len(places) > 1
        else None
    )


def _effects(
    designs: Sequence[DesignResult], varied: Sequence[str], values: dict[str, Floats]
) -> Chart | None:
    most = min(max(len(designs) // 3, _LEVELS), _CELLS)
    factors = [factor for name in varied if (factor := _factor(designs, name, most, _RANGES))]
    if not factors:
        return None
    fits = {name: main_effects([f.levels for f in factors], own) for name, own in values.items()}
    sizes = sum(np.array([np.ptp(m) for m in fits[n].means]) / (np.ptp(values[n]) or 1) for n in values)
    shown = np.argsort(-np.asarray(sizes), kind="stable")[:_VARIABLES].tolist()
    figure, panels = canvas.panels(0.9 + 1.75 * len(fits), len(shown), len(fits), sharex="col", sharey="row")
    for place, axes in enumerate(panels):
        row, column = divmod(place, len(shown))
        name, factor = list(fits)[row], factors[shown[column]]
        _draw_effect(axes, factor, fits[name].means[shown[column]], len(shown))
        axes.set(ylabel="" if column else textwrap.fill(short(name, 36), 20))
        axes.set(xlabel=short(factor.name, 110 // len(shown)) if row == len(fits) - 1 else "")
    caption = f"{_DESCRIPTION} {_method(fits, len(designs), len(varied) > 1)}"
    if hidden := len(factors) - len(shown):
        caption += f" Not shown: {words.counted(hidden, 'variable')} with smaller effects."
    if left := [name for name in varied if name not in [factor.name for factor in factors]]:
        caption += f" Left out, as lists or with too many choices: {short(', '.join(left), 100)}."
    return Chart("effects", "What mattered", caption, canvas.finished(figure))


def _draw_effect(axes: Axes, factor: _Factor, means: Floats, columns: int) -> None:
    if factor.places is None:
        axes.plot(means, "o", color=BLUE, markersize=6)
        _name_ticks(axes, factor.labels, 100 // columns)
        axes.set_xlim(-0.5, len(means) - 0.5)
    else:
        axes.plot(factor.places, means, "o-", color=BLUE, markersize=5, linewidth=1.6)
        if len(means) <= 3 or not (factor.places % 1).any():
            axes.locator_params(axis="x", integer=True)
    axes.locator_params(axis="y", nbins=4)


def _name_ticks(axes: Axes, labels: Sequence[str], room: int) -> None:
    """Label the horizontal axis, which has `room` for so many letters."""
    texts = [short(label, 16) for label in labels]
    crowded = (max(map(len, texts)) + 1) * sum(map(bool, texts)) > room + 10
    axes.set_xticks(range(len(texts)), texts)
    axes.tick_params(axis="x", labelrotation=90 * crowded)


def _method(fits: dict[str, MainEffects], designs: int, several: bool) -> str:
    each = f"Each mark is the mean at that value, over {words.counted(designs, 'design')} in all"
    if not several:
        return f"{each}."
    explained = [f"{fit.explained:.0%} in {name}" for name, fit in fits.items() if fit.explained is not None]
    if not explained:
        return (
            f"{each}. These designs cannot tell the variables apart, so a panel includes the effects of "
            "whatever changes together with its variable."
        )
    return (
        f"{each}, with the other variables' effects taken out. The largest effect comes first. "
        f"Added up, the effects explain this much of the variation: {', '.join(explained)}. Any rest is "
        "noise, or variables acting together."
    )


def _grid(
    result: Result, designs: Sequence[DesignResult], varied: Sequence[str], values: dict[str, Floats]
) -> Chart | None:
    across, up = (_factor(designs, name, _CELLS, _CELLS // 2) for name in varied)
    if across is None or up is None:
        return None
    shape, cells = (len(up.labels), len(across.labels)), (up.levels, across.levels)

    def in_cells(own: Floats | Bools) -> Floats:
        sums, counts = np.zeros(shape), np.zeros(shape)
        np.add.at(sums, cells, own)
        np.add.at(counts, cells, 1)
        return sums / np.where(counts > 0, counts, np.nan)

    # A selected design may lie just past a limit, within its tolerance.
    meets = in_cells(
        np.array([d.verdict == "selected" or not words.broken_limits(result, d) for d in designs])
    )
    chosen = [n for n, design in enumerate(designs) if design.verdict == "selected"]
    figure, row = canvas.panels(min(2.2 + 0.3 * shape[0], 5), len(values), sharey=True)
    room = 100 // len(row)
    for axes, (name, own) in zip(row, values.items(), strict=True):
        _draw_cells(axes, in_cells(own), shape[1] * len(row) <= _WRITTEN // 2 and shape[0] <= _LEVELS)
        if result.constraints:
            _draw_region(axes, meets)
        if chosen:
            label = canvas.mark_styles(result)["selected"].label
            points = across.levels[chosen] - 0.3, up.levels[chosen] + 0.25
            axes.plot(*points, "*", color="white", markeredgecolor=INK, markersize=11, label=label)
        _name_ticks(axes, _thinned(across, room // (max(map(len, across.labels)) + 2)), room)
        axes.set_yticks(range(shape[0]), [short(label, 16) for label in _thinned(up, 20)])
        axes.set_title(short(name, 28), loc="left", fontsize=FONT, color=INK)
        axes.set_xlabel(short(across.name, 28))
    row[0].set_ylabel(short(up.name, 28))
    caption = f"{_DESCRIPTION} An empty cell was not simulated, or is not allowed."
    if result.constraints:
        caption += (
            " The outline is the feasible region as the estimates show it; near its edge, noise decides."
        )
    if np.isfinite(meets).sum() < len(designs):
        caption += " A cell covers a range of values: it shows its designs' mean, and what most of them do."
    return Chart("grid", "The designs as a grid", caption, canvas.finished(figure))


def _thinned(factor: _Factor, most: int) -> list[str]:
    """The labels of every choice, or of so many numbers."""
    step = 1 if factor.places is None else -(-len(factor.labels) // max(most, 1))
    return [label if not place % step else "" for place, label in enumerate(factor.labels)]


def _draw_cells(axes: Axes, means: Floats, written: bool) -> None:
    low, span = np.nanmin(means), np.nanmax(means) - np.nanmin(means) or 1
    axes.grid(False)
    axes.tick_params(length=0)
    # The palest colour stays apart from an empty cell, and the darkest leaves marks legible.
    edges = [np.arange(size + 1) - 0.5 for size in means.shape[::-1]]
    mesh = axes.pcolormesh(*edges, means, cmap="Blues", vmin=low - span / 5, vmax=low + 1.7 * span)
    mesh.set_rasterized(means.size > 150)
    if not written:
        bar = axes.figure.colorbar(mesh, ax=axes, pad=0.02)
        bar.ax.set_ylim(low, low + span)
        bar.ax.tick_params(labelsize=FONT - 1, labelcolor=INK)
        return
    decimals = int(np.clip(1 - np.floor(np.log10(span / 3)), 0, 8))
    for y, x in np.argwhere(np.isfinite(means)).tolist():
        text = f"{means[y, x]:,.{decimals}f}" if abs(means[y, x]) < 1e7 else f"{means[y, x]:.3g}"
        axes.text(x, y, text, ha="center", va="center", fontsize=FONT - 1, color=INK)


def _draw_region(axes: Axes, meets: Floats) -> None:
    """Outline the cells that meet the limits, and cross those that do not."""
    inside = np.pad(meets > 0.5, 1)
    ys, xs = np.nonzero(inside[1:, 1:-1] != inside[:-1, 1:-1])
    label = "meets the limits" if len(ys) else ""
    axes.hlines(ys - 0.5, xs - 0.5, xs + 0.5, color=INK, linewidth=2, label=label, clip_on=False, zorder=3)
    ys, xs = np.nonzero(inside[1:-1, 1:] != inside[1:-1, :-1])
    axes.vlines(xs - 0.5, ys - 0.5, ys + 0.5, color=INK, linewidth=2, clip_on=False, zorder=3)
    ys, xs = np.nonzero(meets <= 0.5)
    if len(ys):
        size = 6 if max(meets.shape) <= _LEVELS else 3
        axes.plot(
            xs + 0.3,
            ys + 0.25,
            "X",
            color=VERMILION,
            markersize=size,
            markeredgewidth=0,
            label="failing a limit",
        )
    axes.set(xlim=(-0.5, meets.shape[1] - 0.5), ylim=(-0.5, meets.shape[0] - 0.5))
