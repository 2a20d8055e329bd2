"""Choose the designs for the clean-up: the best ones, and no more than it is likely to settle."""

from __future__ import annotations

import numpy as np

from simselect.core.arrays import Floats, Ints
from simselect.procedures.rare_events import observations_to_show
from simselect.procedures.samples import OBJECTIVE, Samples
from simselect.search.estimates import SearchEstimates
from simselect.search.explorer import Explorer
from simselect.search.fallback import chances_within_limits, without_borderline
from simselect.search.grid import unique
from simselect.search.refine import shortlist

#: Observations of every design with which most procedures begin.
FIRST_STAGE = 10
_CRITICAL = 4.0  # about the standard errors that a procedure needs between a mean and its bound
_USUAL_FINALISTS = 20
_SURE = 0.99
_TOWARDS_SAFETY = (1 / 4, 1 / 16)  # of the way from the leader to the safest design
_LOOK_ROUNDING = 1.15  # `anytime` rounds a sample size up to its next look


def finalists(explorer: Explorer, method_leaders: Ints, count: int | None, uncapped: bool) -> Ints:
    """The ids of `count` designs, or of as many as the rest of the budget should settle.

    They are by turns the method's own `method_leaders`, unless since found inferior, and the best in memory.
    `uncapped` lifts the usual cap, for a clean-up that has their data already. The user's own designs are
    among them, so that the answer is no worse than those.
    """
    memory, top, budget = explorer.memory, explorer.goal.top, explorer.budget
    most = count or max(_USUAL_FINALISTS, 3 * top, len(memory) * uncapped)
    chosen, affordable = method_leaders, budget.until(1) // (10 * FIRST_STAGE)
    if len(measured := explorer.measured(memory)):
        best = measured[_preference(explorer.estimate(memory, measured), top)][: 2 * most]
        preferred = explorer.remember(method_leaders[:most])
        preferred = preferred[np.isin(preferred, measured)]
        candidates = np.union1d(best, preferred)
        estimates = explorer.estimate(memory, candidates)
        preferred = np.searchsorted(candidates, preferred)
        inferior = ~estimates.contenders(np.ones_like(candidates), top, 3) & (estimates.violation(3) > 0)
        upper_bounds = estimates.objective_means + 3 * estimates.objective_errors
        inferior |= upper_bounds < _assured_objective(estimates, top)
        order = _interleaved(_preference(estimates, top), preferred := preferred[~inferior[preferred]])
        if explorer.prior:  # the method has chosen its margins to the limits on more data than memory has
            order = unique(preferred[:3], order)
        chosen = memory.ids[candidates[order]]
        affordable = int(np.sum(_costs(estimates, memory, candidates, order) <= 0.7 * budget.until(1)))
    spare = explorer.ids(explorer.sampler.allowed_points[:most])
    ids = unique(chosen, shortlist(explorer, most), spare)
    size = count or max(min(most, affordable if budget.limited else most), fewest_finalists(explorer))
    ids, starts = without_borderline(explorer, ids[explorer.usable(ids)]), _starts(explorer)
    reserved = unique(_safer(explorer, ids[:size], starts)[: max(size - top - len(starts) - 1, 0)], starts)
    places = max(size - len(reserved), top) if count or explorer.goal.constraints else size
    chosen = unique(ids[:places], reserved)
    return unique(chosen, ids)[: max(size, len(chosen))]


def likely_cost(explorer: Explorer, ids: Ints) -> float:
    """Roughly the observations that a clean-up among `ids` takes; infinite if memory does not tell."""
    memory, rows = explorer.memory, explorer.remember(ids)
    if not len(rows := rows[memory.counts[rows] > 1]):
        return np.inf
    costs = _costs(explorer.estimate(memory, rows), memory, rows, np.arange(len(rows)))
    return float(costs[-1]) + rare_event_observations(explorer)


def first_stages(explorer: Explorer, count: int | None = None) -> int:
    """The observations with which a clean-up of `count` finalists, or of the fewest, begins."""
    return (count or fewest_finalists(explorer)) * (2 if explorer.goal.deterministic else FIRST_STAGE)


def rare_event_observations(explorer: Explorer) -> int:
    """The further observations that the selected designs need to show `rarest_event`."""
    goal = explorer.goal
    simulated = goal.columns if goal.known is None else goal.constraints
    if goal.deterministic or all(column.ends for column in simulated):
        return 0
    baseline = explorer.ledger.baseline
    level = goal.alpha / goal.top / (baseline.compared if baseline else 1)
    needed = observations_to_show(goal.rarest_event, level, explorer.problem.selection.batch_size)
    return goal.top * max(round(_LOOK_ROUNDING * needed) - FIRST_STAGE, 0)


