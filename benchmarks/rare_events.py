"""How often a certificate is wrong where the bad day is rare, with `rarest_event` and without.

Run `python -m benchmarks.rare_events [--runs N]`. At most 5% may be wrong.
"""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

import simselect as ss
from benchmarks import failing_machines
from benchmarks.cases import Case
from benchmarks.hard_cases import EXTREME
from benchmarks.promise import rates
from benchmarks.rare_cases import RARE, breakdown, harmless
from benchmarks.rare_questions import QUESTIONS
from benchmarks.tables import print_table
from simselect.core.problem import RAREST_EVENT


class Ward(ss.SimulationModel):
    """The mean wait of urgent patients, which is NaN on the 0.7% of days that have none."""

    variables = {"extra": [0, 0.3, 3, 6, 9, 12]}  # noqa: RUF012

    def __init__(self, same_days: bool = True) -> None:
        self.same_days = same_days

    def simulate(self, design, streams):
        raise NotImplementedError

    def simulate_batch(self, batch):
        own = np.arange(len(batch)), np.searchsorted(self.variables["extra"], batch.column("extra"))
        wait = 10 + batch.column("extra") + 2 * (batch.normal("day") + batch.normal("own", 6)[own])
        chance = batch.uniform("empty") if self.same_days else batch.uniform("empty", 6)[own]
        return {"wait": np.where(chance < 0.007, np.nan, wait)}


def wrong_with_nan(seed: int, on_nan: str, same_days: bool = True, procedure: str = "anytime") -> bool:
    """Whether a design far from the best is certified."""
    result = ss.select(
        Ward(same_days), objective=ss.Minimize("wait", 0.5), on_nan=on_nan, procedure=procedure, seed=seed
    )
    return result.status == "certified" and result.selected[0].variables["extra"] > 0.5


class Field(ss.SimulationModel):
    """Design 0 is better than all others by just over a quarter of the noise."""

    def simulate(self, design, streams):
        raise NotImplementedError

    def simulate_batch(self, batch):
        return {"y": batch.normal("y") + 0.2505 * (batch.column("d") == 0)}


def wrong_with_shortlist(seed: int, journal: Path | None) -> bool:
    """Screen 200 designs, and then compare design 0 with the best-looking other, on the same seed."""
    question = {"objective": ss.Maximize("y", 0.25), "crn": False, "seed": seed, "journal": journal}
    screened = ss.select(Field(), {"d": range(200)}, max_replications=2000, **question)
    favourite = next(design.variables for design in screened.designs if design.variables["d"])
    final = ss.select(Field(), designs=[{"d": 0}, favourite], rarest_event=False, **question)
    return final.selected[0].variables["d"] != 0


def _rows(cases: Sequence[tuple[Case, float]], runs: int) -> Iterator[list[object]]:
    for case, share in cases:
        found, without = rates(case.with_rarest_event(share), runs), rates(case, runs // 5)
        name = case.name + f", `rarest_event = {share}`" * (share != RAREST_EVENT)
        figures = [f"{found.broken:.1%}", f"{found.warned:.1%}", round(found.replications)]
        yield [name, *figures, f"{without.broken:.1%}", f"{without.warned:.1%}", round(without.replications)]


def _other_rows(runs: int) -> Iterator[list[object]]:
    def in_a_journal(seed: int) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            return wrong_with_shortlist(seed, Path(folder) / "journal")

    cases: dict[str, Callable[[int], bool]] = {
        'NaN on the same days in every design, `"infeasible"`': lambda s: wrong_with_nan(s, "infeasible"),
        'NaN on days of each design\'s own, `"infeasible"`': lambda s: wrong_with_nan(s, "infeasible", False),
        'NaN on days of each design\'s own, `"skip"`': lambda s: wrong_with_nan(s, "skip", False),
        "a shortlist on the same seed, with a journal": in_a_journal,
        "a shortlist on the same seed, without one": lambda s: wrong_with_shortlist(s, None),
    }
    for name, wrong in cases.items():
        yield [name, f"{np.mean([wrong(seed) for seed in range(runs)]):.1%}"]


def _question_rows(runs: int) -> Iterator[list[object]]:
    for name, study in QUESTIONS.items():
        found = [(wrong, r.status == "heuristic", r.replications) for wrong, r in map(study, range(runs))]
        wrong, withdrawn, replications = np.mean(found, axis=0)
        yield [name, f"{wrong:.1%}", f"{withdrawn:.1%}", round(replications)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000, help="of each case; a fifth as many without")
    runs = parser.parse_args().runs
    header = ["case", "wrong", "skew warning", "replications", "without: wrong", "warning", "replications"]
    rare = [(case, RAREST_EVENT) for case in RARE + failing_machines.cases()]
    print_table("Rare costs", header, _rows([*rare, (breakdown(0.01), 0.005)], runs))
    print_table("Long tails", header, _rows([(case, RAREST_EVENT) for case in EXTREME], runs))
    print_table("Harmless", header, _rows([(case, RAREST_EVENT) for case in harmless()], runs))
    columns = ["question", "wrong", "guarantee withdrawn", "replications"]
    print_table("Whole questions", columns, _question_rows(runs))
    print_table("NaN and shortlists", ["case", "wrong"], _other_rows(runs))


if __name__ == "__main__":
    main()
