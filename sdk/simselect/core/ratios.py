"""The outputs that are ratios of two means."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from simselect.core.arrays import Floats
from simselect.core.design import Design
from simselect.core.errors import InputError
from simselect.core.expressions import Expression
from simselect.core.problem import Problem
from simselect.core.settings import located


def parts_in(
    problem: Problem,
    name: str,
    design: Design,
    names: Sequence[str],
    rows: Floats,
    scenario: int | None = None,
) -> Floats:
    """A ratio's numerator and denominator in a design's `rows`, which have the outputs of those `names`.

    The rows are of the scenario at that place, or else weighted means. A part that they lack is NaN.
    """
    parts = np.full((len(rows), 2), np.nan)
    for column, part in enumerate(problem.ratios[name]):
        if problem.is_exact(part):
            exact = np.array(problem.exact_values(part, design))
            parts[:, column] = problem.over_scenarios(exact) if scenario is None else exact[scenario]
        elif part in names:
            parts[:, column] = rows[:, names.index(part)]
    return parts


def check_ratios(problem: Problem) -> None:
    """Raise an `InputError` where a ratio is used as if a single replication had one."""
    ratios = problem.ratios
    for name, output in problem.outputs.items() if ratios else ():
        reads = Expression(output.expression).names if output.expression else output.ratio or ()
        with located(f"output '{name}'"):
            for ratio in sorted(ratios.keys() & reads):
                if ratio == name:
                    raise InputError("a ratio cannot have the name of one of its parts. Rename the ratio.")
                numerator, denominator = ratios[ratio]
                raise InputError(
                    f"it uses '{ratio}', a ratio of means, which has no value in a single replication. "
                    f"Use '{numerator}' and '{denominator}' instead."
                )
            if output.ratio and all(map(problem.is_exact, output.ratio)):
                raise InputError(
                    "both parts of this ratio are known without simulation. Write it as an expression: "
                    f'{name} = "{" / ".join(output.ratio)}".'
                )
    for criterion in (c for c in problem.criteria if c.quantile and c.output in ratios):
        expression = " / ".join(ratios[criterion.output])
        raise InputError(
            f"'{criterion.output}' is a ratio of means, one number for a design, so it has no quantile. For "
            f'a quantile of each replication\'s own ratio, define the output as "{expression}".'
        )
