"""Kabirian and Olafsson's (2009) heuristic for the best design under several stochastic constraints.

The leader j* is the best design that looks feasible. phi (8) is the probability that a design is
feasible, and tau (9) that it beats j* by delta. An iteration simulates a design, at most gamma (`cap`)
times, while these pass the thresholds alpha and beta. alpha, beta and delta then shrink (10). eta is `n0`.
The defaults are those of the paper's experiments, except that the first delta follows the noise.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator

import numpy as np
from pydantic import Field
from scipy import special

from simselect.core.arrays import Bools, Floats, Ints
from simselect.core.errors import InputError
from simselect.core.result import Status, Verdict
from simselect.procedures.base import Decision, Goal, Procedure, Steps, Stop, Traits
from simselect.procedures.published import promises
from simselect.procedures.published.stages import first_stage_size
from simselect.procedures.samples import CONSTRAINTS, OBJECTIVE, Samples
from simselect.stats.orthant import orthant

#: The thresholds stop shrinking here, and an iteration that simulates nothing is the last.
_LEAST_THRESHOLD = 1e-15

#: Yields the designs to simulate, and returns whether the leader has changed.
_Phase = Generator[int, None, bool]


class RunningEstimates:
    """Running means and covariances of each design, and the paper's two indicators."""

    def __init__(self, observations: list[Floats]) -> None:
        """One array for each design: observations by columns."""
        self.counts = [len(values) for values in observations]
        self.means = np.array([values[0] + (values - values[0]).mean(axis=0) for values in observations])
        deviations = [values - mean for values, mean in zip(observations, self.means, strict=True)]
        self._products = np.array([values.T @ values for values in deviations])
        #: A view, which follows `means`.
        self.objective_means: Floats = self.means[:, OBJECTIVE]
        sizes = np.array(self.counts)
        #: The variance of each objective's mean.
        self.mean_variances: Floats = self._products[:, OBJECTIVE, OBJECTIVE] / (sizes * (sizes - 1))
        feasible = (self.means[:, CONSTRAINTS] <= 0).all(axis=1)
        #: The objective of each design that looks feasible, and minus infinity for the rest.
        self.feasible_objectives: Floats = np.where(feasible, self.objective_means, -np.inf)
        self._risks: dict[int, tuple[float, float]] = {}

    def add(self, design: int, row: Floats) -> None:
        """Take one more observation."""
        count = self.counts[design] = self.counts[design] + 1
        means, products = self.means[design], self._products[design]
        step = row - means
        means += step / count
        products += step[:, None] * (step * (1 - 1 / count))
        self.mean_variances[design] = products[OBJECTIVE, OBJECTIVE] / (count * (count - 1))
        values = means.tolist()
        objective, excesses = values[OBJECTIVE], values[CONSTRAINTS]
        self.feasible_objectives[design] = objective if max(excesses, default=0) <= 0 else -np.inf
        self._risks.pop(design, None)

    def looks_feasible(self, design: int) -> bool:
        """The feasibility label of (4): whether the sample means meet every limit."""
        return bool(self.feasible_objectives[design] > -np.inf)

    def leader(self) -> int | None:
        """The best of the designs that look feasible."""
        best = int(self.feasible_objectives.argmax())
        return best if self.looks_feasible(best) else None

    def may_lead(self, designs: Ints | int, leader: int, delta: float, z: float) -> Bools:
        """Whether tau of (9), the chance of beating the leader by `delta`, is above Phi(z)."""
        lead = self.objective_means[designs] - self.objective_means[leader] - delta
        above: Bools = lead > z * (self.mean_variances[designs] + self.mean_variances[leader]) ** 0.5
        return above

    def risk_exceeds(self, design: int, level: float) -> bool:
        """Whether 1 - phi of (8), the chance of breaking a limit, is above `level`.

        The limits taken one at a time bound it on both sides, which mostly spares the integral.
        """
        if design not in self._risks:
            risks = [math.erfc(z / math.sqrt(2)) / 2 for z in self._standardized_slack(design)]
            self._risks[design] = max(risks, default=0), min(sum(risks), 1)
        low, high = self._risks[design]
        if low <= level < high:
            slack = np.array(self._standardized_slack(design))
            near = np.flatnonzero(special.ndtr(-slack) > 1e-3 * low)  # the others hardly add to the risk
            products = self._products[design][CONSTRAINTS, CONSTRAINTS][np.ix_(near, near)]
            scale = np.sqrt(products.diagonal())
            low = min(max(1 - orthant(slack[near], products / np.outer(scale, scale)), low), high)
            self._risks[design] = low, low
        return low > level

    def _standardized_slack(self, design: int) -> list[float]:
        """How many standard errors each constraint's mean lies inside its limit."""
        pairs = self.counts[design] * (self.counts[design] - 1)
        means = self.means[design, CONSTRAINTS].tolist()
        squares = self._products[design].diagonal()[CONSTRAINTS].tolist()
        return [
            -mean / math.sqrt(square / pairs) if square else math.inf if mean <= 0 else -math.inf
            for mean, square in zip(means, squares, strict=True)
        ]


