"""End a run whose ratio has a denominator with no mean above 0. Its bounds would never close."""

from __future__ import annotations

import numpy as np

from simselect.core.criteria import Constraint
from simselect.core.errors import InputError
from simselect.core.roles import Role
from simselect.engine.columns import ratio_parts
from simselect.engine.stages.base import Round
from simselect.procedures.catalog import Catalog
from simselect.procedures.work import Work

#: Replications after which a mean that lies so many standard errors below 0 is given up.
_NEGATIVE = (30, 6)
#: A count that is above 0 in 1% of replications has shown that by then, 19 times in 20.
_ALWAYS_ZERO = 300
#: A mean that is not so many standard errors above 0 by then would need millions for a usable bound.
_UNCLEAR = (10_000, 3)


class DenominatorWatch:
    """Follows the denominators of the ratios that the question uses, for each design."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog, self._problem = catalog, catalog.problem
        self._roles = [catalog.roles[index] for index in catalog.ratios]
        #: The role of each denominator, and whether it is the baseline's.
        self._watched = [
            (catalog.roles[index], place > 0)
            for index, own in catalog.ratios.items()
            for place in range(len(own.pairs))
        ]
        parts = [self._problem.ratios[role.criterion.output][1] for role, _ in self._watched]
        self._is_exact = [self._problem.deterministic or self._problem.is_exact(part) for part in parts]
        #: Designs by denominators: the count, the sum and the sum of squares of the finite values.
        self._sums = np.zeros((0, len(parts), 3))

    def add(self, work: Work, round_: Round) -> None:
        """Take a round. Raises `InputError` for a denominator that is given up."""
        if not self._watched:
            return
        problem = self._problem
        values = np.hstack([ratio_parts(problem, role, round_)[:, 1::2] for role in self._roles])
        finite = np.isfinite(values)
        values = np.where(finite, values, 0)
        if new := len(self._catalog) - len(self._sums):
            self._sums = np.concatenate([self._sums, np.zeros((new, *self._sums.shape[1:]))])
        powers, starts = (
            np.stack([finite, values, values * values], axis=-1),
            work.amounts.cumsum() - work.amounts,
        )
        np.add.at(self._sums, work.ids, np.add.reduceat(powers, starts))
        counts, sums, squares = self._sums[work.ids].transpose(2, 0, 1)
        n = np.maximum(counts, 1)
        means = sums / n
        errors = np.sqrt(np.maximum(squares / n - means * means, 0) / n)
        lost = (counts > 0) & (means <= 0) & self._is_exact
        lost |= (counts >= _NEGATIVE[0]) & (means < -_NEGATIVE[1] * errors)
        lost |= (counts >= _ALWAYS_ZERO) & (means == 0) & (errors == 0)
        lost |= (counts >= _UNCLEAR[0]) & (means < _UNCLEAR[1] * errors)
        for row, column in np.argwhere(lost)[:1].tolist():
            role, is_baseline = self._watched[column]
            design = (
                f"the baseline, {problem.baseline}" if is_baseline else self._catalog.designs[work.ids[row]]
            )
            raise InputError(self._complaint(role, str(design), means[row, column], int(counts[row, column])))

    def _complaint(self, role: Role, design: str, mean: float, count: int) -> str:
        problem, name = self._problem, role.criterion.output
        part = problem.ratios[name][1]
        if problem.scenarios and isinstance(role.criterion, Constraint):
            design += f" in scenario {problem.scenarios[role.scenario].name}"
        if problem.deterministic or problem.is_exact(part):
            found = f"is {mean:.4g} for {design}"
        else:
            doubt = ", which cannot be told from 0" if mean > 0 else ""
            found = f"has a mean of {mean:.4g} in {count:,} replications of {design}{doubt}"
        return (
            f"the ratio '{name}' needs a denominator whose mean is above 0, but '{part}' {found}. Leave such "
            "designs out with a `where` rule. If it is below 0 in every design, change the sign of both "
            "parts; if it counts something rare, make each replication longer."
        )
