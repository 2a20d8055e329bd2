"""Choose the length for `warm_up = "auto"` from pilot runs. docs/how-to/warm-up.md has the method.

The choice never depends on the clock or the workers, so every run of a study finds the same length.
"""

from __future__ import annotations

import contextlib
import logging
import math
import re
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from simselect.core.arrays import Floats
from simselect.core.design import Design, describe
from simselect.core.errors import InputError, ModelError
from simselect.core.findings import Finding
from simselect.core.model import SimulationModel
from simselect.core.problem import Problem
from simselect.core.protocols import WarmsUp, offers
from simselect.core.scenario_model import ScenarioModel, in_scenarios
from simselect.core.streams import seed_key, seeds_for
from simselect.engine.candidates import Candidates
from simselect.engine.failures import Failure
from simselect.engine.probing import probe
from simselect.stats.transients import drift, memory, mser, welch_average

logger = logging.getLogger("simselect")

STEPS = 240
RUNS = 20
DESIGNS = 8
#: The lengths of the pilot runs in turn, in run lengths, for as long as a design has not settled.
_HORIZONS = (1, 3, 9)
#: A run that checks the warm-up is this many times as long as one of the selection.
_LONGER = 3
#: MSER-5 leaves the bias that the pilot's noise hides. A selection averages more runs, so it would show.
_SAFETY = 2
#: In standard errors. Many series are tested, and each of them at several lengths.
DRIFTING = 3.5
#: A weaker sign, and a cut after this part of the run, are reasons to try a longer one.
_SUSPECT, _LATE = 2, 0.4
#: So is a longer memory in its second half: MSER-5 then takes a slow rise for noise.
_MEMORY = 1 / 3
#: The code of the finding that a design has not settled.
STILL_DRIFTING = "still-drifting"
#: Above every replication number of a selection, the spares that replace a NaN included.
_FIRST_PILOT = 2**31 - 1000
_WELCH_REACH = 10
_MOST_SHOWN = 3
_SLOW_SECONDS = 20
_COLUMN = re.compile(r"~(\d+)~([01])~(.*)", re.DOTALL)


#: By name: the sums and the weights of a series, each as runs by steps.
Series = dict[str, Floats]


@dataclass(frozen=True)
class _Transient:
    """One series of one design."""

    design: Design
    name: str
    horizon: float
    #: The time that MSER-5 leaves out; None if the series is still drifting.
    cut: float | None
    averages: Floats


def run_lengths(problem: Problem) -> tuple[float | Literal["auto"], float] | None:
    """The model's warm-up and measured time, if it has them."""
    model = problem.model
    model = next(iter(model.models.values())) if isinstance(model, ScenarioModel) else model
    return model.run_lengths() if offers(model, WarmsUp) else None


def _changed(model: SimulationModel, change: Callable[[WarmsUp], SimulationModel]) -> SimulationModel:
    """The model after `change`, in every scenario."""
    if isinstance(model, ScenarioModel):
        return in_scenarios({name: _changed(own, change) for name, own in model.models.items()})
    assert offers(model, WarmsUp)
    return change(model)


def with_warm_up(problem: Problem) -> Problem:
    """`problem`, with a number for an automatic warm-up."""
    lengths = run_lengths(problem)
    if lengths is None or lengths[0] != "auto":
        return problem
    designs, runs = pilot_designs(problem), 2 if problem.deterministic else RUNS
    note_after = time.monotonic() + _SLOW_SECONDS

    def go_on() -> bool:
        nonlocal note_after
        if time.monotonic() > note_after:
            note_after = math.inf
            logger.warning("Still making the pilot runs for the warm-up. A number for warm_up skips them.")
        return True

    found: dict[Design, list[_Transient]] = {design: [] for design in designs}
    for horizon in (factor * lengths[1] for factor in _HORIZONS):
        last = horizon == _HORIZONS[-1] * lengths[1]
        if unsettled := [d for d in designs if not found[d] or any(t.cut is None for t in found[d])]:
            with observed(problem, horizon) as observe:
                found |= {d: _transients(d, observe(d, runs, go_on) or {}, horizon, last) for d in unsettled}
    transients = [transient for own in found.values() for transient in own]
    if designs and not transients:
        raise InputError(
            'warm_up = "auto" needs a series to judge, but the model recorded none. Take `record` as an '
            "argument and collect the outputs with it, or give warm_up as a number."
        )
    length = float(f"{_SAFETY * max((t.cut or 0 for t in transients), default=0):.3g}")
    asked = asked_about(problem, [t.name for t in transients])
    drifting = [(t.design, t.name) for t in transients if t.cut is None and t.name in asked]
    shown = [_plain(t) for t in transients if t.name in asked[:_MOST_SHOWN]]
    warnings = (
        [Finding(STILL_DRIFTING, drift_warning(drifting, _HORIZONS[-1] * lengths[1]))] if drifting else []
    )
    return replace(
        problem,
        model=_changed(problem.model, lambda model: model.with_warm_up(length)),
        warnings=[*problem.warnings, *warnings],
        warm_up={
            "length": length,
            "run_length": lengths[1],
            "designs": len(designs),
            "runs": runs,
            "drifting": bool(drifting),
            "series": shown,
            "recorded": list(dict.fromkeys(t.name for t in transients)),
        },
    )