class _Iteration:
    """Steps 7 to 14, with the thresholds alpha, beta and delta of one iteration."""

    def __init__(
        self, estimates: RunningEstimates, cap: int, alpha: float, beta: float, delta: float
    ) -> None:
        self.estimates, self.beta, self.delta = estimates, beta, delta
        self.z = float(special.ndtri(alpha))
        self.caps = [count + cap for count in estimates.counts]

    def __iter__(self) -> Iterator[int]:
        while (
            (yield from self._check_leader())
            or (yield from self._screen_feasible())
            or (yield from self._screen_infeasible())
        ):
            pass

    def _below_cap(self, design: int) -> bool:
        return self.estimates.counts[design] < self.caps[design]

    def _check_leader(self) -> _Phase:
        """Step 10, also where only one design looks feasible, as section 3.1 has it."""
        estimates = self.estimates
        leader = estimates.leader()
        while leader is not None and self._below_cap(leader) and estimates.risk_exceeds(leader, self.beta):
            yield leader
            leader = estimates.leader()
        return False

    def _screen_feasible(self) -> _Phase:
        """Step 11: simulate the noisier of the leader and a feasible rival, or else the one below its cap."""
        estimates = self.estimates
        if (leader := estimates.leader()) is None:
            return False
        feasible = estimates.feasible_objectives > -np.inf
        feasible[leader] = False
        for rival in self._contenders(np.flatnonzero(feasible), leader):
            while estimates.looks_feasible(rival) and estimates.may_lead(rival, leader, self.delta, self.z):
                noisier = estimates.mean_variances[rival] > estimates.mean_variances[leader]
                if self._below_cap(rival) and (noisier or not self._below_cap(leader)):
                    yield rival
                elif self._below_cap(leader):
                    yield leader
                else:
                    break
                if estimates.leader() != leader:
                    return True
        return False

    def _screen_infeasible(self) -> _Phase:
        """Step 14: simulate designs that look infeasible, while they may yet be feasible and better."""
        estimates = self.estimates
        leader = estimates.leader()
        for design in self._contenders(np.flatnonzero(estimates.feasible_objectives == -np.inf), leader):
            while (
                self._below_cap(design)
                and not estimates.risk_exceeds(design, 1 - self.beta)
                and (leader is None or estimates.may_lead(design, leader, self.delta, self.z))
            ):
                yield design
                if estimates.looks_feasible(design):
                    return True
        return False

    def _contenders(self, designs: Ints, leader: int | None) -> Iterator[int]:
        """`designs`, best objective first, skipping those that cannot lead when their turn comes."""
        estimates = self.estimates
        rest = designs[np.argsort(-estimates.objective_means[designs], kind="stable")]
        if leader is None:
            yield from rest.tolist()
            return
        while len(rest):
            seen = estimates.counts[leader]
            for i in estimates.may_lead(rest, leader, self.delta, self.z).nonzero()[0].tolist():
                yield int(rest[i])
                if estimates.counts[leader] != seen:
                    rest = rest[i + 1 :]
                    break
            else:
                return


