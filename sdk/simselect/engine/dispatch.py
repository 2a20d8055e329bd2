"""Choose between selecting from a list and searching, and start either."""

from __future__ import annotations

import math
from decimal import Decimal

import numpy as np

from simselect.core.design import Design
from simselect.core.directions import slopes_of
from simselect.core.errors import InputError
from simselect.core.problem import Problem
from simselect.core.space import MAX_COMBINATIONS, MAX_DESIGNS
from simselect.core.variables import SequenceVariable
from simselect.procedures.base import Decision, Procedure, Steps
from simselect.procedures.catalog import Catalog
from simselect.procedures.confirmation import outlasting_nan
from simselect.procedures.fit import fitted
from simselect.procedures.registry import PROCEDURES
from simselect.procedures.samples import Ledger
from simselect.procedures.table_without_nan import run_without_nan

_ALWAYS_LISTED = 50  # designs
_OBSERVATIONS_EACH = 20  # as for a search's `exhaust`


class Dispatch:
    """The procedure of a problem and the designs that it chooses from; `listed` is None for a search."""

    def __init__(self, problem: Problem) -> None:
        self.procedure: Procedure = PROCEDURES.create(problem.selection.procedure)
        if problem.baseline is not None and not self.procedure.traits.baseline:
            raise InputError(
                f"procedure '{self.procedure.traits.name}' cannot take a baseline. Use 'anytime'."
            )
        #: As the user gave them; `listed` lacks those that break a limit on a known output.
        self.designs = self.listed = None if problem.search is not None else _listed(problem)
        if self.listed is None and problem.quantiles:
            raise InputError(
                f"a search steers by means, so it cannot take {problem.quantiles[0].name}. Narrow the "
                "variables until the designs can be listed, and remove [search]."
            )
        if self.listed is None and problem.asked_ratios:
            raise InputError(
                f"a search steers by single replications, so it cannot take the ratio of means "
                f"'{problem.asked_ratios[0]}'. Narrow the variables until the designs can be listed, and "
                "remove [search]."
            )
        if self.designs and len(problem.random_constraints) < len(problem.constraints):
            self.listed = [design for design in self.designs if problem.meets_known_limits(design)]

    def start(self, catalog: Catalog, ledger: Ledger) -> Steps:
        """The steps of the whole run, from its beginning."""
        if self.listed is None:
            from simselect.search import search_steps

            return search_steps(catalog, ledger, self.procedure)
        problem = catalog.problem
        ids = catalog.add(self.listed)
        if self.listed and problem.model.available(self.listed[0]) is not None:
            ledger.available = np.array([problem.model.available(design) or 0 for design in catalog.designs])
        ids = ids[~np.isin(ids, list(catalog.excluded))]
        goal, selection = catalog.with_directions(catalog.goal(ids)), problem.selection
        limited = selection.has_budget or ledger.available is not None
        asked_crn = selection.crn
        if problem.model.paired is False and asked_crn:
            raise InputError(
                "crn = true needs paired replications. Add a replication or seed column to the table."
            )
        procedure = fitted(
            self.procedure, goal, crn=asked_crn, budget=selection.max_replications, limited=limited
        )
        crn = procedure.traits.crn and asked_crn is not False
        if problem.model.paired is not None:
            if problem.model.paired and not crn:
                raise InputError(
                    f"these replications share random numbers, but '{procedure.traits.name}' would treat "
                    "them as independent. Use 'anytime', without crn = false."
                )
            crn = problem.model.paired
        samples = catalog.samples(ids, ledger, crn)
        if not len(ids):
            reason = "gave a NaN or breaks" if catalog.excluded else "breaks"
            statement = f"Every design {reason} a limit that needs no simulation to judge."
            return _decided(Decision(samples, [], "infeasible", statement, goal.confidence))
        if ledger.available is not None and selection.on_nan == "skip" and problem.wanted:
            return run_without_nan(procedure, goal, samples, catalog)
        return outlasting_nan(procedure.run(goal, samples), catalog)


def can_use_directions(problem: Problem) -> bool:
    """Whether declared directions would be used, if the designs are listed."""
    traits = PROCEDURES.create(problem.selection.procedure).traits
    return traits.directions and problem.search is None and not (problem.deterministic or problem.quantiles)


def _listed(problem: Problem) -> list[Design] | None:
    designs = problem.space.designs()
    if designs is None:
        if problem.selection.has_budget:
            return None
        size = problem.space.combinations
        number = f"{size:,}" if size < 10**21 else f"{Decimal(size):.1e}"  # which may be beyond a float
        found = "a continuous range" if size == math.inf else f"{number} combinations of values"
        raise InputError(
            f"the designs are too many to list: the variables have {found}, and the limit is "
            f"{MAX_DESIGNS:,} designs (from {MAX_COMBINATIONS:,} combinations with `where` rules). "
            "Narrow the variables or give them steps; or search, by setting a budget (max_replications or "
            "max_time) or a [search] method."
        )
    if not designs:
        rules = "; ".join(rule.text for rule in problem.space.rules)
        raise InputError(
            f"no design passes the `where` rules ({rules:.300}). Loosen them, or widen the variables."
        )
    return None if _better_searched(problem, designs) else designs


def _better_searched(problem: Problem, designs: list[Design]) -> bool:
    """Whether sequences give more designs than the budget may compare. Eight jobs have 40,320 orders.

    A search still compares them all if it finds that it can.
    """
    selection = problem.selection
    if not (problem.space.has_sequences and selection.has_budget) or len(designs) <= _ALWAYS_LISTED:
        return False
    if problem.model.available(designs[0]) is not None or problem.quantiles or problem.asked_ratios:
        return False
    if can_use_directions(problem):  # they spare most designs, and a search would not use them
        directed = {name for output in problem.wanted for name in slopes_of(problem.declared(output))}
        others = (variable for name, variable in problem.space.variables.items() if name not in directed)
        if not any(isinstance(variable, SequenceVariable) for variable in others):
            return False
    each = 1 if problem.deterministic else _OBSERVATIONS_EACH * selection.batch_size
    return (selection.max_replications or 0) < each * len(designs) * (len(problem.scenarios) or 1)


def _decided(decision: Decision) -> Steps:
    yield from ()
    return decision
