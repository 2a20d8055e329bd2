"""Replications that `anytime` needs, beside its plain form, KN and the information bound.

The comparisons are without `rarest_event`, which the others lack too. The last columns have its default.

Run `python -m benchmarks.replications [--runs N]`.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.stats import gmean

from benchmarks.cases import DELTA, Case, chen, constrained, monotone, slippage
from benchmarks.tables import print_table
from simselect.core.problem import RAREST_EVENT
from simselect.procedures.registry import PROCEDURES

#: Each case with the mean replications of the baseline: the plain union-bound form of the procedure.
ROWS = [
    (chen(1), 1232),
    (chen(2), 588),
    (chen(3), 1834),
    (chen(4), 4488),
    (slippage(10), 980),
    (slippage(10, correlation=0.8), 301),
    (slippage(100), 7859),
    (slippage(100, correlation=0.8), 3882),
    (slippage(500), 40042),
    (slippage(100, top=5), 12984),
    (monotone(100, top=5), 1503),
    (constrained(10, 1, 1), 848),
    (constrained(25, 3, 2), 3066),
    (constrained(100, 5, 3), 12062),
]


@dataclass(frozen=True)
class Figures:
    """Over many runs of one procedure on one case."""

    mean: float
    error: float
    right: float


def measure(case: Case, runs: int, procedure: str = "anytime", crn: bool = True) -> Figures:
    """Mean replications with their standard error, and how often the very best designs were selected."""
    decisions = (case.run(PROCEDURES.load(procedure)(), seed, crn=crn) for seed in range(runs))
    totals, right = np.array([(d.samples.ledger.used, case.exactly_right(d)) for d in decisions]).T
    return Figures(totals.mean(), totals.std(ddof=1) / runs**0.5, right.mean())


def information_bound(size: int, alpha: float = 0.05) -> float:
    """The fewest replications that any procedure with this promise can average on independent slippage."""
    divergence = (1 - 2 * alpha) * np.log((1 - alpha) / alpha)
    return float(2 * (1 + (size - 1) ** 0.5) ** 2 / (2 * DELTA) ** 2 * divergence)


def _rows(runs: int, independent: bool) -> Iterator[list[object]]:
    ratios, added = [], []
    for case, baseline in ROWS:
        size, alone = len(case.means), case.goal.top == 1 and not case.goal.constraints
        count = max(round(runs * min((25 / size) ** 0.6, 1)), 2)
        crn = not independent or bool(case.correlation)
        ours = measure(case, count, crn=crn)
        kn = measure(case, count, "kn", crn).mean if alone else None
        bound = information_bound(size) if alone and not case.correlation else None
        floored = measure(case.with_rarest_event(RAREST_EVENT), count, crn=crn)
        ratios.append(ours.mean / baseline)
        added.append(floored.mean / ours.mean)
        yield [
            case.name,
            count,
            f"{ours.mean:,.0f} ± {ours.error:,.0f}",
            f"{ours.right:.1%}",
            baseline,
            f"{ratios[-1]:.2f}",
            *([kn, f"{ours.mean / kn:.2f}"] if kn else [None, None]),
            f"{ours.mean / bound:.1f}" if bound else None,
            f"{floored.mean:,.0f} ± {floored.error:,.0f}",
            f"{added[-1]:.2f}",
        ]
    yield ["geometric mean", *[None] * 4, f"{gmean(ratios):.3f}", *[None] * 4, f"{gmean(added):.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200, help="of each small case; large ones get fewer")
    parser.add_argument(
        "--no-crn", action="store_true", help="tell the procedures where noise is independent"
    )
    options = parser.parse_args()
    header = ["case", "runs", "anytime", "right", "baseline", "ratio", "KN", "ratio", "over the bound"]
    header += ["with rarest_event", "ratio"]
    print_table("Mean total replications", header, _rows(options.runs, options.no_crn))


if __name__ == "__main__":
    main()
