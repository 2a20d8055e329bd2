"""The replications that checks make, and what a check concludes."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from simselect.core.design import Design
from simselect.core.findings import Finding, cause_of, texts_of, voiding
from simselect.core.problem import Problem
from simselect.core.scenarios import weighted_mean
from simselect.core.streams import seed_key, seeds_for
from simselect.engine.probing import ProbeResult, probe

OutputValues = Mapping[str, float]


@dataclass(frozen=True)
class CheckResult:
    """The verdict of one check. A fault would make a study's answer wrong."""

    name: str
    status: Literal["ok", "warning", "fault", "skipped"]
    message: str


class Replicator:
    """Runs in one process, remembered by design and replication number. All designs share the seeds.

    With scenarios, a run is made in each, and has their weighted mean for its outputs.
    """

    def __init__(self, problem: Problem, replicate: Callable[..., ProbeResult], seconds: float = 0.0) -> None:
        self.problem = problem
        self.runs: dict[tuple[Design, int], ProbeResult] = {}
        #: The outputs behind each of `runs`, in each scenario.
        self.in_scenarios: dict[tuple[Design, int], list[OutputValues]] = {}
        #: The time of every run, repeats included.
        self.seconds: list[float] = []
        #: Outputs that a seed does not fix, such as the wall-clock time. They are evidence of nothing.
        self.unrepeatable: set[str] = set()
        self._reported: set[Hashable] = set()
        self._replicate, self.allowed, self._started = replicate, seconds, math.inf

    def seed(self, replication: int) -> int:
        """The seed that a study with common random numbers gives a replication."""
        key = np.array([seed_key(self.problem.seed, None)], dtype=np.uint64)
        return int(seeds_for(key, np.array([replication]))[0])

    def outputs(self, design: Design, replication: int) -> OutputValues:
        """The outputs of a replication, which is run if it is new."""
        if (design, replication) not in self.runs:
            self.again(design, replication)
        return self.runs[design, replication].outputs

    def again(self, design: Design, replication: int) -> OutputValues:
        """Run a replication, even if it has been run before."""
        run = self._run(self._replicate, design, replication)
        self._started = min(self._started, time.monotonic())  # the clock leaves out the start-up
        self.runs.setdefault((design, replication), run)
        self.seconds.append(run.seconds)
        return run.outputs

    def in_new_process(self, design: Design, replication: int) -> OutputValues:
        """Run a replication as the first of a new process."""
        before = time.monotonic()
        with probe(self.problem) as replicate:
            run = self._run(replicate, design, replication)
        self._started += time.monotonic() - before - run.seconds  # this start-up is left out too
        return run.outputs

    @contextlib.contextmanager
    def clock_stopped(self) -> Iterator[None]:
        """The block takes nothing from the time allowed."""
        before = time.monotonic()
        yield
        self._started += time.monotonic() - before

    def _run(self, replicate: Callable[..., ProbeResult], design: Design, replication: int) -> ProbeResult:
        runs = [replicate(own, self.seed(replication), replication) for own in self.problem.runs_of(design)]
        self.in_scenarios.setdefault((design, replication), [run.outputs for run in runs])
        if len(runs) == 1:
            return runs[0]
        names = [name for name in runs[0].outputs if all(name in run.outputs for run in runs)]
        means = weighted_mean(self.problem.scenarios, np.array([[r.outputs[n] for n in names] for r in runs]))
        return replace(
            runs[0],
            outputs=dict(zip(names, means.tolist(), strict=True)),
            seconds=sum(run.seconds for run in runs),
            warnings=[text for run in runs for text in run.warnings],
            findings=[finding for run in runs for finding in run.findings],
        )

    def has_time(self, share: float = 1.0) -> bool:
        """Whether less than a share of the time allowed has passed."""
        return time.monotonic() - self._started < share * self.allowed

    def changed(self, first: OutputValues, second: OutputValues) -> list[str]:
        """The repeatable outputs that differ between two runs."""
        return differing(
            first, second, (name for name in {**first, **second} if name not in self.unrepeatable)
        )

    def histories(self) -> dict[Design, list[OutputValues]]:
        """Each design's outputs, one for each seed tried."""
        histories: dict[Design, list[OutputValues]] = {}
        for (design, _), run in self.runs.items():
            histories.setdefault(design, []).append(run.outputs)
        return histories

    def _said(self) -> list[str | Finding]:
        said = list(self.problem.model.warnings())
        for run in self.runs.values():
            typed = {finding.text for finding in run.findings}
            said += [*run.findings, *(text for text in run.warnings if text not in typed)]
        return said

    def new_faults(self) -> list[CheckResult]:
        """The model's own findings that void a guarantee. Each cause is given by one call only."""
        faults = [finding for finding in voiding(self._said()) if cause_of(finding) not in self._reported]
        self._reported.update(map(cause_of, faults))
        return [CheckResult("seeds_differ", "fault", finding.text) for finding in faults]

    def warnings(self) -> list[str]:
        """What else the model itself warned of."""
        said = self._said()
        faults = {finding.text for finding in voiding(said)}
        return [text for text in texts_of(said) if text not in faults]


def differing(first: OutputValues, second: OutputValues, names: Iterable[str]) -> list[str]:
    """The names whose values differ by more than the rounding of a sum taken in another order."""
    pairs = {name: (first.get(name, math.nan), second.get(name, math.nan)) for name in names}
    return [
        name
        for name, (one, other) in pairs.items()
        if not math.isclose(one, other, rel_tol=1e-10) and not (math.isnan(one) and math.isnan(other))
    ]
