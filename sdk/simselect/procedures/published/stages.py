"""The steps that published procedures share: first stage, screen, second stage and the decision.

Symbols, here and in the procedures' files: k designs (`size`), first-stage size n0, first-stage variance
S^2, indifference zone delta, error probability alpha = 1 - P*, critical constant h, total sample size N.
Means are signed so that larger is better, also where a paper minimizes.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from pydantic import Field

from simselect.core.arrays import Floats, Ints
from simselect.core.result import Status, Verdict
from simselect.procedures.base import Decision, Goal, Procedure, Steps, Stop
from simselect.procedures.published.promises import EVERY_DESIGN
from simselect.procedures.samples import Request, Samples
from simselect.stats.screening import shared_alpha, survivors, t_quantiles

T = TypeVar("T")
Requests = Generator[Request, None, T]

_INSPECTED = 100  # designs whose observations are searched for rare jumps
_ADVICE = "Use 'anytime', a larger n0, or a batch_size."


def first_stage_size(default: int) -> Any:
    """The option n0."""
    return Field(default, ge=2, description="Observations of each design in the first stage.")


@dataclass(frozen=True)
class StageSample:
    """Sample sizes, means and variances of some designs."""

    designs: Ints
    sizes: Ints
    means: Floats
    variances: Floats

    def __getitem__(self, chosen: Ints) -> StageSample:
        return StageSample(
            self.designs[chosen], self.sizes[chosen], self.means[chosen], self.variances[chosen]
        )

    def squared_widths(self, alpha: float) -> Floats:
        """t^2 S^2 / n: each design's part of the screen's W^2, where a comparison may fail with `alpha`."""
        return t_quantiles(self.sizes, alpha) ** 2 * self.variances / self.sizes


class StagedSelection:
    """One run of a procedure: the designs still in contention, and the steps that narrow them down.

    A step uses exactly the observations that it asks for, so samples may hold others already.
    """

    def __init__(self, goal: Goal, samples: Samples) -> None:
        self.goal, self.samples = goal, samples
        self.size = len(samples)
        self.delta = goal.delta or 0.0
        self.contenders: Ints = np.arange(self.size)
        #: Constants and counts for `result.details`.
        self.details: dict[str, Any] = {}
        self.warnings: list[str] = []
        self._ranking_means: Floats = np.full(self.size, -np.inf)
        self._saw_no_noise = False  # in the first stage of some design
        self._constant: Floats | None = None  # the value of each design, if none has shown any noise

    def sample(self, designs: Ints, sizes: Any) -> Requests[Floats]:
        """The means of the first `sizes` observations of `designs`, by which they are then ranked."""
        request = self.samples.need(designs, sizes, contenders=len(self.contenders))
        yield request
        means: Floats = self.samples.objective_means[designs]
        for i in (self.samples.counts[designs] > request.up_to).nonzero()[0]:
            means[i] = self.samples.values(designs[i])[: request.up_to[i]].mean()
        self._ranking_means[designs] = means
        return means

    def first_stage(self, n0: int | Ints) -> Requests[StageSample]:
        """Take `n0` observations of each contender."""
        designs = self.contenders
        sizes = np.zeros_like(designs) + n0
        means = yield from self.sample(designs, sizes)
        variances = self.samples.objective_variances[designs]
        for i in (self.samples.counts[designs] > sizes).nonzero()[0]:
            values = self.samples.values(designs[i])[: sizes[i]]
            variances[i] = (values - values[0]).var(ddof=1)
        self._warn_of_ties(variances)
        self._saw_no_noise |= not variances.all()
        variances = self._without_zeros(variances)
        self._constant = None if variances.any() else self._ranking_means.copy()
        return StageSample(designs, sizes, means, variances)

    def so_far(self) -> StageSample:
        """All observations of the contenders, by whose means they are then ranked."""
        designs, samples = self.contenders, self.samples
        means = self._ranking_means[designs] = samples.objective_means[designs]
        return StageSample(
            designs, samples.counts[designs], means, self._without_zeros(samples.objective_variances[designs])
        )

    def _without_zeros(self, variances: Floats) -> Floats:
        """A design that has shown no noise borrows the largest variance, since rare events look like that.

        A larger variance never weakens a promise. If no design has varied, declared bounds give one.
        """
        column = self.goal.objective
        largest = variances.max()
        if not largest and column.low is not None and column.high is not None:
            largest = (column.high - column.low) ** 2 / 4  # the most that such values can have
        return np.where(variances > 0, variances, largest)

    def screen(self, stage: StageSample, alpha: float, delta: float = 0) -> StageSample:
        """Keep the designs that may be among the best (Nelson et al., 2001; Kiekhaefer, 2011)."""
        top = self.goal.top  # each of the best must survive each of the rest
        squared_widths = stage.squared_widths(shared_alpha(alpha, top * (self.size - top)))
        stage = stage[survivors(stage.means, squared_widths, top, delta)]
        self.contenders = stage.designs
        self.details["survivors"] = len(stage.designs)
        return stage

    def total_sizes(self, stage: StageSample, h: float, gaps: Floats | None = None, more: int = 0) -> Floats:
        """N = max(n0 + `more`, (h S / gap)^2), where a gap is delta unless given."""
        with np.errstate(over="ignore"):
            wanted = (h * np.sqrt(stage.variances) / (self.delta if gaps is None else gaps)) ** 2
        return np.maximum(np.ceil(wanted), stage.sizes + more)

    def second_stage(self, stage: StageSample, h: float) -> Requests[Floats]:
        """Rinott's (1978) second stage."""
        self.details["h"] = h
        return (yield from self.sample(stage.designs, self.total_sizes(stage, h)))

    def weighted_second_stage(self, stage: StageSample, h: float) -> Requests[None]:
        """Dudewicz and Dalal's (1975) second stage, whose weighted means err by exactly t times delta / h."""
        h = self.details["h"] = max(
            h, 1.0
        )  # as h nears 0 the weights grow without bound; a larger h is valid
        totals = self.total_sizes(stage, h, more=1)
        means = yield from self.sample(stage.designs, totals)
        # W1 X1 + W2 X2, rearranged as the overall mean plus a multiple of X1 minus that mean.
        slack = np.sqrt(np.maximum(totals * (self.delta / h) ** 2 - stage.variances, 0))
        scale = np.sqrt(stage.variances * (totals - stage.sizes) / stage.sizes)
        correction = np.divide(
            slack * (stage.means - means), scale, out=np.zeros_like(means), where=scale > 0
        )
        self._ranking_means[stage.designs] = means + correction

    def restart(self, batch_size: int | None = None) -> None:
        """Go on with replications that nothing has used."""
        self.samples = self.samples.fresh(batch_size=batch_size)

    def certified(self, statement: str, *, subset: bool = False, alpha: float | None = None) -> Decision:
        """Select the best contenders, or all for a `subset`, with a promise that fails with chance alpha."""
        ranked = self._ranked()
        selected = ranked if subset else ranked[: self.goal.top]
        if len(selected) < self.size and (reason := self._reason_for_no_guarantee(selected)):
            self.warnings.append(f"Nothing is promised: {reason}")
            return self._decision(selected, "heuristic")
        confidence = self.goal.confidence if alpha is None else 1 - alpha
        return self._decision(
            selected, "certified", statement=statement, confidence=confidence, delta=self.delta or None
        )

    def heuristic(self) -> Decision:
        """Select the best contenders, with no promise."""
        return self._decision(self._ranked()[: self.goal.top], "heuristic")

    def stopped(self) -> Decision:
        """The best contenders so far, with no promise."""
        sampled = self.samples.counts > 0
        self._ranking_means[sampled] = self.samples.objective_means[sampled]
        seen = [design for design in self._ranked() if self._ranking_means[design] > -np.inf]
        return self._decision(seen[: self.goal.top], "stopped")

    def _ranked(self) -> list[int]:
        order = np.argsort(-self._ranking_means[self.contenders], kind="stable")
        ranked: list[int] = self.contenders[order].tolist()
        return ranked

    def _decision(self, selected: list[int], status: Status, **promise: Any) -> Decision:
        verdicts: dict[int, Verdict] = {}
        if status == "stopped":
            verdicts = dict.fromkeys(range(self.size), "not_better")
            verdicts.update(dict.fromkeys(self.contenders.tolist(), "undecided"))
            for design in selected:
                del verdicts[design]
        warnings = list(dict.fromkeys(self.warnings))
        return Decision(
            self.samples,
            selected,
            status,
            verdicts=verdicts,
            warnings=warnings,
            details=self.details,
            **promise,
        )

    def _reason_for_no_guarantee(self, selected: list[int]) -> str | None:
        """Why a first stage without noise voids the promise, where a borrowed variance cannot save it."""
        values = self._constant
        if values is not None and np.delete(values, selected).max() >= values[selected].min():
            return "the first stage could not tell the selected designs from others with the very same value."
        samples = self.samples
        for design in (
            np.flatnonzero(samples.objective_variances > 0)[:_INSPECTED] if self._saw_no_noise else ()
        ):
            jumps = samples.values(design) - np.median(samples.values(design))
            counts = jumps * samples.batch_size
            of_zeros_and_ones = np.abs(jumps).max() <= 1 and np.allclose(counts, counts.round())
            if (jumps == 0).mean() > 0.5 and not of_zeros_and_ones:
                return f"{self.goal.objective.label} mostly keeps one value and rarely jumps."
        return None

    def _warn_of_ties(self, variances: Floats) -> None:
        label, flat = self.goal.objective.label, int((variances == 0).sum())
        if self.goal.objective.binary and self.samples.batch_size == 1:
            self.warnings.append(f"{label} is 0 or 1, but this procedure assumes normal data. {_ADVICE}")
        elif flat and not self.goal.deterministic:
            who = "any design" if flat == len(variances) else f"{flat:,} of {len(variances):,} designs"
            self.warnings.append(
                f"{label} did not vary in the first stage of {who}. If it depends on rare events, its noise "
                f"may be underestimated and the answer wrong. {_ADVICE}"
            )


class Published(Procedure):
    """A procedure that is written as steps of a `StagedSelection` among more designs than are asked for."""

    def run(self, goal: Goal, samples: Samples) -> Steps:
        """Take the procedure's steps, and say what is known if they are cut short."""
        selection = StagedSelection(goal, samples)
        try:
            if len(samples) > goal.top:
                return (yield from self.steps(selection))
            yield from selection.sample(selection.contenders, 2)  # enough to describe them
        except Stop:
            return selection.stopped()
        return selection.certified(EVERY_DESIGN) if self.traits.guaranteed else selection.heuristic()

    @abstractmethod
    def steps(self, selection: StagedSelection) -> Steps:
        """The paper's numbered steps."""

    def check(self, goal: Goal) -> None:
        """Raise `InputError` if the options do not suit `goal`."""
