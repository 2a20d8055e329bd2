"""How often a selected design's interval misses its true value, and how far its estimate flatters it.

python -m benchmarks.winners_luck [--runs 1000] [--few 200] [--only WORD]
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from unittest import mock

import click
import numpy as np
from scipy.special import ndtr, ndtri

import simselect as ss
from benchmarks.tables import print_table
from simselect.core.arrays import Floats
from simselect.engine import build_result
from simselect.engine.choice import Choice


class Toy(ss.SimulationModel):
    """Design d has the true mean `means[d]` of y, and the noise of a standard normal variable.

    The other outputs are made from it: `skewed` has the mean exp(means[d]), and `event` the chance
    ndtr(means[d]). `other` is independent, with a mean of 0. A scenario's `shift` is added to the mean.
    """

    def __init__(
        self, means: Sequence[float], correlation: float | None = None, explained: float = 0, rows: int = 0
    ) -> None:
        self.means, self.correlation = np.array(means, dtype=np.float64), correlation
        self.explained, self.gives_controls, self.rows = explained, explained > 0, rows

    def available(self, design: ss.Design) -> int | None:
        return self.rows or None

    def simulate(self, design: ss.Design, streams: ss.Streams) -> Any:
        raise NotImplementedError

    def simulate_batch(self, batch: ss.Batch) -> Mapping[str, Floats]:
        d, noise = batch.column("d").astype(np.int64), batch.normal("noise")
        if self.correlation is not None:
            own = batch.normal("own", len(self.means))[np.arange(len(d)), d]
            noise = self.correlation**0.5 * noise + (1 - self.correlation) ** 0.5 * own
        outputs = {"other": batch.normal("other")}
        if self.explained:
            outputs["<control> x"] = control = batch.normal("control")
            noise = self.explained**0.5 * control + (1 - self.explained) ** 0.5 * noise
        y = self.means[d] + noise + (batch.column("shift") if "shift" in batch.designs[0] else 0)
        return {"y": y, "skewed": np.exp(y - 0.5), "event": (y > 0).astype(np.float64), **outputs}


@dataclass(frozen=True)
class LuckCase:
    """A question, and one estimate of its selected designs."""

    name: str
    model: Toy
    question: dict[str, Any]
    output: str = "y"
    #: The true value of that estimate, from the true mean of y.
    truth: Callable[[float], float] = float
    #: 1 where a larger value flatters the design.
    better: int = 1
    #: Where the estimate is, if not in `outputs`.
    find: Callable[[ss.DesignResult], ss.Estimate] | None = None

    def estimates(self, seed: int) -> Iterator[tuple[float, ss.Estimate, ss.Estimate]]:
        """For each selected design: the true value, the plain estimate, and the one in the result."""
        options = {"crn": self.model.correlation is not None, "seed": seed, "workers": 1} | self.question
        with mock.patch.object(build_result, "Choice", wraps=Choice) as choice:
            result = ss.select(self.model, {"d": range(len(self.model.means))}, **options)
        plain = {design.variables["d"]: design for design in choice.call_args.args[2]}
        find = self.find or (lambda design: design.outputs[self.output])
        for design in result.selected:
            d = design.variables["d"]
            yield self.truth(self.model.means[d]), find(plain[d]), find(design)


@dataclass(frozen=True)
class Score:
    """Of one kind of estimate over many runs, in the output's unit. A bias above 0 flatters."""

    missed: float
    bias: float
    error: float
    width: float


def scores(case: LuckCase, runs: int) -> tuple[Score, Score, float]:
    """The scores of the plain estimates and of those in the result, and the share that were corrected."""
    found = [each for seed in range(runs) for each in case.estimates(seed)]
    truths, plain, shown = zip(*found, strict=True)

    def score(estimates: Sequence[ss.Estimate]) -> Score:
        means, lows, highs = np.array([(e.mean, e.low, e.high) for e in estimates], dtype=np.float64).T
        errors = case.better * (means - truths)
        missed = (lows > truths) | (highs < truths)
        return Score(
            missed.mean(), errors.mean(), math.sqrt((errors**2).mean()), float(np.nanmedian(highs - lows))
        )

    return score(plain), score(shown), float(np.mean([e.uncorrected is not None for e in shown]))


def _best(delta: float, **more: Any) -> dict[str, Any]:
    return {"objective": ss.Maximize("y", delta), **more}


def _cheapest(limit: ss.AtMost, **more: Any) -> dict[str, Any]:
    return {"objective": ss.Minimize("d"), "constraints": limit, **more}


