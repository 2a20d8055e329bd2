"""What a result says of one design."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

T = TypeVar("T")

Verdict = Literal["selected", "not_better", "infeasible", "undecided", "not_covered"]


@dataclass(frozen=True, slots=True)
class Estimate:
    """The estimated mean or quantile of one output of one design, with a confidence interval.

    Attributes
    ----------
    mean : float
        The sample mean, or the exact value of an output that is known without simulation.
        Where `quantile` is set, the sample quantile. Where `uncorrected` is set, that less its luck.
    low, high : float or None
        The ends of the interval, at the study's confidence. They equal the mean for a known output, and
        are None after one replication. A quantile lacks an end until there are enough replications.
    adjusted : bool
        Control variates have taken noise out of the mean, so it is not the plain average.
    quantile : float or None
        Which quantile across replications this is, such as 0.9; None for a mean.
    uncorrected : float or None
        Where `mean` is corrected for the luck of a selected design, its value before that; otherwise None.

    Notes
    -----
    A design is selected partly for its luck. So a selected design's interval allows for the number of
    designs, for the moment of stopping and for skew. Its mean is corrected in the outputs of the question,
    by an estimate of that luck, and only ever against the design. A clear winner keeps its average.

    Any other design's interval is Student's, or for a 0/1 output that of Wilson (1927), and only describes
    the data. A quantile's ends are two of the values. No interval is part of the guarantee.
    """

    mean: float
    low: float | None
    high: float | None
    adjusted: bool = False
    quantile: float | None = None
    uncorrected: float | None = None


@dataclass(frozen=True, slots=True)
class DesignResult:
    """One design, with its estimates and its verdict.

    Attributes
    ----------
    variables : dict
        The design: a value for each variable.
    replications : int
        How many replications it had, in all scenarios together.
    outputs : dict of str to Estimate
        The estimate of each output, by name. A quantile that was asked for has a name such as "p90(wait)".
        With scenarios, a mean is the weighted one, and a quantile that of the binding scenario.
    verdict : str
        How it fared. The verdict on a design that was not selected is no part of the guarantee.

        - "selected": chosen; or leading, if the run stopped.
        - "not_better": ruled out on the objective. It may be within delta of those selected, and need
          not meet the constraints.
        - "infeasible": judged to break a constraint, or gave NaN under ``on_nan="infeasible"``.
        - "undecided": neither chosen nor ruled out when the run stopped.
        - "not_covered": visited by a search, but outside the guarantee of its clean-up.
    more_needed : int
        Where a table of replications ran out, an estimate of how many more it needs; otherwise 0.
    vs_baseline : dict of str to Estimate
        Of a selected design, in a study with a baseline: each output less the baseline's. These intervals
        hold for all outputs at once. The means are not corrected for luck.
    scenarios : dict of str to dict of str to Estimate
        The estimates in each scenario, by its name and the output's.
    binding : dict of str to str
        By the text of each constraint, the scenario in which the sample mean leaves the least room.
    constraints : dict of str to Estimate
        By its text, what a constraint is judged on where that is not in `outputs`: the output in the
        binding scenario, less the baseline's if the limit is relative. A selected design's interval
        reaches as far towards the limit as that of any scenario.
    nan_shares : dict of str to float
        Under ``on_nan="skip"``: for each simulated output of the question, the share of the design's
        replications that gave NaN.
    """

    variables: dict[str, Any]
    replications: int
    outputs: dict[str, Estimate]
    verdict: Verdict
    more_needed: int = 0
    vs_baseline: dict[str, Estimate] = field(default_factory=dict)
    scenarios: dict[str, dict[str, Estimate]] = field(default_factory=dict)
    binding: dict[str, str] = field(default_factory=dict)
    constraints: dict[str, Estimate] = field(default_factory=dict)
    nan_shares: dict[str, float] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Write the design as plain JSON values.

        Returns
        -------
        dict
            The attributes by name. Those after `verdict`, and an estimate's after `high`, only where set.
        """
        optional = {
            "more_needed": self.more_needed,
            "vs_baseline": _written(self.vs_baseline),
            "scenarios": {name: _written(outputs) for name, outputs in self.scenarios.items()},
            "binding": dict(self.binding),
            "constraints": _written(self.constraints),
            "nan_shares": dict(self.nan_shares),
        }
        return {
            "variables": {n: copy.deepcopy(v) if type(v) is list else v for n, v in self.variables.items()},
            "replications": self.replications,
            "outputs": _written(self.outputs),
            "verdict": self.verdict,
            **{key: value for key, value in optional.items() if value},
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> DesignResult:
        """Read what `to_dict` wrote.

        Parameters
        ----------
        data : mapping
            Keys that this release does not know are ignored.

        Returns
        -------
        DesignResult
            Equal to the one that was written.
        """
        read = {key: _read(data[key]) for key in ("outputs", "vs_baseline", "constraints") if key in data}
        scenarios = {name: _read(outputs) for name, outputs in data.get("scenarios", {}).items()}
        return from_known_fields(cls, {**data, **read, "scenarios": scenarios})


def _written(estimates: Mapping[str, Estimate]) -> dict[str, Any]:
    return {
        name: {"mean": e.mean, "low": e.low, "high": e.high}
        | ({"adjusted": True} if e.adjusted else {})
        | ({"quantile": e.quantile} if e.quantile else {})
        | ({} if e.uncorrected is None else {"uncorrected": e.uncorrected})
        for name, e in estimates.items()
    }


def _read(estimates: Mapping[str, Any]) -> dict[str, Estimate]:
    return {name: from_known_fields(Estimate, estimate) for name, estimate in estimates.items()}


def from_known_fields(kind: type[T], values: Mapping[str, Any]) -> T:
    """A dataclass from the values that it knows, since a later release may have added some."""
    return kind(**{name: value for name, value in values.items() if name in kind.__annotations__})
