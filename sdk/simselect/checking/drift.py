"""Whether outputs are still drifting in the measured part of a run."""

from __future__ import annotations

from simselect.checking.replicator import CheckResult, Replicator
from simselect.core.design import Design
from simselect.core.findings import one_for_each_cause
from simselect.engine import warm_up
from simselect.stats.transients import drift

#: At a load of 1.1, a short run needs about this many to show its drift.
_RUNS = 30
_SHARE_OF_TIME = 0.85


def steady_state(replicator: Replicator) -> list[CheckResult]:
    """One finding for a model that aims at a steady state, and none for any other."""
    problem = replicator.problem
    if (found := problem.warm_up) is not None:
        if found["drifting"]:
            return [
                CheckResult("steady", "warning", finding.text)
                for finding in one_for_each_cause(problem.warnings)
                if finding.code == warm_up.STILL_DRIFTING
            ]
        chosen = f"The pilot runs settle, and give warm_up = {found['length']:.10g}."
        later = "`run` checks it on the selected designs, and may lengthen it."
        return [CheckResult("steady", "ok", f"{chosen} {later}")]
    if (lengths := warm_up.run_lengths(problem)) is None:
        return []
    start, horizon = float(lengths[0]), float(lengths[0]) + lengths[1]
    # Without a warm-up, the first quarter is let off: filling up is not what is looked for.
    first = min(round(warm_up.STEPS * max(start / horizon, 0.25)), warm_up.STEPS * 3 // 4)
    drifting: list[tuple[Design, str]] = []
    tried = 0
    with warm_up.observed(problem, horizon) as observe:
        for design in warm_up.pilot_designs(problem):
            series = observe(design, _RUNS, lambda: replicator.has_time(_SHARE_OF_TIME))
            if series is None:
                break
            tried += bool(series)
            drifting += [
                (design, name)
                for name in warm_up.asked_about(problem, list(series))
                if abs(drift(*series[name][:, :, first:])) > warm_up.DRIFTING
            ]
    if drifting:
        return [CheckResult("steady", "warning", warm_up.drift_warning(drifting, horizon))]
    if not tried:
        why = "Drift was not looked for. That needs outputs from `record`, and more time (--seconds)."
        return [CheckResult("steady", "skipped", why)]
    return [
        CheckResult(
            "steady", "ok", f"No output was seen to drift at the end of the run, in {tried} of the designs."
        )
    ]