EQUAL = LuckCase("100 equal designs", Toy([0] * 100), _best(1))
BUDGET = LuckCase("100 equal designs, budget of 1,000", Toy([0] * 100), _best(1, max_replications=1000))
CORRELATED = LuckCase("30 equal designs, correlation 0.8", Toy([0] * 30, 0.8), _best(0.5))
CLEAR = LuckCase("a clear winner, 1 ahead of 4 others", Toy([0, 0, 0, 0, 1]), _best(0.3))
SKEWED = LuckCase(
    "cheapest of 12 under a limit, lognormal",
    Toy(np.linspace(0.35, -0.2, 12).tolist()),
    _cheapest(ss.AtMost("skewed", 1, 0.25)),
    "skewed",
    math.exp,
    -1,
)
SHORT_TABLE = LuckCase(
    "cheapest of 12 under a limit, lognormal, table of 30 rows each",
    Toy(np.linspace(0.35, -0.2, 12).tolist(), rows=30),
    SKEWED.question,
    "skewed",
    math.exp,
    -1,
)
_SCENARIOS = [{"name": "calm", "fixed": {"shift": -0.05}}, {"name": "busy", "fixed": {"shift": 0.05}}]
_FEW = {"max_replications": 1200}
OTHERS = [
    CORRELATED,
    LuckCase("two close designs, 0.1 apart", Toy([0, 0.1]), _best(0.3)),
    LuckCase("10 designs, each 0.15 ahead of the last", Toy((0.15 * np.arange(10)).tolist()), _best(0.3)),
    CLEAR,
    LuckCase("one design 1 ahead of 99, budget of 1,000", Toy([0] * 99 + [1]), BUDGET.question),
    SKEWED,
    SHORT_TABLE,
]
#: Each has 30 equal designs, or a search among 1,000.
KINDS = [
    LuckCase("kn", Toy([0] * 30), _best(1, procedure="kn", rarest_event=False)),
    LuckCase("rinott", Toy([0] * 30), _best(1, procedure="rinott")),
    LuckCase("ocba", Toy([0] * 30), _best(1, procedure="ocba", max_replications=600)),
    LuckCase("table of 40 rows each", Toy([0] * 30, rows=40), _best(1)),
    LuckCase("top 5", Toy([0] * 30), _best(1, top=5, max_replications=600)),
    LuckCase(
        "Pareto set",
        Toy([0] * 30),
        {"objective": [ss.Maximize("y", 1), ss.Maximize("other", 1)], "max_replications": 600},
    ),
    LuckCase("search", Toy([0] * 1000), _best(1, search="cross-entropy", max_replications=600)),
    LuckCase(
        "one scenario of two",
        Toy([0] * 30),
        _best(1, scenarios=_SCENARIOS, **_FEW),
        truth=lambda mean: mean + 0.05,
        find=lambda design: design.scenarios["busy"]["y"],
    ),
    LuckCase(
        "limit in the worst scenario",
        Toy([0] * 30),
        _cheapest(ss.AtMost("y", 0, 0.3), scenarios=_SCENARIOS, **_FEW),
        truth=lambda mean: mean + 0.05,
        better=-1,
        find=lambda design: design.constraints["y <= 0"],
    ),
    LuckCase(
        "75% quantile",
        Toy([0] * 30, rows=60),
        {"objective": ss.Minimize("y", 1, quantile=0.75)},
        "p75(y)",
        lambda mean: mean + ndtri(0.75),
        -1,
    ),
    LuckCase(
        "0/1 output, chance 0.16",
        Toy([-1] * 30),
        {"objective": ss.Minimize("event", 0.2), **_FEW},
        "event",
        ndtr,
        -1,
    ),
    LuckCase(
        "control variates",
        Toy([0] * 30, explained=0.8),
        _best(0.3, procedure={"name": "anytime", "n0": 60}, max_replications=2400),
    ),
]
_HEADER = [
    "case",
    "runs",
    "missed, plain",
    "missed",
    "bias, plain",
    "bias",
    "error, plain",
    "error",
    "corrected",
    "width / plain",
]


def _row(case: LuckCase, runs: int) -> list[object]:
    plain, shown, corrected = scores(case, runs)
    return [
        case.name,
        runs,
        *(f"{score.missed:.1%}" for score in (plain, shown)),
        *(f"{score.bias:+.3f}" for score in (plain, shown)),
        *(f"{score.error:.3f}" for score in (plain, shown)),
        f"{corrected:.0%}",
        f"{shown.width / plain.width:.1f}",
    ]


@click.command()
@click.option("--runs", default=1000, help="Of the two cases of 100 equal designs.")
@click.option("--few", default=200, help="Of each other case; half as many of each kind of question.")
@click.option("--only", default="", help="Run only the cases with this in their name.")
def main(runs: int, few: int, only: str) -> None:
    hard = [(EQUAL, runs), (BUDGET, runs), *((case, few) for case in OTHERS)]
    for title, cases in (("Hard cases", hard), ("Kinds of question", [(case, few // 2) for case in KINDS])):
        print_table(
            title, _HEADER, (_row(case, count) for case, count in cases if count and only in case.name)
        )


if __name__ == "__main__":
    main()
