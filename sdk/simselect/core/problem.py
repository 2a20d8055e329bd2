"""The whole question: model, designs, objective, constraints and budget, checked against each other."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from simselect.core.adapter import Adapter
from simselect.core.arrays import Floats
from simselect.core.criteria import Constraint, Criterion, Objective
from simselect.core.design import Design
from simselect.core.errors import InputError
from simselect.core.expressions import Expression
from simselect.core.findings import Finding
from simselect.core.model import Output, SimulationModel
from simselect.core.outputs import as_number
from simselect.core.scenarios import Scenario, weighted_mean
from simselect.core.settings import Settings
from simselect.core.space import Space

Formula = Callable[[Design, Mapping[str, float]], Any]

RAREST_EVENT = 0.025

_UNDECLARED = Output()
_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_PART = r"\s*(\d+\.?\d*|\.\d+)\s*(ms|min|s|m|h|d)\s*"


class Selection(Settings):
    """How to select: the `[selection]` table of a study file."""

    top: int = Field(1, ge=1, description="How many designs to select.")
    confidence: float = Field(0.95, description="The chance that the guarantee holds, such as 0.95.")
    procedure: Any = Field("anytime", description="A name, or a table of name and options.")
    crn: bool | None = Field(
        None, description="Common random numbers; by default where the procedure allows."
    )
    batch_size: int = Field(1, ge=1, description="Replications averaged into one observation.")
    max_replications: int | None = Field(None, ge=1, description="A budget of replications.")
    max_time: float | None = Field(None, gt=0, description='A budget of seconds, or text such as "10m".')
    on_nan: Literal["error", "infeasible", "skip"] = Field("error", description="What a NaN output means.")
    rarest_event: float | bool | None = Field(
        RAREST_EVENT,
        description="The rarest event, as a share of replications, that a selected design must be run long "
        "enough to show; false for none.",
    )

    @field_validator("rarest_event")
    @classmethod
    def _share(cls, share: float | bool | None) -> float | bool:
        if share is None or share is False:
            return False
        if not 1e-7 <= share < 1:
            raise ValueError(
                "give a share of replications from 1e-7 to below 1, such as 0.025 for 1 in 40, or false "
                f"for none; it is {str(share).lower()}."
            )
        return share

    @field_validator("confidence")
    @classmethod
    def _probability(cls, confidence: float) -> float:
        if not 0.5 <= confidence < 1:
            raise ValueError(f"must be at least 0.5 and below 1, such as 0.95 for 95%; it is {confidence:g}.")
        return confidence

    @field_validator("max_time", mode="before", json_schema_input_type=float | str | None)
    @classmethod
    def _seconds(cls, duration: Any) -> Any:
        if hasattr(duration, "total_seconds"):
            return duration.total_seconds()
        if not isinstance(duration, str) or duration.replace(".", "", 1).isdigit():
            return duration
        if not re.fullmatch(f"({_PART})+", duration.lower()):
            raise ValueError(f'{duration!r} is not a duration. Write seconds, or "90s", "10m" or "1h30m".')
        return sum(float(amount) * _SECONDS[unit] for amount, unit in re.findall(_PART, duration.lower()))

    @property
    def has_budget(self) -> bool:
        """Whether replications or time are limited."""
        return self.max_replications is not None or self.max_time is not None


@dataclass(frozen=True)
class Problem:
    """A checked question. `build_problem` makes it from the arguments of `select`."""

    model: SimulationModel
    space: Space
    #: Of several objectives, the first that is simulated, if any is.
    objective: Objective
    constraints: Sequence[Constraint]
    selection: Selection
    seed: int
    #: The `[search]` table, a method's name or a method; None if the user gave none.
    search: Any
    #: What is declared of each output.
    outputs: Mapping[str, Output]
    #: Outputs that are evaluated on what the model returns, in order.
    expressions: Mapping[str, Expression]
    #: Outputs that are functions of the design and of earlier formulas.
    formulas: Mapping[str, Formula]
    #: Every output that is exact without simulation: the formulas, and the model's own.
    known_names: frozenset[str]
    #: The names of the numbers in a tuple that the model returns.
    result_names: Sequence[str] = ()
    #: Variables that the objective, a constraint or a ratio names as if they were outputs.
    variable_outputs: Sequence[str] = ()
    #: Seconds that the engine allows one replication.
    timeout: float | None = None
    deterministic: bool = False
    repeatable: bool = True
    #: The adapter that built the model, if one did.
    adapter: Adapter | None = None
    #: Doubts about the input, which the result repeats.
    warnings: Sequence[str | Finding] = ()
    scenarios: Sequence[Scenario] = ()
    #: Today's design. It is a candidate only if `space` has it.
    baseline: Design | None = None
    #: The other objectives, and how many of them the user gave before `objective`.
    further: Sequence[Objective] = ()
    objective_place: int = 0
    #: An automatic warm-up's length and what its pilot runs found, as `result.details` has it.
    warm_up: Mapping[str, Any] | None = None

    @property
    def objectives(self) -> list[Objective]:
        """All the objectives, in the user's order."""
        return [*self.further[: self.objective_place], self.objective, *self.further[self.objective_place :]]

    @property
    def adapted(self) -> bool:
        """An adapter built the model, so it may change the working directory, sys.stdout and the like."""
        return self.adapter is not None

    @property
    def random_constraints(self) -> list[Constraint]:
        """The constraints that need simulation: columns 1, 2, ... of the samples, for each scenario."""
        return [constraint for constraint in self.constraints if constraint.output not in self.known_names]

    @property
    def criteria(self) -> list[Criterion]:
        """The objectives and the constraints."""
        return [self.objective, *self.further, *self.constraints]

    @property
    def quantiles(self) -> list[Criterion]:
        """Those of `criteria` that are about a quantile of a simulated output."""
        return [c for c in self.criteria if c.quantile is not None and c.output not in self.known_names]

    @property
    def judged(self) -> list[str]:
        """The simulated outputs that the objectives and the constraints are about."""
        names = [criterion.output for criterion in self.criteria]
        return [name for name in dict.fromkeys(names) if name not in self.known_names]

    @property
    def wanted(self) -> list[str]:
        """The outputs that every replication must give: `judged`, with its parts in place of a ratio."""
        return list(dict.fromkeys(part for name in self.judged for part in self.simulated_parts(name)))

    @property
    def ratios(self) -> dict[str, tuple[str, str]]:
        """The numerator and the denominator of each output that is a ratio of means."""
        return {name: output.ratio for name, output in self.outputs.items() if output.ratio}

    @property
    def asked_ratios(self) -> list[str]:
        """Those of `ratios` that an objective or a constraint is about."""
        return [name for name in self.judged if self.declared(name).ratio]

    def simulated_parts(self, name: str) -> list[str]:
        """What a replication must give for a simulated output: itself, or the parts of a ratio."""
        ratio = self.declared(name).ratio
        return [part for part in ratio if not self.is_exact(part)] if ratio else [name]

    def is_exact(self, part: str) -> bool:
        """Whether a ratio's part is a known output or a variable."""
        return part in self.known_names or part in self.variable_outputs

    def exact_values(self, part: str, design: Design) -> list[float]:
        """Such a part of a ratio, in each scenario."""
        if part in self.known_names:
            return [known_values(self.model, self.formulas, run)[part] for run in self.runs_of(design)]
        if (value := as_number(design[part])) is None or not math.isfinite(value):
            raise InputError(
                f"a ratio uses '{part}', which is {design[part]!r:.80} in {design}. It must be a number."
            )
        return [value] * (len(self.scenarios) or 1)

    def over_scenarios(self, values: Floats) -> Floats:
        """The weighted mean along the first axis, which has one place if there are no scenarios."""
        return weighted_mean(self.scenarios, values) if self.scenarios else values[0]

    def declared(self, name: str) -> Output:
        """What is declared of an output, which may be nothing."""
        return self.outputs.get(name) or _UNDECLARED

    def ends(self, constraint: Constraint) -> tuple[float | None, float | None]:
        """The least and the greatest value of what a constraint limits, where declared."""
        low, high = self.declared(constraint.output).bounds
        if not constraint.relative_to:
            return low, high
        return (None, None) if low is None or high is None else (low - high, high - low)

    def best_end(self, constraint: Constraint) -> float | None:
        """The declared end of a constraint's output on the side that meets it, if there is one."""
        low, high = self.ends(constraint)
        return low if constraint.sign > 0 else high

    def runs_of(self, design: Design) -> list[Design]:
        """A design as it is run in each scenario; without scenarios, itself."""
        return [scenario.apply(design) for scenario in self.scenarios] or [design]

    def known(self, design: Design) -> dict[str, float]:
        """The exact outputs of a design; with scenarios, their weighted means."""
        first, *others = (known_values(self.model, self.formulas, run) for run in self.runs_of(design))
        if not others:
            return first
        values = np.array([[known[name] for name in first] for known in (first, *others)])
        return dict(zip(first, weighted_mean(self.scenarios, values).tolist(), strict=True))

    def limited_values(self, constraint: Constraint, design: Design) -> list[float]:
        """What a constraint on an exact output limits, in each scenario."""
        return [own - other for own, other in self._known_pairs(constraint, design)]

    def meets_known_limits(self, design: Design) -> bool:
        """Whether a design meets the constraints that need no simulation, up to rounding."""
        exact = [constraint for constraint in self.constraints if constraint.output in self.known_names]
        return all(
            c.sign * (own - other - c.limit) <= 1e-12 * (abs(c.limit) + abs(other))
            for c in exact
            for own, other in self._known_pairs(c, design)
        )

    def _known_pairs(self, constraint: Constraint, design: Design) -> list[tuple[float, float]]:
        """In each scenario: a design's value, and the baseline's if the limit is relative to that."""

        def values(of: Design) -> list[float]:
            return [known_values(self.model, self.formulas, r)[constraint.output] for r in self.runs_of(of)]

        if self.baseline is None or not constraint.relative_to:
            return [(own, 0.0) for own in values(design)]
        return list(zip(values(design), values(self.baseline), strict=True))


def known_values(model: SimulationModel, formulas: Mapping[str, Formula], design: Design) -> dict[str, float]:
    """The model's exact outputs for a design, and then the formulas'."""
    values = {}
    for name, given in model.known_outputs(design).items():
        try:
            values[name] = float(given)
        except (TypeError, ValueError):
            raise InputError(
                f"the known output '{name}' is {given!r:.80} for {design}, not a number."
            ) from None
    for name, formula in formulas.items():
        try:
            value = formula(design, values)
        except Exception as error:
            raise InputError(
                f"output '{name}' failed for {design}: {type(error).__name__}: {error}"
            ) from error
        number = as_number(value)
        if number is None or not math.isfinite(number):
            raise InputError(f"output '{name}' is {value!r:.80} for {design}. It must be a finite number.")
        values[name] = number
    return values
