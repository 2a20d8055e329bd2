"""How often `anytime` breaks its promise, on problems made to break it. It may in 5% of runs.

Run `python -m benchmarks.promise [--runs N]`.
"""

from __future__ import annotations

import argparse
import dataclasses
from dataclasses import dataclass

import numpy as np

from benchmarks.cases import Case
from benchmarks.hard_cases import NORMAL, OTHER, best_of, limited, normal
from benchmarks.tables import print_table
from simselect.core.problem import RAREST_EVENT
from simselect.procedures.anytime import Anytime
from simselect.procedures.base import Goal

#: Each is stopped after a random number of replications, from the first stage up to so many.
STOPPED = [
    (dataclasses.replace(best_of("stopped at random, k = 3, no delta", 3, normal), goal=Goal()), 150),
    (limited("stopped at random, with a constraint", 0.5), 200),
]


@dataclass(frozen=True)
class Rates:
    """Shares of runs, and their mean replications."""

    broken: float
    #: Broken without a warning.
    silent: float
    #: Of skew.
    warned: float
    replications: float


def rates(case: Case, runs: int, longest: int | None = None) -> Rates:
    """Run `case` with seeds 0 to `runs` - 1."""
    rows, rng = [], np.random.default_rng(runs)
    for seed in range(runs):
        budget = int(rng.integers(10 * len(case.means), longest)) if longest else None
        decision = case.run(Anytime(), seed, budget=budget)
        broken, warned = not case.keeps_promise(decision), any("skewed" in w for w in decision.warnings)
        rows.append((broken, broken and not decision.warnings, warned, decision.samples.ledger.used))
    return Rates(*np.mean(rows, axis=0).tolist())


def _row(case: Case, runs: int, longest: int | None = None) -> list[object]:
    found = rates(case.with_rarest_event(RAREST_EVENT), runs, longest)
    shares = [f"{share:.1%}" for share in (found.broken, found.silent, found.warned)]
    return [case.name, *shares, round(found.replications)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000, help="of each case")
    runs = parser.parse_args().runs
    header = ["case", "broken", "broken with no warning", "skew warning", "replications"]
    normals = [*((case, None) for case in NORMAL), *STOPPED]
    print_table("Normal output", header, (_row(case, runs, longest) for case, longest in normals))
    print_table("Output that is not normal", header, (_row(case, runs) for case in OTHER))


if __name__ == "__main__":
    main()