def longer_warm_up(problem: Problem) -> float:
    """The warm-up that an automatic one is checked against, and that takes its place if it is too short."""
    assert problem.warm_up is not None
    length, measured = problem.warm_up["length"], problem.warm_up["run_length"]
    return float(f"{_LONGER * (length + measured) - measured:.3g}")


def with_longer_warm_up(problem: Problem) -> Problem:
    """`problem`, with `longer_warm_up` for its automatic one, and with time for the longer runs."""
    assert problem.warm_up is not None
    return replace(
        problem,
        model=_changed(problem.model, lambda model: model.with_warm_up(longer_warm_up(problem))),
        warm_up={**problem.warm_up, "length": longer_warm_up(problem)},
        timeout=problem.timeout and problem.timeout * _LONGER,
    )


def pilot_designs(problem: Problem) -> list[Design]:
    """All designs if they are few; otherwise corners of the space and a sample. Each is in every scenario."""
    candidates = Candidates(problem)
    designs = candidates.for_pilot()[:DESIGNS] if candidates.designs else []
    designs += [] if problem.baseline is None else [problem.baseline]
    return [run for design in dict.fromkeys(designs) for run in problem.runs_of(design)]


def pilot_seeds(study_seed: int, runs: int) -> list[int]:
    """Those of replication numbers that no selection reaches. No two numbers share a seed."""
    key = np.array([seed_key(study_seed, None)], dtype=np.uint64)
    seeds: list[int] = seeds_for(key, _FIRST_PILOT + np.arange(runs)).tolist()
    return seeds


@contextlib.contextmanager
def observed(problem: Problem, horizon: float) -> Iterator[Callable[..., Series | None]]:
    """A function of a design and a number of runs, which gives the series of those runs up to `horizon`.

    It gives None if its third argument says that the time has run out.
    """
    stepped = replace(
        problem,
        model=_changed(problem.model, lambda model: model.in_steps(horizon, STEPS)),
        selection=problem.selection.model_copy(update={"on_nan": "skip"}),
        timeout=problem.timeout and problem.timeout * _HORIZONS[-1],
    )

    def observe(design: Design, runs: int, has_time: Callable[[], bool]) -> Series | None:
        totals: Series = {}
        for run, seed in enumerate(pilot_seeds(problem.seed, runs)):
            if not has_time():
                return None
            made = replicate.attempt(design, seed)
            if isinstance(made, Failure):
                if made.bad_input:
                    raise InputError(made.text)
                place = f"a pilot run for the warm-up (warm_up = 0, run_length = {horizon:.10g}, seed {seed})"
                raise ModelError(f"The model failed for {design}, in {place}:\n{made.text}") from made.cause
            for column, value in made.outputs.items():
                if match := _COLUMN.fullmatch(column):
                    if match[3] not in totals:
                        totals[match[3]] = np.zeros((2, runs, STEPS))
                    totals[match[3]][int(match[2]), run, int(match[1])] = value
        return {name: np.diff(values, prepend=0) for name, values in totals.items()}

    with probe(stepped, isolated=None) as replicate:
        yield observe


def asked_about(problem: Problem, names: Sequence[str]) -> list[str]:
    """The series that the question's outputs seem to come from; all of them if that cannot be told."""
    words = " ".join(f"{name} {problem.declared(name).expression or ''}" for name in problem.wanted)
    distinct = list(dict.fromkeys(names))
    return [n for n in distinct if re.search(rf"(?<!\w){re.escape(n)}(?![^\W_])", words)] or distinct


def drift_warning(drifting: Sequence[tuple[Design, str]], horizon: float) -> str:
    """For these series of these designs."""
    names, designs = dict.fromkeys(name for _, name in drifting), list(dict(drifting))
    where = "; ".join(map(describe, designs[:3]))
    return (
        f"Still drifting at time {horizon:,.10g}: {', '.join(names)}, for {where}"
        f"{' and others' * (len(designs) > 3)}. The means of such a design depend on the length of the run. "
        "If it is overloaded, it has no steady state: rule it out with `where`. If it is only slow to "
        "settle, lengthen the warm-up and the run."
    )


def _transients(design: Design, series: Series, horizon: float, last: bool) -> list[_Transient]:
    found = []
    for name, (sums, weights) in series.items():
        change = abs(drift(sums[:, STEPS // 4 :], weights[:, STEPS // 4 :]))
        # In the longest run, a late cut without clear drift is put down to noise.
        steps = mser(sums, weights, within=0.5 if last else 1)
        slow = memory(sums[:, STEPS // 2 :], weights[:, STEPS // 2 :]) > _MEMORY
        unsettled = change > DRIFTING if last else change > _SUSPECT or steps > _LATE * STEPS or slow
        cut = None if unsettled else horizon * steps / STEPS
        found.append(_Transient(design, name, horizon, cut, welch_average(sums, weights, _WELCH_REACH)))
    return found


def _plain(transient: _Transient) -> dict[str, Any]:
    return {
        "variables": dict(transient.design),
        "output": transient.name,
        "horizon": transient.horizon,
        "cut": transient.cut,
        "averages": [float(f"{v:.5g}") if math.isfinite(v) else None for v in transient.averages[1::3]],
    }
