"""Boesel (1999), Tables 4.1 to 4.6."""

from __future__ import annotations

import numpy as np

from benchmarks.papers.cells import SEED, Cell, anytime_cell, monotone, print_summary, slippage
from benchmarks.tables import print_table
from simselect.procedures.published.boesel import ScreenRestart, SortScreen
from simselect.procedures.published.stages import StageSample
from simselect.procedures.samples import Samples
from simselect.procedures.stepper import run_on_arrays

FORMS = {
    "group-screen": "group-screen",
    "sort-screen": "sort-screen",
    "continue": {"name": "group-screen", "group_size": 500},
    "screen-restart": "screen-restart",
    "restart at 10": {"name": "screen-restart", "restart_size": 10},
}

#: Table, problem, and the replications for each design and P(CS) of each of FORMS.
ROWS = {
    "4.1, best first": (monotone(500, trend="increasing"), [(41, 1), (54, 1)]),
    "4.1, best last": (monotone(500, trend="increasing", best_last=True), [(52455, 0.998), (55, 1)]),
    "4.2, best first": (monotone(500, trend="decreasing"), [(14, 1), (14, 1)]),
    "4.2, best last": (monotone(500, trend="decreasing", best_last=True), [(25, 0.998), (14, 1)]),
    "4.3, k = 2": (slippage(2), [None, None, (98, 0.98), (91, 0.97), (106, 0.97)]),
    "4.3, k = 500": (slippage(500), [None, None, (649, 0.99), (273, 0.96), (642, 0.99)]),
    "4.4 and 4.5, k = 2": (monotone(2), [None, (95, 0.97), (98, 0.98), (91, 0.97), (106, 0.97)]),
    "4.5, k = 25": (monotone(25), [None, (66, 0.998), None, (44, 0.995)]),
    "4.4 and 4.5, k = 500": (monotone(500), [None, (19, 1), (22, 1), (13, 1), (14, 1)]),
    "4.6, k = 2": (monotone(2, trend="increasing", tau=3), [None, (104, 1), None, (120, 1)]),
    "4.6, k = 25": (monotone(25, trend="increasing", tau=3), [None, (407, 0.998), None, (254, 1)]),
    "4.6, k = 500": (monotone(500, trend="increasing", tau=3), [None, (102, 1), None, (128, 1)]),
}

#: The percentage of designs that survive the thesis's sort-screen, and its screen-restart.
SURVIVORS = {
    "4.1, best first": (2, None),
    "4.5, k = 25": (18, 24),
    "4.6, k = 25": (66, 80),
    "4.6, k = 500": (5, 10),
}


class _UnsquaredStage(StageSample):
    def squared_widths(self, alpha):
        return super().squared_widths(alpha) / np.sqrt(self.variances)


class Unsquared(SortScreen):
    """A guess at the thesis's program: S for S^2 in W. It depends on the units, and has no guarantee."""

    def first_stage(self, contest):
        return _UnsquaredStage(**vars((yield from super().first_stage(contest))))


def screened(procedure, row: str, runs: float) -> tuple[float, float]:
    """Replications for each design, and the percentage of designs that survive the screen."""
    truth, outcomes = ROWS[row][0], []
    size = len(truth.means)
    for run in range(max(round(runs), 2)):
        samples, draw = Samples(size), truth.sampler(np.random.default_rng([SEED, run]))
        survivors = run_on_arrays(procedure, truth.goal, samples, draw).details["survivors"]
        outcomes.append((samples.ledger.used / size, 100 * survivors / size))
    replications, share = np.mean(outcomes, axis=0)
    return replications, share


def screens(effort: float) -> None:
    def line(row: str) -> list[object]:
        truth, figures = ROWS[row]
        runs = (40 if len(truth.means) > 100 else 200) * effort
        sort, restart = SURVIVORS[row]
        found = [(figures[1][0], sort), screened(SortScreen(), row, runs), screened(Unsquared(), row, runs)]
        restarted = restart and f"{screened(ScreenRestart(), row, runs)[1]:.1f}% / {restart}%"
        return [row, *(f"{count:,.0f} ({share:.3g}%)" for count, share in found), restarted]

    print_table(
        "Screens of Tables 4.1, 4.5 and 4.6: replications for each design (designs that survive)",
        ["table", "sort-screen, thesis", "ours", "ours with S for S²", "survivors of screen-restart"],
        map(line, SURVIVORS),
    )


def cells(row: str) -> dict[str, Cell]:
    truth, figures = ROWS[row]
    return {
        name: Cell(FORMS[name], truth, *paper) for name, paper in zip(FORMS, figures, strict=False) if paper
    }


def published(effort: float) -> None:
    def measure(cell: Cell):
        return cell.measure((100 if len(cell.truth.means) > 100 else 400) * effort)

    measured = {row: {name: measure(cell) for name, cell in cells(row).items()} for row in ROWS}
    print_table(
        "Boesel, Tables 4.1 to 4.6: replications for each design, ours / paper (% good, ours / paper)",
        ["table", *FORMS],
        ([row, *(found.get(name) for name in FORMS)] for row, found in measured.items()),
    )
    print_summary([cell for found in measured.values() for cell in found.values()])
    screens(effort)


def anytime(effort: float) -> None:
    def cell(truth) -> str:
        size = len(truth.means)
        return anytime_cell(truth, (10 if size > 100 else 100) * effort, size)

    print_table(
        "Boesel, Tables 4.1 to 4.6, anytime: replications for each design (% good)",
        ["table", "anytime"],
        ([row, cell(truth)] for row, (truth, _) in ROWS.items()),
    )
