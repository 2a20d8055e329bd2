"""What a selection procedure is given, what it declares, and what it returns."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from simselect.core.arrays import Floats
from simselect.core.directions import Directions
from simselect.core.result import Status, Verdict
from simselect.core.settings import Settings
from simselect.procedures.samples import CONSTRAINTS, OBJECTIVE, Request, Samples


@dataclass(frozen=True)
class Column:
    """What is known of one column of `Samples` beforehand, in that column's sign and origin.

    Attributes
    ----------
    label : str
        The user's words: "throughput" for an objective, "wait <= 10" for a constraint.
    low, high : float or None
        Every observation lies between these, where the output was declared so.
    binary : bool
        Every observation is `low` or `high`.
    tolerance : float
        Of a constraint: a mean above +tolerance must be rejected, and one below -tolerance accepted.
    strict : bool
        Of a constraint: the user's limit lies at +tolerance, so a selected design truly meets it.
    directions : object or None
        The output's declared directions, in a form that is private to the default procedure.
    quantile : (float, int) or None
        A share q and a sign s: the column is judged by s times the q quantile of s times its values, and not
        by its mean. Only a procedure with ``Traits.quantiles`` is given such a column.
    joint_label : str or None
        Of a constraint in one scenario: the words for it in all of them.
    ratio : bool
        The column is a ratio of two means. ``Samples.means`` has that ratio, and the observations are its
        linearised values, which change as a sample grows. That needs ``Traits.ratios``.
    """

    label: str = "the objective"
    low: float | None = None
    high: float | None = None
    binary: bool = False
    tolerance: float = 0.0
    strict: bool = False
    directions: Directions | None = field(default=None, compare=False)
    quantile: tuple[float, int] | None = None
    joint_label: str | None = None
    ratio: bool = False

    @property
    def ends(self) -> tuple[float, float] | None:
        """The least and the greatest possible observation, if both are declared."""
        if self.low is None or self.high is None or not math.isfinite(self.high - self.low):
            return None
        return self.low, self.high


@dataclass(frozen=True)
class Goal:
    """The question as a procedure sees it.

    Select the `top` designs with the largest mean objective, among those whose constraints have means of at
    most 0. Signs and limits are already applied, so a procedure never minimises.

    Attributes
    ----------
    delta : float or None
        The smallest difference in the objective that matters.
    confidence : float
        The probability with which the guarantee must hold.
    top : int
        How many designs to select.
    objective : Column
        What is known of the objective.
    constraints : tuple of Column
        The constraints on simulated outputs. Those on known outputs have already been applied.
    known : ndarray or None
        The objective of each design, where it is exact and needs no simulation.
    rarest_event : float or None
        The share of replications that an event may have and must still show in a selected design's sample.
        A procedure may ignore it: the engine then adds the replications after its decision.
    deterministic : bool
        The model is declared to have no randomness.
    further : tuple of Goal
        The other objectives, each as a goal without constraints. Their columns come last. Only a procedure
        with ``Traits.objectives`` is given any.
    has_baseline : bool
        The selected designs will be compared with a baseline. That needs ``Traits.baseline``.
    """

    delta: float | None = None
    confidence: float = 0.95
    top: int = 1
    objective: Column = Column()
    constraints: tuple[Column, ...] = ()
    known: Floats | None = None
    rarest_event: float | None = None
    deterministic: bool = False
    further: tuple[Goal, ...] = ()
    has_baseline: bool = False

    @property
    def alpha(self) -> float:
        """The chance of a wrong answer that is allowed."""
        return 1 - self.confidence

    @property
    def columns(self) -> tuple[Column, ...]:
        """The objective, the constraints and any further objectives, in the order of `Samples`."""
        return (self.objective, *self.constraints, *(own.objective for own in self.further))

    @property
    def by_objective(self) -> dict[int, Goal]:
        """This goal and the further ones, by the column of `Samples` that holds the objective of each."""
        return {OBJECTIVE: self, **dict(enumerate(self.further, start=self.constraint_columns.stop))}

    @property
    def has_quantiles(self) -> bool:
        """Whether any column is judged by a quantile."""
        return any(column.quantile for column in self.columns)

    @property
    def constraint_columns(self) -> range:
        """The column of `Samples` that holds each of `constraints`."""
        return range(CONSTRAINTS.start, CONSTRAINTS.start + len(self.constraints))


@dataclass(frozen=True)
class Decision:
    """A procedure's answer. Designs are positions in `samples`.

    Attributes
    ----------
    samples : Samples
        The samples that the decision rests on.
    selected : sequence of int
        The selected designs, best first.
    status : {"certified", "infeasible", "stopped", "heuristic"}
        As in `Result`. "certified" needs a statement and a confidence.
    statement : str or None
        The guarantee, in plain sentences; None where there is none.
    confidence : float or None
        The probability that the statement holds.
    delta : float or None
        The difference in the objective that the statement allows, if it has one.
    verdicts : mapping of int to str
        Why each other design lost, as in `DesignResult`. One that is left out is drawn from the status
        and the sample means.
    more_needed : mapping of int to int
        Estimates of the further replications that designs need, where the data ran out.
    warnings : sequence of str
        Sentences for the result's warnings.
    details : mapping
        Plain JSON values for ``result.details``, such as the constants used.
    rarest_event : float or None
        As in `Guarantee`. The engine fills it in from the selected designs' replications.
    adjusted : mapping of (int, int) to (float, float)
        By design and column, a mean and its standard error that control variates have adjusted. The result
        shows these in place of the sample means.
    provisional : bool
        As in `Guarantee`. The engine fills it in, unless the procedure declares ``Traits.rare_events``.
    """

    samples: Samples
    selected: Sequence[int]
    status: Status
    statement: str | None = None
    confidence: float | None = None
    delta: float | None = None
    verdicts: Mapping[int, Verdict] = field(default_factory=dict)
    more_needed: Mapping[int, int] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    rarest_event: float | None = None
    adjusted: Mapping[tuple[int, int], tuple[float, float]] = field(default_factory=dict)
    provisional: bool = False


Steps = Generator[Request, None, Decision]


class Stop(Exception):
    """Raised at a procedure's ``yield`` when a budget, the data or the user ends the run.

    The request may have been filled in part. A procedure that can still say something true catches this and
    returns a "stopped" decision. Otherwise the best sample means are reported, with no guarantee.
    """


@dataclass(frozen=True)
class Traits:
    """What a procedure declares. Listings, and the refusal of a question that it cannot take, come from it.

    Attributes
    ----------
    name : str
        Its name in results and messages.
    source : str
        Where it was published, by author and year.
    promise : str
        Its guarantee, in a few words.
    assumes : str
        What that guarantee assumes.
    guaranteed : bool, default True
        False for a heuristic.
    constraints : bool, default False
        It handles constraints itself. Otherwise, if it has a guarantee, feasibility is checked first.
    top : bool, default False
        It can select more than one design.
    crn : bool, default False
        It stays valid under common random numbers. Otherwise it is given independent streams.
    budget : bool, default False
        It makes use of a budget, rather than being cut short by one.
    needs_budget : bool, default False
        It cannot run without ``max_replications``.
    needs_delta : bool, default True
        It needs a delta above 0, unless it makes use of a budget and has one.
    known_objective : bool, default False
        It takes an objective that is exact (``Goal.known``).
    objectives : bool, default False
        It takes several objectives (``Goal.further``), and selects their Pareto set.
    quantiles : bool, default False
        It judges a column by its quantile, where ``Column.quantile`` is set.
    baseline : bool, default False
        It takes a baseline, which makes the columns of different designs dependent.
    directions : bool, default False
        It uses declared directions to rule out designs (``Column.directions``).
    deterministic : bool, default False
        It judges a deterministic model exactly, and needs no delta for that.
    rare_events : bool, default False
        It allows for ``Goal.rarest_event`` itself, so the engine adds nothing after its decision.
    unpaired_rows : bool, default False
        It stays valid where the rows of a table share random numbers but cannot be paired, because
        different ones were skipped.
    ratios : bool, default False
        It takes a ratio of two means, where ``Column.ratio`` is set.
    """

    name: str
    source: str
    promise: str
    assumes: str
    guaranteed: bool = True
    constraints: bool = False
    top: bool = False
    crn: bool = False
    budget: bool = False
    needs_budget: bool = False
    needs_delta: bool = True
    known_objective: bool = False
    objectives: bool = False
    quantiles: bool = False
    baseline: bool = False
    directions: bool = False
    deterministic: bool = False
    rare_events: bool = False
    unpaired_rows: bool = False
    ratios: bool = False


class Procedure(Settings):
    """The base of selection procedures.

    A subclass declares its options as fields with a description, sets `traits`, and writes `run`. The
    entry-point group ``simselect.procedures`` gives it a name.

    Attributes
    ----------
    traits : Traits
        What it guarantees, and which questions it takes.

    Notes
    -----
    A procedure does no input or output and has no randomness of its own, because a run is resumed by
    replaying it. `simselect.testing.check_procedure` tests it against its traits.

    Examples
    --------
    >>> import simselect as ss
    >>> from simselect.plugin import Decision, Procedure, Traits
    >>> class Equal(Procedure):
    ...     '''Ten observations of every design.'''
    ...
    ...     traits = Traits("equal", "an example", "none", "nothing", guaranteed=False, needs_delta=False)
    ...
    ...     def run(self, goal, samples):
    ...         yield samples.need(range(len(samples)), 10)
    ...         return Decision(samples, [int(samples.objective_means.argmax())], "heuristic")
    >>> score = ss.trial(Equal(), means=[0, 0, 5], runs=5).scores[0]
    >>> score.correct, score.replications
    (1.0, 30.0)
    """

    traits: ClassVar[Traits]

    @abstractmethod
    def run(self, goal: Goal, samples: Samples) -> Steps:
        """Ask for observations as often as needed, then decide. Write it as a generator.

        Parameters
        ----------
        goal : Goal
            The question.
        samples : Samples
            The observations. It may hold some already, and grows at each ``yield``.

        Returns
        -------
        Steps
            A generator that yields ``samples.need(...)`` and returns a `Decision`. `Stop` may be raised at
            any ``yield``.
        """