class KabirianOlafsson(Procedure):
    """One replication at a time, to whichever design may be both feasible and better than the leader.

    Notes
    -----
    It is a heuristic, with no guarantee. It needs ``max_replications``. It takes the outputs of a design to
    be jointly normal. More workers do not make it faster.

    References
    ----------
    Kabirian and Olafsson (2009), section 3.
    """

    traits = Traits(
        "kabirian-olafsson",
        "Kabirian and Olafsson (2009)",
        promises.NOTHING,
        "jointly normal outputs",
        guaranteed=False,
        constraints=True,
        budget=True,
        needs_budget=True,
        needs_delta=False,
    )

    n0: int = first_stage_size(5)
    cap: int = Field(10, ge=1, description="The most observations of one design in one iteration (gamma).")
    first_alpha: float = Field(0.5, gt=0, lt=1, description="The first threshold for the chance of leading.")
    first_beta: float = Field(0.5, gt=0, lt=1, description="The first threshold for doubt about feasibility.")
    first_delta: float | None = Field(
        None, gt=0, description="The first lead that matters; by default twice the objective's deviation."
    )
    alpha_decay: float = Field(0.95, gt=0, lt=1, description="What each iteration multiplies alpha by.")
    beta_decay: float = Field(0.95, gt=0, lt=1, description="What each iteration multiplies beta by.")
    delta_decay: float = Field(0.95, gt=0, lt=1, description="What each iteration multiplies delta by.")

    def choices(self, estimates: RunningEstimates) -> Iterator[int]:
        """The designs to simulate, in turn. Add each observation to `estimates` before taking the next."""
        alpha, beta = self.first_alpha, self.first_beta
        delta = self.first_delta or 2 * math.sqrt(float(np.mean(estimates.mean_variances * estimates.counts)))
        while True:
            before = sum(estimates.counts)
            yield from _Iteration(estimates, self.cap, alpha, beta, delta)
            if sum(estimates.counts) == before and max(alpha, beta) <= _LEAST_THRESHOLD:
                return
            alpha = max(alpha * self.alpha_decay, _LEAST_THRESHOLD)
            beta = max(beta * self.beta_decay, _LEAST_THRESHOLD)
            delta *= self.delta_decay

    def run(self, goal: Goal, samples: Samples) -> Steps:
        if samples.remaining is None:
            raise InputError("this procedure needs a budget. Set max_replications.")
        designs, columns = range(len(samples)), range(samples.columns)
        yield samples.need(designs, self.n0)
        estimates = RunningEstimates(
            [np.stack([samples.values(i, c) for c in columns], axis=1) for i in designs]
        )
        try:
            for design in self.choices(estimates):
                if not samples.remaining:
                    break
                yield samples.need(design, estimates.counts[design] + 1)
                estimates.add(design, np.array([samples.values(design, c)[-1] for c in columns]))
        except Stop:
            return _decision(goal, samples, estimates, "stopped")
        return _decision(goal, samples, estimates, "heuristic")


def _decision(goal: Goal, samples: Samples, estimates: RunningEstimates, status: Status) -> Decision:
    leader = estimates.leader()
    warnings = []
    if leader is None:
        warnings.append("No design looks feasible. That is a heuristic's finding, not a proof.")
    for column, flat in zip(goal.columns, (samples.variances == 0).T, strict=False):
        if flat.any():
            warnings.append(
                f"{column.label} never varied in {flat.sum():,} of {len(samples):,} designs, and was taken "
                "as exact there. If it depends on rare events, use 'anytime', a larger n0, or a batch_size."
            )
    out: dict[int, Verdict] = dict.fromkeys(
        np.flatnonzero(estimates.feasible_objectives == -np.inf).tolist(), "infeasible"
    )
    return Decision(samples, [] if leader is None else [leader], status, verdicts=out, warnings=warnings)
