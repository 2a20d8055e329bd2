"""What every phase of a search shares: the goal, the budget, and the leaders so far."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints
from simselect.procedures.catalog import Catalog
from simselect.procedures.samples import OBJECTIVE, Ledger, Samples
from simselect.search.budget import Budget, Exploring
from simselect.search.deterministic import without_repeats
from simselect.search.estimates import Interval, Prior, SearchEstimates, estimate_designs

_PLANNED_PER_VARIABLE = 2_500  # observations, where there is no budget
_LEAST_PLANNED = 10_000


class SearchState:
    """It knows designs by their ids alone. `Explorer` adds the points that methods work with."""

    def __init__(self, catalog: Catalog, ledger: Ledger) -> None:
        self.catalog, self.ledger = catalog, ledger
        self.problem = problem = catalog.problem
        planned = max(_PLANNED_PER_VARIABLE * len(problem.space.variables), _LEAST_PLANNED)
        self.budget = Budget(ledger, problem.selection.batch_size, planned)
        self.goal = catalog.goal(np.empty(0, dtype=np.int64))
        #: The ids of the leaders of each round, best first.
        self.round_leaders: list[Ints] = []
        #: The ids of the designs that have been compared.
        self.tried: set[int] = set()
        #: The ids of finalists that a clean-up has failed.
        self.rejected: set[int] = set()
        #: The latest clean-up was ended because its finalists were failing.
        self.gave_up = False
        #: The engine has stopped a clean-up, so nothing more may be asked for.
        self.interrupted = False
        #: What a method keeps between its runs, by its name.
        self.kept: dict[str, Any] = {}
        self.prior: Prior | None = None
        self._exact_outputs: dict[int, Floats] = {}
        self._levels: dict[int, set[float]] = {column: set() for column in self.goal.constraint_columns}
        self._objective_range = np.inf, -np.inf

    @property
    def exact(self) -> bool:
        """Whether designs can be compared without simulation."""
        return self.goal.known is not None and not self.goal.constraints

    @property
    def all_equal(self) -> bool:
        """Whether every design so far has given the same objective, and no constraint can guide a search."""
        return self._objective_range[0] == self._objective_range[1] and not self.goal.constraints

    @property
    def events(self) -> dict[int, tuple[float, float]]:
        """The constraints that have given just two values, or are declared to: by column, those values."""
        events = {column: (min(seen), max(seen)) for column, seen in self._levels.items() if len(seen) == 2}
        declared = ((column, self.goal.columns[column]) for column in self._levels)
        return events | {index: column.ends for index, column in declared if column.binary and column.ends}

    def within(self, share: float, steps: Exploring) -> Exploring:
        """Run a phase of the search, until that part of the budget is gone."""
        if self.problem.deterministic:
            steps = without_repeats(steps, self._exact_outputs)
        return self.budget.within(share, steps)

    def record_leaders(self, ids: Ints) -> None:
        """Put a round's leaders, best first, on the shortlist."""
        if len(ids):
            self.round_leaders.append(ids)

    def usable(self, ids: Ints) -> Bools:
        """Which designs have not given NaN, or failed a clean-up."""
        return ~np.isin(ids, [*self.catalog.excluded, *self.rejected])

    def measured(self, samples: Samples) -> Ints:
        """The positions in `samples` that can be estimated."""
        return np.flatnonzero(((samples.counts > 0) | self.exact) & self.usable(samples.ids))

    def estimate(self, samples: Samples, designs: Ints, interval: Interval = "pooled") -> SearchEstimates:
        """Means and standard errors of some measured designs."""
        goal = dataclasses.replace(self.goal, known=self.catalog.known_objective(samples.ids[designs]))
        means, steady = samples.means[designs], ~(samples.variances[designs] > 0)
        self._note(samples.ids[designs], np.where(steady, means, np.nan), means[:, OBJECTIVE])
        estimates = estimate_designs(samples, designs, goal, interval, self.events)
        return estimates.with_prior(*self.prior.estimate(samples.ids[designs])) if self.prior else estimates

    def _note(self, ids: Ints, observations: Floats, objectives: Floats) -> None:
        """Keep track of what has been seen. `observations` has a row for each id, with NaN for none."""
        self.tried.update(ids.tolist())
        low, high = self._objective_range
        self._objective_range = objectives.min(initial=low), objectives.max(initial=high)
        for column, seen in self._levels.items():
            if len(seen) >= 3:  # enough to know that it is not an event
                continue
            for value in np.unique(observations[self.usable(ids)][..., column])[:3].tolist():
                if not math.isnan(value) and not any(math.isclose(value, level) for level in seen):
                    seen.add(value)