def fewest_finalists(explorer: Explorer) -> int:
    """A real choice, and under limits safer designs to fall back on."""
    top = explorer.goal.top
    return 2 * top + 4 if explorer.goal.constraints else top + 2


def _starts(explorer: Explorer) -> Ints:
    """The user's designs. If their first stages would take a quarter of the clean-up, the best of them."""
    memory, ids = explorer.memory, explorer.ids(explorer.start)
    rows = explorer.remember(ids := ids[explorer.usable(ids)])
    if len(seen := np.intersect1d(rows, explorer.measured(memory))):
        ids = unique(memory.ids[seen[explorer.estimate(memory, seen).order(0.5)]], ids)
    return ids[: max(explorer.budget.until(1) // (4 * FIRST_STAGE), 1)] if explorer.budget.limited else ids


def _safer(explorer: Explorer, ids: Ints, starts: Ints) -> Ints:
    """Unless one of `ids` is likely to meet the limits: designs on the way from the first to a safe one."""
    memory, rows = explorer.memory, explorer.remember(np.setdiff1d(ids, starts))
    if not explorer.goal.constraints or not len(ids):
        return ids[:0]
    if (chances_within_limits(explorer, memory)[rows] > _SURE).any() and not explorer.rejected:
        return ids[:0]
    safest = starts[:1]
    if len(rows := explorer.measured(memory)):
        scales = [column.tolerance or 1 for column in explorer.goal.constraints]
        tightest = (memory.constraint_means[rows] / scales).max(axis=1)
        # Among designs that have shown no event, the one with the worst objective has paid most for safety.
        first = np.lexsort((explorer.estimate(memory, rows).objective_means, tightest.round(6)))[:1]
        safest = memory.ids[rows[first[tightest[first] <= 0]]]
    if not len(safest):
        return safest
    leader, safe = explorer.points(ids[:1]), explorer.points(safest)
    steps = np.rint(np.array(_TOWARDS_SAFETY)[:, None] * (safe - leader))
    found = unique(safest[: len(explorer.rejected)], explorer.ids(explorer.near(leader + steps, safe)))
    return found[explorer.usable(found)]


def _interleaved(*lists: Ints) -> Ints:
    places = np.concatenate([np.arange(len(entries)) for entries in lists])
    return unique(np.concatenate(lists)[np.argsort(places, kind="stable")])


def _assured_objective(estimates: SearchEstimates, top: int) -> float:
    """An objective that `top` surely feasible designs surely reach."""
    sure = np.sort((estimates.objective_means - 3 * estimates.objective_errors)[estimates.violation(3) == 0])
    return float(sure[-top]) if len(sure) >= top else -np.inf


def _preference(estimates: SearchEstimates, top: int) -> Ints:
    """Best first by a lower bound on the objective, but with the safely feasible ones near the front."""
    return estimates.order_with_fallbacks(top, estimates.objective_means - estimates.objective_errors)


def _costs(estimates: SearchEstimates, memory: Samples, candidates: Ints, order: Ints) -> Floats:
    """Roughly the observations that a selection among the first 1, 2, ... designs of `order` takes."""
    goal, means, errors = estimates.goal, estimates.means[order], estimates.errors[order]
    objective, objective_errors = means[:, OBJECTIVE], errors[:, OBJECTIVE]
    last = min(goal.top, len(order)) - 1
    counts, variances = memory.counts[candidates[order]], np.nan_to_num(memory.variances[candidates[order]])
    # A few observations show no rare event, so each design gets at least the pooled variance.
    spreads = np.sqrt(np.maximum(variances, counts @ variances / max(counts.sum(), 1)))
    paired = objective_errors * np.sqrt(counts)
    spreads[:, OBJECTIVE] = np.hypot(paired, paired[last])
    gaps = np.maximum(np.abs(means) - errors, 0) + estimates.tolerances
    # The search's leaders were chosen on these data, so their lead is biased upwards.
    lead = objective[last] - objective - 2 * np.hypot(objective_errors, objective_errors[last])
    gaps[:, OBJECTIVE] = np.maximum(lead, 0) + (goal.delta or paired[last] / 4)
    needs = np.minimum(_CRITICAL * spreads / np.maximum(gaps, 1e-150), 1e9) ** 2
    # A design that is behind needs no feasibility check, unless it may have to replace a leader.
    behind = (lead > 0) | ((objective < objective[last]) & (goal.known is None))
    behind[: 3 * goal.top] = False
    costs: Floats = np.maximum(np.where(behind, needs[:, OBJECTIVE], needs.max(axis=1)), FIRST_STAGE).cumsum()
    return costs
