"""Advance a procedure one request at a time, within the budget."""

from __future__ import annotations

import dataclasses
import logging
from collections.abc import Callable

import numpy as np

from simselect.core.arrays import Floats, Ints
from simselect.core.errors import SimselectError
from simselect.procedures.base import Decision, Goal, Procedure, Steps, Stop
from simselect.procedures.ratio_samples import RatioSamples, as_recorded
from simselect.procedures.samples import Ledger, Request, Samples
from simselect.procedures.work import Preview, Replacements, Work

logger = logging.getLogger("simselect")

_SLICE = 250_000  # replications handed out at once, which bounds memory
_ENORMOUS = 100_000  # more than this, and ten times all so far, is announced first
_IMPOSSIBLE = 500_000_000  # would not fit in memory


class Stepper:
    """While `work` is not None, `supply` its values or `stop`. Then `decision` holds the answer.

    With `skip_nan`, spare replications replace each NaN before the procedure sees it.
    """

    def __init__(
        self,
        steps: Steps,
        top: int,
        announce: Callable[[str], None] = logger.warning,
        *,
        skip_nan: bool = False,
    ) -> None:
        self._skip_nan = skip_nan
        self._replacements: Replacements | None = None
        self._completes = True
        self.work: Work | None = None
        self.request: Request | None = None
        #: Why the run was cut short, if it was.
        self.stop_reason: str | None = None
        self.decision: Decision
        self._steps, self._top, self._announce = steps, top, announce
        self._advance()

    def supply(self, values: Floats, runs: int | None = None) -> None:
        """Take a row for each replication of `work`, in the columns of `Samples`. They cost `runs`."""
        assert self.work is not None and self.request is not None
        samples, work = self.request.samples, self.work
        ledger, whole = samples.ledger, np.ones(len(self._designs), dtype=np.bool_)
        ledger.used += len(values) if runs is None else runs
        if isinstance(self.request, Preview):
            values = values.reshape(-1, samples.batch_size, values.shape[1]).mean(axis=1)
            if isinstance(samples, RatioSamples):
                values = samples.seen_from(self.request.designs, values)
            self.request.values[:] = values
            self._advance()
            return
        if self._replacements is not None:
            self._replacements.fill(values)
        else:
            ledger.last_replication = max(
                ledger.last_replication, int((work.firsts + work.amounts).max()) - 1
            )
            if self._skip_nan and ledger.available is None and np.isnan(values).any():
                self._replacements = Replacements(work, values)
        if (replacements := self._replacements) is not None:
            if len(replacements.missing) and ledger.remaining != 0:
                self.work = replacements.next_work(ledger.remaining)
                return
            self._replacements, work, values = None, replacements.work, replacements.values
            # Where the budget has ended first, only the designs that lack nothing go in.
            whole = ~np.isin(work.ids, work.row_ids[replacements.missing])
            values, self._completes = (
                values[whole.repeat(work.amounts)],
                self._completes and bool(whole.all()),
            )
        if samples.batch_size > 1:
            values = values.reshape(-1, samples.batch_size, values.shape[1]).mean(axis=1)
        samples.record(self._designs[whole], work.amounts[whole] // samples.batch_size, values)
        if self._completes or not self._plan(self.request):
            self._advance()

    def stop(self, reason: str) -> None:
        """End the run now, with whatever the procedure can still say."""
        assert self.request is not None
        self.work, self.stop_reason = None, reason
        self.request.samples.ledger.stopped = True
        try:
            self._steps.throw(Stop(reason))
        except StopIteration as end:
            self.decision = end.value
        except Stop:
            samples = self.request.samples
            self.decision = Decision(samples, leaders(samples, self._top), "stopped")
        else:
            raise SimselectError("The procedure asked for more replications after it was stopped.")

    def _advance(self) -> None:
        self.work = None
        try:
            while True:
                self.request = next(self._steps)
                if self._plan(self.request, new=True):
                    return
        except StopIteration as end:
            self.decision = end.value

    def _plan(self, request: Request, new: bool = False) -> bool:
        """Set the next part of `request` as `work`, or stop. False if the request is already met."""
        if isinstance(request, Preview):
            self.work = request.work
            return True
        samples = request.samples
        counts = samples.counts[request.designs]
        missing = amounts = np.maximum(request.up_to - counts, 0)
        total = int(missing.sum())
        if not total:
            return False
        if new and not self._affordable(total * samples.batch_size, samples.ledger):
            return True
        if (available := samples.available) is not None:
            amounts = np.clip(available[request.designs] - counts, 0, missing)
            if not amounts.any():
                self._run_out(request, missing)
                return True
        room = max(_SLICE // samples.batch_size, 1)
        if samples.remaining is not None:
            room = min(room, samples.remaining)
        if room <= 0:
            self.stop(f"the budget of {samples.ledger.max_replications:,} replications ran out")
            return True
        amounts = trimmed(amounts, room)
        if (remaining := samples.remaining) is not None:
            phase, sizes = (samples.first_replication, samples.crn), (counts + amounts)[amounts > 0]
            for_baseline = samples.ledger.row_cost.of_baseline(phase, sizes, samples.batch_size)
            if for_baseline and amounts.sum() + for_baseline > remaining + 1:  # it needs half at the most
                amounts = trimmed(amounts, (remaining + 1) // 2)
        self._completes = amounts is missing
        asked = amounts > 0
        self._designs = request.designs[asked]
        self.work = Work(
            samples.ids[self._designs],
            samples.first_replication + counts[asked] * samples.batch_size,
            amounts[asked] * samples.batch_size,
            samples.crn,
        )
        return True

    def _affordable(self, replications: int, ledger: Ledger) -> bool:
        if replications > max(_ENORMOUS, 10 * ledger.used) and ledger.used:
            self._announce(
                f"The next stage needs {replications:,} more replications. "
                "A larger delta needs fewer; max_replications or max_time sets a budget."
            )
        unbounded = ledger.max_replications is None and ledger.time_used is None and ledger.available is None
        if unbounded and replications > _IMPOSSIBLE:
            self.stop(f"the next stage needs {replications:,} replications, more than can be held")
            return False
        return True

    def _run_out(self, request: Request, missing: Ints) -> None:
        self.stop("the data ran out")
        unexplained = self.decision.status != "certified" and not self.decision.more_needed
        if unexplained and self.decision.samples is request.samples:
            short = zip(
                request.designs.tolist(), (missing * request.samples.batch_size).tolist(), strict=True
            )
            self.decision = dataclasses.replace(self.decision, more_needed={i: n for i, n in short if n})


def trimmed(amounts: Ints, room: int) -> Ints:
    """`amounts`, scaled down in proportion if they add up to more than `room`."""
    total = int(amounts.sum())
    if total <= room:
        return amounts
    exact = amounts * (room / total)
    shares = exact.astype(np.int64)
    shares[np.argsort(shares - exact, kind="stable")[: room - int(shares.sum())]] += 1
    return shares


def leaders(samples: Samples, top: int) -> list[int]:
    """The `top` best sample means among the designs whose sample means meet the constraints."""
    candidates = np.flatnonzero((samples.counts > 0) & (samples.constraint_means <= 0).all(axis=1))
    best: list[int] = candidates[
        np.argsort(-samples.objective_means[candidates], kind="stable")[:top]
    ].tolist()
    return best


def run_on_arrays(
    procedure: Procedure, goal: Goal, samples: Samples, draw: Callable[[Work], Floats]
) -> Decision:
    """Run a procedure without a model: `draw(work)` returns one row for each replication."""
    stepper, width = Stepper(procedure.run(goal, samples), goal.top), as_recorded(samples).columns
    while stepper.work is not None:
        stepper.supply(np.asarray(draw(stepper.work), dtype=np.float64).reshape(-1, width))
    return stepper.decision
