"""The estimates of the selected designs, made to allow for their having been chosen.

docs/validation/winners-luck.md has the reasons and the measurements.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtri

from simselect.core.arrays import Bools, Floats, Ints
from simselect.core.criteria import Constraint, Criterion, Objective
from simselect.core.result import DesignResult, Estimate
from simselect.core.roles import Role
from simselect.engine.estimates import OutputMoments, adjusted_means, in_last_phase, moments_in, moments_of
from simselect.engine.ratio_estimates import add_ratios, ratio_rows
from simselect.engine.session import Session
from simselect.engine.summary import OutputSummary
from simselect.procedures.anytime.bounds.adjustment import FITS
from simselect.procedures.confirmation import first_stage
from simselect.stats.chosen_intervals import Spread, Stopping, bounded_ends, student_ends
from simselect.stats.looks import look_sizes
from simselect.stats.luck import groups, luck, own_noise
from simselect.stats.moments import Shapes

#: In standard errors. A smaller correction is not made, so that a clear winner keeps its plain average.
_NEGLIGIBLE = 0.25


@dataclass
class _View:
    """One set of estimates: those of `outputs`, of one scenario, or of the differences from the baseline."""

    summary: OutputSummary
    moments: OutputMoments
    stopping: Stopping
    #: The estimates as they were, by row and name. For differences, only those of the selected designs.
    plain: list[dict[str, Estimate]]
    #: Those of the selected designs, which are changed in place.
    estimates: list[dict[str, Estimate]] = field(init=False)
    #: The place of its scenario, or 0 for differences without any; None for `outputs`.
    scenario: int | None = None
    is_difference: bool = False
    #: By output and row, the degrees of freedom that control variates leave.
    freedom: dict[tuple[str, int], int] = field(default_factory=dict)


class Choice:
    """The `designs` of a result, which have these `ids`. The selected ones come first."""

    def __init__(self, session: Session, ids: Ints, designs: Sequence[DesignResult]) -> None:
        self._session, self._problem, self._ids, self._designs = session, session.problem, ids, designs
        self._decision = decision = session.stepper.decision
        self._chosen = len(decision.selected)
        self._alpha = 1 - self._problem.selection.confidence
        #: The rows of the designs that competed, and how many designs could have been chosen.
        self._competed: Bools = np.ones(len(ids), dtype=np.bool_)
        self.among = len(session.catalog if session.dispatch.listed is None else session.dispatch.listed)
        if session.dispatch.listed is None and self._had_fresh_cleanup():
            from simselect.search.cleanup import error_share

            self._competed, self.among = np.isin(ids, decision.samples.ids), len(decision.samples)
            self._alpha *= error_share(decision.details["search"].get("failed_cleanups", 0))

    def allowed_for(self) -> list[DesignResult]:
        """The selected designs, with wider intervals, and means less their luck."""
        if not self._chosen or not self._session.summary.counts.any():
            return list(self._designs[: self._chosen])
        overall, within, differences = self._views()
        for view in (overall, *within, *differences):
            self._widen(view)
        lost = np.array([design.verdict == "infeasible" for design in self._designs])
        for objective in self._problem.objectives if (self._competed & ~lost)[self._chosen :].any() else ():
            self._correct_objective(objective, overall, within, self._competed & ~lost)
        for limit in self._problem.random_constraints:
            self._correct_limit(limit, overall, differences if limit.relative_to else within)
        return [self._rebuilt(row, overall, within, differences) for row in range(self._chosen)]

    def _had_fresh_cleanup(self) -> bool:
        """Whether the selected designs are described by replications that the search never saw."""
        about = self._decision.details.get("search", {})
        reused = about.get("options", {}).get("reuse_data") and not about.get("exhaustive")
        return (
            bool(about) and not reused and bool(in_last_phase(self._session, self._ids[: self._chosen]).all())
        )

    def _stopping(self) -> Stopping:
        session, selection, level = self._session, self._problem.selection, self._alpha / 2 / self.among
        if session.ledger.available is not None:
            return Stopping(level)
        first = first_stage(session.dispatch.procedure) * selection.batch_size
        anywhere = selection.has_budget or selection.batch_size > 1 or selection.on_nan == "skip"
        # A procedure that leaves rare events to the engine ends off the looks of `anytime`.
        if anywhere or session.dispatch.listed is None or not session.dispatch.procedure.traits.rare_events:
            return Stopping(level, first)
        counts = session.summary.counts[self._ids[: self._chosen]]  # a test for late NaN can add any number
        return Stopping(level, first, bool(np.isin(counts[counts > 0], look_sizes(first)).all()))

    def _views(self) -> tuple[_View, list[_View], list[_View]]:
        session, ids, scenarios = self._session, self._ids, self._problem.scenarios
        stopping = self._stopping()
        overall = _View(
            session.summary, moments_of(session, ids), stopping, [d.outputs for d in self._designs]
        )
        self._adjust(overall)
        within, differences = [], []
        if (expansion := session.expansion) is not None:
            # The data choose the binding scenario too, so the scenarios share the level.
            stopping = replace(stopping, level=stopping.level / max(len(scenarios), 1))
            for place, summary in enumerate(expansion.summaries):
                estimates = [design.scenarios[scenarios[place].name] for design in self._designs]
                within.append(_View(summary, moments_in(session, summary, ids), stopping, estimates, place))
            for place, summary in enumerate(expansion.differences):
                moments = moments_in(session, summary, ids)
                estimates = self._differences(moments, place)
                differences.append(_View(summary, moments, stopping, estimates, place, is_difference=True))
        for view in (overall, *within, *differences):
            view.estimates = [dict(own) for own in view.plain[: self._chosen]]
        return overall, within, differences

    def _differences(self, moments: OutputMoments, scenario: int) -> list[dict[str, Estimate]]:
        """What the relative limits are about, for each selected design. A result has one scenario's."""
        found: list[dict[str, Estimate]] = [{} for _ in range(self._chosen)]
        limited = {limit.output for limit in self._problem.random_constraints if limit.relative_to}
        for name in limited - self._problem.ratios.keys():
            means = moments.means[: self._chosen, self._session.store.names.index(name)]
            for row in np.flatnonzero(np.isfinite(means)).tolist():
                found[row][name] = Estimate(float(means[row]), None, None)
        add_ratios(self._session, dict(zip(self._ids.tolist(), found, strict=False)), scenario, relative=True)
        return found

    def _adjust(self, view: _View) -> None:
        """Put in the means and variances that control variates have changed."""
        for number, name, mean, error, count in adjusted_means(self._session):
            row, column = int((self._ids == number).argmax()), self._session.store.names.index(name)
            view.moments.means[row, column] = mean
            view.moments.variances[row, column] = view.moments.counts[row, column] * error**2
            view.freedom[name, row] = count - max(pilot for start, pilot in FITS if start <= count)

    def _spread(self, view: _View, output: str) -> Spread:
        if output in self._problem.ratios:
            moments, column = self._ratio_moments(view, output), 0
        else:
            moments, column = view.moments, self._session.store.names.index(output)
        counts, *others = moments
        return Spread(counts[:, column], *(part[:, column] for part in others))

    def _ratio_moments(self, view: _View, name: str) -> OutputMoments:
        """Those of values whose mean and noise are the ratio's."""
        rows, shapes = (
            ratio_rows(self._session, name, view.scenario, view.is_difference),
            Shapes(len(self._session.catalog), 1),
        )
        if len(rows.ids):
            own, *baseline = rows.samples
            values = own.linearised - (baseline[0].linearised if baseline else 0)
            shapes.add(rows.ids, rows.sizes, values[:, None])
            shapes.forget(np.isin(np.arange(len(shapes.counts)), rows.ids[~own.defined]))
        ids, counts = self._ids, shapes.counts[self._ids, None]
        return OutputMoments(counts, shapes.means[ids], shapes.variances[ids], *shapes.shapes(ids, counts))

    def _widen(self, view: _View) -> None:
        chosen, problem = view.estimates, self._problem
        # A ratio's interval comes from `add_ratios`, and allows for the choice already.
        shown = {name for own in chosen for name in own} - problem.known_names - problem.ratios.keys()
        for name in shown.intersection(self._session.store.names):
            spread = self._spread(view, name)
            rows = np.flatnonzero(spread.usable[: self._chosen] & [name in own for own in chosen])
            for row, low, high in zip(
                rows.tolist(), *self._ends(view, name, spread, rows).tolist(), strict=True
            ):
                mean = chosen[row][name].mean  # rounding must not leave it outside
                chosen[row][name] = replace(chosen[row][name], low=min(low, mean), high=max(high, mean))
        for criterion in problem.quantiles:
            assert criterion.quantile is not None
            exact = self._is_exact(self._spread(view, criterion.output))
            for row, values in self._values(view, criterion).items():
                low, high = view.stopping.quantile_ends(values, criterion.quantile)
                if exact:
                    low = high = float(values[0])
                chosen[row][criterion.name] = replace(chosen[row][criterion.name], low=low, high=high)

    def _is_exact(self, spread: Spread) -> bool:
        return self._problem.deterministic and not spread.varied.any()

    def _values(self, view: _View, criterion: Criterion) -> dict[int, Floats]:
        """The sorted values behind each selected design's quantile, by row."""
        if view.is_difference or (self._problem.scenarios and view.scenario is None):
            return {}
        values = view.summary.values(self._session.store.names.index(criterion.output))
        rows = (row for row in range(self._chosen) if criterion.name in view.estimates[row])
        return {row: np.sort(values[self._ids[row]]) for row in rows}

    def _ends(self, view: _View, name: str, spread: Spread, rows: Ints) -> Floats:
        problem = self._problem
        low, high = (None, None) if view.is_difference else problem.declared(name).bounds
        low, high = -np.inf if low is None else low, np.inf if high is None else high
        if (spread.lows < low).any() or (spread.highs > high).any():
            low, high = -np.inf, np.inf  # only the outputs of the question are held to their declared range
        binary = not view.is_difference and view.summary.binary[self._session.store.names.index(name)]
        exact = self._is_exact(spread)
        if binary and not exact and (problem.declared(name).binary or spread.varied.any()):
            return bounded_ends(spread, rows, view.stopping.level, 0, 1)
        if name in problem.judged and np.isfinite(high - low) and not exact:
            return bounded_ends(spread, rows, view.stopping.level, low, high)
        limits = (c for c in problem.random_constraints if c.output == name and not c.quantile)
        sides = tuple(limit.sign for limit in limits if bool(limit.relative_to) == view.is_difference)
        freedom = [view.freedom.get((name, row), spread.counts[row] - 1) for row in rows.tolist()]
        ends = student_ends(spread, rows, view.stopping, sides, np.array(freedom, dtype=np.int64))
        return np.clip(ends, low, high)

    def _correct_objective(
        self, objective: Objective, overall: _View, within: list[_View], rivals: Bools
    ) -> None:
        name, problem = objective.name, self._problem
        if objective.output in problem.known_names:
            return
        shifts = self._shifts(overall, objective, self._session.catalog.roles.index(Role(objective)), rivals)
        moved = self._move(overall, objective, shifts)
        if within and moved.any():
            # A noisier scenario has more of the luck. The weighted mean of the parts is the whole.
            noise = np.sqrt([self._spread(view, name).variances[: self._chosen] for view in within])
            mean = np.array([scenario.weight for scenario in problem.scenarios]) @ noise
            for view, own in zip(within, noise, strict=True):
                self._move(view, objective, moved * own / np.where(mean > 0, mean, np.inf))

    def _correct_limit(self, limit: Constraint, overall: _View, views: list[_View]) -> None:
        """`views` has one for each scenario, or for the differences; otherwise none."""
        shown_met = self._decision.status == "certified"
        for place, view in enumerate(views or [overall]):
            # Far inside a limit no luck was needed, and a correction to one side would add a bias.
            ends = _worse_ends(limit, view.estimates)
            close = limit.sign * (ends - limit.centre) > -limit.margin
            if not close.any():
                continue
            column = self._session.catalog.roles.index(Role(limit, place))
            shifts = np.where(close, self._shifts(view, limit, column, self._competed), 0)
            if shown_met:  # an estimate must not contradict what the procedure has shown
                means = _means(limit, view.estimates)
                room = np.fmax(limit.margin - limit.sign * (means - limit.centre), 0)
                shifts = np.clip(shifts, -room, room)
            moved = self._move(view, limit, shifts)
            if views and not (limit.relative_to or limit.quantile):
                self._move(overall, limit, self._problem.scenarios[place].weight * moved, again=True)

    def _shifts(self, view: _View, criterion: Criterion, column: int, rivals: Bools) -> Floats:
        """What to add to each selected design's estimate. `column` is the criterion's in the samples."""
        better = criterion.sign if isinstance(criterion, Objective) else -criterion.sign
        spread = self._spread(view, criterion.output)
        means, errors = self._with_errors(view, criterion, spread)
        rows = np.flatnonzero(rivals & spread.usable & np.isfinite(means) & (errors > 0))
        shifts = np.zeros(self._chosen)
        if len(rows) < 2 or rows[0] >= self._chosen:
            return shifts
        for own, members, weights in groups(means[rows], np.flatnonzero(rows < self._chosen)):
            own, members = rows[own], rows[members]
            merits, noise = better * means[members], errors[members]
            if self._decision.samples.crn:
                merits, noise = self._without_common_noise(criterion, column, members, merits, noise)
            found = luck(merits, noise, spread.counts[members], weights, len(own))
            found *= np.minimum(errors[own] / noise[: len(own)], 1)  # control variates may have taken some
            shifts[own] = np.where(found > _NEGLIGIBLE * errors[own], -better * found, 0)
        return shifts

    def _with_errors(self, view: _View, criterion: Criterion, spread: Spread) -> tuple[Floats, Floats]:
        """Every design's estimate before any correction, and its standard error."""
        n = np.maximum(spread.counts, 1)
        if not criterion.quantile:
            # Equal values may have missed a jump. This is the variance that one jump would have given.
            return spread.means, np.sqrt(
                np.where(spread.varied, spread.variances, spread.widest_range**2 / n) / n
            )
        found = (own.get(criterion.name) for own in view.plain)
        means, lows, highs = np.array(
            [(e.mean, e.low, e.high) if e else [None] * 3 for e in found], dtype=np.float64
        ).T
        scales = (highs - lows) * np.sqrt(n) / (2 * ndtri((1 + self._problem.selection.confidence) / 2))
        known = scales > 0  # a few values give a quantile no interval
        return means, np.where(known, scales, np.median(scales[known]) if known.any() else 0) / np.sqrt(n)

    def _without_common_noise(
        self, criterion: Criterion, column: int, rows: Ints, merits: Floats, errors: Floats
    ) -> tuple[Floats, Floats]:
        """The `merits` and `errors` of some designs, with only their own noise left to tell them apart."""
        samples, sign = self._decision.samples, 1 if isinstance(criterion, Objective) else -1
        places = np.full(len(self._session.catalog), -1)
        places[samples.ids] = np.arange(len(samples))
        places = places[self._ids[rows]]
        variances = samples.variances[places, column]
        paired = (places >= 0) & (variances > 0) & np.isfinite(variances)
        if paired.sum() < 2:
            return merits, errors
        places, variances, merits, errors = places[paired], variances[paired], merits.copy(), errors.copy()
        counts = samples.counts[places]
        additions, own = own_noise(sign * samples.flat(places, counts, column), counts)
        own = np.maximum(own, 1e-12 * variances)
        if criterion.quantile:
            merits[paired] += additions
            errors[paired] *= np.sqrt(own / variances)
        else:  # the plain means, since the additions know nothing of control variates
            origin = criterion.sign * criterion.centre if isinstance(criterion, Constraint) else 0
            merits[paired] = sign * samples.means[places, column] - origin + additions
            errors[paired] = np.sqrt(own / counts)
        return merits, errors

    def _move(self, view: _View, criterion: Criterion, shifts: Floats, again: bool = False) -> Floats:
        """Add `shifts` to the estimates, within their intervals, and give what was added.

        An output that is in the question twice is corrected once, unless `again`.
        """
        moved = np.zeros(self._chosen)
        values = self._values(view, criterion) if criterion.quantile and shifts.any() else {}
        for row in np.flatnonzero(shifts).tolist():
            before = view.estimates[row].get(criterion.name)
            if before is None or not (again or before.uncorrected is None):
                continue
            mean = before.mean + float(shifts[row])
            if row in values:  # a quantile is one of the values, as of an output in whole numbers
                passed = values[row][(values[row] - before.mean) * (mean - values[row]) >= 0]
                mean = float(passed[np.abs(passed - mean).argmin()])
            mean = mean if before.low is None else max(mean, before.low)
            mean = mean if before.high is None else min(mean, before.high)
            if mean != before.mean:
                plain = before.mean if before.uncorrected is None else before.uncorrected
                view.estimates[row][criterion.name] = replace(before, mean=mean, uncorrected=plain)
                moved[row] = mean - before.mean
        return moved

    def _rebuilt(
        self, row: int, overall: _View, within: list[_View], differences: list[_View]
    ) -> DesignResult:
        design, outputs = self._designs[row], overall.estimates[row]
        names = [scenario.name for scenario in self._problem.scenarios]
        judged = dict(design.constraints)
        for limit in self._problem.random_constraints:
            # The baseline's difference from itself is exactly 0.
            if str(limit) not in judged or (limit.relative_to and design.variables == self._problem.baseline):
                continue
            each = [view.estimates[row] for view in (differences if limit.relative_to else within)]
            binding = each[names.index(design.binding[str(limit)]) if names else 0][limit.name]
            # A scenario that looks less tight may be the tightest in truth.
            end = limit.sign * float((limit.sign * _worse_ends(limit, each)).max())
            furthest = end if np.isfinite(end) else None
            judged[str(limit)] = (
                replace(binding, high=furthest) if limit.sign > 0 else replace(binding, low=furthest)
            )
            if limit.quantile:
                outputs[limit.name] = judged[str(limit)]
        scenarios = {name: view.estimates[row] for name, view in zip(names, within, strict=True)}
        return replace(design, outputs=outputs, scenarios=scenarios, constraints=judged)


def _means(criterion: Criterion, estimates: Sequence[dict[str, Estimate]]) -> Floats:
    return np.array([own[criterion.name].mean if criterion.name in own else np.nan for own in estimates])


def _worse_ends(limit: Constraint, estimates: Sequence[dict[str, Estimate]]) -> Floats:
    """The end of each interval that lies towards breaking the limit; infinite where there is none."""
    found = (own.get(limit.name) for own in estimates)
    ends = (estimate and (estimate.high if limit.sign > 0 else estimate.low) for estimate in found)
    return np.array([limit.sign * np.inf if end is None else end for end in ends])
